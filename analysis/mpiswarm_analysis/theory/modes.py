"""Modes of a linearised kinetic equation, and how they are converged. The law is left to subclasses."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy.linalg import eig, solve_triangular

from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.medium import ComplexArray, Medium
from mpiswarm_analysis.theory.mixture import Mixture

State = Literal["auto", "disordered"]
"""The state that is perturbed: "auto" is the ordered one where there is one."""

KINDS = ("density", "polar", "nematic", "higher-order")
_NEMATIC_SHARE = 1 / 3
MAX_TRUNCATION = 200
MAX_WAVENUMBER = 500.0
"""The largest k l_s. A wave that short fits 80 times into the range of the force."""
TOLERANCE = 1e-9


@brief()
@dataclass(frozen=True, kw_only=True)
class Mode:
    """A perturbation ∝ exp(σ t - i k·r), with σ = growth_rate ± i frequency.

    `angle` lies between k and the mean heading. `shares` are the density, polar and nematic parts of the
    eigenvector. A nematic wave gathers particles too, so its `kind` is "nematic" as soon as that part exceeds
    1/3, and otherwise "density" or "polar", whichever is larger. A mode of higher harmonics alone is
    "higher-order". On a rotating state, σ is a Floquet exponent. Only the fastest mode of an unstable
    state has a `band`: "long-wave" if unstable waves reach from it down to k → 0, else "finite-wavelength".
    `unstable` says whether the growth rate is above 0 by more than rounding.

    `truncation` is the highest angular harmonic that was kept. If the result has not `converged` by then, the
    noise is too weak for the forces.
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


@brief()
@dataclass(frozen=True, eq=False)
class Spectrum:
    """All modes at one wavevector, the fastest first. `converged` speaks of that one.

    With m = 2 truncation + 1, `eigenvalues` is (m,). Column i of `right` (m, m) holds the harmonics
    g_n, n = -truncation..truncation, of mode i; `left[i] @ g` is the amplitude of mode i in any g. In a
    mixture, m is as many times larger as there are species, whose harmonics follow one another.
    """

    eigenvalues: ComplexArray
    right: ComplexArray
    left: ComplexArray
    truncation: int
    converged: bool


@brief()
@dataclass(frozen=True, eq=False)
class Dispersion:
    """The leading eigenvalue on a grid: `growth_rate` and `frequency` are (len(k), len(angle)).

    `truncation` is the highest angular harmonic that was kept. If the result has not `converged` by then, the
    noise is too weak for the forces.
    """

    k: FloatArray
    angle: FloatArray
    growth_rate: FloatArray
    frequency: FloatArray
    truncation: int
    converged: bool


class Truncated(Protocol):
    """The linearised equation at one truncation."""

    def leading(self, k: FloatArray, angles: FloatArray) -> ComplexArray:
        """Return the σ with the largest real part, shape (len(k), len(angles))."""

    def growth_rates(self, k: FloatArray, angles: FloatArray) -> FloatArray:
        """Return the real part of `leading`."""

    def matrix(self, k: float, angle: float) -> ComplexArray:
        """Return the matrix M of dg/dt = M g."""


