"""Colours for directions, and the wheel that explains them."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea, TextArea, VPacker
from matplotlib.patches import FancyArrow, Wedge
from matplotlib.transforms import ScaledTranslation

from mpiswarm_analysis.plots.style import figure_of
from mpiswarm_analysis.space.arrays import FloatArray

_HUES, _SECTORS = 360, 72
_RADIUS = 15.0


def _palette() -> FloatArray:
    """A circle in Ottosson's Oklab space, tilted so that red is dark and green is light.

    Without red or green cones, hue only runs from blue to yellow. Lightness then gives the second coordinate.
    """
    hue = np.radians(np.arange(_HUES) * 360 / _HUES + 25)
    lightness, a, b = 0.62 - 0.17 * np.cos(hue + math.radians(10)), 0.17 * np.cos(hue), 0.17 * np.sin(hue)
    to_cones = [[1.0, 1.0, 1.0], [0.39634, -0.10556, -0.08948], [0.2158, -0.06385, -1.29149]]
    cones = (np.column_stack([lightness, a, b]) @ to_cones) ** 3
    to_rgb = [[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.0042, -0.70342, 1.70761]]
    return np.clip(cones @ np.transpose(to_rgb), 0, 1) ** (1 / 2.2)


_PALETTE = _palette()


def direction_colours(angle: FloatArray) -> FloatArray:
    """Return RGB of shape (..., 3) for angles in radians."""
    return _PALETTE[np.round(angle * (_HUES / (2 * math.pi))).astype(np.int64) % _HUES]


def draw_wheel(ax: Axes, label: str = "heading", harmonic: int = 1) -> None:
    """Put a colour wheel beside the top right corner of `ax`. With `harmonic` 2, opposite sides match."""
    wheel = DrawingArea(2 * _RADIUS, 2 * _RADIUS, _RADIUS, _RADIUS)
    middles, half = np.arange(_SECTORS) * 360 / _SECTORS, 180 / _SECTORS
    sectors = [Wedge((0, 0), _RADIUS, at - half, at + half, width=0.55 * _RADIUS) for at in middles.tolist()]
    colours = direction_colours(harmonic * np.radians(middles))
    wheel.add_artist(PatchCollection(sectors, facecolors=colours, edgecolors="face", linewidths=0.3))
    for x, y in _RADIUS * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]):
        arrow = FancyArrow(0.52 * x, 0.52 * y, 0.22 * x, 0.22 * y, width=0.9, head_width=3, head_length=3)
        arrow.set(color="white", linewidth=0)
        wheel.add_artist(arrow)
    caption = TextArea(label, textprops={"fontsize": 8, "multialignment": "center"})
    # Beside a flat box the wheel reaches below the axes, where the last number sticks out.
    gap = 12 if ax.get_data_ratio() < 0.4 else 4
    key = AnchoredOffsetbox(
        "upper left",
        child=VPacker(children=[wheel, caption], align="center", pad=0, sep=2),
        bbox_to_anchor=(1, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(gap / 72, 0, figure_of(ax).dpi_scale_trans),
        pad=0,
        borderpad=0,
        frameon=False,
    )
    ax.add_artist(key)
