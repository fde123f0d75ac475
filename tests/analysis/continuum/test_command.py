"""`mpiswarm-analysis evolve`, its file, and what it refuses."""

import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import mpiswarm
from analysis.continuum.cases import VALID, evolve, formula, mesh, selective
from commanding import analyse
from mpiswarm.config import to_toml
from mpiswarm_analysis.cli import main
from mpiswarm_analysis.continuum import is_fields_file, open_fields, recording, running

STORED = Path(__file__).parents[2] / "data" / "fields-v1.h5"
CONFIG = selective({**VALID, "output.frame_every": 1.0}, t_end=2.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("c.toml").write_text(to_toml(CONFIG))


def command(capsys, *words, status=0):
    return analyse(capsys, "evolve", "c.toml", "-o", "f.h5", "--threads", 1, *words, status=status)


def test_the_file_and_the_json_have_the_fields_at_the_grids_points(capsys):
    x, y, phi = mesh(16, 12, 16)
    np.save("p.npy", 1.5 / (2 * np.pi) * (1 + 0.02 * np.cos(x) + 0.04 * np.sin(y) * np.sin(2 * phi)))
    summary = command(capsys, "--start", "p.npy", "--json")
    with h5py.File("f.h5") as file:
        assert file["time"][:].tolist() == [0, 1, 2]
        assert file["momentum"].shape == file["nematic"].shape == (3, 16, 12, 2)
        assert file["density"][0] == pytest.approx(1.5 + 0.03 * np.cos(x[..., 0]))
        assert file["nematic"][0, ..., 1] == pytest.approx(0.03 * np.sin(y[..., 0]))
        assert summary["peak_density"] == pytest.approx(file["density"][-1].max(), rel=1e-3)
    assert summary["resolved"] is True
    assert summary["polar_order"] < 0.01 > summary["nematic_order"]


@pytest.mark.slow
def test_a_finished_file_is_drawn_without_being_written_again(capsys):
    command(capsys)
    before = Path("f.h5").stat()
    analyse(capsys, "evolve", "f.h5", "--plot", "f.png", "--movie", "f.gif", "--show", "momentum")
    assert (Path("f.h5").stat().st_ino, Path("f.h5").stat().st_mtime_ns) == (
        before.st_ino,
        before.st_mtime_ns,
    )
    assert Image.open("f.gif").n_frames == 3
    assert np.asarray(Image.open("f.png")).std() > 10


def test_a_finished_file_is_summarised_as_it_was(capsys):
    assert command(capsys, "--json") == analyse(capsys, "evolve", "f.h5", "--json")


def test_a_run_file_and_its_table_are_the_same_start(capsys):
    frame = mpiswarm.simulate(CONFIG, "run.h5").frame
    np.savetxt("t.csv", np.c_[frame.position, frame.angle], delimiter=",", header="x,y,phi", comments="")
    words = ("--set", "run.t_end=0.2", "--json", "--overwrite", "--start")
    assert command(capsys, *words, "run.h5") == command(capsys, *words, "t.csv")
    with open_fields("f.h5") as result:
        assert result.series.polar_order[0] == pytest.approx(abs(np.exp(1j * frame.angle).mean()))
    assert not is_fields_file("run.h5") and not is_fields_file("t.csv") and is_fields_file("f.h5")
    assert "not a fields file" in command(capsys, "-o", "run.h5", "--overwrite", status=2)


def test_a_save_that_fails_leaves_the_last_one_which_resumes_to_the_same_bits(monkeypatch):
    start = 1 + 0.5 * np.cos(mesh(6, 1, 12)[0])
    unbroken, write = evolve(CONFIG, start=start), recording.Recording._write

    def full_disk(self, file, solver, cause):
        write(self, file, solver, cause)
        if solver.time > 1.2:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(running, "_SAVE_SECONDS", 0.0)
        patch.setattr(running, "_WORK_OVER_SAVING", 0)
        patch.setattr(recording.Recording, "_write", full_disk)
        with pytest.raises(mpiswarm.RunError, match="No space left"):
            evolve(CONFIG, "f.h5", start=start)
    assert sorted(path.name for path in Path().iterdir()) == ["c.toml", "f.h5"]
    with open_fields("f.h5") as stopped:
        assert 1 <= stopped.last_time <= 1.2 and not stopped.finished
    resumed = evolve("f.h5")
    assert np.array_equal(resumed.momentum[-1], unbroken.momentum[-1])
    assert np.array_equal(resumed.series.peak_density, unbroken.series.peak_density)
    assert resumed.density == pytest.approx(unbroken.density, rel=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 75)])
