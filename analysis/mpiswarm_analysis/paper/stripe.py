"""The nematic stripe of mean field, against particles at several densities."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpiswarm import Frame, open_run, override
from mpiswarm_analysis.continuum import FieldFrame
from mpiswarm_analysis.measure.order_parameters import nematic_order
from mpiswarm_analysis.paper.measuring import Products, Row
from mpiswarm_analysis.paper.plan import STRIPE_FACTORS, STRIPE_FORMED, STRIPE_SIDE, Job, Size
from mpiswarm_analysis.paper.running import Deadline, run_files, solved
from mpiswarm_analysis.plots.style import COLOURS, new_figure
from mpiswarm_analysis.space.arrays import FloatArray

_DENSITY = 4000 / 36**2
_FIELD_TIME, _GRID = 800.0, (48, 1, 32)
_BINS = 86
_STRETCH = 100  # frames, which are 2 apart in time
_OFFSETS = (np.arange(_BINS) + 0.5) * STRIPE_SIDE / _BINS - STRIPE_SIDE / 2


def draw_stripe(jobs: Sequence[Job], size: Size, deadline: Deadline) -> Products:
    """Grow the stripe from noise along x, and hold its profile against those of the runs."""
    densest = jobs[-1]
    timed = override(
        densest.config, {"run.t_end": min(_FIELD_TIME, size.longest), "output.frame_every": 100.0}
    )
    with solved(
        timed, densest.path.with_name("stripe-fields.h5"), deadline, grid=_GRID, tolerance=1e-4
    ) as result:
        last, scale = result.frame(), _DENSITY / result.config.system.density
        profiles = {"mean field": _field_profile(last) * scale}
        fields = {"from": result.last_time, "to": result.last_time, "nematic_order": result.nematic_order}
        rows = [{"source": "mean field", **fields, **_shape(profiles["mean field"])}]
    for factor, job in zip(STRIPE_FACTORS, jobs, strict=True):
        name = f"f = {factor}"
        profiles[name], row = _measured(run_files(job))
        rows.append({"source": name, "n": job.config.system.count, **row, **_shape(profiles[name])})

    figure, (linear, logarithmic) = new_figure(1, 2, size=(8.0, 3.0))
    for ax in (linear, logarithmic):
        for (name, profile), colour in zip(profiles.items(), ("black", *COLOURS), strict=False):
            ax.plot(
                _OFFSETS, profile, "--" if colour == "black" else "-", color=colour, linewidth=1, label=name
            )
        ax.set(xlabel="distance from the centre", ylabel=r"$\rho$ / $f$", xlim=_OFFSETS[[0, -1]])
    logarithmic.set_yscale("log")
    linear.legend(fontsize=8, frameon=False)
    return figure, [{key: row.get(key) for key in rows[-1]} for row in rows]


def half_width(profile: FloatArray) -> float:
    """Return the full width at half the maximum of a centred profile; NaN if it never falls so far."""
    side = (profile[_BINS // 2 :] + profile[_BINS // 2 - 1 :: -1]) / 2
    below = np.flatnonzero(side < side.max() / 2)
    if not len(below) or not below[0]:
        return math.nan
    pair = [below[0], below[0] - 1]
    return 2 * float(np.interp(side.max() / 2, side[pair], _OFFSETS[_BINS // 2 :][pair]))


def stands(frame: Frame) -> bool:
    """Say whether particles form one stripe: the box's longest wave is strong along one axis alone."""
    weak, strong = np.sort(np.abs(np.exp(2j * math.pi / STRIPE_SIDE * frame.position).mean(axis=0)))
    return bool(strong > 0.8 and weak < 0.4)


def _shape(profile: FloatArray) -> Row:
    return {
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


def _measured(paths: Sequence[Path]) -> tuple[FloatArray, Row]:
    """Return the mean profile of the runs' frames that have a stripe, and their order with and without."""
    orders, standing, profiles = [], [], []
    for path in paths:
        with open_run(path) as run:
            start, stop = min(STRIPE_FORMED, 0.75 * run.times[-1]), run.times[-1]
            frames = [run[int(index)] for index in np.flatnonzero(run.times >= start)]
        orders.append([nematic_order(frame.angle) for frame in frames])
        standing.append([stands(frame) for frame in frames])
        profiles.append([_centred(frame) for frame in frames])
    order, stripe = np.array(orders), np.array(standing)
    # Runs too short for any stripe give the profile of what they have.
    chosen = stripe if stripe.any() else ~stripe
    stretches = [part.mean() for one in order for part in np.array_split(one, max(1, len(one) // _STRETCH))]
    row = {
        "runs": len(paths),
        "from": float(start),
        "to": float(stop),
        "nematic_order": float(order.mean()),
        "nematic_order_error": float(order.mean(axis=1).std(ddof=1) / math.sqrt(len(paths))),
        "lowest_stretch": float(min(stretches)),
        "highest_stretch": float(max(stretches)),
        "stripe_share": float(stripe.mean()),
        "nematic_order_of_stripe": float(order[stripe].mean()) if stripe.any() else math.nan,
    }
    return np.array(profiles)[chosen].mean(axis=0), row


def _centred(frame: Frame) -> FloatArray:
    waves = np.exp(2j * math.pi / STRIPE_SIDE * frame.position)
    across = waves[:, np.abs(waves.sum(axis=0)).argmax()]
    # Each particle is placed against the crest of the others, or even a gas would show a peak.
    counts, _ = np.histogram(np.angle(across * (across.sum() - across).conj()), _BINS, (-math.pi, math.pi))
    return np.asarray(counts * _DENSITY * _BINS / frame.n)
