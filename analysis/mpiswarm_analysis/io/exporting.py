"""Frames in the formats of other tools: 2D GSD, and plain tables."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Frame, __version__
from mpiswarm_analysis.io.frames import ObservedFrame, observed
from mpiswarm_analysis.io.output import PathLike, check_output, replacing
from mpiswarm_analysis.io.source import Frames

_ROWS_AT_ONCE = 1 << 16


def write_gsd(
    frames: Iterable[Frame],
    path: PathLike,
    *,
    s0: float = 1.0,
    diameter: float = 0.2,
    overwrite: bool = False,
) -> None:
    """Write frames in HOOMD's GSD schema 1.4, which OVITO, freud, MDAnalysis and AMEP read.

    The box is centred on the origin, headings are quaternions about z, velocities are s0 (cos φ, sin φ, 0),
    and species are types. GSD holds single precision. What the schema lacks is logged under `mpiswarm/`:
    the time, l_s, s0, whether the box is periodic, and the ids if they are not the rows' numbers.

    `s0` is the speed, and `diameter` the size at which viewers draw a particle. `overwrite` lets an existing
    file at `path` be replaced.
    """
    import gsd.fl

    with (
        replacing(check_output(path, overwrite=overwrite)) as scratch,
        gsd.fl.open(str(scratch), "w", f"mpiswarm {__version__}", "hoomd", [1, 4]) as file,
    ):
        first, named = None, False
        for given in frames:
            frame = observed(given)
            if first is None and frame is given:
                # gsd cannot read a log that begins after the first frame, so all frames have ids, or none.
                steady = isinstance(frames, Frames) and frames.source.steady
                named = not (steady and np.array_equal(frame.id, np.arange(frame.n)))
            first = first or (frame.n, frame.box, frame.species_names)
            chunks = _moving(frame, s0)
            if named:
                chunks["log/particles/mpiswarm/id"] = frame.id.astype(np.uint32)
            # A reader takes what a frame lacks from the first, if that has as many particles.
            if not file.nframes or first != (frame.n, frame.box, frame.species_names):
                chunks |= _fixed(frame, s0, diameter)
            for name, values in chunks.items():
                file.write_chunk(name, np.ascontiguousarray(values))
            file.end_frame()


def _moving(frame: ObservedFrame, s0: float) -> dict[str, NDArray[Any]]:
    edges, zero, half = np.array(frame.box, np.float32), np.zeros(frame.n, np.float32), frame.angle / 2
    centred = (frame.position - np.array(frame.box) / 2).astype(np.float32)
    # Rounding must not put a particle on the upper edge, which is outside the box.
    centred = np.clip(centred, -edges / 2, np.nextafter(edges / 2, np.float32(0)))
    velocity = s0 * np.column_stack([np.cos(frame.angle), np.sin(frame.angle), zero])
    chunks = {
        "configuration/step": np.array([max(0, frame.step)], np.uint64),
        "particles/N": np.array([frame.n], np.uint32),
        "particles/position": np.column_stack([centred, zero]),
        "particles/orientation": np.column_stack([np.cos(half), zero, zero, np.sin(half)]).astype(np.float32),
        "particles/velocity": velocity.astype(np.float32),
        "particles/image": np.column_stack([frame.image, zero.astype(np.int32)]).astype(np.int32),
        "log/mpiswarm/time": np.array([frame.time], np.float64),
    }
    if frame.species is not None:
        chunks["particles/typeid"] = frame.species.astype(np.uint32)
    return chunks


def _fixed(frame: ObservedFrame, s0: float, diameter: float) -> dict[str, NDArray[Any]]:
    names = [name.encode() for name in frame.species_names or ("A",)]
    types = np.array(names, f"S{max(map(len, names)) + 1}").view(np.int8).reshape(len(names), -1)
    return {
        "configuration/dimensions": np.array([2], np.uint8),
        "configuration/box": np.array([*frame.box, 0, 0, 0, 0], np.float32),
        "particles/types": types,
        "particles/diameter": np.full(frame.n, diameter, np.float32),
        "log/mpiswarm/box": np.array(frame.box, np.float64),
        "log/mpiswarm/periodic": np.array([frame.periodic], np.uint8),
        "log/mpiswarm/l_s": np.array([frame.l_s], np.float64),
        "log/mpiswarm/s0": np.array([s0], np.float64),
    }


def write_table(
    frame: Frame, path: PathLike, *, overwrite: bool = False, ids: NDArray[np.str_] | None = None
) -> None:
    """Write columns x, y, phi, image_x and image_y with every digit; tab-separated unless `path` is .csv.

    A mixture also gets `species`. Given a source's `ids`, the column `id` names each particle. Positions in
    an open arena are in the input's own coordinates.

    There is one row for each particle of `frame`. `overwrite` lets an existing file be replaced.
    """
    path, frame = check_output(path, overwrite=overwrite), observed(frame)
    # Larger angles would be taken for degrees when the table is read.
    angle = np.where(np.abs(frame.angle) > 2 * math.pi, frame.angle % (2 * math.pi), frame.angle)
    x, y = (frame.position if frame.periodic else frame.position + frame.origin).T
    columns = {"x": x, "y": y, "phi": angle, "image_x": frame.image[:, 0], "image_y": frame.image[:, 1]}
    if frame.species is not None:
        columns["species"] = (
            _as_text(frame.species_names)[frame.species] if frame.species_names else frame.species
        )
    if ids is not None:
        columns["id"] = _as_text(ids[frame.id].tolist())
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(
            file, delimiter="," if path.suffix.lower() == ".csv" else "\t", lineterminator="\n"
        )
        writer.writerow(columns)
        for first in range(0, frame.n, _ROWS_AT_ONCE):
            parts = (column[first : first + _ROWS_AT_ONCE].tolist() for column in columns.values())
            writer.writerows(zip(*parts, strict=True))


def _as_text(names: Sequence[str]) -> NDArray[Any]:
    """A spreadsheet would run a name that starts like a formula."""
    return np.array([f"'{name}" if name.startswith(tuple("=+-@\t\r")) else name for name in names], object)
