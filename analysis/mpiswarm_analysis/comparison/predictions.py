"""What the three theories predict for a run's own number of particles and box."""

import math
from dataclasses import dataclass, field

import numpy as np

from mpiswarm import Config
from mpiswarm.bridge import brief
from mpiswarm_analysis.comparison.any_law import finite_orders, forgetting_rate, relaxation_rate, state_shares
from mpiswarm_analysis.comparison.finite_size import finite_polar_order
from mpiswarm_analysis.comparison.headings import von_mises_shares
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.any_law import AnyKinetic
from mpiswarm_analysis.theory.fastest import Search
from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA, polar_order_at
from mpiswarm_analysis.theory.hydrodynamic import Hydrodynamics
from mpiswarm_analysis.theory.kinetic import Kinetic
from mpiswarm_analysis.theory.lattice import fastest_in_box
from mpiswarm_analysis.theory.mixture import Mixture, medium_of
from mpiswarm_analysis.theory.modes import Perturbed, State
from mpiswarm_analysis.theory.peaks import Scan
from mpiswarm_analysis.theory.states import AnyMeanField
from mpiswarm_analysis.theory.workers import one_thread

NEARLY_FASTEST = 0.75
"""Noise seeds every wave alike, so any that grows at this share of the fastest rate may come to lead."""


@brief()
@dataclass(frozen=True, kw_only=True)
class Linear:
    """One theory's homogeneous state, and the fastest wave on it that fits the box.

    `polar_order` is for the run's N. `wavelengths` spans the waves that grow nearly as fast. They are NaN in
    a stable state, and where the theory selects no length. `invalid` says why the theory does not hold.
    """

    polar_order: float
    unstable: bool
    growth_rate: float = math.nan
    wavelength: float = math.nan
    wavelengths: tuple[float, float] = (math.nan, math.nan)
    angle: float = math.nan
    kind: str | None = None
    invalid: tuple[str, ...] = ()


@brief()
@dataclass(frozen=True, kw_only=True)
class Predicted:
    """The theories at one configuration.

    `polar_order` and `polar_spread` are the mean and standard deviation of the mean-field Φ at the run's N,
    and `infinite_polar_order` its limit. No verdict is given before `memory_time`, and none on order before
    `ordering_time`. `neighbours` is the mean number within l_s, which the theories take to be large.
    `symmetry` and `rotation` are the homogeneous state's. `others` has the mean and standard deviation of
    further observables, such as "prey/polar_order". Only the paper's law has a `hydrodynamic` theory.
    """

    kappa: float
    polar_order: float
    polar_spread: float
    infinite_polar_order: float
    neighbours: float
    memory_time: float
    ordering_time: float
    kinetic: Linear
    hydrodynamic: Linear | None
    symmetry: str = "disordered"
    rotation: float = 0.0
    others: dict[str, tuple[float, float]] = field(default_factory=dict)
    shares: tuple[float, ...] | None = None

    @property
    def state(self) -> State:
        """The state that the kinetic theory perturbs."""
        return "disordered" if self.symmetry == "disordered" else "auto"

    @property
    def heading_shares(self) -> FloatArray:
        """The share of the particles in each bin of headings: `shares`, or else a von Mises flock's."""
        return np.array(self.shares) if self.shares else von_mises_shares(self.polar_order)


@one_thread()
def predict(config: Config, heading: float = 0.0, order: float = 1.0) -> Predicted:
    """Evaluate the theories for a flock at the angle `heading` to the box, or raise `OutsideTheory`.

    Where order and disorder are both stable, the largest measured `order` parameter chooses between them.
    """
    medium, model, n = medium_of(config), config.model, config.system.count
    if isinstance(medium, Mixture):
        return _of_any_law(medium, config, heading, order)
    kappa = medium.kappa
    polar_order, spread = finite_polar_order(kappa, n)
    limit = polar_order_at(kappa)
    fluid = Hydrodynamics.of(medium)
    # Hydrodynamics has no finite-N theory of its own; it shares mean field's rounding of the transition.
    fluid_order = polar_order * (fluid.polar_order / limit if limit else 1.0)
    turning = medium.diffusion * max(1.0, abs(kappa) / CRITICAL_KAPPA)
    # Φ relaxes at the rate |λ1|, which vanishes at κ = 2 only as far as N allows.
    relaxation = max(abs(fluid.lambda_1), medium.diffusion / math.sqrt(n))
    return Predicted(
        kappa=kappa,
        polar_order=polar_order,
        polar_spread=spread,
        infinite_polar_order=limit,
        neighbours=medium.density * math.pi * model.l_s**2,
        memory_time=10 * max(1 / turning, model.l_s / model.s0),
        ordering_time=_e_folds(config, polar_order) / relaxation,
        kinetic=_kinetic(Kinetic(medium), config.system.edges, heading, polar_order),
        hydrodynamic=_hydrodynamic(fluid, config, heading, fluid_order),
        symmetry="polar" if limit else "disordered",
    )


