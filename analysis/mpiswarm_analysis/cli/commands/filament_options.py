"""The thresholds of a filament, as options of every command that looks for filaments."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import mpiswarm_analysis as analysis

if TYPE_CHECKING:
    from mpiswarm_analysis.filaments.finding import FilamentCriteria

_THRESHOLDS = {
    "radius": "neighbourhood radius (default: l_s)",
    "min_peers": "aligned neighbours of a core particle (default: two deviations above a gas, at least 4)",
    "min_elongation": "how thin a core particle's neighbourhood is, from 0 to 1 (default: 0.4)",
    "max_link": "longest step of a centre line (default: 2.3 radii)",
    "min_length": "shortest filament (default: 4 radii)",
    "max_width": "widest filament (default: 1.2 radii)",
    "min_nematic": "least nematic order along a filament (default: 0.6)",
    "max_polar": "most polar order along a filament; 1 admits one-way lanes (default: 0.8)",
}


def add_thresholds(parser: ArgumentParser) -> None:
    """Add one option for each field of `FilamentCriteria`."""
    group = parser.add_argument_group("filament thresholds")
    for name, meaning in _THRESHOLDS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X", help=meaning)


def chosen_criteria(args: Namespace) -> "FilamentCriteria | None":
    """Return the criteria that the options set, or None if they set none."""
    given = {name: getattr(args, name) for name in _THRESHOLDS if getattr(args, name) is not None}
    return analysis.FilamentCriteria(**given) if given else None
