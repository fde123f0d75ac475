"""`mpiswarm job` and the logic of its scripts, with stand-ins. tests/cluster has them on a real SLURM."""

import os
import re
import resource
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpiswarm
from launching import DATA, run_program
from mpiswarm import InputError, load_config
from mpiswarm.cli.options import seconds
from mpiswarm.config.presets import jobs_folder
from mpiswarm.slurm.resources import format_time, parse_time
from mpiswarm.slurm.scripts import fill
from mpiswarm.sweep import open_sweep
from simulator.sweep.sweeping import command, write_config

SEEDS = ("--vary", "system.seed=1:5:5")
KINDS = {"run": (), "sweep": SEEDS, "array": (*SEEDS, "--array")}
AWKWARD = """it's "a" $HOME `touch owned` $(touch owned); 100% *"""
IN_A_JOB = {"SLURM_NTASKS": "2", "SLURM_JOB_ID": "7", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "4"}


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_config(tmp_path)


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put a program on PATH that notes its arguments and then runs some shell code; return their reader."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def make(name, code=""):
        (folder / name).write_text(f'#!/bin/bash\nprintf "%s\\n" "$@" >> "$0.calls"\n{code}\n')
        (folder / name).chmod(0o755)
        calls = folder / f"{name}.calls"
        calls.write_text("")
        return lambda: calls.read_text().splitlines()

    return make


def directives(script):
    lines = Path(script).read_text().splitlines()
    return dict(line[10:].partition("=")[::2] for line in lines if line.startswith("#SBATCH --"))


def run_script(script, **env):
    return run_program(["bash", script], env=IN_A_JOB | env, timeout=30)


def test_templates_and_filled_scripts_pass_shellcheck(config):
    for kind in KINDS.values():
        with_commas = ("--vary", "run.dt=0.1,0.2") if kind else ()
        options = ("--report", "--module", "gcc/13", "--mpi", "pmix")
        assert command("job", config, "-o", "out", *kind, *with_commas, *options) == 0
    scripts = [
        *jobs_folder().glob("*.sbatch"),
        *Path("out.job").glob("*.sbatch"),
        DATA.parent / "cluster/run",
    ]
    assert len(scripts) >= 9
    shellcheck = shutil.which("shellcheck", path=Path(sys.executable).parent) or "shellcheck"
    result = run_program([shellcheck, *scripts])
    assert result.returncode == 0, result.stdout


def test_options_reach_the_script(config, capsys):
    options = (
        "-N 2 --tasks-per-node 3 -t 1-2 -p long -A a-1 --mem-per-cpu 2G --sbatch qos=x --sbatch exclusive"
    )
    assert command("job", config, "-o", "out.h5", *options.split()) == 0
    assert directives("out.job/run.sbatch") == {
        "job-name": "out",
        "nodes": "2",
        "ntasks": "6",
        "ntasks-per-node": "3",
        "time": "1-02:00:00",
        "partition": "long",
        "account": "a-1",
        "mem-per-cpu": "2G",
        "qos": "x",
        "exclusive": "",
        "output": f"{Path.cwd()}/out.job/run-%j.log",
        "open-mode": "append",
        "requeue": "",
        "signal": "B:USR1@120",
    }
    assert "MB a rank" in capsys.readouterr().out
    assert not Path("out.h5").exists()


