"""Time the analysis on one core: order parameters of 1e7 particles, and the rest on 1e6.

    python benchmarks/analysis.py [--scale 0.1] [--repeats 3] [--json]

The large states are reference frames tiled periodically, so they have the density and the neighbours of
real runs. Each figure is the least CPU time of the repeats, after a small call that compiles the loops.
Last comes the peak memory of streaming a run of 1e5 particles, over 2 frames and over all 21.
"""

import argparse
import json
import math
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import mpiswarm
import mpiswarm_analysis as analysis
from mpiswarm.frame import Frame
from mpiswarm.io.tables import read_table

FRAMES = Path(__file__).parents[1] / "tests" / "data" / "frames"


def tiled(name: str, n: float) -> Frame:
    """Return at least `n` particles, shuffled as a long run leaves them."""
    side = 36.0 if name.startswith("filaments") else 40.0
    frame = read_table(FRAMES / f"{name}.csv", side)
    copies = math.ceil(math.sqrt(n / frame.n))
    shifts = side * np.indices((copies, copies)).reshape(2, -1, 1).T.swapaxes(0, 1)
    order = np.random.default_rng(1).permutation(copies**2 * frame.n)
    position, angle = (frame.position + shifts).reshape(-1, 2)[order], np.tile(frame.angle, copies**2)[order]
    return Frame(position, angle, np.zeros((len(order), 2), np.int32), (copies * side, copies * side))


def order(frame: Frame) -> str:
    polar, spatial = analysis.polar_order(frame.angle), analysis.spatial_order(frame.position, frame.box, 1.0)
    return f"polar {polar:.3f}, spatial {spatial:.3f}"


def filaments(frame: Frame) -> str:
    found = analysis.find_filaments(frame.position, frame.angle, frame.box)
    return f"{len(found.filaments)} filaments, fraction {found.fraction:.3f}"


def clusters(frame: Frame) -> str:
    return f"{len(analysis.find_clusters(frame.position, frame.angle, frame.box).size)} clusters"


def structure(frame: Frame) -> str:
    return f"wavelength {analysis.structure_factor(frame.position, frame.box).leading_wavelength:.3g}"


def snapshot(frame: Frame) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "snapshot.png"
        analysis.save(analysis.plot_snapshot(frame), path)
        return f"{path.stat().st_size // 1000} kB"


CASES = (
    (order, "flocks", 1e7),
    (filaments, "filaments", 1e6),
    (filaments, "filaments_forming", 1e6),
    (filaments, "moving_cluster", 1e6),
    (clusters, "clusters", 1e6),
    (structure, "clusters", 1e6),
    (snapshot, "flocks", 1e6),
)


def timed(work: Callable[[], str]) -> tuple[float, str]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def streaming(n: int) -> list[dict[str, object]]:
    """Return the most memory that the series of a short and of a long window hold at once."""
    config = mpiswarm.Config(
        system=mpiswarm.System(n=n, box=math.sqrt(n / 2.5), seed=1),
        run=mpiswarm.Run(dt=0.01, t_end=0.2),
        output=mpiswarm.Output(frame_every=0.01),
    )
    series: dict[str, Callable[[analysis.Source, float], object]] = {
        "order": lambda source, stop: analysis.order_series(source, source.window(stop=stop)),
        "filaments": lambda source, stop: analysis.filament_series(source.frames(stop=stop)),
    }
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as folder:
        path = mpiswarm.simulate(config, Path(folder) / "run.h5").path
        with analysis.open_input(path) as source:
            for name, measure in series.items():
                measure(source, 0.0)
                for stop in source.times[[1, -1]]:
                    tracemalloc.start()
                    measure(source, stop)
                    peak = tracemalloc.get_traced_memory()[1]
                    tracemalloc.stop()
                    frames = len(source.window(stop=stop))
                    rows.append({"measure": name, "frames": frames, "n": n, "megabytes": peak / 1e6})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the particle numbers by this")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    rows = []
    with threadpool_limits(1):
        for measure, state, n in CASES:
            measure(tiled(state, 1))
            frame = tiled(state, n * args.scale)
            seconds, result = min(timed(partial(measure, frame)) for _ in range(args.repeats))
            rows.append({"measure": measure.__name__, "state": state, "n": frame.n, "seconds": seconds})
            if not args.json:
                print(f"{measure.__name__:<10} {state:<18} N = {frame.n:<9} {seconds:6.2f} s   {result}")
        memory = streaming(round(1e5 * args.scale))
    if args.json:
        print(json.dumps({"time": rows, "memory": memory}, indent=2))
    else:
        for row in memory:
            print("{measure:<10} {frames:>2} frames          N = {n:<9} {megabytes:6.1f} MB".format(**row))


if __name__ == "__main__":
    main()
