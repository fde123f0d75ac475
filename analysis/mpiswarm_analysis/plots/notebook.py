"""Figures and movies in Jupyter. Outside a kernel nothing here has an effect, and IPython is not imported.

A figure waits for the end of its cell, as pyplot's do, so that later changes to its axes show.
"""

import base64
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from matplotlib.figure import Figure

_PIXELS_PER_INCH = 100
_LARGEST_EMBEDDED = 20_000_000
_UNSHOWN = ContextVar("unshown", default=False)
_waiting: list["InlineFigure"] = []


class InlineFigure(Figure):
    """A figure that a notebook can show without pyplot."""

    def _ipython_display_(self) -> None:
        withdraw(self)
        if _kernel_shell() is None:
            print(repr(self))
            return
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=2 * _PIXELS_PER_INCH, facecolor="white")
        size = {"width": round(self.get_figwidth() * _PIXELS_PER_INCH)}
        _publish({"image/png": _encoded(data.getvalue()), "text/plain": repr(self)}, {"image/png": size})


def show_after_cell(figure: Figure) -> None:
    """Have a figure shown when the running cell ends. One of the user's own is left to its maker."""
    shell = _kernel_shell()
    if shell is None or _UNSHOWN.get() or not isinstance(figure, InlineFigure) or figure in _waiting:
        return
    _waiting.append(figure)
    if _show_waiting not in shell.events.callbacks["post_execute"]:
        shell.events.register("post_execute", _show_waiting)


def withdraw(figure: Figure) -> None:
    """Keep a figure from being shown when the cell ends."""
    _waiting[:] = [other for other in _waiting if other is not figure]


@contextmanager
def unshown() -> Iterator[None]:
    """Show none of the figures that a block, or a decorated function, draws for a file."""
    token = _UNSHOWN.set(True)
    try:
        yield
    finally:
        _UNSHOWN.reset(token)


def show_movie(path: Path) -> None:
    """Play a GIF or an MP4 in the cell. A large one is linked, to keep it out of the notebook's file."""
    if _kernel_shell() is None or _UNSHOWN.get():
        return
    kind = "image/gif" if path.suffix.lower() == ".gif" else "video/mp4"
    if path.stat().st_size > _LARGEST_EMBEDDED:
        source = quote(os.path.relpath(path))
    else:
        source = f"data:{kind};base64,{_encoded(path.read_bytes())}"
    if kind == "image/gif":
        markup = f'<img src="{source}" alt="{escape(path.name)}">'
    else:
        markup = f'<video src="{source}" controls loop muted style="max-width: 100%"></video>'
    _publish({"text/html": markup, "text/plain": f"<Movie {path.name}>"}, {})


def _kernel_shell() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if getattr(shell, "kernel", None) is not None else None


def _show_waiting() -> None:
    figures, _waiting[:] = list(_waiting), []
    for figure in figures:
        # A plot that refused its arguments leaves empty axes behind.
        if any(ax.has_data() or ax.artists for ax in figure.axes):
            figure._ipython_display_()


def _publish(data: dict[str, str], metadata: dict[str, Any]) -> None:
    sys.modules["IPython"].display.publish_display_data(data, metadata)


def _encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()
