"""A frame as the analysis hands it out: with names for its particles, and the scales of its source."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Frame
from mpiswarm_analysis.space.arrays import IntArray


@dataclass(frozen=True, eq=False, repr=False)
class ObservedFrame(Frame):
    """The particles that a `Source` holds at one instant.

    `id` (N,) rises, and names the same particle in every frame; `Source.ids[id]` is the input's own text.
    `position + origin` are the input's coordinates, up to whole boxes. If `periodic` is false, the box is an
    open arena and every image is 0. `l_s` and `s0` are the source's, which measurements take by default.

    All other fields are those of a `Frame`.
    """

    id: IntArray = field(kw_only=True)
    periodic: bool = field(default=True, kw_only=True)
    origin: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)
    l_s: float = field(default=1.0, kw_only=True)
    s0: float = field(default=1.0, kw_only=True)

    def select(self, rows: slice | NDArray[Any]) -> Self:
        """Return the particles that a slice, a mask or an array of rows picks."""
        return replace(super().select(rows), id=self.id[rows])


def observed(frame: Frame) -> ObservedFrame:
    """Return any frame as an `ObservedFrame`. In a plain one, row i is particle i and the box is periodic."""
    if isinstance(frame, ObservedFrame):
        return frame
    return ObservedFrame(**vars(frame), id=np.arange(frame.n))
