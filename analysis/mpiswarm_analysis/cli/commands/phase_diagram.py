"""Map the stability of the homogeneous state over two parameters, with the critical lines."""

import argparse
from collections import Counter
from typing import Any

import numpy as np

from mpiswarm import Config, InputError
from mpiswarm.bridge import MAX_POINTS, parse_axes, parse_overrides, strength_at
from mpiswarm_analysis import theory
from mpiswarm_analysis.cli.commands import theory_options
from mpiswarm_analysis.io.output import note, print_json, progress
from mpiswarm_analysis.theory.medium import beyond_the_paper
from mpiswarm_analysis.theory.plane import Axis, Plane


def add_arguments(parser: argparse.ArgumentParser) -> None:
    theory_options.add_source(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=FIRST:LAST:COUNT",
        help=f"give two: x, then y (default: mu_a and mu_m, 41 x 41). Keys: {', '.join(theory.PARAMETERS)}, "
        "model.parameters.NAME, and those of one species, such as model.parameters.g.prey.hunter",
    )
    parser.add_argument("--in-box", action="store_true", help="count only the waves that fit the box")
    theory_options.add_results(parser, "one row for each point", "the diagram", "phase-diagram.png")


def run(args: argparse.Namespace) -> None:
    config = theory_options.configuration(args)
    x, y = _axes(args, config)
    outputs = theory_options.results(args, config)
    diagram = theory.phase_diagram(config, x, y, in_box=args.in_box, workers=args.workers, progress=progress)
    outputs.tabulate(diagram.columns)
    lines = theory.critical_lines(config, x, y)
    outputs.draw(lambda: _picture(diagram, lines))
    if args.json:
        print_json(_as_json(diagram, lines))
    else:
        print(_summary(diagram))
    if doubtful := np.count_nonzero(diagram.field("converged") == 0):
        note(f"warning: {doubtful} points have not converged; the noise is too weak for their forces")


def _picture(diagram: theory.PhaseDiagram, lines: theory.CriticalLines) -> Any:
    from mpiswarm_analysis.plots.theory_diagram import plot_phase_diagram

    return plot_phase_diagram(diagram, lines)


def _axes(args: argparse.Namespace, config: Config) -> tuple[Axis, Axis]:
    if not args.vary and not beyond_the_paper(config):
        marks, model = theory.landmarks(config), config.model
        r = np.linspace(model.l_c, model.l_s, 50)
        own = max(np.abs(strength_at(mu, r)).max() for mu in (model.mu_a, model.mu_m))
        reach = float(f"{max(2 * marks.gamma_1, 2 * marks.gamma_2, 1.5 * own):.1g}")
        values = np.arange(-20, 21) * reach / 20
        return ("model.mu_a", values), ("model.mu_m", values)
    axes = parse_axes(args.vary)
    if len(axes) != 2:
        example = "model.mu_a=-1:1:41 --vary model.mu_m=-1:1:41"
        if config.model.torque is not None:
            first = next((f"model.parameters.{name}" for name in config.model.parameters), "system.density")
            example = f"{first}=0.1:1:15 --vary model.d_r=0.1:1:15"
        raise InputError(f"a diagram needs two --vary, such as --vary {example}")
    x, y = axes.items()
    plane = Plane.of(config, x, y)
    for key in {plane.x_key, plane.y_key} & parse_overrides(args.overrides).keys():
        raise InputError(f"{key} is given to both --set and --vary; drop one of them")
    if len(plane.x) * len(plane.y) > MAX_POINTS:
        raise InputError(f"{len(plane.x)} x {len(plane.y)} points are too many; use at most {MAX_POINTS}")
    for corner_x in plane.x[[0, -1]]:
        for corner_y in plane.y[[0, -1]]:
            plane.point(corner_x, corner_y)  # refuses a range that leaves the theory
    return x, y


def _as_json(diagram: theory.PhaseDiagram, lines: theory.CriticalLines) -> dict[str, Any]:
    plane = diagram.plane
    return {
        "x": {"key": plane.x_key, "values": plane.x},
        "y": {"key": plane.y_key, "values": plane.y},
        "in_box": diagram.in_box,
        "points": diagram.points,
        "lines": {
            "kinetic": diagram.boundary,
            "order": lines.order,
            "clustering": lines.clustering,
            "bands": lines.bands,
        },
    }


def _summary(diagram: theory.PhaseDiagram) -> str:
    unstable, valid = diagram.field("unstable") == 1, diagram.field("hydrodynamic_valid") == 1
    differing = valid & (unstable != (diagram.field("hydrodynamic_unstable") == 1))
    fluid = f"Hydrodynamics is valid at {valid.sum()}, and disagrees at {differing.sum()} of those."
    if reason := beyond_the_paper(diagram.plane.config):
        kinds = Counter(point.symmetry or "outside the theory" for row in diagram.points for point in row)
        states = ", ".join(f"{kind} at {count}" for kind, count in kinds.most_common())
        fluid = f"The homogeneous state is {states}.\nNo hydrodynamics is given: {reason}."
    return (
        f"{unstable.sum()} of {unstable.size} points are unstable in the kinetic theory"
        f"{', in the box' if diagram.in_box else ''}.\n{fluid}"
    )
