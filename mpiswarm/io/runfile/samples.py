"""Samples on their way into the file: rank 0 keeps them until a commit, and then appends them at once."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm.errors import InputError
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import checksums, layout
from mpiswarm.io.runfile.layout import SAMPLES, Series

Shapes = dict[str, tuple[int, ...]]

_BYTES_TO_HOLD = 100  # What Python needs to keep one value, beside its numbers.
_LONGEST_NAMES = 60_000  # They share an attribute.
_MOST_AXES = 30


class Batch:
    """The rows of a series since the last commit. `shapes` has each element that is known so far."""

    def __init__(self, shapes: Shapes, last_step: int) -> None:
        self.shapes, self.last_step = dict(shapes), last_step
        self.clear()

    def add(self, step: int, values: Mapping[str, Any]) -> None:
        """Keep a copy of the values, unless `step` is not after the last one."""
        if step <= self.last_step:
            return
        row = {name: value if isinstance(value, float) else np.array(value) for name, value in values.items()}
        for name, value in row.items():
            shape = getattr(value, "shape", ())
            if self.shapes.get(name) != shape:
                self._admit(name, shape)
            self.nbytes += _BYTES_TO_HOLD + getattr(value, "nbytes", 0)
        self.steps.append(step)
        self._rows.append(row)
        self.last_step = step

    def column(self, name: str, dtype: np.dtype[Any]) -> NDArray[Any] | None:
        """Return an element's rows, with NaN where a sample lacks it, or None if all do."""
        if not any(name in row for row in self._rows):
            return None
        gap = np.full(self.shapes[name], np.nan)
        return np.array([row.get(name, gap) for row in self._rows], dtype=dtype)

    def clear(self) -> None:
        """Forget the rows."""
        self.steps: list[int] = []
        self._rows: list[dict[str, Any]] = []
        self.nbytes = 0

    def _admit(self, name: str, shape: tuple[int, ...]) -> None:
        if name in self.shapes:
            raise InputError(
                f"the observable {name!r} has had the shape {self.shapes[name]}, and now has {shape}; "
                "keep its shape, or give it another name"
            )
        if 0 in shape or len(shape) > _MOST_AXES:
            raise InputError(f"the observable {name!r} has the shape {shape}; give a number or a full array")
        if not name.isprintable() or {"", ".", ".."} & set(name.split("/")):
            raise InputError(f"an observable cannot be called {name!r}; use letters, digits and _")
        for known in self.shapes:
            if known.startswith(f"{name}/") or name.startswith(f"{known}/"):
                raise InputError(f"the observable {name!r} cannot be stored beside {known!r}; rename it")
        if len("\n".join([*self.shapes, name]).encode()) > _LONGEST_NAMES:
            raise InputError(
                f"the names of {len(self.shapes) + 1} observables are too many; join some in arrays"
            )
        self.shapes[name] = shape


class GrowingSeries:
    """A series in a file that is being written. `sums` is None in a format without checksums."""

    def __init__(self, file: h5py.File, series: Series, has_checksums: bool) -> None:
        self.step, self.time = file[series.step], file[series.time]
        self.sums = file[series.sums] if has_checksums else None
        self.values = {name: file[series.value(name)] for name in layout.element_names(file, series)}
        self._length = len(self.step)

    def __len__(self) -> int:
        return self._length

    @property
    def datasets(self) -> list[h5py.Dataset]:
        """All that has a row for each instant."""
        return [self.step, self.time, *self.values.values(), *([] if self.sums is None else [self.sums])]

    def batch(self) -> Batch:
        """Return an empty batch that continues the series."""
        shapes = {name: dataset.shape[1:] for name, dataset in self.values.items()}
        return Batch(shapes, int(self.step[-1]) if len(self) else -1)

    def append(self, batch: Batch, dt: float) -> None:
        """Add the rows of a batch."""
        columns = {}
        for name, dataset in self.values.items():
            rows = batch.column(name, dataset.dtype)
            if rows is None and name in ORDERS:  # These have no gaps that read as NaN.
                rows = np.full(len(batch.steps), np.nan)
            if rows is None:
                dataset.id.set_extent((len(self) + len(batch.steps), *batch.shapes[name]))
            else:
                columns[name] = rows
                self._write(dataset, rows)
        self.add_instants(
            batch.steps, dt, checksums.of_samples(batch.steps, _times(batch.steps, dt), columns)
        )

    def add_instants(self, steps: Sequence[int], dt: float, sums: checksums.Sums) -> None:
        """Complete rows whose values are in place."""
        self._write(self.step, np.array(steps, "<i8"))
        self._write(self.time, _times(steps, dt))
        if self.sums is not None:
            self._write(self.sums, sums)
        self._length += len(steps)

    def cut(self, length: int) -> None:
        """Keep the first rows."""
        for dataset in self.datasets:
            dataset.resize(length, axis=0)
        self._length = length

    def _write(self, dataset: h5py.Dataset, rows: NDArray[Any]) -> None:
        # h5py's indexing would cost several times as much.
        dataset.id.set_extent((len(self) + len(rows), *rows.shape[1:]))
        space = dataset.id.get_space()
        space.select_hyperslab((len(self), *(0 for _ in rows.shape[1:])), rows.shape)
        dataset.id.write(h5py.h5s.create_simple(rows.shape), space, rows)


def add_observables(file: h5py.File, shapes: Shapes) -> None:
    """Add series that are NaN so far.

    HDF5 cannot add a link to a group in a way that survives a kill, so a new group takes the old one's place.
    """
    step, time = file[SAMPLES.step], file[SAMPLES.time]
    group = _linked_copy(file, file[SAMPLES.group], shapes)
    for name, shape in shapes.items():
        if name in group:
            raise InputError(f"the run file has an observables/{name} that is not the run's; rename one")
        value = layout.series_dataset(file, shape, "<f8", gaps=True)
        value.id.set_extent((len(step), *shape))
        group.create_group(name).update(value=value, step=step, time=time)
    name_others(group, [*layout.element_names(file, SAMPLES)[len(ORDERS) :], *shapes])
    layout.relink(file, SAMPLES.group, group)


def name_others(group: h5py.Group, names: Iterable[str]) -> None:
    """List the run's observables beside the order parameters."""
    group.attrs["others"] = layout.as_stored("\n".join(names))


def _linked_copy(file: h5py.File, old: h5py.Group, paths: Iterable[str]) -> h5py.Group:
    """Return a nameless group with the same members, in which the groups along `paths` are new too."""
    new = file.create_group(None)
    new.attrs.update({key: value for key, value in old.attrs.items() if key != "others"})
    for name in old:
        below = [path.removeprefix(f"{name}/") for path in paths if path.startswith(f"{name}/")]
        link = old.get(name, getlink=True)
        member = old[name] if isinstance(link, h5py.HardLink) else link
        new[name] = _linked_copy(file, member, below) if below else member
    return new


def _times(steps: Sequence[int], dt: float) -> NDArray[np.float64]:
    return np.array(steps, dtype=np.float64) * dt
