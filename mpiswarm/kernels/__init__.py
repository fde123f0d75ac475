"""Compiled loops over arrays. They know nothing of MPI or files, and never allocate."""
