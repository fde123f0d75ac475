"""Mean squared displacement along the unwrapped paths, position + image × box."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpiswarm import Frame, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_LAGS_PER_DECADE = 10


@dataclass(frozen=True, eq=False)
class Displacement:
    """Mean squared displacement at each time `lag`, averaged over `origins` starts; each of shape (K,).

    `relative_msd` leaves out the motion of the centre of mass. `exponent` is the slope of log MSD over the
    last decade of lags (1 diffusive, 2 ballistic), and `diffusion` is a quarter of the slope of MSD there,
    which is a diffusion constant only if the exponent is near 1.
    """

    lag: FloatArray
    msd: FloatArray
    relative_msd: FloatArray
    origins: IntArray
    exponent: float
    diffusion: float


def mean_squared_displacement(frames: Sequence[Frame], origins: int = 8) -> Displacement:
    """Measure ten lags a decade, holding two frames at a time.

    Each lag is averaged over up to `origins` starting frames, spread evenly over all that it can start from.
    """
    count = len(frames)
    if count < 2:
        raise InputError(f"a displacement needs at least two frames of a run; got {count}")
    origins = min(checks.whole("origins", origins, 1, 2**62), count - 1)
    ladder = np.geomspace(1, count - 1, 2 + round(_LAGS_PER_DECADE * math.log10(count - 1)))
    gaps = np.unique(np.round(ladder).astype(int)).tolist()
    spread = np.linspace(0, 1, origins)
    pairs = sorted(
        {(a, a + gap) for gap in gaps for a in np.rint(spread * (count - 1 - gap)).astype(int).tolist()}
    )
    samples = defaultdict(list)
    held = -1
    for a, b in progress(pairs, "pairs of frames"):
        if a != held:
            held, first = a, frames[a]
        later = frames[b]
        if later.time <= first.time or later.n != first.n:
            raise InputError("the frames must hold the same particles, in rising order of time")
        moved = later.position - first.position + (later.image - first.image) * np.array(first.box)
        drift = moved.mean(axis=0)
        relative = float(((moved - drift) ** 2).sum()) / first.n
        # Frames need not be evenly spaced, so pairs are grouped by their true lag.
        samples[float(f"{later.time - first.time:.9g}")].append((relative + drift @ drift, relative))
    lag = np.array(sorted(samples))
    msd, relative_msd = np.array([np.mean(samples[t], axis=0) for t in lag]).T
    late = (lag >= lag[-1] / 10) & (msd > 0)
    exponent = diffusion = math.nan
    if late.sum() >= 2:
        exponent = float(np.polyfit(np.log(lag[late]), np.log(msd[late]), 1)[0])
        diffusion = float(np.polyfit(lag[late], msd[late], 1)[0]) / 4
    return Displacement(lag, msd, relative_msd, np.array([len(samples[t]) for t in lag]), exponent, diffusion)
