"""Run a sweep: teams of ranks take the unfinished points one by one, as they come free."""

import math
import os
import shutil
import tempfile
import traceback
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpiswarm.config import MACHINE_KEYS, Config, checks, differences
from mpiswarm.engine.limits import check_memory
from mpiswarm.errors import InputError, SwarmError
from mpiswarm.operations.preparing import Observe, checked_functions, require_same
from mpiswarm.operations.progress import SweepProgress, in_notebook, say
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.groups import split
from mpiswarm.parallel.launch import aborting_on_failure, team_of
from mpiswarm.sweep.claims import Claim, draw, is_claimed
from mpiswarm.sweep.folder import SUMMARY, Sweep, publish
from mpiswarm.sweep.grid import Axes, anchored, describe
from mpiswarm.sweep.planning import Check, establish, point_check
from mpiswarm.sweep.points import Point, Status, claim_path, failure_path, stored_config
from mpiswarm.sweep.request import as_axes, described
from mpiswarm.sweep.starts import is_there
from mpiswarm.sweep.summary import csv_text
from mpiswarm.sweep.teams import asked_size, cost, count_teams, fair_size

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Launch:
    """How one launch works on a sweep. With `part` = (i, n) it takes only the points i, i + n, i + 2n, ..."""

    ranks_per_point: int | None = None
    part: tuple[int, int] = (0, 1)
    extend: bool = False
    progress: bool = False
    observe: Observe = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.ranks_per_point is not None:
            checks.whole("the number of ranks per point", self.ranks_per_point, 1, 2**31 - 1)
        if not 0 <= self.part[0] < self.part[1]:
            raise InputError(
                f"there is no part {self.part[0]}/{self.part[1]}; parts count from 0, so those of 4 are "
                "0/4 to 3/4"
            )


def run_sweep(
    config: Config,
    directory: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]] | Sequence[str],
    *,
    ranks_per_point: int | None = None,
    extend: bool = False,
    progress: bool = False,
    max_walltime: float | None = None,
    comm: "Intracomm | None" = None,
    observe: Observe | None = None,
) -> Sweep:
    """Run `config` at every combination of the values in `vary`, or carry on with such a sweep.

    `vary` is `{"model.mu_a": [-0.3, 0.3]}`, or `["model.mu_a=-1:1:21"]` as on the command line. Under
    mpiexec all ranks call this together. A point that fails raises nothing: see the result's `finished`
    and its points' `status()`. With `extend`, a sweep in `directory` may gain values or a later end.
    `observe` is as for `simulate`. On SIGTERM and Ctrl-C the running points are saved, and then the signal
    takes its course.

    `ranks_per_point` is the number of ranks that share one run: by default 1, or more if there are more ranks
    than points. `progress` shows a line for each point, or one bar in a notebook. `max_walltime` and `comm`
    are as for `simulate`.
    """
    team, path = team_of(comm), Path(directory)
    with StopRequest(max_walltime).passing_on(team) as stop, aborting_on_failure():
        with team.together():
            if not isinstance(config, Config):
                raise InputError(f"give a Config, such as load_config returns; got {config!r:.60}")
            functions, axes = checked_functions(observe, config), anchored(as_axes(vary), Path())
            launch = Launch(ranks_per_point, extend=extend, progress=progress, observe=functions)
        options = {"ranks_per_point": ranks_per_point, "extend": extend, "observe": list(functions)}
        require_same(team, config, **described(axes, path), **options)
        sweep, _ = work(config, axes, path, launch, team, stop)
    return sweep


def work(
    config: Config, axes: Axes, path: Path, launch: Launch, team: Communicator, stop: StopRequest
) -> tuple[Sweep, dict[int, Status]]:
    """Do this launch's share of a sweep; return the sweep, and the share's statuses by index. Collective."""
    launch = replace(launch, ranks_per_point=asked_size(config, launch.ranks_per_point))
    check = _check_for(launch, math.prod(map(len, axes.values())), team.size)
    sweep = team.by_root(lambda: establish(config, axes, path, check, extend=launch.extend))
    share = sweep.points[launch.part[0] :: launch.part[1]]
    statuses = _survey(share, team)
    todo = sorted(
        (point for point in share if statuses[point.index].state != "finished"),
        # Long points go first so that none is left for the end, and points that failed before go last.
        key=lambda point: (statuses[point.index].state == "failed", -cost(point.config)),
    )
    if todo:
        configs = [point.config for point in todo]
        size = min(launch.ranks_per_point or fair_size(configs, team.size), team.size)
        teams = count_teams(configs, team.size, size)
        if launch.progress and team.is_root and not in_notebook():
            say(
                f"{path}: {len(todo)} of {len(share)} points to run, "
                f"{min(len(todo), teams)} at a time, {size} rank(s) each"
            )
        _run_all(sweep, todo, size, teams, team, stop, launch)
        statuses |= _survey(todo, team)
    _summarise(sweep, statuses, team)
    return sweep, statuses


