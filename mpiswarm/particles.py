"""Some of the particles, in any order: what starts, ranks and the run file hand to each other."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpiswarm.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Particles:
    """`id` (m,) names each row's particle; `position`, `angle` and `image` have m rows as in `Frame`."""

    id: NDArray[np.uint32]
    position: FloatArray
    angle: FloatArray
    image: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.id)
