"""What a job is to compute, checked against what its output already holds."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mpiswarm.config import (
    GENERATED_STARTS,
    MACHINE_KEYS,
    Config,
    as_text,
    differences,
    load_config,
    override,
)
from mpiswarm.engine.limits import check_ranks
from mpiswarm.engine.tiling import for_ranks
from mpiswarm.errors import InputError
from mpiswarm.io.runfile import is_run_file, open_run
from mpiswarm.io.starts import resolve
from mpiswarm.sweep import starts
from mpiswarm.sweep.folder import is_sweep
from mpiswarm.sweep.grid import load_grid, started_from
from mpiswarm.sweep.planning import check_points, plan, point_check
from mpiswarm.sweep.teams import asked_size


@dataclass(frozen=True)
class Study:
    """A run or a sweep.

    `config` is what the job's own copy of the configuration holds, `runs` has the resolved configuration of
    each run, and `options` go to `mpiswarm resume` or `mpiswarm sweep`.
    """

    config: Config
    output: Path
    runs: tuple[Config, ...]
    ranks_per_run: int
    options: tuple[str, ...] = ()
    is_sweep: bool = False


def job_folder(output: Path, *, is_sweep: bool) -> Path:
    """Return the folder for the scripts, the logs and the configuration of the job that makes `output`."""
    return output.with_name(f"{output.name if is_sweep else output.name.removesuffix('.h5')}.job")


def described(source: Path, overrides: Sequence[str], ranks: int | None = None) -> Config:
    """Return the configuration in a TOML file, or the one with which a run file would resume on `ranks`."""
    if is_sweep(source):
        raise InputError(f"{source} is a sweep; give it as -o, after its configuration and --vary options")
    if not is_run_file(source):
        return load_config(source, overrides)
    with open_run(source) as run:
        return override(run.config if ranks is None else for_ranks(run.config, ranks), overrides)


def single_run(source: Path, overrides: Sequence[str], output: Path | None, ranks: int) -> Study:
    """Return the run that a configuration describes, or that a run file has begun."""
    config = resolve(described(source, overrides, ranks))
    if is_run_file(source):
        if output is not None and output.resolve() != source.resolve():
            raise InputError(
                f"{source} is a run, which is resumed in place; drop -o, or start a new run from its last "
                "frame with system.initial"
            )
        output = source
    output = _checked_output(output, "RUN.h5")
    copy = _for_job(config, job_folder(output, is_sweep=False))
    if not os.path.lexists(output):
        point_check(ranks)(config)
        return Study(copy, output, (config,), ranks)
    check_ranks(config, ranks)
    return Study(copy, output, (config,), ranks, _resume_options(config, output, source))


def sweep(
    source: Path,
    overrides: Sequence[str],
    vary: Sequence[str],
    output: Path | None,
    *,
    ranks_per_point: int | None,
    extend: bool,
) -> Study:
    """Return the sweep that these options describe, with every point checked."""
    config, axes = load_grid(source, overrides, vary)
    ranks_per_point = asked_size(config, ranks_per_point)
    planned = plan(config, axes, _checked_output(output, "DIR"), extend=extend)
    check_points(planned, point_check(ranks_per_point or 1))
    folder, options = job_folder(planned.path, is_sweep=True), []
    for typed, (key, values) in zip(vary, axes.items(), strict=True):
        if key == "system.initial":
            ways = (json.dumps(_start_for_job(start, folder), ensure_ascii=False) for start in values)
            typed = f"{key}={','.join(ways)}"
        options += ["--vary", typed]
    options += ["--ranks-per-point", str(ranks_per_point)] if ranks_per_point else []
    options += ["--extend"] if extend else []
    runs = tuple(point.config for point in planned.points)
    return Study(
        _for_job(config, folder), planned.path, runs, ranks_per_point or 1, tuple(options), is_sweep=True
    )


def _for_job(config: Config, folder: Path) -> Config:
    return started_from({}, config, {config.system.initial: _start_for_job(config.system.initial, folder)})[1]


def _start_for_job(start: str, folder: Path) -> str:
    """Return a start as the job's copy of the configuration names it: relatively, if it lies in the study."""
    if start.lower() in GENERATED_STARTS:
        return start
    way = starts.way_to(start, folder)
    return start if way.startswith("../../") or not way.startswith("../") else way


def _checked_output(output: Path | None, example: str) -> Path:
    if output is None:
        raise InputError(f"the job has nowhere to write; add -o {example}")
    # Not resolved: compute nodes may know a folder only by the link that the user went through.
    output = output.absolute()
    output = output.resolve() if output.name == ".." else output
    if not output.name:
        raise InputError(f"the job cannot write to {output} itself; use -o {example}")
    return output


def _resume_options(config: Config, output: Path, source: Path) -> tuple[str, ...]:
    """Return what turns the run in `output` into `config`, or refuse if that is another run."""
    if is_sweep(output):
        raise InputError(f"{output} is a sweep; add its --vary options, or choose another name")
    if not is_run_file(output):
        raise InputError(f"{output} exists and is not a run file; choose another name")
    with open_run(output) as run:
        stored = run.config
    if config.system.seed is None:
        config = replace(config, system=replace(config.system, seed=stored.system.seed))
    old, new = stored.system.initial, config.system.initial
    if source != output and not {old, new} & set(GENERATED_STARTS) and starts.is_there(new):
        # The start may have moved with the run, but not changed.
        if stored.system.edges == config.system.edges and not starts.began_from(output, config):
            raise InputError(
                f"{output} holds another run: it did not start from what {new} holds now; choose another "
                f"name, or to carry it on give {output} in place of the configuration"
            )
        _, stored = started_from({}, stored, {old: new})
    options: list[str] = []
    for change in differences(starts.with_species_of(stored, config), starts.with_species_of(config, stored)):
        if change.key not in MACHINE_KEYS and not (change.key == "run.t_end" and change.new > change.old):
            raise InputError(
                f"{output} holds another run: its {change}; "
                "choose another name, and to start from its last frame make it system.initial"
            )
        options += ["--set", f"{change.key}={as_text(change.new)}"]
    return tuple(options)
