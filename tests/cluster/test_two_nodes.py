"""Runs across two nodes, over TCP: the bits of one rank, and a file that outlives a node or the link."""

import subprocess

import numpy as np
import pytest

import mpiswarm
from cluster.two_nodes import running_nodes
from launching import run_program
from mpiswarm.config.sections import WRITERS
from mpiswarm.io.runfile.verifying import verify
from simulator.io.runfile.killing import (
    assert_resumes_to_the_unbroken_run,
    contents,
    saved_step,
    write_config,
)
from simulator.sweep.sweeping import wait_until

pytestmark = pytest.mark.cluster


@pytest.fixture
def nodes():
    with running_nodes() as pair:
        yield pair


@pytest.mark.parametrize(("writer", "ranks_per_node"), list(zip(WRITERS, (2, 1, 1), strict=True)))
def test_two_nodes_give_the_bits_of_one_rank(nodes, tmp_path, writer, ranks_per_node):
    config, path = write_config(tmp_path, "mixture"), tmp_path / "run.h5"
    changes = ("--set", "run.t_end=1", "--set", f"output.writer={writer}")
    done = run_program(nodes.command("run", config, "-o", path, *changes, ranks_per_node=ranks_per_node), 400)
    assert done.returncode == 0, done.stderr
    # In each of 100 steps, some 50 ghosts of 24 bytes or more cross each way.
    assert min(nodes.bytes_sent(0), nodes.bytes_sent(1)) > 100 * 50 * 24
    mpiswarm.simulate(mpiswarm.load_config(config, {"run.t_end": 1}), tmp_path / "alone.h5")
    found, expected = contents(path), contents(tmp_path / "alone.h5")
    assert found.keys() == expected.keys() and not verify(path).damage
    for name, values in expected.items():
        assert np.array_equal(found[name], values), name


@pytest.mark.parametrize(
    ("accident", "writer"),
    [
        ("node 1 dies", "mpiio"),
        ("node 0 dies", "h5py-mpio"),
        ("link is cut", "mpiio"),
        ("link is cut", "rank0"),
    ],
)
def test_an_accident_leaves_a_file_that_resumes(nodes, tmp_path, accident, writer):
    config, path = write_config(tmp_path, "mixture"), tmp_path / "run.h5"
    command = nodes.command("run", config, "-o", path, "--set", f"output.writer={writer}")
    log = tmp_path / "log"
    with (
        log.open("w") as out,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=out) as job,
    ):
        try:
            wait_until(lambda: saved_step(path) >= 20 or job.poll() is not None, "some frames", timeout=400)
            assert job.poll() is None, log.read_text()
            saved = saved_step(path)
            if accident == "link is cut":
                nodes.set_link("down")
                # The ranks wait for each other, and the file can be read meanwhile.
                assert not verify(path).damage
            else:
                nodes.kill(int(accident.split()[1]))
            if accident == "node 1 dies":
                assert job.wait(400) != 0
        finally:  # A scheduler ends what is left of such a job.
            nodes.kill(0)
            nodes.kill(1)
    assert saved_step(path) >= saved and not verify(path).damage
    earlier = contents(path)

    nodes.set_link("up")
    # A time that has a frame and a sample in an unbroken run too.
    end = (saved_step(path) // 15 + 2) * 0.15
    done = run_program(nodes.command("resume", path, "--set", f"run.t_end={end}"), 400)
    assert done.returncode == 0 and "damaged" not in done.stderr, done.stderr
    assert_resumes_to_the_unbroken_run(config, path, [earlier])