def test_the_warning_leaves_most_of_a_short_turn_for_work(config):
    assert command("job", config, "-o", "out.h5", "--time", "1") == 0
    assert directives("out.job/run.sbatch")["signal"] == "B:USR1@10"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("90", "01:30:00"),
        ("10:01", "00:11:00"),
        ("36:00:00", "1-12:00:00"),
        ("2-3", "2-03:00:00"),
        ("2-3:04", "2-03:04:00"),
        ("0-0:0:1", "00:01:00"),
        ("1.1h", "01:06:00"),
        ("90s", "00:02:00"),
        ("2H", "02:00:00"),
    ],
)
def test_times_mean_what_they_mean_to_sbatch(text, limit):
    assert format_time(parse_time(text)) == limit


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("-n", 100), "ranks or fewer"),
        ((*SEEDS, "-n", 1000), "tasks or fewer"),
        (("--vary", "system.box=80,4", "--array", "-n", 8), "system.box=4"),
        ((*SEEDS, "-n", 2, "--ranks-per-point", 3), "raise --tasks"),
        ((*SEEDS, "--set", "run.tiles=[2,2]", "-n", 3), "run.tiles needs 4 ranks"),
        (("-n", 0), "--tasks must be"),
        (("-N", 2), "--tasks-per-node"),
        (("-N", 2, "-n", 3, "--tasks-per-node", 2), "makes 4 tasks"),
        (("--array",), "add --vary"),
        (("--time", "soon"), "not a time limit"),
        (("--time", "0"), "not a time limit"),
        (("--time", "5", "--warning", 300), "does not suit"),
        (("--mem-per-cpu", "1M"), "a rank needs about"),
        (("--sbatch", "mem=1M"), "use --sbatch mem="),
        (
            ("--mem-per-cpu", "2G", "--sbatch", "mem=8G"),
            "sbatch refuses --sbatch mem together with --mem-per-cpu",
        ),
        (("--sbatch", "cpus-per-task=some"), "not a number of CPUs"),
        (("--mem-per-cpu", "lots"), "not a size"),
        (("--partition", "a\n#SBATCH --uid=0"), "not one name"),
        (("--account", "a b"), "not one name"),
        (("--module", "gcc; ls"), "not one name"),
        (("--sbatch", "ntasks=9"), "use --tasks"),
        (("--sbatch", "qos=a\nls"), "not one long option"),
        (("--launcher", ""), "not a command"),
        (("--launcher", "mpirun", "--mpi", "pmix"), "option of srun"),
        (("--name", "a\nls"), "line break"),
        (("-o", "a\nls.h5"), "line break"),
        (("-o", "a\\b.h5"), "backslash"),
        (("-o", "small.toml"), "not a run file"),
        (("--set", "system.initial=missing.csv"), "missing.csv"),
        (("--set", "run.max_memory=1e-6"), "raise run.max_memory"),
        (("--set", "system.n=1e12", "--set", "system.box=1e6"), "that ids can tell apart"),
        ((*SEEDS, "-o", "/"), "use -o DIR"),
        (("--submit",), "sbatch is not on PATH"),
    ],
)
def test_a_bad_job_is_refused_before_any_file_is_made(config, capsys, monkeypatch, options, message):
    monkeypatch.setenv("PATH", "")
    assert command("job", config, "-o", "out", *options) == 2
    assert message in capsys.readouterr().err
    assert list(Path.cwd().iterdir()) == [config]


def test_awkward_paths_stay_text_and_later_edits_change_nothing(config, stand_in):
    srun, module = stand_in("srun"), stand_in("module")
    options = ("--set", "model.mu_a=0.3", "--module", "gcc/13", "--module", "openmpi", "--mpi", "pmix")
    assert command("job", config, "-o", f"{AWKWARD}.h5", *options) == 0
    wanted = load_config(config, ["model.mu_a=0.3"])
    config.unlink()
    assert run_script(f"{AWKWARD}.job/run.sbatch").returncode == 0
    *start, copy, _, output = srun()
    assert start[-8:] == ["--mpi=pmix", "-n", "2", sys.executable, "-P", "-m", "mpiswarm", "run"]
    assert (load_config(copy), output) == (wanted, f"{Path.cwd()}/{AWKWARD}.h5")
    assert module() == ["load", "gcc/13", "openmpi"]
    assert not Path("owned").exists()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.text("ab ,'\"$`\\!#*(){}\n\té"))
def test_any_text_reaches_the_program_unchanged_or_is_refused(text):
    launcher = ["printf", "%s\\0", text]
    if "\n" in text or "\t" in text:
        with pytest.raises(InputError):
            fill("sweep", {}, {"launcher": launcher})
        return
    script = fill("sweep", {"job-name": text}, {"launcher": launcher, "output": text, "sweep_options": []})
    words = run_program(["bash", "-c", script]).stdout.split("\0")
    assert words[0] == words[-2] == text


