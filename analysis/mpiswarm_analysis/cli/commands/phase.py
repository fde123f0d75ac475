"""Name the state (gas, flock, bands, moving cluster, clusters or filaments), with the numbers behind it."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.cli.commands.filament_options import add_thresholds, chosen_criteria
from mpiswarm_analysis.measure.phases import Phase, majority

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    add_thresholds(parser)
    arguments.add_outputs(parser, table="each frame's label and numbers", picture="the last frame, labelled")


def run(args: Namespace) -> None:
    criteria = chosen_criteria(args)
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        phases = [analysis.classify_phase(f.position, f.angle, f.box, source.l_s, criteria) for f in frames]
        phase = majority(phases, frames.times)
        numbers = asdict(phase.numbers)

        def picture() -> "Axes":
            ax = analysis.plot_snapshot(frames[-1])
            ax.set_title(phases[-1].label, loc="left", fontsize=10)
            return ax

        arguments.deliver(
            args,
            frames,
            values={"phase": phase.label, **arguments.columns_of(phase, "reason numbers shares")},
            lines=_lines(phase),
            table=lambda: {
                "time": frames.times,
                "phase": [p.label for p in phases],
                **{name: [getattr(p.numbers, name) for p in phases] for name in numbers},
            },
            picture=picture,
        )


def _lines(phase: Phase) -> list[str]:
    lines = [f"{phase.label}: {phase.reason}"]
    if len(phase.shares) > 1:
        lines.append("frames: " + ", ".join(f"{share:.0%} {label}" for label, share in phase.shares.items()))
    return lines + [f"  {name:<19}{value:.3g}" for name, value in asdict(phase.numbers).items()]
