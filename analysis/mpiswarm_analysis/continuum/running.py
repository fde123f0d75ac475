"""`evolve`: from a configuration and a start, or from a file that stopped, to the end."""

import math
import secrets
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpiswarm import Config, InputError, override
from mpiswarm.bridge import (
    GENERATED_STARTS,
    PHYSICS_KEYS,
    StopRequest,
    checks,
    differences,
    new_bar,
    shows_bars,
)
from mpiswarm_analysis.continuum.grid import FEWEST_ANGLES, Grid
from mpiswarm_analysis.continuum.onset import coarse_grid, missed_short_wave
from mpiswarm_analysis.continuum.recording import Recording, prepare_folder, read_checkpoint
from mpiswarm_analysis.continuum.resolution import LARGEST_TAIL, check_memory, memory_limit, tails
from mpiswarm_analysis.continuum.result import Evolution, is_fields_file, open_fields, open_file
from mpiswarm_analysis.continuum.solver import Checkpoint, Solver
from mpiswarm_analysis.continuum.starts import (
    Start,
    fingerprint,
    first_grid,
    first_state,
    lost_share,
    read_start,
)
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.continuum.threads import Threads
from mpiswarm_analysis.io.output import PathLike, note
from mpiswarm_analysis.theory.workers import available_cores, one_thread

TOLERANCE = 1e-5
MAX_POINTS = 1 << 25

_SAVE_SECONDS, _LOG_SECONDS = 2.0, 10.0
_WORK_OVER_SAVING = 30
_MOST_FRAMES = 1_000_000
# The start is told by its fingerprint, and the solver chooses its own step.
_SAME_KEYS = [key for key in PHYSICS_KEYS if key not in ("system.initial", "system.same_noise", "run.dt")]


class UnresolvedWarning(UserWarning):
    """`evolve` stopped because it could not resolve the solution, or its grid lacks waves that matter."""


def evolve(
    config: Config | PathLike,
    output: PathLike | None = None,
    *,
    theory: str | None = None,
    grid: Sequence[int] | None = None,
    start: Start | PathLike = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    tolerance: float = TOLERANCE,
    max_points: int = MAX_POINTS,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    max_walltime: float | None = None,
) -> Evolution:
    """Solve the field equations of `config` to `run.t_end`, into the file `output` or else in memory.

    `theory` is "kinetic" (the default), "three-field" or "hydrodynamic". `start` is a `Frame`, an array
    p(x, y, φ) of shape (NX, NY, NPHI), or the path of a run file, a table, a .npy or a fields file. By
    default the start is the configuration's, with small noise. `overrides` changes keys of the configuration.

    A `grid` (nx, ny, nphi) is kept. Without one the solver chooses it, and refines it up to `max_points`. If
    that does not resolve the solution, it stops there with an `UnresolvedWarning`, and the result is not
    `resolved`. `tolerance` bounds the relative error of a step. `threads` is by default the number of usable
    cores, and `progress` shows a bar.

    If `output` holds the same problem, it is carried on, unless `overwrite` starts it anew. So is a fields
    file given in the place of `config`, to a later end with `overrides={"run.t_end": T}`. After
    `max_walltime` seconds the solver stops, unfinished. With a file, so it does on SIGUSR1 and SIGTERM, and
    Ctrl-C saves the state before it interrupts.

    Raises `InputError` for a model that the theory does not cover, a bad start, or a grid beyond the memory.
    """
    if not 1e-13 <= checks.positive("the tolerance", tolerance) <= 1e-2:
        raise InputError(f"the tolerance must lie between 1e-13 and 0.01; got {tolerance:g}")
    checks.whole("max_points", max_points, 1, 1 << 62)
    count = available_cores() if threads is None else checks.whole("threads", threads, 1, 1024)
    given = None if grid is None else Grid.checked(grid)
    stop = StopRequest(max_walltime)
    path, own_start = None if output is None else Path(output), not isinstance(config, Config)
    if not isinstance(config, Config):
        if (path and path.resolve() != Path(config).resolve()) or start is not None or overwrite:
            raise InputError(f"{config} is carried on in place, so it takes no output or start, and stays")
        with open_fields(config) as old:
            path, config, theory = Path(config), old.config, theory or old.theory
    config, theory = override(config, overrides) if overrides else config, theory or "kinetic"
    if path is not None and path.exists() and not is_fields_file(path):
        raise InputError(f"{path} exists and is not a fields file; choose another name for the output")

    with one_thread(), closing(Threads(count)) as team:
        if path is not None and path.exists() and not overwrite:
            problem, point, recording = _resumed(path, config, theory, start, given, own_start)
            old = recording.result()
            if old.finished and old.last_time == config.run.t_end and given in (None, old.grid):
                return old
        else:
            problem, point, recording = _begun(path, config, theory, start, given, max_points)
        limit = memory_limit(problem)

        def obstacle(finer: Grid) -> str | None:
            if given:
                return f"use a finer grid, such as {finer}, or let the solver choose"
            if problem.points(finer) > max_points:
                return f"the next grid, {finer}, has over {max_points} points; raise --max-points"
            if problem.bytes(finer) > limit:
                return f"the next grid, {finer}, needs over {limit / 1e9:.3g} GB of memory; use a smaller box"
            return None

        check_memory(problem, given or point.grid, limit)
        if reason := missed_short_wave(problem, recording.first_grid):
            recording.warn(f"{reason} from the start")
        for reason in recording.warnings:
            warnings.warn(reason, UnresolvedWarning, stacklevel=2)
        solver = Solver(problem, point, team, tolerance, obstacle)
        if given and given != solver.grid:
            solver.move_to(given)
        with stop if path else nullcontext():
            _run(solver, recording, stop, progress, saving=path is not None)
    if stop.reason == "SIGINT":
        raise KeyboardInterrupt
    result = recording.result()
    if not result.resolved:
        message = f"the solution is not resolved after t = {result.last_time:g}: {result.cause}"
        warnings.warn(message, UnresolvedWarning, stacklevel=2)
    return result


