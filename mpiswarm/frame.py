"""The state of the swarm at one instant."""

from dataclasses import dataclass

from mpiswarm.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Frame:
    """Particles at one instant. Row i is particle i.

    `position` (N, 2) lies in [0, box), `angle` (N,) is in radians, and `image` (N, 2) counts box crossings,
    so that `position + image * box` is the unwrapped path.
    """

    position: FloatArray
    angle: FloatArray
    image: IntArray
    box: tuple[float, float]
    step: int = 0
    time: float = 0.0

    @property
    def n(self) -> int:
        """The number of particles."""
        return len(self.angle)
