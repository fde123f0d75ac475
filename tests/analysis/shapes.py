"""Made-up states whose answers are known, and the reference frames."""

from functools import cache
from pathlib import Path

import numpy as np

from mpiswarm.frame import Frame
from mpiswarm.io.tables import read_table

FRAMES = Path(__file__).parents[1] / "data" / "frames"
_T = np.linspace(0, 1, 4001)


@cache
def reference(name):
    return read_table(FRAMES / f"{name}.csv", 36 if name.startswith("filaments") else 40)


def frame_of(position, angle, box, time=0.0):
    """Wrap unwrapped positions into a frame."""
    edges = tuple(np.broadcast_to(box, 2).astype(float).tolist())
    image, inside = np.divmod(position, edges)
    return Frame(inside, np.asarray(angle, float), image.astype(np.int32), edges, round(100 * time), time)


def gas(rng, n, box):
    return rng.random((n, 2)) * box, rng.uniform(0, 2 * np.pi, n)


def line(start, end):
    return np.array(start) + np.outer(_T, np.subtract(end, start))


def arc(centre, radius, turns=1.0):
    angle = 2 * np.pi * turns * _T
    return np.array(centre) + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def winding_loop(winding, box, amplitude=2.0):
    span = np.multiply(winding, box)
    normal = np.array([-span[1], span[0]]) / np.hypot(*span)
    return line((3, 5), span + np.array([3, 5])) + amplitude * np.outer(np.sin(4 * np.pi * _T), normal)


def length_of(curve):
    return np.hypot(*np.diff(curve, axis=0).T).sum()


def lane(rng, curve, per_length=25, spread=0.05, forward=0.5, noise=0.15):
    """Scatter particles along a curve, `spread` to either side, with a share `forward` heading along it."""
    step = np.diff(curve, axis=0)
    lengths = np.hypot(*step.T)
    n = round(per_length * lengths.sum())
    piece = rng.choice(len(step), n, p=lengths / lengths.sum())
    tangent = np.arctan2(step[piece, 1], step[piece, 0])
    aside = rng.normal(0, spread, (n, 1)) * np.column_stack([-np.sin(tangent), np.cos(tangent)])
    position = curve[piece] + rng.random((n, 1)) * step[piece] + aside
    return position, tangent + np.pi * (rng.random(n) >= forward) + rng.normal(0, noise, n)


def together(*parts):
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def band(rng, n, box, mode, sharpness=4.0, noise=0.3):
    """Bands with a von Mises profile, whose particles head along the wave vector."""
    k = 2 * np.pi * np.divide(mode, box)
    position = rng.random((n, 2)) * box
    ahead_of_crest = np.angle(np.exp(1j * position @ k))
    position += np.outer(rng.vonmises(0, sharpness, n) - ahead_of_crest, k / (k @ k))
    return position, np.arctan2(k[1], k[0]) + rng.normal(0, noise, n)
