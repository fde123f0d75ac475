"""The nematic stripe of mean field, against particles at several densities."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpiswarm import Frame, open_run, override
from mpiswarm.bridge import time_weights
from mpiswarm_analysis.continuum import FieldFrame
from mpiswarm_analysis.paper.measuring import Products, Row
from mpiswarm_analysis.paper.plan import STRIPE_FACTORS, STRIPE_SIDE, Job, Size
from mpiswarm_analysis.paper.running import Deadline, solved
from mpiswarm_analysis.plots.style import COLOURS, new_figure
from mpiswarm_analysis.space.arrays import FloatArray

_DENSITY = 4000 / 36**2
_FIELD_TIME, _GRID = 800.0, (48, 1, 32)
_BINS = 86
_OFFSETS = (np.arange(_BINS) + 0.5) * STRIPE_SIDE / _BINS - STRIPE_SIDE / 2


def draw_stripe(jobs: Sequence[Job], size: Size, deadline: Deadline) -> Products:
    """Grow the stripe from noise along x, and hold its profile against those of the runs' last quarter."""
    densest = jobs[-1]
    timed = override(
        densest.config, {"run.t_end": min(_FIELD_TIME, size.longest), "output.frame_every": 100.0}
    )
    with solved(
        timed, densest.path.with_name("stripe-fields.h5"), deadline, grid=_GRID, tolerance=1e-4
    ) as result:
        last, scale = result.frame(), _DENSITY / result.config.system.density
        profiles = {"mean field": _field_profile(last) * scale}
        rows = [_row("mean field", None, result.last_time, result.last_time, result.nematic_order, profiles)]
    for factor, job in zip(STRIPE_FACTORS, jobs, strict=True):
        name = f"f = {factor}"
        profiles[name], start, stop, order = _particle_profile(job.path)
        rows.append(_row(name, job.config.system.count, start, stop, order, profiles))

    figure, (linear, logarithmic) = new_figure(1, 2, size=(8.0, 3.0))
    for ax in (linear, logarithmic):
        for (name, profile), colour in zip(profiles.items(), ("black", *COLOURS), strict=False):
            ax.plot(
                _OFFSETS, profile, "--" if colour == "black" else "-", color=colour, linewidth=1, label=name
            )
        ax.set(xlabel="distance from the centre", ylabel=r"$\rho$ / $f$", xlim=_OFFSETS[[0, -1]])
    logarithmic.set_yscale("log")
    linear.legend(fontsize=8, frameon=False)
    return figure, rows


def half_width(profile: FloatArray) -> float:
    """Return the full width at half the maximum of a centred profile; NaN if it never falls so far."""
    side = (profile[_BINS // 2 :] + profile[_BINS // 2 - 1 :: -1]) / 2
    below = np.flatnonzero(side < side.max() / 2)
    if not len(below) or not below[0]:
        return math.nan
    pair = [below[0], below[0] - 1]
    return 2 * float(np.interp(side.max() / 2, side[pair], _OFFSETS[_BINS // 2 :][pair]))


def _row(
    name: str, n: int | None, start: float, stop: float, order: float, profiles: dict[str, FloatArray]
) -> Row:
    profile = profiles[name]
    return {
        "source": name,
        "n": n,
        "from": start,
        "to": stop,
        "nematic_order": order,
        "peak_density": float(profile.max()),
        "least_density": float(profile.min()),
        "full_width_at_half_maximum": half_width(profile),
        "rms_width": math.sqrt(np.average(_OFFSETS**2, weights=profile)),
    }


def _field_profile(frame: FieldFrame) -> FloatArray:
    """Return the density across the stripe, about the crest of its longest wave."""
    waves = np.fft.rfft(frame.density[:, 0], norm="forward")
    phases = np.outer(2 * math.pi / STRIPE_SIDE * _OFFSETS - np.angle(waves[1]), np.arange(len(waves)))
    return np.asarray(2 * (np.exp(1j * phases) @ waves).real - waves[0].real)


def _particle_profile(path: Path) -> tuple[FloatArray, float, float, float]:
    """Return the mean profile of a run's last quarter, that window, and its mean nematic order."""
    with open_run(path) as run:
        start = 0.75 * run.times[-1]
        indices, series = np.flatnonzero(run.times >= start), run.observables
        profile = time_weights(run.times[indices]) @ [_centred(run[int(index)]) for index in indices]
        late = series.time >= start
        order = time_weights(series.time[late]) @ series.nematic_order[late]
        return profile, float(start), float(run.times[-1]), float(order)


def _centred(frame: Frame) -> FloatArray:
    waves = np.exp(2j * math.pi / STRIPE_SIDE * frame.position)
    across = waves[:, np.abs(waves.sum(axis=0)).argmax()]
    # Each particle is placed against the crest of the others, or even a gas would show a peak.
    counts, _ = np.histogram(np.angle(across * (across.sum() - across).conj()), _BINS, (-math.pi, math.pi))
    return np.asarray(counts * _DENSITY * _BINS / frame.n)
