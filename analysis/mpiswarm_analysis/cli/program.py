"""The `mpiswarm-analysis` command.

Each command is a module in `commands/` with `add_arguments(parser)` and `run(args)`, imported only when used.
"""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from mpiswarm import SwarmError, __version__
from mpiswarm.bridge import EXIT_BAD_INPUT, EXIT_FAILURE, add_quiet, suggestion
from mpiswarm_analysis.io.output import without_progress

_PROGRAM = "mpiswarm-analysis"
_EXIT_INTERRUPTED = 130
COMMANDS = {
    "Measure": {
        "order": "polar, spatial and nematic order: time means, errors and random-gas floors",
        "phase": "name the state of a frame or run, with the numbers behind the name",
        "clusters": "cluster sizes, polarity and winding",
        "filaments": "filaments: centre lines, length, width, topology and traffic",
        "fields": "coarse-grained density, momentum, nematic and temperature fields",
        "structure": "structure factor and leading wavelength",
        "correlations": "pair and orientation correlations",
        "fluctuations": "number fluctuations and their exponent",
        "msd": "mean squared displacement",
        "bands": "profile and speed of bands",
    },
    "Show": {
        "plot": "draw a frame, a field or the order parameters",
        "movie": "make a GIF or MP4 of a run",
        "export": "write frames as GSD or as tables",
    },
    "Theory": {
        "stability": "linear stability of the homogeneous state",
        "phase-diagram": "the phase diagram from theory",
        "growth": "growth rate of a seeded mode in simulation, against theory",
        "evolve": "solve the kinetic or hydrodynamic equations in time",
    },
    "Study": {
        "compare": "hold a run or sweep against theory",
        "report": "write an HTML report of a run, a sweep or tracks",
        "hysteresis": "order against a ramped parameter, up and down",
        "scaling": "order, susceptibility and Binder cumulant for several sizes",
        "fit": "estimate a law's parameters from tracks",
        "paper": "reproduce the paper's figures",
    },
}
_SUMMARIES = {name: summary for group in COMMANDS.values() for name, summary in group.items()}


class _Parser(argparse.ArgumentParser):
    """Takes the keywords of every command in any letter case."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Let -1e-3 and -1:1:21 be values; argparse takes only plain negative numbers for such.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def _get_value(self, action: argparse.Action, word: str) -> Any:
        keywords = {choice.lower(): choice for choice in action.choices or () if isinstance(choice, str)}
        return super()._get_value(action, keywords.get(word.lower(), word))


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] in ("-h", "--help"):
        print(_overview(), file=sys.stdout if words else sys.stderr)
        return 0 if words else EXIT_BAD_INPUT
    if words[0] == "--version":
        print(f"{_PROGRAM} {__version__}")
        return 0
    if words[0].lower() not in _SUMMARIES:
        return _fail(
            f"unknown command {words[0]!r}; {suggestion(words[0], list(_SUMMARIES))}", EXIT_BAD_INPUT
        )
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return _run(words[0].lower(), words[1:])
    except SwarmError as error:
        return _fail(str(error), error.exit_status)
    except KeyboardInterrupt:
        return _fail("interrupted", _EXIT_INTERRUPTED)
    except BrokenPipeError:
        # The reader, such as `head`, has left. Keep Python from failing again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_FAILURE
    except MemoryError:
        return _fail("out of memory; choose a coarser resolution, or use a larger machine", EXIT_FAILURE)
    except OSError as error:
        return _fail(str(error), EXIT_FAILURE)


def _run(name: str, words: list[str]) -> int:
    # Φ and Ψ must not end a command on a terminal or pipe that knows only ASCII.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    command = import_module(f"mpiswarm_analysis.cli.commands.{name.replace('-', '_')}")
    parser = _Parser(
        prog=f"{_PROGRAM} {name}", description=command.__doc__ or _SUMMARIES[name], allow_abbrev=False
    )
    command.add_arguments(parser)
    add_quiet(parser)
    try:
        args = parser.parse_args(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    with without_progress() if args.quiet else nullcontext():
        status = command.run(args)
    sys.stdout.flush()
    return int(status or 0)


def _overview() -> str:
    lines = [f"usage: {_PROGRAM} COMMAND ...", "", "Measurements, pictures and theory for mpiswarm runs."]
    for title, group in COMMANDS.items():
        lines += ["", f"{title}:", *(f"  {name:<15}{summary}" for name, summary in group.items())]
    return "\n".join([*lines, "", f"See `{_PROGRAM} COMMAND --help` for a command's options."])


def _fail(message: str, status: int) -> int:
    _say("error", message)
    return status


def _say(kind: str, message: object) -> None:
    text = " ".join(str(message).split("\n")) if kind == "warning" else message
    print(f"{_PROGRAM}: {kind}: {text}", file=sys.stderr, flush=True)
