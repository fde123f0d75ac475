"""The dispersion relation measured from particles: seed one kinetic mode, and watch it grow or decay."""

from mpiswarm_analysis.growth.ensemble import Growth, measure_growth
from mpiswarm_analysis.theory.scaling import scale_density

__all__ = ["Growth", "measure_growth", "scale_density"]
