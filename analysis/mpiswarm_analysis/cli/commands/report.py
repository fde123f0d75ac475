"""Write one self-contained HTML page on a run, a sweep or any tracks: pictures, measurements and theory."""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext

from mpiswarm import InputError
from mpiswarm_analysis.cli import inputs
from mpiswarm_analysis.cli.commands import comparison_options
from mpiswarm_analysis.cli.outputs import add_product
from mpiswarm_analysis.io.output import check_output, note


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_reading(parser)
    comparison_options.add(parser)
    add_product(parser, "the page to write", metavar="OUT.html")
    parser.add_argument("--title", help="the page's heading (default: the input's name)")
    parser.usage = "%(prog)s INPUT|DIR -o OUT.html [options]"


def run(args: Namespace) -> None:
    path = inputs.input_of(args)
    sweep = comparison_options.is_sweep(args)
    check_output(args.output, inputs=[path], suffixes=(".html", ".htm"))
    if sweep:
        _refuse_reading(args)
    from mpiswarm_analysis.report import write_report

    with nullcontext(path) if sweep else inputs.open_source(args) as source:
        write_report(
            source,
            args.output,
            args.start,
            args.stop,
            title=args.title,
            tolerance=args.tolerance,
            axes=args.axes,
            resolution=args.resolution,
            workers=args.workers,
            at=args.at,
            evolve=args.evolve,
        )
    note(f"wrote {args.output}")


def _refuse_reading(args: Namespace) -> None:
    """Refuse the options that say how to read one file, since a sweep's report would ignore them."""
    parser = ArgumentParser()
    inputs.add_reading(parser)
    for name, default in vars(parser.parse_args([args.input])).items():
        if getattr(args, name) != default:
            raise InputError(
                f"--{name.replace('_', '-')} is for one file, and {args.input} is a sweep; leave it out"
            )
