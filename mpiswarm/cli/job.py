"""Write a SLURM job that finishes a run or a sweep by itself, and submit it."""

import argparse
import sys
from pathlib import Path

from mpiswarm.cli.options import add_overrides
from mpiswarm.cli.sweep import add_grid
from mpiswarm.config import checks
from mpiswarm.engine.tiling import choose_tiles
from mpiswarm.errors import InputError
from mpiswarm.io.runfile.space import size_text
from mpiswarm.slurm import jobs, studies
from mpiswarm.slurm.estimates import estimate
from mpiswarm.slurm.resources import Resources, format_time, parse_time
from mpiswarm.sweep.grid import load_grid
from mpiswarm.sweep.teams import asked_size


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="a TOML file, or a run file to resume")
    add("-o", "--output", type=Path, metavar="OUT", help="the run file, or with --vary the sweep's directory")
    add_overrides(parser)
    add_grid(parser)
    add(
        "--array",
        type=int,
        nargs="?",
        const=0,
        metavar="N",
        help=f"run the sweep as a job array of N tasks (default: one a point, at most {jobs.LARGEST_ARRAY})",
    )
    add("--array-limit", type=int, metavar="N", help="array tasks that may run at once")
    add("--report", action="store_true", help="add a job that waits for this one and writes an HTML report")
    add("--submit", action="store_true", help="submit with sbatch; without it the scripts are only written")
    add("--overwrite", action="store_true", help="replace job scripts that were edited; never a run file")

    add = parser.add_argument_group("resources").add_argument
    add("-t", "--time", default="4h", help="limit of each turn: 30m, 4h, or as for sbatch (default: 4h)")
    add("-n", "--tasks", "--ntasks", type=int, metavar="P", help="MPI ranks, of each task in an array")
    add("-N", "--nodes", type=int, metavar="N", help="the number of nodes to ask for")
    add("--tasks-per-node", "--ntasks-per-node", type=int, metavar="P", help="MPI ranks on each node")
    add("--mem-per-cpu", metavar="SIZE", help="memory for each rank, such as 2G (default: the site's)")
    add("-p", "--partition", help="the partition to submit to (default: the site's)")
    add("-A", "--account", help="the account to charge")
    add("--name", help="the job's name (default: the output's)")
    add(
        "--sbatch",
        action="append",
        default=[],
        metavar="OPTION",
        help="a further option for sbatch, such as qos=long; may repeat",
    )

    add = parser.add_argument_group("starting and stopping").add_argument
    add("--module", action="append", default=[], metavar="NAME", help="a module to load; may repeat")
    add("--launcher", default="srun", metavar="COMMAND", help="srun (default) or mpirun, with any options")
    add("--mpi", metavar="TYPE", help="srun's --mpi: pmix for Open MPI, pmi2 for MPICH")
    add("--warning", type=int, metavar="SECONDS", help="stop this long before the limit (default: about 120)")
    add("--max-requeues", type=int, default=100, metavar="N", help="give up after N requeues (default: 100)")


def run(args: argparse.Namespace) -> int:
    array = _array(args)
    resources = _resources(args)
    study = _study(args, resources.ranks)
    needs = estimate(study, resources)
    job = jobs.compose(study, resources, needs.warning, array, report=args.report)
    if args.submit:
        jobs.require_sbatch()
    jobs.write(job, overwrite=args.overwrite)

    work = f"{len(study.runs)} points" if study.is_sweep else f"{study.runs[0].system.count} particles"
    print(f"work    {work}, {resources.ranks} rank(s){' for each array task' if array else ''}")
    if not study.is_sweep and resources.ranks > 1:
        print("tiles   {} x {}".format(*choose_tiles(study.runs[0], resources.ranks)))
    print(f"time    turns of {format_time(resources.seconds)}, stopping {needs.warning} s before the limit")
    print(f"memory  about {size_text(needs.rank_memory)} a rank")
    print(f"disk    about {size_text(needs.disk)}")
    print(f"folder  {job.script.parent} (scripts and logs)", flush=True)
    for note in needs.notes:
        print(f"note: {note}", file=sys.stderr)
    if not args.submit:
        print("to submit, add --submit or run:", *jobs.commands(job), sep="\n  ")
        return 0
    first = jobs.submit(job.script)
    print(f"submitted job {first}", flush=True)
    if job.analysis:
        second = jobs.submit(job.analysis, f"--dependency={job.dependency}:{first}")
        print(f"submitted job {second}, the report")
    return 0


def _array(args: argparse.Namespace) -> jobs.Array | None:
    if args.array is None:
        if args.array_limit is not None:
            raise InputError("--array-limit is for job arrays; add --array")
        return None
    if args.array_limit is not None:
        checks.whole("--array-limit", args.array_limit, 1, 2**31 - 1)
    return jobs.Array(checks.whole("--array", args.array, 0, 2**31 - 1), args.array_limit)


def _resources(args: argparse.Namespace) -> Resources:
    if args.ranks_per_point is not None:
        checks.whole("--ranks-per-point", args.ranks_per_point, 1, 2**31 - 1)
    sized = args.tasks is not None or args.tasks_per_node is not None
    return Resources(
        seconds=parse_time(args.time),
        tasks=args.tasks if sized else args.ranks_per_point or _tiled_ranks(args),
        nodes=args.nodes,
        tasks_per_node=args.tasks_per_node,
        mem_per_cpu=args.mem_per_cpu,
        partition=args.partition,
        account=args.account,
        name=args.name,
        extra=tuple(args.sbatch),
        modules=tuple(args.module),
        launcher=args.launcher,
        mpi=args.mpi,
        warning=args.warning,
        max_requeues=args.max_requeues,
    )


def _tiled_ranks(args: argparse.Namespace) -> int | None:
    """Return the ranks that `run.tiles` asks for, if it is set."""
    if args.vary:
        return asked_size(load_grid(args.config, args.overrides, args.vary)[0], None)
    return asked_size(studies.described(args.config, args.overrides), None)


def _study(args: argparse.Namespace, ranks: int) -> studies.Study:
    if not args.vary:
        if args.array is not None or args.ranks_per_point or args.extend:
            raise InputError("--array, --ranks-per-point and --extend are for sweeps; add --vary KEY=VALUES")
        return studies.single_run(args.config, args.overrides, args.output, ranks)
    each = args.ranks_per_point or (None if args.array is None else ranks)
    if each is not None and each > ranks:
        raise InputError(f"--ranks-per-point {each} exceeds the job's {ranks} tasks; raise --tasks")
    study = studies.sweep(
        args.config, args.overrides, args.vary, args.output, ranks_per_point=each, extend=args.extend
    )
    if study.ranks_per_run > ranks:
        raise InputError(
            f"run.tiles needs {study.ranks_per_run} ranks, and the job has {ranks}; raise --tasks"
        )
    return study
