import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import mpiswarm
from launching import DATA, mpiexec_prefix, run_command, run_program
from mpiswarm import Config, Run, Simulation, System, load_config, open_run, override, simulate
from mpiswarm.cli import main
from mpiswarm.config.presets import preset_names, preset_path

DOCS = Path(__file__).parents[2] / "docs"
SMALL = Config(system=System(n=60, box=6, seed=1), run=Run(t_end=2.5))


def test_the_public_names_exist_and_are_documented():
    page = (DOCS / "python.md").read_text()
    assert [name for name in mpiswarm.__all__ if not getattr(mpiswarm, name) or name not in page] == []


def test_every_key_is_documented():
    page = (DOCS / "configuration.md").read_text()
    assert [key for key in mpiswarm.config.KEYS if f"`{key}`" not in page] == []


def test_a_run_in_memory_equals_one_in_a_file(tmp_path):
    in_memory, on_file = simulate(SMALL), simulate(SMALL, tmp_path / "run.h5")
    np.testing.assert_array_equal(in_memory.frame.position, on_file.frame.position)
    np.testing.assert_array_equal(in_memory.observables.spatial_order, on_file.observables.spatial_order)
    assert on_file.observables.step.tolist() == [0, 100, 200, 250]


def test_a_run_starts_from_the_last_frame_of_another(tmp_path):
    last = simulate(SMALL, tmp_path / "first.h5").frame
    (tmp_path / "next.toml").write_text('[system]\nbox = 6\ninitial = "first.h5"\n[model]\nmu_a = 0.3')
    start = Simulation(load_config(tmp_path / "next.toml")).frame()
    np.testing.assert_array_equal(start.position, last.position)
    np.testing.assert_array_equal(start.angle, last.angle)
    assert last.image.any() and not start.image.any()


def test_row_i_of_a_table_is_particle_i():
    table = np.loadtxt(DATA / "euler_start.csv", delimiter=",", skiprows=1)
    start = Simulation(Config(system=System(box=(7, 5), initial=DATA / "euler_start.csv"))).frame()
    np.testing.assert_allclose(start.position, table[:, :2], rtol=0, atol=1e-14)


UNSEEDED = """
import sys
import mpiswarm
from mpi4py import MPI

config = mpiswarm.Config(system=mpiswarm.System(n=60, box=6), run=mpiswarm.Run(t_end=0.5))
result = mpiswarm.simulate(config)
seen = MPI.COMM_WORLD.gather((result.config.system.seed, result.frame.angle.tolist()))
if seen:
    assert seen[0] == seen[1]
    print(list(seen[0]))
"""


def test_under_mpiexec_all_ranks_get_the_drawn_seed_and_the_whole_frame():
    done = run_program([*mpiexec_prefix(2), sys.executable, "-c", UNSEEDED])
    seed, angle = json.loads(done.stdout)
    assert simulate(override(SMALL, {"system.seed": seed, "run.t_end": 0.5})).frame.angle.tolist() == angle


COUNT_THREADS = """
import sys, psutil
from mpiswarm.cli import main
assert main() == 0
print("threads:", psutil.Process().num_threads())
"""


def test_without_an_mpi_library_a_run_takes_one_process_and_one_thread(tmp_path):
    env = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so"), "OPENBLAS_NUM_THREADS": "8"}
    words = ["run", preset_path("gas"), "-o", tmp_path / "run.h5", "--set", "run.t_end=0.1"]
    out = run_program([sys.executable, "-c", COUNT_THREADS, *words], env=env).stdout
    assert "Φ = " in out and "Ψ = " in out and "run.h5" in out and out.endswith("threads: 1\n")
    assert "none found" in run_command("info", env=env).stdout


def test_info_names_the_mpi_and_hdf5_in_use():
    facts = json.loads(run_command("info", "--json", ranks=2).stdout)
    assert facts["ranks"] == 2 and re.fullmatch(r"\D+ [\d.]+", facts["MPI"]) and facts["HDF5"][0].isdigit()


def test_info_summarises_a_run(tmp_path, capsys):
    simulate(SMALL, tmp_path / "run.h5")
    assert main(["info", str(tmp_path / "run.h5"), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["frames"], facts["time"], facts["finished"], facts["max_ranks"]) == (2, 2.5, True, 16)


def test_resuming_a_finished_run_leaves_it_as_it_is(tmp_path, capsys):
    path = simulate(SMALL, tmp_path / "run.h5").path
    before = path.read_bytes()
    assert main(["resume", str(path)]) == 0
    assert "already finished" in capsys.readouterr().out and path.read_bytes() == before
    assert main(["resume", str(path), "--set", "run.t_end=30"]) == 0
    with open_run(path) as run:
        assert run.times.tolist() == [0, 2.5, 25, 30]


@pytest.mark.parametrize("name", preset_names())
def test_init_writes_each_preset_and_replaces_nothing(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "--preset", name]) == 0
    assert load_config(f"{name}.toml") == load_config(preset_path(name))
    Path(f"{name}.toml").write_text("mine")
    assert main(["init", "--preset", name]) == 2 and Path(f"{name}.toml").read_text() == "mine"
