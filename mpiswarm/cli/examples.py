"""The notebooks and example scripts that `init` copies."""

import ast
import json
from pathlib import Path

KINDS = {"notebooks": ("notebooks", "*.ipynb"), "scripts": ("analysis/scripts", "*.py")}
"""Where each kind lies in a checkout. In a wheel it is in mpiswarm/examples/, under the name of its kind."""


def examples(kind: str) -> list[Path]:
    """Return the files of one of the `KINDS`."""
    package, (in_checkout, pattern) = Path(__file__).parents[1], KINDS[kind]
    installed = package / "examples" / kind
    return sorted((installed if installed.is_dir() else package.parent / in_checkout).glob(pattern))


def summary(path: Path) -> str:
    """Return a notebook's heading, or the first line of a script's docstring."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return (ast.get_docstring(ast.parse(text)) or "").partition("\n")[0]
    return "".join(json.loads(text)["cells"][0]["source"]).partition("\n")[0].lstrip("# ")
