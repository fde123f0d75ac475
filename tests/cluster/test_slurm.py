"""Every template on a real SLURM, under Open MPI and MPICH."""

import re
import shutil
import signal
import sys
from pathlib import Path

import pytest

from launching import PATH, run_command
from mpiswarm.config.presets import jobs_folder
from mpiswarm.sweep import open_sweep
from simulator.sweep.sweeping import assert_same_run, wait_until

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(1200)]

# A few seconds of work: long enough to be caught in the middle.
CONFIG = """\
[system]
n = 300
box = 12.0
seed = 1
[run]
t_end = 1000.0
[output]
frame_every = 200.0
observe_every = 10.0
"""
PMIX = ("--mpi", "pmix")
MPIRUN = ("--launcher", "mpirun.openmpi --oversubscribe --bind-to none")
SITE = {"SLURM_MPI_TYPE": "pmix", "PATH": PATH}
MPICH_PYTHON = Path(__file__).parents[2] / ".venv/bin/python"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "small.toml"
    path.write_text(CONFIG)
    return path


@pytest.fixture(scope="module")
def unbroken(config):
    """The runs of the seeds 1 and 2, each on one process without SLURM."""
    paths = {seed: config.with_name(f"seed{seed}.h5") for seed in (1, 2)}
    for seed, path in paths.items():
        result = run_command("run", config, "-o", path, "--set", f"system.seed={seed}", timeout=600)
        assert result.returncode == 0, result.stderr
    return paths


def submit(slurm, *args, cwd=None, python=sys.executable):
    """Return the ids of the jobs that `mpiswarm job` submits."""
    printed = slurm.output(python, "-m", "mpiswarm", "job", *args, "--time", "1h", "--submit", cwd=cwd)
    return re.findall(r"submitted job (\d+)", printed)


def freeze(slurm, job, run_file):
    """Halt a job's ranks while they write `run_file`, so that it cannot finish before its warning."""
    wait_until(run_file.with_name(run_file.name + ".lock").exists, f"a writer of {run_file}", pause=0.02)
    wait_until(run_file.exists, run_file, pause=0.02)
    ranks = [process for process in slurm.processes(job) if process.cmdline()[1:3] == ["-P", "-m"]]
    assert ranks
    for rank in ranks:
        rank.suspend()
    return ranks


def thaw_when_sent(ranks, number):
    def is_pending(rank):
        mask = re.search(r"ShdPnd:\s*(\w+)", Path(f"/proc/{rank.pid}/status").read_text())[1]
        return int(mask, 16) >> (number - 1) & 1

    wait_until(lambda: all(map(is_pending, ranks)), f"{number.name} to reach all ranks")
    for rank in ranks:
        rank.resume()


def warn(slurm, job, run_file):
    ranks = freeze(slurm, job, run_file)
    slurm.output("scancel", "--batch", "--signal=USR1", job)
    thaw_when_sent(ranks, signal.SIGUSR1)


def logs(folder):
    return "".join(path.read_text() for path in folder.glob("*.log"))


def test_a_run_warned_of_its_limit_requeues_and_ends_with_the_same_bits(slurm, config, unbroken, tmp_path):
    folder = tmp_path / """it's "100%j" $HOME `id` #1"""
    output = folder / "a run.h5"
    job, report = submit(slurm, config, "-o", output, "-n", 2, "--mem-per-cpu", "1G", "--report", *PMIX)
    for restarts in (1, 2):
        ranks = freeze(slurm, job, output)
        # With the limit this near, SLURM's own timer sends the warning that the script asked for.
        slurm.output("scontrol", "update", f"JobId={job}", "TimeLimit=2")
        thaw_when_sent(ranks, signal.SIGUSR1)
        wait_until(lambda count=str(restarts): slurm.show(job)["Restarts"] == count, "a requeue")
        slurm.output("scontrol", "update", f"JobId={job}", "TimeLimit=60")
        assert slurm.show(report)["JobState"] == "PENDING"

    assert slurm.end_of(job) == ("COMPLETED", "0:0", 2), logs(folder / "a run.job")
    assert_same_run(output, unbroken[1])
    assert slurm.show(job)["NumTasks"] == "2"
    assert (folder / "a run.job" / f"run-{job}.log").read_text().count("SIGUSR1") == 2
    assert slurm.end_of(report) == ("COMPLETED", "0:0", 0), logs(folder / "a run.job")
    assert "<html" in (folder / "a run.html").read_text()


def test_the_warning_passes_through_mpirun(slurm, config, unbroken, tmp_path):
    (job,) = submit(slurm, config, "-o", "run.h5", "-N", 1, "--tasks-per-node", 2, *MPIRUN, cwd=tmp_path)
    warn(slurm, job, tmp_path / "run.h5")
    assert slurm.end_of(job) == ("COMPLETED", "0:0", 1), logs(tmp_path / "run.job")
    assert_same_run(tmp_path / "run.h5", unbroken[1])


