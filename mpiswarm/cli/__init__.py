"""The `mpiswarm` command. Each of its commands is a module here, imported only when it is used."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from mpiswarm._version import __version__
from mpiswarm.errors import EXIT_FAILURE, InputError, SwarmError

COMMANDS = {
    "init": "write a commented configuration, or copy the notebooks or scripts",
    "run": "simulate a configuration into a run file",
    "resume": "carry a stopped, killed or finished run on",
    "info": "summarise a run file, or the MPI and HDF5 in use",
    "verify": "check the stored checksums of a run file or a sweep",
    "sweep": "run a grid of configurations",
    "status": "show the state of each point of a sweep",
    "job": "write and submit a SLURM job",
}
_ON_RANKS = ("run", "resume", "sweep")
_EXIT_INTERRUPTED = 130
_LONGEST_MESSAGE = 2000


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # Let -1e-3 and -1:1:21 be values; argparse takes only plain negative numbers for such.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        if "choices" in options and "type" not in options:
            words = {word.lower(): word for word in options["choices"]}
            options["type"] = lambda text: words.get(text.lower(), text)
        return super().add_argument(*names, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Warner:
    """Shows each warning once, on one line."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def __call__(self, message: Warning | str, *_: object, **__: object) -> None:
        from mpiswarm.io.tables import BoxWarning
        from mpiswarm.parallel.launch import is_speaker

        # Every rank reads a start's table.
        if str(message) not in self._said and (is_speaker() or not isinstance(message, BoxWarning)):
            self._said.add(str(message))
            _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # A rank has one core. numpy's libraries would start a thread for each core of the node, when first
    # imported.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from mpiswarm.parallel.launch import aborting_on_failure, is_speaker

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # Φ on an ASCII terminal
    try:
        with aborting_on_failure(), warnings.catch_warnings():
            warnings.showwarning = _Warner()
            return _run(list(sys.argv[1:] if argv is None else argv))
    except SwarmError as error:
        if is_speaker():
            _say("error", error)
        return error.exit_status
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _EXIT_INTERRUPTED
    except MemoryError:
        _say("error", "out of memory; use more nodes or fewer particles")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush fails again
    except OSError as error:
        _say("error", error)
    return EXIT_FAILURE


def _run(words: list[str]) -> int:
    if words and words[0].lower() in COMMANDS:
        words[0] = words[0].lower()
    parser = _Parser(prog="mpiswarm", description="Self-propelled particles with selective forces, on MPI.")
    parser.add_argument("--version", action="version", version=f"mpiswarm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            command = import_module(f"mpiswarm.cli.{name}")
            subparser.description = command.__doc__
            command.add_arguments(subparser)
    try:
        args = parser.parse_args(words)
    except InputError:
        if words and words[0] in _ON_RANKS:
            from mpiswarm.parallel.launch import world

            world()  # so that one rank speaks, and the others wait for it
        raise
    status: int = command.run(args)
    sys.stdout.flush()
    return status


def _say(kind: str, message: object) -> None:
    # A message may quote a value of any length. Its cause comes first, and its cure last.
    if len(text := str(message)) > _LONGEST_MESSAGE:
        text = f"{text[: _LONGEST_MESSAGE // 2]} ... {text[-_LONGEST_MESSAGE // 2 :]}"
    print(f"mpiswarm: {kind}: {text}\n", end="", file=sys.stderr, flush=True)
