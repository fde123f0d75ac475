"""The homogeneous state of any law: disordered, polar or nematic, at rest or turning."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from mpiswarm import Config
from mpiswarm.bridge import brief
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.hierarchy import Hierarchy, Steady
from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA, MeanField, SpeciesOrder, polar_order_at
from mpiswarm_analysis.theory.medium import ComplexArray, Medium, OutsideTheory
from mpiswarm_analysis.theory.mixture import HARMONICS, Mixture, medium_of
from mpiswarm_analysis.theory.workers import one_thread

_MOST_HARMONICS = 300
_NEGLIGIBLE = 1e-8
_NEUTRAL = 1e-6
"""A uniform mode is neutral if its rate is below this share of the fastest."""
_WARM_SHARPNESS = 20.0


class NoSteadyState(OutsideTheory):
    """Disorder gives way to an order that never settles, so there is no ordered state to perturb."""


@brief("kappa", "polar_order", "nematic_order", "symmetry", "rotation")
@dataclass(frozen=True)
class AnyMeanField(MeanField):
    """The state of a `mixture`. Unless a `turn` sets a direction, its mean heading or axis is along x."""

    mixture: Mixture = field(repr=False, compare=False)
    steady: Steady = field(repr=False, compare=False)

    @classmethod
    def of(cls, mixture: Mixture, steady: Steady) -> "AnyMeanField":
        """Describe a steady solution."""
        steady = steady.resized(max(2, steady.c.shape[1] // 2))
        return cls(mixture.kappa, _total(mixture, steady.c[:, steady.c.shape[1] // 2 + 1]), mixture, steady)

    @property
    def harmonics(self) -> ComplexArray:
        """⟨exp(i n φ)⟩ of each species for n = 0, 1, ..., shape (species, any)."""
        return self.steady.c[:, self.steady.c.shape[1] // 2 :]

    @property
    def period(self) -> int:
        """How often the distribution of headings repeats in a full turn; 0 if it is even."""
        return math.gcd(*np.flatnonzero(np.abs(self.harmonics).max(axis=0) > _NEGLIGIBLE).tolist())

    @property
    def ordered(self) -> bool:
        return self.steady.ordered

    @property
    def symmetry(self) -> str:
        return {0: "disordered", 1: "polar", 2: "nematic"}.get(self.period, f"{self.period}-fold")

    @property
    def rotation(self) -> float:
        return self.steady.rotation

    @property
    def nematic_order(self) -> float:
        return _total(self.mixture, self.harmonics[:, 2])

    @property
    def species(self) -> dict[str, SpeciesOrder]:
        return {
            name: SpeciesOrder(
                float(density),
                float(abs(c[1])),
                float(abs(c[2])),
                float(np.angle(c[1])) if c[1] else math.nan,
            )
            for name, density, c in zip(
                self.mixture.names, self.mixture.densities, self.harmonics, strict=False
            )
        }

    def distribution(self, angle: ArrayLike) -> FloatArray:
        """Return the probability density of the headings of all particles together."""
        return np.asarray(
            np.tensordot(self.mixture.densities, self.distributions(angle), 1) / self.mixture.density
        )

    def distributions(self, angle: ArrayLike) -> FloatArray:
        """Return each species' probability density, shape (species, *angle's shape)."""
        series = polyval(np.exp(-1j * np.asarray(angle, dtype=np.float64)), self.harmonics.T)
        return np.asarray(np.maximum(2 * series.real - 1, 0.0) / (2 * math.pi))


def _total(mixture: Mixture, harmonic: ComplexArray) -> float:
    """Return the order of all particles together, from one harmonic of each species."""
    order = float(abs(mixture.densities @ harmonic)) / mixture.density
    return order if order > _NEGLIGIBLE else 0.0


@one_thread()
def mean_field(config: Config) -> MeanField:
    """Return κ, Φ and the distribution of headings that mean-field theory gives for a configuration.

    `config` gives the model and the density. Mean field takes the particles to be spread evenly, and
    uncorrelated.
    """
    return state_of(medium_of(config))


def state_of(medium: Medium | Mixture) -> MeanField:
    """Return the ordered homogeneous state if there is a stable one, and else the disordered one."""
    if isinstance(medium, Medium):
        return MeanField(medium.kappa, polar_order_at(medium.kappa))
    steady = _stable_state(medium)
    if steady is None and not medium.driven and medium.onset <= CRITICAL_KAPPA:
        return disordered(medium)
    if steady is None:
        raise NoSteadyState(
            "disorder is unstable, but no stable state at rest or in even rotation was found, as when order "
            'keeps changing its shape; use --state disordered, or state="disordered" in Python'
        )
    return AnyMeanField.of(medium, steady)


def disordered(mixture: Mixture) -> AnyMeanField:
    """Return the state in which all headings are equally likely."""
    if mixture.driven:
        raise OutsideTheory(
            "model.turn prefers some headings, so there is no disordered state; use --state auto"
        )
    return AnyMeanField.of(mixture, Steady.even(len(mixture.d_r)))


@lru_cache(maxsize=8)
def _stable_state(mixture: Mixture) -> Steady | None:
    """Follow an aligned swarm to where it settles. That also finds order that coexists with disorder."""
    species = len(mixture.d_r)
    if not mixture.driven and not mixture.uniform(HARMONICS)[..., HARMONICS + 1 :].any():
        return Steady.even(species)
    sharpness = 2 * mixture.rate / mixture.diffusion
    truncation = min(math.ceil(6 + 4.5 * math.sqrt(sharpness * mixture.first_harmonic)), _MOST_HARMONICS // 2)
    while True:
        hierarchy = Hierarchy(mixture, truncation)
        cold = species > 1 and sharpness > 2 * _WARM_SHARPNESS
        state = (_cooled(hierarchy, sharpness) if cold else None) or _followed(hierarchy, sharpness)
        tail = np.abs(state.c[:, : 2 + truncation // 8]).max() if state is not None else 0.0
        if tail < 1e-2:
            break
        if truncation >= _MOST_HARMONICS // 2:
            raise OutsideTheory(
                f"the noise is too weak: {truncation} harmonics do not resolve the ordered state; raise the "
                "noise, or use --state disordered"
            )
        truncation = min(2 * truncation, _MOST_HARMONICS // 2)
    if state is None or not state.ordered:
        return state
    return _oriented(mixture, Hierarchy(mixture, 2 * truncation).settled(state) or state)


def _followed(hierarchy: Hierarchy, sharpness: float) -> Steady | None:
    mixture, n = hierarchy.mixture, hierarchy.n
    rate, rng = mixture.rate, np.random.default_rng(0)
    # Species start a little apart and off the axis, so that no symmetry holds them on a saddle.
    headings = 0.3 + 0.4 * np.arange(len(mixture.d_r))[:, None]
    width = min(0.2 / mixture.first_harmonic**2, 1 / sharpness)
    start, dt = Steady(np.exp(1j * n * headings - width * n**2)), 0.3 / rate
    for attempt in range(3):
        state = hierarchy.settled(start, dt)
        growth = hierarchy.eigenvalues(state)[0].real if state is not None else 0.0
        if state is not None and growth < _NEUTRAL * rate:
            return state
        if attempt == 2:
            break
        # Long implicit steps also damp what grows, so the true motion must show the way from here.
        if state is not None and not attempt:
            kick = rng.normal(size=state.c.shape) + 1j * rng.normal(size=state.c.shape)
            size = np.abs(state.c).max(axis=0) if state.ordered else 1 / (1 + np.abs(n))
            start = Steady(state.c + 0.03 * kick * size, state.rotation)
        start = hierarchy.evolved(start, 12 / max(growth, 0.06 * rate))
        dt = 3 / rate
    return None


def _cooled(hierarchy: Hierarchy, sharpness: float) -> Steady | None:
    """Return the state that stronger noise selects, followed down to the true noise.

    Two species with opposite couplings may keep any angle between them for an exponentially long time, so
    that no computation at weak noise can tell which they end at.
    """
    mixture, factor = hierarchy.mixture, max(1.0, sharpness / _WARM_SHARPNESS)
    state = _followed(Hierarchy(mixture, min(28, hierarchy.truncation), factor), _WARM_SHARPNESS)
    for noise in np.geomspace(factor, 1, 2 + math.ceil(2 * math.log(factor)))[1:]:
        if state is not None and state.ordered:
            state = Hierarchy(mixture, hierarchy.truncation, noise).settled(state, 1 / mixture.rate)
    if state is None or not state.ordered or hierarchy.eigenvalues(state)[0].real > _NEUTRAL * mixture.rate:
        return None
    return state


def _oriented(mixture: Mixture, state: Steady) -> Steady:
    """Turn the mean heading or axis onto x, and let what is 0 but for rounding be 0."""
    half = state.c.shape[1] // 2
    n, present = np.arange(-half, half + 1), np.abs(state.c).max(axis=0) > _NEGLIGIBLE
    period = math.gcd(*n[present].tolist()) or 1
    c = np.where(n % period == 0, state.c, 0.0)
    if not mixture.driven:
        lowest = c[:, half + period]
        total = mixture.densities @ lowest / mixture.density
        direction = (
            total if abs(total) > 1e-6 else lowest[(np.abs(lowest) > 0.5 * np.abs(lowest).max()).argmax()]
        )
        c = c * np.exp(-1j * n * np.angle(direction) / period)
    turning = abs(state.rotation) > 1e-9 * mixture.rate
    return Steady(c, state.rotation if turning else 0.0)
