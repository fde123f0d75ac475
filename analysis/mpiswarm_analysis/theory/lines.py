"""The critical lines of the hydrodynamic theory, over any two parameters and in closed form."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Config, InputError
from mpiswarm.bridge import brief
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.hydrodynamic import TRANSPORT, Hydrodynamics
from mpiswarm_analysis.theory.medium import Medium, beyond_the_paper
from mpiswarm_analysis.theory.mixture import Mixture
from mpiswarm_analysis.theory.plane import Axis, Lines, Plane

_FIELDS = (*TRANSPORT, "kappa", "band_criterion")
_POINTS_OF_ANY_LAW = 31


@brief()
@dataclass(frozen=True, eq=False)
class CriticalLines:
    """The hydrodynamic theory on a fine plane.

    `fields` maps each transport coefficient, `kappa` and `band_criterion` to an array of shape
    (len(plane.y), len(plane.x)), NaN where the theory does not apply. Their signs are the sign regions.
    Other laws than the paper's have only `kappa`, and as `lambda_1` the rate at which uniform order grows.
    """

    plane: Plane
    fields: dict[str, FloatArray]

    @property
    def order(self) -> Lines:
        """λ1 = 0, that is κ = 2: the onset of order."""
        return self.plane.zeros(self.fields["lambda_1"])

    @property
    def clustering(self) -> Lines:
        """λ2 = 0, where the disordered state starts to cluster."""
        return self.plane.zeros(self.fields["lambda_2"])

    @property
    def bands(self) -> Lines:
        """The hyperbola on which long waves along the heading start to grow in the ordered state."""
        # The criterion has a second branch at κ < 2, where there is no ordered state.
        ordered = np.where(self.fields["lambda_1"] > 0, self.fields["band_criterion"], np.nan)
        return self.plane.zeros(ordered)


def line_fields(medium: Medium | Mixture) -> dict[str, float]:
    """Return the entries of `CriticalLines.fields` at one point."""
    if isinstance(medium, Medium):
        theory = Hydrodynamics.of(medium)
        return {name: getattr(theory, name) for name in _FIELDS}
    growth = np.nan if medium.driven else medium.uniform_rate(medium.first_harmonic).real
    return dict.fromkeys(_FIELDS, np.nan) | {"kappa": medium.kappa, "lambda_1": growth}


def critical_lines(config: Config, x: Axis, y: Axis, *, points: int = 101) -> CriticalLines:
    """Return the critical lines over the region that two axes span, traced on `points` values a side.

    `x` and `y` are each a key and its values, such as `("model.mu_a", np.linspace(-1, 1, 21))`. `config`
    gives all other values.
    """
    plane = Plane.of(config, x, y)
    plane = plane.refined(min(points, _POINTS_OF_ANY_LAW) if beyond_the_paper(plane.config) else points)
    table = np.full((len(_FIELDS), len(plane.y), len(plane.x)), np.nan)
    for j, i in np.ndindex(table.shape[1:]):
        with suppress(InputError):
            known = line_fields(plane.point(plane.x.item(i), plane.y.item(j))[0])
            table[:, j, i] = [known[name] for name in _FIELDS]
    if np.isnan(table).all():
        plane.point(plane.x[-1], plane.y[-1])  # raises, with the reason
    return CriticalLines(plane, dict(zip(_FIELDS, table, strict=True)))


@brief()
@dataclass(frozen=True)
class Landmarks:
    """Closed forms in the plane of constant mu_a and mu_m, with Δ = mu_m - mu_a and Σ = mu_m + mu_a.

    λ1 > 0 for Δ > `gamma_1`, λ2 > 0 for Σ > `gamma_2`, and λ5 > 0 for Δ > 0. The ordered state's hyperbola
    has the asymptotes Δ = `gamma_1` and Σ = `band_asymptote`. η3 > 0 for Δ > Σ d_phi / `critical_noise`.
    λ4 > 0 inside a parabola with the axis Σ = `gamma_3` and its vertex at Δ = `vertex`.
    """

    gamma_1: float
    gamma_2: float
    gamma_3: float
    band_asymptote: float
    critical_noise: float
    vertex: float

    def viscosity_parabola(self, total: ArrayLike) -> FloatArray:
        """Return the Δ above which λ4 > 0, at the given Σ."""
        return self.vertex * (1 - 0.36 * (np.asarray(total, dtype=np.float64) / self.gamma_3 - 1) ** 2)

    def advection_hyperbola(self, total: ArrayLike) -> FloatArray:
        """Return the Δ at which η2 = 0, at the given Σ. The paper prints it with γ1 and γ3 swapped."""
        total = np.asarray(total, dtype=np.float64)
        return self.gamma_1 * total / (total - self.gamma_3)


def landmarks(config: Config) -> Landmarks:
    """Return the closed forms of the hydrodynamic critical lines, for the other values of `config`.

    They hold for constant mu_a and mu_m, whatever the configuration's are.
    """
    medium = Medium.of(config)
    if medium.model.l_c == medium.model.l_s:
        raise InputError("mu_a and mu_m have no effect where l_c = l_s; lower model.l_c")
    unit = Hydrodynamics.of(replace(medium, model=replace(medium.model, mu_a=0.0, mu_m=1.0)))  # Δ = Σ = 1
    s0, rho = unit.s0, unit.density
    return Landmarks(
        gamma_1=unit.xi_5 / (unit.xi_1 * rho),
        gamma_2=9 / 32 * (s0 / rho + unit.xi_2) / unit.xi_3,
        gamma_3=135 / 256 * s0 / (rho * unit.xi_3),
        band_asymptote=45 / 128 * (s0 / rho + 4 / 7 * unit.xi_2) / unit.xi_3,
        critical_noise=225 / 256 * s0**3 * unit.xi_1 / unit.xi_3,
        vertex=-25 / 64 * s0**2 / (rho * unit.xi_4 * unit.xi_5),
    )
