"""The Toner-Tu equations for density and momentum: coefficients, validity and linear stability.

∂ρ/∂t = -∇·w
∂w/∂t = (λ1 - η1 |w|²) w + λ2 ∇ρ + λ4 Δw + λ5 ∇(∇·w) + η2 (w·∇) w + η3 (∇|w|² / 2 - w (∇·w))
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from mpiswarm import Config
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA, polar_order_at
from mpiswarm_analysis.theory.medium import ComplexArray, Medium
from mpiswarm_analysis.theory.modes import State
from mpiswarm_analysis.theory.peaks import Peak, Scan, geometric

XI = ("xi_1", "xi_2", "xi_3", "xi_4", "xi_5")
TRANSPORT = ("lambda_1", "lambda_2", "lambda_4", "lambda_5", "eta_1", "eta_2", "eta_3")


def hydrodynamic_polar_order(kappa: float) -> float:
    """Return Φ_H = 2 √(κ - 2) / κ, and 0 up to κ = 2."""
    return 2 * math.sqrt(kappa - CRITICAL_KAPPA) / kappa if kappa > CRITICAL_KAPPA else 0.0


@cache
def kappa_bound(error: float = 0.05) -> float:
    """Return the κ at which Φ_H falls short of the mean-field Φ by the share `error`."""
    return float(brentq(lambda x: 1 - hydrodynamic_polar_order(x) / polar_order_at(x) - error, 2 + 1e-6, 1e9))


@brief()
@dataclass(frozen=True)
class HydrodynamicVerdict:
    """The stability of the homogeneous state according to the hydrodynamic equations.

    Along the heading, long waves grow as `long_wave_coefficient` k²; at κ = 2 it has no value. The fastest
    wave over all k and directions has `growth_rate`, `k` and `angle` (all 0 in a stable state; `k` may be
    infinite). They are None where a negative viscosity lets short waves grow without bound, and `unstable`
    then speaks of long waves only. `reasons` says why the theory is not `valid`.
    """

    unstable: bool
    long_wave_coefficient: float | None
    growth_rate: float | None
    k: float | None
    angle: float | None
    valid: bool
    reasons: tuple[str, ...]


@brief()
@dataclass(frozen=True)
class Hydrodynamics:
    """The coefficients of the Toner-Tu equations, for the speed `s0` and the mean `density`.

    They follow from five moments. `xi_1` measures alignment, `xi_2` the core's repulsion, `xi_3` attraction,
    and `xi_4` alignment at a distance. `xi_5` is the rotational diffusion. docs/theory.md has the equations.
    """

    s0: float
    density: float
    xi_1: float
    xi_2: float
    xi_3: float
    xi_4: float
    xi_5: float

    @classmethod
    def of(cls, medium: Medium, large_system: bool = False) -> "Hydrodynamics":
        """Integrate the force of a medium. The large-system limit drops all that depends on its range."""
        s0, extent = medium.model.s0, 0.0 if large_system else 1.0
        r, alignment, attraction = medium.selective()
        core, repulsion = medium.repulsive()
        return cls(
            s0=s0,
            density=medium.density,
            xi_1=math.pi / 4 * float(alignment @ r),
            xi_2=extent * math.pi / s0 * float(repulsion @ core**2),
            xi_3=extent / math.pi * float(attraction @ r**2),
            xi_4=extent * math.pi / 8 * float(alignment @ r**3),
            xi_5=medium.diffusion,
        )

    @property
    def kappa(self) -> float:
        """The coupling κ = 2 ρ0 ξ1 / ξ5."""
        return 2 * self.density * self.xi_1 / self.xi_5

    @property
    def lambda_1(self) -> float:
        """The growth rate of a uniform momentum."""
        return self.xi_1 * self.density - self.xi_5

    @property
    def lambda_2(self) -> float:
        """Minus the square of the speed of sound: where it is positive, particles gather."""
        return self.s0 / 2 * ((32 / 9 * self.xi_3 - self.xi_2) * self.density - self.s0)

    @property
    def lambda_4(self) -> float:
        """The shear viscosity."""
        attraction = 32 / 45 * self.xi_3 * self.density
        nematic = (self.s0 - attraction) * (self.s0 / 2 + 2 * attraction) / (2 * self.xi_5)
        return (nematic + self.xi_4 * self.density) / 4

    @property
    def lambda_5(self) -> float:
        """The bulk viscosity."""
        return self.xi_4 * self.density / 2

    @property
    def eta_1(self) -> float:
        """The saturation of the momentum."""
        return self.xi_1**2 / (2 * self.xi_5 * self.s0**2)

    @property
    def eta_2(self) -> float:
        """The coefficient of (w·∇) w."""
        advection = 3 * self.xi_1 / (8 * self.xi_5) * (256 / 135 * self.xi_3 * self.density - self.s0)
        return (advection - 32 / 45 * self.xi_3) / self.s0

    @property
    def eta_3(self) -> float:
        """The coefficient of ∇|w|² / 2 - w (∇·w)."""
        return 5 * self.xi_1 / (8 * self.xi_5) - 32 / 45 * self.xi_3 / self.s0

    @property
    def polar_order(self) -> float:
        """Φ_H = |w| / (s0 ρ0) in the homogeneous state."""
        return hydrodynamic_polar_order(self.kappa)

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why the theory does not hold here; empty where it does."""
        conditions = (
            (self.lambda_4 > 0, f"lambda_4 = {self.lambda_4:.3g} is not above 0"),
            (self.kappa >= 0, f"kappa = {self.kappa:.4g} is below 0"),
            (self.kappa <= kappa_bound(), f"kappa = {self.kappa:.4g} is above {kappa_bound():.4g}"),
        )
        return tuple(reason for holds, reason in conditions if not holds)

    @property
    def valid(self) -> bool:
        """Whether λ4 > 0 and 0 ≤ κ ≤ `kappa_bound()`."""
        return not self.reasons

    @property
    def band_criterion(self) -> float:
        """8 η1 λ1² times the ordered state's long-wave coefficient: its sign, without the pole at κ = 2."""
        return self.xi_1**2 + 2 * self.lambda_1 * (self.xi_1 * self.eta_2 + 2 * self.lambda_2 * self.eta_1)

    @property
    def long_wave_coefficient(self) -> float | None:
        """The c of Re σ = c k² for long waves along the heading, or None at κ = 2.

        It is -λ2 / λ1 in the disordered state, and [(ξ1/λ1 + η2)² / η1 - η2² / η1 + 4 λ2 / λ1] / 8 in the
        ordered one. The paper prints the latter without the first square.
        """
        if self.lambda_1 > 0:
            return self.band_criterion / (8 * self.eta_1 * self.lambda_1**2)
        return -self.lambda_2 / self.lambda_1 if self.lambda_1 else None

    def is_ordered(self, state: State = "auto") -> bool:
        """Return whether `state` means the ordered one here."""
        return checks.choice("state", state, ("auto", "disordered")) == "auto" and self.lambda_1 > 0

    def eigenvalues(self, k: ArrayLike, angle: ArrayLike = 0.0, *, state: State = "auto") -> ComplexArray:
        """Return the three σ, the fastest first, along a last axis after those of `k` and `angle`.

        As in the kinetic theory, a perturbation is ∝ exp(σ t - i k·r).
        """
        k, angle = np.broadcast_arrays(np.asarray(k, dtype=np.float64), np.asarray(angle, dtype=np.float64))
        dx, dy = -1j * k * np.cos(angle), -1j * k * np.sin(angle)
        w = math.sqrt(self.lambda_1 / self.eta_1) if self.is_ordered(state) else 0.0
        both = self.lambda_1 - self.eta_1 * w**2 - self.lambda_4 * k**2 + self.eta_2 * w * dx
        shear, splay = self.lambda_5 * dx * dy, self.eta_3 * w * dy
        rows = (
            (0 * dx, -dx, -dy),
            (
                self.xi_1 * w + self.lambda_2 * dx,
                both - 2 * self.eta_1 * w**2 + self.lambda_5 * dx**2,
                shear - splay,
            ),
            (self.lambda_2 * dy, shear + splay, both + self.lambda_5 * dy**2),
        )
        return fastest_first(np.stack([np.stack(row, axis=-1) for row in rows], axis=-2))

    def verdict(self, state: State = "auto") -> HydrodynamicVerdict:
        """Return whether the homogeneous state is stable, and whether to believe it."""
        suppressed = self.lambda_1 > 0 and not self.is_ordered(state)
        coefficient = -self.lambda_2 / self.lambda_1 if suppressed else self.long_wave_coefficient
        unstable = suppressed or (self.lambda_2 if coefficient is None else coefficient) > 0
        if min(self.lambda_4, self.lambda_4 + self.lambda_5) <= 0:
            return HydrodynamicVerdict(unstable, coefficient, None, None, None, self.valid, self.reasons)
        peak = self._fastest(state) or Peak(0.0, 0.0, 0.0)
        unstable = unstable or peak.rate > 0
        return HydrodynamicVerdict(
            unstable, coefficient, peak.rate, peak.k, peak.angle, self.valid, self.reasons
        )

    def _fastest(self, state: State) -> Peak | None:
        def rates(k: FloatArray, angles: FloatArray) -> FloatArray:
            return np.asarray(self.eigenvalues(k[:, None], angles, state=state)[..., 0].real)

        rate = self.xi_5 + abs(self.lambda_1)
        viscosity = min(self.lambda_4, self.lambda_4 + self.lambda_5)
        scales = (rate / self.s0, math.sqrt(rate / viscosity))
        k = geometric(1e-4 * min(scales), 30 * max(scales), 1.3)
        angles = np.linspace(0, math.pi / 2, 10) if self.is_ordered(state) else np.zeros(1)
        peak = Scan.of(rates, k, angles, 1e-12 * rate).fastest(1e-4)
        # Nothing damps short density waves: their rate tends to this, and may do so from below.
        limit = self.lambda_2 / (self.lambda_4 + self.lambda_5)
        return Peak(math.inf, 0.0, limit) if limit > (peak.rate if peak else 0.0) else peak


def fastest_first(matrices: ComplexArray) -> ComplexArray:
    """Return the eigenvalues of matrices (..., m, m), shape (..., m), by falling real part."""
    return np.asarray(np.sort(np.linalg.eigvals(matrices).astype(np.complex128), axis=-1)[..., ::-1])


def hydrodynamics(config: Config, *, large_system: bool = False) -> Hydrodynamics:
    """Return the hydrodynamic theory of a configuration, or its limit for a force of no range.

    `config` must have the paper's selective law. `large_system` takes that limit, in which ξ2 = ξ3 = ξ4 = 0.
    """
    return Hydrodynamics.of(Medium.of(config), large_system)
