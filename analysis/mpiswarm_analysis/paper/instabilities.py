"""What the instabilities at the paper's dispersion points grow into."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from mpiswarm import Config, load_config, override
from mpiswarm.bridge import preset_path
from mpiswarm_analysis import theory
from mpiswarm_analysis.continuum import Evolution
from mpiswarm_analysis.continuum.theories import THEORIES, Problem
from mpiswarm_analysis.paper.measuring import Products, Row
from mpiswarm_analysis.paper.plan import Size
from mpiswarm_analysis.paper.running import Deadline, solved
from mpiswarm_analysis.paper.theory_figures import POINTS
from mpiswarm_analysis.plots.fields import plot_field_frame
from mpiswarm_analysis.plots.style import new_figure

_SHORTEST_SIDE = 3.0
# Noise needs about 9 e-foldings to saturate, which leaves as many again to see what follows.
_E_FOLDINGS = 20
_MAX_POINTS = 1 << 18


def point_config(name: str, size: Size) -> Config:
    """Return a dispersion point in the smallest square of whole fastest waves, from its homogeneous state."""
    mu_a, mu_m = POINTS[name]
    config = load_config(preset_path("theory"), {"model.mu_a": mu_a, "model.mu_m": mu_m})
    mode, density = theory.fastest_mode(config), config.system.density
    n = round(density * (mode.wavelength * math.ceil(_SHORTEST_SIDE / mode.wavelength)) ** 2)
    end = min(10.0 * round(_E_FOLDINGS / mode.growth_rate / 10), size.longest)
    changes = {
        "system.n": n,
        "system.box": math.sqrt(n / density),
        "system.seed": 1,
        "system.initial": "ordered" if theory.mean_field(config).ordered else "disordered",
        "run.t_end": end,
        "output.frame_every": end / 20,
        "output.observe_every": end / 400,
    }
    return override(config, changes)


def draw_instabilities(folder: Path, size: Size, deadline: Deadline) -> Products:
    """Solve each theory that has a solution at each point, and draw the kinetic theory's last state."""
    figure, panels = new_figure(3, 4, size=(13.2, 7.8))
    rows = []
    for index, name in enumerate(POINTS):
        config = point_config(name, size)
        for kind in THEORIES:
            row: Row = {
                "point": name,
                "theory": kind,
                "box": config.system.edges[0],
                "t_end": config.run.t_end,
            }
            try:
                row["valid"] = not Problem.of(config, kind).warnings
            except theory.OutsideTheory as error:
                rows.append({**row, "valid": False, "ending": str(error)})
                continue
            path = folder / "runs" / f"point-{name}-{kind}.h5"
            with solved(
                config, path, deadline, theory=kind, tolerance=1e-4, max_points=_MAX_POINTS
            ) as result:
                rows.append(row | _measured(result))
                if kind == "kinetic":
                    _draw_point(rows[-1], result, panels[2 * index], panels[2 * index + 1])
    return figure, [{key: row.get(key) for key in rows[0]} for row in rows]


def _measured(result: Evolution) -> Row:
    series, last, density = result.series, result.frame(), result.config.system.density
    late = series.peak_density[series.time >= 0.75 * result.last_time]
    return {
        "time": result.last_time,
        "grid": str(result.grid),
        "polar_order": result.polar_order,
        "nematic_order": result.nematic_order,
        "local_polar_order": float(
            np.linalg.norm(last.momentum, axis=2).mean() / density / result.config.top_speed
        ),
        "local_nematic_order": float(np.linalg.norm(last.nematic, axis=2).mean() / density),
        "peak_over_mean": result.peak_density / density,
        "least_over_mean": float(last.density.min() / density),
        "late_range_of_peak": float(np.ptp(late) / late.mean()),
        "ending": result.cause or "finished",
    }


def _draw_point(row: Row, result: Evolution, density: Axes, direction: Axes) -> None:
    last = result.frame()
    polar = row["local_polar_order"] > row["local_nematic_order"]
    plot_field_frame(last, "density", density)
    plot_field_frame(last, "momentum" if polar else "nematic", direction)
    ending = "" if result.resolved else ", the last that is resolved"
    density.set_title(f"Dispersion point {row['point']}, $t$ = {last.time:.3g}{ending}", fontsize=9)
    for ax in (density, direction):
        ax.set(xlabel="", ylabel="")
