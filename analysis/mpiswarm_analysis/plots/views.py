"""The named views of a frame that `plot` and `movie` offer."""

from dataclasses import dataclass, replace

from matplotlib.axes import Axes

import mpiswarm_analysis as analysis
from mpiswarm.frame import Frame
from mpiswarm_analysis.plots import maps
from mpiswarm_analysis.plots.style import literal


@dataclass(frozen=True)
class View:
    """How to draw frames. `title` is shown as typed, beside the time if `timed`."""

    name: str
    l_s: float
    s0: float
    region: maps.Region | None = None
    title: str = ""
    timed: bool = True
    top: float | None = None

    def draw(self, frame: Frame) -> Axes:
        """Measure what the view shows, and draw it in a new figure."""
        state = (frame.position, frame.angle, frame.box, self.l_s)
        if self.name == "snapshot":
            ax = maps.plot_snapshot(frame, region=self.region)
        elif self.name == "clusters":
            ax = maps.plot_clusters(frame, analysis.find_clusters(*state), region=self.region)
        elif self.name == "filaments":
            ax = maps.plot_filaments(frame, analysis.find_filaments(*state), region=self.region)
        else:
            fields = analysis.coarse_grain(*state, s0=self.s0)
            ax = maps.plot_field(fields, self.name, region=self.region, top=self.top)
        ax.set_title(literal(self.title), loc="left", fontsize=10)
        ax.set_title(f"$t$ = {frame.time:g}" if self.timed else "", loc="right", fontsize=10)
        return ax

    def scaled_to(self, frame: Frame) -> "View":
        """Return this view with the colour scale that suits `frame`, to keep it through a movie."""
        if self.name not in maps.FIELDS:
            return self
        fields = analysis.coarse_grain(frame.position, frame.angle, frame.box, self.l_s, s0=self.s0)
        return replace(self, top=maps.colour_limit(fields, self.name))
