"""What the writer promises to the driver, on one process."""

import os
import resource
import shutil
import subprocess
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpiswarm.errors import InputError, RunError
from mpiswarm.frame import ORDERS, Particles
from mpiswarm.io.runfile import open_run
from mpiswarm.io.runfile.writer import RunWriter
from simulator.io.runfile.synthetic import (
    ALONE,
    BOX,
    assert_complete,
    assert_particles,
    blocks_of,
    commit_always,
    configure,
    mixture,
    orders,
    our_steps,
    plain_steps,
    resume,
    start,
    state,
)


class Crash(Exception):
    pass


def crash_at(last):
    def each_step(writer, step):
        writer.commit()
        if step >= last:
            raise Crash

    return each_step


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    n=st.integers(1, 40),
    kind=st.sampled_from([configure, mixture]),
    precision=st.sampled_from(["float64", "float32"]),
    breaks=st.dictionaries(st.integers(0, 13), st.booleans(), min_size=1, max_size=4),
)
def test_any_stops_and_crashes_end_in_the_unbroken_run(tmp_path_factory, n, kind, precision, breaks):
    path = tmp_path_factory.mktemp("breaks") / "run.h5"
    for step, clean in sorted(breaks.items()):
        options = {"stop_at": step} if clean else {"each_step": crash_at(step)}
        try:
            (resume if path.exists() else start)(path, kind(n, 14, precision=precision), **options)
        except Crash:
            continue
        assert plain_steps(path)[0][-1] == step
    resume(path)
    assert_complete(path, 14)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_extending_keeps_the_old_final_frame(path, precision):
    start(path, configure(steps=6, precision=precision))
    assert resume(path, configure(steps=9, precision=precision)) == 6
    assert our_steps(path) == ([0, 4, 6, 8, 9], [0, 2, 4, 6, 8, 9])
    with open_run(path) as run, h5py.File(path) as file:
        assert run.config.run.t_end == file["parameters/run"].attrs["t_end"] == 2.25


def test_a_restart_point_saves_the_steps_since_the_last_frame(path):
    def each_step(writer, step):
        if step in (1, 2, 6):
            writer.write_restart(step, blocks_of(step, 5))
        crash_at(9)(writer, step)

    with pytest.raises(Crash):
        start(path, configure(precision="float32"), each_step=each_step)
    assert our_steps(path) == ([0, 4, 8], [0, 2, 4, 6, 8])
    with RunWriter.reopen(path, ALONE) as writer:
        assert (writer.resume_step, writer.finished) == (6, False)
        writer.reconfigure(writer.config)
    assert plain_steps(path) == ([0, 4], [0, 2, 4, 6])


def test_float32_frames_get_an_exact_copy_now_and_then(path, clock):
    def each_step(writer, step):
        clock.now += 3
        crash_at(9)(writer, step)

    with pytest.raises(Crash):
        start(path, configure(precision="float32"), each_step=each_step)
    assert resume(path) == 8


def test_float32_positions_stay_inside_the_box(path):
    corner = replace(state(0, 0, 1), position=np.nextafter([BOX], 0))
    with RunWriter.create(path, configure(n=1, precision="float32"), ALONE, overwrite=False) as writer:
        writer.write_frame(0, lambda rows: iter([(0, corner)]))
    with h5py.File(path) as file, open_run(path) as run:
        stored = file["particles/swarm/position/value"][0]
        assert np.all(stored < BOX) and np.all(stored < np.float32(BOX))
        assert np.allclose(stored, BOX, rtol=3e-7, atol=0)
        assert np.array_equal(run.last_state().position, corner.position)


def test_old_steps_are_ignored_without_asking_for_particles(path):
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        for step in (0, 4):
            writer.add_sample(step, dict(zip(ORDERS, orders(step), strict=True)))
            writer.write_frame(step, blocks_of(step, 5))
        for step in (4, 2):
            writer.add_sample(step, dict.fromkeys(ORDERS, 0.0))
            writer.write_frame(step, None)
            writer.write_restart(step, None)
    assert plain_steps(path) == ([0, 4], [0, 4])


def test_a_frame_that_lacks_particles_is_never_committed(path):
    with pytest.raises(AssertionError), RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        writer.write_frame(0, blocks_of(0, 4))
    assert not list(path.parent.iterdir())


def test_commits_are_batched_by_the_clock(path, clock):
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        for step, clock.now, visible in ((0, 0.0, [0]), (4, 0.1, [0]), (8, 0.3, [0, 4, 8])):
            writer.write_frame(step, blocks_of(step, 5))
            assert plain_steps(path)[0] == visible
        clock.now = 100.0
        assert not writer.commit_due
        writer.add_sample(8, dict.fromkeys(ORDERS, 0.0))
        assert writer.commit_due


