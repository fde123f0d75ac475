"""What a comparison measures on a run, over a window of time."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mpiswarm.bridge import brief, cell_grid
from mpiswarm_analysis.comparison.headings import Headings, direction_of, heading_shares, mean_headings
from mpiswarm_analysis.io.source import Frames, Source
from mpiswarm_analysis.measure.averages import TimeMean, frame_weights, time_mean
from mpiswarm_analysis.measure.order import Floors, order_series, summarise_order
from mpiswarm_analysis.measure.order_parameters import heading_sums
from mpiswarm_analysis.measure.phases import Phase, classify_phase, majority
from mpiswarm_analysis.measure.structure import StructureFactor, mean_structure_factor, structure_factor
from mpiswarm_analysis.space.arrays import FloatArray

# Particles count as gathered once they cover this many times less area than a random gas.
_COMPRESSION = 1.25
# A weak but macroscopic wave hardly moves Ψ: its S(k), and its share of the squared mean density.
_WAVE_POWER, _WAVE_VARIANCE = 30.0, 0.02
# The least S(k) at which a growing wave stands clear of the shot noise that seeded it.
_ONSET_POWER = 3.0
_FEWEST_FRAMES, _MOST_FRAMES, _MOST_ROWS = 2, 16, 2_000_000


@brief()
@dataclass(frozen=True)
class Onset:
    """The first frame with a density wave well above the noise, and that wave's length."""

    time: float
    wavelength: float
    error: float
    polar_order: float
    nematic_order: float = math.nan


@brief()
@dataclass(frozen=True, eq=False)
class Measured:
    """A run from t = `start` to `stop`: all its samples there, and `frames` of its frames.

    A `change` is the mean over the second half of the window less that over the first. `polar_spread` is the
    standard deviation of Φ, and `heading` the last frame's direction. Above `spatial_threshold`, Ψ
    means a pattern; so does a `strong_wave`. `wavelength` is NaN if no wave exceeds the noise of a gas.
    `others` are the run's other observables. Every mean weighs its samples by time.
    """

    start: float
    stop: float
    frames: int
    polar_order: TimeMean
    spatial_order: TimeMean
    nematic_order: TimeMean
    filament_fraction: TimeMean
    floors: Floors
    polar_change: float
    spatial_change: float
    polar_spread: float
    spatial_threshold: float
    heading: float
    headings: Headings
    phase: Phase
    k: FloatArray
    structure_factor: FloatArray
    wavelength: float
    wavelength_error: float
    strong_wave: bool
    others: Mapping[str, TimeMean] = field(default_factory=dict)

    @property
    def patterned(self) -> bool:
        """Whether the particles have left the homogeneous state."""
        gathered = self.spatial_order.mean > self.spatial_threshold
        return gathered or self.strong_wave or self.phase.label not in ("gas", "flock")

    @property
    def polar(self) -> bool:
        """Whether the phase is one of collective motion."""
        return self.phase.label in ("flock", "bands", "moving cluster")


def measure(source: Source, start: float | None = None, stop: float | None = None) -> Measured:
    """Measure a run from `start` to `stop`. Without a `start`, the window is the second half."""
    series = order_series(source)
    if start is None:
        start = summarise_order(series, None, stop).stop / 2
    order = summarise_order(series, start, stop)
    window = (series.time >= order.start) & (series.time <= order.stop)
    frames, time = spread_frames(source, order.start, order.stop), series.time[window]
    deviation = series.polar_order[window] - order.polar_order.mean
    phases, shares = [], []
    for frame in frames:
        phases.append(classify_phase(frame.position, frame.angle, frame.box, source.l_s))
        shares.append(heading_shares(frame.angle))
    structure = mean_structure_factor(frames, source.l_s)
    cells = math.prod(cell_grid(source.box, source.l_s))
    return Measured(
        start=order.start,
        stop=order.stop,
        frames=len(frames),
        polar_order=order.polar_order,
        spatial_order=order.spatial_order,
        nematic_order=order.nematic_order,
        filament_fraction=time_mean([phase.numbers.filament_fraction for phase in phases], frames.times),
        floors=order.floors,
        polar_change=_change(series.polar_order[window], time),
        spatial_change=_change(series.spatial_order[window], time),
        polar_spread=math.sqrt(frame_weights(time) @ deviation**2),
        spatial_threshold=order.floors.spatial_order + math.log(_COMPRESSION, cells),
        heading=direction_of(frame.angle),
        headings=mean_headings(shares, frames.times),
        phase=majority(phases, frames.times),
        k=structure.k,
        structure_factor=structure.value,
        wavelength=structure.refined_wavelength,
        wavelength_error=_wavelength_error(structure, source.box),
        strong_wave=_has_strong_wave(structure, source.n),
        others=order.others,
    )