class Perturbed(ABC):
    """A medium and its perturbed state, with the operators of each truncation that has been tried."""

    medium: Medium | Mixture
    ordered: bool
    concentration: float
    """The inverse square of the width of the distribution of headings."""
    rounding: float
    """Growth rates below this cannot be told from 0."""
    span: float
    """The directions of k from 0 to this angle stand for all: 0, π/2 with a mirror symmetry, else π."""
    last_truncation = MAX_TRUNCATION
    finest_tolerance = TOLERANCE

    @abstractmethod
    def operator(self, truncation: int) -> Truncated:
        """Return the operator that keeps the harmonics up to `truncation`."""

    @abstractmethod
    def shares(self, vector: ComplexArray) -> tuple[float, float, float]:
        """Return the density, polar and nematic parts of an eigenvector, or three 0s if it has none."""

    def angles(self, count: int) -> FloatArray:
        """Return directions that stand for all, with `count` in a quadrant."""
        return np.linspace(0, self.span, 1 + round((count - 1) * self.span / (math.pi / 2)))

    def to_heading(self, heading: float) -> float:
        """Return the angle in the box from which the directions of k count, for a flock at `heading`."""
        return heading

    def first_truncation(self, k: float) -> int:
        """Return a truncation that resolves the state, and a wave's shearing of the headings, roughly."""
        shear = self.medium.speed * k / self.medium.diffusion
        needed = math.hypot(2.6 * math.sqrt(self.concentration), 3 + 2 * shear ** (1 / 3))
        return math.ceil(min(max(6, needed), self.last_truncation / 1.5))

    def finer(self, truncation: int) -> int:
        """Return the next truncation to try."""
        return min(self.last_truncation, math.ceil(1.5 * truncation))

    def converge(self, k: FloatArray, angles: FloatArray, tolerance: float) -> tuple[ComplexArray, int, bool]:
        """Return the leading eigenvalues, the truncation at which they settled, and whether they did."""
        truncation, tolerance = self.first_truncation(float(k.max())), max(tolerance, self.finest_tolerance)
        values = self.operator(truncation).leading(k, angles)
        while truncation < self.last_truncation:
            truncation = self.finer(truncation)
            before, values = values, self.operator(truncation).leading(k, angles)
            # Only real parts are compared, since mirror images grow equally fast and may swap places.
            allowed = tolerance * (np.abs(values) + self.medium.diffusion) + self.rounding
            if np.all(np.abs(values.real - before.real) <= allowed):
                return values, truncation, True
        return values, truncation, False

    def eigensystem(self, truncation: int, k: float, angle: float) -> tuple[ComplexArray, ...]:
        """Return every σ, and the left and right eigenvectors as columns."""
        return tuple(eig(self.operator(truncation).matrix(k, angle), left=True))

    def spectrum(self, k: float, angle: float, tolerance: float = TOLERANCE) -> Spectrum:
        """Return every mode at one wavevector."""
        _, truncation, converged = self.converge(np.array([k]), np.array([angle]), tolerance)
        values, left, right = self.eigensystem(truncation, k, angle)
        order = np.argsort(-values.real, kind="stable")
        left, right = left[:, order].conj().T, right[:, order]
        with np.errstate(all="ignore"):  # a defective high mode has no dual vector
            left = left / np.einsum("ij,ji->i", left, right)[:, None]
        return Spectrum(values[order], right, left, truncation, converged)

    def mode(self, k: float, angle: float, tolerance: float = TOLERANCE) -> Mode:
        """Return the fastest mode at one wavevector."""
        found = self.spectrum(k, angle, tolerance)
        sigma = complex(found.eigenvalues[0])
        shares = self.shares(found.right[:, 0])
        kind = 2 if shares[2] > _NEMATIC_SHARE else int(shares[1] > shares[0])
        return Mode(
            k=k,
            angle=angle,
            growth_rate=sigma.real,
            frequency=abs(sigma.imag) if abs(sigma.imag) > self.rounding else 0.0,
            unstable=sigma.real > self.rounding,
            kind=KINDS[kind if any(shares) else 3],
            shares=shares,
            truncation=found.truncation,
            converged=found.converged,
        )


LOWEST = np.array([0, 1, -1, 2, -2])
"""The harmonics that make up the density, polar and nematic parts of a mode."""


def lowest_powers(overlap: ComplexArray | FloatArray, lowest: ComplexArray) -> FloatArray:
    """Split the harmonics `LOWEST` into density, polar and nematic powers, given overlap = c[n - n'].

    In a flock, more particles alone raise every harmonic, and so does a turn. Each part therefore counts
    only what the earlier ones do not explain: Gram-Schmidt, weighted by the distribution of headings.
    """
    factor = np.linalg.cholesky(overlap + 1e-12 * np.eye(len(LOWEST)))
    power = np.abs(solve_triangular(factor, lowest, lower=True)) ** 2
    return np.array([power[0], power[1:3].sum(), power[3:].sum()])


def wants_order(state: State) -> bool:
    """Return whether `state` asks for the ordered state, if there is one."""
    return checks.choice("state", state, ("auto", "disordered")) == "auto"
