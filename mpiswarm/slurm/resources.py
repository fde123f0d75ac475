"""What a job asks of SLURM, checked, and written as the options of sbatch and the launcher."""

import math
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from mpiswarm.config import checks
from mpiswarm.config.durations import parse_duration
from mpiswarm.errors import InputError

LONGEST_WARNING = 65535
"""The most seconds that `sbatch --signal` takes."""

Directives = dict[str, str | None]
"""Options of sbatch without their dashes; None for one that takes no value."""

_NAME = re.compile(r"\w[\w.,:/@+-]*", re.ASCII)
_OPTION = re.compile(r"(?:--)?([a-z][a-z-]+)(?:=(.+))?", re.IGNORECASE | re.ASCII)
_UNIT_BYTES = {"K": 2**10, "M": 2**20, "": 2**20, "G": 2**30, "T": 2**40}
# Options that the checks or the scripts depend on, and the way to set each.
_RESERVED = {
    **{name: f"--{name}" for name in ("nodes", "time", "partition", "account", "mem-per-cpu", "array")},
    "ntasks": "--tasks",
    "ntasks-per-node": "--tasks-per-node",
    "job-name": "--name",
    "signal": "--warning",
    "no-requeue": "--max-requeues 0",
}


@dataclass(frozen=True, kw_only=True)
class Resources:
    """A job's share of the cluster. `seconds` is its time limit, and `warning` how long before it to stop."""

    seconds: int
    tasks: int | None = None
    nodes: int | None = None
    tasks_per_node: int | None = None
    mem_per_cpu: str | None = None
    partition: str | None = None
    account: str | None = None
    name: str | None = None
    extra: tuple[str, ...] = ()
    modules: tuple[str, ...] = ()
    launcher: str = "srun"
    mpi: str | None = None
    warning: int | None = None
    max_requeues: int = 100

    def __post_init__(self) -> None:
        for count in ("tasks", "nodes", "tasks_per_node"):
            if getattr(self, count) is not None:
                checks.whole(f"--{count.replace('_', '-')}", getattr(self, count), 1, 2**31 - 1)
        checks.whole("--max-requeues", self.max_requeues, 0, 2**15 - 1)
        names = [("partition", self.partition), ("account", self.account), ("mpi", self.mpi)]
        for option, name in [*names, *(("module", module) for module in self.modules)]:
            if name is not None and not _NAME.fullmatch(name):
                raise InputError(f"--{option} {name!r} is not one name; use letters, digits and _.,:/@+-")
        if self.warning is not None and not 1 <= self.warning <= min(LONGEST_WARNING, self.seconds - 40):
            raise InputError(
                f"--warning {self.warning} does not suit a time limit of {self.seconds} s; SLURM may warn "
                f"early, so use 1 to {min(LONGEST_WARNING, self.seconds - 40)} seconds"
            )
        self._check_layout()
        self._check_memory_options()

    @property
    def ranks(self) -> int:
        """The number of MPI ranks."""
        return self.tasks or (self.nodes or 1) * (self.tasks_per_node or 1)

    @property
    def options(self) -> Directives:
        """The further options of sbatch."""
        return dict(map(_option, self.extra))

    @property
    def cpus_per_task(self) -> int:
        """The CPUs of a rank, each of which brings it `mem_per_cpu`."""
        text = self.options.get("cpus-per-task", "1") or ""
        if not re.fullmatch(r"[1-9][0-9]{0,4}", text):
            raise InputError(f"--sbatch cpus-per-task={text} is not a number of CPUs; write cpus-per-task=2")
        return int(text)

    @property
    def least_ranks_per_node(self) -> int:
        """The ranks that the fullest node is sure to have."""
        return min(self.ranks, self.tasks_per_node or math.ceil(self.ranks / (self.nodes or self.ranks)))

    @property
    def rank_memory(self) -> int | None:
        """The most bytes that a rank can count on, if the job asks for a size."""
        if self.mem_per_cpu is not None:
            return _size("--mem-per-cpu ", self.mem_per_cpu) * self.cpus_per_task
        # To sbatch, a size of 0 is all of the node's memory.
        if "mem" in self.options and not re.fullmatch(
            r"0+[KMGT]?B?", self.options["mem"] or "", re.IGNORECASE
        ):
            return _size("--sbatch mem=", self.options["mem"] or "") // self.least_ranks_per_node
        return None

    def memory_option(self, rank_bytes: float) -> str:
        """Return the option that gives each rank this much, in the way that the job asks for memory."""
        if "mem" in self.options:
            return f"--sbatch mem={100 * math.ceil(rank_bytes * self.least_ranks_per_node / 2**20 / 100)}M"
        return f"--mem-per-cpu {100 * math.ceil(rank_bytes / self.cpus_per_task / 2**20 / 100)}M"

    def site_directives(self) -> Directives:
        """Return the options that every job of a study needs, whatever its size."""
        chosen = {
            "time": format_time(self.seconds),
            "partition": self.partition,
            "account": self.account,
            "mem-per-cpu": self.mem_per_cpu,
        }
        return {name: value for name, value in chosen.items() if value} | self.options

    def size_directives(self) -> Directives:
        """Return the options that give the job its ranks."""
        counts = {"nodes": self.nodes, "ntasks": self.ranks, "ntasks-per-node": self.tasks_per_node}
        return {name: str(count) for name, count in counts.items() if count}

    def launcher_words(self) -> list[str]:
        """Return the command that starts the ranks, up to its `-n`."""
        try:
            program, *options = shlex.split(self.launcher)
        except ValueError:
            raise InputError(f"--launcher {self.launcher!r} is not a command; use srun or mpirun") from None
        if Path(program).name != "srun":
            if self.mpi:
                raise InputError(f"--mpi is an option of srun, and the launcher is {program}; drop one")
            # An MPI that pip installed keeps its launcher beside the interpreter, which need not be on PATH.
            return [shutil.which(program, path=Path(sys.executable).parent) or program, *options]
        mpi = self.mpi or ("pmi2" if _has_mpich_wheel() else None)
        if mpi and not any(option.startswith("--mpi") for option in options):
            options.append(f"--mpi={mpi}")
        # From SLURM 22.05 on, srun does not take this over from sbatch.
        if self.cpus_per_task > 1 and not any(
            option.startswith(("-c", "--cpus-per-task")) for option in options
        ):
            options.append(f"--cpus-per-task={self.cpus_per_task}")
        # A site's KillOnBadExit would turn the ranks' status 75 into a kill. --wait still ends a broken job.
        return [program, "--kill-on-bad-exit=0", "--wait=60", *options]

    def _check_memory_options(self) -> None:
        ways = [f"--sbatch {name}" for name in ("mem", "mem-per-gpu") if name in self.options]
        ways += ["--mem-per-cpu"] * (self.mem_per_cpu is not None)
        if len(ways) > 1:
            raise InputError(f"sbatch refuses {ways[0]} together with {ways[1]}; drop one of them")

    def _check_layout(self) -> None:
        if self.nodes and not self.tasks and not self.tasks_per_node:
            raise InputError("--nodes does not say how many ranks to start; add --tasks-per-node or --tasks")
        if self.nodes and self.nodes > self.ranks:
            raise InputError(f"{self.ranks} tasks cannot fill {self.nodes} nodes; raise --tasks")
        if self.nodes and self.tasks_per_node and self.nodes * self.tasks_per_node != self.ranks:
            raise InputError(
                f"--nodes {self.nodes} with --tasks-per-node {self.tasks_per_node} makes "
                f"{self.nodes * self.tasks_per_node} tasks, not {self.ranks}; drop --tasks"
            )