def _check_for(launch: Launch, points: int, ranks: int) -> Check:
    """Return the test that a point can run on the ranks that this launch would give it."""
    check_point = point_check(min(launch.ranks_per_point or 1, ranks))
    share = max(1, points // launch.part[1])

    def check(config: Config) -> None:
        check_point(config)
        checked_functions(launch.observe, config)
        check_memory(config, min(launch.ranks_per_point or max(1, ranks // share), ranks), ranks_on_node=1)

    return check


def _run_all(
    sweep: Sweep,
    todo: list[Point],
    size: int,
    teams: int,
    team: Communicator,
    stop: StopRequest,
    launch: Launch,
) -> None:
    queue = team.by_root(lambda: _new_queue(todo[0])) if teams > 1 else sweep.path
    failure = None
    with (
        split(team, size, busy=len(todo)) as group,
        closing(SweepProgress(launch.progress and group.is_root, len(todo))) as display,
    ):
        indices = draw(queue, [point.index for point in todo], team.rank // size, teams)
        try:
            while team.rank // size < teams and not any(group.allgather(stop.reason)):
                index = group.by_root(lambda: next(indices, None))
                if index is None:
                    break
                with display.point():
                    _attempt(sweep.points[index], group, stop, launch.observe, display)
        except SwarmError as error:
            failure = error
    if teams > 1 and team.is_root:
        shutil.rmtree(queue, ignore_errors=True)
    with team.together():
        if failure is not None:
            raise failure


def _attempt(
    point: Point, group: Communicator, stop: StopRequest, observe: Observe, display: SweepProgress
) -> None:
    """Run a point unless another launch has it, and record a failure instead of raising it."""
    claim = Claim(claim_path(point))
    if not group.by_root(claim.take):
        return
    try:
        _advance(point, group, stop, observe, display)
    except SwarmError as error:
        if group.is_root:
            _record_failure(point, str(error), display)
    except Exception as error:
        _record_failure(point, f"{type(error).__name__}: {error}", display)
        # The rest of a larger team is waiting in a collective call, which only an abort can end.
        if group.size > 1:
            raise
        traceback.print_exc()
    finally:
        claim.release()


def _advance(
    point: Point, group: Communicator, stop: StopRequest, observe: Observe, display: SweepProgress
) -> None:
    from mpiswarm.simulation import resume_run, start_run

    overrides = group.by_root(lambda: _prepare(point))
    name = f"point {point.index} ({describe(point.values)})"
    display.tell(f"{name} {'starts' if overrides is None else 'resumes'}")
    if overrides is None:
        outcome = start_run(point.config, point.path, group, stop, observe=observe)
    else:
        outcome = resume_run(point.path, overrides, group, stop, observe=observe)
    time = outcome.step * point.config.run.dt
    display.tell(f"{name} finished" if outcome.finished else f"{name} stopped at t = {time:g}")


def _prepare(point: Point) -> dict[str, Any] | None:
    """Forget an earlier failure. Return None for a new point, else the overrides that it resumes with."""
    with suppress(OSError):
        failure_path(point).unlink()
    if not point.path.exists():
        start = point.config.system.initial
        if point._start and is_there(start) and not point._start.is_in(start):
            raise InputError(
                f"the start file {start} has changed since the sweep began; put the old one back"
            )
        return None
    changes = differences(stored_config(point), point.config, (*MACHINE_KEYS, "run.t_end"))
    return {key: new for key, old, new in changes if key != "run.t_end" or new > old}


def _record_failure(point: Point, reason: str, display: SweepProgress) -> None:
    display.say(f"point {point.index} ({describe(point.values)}) failed: {reason}")
    # On a full disk even an empty file says that the point failed.
    with suppress(OSError):
        failure_path(point).write_text(reason + "\n", encoding="utf-8", errors="replace")


def _survey(points: Sequence[Point], team: Communicator) -> dict[int, Status]:
    mine = {point.index: point.status() for point in points[team.rank :: team.size]}
    return dict(sorted(entry for part in team.allgather(mine) for entry in part.items()))


def _summarise(sweep: Sweep, statuses: dict[int, Status], team: Communicator) -> None:
    """Write summary.csv. Of the tasks of a job array only the last does, since it opens every run file."""
    others = [point for point in sweep.points if point.index not in statuses]
    if team.by_root(lambda: any(map(_is_to_come, reversed(others)))):
        return
    everything = statuses | _survey(others, team)
    if team.is_root:
        try:
            text = csv_text(sweep, [everything[point.index] for point in sweep.points])
            publish(sweep.path / SUMMARY, text, replace=True)
        except OSError as error:
            say(f"warning: cannot write {sweep.path / SUMMARY}: {error.strerror}")


def _is_to_come(point: Point) -> bool:
    return is_claimed(claim_path(point)) or not (point.path.exists() or failure_path(point).exists())


def _new_queue(point: Point) -> Path:
    folder = claim_path(point).parent
    try:
        return Path(tempfile.mkdtemp(prefix="queue-", dir=folder))
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; check the disk and quota") from None
