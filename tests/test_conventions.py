"""Flags and JSON keys mean the same in every command, as docs/commands.md describes."""

import csv
import json
import os
from argparse import SUPPRESS
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mpiswarm
from command_parsers import SUMMARIES, parser_of
from commanding import analyse
from surface import printed

COMMANDS = [(program, command) for program, commands in SUMMARIES.items() for command in commands]
# For each shared flag: its other spelling, where its value goes, and how many values it takes (None for one).
SHARED = {
    "--from": (None, "start", None),
    "--to": (None, "stop", None),
    "--every": (None, "every", None),
    "--frame": (None, "frame", None),
    "--at": (None, "at", None),
    "--set": (None, "overrides", None),
    "--workers": (None, "workers", None),
    "--max-walltime": (None, "max_walltime", None),
    "--json": (None, "json", 0),
    "--overwrite": (None, "overwrite", 0),
    "--quiet": ("-q", "quiet", 0),
    "--figure-width": (None, "figure_width", None),
    "--figure-table": (None, "figure_table", 0),
}
CONFIG = "[system]\nn = 100\nbox = 6\nseed = 1\n[run]\nt_end = 12\n[output]\nframe_every = 1\n"
RAMP = "model.mu_m={t=[0,6,12],value=[0,1,0]}"
PLANE = "--vary model.mu_a=-0.2,0 --vary model.mu_m=0,0.2 --workers 1"
DRAWING = {
    **dict.fromkeys(["order", "phase", "clusters", "fields", "structure", "correlations"], "run.h5"),
    **dict.fromkeys(["fluctuations", "msd", "bands", "compare"], "run.h5"),
    "filaments": "run.h5 --from 10",
    "stability": "c.toml --k 1",
    "phase-diagram": f"c.toml {PLANE}",
    "growth": "c.toml --k 1 --pairs 3 --particles 200 --duration 1 --workers 1",
    "evolve": "c.toml -o fields.h5 --overwrite --set run.t_end=1 --grid 16 16 32",
    "hysteresis": "ramp.h5",
    "scaling": "grid",
    "fit": "run.h5 --config c.toml --free mu_a",
}


@cache
def flags(program, command):
    return parser_of(program, command)._option_string_actions


def having(flag):
    return {command for program, command in COMMANDS if flag in flags(program, command)}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "c.toml").write_text(CONFIG)
    config = mpiswarm.load_config(folder / "c.toml")
    mpiswarm.simulate(config, folder / "run.h5")
    mpiswarm.simulate(mpiswarm.override(config, [RAMP]), folder / "ramp.h5")
    mpiswarm.run_sweep(config, folder / "grid", {"model.mu_m": [0, 0.6]})
    return folder


@pytest.fixture
def command(inputs, tmp_path, monkeypatch, capsys):
    for name in ("c.toml", "run.h5", "ramp.h5", "grid"):
        (tmp_path / name).symlink_to(inputs / name)
    monkeypatch.chdir(tmp_path)
    return lambda words, **options: analyse(capsys, *words.split(), **options)


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def objects(value):
    if isinstance(value, dict):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from objects(item)


def test_every_argument_has_help():
    actions = [(command, a) for program, command in COMMANDS for a in parser_of(program, command)._actions]
    assert [(command, a.dest) for command, a in actions if a.help in (None, "", SUPPRESS)] == []


@pytest.mark.parametrize("flag", SHARED)
def test_a_shared_flag_has_one_form(flag):
    short, dest, nargs = SHARED[flag]
    actions = [flags(*key)[flag] for key in COMMANDS if flag in flags(*key)]
    forms = {(tuple(a.option_strings), a.dest, a.nargs, a.metavar) for a in actions}
    assert len(actions) > 1 and forms == {
        ((short, flag) if short else (flag,), dest, nargs, actions[0].metavar)
    }


def test_flags_come_in_their_company():
    assert having("--from") == having("--to") >= having("--every") >= having("--frame")
    assert having("-o") == having("--output") >= having("--csv") | having("--plot")
    assert having("--plot") == {*DRAWING, "plot"}
    assert having("--figure-width") == having("--figure-table") == having("--plot") | {"paper"}
    assert having("--json") >= having("--csv") >= set(DRAWING)
    # These two write folders, which they carry on with and never replace.
    assert having("-o") - having("--overwrite") == {"sweep", "paper"}
    assert having("-q") == {*SUMMARIES["mpiswarm-analysis"], "run", "resume", "sweep"}


@pytest.mark.parametrize("name", ["order", "structure", "msd", "compare"])
def test_a_window_holds_both_its_ends(command, name):
    for window in ("--from 3 --to 9", "--from 2.5 --to 9.5"):
        found = command(f"{name} run.h5 {window} --json")
        assert (found["from"], found["to"], found.get("samples", found.get("frames"))) == (3, 9, 7)


def test_the_picture_of_order_takes_its_frames_as_the_measurement_does(command):
    command("plot run.h5 --show order --from 2 --every 5 --plot order.svg --figure-table")
    drawn = [row for row in rows("order.csv") if row["series"].startswith("polar order")]
    assert {"2.0", "7.0", "12.0"} <= {cell for row in drawn for cell in row.values()}
    assert "3.0" not in {cell for row in drawn for cell in row.values()}


