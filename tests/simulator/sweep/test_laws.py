"""Sweeps over any law and size, and the observables that reach their summaries."""

import csv
import json
import sys
import textwrap

import h5py
import numpy as np
import pytest

import mpiswarm
from launching import mpiexec_prefix, run_program
from mpiswarm import load_config
from mpiswarm.config import differences
from mpiswarm.sweep import open_sweep, run_sweep
from simulator.sweep.sweeping import SMALL, assert_same_run, command, write_config

MIXTURE = SMALL.replace("n = 60", "species = { prey = 40, hunter = 20 }") + textwrap.dedent("""\
    observables = { east = "cos(phi)", state = "x", -y = "-y" }
    [model]
    d_r = 0.1
    torque = "g * sin(theta)"
    parameters.g = 1.0
    """)


@pytest.mark.parametrize(
    ("system", "axis", "sizes"),
    [
        ("density = 2", "system.n=32,72", [(32, 4, 4), (72, 6, 6)]),
        ("density = 2", "system.box=4,[3,5.1]", [(32, 4, 4), (31, 3, 5.1)]),
        ("box = [4, 8]", "system.density=1,0.7", [(32, 4, 8), (22, 4, 8)]),
        ("n = 64", "system.density=1,4", [(64, 8, 8), (64, 4, 4)]),
    ],
)
def test_two_of_n_box_and_density_give_the_third_at_each_point(tmp_path, system, axis, sizes):
    config = write_config(tmp_path, SMALL.replace("n = 60\nbox = 8.0", system))
    for _ in range(2):
        assert command("sweep", config, "-o", tmp_path / "grid", "--vary", axis) == 0
    for point, size in zip(open_sweep(tmp_path / "grid").points, sizes, strict=True):
        with mpiswarm.open_run(point.path) as run:
            assert (run.n, *run.box) == (point.config.system.n, *point.config.system.edges) == size


@pytest.mark.parametrize(
    "settings",
    [
        ["model.parameters.g=0.5", "model.parameters.g={t=[0,1],value=[0,2]}"],
        ["model.parameters.g.prey.hunter=-2", "model.parameters.g.prey.hunter=2"],
        ["system.species.hunter=0", "system.species.hunter=7"],
        ["model.d_r=0.3", "model.d_r={prey=0,hunter=1}"],
        ["model.torque=g * sin(theta)", "model.torque=-g * min(r, 0.5)"],
    ],
)
def test_a_point_of_any_law_is_the_run_that_its_setting_gives(tmp_path, settings):
    config, out = write_config(tmp_path, MIXTURE), tmp_path / "grid"
    key, texts = settings[0].partition("=")[0], [setting.partition("=")[2] for setting in settings]
    for _ in range(2):
        assert command("sweep", config, "-o", out, "--vary", f"{key}={','.join(texts)}") == 0
    for point, setting in zip(open_sweep(out).points, settings, strict=True):
        assert not differences(point.config, load_config(config, [setting]))
        mpiswarm.simulate(load_config(config, [setting]), tmp_path / "alone.h5", overwrite=True)
        assert_same_run(point.path, tmp_path / "alone.h5")
    with (out / "summary.csv").open() as file:
        assert not any(row[key].startswith("-g") for row in csv.DictReader(file))


def test_a_start_file_gives_species_that_the_configuration_does_not_name(tmp_path):
    config = write_config(tmp_path, SMALL.replace("n = 60", 'n = 2\ninitial = "ab.csv"'))
    (tmp_path / "ab.csv").write_text("x,y,phi,species\n1,1,0,a\n2,1,0,b\n")
    assert command("sweep", config, "-o", tmp_path / "grid", "--vary", "system.seed=1") == 0
    assert command("run", config, "-o", tmp_path / "run.h5") == 0
    assert command("job", config, "-o", tmp_path / "run.h5", "--set", "run.t_end=2") == 0


