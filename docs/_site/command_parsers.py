"""The parser of every command, exactly as the two programs build it."""

import argparse
import contextlib
import os
from unittest import mock

from mpiswarm import cli as simulator
from mpiswarm_analysis.cli import program as analysis

PROGRAMS = {"mpiswarm": simulator.main, "mpiswarm-analysis": analysis.main}
SUMMARIES = {
    "mpiswarm": dict(simulator.COMMANDS),
    "mpiswarm-analysis": {name: text for group in analysis.COMMANDS.values() for name, text in group.items()},
}


def parser_of(program: str, command: str) -> argparse.ArgumentParser:
    """Return the parser that answers `program command --help`."""
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        mock.patch.dict(os.environ),
        contextlib.suppress(SystemExit),
    ):
        PROGRAMS[program]([command, "--help"])
    return print_help.call_args.args[0]
