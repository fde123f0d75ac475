"""One module for each command of `mpiswarm-analysis`."""
