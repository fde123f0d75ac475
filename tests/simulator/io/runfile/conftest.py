import pytest

from mpiswarm.io.runfile import pace
from simulator.io.runfile.synthetic import Clock


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The writer's clock, which stands still until a test moves it."""
    monkeypatch.setattr(pace, "time", clock := Clock())
    return clock
