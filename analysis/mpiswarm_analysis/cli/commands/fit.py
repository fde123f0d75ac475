"""Estimate a turning law's parameters from tracks, with errors, and rank it against rival laws."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpiswarm import Config, InputError, load_config
from mpiswarm.bridge import add_overrides, resolve, to_dict, to_toml
from mpiswarm_analysis.cli.inputs import add_reading, add_window, files_read, open_source
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.io.output import check_output, note, plain, print_json, replacing
from mpiswarm_analysis.io.source import Source

if TYPE_CHECKING:
    from mpiswarm_analysis.fit import LawFit

_GIVEN_BY_CONFIG = ("l_s", "s0")
_COLUMNS = {"value": "value", "value_error": "error", "low": "low", "high": "high", "r": "r"}


def add_arguments(parser: ArgumentParser) -> None:
    law = parser.add_argument_group("law")
    add = law.add_argument
    add("--config", type=Path, required=True, help="the form of the law, its fixed values, and the box")
    add(
        "--free",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="what to fit: mu_a, d_phi, l_s, s0, a formula's parameter, ... (default: strengths and noise)",
    )
    add_overrides(law)
    add("--bins", type=int, metavar="K", help="fit each free mu as a curve mu(r) of K points")
    add("--rival", action="append", default=[], type=Path, metavar="CONFIG", help="rank this law too")
    add("--seed", type=int, default=0, help="seed of the simulations (default: 0)")
    add("--report", type=Path, metavar="OUT.html", help="write a page with maps, rivals and a simulation")
    add_outputs(
        parser,
        "one row for each fitted parameter",
        "the measured and the fitted rates of turning",
        "write the fitted configuration, which runs",
        "FITTED.toml",
    )
    frames = parser.add_argument_group("frames (default: all)")
    add_window(frames, every=True)
    parser.set_defaults(every=1)
    add = frames.add_argument
    add("--margin", type=float, metavar="D", help="with --open, leave out turns within D of the outline")
    add_reading(parser)
    parser.usage = "%(prog)s INPUT --config CONFIG [--free NAME ...] [options]"
    for action in parser._actions:
        if action.dest in _GIVEN_BY_CONFIG:
            action.help = f"the same as --set model.{action.dest}=..."


def run(args: Namespace) -> None:
    from mpiswarm_analysis.fit import fit_law
    from mpiswarm_analysis.fit.unknowns import unknowns_of

    if args.input is None and args.free and len(args.free) > 1 and Path(args.free[-1]).is_file():
        args.input = args.free.pop()
    inputs = [*files_read(args), args.config, *args.rival]
    outputs = Outputs.named(args, inputs, args.csv, args.plot)
    if args.output:
        check_output(args.output, inputs=inputs, suffixes=(".toml",), overwrite=args.overwrite)
    if args.report:
        check_output(args.report, inputs=inputs, suffixes=(".html", ".htm"))
    scales = [
        f"model.{name}={value!r}" for name in _GIVEN_BY_CONFIG if (value := vars(args)[name]) is not None
    ]
    config = resolve(load_config(args.config, [*args.overrides, *scales]))
    rivals = {str(path): load_config(path) for path in args.rival}
    free = args.free and [name for word in args.free for name in word.split(",") if name]
    if free:
        unknowns_of(config, free, args.bins)  # A misspelt name is refused before the tracks are read.
    with _opened(args, config) as source:
        options = {name: vars(args)[name] for name in ("start", "stop", "every", "bins", "margin", "seed")}
        fit = fit_law(source, config, free, rivals=rivals, **options)
        times = source.with_headless().frames(args.start, args.stop, args.every).times
    for line in (*fit.notes, *(f"warning: {warning}" for warning in fit.warnings)):
        note(line)
    if args.output:
        with replacing(args.output) as scratch:
            scratch.write_text(_commented(fit), encoding="utf-8")
        note(f"wrote {args.output}")
    outputs.tabulate(lambda: _columns(fit))
    outputs.draw(lambda: _picture(fit))
    if args.report:
        from mpiswarm_analysis.report.fit_page import write_fit_report

        write_fit_report(fit, args.report, title=f"A law fitted to {source.path.name}", seed=args.seed)
        note(f"wrote {args.report}")
    if args.json:
        print_json(_values(fit) | {"from": times[0], "to": times[-1]})
    else:
        print(f"{source.path}: {fit.basis}", "", *_parameter_lines(fit), "", *_ranking_lines(fit), sep="\n")


def _opened(args: Namespace, config: Config) -> Source:
    """Open INPUT in its own box, or in that of the configuration if it asks for one."""
    try:
        return open_source(args)
    except InputError as error:
        if args.box or args.open or "--box L" not in str(error):
            raise
    lx, ly = config.system.edges
    source = open_source(Namespace(**vars(args) | {"box": [repr(lx), repr(ly)]}))
    note(f"the box is that of {args.config}: {lx:g} x {ly:g}, periodic; --open takes an arena without one")
    return source


def _values(fit: "LawFit") -> dict[str, Any]:
    values = {field.name: getattr(fit, field.name) for field in fields(fit) if not field.name.startswith("_")}
    return values | {
        "parameters": {name: plain(p) | {"value_error": p.error} for name, p in fit.parameters.items()},
        "ranking": [plain(score) | {"behind_error": score.error} for score in fit.ranking],
        "config": to_dict(fit.config),
        "preferred": fit.ranking[0].name,
    }


def _columns(fit: "LawFit") -> dict[str, list[Any]]:
    return {"parameter": list(fit.parameters)} | {
        column: [getattr(p, name) for p in fit.parameters.values()] for column, name in _COLUMNS.items()
    }


def _picture(fit: "LawFit") -> Any:
    from mpiswarm_analysis.fit.views import turning_maps
    from mpiswarm_analysis.plots.fit import plot_turning_maps

    return plot_turning_maps(turning_maps(fit))


def _commented(fit: "LawFit") -> str:
    lines = [f"Fitted to {fit.basis}.", *(f"{name} = {value}" for name, value in fit.parameters.items())]
    lines += [f"Warning: {warning}" for warning in fit.warnings]
    legible = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "".join(f"# {line}\n" for line in legible) + "\n" + to_toml(fit.config)


def _parameter_lines(fit: "LawFit") -> Iterator[str]:
    rows = [("", "value ± error", "95% interval")]
    for name, p in fit.parameters.items():
        rows.append((name, str(p), f"{p.low:.4g} to {p.high:.4g}" if math.isfinite(p.error) else ""))
    return _aligned(rows)


def _ranking_lines(fit: "LawFit") -> Iterator[str]:
    rows = [("law", "held-out variance explained", "")]
    for score in fit.ranking:
        verdict = "preferred" if score is fit.ranking[0] else "as good" * score.contends
        rows.append((score.label, f"{score.explained:8.3%}", verdict))
    return _aligned(rows)


def _aligned(rows: list[tuple[str, str, str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
