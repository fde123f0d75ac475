"""What the theory sees of a configuration: a model, a mean density, and integrals over distance."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Config, Curve, InputError, Model
from mpiswarm.bridge import resolve, scheduled_keys, strength_at
from mpiswarm_analysis.space.arrays import FloatArray

ComplexArray = NDArray[np.complex128]

SMALLEST_NOISE = 1e-30


class OutsideTheory(InputError):
    """A valid simulation that a theory does not describe. The message says why."""


def check_steady(config: Config) -> None:
    """Refuse a model that changes in time."""
    if keys := scheduled_keys(config):
        raise OutsideTheory(
            f"{', '.join(keys)} change{'s' * (len(keys) == 1)} in time, and the theory describes one "
            "instant; choose it with --at T, or with at_time(config, t) in Python"
        )


def beyond_the_paper(config: Config) -> str | None:
    """Return why the paper's closed forms and hydrodynamics do not apply, or None if they do."""
    model = config.model
    for key, value in (
        ("model.torque", model.torque),
        ("model.turn", model.turn),
        ("system.species", config.system.species),
    ):
        if value is not None:
            return (
                "the paper's hydrodynamics and closed forms are derived for one species with the selective "
                f"law alone, and this model has {key}"
            )
    return None


@dataclass(frozen=True)
class Medium:
    """An infinite system with the paper's equations of motion `model` and the mean density ρ0."""

    model: Model
    density: float

    def __post_init__(self) -> None:
        if self.model.normalize:
            raise OutsideTheory(
                "model.normalize = true lies outside the theory, which sums the forces without dividing by "
                "the number of neighbours; set model.normalize = false"
            )
        if self.model.d_phi < SMALLEST_NOISE:
            raise OutsideTheory(
                f"model.d_phi = {self.model.d_phi:g} lies outside the theory, which needs noise to damp the "
                "high angular modes; give a d_phi above 0"
            )

    @classmethod
    def of(cls, config: Config) -> "Medium":
        """Return the medium of a configuration, counting the start file where `system.n` is absent."""
        config = resolve(config)
        check_steady(config)
        if reason := beyond_the_paper(config):
            raise OutsideTheory(f"{reason}; the kinetic theory covers any law")
        return cls(config.model, config.system.density)

    @property
    def l_s(self) -> float:
        """The range of the force."""
        return self.model.l_s

    @property
    def speed(self) -> float:
        """The particles' speed s0."""
        return float(self.model.s0)

    @property
    def diffusion(self) -> float:
        """The rotational diffusion constant d_phi / s0²."""
        return self.model.d_phi / self.model.s0**2

    @property
    def kappa(self) -> float:
        """The coupling κ = (π ρ0 s0² / 2 d_phi) ∫ r (mu_m - mu_a) dr."""
        r, alignment, _ = self.selective()
        return float(math.pi * self.density / (2 * self.diffusion) * (alignment @ r))

    @property
    def onset(self) -> float:
        """The largest coupling of any kind of order, which here is κ."""
        return self.kappa

    def selective(self, k: float = 0.0) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return nodes r in (l_c, l_s), and the weights of (mu_m - mu_a) dr and of (mu_m + mu_a) dr.

        The rule is exact for low powers of r, and good to rounding for waves up to the wavenumber `k`.
        """
        model = self.model
        r, weight = _rule(model.l_c, model.l_s, _knots(model.mu_a, model.mu_m), math.ceil(k * model.l_s))
        away, approaching = weight * strength_at(model.mu_m, r), weight * strength_at(model.mu_a, r)
        return r, away - approaching, away + approaching

    def repulsive(self, k: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """Return nodes r in (0, l_c) and the weights of mu_r dr, as `selective` does."""
        model = self.model
        r, weight = _rule(0.0, model.l_c, _knots(model.mu_r), math.ceil(k * model.l_c))
        return r, weight * strength_at(model.mu_r, r)

    @property
    def short_wave_turning(self) -> float:
        """A rough bound on k^(3/2) times the rate at which a short wave turns the particles."""
        model = self.model

        def size(mu: float | Curve) -> float:
            return max(map(abs, mu.value)) if isinstance(mu, Curve) else abs(mu)

        selective = model.s0 * (size(model.mu_a) + size(model.mu_m)) * math.sqrt(model.l_s)
        return math.pi * self.density / model.s0 * (size(model.mu_r) * math.sqrt(model.l_c) + selective)

    @property
    def shortest_length(self) -> float:
        """The finest scale on which the force varies with distance."""
        model = self.model
        knots = _knots(model.mu_r, model.mu_a, model.mu_m)
        inside = sorted({0.0, model.l_s, *(r for r in knots if r < model.l_s)})
        return float(min(*np.diff(inside), model.l_c or model.l_s))


def _knots(*strengths: float | Curve) -> tuple[float, ...]:
    return tuple(r for mu in strengths if isinstance(mu, Curve) for r in mu.r)


@lru_cache(maxsize=256)
def _rule(low: float, high: float, knots: tuple[float, ...], phase: int) -> tuple[FloatArray, FloatArray]:
    """Return a Gauss rule with a panel between any two knots, for a phase of `phase` radians at `high`."""
    nodes, weights = [np.empty(0)], [np.empty(0)]
    for a, b in pairwise(sorted({low, high, *(r for r in knots if low < r < high)})):
        x, w = np.polynomial.legendre.leggauss(6 + math.ceil(0.6 * phase * (b - a) / high))
        nodes.append(a + (b - a) * (x + 1) / 2)
        weights.append((b - a) * w / 2)
    return np.concatenate(nodes), np.concatenate(weights)
