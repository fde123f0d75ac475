"""Sweeps from end to end: on one process, and on real ranks."""

import csv
import json
import shutil
import signal
import subprocess
import sys

import h5py
import pytest

import mpiswarm
from launching import DATA, kill_tree, mpiswarm_command, run_command, run_program
from mpiswarm import InputError, load_config
from mpiswarm import simulation as driver
from mpiswarm.sweep import folder, is_sweep, open_sweep, run_sweep
from simulator.sweep.sweeping import SMALL, assert_same_run, command, wait_until, write_config

GRID = ("--vary", "model.mu_a=-1:-0.8:3", "--vary", "system.seed=1,2")
SEEDS = ("--vary", "system.seed=1,2")


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "grid"


def states(out):
    return [point.state for point in open_sweep(out).points]


def fingerprints(paths):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths if path.is_file()}


def summary(out):
    with (out / "summary.csv").open() as file:
        return list(csv.DictReader(file))


def signal_before(monkeypatch, name, number):
    """Have a signal arrive just as a point starts or resumes."""
    function = getattr(driver, name)

    def signalled(*args, **options):
        signal.raise_signal(number)
        return function(*args, **options)

    monkeypatch.setattr(driver, name, signalled)


def assert_as_if_alone(point, config, *overrides):
    alone = config.with_name(f"alone{point.index}.h5")
    typed = [f"{key}={value}" for key, value in point.values.items()]
    mpiswarm.simulate(load_config(config, [*typed, *overrides]), alone)
    assert_same_run(point.path, alone)


def test_points_on_teams_of_ranks_have_the_bits_of_lone_runs(config, out):
    result = run_command("sweep", config, "-o", out, *GRID, "--ranks-per-point", 2, ranks=3)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("6 finished") == 1
    assert result.stderr.count(" starts") == 6
    sweep = open_sweep(out)
    assert sweep.axes == {"model.mu_a": (-1, -0.9, -0.8), "system.seed": (1, 2)}
    for point, row in zip(sweep.points, summary(out), strict=True):
        assert_as_if_alone(point, config)
        assert (row["state"], float(row["model.mu_a"])) == ("finished", point.config.model.mu_a)
        with h5py.File(out / row["file"]) as file:
            for name in ("polar_order", "spatial_order"):
                assert float(row[name]) == pytest.approx(file[f"observables/{name}/value"][5:].mean())

    before = fingerprints(out.glob("points/*"))
    assert command("sweep", config, "-o", out, *GRID[2:], *GRID[:2]) == 0
    assert fingerprints(out.glob("points/*")) == before


def test_a_free_rank_takes_the_rest_while_rank_0_computes_and_a_kill_blocks_nothing(
    config, out, capsys, monkeypatch
):
    rare = ("--set", "output.frame_every=1e6", "--set", "output.observe_every=1e6")
    arguments = ("sweep", config, "-o", out, "--vary", "run.t_end=1,2,1e8,3", *rare)
    with subprocess.Popen(mpiswarm_command(*arguments, ranks=2), stdin=subprocess.DEVNULL) as launch:
        try:
            expected = ["finished", "finished", "running", "finished"]
            endless = out / "points/00002.h5"
            wait_until(lambda: endless.exists() and states(out) == expected, "the short points", pause=0.1)
            assert command(*arguments) == 75
            assert "another launch" in capsys.readouterr().err
        finally:
            kill_tree(launch)
    wait_until(lambda: states(out)[2] != "running", "the end of the killed rank")
    assert states(out) == ["finished", "finished", "stopped", "finished"]
    before = fingerprints(out.glob("points/0000[013].h5"))
    signal_before(monkeypatch, "resume_run", signal.SIGUSR1)
    assert command(*arguments) == 75
    assert "point 2 (run.t_end=100000000.0) resumes" in capsys.readouterr().err
    assert fingerprints(out.glob("points/0000[013].h5")) == before


def test_a_stopped_sweep_resumes_to_the_same_bits(config, out, monkeypatch):
    signal_before(monkeypatch, "start_run", signal.SIGUSR1)
    assert command("sweep", config, "-o", out, *SEEDS) == 75
    assert [row["state"] for row in summary(out)] == states(out) == ["stopped", "pending"]
    monkeypatch.undo()
    assert command("sweep", config, "-o", out, *SEEDS, "--set", "output.writer=rank0") == 0
    for point in open_sweep(out).points:
        assert_as_if_alone(point, config)


def test_sigterm_reaches_the_earlier_handler_once_the_running_point_is_saved(config, out):
    seen = []
    earlier = signal.signal(signal.SIGTERM, lambda *_: seen.append(states(out)))
    observe = {"signal": lambda frame: frame.step == 20 and bool(signal.raise_signal(signal.SIGTERM))}
    try:
        sweep = run_sweep(load_config(config), out, {"system.seed": [1, 2]}, observe=observe)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert seen == [["stopped", "pending"]] and sweep.points[0].status().time >= 0.2


