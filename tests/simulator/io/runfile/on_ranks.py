"""The suite that every writer must pass, as a program for real ranks: on_ranks.py WRITER FOLDER CASE..."""

import errno
import fcntl
import os
import resource
import shutil
import sys
import traceback
import warnings
from pathlib import Path

import pytest
from mpi4py import MPI

from mpiswarm.errors import InputError, RunError
from mpiswarm.io.runfile import layout, open_run, pace, transport
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.parallel.communicator import Communicator
from simulator.io.runfile import synthetic
from simulator.io.runfile.synthetic import (
    assert_complete,
    configure,
    mixture,
    our_steps,
    plain_steps,
    resume,
    start,
)


def empty_ranks(path, team, writer):
    start(path, mixture(n=team.size - 1, writer=writer), team)
    assert_complete(path, 12)


def blocks_across_chunks(path, team, writer):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "_CHUNK_ROWS", 17)
        patch.setattr(transport, "_MOST_ROWS", 11)
        start(path, mixture(n=100, writer=writer), team, stop_at=5)
        assert resume(path, team=team) == 5
    assert_complete(path, 12)


def float32_with_hints(path, team, writer):
    hints = {"striping_factor": 2, "romio_ds_write": "disable"}
    start(path, configure(n=50, writer=writer, precision="float32", hints=hints), team, stop_at=7)
    assert plain_steps(path)[0] == [0, 4, 7]
    assert resume(path, team=team) == 7
    assert_complete(path, 12)


def other_rank_counts(path, team, writer):
    team.by_root(lambda: start(path, mixture(n=9000), stop_at=3))
    assert resume(path, mixture(n=9000, writer=writer), team, stop_at=9) == 3
    assert team.by_root(lambda: resume(path)) == 9
    assert_complete(path, 12)


def awkward_name(path, team, writer):
    assert_complete(start(path.with_name("12:30 größe $x.h5"), configure(writer=writer), team), 12)


def refusals_reach_all_ranks(path, team, writer):
    config = configure(writer=writer)
    with pytest.raises(InputError, match="no folder"):
        start(path / "run.h5", config, team)
    start(path, config, team)
    with pytest.raises(InputError, match="--overwrite"):
        start(path, config, team)


def disk_full_on_one_rank(path, team, writer):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    victim = 0 if writer == "rank0" else team.size - 1

    def fill_disk(open_writer, step):
        open_writer.commit()
        if step == 5 and team.rank == victim:
            resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))

    with pytest.raises(RunError, match=r"disk is full.*mpiswarm resume"):
        start(path, configure(n=3000, writer=writer), team, each_step=fill_disk)
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert our_steps(path)[0] == plain_steps(path, same_lengths=writer != "h5py-mpio")[0] == [0, 4]
    team.allgather(None)
    assert resume(path, team=team) == 4
    assert_complete(path, 12)


def failing_open_points_to_rank0(path, team, writer):
    def fail(*arguments):
        raise OSError(errno.EIO, "MPI-IO failed")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transport.file_io, "hint_info", fail)
        if writer != "rank0":
            with pytest.raises(RunError, match=r'no run file was made.*output.writer="rank0"'):
                start(path, configure(writer=writer), team)
        start(path, configure(writer="rank0"), team)
    assert_complete(path, 12)


def folder_that_only_rank_0_sees(path, team, writer):
    with pytest.MonkeyPatch.context() as patch:
        if not team.is_root:
            patch.setattr(os, "access", lambda *arguments: False)
            patch.setattr(Path, "is_file", lambda *arguments: False)
            patch.setattr(os, "open", None)
        if writer != "rank0":
            with pytest.raises(InputError, match=r'rank 1 cannot reach.*output.writer="rank0"'):
                start(path, configure(writer=writer), team)
        start(path, configure(writer="rank0"), team, stop_at=5)
        assert resume(path, team=team) == 5
    assert_complete(path, 12)


def long_path(path, team, writer):
    folder = path.with_name("d" * 200)
    folder.mkdir(exist_ok=True)
    config = configure(writer=writer, hints={"striping_factor": 2})
    assert_complete(start(folder / ("r" * 40), config, team), 12)
    team.allgather(None)
    team.by_root(lambda: shutil.rmtree(folder))


def file_system_without_locks(path, team, writer):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        patch.setattr(fcntl, "lockf", unsupported)
        patch.setattr(fcntl, "flock", unsupported)
        patch.setattr(transport.file_io, "hint_info", None)  # MPI-IO would abort.
        start(path, configure(n=50, writer=writer), team)
    assert ['output.writer="rank0"' in str(w.message) for w in said] == [True] * (
        team.is_root and writer != "rank0"
    )
    assert_complete(path, 12)


def reader_with_a_lock(path, team, writer):
    """On NFS, the flock of a plain HDF5 reader is such a lock, and MPI-IO would wait for it."""
    start(path, configure(n=50, steps=4, writer=writer), team)
    with pytest.MonkeyPatch.context() as patch, RunWriter.reopen(path, team) as run, path.open("rb") as file:
        patch.setattr(transport.file_io, "hint_info", None)
        if team.rank == 1:
            fcntl.lockf(file, fcntl.LOCK_SH)
        run.reconfigure(configure(n=50, writer=writer))
        synthetic.drive(run, team)
    assert_complete(path, 12)


def damage_that_one_rank_meets(path, team, writer):
    start(path, mixture(n=13000, writer=writer), team)
    team.by_root(lambda: synthetic.flip(path, "particles/swarm/angle/value", (3, 12999)))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert resume(path, team=team) == 8
    assert ["frame 3 (step 12)" in str(w.message) for w in said] == [True] * team.is_root
    assert_complete(path, 12)


def changed_shape_ends_all_ranks(path, team, writer):
    def each_step(open_writer, step):
        if step == 5:
            assert open_writer.observable_shapes["early"] == (3,)
            open_writer.add_sample(step, {"early": 1.0})

    with pytest.raises(InputError, match=r"'early' has had the shape \(3,\)"):
        start(path, mixture(writer=writer), team, each_step=each_step)
    resume(path, team=team)
    assert_complete(path, 12)


def frame_over_2_gb(path, team, writer):
    n = 140_000_000  # The positions alone take 2.24e9 bytes.
    with RunWriter.create(path, configure(n=n, steps=0, writer=writer), team, overwrite=False) as run:
        run.write_frame(0, synthetic.blocks_of(0, n, team))
        run.close(finished=True)
    count = 0
    with RunWriter.reopen(path, team) as run:
        for piece in filter(len, run.read_state()):
            synthetic.assert_particles(piece, 0, int(piece.id[0]))
            count += len(piece)
    assert sum(team.allgather(count)) == n
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < 400_000 * (
        1024 if sys.platform == "darwin" else 1
    )
    if team.is_root:
        with open_run(path) as run:
            synthetic.assert_particles(run.read(0, slice(n - 10, n)), 0, n - 10)
        path.unlink()


if __name__ == "__main__":
    way, folder, *cases = sys.argv[1:]
    pace.time = synthetic.Clock()
    world = Communicator(MPI.COMM_WORLD)
    for case in cases:
        try:
            globals()[case](Path(folder) / f"{case}.h5", world, way)
            world.allgather(None)
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
            MPI.COMM_WORLD.Abort(1)
        if world.is_root:
            print("passed", case, flush=True)
