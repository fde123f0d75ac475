"""Frames in the formats of other tools: 2D GSD, and plain tables."""

import math
from collections.abc import Iterable

import numpy as np

from mpiswarm import Frame
from mpiswarm_analysis.io.output import PathLike, check_output, replacing

_ROWS_AT_ONCE = 1 << 16


def write_gsd(
    frames: Iterable[Frame],
    path: PathLike,
    *,
    s0: float = 1.0,
    diameter: float = 0.2,
    overwrite: bool = False,
) -> None:
    """Write frames in HOOMD's GSD schema, which OVITO, freud, MDAnalysis and AMEP read.

    The box is centred on the origin, headings are quaternions about z, velocities are s0 (cos φ, sin φ, 0),
    and each frame's time is logged as `mpiswarm/time`. GSD holds single precision.
    """
    import gsd.hoomd

    with replacing(check_output(path, overwrite=overwrite)) as scratch, gsd.hoomd.open(scratch, "w") as file:
        for frame in frames:
            edges, zero = np.array(frame.box, np.float32), np.zeros(frame.n)
            centred = (frame.position - np.array(frame.box) / 2).astype(np.float32)
            # Rounding must not put a particle on the upper edge, which is outside the box.
            centred = np.clip(centred, -edges / 2, np.nextafter(edges / 2, np.float32(0)))
            snapshot, half = gsd.hoomd.Frame(), frame.angle / 2
            snapshot.configuration.step = frame.step
            snapshot.configuration.box = [*edges, 0, 0, 0, 0]
            snapshot.configuration.dimensions = 2
            snapshot.log["mpiswarm/time"] = np.array([frame.time])
            particles = snapshot.particles
            particles.N, particles.types = frame.n, ["A"]
            particles.position = np.column_stack([centred, zero])
            particles.orientation = np.column_stack([np.cos(half), zero, zero, np.sin(half)])
            particles.velocity = s0 * np.column_stack([np.cos(frame.angle), np.sin(frame.angle), zero])
            particles.image = np.column_stack([frame.image, zero.astype(np.int32)])
            particles.diameter = np.full(frame.n, diameter)
            file.append(snapshot)


def write_table(frame: Frame, path: PathLike, *, overwrite: bool = False) -> None:
    """Write columns x, y, phi, image_x and image_y with every digit; tab-separated unless `path` is .csv."""
    path = check_output(path, overwrite=overwrite)
    delimiter = "," if path.suffix.lower() == ".csv" else "\t"
    # Larger angles would be taken for degrees when the table is read.
    angle = np.where(np.abs(frame.angle) > 2 * math.pi, frame.angle % (2 * math.pi), frame.angle)
    columns = (*frame.position.T, angle, *frame.image.T)
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.write(delimiter.join(("x", "y", "phi", "image_x", "image_y")) + "\n")
        for first in range(0, frame.n, _ROWS_AT_ONCE):
            rows = zip(*(column[first : first + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)
            file.writelines(delimiter.join(map(repr, row)) + "\n" for row in rows)
