"""Recordings that are held in memory: tables and arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording, Rows
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_BLOCK_ROWS = 1 << 15


class Held(Recording):
    """All rows at once. `texts` holds the input's name for each label, if that is not the label itself."""

    texts: NDArray[Any] | None = None

    def hold(
        self,
        reading: Reading,
        frame: IntArray,
        label: IntArray,
        order: IntArray | None,
        **columns: NDArray[Any] | None,
    ) -> None:
        """Keep the `columns` x, y and others of `Rows`, and check that they fit the user's box.

        `order` picks and sorts the rows, if they need that, and `frame` and `label` are those of the result.
        """
        self._order, self._columns = order, {name: c for name, c in columns.items() if c is not None}
        self._label = label
        self._starts = np.searchsorted(frame, np.arange(len(self.times) + 1, dtype=frame.dtype))
        self.unwrapped = "image" in self._columns
        if reading.box is None or self.box is not None or not len(frame):
            return
        first = np.ptp(self.rows(int(frame[0])).position, axis=0)
        if (first > 1.05 * reading.box).any():
            self.doubts.append(
                f"the first frame spans {first[0]:g} x {first[1]:g}, and is wrapped into a box of only "
                f"{reading.box[0]:g} x {reading.box[1]:g}; unless its positions are unwrapped, correct --box"
            )

    def rows(self, index: int) -> Rows:
        return self._frames(index, index + 1)

    def blocks(self) -> Iterator[Rows]:
        first, starts = 0, self._starts
        while starts[first] < starts[-1]:
            stop = int(np.searchsorted(starts, min(starts[first] + _BLOCK_ROWS, starts[-1])))
            yield self._frames(first, stop)
            first = stop

    def names(self, labels: IntArray) -> NDArray[np.str_]:
        return (labels if self.texts is None else self.texts[labels]).astype(str)

    def _frames(self, first: int, stop: int) -> Rows:
        part = slice(self._starts[first], self._starts[stop])
        if self._order is None:
            found = {name: column[part] for name, column in self._columns.items()}
        else:
            picked = self._order[part].astype(np.intp)
            found = {name: column[picked] for name, column in self._columns.items()}
        frame = np.repeat(np.arange(first, stop), np.diff(self._starts[first : stop + 1]))
        return Rows(
            frame, self._label[part], position=np.column_stack([found.pop("x"), found.pop("y")]), **found
        )


def evened(times: FloatArray, steps: IntArray) -> FloatArray:
    """Return evenly spaced times if these are such times, rounded to a few decimals; else the same array."""
    if len(times) < 3 or not np.isfinite(times).all() or np.abs(times).max() > 1e15:
        return times
    # A simulation's last frame may come early, while all others are exact.
    rates = np.diff(times[:-1]) / np.diff(steps[:-1])
    if np.ptp(rates) <= 1e-9 * abs(rates[0]):
        return times
    interval = (times[-1] - times[0]) / (steps[-1] - steps[0])
    even = times[0] + (steps - steps[0]) * interval
    unit = next((10.0**-d for d in range(8) if np.array_equal(np.round(times, d), times)), 0.0)
    return even if 1e-3 * unit < np.abs(even - times).max() <= unit < interval / 4 else times