def spread_frames(source: Source, start: float, stop: float, most: int = _MOST_FRAMES) -> Frames:
    """Return frames spread over a window, fewer for a large run; or if it holds none, the one before it."""
    last = _last_frame(source, stop)
    first = min(last, int(np.searchsorted(source.times, start * (1 - 1e-12))))
    count = min(most, last - first + 1, max(_FEWEST_FRAMES, _MOST_ROWS // source.n))
    if count > last - first:
        return Frames(source, range(first, last + 1))
    # They are spread in time, since frames may be far closer together in one stretch of a run.
    times = source.times[first : last + 1]
    places = np.interp(np.linspace(times[-1], times[0], count), times, np.arange(first, last + 1))
    return Frames(source, np.unique(places.round(6).round().astype(int)).tolist())


def find_onset(source: Source, stop: float) -> Onset | None:
    """Return the frame up to t = `stop` at which a density wave appears, found by bisection."""
    # S(k) starts at 1 and saturates above the number of neighbours. Half-way, in logarithm, growth is linear.
    neighbours = math.pi * source.l_s**2 * source.n / math.prod(source.box)
    power = max(_ONSET_POWER, math.sqrt(neighbours))

    @cache
    def structure(index: int) -> StructureFactor:
        return structure_factor(source.read(index).position, source.box, source.l_s)

    def has_wave(index: int) -> bool:
        found = structure(index)
        return math.isfinite(found.leading_wavelength) and bool(_peak(found) >= power)

    count = _last_frame(source, stop) + 1
    index = bisect_left(range(count), True, key=has_wave)
    if index == count:
        return None
    frame = source.read(index)
    orders = (abs(total) / frame.n for total in heading_sums(frame.angle))
    found = structure(index)
    return Onset(frame.time, found.refined_wavelength, _wavelength_error(found, source.box), *orders)


def _has_strong_wave(structure: StructureFactor, n: int) -> bool:
    """Look at each shell, and at the strongest mode alone, since its shell's mean dilutes a plane wave."""
    power, modes = np.append(structure.value, np.nanmax(structure.plane)), np.append(structure.modes, 1)
    return bool(np.any((power >= _WAVE_POWER) & (2 * modes * power / n >= _WAVE_VARIANCE)))


def _peak(structure: StructureFactor) -> float:
    return float(structure.value[np.abs(structure.k - 2 * math.pi / structure.leading_wavelength).argmin()])


def _wavelength_error(structure: StructureFactor, box: tuple[float, float]) -> float:
    """Return the scatter of the shells that noise could have made the highest, and at least half a shell."""
    k = 2 * math.pi / structure.refined_wavelength
    if math.isnan(k):
        return math.nan
    rivals = structure.value * (1 + 2 / np.sqrt(structure.modes)) >= _peak(structure)
    scatter = math.sqrt(np.mean((structure.k[rivals] - k) ** 2))
    return structure.refined_wavelength * min(0.5, max(scatter, math.pi / max(box)) / k)


def _last_frame(source: Source, stop: float) -> int:
    return max(0, int(np.searchsorted(source.times, stop * (1 + 1e-12), side="right")) - 1)


def _change(values: FloatArray, time: FloatArray) -> float:
    weights, late = frame_weights(time), time >= (time[0] + time[-1]) / 2
    if late.all():
        return 0.0
    before, after = (np.average(values[half], weights=weights[half]) for half in (~late, late))
    return float(after - before)
