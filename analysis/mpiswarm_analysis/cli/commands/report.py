"""Write one self-contained HTML page on a run or a sweep: pictures, theory, verdicts, how to repeat it."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpiswarm_analysis.cli.commands import comparison_options
from mpiswarm_analysis.io.output import check_output, note


def add_arguments(parser: ArgumentParser) -> None:
    comparison_options.add(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT.html", help="the page to write"
    )
    parser.add_argument("--title", help="the page's heading (default: the input's name)")


def run(args: Namespace) -> None:
    comparison_options.is_sweep(args)
    check_output(args.output, inputs=[args.input], suffixes=(".html", ".htm"))
    from mpiswarm_analysis.report import write_report

    write_report(
        args.input,
        args.output,
        args.start,
        args.stop,
        title=args.title,
        tolerance=args.tolerance,
        axes=args.axes,
        resolution=args.resolution,
        workers=args.workers,
    )
    note(f"wrote {args.output}")
