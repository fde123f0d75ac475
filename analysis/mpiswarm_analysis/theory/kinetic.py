"""The modes of the linearised kinetic equation at one wavevector."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eig, solve_triangular
from scipy.special import ive

from mpiswarm import Config, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.forces import forces_along_x
from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA, polar_order_at
from mpiswarm_analysis.theory.linearised import Operator
from mpiswarm_analysis.theory.medium import ComplexArray, Medium
from mpiswarm_analysis.theory.workers import one_thread

State = Literal["auto", "disordered"]
"""The state that is perturbed: "auto" is the ordered one where κ > 2."""

KINDS = ("density", "polar", "nematic")
_NEMATIC_SHARE = 1 / 3
MAX_TRUNCATION = 200
MAX_WAVENUMBER = 500.0
"""The largest k l_s. A wave that short fits 80 times into the range of the force."""
TOLERANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Mode:
    """A perturbation ∝ exp(σ t - i k·r), with σ = growth_rate ± i frequency.

    `angle` lies between k and the mean heading. `shares` are the density, polar and nematic parts of the
    eigenvector. A nematic wave gathers particles too, so its `kind` is "nematic" as soon as that part exceeds
    1/3, and otherwise "density" or "polar", whichever is larger. Only the fastest mode of an unstable
    state has a `band`: "long-wave" if unstable waves reach from it down to k → 0, else "finite-wavelength".
    `unstable` says whether the growth rate is above 0 by more than rounding.
    """

    k: float
    angle: float
    growth_rate: float
    frequency: float
    unstable: bool
    kind: str
    shares: tuple[float, float, float]
    truncation: int
    converged: bool
    band: str | None = None

    @property
    def wavelength(self) -> float:
        """2π / k, infinite at k = 0."""
        return 2 * math.pi / self.k if self.k else math.inf


@dataclass(frozen=True, eq=False)
class Spectrum:
    """All modes at one wavevector, the fastest first. `converged` speaks of that one.

    With m = 2 truncation + 1, `eigenvalues` is (m,). Column i of `right` (m, m) holds the harmonics
    g_n, n = -truncation..truncation, of mode i; `left[i] @ g` is the amplitude of mode i in any g.
    """

    eigenvalues: ComplexArray
    right: ComplexArray
    left: ComplexArray
    truncation: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The leading eigenvalue on a grid: `growth_rate` and `frequency` are (len(k), len(angle))."""

    k: FloatArray
    angle: FloatArray
    growth_rate: FloatArray
    frequency: FloatArray
    truncation: int
    converged: bool


class Kinetic:
    """A medium and its perturbed state, with the operators of each truncation that has been tried."""

    def __init__(self, medium: Medium, state: State = "auto") -> None:
        self.medium = medium
        kappa = medium.kappa
        self.ordered = (
            checks.choice("state", state, ("auto", "disordered")) == "auto" and kappa > CRITICAL_KAPPA
        )
        self.kappa = kappa if self.ordered else 0.0
        self.concentration = self.kappa * polar_order_at(self.kappa)
        self.rounding = 1e-12 * medium.diffusion * (1 + abs(kappa))
        """Growth rates below this cannot be told from 0."""
        self._operators: dict[int, Operator] = {}

    def operator(self, truncation: int) -> Operator:
        """Return the operator that keeps the harmonics up to `truncation`."""
        if truncation not in self._operators:
            self._operators[truncation] = Operator(self.medium, self.kappa, truncation)
        return self._operators[truncation]

    def first_truncation(self, k: float) -> int:
        """Return a truncation that resolves the state, and a wave's shearing of the headings, roughly."""
        shear = self.medium.model.s0 * k / self.medium.diffusion
        needed = math.hypot(2.6 * math.sqrt(self.concentration), 3 + 2 * shear ** (1 / 3))
        return math.ceil(min(max(6, needed), MAX_TRUNCATION / 1.5))

    def converge(self, k: FloatArray, angles: FloatArray, tolerance: float) -> tuple[ComplexArray, int, bool]:
        """Return the leading eigenvalues, the truncation at which they settled, and whether they did."""
        truncation = self.first_truncation(float(k.max()))
        values = self.operator(truncation).leading(k, angles)
        while truncation < MAX_TRUNCATION:
            truncation = finer(truncation)
            before, values = values, self.operator(truncation).leading(k, angles)
            # Only real parts are compared, since mirror images grow equally fast and may swap places.
            allowed = tolerance * (np.abs(values) + self.medium.diffusion) + self.rounding
            if np.all(np.abs(values.real - before.real) <= allowed):
                return values, truncation, True
        return values, truncation, False

    def spectrum(self, k: float, angle: float, tolerance: float = TOLERANCE) -> Spectrum:
        """Return every mode at one wavevector."""
        _, truncation, converged = self.converge(np.array([k]), np.array([angle]), tolerance)
        values, left, right = eig(self.operator(truncation).matrix(k, angle), left=True)
        order = np.argsort(-values.real, kind="stable")
        left, right = left[:, order].conj().T, right[:, order]
        with np.errstate(all="ignore"):  # a defective high mode has no dual vector
            left = left / np.einsum("ij,ji->i", left, right)[:, None]
        return Spectrum(values[order], right, left, truncation, converged)

    def mode(self, k: float, angle: float, tolerance: float = TOLERANCE) -> Mode:
        """Return the fastest mode at one wavevector."""
        found = self.spectrum(k, angle, tolerance)
        sigma = complex(found.eigenvalues[0])
        shares = self._shares(found.right[found.truncation + np.array([0, 1, -1, 2, -2]), 0])
        return Mode(
            k=k,
            angle=angle,
            growth_rate=sigma.real,
            frequency=abs(sigma.imag) if abs(sigma.imag) > self.rounding else 0.0,
            unstable=sigma.real > self.rounding,
            kind=KINDS[2 if shares[2] > _NEMATIC_SHARE else int(shares[1] > shares[0])],
            shares=shares,
            truncation=found.truncation,
            converged=found.converged,
        )

    def _shares(self, lowest: ComplexArray) -> tuple[float, float, float]:
        """Split the harmonics 0, ±1, ±2 into density, polar and nematic parts that sum to 1.

        In a flock, more particles alone raise every harmonic, and so does a turn. Each part therefore counts
        only what the earlier ones do not explain: Gram-Schmidt, weighted by the distribution of headings.
        """
        n = np.array([0, 1, -1, 2, -2])
        x = min(self.concentration, 1e8)
        overlap = ive(np.abs(n[:, None] - n), x) / ive(0, x) + 1e-12 * np.eye(len(n))
        power = np.abs(solve_triangular(np.linalg.cholesky(overlap), lowest, lower=True)) ** 2
        power /= power.sum() or 1.0
        return float(power[0]), float(power[1:3].sum()), float(power[3:].sum())


