"""Draw one frame (by default the last), one of its fields, the particles' paths, or the order parameters."""

from argparse import ArgumentParser, Namespace
from typing import Any

from mpiswarm.bridge import checks
from mpiswarm_analysis.cli import arguments, inputs
from mpiswarm_analysis.cli.outputs import Outputs, add_figure, add_product
from mpiswarm_analysis.io.output import note
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.catalogue import take


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser, default="the last frame; all for paths and order")
    add_figure(add_product(parser, "the picture to write (.png, .pdf, .svg)", "--plot"))
    arguments.add_view(parser, (*arguments.VIEWS, "paths", "order"), dpi=None)
    parser.add_argument(
        "--paths", type=int, default=100, metavar="K", help="most paths to draw (default: 100)"
    )


def run(args: Namespace) -> None:
    from mpiswarm_analysis.plots.series import plot_all_series
    from mpiswarm_analysis.plots.style import literal

    outputs = Outputs.named(args, inputs.files_read(args), None, args.output)
    with inputs.open_source(args) as source:
        view = arguments.chosen_view(source, args)
        if args.show == "order":
            window = inputs.window_of(args)
            found = take("order", source, window).results
            picture = plot_all_series(found["series"], found["summary"] if window.several else None)
            picture.set_title(literal(args.title), loc="left", fontsize=10, pad=36)
        elif args.show == "paths":
            picture = _paths(source, args)
            picture.set_title(literal(args.title), loc="left", fontsize=10)
        else:
            picture = view.draw(inputs.window_of(args).one(source)[0])
    outputs.draw(lambda: picture, args.dpi)


def _paths(source: Source, args: Namespace) -> Any:
    from mpiswarm_analysis.plots.paths import plot_paths

    if source.run is not None and (track := source.run.config.output.track):
        note(f"this run also has {track} particles at every sample; --tracked draws those")
    frames = inputs.window_of(args).of(source, default_all=True)
    most = checks.whole("--paths", args.paths, 1, 10**6)
    return plot_paths(frames, region=args.region and tuple(args.region), most=most)
