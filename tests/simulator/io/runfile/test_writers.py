"""One suite over all three writers, on real ranks."""

import sys

import h5py
import pytest

from launching import mpiexec_prefix, run_program
from mpiswarm.errors import InputError
from simulator.io.runfile.synthetic import configure, program_environment, start

CASES = [
    "empty_ranks",
    "blocks_across_chunks",
    "float32_with_hints",
    "other_rank_counts",
    "awkward_name",
    "refusals_reach_all_ranks",
    "disk_full_on_one_rank",
    "failing_open_points_to_rank0",
    "folder_that_only_rank_0_sees",
    "long_path",
    "file_system_without_locks",
    "reader_with_a_lock",
    "damage_that_one_rank_meets",
    "changed_shape_ends_all_ranks",
]
needs_mpi_h5py = pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py was not built for MPI")
WRITERS = ["mpiio", "rank0", pytest.param("h5py-mpio", marks=[pytest.mark.cluster, needs_mpi_h5py])]
UNDER_SITE_MPI = [pytest.param(way, marks=pytest.mark.cluster, id=f"{way}-site") for way in WRITERS[:2]]


def run_cases(writer, folder, cases, ranks, timeout=200):
    command = [
        *mpiexec_prefix(ranks),
        sys.executable,
        "-m",
        "simulator.io.runfile.on_ranks",
        writer,
        folder,
        *cases,
    ]
    return run_program(command, timeout, program_environment())


@pytest.fixture(scope="module", params=WRITERS + UNDER_SITE_MPI)
def suite(request, tmp_path_factory):
    """All cases share one launch, which costs more than they do."""
    folder = tmp_path_factory.mktemp("writers")
    return folder, run_cases(request.param, folder, CASES, ranks=3)


@pytest.mark.parametrize("case", CASES)
def test_writer(suite, case):
    _, result = suite
    assert f"passed {case}" in result.stdout, result.stderr


def test_writers_leave_nothing_but_run_files(suite):
    folder, result = suite
    assert result.returncode == 0, result.stderr
    assert {path.suffix for path in folder.iterdir()} == {".h5"}


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_frame_over_2_gb_is_written_and_read_back_in_little_memory(writer, tmp_path):
    result = run_cases(writer, tmp_path, ["frame_over_2_gb"], ranks=2, timeout=1700)
    assert "passed frame_over_2_gb" in result.stdout, result.stderr


@pytest.mark.skipif(h5py.get_config().mpi, reason="h5py was built for MPI")
def test_the_mpio_writer_is_refused_with_stock_h5py(tmp_path):
    with pytest.raises(InputError, match="built for MPI"):
        start(tmp_path / "run.h5", configure(writer="h5py-mpio"))
    assert not list(tmp_path.iterdir())
