"""Other programs' HDF5 files: H5MD 1.0 and 1.1, and the trajectories of idtracker.ai."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm.bridge import suggestion
from mpiswarm_analysis.io.arrays import Arrays
from mpiswarm_analysis.io.columns import NO_COLUMN, in_degrees, listed
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording, Rows, direction, quaternion_direction
from mpiswarm_analysis.io.streamed import Streamed, text_of

_FAILURES = (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, AttributeError, MemoryError)
# The key of --columns that names each element, and its usual names. Orientations are not standardised.
_ELEMENTS = {
    "x": ("position",),
    "image_x": ("image",),
    "id": ("id",),
    "species": ("species",),
    "vx": ("velocity", "velocities"),
    "phi": (
        "angle",
        "phi",
        "theta",
        "heading",
        "orientation",
        "director",
        "direction",
        "quaternion",
        "dipole",
    ),
}


def _opened(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking=False)


def is_foreign(path: Path) -> bool:
    """Say whether a file is whole HDF5 that no run of ours wrote."""
    try:
        with _opened(path) as file:
            creator = file["h5md/creator"].attrs.get("name") if "h5md/creator" in file else ""
            return not (text_of(creator) == "mpiswarm" and "particles" in file) and "restart" not in file
    except _FAILURES:
        return False


def open_hdf5(path: Path, reading: Reading) -> Recording:
    """Return the tracks in an HDF5 file of another program."""
    try:
        with _opened(path) as file:
            roots = [file, *(item for item in file.values() if isinstance(item, h5py.Group))]
            holders = [root["particles"] for root in roots if isinstance(root.get("particles"), h5py.Group)]
            element = reading.columns.get("x", "position")
            groups = [
                g.name for h in holders for g in h.values() if isinstance(g, h5py.Group) and element in g
            ]
            if groups:
                return H5md(path, file, _chosen(path, groups, reading.group), reading)
            tracks = file.get("trajectories")
            if isinstance(tracks, h5py.Dataset) and tracks.ndim == 3:
                rate = np.ravel(file.attrs.get("frames_per_second", np.nan))[0]
                timed = isinstance(rate, np.number) and rate > 0
                time = np.arange(len(tracks)) / rate if timed else None
                arrays = Arrays(path, {"position": tracks[()], "time": time}, reading)
                arrays.kind, arrays.taken["position"] = "idtracker.ai", "trajectories"
                return arrays
            raise InputError(
                f"{path} is an HDF5 file, but not a run file, nor H5MD with particles/NAME/{element}; it "
                f"holds {listed(list(file)) or 'nothing'}; load its tracks in Python, and give open_input "
                "the arrays"
            )
    except _FAILURES as error:
        raise error if isinstance(error, InputError) else _unreadable(path, error) from None


def _chosen(path: Path, groups: list[str], name: str | None) -> str:
    names = [group.rpartition("/")[2] for group in groups]
    names = names if len(set(names)) == len(names) else groups
    if name is None and len(names) > 1:
        raise InputError(f"{path} has the particle groups {listed(names)}; choose one with --group NAME")
    if name is not None and name not in names:
        raise InputError(f"{path} has no particle group {name!r}; {suggestion(name, names)}")
    return groups[0 if name is None else names.index(name)]


def _unreadable(path: object, error: Exception) -> InputError:
    return InputError(
        f"{path} is another program's HDF5 file that cannot be read as H5MD ({error}); load its tracks in "
        "Python, and give open_input the arrays"
    )


class H5md(Streamed):
    """One particle group. Its elements are matched to the frames of its positions by their steps."""

    def __init__(self, path: Path, file: h5py.File, name: str, reading: Reading) -> None:
        super().__init__(path, f"H5MD, {name.lstrip('/')}")
        self._path, group = path.absolute(), file[name]
        self._file: h5py.File | None = None
        self._datasets: dict[str, h5py.Dataset] = {}
        names = self._names(group, reading)
        position = group[names["x"]]
        self.timed = isinstance(position, h5py.Group)
        steps = _series(position, "step") if self.timed else np.zeros(1)
        times = _series(position, "time") if self.timed and "time" in position else None
        count = min(len(steps), len(steps if times is None else times))
        if not count:
            raise InputError(f"{path} has no frame yet; let the simulation go on, or flush its writer")
        self.set_clock(
            reading, steps[:count].astype(np.int64), "step", None if times is None else times[:count], "time"
        )
        self.heading, heading = reading.choose_heading(path, names.get("phi"), names.get("vx"))
        self.taken |= {"id": names.get("id", "row"), "position": names["x"], "heading": heading}
        self.taken["species"] = names.get("species", "")
        unused = {"angle": ("vx",), "velocity": ("phi",), "step": ("vx", "phi")}[self.heading]
        self._elements = {k: _element(group[v], steps[:count]) for k, v in names.items() if k not in unused}
        for key in ("image_x", "id", "species"):
            if key in names and (self._elements[key][1] < 0).any():
                self._fill_in(key, names[key])
        self.unwrapped = "image_x" in self._elements
        if self.heading == "angle":
            self._read_unit(file[self._elements["phi"][0]], heading)
        self._read_box(group, reading)

    def rows(self, index: int) -> Rows:
        try:
            found = {key: self._read(key, index) for key in self._elements}
            position = found.pop("x")
            if position is None or position.ndim != 2 or position.shape[1] not in (2, 3):
                raise ValueError("its positions are not of shape frames × N × 2 or 3")
            count, label, keep = len(position), None, slice(None)
            values = {key: _squeezed(value, count, key) for key, value in found.items() if value is not None}
            if "id" in values:
                keep = self._existing(values["id"])
                label = self.whole(index, "id", values["id"][keep])
            values = {key: value[keep] for key, value in values.items()}
            position = position[keep]
            angle = None
            if self.heading != "step":
                angle = _angle(values.get("phi", values.get("vx")), len(position))
            image = species = None
            if "image_x" in values:
                image = self.whole(index, "image", np.nan_to_num(values["image_x"][:, :2]))
            if "species" in values:
                enumeration = h5py.check_enum_dtype(self._datasets["species"].dtype) or {}
                kinds = np.where(np.isfinite(position[:, 0]), values["species"], values["species"][:1])
                species = self.numbered(kinds, {number: name for name, number in enumeration.items()})
            return self.tidy(index, label, position, angle=angle, image=image, species=species)
        except _FAILURES as error:
            raise error if isinstance(error, InputError) else _unreadable(self.name, error) from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None, "_datasets": {}}

    def _names(self, group: h5py.Group, reading: Reading) -> dict[str, str]:
        for key, name in reading.columns.items():
            if key not in _ELEMENTS:
                raise InputError(
                    f"{self.name} is H5MD, where --columns takes {', '.join(_ELEMENTS)}; leave out {key}"
                )
            if name not in group and name.lower() != NO_COLUMN:
                raise InputError(f"{self.name} has no element {name!r}; {suggestion(name, list(group))}")
        names = {}
        for key, usual in _ELEMENTS.items():
            found = [
                name
                for name in ([reading.columns[key]] if key in reading.columns else usual)
                if name in group
            ]
            if len(found) > 1 and (key != "phi" or reading.heading in (None, "angle")):
                raise InputError(
                    f"{self.name}: {listed(found)} could each be {key}; choose with --columns {key}=NAME"
                )
            if found:
                names[key] = found[0]
        return names

    def _fill_in(self, key: str, name: str) -> None:
        """Deal with an element that was sampled less often than the positions."""
        path, rows = self._elements[key]
        if key == "image_x":
            del self._elements[key]
            return
        if rows.max() < 0 and key == "id":
            raise InputError(
                f"{self.name}: {name} is stored at other steps than the positions; add --columns id=none"
            )
        self._elements[key] = path, np.maximum.accumulate(np.maximum(rows, 0))

    def _read_unit(self, values: h5py.Dataset, name: str) -> None:
        timed = values.name.endswith("/value")
        if values.shape[1 + timed :] in ((), (1,)):
            unit = text_of(values.attrs.get("unit", values.parent.attrs.get("unit", "")))
            self.degrees, self.clockwise = in_degrees(f"{name} ({unit})" if unit else name), None

    def _read_box(self, group: h5py.Group, reading: Reading) -> None:
        box = group.get("box")
        if box is None:
            return
        words = box.attrs.get("boundary", box["boundary"][()] if "boundary" in box else ["periodic"] * 2)
        periodic = [text_of(word).lower() in ("periodic", "true") for word in np.ravel(words)]
        edges = box.get("edges", box.attrs.get("edges"))
        if edges is None:
            self.periodic = None if any(periodic[:2]) else False
            return
        edges = np.asarray(
            edges["value"][()] if isinstance(edges, h5py.Group) else edges[()][None], np.float64
        )
        tilted = edges.ndim == 3 and bool(edges[:, 0, 1].any() or edges[:, 1, 0].any())
        sides = (np.diagonal(edges, axis1=1, axis2=2) if edges.ndim == 3 else edges)[:, :2]
        self.set_box(reading, sides, np.zeros(2), (periodic[0], periodic[:2][-1]), tilted)

    def _read(self, key: str, index: int) -> NDArray[Any] | None:
        path, rows = self._elements[key]
        if key not in self._datasets:
            self._file = self._file or _opened(self._path)
            self._datasets[key] = self._file[path]
        if rows[index] < 0:
            return None
        return np.asarray(self._datasets[key][int(rows[index]) if path.endswith("/value") else ()])

    def _existing(self, ids: NDArray[Any]) -> Any:
        """Return the rows whose id is not the placeholder that the writer chose."""
        dataset = self._datasets["id"]
        chosen = dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
        return (ids >= 0) & ((ids != dataset.fillvalue) | (not chosen))


def _series(element: h5py.Group, name: str) -> NDArray[Any]:
    """Return an element's steps or times, whether they are listed or given by an increment."""
    count = len(element["value"])
    if name not in element:
        return np.arange(count)
    dataset = element[name]
    if dataset.shape:
        return np.ravel(dataset[:count])
    return np.asarray(np.arange(count) * dataset[()] + dataset.attrs.get("offset", 0))


def _element(element: h5py.Group | h5py.Dataset, steps: NDArray[Any]) -> tuple[str, NDArray[Any]]:
    """Return the path of an element's values, and their row at each of `steps`, or -1."""
    if isinstance(element, h5py.Dataset):
        return element.name, np.zeros(len(steps), np.int64)
    own = _series(element, "step")
    if np.array_equal(own[: len(steps)], steps):
        return f"{element.name}/value", np.arange(len(steps))
    rows = {step: row for row, step in enumerate(own.tolist())}
    return f"{element.name}/value", np.array([rows.get(step, -1) for step in steps.tolist()])


def _squeezed(values: NDArray[Any], count: int, key: str) -> NDArray[Any]:
    if values.shape[:1] != (count,) or values.ndim > 2:
        raise ValueError(f"its element for {key} has shape {values.shape} in a frame of {count} particles")
    return values[:, 0] if values.shape[1:] == (1,) else values


def _angle(values: NDArray[Any] | None, count: int) -> NDArray[Any]:
    if values is None:
        return np.full(count, np.nan)
    if values.ndim == 1:
        return values.astype(np.float64)
    return quaternion_direction(values) if values.shape[1] == 4 else direction(values[:, 0], values[:, 1])
