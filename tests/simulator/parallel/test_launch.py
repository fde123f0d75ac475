import os
import sys
import textwrap
from importlib import metadata

import pytest

from launching import DATA, mpiexec_prefix, run_command, run_program
from mpiswarm.parallel.launch import _announced

JOINED = "import sys\nfrom mpiswarm.parallel.launch import team_of\nteam = team_of(None)\n"
PTY = {"SLURM_PTY_PORT": "4000", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
with_mpich_extra = pytest.mark.skipif(
    not list(metadata.distributions(name="mpich")), reason="needs the mpich extra"
)


def script(body, before=""):
    text = textwrap.dedent(before) + JOINED + textwrap.dedent(body)
    return run_program([*mpiexec_prefix(2), sys.executable, "-c", text], timeout=90)


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({"SLURM_NTASKS": "4"}, 1),
        ({"SLURM_STEP_NUM_TASKS": "4"}, 4),
        ({"PMIX_RANK": "0"}, None),
        (PTY, 1),
        (PTY | {"PMI_SIZE": "4", "PMI_RANK": "0"}, 1),
        (PTY | {"PMIX_RANK": "0"}, 1),
        (PTY | {"SLURM_PROCID": "1"}, 4),
        (PTY | {"SLURM_TASK_PID": "this process"}, 4),
        (PTY | {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, 2),
        (PTY | {"OMPI_COMM_WORLD_SIZE": "2"}, 2),
        ({"SLURM_STEP_NUM_TASKS": "1", "PMI_ID": "0", "MPI_LOCALNRANKS": "1"}, None),
        ({"SLURM_STEP_NUM_TASKS": "3", "PMI_SIZE": "1"}, 1),
    ],
)
def test_the_innermost_launcher_says_how_many_ranks_there_are(monkeypatch, variables, ranks):
    variables = {name: text.replace("this process", str(os.getpid())) for name, text in variables.items()}
    monkeypatch.setattr(os, "environ", variables)
    assert _announced()[1] == ranks


@with_mpich_extra
def test_ranks_that_meet_through_a_port_find_each_other_in_an_allocation():
    launcher, *count = mpiexec_prefix(2)
    command = [launcher, "-pmi-port", *count, sys.executable, "-c", JOINED + "assert team.size == 2"]
    done = run_program(command, env={"SLURM_STEP_NUM_TASKS": "1"})
    assert done.returncode == 0, done.stderr


@with_mpich_extra
def test_open_mpis_launcher_is_named_before_mpich_can_abort():
    done = run_command("info", env={"OMPI_COMM_WORLD_SIZE": "2", "PMIX_RANK": "0"})
    assert done.returncode == 2
    assert all(words in done.stderr for words in ("Open MPI's mpirun", "MPICH", "pip uninstall mpich"))


def test_commands_that_only_read_ignore_a_launcher(tmp_path):
    commands = [
        ["info", str(DATA / "format_v1.h5")],
        ["status", str(DATA / "sweep-v1")],
        ["verify", str(DATA / "sweep-v2/grid/points/00000.h5")],
        ["init", "flock", "-o", "c.toml"],
        ["job", "c.toml", "-o", "c.h5"],
        *([name, "--wrong"] for name in ("info", "status", "verify", "init", "job", "wrong")),
    ]
    text = f"""
        import sys
        from mpiswarm.cli import main
        statuses = [main(words) for words in {commands}]
        assert statuses == [0] * 5 + [2] * 6 and "mpi4py.MPI" not in sys.modules, statuses
    """
    variables = {"PMI_SIZE": "4", "OMPI_COMM_WORLD_SIZE": "4", "SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "1"}
    done = run_program([sys.executable, "-c", textwrap.dedent(text)], env=variables, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_an_exception_on_one_rank_reaches_the_earlier_hook_and_ends_all():
    done = script(
        "if team.is_root: open('missing/notes.txt')\nteam.allgather(None)",
        before="import sys; sys.excepthook = lambda *e: print('my hook:', e[1], file=sys.stderr)\n",
    )
    assert done.returncode != 0 and "my hook" in done.stderr and "notes.txt" in done.stderr


@pytest.mark.parametrize("name", ["sys.exit", "exit", "leave"])
def test_a_failing_exit_on_one_rank_ends_all(name):
    hasty = (
        "from sys import exit as leave\nfrom mpiswarm.parallel import ending\nending._MEETING_SECONDS = 0\n"
    )
    done = script(f"if team.rank == 1: {name}('no such sample')\nteam.allgather(None)", before=hasty)
    assert done.returncode != 0 and "no such sample" in done.stderr and "rank 1 exited" in done.stderr


def test_exits_that_are_caught_or_no_failure_end_nobody():
    done = script(
        """
        import threading
        try:
            sys.exit(3)
        except SystemExit as leaving:
            assert leaving.code == 3
        threading.Thread(target=sys.exit, args=[4]).start()
        sys.exit(0)
        """
    )
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("ending", "status", "tracebacks"),
    [("import mpiswarm; team.agree(mpiswarm.InputError('bad'))", 1, 1), ("sys.exit(75)", 75, 0)],
)
def test_ranks_that_fail_together_speak_once_and_keep_their_status(ending, status, tracebacks):
    patient = "import mpiswarm.parallel.ending as ending; ending._MEETING_SECONDS = 1e9\n"
    done = script(ending, before=patient)
    assert (done.returncode, done.stderr.count("Traceback")) == (status, tracebacks)
    assert "all ranks are ended" not in done.stderr
