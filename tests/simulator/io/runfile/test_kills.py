"""Real runs survive SIGKILL. The moment of a kill is left to chance, since every moment must do."""

import random

import h5py
import pytest

from simulator.io.runfile.killing import kill_and_resume, write_config

needs_mpi_h5py = pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py was not built for MPI")


@pytest.mark.parametrize(
    ("writer", "system", "precision", "rank_counts"),
    [
        ("mpiio", "plain", "float64", [2, 1]),
        pytest.param("mpiio", "mixture", "float64", [1, 2, 1, 3] * 3, marks=pytest.mark.slow),
        pytest.param("mpiio", "plain", "float32", [1, 2] * 4, marks=pytest.mark.slow),
        pytest.param("rank0", "mixture", "float64", [2] * 5, marks=pytest.mark.slow),
        pytest.param("h5py-mpio", "mixture", "float32", [2] * 8, marks=[pytest.mark.cluster, needs_mpi_h5py]),
    ],
)
def test_killed_runs_resume_to_the_frames_of_an_unbroken_one(
    tmp_path, writer, system, precision, rank_counts
):
    config = write_config(tmp_path, system, precision)
    kill_and_resume(config, writer, rank_counts, random.Random(len(rank_counts)))
    assert {file.name for file in tmp_path.iterdir()} == {"run.toml", "run.h5", "unbroken.h5"}
