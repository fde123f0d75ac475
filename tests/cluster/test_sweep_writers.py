"""Teams of a sweep under Open MPI, each writing its own file in each of the three ways."""

import pytest

import mpiswarm
from launching import run_command
from mpiswarm.sweep import open_sweep
from simulator.sweep.sweeping import assert_same_run, write_config

pytestmark = pytest.mark.cluster


def test_teams_write_side_by_side_and_outlive_a_failed_point(tmp_path):
    config, out = write_config(tmp_path), tmp_path / "grid"
    grid = ("--vary", "output.writer=mpiio,h5py-mpio,rank0", "--vary", "run.balance=true,false")
    arguments = ("sweep", config, "-o", out, *grid, "--ranks-per-point", 2)
    assert run_command(*arguments, "--part", "5/6").returncode == 0
    (out / "points/00004.h5").write_text("not a run")
    result = run_command(*arguments, ranks=4, timeout=400)
    assert result.returncode == 1
    assert result.stderr.count("failed:") == 1, result.stderr
    mpiswarm.simulate(mpiswarm.load_config(config), tmp_path / "alone.h5")
    for point in open_sweep(out).points:
        assert point.state == ("failed" if point.index == 4 else "finished")
        if point.index != 4:
            assert_same_run(point.path, tmp_path / "alone.h5")
