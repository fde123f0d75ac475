"""The named views of a frame that `plot` and `movie` offer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

import mpiswarm_analysis as analysis
from mpiswarm import Frame
from mpiswarm_analysis.io.streams import Speeds, Stream, placed
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.plots import maps
from mpiswarm_analysis.plots.style import literal

if TYPE_CHECKING:
    from PIL.Image import Image

    from mpiswarm_analysis.filaments.finding import FilamentCriteria
    from mpiswarm_analysis.measure.fields import Fields


@dataclass(frozen=True)
class View:
    """How to draw frames. `title` is shown as typed, beside the time if `timed`.

    `criteria`, `distance` and `width` go to `find_filaments`, `find_clusters` and `coarse_grain`. `box`
    is needed only for an open arena.
    """

    name: str
    l_s: float
    s0: Speeds
    region: maps.Region | None = None
    title: str = ""
    timed: bool = True
    top: float | None = None
    criteria: "FilamentCriteria | None" = None
    distance: float | None = None
    width: float | None = None
    box: tuple[float, float] | None = None

    def draw(self, frame: Frame) -> Axes:
        """Measure what the view shows, and draw it in a new figure."""
        frame = placed(frame, self.box or frame.box)
        state = (frame.position, frame.angle, frame.box, self.l_s)
        if self.name in ("snapshot", *maps.COLOURINGS):
            colour = None if self.name == "snapshot" else self.name
            ax = maps.plot_snapshot(frame, region=self.region, colour=colour)
        elif self.name == "clusters":
            ax = maps.plot_clusters(frame, analysis.find_clusters(*state, self.distance), region=self.region)
        elif self.name == "filaments":
            ax = maps.plot_filaments(
                frame, analysis.find_filaments(*state, self.criteria), region=self.region
            )
        else:
            ax = maps.plot_field(self._fields(frame), self.name, region=self.region, top=self.top)
        ax.set_title(literal(self.title), loc="left", fontsize=10)
        ax.set_title(f"$t$ = {frame.time:g}" if self.timed else "", loc="right", fontsize=10)
        return ax

    def scaled_to(self, frame: Frame) -> "View":
        """Return this view with the colour scale that suits `frame`, to keep it through a movie."""
        if self.name not in maps.FIELDS:
            return self
        return replace(self, top=maps.colour_limit(self._fields(frame), self.name))

    def images(self, frames: Iterable[Frame], dpi: float, workers: Workers = 1) -> Iterator["Image"]:
        """Yield the pixels of each frame's picture."""
        for _, image in Stream(frames).map(partial(self._image, dpi), workers, batch=1):
            yield image

    def _image(self, dpi: float, frame: Frame) -> "Image":
        from mpiswarm_analysis.plots.movies import render

        return render(self.draw(frame), dpi)

    def _fields(self, frame: Frame) -> "Fields":
        from mpiswarm_analysis.measure.fields import frame_fields

        return frame_fields(placed(frame, self.box or frame.box), self.l_s, self.s0, self.width)