def test_reopening_changes_nothing_nor_does_a_refused_precision(path):
    before = start(path, configure(), stop_at=5).read_bytes()
    RunWriter.reopen(path, ALONE).close(finished=False)
    with pytest.raises(InputError, match=r"output\.precision cannot change"):
        resume(path, configure(precision="float32"))
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == ["run.h5"]  # noqa: PTH208


def test_stopping_again_and_again_does_not_waste_space(path):
    n = 5000
    unbroken = start(path.with_name("unbroken.h5"), configure(n)).stat().st_size
    assert unbroken < 4 * 32 * n + 100_000
    start(path, configure(n), stop_at=1)
    for step in (2, 3, 5, 6, 7, 9, 10):
        resume(path, stop_at=step)
    with pytest.raises(Crash):
        resume(path, each_step=crash_at(11))
    resume(path)
    assert_complete(path, 12)
    assert path.stat().st_size < unbroken + 3.1 * 32 * n


def test_overwrite_loses_nothing_until_the_first_frame_is_whole(path):
    before = start(path, configure()).read_bytes()

    def bad_start(rows):
        raise InputError("row 3 is not a number")

    with (
        pytest.raises(InputError, match="row 3"),
        RunWriter.create(path, configure(), ALONE, overwrite=True) as w,
    ):
        w.write_frame(0, bad_start)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    assert_complete(start(path, configure(steps=5), overwrite=True), 5)


def test_a_file_that_appears_meanwhile_is_not_replaced(path):
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        path.write_text("mine")
        with pytest.raises(InputError, match="exists"):
            writer.write_frame(0, blocks_of(0, 5))
    assert path.read_text() == "mine"
    assert list(path.parent.iterdir()) == [path]


def test_a_link_is_written_through(path):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    start(link, configure(), stop_at=3)
    resume(link)
    assert link.is_symlink()
    assert_complete(path, 12)


@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "is a folder"), ("no/run.h5", "no folder"), ("pipe", "no regular file"), ("x" * 300, "too long")],
    ids=["folder", "no folder", "pipe", "long name"],
)
def test_a_bad_place_is_refused(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=message):
        start(tmp_path / name, configure(), overwrite=True)
    assert list(tmp_path.iterdir()) == [tmp_path / "pipe"]


@pytest.mark.parametrize("limit", [20_000, 150_000, 200_000, 290_000, 420_000])
def test_a_size_limit_gives_a_clear_error_and_a_file_that_resumes(path, limit):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
    try:
        with pytest.raises(RunError, match="disk is full") as caught:
            start(path, configure(n=2000, steps=40), each_step=commit_always)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(path.parent.iterdir()) == ([path] if limit > 100_000 else [])
    assert ("mpiswarm resume" in str(caught.value)) == path.exists()
    if path.exists():
        assert len(plain_steps(path)[0]) >= (limit - 90_000) // 64_000
        resume(path)
        assert_complete(path, 40)


@pytest.mark.cluster
@pytest.mark.filterwarnings("ignore:.*will need")
@pytest.mark.parametrize("kib", range(180, 280, 8))
def test_a_full_disk_gives_a_clear_error_and_a_file_that_resumes(path, kib):
    def mount(options):
        return subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", path.parent], check=False)

    if not shutil.which("mount") or mount(f"size={kib}k").returncode:
        pytest.skip("cannot mount a tmpfs here")
    try:
        with pytest.warns(match="will need"), pytest.raises(RunError, match=r"disk is full.*mpiswarm resume"):
            start(path, configure(n=500, steps=80), each_step=commit_always)
        assert len(plain_steps(path)[0]) >= 4
        with pytest.raises(RunError, match="disk is full"):
            resume(path)
        mount("remount,size=4m")
        resume(path)
        assert_complete(path, 80)
    finally:
        subprocess.run(["umount", path.parent], check=True)


def test_what_users_add_to_an_unfinished_file_survives(path):
    with pytest.raises(Crash):
        start(path, configure(), each_step=crash_at(5))
    with h5py.File(path, "r+") as file:
        file["notes"] = np.arange(5000)
    resume(path)
    assert_complete(path, 12)
    with h5py.File(path) as file:
        assert np.array_equal(file["notes"], np.arange(5000))


def test_pieces_are_bounded(path):
    n = 2**18 + 5
    start(path, configure(n, steps=0))
    with RunWriter.reopen(path, ALONE) as writer, h5py.File(path) as file:
        first, second = writer.read_state()
        assert file["particles/swarm/angle/value"].chunks == (1, 2**17 + 3)
    assert isinstance(first, Particles) and (len(first), len(second)) == (2**18, 5)
    assert_particles(second, 0, 2**18)