def test_a_snapshot_for_print_has_600_pixels_an_inch(command):
    command("plot run.h5 -o print.png --figure-width 5.08")
    with Image.open("print.png") as picture:
        assert picture.width == 1200


def test_o_writes_what_its_suffix_names(command):
    command("order run.h5 -o short.csv")
    command("order run.h5 --csv long.csv -o order.png --figure-width 5.08")
    assert rows("short.csv") == rows("long.csv") and len(rows("short.csv")) == 13
    with Image.open("order.png") as picture:
        assert picture.width == 2 * round(picture.info["dpi"][0])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("order run.h5 --plot a.pdf --csv a.csv --figure-table --overwrite", "would both write a.csv"),
        ("order mine.csv --box 6 --plot mine.pdf --figure-table --overwrite", "mine.csv is an input"),
        ("order run.h5 --plot mine.pdf --figure-table --overwrite", "not the table of a figure"),
        ("compare grid --csv grid/summary.csv --overwrite", "is an input"),
        ("compare run.h5 --evolve --plot a.pdf --csv a_evolution.csv --figure-table", "would both write"),
        ("order run.h5 -o mine.csv", "add --overwrite"),
        ("order run.h5 -o a.csv --csv b.csv", "give one"),
        ("order run.h5 -o a.json", "cannot tell the format"),
        ("order run.h5 --figure-table", "add --plot"),
        ("stability c.toml --figure-width page", "add --plot"),
        ("plot run.h5 -o a.pdf --figure-width wide", "column"),
    ],
)
def test_outputs_that_clash_are_refused_before_anything_is_written(command, words, cause):
    Path("mine.csv").write_text("x,y,phi\n1,1,0\n")
    before = sorted(os.listdir())  # noqa: PTH208
    assert cause in command(words, status=2)
    assert sorted(os.listdir()) == before and Path("mine.csv").read_text() == "x,y,phi\n1,1,0\n"  # noqa: PTH208


def test_an_error_stands_beside_its_number(command):
    order = command("order run.h5 --json")
    assert order["polar_order_error"] == order["errors"]["polar_order"] > 0
    clusters = command("clusters run.h5 --from 0 --json")
    # The plain `count` is the last frame's, and has no error.
    assert clusters["means"]["count_error"] == clusters["errors"]["count"] and "count_error" not in clusters


def test_every_command_names_the_points_of_a_sweep_alike(command):
    found = [
        json.loads(printed("mpiswarm status grid --json")),
        json.loads(printed("mpiswarm sweep c.toml -o grid --vary model.mu_m=0,0.6 --json -q")),
        command("order grid --json"),
        command("compare grid --resolution 0 --workers 1 --json"),
    ]
    for sweep in found:
        assert sweep["axes"] == {"model.mu_m": [0, 0.6]}
        points = [(point["point"], point["model.mu_m"], point["state"]) for point in sweep["points"]]
        assert points == [(0, 0, "finished"), (1, 0.6, "finished")]


def test_status_writes_its_table_to_a_file_or_prints_it(command):
    summary = Path("grid/summary.csv").read_text()
    assert printed("mpiswarm status grid --csv") == printed("mpiswarm status --csv grid") == summary
    assert "2 finished" in printed("mpiswarm status grid --csv states.csv")
    assert Path("states.csv").read_text() == summary
    Path("states.csv").write_text("mine")
    assert not printed("mpiswarm status grid -o states.csv") and Path("states.csv").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWING)
def test_every_command_writes_its_table_its_picture_and_the_shared_keys(command, name):
    outputs = "--csv table.csv --plot figure.png --figure-width column --figure-table --json"
    found = command(f"{name} {DRAWING[name]} {outputs}")
    assert rows("table.csv") and list(rows("figure.csv")[0])[:2] == ["panel", "series"]
    with Image.open("figure.png") as picture:
        assert picture.width / picture.info["dpi"][0] * 2.54 == pytest.approx(8.6, abs=0.03)
    for each in objects(found):
        assert each.get("path") == each.get("file", each.get("path"))
        for key, error in each.get("errors", {}).items():
            assert each.get("means", each)[f"{key}_error"] == error
        if isinstance(each.get("error"), float | list):
            assert each["error"] in [value for key, value in each.items() if key.endswith("_error")]
        for key in (key for key in each if key.endswith("_error")):
            assert np.shape(each[key.removesuffix("_error")]) == np.shape(each[key])


@pytest.mark.slow
def test_the_papers_figures_are_copied_for_print(command):
    command("paper theory --quick -o study --figure-width page --figure-table")
    pictures = {path.stem for path in Path("study/quick").glob("*.png")}
    copies = {path.name for path in Path("study/quick/figures").iterdir()}
    assert pictures and copies == {stem + suffix for stem in pictures for suffix in (".pdf", ".csv")}


@pytest.mark.slow
def test_the_picture_of_o_keeps_its_table_beside_it(command):
    command(f"phase-diagram c.toml {PLANE} -o old.png")
    command(f"phase-diagram c.toml {PLANE} --csv new.csv")
    command(f"phase-diagram c.toml {PLANE} --plot alone.png")
    assert rows("old.csv") == rows("new.csv") and len(rows("new.csv")) == 4
    assert {path.name for path in Path().glob("*.[pc][ns][gv]")} == {
        "old.png",
        "old.csv",
        "new.csv",
        "alone.png",
    }
