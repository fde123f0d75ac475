"""A Sphinx extension that writes docs/reference/ from the code: every public name, key and flag."""

import argparse
import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from command_parsers import SUMMARIES, parser_of
from mpiswarm.config.sections import SECTIONS

MODULES = [
    "mpiswarm",
    "mpiswarm.sweep",
    "mpiswarm.parameters",
    "mpiswarm_analysis",
    *(f"mpiswarm_analysis.{name}" for name in ("theory", "continuum", "comparison", "growth", "report")),
]
# The two packages have too many names for one list, so each name goes under the folder that defines it.
GROUPS = {
    "mpiswarm": {
        "Configuring": ("config",),
        "Running": ("simulation", "operations", "sweep"),
        "Reading": ("frame", "io"),
    },
    "mpiswarm_analysis": {
        "Reading and exporting": ("io", "space"),
        "Measuring": ("measure", "filaments"),
        "Studying transitions": ("studies",),
        "Fitting": ("fit", "report"),
        "Plotting": ("plots",),
    },
}


def _heading(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n"


def _toctree(pages: list[str], option: str) -> str:
    return f".. toctree::\n   {option}\n\n" + "".join(f"   {page}\n" for page in pages)


def _entry(name: str, value: Any) -> str:
    if inspect.isclass(value) and issubclass(value, BaseException):
        return f".. autoexception:: {name}\n   :show-inheritance:\n"
    if inspect.isclass(value):
        return f".. autoclass:: {name}\n   :members:\n   :undoc-members:\n   :inherited-members:\n"
    if callable(value):
        return f".. autofunction:: {name}\n"
    return f".. py:data:: {name}\n   :value: {value!r}\n"


def module_page(path: str) -> Iterator[str]:
    """Yield the parts of the page on one module's public names."""
    module = import_module(path)
    groups = GROUPS.get(path, {})
    titles = {folder: title for title, folders in groups.items() for folder in folders}
    entries: dict[str, list[str]] = {title: [] for title in (*groups, "Other names")}
    for name in sorted(module.__all__, key=lambda name: (not name[0].islower(), name)):  # functions first
        value = getattr(module, name)
        folder = [*getattr(value, "__module__", "").split("."), ""][1]
        entries[titles.get(folder, "Other names")].append(_entry(name, value))
    yield _heading(path)
    yield f".. automodule:: {path}\n"
    for title, listed in entries.items():
        if groups and listed:
            yield _heading(title, "-")
        yield from listed


def keys_page(manual: Path) -> Iterator[str]:
    """Yield the parts of the page on keys. Their list and defaults are the code's, and their meanings are
    those of configuration.md, so a key that lacks one there fails the build."""
    rows = re.findall(r"^\| `(\w+\.\w+)` \|.*\| (.+) \|$", manual.read_text("utf-8"), re.M)
    meanings = {key: text.replace("](#", f"]({manual.name}#").replace("](", "](../") for key, text in rows}
    # A System cannot be built without a size, so its defaults are read from the class.
    defaults = {section: kind if section == "system" else kind() for section, kind in SECTIONS.items()}
    yield "# Configuration keys\n"
    yield "These are all the keys of a [configuration](../configuration.md), in TOML and in `--set`.\n"
    for section, kind in SECTIONS.items():
        yield f"## [{section}]\n\nIn Python this section is {{py:class}}`mpiswarm.{kind.__name__}`.\n"
        for field in dataclasses.fields(kind):
            key = f"{section}.{field.name}"
            default = getattr(defaults[section], field.name)
            # d_r has no default of its own: its value follows from that of d_phi.
            unset = default in (None, {}) or key == "model.d_r"
            shown = "" if unset else f" The default is `{json.dumps(default)}`."
            yield f"```{{confval}} {key}\n{meanings[key]}.{shown}\n```\n"


def _as_rst(text: str) -> str:
    """Keep a help text's bars and stars from being read as markup, and show its backticks as code."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"([|*\\]|_\b)", r"\\\1", part) for part in parts[::2]]
    return "``".join(parts)


def command_page(program: str, command: str) -> Iterator[str]:
    """Yield the parts of the page on one command, with the groups and the words of its --help."""
    parser = parser_of(program, command)
    formatter = argparse.HelpFormatter(parser.prog, width=80)
    formatter.add_usage(parser.usage, parser._actions, parser._mutually_exclusive_groups)
    yield _heading(f"{program} {command}")
    yield f".. program:: {program} {command}\n"
    yield _as_rst(inspect.cleandoc(parser.description or "")) + "\n"
    yield "::\n\n" + textwrap.indent(formatter.format_help(), "   ")
    for group in parser._action_groups:
        actions = [action for action in group._group_actions if action.help != argparse.SUPPRESS]
        if actions:
            yield _heading(_as_rst(group.title[0].upper() + group.title[1:]), "-")
            yield _as_rst(group.description or "") + "\n"
        for action in actions:
            text = _as_rst(formatter._expand_help(action)) if action.help else ""
            yield f".. option:: {formatter._format_action_invocation(action)}\n\n   {text}\n"
    yield _as_rst(inspect.cleandoc(parser.epilog or ""))


def program_page(program: str) -> Iterator[str]:
    """Yield the parts of the page that lists one program's commands."""
    yield _heading(f"The {program} command")
    yield f"``{program} COMMAND --help`` prints what these pages say, and ``--version`` prints the release.\n"
    yield ".. list-table::\n"
    for command, summary in SUMMARIES[program].items():
        yield f"   * - :doc:`{command} <{program}/{command}>`\n     - {_as_rst(summary)}"
    yield ""
    yield _toctree([f"{command} <{program}/{command}>" for command in SUMMARIES[program]], ":hidden:")


def write_pages(app: Sphinx) -> None:
    """Replace docs/reference/ by pages made from today's code."""
    pages = {
        "keys.md": keys_page(app.srcdir / "configuration.md"),
        "python.rst": [_heading("Python names"), _toctree([f"python/{m}" for m in MODULES], ":maxdepth: 2")],
        **{f"python/{module}.rst": module_page(module) for module in MODULES},
    }
    for program, commands in SUMMARIES.items():
        pages[f"{program}.rst"] = program_page(program)
        pages |= {f"{program}/{command}.rst": command_page(program, command) for command in commands}
    texts = {app.srcdir / "reference" / name: "\n".join(parts) for name, parts in pages.items()}
    for stale in set(app.srcdir.glob("reference/**/*.*")) - texts.keys():
        stale.unlink()
    for path, text in texts.items():
        # Sphinx reads a page again only if its file is new.
        if not path.exists() or path.read_text("utf-8") != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
