"""Measure the onset of order under polar alignment at several densities, beside mean field's.

    python alignment_onset.py FOLDER [--n 1000] [--t-end 1000]

The onset is the coupling at which the Binder cumulant of Φ passes 1 - π/6. That is its value at the threshold
of a mean-field model with any large number of particles, between 1/3 in a gas and 2/3 in a flock.
"""

import argparse
import math
from pathlib import Path

import numpy as np

import mpiswarm
from mpiswarm import Config, Model, Run, System

D_R, AT_THRESHOLD = 0.5, 1 - math.pi / 6
DENSITIES = (1, 3, 10, 30)
COUPLINGS = np.array([0.85, 0.95, 1.05, 1.15, 1.3, 1.5, 1.8])
"""g over mean field's 2 d_r / (ρ π l_s²)."""


def onset(series: np.ndarray) -> float:
    """Return where the cumulants of Φ (couplings, samples) last rise through `AT_THRESHOLD`."""
    binder = 1 - (series**4).mean(axis=1) / (3 * (series**2).mean(axis=1) ** 2)
    below = np.flatnonzero(binder < AT_THRESHOLD)
    if not len(below) or below[-1] == len(binder) - 1:
        return math.nan
    around = slice(below[-1], below[-1] + 2)
    return float(np.interp(AT_THRESHOLD, binder[around], COUPLINGS[around]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--n", type=int, default=1000)
    parser.add_argument("--t-end", type=float, default=1000.0)
    args, rng = parser.parse_args(), np.random.default_rng(0)
    print("density  neighbours  onset over mean field's")
    for density in DENSITIES:
        config = Config(
            model=Model(s0=1, d_r=D_R, torque="g * sin(theta)", parameters={"g": 0}),
            system=System(n=args.n, density=density, seed=1),
            run=Run(dt=0.02, t_end=args.t_end),
        )
        vary = {"model.parameters.g": COUPLINGS * 2 * D_R / (density * math.pi)}
        series = []
        for point in mpiswarm.run_sweep(config, args.folder / f"density-{density}", vary).points:
            with mpiswarm.open_run(point.path) as run:
                series.append(run.observables.polar_order)
        # Ten blocks of time, of which the first is left out and the rest are drawn anew for the error.
        blocks = np.array(series)[:, len(series[0]) % 10 :].reshape(len(series), 10, -1)[:, 1:]
        drawn = [onset(blocks[:, rng.integers(9, size=9)].reshape(len(series), -1)) for _ in range(200)]
        found = onset(blocks.reshape(len(series), -1))
        print(f"{density:7g}  {density * math.pi:10.1f}  {found:.2f} ± {np.nanstd(drawn):.2f}")


if __name__ == "__main__":
    main()
