"""Small problems, and starts made of one wave."""

import numpy as np

import mpiswarm
from mpiswarm.config import from_dict
from mpiswarm.config.presets import preset_path
from mpiswarm_analysis import continuum

VALID = {"model.mu_a": -0.2, "model.mu_m": 0.9}
"""With the preset "theory": an ordered state inside the hydrodynamic theory's validity."""


def selective(changes=(), box=4.0, t_end=1.0, preset="theory"):
    """Return a preset in a small box, at nearly its density."""
    config = mpiswarm.load_config(preset_path(preset))
    n = round(config.system.density * np.prod(np.broadcast_to(box, 2)))
    sizes = {"system.box": box, "system.n": n, "system.seed": 1, "run.t_end": t_end}
    return mpiswarm.override(config, {**sizes, **dict(changes)})


def formula(model, system=(), t_end=1.0):
    return from_dict(
        {
            "model": {"s0": 1.0, "l_s": 1.0, "d_r": 0.5, **model},
            "system": {"box": 4.0, "seed": 1, **(system or {"n": 32})},
            "run": {"t_end": t_end},
        }
    )


def filament_stripe(stripes, t_end):
    """Return the filament parameters in a box of `stripes` wavelengths, and the factor on their density."""
    n, side = 14 * stripes, 2.15
    f = n / (4000 / 36**2 * stripes * side**2)
    changes = {"system.n": n, "model.mu_a": 0.6 / f, "model.mu_m": -0.4 / f}
    return selective(changes, [stripes * side, side], t_end, "filaments"), f


def mesh(*grid):
    """Return x / lx and y / ly times 2π, and φ."""
    return np.meshgrid(*(2 * np.pi * np.arange(n) / n for n in grid), indexing="ij")


def evolve(config, output=None, **options):
    return continuum.evolve(config, output, **{"threads": 1, **options})
