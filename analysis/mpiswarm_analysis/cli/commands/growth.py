"""Measure growth rates from particles: seed the leading kinetic mode, run an ensemble, and fit."""

import argparse
import math
from collections.abc import Sequence
from typing import Any

from mpiswarm import Config, InputError
from mpiswarm.bridge import checks, parse_axes
from mpiswarm_analysis.cli.commands import theory_options
from mpiswarm_analysis.growth import Growth, measure_growth
from mpiswarm_analysis.growth.ensemble import growth_columns
from mpiswarm_analysis.io.output import note, plain, print_json, progress
from mpiswarm_analysis.theory import fastest_mode
from mpiswarm_analysis.theory.medium import beyond_the_paper
from mpiswarm_analysis.theory.modes import State


def add_arguments(parser: argparse.ArgumentParser) -> None:
    theory_options.add_source(parser)
    parser.add_argument("--k", help="wavenumbers, such as 1,2.5 or 0.5:4:8 (default: the fastest mode's)")
    parser.add_argument(
        "--angle", type=float, help="with --k: radians between k and the mean heading (default 0)"
    )
    parser.add_argument(
        "--scale",
        default="1",
        metavar="F",
        help="multiply the density and divide the torque by these, such as 1,10,100 (default 1)",
    )
    parser.add_argument("--pairs", type=int, default=8, help="pairs of runs for each rate (default 8)")
    parser.add_argument(
        "--particles", type=int, default=2000, help="particles in a run, at least (default 2000)"
    )
    parser.add_argument(
        "--amplitude", type=float, default=0.1, help="relative depth of the wave (default 0.1)"
    )
    parser.add_argument(
        "--duration", type=float, metavar="T", help="length of a run (default: from the rate)"
    )
    theory_options.add_state(parser)
    theory_options.add_results(parser, "one row for each rate", "the rates beside theory", "growth.png")


def run(args: argparse.Namespace) -> None:
    config = theory_options.configuration(args)
    outputs = theory_options.results(args, config)
    results = measure_growth(
        config,
        *_wavevectors(args, config),
        scale=_numbers("--scale", args.scale),
        pairs=args.pairs,
        particles=args.particles,
        amplitude=args.amplitude,
        duration=args.duration,
        state=args.state,
        workers=args.workers,
        progress=progress,
    )
    if args.json:
        print_json({"modes": [plain(result) | {"growth_rate_error": result.error} for result in results]})
    else:
        print(_table(results))
        if reason := beyond_the_paper(config):
            note(f"no hydrodynamics is given: {reason}")
    outputs.tabulate(lambda: growth_columns(results))
    outputs.draw(lambda: _picture(config, results, args.state))


def _picture(config: Config, results: Sequence[Growth], state: State) -> Any:
    from mpiswarm_analysis.plots.growth import plot_growth

    return plot_growth(config, results, state)


def _numbers(option: str, text: str) -> tuple[float, ...]:
    if not all(item.strip() for item in text.split(",")):
        raise InputError(f"{option} lacks a value; write a list such as 1,2.5 or a range such as 0.5:4:8")
    return checks.numbers(option, parse_axes([f"{option}={text}"])[option])


def _wavevectors(args: argparse.Namespace, config: Config) -> tuple[tuple[float, ...], float]:
    if args.k is not None:
        return _numbers("--k", args.k), args.angle or 0.0
    if args.angle is not None:
        raise InputError("--angle needs --k; without both, the fastest mode is measured")
    mode = fastest_mode(config, state=args.state)
    if not mode.unstable:
        raise InputError(
            "no mode grows in this state; give wavenumbers to watch them decay, such as --k 1,2,3"
        )
    if not mode.k or (args.state == "disordered" and mode.k * max(config.system.edges) < 1):
        raise InputError(
            "the fastest mode of the disordered state is uniform; give wavenumbers, such as --k 1,2"
        )
    return (mode.k,), mode.angle


def _rate(value: float, remark: str = "") -> str:
    return f"{value:.4f}{remark}" if math.isfinite(value) else "-"


def _table(results: Sequence[Growth]) -> str:
    rows = [
        (
            "k",
            "scale",
            "particles",
            "kinetic",
            f"at dt = {results[0].dt:g}",
            "hydrodynamic",
            "frequency",
            "kinetic",
            "",
        )
    ]
    for r in results:
        stepped = math.isfinite(r.stepped_growth_rate)
        within = abs(r.growth_rate - (r.stepped_growth_rate if stepped else r.kinetic_growth_rate)) / r.error
        rows.append(
            (
                f"{r.k:.4g}",
                f"{r.scale:g}",
                f"{r.growth_rate:.4f} +- {r.error:.4f}",
                f"{r.kinetic_growth_rate:.4f}",
                _rate(r.stepped_growth_rate),
                _rate(r.hydrodynamic_growth_rate, "" if r.hydrodynamic_valid else " (not valid)"),
                f"{r.frequency:.3f} +- {r.frequency_error:.3f}",
                f"{r.kinetic_frequency:.3f}",
                f"{within:.1f} errors off{' at this dt' * stepped}"
                if r.resolved
                else "lost in noise: add --pairs",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
