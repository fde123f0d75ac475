"""Time the analysis command on one process, on two workers and on two ranks, and compare their numbers.

    python benchmarks/workers.py [--scale 0.1] [--repeats 3] [--json]

One case is the phase of every frame of a sweep, and the other the correlations over a long run. Each figure
is the least wall-clock time of the whole command, its start included, after a call that compiles the loops.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import TWO_RANKS

import mpiswarm

PROGRAM = (sys.executable, "-P", "-m", "mpiswarm_analysis")
TEAMS = {"one": ((), ()), "workers": ((), ("--workers", "2")), "ranks": (TWO_RANKS, ())}


def configuration(n: int, frames: int) -> mpiswarm.Config:
    """Return the default flock with a frame every ten steps."""
    return mpiswarm.Config(
        system=mpiswarm.System(n=n, density=2.5, seed=1),
        run=mpiswarm.Run(dt=0.01, t_end=0.1 * frames),
        output=mpiswarm.Output(frame_every=0.1),
    )


def prepare(folder: Path, scale: float) -> dict[str, tuple[str, ...]]:
    """Simulate the inputs, and return each case's command."""
    frames = max(2, round(400 * scale))
    axes = {"model.mu_m": [-0.6, 0.0, 0.3, 0.6], "system.seed": [1, 2]}
    mpiswarm.run_sweep(configuration(4000, frames), folder / "grid", axes)
    mpiswarm.simulate(configuration(20_000, frames), folder / "run.h5")
    return {
        "sweep": ("phase", str(folder / "grid"), "--from", "0", "--json"),
        "series": ("correlations", str(folder / "run.h5"), "--from", "0", "--json"),
    }


def timed(command: list[str]) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the numbers of frames by this")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for case, words in prepare(Path(folder), args.scale).items():
            timed([*PROGRAM, *words[:2]])
            commands = {team: [*before, *PROGRAM, *words, *after] for team, (before, after) in TEAMS.items()}
            rounds = [{team: timed(each) for team, each in commands.items()} for _ in range(args.repeats)]
            seconds = {team: min(results[team][0] for results in rounds) for team in TEAMS}
            same = len({printed for results in rounds for _, printed in results.values()}) == 1
            rows.append({"case": case, "seconds": seconds, "same_numbers": same})
            if not args.json:
                gains = (
                    f"2 {team} {seconds['one'] / seconds[team]:.2f} times as fast"
                    for team in ("workers", "ranks")
                )
                print(f"{case:<7} {seconds['one']:5.1f} s alone; {', '.join(gains)}; same numbers: {same}")
    if args.json:
        print(json.dumps(rows, indent=2))


if __name__ == "__main__":
    main()
