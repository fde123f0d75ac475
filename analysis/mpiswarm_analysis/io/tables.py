"""Tables of tracks: long, with a row for each particle and frame, or wide, with a row for each frame."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io import cells
from mpiswarm_analysis.io.columns import in_degrees, listed, tracker_of
from mpiswarm_analysis.io.held import Held, evened
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import direction, frame_numbers, require_flat
from mpiswarm_analysis.io.sheet import Sheet
from mpiswarm_analysis.space.arrays import FloatArray, IntArray


class Table(Held):
    """The tracks in a data frame. `place` names one of its rows for a message.

    `several` says that the rows are known to be of several frames, even if no id repeats.
    """

    def __init__(
        self,
        name: object,
        data: pd.DataFrame,
        reading: Reading,
        place: Callable[[int], str] | None = None,
        *,
        several: bool = False,
    ) -> None:
        sheet = Sheet(str(name), data, reading, place or (lambda row: f"{name}, row {row}"))
        sheet.find_clock(several)
        tracker = tracker_of(sheet.names)
        super().__init__(
            name, f"{tracker.name} table" if tracker else "wide table" if sheet.wide else "table"
        )
        self.doubts += sheet.doubts
        self.taken["position"] = sheet.called("x", "y")
        angle = self._read_heading(sheet, reading)
        if tracker and tracker.clockwise and self.heading == "angle":
            self.clockwise = self.taken["heading"].lower().endswith(("body", "head", "tail")) or None
        x, y = sheet.numbers("x"), sheet.numbers("y")
        label = self._read_ids(sheet)
        frame = self._read_clock(sheet, reading)
        if label is not None:
            self._forget_unlinked(label, frame)
        usable = np.ones(len(x), bool)
        for cause, good in (
            ("no position", np.isfinite(x) & np.isfinite(y)),
            ("no time", frame >= 0),
            ("no id", True if label is None else label >= 0),
        ):
            self.left_out[cause] = int(np.count_nonzero(usable)) - int(np.count_nonzero(usable & good))
            usable &= good
        if label is None:
            label = self._invent_ids(sheet, frame)
        if sheet.has("z"):
            cure = "--columns z=none projects it onto x and y"
            require_flat(self.name, x, y, np.where(usable, sheet.numbers("z"), np.nan), cure)
        frame, label, order = self._sorted(sheet, frame, label, usable)
        others = {"angle": angle, "image": sheet.images(), "species": self._read_species(sheet)}
        self.hold(reading, frame, label, order, x=x, y=y, **others)

    def _read_heading(self, sheet: Sheet, reading: Reading) -> FloatArray | None:
        pointing = ("phi",) if sheet.has("phi") else ("ux", "uy")
        offered = [sheet.offers(*roles) for roles in (pointing, ("vx", "vy"))]
        self.heading, self.taken["heading"] = reading.choose_heading(self.name, *offered)
        if self.heading == "step":
            return None
        roles = pointing if self.heading == "angle" else ("vx", "vy")
        self.taken["heading"] = sheet.called(*roles)
        if roles != ("phi",):
            return direction(*map(sheet.numbers, roles))
        self.degrees, self.clockwise = in_degrees(sheet.names[sheet.columns("phi")[0]]), None
        return sheet.numbers("phi")

    def _read_ids(self, sheet: Sheet) -> IntArray | None:
        if sheet.wide:
            self.texts, self.taken["id"] = (
                np.array(list(sheet.wide)),
                f"the {len(sheet.wide)} sets of columns",
            )
            return np.tile(np.arange(len(sheet.wide)), len(sheet.data))
        if not sheet.has("id"):
            return None
        self.taken["id"] = sheet.called("id")
        label, self.texts = cells.names(sheet.column("id"))
        return label

    def _read_species(self, sheet: Sheet) -> IntArray | None:
        if sheet.wide or not sheet.has("species"):
            return None
        species, names = cells.names(sheet.column("species"))
        self.taken["species"] = sheet.called("species")
        self.species_names = (*map(str, names), *["unknown"] * bool((species < 0).any()))
        return np.where(species < 0, len(names), species).astype(np.int32)

    def _read_clock(self, sheet: Sheet, reading: Reading) -> IntArray:
        """Set the times, and return each row's frame, or -1."""
        role = "frame" if sheet.has("frame") else "time"
        if sheet.has(role):
            values, counter = sheet.column(role), sheet.called(role)
            whole = isinstance(values.dtype, np.dtype) and values.dtype.kind == "i"
            frame, marks = cells.ranks(np.asarray(values) if whole else sheet.numbers(role, each=False))
        else:
            frame = np.arange(len(sheet.data)) * bool(sheet.wide)
            marks, counter = np.arange(frame[-1] + 1), "row" if sheet.wide else "0"
            self.timed = bool(sheet.wide)
        if len(marks) and max(-float(marks[0]), float(marks[-1])) > 2**62:
            raise InputError(
                f"{self.name}: {counter} is too large to be a time; name that with --columns time=NAME"
            )
        steps: IntArray
        if role == "frame" and (marks % 1 == 0).all():
            steps, times = marks.astype(np.int64), None
            if sheet.has("time") and reading.time_step is None:
                times = self._times_of_frames(sheet, frame, len(marks))
            clock = sheet.called("time") if times is not None else ""
        else:
            steps, times, clock = frame_numbers(marks), marks, counter
            if reading.time_step is not None:
                whole = (marks % 1 == 0).all()
                steps, counter = (
                    (marks.astype(np.int64), clock) if whole else (steps, f"the frame of {clock}")
                )
        if times is not None and (even := evened(times, steps)) is not times:
            times, clock = even, f"{clock} (evenly spaced)"
        self.set_clock(reading, steps, counter, times, clock)
        return np.repeat(frame, len(sheet.wide)) if sheet.wide else frame

    def _times_of_frames(self, sheet: Sheet, frame: IntArray, count: int) -> FloatArray | None:
        try:
            values = sheet.numbers("time", each=False)
        except InputError as error:
            self.doubts.append(f"time is counted in frames, because of {error}")
            return None
        # Rows without a frame go to the spare last entry.
        times = np.full(count + 1, np.nan)
        np.fmin.at(times, frame, values)
        return times[:-1]

    def _invent_ids(self, sheet: Sheet, frame: IntArray) -> IntArray:
        counts = np.bincount(frame[frame >= 0], minlength=1)
        if counts.min() == counts.max():
            self.taken["id"] = "the order of rows in a frame" if counts[0] > 1 else "one particle"
            if self.heading != "step" or counts[0] == 1 or len(counts) == 1:
                return np.asarray(pd.Series(frame).groupby(frame).cumcount())
        if self.heading == "step":
            raise InputError(
                f"{self.name} has neither a heading nor an id to follow a particle by; its columns are "
                f"{listed(sheet.names)}; name one with --columns id=NAME or phi=NAME, or link the "
                "tracks first"
            )
        self.taken["id"] = "none, so no particle is followed"
        return np.arange(len(frame))

    def _forget_unlinked(self, label: IntArray, frame: IntArray) -> None:
        """Some trackers give the id -1 to every detection that they could not link."""
        assert self.texts is not None
        for code in np.flatnonzero(self.texts == (-1 if self.texts.dtype.kind in "if" else "-1")):
            unlinked = np.flatnonzero(label == code)
            if len(np.unique(frame[unlinked])) < len(unlinked):
                label[unlinked] = -1

    def _sorted(
        self, sheet: Sheet, frame: IntArray, label: IntArray, usable: NDArray[np.bool_]
    ) -> tuple[IntArray, IntArray, IntArray | None]:
        """Return the frames and labels of the usable rows in rising order, and the rows so picked."""
        kept = None if usable.all() else np.flatnonzero(usable)
        f, who = (frame, label) if kept is None else (frame[kept], label[kept])
        if ((f[1:] > f[:-1]) | ((f[1:] == f[:-1]) & (who[1:] > who[:-1]))).all():
            return f, who, kept
        if placed := _by_slots(f, who, len(self.times), kept):
            return placed
        label_bits, row_bits = int(who.max()).bit_length(), len(frame).bit_length()
        key = f.astype(np.int64)
        key <<= label_bits
        key |= who
        if len(self.times).bit_length() + label_bits + row_bits < 64:
            # Sorting numbers that carry their row is several times faster than argsort.
            key <<= row_bits
            key |= np.arange(len(key), dtype=np.uint32) if kept is None else kept
            key.sort()
            order = _low_bits(key, row_bits)
            key >>= row_bits
        else:
            order = np.argsort(key)
            key, order = key[order], order if kept is None else kept[order]
        for at in np.flatnonzero(key[1:] == key[:-1])[:1]:
            row = int(order[at : at + 2].max())
            when = f"at t = {self.times[frame[row]]:g}" if self.timed else "and no column is the time"
            cure = "name the right ones with --columns id=NAME frame=NAME, or keep one row for each"
            raise InputError(
                f"{sheet.place(row // max(1, len(sheet.wide)))}: particle {self.names(label[[row]])[0]} "
                f"occurs twice {when}; the columns are {listed(sheet.names)}; {cure} particle and frame"
            )
        who = _low_bits(key, label_bits)
        key >>= label_bits
        return key, who, order


def _by_slots(
    frame: IntArray, label: IntArray, frames: int, kept: IntArray | None
) -> tuple[IntArray, IntArray, IntArray] | None:
    """Sort by a slot for each particle and frame. None if most would be empty, or two rows share one."""
    labels = int(label.max()) + 1
    if frames * labels > min(3 * len(label), 2**31 - 1):
        return None
    slots, place = np.full(frames * labels, -1, np.int32), frame.astype(np.int32)
    place *= labels
    place += label
    slots[place] = np.arange(len(label), dtype=np.int32)
    filled = slots >= 0
    if np.count_nonzero(filled) < len(label):
        return None
    order, place = slots[filled], np.arange(len(slots), dtype=np.int32)[filled]
    return *np.divmod(place, labels), order if kept is None else kept[order]


def _low_bits(key: IntArray, bits: int) -> IntArray:
    narrow = np.empty(len(key), np.int32 if bits < 32 else np.int64)
    return np.asarray(np.bitwise_and(key, (1 << bits) - 1, out=narrow, casting="unsafe"))
