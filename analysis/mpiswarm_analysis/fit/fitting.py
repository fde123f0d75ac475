"""A whole fit: from tracks and the form of a law to values, errors and a configuration that runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from mpiswarm import Config, Curve, InputError, SwarmError
from mpiswarm.bridge import brief, checks, resolve, scheduled_keys
from mpiswarm_analysis.fit import cautions
from mpiswarm_analysis.fit.camera import Camera
from mpiswarm_analysis.fit.estimate import Equations, Estimate
from mpiswarm_analysis.fit.forecasts import searched
from mpiswarm_analysis.fit.gathering import gather, interior, runnable_config, working_config
from mpiswarm_analysis.fit.imitation import Correction, corrected
from mpiswarm_analysis.fit.neighbourhoods import States
from mpiswarm_analysis.fit.paths import Mask, Paths
from mpiswarm_analysis.fit.rivals import FITTED, NONE, Score, ranking
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns, default_names, unknowns_of
from mpiswarm_analysis.io.output import progress, with_error
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.space.arrays import FloatArray

_SIMILAR_SPEED = 0.2


@brief()
@dataclass(frozen=True)
class Parameter:
    """A fitted value, its standard error, and its 95% interval from `low` to `high`.

    The error is infinite if the tracks do not determine the value. `uncorrected` is the estimate before the
    correction by simulation. `r` is the distance, if this is a point of a curve mu(r).
    """

    value: float
    error: float
    low: float
    high: float
    uncorrected: float
    r: float | None = None

    def __str__(self) -> str:
        return with_error(self.value, self.error) if np.isfinite(self.error) else "not determined"


@dataclass(frozen=True, eq=False, repr=False)
class LawFit:
    """The law that `fit_law` finds in some tracks, and how far it can be trusted.

    - `parameters` maps each free name to its `Parameter`, and `correlation` (P, P) is that of their errors.
    - `config` has the fitted values, and can be simulated.
    - `ranking` has a `Score` for the fitted law and for each rival, the preferred law first.
    - `notes` say what was assumed, and `warnings` why the fit may be wrong.
    - `heading` is what gave the headings: "angle", "velocity" or "step".
    - `turns` is the number of turns that were used, from `frames` frames that are `interval` apart.
    - `speed` is the particles' mean speed.
    - `corrected` says whether the bias of the sampling was measured on simulations, and removed.
    """

    parameters: Mapping[str, Parameter]
    correlation: FloatArray
    config: Config
    ranking: tuple[Score, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    heading: str
    frames: int
    turns: int
    interval: float
    speed: float
    corrected: bool
    _equations: Equations = field(kw_only=True)
    _values: FloatArray = field(kw_only=True)

    @property
    def basis(self) -> str:
        """What the fit rests on, in words."""
        headings = "positions alone" if self.heading == "step" else "measured headings"
        correction = ", corrected by simulation" * self.corrected
        frames = f"{self.frames:,} frames {self.interval:.4g} apart"
        return f"{self.turns:,} turns in {frames}, from {headings}{correction}"

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {parameter}" for name, parameter in self.parameters.items())
        return f"<LawFit: {values}; {len(self.warnings)} warning(s)>"


def fit_law(
    source: Source,
    config: Config,
    free: Sequence[str] | None = None,
    *,
    start: float | None = None,
    stop: float | None = None,
    every: int = 1,
    bins: int | None = None,
    margin: float | None = None,
    rivals: Mapping[str, Config] | None = None,
    seed: int = 0,
) -> LawFit:
    """Estimate the numbers named in `free` from tracks. `config` gives the law's form and all other values.

    By default the strengths or parameters and the noise are free. `start`, `stop` and `every` choose frames.
    `bins` turns each free mu into a curve mu(r) of so many points. `margin` leaves out turns that near to an
    open arena's outline. `rivals` are ranked beside the usual ones, and `seed` is that of the simulations.

    `source` holds the tracks, as `open_input` returns them. docs/fit.md describes the method and its limits.
    """
    if not isinstance(source, Source) or not isinstance(config, Config):
        raise InputError("fit_law takes a source from open_input, and a configuration from load_config")
    for name in {FITTED, NONE} & set(rivals or ()):
        raise InputError(f"a rival cannot be called {name!r}; rename it")
    original, seed = resolve(config), checks.whole("--seed", seed, 0, 2**63 - 1)
    names = default_names(original) if free is None else [free] if isinstance(free, str) else list(free)
    if not names:
        raise InputError("nothing is free; name what to fit, such as mu_a or d_phi")
    speed_known = not len(unknowns_of(original, names, bins).having("speed"))
    # Most passes over the tracks are too short for a bar of their own.
    stages = iter(progress(("reading", "estimating", "correcting", "ranking"), "fit"))
    next(stages)
    gathered = gather(source, original, (start, stop, every), speed_known=speed_known)
    paths, notes, doubts = gathered.paths, gathered.notes, list(cautions.absentees(source, original))
    unknowns = unknowns_of(working_config(gathered.config, paths), names, bins)
    next(stages)
    equations, found = _estimated(paths, unknowns, None if margin is None else interior(paths, margin))
    turns, values, covariance = equations.turns, found.values, found.covariance
    notes += _camera_notes(paths, turns.camera)
    doubts += cautions.sampling(turns, unknowns.law(values), found)
    next(stages)
    if correction := _correction(turns, unknowns, found, seed, doubts):
        values, covariance = correction.values, correction.covariance
    next(stages)
    scores = ranking(turns, unknowns, values, rivals or {})
    next(stages, None)
    doubts += [*cautions.parameters(unknowns, found, values, covariance), *cautions.rivalry(scores)]
    parameters, correlation = _stated(unknowns, found, values, covariance, turns.blocks)
    return LawFit(
        parameters,
        correlation,
        runnable_config(unknowns.configured(values, only_free=True), original, paths),
        scores,
        tuple(notes),
        tuple(doubts),
        source.heading,
        len(paths.times),
        len(turns),
        paths.interval,
        paths.pace,
        correction is not None,
        _equations=equations,
        _values=values,
    )


def _estimated(paths: Paths, unknowns: Unknowns, allowed: Mask | None) -> tuple[Equations, Estimate]:
    """Return the equations with the camera that their own residuals confirm, and their solution."""
    dt = unknowns.config.run.dt
    states, camera, values = States.of(paths, dt), Camera.of(paths, dt), unknowns.start
    for k in unknowns.having("speed"):
        own = unknowns.items[k].own
        values[k] = (paths.pace if own is None else np.append(paths.speeds, np.zeros(own))[own]) or values[k]
    equations = Equations(Turns.of(states, camera, allowed), unknowns)
    found = equations.solve(equations.settled(searched(equations.turns, unknowns, values)))
    revised = camera.revised(paths, float(found.residual.var()), *equations.turns.correlation(found.residual))
    if revised == camera:
        return equations, found
    equations = Equations(Turns.of(states, revised, allowed), unknowns)
    return equations, equations.solve(found.values)


def _stated(
    unknowns: Unknowns, found: Estimate, values: FloatArray, covariance: FloatArray, blocks: int
) -> tuple[dict[str, Parameter], FloatArray]:
    """Return the free unknowns by name, and the correlation of their errors."""
    errors = np.where(np.isfinite(found.errors), np.sqrt(np.diag(covariance)), np.inf)
    half, parameters = stdtrit(blocks - 1, 0.975) * errors, {}
    free = np.flatnonzero([item.free for item in unknowns.items])
    for k in free:
        item = unknowns.items[k]
        least = 0.0 if item.role == "noise" else -np.inf
        value, low, high = np.maximum([values[k], values[k] - half[k], values[k] + half[k]], least).tolist()
        r = item.line.r[item.knot] if isinstance(item.line, Curve) else None
        parameters[item.name] = Parameter(value, float(errors[k]), low, high, float(found.values[k]), r)
    with np.errstate(all="ignore"):
        correlation = covariance / np.outer(*[np.where(np.isfinite(errors), errors, np.nan)] * 2)
    return parameters, correlation[np.ix_(free, free)]


def _correction(
    turns: Turns, unknowns: Unknowns, found: Estimate, seed: int, doubts: list[str]
) -> Correction | None:
    """Return the correction by simulation if one is needed and can be made. Add to `doubts` if it fails."""
    paths, law = turns.paths, unknowns.law(found.values)
    if turns.camera.is_exact(paths):
        return None
    if keys := scheduled_keys(unknowns.config):
        reason = f"{keys[0]} changes in time"
    elif cautions.is_hopeless(paths, law):
        reason = "the frames are too far apart"
    elif abs(cautions.speed_ratio(paths, law) - 1) > _SIMILAR_SPEED:
        reason = "the law's speed is not that of the tracks"
    else:
        try:
            correction = corrected(turns, unknowns, found, seed)
        except SwarmError as error:
            reason = f"in a simulation, {error}"
        else:
            if not correction.settled:
                doubts.append("the sampling is too coarse: no simulation gives the estimates of the tracks")
            return correction
    doubts.append(f"the values are not corrected by simulation, and may be biased: {reason}")
    return None


def _camera_notes(paths: Paths, camera: Camera) -> list[str]:
    if not camera.jitter:
        return []
    what = (
        f"positions of about {camera.jitter:.2g}"
        if paths.angle is None
        else f"headings of {camera.jitter:.2g} rad"
    )
    return [f"the tracks show an error in the {what}, which is allowed for"]
