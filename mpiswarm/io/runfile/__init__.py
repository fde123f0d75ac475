"""The run file: one H5MD file that holds a run's frames, observables and configuration.

Reading never loads MPI. Writing is in `mpiswarm.io.runfile.writer`; docs/file-format.md describes the format.
"""

from mpiswarm.io.runfile.reader import Observables, RunFile, is_run_file, open_run
from mpiswarm.io.runfile.space import disk_bytes

__all__ = ["Observables", "RunFile", "disk_bytes", "is_run_file", "open_run"]
