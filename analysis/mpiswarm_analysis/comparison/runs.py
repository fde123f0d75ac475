"""One run against the three theories."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpiswarm import Config, InputError, open_run
from mpiswarm.bridge import at_time, brief, checks, scheduled_keys
from mpiswarm_analysis.comparison.measurements import Measured, Onset, find_onset, measure
from mpiswarm_analysis.comparison.predictions import Linear, Predicted, predict
from mpiswarm_analysis.comparison.rules import Evidence
from mpiswarm_analysis.comparison.verdicts import (
    DEFAULT_TOLERANCE,
    HYDRODYNAMIC,
    KINETIC,
    MEAN_FIELD,
    OUTSIDE,
    THEORIES,
    Check,
    Ruling,
    combined,
)
from mpiswarm_analysis.io.output import PathLike, with_error
from mpiswarm_analysis.io.runs import scales
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.theory.medium import OutsideTheory, beyond_the_paper

_TESTED = {
    MEAN_FIELD: ("polar_order", "headings", "phase"),
    KINETIC: ("spatial_order", "wavelength", "phase"),
    HYDRODYNAMIC: ("polar_order", "spatial_order", "wavelength", "phase"),
}


@brief("path", "verdict", "verdicts", "checks")
@dataclass(frozen=True, eq=False)
class RunComparison:
    """The run file at `path` held against the theories: what was measured, and what was predicted.

    - `config` is the run's configuration, and `finished` says whether it reached its end.
    - `measured` has the time means in the window, such as `measured.polar_order.mean`, and the `phase`.
    - `predicted` has the theories' numbers, such as `predicted.polar_order` and
      `predicted.kinetic.growth_rate`. It is None for a model that no theory covers.
    - `checks` has one `Check` for each quantity that a theory speaks of.
    - `onset` is the first frame with a clear density wave. It is sought only where a wave should grow.
    - `at` is the time at which the theories take a scheduled model.
    """

    path: Path
    config: Config
    finished: bool
    measured: Measured
    predicted: Predicted | None
    onset: Onset | None
    checks: tuple[Check, ...]
    at: float | None = None

    @property
    def theory_config(self) -> Config:
        """The configuration that the theories see."""
        return self.config if self.at is None else at_time(self.config, self.at)

    @property
    def verdicts(self) -> dict[str, str]:
        """Each theory's verdict: a disagreement if it has any, else a doubt, else an agreement."""
        return {name: combined(c.verdict for c in self.checks if c.theory == name) for name in THEORIES}

    @property
    def verdict(self) -> str:
        """The verdicts of all theories, combined in the same way."""
        return combined(self.verdicts.values())


def compare_run(
    path: PathLike,
    start: float | None = None,
    stop: float | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    at: float | None = None,
) -> RunComparison:
    """Hold a run file against the theories, from t = `start` to `stop`: by default, over its second half.

    A model that changes in time lies outside the theories, unless `at` chooses a time for them.

    `path` names the run file. `tolerance` is how far Φ and the distribution of headings may be off, and still
    agree. docs/compare.md gives the rule for each verdict.
    """
    with open_run_source(path) as source:
        return compare_source(source, start, stop, tolerance, at)


def open_run_source(path: PathLike) -> Source:
    """Open a run file. A table will not do, since it has no parameters and no history."""
    run = open_run(path)
    return Source(Path(path), run, *scales(run.config, None))


def checked_tolerance(tolerance: float) -> float:
    """Return `tolerance` if it is a share."""
    if checks.positive("--tolerance", tolerance) >= 1:
        raise InputError(f"--tolerance is a share below 1, such as 0.05 for 5%; got {tolerance:g}")
    return tolerance


def compare_source(
    source: Source, start: float | None, stop: float | None, tolerance: float, at: float | None = None
) -> RunComparison:
    """Do what `compare_run` does, on a run that is open."""
    assert source.run is not None
    config, tolerance = source.run.config, checked_tolerance(tolerance)
    frozen = config if at is None else at_time(config, checks.non_negative("--at", at))
    measured = measure(source, start, stop)
    orders = [measured.polar_order, measured.nematic_order]
    orders += [mean for name, mean in measured.others.items() if name.endswith("/polar_order")]
    predicted = onset = None
    try:
        predicted = predict(frozen, measured.heading, max(order.mean for order in orders))
    except OutsideTheory as error:
        reason = str(error).partition(";")[0]  # The cure that follows is for those who ask for a theory.
        if scheduled_keys(frozen):
            reason += ", which --at T chooses"
        results = [
            Check(
                quantity=quantity, theory=theory, verdict=OUTSIDE, reason=reason, **_found(quantity, measured)
            )
            for theory, quantities in _TESTED.items()
            for quantity in quantities
        ]
    else:
        if measured.patterned and any(t and t.unstable for t in (predicted.kinetic, predicted.hydrodynamic)):
            onset = find_onset(source, measured.stop)
        results = list(_checks(Evidence(frozen, measured, predicted, onset, tolerance)))
    return RunComparison(
        source.path, config, source.run.finished, measured, predicted, onset, tuple(results), at
    )


