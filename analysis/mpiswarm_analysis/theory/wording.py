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
    sentences = [_kinetic(result), _in_box(result), _hydrodynamic(result)]
    parts = [*_state(result), "", *(fill(text, _WIDTH) for text in sentences if text), "", _table(result)]
    if fluid:
        coefficients = ", ".join(f"{name}={fluid[name]:.4g}" for name in TRANSPORT)
        parts += ["", fill(coefficients, _WIDTH).replace("=", " = ")]
    return "\n".join(parts)


def describe_order(symmetry: str, rotation: float) -> str:
    """Return such as "polar, and turns clockwise at the rate 0.2"."""
    sense = "anticlockwise" if rotation > 0 else "clockwise"
    return f"{symmetry}, and turns {sense} at the rate {abs(rotation):.4g}" if rotation else symmetry


def _state(result: Entries) -> list[str]:
    start, uniform = f"Density {result['density']:.4g}", result["uniform"]
    if math.isfinite(result["kappa"]):
        order = "order" if result["hydrodynamic"] else "polar order"
        start += f", kappa = {result['kappa']:.4g} ({order} sets in at 2)"
    if result["hydrodynamic"]:
        return [f"{start}, mean-field polar order {result['polar_order']:.4g}."]
    sentences = [f"{start}."]
    if uniform is None:
        sentences.append("model.turn prefers some headings, so angles count from the x axis.")
    else:
        name = {1: "polar order", 2: "nematic order"}.get(
            uniform["harmonic"], f"{uniform['harmonic']}-fold order"
        )
        rate, frequency = uniform["growth_rate"], uniform["frequency"]
        sentences.append(
            f"In the disordered state, uniform {name} {'grows' if rate > 0 else 'decays'} at the rate "
            f"{abs(rate):.4g}{f', with the frequency {frequency:.4g}' if frequency else ''}."
        )
    if reason := result["outside"].get("ordered"):
        sentences.append(f"No ordered state is given: {reason}.")
    elif result["symmetry"] != "disordered":
        sentences.append(
            f"The homogeneous state is {describe_order(result['symmetry'], result['rotation'])}, with polar "
            f"order {result['polar_order']:.4g} and nematic order {result['nematic_order']:.4g}."
        )
    lines = [fill(" ".join(sentences), _WIDTH)]
    for name, own in result["species"].items():
        heading = f", heading {round(own.heading, 6) + 0:.3g}" if math.isfinite(own.heading) else ""
        lines.append(
            f"  {name}: density {own.density:.4g}, polar order {own.polar_order:.4g}, "
            f"nematic order {own.nematic_order:.4g}{heading}"
        )
    return lines


def _kinetic(result: Entries) -> str:
    mode, state = result["kinetic"], f"The homogeneous {result['state']} state"
    if result["kinetic_in_box"] is None:
        fate = "grows" if mode["unstable"] else "decays" if mode["k"] else "is conserved"
        return f"{state}, at k = {mode['k']:g}: the leading kinetic mode {fate}."
    if not mode["unstable"]:
        return f"{state} is STABLE in the kinetic theory: every wave decays."
    direction = f" {_direction(mode['angle'], result)}" if _directed(result) else ""
    wave = f"wave of length {mode['wavelength']:.3g}{direction}" if mode["k"] else "mode with k = 0"
    return (
        f"{state} is UNSTABLE in the kinetic theory ({mode['band']}). The fastest mode is a "
        f"{mode['kind']} {wave}, which grows e-fold in t = {1 / mode['growth_rate']:.3g}."
    )


def _directed(result: Entries) -> bool:
    """Say whether the direction of a wave matters. On a turning state, each wave has all in turn."""
    return bool(result["state"] == "ordered" and not result["rotation"])


def _direction(angle: float, result: Entries) -> str:
    degrees = round(math.degrees(angle)) % 180
    axis = "heading" if result["symmetry"] == "polar" else "axis of order"
    axis = "x axis" if result["uniform"] is None else axis
    return {0: f"along the {axis}", 90: f"across the {axis}"}.get(
        degrees, f"at {degrees} degrees to the {axis}"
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
    if fluid is None:
        return f"No hydrodynamics is given: {result['outside']['hydrodynamic']}."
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
        return "-" if value is None or math.isnan(value) else f"{value:.4g}"

    k = entries["k"]
    column = {
        "verdict": "unstable" if entries["unstable"] else "stable",
        "polar order": number(entries.get("polar_order", result["polar_order"])),
        "growth rate": number(entries["growth_rate"]),
        "frequency": number(entries["frequency"]),
        "k": number(k),
        "wavelength": number(2 * math.pi / k if k else None),
        "angle (rad)": number(entries["angle"] if _directed(result) else None),
        "kind": entries.get("kind", "-"),
        "band": entries.get("band") or "-",
    }
    if "valid" in entries:
        return column | {"trust": "valid" if entries["valid"] else "not valid"}
    return column | {
        "trust": f"{'' if entries['converged'] else 'NOT '}converged, n = {entries['truncation']}"
    }
