"""The order parameters Φ, Ψ and nematic order of one frame, in plain numpy."""

import math
from collections.abc import Iterator

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import cell_grid
from mpiswarm_analysis.space.arena import Arena
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

# Temporaries of this many rows stay in the processor's cache.
_BLOCK = 1 << 16


def polar_order(angle: FloatArray) -> float:
    """Return Φ = |⟨exp(iφ)⟩| for headings of shape (N,): near 0 in a gas, 1 in a perfect flock."""
    return min(1.0, abs(heading_sums(angle)[0]) / _count(angle))


def nematic_order(angle: FloatArray) -> float:
    """Return |⟨exp(2iφ)⟩| for headings of shape (N,): 1 when all move along one axis, either way."""
    return min(1.0, abs(heading_sums(angle)[1]) / _count(angle))


def spatial_order(position: FloatArray, box: float | tuple[float, float], l_s: float) -> float:
    """Return the spatial order Ψ = 1 - S / ln M: 0 if the particles are spread evenly, 1 if all share a cell.

    The `box`, which is L or (lx, ly), is cut into M cells whose sides are about `l_s`. S = -Σ p ln p is the
    entropy of the shares p that these cells have of `position` (N, 2).
    """
    occupancy = Occupancy(box, l_s, _count(position))
    occupancy.add(position)
    return occupancy.spatial_order()


def heading_sums(angle: FloatArray) -> tuple[complex, complex]:
    """Return Σ exp(iφ) and Σ exp(2iφ) for headings of shape (N,). The sums of parts of a frame add up."""
    first = second = 0j
    for block in _finite_blocks("angle", angle, ()):
        cos, sin = np.cos(block, dtype=np.float64), np.sin(block, dtype=np.float64)
        first += complex(cos.sum(), sin.sum())
        second += complex(((cos - sin) * (cos + sin)).sum(), 2 * (cos * sin).sum())
    return first, second


class Occupancy:
    """Counts of particles in Ψ's cells, gathered from any number of parts of a frame of `n` particles.

    Memory follows the smaller of the number of cells and the number of particles.
    """

    def __init__(self, box: float | tuple[float, float], l_s: float, n: int) -> None:
        self._shape = cell_grid(box, l_s)
        self._scale = np.array(self._shape) / np.asarray(box, dtype=np.float64)
        self._cells = self._shape[0] * self._shape[1]
        if self._cells >= 2**63:
            raise InputError(f"the box holds {self._cells:.3g} cells of side l_s; check the box and l_s")
        self._dense = self._cells <= 2 * n + _BLOCK
        # A count for every cell, or in a dilute box the cell of every particle.
        self._store = np.zeros(self._cells, np.uint32) if self._dense else np.empty(n, np.int64)
        self._seen, self._wraps = 0, not isinstance(box, Arena)

    def add(self, position: FloatArray) -> None:
        """Count positions of shape (n, 2); those outside the box count as their periodic images."""
        for block in _finite_blocks("position", position, (2,)):
            cell = self._along(block, 0) * self._shape[1] + self._along(block, 1)
            if self._dense:
                np.add.at(self._store, cell, np.uint32(1))
            else:
                self._store[self._seen : self._seen + len(cell)] = cell
            self._seen += len(cell)

    def spatial_order(self) -> float:
        """Return Ψ of the particles counted so far."""
        if self._cells == 1:
            return 0.0
        counts = self._store if self._dense else np.unique(self._store[: self._seen], return_counts=True)[1]
        crowded = (block[block > 1].astype(np.float64) for block in _blocks(counts))
        entropy = math.log(self._seen) - math.fsum((c * np.log(c)).sum() for c in crowded) / self._seen
        return min(1.0, max(0.0, 1 - entropy / math.log(self._cells)))

    def _along(self, position: FloatArray, axis: int) -> IntArray:
        count = self._shape[axis]
        cell = np.floor(position[:, axis] * self._scale[axis]).astype(np.int64)
        if cell.min() < 0 or cell.max() >= count:
            cell = cell % count if self._wraps else cell.clip(0, count - 1)
        return cell


def _blocks(array: np.ndarray) -> Iterator[np.ndarray]:
    return (array[start : start + _BLOCK] for start in range(0, len(array), _BLOCK))


def _finite_blocks(name: str, values: FloatArray, row: tuple[int, ...]) -> Iterator[np.ndarray]:
    array = np.asarray(values)
    if array.ndim == 0 or array.shape[1:] != row:
        raise InputError(f"{name} must have shape {'(N, 2)' if row else '(N,)'}; got {array.shape}")
    for number, block in enumerate(_blocks(array)):
        if not (finite := np.isfinite(block)).all():
            particle = number * _BLOCK + np.argwhere(~finite)[0, 0]
            raise InputError(f"{name} of particle {particle} is NaN or infinite")
        yield block


def _count(array: FloatArray) -> int:
    if len(array) == 0:
        raise InputError("an order parameter needs at least one particle")
    return len(array)
