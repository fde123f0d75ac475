"""Arguments and printing. Nothing outside this folder knows of them."""

from mpiswarm_analysis.cli.program import main

__all__ = ["main"]
