"""The look that all pictures share.

Figures are made without pyplot, so they need no display, and the user's own settings stay as they are.
"""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from mpiswarm_analysis.io.output import PathLike, replacing
from mpiswarm_analysis.space.arrays import FloatArray

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8A8A8A"
DPI = 200
LABELS = {
    "polar_order": r"polar order $\Phi$",
    "spatial_order": r"spatial order $\Psi$",
    "nematic_order": "nematic order",
}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.8, 3.4), **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure of `size` inches and its axes, row by row. `options` go to `Figure.subplots`."""
    figure = Figure(figsize=size, dpi=DPI, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in panels:
        ax.set_prop_cycle(color=COLOURS)
        ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)
    return figure, panels


def axes(ax: Axes | None = None, size: tuple[float, float] = (4.8, 3.4)) -> Axes:
    """Return `ax`, or the axes of a new figure if it is None."""
    return ax if ax is not None else new_figure(size=size)[1][0]


def palette(count: int) -> FloatArray:
    """Return RGB of shape (count, 3): our own colours while they last, or else steps along a rainbow."""
    if count <= len(COLOURS):
        return to_rgba_array(list(COLOURS))[:count, :3]
    return mpl.colormaps["turbo"](np.linspace(0.03, 0.97, count))[:, :3]


def literal(text: str) -> str:
    """Return a user's text so that matplotlib shows it as typed, not as mathematics."""
    return "".join(c if c.isprintable() else "\ufffd" for c in text).replace("$", r"\$")


def figure_of(picture: Figure | Axes) -> Figure:
    """Return the figure that holds some axes."""
    figure: Any = picture
    while not isinstance(figure, Figure):
        figure = figure.figure
    return figure


def save(picture: Figure | Axes, path: PathLike, dpi: float = DPI) -> None:
    """Write a figure, or the figure of some axes, in the format that the suffix of `path` names."""
    # Text stays text, which can be searched and edited. Journals refuse Type 3 fonts.
    fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
    with replacing(path) as scratch, mpl.rc_context(fonts):
        figure_of(picture).savefig(scratch, dpi=dpi, facecolor="white")
