"""The lengths that follow from a configuration: the lattice of positions, the list's reach, the slabs."""

import math
from dataclasses import dataclass

import numpy as np

from mpiswarm.config import Config, checks
from mpiswarm.frame import FloatArray

NARROWEST_SLAB = 1.25
"""In units of l_s. A slab must be wider than the list's reach, which is at most 1.24 l_s."""

_LONGEST_LIFETIME = 200
_USUAL_DENSITY = 2.5


@dataclass(frozen=True)
class Geometry:
    """The box with its longer side first, as slabs follow each other along that one.

    Positions and the sides `lx` and `ly` are multiples of `quantum`, the spacing of float64 just beyond the
    box. So a periodic shift is exact, and it makes no difference when a particle is wrapped.
    A list of all pairs within `reach` holds for `lifetime` steps, because the speed is constant.
    A pair loop in float32 has positions in multiples of `unit`, and the sides are then even multiples of it.
    """

    mirrored: bool
    lx: float
    ly: float
    quantum: float
    reach: float
    lifetime: int
    unit: float

    @classmethod
    def of(cls, config: Config) -> "Geometry":
        """Return the geometry of a configuration."""
        l_s, (lx, ly) = config.model.l_s, config.system.edges
        quantum = math.ulp(max(lx, ly) + 4 * l_s)
        stride = config.top_speed * config.run.dt * (1 + 1e-12) + quantum
        # In units of a pair's step, listing costs 28 for each particle and 1.5 for each of its pairs. A skin
        # adds 2 skin / l_s to the pairs of each step.
        pairs = (config.system.density or _USUAL_DENSITY / l_s**2) * math.pi * l_s**2 / 2
        skin = min(math.sqrt((28 / pairs + 1.5) * stride * l_s), 0.239 * l_s)
        lifetime = min(int(skin / (2 * stride)) + 1, _LONGEST_LIFETIME)
        if lifetime > 8:  # A new list wastes the spare normals, which are drawn for four steps at a time.
            lifetime -= lifetime % 4
        reach = l_s * (1 + 1e-5) + 2 * stride * (lifetime - 1)
        unit = 2.0 ** (math.frexp(l_s * 0.999)[1] - 30)
        grain = max(quantum, 2 * unit) if config.run.precision == "float32" else quantum
        long, short = (math.floor(side / grain) * grain for side in (max(lx, ly), min(lx, ly)))
        return cls(ly > lx, long, short, quantum, reach, lifetime, unit)

    @property
    def cell(self) -> float:
        """The least width of a column or slab: the reach, and a margin for rounding."""
        return self.reach * (1 + 1e-5)

    def snap(self, position: FloatArray) -> FloatArray:
        """Return the nearest lattice points inside the box, in the kernels' axes, for positions (m, 2)."""
        turned = position[:, ::-1] if self.mirrored else position
        snapped = np.rint(turned / self.quantum) * self.quantum
        return np.clip(snapped, 0.0, [self.lx - self.quantum, self.ly - self.quantum])


def cell_grid(box: float | tuple[float, float], l_s: float) -> tuple[int, int]:
    """Return the number of Ψ's cells along x and y: floor(L / l_s), and at least one."""
    l_s = checks.positive("l_s", l_s)
    sides = [checks.positive("box", side) for side in np.broadcast_to(box, 2).tolist()]
    # The margin makes 0.3 / 0.1 three cells, as its author meant.
    mx, my = (max(1, math.floor(side / l_s * (1 + 1e-12))) for side in sides)
    return mx, my
