"""A measurement of a sweep, and the same numbers from any number of workers or ranks."""

import json
import shutil
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpiswarm
from commanding import analyse
from launching import mpiexec_prefix, run_program
from mpiswarm import Config, InputError, Output, Run, System
from mpiswarm_analysis.io.workers import share_out
from mpiswarm_analysis.measure.catalogue import MEASUREMENTS
from mpiswarm_analysis.measure.sweeps import measure_sweep

PROGRAM = [sys.executable, "-m", "mpiswarm_analysis"]
CONFIG = Config(system=System(n=120, box=7.0, seed=1), run=Run(t_end=6.0), output=Output(frame_every=1.0))


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "grid"
    mpiswarm.run_sweep(CONFIG, path, {"model.mu_m": [-0.6, 0.6], "system.seed": [1, 2, 3]})
    return path


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(analyse, capsys)


def point(grid, index):
    return mpiswarm.open_sweep(grid).points[index].path


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_row_holds_the_varied_keys_and_then_the_numbers_of_its_points_json(command, grid, name):
    start = None if name == "fields" else 2
    window = ("--from", start) if start else ()
    command(name, grid, *window, "--csv", "rows.csv")
    rows = pd.read_csv("rows.csv")
    assert rows.iloc[:, :2].to_numpy().tolist() == [[mu, seed] for mu in (-0.6, 0.6) for seed in (1, 2, 3)]
    assert list(rows.columns[:2]) == ["model.mu_m", "system.seed"] and set(rows.state) == {"finished"}
    single = command(name, point(grid, 4), *window, "--json")
    numbers = {k: v for k, v in pd.json_normalize(single).iloc[0].items() if np.isscalar(v)}
    assert {key: rows[key][4] for key in numbers} == pytest.approx(numbers)
    assert command(name, point(grid, 4), *window, "--json", "--workers", 2) == single
    pd.testing.assert_frame_equal(measure_sweep(grid, name, start=start, workers=2), rows, rtol=1e-12)


def test_replicas_give_the_error_between_their_seeds(command, grid):
    table = measure_sweep(grid, "order", start=3)
    groups = table.groupby("model.mu_m").polar_order
    assert table["seed_mean.polar_order"].tolist() == pytest.approx(groups.transform("mean").tolist())
    assert table["seed_error.polar_order"].tolist() == pytest.approx(groups.transform("sem").tolist())
    assert "errors between them" in command("order", grid, "--plot", "order.svg")
    assert "<!-- $\\mu_m$ -->" in Path("order.svg").read_text()


def test_curves_come_one_below_the_other(command, grid):
    curves = measure_sweep(grid, "Correlations", start=0, bins=4, curves=True)
    single = command("correlations", point(grid, 5), "--from", 0, "--bins", 4, "--json")
    assert len(curves) == 24 and curves[curves.point == 5].pair_error.tolist() == single["pair_error"]


def test_points_that_are_unfinished_or_broken_are_marked_and_are_no_replicas(command, grid, capsys):
    shutil.copytree(grid, "grid")
    point("grid", 0).unlink()
    point("grid", 1).write_bytes(b"no run")
    point("grid", 3).unlink()
    short = mpiswarm.override(mpiswarm.open_sweep("grid").points[3].config, {"run.t_end": 2.0})
    mpiswarm.simulate(short, point("grid", 3))
    with pytest.warns(UserWarning, match="1 pending, 1 failed, 1 stopped"):
        table = measure_sweep("grid", "order")
    assert table.state.tolist() == ["pending", "failed", "finished", "stopped", "finished", "finished"]
    assert table.polar_order.isna().tolist() == [True, True, False, False, False, False]
    assert table.to[3] == 2 and "00001.h5" in table.error[1] and table.seeds.tolist() == [1, 1, 1, 2, 2, 2]
    points = command("order", "grid", "--from", 4, "--json", "--plot", "order.png")["points"]
    assert "holds no sample" in points[3]["error"] and points[4]["from"] == 4


