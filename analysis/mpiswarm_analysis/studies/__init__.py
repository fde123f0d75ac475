"""Studies of a transition: hysteresis under a ramp, and finite-size scaling. See docs/transitions.md."""

from mpiswarm_analysis.studies.features import Crossing, Extremum
from mpiswarm_analysis.studies.hysteresis import Hysteresis, Loop, measure_hysteresis
from mpiswarm_analysis.studies.scaling import Scaling, SizeCurve, measure_scaling

__all__ = [
    "Crossing",
    "Extremum",
    "Hysteresis",
    "Loop",
    "Scaling",
    "SizeCurve",
    "measure_hysteresis",
    "measure_scaling",
]
