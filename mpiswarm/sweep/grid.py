"""The grid of a sweep: its axes as they are typed, and the configurations that they span."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

from mpiswarm.config import (
    GENERATED_STARTS,
    Config,
    as_text,
    check_key,
    load_config,
    override,
    parse_overrides,
)
from mpiswarm.config.toml import plain
from mpiswarm.errors import InputError
from mpiswarm.sweep.starts import absolute

MAX_POINTS = 100_000

Axes = dict[str, tuple[Any, ...]]
"""The values of each varied key."""
Values = dict[str, Any]
"""The value of each varied key at one point."""
Grid = list[tuple[Values, Config]]

# Three digits of exponent reach beyond every float, and keep exact fractions small.
_NUMBER = r"\s*([-+]?(?:\d{1,400}+(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,3})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}:\s*(\d{{1,18}})\s*(:\s*log)?", re.IGNORECASE)
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*+"|'[^']*'|.""", re.DOTALL)


def parse_axes(options: Iterable[str]) -> Axes:
    """Read options such as `model.mu_a=-1:1:21` and `system.seed=1,2,3`."""
    axes: Axes = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        items = _split(text, "[{" if key == "system.initial" else "[{(")
        if not all(items):
            raise InputError(
                f"--vary {option} lacks a value; write a list such as system.seed=1,2,3 or a range "
                "such as model.mu_a=-1:1:21"
            )
        if key in axes:
            raise InputError(f"{key} is varied twice; give all its values in one --vary, between commas")
        axes[key] = tuple(value for item in items for value in _expand(key, item))
    return axes


def load_grid(path: Path, overrides: Sequence[str], options: Iterable[str]) -> tuple[Config, Axes]:
    """Return the first point's configuration and the axes, from a file, its --set and its --vary options.

    The file need not be valid without the varied keys. Varied start files are relative to it.
    """
    axes, fixed = parse_axes(options), parse_overrides(overrides)
    for key in axes.keys() & fixed.keys():
        raise InputError(f"{key} is given to both --set and --vary; drop one of them")
    axes = anchored(axes, path.parent)
    return load_config(path, deepcopy(fixed | {key: values[0] for key, values in axes.items()})), axes


def anchored(axes: Axes, folder: Path) -> Axes:
    """Return `axes` with the paths of start files made absolute."""

    def whole(start: Any) -> Any:
        is_file = isinstance(start, os.PathLike) or (
            isinstance(start, str) and start.lower() not in GENERATED_STARTS
        )
        return absolute(start, folder) if is_file else start

    return {key: tuple(map(whole, axes[key])) if key == "system.initial" else axes[key] for key in axes}


def started_from(values: Values, config: Config, moves: Mapping[str, str]) -> tuple[Values, Config]:
    """Return a point with the path of its start file changed, if that is among `moves`."""
    start = moves.get(config.system.initial, config.system.initial)
    if start == config.system.initial:
        return values, config
    values = {key: start if key == "system.initial" else value for key, value in values.items()}
    return values, replace(config, system=replace(config.system, initial=start))


def span(config: Config, axes: Axes) -> Grid:
    """Return the values and the checked configuration of every point. The last axis changes fastest."""
    if not axes:
        raise InputError("nothing is varied; add an option such as --vary model.mu_a=-1:1:21")
    for key, values in axes.items():
        check_key(".".join(key.split(".")[:2]))
        if not values:
            raise InputError(f"{key} is varied over no values; give at least one")
        if any(other.startswith(f"{key}.") for other in axes):
            raise InputError(f"{key} is varied both whole and in part; drop one of them")
    _check_count(math.prod(map(len, axes.values())))
    points, seen = [], set()
    for typed in (dict(zip(axes, row, strict=True)) for row in product(*axes.values())):
        try:
            point = override(config, deepcopy(typed))
        except InputError as error:
            raise InputError(f"at the point {describe(typed)}: {error}") from None
        values_there = values_in(point, axes)
        if identity(values_there) in seen:
            raise InputError(f"the point {describe(values_there)} comes twice; give each value once")
        seen.add(identity(values_there))
        points.append((values_there, point))
    return points


def values_in(config: Config, keys: Iterable[str]) -> Values:
    """Return the values of dotted keys as the configuration holds them; a square box is one number."""
    values = {}
    for key in keys:
        section, name, *parts = key.split(".", 2 if key.startswith("output.hints.") else -1)
        value = plain(getattr(getattr(config, section), name))
        for part in parts:
            value = value.get(part) if isinstance(value, Mapping) else None
        values[key] = value[0] if key == "system.box" and value[0] == value[1] else value
    return values


def identity(value: Any) -> str:
    """Return a text that equal values share, also lists and tables."""
    return re.sub(r"-0\.0\b", "0.0", json.dumps(value, sort_keys=True, default=str))


def describe(values: Values) -> str:
    """Return a point's name for messages, such as `model.mu_a=-0.3 system.seed=2`."""
    texts = (f"{key}={as_text(value)}" for key, value in values.items())
    return " ".join(text if len(text) <= 300 else f"{text[:297]}..." for text in texts)


def _split(text: str, brackets: str) -> list[str]:
    """Split at the commas that stand outside quotes and `brackets`: lists, tables and a formula's calls."""
    items, depth = [""], 0
    closing = [{"[": "]", "{": "}", "(": ")"}[bracket] for bracket in brackets]
    for token in _TOKEN.findall(text):
        depth += (token in brackets) - (token in closing)
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _expand(key: str, item: str) -> list[Any]:
    match = _RANGE.fullmatch(item)
    if match is None:
        if re.match(f"{_NUMBER}:", item):
            raise InputError(
                f"{key}={item} is not a range; write FIRST:LAST:COUNT, where -1:1:21 is 21 values with "
                "both ends, or FIRST:LAST:COUNT:log"
            )
        return list(parse_overrides([f"{key}={item}"]).values())
    first, last, count = Fraction(match[1]), Fraction(match[2]), int(match[3])
    _check_count(count)
    if count < 1 or (count == 1 and first != last):
        raise InputError(f"{key}={item} cannot include both its ends; make the count 2 or more")
    if max(abs(first), abs(last)) > 1e30:
        raise InputError(f"{key}={item} goes beyond 1e30; use smaller ends")
    shares = [Fraction(i, max(1, count - 1)) for i in range(count)]
    if not match[4]:
        # Exact arithmetic makes the second of -1:1:21 the very float that typing -0.9 gives.
        exact = (first + (last - first) * share for share in shares)
        return [int(value) if value.denominator == 1 else float(value) for value in exact]
    if first * last <= 0 or min(abs(first), abs(last)) < 1e-30:
        raise InputError(f"{key}={item} is logarithmic, so its ends must have one sign and not be 0")
    # Rounding hides the last bits of pow, which differ between machines.
    values = [float(f"{float(first) * float(last / first) ** float(share):.12g}") for share in shares]
    counts = key == "system.n" or key.startswith("system.species.")
    return [round(value) for value in values] if counts else values


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"the sweep would have {count} points or more, and one directory takes {MAX_POINTS}; "
            "use fewer values, or several sweeps"
        )