def test_start_files_give_each_point_its_species(tmp_path):
    config = write_config(tmp_path, SMALL.replace("n = 60\n", ""))
    for name in ("aab", "ba"):
        (tmp_path / name).write_text(
            "x,y,phi,species\n" + "".join(f"{i},1,0,{s}\n" for i, s in enumerate(name))
        )
    arguments = ("sweep", config, "-o", tmp_path / "grid", "--vary", "system.initial=aab,ba")
    assert command(*arguments) == 0
    (tmp_path / "ba").unlink()
    assert command(*arguments) == 0
    species = [list(point.config.system.species.items()) for point in open_sweep(tmp_path / "grid").points]
    assert species == [[("a", 2), ("b", 1)], [("b", 1), ("a", 1)]]


def test_observables_follow_the_released_columns_in_every_form(tmp_path, capsys):
    config, out = load_config(write_config(tmp_path, MIXTURE)), tmp_path / "grid"
    observe = {"clock": lambda frame: frame.time, "pair": lambda frame: frame.position[0]}
    (point,) = run_sweep(config, out, {"system.seed": [1]}, observe=observe).points
    names = {"east": "east", "prey/polar_order": "prey/polar_order", "state": "observables/state"}
    with h5py.File(point.path) as file:
        series = {name: file[f"observables/{name}/value"][:] for name in names}
    with (out / "summary.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert list(row)[:9] == [
        *("point", "system.seed", "state", "time", "polar_order", "spatial_order", "nematic_order"),
        *("error", "file"),
    ]
    assert row["state"] == "finished" and "'-y" in row and "pair" not in row
    assert command("status", out, "--json") == 0
    (shown,) = json.loads(capsys.readouterr().out)["points"]
    for name, column in names.items():
        assert point.status().others[name] == float(row[column]) == shown[column]
        assert shown[column] == pytest.approx(series[name][5:].mean())
    assert shown["clock"] == pytest.approx(0.75)
    assert command("status", out) == 0
    assert {"east", "hunter/Φ", "clock"} <= set(capsys.readouterr().out.split())
    assert command("info", point.path, "--json") == 0
    assert json.loads(capsys.readouterr().out)["observables"]["east"] == series["east"][-1]


def test_means_weigh_samples_by_time(tmp_path):
    """The mean of t over [2, 4] is 3. Sampled finely up to 2.5, its plain mean is 2.32."""
    config = load_config(write_config(tmp_path), ["run.t_end=2.5", "output.observe_every=0.01"])
    clock = {"clock": lambda frame: frame.time}
    (point,) = run_sweep(config, tmp_path / "grid", {"system.seed": [1]}, observe=clock).points
    mpiswarm.resume(point.path, {"run.t_end": 4, "output.observe_every": 0.5}, observe=clock)
    status = point.status()
    assert status.others["clock"] == pytest.approx(3, abs=1e-3)
    with mpiswarm.open_run(point.path) as run:
        time, order = run.observables.time[200:], run.observables.polar_order[200:]
    assert status.polar_order == pytest.approx(np.trapezoid(order, time) / 2, abs=1e-3)


def test_ranks_that_ask_for_different_sweeps_are_refused_with_what_differs(tmp_path):
    script = """
        from mpi4py import MPI
        import mpiswarm.sweep
        rank, config = MPI.COMM_WORLD.rank, mpiswarm.load_config("small.toml")
        for words, arguments in {
            "mu_m is 1.0, not 0.0": (mpiswarm.override(config, {"model.mu_m": rank}), "a", ["run.dt=0.1"]),
            "directory is": (config, f"a{rank}", ["run.dt=0.1"]),
            "axis system.seed is [1], not [0]": (config, "a", {"system.seed": [rank]}),
            "varied keys": (config, "a", {["run.dt", "run.t_end"][rank]: [0.1]}),
            "list of values": (config, "a", {"run.dt": [[0.1], 0.1][rank]}),
        }.items():
            try:
                mpiswarm.sweep.run_sweep(*arguments)
            except mpiswarm.InputError as error:
                assert words in str(error), error
            else:
                raise AssertionError(words)
    """
    config = write_config(tmp_path)
    done = run_program([*mpiexec_prefix(2), sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.iterdir()) == [config]
