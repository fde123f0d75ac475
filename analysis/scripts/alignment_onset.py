"""Measure the onset of order under polar alignment at several densities, beside mean field's.

    python alignment_onset.py FOLDER [--n 1000] [--t-end 500]

The coupling rises in steps until the Binder cumulant of Φ passes 1 - π/6. That is its value at the threshold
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
COUPLINGS = np.arange(10, 25) / 20
"""g over mean field's 2 d_r / (ρ π l_s²)."""


def cumulant(series: np.ndarray) -> np.ndarray:
    """Return the Binder cumulant of Φ along the last axis."""
    return 1 - (series**4).mean(axis=-1) / (3 * (series**2).mean(axis=-1) ** 2)


def late_order(config: Config, path: Path) -> np.ndarray:
    """Return Φ in the second half of a run, which is made or finished if need be."""
    series = (mpiswarm.resume(path) if path.exists() else mpiswarm.simulate(config, path)).observables
    return series.polar_order[len(series.step) // 2 :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--n", type=int, default=1000)
    parser.add_argument("--t-end", type=float, default=500.0)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    print("density  neighbours  onset over mean field's   Φ below, and above")
    for density in DENSITIES:
        below = math.nan, math.nan
        for coupling in COUPLINGS:
            g = coupling * 2 * D_R / (density * math.pi)
            config = Config(
                model=Model(s0=1, d_r=D_R, torque="g * sin(theta)", parameters={"g": g}),
                system=System(n=args.n, density=density, seed=1),
                run=Run(dt=0.02, t_end=args.t_end),
            )
            order = late_order(config, args.folder / f"{args.n}-{args.t_end:g}-{density}-{coupling}.h5")
            if cumulant(order) > AT_THRESHOLD:
                print(
                    f"{density:7g}  {density * math.pi:10.1f}  between {below[0]:.2f} and {coupling:.2f}     "
                    f"{below[1]:.2f}, {order.mean():.2f}"
                )
                break
            below = coupling, order.mean()
        else:
            print(f"{density:7g}  {density * math.pi:10.1f}  above {below[0]:.2f}")


if __name__ == "__main__":
    main()
