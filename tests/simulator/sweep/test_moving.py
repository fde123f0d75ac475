"""A study as a folder that is moved, copied or pickled, and start files that change."""

import json
import pickle
import shutil

import pytest

from launching import DATA
from mpiswarm import InputError, load_config
from mpiswarm.sweep import open_sweep, run_sweep, running
from simulator.sweep.sweeping import SMALL, assert_same_run, command, write_config

FIXED = ("--set", "system.initial=a/start.csv", "--vary", "model.mu_a=0,1")
VARIED = ("--vary", "system.initial=a/start.csv,b/start.csv")


def write_start(path, y, end="\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(end.join(["x,y,phi", *(f"{i / 3},{y},{i - 4}" for i in range(9))]).encode())


@pytest.fixture
def study(tmp_path):
    write_start(tmp_path / "study/a/start.csv", 1)
    write_start(tmp_path / "study/b/start.csv", 2)
    return write_config(tmp_path / "study", SMALL.replace("n = 60\n", "")).parent


def sweep(study, *options):
    return command("sweep", study / "small.toml", "-o", study / "grid", *options)


def as_version_1(study):
    manifest = json.loads((study / "grid/sweep.json").read_text())
    del manifest["starts"]
    (study / "grid/sweep.json").write_text(json.dumps(manifest | {"version": 1}))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("axes", [FIXED, VARIED])
def test_a_half_done_study_goes_on_in_its_new_place(study, axes, carry, version):
    assert command("sweep", study / "small.toml", "-o", study.parent / "whole", *axes) == 0
    assert sweep(study, *axes, "--part", "0/2") == 0
    if version == 1:
        as_version_1(study)
    archive = study.with_name("archive")
    carry(study, archive)
    assert sweep(archive, *axes) == 0
    for point in open_sweep(archive / "grid").points:
        assert point.config.system.initial.startswith(str(archive))
        assert_same_run(point.path, study.parent / "whole/points" / point.path.name)
    assert sweep(archive, *axes, "--set", "run.t_end=2", "--extend") == 0


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("place", ["study", "archive"])
@pytest.mark.parametrize("axes", [FIXED, VARIED])
def test_a_start_may_be_saved_again_but_not_changed(study, capsys, axes, place, version):
    assert sweep(study, *axes, "--part", "0/2") == 0
    if version == 1:
        as_version_1(study)
    study = study.rename(study.with_name(place))
    write_start(study / "a/start.csv", 1.001)
    assert sweep(study, *axes) == 2
    assert "start.csv has changed" in capsys.readouterr().err
    write_start(study / "a/start.csv", 1, "\r\n")
    assert sweep(study, *axes) == 0


def test_a_sweep_or_its_start_may_move_alone(study):
    assert sweep(study, *FIXED, "--part", "0/2") == 0
    elsewhere = (study / "grid").rename(study.parent / "grid")
    assert open_sweep(elsewhere).config.system.initial == str(study / "a/start.csv")
    renamed = (study / "a/start.csv").rename(study / "first.csv")
    options = ("--set", "system.initial=first.csv", *FIXED[2:])
    assert command("sweep", study / "small.toml", "-o", elsewhere, *options) == 0
    assert open_sweep(elsewhere).config.system.initial == str(renamed)


def test_a_start_that_changes_during_a_launch_fails_the_points_after_it(study, monkeypatch):
    attempt = running._attempt

    def attempt_and_edit(*args):
        attempt(*args)
        write_start(study / "a/start.csv", 3.5)

    monkeypatch.setattr(running, "_attempt", attempt_and_edit)
    assert sweep(study, *FIXED) == 1
    first, second = (point.status() for point in open_sweep(study / "grid").points)
    assert first.state == "finished" and "has changed" in second.error


def test_the_stored_version_2_finds_its_start_and_is_carried_on(tmp_path):
    study = shutil.copytree(DATA / "sweep-v2", tmp_path / "study")
    stored = open_sweep(study / "grid")
    assert stored.config.system.initial == str(study / "start.csv")
    assert [point.state for point in stored.points] == ["finished", "pending"]
    assert run_sweep(stored.config, stored.path, stored.axes).finished
    write_start(study / "start.csv", 1)
    with pytest.raises(InputError, match="has changed"):
        run_sweep(stored.config, stored.path, stored.axes)


def test_sweeps_points_and_statuses_can_be_pickled(study):
    config = load_config(study / "small.toml", ["system.density=0.14", "system.initial=a/start.csv"])
    made = run_sweep(config, study / "grid", {"system.seed": [1]})
    (point,) = pickle.loads(pickle.dumps(made)).points
    assert point.config == made.config
    assert pickle.loads(pickle.dumps(point.status())) == made.points[0].status()
