"""The report on a fitted law."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from mpiswarm import SwarmError
from mpiswarm.bridge import scheduled_keys, to_toml
from mpiswarm_analysis.fit.fitting import LawFit
from mpiswarm_analysis.fit.views import Portrait, replay, turning_maps
from mpiswarm_analysis.io.output import PathLike, check_output, replacing
from mpiswarm_analysis.plots.fit import (
    plot_replay_frames,
    plot_replay_statistics,
    plot_strengths,
    plot_turning_maps,
)
from mpiswarm_analysis.plots.notebook import unshown
from mpiswarm_analysis.report.markup import Page, badge, document, element, picture, table

_MAPS = (
    "A particle's mean rate of turning when a neighbour is at each place; the particle is the triangle, and "
    "red is a turn to its left. Both rows include the pull of all other neighbours, so they agree within the "
    "noise if the law is right. Grey cells hold too few pairs."
)
_RIVALS = (
    "Each law foretells a turn from earlier frames. Its strengths are set on seven eighths of the tracks and "
    "tried on the rest, each eighth in turn. Most of a turn is noise, so even the true law explains only a "
    "small share. The preferred law is the simplest that is within two standard errors of the best."
)


@unshown()
def write_fit_report(fit: LawFit, output: PathLike, *, title: str = "A fitted law", seed: int = 0) -> None:
    """Write one self-contained page on a fit to `output`, which ends in .html."""
    check_output(output, suffixes=(".html", ".htm"))
    lead = [
        element("p", _sentence(f"{fit.basis}; the preferred law is {fit.ranking[0].name}")),
        *(element("p", _sentence(warning), kind="note") for warning in fit.warnings),
        *(element("p", _sentence(note)) for note in fit.notes),
    ]
    sections: dict[str, Sequence[Element]] = {
        "Values": _values(fit),
        "Turning maps": [picture(plot_turning_maps(turning_maps(fit)), _MAPS)],
        "Rival laws": [element("p", _RIVALS), _ranking(fit)],
        "Simulation": _simulation(fit, seed),
        "Configuration": [element("pre", to_toml(fit.config))],
    }
    with replacing(output) as scratch:
        scratch.write_text(document(title, Page(lead, sections)), encoding="utf-8")


def _sentence(text: str) -> str:
    first, space, rest = text.partition(" ")
    return f"{first.capitalize() if first in ('the', 'no', 'one', 'what') else first}{space}{rest}."


def _values(fit: LawFit) -> list[Element]:
    header = ("name", "value ± standard error", "95% interval", "before the correction by simulation")
    rows = [
        (
            name,
            str(p),
            f"{p.low:.4g} to {p.high:.4g}" if math.isfinite(p.error) else "",
            f"{p.uncorrected:.4g}",
        )
        for name, p in fit.parameters.items()
    ]
    columns = 4 if fit.corrected else 3
    content = [table(header[:columns], [row[:columns] for row in rows])]
    if any(parameter.r is not None for parameter in fit.parameters.values()):
        content.append(picture(plot_strengths(fit), "The strengths by distance, with their 95% intervals."))
    return content


def _ranking(fit: LawFit) -> Element:
    rows = []
    for score in fit.ranking:
        verdict = badge("agrees", "preferred") if score is fit.ranking[0] else "as good" * score.contends
        behind = f"{score.behind:.3%} ± {score.error:.3%}" if score.behind else ""
        rows.append(
            (score.label, verdict, str(score.numbers), f"{score.explained:.3%}", behind, score.torque)
        )
    return table(("law", "", "numbers", "variance explained", "behind the best", "torque"), rows, prose=True)


def _simulation(fit: LawFit, seed: int) -> list[Element]:
    try:
        both = replay(fit, seed)
    except SwarmError as error:
        return [element("p", f"The fitted law could not be simulated: {error}.", kind="note")]
    about = (
        "The fitted law is run from the first frame of the tracks, and filmed as they were. Its noise is its "
        "own, so compare the kind of state and not single particles."
    )
    if not both.periodic:
        about += " The simulation has no walls, so a group that only walls hold together drifts apart."
    if scheduled_keys(fit.config) and both.tracks.time[0]:
        about += f" The law's own time starts at 0 there, not at {both.tracks.time[0]:g}."
    names = ("mean polar order", "root mean square turn between frames", "median distance to the nearest")
    rows = zip(names, _numbers(both.tracks), _numbers(both.simulation), strict=True)
    return [
        element("p", about),
        picture(plot_replay_frames(both), "The last frame of each, coloured by heading."),
        picture(plot_replay_statistics(both), "Four statistics of each, measured in the same way."),
        table(("", "tracks", "simulation"), rows),
    ]


def _numbers(portrait: Portrait) -> list[str]:
    spacing = np.median(portrait.spacing) if portrait.spacing.size else math.nan
    numbers = portrait.polar_order.mean(), np.sqrt(np.mean(portrait.turns**2)), spacing
    return [f"{number:.3g}" if math.isfinite(number) else "none" for number in numbers]
