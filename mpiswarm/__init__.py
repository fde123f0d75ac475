"""Self-propelled particles with selective attraction and repulsion, on MPI."""
