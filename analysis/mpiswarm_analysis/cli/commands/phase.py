"""Name the state (gas, flock, bands, moving cluster, clusters or filaments), with the numbers behind it."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import measuring
from mpiswarm_analysis.cli.commands.filament_options import add_thresholds, chosen_criteria
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "each frame's label and numbers", "the last frame, labelled")
    add_thresholds(parser)


def run(args: Namespace) -> int:
    return measuring.measure("phase", args, _lines, _picture, criteria=chosen_criteria(args))


def _picture(found: Findings) -> Any:
    assert found.frames is not None
    ax = analysis.plot_snapshot(found.frames[-1])
    ax.set_title(found.results["last"].label, loc="left", fontsize=10)
    return ax


def _lines(found: Findings, source: Source) -> list[str]:
    phase = found.results["phase"]
    lines = [f"{phase.label}: {phase.reason}"]
    if len(phase.shares) > 1:
        lines.append("time: " + ", ".join(f"{share:.0%} {label}" for label, share in phase.shares.items()))
    return lines + [f"  {name:<19}{value:.3g}" for name, value in asdict(phase.numbers).items()]
