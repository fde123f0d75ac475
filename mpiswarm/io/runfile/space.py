"""How large a run file will be, and whether its disk has the room."""

import math
import shutil
from collections.abc import Mapping
from pathlib import Path

from mpiswarm.config import Config
from mpiswarm.errors import RunError
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import checksums

_EMPTY_FILE = 100_000
_EXACT_ROW = 32
_INDEX_OF_A_FRAME = 200  # Its step and time, and the entries of its chunks.


def disk_bytes(config: Config) -> int:
    """Return the size of the finished run file, restart points included.

    Observables that are Python functions come on top, with 8 bytes for each number.
    """
    n, species = config.system.count, bool(config.system.species)
    start = _EMPTY_FILE + 4 * n * species + _frame_bytes(config) + _sample_bytes(config, {})
    return start + 2 * _EXACT_ROW * n + _growth(config, 0, {})


def check_space(
    path: Path, config: Config, step: int, slots: int, shapes: Mapping[str, tuple[int, ...]]
) -> str | None:
    """Return a warning if the rest of the run cannot fit, and refuse one that cannot write a single frame.

    The file has reached `step`, or -1 if it is new, and has `slots` restart points and observables of
    `shapes`. A run that fills the disk stops and resumes, and many are meant to be stopped long before their
    end, so the whole not fitting is no reason to refuse.
    """
    try:
        total, _, free = shutil.disk_usage(path.resolve().parent)
    except OSError:
        return None
    n, new = config.system.count, step < 0
    growth = _growth(config, max(step, 0), shapes)
    needed = disk_bytes(config) if new else (2 - slots) * _EXACT_ROW * n + growth
    # A file that is overwritten gives its room back after the first frame.
    room = free + (512 * path.stat().st_blocks if new and path.exists() else 0)
    least = _frame_bytes(config) + new * _EXACT_ROW * n * (config.output.precision == "float32")
    if (
        needed <= room and min(least, needed) <= free
    ) or total == 0:  # Some file systems report no size at all.
        return None
    cure = "make room, choose another disk, or write less with a larger output.frame_every"
    if _sample_bytes(config, shapes) / config.output.observe_every > (
        _frame_bytes(config) / config.output.frame_every
    ):
        cure = cure.replace("frame_every", "observe_every")
    if least > free:
        raise RunError(
            f"cannot write {path}: the disk is full or too small, with {size_text(free)} free, where the "
            f"next frame takes {size_text(least)} and the run {size_text(needed)}; "
            "make room or choose another disk"
        )
    begin = max(step, 0) * config.run.dt
    full = begin + (config.run.t_end - begin) * max(0, room - (needed - growth)) / max(growth, 1)
    return (
        f"{path} will need {size_text(needed)}{'' if new else ' more'} to reach run.t_end = "
        f"{config.run.t_end:g}, but its disk has {size_text(room)} free; "
        f"the run will stop near t = {full:.3g}, "
        f"and can be resumed; {cure}"
    )


def _growth(config: Config, step: int, shapes: Mapping[str, tuple[int, ...]]) -> int:
    """Return the bytes of the frames and samples after `step`."""
    run, output = config.run, config.output
    frames, samples = (
        -(-run.steps // every) - step // every if run.steps > step else 0
        for every in map(run.steps_in, (output.frame_every, output.observe_every))
    )
    return frames * _frame_bytes(config) + samples * _sample_bytes(config, shapes)


def _frame_bytes(config: Config) -> int:
    n = config.system.count
    row = _EXACT_ROW if config.output.precision == "float64" else 20
    return n * row + 8 * checksums.block_count(n) + _INDEX_OF_A_FRAME


def _sample_bytes(config: Config, shapes: Mapping[str, tuple[int, ...]]) -> int:
    output = config.output
    of_species = (f"{name}/{order}" for name in config.system.species_names for order in ORDERS)
    known = {**dict.fromkeys((*ORDERS, *of_species, *output.observables), ()), **shapes}
    numbers = 3 + sum(map(math.prod, known.values())) + (3 + 4 * output.track if output.track else 0)
    return math.ceil(8.2 * numbers)  # With their share of the chunk indexes.


def size_text(size: float) -> str:
    """Return a number of bytes to three digits, in powers of 1000."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