def test_a_sweep_in_one_allocation_requeues_and_gets_its_report(slurm, config, unbroken, tmp_path):
    grid = ("--vary", "system.seed=1,2")
    job, report = submit(slurm, config, "-o", tmp_path / "grid", *grid, "-n", 2, "--report", *PMIX)
    warn(slurm, job, tmp_path / "grid/points/00000.h5")
    wait_until(lambda: slurm.show(job)["Restarts"] == "1", "a requeue")
    assert slurm.show(report)["JobState"] == "PENDING"
    assert slurm.end_of(job) == ("COMPLETED", "0:0", 1), logs(tmp_path / "grid.job")
    for point in open_sweep(tmp_path / "grid").points:
        assert_same_run(point.path, unbroken[point.values["system.seed"]])
    assert slurm.end_of(report) == ("COMPLETED", "0:0", 0), logs(tmp_path / "grid.job")
    assert "<html" in (tmp_path / "grid.html").read_text()


def test_an_array_task_requeues_itself_alone(slurm, config, unbroken, tmp_path):
    grid = ("--vary", "run.t_end=5,10,1000")
    (job,) = submit(slurm, config, "-o", tmp_path / "grid", *grid, "--array", "--array-limit", 2, *PMIX)
    # The last task has the id of the whole array.
    warn(slurm, f"{job}_2", tmp_path / "grid/points/00002.h5")
    ends = [slurm.end_of(f"{job}_{task}") for task in (2, 1, 0)]
    assert ends == [("COMPLETED", "0:0", restarts) for restarts in (1, 0, 0)], logs(tmp_path / "grid.job")
    assert_same_run(tmp_path / "grid/points/00002.h5", unbroken[1])
    assert (tmp_path / "grid/summary.csv").read_text().count("finished") == 3


@pytest.mark.skipif(not MPICH_PYTHON.with_name("mpiexec").exists(), reason="`make test` installs MPICH")
@pytest.mark.parametrize("launcher", ["srun", "mpiexec"])
def test_the_mpich_extra_works_with_no_further_option(slurm, config, unbroken, tmp_path, launcher):
    output = tmp_path / "run.h5"
    (job,) = submit(slurm, config, "-o", output, "-n", 2, "--launcher", launcher, python=MPICH_PYTHON)
    warn(slurm, job, output)
    wait_until(lambda: slurm.show(job)["Restarts"] == "1", "a requeue")
    # MPICH waits by spinning, which is slow on a busy machine, so one process does the rest.
    slurm.clear()
    assert run_command("resume", output, timeout=600).returncode == 0
    assert_same_run(output, unbroken[1])


def test_a_failing_job_is_not_requeued_and_its_report_is_dropped(slurm, config, tmp_path):
    options = ("-n", 2, "--sbatch", "hold", "--report", *PMIX)
    job, report = submit(slurm, config, "-o", tmp_path / "run.h5", *options)
    (tmp_path / "run.h5").write_text("put here while the job waited")
    slurm.output("scontrol", "release", f"{job},{report}")
    assert slurm.end_of(job) == ("FAILED", "2:0", 0)
    assert slurm.end_of(report)[0] == "CANCELLED"
    assert logs(tmp_path / "run.job").count("mpiswarm: error") == 1


def test_requeues_end_at_their_limit(slurm, config, tmp_path):
    (job,) = submit(slurm, config, "-o", tmp_path / "run.h5", "--max-requeues", 1, *PMIX)
    warn(slurm, job, tmp_path / "run.h5")
    wait_until(lambda: slurm.show(job)["Restarts"] == "1", "a requeue")
    warn(slurm, job, tmp_path / "run.h5")
    assert slurm.end_of(job) == ("FAILED", "75:0", 1)
    assert "submit this script again" in logs(tmp_path / "run.job")


def test_a_cancelled_job_stays_cancelled_and_resumes_when_submitted_again(slurm, config, unbroken, tmp_path):
    output = tmp_path / "run.h5"
    (job,) = submit(slurm, config, "-o", output, "--set", "run.t_end=2000", "--set", "system.seed=2", *PMIX)
    freeze(slurm, job, output)
    slurm.output("scancel", job)
    state, _, restarts = slurm.end_of(job)
    assert (state, restarts) == ("CANCELLED", 0)
    script = tmp_path / "run.job/run.sbatch"
    script.write_text(
        script.read_text().replace("resume_options=()", "resume_options=(--set run.t_end=1000)")
    )
    again = slurm.output("sbatch", "--parsable", script).strip()
    assert slurm.end_of(again) == ("COMPLETED", "0:0", 0), logs(tmp_path / "run.job")
    assert_same_run(output, unbroken[2])


def test_modules_reach_the_ranks_at_a_site_that_exports_nothing(slurm, config, tmp_path):
    launcher = "srun sh -c 'echo the rank has $LOADED'"
    job = ("job", config, "-o", tmp_path / "run.h5", "--sbatch", "export=NONE", "--launcher", launcher)
    slurm.output(sys.executable, "-m", "mpiswarm", *job, "--module", "openmpi")
    script = tmp_path / "run.job/run.sbatch"
    script.write_text(script.read_text().replace("modules=", "module() { export LOADED=$2; }\nmodules=", 1))
    job = slurm.output("sbatch", "--parsable", script).strip()
    assert slurm.end_of(job) == ("COMPLETED", "0:0", 0), logs(tmp_path / "run.job")
    assert "the rank has openmpi" in logs(tmp_path / "run.job")