def _begun(
    path: Path | None, config: Config, theory: str, start: Any, grid: Grid | None, max_points: int
) -> tuple[Problem, Checkpoint, Recording]:
    config, start = read_start(config, start)
    if config.system.seed is None:
        config = override(config, {"system.seed": secrets.randbits(32)})
    problem = Problem.of(config, theory)
    chosen = grid or first_grid(problem, start)
    _check_size(problem, chosen, path)
    if grid is None and problem.points(chosen) > max_points:
        raise InputError(
            f"this box needs the grid {chosen}, which has over {max_points} points; "
            "use a smaller box, raise --max-points, or give a grid"
        )
    if start is None and (reason := coarse_grid(problem, chosen)):
        raise InputError(f"{reason}, or let the solver choose")
    state = first_state(problem, start, chosen)
    point = Checkpoint(chosen, state, tails(state, chosen, problem))
    recording = Recording(problem, path, fingerprint(start, config), chosen)
    if (lost := lost_share(start, chosen)) > LARGEST_TAIL:
        recording.warn(
            f"the grid {chosen} lacks waves that hold {lost:.1%} of the start's density; give a grid as "
            "fine as the array, or none"
        )
    return problem, point, recording


def _resumed(
    path: Path, config: Config, theory: str, start: Any, grid: Grid | None, own_start: bool
) -> tuple[Problem, Checkpoint, Recording]:
    file = open_file(path)
    try:
        old, point = Evolution(file, path), read_checkpoint(file)
        name, began_on = file.attrs["start"], Grid(*file.attrs["first_grid"].tolist())
        if not own_start:
            config, start = read_start(config, start)
            name = fingerprint(start, config)
        if config.system.seed is None:
            config = replace(config, system=replace(config.system, seed=old.config.system.seed))
        changes = [str(change) for change in differences(old.config, config, _SAME_KEYS)]
        for key, before, now in (("theory", old.theory, theory), ("start", file.attrs["start"], name)):
            changes += [f"{key} is {before}, not {now}"] * (before != now)
        if config.run.t_end < point.time:
            changes.append(f"time is {point.time:g}, beyond run.t_end = {config.run.t_end:g}")
        if grid and any(
            new < former
            for new, former in zip(grid[: 3 if theory == "kinetic" else 2], point.grid, strict=False)
        ):
            changes.append(f"grid is {point.grid}, finer than {grid}")
        if changes:
            raise InputError(
                f"{path} holds another solution: its {changes[0]}; choose another name, or overwrite it"
            )
        problem = Problem.of(config, theory)
        if point.time < config.run.t_end:
            _check_size(problem, grid or point.grid, path)
            if name in GENERATED_STARTS and (reason := coarse_grid(problem, began_on)):
                raise InputError(f"{reason}, or let the solver choose, from the start")
    except BaseException:
        file.close()
        raise
    return problem, point, Recording(problem, path, file.attrs["start"], began_on, file)