def finer(truncation: int) -> int:
    """Return the next truncation to try."""
    return min(MAX_TRUNCATION, math.ceil(1.5 * truncation))


def checked_wavenumber(medium: Medium, k: float) -> float:
    """Return `k` if the theory can be evaluated there."""
    if checks.non_negative("k", k) * medium.model.l_s > MAX_WAVENUMBER:
        raise InputError(
            f"k = {k:g} is far shorter a wave than the force resolves; "
            f"use k up to {MAX_WAVENUMBER:g} / l_s = {MAX_WAVENUMBER / medium.model.l_s:g}"
        )
    return float(k)


@one_thread()
def kinetic_mode(config: Config, k: float, angle: float = 0.0, *, state: State = "auto") -> Mode:
    """Return the fastest mode at the wavenumber `k`, at `angle` radians to the mean heading."""
    medium = Medium.of(config)
    return Kinetic(medium, state).mode(checked_wavenumber(medium, k), checks.number("angle", angle))


@one_thread()
def spectrum(config: Config, k: float, angle: float = 0.0, *, state: State = "auto") -> Spectrum:
    """Return all eigenvalues and eigenvectors at one wavevector."""
    medium = Medium.of(config)
    return Kinetic(medium, state).spectrum(checked_wavenumber(medium, k), checks.number("angle", angle))


@one_thread()
def dispersion(config: Config, k: ArrayLike, angle: ArrayLike = 0.0, *, state: State = "auto") -> Dispersion:
    """Return the leading eigenvalue, to 1e-6, at every pair of a wavenumber and an angle."""
    medium = Medium.of(config)
    wavenumbers = np.array([checked_wavenumber(medium, value) for value in np.ravel(k)])
    angles = np.array(checks.numbers("angle", np.ravel(angle)))
    if not wavenumbers.size or not angles.size:
        raise InputError("a dispersion relation needs at least one k and one angle")
    values, truncation, converged = Kinetic(medium, state).converge(wavenumbers, angles, 1e-6)
    return Dispersion(wavenumbers, angles, values.real, np.abs(values.imag), truncation, converged)


def force_matrix(config: Config, k: float, angle: float = 0.0, *, truncation: int = 50) -> ComplexArray:
    """Return the paper's K[p, n] for p, n = -truncation..truncation, with k at `angle` to the x axis."""
    medium = Medium.of(config)
    size = checks.whole("truncation", truncation, 2, MAX_TRUNCATION)
    phase = np.exp(1j * checks.number("angle", angle) * np.arange(-size, size + 1))
    along_x = forces_along_x(medium, np.array([checked_wavenumber(medium, k)]), size, size)[0]
    return np.asarray(np.outer(phase, phase.conj()) * along_x)
