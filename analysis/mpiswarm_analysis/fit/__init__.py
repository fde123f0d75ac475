"""Fitting a turning law to tracks. docs/fit.md is the manual."""

from mpiswarm_analysis.fit.fitting import LawFit, Parameter, fit_law
from mpiswarm_analysis.fit.rivals import Score

__all__ = ["LawFit", "Parameter", "Score", "fit_law"]