def test_an_array_task_runs_its_part_with_start_files_found_from_anywhere(config, stand_in):
    srun = stand_in("srun")
    Path("a, b.csv").write_text("x,y,phi\n" + "1,1,0\n" * 60)
    grid = (*SEEDS, "--vary", "system.initial=ordered,'a, b.csv'")
    assert command("job", config, "-o", "out", *grid, "--array", 5, "--array-limit", 2) == 0
    assert directives("out.job/array.sbatch")["array"] == "0-4%2"
    assert run_script("out.job/array.sbatch").returncode == 0
    assert command(*srun()[srun().index("sweep") :]) == 0
    assert [point.index for point in open_sweep("out").points if point.state == "finished"] == [4, 9]


def test_a_run_that_exists_is_resumed_unless_it_is_another(config, stand_in, capsys):
    srun = stand_in("srun")
    mpiswarm.simulate(load_config(config), "out.h5")
    assert command("job", config, "-o", "out.h5", "--set", "model.mu_a=0.3") == 2
    assert "its model.mu_a is -0.6, not 0.3" in capsys.readouterr().err
    assert command("job", "out.h5", "--set", "run.t_end=2") == 0
    assert run_script("out.job/run.sbatch").returncode == 0
    assert srun()[-4:] == ["resume", str(Path("out.h5").absolute()), "--set", "run.t_end=2.0"]


@pytest.mark.parametrize("kind", KINDS)
def test_only_an_early_stop_is_requeued_and_not_for_ever(config, stand_in, kind):
    assert command("job", config, "-o", "out", *KINDS[kind], "--max-requeues", 3) == 0
    requeue = ["requeue", "7_4" if kind == "array" else "7"]
    for status, restarts, expected in [(75, 2, requeue), (75, 3, []), (0, 0, []), (1, 0, []), (137, 0, [])]:
        stand_in("srun", f"exit {status}")
        scontrol = stand_in("scontrol")
        assert run_script(f"out.job/{kind}.sbatch", SLURM_RESTART_COUNT=str(restarts)).returncode == status
        assert scontrol() == expected


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("signals", "requeued"), [(["USR1"], True), (["TERM", "USR1"], False)])
def test_a_warning_reaches_the_ranks_and_a_cancelled_job_is_not_requeued(
    config, stand_in, kind, signals, requeued
):
    asleep = "until grep -q '^State:.S' /proc/$PPID/status; do :; done"
    sending = "; ".join(f"{asleep}; kill -{name} $PPID" for name in signals)
    stand_in("srun", f"trap 'exit 75' USR1; {sending}; while kill -0 $PPID; do sleep 0.05; done")
    scontrol = stand_in("scontrol")
    assert command("job", config, "-o", "out", *KINDS[kind]) == 0
    assert run_script(f"out.job/{kind}.sbatch").returncode == 75
    assert bool(scontrol()) == requeued


def test_an_edited_script_is_not_replaced_silently(config, capsys):
    assert command("job", config, "-o", "out.h5") == 0
    assert command("job", config, "-o", "out.h5", "-n", 2) == 0
    script = Path("out.job/run.sbatch")
    script.write_text(edited := script.read_text().replace("modules=()", "modules=(mine)"))
    assert command("job", config, "-o", "out.h5") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert script.read_text() == edited
    assert command("job", config, "-o", "out.h5", "--overwrite") == 0
    assert "mine" not in script.read_text()


def test_a_full_disk_leaves_nothing_that_blocks_the_next_try(config, capsys):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        status = command("job", config, "-o", "out.h5")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert "out.job: File too large" in capsys.readouterr().err
    assert command("job", config, "-o", "out.h5") == 0


def test_both_time_options_take_the_same_forms_but_for_a_bare_number():
    assert (seconds("90"), parse_time("90")) == (90, 5400)
    for text, length in {"2-3": 183600, "1.5H": 5400, "2:00": 120, "1-0:01:00": 86460}.items():
        assert seconds(text) == parse_time(text) == length


