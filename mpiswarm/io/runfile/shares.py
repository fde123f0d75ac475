"""Handing a stored state out to the ranks, none of which ever holds all of it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpiswarm.config import Config
from mpiswarm.frame import Particles
from mpiswarm.io.runfile.failures import DamagedState, damaged
from mpiswarm.io.runfile.layout import Place
from mpiswarm.io.runfile.reader import RunFile, read_state
from mpiswarm.io.runfile.transport import block_rows
from mpiswarm.parallel.communicator import Communicator


def newest_whole_state(path: Path, places: Iterable[Place], config: Config, team: Communicator) -> Place:
    """Return the first of `places` that is not damaged, and warn if that is not the first. Collective."""
    damage: DamagedState | None = None
    for place in places:
        try:
            for _ in read_shares(path, place, config, team):
                pass
        except DamagedState as error:
            damage = damage or error
            continue
        if damage and team.is_root:
            warnings.warn(
                f"in {path}, {damage.finding}; the run goes on from {place} at "
                f"t = {place.step * config.run.dt:g}, and computes all that followed again",
                stacklevel=3,
            )
        return place
    raise damage or damaged(path, "it holds no exact state")


def read_shares(path: Path, place: Place, config: Config, team: Communicator) -> Iterator[Particles]:
    """Yield this rank's share of a state in bounded pieces, as many on every rank. Collective.

    If some rank cannot see the file, as on a disk of rank 0's node alone, rank 0 reads for all.
    """
    n = config.system.count
    readers = team.size if all(team.allgather(path.is_file())) else 1
    rows = block_rows(n, readers)
    with ExitStack() as stack:
        with team.together():
            run = stack.enter_context(RunFile(path)) if team.rank < readers else None
        for start in range(0, n, readers * rows):
            first = start + team.rank * rows
            piece = replace(
                Particles.empty(), species=np.empty(0, np.int32) if config.system.species else None
            )
            with team.together():
                if run is not None and first < n:
                    frame = read_state(run, place, slice(first, first + rows))
                    ids = np.arange(first, first + frame.n).astype(np.uint32)
                    image = np.asarray(frame.image, np.int32)
                    piece = Particles(ids, frame.position, frame.angle, image, frame.species)
            yield piece
