"""The fitted law against others, on frames that were held out when their strengths were set."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mpiswarm import Config, InputError, Model, Output
from mpiswarm.bridge import brief
from mpiswarm_analysis.fit.forecasts import Forecasts
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns, default_names, unknowns_of
from mpiswarm_analysis.space.arrays import FloatArray

FITTED, NONE = "the fitted law", "no interaction"
_RANKED_PAIRS = 3_000_000
_FORMULAS = {
    "alignment": ("g * sin(theta)", False),
    "mean alignment": ("g * sin(theta)", True),
    "nematic alignment": ("g * sin(2 * theta)", False),
    "attraction": ("g * sin(alpha)", False),
    "alignment and attraction": ("g * sin(theta) + h * sin(alpha)", False),
}


@brief()
@dataclass(frozen=True)
class Score:
    """How well one law foretells turns that it was not fitted to.

    `explained` is the share of their variance, and `behind` ± `error` how much less that is than the best
    law's. `numbers` counts what was adjusted. `fitted` marks the user's own law.

    `name` is the law's name, and `torque` its formula.
    """

    name: str
    torque: str
    numbers: int
    explained: float
    behind: float
    error: float
    fitted: bool

    @property
    def label(self) -> str:
        """The name, which says so if this is the user's own law."""
        return f"{self.name} ({FITTED})" if self.fitted and self.name != FITTED else self.name

    @property
    def contends(self) -> bool:
        """Whether the best law's lead over this one may be chance."""
        return self.behind <= 2 * self.error + 1e-9


def ranking(
    turns: Turns, unknowns: Unknowns, values: FloatArray, rivals: Mapping[str, Config]
) -> tuple[Score, ...]:
    """Return the scores with the preferred law first: the simplest of those that the best does not beat."""
    config = unknowns.configured(values)
    entrants = {FITTED: (unknowns, values)}
    for name, rival in {**_usual_rivals(config), **rivals}.items():
        theirs = _unknowns(name, rival, config)
        entrants[name] = theirs, theirs.start
    reach = max(theirs.law(start).l_s for theirs, start in entrants.values())
    if turns.camera.lag == 1 and turns.paths.angle is None:
        # A forecast, unlike an instrument, may use the very last move.
        turns = replace(turns, camera=replace(turns.camera, lag=0), before=turns.first)
    forecasts = Forecasts(turns, reach, _RANKED_PAIRS)
    features = {name: _features(forecasts, *entrant) for name, entrant in entrants.items()}
    features[NONE] = np.zeros((len(forecasts.angle), 0))
    errors = {name: forecasts.held_out(columns) for name, columns in features.items()}
    # A usual rival that is the user's own law gives it its name.
    twins = (name for name in entrants if name != FITTED and _same(features[name], features[FITTED]))
    twin = next(twins, FITTED)
    if twin != FITTED:
        del errors[FITTED]
    total, best = max(errors[NONE].sum(), 1e-300), min(errors.values(), key=np.sum)
    scores = []
    for name, error in errors.items():
        excess = error - best
        scatter = np.linalg.norm(np.bincount(forecasts.block, excess - excess.mean()))
        torque = _torque(entrants[name][0].config.model) if name in entrants else "0"
        explained, behind, doubt = (
            float(share / total) for share in (total - error.sum(), excess.sum(), scatter)
        )
        scores.append(Score(name, torque, _rank(features[name]), explained, behind, doubt, name == twin))
    scores.sort(key=lambda score: score.behind)
    preferred = min((score for score in scores if score.contends), key=lambda score: score.numbers)
    return (preferred, *(score for score in scores if score is not preferred))


def _usual_rivals(config: Config) -> dict[str, Config]:
    model = config.model
    s0, l_s = model.s0, model.l_s
    models = {"selective": Model(s0=s0, l_s=l_s, l_c=0.2 * l_s if model.l_c is None else model.l_c)}
    for name, (torque, normalize) in _FORMULAS.items():
        parameters = {"g": 1.0, "h": 1.0} if "h *" in torque else {"g": 1.0}
        models[name] = Model(s0=s0, l_s=l_s, torque=torque, normalize=normalize, parameters=parameters)
    return {name: replace(config, model=rival, output=Output()) for name, rival in models.items()}


def _unknowns(name: str, rival: Config, config: Config) -> Unknowns:
    try:
        rival = replace(config, model=rival.model, output=Output())
    except InputError as error:
        raise InputError(f"the rival {name} does not suit the tracks: {error}") from None
    return unknowns_of(rival, default_names(rival))


def _features(forecasts: Forecasts, unknowns: Unknowns, values: FloatArray) -> FloatArray:
    """Return the law's forecast, and its changes with each unknown."""
    trials = [values]
    for k in unknowns.having("linear", "smooth", "edge"):
        trial = values.copy()
        trial[k] += 1.0 if unknowns.items[k].role == "linear" else -0.05 * (values[k] or 1.0)
        trials.append(unknowns.bounded(trial))
    turned = forecasts.turned([unknowns.law(trial) for trial in trials])
    turned[:, 1:] -= turned[:, :1]
    return turned


def _rank(features: FloatArray) -> int:
    size = np.linalg.norm(features, axis=0)
    unit = features[:, size > 1e-10 * size.max(initial=0)] / size[size > 1e-10 * size.max(initial=0)]
    return int((np.linalg.eigvalsh(unit.T @ unit) > 1e-8).sum())


def _same(features: FloatArray, others: FloatArray) -> bool:
    return 0 < _rank(features) == _rank(others) == _rank(np.column_stack([features, others]))


def _torque(model: Model) -> str:
    text = model.torque or "mu_r, mu_a and mu_m"
    text += f" where {model.neighbours}" if model.neighbours else ""
    return f"{text}, normalized" if model.normalize else text
