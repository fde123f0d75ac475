"""The section of a report that states the law: its formulas, its species and its schedules."""

import math
from collections.abc import Collection
from xml.etree.ElementTree import Element

import numpy as np

from mpiswarm import Config, Schedule
from mpiswarm.bridge import as_text, leaves, stated
from mpiswarm_analysis.plots.style import literal, new_figure
from mpiswarm_analysis.report.markup import WIDTH, Content, element, picture, table

_MOST_SCHEDULES = 9
_MEANINGS = {
    "torque": "one neighbour's share of dφ/dt, for 0 < r < l_s",
    "neighbours": "which of them count",
    "turn": "the particle's own share",
}
_NAMES = (
    "In the formulas, r is the distance to a neighbour, alpha its bearing, theta its heading less the "
    "particle's, and v the rate at which r grows."
)
_SELECTIVE = (
    "The torque is the selective law's. A particle turns away from neighbours within l_c with the strength "
    "mu_r, and towards those up to l_s by mu_m times the rate at which they move away, or mu_a times the "
    "rate at which they approach."
)


def law_section(config: Config, varied: Collection[str] = ()) -> list[Element]:
    """Return the equations of motion. Of the keys that a sweep has `varied`, no value is shown."""
    model = config.model
    total = "the mean torque of the neighbours" if model.normalize else "the sum of the neighbours' torques"
    text = f"Each particle moves at the speed s0, and turns by {total}"
    text += f"{', by its own turn' if model.turn else ''} and by noise. "
    content = [element("p", text + (_SELECTIVE if model.torque is None else _NAMES))]
    formulas = [
        (key, meaning, formula)
        for name, meaning in _MEANINGS.items()
        for key, formula in leaves(f"model.{name}", getattr(model, name))
    ]
    for name, formula in config.output.observables.items():
        formulas.append((f"output.observables.{name}", "its mean over the particles is recorded", formula))
    if formulas:
        rows: list[tuple[Content, ...]] = [
            (key.split(".", 1)[1], meaning, "varied" if is_varied(key, varied) else element("code", formula))
            for key, meaning, formula in formulas
        ]
        content.append(table(("formula", "meaning", "text"), rows, prose=True))
    values = {
        key: value
        for name, whole in config.model_values()
        for key, value in leaves(name, whole)
        if stated(value) or not name.startswith("model.d_")
    }
    shown = {key: value for key, value in values.items() if not is_varied(key, varied)}
    tables = []
    if species := config.system.species:
        counts = [
            (name, "varied" if is_varied(f"system.species.{name}", varied) else f"{count:,}")
            for name, count in species.items()
        ]
        tables.append(table(("species", "particles"), counts))
    cells = [(_short(key), _value(shown[key]) if key in shown else "varied") for key in values]
    content.append(element("div", *tables, table(("parameter", "value"), cells), kind="row"))
    if any(_short(key).count(".") > 1 for key in values):
        content.append(element("p", "In a name with two species, the first is turned by the second."))
    schedules = {key: value for key, value in shown.items() if isinstance(value, Schedule)}
    return content + ([_schedules(schedules, config.run.t_end)] if schedules else [])


def is_varied(key: str, varied: Collection[str]) -> bool:
    """Return whether a sweep varies a key, or a table that holds it, or a part of it."""
    return any(f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.") for other in varied)


def _short(key: str) -> str:
    return key.removeprefix("model.").removeprefix("parameters.")


def _value(value: object) -> str:
    return "changes in time" if isinstance(value, Schedule) else as_text(value)


def _schedules(schedules: dict[str, Schedule], t_end: float) -> Element:
    shown = list(schedules.items())[:_MOST_SCHEDULES]
    columns = min(3, len(shown))
    rows = math.ceil(len(shown) / columns)
    figure, panels = new_figure(rows, columns, (min(WIDTH, 5.0 * columns), 2.2 * rows))
    for (key, schedule), ax in zip(shown, panels, strict=False):
        time = np.union1d([0.0, t_end], np.minimum(schedule.t, t_end))
        ax.plot(time, schedule.at(time))
        ax.set(xlabel="time $t$", ylabel=literal(_short(key)))
        ax.margins(x=0)
    for ax in panels[len(shown) :]:
        ax.set_axis_off()
    rest = f" These are the first {len(shown)} of {len(schedules)}." if len(shown) < len(schedules) else ""
    return picture(figure, f"The schedules over the run.{rest}")
