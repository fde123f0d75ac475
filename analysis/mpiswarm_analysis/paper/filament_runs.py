"""The filament sequence, and the same state in a far larger box."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from mpiswarm import Frame
from mpiswarm.bridge import cell_grid
from mpiswarm_analysis.filaments.finding import find_filaments
from mpiswarm_analysis.io.source import open_input
from mpiswarm_analysis.measure.order_parameters import nematic_order, polar_order, spatial_order
from mpiswarm_analysis.paper.measuring import Products, Row, draw_panel, headline
from mpiswarm_analysis.paper.plan import Job, Size
from mpiswarm_analysis.plots.maps import Region
from mpiswarm_analysis.plots.style import LABELS, new_figure

# Filaments form early and coarsen slowly, so the panels are spaced unevenly through the run.
_SHOWN = (0.05, 0.15, 0.4, 1.0)
_CLOSE_UP = 1 / 6


def draw_filaments(jobs: Sequence[Job], size: Size) -> Products:
    """Draw four frames of a run, a close-up of the last and its series, and tabulate every frame."""
    (job,) = jobs
    figure, (*sequence, curves, close_up) = new_figure(2, 3, size=(9.6, 6.6))
    with open_input(job.path) as source:
        rows = [_measure(frame, source.l_s) for frame in source.frames()]
        for ax, share in zip(sequence, _SHOWN, strict=True):
            index = round(share * (len(source) - 1))
            frame, count = source.read(index), rows[index]["count"]
            title = (
                f"$t$ = {frame.time:g}: {rows[index]['fraction']:.0%} in {count} filament{'s' * (count != 1)}"
            )
            draw_panel(frame, ax, title)
    x0, x1, y0, y1 = region = _busy_square(frame, source.l_s)
    sequence[-1].add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, linewidth=0.8, zorder=5))
    draw_panel(frame, close_up, f"The square, of side {x1 - x0:g}", region=region, wheel=True)
    _draw_curves(rows, curves)
    headline(figure, "Filaments", job.config, size)
    return figure, rows


def _measure(frame: Frame, l_s: float) -> Row:
    found = find_filaments(frame.position, frame.angle, frame.box, l_s)
    filaments = found.filaments

    def of_members(values: Sequence[float]) -> float:
        return float(np.average(values, weights=[f.size for f in filaments])) if filaments else math.nan

    return {
        "time": frame.time,
        "polar_order": polar_order(frame.angle),
        "spatial_order": spatial_order(frame.position, frame.box, l_s),
        "nematic_order": nematic_order(frame.angle),
        "fraction": found.fraction,
        "count": len(filaments),
        "closed": sum(f.closed for f in filaments),
        "junctions": len(found.junctions),
        "length_per_area": math.fsum(f.length for f in filaments) / math.prod(frame.box),
        "longest": max((f.length for f in filaments), default=math.nan),
        "width": of_members([f.width for f in filaments]),
        "nematic_along": of_members([f.nematic_order for f in filaments]),
        "majority_share": of_members([max(f.forward_share, 1 - f.forward_share) for f in filaments]),
    }


def _busy_square(frame: Frame, l_s: float) -> Region:
    """Return a square about the middle of the fullest cell, moved to lie inside the box."""
    count, (x, y) = np.histogramdd(frame.position, cell_grid(frame.box, l_s), [(0, L) for L in frame.box])
    i, j = np.unravel_index(count.argmax(), count.shape)
    side = _CLOSE_UP * min(frame.box)
    corner = np.array([x[i] + x[i + 1] - side, y[j] + y[j + 1] - side]) / 2
    x0, y0 = np.clip(corner, 0, np.array(frame.box) - side).tolist()
    return x0, min(x0 + side, frame.box[0]), y0, min(y0 + side, frame.box[1])


def _draw_curves(rows: Sequence[Row], ax: Axes) -> None:
    time = [row["time"] for row in rows]
    for key, label in {**LABELS, "fraction": "share in filaments"}.items():
        ax.plot(time, [row[key] for row in rows], linewidth=1, label=label)
    ax.set(xlabel="time $t$", ylabel="order or share", xlim=(0, time[-1]), ylim=(0, 1.03), box_aspect=1)
    ax.legend(fontsize=8, frameon=False)