def test_a_rank_gets_the_memory_of_all_its_cpus(config, stand_in):
    srun = stand_in("srun")
    assert command("job", config, "-o", "out.h5", "--mem-per-cpu", "20M") == 2
    assert command("job", config, "-o", "out.h5", "--mem-per-cpu", "20M", "--sbatch", "cpus-per-task=32") == 0
    assert run_script("out.job/run.sbatch").returncode == 0
    assert "--cpus-per-task=32" in srun()


def test_the_report_appends_to_a_log_that_it_shares(config):
    logs = ("--sbatch", "output=all.log", "--sbatch", "error=all.err", "--sbatch", "open-mode=truncate")
    for options in (logs[:4], logs):
        assert command("job", config, "-o", "out.h5", "--report", *options) == 0
        assert directives("out.job/analysis.sbatch")["open-mode"] == "append"


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("grid", [(), ("--vary", "system.initial=a.csv,ordered")])
def test_a_job_works_where_its_study_was_moved_or_copied(tmp_path, monkeypatch, stand_in, carry, grid):
    srun, old, new = stand_in("srun"), tmp_path / "old", tmp_path / f"{AWKWARD} &"
    old.mkdir()
    (old / "a.csv").write_text("x,y,phi\n" + "".join(f"{i / 8},1,0\n" for i in range(60)))
    options = ("-o", "out", *(grid or ("--set", "system.initial=a.csv")))
    monkeypatch.chdir(old)
    assert command("job", write_config(old), *options) == 0
    carry(old, new)
    monkeypatch.chdir(tmp_path)
    assert run_script(new / f"out.job/{'sweep' if grid else 'run'}.sbatch").returncode == 0
    (old / "a.csv").unlink(missing_ok=True)
    assert command(*srun()[srun().index("mpiswarm") + 1 :]) == 0
    assert (new / "out").exists() and not (old / "out").exists()

    monkeypatch.chdir(shutil.move(new, tmp_path / "again"))
    assert command("job", "small.toml", *options) == 0
    Path("a.csv").write_text("x,y,phi\n" + "".join(f"{i / 8},2,0\n" for i in range(60)))
    assert command("job", "small.toml", *options) == 2


def test_formulas_reach_the_sweep_as_they_were_typed(config, stand_in):
    srun, axis = stand_in("srun"), "model.turn=min(x, 1) * (y > 2),-(phi < 1)"
    assert command("job", config, "-o", "out", "--vary", axis) == 0
    assert run_script("out.job/sweep.sbatch").returncode == 0
    assert srun()[-2:] == ["--vary", axis]


def test_a_sweep_is_not_taken_for_a_run(config, capsys):
    shutil.copytree(DATA / "sweep-v1", "grid")
    for arguments in (["grid"], [config, "-o", "grid"]):
        assert command("job", *arguments) == 2
        assert "grid is a sweep" in capsys.readouterr().err


def test_the_report_is_submitted_to_wait_for_the_run(config, stand_in):
    sbatch = stand_in("sbatch", "echo 'Welcome'; echo '41;cluster'")
    assert command("job", config, "-o", "out.h5", "--report", "--submit") == 0
    run, analysis = (str(Path(f"out.job/{name}.sbatch").absolute()) for name in ("run", "analysis"))
    assert sbatch() == ["--parsable", run, "--parsable", "--dependency=afterok:41", analysis]


def test_the_job_commands_in_the_docs_work(config, stand_in):
    stand_in("sbatch", "echo 1")
    page = (DATA.parents[1] / "docs/cluster.md").read_text().replace("\\\n", "")
    examples = re.findall(r"mpiswarm (job \w+\.toml [^`\n]*)", page)
    assert len(examples) >= 5
    for name in ("big.toml", "flock.toml"):
        assert command("init", "flock", "-o", name) == 0
    for example in examples:
        assert command(*example.split()) == 0, example
