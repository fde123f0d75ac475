"""Run the analysis command in this process, which saves the start of another."""

import json

import pytest

from mpiswarm_analysis.cli import main


def analyse(capsys, *words, status=0):
    """Run a command. Return its JSON or text, or its message if it is to fail."""
    capsys.readouterr()
    actual = main(list(map(str, words)))
    out, err = capsys.readouterr()
    assert actual == status, err
    if status:
        assert not out
        return err
    return json.loads(out, parse_constant=pytest.fail) if "--json" in words else out
