"""Time a 41 × 41 kinetic stability map of the paper's plane, and single searches for the fastest mode.

python benchmarks/theory.py [--workers 2] [--points 41]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from mpiswarm.config import Model, load_config, override
from mpiswarm.config.presets import preset_path
from mpiswarm_analysis import theory

SELECTIVE = "where(r < l_c, -mu_r, where(v > 0, mu_m, mu_a) * abs(v)) * sin(alpha) / s0"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--points", type=int, default=41, help="values along each side of the map")
    args = parser.parse_args()

    for preset, state in (("filaments", "disordered"), ("theory", "ordered")):
        config = load_config(preset_path(preset))
        start = time.perf_counter()
        mode = theory.fastest_mode(config)
        print(
            f"fastest mode, {state}: {time.perf_counter() - start:.3f} s (growth rate {mode.growth_rate:.4f})"
        )

    paper = load_config(preset_path("theory"))
    strengths = {name: float(getattr(paper.model, name)) for name in ("l_c", "mu_r", "mu_a", "mu_m")}
    typed = Model(s0=paper.model.s0, d_phi=paper.model.d_phi, torque=SELECTIVE, parameters=strengths)
    for name, config in (
        ("ordered, as a formula", replace(paper, model=typed)),
        ("turning", override(paper, {"model.turn": "0.5"})),
        ("two species", override(paper, {"system.species": {"a": paper.system.count - 400, "b": 400}})),
    ):
        start = time.perf_counter()
        mode = theory.fastest_mode(config)
        print(
            f"fastest mode, {name}: {time.perf_counter() - start:.3f} s (growth rate {mode.growth_rate:.4f})"
        )

    config, values = load_config(preset_path("theory")), np.linspace(-4, 4, args.points)
    start = time.perf_counter()
    diagram = theory.phase_diagram(
        config, ("model.mu_a", values), ("model.mu_m", values), workers=args.workers
    )
    print(
        f"{args.points} x {args.points} map with its boundary, {args.workers} workers: "
        f"{time.perf_counter() - start:.1f} s ({diagram.field('unstable').sum():.0f} points unstable, "
        f"{diagram.field('converged').sum():.0f} converged)"
    )


if __name__ == "__main__":
    main()
