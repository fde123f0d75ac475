"""The reasons not to trust a fit, each with its cure."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpiswarm import Config
from mpiswarm.bridge import Law
from mpiswarm_analysis.fit.camera import UNSTEADY, speed_scatter
from mpiswarm_analysis.fit.estimate import Estimate
from mpiswarm_analysis.fit.paths import Paths
from mpiswarm_analysis.fit.rivals import NONE, Score
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.space.arrays import FloatArray

_LARGE_SQUARE_TURN, _LONG_MOVE, _LEAST_PERSISTENCE = 0.5, 0.35, 0.25
_LARGE_CORRECTION, _TIGHT, _OTHER_SPEED, _OTHER_NOISE, _MEMORY = 0.5, 0.95, 0.1, 0.2, 0.1
_MOST_OF = 0.9
_CLOSER = "record frames more often"


def is_hopeless(paths: Paths, law: Law) -> bool:
    """Say whether one frame has next to nothing to do with the one before."""
    return paths.square_turn > 3 * _LARGE_SQUARE_TURN or max(law.s0) * paths.interval > 2 * law.l_s


def speed_ratio(paths: Paths, law: Law) -> float:
    """Return the particles' mean speed over the law's."""
    return paths.pace / float(np.mean(np.array(law.s0)[paths.species]))


def absentees(source: Source, config: Config) -> Iterator[str]:
    """Name neighbours that the tracks seem to lack."""
    harm = "their pull is put down to the others, which biases the values"
    if source.species is not None and len(source.species_names) > 1:
        yield f"all species but {source.species} are left out as neighbours too; {harm}"
    elif (
        source.periodic
        and np.allclose(source.box, config.system.edges)
        and source.n < _MOST_OF * config.system.count
    ):
        yield (
            f"the tracks have at most {source.n} particles, and the configuration {config.system.count}; "
            f"if the rest were there but not tracked, {harm}"
        )


def sampling(turns: Turns, law: Law, found: Estimate) -> Iterator[str]:
    """Name frames that are too far apart, speeds that are not the law's, and noise that is not white."""
    paths, coarse = turns.paths, "the sampling is too coarse"
    move = paths.pace * paths.interval
    if paths.square_turn > _LARGE_SQUARE_TURN:
        yield (
            f"{coarse}: a heading changes by {paths.square_turn**0.5:.2g} rad from one frame to the next, "
            f"so the values are unreliable; {_CLOSER}"
        )
    elif move > _LONG_MOVE * law.l_s:
        yield f"{coarse}: a particle moves {move / law.l_s:.2g} l_s between frames; {_CLOSER}, or check l_s"
    elif found.persistence < _LEAST_PERSISTENCE:
        yield (
            f"{coarse} for a part of the law: its torque keeps a correlation of only {found.persistence:.2f} "
            f"over the frames that a turn takes; {_CLOSER}, or fix the fastest part, such as mu_r"
        )
    blur = 2**0.5 * turns.camera.jitter / move if paths.angle is None else 0.0
    if (scatter := speed_scatter(paths)) > np.hypot(UNSTEADY, blur) and not is_hopeless(paths, law):
        yield (
            f"the speeds are far from constant: they scatter by {scatter:.0%} of their mean, while the law "
            "has one speed; the values describe the turning only on average"
        )
    if abs(speed_ratio(paths, law) - 1) > _OTHER_SPEED + blur**2 and not is_hopeless(paths, law):
        yield (
            f"the particles' mean speed is {paths.pace:.4g}, which is {speed_ratio(paths, law):.3g} times "
            "s0; check the units of length and time, or free s0"
        )
    lag = max(turns.camera.lag, 1) + 1
    correlation, chance = turns.correlation(found.residual, lag)
    if abs(correlation) > max(_MEMORY, 4 * chance):
        yield (
            f"what the law leaves of a turn has a correlation of {correlation:.2f} with the same {lag} "
            "frames later, where noise would have none; the law misses something or the tracks were "
            "smoothed, and the values may be biased; --every K lessens the effect of smoothing"
        )


def parameters(
    unknowns: Unknowns, found: Estimate, values: FloatArray, covariance: FloatArray
) -> Iterator[str]:
    """Name what the tracks do not determine, and a fixed noise that is not theirs."""
    items = unknowns.items
    names, free = np.array([item.name for item in items]), np.array([item.free for item in items], bool)
    if (found.silent & free).any():
        yield (
            f"the tracks say nothing about {_listed(names[found.silent & free])}: no usable turn depends on "
            "it, so it keeps the configuration's value"
        )
    if found.tangled.any():
        yield (
            f"the tracks cannot tell {_listed(names[found.tangled])} apart: only a combination is "
            "determined, and the values are one choice of many; fix one of them"
        )
    if not found.converged:
        yield "the search did not settle; start from values nearer to the truth, or free fewer"
    errors = np.sqrt(np.diag(covariance))
    known = np.flatnonzero(free & np.isfinite(found.errors) & (errors > 1e-5 * np.abs(values)))
    laws = set(unknowns.having("linear", "smooth", "edge")) & set(known)
    for a, b in ((a, b) for a in laws for b in laws if a < b):
        if abs(correlation := covariance[a, b] / (errors[a] * errors[b])) > _TIGHT:
            yield (
                f"the tracks can hardly tell {names[a]} and {names[b]} apart: their errors have a "
                f"correlation of {correlation:.3f}; fix one of them"
            )
    for k in sorted(laws):
        item, (low, high) = items[k], unknowns.limits(k, values)
        if not low < values[k] < high:
            yield f"{item.name} has run into its limit of {values[k]:.4g}, so the tracks show no such range"
        elif item.role == "edge" and errors[k] > 0.25 * abs(values[k]):
            yield f"the tracks show no clear edge for {item.name}, and its error is only a rough guide"
    shift = np.abs(values - found.values)
    if (far := free & (shift > _LARGE_CORRECTION * np.abs(values)) & (shift > 2 * errors)).any():
        yield (
            f"the sampling is too coarse for {_listed(names[far])}, of which the correction by simulation "
            f"changes more than half; {_CLOSER}"
        )
    for k in np.flatnonzero(~free & ~found.silent):
        if abs(values[k] - items[k].start) > max(_OTHER_NOISE * items[k].start, 4 * errors[k], 1e-9):
            yield f"the tracks have {names[k]} = {values[k]:.3g}, not the fixed {items[k].start:g}; free it"


def rivalry(scores: Sequence[Score]) -> Iterator[str]:
    """Say if another law, or none, foretells the turns better."""
    preferred, own = scores[0], next(score for score in scores if score.fitted)
    if preferred.name == NONE and own is not preferred:
        yield "no law that was tried foretells held-out turns clearly better than no interaction at all"
    elif not own.contends:
        yield (
            f"the rival '{preferred.name}' foretells held-out turns better than the fitted law: it explains "
            f"{preferred.explained:.2%} of their variance against {own.explained:.2%}"
        )


def _listed(names: Sequence[str] | np.ndarray) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else str(last)
