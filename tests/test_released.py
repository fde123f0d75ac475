"""A program that was written against a release keeps working."""

import json

import pytest

import surface
from launching import DATA

RELEASES = [json.loads(path.read_text()) for path in sorted((DATA / "released").glob("*.json"))]


def released(part):
    assert RELEASES
    return [entry for release in RELEASES for entry in release[part].items()]


def accepts(new, old):
    """Whether every call that suited the arguments `old` suits `new`."""

    def by_place(arguments):
        return [word.rstrip("=") for word in arguments if not word.startswith("*")]

    def required(arguments):
        return {word.strip("*") for word in arguments if not word.endswith("=")} - {"args", "kwargs"}

    known = {word.strip("*=") for word in old} <= {word.strip("*=") for word in new}
    return known and by_place(new)[: len(by_place(old))] == by_place(old) and required(new) <= required(old)


def test_every_released_name_takes_its_released_arguments():
    now = surface.names()
    assert [name for name, old in released("names") if name not in now or not accepts(now[name], old)] == []


@pytest.mark.parametrize(("part", "find"), [("flags", surface.flags), ("json", surface.json_keys)])
def test_every_released_flag_and_key_is_still_there(part, find, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = find()
    assert [
        (command, word) for command, words in released(part) for word in words if word not in now[command]
    ] == []
