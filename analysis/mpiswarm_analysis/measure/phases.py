"""A name for the state of a frame or run, and the numbers that decide it."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrik

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, cell_grid, checks
from mpiswarm_analysis.filaments.finding import FilamentCriteria, find_filaments
from mpiswarm_analysis.io.streams import Stream, on_arrays
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import frame_weights
from mpiswarm_analysis.measure.bands import find_bands
from mpiswarm_analysis.measure.order import gas_floors
from mpiswarm_analysis.measure.order_parameters import heading_sums, spatial_order
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arena import Arena, area_of, laid_out
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.cells import CellList, sort_into_cells
from mpiswarm_analysis.space.periodic import Box, checked_angles, unit_vectors

PHASES = ("gas", "flock", "bands", "moving cluster", "clusters", "filaments")

_FILAMENT_FRACTION = 0.2
_POLAR_ORDER, _POLAR_FLOORS = 0.3, 3.0
_PATCHY, _LOCAL_POLAR, _FLOCKING = 0.3, 0.5, 0.7
_CLUSTERED, _CONDENSED = 2.0, 4.0
_SOME_CROWDED, _MOST_CROWDED = 0.2, 0.85
_BAND_ALIGNMENT = 0.7
_GAS_QUANTILE, _CROWDING, _FEW_NEIGHBOURS = 0.999, 1.5, 4


@brief()
@dataclass(frozen=True)
class PhaseNumbers:
    """The measurements behind a phase label.

    `polar_order`, `spatial_order` and `nematic_order` are the order parameters, and `polar_floor` and
    `spatial_floor` the first two in a random gas. `filament_fraction` is the share of the particles in
    filaments. `band_contrast` and `band_share` are the `contrast` and `share` of `Bands`.

    `local_polar` and `local_nematic` are ⟨cos Δφ⟩ and ⟨cos 2Δφ⟩ between neighbours within l_s.
    `compression` is M^(Ψ - floor) for Ψ's M cells: by what factor the particles have shrunk the area that a
    random gas would cover. `band_alignment` is |cos| of the angle between the mean heading and the bands'
    normal, or 0 without bands. Bands are not sought in an open arena. `crowded_fraction` is the share of
    the particles that have far more neighbours than a random gas gives. Unlike `compression`, it sees
    clusters that are surrounded by a gas, or that a hard core keeps from being much denser than the mean.
    """

    polar_order: float
    polar_floor: float
    spatial_order: float
    spatial_floor: float
    nematic_order: float
    local_polar: float
    local_nematic: float
    compression: float
    filament_fraction: float
    band_contrast: float
    band_share: float
    band_alignment: float
    crowded_fraction: float = math.nan


@brief()
@dataclass(frozen=True)
class Phase:
    """One of `PHASES`, with the `reason` in words. `shares` is the part of the time that each label held.

    `label` is the name of the state, and `numbers` are the measurements that decided it.
    """

    label: str
    reason: str
    numbers: PhaseNumbers
    shares: dict[str, float]


def classify_phase(
    position: ArrayLike,
    angle: ArrayLike,
    box: Box,
    l_s: float = 1.0,
    criteria: FilamentCriteria | None = None,
) -> Phase:
    """Name the state of one frame: gas, flock, bands, moving cluster, clusters or filaments.

    `position` (N, 2) and `angle` (N,), in radians, are the particles of one frame. `box` is the periodic
    box's side L, its sides (lx, ly), or an `Arena`. `l_s` is the range of the interaction. `criteria` say
    what counts as a filament; by default they follow from `l_s` and the density. docs/phases.md lists the
    rules.
    """
    points, edges = laid_out(position, box, checks.positive("l_s", l_s))
    headings = checked_angles(angle, len(points))
    floors = gas_floors(len(points), box, l_s)
    polar, nematic = (total / len(points) for total in heading_sums(headings))
    spatial = spatial_order(points, box, l_s)
    cells = sort_into_cells(points, edges, l_s)
    pairs, cos, cos2 = loops.pair_sums(cells, unit_vectors(headings[cells.order]), 1)[0]
    # A handful of pairs would make a dilute gas look aligned by chance.
    local_polar, local_nematic = (cos / pairs, cos2 / pairs) if pairs >= 60 else (math.nan, math.nan)
    bands = None if isinstance(box, Arena) else find_bands(points, headings, box, l_s)
    numbers = PhaseNumbers(
        polar_order=abs(polar),
        polar_floor=floors.polar_order,
        spatial_order=spatial,
        spatial_floor=floors.spatial_order,
        nematic_order=abs(nematic),
        local_polar=float(local_polar),
        local_nematic=float(local_nematic),
        compression=math.prod(cell_grid(box, l_s)) ** (spatial - floors.spatial_order),
        filament_fraction=find_filaments(points, headings, box, l_s, criteria).fraction,
        band_contrast=bands.contrast if bands else math.nan,
        band_share=bands.share if bands else math.nan,
        band_alignment=abs(math.cos(np.angle(polar) - bands.direction)) if bands and bands.found else 0.0,
        crowded_fraction=_crowded_fraction(cells, area_of(box)),
    )
    label, reason = _decide(numbers)
    return Phase(label, reason, numbers, {label: 1.0})


def prevailing_phase(
    frames: Iterable[Frame],
    l_s: float | None = None,
    criteria: FilamentCriteria | None = None,
    *,
    workers: Workers = 1,
) -> Phase:
    """Return the label that holds for most of the time (the later one in a tie), with its mean numbers.

    `frames` are such as `source.frames(start, stop)` gives, and `l_s` is by default their source's.
    `criteria` are as for `classify_phase`. `workers` is the number of processes that share the frames.
    """
    return majority(*phase_series(frames, l_s, criteria, workers))


def phase_series(
    frames: Iterable[Frame], l_s: float | None, criteria: FilamentCriteria | None, workers: Workers
) -> tuple[list[Phase], FloatArray]:
    """Return the label of each frame, and the times by which to weigh them."""
    stream = Stream(frames, l_s)
    classify = on_arrays(partial(classify_phase, l_s=stream.l_s, criteria=criteria))
    times, phases = zip(*stream.clocked(classify, workers), strict=True)
    return list(phases), np.array(times)


def majority(phases: list[Phase], times: ArrayLike | None = None) -> Phase:
    """Combine the labels of frames at some `times`, by default evenly spaced, as `prevailing_phase` does."""
    if not phases:
        raise InputError("a phase label needs at least one frame")
    if len(phases) == 1:
        return phases[0]
    weights = frame_weights(np.arange(len(phases)) if times is None else times)
    labels = np.array([phase.label for phase in phases])
    # Rounding must not break a tie.
    votes = {phase.label: round(math.fsum(weights[labels == phase.label]), 12) for phase in reversed(phases)}
    shares = dict(sorted(votes.items(), key=lambda vote: -vote[1]))
    label = next(iter(shares))
    agreeing = [phase for phase in phases if phase.label == label]
    rows = [astuple(phase.numbers) for phase in agreeing]
    numbers = PhaseNumbers(*np.average(rows, axis=0, weights=weights[labels == label]).tolist())
    reason = f"{len(agreeing)} of {len(phases)} frames"
    if abs(shares[label] - len(agreeing) / len(phases)) > 0.01:
        reason += f" and {shares[label]:.0%} of the time"
    return Phase(label, f"{reason}; in the last of them, {agreeing[-1].reason}", numbers, shares)


def _crowded_fraction(cells: CellList, area: float) -> float:
    n = len(cells.position)
    mean = (n - 1) * min(1.0, math.pi * cells.radius**2 / area)
    # Chance sets the limit at most densities. A pair is no cluster, and nor is a ripple in a dense swarm.
    limit = max(_FEW_NEIGHBOURS, _CROWDING * mean, np.ceil(np.nan_to_num(pdtrik(_GAS_QUANTILE, mean))))
    # If all share one axis, a particle's peers are itself and all its neighbours.
    neighbours = loops.lane_moments(cells, unit_vectors(np.zeros(n)))[:, 0] - 1
    return float(np.mean(neighbours > limit))


def _decide(numbers: PhaseNumbers) -> tuple[str, str]:
    if numbers.filament_fraction >= _FILAMENT_FRACTION:
        return "filaments", f"{numbers.filament_fraction:.0%} of the particles are in filaments"
    ordered = numbers.polar_order >= max(_POLAR_ORDER, min(0.95, _POLAR_FLOORS * numbers.polar_floor))
    order = f"Φ = {numbers.polar_order:.2f} (gas {numbers.polar_floor:.2g})"
    if math.isfinite(numbers.local_polar):
        order += f", neighbours' cos Δφ = {numbers.local_polar:.2f}"
    packing = f"compression {numbers.compression:.1f}"
    if numbers.crowded_fraction >= _SOME_CROWDED:
        packing += f", {numbers.crowded_fraction:.0%} of the particles crowded"
    clustered = numbers.compression >= _CLUSTERED or numbers.crowded_fraction >= _SOME_CROWDED
    if not (ordered or numbers.local_polar >= (_LOCAL_POLAR if clustered else _FLOCKING)):
        if clustered:
            return "clusters", f"{order}, {packing}"
        patches = "; aligned in patches, but not as a whole" if numbers.local_polar >= _PATCHY else ""
        return "gas", f"{order}, {packing}{patches}"
    if ordered and numbers.band_alignment >= _BAND_ALIGNMENT:
        return (
            "bands",
            f"{order}, and {numbers.band_share:.0%} of the density variance is one travelling wave",
        )
    condensed = numbers.compression >= _CONDENSED or numbers.crowded_fraction >= _MOST_CROWDED
    return "moving cluster" if condensed else "flock", f"{order}, {packing}"
