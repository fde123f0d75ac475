"""Sweeps: a grid of runs in one directory, which any number of launches can work on until it is done.

Importing this loads neither MPI nor numba; `run_sweep` does so when it is called.
"""

from mpiswarm.sweep.folder import Sweep, is_sweep, open_sweep
from mpiswarm.sweep.points import Point, Status
from mpiswarm.sweep.running import run_sweep

__all__ = ["Point", "Status", "Sweep", "is_sweep", "open_sweep", "run_sweep"]
