"""Draw one frame (by default the last), one of its fields, the particles' paths, or the order parameters."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm.bridge import checks
from mpiswarm_analysis.cli import arguments, inputs
from mpiswarm_analysis.io.output import PICTURES, check_output, note
from mpiswarm_analysis.io.source import Source


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser, default="the last frame; all for paths and order")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=".png, .pdf or .svg")
    arguments.add_view(parser, (*arguments.VIEWS, "paths", "order"), dpi=200)
    parser.add_argument(
        "--paths", type=int, default=100, metavar="K", help="most paths to draw (default: 100)"
    )
    parser.add_argument("--overwrite", action="store_true", help="not needed: a picture is always replaced")


def run(args: Namespace) -> None:
    from mpiswarm_analysis.plots.series import plot_all_series
    from mpiswarm_analysis.plots.style import literal

    with inputs.open_source(args) as source:
        check_output(args.output, inputs=[source.path], suffixes=PICTURES)
        view = arguments.chosen_view(source, args)
        if args.show == "order":
            series = analysis.order_series(source)
            summary = analysis.summarise_order(series, args.start, args.stop)
            picture = plot_all_series(series, summary if inputs.window_of(args).several else None)
            picture.set_title(literal(args.title), loc="left", fontsize=10, pad=36)
        elif args.show == "paths":
            picture = _paths(source, args)
            picture.set_title(literal(args.title), loc="left", fontsize=10)
        else:
            picture = view.draw(inputs.window_of(args).one(source)[0])
    analysis.save(picture, args.output, args.dpi)
    note(f"wrote {args.output}")


def _paths(source: Source, args: Namespace) -> Any:
    from mpiswarm_analysis.plots.paths import plot_paths

    if source.run is not None and (track := source.run.config.output.track):
        note(f"this run also has {track} particles at every sample; --tracked draws those")
    frames = inputs.window_of(args).of(source, default_all=True)
    most = checks.whole("--paths", args.paths, 1, 10**6)
    return plot_paths(frames, region=args.region and tuple(args.region), most=most)