def test_a_function_that_raises_fails_its_point_alone(config, out):
    observe = {"inverse": lambda frame: 1 / (frame.n + frame.step - 50)}
    bad, good = run_sweep(load_config(config), out, {"system.n": [30, 60]}, observe=observe).points
    assert good.state == "finished" and bad.state == "failed" and "division" in bad.status().error


def test_a_failed_point_is_reported_while_the_others_go_on_and_is_tried_again(config, out, capsys):
    assert command("sweep", config, "-o", out, *GRID, "--part", "5/6") == 0
    (out / "points/00001.h5").write_text("=not a run")
    shutil.copy(out / "points/00005.h5", out / "points/00002.h5")
    assert command("sweep", config, "-o", out, *GRID) == 1
    assert states(out) == ["finished", "failed", "failed", "finished", "finished", "finished"]
    said = capsys.readouterr().err
    assert "point 1 (model.mu_a=-1.0 system.seed=2) failed" in said
    assert said.endswith("try the failed points again\n")
    assert "another run" in summary(out)[2]["error"]
    assert (out / "points/00001.h5").read_text() == "=not a run"
    for name in ("00001.h5", "00002.h5"):
        (out / "points" / name).unlink()
    assert command("sweep", config, "-o", out, *GRID) == 0
    assert not list(out.glob("points/*.failed"))


def test_a_point_that_outgrows_its_memory_fails_alone(config, out):
    # Spread evenly they would fit, but in this heap all 500,000 pairs are listed.
    heap = config.with_name("heap.csv")
    heap.write_text("x,y,phi\n" + "".join(f"{1 + i / 2000},1,0\n" for i in range(1000)))
    crowded = load_config(config, ["system.n=1000", "system.box=40", "run.t_end=0.02"])
    sweep = run_sweep(crowded, out, {"run.max_memory": [5e-4, 1], "system.initial": [heap]})
    cramped, roomy = (point.status() for point in sweep.points)
    assert (cramped.state, roomy.state, sweep.finished) == ("failed", "finished", False)
    assert "raise run.max_memory" in cramped.error


def test_a_failure_that_a_full_disk_left_blank_still_has_a_reason(out):
    shutil.copytree(DATA / "sweep-v1", out)
    (out / "points/00001.failed").write_text("")
    assert "disk" in open_sweep(out).points[1].status().error


def test_an_unforeseen_failure_is_recorded_as_text(config, out, monkeypatch):
    formula = type("=Error", (Exception,), {})

    def fail(*_, **__):
        raise formula("a, b")

    monkeypatch.setattr(driver, "start_run", fail)
    assert command("sweep", config, "-o", out, *SEEDS) == 1
    assert [row["error"] for row in summary(out)] == ["'=Error: a, b"] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (GRID, "it varies system.seed, not"),
        (("--vary", "system.seed=1,3", "--extend"), "system.seed=2, which this one lacks"),
        (("--vary", "system.seed=1,2,3"), "add --extend"),
        ((*SEEDS, "--set", "run.t_end=2"), "add --extend"),
        ((*SEEDS, "--set", "run.t_end=0.5", "--extend"), "run.t_end is 1.0, not 0.5"),
        ((*SEEDS, "--set", "model.d_phi=0.5", "--extend"), "model.d_phi is 0.02, not 0.5"),
    ],
)
def test_a_different_sweep_is_refused(config, out, capsys, options, message):
    assert command("sweep", config, "-o", out, *SEEDS, "--part", "0/2") == 0
    before = fingerprints(out.rglob("*"))
    assert command("sweep", config, "-o", out, *options) == 2
    assert message in capsys.readouterr().err
    assert fingerprints(out.rglob("*")) == before


def test_a_sweep_gains_values_and_time(config, out):
    run_sweep(load_config(config), out, {"system.seed": [2]})
    sweep = run_sweep(load_config(config, ["run.t_end=2"]), out, ["system.seed=1,2"], extend=True)
    assert sweep.finished
    assert open_sweep(out).axes == sweep.axes == {"system.seed": (2, 1)}
    for point in open_sweep(out).points:
        assert_as_if_alone(point, config, "run.t_end=2")


@pytest.mark.parametrize(
    "options",
    [
        ("--vary", "model.l_c=0.1,5"),
        ("--vary", "system.initial=ordered,missing.csv"),
        ("--vary", f"system.initial=ordered,{DATA / 'euler_start.csv'}"),
        ("--vary", "system.n=60,4e9"),
        (*SEEDS, "--part", "2/2"),
        (*SEEDS, "--ranks-per-point", "0"),
    ],
)
def test_a_bad_point_is_refused_before_any_file_is_made(config, out, options):
    assert command("sweep", config, "-o", out, *options) == 2
    assert not out.exists()


