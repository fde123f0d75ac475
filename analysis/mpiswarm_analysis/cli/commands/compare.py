"""Hold a run, or every point of a sweep, against the mean-field, kinetic and hydrodynamic theories."""

from argparse import ArgumentParser, Namespace

from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.cli.commands import comparison_options
from mpiswarm_analysis.comparison import compare_run, compare_sweep, records, sweep_maps, wording
from mpiswarm_analysis.io.output import PICTURES, check_output, note, print_json, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    comparison_options.add(parser)
    arguments.add_outputs(
        parser, table="the checks, or a sweep's points", picture="the comparison, or the maps"
    )


def run(args: Namespace) -> None:
    sweep = comparison_options.is_sweep(args)
    if args.csv:
        check_output(
            args.csv, inputs=[args.input], suffixes=(".csv", ".txt", ".dat"), overwrite=args.overwrite
        )
    if args.plot:
        check_output(args.plot, inputs=[args.input], suffixes=PICTURES)
    if sweep:
        _sweep(args)
    else:
        _run(args)


def _run(args: Namespace) -> None:
    result = compare_run(args.input, args.start, args.stop, tolerance=args.tolerance)
    if args.csv:
        write_csv(args.csv, records.run_columns(result))
        note(f"wrote {args.csv}")
    if args.plot:
        from mpiswarm_analysis.plots.comparison import plot_comparison
        from mpiswarm_analysis.plots.style import save

        save(plot_comparison(result), args.plot)
        note(f"wrote {args.plot}")
    if args.json:
        print_json(records.run_record(result))
    else:
        print(wording.describe_run(result))


def _sweep(args: Namespace) -> None:
    result = compare_sweep(args.input, args.start, args.stop, tolerance=args.tolerance, workers=args.workers)
    if args.csv:
        write_csv(args.csv, records.sweep_columns(result))
        note(f"wrote {args.csv}")
    # The theories' lines take time, and the text does not show them.
    resolution = args.resolution if args.plot or args.json else 0
    sheets = sweep_maps(result, args.axes, resolution=resolution, workers=args.workers)
    if args.plot:
        from mpiswarm_analysis.plots.comparison_maps import plot_sweep_maps
        from mpiswarm_analysis.plots.style import save

        for number, sheet in enumerate(sheets):
            path = args.plot.with_stem(f"{args.plot.stem}_{number}") if len(sheets) > 1 else args.plot
            save(plot_sweep_maps(sheet), check_output(path))
            note(f"wrote {path}")
    if args.json:
        print_json(records.sweep_record(result, sheets))
    else:
        print(wording.describe_sweep(result))
        if not args.plot:
            note("--plot maps.png draws the maps")
