"""Hold a run, or every point of a sweep, against the mean-field, kinetic and hydrodynamic theories."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

from mpiswarm import InputError
from mpiswarm.bridge import is_run_file
from mpiswarm_analysis.cli.commands import comparison_options
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.comparison import compare_run, compare_sweep, records, sweep_maps, wording
from mpiswarm_analysis.io.output import note, print_json
from mpiswarm_analysis.theory import OutsideTheory


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="RUN.h5|DIR", help="a run file, or a sweep's directory")
    comparison_options.add(parser)
    add_outputs(parser, "the checks, or a sweep's points", "the comparison, or the maps")


def run(args: Namespace) -> None:
    sweep = comparison_options.is_sweep(args)
    # A damaged run should get the run reader's diagnosis.
    if not (sweep or is_run_file(args.input) or args.input.suffix.lower() in (".h5", ".hdf5", ".h5md")):
        raise InputError(
            f"{args.input} is not a run file; give what `mpiswarm run -o` or `mpiswarm sweep -o` made, since "
            "the theories need a run's parameters and history. `report` shows the measurements of any tracks"
        )
    outputs = Outputs.of(args, [args.input])
    if sweep:
        _sweep(args, outputs)
    else:
        _run(args, outputs, outputs.tagged("evolution") if args.evolve else None)


def _run(args: Namespace, outputs: Outputs, for_fields: Outputs | None) -> None:
    def picture() -> Any:
        from mpiswarm_analysis.plots.comparison import plot_comparison

        return plot_comparison(result)

    result = compare_run(args.input, args.start, args.stop, tolerance=args.tolerance, at=args.at)
    outputs.tabulate(lambda: records.run_columns(result))
    outputs.draw(picture)
    evolution, lines = _evolution(args.input, for_fields) if for_fields else ({}, [])
    if args.json:
        print_json(records.run_record(result) | evolution)
    else:
        print(wording.describe_run(result), *(f"\n{fill(line, 100)}" for line in lines), sep="\n")


def _evolution(path: Path, outputs: Outputs) -> tuple[dict[str, Any], list[str]]:
    """Follow fields and particles, and draw them beside --plot. Return the JSON entry and the text."""
    from mpiswarm_analysis.comparison.evolution import compare_evolution

    def picture() -> Any:
        from mpiswarm_analysis.plots.evolution import plot_evolution

        return plot_evolution(result)

    try:
        result = compare_evolution(path)
    except OutsideTheory as error:
        reason = str(error).partition(";")[0]
        return {"evolution": {"outside": reason}}, [f"The fields are not followed: {reason}."]
    outputs.draw(picture)
    return {"evolution": result.summary()}, [" ".join(result.lines())]


def _sweep(args: Namespace, outputs: Outputs) -> None:
    result = compare_sweep(
        args.input, args.start, args.stop, tolerance=args.tolerance, at=args.at, workers=args.workers
    )
    # The theories' lines take time, and the text does not show them.
    resolution = args.resolution if outputs.picture or args.json else 0
    outputs.tabulate(lambda: records.sweep_columns(result))
    sheets = sweep_maps(result, args.axes, resolution=resolution, workers=args.workers)
    if outputs.picture:
        from mpiswarm_analysis.plots.comparison_maps import plot_sweep_maps

        for number, sheet in enumerate(sheets):
            (outputs.tagged(number) if len(sheets) > 1 else outputs).draw(partial(plot_sweep_maps, sheet))
    if args.json:
        print_json(records.sweep_record(result, sheets))
    else:
        print(wording.describe_sweep(result))
        if not outputs.picture:
            note("--plot maps.png draws the maps")
