import json
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from launching import kill_tree, mpiswarm_command, run_command
from mpiswarm import Config, InputError, Output, Run, System, open_run, override, resume, simulate
from mpiswarm.cli.options import seconds
from mpiswarm.config import to_toml
from simulator.cases import differences

ENDLESS = Config(
    system=System(n=200, box=9, seed=4), run=Run(t_end=1e7), output=Output(frame_every=1e6, observe_every=50)
)


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running(folder, config, ranks=1):
    (folder / "run.toml").write_text(to_toml(config))
    command = mpiswarm_command("run", folder / "run.toml", "-o", folder / "run.h5", ranks=ranks)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            wait_for(lambda: (folder / "run.h5").exists() or process.poll() is not None)
            yield process
        finally:
            kill_tree(process)


def assert_resumes_like_an_unbroken_run(folder, config, reached):
    end = {"run.t_end": (reached + 45) * config.run.dt}
    assert resume(folder / "run.h5", end).finished
    simulate(override(config, end), folder / "unbroken.h5")
    assert differences(folder / "run.h5", folder / "unbroken.h5") == []


def last_step(path):
    with open_run(path) as run:
        assert not run.finished
        return run[-1].step


@pytest.mark.parametrize(("name", "ranks"), [("SIGUSR1", 2), ("SIGTERM", 1), ("SIGINT", 1)])
def test_a_signal_saves_the_step_and_exits_75(tmp_path, name, ranks):
    with running(tmp_path, ENDLESS, ranks) as process:
        process.send_signal(getattr(signal, name))
        out, err = process.communicate(timeout=60)
    assert process.returncode == 75, err
    assert f"by {name}. To go on: mpiswarm resume" in out
    assert_resumes_like_an_unbroken_run(tmp_path, ENDLESS, last_step(tmp_path / "run.h5"))


def test_a_signal_to_one_rank_stops_all(tmp_path):
    with running(tmp_path, ENDLESS, ranks=3) as process:
        ranks = [p for p in psutil.Process(process.pid).children(recursive=True) if "python" in p.name()]
        ranks[-1].terminate()
        out, err = process.communicate(timeout=60)
    assert process.returncode == 75, err
    assert out.count("by SIGTERM") == 1
    assert_resumes_like_an_unbroken_run(tmp_path, ENDLESS, last_step(tmp_path / "run.h5"))


def test_the_wall_time_limit_stops_a_run_that_logs_plain_lines(tmp_path):
    with running(tmp_path, ENDLESS) as process:
        line = process.stderr.readline()
    assert line.startswith("t = ") and line.endswith(" left\n") and "\r" not in line
    done = run_command("resume", tmp_path / "run.h5", "--max-walltime", "1", "--json", ranks=2)
    report = json.loads(done.stdout)
    assert (done.returncode, report["finished"], report["reason"]) == (75, False, "the wall-time limit")
    assert_resumes_like_an_unbroken_run(tmp_path, ENDLESS, report["step"])


def test_a_kill_loses_only_the_time_since_the_last_restart_point(tmp_path):
    config = override(ENDLESS, {"output.restart_seconds": 0.1, "output.observe_every": 1})

    def sampled():
        with open_run(tmp_path / "run.h5") as run:
            return run.observables.step[-1]

    with running(tmp_path, config):
        wait_for(lambda: sampled() > 100)
    with pytest.raises(InputError, match="lies before"):
        resume(tmp_path / "run.h5", {"run.t_end": 1})
    assert last_step(tmp_path / "run.h5") == 0
    assert_resumes_like_an_unbroken_run(tmp_path, config, sampled() + 200)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_collapse_beyond_the_memory_limit_stops_with_a_file_that_resumes(tmp_path, ranks):
    # A ring of free particles, all heading for its centre.
    around = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    ring = np.column_stack([8 + 4 * np.cos(around), 15 + 4 * np.sin(around), around + np.pi])
    np.savetxt(tmp_path / "ring.csv", ring, header="x y phi")
    changes = {f"model.{key}": 0 for key in ("d_phi", "mu_r", "mu_a", "mu_m")}
    changes |= {"system.initial": str(tmp_path / "ring.csv"), "system.n": 2000, "system.box": 30}
    config = override(ENDLESS, {**changes, "run.dt": 0.2, "run.t_end": 14, "run.max_memory": 0.003 / ranks})
    (tmp_path / "run.toml").write_text(to_toml(config))
    done = run_command("run", tmp_path / "run.toml", "-o", tmp_path / "run.h5", ranks=ranks)
    assert done.returncode == 1
    assert done.stderr.count("raise run.max_memory") == 1 and "Traceback" not in done.stderr
    assert 0 < last_step(tmp_path / "run.h5") < 70
    frame = resume(tmp_path / "run.h5", {"run.max_memory": 0}).frame
    np.testing.assert_allclose(np.hypot(*(frame.position - [8, 15]).T), 4 - 0.25 * 14, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "value"), [("90", 90), ("1.5m", 90), ("2h", 7200), ("1:30", 90), ("1-2:00:05", 93605)]
)
def test_lengths_of_time_are_read(text, value):
    assert seconds(text) == value