def test_a_killed_solver_resumes(capsys, number, status):
    words = ["evolve", "c.toml", "-o", "f.h5", "--set", "run.t_end=1e6", "--set", "output.frame_every=1e3"]
    with subprocess.Popen([sys.executable, "-m", "mpiswarm_analysis", *words]) as process:
        while process.poll() is None and not (is_fields_file("f.h5") and open_fields("f.h5").steps):
            time.sleep(0.1)
        process.send_signal(number)
    assert process.returncode == status
    end = open_fields("f.h5").last_time + 1
    assert analyse(capsys, *words, "--set", f"run.t_end={end}", "--json")["time"] == end


def test_a_stopped_solver_exits_with_75_and_carries_on_to_a_later_end(capsys):
    assert main(["evolve", "c.toml", "-o", "f.h5", "--max-walltime", "0"]) == 75
    assert command(capsys, "--json")["time"] == 2
    assert analyse(capsys, "evolve", "f.h5", "--set", "run.t_end=3", "--json")["frames"] == 4


def test_a_grid_that_fails_exits_with_1_and_a_finer_one_carries_on(capsys):
    np.save("p.npy", 1 + 0.6 * np.cos(mesh(6, 1, 16)[0]))
    assert (
        main(["evolve", "c.toml", "-o", "f.h5", "--start", "p.npy", "--grid", "6", "1", "16", "--json"]) == 1
    )
    out, err = capsys.readouterr()
    assert json.loads(out)["resolved"] is False
    assert "shortest waves along x" in err
    summary = command(capsys, "--start", "p.npy", "--grid", 16, 1, 16, "--json")
    assert (summary["resolved"], summary["time"], summary["grid"]) == (True, 2, [16, 1, 16])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "model.mu_a=0"], "model.mu_a is -0.2, not 0"),
        (["--theory", "hydrodynamic"], "theory is kinetic"),
        (["--set", "system.initial=ordered"], "start is disordered"),
        (["--set", "run.t_end=0.05"], "beyond run.t_end"),
    ],
)
def test_another_solution_is_not_replaced_unasked(capsys, words, message):
    command(capsys, "--set", "run.t_end=0.1")
    before = Path("f.h5").read_bytes()
    assert message in command(capsys, *words, status=2)
    assert Path("f.h5").read_bytes() == before
    command(capsys, "--set", "run.t_end=0.1", *words, "--overwrite")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--grid 100000 100000 64", "GB of memory"),
        ("--grid 256 256 32 --set run.max_memory=0.01", "GB of memory"),
        ("--grid 0 4 16", "NX"),
        ("--grid 4 4 2", "NPHI"),
        ("--set system.box=1e5", "GB of memory"),
        ("--set output.frame_every=1e-9", "frames"),
        ("--set model.normalize=true", "model.normalize"),
        ("--set model.d_phi=0", "noise"),
        ("--set model.mu_a={t=[0,1],value=[0,1]}", "model.mu_a changes in time"),
        ("--set model.turn=sin(x)", "model.turn"),
        ("--set model.turn=1 --theory three-field", "model.turn"),
        ("--set model.mu_a=-3 --set model.mu_m=-2.75 --theory hydrodynamic", "lambda_4"),
        ("--set model.mu_a=1 --set model.mu_m=0 --theory three-field", "xi_4"),
        ("--set model.mu_a=3.5 --set model.mu_m=-2.25 --set run.t_end=50 --grid 4 4 16", "too coarse"),
        ("--tolerance 0", "tolerance"),
        ("--start none.npy", "no file"),
        ("--start text.npy", "not an array"),
        ("--start flat.npy", "shape"),
        ("--start negative.npy", "0 or more"),
        ("--start nan.npy", "finite"),
        ("--plot f.txt", "format"),
        ("-o c.toml/f.h5", "not a writable folder"),
    ],
)
def test_bad_input_is_refused_by_name_and_writes_nothing(capsys, words, message):
    Path("text.npy").write_text("1 2 3")
    for name, values in {"flat": np.ones((4, 4)), "negative": -np.ones((4, 4, 8))}.items():
        np.save(name, values)
    np.save("nan", np.full((4, 4, 8), np.nan))
    assert message in command(capsys, *words.split(), status=2)
    assert not Path("f.h5").exists()


