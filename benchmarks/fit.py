"""The accuracy and the speed of `fit`, on simulated tracks of 120 particles over 3,000 steps.

python benchmarks/fit.py accuracy [--seeds 50] [--cases every-step positions ...] [--set KEY=VALUE ...]
python benchmarks/fit.py speed
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpiswarm import Config, Model, Run, Simulation, System, override
from mpiswarm.config import to_toml
from mpiswarm_analysis import open_input
from mpiswarm_analysis.fit import fit_law

TRUTH = Config(
    model=Model(s0=0.5, d_phi=0.03, mu_r=1.5, mu_a=-0.7, mu_m=0.4),
    system=System(n=120, box=8.0, seed=0),
    run=Run(dt=0.02),
)
GUESS = {"model.mu_r": 1.0, "model.mu_a": 0.0, "model.mu_m": 0.0, "model.d_phi": 0.1}
NAMES = ("mu_r", "mu_a", "mu_m", "d_phi")


class Case(NamedTuple):
    """A camera. `jitter` is the error of a coordinate as a share of the move between frames."""

    every: int
    headings: bool = False
    jitter: float = 0.0
    missing: float = 0.0


CASES = {
    "every-step": Case(1, headings=True),
    "headings": Case(8, headings=True),
    "positions": Case(8),
    "jitter-5%": Case(8, jitter=0.05),
    "jitter-20%": Case(8, jitter=0.2),
    "missing-10%": Case(8, missing=0.1),
    "missing-30%": Case(8, missing=0.3),
}


def tracks(config: Config, case: Case, steps: int = 3000) -> pd.DataFrame:
    """Return the table that a camera makes of a run."""
    simulation, rng = Simulation(config), np.random.default_rng(config.system.seed)
    frames = [simulation.frame()]
    for _ in range(steps // case.every):
        simulation.advance(case.every)
        frames.append(simulation.frame())
    error = case.jitter * config.model.s0 * case.every * config.run.dt
    x, y = (rng.normal(np.concatenate([frame.position for frame in frames]), error) % config.system.edges).T
    times, n = [frame.time for frame in frames], frames[0].n
    table = pd.DataFrame(
        {"time": np.repeat(times, n), "id": np.tile(np.arange(n), len(times)), "x": x, "y": y}
    )
    if case.headings:
        table["phi"] = np.concatenate([frame.angle for frame in frames])
    return table[rng.random(len(table)) >= case.missing]


def accuracy(truth: Config, cases: list[str], seeds: int) -> None:
    """Print each value's error relative to the truth, and how often its 95% interval holds the truth."""
    true = np.array([getattr(truth.model, name) for name in NAMES])
    print(f"{'case':13}{'name':7}{'bias':>8}{'scatter':>9}{'stated':>8}{'worst':>8}{'covered':>9}")
    for name in cases:
        fits = []
        for seed in range(seeds):
            table = tracks(override(truth, {"system.seed": seed}), CASES[name])
            with open_input(table, truth.system.edges) as source:
                fit = fit_law(source, override(truth, GUESS), NAMES, seed=seed)
            fits.append([(p.value, p.error, p.low, p.high) for p in fit.parameters.values()])
        value, error, low, high = np.array(fits).transpose(2, 0, 1)
        miss, covered = value / true - 1, (low <= true) & (true <= high)
        for k, parameter in enumerate(NAMES):
            print(
                f"{name:13}{parameter:7}{miss[:, k].mean():8.1%}{miss[:, k].std():9.1%}"
                f"{np.median(error[:, k]) / abs(true[k]):8.1%}{np.abs(miss[:, k]).max():8.1%}"
                f"{covered[:, k].mean():9.0%}",
                flush=True,
            )


def speed(truth: Config) -> None:
    """Time the whole command on a table of 1,000 particles in 1,000 frames."""
    config = override(truth, {"system.n": 1000, "system.density": truth.system.density})
    with tempfile.TemporaryDirectory() as folder:
        table, guess = Path(folder, "tracks.csv"), Path(folder, "guess.toml")
        guess.write_text(to_toml(override(config, GUESS)))
        for name in ("every-step", "positions"):
            tracks(config, CASES[name], 999 * CASES[name].every).to_csv(table, index=False)
            start = time.perf_counter()
            command = [sys.executable, "-m", "mpiswarm_analysis", "fit", table, "--config", guess]
            subprocess.run(command, check=True)
            print(f"{name}: a million particle-frames in {time.perf_counter() - start:.1f} s\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("accuracy", "speed"))
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the true law")
    args = parser.parse_args()
    truth = override(TRUTH, args.set)
    if args.what == "accuracy":
        accuracy(truth, args.cases, args.seeds)
    else:
        speed(truth)


if __name__ == "__main__":
    main()
