"""Handing a stored state out to the ranks, none of which ever holds all of it."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from mpiswarm.frame import Particles
from mpiswarm.io.runfile.layout import Place
from mpiswarm.io.runfile.reader import RunFile, read_state
from mpiswarm.io.runfile.transport import block_rows
from mpiswarm.parallel.communicator import Communicator


def read_shares(path: Path, place: Place, n: int, team: Communicator) -> Iterator[Particles]:
    """Yield this rank's share of a state in bounded pieces, as many on every rank. Collective.

    If some rank cannot see the file, as on a disk of rank 0's node alone, rank 0 reads for all.
    """
    readers = team.size if all(team.allgather(path.is_file())) else 1
    rows = block_rows(n, readers)
    with ExitStack() as stack:
        with team.together():
            run = stack.enter_context(RunFile(path)) if team.rank < readers else None
        for start in range(0, n, readers * rows):
            first = start + team.rank * rows
            piece = Particles(
                np.empty(0, np.uint32), np.empty((0, 2)), np.empty(0), np.empty((0, 2), np.int32)
            )
            with team.together():
                if run is not None and first < n:
                    frame = read_state(run, place, slice(first, first + rows))
                    ids = np.arange(first, first + frame.n).astype(np.uint32)
                    piece = Particles(ids, frame.position, frame.angle, np.asarray(frame.image, np.int32))
            yield piece
