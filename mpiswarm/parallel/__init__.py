"""Everything that knows of MPI. The library is loaded only when there is more than one process."""
