import sys

import h5py
import pytest

from launching import DATA, mpiexec_prefix, run_command, run_program
from mpiswarm import StepWarning, load_config, open_run, simulate
from mpiswarm.cli import main
from mpiswarm.config.presets import preset_path

FLOCK = preset_path("flock")
SMALL = ["system.n=50", "system.box=5", "run.t_end=0.1"]


def sets(changes):
    return [word for change in changes for word in ("--set", change)]


@pytest.fixture
def finished(tmp_path):
    return simulate(load_config(FLOCK, SMALL), tmp_path / "run.h5").path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.mua=1", "did you mean model.mu_a?"),
        ("modle.s0=1", "did you mean model.s0?"),
        ("run.seed=1", "did you mean system.seed?"),
        ("model.mu_a=nan", "model.mu_a must be a finite number"),
        ("model.mu_a=fast", "model.mu_a must be a number"),
        ("model.mu_a={r=[1,0],value=[1,2]}", "model.mu_a: r must start at 0 or above and rise"),
        ("model.s0=0", "model.s0 must be greater than 0"),
        ("model.d_phi=-1", "model.d_phi must be 0 or greater"),
        ("model.l_c=1.5", "lower l_c or raise l_s"),
        ("model.normalize=1", "must be true or false"),
        ("run.dt=0", "run.dt must be greater than 0"),
        ("run.t_end=inf", "run.t_end must be a finite number"),
        ("system.box=[2,40]", "each side must exceed 2 l_s"),
        ("system.n=2.5", "system.n must be a whole number"),
        ("system.n=1e13", "lower system.n"),
        ("system.initial=missing.csv", "there is no file"),
        (f"system.initial={DATA / 'euler_start.csv'}", "holds 150 particles"),
        ("output.precision=float23", "did you mean float32?"),
        ("model.s0", "has no value"),
    ],
)
def test_bad_input_exits_2_before_any_file_is_made(tmp_path, capsys, change, message):
    assert main(["run", str(FLOCK), "-o", str(tmp_path / "run.h5"), "--set", change]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("command", ["resume", "info", "start"])
@pytest.mark.parametrize("damage", ["cut", "foreign", "empty"])
def test_a_damaged_or_foreign_file_is_refused_and_left_alone(finished, capsys, command, damage):
    if damage == "foreign":
        with h5py.File(finished, "w") as file:
            file["x"] = [1, 2]
    else:
        finished.write_bytes(finished.read_bytes()[: 3000 if damage == "cut" else 0])
    before, words = finished.read_bytes(), [command, finished]
    if command == "start":
        words = ["run", FLOCK, "-o", finished.with_name("new.h5"), "--set", f"system.initial={finished}"]
    assert main(list(map(str, words))) == 2
    assert finished.name in capsys.readouterr().err
    assert finished.read_bytes() == before and list(finished.parent.iterdir()) == [finished]


def test_an_existing_file_is_replaced_only_with_overwrite(finished, capsys):
    before, words = (
        finished.read_bytes(),
        ["run", str(FLOCK), "-o", str(finished), *sets([*SMALL, "system.n=9"])],
    )
    assert main(words) == 2
    assert "--overwrite" in capsys.readouterr().err and finished.read_bytes() == before
    assert main([*words, "--overwrite"]) == 0
    with open_run(finished) as run:
        assert run.n == 9


@pytest.mark.parametrize("change", ["model.mu_a=0", "system.seed=2", "system.box=6", "run.dt=0.005"])
def test_a_resume_cannot_change_the_physics(finished, capsys, change):
    assert main(["resume", str(finished), *sets([change, "run.t_end=1"])]) == 2
    assert "system.initial" in capsys.readouterr().err
    with open_run(finished) as run:
        assert run.finished and run.config == load_config(FLOCK, SMALL)


def test_a_step_too_long_for_the_forces_is_warned_of():
    with pytest.warns(StepWarning, match="model.mu_r turns a particle by 2 rad"):
        simulate(load_config(FLOCK, [*SMALL, "run.dt=0.1"]))


def test_too_many_ranks_get_one_message_with_the_count_that_fits(tmp_path):
    done = run_command("run", FLOCK, "-o", tmp_path / "run.h5", *sets([*SMALL, "system.box=3"]), ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("use 2 ranks or fewer") == 1 and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_launcher_of_another_mpi_is_refused(tmp_path):
    done = run_command("run", FLOCK, "-o", tmp_path / "run.h5", env={"SLURM_STEP_NUM_TASKS": "4"})
    assert done.returncode == 2 and "believes it is rank 0" in done.stderr
    assert list(tmp_path.iterdir()) == []


FAILS_ON_RANK_1 = """
import sys
from mpiswarm.cli import main
from mpiswarm.engine.domain import Domain

def advance(domain, steps, original=Domain.advance):
    if domain.team.rank == 1 and domain.step > 3:
        raise ZeroDivisionError("a bolt came loose")
    original(domain, steps)

Domain.advance = advance
sys.exit(main())
"""


def test_a_failure_on_one_rank_ends_all_with_one_message(tmp_path):
    words = ["run", FLOCK, "-o", tmp_path / "run.h5", *sets(SMALL[:2])]
    done = run_program([*mpiexec_prefix(2), sys.executable, "-c", FAILS_ON_RANK_1, *words])
    assert done.returncode != 0
    assert done.stderr.count("rank 1 failed") == done.stderr.count("Error: a bolt came loose") == 1
