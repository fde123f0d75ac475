"""Make a movie of a run: a GIF, or an MP4 where ffmpeg is installed."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.io.output import check_output, note


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser, default="all")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=".gif or .mp4")
    arguments.add_view(parser, arguments.VIEWS, dpi=110)
    parser.add_argument("--fps", type=float, default=10, help="frames per second (default: 10)")
    parser.add_argument("--overwrite", action="store_true", help="not needed: a movie is always replaced")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        check_output(args.output, inputs=[source.path], suffixes=(".gif", ".mp4"))
        frames = arguments.chosen_frames(source, args, default_all=True)
        view = arguments.chosen_view(source, args).scaled_to(frames[-1])
        analysis.write_movie(map(view.draw, frames), args.output, fps=args.fps, dpi=args.dpi)
    note(f"wrote {args.output}: {len(frames)} frame(s)")
