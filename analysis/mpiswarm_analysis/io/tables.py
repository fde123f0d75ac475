"""Tables of tracks: long, with a row for each particle and frame, or wide, with a row for each frame."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mpiswarm import InputError
from mpiswarm_analysis.io import cells
from mpiswarm_analysis.io.columns import in_degrees, listed, tracker_of
from mpiswarm_analysis.io.held import Held, evened
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Rows, direction, frame_numbers, require_flat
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
        self.taken["position"] = sheet.called("x", "y")
        angle = self._read_heading(sheet, reading)
        if tracker and tracker.clockwise and sheet.called("phi").lower() in ("tbody", "thead", "ttail"):
            self.clockwise = self.heading == "angle"
        x, y = sheet.numbers("x"), sheet.numbers("y")
        label = self._read_ids(sheet)
        frame = self._read_clock(sheet, reading)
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
        kept = None if usable.all() else np.flatnonzero(usable)
        rows = Rows(frame, label, np.column_stack([x, y]), angle, sheet.images(), self._read_species(sheet))
        rows = rows if kept is None else rows[kept]
        if sheet.has("z"):
            z = sheet.numbers("z")[usable]
            require_flat(self.name, rows.position, z, "--columns z=none projects it onto x and y")
        self.hold(self._sorted(sheet, rows, kept), reading)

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
            values, counter = sheet.numbers(role, each=False), sheet.called(role)
        else:
            count = len(sheet.data)
            values, counter = (np.arange(count, dtype=float), "row") if sheet.wide else (np.zeros(count), "0")
            self.timed = bool(sheet.wide)
        frame, marks = pd.factorize(np.where(np.abs(values) < 2**62, values, np.nan), sort=True)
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
        except InputError:  # Such as a date. The frame number does as well, and the description says so.
            return None
        known = np.isfinite(values) & (frame >= 0)
        times = np.full(count, np.nan)
        np.fmin.at(times, frame[known], values[known])
        return times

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

    def _sorted(self, sheet: Sheet, rows: Rows, kept: IntArray | None) -> Rows:
        key = rows.frame.astype(np.int64) * (int(rows.label.max(initial=0)) + 1) + rows.label
        if (key[1:] > key[:-1]).all():
            return rows
        order = np.argsort(key)
        rows = rows[order]
        if (twice := np.flatnonzero(np.diff(key[order]) == 0)).size:
            at = twice[0]
            row = order[at : at + 2].max()
            row = int(row if kept is None else kept[row]) // max(1, len(sheet.wide))
            when = f"at t = {self.times[rows.frame[at]]:g}" if self.timed else "and no column is the time"
            raise InputError(
                f"{sheet.place(row)}: particle {self.names(rows.label[at : at + 1])[0]} occurs twice {when}; "
                f"the columns are {listed(sheet.names)}; name the right ones with --columns id=NAME "
                "frame=NAME, or keep one experiment, and one row for each particle and frame"
            )
        return rows
