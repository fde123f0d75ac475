"""Colours for directions, and the wheel that explains them."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Annulus

from mpiswarm_analysis.space.arrays import FloatArray

_HUES = 360


def _palette() -> FloatArray:
    """A circle of constant lightness in Ottosson's Oklab space, so that no direction stands out or fades."""
    hue = np.radians(np.arange(_HUES) * 360 / _HUES + 25)
    lightness, a, b = 0.63, 0.18 * np.cos(hue), 0.18 * np.sin(hue)
    cones = (
        lightness + np.outer(a, [0.39634, -0.10556, -0.08948]) + np.outer(b, [0.2158, -0.06385, -1.29149])
    ) ** 3
    to_rgb = [[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.0042, -0.70342, 1.70761]]
    return np.clip(cones @ np.transpose(to_rgb), 0, 1) ** (1 / 2.2)


_PALETTE = _palette()


def direction_colours(angle: FloatArray) -> FloatArray:
    """Return RGB of shape (..., 3) for angles in radians."""
    return _PALETTE[np.round(angle * (_HUES / (2 * math.pi))).astype(np.int64) % _HUES]


def draw_wheel(ax: Axes, label: str = "heading", harmonic: int = 1) -> None:
    """Put a colour wheel beside the top right corner of `ax`. With `harmonic` 2, opposite sides match."""
    sides = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    width, height = np.minimum(0.15 * math.sqrt(sides.prod()) / sides, 0.8)
    corner = ax.inset_axes((1 + width / 7, 1 - height, width, height), anchor="NW")
    x, y = np.meshgrid(*[np.linspace(-1, 1, 96)] * 2)
    colours = direction_colours(harmonic * np.arctan2(y, x))
    image = corner.imshow(colours, origin="lower", extent=(-1, 1, -1, 1))
    image.set_clip_path(Annulus((0, 0), 0.98, 0.5, transform=corner.transData))
    turns = np.arange(4) * math.pi / 2
    corner.quiver(
        0.52 * np.cos(turns),
        0.52 * np.sin(turns),
        np.cos(turns),
        np.sin(turns),
        color="white",
        scale=4.8,
        width=0.03,
        headlength=3,
        headaxislength=3,
    )
    corner.text(0, -1.1, label, ha="center", va="top", fontsize=8)
    corner.set_axis_off()
