"""One writer, and readers beside it."""

import errno
import fcntl
import os
import signal
import socket
import subprocess
import sys

import h5py
import pytest

from mpiswarm.errors import InputError, RunError
from mpiswarm.io.runfile import lock, open_run
from mpiswarm.io.runfile.writer import RunWriter
from simulator.io.runfile.synthetic import (
    ALONE,
    assert_complete,
    assert_particles,
    blocks_of,
    configure,
    our_steps,
    plain_steps,
    program_environment,
    resume,
    start,
)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE", 0)
    return tmp_path / "run.h5"


@pytest.fixture(params=["flock", "no flock"])
def file_system(request, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "no flock":
        monkeypatch.setattr(fcntl, "flock", unsupported)


def add_frame(writer, step):
    writer.write_frame(step, blocks_of(step, writer.config.system.count))
    writer.commit()


def test_a_second_writer_is_refused(path, file_system):
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        with pytest.raises(InputError, match="is being written"):
            start(path, configure())
        add_frame(writer, 0)
        link = path.with_name("link.h5")
        link.symlink_to(path)
        for second in (lambda: start(path, configure(), overwrite=True), lambda: resume(link)):
            with pytest.raises(InputError, match=f"is being written by process {os.getpid()}"):
                second()
        add_frame(writer, 4)
    assert resume(path) == 4


@pytest.mark.parametrize("file_system", ["no flock"], indirect=True)
def test_without_flock_a_writer_elsewhere_counts_until_it_falls_silent(path, file_system):
    start(path, configure(), stop_at=2)
    sidecar = path.with_name("run.h5.lock")
    sidecar.write_text(f"12 not-{socket.gethostname()}\n")
    os.utime(sidecar, (0, 2**32))
    with pytest.raises(InputError, match="process 12 on not-"):
        resume(path)
    os.utime(sidecar, (0, 0))
    assert resume(path) == 2


def test_a_writer_that_slipped_past_the_lock_stops_the_first(path):
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        add_frame(writer, 0)
        path.with_name("run.h5.lock").unlink()
        resume(path)
        before = path.read_bytes()
        with pytest.raises(RunError, match="another process has written"):
            add_frame(writer, 3)
    assert path.read_bytes() == before


def test_a_live_run_is_read_and_its_killed_writer_blocks_nothing(path, file_system):
    program = (
        "import sys; from simulator.io.runfile.synthetic import *\n"
        "def each_step(writer, step):\n"
        "    writer.commit()\n"
        "    if step == 0: print(flush=True)\n"
        "start(sys.argv[1], configure(n=50, steps=10**6), each_step=each_step)"
    )
    environment = {**os.environ, **program_environment()}
    with subprocess.Popen(
        [sys.executable, "-c", program, path], env=environment, stdout=subprocess.PIPE
    ) as run:
        try:
            run.stdout.readline()
            plain, ours = [], []
            while len(plain) < 5 or plain[-1] == plain[0]:
                with open_run(path) as live:
                    assert_particles(live[-1], live.steps[-1])
                    ours.append(len(live))
                # Plain h5py is promised any one moment of the file, not a read that spans many commits.
                run.send_signal(signal.SIGSTOP)
                assert os.WIFSTOPPED(os.waitpid(run.pid, os.WUNTRACED)[1])
                plain.append(len(plain_steps(path, same_lengths=False, last=3)[0]))
                run.send_signal(signal.SIGCONT)
            with pytest.raises(InputError, match=f"process {run.pid}"):
                resume(path)
        finally:
            run.kill()
    assert (plain, ours) == (sorted(plain), sorted(ours))
    # `open_run` sees a commit once its journal is whole, which is a moment before plain h5py does.
    assert all(later >= earlier - 1 for earlier, later in zip(ours, plain, strict=True))
    last = our_steps(path)[0][-1] + 8
    resume(path, configure(n=50, steps=last))
    assert_complete(path, last)
    assert list(path.parent.iterdir()) == [path]


def test_plain_h5py_reads_frames_that_came_after_it_opened_the_file(path):
    with RunWriter.create(path, configure(n=5000), ALONE, overwrite=False) as writer:
        add_frame(writer, 0)
        with h5py.File(path) as file:
            add_frame(writer, 4)
            assert file["particles/swarm/image/value"][-1, -1].tolist() == [5000, -5]


def test_a_reader_keeps_its_frames_while_the_run_goes_on(path):
    start(path, configure(steps=400), stop_at=5)
    with open_run(path) as run:
        resume(path)
        assert (run.steps.tolist(), run.finished) == ([0, 4, 5], False)
        assert_particles(run[1], 4)
        assert run.observables.step.tolist() == [0, 2, 4]
        with pytest.raises(InputError, match="no longer holds step 5"):
            run[2]