@pytest.mark.parametrize("name", ["summary.csv", "points", "sweep.json"])
def test_a_users_files_are_never_taken_over(config, out, name):
    out.mkdir()
    (out / name).write_text("mine")
    assert command("sweep", config, "-o", out, *SEEDS) == 2
    assert command("sweep", config, "-o", out / name, *SEEDS) == 2
    assert [(path.name, path.read_text()) for path in out.iterdir()] == [(name, "mine")]


def test_array_tasks_that_start_together_share_one_drawn_seed(tmp_path, out, monkeypatch):
    config = write_config(tmp_path, SMALL.replace("seed = 1\n", ""))
    arguments = ("sweep", config, "-o", out, "--vary", "model.mu_a=0,1")
    publish = folder.publish

    def be_overtaken(*args, **options):
        monkeypatch.undo()
        assert command(*arguments, "--part", "0/2") == 0
        assert not (out / "summary.csv").exists()
        publish(*args, **options)

    monkeypatch.setattr(folder, "publish", be_overtaken)
    assert command(*arguments, "--part", "1/2") == 0
    sweep = open_sweep(out)
    assert [row["state"] for row in summary(out)] == ["finished", "finished"]
    for point in sweep.points:
        assert_as_if_alone(point, config, f"system.seed={sweep.config.system.seed}")


def test_start_files_give_each_point_its_n_and_are_not_needed_afterwards(tmp_path, out):
    config = write_config(tmp_path, SMALL.replace("n = 60\n", ""))
    for n in (2, 3):
        (tmp_path / f"{n}.csv").write_text("x,y,phi\n" + "".join(f"{i},1,0\n" for i in range(n)))
    arguments = ("sweep", config, "-o", out, "--vary", "system.initial=2.csv,3.csv")
    assert command(*arguments) == 0
    (tmp_path / "2.csv").unlink()
    assert command(*arguments) == 0
    assert [point.config.system.n for point in open_sweep(out).points] == [2, 3]


def test_the_stored_format_is_read_without_mpi_or_numba():
    program = (
        "import sys; from mpiswarm.sweep import open_sweep; sweep = open_sweep(sys.argv[1]);"
        "print(sweep.axes, [p.state for p in sweep.points], {'numba', 'mpi4py'} & set(sys.modules))"
    )
    result = run_program([sys.executable, "-c", program, DATA / "sweep-v1"])
    assert result.stdout == "{'model.mu_a': (-1.0, 0.0, 1.0)} ['finished', 'failed', 'pending'] set()\n"


def test_the_stored_format_is_shown_and_carried_on(config, out, capsys):
    shutil.copytree(DATA / "sweep-v1", out)
    assert command("status", out, "--json") == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["counts"] == {"finished": 1, "running": 0, "stopped": 0, "pending": 1, "failed": 1}
    assert command("status", out) == 0
    table = capsys.readouterr().out.splitlines()
    orders = [f"{shown['points'][0][name]:.3f}" for name in ("polar_order", "spatial_order")]
    assert table[1].split() == ["0", "-1.0", "finished", "1/1", *orders]
    assert "point 1 failed: the disk is full" in table
    assert (
        command("sweep", config, "-o", out, "--vary", "model.mu_a=-1:1:3", "--set", "system.n=4", "-q") == 0
    )
    assert command("status", out, "--csv") == 0
    assert capsys.readouterr().out == (out / "summary.csv").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "upgrade"),
        ("mpiswarm-sweep", "other", "not mpiswarm's"),
        ('"points"', '"pints"', "lacks 'points'"),
        ('"n": 4', '"n": -4', "system.n"),
        ("{", "[", "damaged"),
        pytest.param("-1.0", "[" * 5000 + "]" * 5000, "damaged", id="deep"),
        pytest.param("-1.0", '{"a":' * 600 + "1" + "}" * 600, "damaged", id="nearly too deep"),
        pytest.param("-1.0", "9" * 5000, "damaged", id="long"),
        pytest.param("-1.0", "9" * 4000, "damaged", id="nearly too long"),
    ],
)
def test_a_damaged_or_newer_directory_is_refused(tmp_path, old, new, message):
    assert not is_sweep(tmp_path)
    (tmp_path / "sweep.json").write_text((DATA / "sweep-v1/sweep.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        open_sweep(tmp_path)


def test_choices_take_any_letter_case(config, tmp_path):
    assert command("RUN", config, "-o", tmp_path / "run.h5", "--progress", "None") == 0
