"""The parameters of a run or sweep, and the commands that repeat it."""

import json
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from mpiswarm import Config
from mpiswarm.bridge import GENERATED_STARTS, as_text, to_dict, to_toml
from mpiswarm.sweep import Sweep
from mpiswarm_analysis.report.law_section import is_varied
from mpiswarm_analysis.report.markup import element, table

_LONGEST_CELL = 60


def parameter_tables(config: Config, varied: Collection[str] = ()) -> Element:
    """Return a table for each section of the configuration."""
    # What follows from a varied key, as the box does from n at a fixed density, has no one value.
    tables = (
        table(
            (section, ""),
            [
                (key, "varied" if is_varied(f"{section}.{key}", varied) else as_text(v))
                for key, v in values.items()
            ],
            prose=any(len(as_text(value)) > _LONGEST_CELL for value in values.values()),
        )
        for section, values in to_dict(config, derived=not varied).items()
    )
    return element("div", *tables, kind="row")


def repeat_run(config: Config, options: Sequence[str], software: Mapping[str, str]) -> list[Element]:
    """Return the section that repeats a run and, with the report's `options`, its report."""
    versions = ", ".join(f"{name} {version}" for name, version in software.items())
    script = _script(config, ["run", "again.toml", "-o", "again.h5"], ["again.h5", *options])
    return [*_section(script, [config]), element("p", f"The run was written with {versions}.")]


def repeat_sweep(sweep: Sweep, options: Sequence[str]) -> list[Element]:
    """Return the section that repeats a sweep and its report."""
    config = sweep.config
    if "system.n" not in sweep.axes and len({point.config.system.n for point in sweep.points}) > 1:
        config = replace(config, system=replace(config.system, n=None))  # Each start file gives its own.
    words = ["sweep", "again.toml", "-o", "again"]
    for key, values in sweep.axes.items():
        words += ["--vary", f"{key}={','.join(map(_typed, values))}"]
    return _section(_script(config, words, ["again", *options]), [point.config for point in sweep.points])


def _typed(value: Any) -> str:
    # A path may hold commas and brackets, which --vary would take apart.
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else as_text(value)


def _script(config: Config, simulation: list[str], report: list[str]) -> str:
    # TOML writes a string on one line, so no value can end the here-document.
    lines = ["cat > again.toml <<'END'", to_toml(config).rstrip("\n"), "END"]
    commands = (
        ["mpiswarm", *simulation],
        ["mpiswarm-analysis", "report", report[0], "-o", "again.html", *report[1:]],
    )
    return "\n".join([*lines, *map(shlex.join, commands)])


def _section(script: str, configs: list[Config]) -> list[Element]:
    advice = (
        "Paste this into a shell. With mpiexec -n P before mpiswarm, the particles are the same on any P."
    )
    if any(config.system.initial not in GENERATED_STARTS for config in configs):
        advice += " It needs the start file that system.initial names."
    return [element("p", advice), element("pre", script)]