def _checks(evidence: Evidence) -> Iterator[Check]:
    linear = {KINETIC: evidence.predicted.kinetic, HYDRODYNAMIC: evidence.predicted.hydrodynamic}
    for name, quantities in _TESTED.items():
        theory = linear.get(name)
        others = [q for q in evidence.predicted.others if q in ("nematic_order", *evidence.measured.others)]
        uncovered = beyond_the_paper(evidence.config) if name == HYDRODYNAMIC else None
        for quantity in (quantities[0], *others * (name == MEAN_FIELD), *quantities[1:]):
            entries = _found(quantity, evidence.measured)
            entries |= {} if uncovered else _expected(quantity, theory, evidence)
            if uncovered:
                verdict, reason = OUTSIDE, uncovered
            elif theory and theory.invalid:
                verdict, reason = OUTSIDE, "; ".join(theory.invalid)
            else:
                verdict, reason = _ruling(quantity, theory, evidence)
            yield Check(quantity=quantity, theory=name, verdict=verdict, reason=reason, **entries)


def _ruling(quantity: str, theory: Linear | None, evidence: Evidence) -> Ruling:
    if quantity == "polar_order":
        return evidence.polar_order((theory or evidence.predicted).polar_order)
    if quantity in evidence.predicted.others:
        return evidence.other_order(quantity)
    if theory is None:
        return evidence.headings() if quantity == "headings" else evidence.order()
    rule = {
        "spatial_order": evidence.spatial_order,
        "wavelength": evidence.wavelength,
        "phase": evidence.phase,
    }
    return rule[quantity](theory)


def _number(value: float, error: float, remark: str = "") -> dict[str, Any]:
    return {"measured": value, "error": error, "found": with_error(value, error) + remark}


def _found(quantity: str, measured: Measured) -> dict[str, Any]:
    if quantity.endswith("_order"):
        mean = measured.others[quantity] if "/" in quantity else getattr(measured, quantity)
        return _number(mean.mean, mean.error)
    if quantity == "wavelength" and measured.patterned and math.isfinite(measured.wavelength):
        return _number(measured.wavelength, measured.wavelength_error)
    if quantity == "phase":
        uneven = measured.patterned and measured.phase.label in ("gas", "flock")
        return {"found": "uneven " * uneven + measured.phase.label}
    return {"found": "no pattern" if quantity == "wavelength" and not measured.patterned else "-"}


def _expected(quantity: str, theory: Linear | None, evidence: Evidence) -> dict[str, Any]:
    """Return what a theory predicts, and those measured entries that only mean something beside it."""
    found = evidence.measured
    if quantity == "polar_order":
        value = (theory or evidence.predicted).polar_order
        return {"predicted": value, "tolerance": evidence.polar_tolerance, "expected": f"{value:.3g}"}
    if quantity in evidence.predicted.others:
        value = evidence.predicted.others[quantity][0]
        return {
            "predicted": value,
            "tolerance": evidence.other_tolerance(quantity),
            "expected": f"{value:.3g}",
        }
    if quantity == "headings":
        entries = {"predicted": 0.0, "tolerance": evidence.heading_tolerance}
        shape = "mean field's" if evidence.predicted.shares else "von Mises" if evidence.ordered else "even"
        return entries | {"expected": shape} | _number(*evidence.heading_distance, " off")
    if theory is None:
        return {"expected": "ordered" if evidence.moving else evidence.predicted.symmetry}
    if quantity == "phase":
        if not theory.unstable:
            return {
                "expected": "even flock" if evidence.moving else "even" if evidence.ordered else "even gas"
            }
        return {"expected": f"{theory.kind} pattern" if theory.kind else "pattern"}
    if quantity == "spatial_order":
        floor, threshold = found.floors.spatial_order, found.spatial_threshold
        if theory.unstable:
            return {"expected": f"above {floor:.3g}"}
        return {"predicted": floor, "tolerance": threshold - floor, "expected": f"at most about {floor:.3g}"}
    words = "no pattern" if not theory.unstable else "-"
    if math.isfinite(theory.wavelength):
        words = f"{theory.wavelength:.3g}"
    wave = {"predicted": theory.wavelength, "expected": words}
    if theory.unstable and (onset := evidence.onset):
        return wave | _number(onset.wavelength, onset.error, f" at t = {onset.time:g}")
    return wave
