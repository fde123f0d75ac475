"""Make a movie: a GIF, or an MP4 where ffmpeg is installed."""

from argparse import ArgumentParser, Namespace
from functools import partial

from mpiswarm_analysis.cli import arguments, inputs, sharing
from mpiswarm_analysis.cli.outputs import add_product
from mpiswarm_analysis.io.output import check_output, note
from mpiswarm_analysis.io.workers import Workers


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser, default="all")
    add_product(parser, "the movie to write (.gif, .mp4)")
    arguments.add_view(parser, arguments.VIEWS, dpi=110)
    parser.add_argument("--fps", type=float, default=10, help="frames per second (default: 10)")
    sharing.add_workers(parser)


def run(args: Namespace) -> int:
    return sharing.with_workers(args, partial(_film, args))


def _film(args: Namespace, workers: Workers) -> None:
    from mpiswarm_analysis.plots.movies import write_movie

    with inputs.open_source(args) as source:
        check_output(args.output, inputs=[source.path], suffixes=(".gif", ".mp4"))
        frames = inputs.window_of(args).of(source, default_all=True)
        view = arguments.chosen_view(source, args).scaled_to(frames[-1])
        write_movie(view.images(frames, args.dpi, workers), args.output, fps=args.fps, dpi=args.dpi)
    note(f"wrote {args.output}: {len(frames)} frame(s)")
