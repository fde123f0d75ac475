"""The look that all pictures share.

Figures are made without pyplot, so they need no display, and the user's own settings stay as they are.
"""

import math
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from mpiswarm import InputError
from mpiswarm_analysis.io.output import PathLike, check_output, replacing, write_csv
from mpiswarm_analysis.plots.notebook import InlineFigure, show_after_cell
from mpiswarm_analysis.plots.printing import at_width
from mpiswarm_analysis.plots.table import figure_columns, table_path
from mpiswarm_analysis.space.arrays import FloatArray

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8A8A8A"
DPI, PRINT_DPI = 200, 600
LABELS = {
    "polar_order": r"polar order $\Phi$",
    "spatial_order": r"spatial order $\Psi$",
    "nematic_order": "nematic order",
}
SYMBOLS = {
    "model.s0": "$s_0$",
    "model.d_phi": r"$D_\varphi$",
    "model.d_r": "$D_r$",
    "model.l_c": "$l_c$",
    "model.l_s": "$l_s$",
    "model.mu_r": r"$\mu_r$",
    "model.mu_a": r"$\mu_a$",
    "model.mu_m": r"$\mu_m$",
    "system.n": "$N$",
    "system.box": "$L$",
    "density": r"$\rho_0$",
    "system.density": r"$\rho_0$",
}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.8, 3.4), **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure of `size` inches and its axes, row by row. `options` go to `Figure.subplots`."""
    figure = _blank(size)
    return figure, _styled(figure.subplots(rows, columns, squeeze=False, **options))


def maps_over_curves(
    shape: tuple[int, int], curves: int, width: float, heights: tuple[float, float], **options: Any
) -> tuple[Figure, list[Axes], list[Axes]]:
    """Return a figure, a grid of `shape` axes that takes `options`, and a row of `curves` axes below."""
    figure = _blank((width, sum(heights)))
    parts = figure.add_gridspec(2, 1, height_ratios=heights)
    upper = parts[0].subgridspec(*shape).subplots(squeeze=False, **options)
    return figure, _styled(upper), _styled(parts[1].subgridspec(1, curves).subplots(squeeze=False))


def _blank(size: tuple[float, float]) -> Figure:
    figure = InlineFigure(figsize=size, dpi=DPI, layout="constrained")
    show_after_cell(figure)
    return figure


def _styled(grid: Any) -> list[Axes]:
    panels = list(grid.flat)
    for ax in panels:
        ax.set_prop_cycle(color=COLOURS)
        ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)
        ax.tick_params(axis="x", which="both", pad=5)  # Any less, and the numbers at a corner touch.
    return panels


def axes(ax: Axes | None = None, size: tuple[float, float] = (4.8, 3.4)) -> Axes:
    """Return `ax`, or the axes of a new figure if it is None."""
    if ax is None:
        return new_figure(size=size)[1][0]
    show_after_cell(figure_of(ax))
    return ax


def palette(count: int) -> FloatArray:
    """Return RGB of shape (count, 3): our own colours while they last, or else steps from dark to light."""
    if count <= len(COLOURS):
        return to_rgba_array(list(COLOURS))[:count, :3]
    return mpl.colormaps["viridis"](np.linspace(0, 0.95, count))[:, :3]


def literal(text: str) -> str:
    """Return a user's text so that matplotlib shows it as typed, not as mathematics."""
    return "".join(c if c.isprintable() else "\ufffd" for c in text).replace("$", r"\$")


def axis_label(key: str) -> str:
    """Return a key's symbol, or else its name as plain text."""
    return SYMBOLS.get(key) or literal(key.removeprefix("model.parameters."))


def figure_of(picture: Figure | Axes) -> Figure:
    """Return the figure that holds some axes."""
    figure: Any = picture
    while not isinstance(figure, Figure):
        figure = figure.figure
    return figure


def save(
    picture: Figure | Axes,
    path: PathLike,
    dpi: float | None = None,
    *,
    width: str | float | None = None,
    table: bool = False,
) -> None:
    """Write a figure, or the figure of some axes, in the format that the suffix of `path` names.

    In a PDF or an SVG, text stays text and lines stay lines; `dpi` sets only the pixels of fields and of
    crowded snapshots there. It is 200 by default, and 600 with a `width`.

    `width` is "column" (8.6 cm), "page" (17.8 cm) or a number of centimetres. The file then has exactly that
    width, with text of 7 to 8 points, and its panels in as many rows as they need. `picture` is not changed.

    `table` also writes the numbers that are drawn, under the name of `path` with .csv. Each row is one point,
    particle or cell, and starts with its `panel` and `series`. A CSV file of that name that is not the table
    of a figure is never replaced: an `InputError` is raised, and nothing is written.
    """
    figure = figure_of(picture)
    formats = [f".{name}" for name in figure.canvas.get_supported_filetypes()]
    if Path(path).suffix.lower() not in formats:
        raise InputError(f"cannot tell the format of {path}; end its name in .pdf, .svg or .png")
    check_output(path, overwrite=True)
    if dpi is None:
        dpi = DPI if width is None else PRINT_DPI
    if not 0 < dpi < math.inf:
        raise InputError(f"dpi must be a positive number; got {dpi}")
    numbers = (table_path(path), figure_columns(figure)) if table else None
    if width is not None:
        figure = at_width(figure, width)
    # Text stays text, which can be searched and edited. Journals refuse Type 3 fonts.
    fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
    with replacing(path) as scratch, mpl.rc_context(fonts):
        figure.savefig(scratch, dpi=dpi, facecolor="white")
    if numbers:
        write_csv(*numbers)
