"""Solve the kinetic, three-field or hydrodynamic equations of a configuration in time.

Repeat the command to carry on after a stop. A fields file in the place of CONFIG is carried on if it is
unfinished, and then summarised, drawn or made into a movie.
"""

import argparse
import warnings
from pathlib import Path

from mpiswarm import Config, InputError, load_config, open_run, override
from mpiswarm.bridge import (
    EXIT_FAILURE,
    EXIT_RESUMABLE,
    add_overrides,
    add_walltime,
    at_time,
    is_run_file,
    world,
)
from mpiswarm_analysis.cli.commands.theory_options import add_time
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.continuum import Evolution, UnresolvedWarning, evolve, is_fields_file
from mpiswarm_analysis.continuum.result import FIELDS
from mpiswarm_analysis.continuum.running import MAX_POINTS, TOLERANCE
from mpiswarm_analysis.continuum.theories import THEORIES
from mpiswarm_analysis.io.output import check_output, note, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="a TOML configuration, a run file, or a fields file")
    add("--theory", choices=THEORIES, help="the equations (default: kinetic)")
    add(
        "--grid",
        nargs=3,
        type=int,
        metavar=("NX", "NY", "NPHI"),
        help="the points along x, y and the heading (default: chosen, and refined as needed)",
    )
    add(
        "--start",
        type=Path,
        metavar="FILE",
        help="the first state: a run file, a table, a .npy of p(x, y, phi), or a fields file",
    )
    add_overrides(parser)
    add_time(parser)
    add_outputs(
        parser,
        "the order parameters and the peak density in time",
        "the last fields and the order in time",
        "the fields file to write, or to carry on; with --overwrite it starts anew",
        "FIELDS.h5",
    )
    add = parser.add_argument_group("movie").add_argument
    add("--movie", type=Path, metavar="FILE", help="make a movie of one field (.gif, .mp4)")
    add("--show", choices=FIELDS, default="density", help="the movie's field (default: density)")
    add = parser.add_argument_group("accuracy and cost").add_argument
    add(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        help=f"relative error of a step (default: {TOLERANCE:g})",
    )
    add(
        "--max-points",
        type=int,
        default=MAX_POINTS,
        metavar="P",
        help="refine up to NX NY NPHI = P (default: 2^25)",
    )
    add("--threads", type=int, metavar="K", help="threads to solve with (default: one for each core)")
    add_walltime(parser)


def run(args: argparse.Namespace) -> int:
    if (team := world()).size > 1:
        refusal = InputError("evolve is one process, with a thread for each core; start it without mpiexec")
        if team.is_root:
            raise refusal
        return refusal.exit_status
    inputs = [path for path in (args.config, args.start, args.output) if path]
    outputs = Outputs.named(args, inputs, args.csv, args.plot)
    if args.movie:
        check_output(args.movie, inputs=inputs, suffixes=(".gif", ".mp4"))
    with _solved(args) as result:
        for reason in result.warnings:
            note(f"warning: this {result.theory} solution is not to be trusted: {reason}")
        if args.json:
            print_json(result.summary())
        else:
            print(*_lines(result), sep="\n")
        outputs.tabulate(lambda: vars(result.series))
        _draw(result, args, outputs)
    if not result.resolved:
        note(f"error: the solution is not resolved after t = {result.last_time:g}: {result.cause}")
        return EXIT_FAILURE
    if not result.finished:
        note(f"stopped at t = {result.last_time:g}; repeat the command to carry on")
        return EXIT_RESUMABLE
    return 0


def _solved(args: argparse.Namespace) -> Evolution:
    names = ("theory", "grid", "start", "tolerance", "max_points", "threads", "overwrite", "max_walltime")
    options = {"progress": not args.quiet, **{name: getattr(args, name) for name in names}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnresolvedWarning)
        if is_fields_file(args.config):
            return evolve(args.config, args.output, overrides=args.overrides, **options)
        config = _configuration(args)
        if args.output is None:
            raise InputError("-o FIELDS.h5 is missing; name the file for the fields")
        return evolve(config if args.at is None else at_time(config, args.at), args.output, **options)


def _configuration(args: argparse.Namespace) -> Config:
    if is_run_file(args.config):
        with open_run(args.config) as run:
            return override(run.config, args.overrides)
    # Particles tell their number, which the configuration may then leave out.
    particles = args.start and args.start.suffix.lower() != ".npy" and not is_fields_file(args.start)
    start = [f"system.initial={args.start}"] if particles else []
    return load_config(args.config, [*args.overrides, *start])


def _lines(result: Evolution) -> list[str]:
    return [
        f"{result.path}: {result.theory} equations to t = {result.last_time:g}, on the grid {result.grid}, "
        f"in {result.steps} steps and {len(result)} frames",
        f"polar order    {result.polar_order:.5f}",
        f"nematic order  {result.nematic_order:.5f}",
        f"peak density   {result.peak_density:.5g}, against a mean of {result.config.system.density:.5g}",
        f"resolved       {'yes' if result.resolved else 'no'}",
    ]


def _draw(result: Evolution, args: argparse.Namespace, outputs: Outputs) -> None:
    if not (args.plot or args.movie):
        return
    from mpiswarm_analysis.plots.fields import field_pictures, plot_fields
    from mpiswarm_analysis.plots.movies import write_movie

    outputs.draw(lambda: plot_fields(result), None if outputs.width else 130)
    if args.movie:
        write_movie(field_pictures(result, args.show), args.movie)
        note(f"wrote {args.movie}: {len(result)} frame(s)")
