"""SLURM jobs: the templates in jobs/ filled in for a run or a sweep, and submitted."""
