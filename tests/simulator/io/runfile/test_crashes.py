"""A crash at every write: the system calls of a run are recorded, and the file is rebuilt up to each."""

import os
import random
from itertools import count, pairwise
from pathlib import Path

import pytest

from mpiswarm.io.runfile import commits, layout, open_run
from simulator.io.runfile.synthetic import (
    assert_complete,
    assert_particles,
    commit_always,
    configure,
    mixture,
    our_steps,
    plain_steps,
    resume,
    start,
    steps_until,
)

SYNC, RENAME = "sync", "rename"


@pytest.fixture(autouse=True)
def little_room(monkeypatch):
    monkeypatch.setattr(commits, "_LEAST_ROOM", 2**12)


def record(action):
    """Return what `action` does to files: (offset, bytes), (size, None), SYNC and RENAME."""
    log = []
    pwrite, ftruncate, replace = os.pwrite, os.ftruncate, Path.replace

    def logged_write(fd, data, offset):
        log.append((offset, bytes(data)))
        return pwrite(fd, data, offset)

    def logged_truncate(fd, size):
        if size:  # Only the lock file is cut to nothing.
            log.append((size, None))
        ftruncate(fd, size)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "pwrite", logged_write)
        patch.setattr(os, "ftruncate", logged_truncate)
        patch.setattr(os, "fsync", lambda fd: log.append(SYNC))
        patch.setattr(Path, "replace", lambda old, new: log.append(RENAME) or replace(old, new))
        action()
    return log


def replay(image, log):
    image = bytearray(image)
    for offset, data in (call for call in log if call not in (SYNC, RENAME)):
        if data is None:
            del image[offset:]
        image.extend(bytes(max(0, offset - len(image))))
        image[offset : offset + len(data or b"")] = data or b""
    return image


def kills(log, image=b""):
    """Yield the file as a kill leaves it: after each call, and at each page boundary within a write."""
    named = log.index(RENAME) if RENAME in log else 0
    image = replay(image, log[:named])
    for call in log[named:]:
        if call not in (SYNC, RENAME) and call[1]:
            offset, data = call
            for cut in range(-offset % 4096 or 4096, len(data), 4096):
                yield replay(image, [(offset, data[:cut])])
        if call != SYNC:
            image = replay(image, [call])
            yield image


def power_cuts(log, tries):
    """Yield the file as a power cut may leave it: any of the calls since the last sync are lost."""
    chance = random.Random(1)
    syncs = [index for index, call in enumerate(log) if call == SYNC and index > log.index(RENAME)]
    for synced, end in pairwise([*syncs, len(log)]):
        image = replay(b"", log[:synced])
        for _ in range(tries):
            yield replay(image, [call for call in log[synced:end] if chance.random() < 0.5])


def fresh(path, image):
    path.unlink(missing_ok=True)
    path.write_bytes(image)
    return path


@pytest.fixture
def crashed(tmp_path, monkeypatch):
    """Where to rebuild a file. Nothing needs to reach the disk there."""
    monkeypatch.setattr(os, "fsync", lambda fd: None)
    return tmp_path / "crashed.h5"


@pytest.mark.parametrize(
    ("kind", "precision", "stop_at"),
    [
        (configure, "float64", None),
        pytest.param(mixture, "float64", None, marks=pytest.mark.slow),
        pytest.param(mixture, "float32", 3, marks=pytest.mark.slow),
    ],
)
def test_a_kill_at_any_write_leaves_whole_frames_and_resumes(tmp_path, crashed, kind, precision, stop_at):
    config = kind(steps=4, precision=precision)
    log = record(lambda: start(tmp_path / "run.h5", config, stop_at=stop_at))
    assert replay(b"", log) == (tmp_path / "run.h5").read_bytes()
    counts = []
    for image in kills(log):
        frames, _ = plain_steps(fresh(crashed, image))
        assert frames == our_steps(crashed)[0][: len(frames)]
        counts.append(len(frames))
        resume(crashed)
        assert_complete(crashed, 4)
    assert counts == sorted(counts)
    assert set(counts) == {1, 2}


