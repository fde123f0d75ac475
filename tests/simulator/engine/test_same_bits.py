import json
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from launching import DATA, mpiexec_prefix, run_command, run_program
from mpiswarm import Simulation, open_run, override, resume, simulate
from mpiswarm.config import to_toml
from mpiswarm_analysis.measure.order_parameters import nematic_order, polar_order, spatial_order
from simulator import cases
from simulator.all_pairs import turned

NAMES = list(cases.cases(Path()))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """A folder with the tables, and with every case run on one process."""
    folder = tmp_path_factory.mktemp("alone")
    cases.write_tables(folder)
    cases.run_cases(folder, folder, NAMES)
    return folder


def launch(alone, folder, ranks, names, **options):
    done = run_program(
        [*mpiexec_prefix(ranks), sys.executable, cases.__file__, alone, folder, *names], **options
    )
    assert done.returncode == 0, done.stderr
    assert {name: cases.differences(alone / f"{name}.h5", folder / f"{name}.h5") for name in names} == {
        name: [] for name in names
    }


def assert_matches_the_reference(path):
    expected = np.loadtxt(DATA / "euler_after_20.csv", delimiter=",", skiprows=1)
    with open_run(path) as run:
        np.testing.assert_allclose(run[-1].position, expected[:, :2], rtol=0, atol=1e-8)
        assert turned(run[-1].angle, expected[:, 2]) < 1e-8


def test_twenty_steps_match_the_reference(alone):
    assert_matches_the_reference(alone / "euler.h5")


@pytest.mark.parametrize("ranks", [2, 3, pytest.param(7, marks=pytest.mark.slow)])
def test_any_number_of_ranks_gives_the_same_bits(alone, tmp_path, ranks):
    launch(
        alone,
        tmp_path,
        ranks,
        [name for name in NAMES if name not in ("euler", "small") or ranks < 7],
        timeout=400,
    )
    if ranks < 7:
        assert_matches_the_reference(tmp_path / "euler.h5")


@pytest.mark.parametrize(
    ("ranks", "tiles", "names"),
    [
        (6, None, ["small"]),
        (2, [1, 2], ["small", "flock", "edges"]),
        (4, [2, 2], ["small", "tall", "clump", "dilute", "mixture", "float32", "four", "single"]),
        pytest.param(
            6,
            [2, 3],
            ["small", "tall", "clump", "dilute", "mixture", "float32", "four", "single"],
            marks=pytest.mark.slow,
        ),
        pytest.param(9, [3, 3], ["small", "flock", "clump", "mixture", "float32"], marks=pytest.mark.slow),
    ],
)
def test_any_grid_of_tiles_gives_the_same_bits(alone, tmp_path, ranks, tiles, names):
    launch(alone, tmp_path, ranks, names, env={"CHANGES": f"run.tiles={tiles}"}, timeout=400)


def test_a_generic_processor_gives_the_same_bits_from_a_cold_cache_that_ranks_share(alone, tmp_path):
    # Nothing can be made below a file, even by root. So only the last choice of cache is left.
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")
    env = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": nowhere, "XDG_CACHE_HOME": nowhere}
    launch(alone, tmp_path, 2, NAMES, env={**env, "TMPDIR": str(tmp_path)}, timeout=500)
    assert list(tmp_path.glob("mpiswarm-*/**/cycle.cycle*.nbc"))
    assert not list(Path(sys.modules["mpiswarm"].__file__).parent.rglob("*.nbc"))


@pytest.mark.parametrize("name", NAMES)
def test_the_recorded_order_is_that_of_the_frames(alone, name):
    with open_run(alone / f"{name}.h5") as run:
        order, frame = run.observables, run[-1]
    expected = (
        polar_order(frame.angle),
        spatial_order(frame.position, frame.box, 1),
        nematic_order(frame.angle),
    )
    recorded = order.polar_order[-1], order.spatial_order[-1], order.nematic_order[-1]
    assert recorded == pytest.approx(expected, abs=1e-12)


@settings(max_examples=12)
@given(
    st.sampled_from(["flock", "tall", "edges", "mixture", "float32"]),
    st.integers(0, cases.STEPS),
    st.integers(1, 40),
)
def test_neither_a_resume_nor_the_output_interval_changes_the_bits(
    alone, tmp_path_factory, name, stop, every
):
    path = tmp_path_factory.mktemp("resumed") / "run.h5"
    changes = {"run.t_end": stop / 100, "output.frame_every": every / 100, "output.observe_every": every / 70}
    simulate(override(cases.cases(alone)[name], changes), path)
    frame = resume(path, {"run.t_end": cases.STEPS / 100}).frame
    with open_run(alone / f"{name}.h5") as run:
        for field in ("position", "angle", "image"):
            np.testing.assert_array_equal(getattr(frame, field), getattr(run[-1], field))


@pytest.mark.slow
def test_a_resume_on_other_ranks_gives_the_same_bits(alone, tmp_path):
    path = tmp_path / "run.h5"
    simulate(override(cases.cases(alone)["flock"], {"run.t_end": 0.33}), path)
    assert run_command("resume", path, "--set", "run.t_end=0.66", ranks=3).returncode == 0
    assert cases.differences(path, alone / "flock.h5") == []


@pytest.mark.slow
def test_balancing_evens_out_a_moving_cluster_and_changes_no_bit(alone, tmp_path):
    changes = {"model.mu_a": 0, "system.n": 4000, "system.box": 40}
    config = override(
        cases.cases(alone)["flock"], {**changes, "system.initial": str(DATA / "frames/moving_cluster.csv")}
    )
    (tmp_path / "run.toml").write_text(to_toml(config))
    expected, imbalance = Simulation(config), {}
    expected.advance(cases.STEPS)
    for balance in ("true", "false"):
        path = tmp_path / f"{balance}.h5"
        done = run_command(
            "run", tmp_path / "run.toml", "-o", path, "--set", f"run.balance={balance}", "--json", ranks=4
        )
        imbalance[balance] = json.loads(done.stdout)["performance"]["imbalance"]
        with open_run(path) as run:
            np.testing.assert_array_equal(run[-1].angle, expected.frame().angle)
            np.testing.assert_array_equal(run[-1].position, expected.frame().position)
    assert imbalance["true"] <= 1.25 < 2 < imbalance["false"]
