"""The section of a run's report that follows fields and particles from one state."""

from xml.etree.ElementTree import Element

from mpiswarm_analysis.comparison.evolution import EvolutionComparison
from mpiswarm_analysis.plots.evolution import plot_evolution
from mpiswarm_analysis.report.markup import element, picture, table

HEADING = "Fields beside particles"

_METHOD = (
    "A swarm at the factor f has f times the particles and 1/f of the torque, which leaves the field "
    "equations as they are. Both sides are smoothed by a Gaussian of width {width:.2g}. The difference is "
    "the root mean square of that of the densities, over that of the fields' density."
)


def evolution_section(result: EvolutionComparison) -> list[Element]:
    """Return what stands under `HEADING`."""
    names = ["fields", *(f"particles, f = {factor}" for factor in result.factors)]
    apart = [
        ["", ""],
        *(
            [f"{a:.3g}", f"{b:.3g}"]
            for a, b in zip(result.difference[:, -1], result.noise[:, -1], strict=True)
        ),
    ]
    rows = [
        (name, *cells, f"{polar:.3f}", f"{nematic:.3f}")
        for name, cells, polar, nematic in zip(
            names, apart, result.polar_order[:, -1], result.nematic_order[:, -1], strict=True
        )
    ]
    header = (f"at t = {result.time[-1]:g}", "difference", "shot noise", "polar order", "nematic order")
    return [
        element("p", " ".join(result.lines())),
        picture(plot_evolution(result), _METHOD.format(width=result.width)),
        table(header, rows),
    ]
