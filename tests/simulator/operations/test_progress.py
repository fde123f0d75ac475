"""What a user sees while waiting: the bar, and the word that code is being compiled."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from launching import mpiswarm_command, run_program
from mpiswarm.operations import progress

CONFIG = "[system]\nn = 200\nbox = 10\nseed = 1\n[run]\nt_end = 1\n[output]\nframe_every = 0.1\n"


def test_a_bar_is_closed_only_once_the_launcher_has_read_it(monkeypatch):
    """A launcher forwards two pipes in any order, so the summary must not be written before that."""
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as pipes:
        monkeypatch.setattr(sys, "stderr", pipes.stdin)
        unread = iter([b"\x09\0\0\0", b"\x01\0\0\0", bytes(4)])
        bar = progress.Progress("bar", 0, 10, 0.5)
        bar.show(10, None)
        monkeypatch.setattr(progress, "_FORWARDING_SECONDS", 600)
        monkeypatch.setattr(progress.fcntl, "ioctl", lambda *_: next(unread))
        bar.close()
        monkeypatch.undo()
        shown = pipes.communicate()[0]
    assert list(unread) == [] and shown.splitlines()[-1].startswith("100%") and "t = 5 of 5" in shown


@pytest.mark.slow
def test_under_mpiexec_nothing_of_the_bar_follows_the_summary(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)

    def shown(number):
        words = mpiswarm_command("run", "c.toml", "-o", f"{number}.h5", "--progress", "bar", ranks=2)
        return run_program(["sh", "-c", '"$@" 2>&1', "sh", *words], cwd=tmp_path).stdout

    with ThreadPoolExecutor(2) as pool:
        for text in pool.map(shown, range(12)):
            before, _, after = text.partition("100 steps of 200 particles")
            assert "100% |" in before and "Finished" in after and "% |" not in after


@pytest.mark.slow
def test_each_first_compilation_is_announced_once_beside_the_json(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG + '[model]\ntorque = "sin(theta)"\n')
    run = mpiswarm_command("run", "c.toml", "-o", "run.h5", "--overwrite", "--json", "-q", ranks=2)
    measure = [sys.executable, "-m", "mpiswarm_analysis", "correlations", "run.h5", "--from", 0, "--json"]

    def said(words):
        done = run_program(words, 400, {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, tmp_path)
        assert json.loads(done.stdout)["n"] == 200
        return [line.partition(";")[0].removeprefix("mpiswarm: ") for line in done.stderr.splitlines()]

    assert said(run) == ["compiling the kernels for this processor", "compiling model.torque"]
    assert said([*measure, "--workers", 2]) == ["compiling the analysis' loops for this processor"]
    assert said(run) == said(measure) == []
