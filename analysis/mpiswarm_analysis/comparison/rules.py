"""The rules that turn measurements and predictions into verdicts."""

import math
from dataclasses import dataclass

import numpy as np

from mpiswarm import Config
from mpiswarm.bridge import GENERATED_STARTS
from mpiswarm_analysis.comparison.measurements import Measured, Onset
from mpiswarm_analysis.comparison.predictions import NEARLY_FASTEST, Linear, Predicted
from mpiswarm_analysis.comparison.verdicts import (
    AGREES,
    DISAGREES,
    ERRORS,
    OUTSIDE,
    TOO_SHORT,
    Ruling,
    within,
)
from mpiswarm_analysis.theory.wording import describe_order

_FEWEST_SAMPLES = 10
# Patches that head different ways need to cross the box a few times before they can agree on one.
_CROSSINGS = 3
# A drift is followed over this many half windows to see whether it would change a verdict.
_LOOK_AHEAD = 10


@dataclass(frozen=True, eq=False)
class Evidence:
    """A run and the theories' predictions for it. Each public method rules on one quantity."""

    config: Config
    measured: Measured
    predicted: Predicted
    onset: Onset | None
    tolerance: float

    @property
    def polar_tolerance(self) -> float:
        """A share of the predicted Φ, or twice its finite-N scatter, which in a gas is about its floor."""
        return max(self.tolerance * self.predicted.polar_order, 2 * self.predicted.polar_spread)

    @property
    def heading_tolerance(self) -> float:
        """The tolerance, or what choosing the direction from few particles does to an even distribution."""
        return max(self.tolerance, self.measured.floors.polar_order)

    @property
    def heading_distance(self) -> tuple[float, float]:
        """The largest difference between the measured and predicted cumulative shares, and its error."""
        found = self.measured
        gaps = np.abs(np.cumsum(found.headings.share - self.predicted.heading_shares))
        error = float(found.headings.cumulative_error[gaps.argmax()])
        if math.isnan(error):  # Too few frames; one of them strays about as far as Φ does.
            error = math.hypot(found.polar_spread, 0.5 / math.sqrt(self.config.system.count))
        return float(gaps.max()), error

    @property
    def ordered(self) -> bool:
        """Whether the predicted homogeneous state prefers some headings."""
        return self.predicted.symmetry != "disordered"

    @property
    def moving(self) -> bool:
        """Whether it moves collectively."""
        return self.predicted.infinite_polar_order > 0

    def polar_order(self, predicted: float) -> Ruling:
        """Rule on Φ against a homogeneous state's."""
        return self._inhomogeneous() or self._polar_order(predicted)

    def other_tolerance(self, name: str) -> float:
        """Return what `polar_tolerance` is for Φ, for another order parameter."""
        mean, spread = self.predicted.others[name]
        return max(self.tolerance * mean, 2 * spread)

    def other_order(self, name: str) -> Ruling:
        """Rule on the nematic order, or on the Φ of one species."""
        found, tolerance = (
            self.measured.others.get(name, self.measured.nematic_order),
            self.other_tolerance(name),
        )
        gap = found.mean - self.predicted.others[name][0]
        if ruling := self._inhomogeneous() or self._unsettled(self.predicted.polar_order):
            return ruling
        if abs(gap) > tolerance and found.drifting:
            return TOO_SHORT, "it is still drifting; run longer"
        spreading = self._spreading() if gap < -tolerance else None
        return spreading or within(gap, ERRORS * found.error, tolerance)

    def headings(self) -> Ruling:
        """Rule on the distribution of headings against mean field's."""
        if ruling := self._inhomogeneous() or self._unsettled(self.predicted.polar_order):
            return ruling
        distance, error = self.heading_distance
        return within(distance, ERRORS * error + self._polar_drift(), self.heading_tolerance)

    def order(self) -> Ruling:
        """Rule on whether there is collective motion just where mean field has it."""
        # Once a foreseen pattern would excuse a disagreement, an agreement means nothing either.
        if ruling := self._inhomogeneous() or self._too_early():
            return ruling
        # Close to κ = 2 the label's threshold, not the theory, would decide; Φ itself is the better judge.
        by_number = self._polar_order(self.predicted.polar_order)
        if self.measured.polar == self.moving or by_number[0] == AGREES:
            settling = by_number[0] == TOO_SHORT and self._order_may_change()
            return by_number if settling else (AGREES, self._coupling())
        if by_number[0] == TOO_SHORT:
            return by_number
        state = "move collectively" if self.measured.polar else "do not move collectively"
        return DISAGREES, f"{self._coupling()}, but the particles {state}"

    def spatial_order(self, theory: Linear) -> Ruling:
        """Rule on whether the particles leave the homogeneous state just where it is unstable."""
        found = self.measured
        claim = "no wave that fits the box grows"
        if theory.unstable:
            claim = f"a wave that fits the box grows at the rate {theory.growth_rate:.2g}"
        if theory.unstable and found.patterned and self.config.system.initial in GENERATED_STARTS:
            return AGREES, f"{claim}, and a pattern has formed"
        if ruling := self._too_early() or self._pattern_undecided():
            return ruling
        if theory.unstable == found.patterned:
            return AGREES, f"{claim}, and {'there is a' if found.patterned else 'there is no'} pattern"
        if found.patterned:
            return self._spreading() or (DISAGREES, f"{claim}, but there is a pattern: {self._pattern()}")
        # Shot noise must grow by √N before the window opens, on a state that has had time to form.
        needed = 2 * (2 + math.log(self.config.system.count) / 2) / theory.growth_rate
        if found.stop < needed:
            return TOO_SHORT, f"{claim}, and needs until t = {needed:.3g} to show"
        unformed = self._unsettled(theory.polar_order) if self.ordered else None
        return unformed or (DISAGREES, f"{claim}, but the particles stay homogeneous")

    def wavelength(self, theory: Linear) -> Ruling:
        """Rule on the length of the first wave to appear, since linear theory knows nothing of coarsening."""
        if not (theory.unstable and self.measured.patterned):
            return self.spatial_order(theory)
        onset, (shortest, longest) = self.onset, theory.wavelengths
        if math.isnan(theory.wavelength):
            return OUTSIDE, "the growth rate rises until the range of the force, so no length is selected"
        if onset is None:
            return TOO_SHORT, "no frame has a wave clear enough to measure"
        if onset.time == 0:
            return OUTSIDE, "the start already has a pattern, so none grows from the homogeneous state"
        if self.moving and onset.polar_order < theory.polar_order / 2:
            return OUTSIDE, 'the pattern formed before the ordered state did; set system.initial = "ordered"'
        if onset.nematic_order < self.predicted.others.get("nematic_order", (0.0,))[0] / 2:
            return (
                OUTSIDE,
                "the pattern formed before the ordered state did; start from a table of that state",
            )
        band = f"waves of {shortest:.3g} to {longest:.3g} grow at over {NEARLY_FASTEST:.0%} of the top rate"
        # Errors are even in k, and no band is narrower than the spacing of the box's wavenumbers.
        k, low, high = (2 * math.pi / length for length in (onset.wavelength, longest, shortest))
        allowed = max((high - low) / 2, ERRORS * math.pi / max(self.config.system.edges)) * (1 + 1e-9)
        error = k * onset.error / onset.wavelength
        if abs(k - (low + high) / 2) <= allowed + ERRORS * error:
            if error > allowed:
                return TOO_SHORT, f"{band}, but no length stands out enough to tell; use more particles"
            return AGREES, band
        saturation = math.log(self.config.system.count) / 2 / theory.growth_rate
        if onset.wavelength > longest and self.config.output.frame_every > saturation:
            return OUTSIDE, (
                f"it may have coarsened between frames; set output.frame_every below {saturation:.2g}"
            )
        return DISAGREES, band

    def phase(self, theory: Linear) -> Ruling:
        """Rule on the phase. An unstable state must give way to a pattern; to which, no theory says."""
        pattern = self.spatial_order(theory)
        if theory.unstable or pattern[0] == DISAGREES:
            return pattern
        order = self.order()
        return pattern if order[0] in (AGREES, OUTSIDE) else order

    def _polar_order(self, predicted: float) -> Ruling:
        mean = self.measured.polar_order
        return self._unsettled(predicted) or within(
            mean.mean - predicted, ERRORS * mean.error + self._polar_drift(), self.polar_tolerance
        )

    def _too_early(self) -> Ruling | None:
        found, needed = self.measured, self.predicted.memory_time
        if found.stop < needed:
            return TOO_SHORT, f"the particles need until t = {needed:.3g} to forget their start"
        if (samples := found.polar_order.samples) < _FEWEST_SAMPLES:
            return TOO_SHORT, (
                f"the window holds {samples} of the {_FEWEST_SAMPLES} samples that an error needs; widen it, "
                "or lower output.observe_every"
            )
        return None

    def _unsettled(self, predicted: float) -> Ruling | None:
        """Return a ruling if Φ may still be on its way."""
        found = self.measured
        if ruling := self._too_early():
            return ruling
        if found.stop < self.predicted.ordering_time:
            return TOO_SHORT, f"Φ needs until t = {self.predicted.ordering_time:.3g} to settle"
        gap = predicted - found.polar_order.mean
        if abs(gap) <= self.polar_tolerance:
            return None
        if found.polar_order.drifting and gap * found.polar_change > 0:
            return TOO_SHORT, "Φ is still drifting towards the prediction; run longer"
        return self._spreading() if gap > 0 else None

    def _spreading(self) -> Ruling | None:
        """Return a ruling if the box may still hold patches that head different ways."""
        system = self.config.system
        crossing = _CROSSINGS * max(system.edges) / self.config.top_speed
        if self.ordered and system.initial != "ordered" and self.measured.stop < crossing:
            return TOO_SHORT, f"order needs until t = {crossing:.3g} or longer to spread across the box"
        return None

    def _order_may_change(self) -> bool:
        found = self.measured
        towards_other = (found.polar_change < 0) == found.polar
        remembered = (self.config.system.initial != "disordered") if found.polar else True
        early = found.stop < self.predicted.ordering_time
        return (early and remembered) or bool(found.polar_order.drifting and towards_other)

    def _polar_drift(self) -> float:
        return abs(self.measured.polar_change) if self.measured.polar_order.drifting else 0.0

    def _inhomogeneous(self) -> Ruling | None:
        """Excuse a homogeneous theory only where the kinetic one foresaw the pattern."""
        if self.measured.patterned and self.predicted.kinetic.unstable:
            return OUTSIDE, "it describes the homogeneous state, which is unstable and has given way"
        return None

    def _pattern_undecided(self) -> Ruling | None:
        found = self.measured
        margin = found.spatial_threshold - found.spatial_order.mean
        if found.patterned and margin > 0:  # The pattern is not Ψ's, which can only show that it is fading.
            fading = found.spatial_order.drifting and found.spatial_change < 0
            return (TOO_SHORT, "Ψ is still falling; run longer") if fading else None
        if not found.strong_wave and abs(margin) < ERRORS * found.spatial_order.error:
            return TOO_SHORT, f"Ψ cannot be told from {found.spatial_threshold:.3g}, where a pattern begins"
        if found.spatial_order.drifting and _LOOK_AHEAD * found.spatial_change * margin > margin**2:
            return TOO_SHORT, f"Ψ is still {'rising' if margin > 0 else 'falling'}; run longer"
        return None

    def _pattern(self) -> str:
        found = self.measured
        if found.spatial_order.mean > found.spatial_threshold:
            return f"Ψ exceeds {found.spatial_threshold:.3g}"
        return f"S(k) reaches {found.structure_factor.max():.3g}" if found.strong_wave else found.phase.label

    def _coupling(self) -> str:
        if self.predicted.hydrodynamic is None:
            return f"mean field's state is {describe_order(self.predicted.symmetry, self.predicted.rotation)}"
        return f"κ = {self.predicted.kappa:.3g} is {'above' if self.ordered else 'not above'} 2"
