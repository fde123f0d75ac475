"""HTML as a tree of elements. Text only ever enters as text, so whatever a user typed is escaped."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpiswarm import __version__
from mpiswarm_analysis.comparison.verdicts import VERDICTS
from mpiswarm_analysis.plots.style import figure_of

Content = Element | str
WIDTH = 11.4
"""The width in inches of a picture that fills the page."""

# Should anything slip through, the browser still runs no script and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VERDICT_STYLES = dict(zip(VERDICTS, ("disagrees", "short", "agrees", "outside"), strict=True))
_DPI, _PIXELS_PER_INCH, _LEAST_SCALE = 150, 100, 0.7
_SOURCE = (
    "The selective law and its theories are those of Großmann, Schimansky-Geier and Romanczuk "
    "(2013, arXiv:1301.5890)."
)


@dataclass(frozen=True, eq=False)
class Page:
    """What stands under the title, and the sections by their headings."""

    lead: Sequence[Element]
    sections: dict[str, Sequence[Element]]


def element(tag: str, *content: Content, **attributes: str) -> Element:
    """Return an element. In an attribute's name, `_` stands for `-`; `kind` is its class."""
    names = (("class" if name == "kind" else name.replace("_", "-")) for name in attributes)
    node = Element(tag, dict(zip(names, map(_legible, attributes.values()), strict=True)))
    for part in content:
        if isinstance(part, Element):
            node.append(part)
        elif len(node):
            node[-1].tail = (node[-1].tail or "") + _legible(part)
        else:
            node.text = (node.text or "") + _legible(part)
    return node


def table(header: Sequence[str], rows: Iterable[Sequence[Content]], *, prose: bool = False) -> Element:
    """Return a table that scrolls if it is too wide. With `prose` it wraps instead, and stacks on a phone."""
    head = element("thead", element("tr", *(element("th", name) for name in header)))
    names = [{"data_name": name} if prose else {} for name in header]
    cells = ((element("td", cell, **name) for cell, name in zip(row, names, strict=True)) for row in rows)
    body = element("tbody", *(element("tr", *row) for row in cells))
    return element("div", element("table", head, body, kind="prose" if prose else "plain"), kind="scroll")


def badge(verdict: str, text: str | None = None) -> Element:
    """Return a verdict, or other `text`, in the verdict's colour."""
    return element("span", text or verdict, kind=f"badge {_VERDICT_STYLES[verdict]}")


def picture(drawing: Figure | Axes, caption: str) -> Element:
    """Return a figure with its image inside the page."""
    figure, data = figure_of(drawing), io.BytesIO()
    figure.savefig(data, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"
    width, height = (str(round(side * _PIXELS_PER_INCH)) for side in figure.get_size_inches())
    image = element("img", src=source, alt=caption, width=width, height=height)
    # On a narrow screen a wide picture scrolls, as its text would otherwise shrink beyond reading.
    image.set("style", f"min-width: {round(_LEAST_SCALE * int(width))}px")
    return element("figure", element("div", image, kind="scroll"), element("figcaption", caption))


def document(title: str, page: Page) -> str:
    """Return the text of the whole file."""
    anchors = {heading: heading.lower().replace(" ", "-") for heading in page.sections}
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", title),
        element("style", files("mpiswarm_analysis.report").joinpath("style.css").read_text("utf-8")),
    )
    body = element(
        "body",
        element("header", element("h1", title), *page.lead),
        element("nav", *(element("a", heading, href=f"#{anchor}") for heading, anchor in anchors.items())),
        *(
            element("section", element("h2", heading), *content, id=anchors[heading])
            for heading, content in page.sections.items()
        ),
        element("footer", f"Written by mpiswarm-analysis {__version__}. {_SOURCE}"),
    )
    return f"<!DOCTYPE html>\n{tostring(element('html', head, body, lang='en'), 'unicode', method='html')}\n"


def _legible(text: str) -> str:
    """Replace control characters, and the bytes of a file name that are no UTF-8."""
    return (
        text if text.isprintable() else "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in text)
    )
