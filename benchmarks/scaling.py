"""Measure strong and weak scaling on your own machine or cluster. jobs/scaling.sbatch runs it under SLURM.

    python benchmarks/scaling.py --ranks 64 [--launcher "srun --mpi=pmix"] [--csv scaling.csv]

Ranks double from 1 up to --ranks. Strong scaling keeps --particles in all; weak scaling gives each rank
--per-rank. Boxes are square, at density 2.5. Efficiency is against one rank, and includes the output.
"""

import argparse
import csv
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

from timing import MPIEXEC, gas, run_mpiswarm

from mpiswarm.engine.tiling import usable_ranks

_PARTS = ("forces", "lists", "exchange", "output")
_COLUMNS = ("scaling", "ranks", "n", "slab_width", "seconds", "efficiency", *_PARTS, "imbalance")


def measure(args: argparse.Namespace, folder: Path) -> Iterator[tuple[object, ...]]:
    """Yield a row for each kind of scaling and number of ranks. The parts of the time are shares."""
    counts = sorted({2**power for power in range(args.ranks.bit_length())} | {args.ranks})
    run_mpiswarm(gas(1000, 100), folder, [*args.launcher, "-n", "1"])  # compiles
    for scaling in ("strong", "weak"):
        alone = None
        for ranks in counts:
            work = gas(args.particles if scaling == "strong" else args.per_rank * ranks, args.steps)
            if ranks != usable_ranks(work.config, ranks):
                print(f"{scaling} scaling ends: {ranks} tiles do not fit the box", file=sys.stderr)
                break
            cost = run_mpiswarm(work, folder, [*args.launcher, "-n", str(ranks)])
            alone = alone or cost["ns"]
            shares = (cost[part] / cost["seconds"] for part in _PARTS)
            width = work.config.system.edges[0] / cost["tiles"][0]
            numbers = (width, cost["seconds"], alone / (ranks * cost["ns"]), *shares, cost["imbalance"])
            yield scaling, ranks, work.n, *(round(number, 3) for number in numbers)


def count(text: str) -> int:
    if (value := int(float(text))) < 1:
        raise ValueError
    return value


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--ranks", type=count, required=True, help="the most ranks")
    parser.add_argument("--launcher", type=shlex.split, default=[MPIEXEC], help="without its -n")
    parser.add_argument("--particles", type=count, default=4_000_000, help="strong scaling (default 4e6)")
    parser.add_argument("--per-rank", type=count, default=1_000_000, help="weak scaling (default 1e6)")
    parser.add_argument("--steps", type=count, default=2500, help="default 2500")
    parser.add_argument("--folder", type=Path, default=Path(), help="scratch space that all nodes see")
    parser.add_argument("--csv", type=Path, help="also write the table here, row by row")
    args = parser.parse_args()
    if args.csv and args.csv.exists():
        parser.error(f"{args.csv} exists; choose another name")
    with (
        tempfile.TemporaryDirectory(prefix="scaling-", dir=args.folder) as scratch,
        args.csv.open("w", newline="", buffering=1) if args.csv else nullcontext() as file,
    ):
        table = file and csv.writer(file)
        for cells in chain([_COLUMNS], measure(args, Path(scratch).absolute())):
            print(*(f"{cell:>10}" for cell in cells), flush=True)
            if table:
                table.writerow(cells)


if __name__ == "__main__":
    main()
