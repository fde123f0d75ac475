"""The modes of the linearised kinetic equation at one wavevector."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive

from mpiswarm import Config, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.theory.any_law import AnyKinetic
from mpiswarm_analysis.theory.forces import forces_along_x
from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA, polar_order_at
from mpiswarm_analysis.theory.linearised import Operator
from mpiswarm_analysis.theory.medium import ComplexArray, Medium
from mpiswarm_analysis.theory.mixture import Mixture, medium_of
from mpiswarm_analysis.theory.modes import (
    LOWEST,
    MAX_TRUNCATION,
    MAX_WAVENUMBER,
    Dispersion,
    Mode,
    Perturbed,
    Spectrum,
    State,
    lowest_powers,
    wants_order,
)
from mpiswarm_analysis.theory.workers import one_thread


class Kinetic(Perturbed):
    """The paper's law, whose state and force matrix are known in closed form."""

    medium: Medium

    def __init__(self, medium: Medium, state: State = "auto") -> None:
        self.medium = medium
        kappa = medium.kappa
        self.ordered = wants_order(state) and kappa > CRITICAL_KAPPA
        self.kappa = kappa if self.ordered else 0.0
        self.concentration = self.kappa * polar_order_at(self.kappa)
        self.rounding = 1e-12 * medium.diffusion * (1 + abs(kappa))
        self.span = math.pi / 2 if self.ordered else 0.0
        self._operators: dict[int, Operator] = {}

    def operator(self, truncation: int) -> Operator:
        if truncation not in self._operators:
            self._operators[truncation] = Operator(self.medium, self.kappa, truncation)
        return self._operators[truncation]

    def shares(self, vector: ComplexArray) -> tuple[float, float, float]:
        x = min(self.concentration, 1e8)
        overlap = ive(np.abs(LOWEST[:, None] - LOWEST), x) / ive(0, x)
        power = lowest_powers(overlap, vector[len(vector) // 2 + LOWEST])
        density, polar, nematic = (power / (power.sum() or 1.0)).tolist()
        return density, polar, nematic


def perturbed(medium: Medium | Mixture, state: State = "auto") -> Perturbed:
    """Return the kinetic theory of a medium about one of its homogeneous states."""
    return Kinetic(medium, state) if isinstance(medium, Medium) else AnyKinetic(medium, state)


def checked_wavenumber(medium: Medium | Mixture, k: float) -> float:
    """Return `k` if the theory can be evaluated there."""
    if checks.non_negative("k", k) * medium.l_s > MAX_WAVENUMBER:
        raise InputError(
            f"k = {k:g} is far shorter a wave than the force resolves; "
            f"use k up to {MAX_WAVENUMBER:g} / l_s = {MAX_WAVENUMBER / medium.l_s:g}"
        )
    return float(k)


@one_thread()
def kinetic_mode(config: Config, k: float, angle: float = 0.0, *, state: State = "auto") -> Mode:
    """Return the fastest mode at the wavenumber `k`, at `angle` radians to the mean heading.

    `config` gives the model and the density. `state` is the homogeneous state that is perturbed: "auto" takes
    the ordered one where there is one, and "disordered" the gas.
    """
    medium = medium_of(config)
    return perturbed(medium, state).mode(checked_wavenumber(medium, k), checks.number("angle", angle))


@one_thread()
def spectrum(config: Config, k: float, angle: float = 0.0, *, state: State = "auto") -> Spectrum:
    """Return all eigenvalues and eigenvectors at one wavevector.

    `config` gives the model and the density. `k` is the wavenumber, and `angle` is in radians between the
    wavevector and the mean heading. `state` is the homogeneous state that is perturbed: "auto" takes the
    ordered one where there is one, and "disordered" the gas.
    """
    medium = medium_of(config)
    return perturbed(medium, state).spectrum(checked_wavenumber(medium, k), checks.number("angle", angle))


@one_thread()
def dispersion(config: Config, k: ArrayLike, angle: ArrayLike = 0.0, *, state: State = "auto") -> Dispersion:
    """Return the leading eigenvalue, to 1e-6, at every pair of a wavenumber and an angle.

    `config` gives the model and the density. `k` has the wavenumbers, and `angle` the radians between the
    wavevector and the mean heading; each is one number or a list. `state` is the homogeneous state that is
    perturbed: "auto" takes the ordered one where there is one, and "disordered" the gas.
    """
    medium = medium_of(config)
    wavenumbers = np.array([checked_wavenumber(medium, value) for value in np.ravel(k)])
    angles = np.array(checks.numbers("angle", np.ravel(angle)))
    if not wavenumbers.size or not angles.size:
        raise InputError("a dispersion relation needs at least one k and one angle")
    kinetic = perturbed(medium, state)
    values, truncation, converged = kinetic.converge(wavenumbers, angles, 1e-6)
    frequency = np.where(np.abs(values.imag) > kinetic.rounding, np.abs(values.imag), 0.0)
    return Dispersion(wavenumbers, angles, values.real, frequency, truncation, converged)


def force_matrix(config: Config, k: float, angle: float = 0.0, *, truncation: int = 50) -> ComplexArray:
    """Return the paper's K[p, n] for p, n = -truncation..truncation, with k at `angle` to the x axis.

    `config` gives the model and the density. The matrix has 2 `truncation` + 1 rows and columns.
    """
    medium = Medium.of(config)
    size = checks.whole("truncation", truncation, 2, MAX_TRUNCATION)
    phase = np.exp(1j * checks.number("angle", angle) * np.arange(-size, size + 1))
    along_x = forces_along_x(medium, np.array([checked_wavenumber(medium, k)]), size, size)[0]
    return np.asarray(np.outer(phase, phase.conj()) * along_x)
