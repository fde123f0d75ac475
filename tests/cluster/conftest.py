import pytest

from cluster.local_slurm import running_slurm


@pytest.fixture(scope="session")
def daemons():
    with running_slurm() as cluster:
        yield cluster


@pytest.fixture
def slurm(daemons):
    """A real SLURM with an empty queue."""
    yield daemons
    daemons.clear()
