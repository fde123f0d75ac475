"""Real runs of the command line, killed with SIGKILL at random moments and resumed."""

import subprocess
import time
from collections import Counter

import h5py
import numpy as np

import mpiswarm
from launching import kill_tree, mpiswarm_command
from mpiswarm.io.runfile.journal import pending_journal
from mpiswarm.io.runfile.verifying import verify
from simulator.sweep.sweeping import wait_until

SYSTEMS = {
    "plain": "[system]\nn = 300\nbox = 12.0\nseed = 5\n[output]\n",
    "mixture": """\
[system]
species = { prey = 250, hunter = 50 }
box = 12.0
seed = 5
[model]
s0 = { prey = 0.25, hunter = 0.5 }
[output]
observables = { quartic = "cos(4 * phi)" }
track = 20
""",
}
OUTPUT = """\
frame_every = 0.05
observe_every = 0.03
restart_seconds = 0.01
precision = "{precision}"
[run]
dt = 0.01
t_end = 1e3
"""


def write_config(folder, system, precision="float64"):
    path = folder / "run.toml"
    path.write_text(SYSTEMS[system] + OUTPUT.format(precision=precision))
    return path


def contents(path):
    """Return every series as plain h5py sees it, cut to the length of its steps, and any species."""
    found = {}

    def collect(group):
        for name, item in group.items():
            if isinstance(item, h5py.Group):
                collect(item)
            elif "step" in group or name == "species":
                found[f"{group.name}/{name}"] = item[: len(group.get("step", item))]

    with h5py.File(path, locking=False) as file:
        collect(file["particles"])
        collect(file["observables"])
    return found


def saved_step(path):
    """Return the step of the newest exact state that is committed, or -1."""
    if not path.exists():
        return -1
    with mpiswarm.open_run(path) as run:
        frames = [run.steps[-1]] * (run.config.output.precision == "float64")
        return max([*frames, run._restart.step if run._restart else -1])


def assert_resumes_to_the_unbroken_run(config, path, earlier=()):
    """Finish the run on one rank. It, and the `contents` that it had `earlier`, must be an unbroken run's."""
    with mpiswarm.open_run(path) as run:
        end = max([run.times[-1], *(found["/observables/polar_order/time"][-1] for found in earlier)]) + 0.12
    changes, unbroken = {"run.t_end": float(end), "output.writer": "mpiio"}, path.with_name("unbroken.h5")
    mpiswarm.resume(path, changes)
    mpiswarm.simulate(mpiswarm.load_config(config, changes | {"output.restart_seconds": 0}), unbroken)
    expected, final = contents(unbroken), contents(path)
    assert final.keys() == expected.keys()
    for name, values in final.items():
        assert np.array_equal(values, expected[name]), name
        for found in earlier:
            assert np.array_equal(found[name], values[: len(found[name])]), name
    assert not verify(path).damage


class Launcher:
    """How runs are started and killed."""

    command = staticmethod(mpiswarm_command)
    kill = staticmethod(kill_tree)


def kill_and_resume(config, writer, rank_counts, chance, launcher=Launcher):
    """Kill one run once for each of `rank_counts`, and fail on any loss. Return where the kills fell."""
    path, earlier, moments = config.with_name("run.h5"), [], Counter()
    for ranks in rank_counts:
        arguments = ["resume", path] if earlier else ["run", config, "-o", path]
        command = launcher.command(*arguments, "--set", f"output.writer={writer}", ranks=ranks)
        saved = _kill_while_writing(command, launcher.kill, path, 0.5 * chance.random())
        assert saved_step(path) >= saved, "a committed state is gone"
        assert not verify(path).damage
        earlier.append(contents(path))
        with path.open("rb") as file:
            moments["within a commit" if pending_journal(file.fileno()) else "between commits"] += 1
    assert_resumes_to_the_unbroken_run(config, path, earlier)
    return moments


def _kill_while_writing(command, kill, path, delay):
    """Kill `delay` seconds after the first write. Return the `saved_step` that was seen before that."""

    def stamp():
        return path.exists() and path.stat().st_mtime_ns

    before, saved = stamp(), saved_step(path)
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **quiet) as process:
        try:
            wait_until(
                lambda: stamp() != before or process.poll() is not None, "a write", timeout=500, pause=0.02
            )
            time.sleep(delay / 2)
            saved = max(saved, saved_step(path))
            time.sleep(delay / 2)
            assert process.poll() is None, process.stderr.read()
        finally:
            kill(process)
        # A resume that had to fall back would hide a loss.
        assert b"damaged" not in process.stderr.read()
    return saved
