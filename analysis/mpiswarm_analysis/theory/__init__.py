"""Mean field and linear stability of any law, and the hydrodynamics of the paper's.

    state = mean_field(config)                  # .kappa, .polar_order, .nematic_order, .distribution(angle)
    mode = fastest_mode(config)                 # .unstable, .growth_rate, .frequency, .wavelength, .kind
    mode = fastest_box_mode(config, heading)    # the same, over the k that fit the box
    verdict = hydrodynamics(config).verdict()   # .unstable, .valid, .reasons
    lines = critical_lines(config, ("model.mu_a", xs), ("model.mu_m", ys))
    diagram = phase_diagram(config, ("model.mu_a", xs), ("model.mu_m", ys))

`mpiswarm_analysis.plots.theory_diagram` draws the last two on any axes. A configuration that a theory does
not cover raises `OutsideTheory`, which is an `InputError`. `at_time` takes one instant of a schedule.
"""

from mpiswarm.bridge import at_time
from mpiswarm_analysis.theory.diagram import PhaseDiagram, phase_diagram
from mpiswarm_analysis.theory.fastest import fastest_box_mode, fastest_mode
from mpiswarm_analysis.theory.homogeneous import MeanField
from mpiswarm_analysis.theory.hydrodynamic import (
    Hydrodynamics,
    HydrodynamicVerdict,
    hydrodynamics,
    kappa_bound,
)
from mpiswarm_analysis.theory.kinetic import (
    dispersion,
    force_matrix,
    kinetic_mode,
    spectrum,
)
from mpiswarm_analysis.theory.lines import CriticalLines, Landmarks, critical_lines, landmarks
from mpiswarm_analysis.theory.medium import OutsideTheory
from mpiswarm_analysis.theory.modes import Dispersion, Mode, Spectrum
from mpiswarm_analysis.theory.moments import temperature_tensor, three_field_eigenvalues, three_field_rates
from mpiswarm_analysis.theory.plane import PARAMETERS
from mpiswarm_analysis.theory.states import mean_field

__all__ = [
    "PARAMETERS",
    "CriticalLines",
    "Dispersion",
    "HydrodynamicVerdict",
    "Hydrodynamics",
    "Landmarks",
    "MeanField",
    "Mode",
    "OutsideTheory",
    "PhaseDiagram",
    "Spectrum",
    "at_time",
    "critical_lines",
    "dispersion",
    "fastest_box_mode",
    "fastest_mode",
    "force_matrix",
    "hydrodynamics",
    "kappa_bound",
    "kinetic_mode",
    "landmarks",
    "mean_field",
    "phase_diagram",
    "spectrum",
    "temperature_tensor",
    "three_field_eigenvalues",
    "three_field_rates",
]