# The mixture's resume adds new series, in the room of the frame that it has dropped.
@pytest.mark.parametrize(
    ("kind", "stop_at"), [(configure, 3), pytest.param(mixture, 5, marks=pytest.mark.slow)]
)
def test_a_kill_at_any_write_of_a_resume_does_no_harm(tmp_path, crashed, kind, stop_at):
    path = start(tmp_path / "run.h5", kind(n=300, steps=4), stop_at=2)
    before = path.read_bytes()
    log = record(lambda: resume(path, kind(n=300, steps=6), stop_at=stop_at))
    seen = set()
    for number, image in enumerate(kills(log, before)):
        seen.add(tuple(plain_steps(fresh(crashed, image))[0]))
        if number % 3 == 0:
            assert resume(crashed, kind(n=300, steps=6)) in (2, stop_at)
            assert_complete(crashed, 6)
    assert seen == {(0, 2), (0,), (*range(0, stop_at, 4), stop_at)}


# With 20 chunks a frame, the seventh frame splits a node that then hands on chunks of the sixth.
@pytest.mark.parametrize(
    ("n", "steps", "levels"), [(20, 32, 1), pytest.param(700, 28, 2, marks=pytest.mark.slow)]
)
def test_plain_h5py_finds_every_chunk_while_the_index_splits(
    tmp_path, crashed, monkeypatch, n, steps, levels
):
    monkeypatch.setattr(layout, "_CHUNK_ROWS", 1)
    path = tmp_path / "run.h5"

    def run():
        start(
            path, configure(n=n, steps=steps), stop_at=steps - 7, each_step=lambda w, s: s % 4 or w.commit()
        )
        resume(path)

    # Writes of particles go to room that nothing points to yet, so they are left out of the crash points.
    log = record(run)
    image, pending = bytearray(), []
    for index, call in enumerate(log):
        pending.append(call)
        if index > log.index(RENAME) and call != SYNC and call[1] and len(call[1]) > 16:
            if levels == 2 and call[1].startswith(b"TREE\x01\x01"):
                for torn in kills([call], replay(image, pending[:-1])):
                    plain_steps(fresh(crashed, torn), last=2)
            image, pending = replay(image, pending), []
            plain_steps(fresh(crashed, image), last=None if levels == 1 else 2)
    assert b"TREE\x01" + bytes([levels]) in image
    assert_complete(path, steps)


@pytest.mark.parametrize("kind", [configure, pytest.param(mixture, marks=pytest.mark.slow)])
def test_a_power_cut_loses_no_commit_and_resumes(tmp_path, crashed, kind):
    log = record(lambda: start(tmp_path / "run.h5", kind(steps=4), each_step=commit_always))
    counts = []
    for image in power_cuts(log, tries=2):
        counts.append(len(our_steps(fresh(crashed, image))[0]))
        resume(crashed)
        assert_complete(crashed, 4)
    assert set(counts) == {1, 2}
    assert counts[-2:] == [2, 2]


def test_a_run_is_finished_only_with_its_last_frame(tmp_path, crashed):
    log = record(lambda: start(tmp_path / "run.h5", configure(steps=4)))
    states = set()
    for image in kills(log):
        with open_run(fresh(crashed, image)) as run:
            states.add((run.finished, tuple(run.steps)))
    assert {steps for finished, steps in states if finished} == {tuple(steps_until(4)[0])}


def test_a_reader_is_right_wherever_a_commit_cuts_into_its_reads(tmp_path, crashed, monkeypatch):
    monkeypatch.setattr(layout, "_CHUNK_ROWS", 1)
    path, images = tmp_path / "run.h5", {}

    def each_step(writer, step):
        writer.commit()
        images[step] = path.read_bytes()

    def read_with_commit_at(cut):
        calls = count()

        def racing(*arguments):
            if next(calls) == cut:
                crashed.write_bytes(images[24])
            return preadv(*arguments)

        monkeypatch.setattr(os, "preadv", racing)
        with open_run(fresh(crashed, images[20])) as run:
            for index in (0, 5, -1):
                assert_particles(run[index], run.steps[index])
            return len(run), next(calls)

    start(path, configure(n=20, steps=24), each_step=each_step)
    preadv = os.preadv
    _, reads = read_with_commit_at(None)
    assert {read_with_commit_at(cut)[0] for cut in range(0, reads, 13)} == {6, 7}
