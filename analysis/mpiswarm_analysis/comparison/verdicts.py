"""The four verdicts, the check that carries one, and how several combine."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mpiswarm.bridge import ORDERS, brief

DISAGREES, TOO_SHORT, AGREES, OUTSIDE = VERDICTS = (
    "disagrees",
    "too short to tell",
    "agrees",
    "outside this theory's validity",
)
MEAN_FIELD, KINETIC, HYDRODYNAMIC = THEORIES = ("mean-field", "kinetic", "hydrodynamic")
QUANTITIES = {
    "polar_order": "polar order Φ",
    "headings": "headings",
    "spatial_order": "spatial order Ψ",
    "wavelength": "wavelength",
    "phase": "phase",
}
DEFAULT_TOLERANCE = 0.05
ERRORS = 2.0
"""A mean is trusted to this many standard errors."""

Ruling = tuple[str, str]
"""A verdict and its reason."""


@brief()
@dataclass(frozen=True, kw_only=True)
class Check:
    """One measured quantity against one theory.

    `verdict` is "agrees", "disagrees", "too short to tell" or "outside this theory's validity", and `reason`
    says why. `theory` is "mean-field", "kinetic" or "hydrodynamic".

    `found` and `expected` say both in words. The numbers are NaN where there is none, as for a phase.
    `tolerance` is how far `measured` may lie from `predicted`, apart from its `error`.
    """

    quantity: str
    theory: str
    verdict: str
    reason: str
    found: str
    expected: str = "-"
    measured: float = math.nan
    error: float = math.nan
    predicted: float = math.nan
    tolerance: float = math.nan


def quantity_name(quantity: str) -> str:
    """Return a quantity or an observable in words, such as "polar order Φ of prey"."""
    species, _, name = quantity.rpartition("/")
    if name not in ORDERS:
        return QUANTITIES.get(quantity, quantity)
    words = QUANTITIES.get(name, "nematic order")
    return f"{words} of {species}" if species else words


def combined(verdicts: Iterable[str]) -> str:
    """Return the first of `VERDICTS` that occurs, so that no agreement hides a disagreement or a doubt."""
    return min(verdicts, key=VERDICTS.index, default=OUTSIDE)


def within(difference: float, uncertainty: float, tolerance: float) -> Ruling:
    """Judge a difference. Agreement needs an uncertainty small enough for a disagreement to have shown."""
    gap = f"off by {abs(difference):.2g}, where {tolerance:.2g} is allowed"
    if abs(difference) > tolerance + uncertainty:
        return DISAGREES, gap
    if not uncertainty <= tolerance:
        return TOO_SHORT, f"uncertain by {uncertainty:.2g}, more than the {tolerance:.2g} allowed; run longer"
    return AGREES, gap if abs(difference) <= tolerance else f"{gap} and {uncertainty:.2g} is uncertain"
