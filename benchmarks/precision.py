"""Compare Φ and Ψ of the paper's six states in float32 and float64, over independent seeds.

    python benchmarks/precision.py [--seeds 4] [--t-end 300] [--states NAME ...]

Each figure is the mean over the second half of the runs, with its standard error between seeds.
"""

import argparse

import numpy as np

from mpiswarm import load_config, simulate
from mpiswarm.config.presets import preset_path

STATES = ("gas", "escape", "flock", "pursuit", "clusters", "head-on")


def late_means(state: str, precision: str, seeds: range, t_end: float) -> np.ndarray:
    """Return Φ and Ψ for each seed."""
    means = []
    for seed in seeds:
        changes = {"run.precision": precision, "run.t_end": t_end, "system.seed": seed}
        series = simulate(load_config(preset_path(state), changes)).observables
        means.append(
            [order[series.time > t_end / 2].mean() for order in (series.polar_order, series.spatial_order)]
        )
    return np.array(means)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--t-end", type=float, default=300.0)
    parser.add_argument("--states", nargs="+", choices=STATES, default=STATES)
    args = parser.parse_args()
    print("| Preset | Φ, float64 | Φ, float32 | Ψ, float64 | Ψ, float32 | Larger difference, in errors |")
    for state in args.states:
        seeds = {"float64": range(args.seeds), "float32": range(args.seeds, 2 * args.seeds)}
        runs = np.array([late_means(state, precision, own, args.t_end) for precision, own in seeds.items()])
        mean, error = runs.mean(axis=1), runs.std(axis=1, ddof=1) / np.sqrt(args.seeds)
        cells = (f"{m:.4f} ± {e:.4f}" for m, e in zip(mean.T.flat, error.T.flat, strict=True))
        apart = abs(mean[0] - mean[1]) / np.hypot(*error)
        print(f"| {state} | {' | '.join(cells)} | {apart.max():.1f} |", flush=True)


if __name__ == "__main__":
    main()
