"""Particles on their way into the tiles and out of them, always in pieces of bounded size."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mpiswarm.config import Config
from mpiswarm.engine.domain import Domain
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.tiling import choose_tiles
from mpiswarm.frame import FIELDS, FloatArray, Frame, Particles
from mpiswarm.kernels.cells import IDS, RECORD, place_records
from mpiswarm.parallel.communicator import Communicator


def filled_domain(
    config: Config, team: Communicator, step: int, key: int, pieces: Iterable[Particles]
) -> Domain:
    """Return this rank's domain of the particles that the ranks hand in, each in as many pieces."""
    domain = Domain(config, team, step, key)
    domain.store.reserve(config.system.count // team.size)
    for piece in pieces:
        domain.take_in(_records(piece, domain.geometry))
    return domain


def reconfigured_domain(domain: Domain, config: Config) -> Domain:
    """Return the same particles at the same step under another model: in the same domain, if that can be."""
    team = domain.team
    if (Geometry.of(config), choose_tiles(config, team.size)) == (domain.geometry, domain.tiles):
        domain.configure(config)
        return domain
    return filled_domain(
        config, team, domain.step, domain.key, (block for _, block in id_blocks(domain, 2**17))
    )


def id_blocks(domain: Domain, rows_per_block: int) -> Iterator[tuple[int, Particles]]:
    """Yield (first id, particles in id order). In round r, rank p gets block r P + p, which may be empty."""
    team, n = domain.team, domain.config.system.count
    width = rows_per_block * team.size
    for turn, records in enumerate(domain.store.records_by_id(width, -(-n // width))):
        first = turn * width + team.rank * rows_per_block
        if team.size > 1:
            owners = ((records[:, 5].astype(np.int64) % IDS - turn * width) // rows_per_block).astype(
                np.uint32
            )
            order = np.argsort(owners.astype(np.uint16) if team.size < 2**16 else owners, kind="stable")
            records = team.alltoallv(records.take(order, axis=0), np.bincount(owners, minlength=team.size))
        yield first, _particles(records, first, domain)


def gathered_frame(domain: Domain, *, everywhere: bool = True) -> Frame:
    """Return all particles, on every rank or only on rank 0. The others then get none."""
    config, team = domain.config, domain.team
    collect = team.allgather if everywhere else team.gather
    rows_per_block = min(2**18, -(-config.system.count // team.size))
    blocks = [part for _, block in id_blocks(domain, rows_per_block) for part in collect(block)]
    fields = {
        name: np.concatenate([getattr(b, name) for b in blocks or [Particles.empty()]]) for name in FIELDS
    }
    names = config.system.species_names
    species = np.concatenate([block.species for block in blocks]) if names and blocks else None  # type: ignore[misc]
    time = domain.step * config.run.dt
    return Frame(
        **fields, box=config.system.edges, step=domain.step, time=time, species=species, species_names=names
    )


def first_particles(domain: Domain, count: int) -> Particles:
    """Return the particles with the first `count` ids on rank 0, and none on the others."""
    store = domain.store
    own = store.records(np.flatnonzero(store.state.ids[: store.n] < count).astype(np.uint32))
    return _particles(np.concatenate(domain.team.gather(own) or [own[:0]]), 0, domain)


def _records(particles: Particles, geometry: Geometry) -> FloatArray:
    records = np.empty((len(particles), RECORD))
    records[:, :2] = geometry.snap(particles.position)
    records[:, 2] = particles.angle
    records[:, 3:5] = particles.image[:, ::-1] if geometry.mirrored else particles.image
    records[:, 5] = particles.id
    if particles.species is not None:
        records[:, 5] += particles.species.astype(np.float64) * IDS
    return records


def _particles(records: FloatArray, first: int, domain: Domain) -> Particles:
    """Wrap the records of the ids from `first` on, and put them in order and into the user's axes."""
    block, geometry = Particles.empty(first, len(records)), domain.geometry
    place_records(
        records, first, geometry.lx, geometry.ly, geometry.mirrored, block.position, block.angle, block.image
    )
    if domain.config.system.species is None:
        return block
    kinds, ids = np.divmod(records[:, 5].astype(np.int64), IDS)
    species = np.empty(len(block), dtype=np.int32)
    species[ids - first] = kinds
    return replace(block, species=species)
