"""The result of `stability` in words, and as a table with the theories side by side."""

import math
from collections.abc import Mapping
from textwrap import fill
from typing import Any

from mpiswarm_analysis.theory.hydrodynamic import TRANSPORT

Entries = Mapping[str, Any]
_WIDTH = 88


def describe_stability(result: Entries) -> str:
    """Return the text for the object that `stability --json` prints."""
    fluid = result["hydrodynamic"]
    heading = (
        f"Density {result['density']:.4g}, kappa = {result['kappa']:.4g} (order sets in at 2), "
        f"mean-field polar order {result['polar_order']:.4g}."
    )
    sentences = [_kinetic(result), _in_box(result), _hydrodynamic(result)]
    coefficients = ", ".join(f"{name}={fluid[name]:.4g}" for name in TRANSPORT)
    parts = [heading, "", *(fill(text, _WIDTH) for text in sentences if text), "", _table(result), ""]
    return "\n".join([*parts, fill(coefficients, _WIDTH).replace("=", " = ")])


def _kinetic(result: Entries) -> str:
    mode, state = result["kinetic"], f"The homogeneous {result['state']} state"
    if result["kinetic_in_box"] is None:
        fate = "grows" if mode["unstable"] else "decays" if mode["k"] else "is conserved"
        return f"{state}, at k = {mode['k']:g}: the leading kinetic mode {fate}."
    if not mode["unstable"]:
        return f"{state} is STABLE in the kinetic theory: every wave decays."
    direction = f" {_direction(mode['angle'])}" if result["state"] == "ordered" else ""
    return (
        f"{state} is UNSTABLE in the kinetic theory ({mode['band']}). The fastest mode is a "
        f"{mode['kind']} wave of length {mode['wavelength']:.3g}{direction}, "
        f"which grows e-fold in t = {1 / mode['growth_rate']:.3g}."
    )


def _direction(angle: float) -> str:
    degrees = round(math.degrees(angle))
    return {0: "along the heading", 90: "across the heading"}.get(
        degrees, f"at {degrees} degrees to the heading"
    )


def _in_box(result: Entries) -> str:
    mode, box = result["kinetic_in_box"], "{:g} x {:g} box".format(*result["box"])
    if mode is None or not result["kinetic"]["unstable"]:
        return ""
    if mode["unstable"]:
        share = mode["growth_rate"] / result["kinetic"]["growth_rate"]
        return f"The fastest wave that fits the {box} grows at {share:.0%} of that rate."
    return f"No growing wave fits the {box}, so it is linearly stable."


def _hydrodynamic(result: Entries) -> str:
    fluid = result["hydrodynamic"]
    name = "Large-system hydrodynamics" if fluid["large_system"] else "Hydrodynamics"
    agreement = "agrees" if fluid["unstable"] == result["kinetic"]["unstable"] else "disagrees"
    validity = (
        "and is valid here" if fluid["valid"] else f"and is NOT valid here: {'; '.join(fluid['reasons'])}"
    )
    unbounded = fluid["growth_rate"] is None
    caveat = (
        " Its short waves grow without bound, so only its long-wave criterion is used." if unbounded else ""
    )
    return f"{name} {agreement}, {validity}.{caveat}"


def _table(result: Entries) -> str:
    columns = {
        "kinetic": result["kinetic"],
        "kinetic, in the box": result["kinetic_in_box"],
        "hydrodynamic": result["hydrodynamic"],
    }
    cells = {title: _column(entries, result) for title, entries in columns.items() if entries}
    rows = [
        ["", *cells],
        *([name, *(column[name] for column in cells.values())] for name in cells["kinetic"]),
    ]
    return "\n".join((f"{row[0]:<14}" + "".join(f"{cell:<22}" for cell in row[1:])).rstrip() for row in rows)


def _column(entries: Entries, result: Entries) -> dict[str, str]:
    def number(value: float | None) -> str:
        return "-" if value is None else f"{value:.4g}"

    k = entries["k"]
    column = {
        "verdict": "unstable" if entries["unstable"] else "stable",
        "polar order": number(entries.get("polar_order", result["polar_order"])),
        "growth rate": number(entries["growth_rate"]),
        "frequency": number(entries["frequency"]),
        "k": number(k),
        "wavelength": number(2 * math.pi / k if k else None),
        "angle (rad)": number(entries["angle"] if result["state"] == "ordered" else None),
        "kind": entries.get("kind", "-"),
        "band": entries.get("band") or "-",
    }
    if "valid" in entries:
        return column | {"trust": "valid" if entries["valid"] else "not valid"}
    return column | {
        "trust": f"{'' if entries['converged'] else 'NOT '}converged, n = {entries['truncation']}"
    }