def parse_time(text: str) -> int:
    """Return the seconds of a time limit in one of sbatch's forms, or as 30m, 2h or 1d.

    As in SLURM, a bare number counts minutes, A:B is minutes and seconds, and all is rounded up to minutes.
    """
    seconds = parse_duration(text, "m")
    if not seconds:
        raise InputError(f"--time {text!r} is not a time limit; write 30m, 4h, 04:00:00 or 2-00:00:00")
    return 60 * math.ceil(round(seconds / 60, 9))


def format_time(seconds: int) -> str:
    """Return a time limit as sbatch takes it."""
    days, minutes = divmod(seconds // 60, 1440)
    return f"{f'{days}-' if days else ''}{minutes // 60:02d}:{minutes % 60:02d}:00"


def _size(option: str, text: str) -> int:
    match = re.fullmatch(r"([1-9][0-9]{0,11})([KMGT]?)B?", text.upper())
    if match is None:
        raise InputError(f"{option}{text!r} is not a size; write 1500M or 2G")
    return int(match[1]) * _UNIT_BYTES[match[2]]


def _option(text: str) -> tuple[str, str | None]:
    match = _OPTION.fullmatch(text)
    if match is None:
        raise InputError(f"--sbatch {text!r} is not one long option; write qos=long or exclusive")
    name = match[1].lower()
    if name in _RESERVED:
        raise InputError(f"--sbatch cannot set {name}; use {_RESERVED[name]}")
    return name, match[2]


def _has_mpich_wheel() -> bool:
    return any(True for _ in metadata.distributions(name="mpich"))
