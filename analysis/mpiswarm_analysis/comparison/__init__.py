"""Particles against the mean-field, kinetic and hydrodynamic theories. docs/compare.md gives the rules.

run = compare_run("run.h5")             # .measured, .predicted, .checks, .verdicts, .verdict
sweep = compare_sweep("grid")           # .points, .disagreeing, .gaps
for sheet in sweep_maps(sweep):         # .fields, .lines
    save(plot_sweep_maps(sheet), ...)
"""

from mpiswarm_analysis.comparison.evolution import EvolutionComparison, compare_evolution
from mpiswarm_analysis.comparison.maps import SweepMap, sweep_maps
from mpiswarm_analysis.comparison.runs import RunComparison, compare_run
from mpiswarm_analysis.comparison.sweeps import PointComparison, SweepComparison, compare_sweep
from mpiswarm_analysis.comparison.verdicts import THEORIES, VERDICTS, Check

__all__ = [
    "THEORIES",
    "VERDICTS",
    "Check",
    "EvolutionComparison",
    "PointComparison",
    "RunComparison",
    "SweepComparison",
    "SweepMap",
    "compare_evolution",
    "compare_run",
    "compare_sweep",
    "sweep_maps",
]