def test_mistakes_are_refused_once_and_by_name(command, grid):
    assert "holds no frame" in command("structure", grid, "--from", 99, "--csv", "x.csv", status=2)
    assert "leave out --open" in command("order", grid, "--open", status=2)
    assert "workers must be" in command("order", grid, "--workers", "many", status=2)
    assert "is an input" in command("order", grid, "--csv", grid / "summary.csv", "--overwrite", status=2)
    assert "half the box" in command(
        "correlations", point(grid, 0), "--from", 0, "--r-max", 9, "--workers", 2, status=2
    )
    assert not list(Path().iterdir())
    with pytest.raises(InputError, match="did you mean k_max"):
        measure_sweep(grid, "structure", kmax=3)


def test_a_workers_warning_reaches_the_caller():
    with pytest.warns(UserWarning, match="careful"):
        assert list(share_out(warnings.warn, ["careful"], 2)) == [None]


def test_a_warning_is_one_line_and_keywords_take_any_case(grid, tmp_path):
    shutil.copytree(grid, tmp_path / "grid")
    point(tmp_path / "grid", 0).unlink()
    words = [*PROGRAM, "ORDER", "grid", "--heading", "Angle"]
    # Variables that a launcher left behind do not make a process a rank.
    done = run_program(words, cwd=tmp_path, env={"PMI_SIZE": "4", "PMI_RANK": "1", "MPI4PY_LIBMPI": "none"})
    assert (
        done.stderr == "mpiswarm-analysis: warning: grid is unfinished (1 pending); see the column `state`\n"
    )
    assert done.returncode == 0 and "6 points" in done.stdout


def test_ranks_share_the_frames_of_one_run(command, grid):
    words = ("order", point(grid, 1), "--recompute", "--json")
    done = run_program([*mpiexec_prefix(2), *PROGRAM, *words])
    assert json.loads(done.stdout) == command(*words), done.stderr


@pytest.mark.slow
def test_ranks_print_once_what_one_process_does(command, grid):
    for words in (("order", grid), ("msd", point(grid, 1))):
        done = run_program([*mpiexec_prefix(2), *PROGRAM, *words, "--json"])
        assert json.loads(done.stdout) == command(*words, "--json"), done.stderr
    failed = run_program([*mpiexec_prefix(2), *PROGRAM, "order", grid, "--from", 99])
    assert failed.returncode == 2 and failed.stderr.count("error:") == 1


@pytest.mark.slow
def test_a_script_on_ranks_shares_a_table_and_may_run_the_command_on_one_rank(grid, tmp_path):
    (tmp_path / "script.py").write_text(
        "import subprocess, sys\n"
        "from mpi4py import MPI\n"
        "from mpiswarm_analysis.measure.sweeps import measure_sweep\n"
        "table = measure_sweep(sys.argv[1], 'structure', start=0, comm=MPI.COMM_WORLD)\n"
        "table.to_pickle(f'{MPI.COMM_WORLD.rank}.pickle')\n"
        "if MPI.COMM_WORLD.rank == 1:\n"
        f"    subprocess.run({PROGRAM} + ['order', sys.argv[1]], check=True)\n"
    )
    done = run_program([*mpiexec_prefix(3), sys.executable, "script.py", grid], cwd=tmp_path)
    assert done.returncode == 0 and "6 points" in done.stdout, done.stderr
    for rank in range(3):
        assert pd.read_pickle(tmp_path / f"{rank}.pickle").equals(measure_sweep(grid, "structure", start=0))


@pytest.mark.slow
def test_ranks_that_were_given_different_commands_each_do_their_own(grid):
    first, second = ([*PROGRAM, "order", point(grid, index)] for index in (0, 1))
    done = run_program([*mpiexec_prefix(2)[:-1], 1, *first, ":", "-n", 1, *second])
    assert "00000.h5" in done.stdout and "00001.h5" in done.stdout
