"""Hold a run, or every point of a sweep, against the mean-field, kinetic and hydrodynamic theories."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from textwrap import fill
from typing import Any

from mpiswarm import InputError
from mpiswarm.bridge import is_run_file
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.cli.commands import comparison_options
from mpiswarm_analysis.comparison import compare_run, compare_sweep, records, sweep_maps, wording
from mpiswarm_analysis.io.output import PICTURES, check_output, note, print_json, write_csv
from mpiswarm_analysis.theory import OutsideTheory


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="RUN.h5|DIR", help="a run file, or a sweep's directory")
    comparison_options.add(parser)
    arguments.add_outputs(
        parser, table="the checks, or a sweep's points", picture="the comparison, or the maps"
    )


def run(args: Namespace) -> None:
    sweep = comparison_options.is_sweep(args)
    # A damaged run should get the run reader's diagnosis.
    if not (sweep or is_run_file(args.input) or args.input.suffix.lower() in (".h5", ".hdf5", ".h5md")):
        raise InputError(
            f"{args.input} is not a run file; give what `mpiswarm run -o` or `mpiswarm sweep -o` made, since "
            "the theories need a run's parameters and history. `report` shows the measurements of any tracks"
        )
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
    result = compare_run(args.input, args.start, args.stop, tolerance=args.tolerance, at=args.at)
    if args.csv:
        write_csv(args.csv, records.run_columns(result))
        note(f"wrote {args.csv}")
    if args.plot:
        from mpiswarm_analysis.plots.comparison import plot_comparison
        from mpiswarm_analysis.plots.style import save

        save(plot_comparison(result), args.plot)
        note(f"wrote {args.plot}")
    evolution, lines = _evolution(args) if args.evolve else ({}, [])
    if args.json:
        print_json(records.run_record(result) | evolution)
    else:
        print(wording.describe_run(result), *(f"\n{fill(line, 100)}" for line in lines), sep="\n")


def _evolution(args: Namespace) -> tuple[dict[str, Any], list[str]]:
    """Follow fields and particles, and draw them beside --plot. Return the JSON entry and the text."""
    from mpiswarm_analysis.comparison.evolution import compare_evolution

    try:
        result = compare_evolution(args.input)
    except OutsideTheory as error:
        reason = str(error).partition(";")[0]
        return {"evolution": {"outside": reason}}, [f"The fields are not followed: {reason}."]
    if args.plot:
        from mpiswarm_analysis.plots.evolution import plot_evolution
        from mpiswarm_analysis.plots.style import save

        path = args.plot.with_stem(f"{args.plot.stem}_evolution")
        save(plot_evolution(result), check_output(path, inputs=[args.input]))
        note(f"wrote {path}")
    return {"evolution": result.summary()}, [" ".join(result.lines())]


def _sweep(args: Namespace) -> None:
    result = compare_sweep(
        args.input, args.start, args.stop, tolerance=args.tolerance, at=args.at, workers=args.workers
    )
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
