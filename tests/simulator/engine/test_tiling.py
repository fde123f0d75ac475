"""Which grid the ranks take, and runs on it."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from launching import run_command
from mpiswarm import Config, InputError, Run, System, override, resume, simulate
from mpiswarm.cli import main
from mpiswarm.config import to_toml
from mpiswarm.engine.tiling import choose_tiles, usable_ranks


def gas(box, tiles=None):
    return Config(system=System(box=box, density=2.5, seed=1), run=Run(tiles=tiles, t_end=0.5))


@pytest.mark.parametrize(
    ("box", "ranks", "tiles"),
    [
        (40, 4, (4, 1)),
        ((40, 90), 8, (1, 8)),
        (632.5, 4, (4, 1)),
        (632.5, 256, (16, 16)),
        ((5.9, 4.7), 6, (3, 2)),
    ],
)
def test_slabs_are_the_default_and_tiles_come_where_they_pay_or_must(box, ranks, tiles):
    assert choose_tiles(gas(box), ranks) == tiles


@given(
    st.floats(2.1, 12),
    st.floats(2.1, 12),
    st.integers(1, 40),
    st.none() | st.tuples(*[st.integers(1, 7)] * 2),
)
def test_a_grid_fits_or_is_refused_with_one_that_would(lx, ly, ranks, asked):
    try:
        tiles = choose_tiles(gas((lx, ly), asked), ranks)
    except InputError as error:
        ranks = usable_ranks(gas((lx, ly)), ranks)
        named = re.search(r"use run.tiles = (\[.*\])", str(error))
        assert bool(named) == bool(asked) and (named or f"use {ranks} ranks" in str(error))
        tiles = choose_tiles(gas((lx, ly), named and json.loads(named[1])), ranks)
    assert math.prod(tiles) == ranks and min(lx / tiles[0], ly / tiles[1]) > 1.2499


def test_tiles_follow_a_clump_and_their_run_resumes_on_one_rank(tmp_path):
    rows = np.random.default_rng(0).normal([6, 22, 3], [2, 2, 1], (1500, 3))
    np.savetxt(tmp_path / "clump.csv", rows, header="x y phi")
    config = Config(
        system=System(box=30, seed=1, initial=tmp_path / "clump.csv"), run=Run(t_end=0.4, dt=0.005)
    )
    (tmp_path / "c.toml").write_text(to_toml(config))
    words = ["run", tmp_path / "c.toml", "-o", tmp_path / "run.h5", "--set", "run.tiles=[2,2]", "--json"]
    cost = json.loads(run_command(*words, ranks=4).stdout)["performance"]
    assert cost["tiles"] == [2, 2] and cost["imbalance"] < 1.15
    longer = {"run.t_end": 0.6}
    assert np.array_equal(
        resume(tmp_path / "run.h5", longer).frame.angle, simulate(override(config, longer)).frame.angle
    )


def test_a_job_is_sized_by_its_tiles(tmp_path, capsys):
    (tmp_path / "c.toml").write_text(to_toml(gas((5.9, 4.7), (2, 3))))
    assert main(["job", str(tmp_path / "c.toml"), "-o", str(tmp_path / "run.h5")]) == 0
    assert "tiles   2 x 3" in capsys.readouterr().out
    assert "--ntasks=6" in (tmp_path / "run.job/run.sbatch").read_text()