def _check_size(problem: Problem, grid: Grid, path: Path | None) -> None:
    config = problem.config
    if problem.moments is None and grid.nphi < FEWEST_ANGLES:
        raise InputError(f"the kinetic equation needs NPHI = {FEWEST_ANGLES} angles or more; got {grid.nphi}")
    frames = math.ceil(min(config.run.t_end / config.output.frame_every, 1e18)) + 1
    if frames > _MOST_FRAMES:
        raise InputError(
            f"run.t_end / output.frame_every makes {frames:.3g} frames; raise output.frame_every"
        )
    check_memory(problem, grid, memory_limit(problem), 0 if path else frames)
    if path:
        groups = 1 + len(config.system.species_names)
        prepare_folder(path, 2 * (40.0 * frames * groups * grid.nx * grid.ny + 8.0 * problem.points(grid)))


def _run(solver: Solver, recording: Recording, stop: StopRequest, progress: bool, saving: bool) -> None:
    config = solver.problem.config
    end, every = config.run.t_end, config.output
    if not recording.times:
        while fault := solver.fault():
            if cause := solver.refine(fault):
                raise InputError(f"the start cannot be used: {cause}")
        recording.add_frame(solver)
        recording.samples.append(solver.sample())
    cause, due = None, 0.0
    with _bar(solver, progress) as show:
        while solver.time < end and not cause and not stop.reason:
            if saving and ((began := time.monotonic()) >= due or recording.full):
                recording.save(solver)
                now = time.monotonic()
                due = now + max(_SAVE_SECONDS, _WORK_OVER_SAVING * (now - began))
            frame_time = _next_multiple(solver.time, every.frame_every, end)
            cause = solver.step(frame_time)
            if solver.time == frame_time or cause:
                recording.add_frame(solver)
            sampled = recording.samples[-1][0]
            if solver.time >= _next_multiple(sampled, every.observe_every, end) or (
                cause and solver.time > sampled
            ):
                recording.samples.append(solver.sample())
            show()
    recording.save(solver, cause)


def _next_multiple(after: float, interval: float, end: float) -> float:
    following = (math.floor(after / interval + 1e-9) + 1) * interval
    return following if following < end - 1e-9 * interval else end


@contextmanager
def _bar(solver: Solver, shown: bool) -> Iterator[Any]:
    """Give a function that shows the progress: a bar on a terminal or in a notebook, and lines in a log."""
    end, began = solver.problem.config.run.t_end, time.monotonic()
    terminal, due = shown and shows_bars(), began + _LOG_SECONDS
    layout = "{desc} {percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"
    options: dict[str, Any] = {"bar_format": layout, "delay": 1.0, "leave": False, "miniters": 0}
    with new_bar(total=end, initial=solver.time, disable=not terminal, **options) as bar:

        def show() -> None:
            nonlocal due
            if terminal:
                bar.set_description_str(f"grid {solver.grid}", refresh=False)
                bar.n = solver.time
                bar.update(0)
            elif shown and (now := time.monotonic()) >= due:
                note(f"evolve: t = {solver.time:.5g} of {end:g}, grid {solver.grid}, {solver.steps} steps")
                due = now + max(_LOG_SECONDS, (now - began) / 10)

        yield show