@pytest.mark.parametrize(
    "saved",
    [
        lambda p: p.astype(">f4"),
        lambda p: p.astype("u1"),
        np.asfortranarray,
        lambda p: p * 2.0**1017,
        lambda p: p * 2.0**-1070,
    ],
)
def test_an_array_is_the_same_start_in_any_type_order_and_scale(saved):
    np.save("p.npy", saved(np.array([11.0, 10, 9, 10])[:, None, None] * np.ones((4, 2, 8))))
    density = evolve(selective(t_end=0.0), start="p.npy").density[0]
    assert density[:, 0] == pytest.approx(1.5 + 0.15 * np.cos(mesh(len(density))[0]))


@pytest.mark.parametrize(
    "damaged",
    [
        lambda raw: raw[:-8],
        lambda raw: raw.replace(b"'descr'", b"((((((("),
        lambda raw: raw.replace(b"(14,", b"(-4,"),
        lambda _: pickle.dumps(np.ones((4, 4, 8))),
    ],
)
def test_a_damaged_or_pickled_array_is_refused(damaged):
    np.save("p.npy", np.ones((14, 4, 8)))
    Path("p.npy").write_bytes(damaged(Path("p.npy").read_bytes()))
    with pytest.raises(mpiswarm.InputError, match=r"p\.npy is not an array of numbers .* save it again"):
        evolve(CONFIG, start="p.npy")


def test_a_start_with_sharp_edges_in_a_void_is_refused_with_the_cure():
    band = (mesh(16, 1, 8)[0] < 2).astype(float)
    with pytest.raises(mpiswarm.InputError, match="smooth them"):
        evolve(CONFIG, start=band)
    assert evolve(selective(t_end=0.0), start=band + 0.3).finished


def test_a_file_without_its_state_is_called_damaged(capsys):
    shutil.copy(STORED, "f.h5")
    with h5py.File("f.h5", "r+", locking=False) as file:
        del file["restart/state"]
    assert "f.h5 is damaged" in command(capsys, status=2)


def test_a_theory_outside_its_validity_is_solved_with_a_warning():
    result = evolve(selective(t_end=0.1), theory="hydrodynamic")
    assert result.finished and "kappa" in result.warnings[0]


def test_a_species_without_particles_stays_empty():
    result = evolve(formula({"torque": "sin(theta)"}, {"species": {"a": 8, "b": 0}}, t_end=0.1))
    assert result.finished and not result.frame(-1, "b").density.any()


def test_a_file_of_the_first_version_opens_and_resumes():
    shutil.copy(STORED, "f.h5")
    with open_fields("f.h5") as old:
        assert (old.time.tolist(), old.grid) == ([0, 1], (8, 1, 16))
        assert old.density[0, :, 0] == pytest.approx(1.5 + 0.015 * np.cos(np.arange(8) * np.pi / 4))
    fresh = evolve(CONFIG, start=1 + 0.01 * np.cos(mesh(8, 1, 16)[0]))
    assert evolve("f.h5", overrides={"run.t_end": 2}).density == pytest.approx(fresh.density, rel=1e-6)
    with h5py.File("f.h5", "r+", locking=False) as file:
        file.attrs["version"] = 2
    with pytest.raises(mpiswarm.InputError, match="upgrade"):
        open_fields("f.h5")
