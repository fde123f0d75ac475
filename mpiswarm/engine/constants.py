"""The model's parameters in the form in which the kernels take them."""

import math

import numpy as np

from mpiswarm.config import Config, Curve, Model, strength_at
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.limits import strongest
from mpiswarm.frame import FloatArray
from mpiswarm.kernels.curves import Tables
from mpiswarm.kernels.law import NEXT_TO_NOTHING, Law
from mpiswarm.kernels.motion import Motion

_ROUNDER = 1.5 * 2.0**52


def force_bits(n: int) -> int:
    """Return the bits that resolve the largest pair force. The rest of an int64 is room for the sum."""
    return min(50, max(45, 63 - n.bit_length()))


def most_partners(n: int) -> int:
    """Return how many pairs may be listed under one particle before a sum or an index could overflow."""
    neighbours = 2 ** (63 - force_bits(n))
    # The particles that list a particle lie in six sectors round it, and those of one sector list each other.
    return 100_000 if n <= neighbours else neighbours // 7 - 1


def force_quantum(config: Config) -> float:
    """Return the power of two of which every pair force is a multiple."""
    model = config.model
    selective = 2 * model.s0 * max(strongest(mu, model.l_c, model.l_s) for mu in (model.mu_a, model.mu_m))
    largest = max(selective, strongest(model.mu_r, 0.0, model.l_c), 1e-200) * 1.001
    return 2.0 ** (math.frexp(largest)[1] - force_bits(config.system.count))


def law_of(config: Config) -> Law:
    """Return the constants and tables of the force."""
    model = config.model
    return Law(
        # Above the r² of two particles on one spot, and below that of any other pair.
        l_c_squared=max(model.l_c**2, 2 * NEXT_TO_NOTHING),
        l_s_squared=model.l_s**2,
        repulsion=-float(strength_at(model.mu_r, 0.0)),
        approaching=-model.s0 * float(strength_at(model.mu_a, 0.0)),
        receding=model.s0 * float(strength_at(model.mu_m, 0.0)),
        rounder=_ROUNDER * force_quantum(config),
        normalize=model.normalize,
        tables=_tables(model),
    )


def motion_of(config: Config, geometry: Geometry) -> Motion:
    """Return the constants of a step."""
    model, dt = config.model, config.run.dt
    assert config.system.seed is not None
    return Motion(
        stride=model.s0 * dt,
        kick=math.sqrt(2 * model.d_phi * dt) / model.s0,
        turn=(-1 if geometry.mirrored else 1) * dt / model.s0 * force_quantum(config),
        rounder=_ROUNDER * geometry.quantum,
        mirrored=geometry.mirrored,
        seed=config.system.seed,
    )


def _tables(model: Model) -> Tables:
    """Tabulate the curves in buckets that hold one knot at most, if a few thousand can do that."""
    core = _knots(model.mu_r, -1.0, 0.0, model.l_c)
    outer = [
        _knots(mu, sign * model.s0, model.l_c, model.l_s) for mu, sign in ((model.mu_m, 1), (model.mu_a, -1))
    ]
    for buckets in (16, 64, 256, 1024, 4096):
        per_area = buckets / model.l_s**2
        selective, repulsive = (_table(curves, buckets, per_area) for curves in (outer, [core, core]))
        if len(selective) == len(repulsive) == 2 * buckets:
            break
    none = np.empty((0, 4))
    curved = isinstance(model.mu_a, Curve) or isinstance(model.mu_m, Curve)
    return Tables(
        selective if curved else none, repulsive if isinstance(model.mu_r, Curve) else none, buckets, per_area
    )


def _knots(mu: float | Curve, factor: float, low: float, high: float) -> FloatArray:
    """Return rows of r, value, slope before and slope after, for the knots that matter in [low, high]."""
    r = np.unique(np.clip(mu.r if isinstance(mu, Curve) else [0.0], low, high))
    value = factor * strength_at(mu, r)
    slopes = np.concatenate([[0.0], np.diff(value) / np.maximum(np.diff(r), 1e-100), [0.0]])
    return np.column_stack([r, value, slopes[:-1], slopes[1:]])


def _table(curves: list[FloatArray], buckets: int, per_area: float) -> FloatArray:
    homes = [np.minimum((knots[:, 0] ** 2 * per_area).astype(int), buckets - 1) for knots in curves]
    layers = max(int(np.bincount(home).max()) for home in homes)
    table = np.empty((layers, len(curves), buckets, 4))
    for which, (knots, home) in enumerate(zip(curves, homes, strict=True)):
        first = np.searchsorted(home, np.arange(buckets), side="left")
        last = np.maximum(np.searchsorted(home, np.arange(buckets), side="right") - 1, 0)
        table[:, which] = knots[np.minimum(first + np.arange(layers)[:, None], last)]
    return table.reshape(-1, 4)
