"""The report that `run` and `resume` end with."""

import json
import shlex
from dataclasses import asdict
from pathlib import Path

from mpiswarm.engine.limits import gigabytes
from mpiswarm.errors import EXIT_RESUMABLE
from mpiswarm.operations.outcome import Outcome, Performance
from mpiswarm.parallel.communicator import Communicator


def report(outcome: Outcome, path: Path, team: Communicator, as_json: bool) -> int:
    """Print the report on rank 0, and return the exit status."""
    if team.is_root:
        print(_as_json(outcome, path) if as_json else "\n".join(_as_lines(outcome, path)), flush=True)
    return 0 if outcome.finished else EXIT_RESUMABLE


def _as_json(outcome: Outcome, path: Path) -> str:
    order = zip(("polar_order", "spatial_order", "nematic_order"), outcome.order or (None,) * 3, strict=True)
    return json.dumps(
        {
            "path": str(path),
            "finished": outcome.finished,
            "reason": outcome.reason,
            "n": outcome.config.system.n,
            "step": outcome.step,
            "time": outcome.step * outcome.config.run.dt,
            **dict(order),
            "performance": outcome.performance and asdict(outcome.performance),
        }
    )


def _as_lines(outcome: Outcome, path: Path) -> list[str]:
    time, name = f"t = {outcome.step * outcome.config.run.dt:g}", shlex.quote(str(path))
    if outcome.performance is None:
        return [
            f"{path} is already finished at {time}; to extend it: mpiswarm resume {name} --set run.t_end=T"
        ]
    lines = _costs(outcome.performance, outcome.config.system.count) if outcome.performance.steps else []
    if outcome.order:
        lines.append(
            "Φ = {:.3f} (polar), Ψ = {:.3f} (spatial), nematic order = {:.3f}".format(*outcome.order)
        )
    if outcome.finished:
        return [*lines, f"Finished at {time}: {path}"]
    return [*lines, f"Stopped at {time} by {outcome.reason}. To go on: mpiswarm resume {name}"]


def _costs(cost: Performance, n: int) -> list[str]:
    parts = {
        "forces": cost.forces,
        "pair lists": cost.lists,
        "exchange": cost.exchange,
        "output": cost.output,
    }
    ranks = f"{cost.ranks} rank{'s' * (cost.ranks > 1)}"
    return [
        f"{cost.steps:,} steps of {n:,} particles on {ranks} took {cost.seconds:.1f} s "
        f"and {gigabytes(cost.peak_memory)}: "
        f"{1e9 * cost.seconds * cost.ranks / (cost.steps * n):.1f} ns per particle-step and rank",
        "Time in "
        + ", ".join(f"{name} {part:.2f} s ({part / cost.seconds:.0%})" for name, part in parts.items()),
        f"Load imbalance {cost.imbalance:.2f} (the busiest rank's work over the mean)",
    ]
