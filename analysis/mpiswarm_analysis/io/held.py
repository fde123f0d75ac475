"""Recordings that are held in memory: tables and arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording, Rows
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_BLOCK_ROWS = 1 << 17


class Held(Recording):
    """All rows at once. `texts` holds the input's name for each label, if that is not the label itself."""

    texts: NDArray[Any] | None = None

    def hold(self, rows: Rows, reading: Reading) -> None:
        """Keep the `rows`, once the clock is set, and check that they fit the user's box."""
        self._rows = rows
        self._starts = np.searchsorted(rows.frame, np.arange(len(self.times) + 1))
        self.unwrapped = rows.image is not None
        if reading.box is None or self.box is not None or not len(rows):
            return
        first = np.ptp(self.rows(int(rows.frame[0])).position, axis=0)
        if (first > 1.05 * reading.box).any():
            self.doubts.append(
                f"the first frame spans {first[0]:g} x {first[1]:g}, and is wrapped into a box of only "
                f"{reading.box[0]:g} x {reading.box[1]:g}; unless its positions are unwrapped, correct --box"
            )

    def rows(self, index: int) -> Rows:
        return self._rows[self._starts[index] : self._starts[index + 1]]

    def blocks(self) -> Iterator[Rows]:
        first, count = 0, len(self._rows)
        while first < count:
            last = self._starts[np.searchsorted(self._starts, min(first + _BLOCK_ROWS, count))]
            yield self._rows[first:last]
            first = last

    def names(self, labels: IntArray) -> NDArray[np.str_]:
        return (labels if self.texts is None else self.texts[labels]).astype(str)


def evened(times: FloatArray, steps: IntArray) -> FloatArray:
    """Return evenly spaced times if these are such times, rounded to a few decimals; else the same array."""
    if len(times) < 3 or not np.isfinite(times).all() or np.abs(times).max() > 1e15:
        return times
    interval = (times[-1] - times[0]) / (steps[-1] - steps[0])
    even = times[0] + (steps - steps[0]) * interval
    unit = next((10.0**-d for d in range(8) if np.array_equal(np.round(times, d), times)), 0.0)
    return even if 1e-3 * unit < np.abs(even - times).max() <= unit < interval / 4 else times
