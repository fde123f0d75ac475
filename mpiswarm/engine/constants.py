"""The model's parameters in the form in which the kernels take them."""

import math

import numpy as np

from mpiswarm.arrays import FloatArray
from mpiswarm.geometry import Geometry
from mpiswarm.kernels.forces import Law
from mpiswarm.kernels.motion import Motion
from mpiswarm.limits import strongest
from mpiswarm.parameters import Config, Curve, strength_at

_ROUNDER = 1.5 * 2.0**52


def force_bits(n: int) -> int:
    """Return the bits to which the largest pair force is resolved. The rest of an int64 is room for the sum."""
    return min(50, max(45, 63 - n.bit_length()))


def force_quantum(config: Config) -> float:
    """Return the power of two of which every pair force is a multiple."""
    model = config.model
    selective = 2 * model.s0 * max(strongest(mu, model.l_c, model.l_s) for mu in (model.mu_a, model.mu_m))
    largest = max(selective, strongest(model.mu_r, 0.0, model.l_c), 1e-200) * 1.001
    return 2.0 ** (math.frexp(largest)[1] - force_bits(config.system.count))


def law_of(config: Config) -> tuple[Law, FloatArray]:
    """Return the constants of the force, and the table of its curves."""
    model = config.model
    strengths = [(model.mu_r, -1.0), (model.mu_a, -model.s0), (model.mu_m, model.s0)]
    constants = [factor * float(strength_at(mu, 0.0)) for mu, factor in strengths]
    table = np.zeros((0, 3, 0, 4))
    if any(isinstance(mu, Curve) for mu, _ in strengths):
        table = _tabulate([_knots(mu, factor, model.l_s) for mu, factor in strengths], model.l_s)
    layers, _, buckets, _ = table.shape
    law = Law(
        l_c_squared=model.l_c**2,
        l_s_squared=model.l_s**2,
        repulsion=constants[0],
        approaching=constants[1],
        receding=constants[2],
        rounder=_ROUNDER * force_quantum(config),
        normalize=model.normalize,
        layers=layers,
        buckets=buckets,
        buckets_per_length=buckets / model.l_s,
    )
    return law, table.reshape(-1, 4)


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


def _knots(mu: float | Curve, factor: float, l_s: float) -> FloatArray:
    """Return rows of r, value, slope before and slope after, for the knots that matter below l_s."""
    r = np.array(mu.r if isinstance(mu, Curve) else [0.0])
    r = np.unique(np.minimum(r, l_s))
    value = factor * strength_at(mu, r)
    slopes = np.concatenate([[0.0], np.diff(value) / np.maximum(np.diff(r), 1e-200), [0.0]])
    return np.column_stack([r, value, slopes[:-1], slopes[1:]])


def _tabulate(curves: list[FloatArray], l_s: float) -> FloatArray:
    """Return (layers, 3, buckets, 4): each bucket's knots in order, or else the one before it.

    The buckets are made so fine that one layer is enough, unless two knots are closer than l_s / 1024.
    """
    for buckets in (16, 64, 256, 1024):
        homes = [np.minimum((knots[:, 0] * (buckets / l_s)).astype(int), buckets - 1) for knots in curves]
        layers = max(int(np.bincount(home).max()) for home in homes)
        if layers == 1:
            break
    table = np.empty((layers, 3, buckets, 4))
    for which, (knots, home) in enumerate(zip(curves, homes, strict=True)):
        first = np.searchsorted(home, np.arange(buckets), side="left")
        last = np.maximum(np.searchsorted(home, np.arange(buckets), side="right") - 1, 0)
        table[:, which] = knots[np.minimum(first + np.arange(layers)[:, None], last)]
    return table
