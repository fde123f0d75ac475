"""Nematic filaments: thin, curved lanes along which particles run both ways."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.filaments.members import Filament, oriented, populate
from mpiswarm_analysis.filaments.tracing import (
    arc_lengths,
    find_beads,
    find_junctions,
    link_beads,
)
from mpiswarm_analysis.io.streams import Stream
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.space.arena import Arena, area_of, laid_out
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.cells import sort_into_cells
from mpiswarm_analysis.space.periodic import (
    Box,
    checked_angles,
    unit_vectors,
)


@brief()
@dataclass(frozen=True, kw_only=True)
class FilamentCriteria:
    """What counts as a filament. A threshold left as None follows from l_s and the density.

    - `radius` is that of a particle's neighbourhood; by default l_s.
    - `min_peers` is the number of aligned neighbours that a particle in a filament's core needs; by default
      two deviations more than in a gas, and at least 4.
    - `min_elongation` says how thin that particle's neighbourhood must be, from 0 to 1.
    - `max_link` is the longest step of a centre line; by default 2.3 radii.
    - `min_length` and `max_width` bound a filament's size; by default 4 and 1.2 radii.
    - `min_nematic` and `max_polar` bound the order along it. With `max_polar=1`, one-way lanes count too.
    """

    radius: float | None = None
    min_peers: float | None = None
    min_elongation: float = 0.4
    max_link: float | None = None
    min_length: float | None = None
    max_width: float | None = None
    min_nematic: float = 0.6
    max_polar: float = 0.8

    def __post_init__(self) -> None:
        for name in ("radius", "min_peers", "max_link", "min_length", "max_width"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        for name in ("min_elongation", "min_nematic", "max_polar"):
            if checks.non_negative(name, getattr(self, name)) > 1:
                raise InputError(f"{name} must lie between 0 and 1; got {getattr(self, name):g}")


@brief()
@dataclass(frozen=True, eq=False)
class Filaments:
    """The filaments of a frame, largest first.

    `fraction` is the share of all particles that are members, `junctions` (J, 2) are the places where
    filaments meet, and `criteria` holds every threshold as it was applied.
    """

    filaments: tuple[Filament, ...]
    fraction: float
    junctions: FloatArray
    criteria: FilamentCriteria


@brief()
@dataclass(frozen=True, eq=False)
class FilamentSeries:
    """Filaments over time, each of shape (frames,). Means are NaN where there is no filament.

    At each `time`, `fraction` is the share of the particles in filaments. `count` is the number of filaments,
    `closed` that of the closed ones, and `junctions` that of the places where they meet. `total_length`,
    `mean_length` and `mean_width` give their size.
    """

    time: FloatArray
    fraction: FloatArray
    count: IntArray
    closed: IntArray
    junctions: IntArray
    total_length: FloatArray
    mean_length: FloatArray
    mean_width: FloatArray


def find_filaments(
    position: ArrayLike,
    angle: ArrayLike,
    box: Box,
    l_s: float = 1.0,
    criteria: FilamentCriteria | None = None,
) -> Filaments:
    """Find the nematic filaments of one frame: thin lines of particles that stream both ways.

    `position` (N, 2) and `angle` (N,), in radians, are the particles of one frame. `box` is the periodic
    box's side L, its sides (lx, ly), or an `Arena`. `l_s` is the range of the interaction. `criteria` say
    what counts as a filament; by default they follow from `l_s` and the density. docs/filaments.md gives the
    method.
    """
    given = criteria or FilamentCriteria()
    radius = given.radius or checks.positive("l_s", l_s)
    max_link, min_length = given.max_link or 2.3 * radius, given.min_length or 4 * radius
    # The tips of two lines may each reach a radius beyond their beads, and still must not meet.
    points, edges = laid_out(position, box, max_link + 3 * radius)
    headings = checked_angles(angle, len(points))
    # Half of the neighbours in a random gas are peers.
    in_gas = len(points) / area_of(box) * math.pi * radius**2 / 2
    min_peers = given.min_peers or max(4.0, in_gas + 2 * math.sqrt(in_gas))
    max_width = given.max_width or 1.2 * radius
    applied = replace(
        given,
        radius=radius,
        min_peers=min_peers,
        max_link=max_link,
        min_length=min_length,
        max_width=max_width,
    )

    cells = sort_into_cells(points, edges, radius)
    beads = find_beads(cells, unit_vectors(2 * headings[cells.order]), min_peers, given.min_elongation)
    chains = [
        oriented(chain, edges)
        for chain in link_beads(beads, edges, max_link)
        if arc_lengths(chain.points)[-1] + (0 if chain.closed else radius) >= min_length
    ]
    found = [
        filament
        for filament in populate(chains, points, headings, edges, radius)
        if filament.length >= min_length
        and filament.width <= max_width
        and filament.nematic_order >= given.min_nematic
        and filament.polar_order <= given.max_polar
    ]
    found.sort(key=lambda filament: (-filament.size, -filament.length))
    junctions, attendance = find_junctions([filament.centre_line for filament in found], edges, radius)
    if isinstance(box, Arena):
        # A tip just outside the arena has been wrapped to the far side of the margin.
        beyond = (edges + box) / 2
        found = [replace(f, centre_line=f.centre_line - edges * (f.centre_line[0] > beyond)) for f in found]
        junctions = junctions - edges * (junctions > beyond)
    meetings = np.bincount(attendance[:, 1], minlength=len(found)).tolist()
    filaments = tuple(replace(filament, junctions=n) for filament, n in zip(found, meetings, strict=True))
    return Filaments(filaments, sum(f.size for f in filaments) / len(points), junctions, applied)


def filament_series(
    frames: Iterable[Frame],
    l_s: float | None = None,
    criteria: FilamentCriteria | None = None,
    *,
    workers: Workers = 1,
) -> FilamentSeries:
    """Follow the filaments through frames, which are taken one at a time.

    `frames` are such as `source.frames(start, stop)` gives, and `l_s` is by default their source's.
    `criteria` are as for `find_filaments`. `workers` is the number of processes that share the frames.
    """
    stream = Stream(frames, l_s)
    rows = [(time, *row) for time, row in stream.map(partial(_census, stream.l_s, criteria), workers)]
    return FilamentSeries(*map(np.array, zip(*rows, strict=True)))


def _census(l_s: float, criteria: FilamentCriteria | None, frame: Frame) -> tuple[float, ...]:
    found = find_filaments(frame.position, frame.angle, frame.box, l_s, criteria)
    count, closed = len(found.filaments), sum(f.closed for f in found.filaments)
    length = math.fsum(f.length for f in found.filaments)
    area = math.fsum(f.length * f.width for f in found.filaments)
    means = (length / count, area / length) if count else (math.nan, math.nan)
    return found.fraction, count, closed, len(found.junctions), length, *means
