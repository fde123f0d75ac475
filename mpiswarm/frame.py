"""The state of the swarm at one instant, whole or in part."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.integer[Any]]

FIELDS: dict[str, tuple[type, tuple[int, ...]]] = {
    "position": (np.float64, (2,)),
    "angle": (np.float64, ()),
    "image": (np.int32, (2,)),
}
"""What changes of a particle in time, with its type and shape."""

ORDERS = ("polar_order", "spatial_order", "nematic_order")
"""The order parameters that every run records: Φ, Ψ and the nematic order."""


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """Particles at one instant. Row i is particle i.

    `position` (N, 2) lies in [0, box), `angle` (N,) is in radians, and `image` (N, 2) counts box crossings,
    so that `position + image * box` is the unwrapped path. In a mixture, `species` (N,) holds each row's
    number, which is its place in `species_names`; otherwise it is None.

    `box` is the sides (lx, ly). The instant is the simulation `time`, after `step` steps.
    """

    position: FloatArray
    angle: FloatArray
    image: IntArray
    box: tuple[float, float]
    step: int = 0
    time: float = 0.0
    species: IntArray | None = None
    species_names: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        """The number of particles."""
        return len(self.angle)

    def select(self, rows: slice | NDArray[Any]) -> Self:
        """Return the particles that a slice, a mask or an array of rows picks."""
        changes = {name: getattr(self, name)[rows] for name in FIELDS}
        return replace(self, **changes, species=None if self.species is None else self.species[rows])

    def __repr__(self) -> str:
        kinds = f" ({', '.join(self.species_names)})" if self.species_names else ""
        lx, ly = np.broadcast_to(self.box, 2)
        return f"<{type(self).__name__}: {self.n} particles{kinds}, box {lx:g} x {ly:g}, t = {self.time:g}>"


@dataclass(frozen=True, eq=False)
class Particles:
    """Some of the particles, in any order: what starts, ranks and the run file hand to each other.

    `id` (m,) names each row's particle, and the other arrays have m rows as in `Frame`.
    """

    id: NDArray[np.uint32]
    position: FloatArray
    angle: FloatArray
    image: NDArray[np.int32]
    species: IntArray | None = None

    @classmethod
    def empty(cls, first: int = 0, count: int = 0) -> Self:
        """Return room for the particles with `count` ids from `first` on."""
        fields: dict[str, Any] = {k: np.empty((count, *shape), kind) for k, (kind, shape) in FIELDS.items()}
        return cls(np.arange(first, first + count).astype(np.uint32), **fields)

    def __len__(self) -> int:
        return len(self.id)
