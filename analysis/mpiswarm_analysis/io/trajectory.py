"""A recording made into frames: positions in a box, images that follow the crossings, and headings."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io.angles import angle_factor
from mpiswarm_analysis.io.frames import ObservedFrame
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording, Rows, direction
from mpiswarm_analysis.io.survey import Arena, Survey, joined_frames
from mpiswarm_analysis.space.arrays import FloatArray, IntArray


class Trajectory:
    """The frames of any input but a run file. `Source` describes its attributes."""

    def __init__(self, recording: Recording, reading: Reading) -> None:
        self._recording, name = recording, recording.name
        self.heading, self.timed = recording.heading, recording.timed
        self.l_s, self.s0, self.species = recording.l_s, recording.s0, reading.species
        if self.heading != "angle" and (reading.degrees or reading.clockwise):
            raise InputError(
                f"{name}: the heading is {recording.taken['heading']}, not an angle; leave out --degrees and "
                "--clockwise, or name the angle with --columns phi=NAME"
            )
        edges = _periodic_edges(recording, reading)
        self.periodic = edges is not None
        self._arena = Arena(edges, recording.unwrapped, joined_frames(recording.steps))
        survey = Survey(recording, self._arena, reading.species)
        if edges is not None and not recording.unwrapped and (survey.high - survey.low > 1.5 * edges).any():
            # Positions that stray this far were never wrapped, so a long move is no crossing.
            self._arena = replace(self._arena, unwrapped=True)
            if survey.crossings.counts.any() or survey.long_moves:
                survey = Survey(recording, self._arena, reading.species)
        self._survey, self._number = survey, reading.species_number(name, recording.species_names)
        self.species_names = recording.species_names if len(recording.species_names) > 1 else ()
        self._require_particles()
        self._factor = 1.0
        if self.heading != "step":
            self._factor = angle_factor(recording, reading, self._arena, survey.largest_angle)
        self.box, self._origin = self._place()
        if survey.long_moves > 0.01 * survey.moves:
            recording.doubts.append(
                f"{survey.long_moves / survey.moves:.0%} of the moves span nearly half the box, so crossings "
                "of its edges cannot be followed, and displacements are too short; check the box, or give "
                "unwrapped positions or closer frames"
            )
        self.description = self._describe()
        self.doubts = tuple(f"{name}: {doubt}" for doubt in recording.doubts)
        self._held: dict[int, Rows] = {}
        self._images, self._applied = np.zeros((len(survey.labels), 2), np.int32), 0
        self._crossed_by = np.cumsum(survey.crossings.counts)
        self._choose(headless=False)

    def with_headless(self) -> Self:
        """Return the same trajectory with the rows and frames that have no heading."""
        other = copy.copy(self)
        other._images = self._images.copy()
        other._choose(headless=True)
        return other

    def ids(self) -> NDArray[np.str_]:
        """Return the input's own text for each id."""
        return self._recording.names(self._survey.labels)

    def close(self) -> None:
        """Let go of the input."""
        self._recording.close()

    def read(self, index: int, part: slice) -> ObservedFrame:
        """Return the rows `part` of a frame."""
        index = int(self._indices[index])
        rows = self._rows(index)
        if self.heading == "step":
            angle = self._steps(index, rows)
        else:
            assert rows.angle is not None
            angle = np.where(np.isfinite(rows.angle), rows.angle * self._factor, np.nan)
        wanted = np.isfinite(angle) | self._headless
        if self._number is not None:
            wanted &= rows.species == self._number
        picked = np.flatnonzero(wanted)[part]
        rows, angle = rows[picked], angle[picked]
        ids = np.searchsorted(self._survey.labels, rows.label)
        position, image = rows.position - self._origin, np.zeros((len(rows), 2), np.int32)
        if self.periodic:
            boxes, position = np.divmod(position, self.box)
            # A tiny negative coordinate wraps to exactly L in floating point.
            on_edge = position >= self.box
            position[on_edge] = 0.0
            given = 0 if rows.image is None else rows.image
            image = (boxes + on_edge + given + self._crossed(index)[ids]).astype(np.int32)
        else:
            position = np.clip(position, 0, np.nextafter(self.box, 0))
        instant = int(self._recording.steps[index]), float(self._recording.times[index])
        kinds = rows.species if self.species_names else None, self.species_names
        return ObservedFrame(
            position,
            angle,
            image,
            self.box,
            *instant,
            *kinds,
            id=ids,
            periodic=self.periodic,
            origin=self._origin,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": {}}

    def _choose(self, *, headless: bool) -> None:
        census = self._survey.placed if headless else self._survey.headed
        self._headless, self._indices = headless, np.flatnonzero(census.counts)
        self.times: FloatArray = self._recording.times[self._indices]
        self.n, self.steady = int(census.counts.max()), census.steady

    def _rows(self, index: int) -> Rows:
        if index not in self._held:
            self._held = {i: rows for i, rows in self._held.items() if abs(i - index) == 1}
            self._held[index] = self._recording.rows(index)
        return self._held[index]

    def _steps(self, index: int, rows: Rows) -> FloatArray:
        arena = self._arena
        if not arena.joined[index] or not len(later := self._rows(index + 1)):
            return np.full(len(rows), np.nan)
        later = later[np.minimum(np.searchsorted(later.label, rows.label), len(later) - 1)]
        move = arena.move(arena.path(rows), arena.path(later))
        return np.where(later.label == rows.label, direction(*move.T), np.nan)

    def _crossed(self, index: int) -> IntArray:
        """Return each particle's unrecorded crossings up to a frame, from those of the frame last read."""
        wanted = int(self._crossed_by[index])
        for records in self._survey.crossings.between(*sorted((self._applied, wanted))):
            ids = np.searchsorted(self._survey.labels, records["label"])
            np.add.at(self._images, ids, records["change"] if wanted > self._applied else -records["change"])
        self._applied = wanted
        return self._images

    def _require_particles(self) -> None:
        recording, which = self._recording, f" of species {self.species}" if self.species else ""
        if not self._survey.placed.counts.any():
            lost = "".join(
                f"; {count} row(s) have {why}" for why, count in recording.left_out.items() if count
            )
            raise InputError(
                f"{recording.name} holds no usable row{which}{lost}; check it, and what --columns names"
            )
        if self._survey.headed.counts.any():
            return
        if self.heading != "step":
            cure = f"{recording.taken['heading']} is missing or zero throughout; try --heading step"
        elif len(recording.times) == 1:
            cure = "the column phi is missing, and one frame has no steps; add it, or --columns phi=NAME"
            if "table" not in recording.kind:
                cure = "it has no orientation or velocity, and one frame has no steps; give several frames"
        else:
            cure = f"none moves between two successive frames; check that {recording.taken['id']} is the id"
        raise InputError(f"{recording.name}: no particle{which} has a heading: {cure}")

    def _place(self) -> tuple[tuple[float, float], tuple[float, float]]:
        recording, edges, survey = self._recording, self._arena.edges, self._survey
        if edges is not None:
            return (float(edges[0]), float(edges[1])), recording.origin
        if recording.periodic is False and recording.box is not None:
            return recording.box, recording.origin
        # The farthest particle must lie inside, and tracks along one line still need an area.
        extent = survey.high - survey.low
        sides = np.where(extent > 1e-12 * extent.max(), np.nextafter(extent, np.inf), extent.max() or 1.0)
        return (float(sides[0]), float(sides[1])), (float(survey.low[0]), float(survey.low[1]))

    def _describe(self) -> str:
        recording, survey = self._recording, self._survey
        placed, headed = int(survey.placed.counts.sum()), int(survey.headed.counts.sum())
        causes = {why: count for why, count in recording.left_out.items() if count}
        total = placed + sum(causes.values())
        causes |= {"no heading": placed - headed} if placed > headed else {}
        roles = ["time", "id", "position", "heading"]
        roles += ["species"] if self.species_names and "species" in recording.taken else []
        taken = "; ".join(f"{role} = {recording.taken[role]}" for role in roles)
        why = f" ({', '.join(f'{count} with {why}' for why, count in causes.items())})" if causes else ""
        return f"{recording.name} ({recording.kind}): {taken}; {total - headed} of {total} rows left out{why}"


def _periodic_edges(recording: Recording, reading: Reading) -> FloatArray | None:
    if reading.open:
        return None
    if recording.box is not None and recording.periodic:
        reading.require_box(recording.name, recording.box, 1e-5)
        return np.array(recording.box)
    if reading.box is None and recording.periodic is None:
        raise reading.no_box(recording.name)
    return reading.box
