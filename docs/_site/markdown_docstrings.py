"""A Sphinx extension that reads docstrings as Markdown, in which they are written.

autodoc would read them as reStructuredText, where the bars of |⟨exp(iφ)⟩| are markup.
"""

import re
from typing import Any

from docutils import nodes
from docutils.utils import new_document
from myst_parser.parsers.sphinx_ import MystParser
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective


class Markdown(SphinxDirective):
    """Renders its content as Markdown, and links each name in backticks that the reference has."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        text = re.sub(r"(?<![`(/])\bdocs/([\w-]+\.md)", r"[](/\1)", "\n".join(self.content))
        document = new_document(self.state.document["source"], self.state.document.settings)
        MystParser().parse(text, document)
        for literal in list(document.findall(nodes.literal)):
            if re.fullmatch(r"[A-Za-z_][\w.]+", literal.astext()):
                literal.replace_self(self._link(literal))
        return list(document.children)

    def _link(self, literal: nodes.literal) -> pending_xref:
        scope = {key: self.env.ref_context.get(key) for key in ("py:module", "py:class")}
        return pending_xref(
            "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=literal.astext(), **scope
        )


def _wrap(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    if any(lines):
        lines[:] = [".. markdown::", "", *(f"   {line}" for line in lines), ""]


def setup(app: Sphinx) -> None:
    app.add_directive("markdown", Markdown)
    app.connect("autodoc-process-docstring", _wrap)