def _of_any_law(mixture: Mixture, config: Config, heading: float, order: float) -> Predicted:
    kinetic, n = AnyKinetic(mixture), config.system.count
    coexisting = not mixture.driven and mixture.onset < CRITICAL_KAPPA
    if kinetic.ordered and coexisting and order < _largest_order(kinetic.state) / 2:
        kinetic = AnyKinetic(mixture, "disordered")
    state = kinetic.state
    others = finite_orders(state, n)
    polar_order, spread = others.pop("polar_order")
    relaxation = max(relaxation_rate(state), mixture.diffusion / math.sqrt(n))
    ordering_time = _e_folds(config, max(polar_order, _largest_order(state))) / relaxation
    if state.period > 1 and config.system.initial == "ordered":
        ordering_time = max(ordering_time, _e_folds(config, polar_order) / forgetting_rate(state))
    turning = mixture.diffusion * max(1.0, abs(mixture.onset) / CRITICAL_KAPPA)
    return Predicted(
        kappa=mixture.kappa,
        polar_order=polar_order,
        polar_spread=spread,
        infinite_polar_order=state.polar_order,
        neighbours=mixture.density * math.pi * mixture.l_s**2,
        memory_time=10 * max(1 / turning, mixture.l_s / float(mixture.s0.min())),
        ordering_time=ordering_time,
        kinetic=_kinetic(kinetic, config.system.edges, heading, polar_order),
        hydrodynamic=None,
        symmetry=state.symmetry,
        rotation=state.rotation,
        others=others,
        shares=state_shares(state) if state.ordered else None,
    )


def _largest_order(state: AnyMeanField) -> float:
    return max(state.polar_order, state.nematic_order, *(own.polar_order for own in state.species.values()))


def _e_folds(config: Config, order: float) -> float:
    """Return twice the number of relaxation times that take the start to an order parameter's final value."""
    first = 1.0 if config.system.initial == "ordered" else 1 / math.sqrt(config.system.count)
    return 2 * (2 + abs(math.log(order / first)))


def _kinetic(kinetic: Perturbed, edges: tuple[float, float], heading: float, polar_order: float) -> Linear:
    search = Search(kinetic, rough=True)
    mode = search.fastest_in(edges, heading)
    return Linear(
        polar_order=polar_order,
        unstable=mode.unstable,
        growth_rate=mode.growth_rate,
        wavelength=mode.wavelength if mode.unstable else math.nan,
        wavelengths=_nearly_fastest(search.scan, mode.k, mode.growth_rate, edges),
        angle=mode.angle,
        kind=mode.kind,
        invalid=() if mode.converged else ("the noise is too weak for the kinetic modes to converge",),
    )


def _hydrodynamic(fluid: Hydrodynamics, config: Config, heading: float, polar_order: float) -> Linear:
    if min(fluid.lambda_4, fluid.lambda_4 + fluid.lambda_5) <= 0:
        reasons = fluid.reasons or ("lambda_4 + lambda_5 is not above 0",)
        return Linear(polar_order=polar_order, unstable=fluid.verdict().unstable, invalid=reasons)

    def rates(k: FloatArray, angles: FloatArray) -> FloatArray:
        return np.asarray(fluid.eigenvalues(k[:, None], angles)[..., 0].real)

    # A gradient expansion says nothing of waves shorter than the range of the force.
    edges, cut = config.system.edges, 2 * math.pi / config.model.l_s
    k = np.geomspace(math.pi / max(edges), cut, 80)
    angles = np.linspace(0, math.pi / 2, 10) if fluid.is_ordered() else np.zeros(1)
    scan = Scan.of(rates, k, angles, 1e-12 * (fluid.xi_5 + abs(fluid.lambda_1)))
    peak = fastest_in_box(scan, scan.summits()[:3], edges, heading)
    unstable = peak.rate > scan.rounding
    selects = unstable and scan.values[-1].max() < peak.rate
    return Linear(
        polar_order=polar_order,
        unstable=unstable,
        growth_rate=peak.rate,
        wavelength=2 * math.pi / peak.k if selects else math.nan,
        wavelengths=_nearly_fastest(scan, peak.k, peak.rate if selects else 0.0, edges),
        angle=peak.angle,
        invalid=fluid.reasons,
    )


def _nearly_fastest(scan: Scan, k: float, rate: float, edges: tuple[float, float]) -> tuple[float, float]:
    """Return the shortest and longest wave of the unbroken range about `k` that grows nearly at `rate`."""
    if rate <= scan.rounding:
        return math.nan, math.nan
    fine = np.union1d(np.geomspace(2 * math.pi / max(edges), scan.k[-1], 1000), k)
    slow = fine[np.interp(fine, scan.k, scan.values.max(axis=1)) < NEARLY_FASTEST * rate]
    low, high = slow[slow < k].max(initial=fine[0]), slow[slow > k].min(initial=fine[-1])
    return 2 * math.pi / float(high), 2 * math.pi / float(low)
