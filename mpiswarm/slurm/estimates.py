"""What a study needs in memory and on disk, held against what its job asks for."""

import math
import shutil
from dataclasses import dataclass, replace

from mpiswarm.engine.limits import check_memory, memory_bytes
from mpiswarm.engine.step_size import step_warning
from mpiswarm.engine.tiling import max_ranks
from mpiswarm.errors import InputError
from mpiswarm.io.runfile import disk_bytes
from mpiswarm.io.runfile.space import size_text
from mpiswarm.slurm.resources import LONGEST_WARNING, Resources
from mpiswarm.slurm.studies import Study

# A cautious rate for a busy shared file system, and a particle's bytes in a restart point.
_BYTES_PER_SECOND, _BYTES_PER_PARTICLE = 50e6, 40


@dataclass(frozen=True)
class Estimate:
    """Bytes for one rank of the largest run and for all run files, and seconds to stop and write."""

    rank_memory: int
    disk: int
    warning: int
    notes: tuple[str, ...]


def estimate(study: Study, resources: Resources) -> Estimate:
    """Return the needs of a study, with a note on each doubt. Refuse a job that is sure to lack memory."""
    share = max(study.ranks_per_run, resources.ranks // len(study.runs))
    for config in study.runs:
        # Only the limits that hold on any machine: this one's memory says nothing of the compute nodes.
        unbounded = replace(config.run, max_memory=config.run.max_memory or 1e20)
        check_memory(replace(config, run=unbounded), share, ranks_on_node=1)
    memory = max(memory_bytes(config, study.ranks_per_run) for config in study.runs)
    disk = sum(map(disk_bytes, study.runs))
    enough = resources.memory_option(1.5 * memory)
    if resources.rank_memory is not None and resources.rank_memory < memory:
        raise InputError(
            f"a rank needs about {size_text(memory)}, but gets {size_text(resources.rank_memory)}; "
            f"use {enough}, or more ranks"
        )
    notes = list(filter(None, map(step_warning, study.runs)))[:1]
    if resources.rank_memory is None and not resources.options.keys() & {"mem", "mem-per-gpu"}:
        notes.append(f"the job gets the site's default memory; if that is too little, add {enough}")
    free = shutil.disk_usage(next(folder for folder in study.output.parents if folder.exists())).free
    if disk > free:
        notes.append(
            f"the disk has only {size_text(free)} free; raise output.frame_every, or set "
            "output.precision=float32"
        )
    at_once = min(len(study.runs), math.ceil(resources.ranks / study.ranks_per_run))
    particles = at_once * max(config.system.count for config in study.runs)
    writing = round(particles * _BYTES_PER_PARTICLE / _BYTES_PER_SECOND)
    warning = resources.warning or min(120 + writing, resources.seconds // 6, LONGEST_WARNING)
    if writing > warning:
        notes.append(f"writing a restart point may take {writing} s; raise --time or --warning")
    if study.is_sweep and resources.ranks > (usable := sum(map(max_ranks, study.runs))):
        raise InputError(f"the boxes of all points together fit {usable} ranks; use {usable} tasks or fewer")
    if resources.ranks > len(study.runs) * study.ranks_per_run:
        notes.append(
            f"{len(study.runs)} points may leave some of {resources.ranks} ranks idle; lower --tasks, or "
            "set a larger --ranks-per-point"
        )
    return Estimate(memory, disk, warning, tuple(notes))