def test_a_copied_job_works_in_the_copy_and_its_report_keeps_their_log(slurm, config, tmp_path):
    log = tmp_path / "all.log"
    options = ("--set", "run.t_end=1", "--report", "--sbatch", f"output={log}", *PMIX)
    memory = ("--mem-per-cpu", "200M", "--sbatch", "cpus-per-task=4")
    slurm.output(
        sys.executable, "-m", "mpiswarm", "job", config, "-o", tmp_path / "a/run.h5", *options, *memory
    )
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b c")
    for name in ("run", "analysis"):
        job = slurm.output("sbatch", "--parsable", f"run.job/{name}.sbatch", cwd=copy).strip()
        assert slurm.end_of(job) == ("COMPLETED", "0:0", 0), log.read_text()
        assert slurm.show(job)["NumCPUs"] == "4"
    assert (copy / "run.html").exists() and not (tmp_path / "a/run.h5").exists()
    assert log.read_text().count("so it works there") == 2


@pytest.mark.skipif(not MPICH_PYTHON.with_name("mpiexec").exists(), reason="`make test` installs MPICH")
@pytest.mark.parametrize(
    ("shell", "launcher", "ranks"),
    [
        ("srun -n 4 --pty", "", 1),
        ("srun -n 4 --mpi=pmi2 --pty", "", 1),
        ("srun -n 4 --pty", "srun --overlap --mpi=pmi2 -n 2", 2),
        ("salloc -n 2", f"{MPICH_PYTHON.with_name('mpiexec')} -pmi-port -n 2", 2),
    ],
)
def test_a_command_in_an_interactive_shell_finds_its_own_ranks(slurm, tmp_path, shell, launcher, ranks):
    # As at a prompt, only the task with the terminal runs the command, and the shell outlives it.
    typed = f"[ -t 0 ] && {launcher} {MPICH_PYTHON} -m mpiswarm info --json >> said; true"
    terminal = "import pty, sys; pty.spawn(sys.argv[1:])"
    printed = slurm.output(sys.executable, "-c", terminal, *shell.split(), "bash", "-c", typed, cwd=tmp_path)
    assert re.findall(r'"ranks": (\d+)', (tmp_path / "said").read_text()) == [str(ranks)], printed


def test_what_slurm_refuses_is_reported(slurm, config, tmp_path):
    command = (sys.executable, "-m", "mpiswarm", "job", config, "-o", tmp_path / "run.h5", "--submit")
    result = slurm.call(*command, "--partition", "nowhere")
    assert result.returncode == 1
    assert "nvalid partition" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("template", "options", "made"),
    [
        ("run", [], "flock.h5"),
        ("sweep", [], "sweep/summary.csv"),
        ("array", ["--array=20"], "sweep/points/00062.h5"),
    ],
)
def test_a_template_works_as_it_is(slurm, tmp_path, template, options, made):
    (tmp_path / "flock.toml").write_text(CONFIG.replace("1000.0", "0.5"))
    script = shutil.copy(jobs_folder() / f"{template}.sbatch", tmp_path)
    job = slurm.output("sbatch", "--parsable", "--ntasks=2", *options, script, cwd=tmp_path, env=SITE).strip()
    assert slurm.end_of(job) == ("COMPLETED", "0:0", 0), logs(tmp_path)
    assert (tmp_path / made).exists()
    if template == "run":
        script = shutil.copy(jobs_folder() / "analysis.sbatch", tmp_path)
        after = f"--dependency=afterok:{job}"
        report = slurm.output("sbatch", "--parsable", after, script, cwd=tmp_path, env=SITE).strip()
        assert slurm.end_of(report) == ("COMPLETED", "0:0", 0), logs(tmp_path)
        assert (tmp_path / "flock.html").exists()


def test_the_scaling_template_measures_every_count_of_ranks(slurm, tmp_path):
    (tmp_path / "benchmarks").symlink_to(Path(__file__).parents[2] / "benchmarks")
    words = (jobs_folder() / "scaling.sbatch", "--particles", 500, "--per-rank", 200, "--steps", 50)
    job = slurm.output("sbatch", "--parsable", "--ntasks=3", *words, cwd=tmp_path, env=SITE).strip()
    assert slurm.end_of(job) == ("COMPLETED", "0:0", 0), logs(tmp_path)
    rows = [line.split(",")[:3] for line in (tmp_path / f"scaling-{job}.csv").read_text().splitlines()[1:]]
    strong, weak = (
        [["strong", str(p), "500"] for p in (1, 2, 3)],
        [["weak", str(p), str(200 * p)] for p in (1, 2, 3)],
    )
    assert rows == strong + weak
