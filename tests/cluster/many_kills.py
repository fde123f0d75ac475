"""300 kills at random moments, over all writers. It takes long, so it runs only when it is named:

tests/cluster/run tests/cluster/many_kills.py -s

Each test kills one run 25 times, and fails at the first loss.
"""

import random

import pytest

from cluster.warm_ranks import warm_launcher
from mpiswarm.config.sections import PRECISIONS, WRITERS
from simulator.io.runfile.killing import SYSTEMS, kill_and_resume, write_config

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(3600)]


@pytest.fixture(scope="module")
def launcher():
    with warm_launcher() as warm:
        yield warm


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_25_kills_lose_nothing(launcher, tmp_path, system, precision, writer):
    chance = random.Random(f"{system} {precision} {writer}")
    moments = kill_and_resume(write_config(tmp_path, system, precision), writer, [2] * 25, chance, launcher)
    print(
        f"\n{system}, {precision}, {writer}: no loss in {moments.total()} kills: {dict(moments)}", flush=True
    )
