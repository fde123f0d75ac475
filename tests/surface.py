"""All that a user's program can rely on: names, arguments, flags, and the keys of JSON and configurations.

At a release, in an empty folder: python tests/surface.py > tests/data/released/VERSION.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from importlib import import_module
from pathlib import Path

MODULES = ["mpiswarm", "mpiswarm.sweep", "mpiswarm_analysis"]
MODULES += [f"mpiswarm_analysis.{name}" for name in ("theory", "comparison", "growth", "report", "continuum")]
CONFIG = "[system]\nn = 300\nbox = 10\nseed = 1\n[run]\nt_end = 20\n[output]\nframe_every = 1\n"
MEASUREMENTS = "order phase clusters filaments fields structure correlations fluctuations msd bands compare"
JSON_COMMANDS = [
    "mpiswarm run c.toml -o run.h5",
    "mpiswarm resume run.h5 --set run.t_end=21",
    "mpiswarm info run.h5",
    "mpiswarm info",
    "mpiswarm status grid",
    *(f"mpiswarm_analysis {name} run.h5" for name in MEASUREMENTS.split()),
    "mpiswarm_analysis clusters run.h5 --from 15",
    "mpiswarm_analysis filaments run.h5 --from 15",
    "mpiswarm_analysis compare grid --workers 1",
    "mpiswarm_analysis stability c.toml",
]


def printed(command):
    package, *words = command.split()
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        import_module(f"{package}.cli").main(words)
    return text.getvalue()


def names():
    """Each public name, with its arguments in their order and, for a class, its members."""
    found = {"mpiswarm.parameters.strength_at": arguments(import_module("mpiswarm.parameters").strength_at)}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, BaseException):
                fields = (
                    [field.name for field in dataclasses.fields(value)]
                    if dataclasses.is_dataclass(value)
                    else []
                )
                for member in {*fields, *(member for member in dir(value) if not member.startswith("_"))}:
                    found[f"{path}.{member}"] = arguments(getattr(value, member, None))
    return found


def arguments(value):
    """Those that may be given by place come first. A star marks those that may not, and = a default."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    return ["*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in parameters]


def flags():
    found = {}
    for package in ("mpiswarm", "mpiswarm_analysis"):
        for command in re.findall(r"^ {2,4}([a-z][a-z-]+) {2,}", printed(f"{package} --help"), re.M):
            options = re.findall(r"^  (-\S.*?)(?:  |$)", printed(f"{package} {command} --help"), re.M)
            found[f"{package} {command}"] = sorted(
                set(re.findall(r"(?<!\S)--?[A-Za-z][\w-]*", " ".join(options)))
            )
    return found


def json_keys():
    """The nested keys that each command prints. `info` has those of a configuration. It writes files here."""

    def paths(value, prefix):
        if isinstance(value, list):
            return {path for item in value for path in paths(item, prefix)}
        items = value.items() if isinstance(value, dict) else ()
        return {path for key, item in items for path in (prefix + key, *paths(item, f"{prefix}{key}."))}

    Path("c.toml").write_text(CONFIG)
    printed("mpiswarm sweep c.toml -o grid --vary model.mu_a=-0.6,0.6 -q")
    return {command: sorted(paths(json.loads(printed(f"{command} --json")), "")) for command in JSON_COMMANDS}


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "json": json_keys()}
    lines = (
        ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(part.items()))
        for part in parts.values()
    )
    print(
        "{\n"
        + ",\n".join(f' "{name}": {{\n{text}\n }}' for name, text in zip(parts, lines, strict=True))
        + "\n}"
    )
