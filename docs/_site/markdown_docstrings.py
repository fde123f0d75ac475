"""A Sphinx extension that reads docstrings as Markdown, in which they are written.

autodoc would read them as reStructuredText, where the bars of |⟨exp(iφ)⟩| are markup.
"""

import inspect
import re
from typing import Any

from docutils import nodes
from docutils.utils import new_document
from myst_parser.parsers.sphinx_ import MystParser
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective


class Markdown(SphinxDirective):
    """Renders its content as Markdown, and links each name in backticks that the reference has.

    Its argument lists a function's own parameters, which are not linked to their namesakes.
    """

    has_content = True
    optional_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        text = re.sub(r"(?<![`(/])\bdocs/([\w-]+\.md)", r"[](/\1)", "\n".join(self.content))
        document = new_document(self.state.document["source"], self.state.document.settings)
        MystParser().parse(text, document)
        own = "".join(self.arguments).split()
        for literal in list(document.findall(nodes.literal)):
            if re.fullmatch(r"[A-Za-z_][\w.]+", literal.astext()) and literal.astext() not in own:
                literal.replace_self(self._link(literal))
        return list(document.children)

    def _link(self, literal: nodes.literal) -> pending_xref:
        scope = {key: self.env.ref_context.get(key) for key in ("py:module", "py:class")}
        return pending_xref(
            "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=literal.astext(), **scope
        )


def _wrap(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    if any(lines):
        own = inspect.signature(value).parameters if inspect.isfunction(value) else ()
        lines[:] = [f".. markdown:: {' '.join(own)}", "", *(f"   {line}" for line in lines), ""]


def _name_result(app: Sphinx, what: str, name: str, value: Any, options: Any, arguments: str, _: str) -> Any:
    """Show a function's result if it is one of our classes, which the reader will want to look up."""
    result = inspect.signature(value).return_annotation if inspect.isfunction(value) else None
    if inspect.isclass(result) and result.__module__.startswith("mpiswarm"):
        return arguments, f"~{result.__module__}.{result.__name__}"
    return None


def setup(app: Sphinx) -> None:
    app.add_directive("markdown", Markdown)
    app.connect("autodoc-process-docstring", _wrap)
    app.connect("autodoc-process-signature", _name_result)
