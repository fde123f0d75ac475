"""Real runs of the command line, killed with SIGKILL at random moments and resumed."""

import random
import subprocess
import time

import h5py
import numpy as np
import pytest

from launching import kill_tree, mpiswarm_command, run_command
from mpiswarm.io.runfile import open_run

CONFIG = """
[system]
n = 300
box = 12.0
seed = 5
[run]
dt = 0.01
t_end = 1e6
[output]
frame_every = 0.05
observe_every = 0.03
restart_seconds = 0.05
"""
needs_mpi_h5py = pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py was not built for MPI")


def contents(path):
    """Return every dataset of frames and samples, as plain h5py sees it, cut to the length of its steps."""
    with h5py.File(path) as file:
        groups = [file["particles/swarm"][name] for name in ("position", "angle", "image")]
        groups += file["observables"].values()
        return {data.name: data[: len(group["step"])] for group in groups for data in group.values()}


def reached(path):
    if not path.exists():
        return -1
    with open_run(path) as run:
        return run.times[-1]


def kill_after_progress(arguments, ranks, path, delay):
    before, deadline = reached(path), time.monotonic() + 300
    with subprocess.Popen(
        mpiswarm_command(*arguments, ranks=ranks),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            while reached(path) <= before:
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            time.sleep(delay)
            assert process.poll() is None, process.stderr.read()
        finally:
            kill_tree(process)


@pytest.mark.parametrize(
    ("writer", "precision", "rank_counts"),
    [
        ("mpiio", "float64", [2, 1]),
        pytest.param("mpiio", "float64", [1, 2, 1, 3] * 3, marks=pytest.mark.slow),
        pytest.param("mpiio", "float32", [1, 2] * 4, marks=pytest.mark.slow),
        pytest.param("rank0", "float64", [2] * 5, marks=pytest.mark.slow),
        pytest.param("h5py-mpio", "float32", [2] * 8, marks=[pytest.mark.cluster, needs_mpi_h5py]),
    ],
)
def test_killed_runs_resume_to_the_frames_of_an_unbroken_one(tmp_path, writer, precision, rank_counts):
    config, path, unbroken = (tmp_path / name for name in ("run.toml", "run.h5", "unbroken.h5"))
    config.write_text(f'{CONFIG}precision = "{precision}"\n')
    chance, left = random.Random(len(rank_counts)), []
    for ranks in rank_counts:
        arguments = ["resume", path] if left else ["run", config, "-o", path]
        kill_after_progress(
            [*arguments, "--set", f"output.writer={writer}"], ranks, path, chance.random() / 5
        )
        left.append(contents(path))

    end = ["--set", f"run.t_end={reached(path) + 0.12}"]
    for arguments in (["resume", path], ["run", config, "-o", unbroken]):
        result = run_command(*arguments, *end)
        assert result.returncode == 0, result.stderr
    expected = contents(unbroken)
    for name, values in contents(path).items():
        assert np.array_equal(values, expected[name]), name
        for found in left:
            assert np.array_equal(found[name], values[: len(found[name])]), name
    assert {file.name for file in tmp_path.iterdir()} == {"run.toml", "run.h5", "unbroken.h5"}
