"""Sphinx's configuration for the manual. `make docs` builds it, and needs no network to do so."""

import sys
from pathlib import Path

import mpiswarm

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "mpiswarm"
author = copyright = "The mpiswarm developers"
release = version = mpiswarm.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx_copybutton",
    "markdown_docstrings",
    "reference_pages",
]
exclude_patterns = ["_site"]

# The pages are plain Markdown: links name a file and a heading, and indented blocks hold formulas.
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # which would turn the two hyphens of a flag into a dash

autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # The docstrings give the shapes, which say more than numpy's long types.
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mpiswarm {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
