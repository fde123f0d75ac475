"""Start the command line on real ranks, under a timeout."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

DATA = Path(__file__).parent / "data"
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
"""As a user has it, with this environment activated."""


def mpiexec_prefix(ranks):
    """Return the words that start a program on `ranks` ranks; one rank needs no launcher."""
    if ranks == 1:
        return []
    beside = shutil.which("mpiexec", path=Path(sys.executable).parent)
    launcher = shlex.split(os.environ.get("MPISWARM_TEST_MPIEXEC", "")) or [beside or "mpiexec"]
    return [*launcher, "-n", str(ranks)]


def mpiswarm_command(*args, ranks=1):
    return [*mpiexec_prefix(ranks), sys.executable, "-m", "mpiswarm", *map(str, args)]


def run_program(command, timeout=120, env=None, cwd=None):
    """Run to the end, or kill the launcher with its ranks and fail."""
    with subprocess.Popen(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, **(env or {})},
        cwd=cwd,
    ) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            kill_tree(process)
            raise
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def run_command(*args, ranks=1, **options):
    return run_program(mpiswarm_command(*args, ranks=ranks), **options)


def run_shell(script, folder, timeout=120):
    """Paste commands into a shell, and return what they print. All must succeed."""
    done = run_program(["sh", "-e", "-c", script], timeout, {"PATH": PATH}, folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def kill_tree(process):
    """Send SIGKILL to a process that we started and to all that it started, and wait for their end."""
    import psutil

    family = []
    try:
        parent = psutil.Process(process.pid)
        family = [*parent.children(recursive=True), parent]
    except psutil.NoSuchProcess:
        pass
    for member in reversed(family):
        try:
            member.send_signal(signal.SIGKILL)
        except psutil.NoSuchProcess:
            continue
    process.wait()
    psutil.wait_procs(family, timeout=5)
