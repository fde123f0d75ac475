"""The axes on which the plane is drawn, and the keys that go with them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from mpiswarm import InputError
from mpiswarm_analysis.plots.style import axes, figure_of, literal, palette

Region = tuple[float, float, float, float]
"""A part of the plane: (x_min, x_max, y_min, y_max)."""

SHADES = ListedColormap(colormaps["bone_r"](np.linspace(0.04, 0.86, 256)))
"""The colours of a map of one number. They are nearly grey, so that coloured lines show on all of them."""

CELLS: dict[str, Any] = {"edgecolors": "face", "linewidth": 0.2}
"""How to draw the cells of a map, so that a PDF shows no seams between them."""

_NAMES_IN_A_COLUMN = 16


def box_axes(
    ax: Axes | None,
    box: tuple[float, float],
    origin: tuple[float, float],
    region: Region | None,
    periodic: bool,
) -> tuple[Axes, Region]:
    """Return axes that show a `region`, by default the whole box, and that region.

    An open arena gets a margin, since its outermost particles lie on the edges of its box.
    """
    left, bottom = origin
    right, top = left + box[0], bottom + box[1]
    if region is None:
        margin = 0.0 if periodic else 0.02 * max(box)
        region = (left - margin, right + margin, bottom - margin, top + margin)
    x0, x1, y0, y1 = region
    if periodic and not (left <= x0 < x1 <= right and bottom <= y0 < y1 <= top):
        corner = f" that starts at ({left:g}, {bottom:g})" if left or bottom else ""
        raise InputError(
            f"the region must be XMIN XMAX YMIN YMAX inside the {box[0]:g} x {box[1]:g} box{corner}; "
            f"got {x0:g} {x1:g} {y0:g} {y1:g}"
        )
    checked_region(region)
    if x1 <= left or x0 >= right or y1 <= bottom or y0 >= top:
        raise InputError(
            f"the region misses the arena, which runs from x = {left:g} to {right:g} "
            f"and y = {bottom:g} to {top:g}"
        )
    return plane_axes(ax, region), (x0, x1, y0, y1)


def checked_region(region: Region) -> Region:
    """Return a region that has an area."""
    x0, x1, y0, y1 = region
    if not (np.isfinite(region).all() and x0 < x1 and y0 < y1):
        raise InputError(f"the region must be XMIN XMAX YMIN YMAX; got {x0:g} {x1:g} {y0:g} {y1:g}")
    return region


def plane_axes(ax: Axes | None, region: Region) -> Axes:
    """Return `ax`, or new axes of a fitting shape, set to show a region undistorted."""
    x0, x1, y0, y1 = region
    shape = (y1 - y0) / (x1 - x0)
    width = float(np.clip(4.2 / math.sqrt(shape), 2.0, 8.0))
    ax = axes(ax, size=(1.2 * width + 0.7, float(np.clip(width * shape, 1.0, 7.0)) + 0.9))
    ax.set(xlim=(x0, x1), ylim=(y0, y1), xlabel="$x$", ylabel="$y$", aspect="equal")
    return ax


def draw_scale_bar(ax: Axes) -> None:
    """Put a bar of a round length, at most a fifth of the view, into its lower right corner."""
    longest = float(np.ptp(ax.get_xlim())) / 5
    decade = 10 ** math.floor(math.log10(longest))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= longest * (1 + 1e-9))
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        f"{length:g}",
        "lower right",
        pad=0.3,
        sep=1.5,
        fontproperties=FontProperties(size=7),
    )
    bar.size_bar.get_children()[0].set_linewidth(1.6)
    bar.patch.set(linewidth=0, alpha=0.8)
    ax.add_artist(bar)


def draw_colour_bar(ax: Axes, colours: ScalarMappable, label: str = "", **options: Any) -> Colorbar:
    """Put the scale of some colours beside `ax`, to which it stays attached at any size."""
    bar = figure_of(ax).colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=label, **options)
    bar.ax.tick_params(labelsize=9)
    return bar


def draw_species_key(ax: Axes, names: Sequence[str], shown: Iterable[int]) -> None:
    """Name the colours of the species with the numbers `shown`, beside the top right corner of `ax`."""
    colours, numbers = palette(len(names)), list(shown)
    ax.legend(
        [Line2D([], [], color=colours[number], marker="o", ms=5, ls="") for number in numbers],
        [literal(names[number]) for number in numbers],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=math.ceil(len(numbers) / _NAMES_IN_A_COLUMN),
        frameon=False,
        fontsize=8,
        handletextpad=0.1,
        borderaxespad=0,
    )
