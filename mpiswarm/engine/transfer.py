"""Particles on their way into the slabs and out of them, always in pieces of bounded size."""

from collections.abc import Iterable, Iterator

import numpy as np

from mpiswarm.config import Config
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.slab import Slab
from mpiswarm.frame import FloatArray, Frame, Particles
from mpiswarm.kernels.cells import RECORD, place_records
from mpiswarm.parallel.communicator import Communicator


def filled_slab(config: Config, team: Communicator, step: int, pieces: Iterable[Particles]) -> Slab:
    """Return this rank's slab of the particles that the ranks hand in, each in as many pieces."""
    slab = Slab(config, team, step)
    slab.store.reserve(config.system.count // team.size)
    for piece in pieces:
        slab.take_in(_records(piece, slab.geometry))
    return slab


def id_blocks(slab: Slab, rows_per_block: int) -> Iterator[tuple[int, Particles]]:
    """Yield (first id, particles in id order). In round r, rank p gets block r P + p, which may be empty."""
    team, n = slab.team, slab.config.system.count
    width = rows_per_block * team.size
    for turn, records in enumerate(slab.store.records_by_id(width, -(-n // width))):
        first = turn * width + team.rank * rows_per_block
        if team.size > 1:
            owners = ((records[:, 5].astype(np.int64) - turn * width) // rows_per_block).astype(np.uint32)
            order = np.argsort(owners.astype(np.uint16) if team.size < 2**16 else owners, kind="stable")
            records = team.alltoallv(records.take(order, axis=0), np.bincount(owners, minlength=team.size))
        yield first, _particles(records, first, slab.geometry)


def gathered_frame(slab: Slab) -> Frame:
    """Return all particles, on every rank."""
    config, team = slab.config, slab.team
    rows_per_block = min(2**18, -(-config.system.count // team.size))
    blocks = [part for _, block in id_blocks(slab, rows_per_block) for part in team.allgather(block)]
    position, angle, image = (
        np.concatenate([getattr(b, name) for b in blocks]) for name in ("position", "angle", "image")
    )
    return Frame(position, angle, image, config.system.edges, slab.step, slab.step * config.run.dt)


def _records(particles: Particles, geometry: Geometry) -> FloatArray:
    records = np.empty((len(particles), RECORD))
    records[:, :2] = geometry.snap(particles.position)
    records[:, 2] = particles.angle
    records[:, 3:5] = particles.image[:, ::-1] if geometry.mirrored else particles.image
    records[:, 5] = particles.id
    return records


def _particles(records: FloatArray, first: int, geometry: Geometry) -> Particles:
    """Wrap the records of the ids from `first` on, and put them in order and into the user's axes."""
    count = len(records)
    block = Particles(
        np.arange(first, first + count, dtype=np.uint32),
        np.empty((count, 2)),
        np.empty(count),
        np.empty((count, 2), dtype=np.int32),
    )
    place_records(
        records, first, geometry.lx, geometry.ly, geometry.mirrored, block.position, block.angle, block.image
    )
    return block
