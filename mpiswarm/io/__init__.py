"""Run files, tables and starts. Reading loads neither numba nor MPI."""
