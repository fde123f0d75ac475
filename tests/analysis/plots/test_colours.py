"""Colours that mean different things differ for readers without red or green cones too."""

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

from mpiswarm_analysis.plots import comparison_maps, theory_diagram
from mpiswarm_analysis.plots.canvas import SHADES
from mpiswarm_analysis.plots.style import palette
from mpiswarm_analysis.plots.wheel import direction_colours

# Machado, Oliveira and Fernandes (2009) at full severity, on linear RGB, as colorspacious lists them.
SIGHTS = {
    "normal": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.011820, 0.042940, 0.968881],
    ],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
SETS = {
    "curves": palette(7),
    "headings 45° apart": direction_colours(np.arange(8) * np.pi / 4),
    "the headings between those": direction_colours((np.arange(8) + 0.5) * np.pi / 4),
    "modes": list(theory_diagram._CLASSES.values()),
    "phases and verdicts": [
        *comparison_maps._PHASE_COLOURS.values(),
        *comparison_maps._VERDICT_COLOURS.values(),
    ],
}


def seen(colours, sight):
    """Return CIELAB, in which a distance of about 2 can just be noticed."""
    rgb = to_rgba_array(colours)[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.clip(linear @ np.transpose(SIGHTS[sight]), 0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("sight", SIGHTS)
@pytest.mark.parametrize("name", SETS)
def test_no_two_colours_of_a_key_look_alike(name, sight):
    lab = seen(SETS[name], sight)
    assert np.linalg.norm(lab[:, None] - lab, axis=2)[np.triu_indices(len(lab), 1)].min() > 12


@pytest.mark.parametrize("sight", SIGHTS)
def test_long_series_of_colours_are_ordered_by_lightness(sight):
    assert np.diff(seen(palette(12), sight)[:, 0]).min() > 2
    assert np.diff(seen(SHADES(np.linspace(0, 1, 12)), sight)[:, 0]).max() < -2
