"""Draw one frame (by default the last, coloured by heading), one of its fields, or the order parameters."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.io.output import PICTURES, check_output, note


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=".png, .pdf or .svg")
    arguments.add_view(parser, (*arguments.VIEWS, "order"), dpi=200)
    parser.add_argument("--overwrite", action="store_true", help="not needed: a picture is always replaced")


def run(args: Namespace) -> None:
    from mpiswarm_analysis.plots.style import literal

    with arguments.open_source(args) as source:
        check_output(args.output, inputs=[source.path], suffixes=PICTURES)
        view = arguments.chosen_view(source, args)
        if args.show == "order":
            series = analysis.order_series(source)
            summary = analysis.summarise_order(series, args.start, args.stop)
            picture = analysis.plot_order(series, summary if arguments.is_window(args) else None)
            picture.set_title(literal(args.title), loc="left", fontsize=10, pad=36)
        else:
            picture = view.draw(arguments.single_frame(source, args)[0])
    analysis.save(picture, args.output, args.dpi)
    note(f"wrote {args.output}")
