"""What every measurement is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mpiswarm import InputError
from mpiswarm_analysis.io.source import Frames, Source


@dataclass(frozen=True)
class Window:
    """A choice of frames: the one with the index `frame`, or `every` so many from t = `start` to `stop`."""

    frame: int | None = None
    start: float | None = None
    stop: float | None = None
    every: int | None = None

    def __post_init__(self) -> None:
        if self.frame is not None and self.several:
            raise InputError("--frame chooses one frame, and --from, --to and --every several; use either")

    @property
    def several(self) -> bool:
        """Whether a stretch of time was asked for."""
        return (self.start, self.stop, self.every) != (None, None, None)

    def of(self, source: Source, *, default_all: bool = False) -> Frames:
        """Return the chosen frames of a source: without a choice, the last one or all."""
        if self.frame is None and (self.several or default_all):
            return source.frames(self.start, self.stop, 1 if self.every is None else self.every)
        return Frames(source, [source.index(-1 if self.frame is None else self.frame)])

    def one(self, source: Source) -> Frames:
        """Return the one chosen frame, for a use that cannot take several."""
        frames = self.of(source)
        if len(frames) > 1:
            raise InputError(
                f"this takes one frame, but the window holds {len(frames)}; choose one with --frame, "
                f"from {frames.indices[0]} to {frames.indices[-1]}"
            )
        return frames


@dataclass(frozen=True, eq=False)
class Findings:
    """What a measurement found in some `frames`, or with None in a run's recorded samples.

    In `values` a tuple is a few numbers that belong together, and a list or an array is a curve. `table`
    gives the curve or series as columns. `headline` maps the dotted names of the main numbers to those of
    their errors. `results` are the objects behind it all, for printing and drawing.
    """

    frames: Frames | None
    values: dict[str, Any]
    table: Callable[[], Mapping[str, Any]]
    headline: dict[str, str | None]
    results: dict[str, Any] = field(default_factory=dict)
