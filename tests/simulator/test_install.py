"""Installs outside the checkout. These fetch the dependencies, and take minutes."""

import json
import sys
from pathlib import Path

import pytest

from launching import run_program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1500)]
ROOT = Path(__file__).parents[2]


def check(*command, **options):
    done = run_program(command, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_simulates_and_analyses(tmp_path, source):
    check(sys.executable, "-m", "venv", tmp_path / "env")
    programs, launcher = tmp_path / "env/bin", []
    if source == "wheel":
        check(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        check(programs / "pip", "install", *tmp_path.glob("*.whl"))
    else:
        # pip 23 takes a URL without a host for a path.
        check(programs / "pip", "install", f"mpiswarm[mpich] @ git+file://localhost{ROOT}")
        launcher = [programs / "mpiexec", "-n", "2"]
    check(programs / "mpiswarm", "init", "filaments", cwd=tmp_path)
    run = ["run", "filaments.toml", "-o", "run.h5", "--set", "run.t_end=1", "--json"]
    report = json.loads(check(*launcher, programs / "mpiswarm", *run, cwd=tmp_path))
    assert report["finished"] and report["performance"]["ranks"] == (2 if launcher else 1)
    check(programs / "mpiswarm", "job", "filaments.toml", "-o", "long.h5", cwd=tmp_path)
    check(programs / "mpiswarm-analysis", "report", "run.h5", "-o", "run.html", cwd=tmp_path)
    assert (tmp_path / "long.job/run.sbatch").exists() and (tmp_path / "run.html").exists()
