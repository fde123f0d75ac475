"""Copies of the study's figures for print. They have a folder of their own, as the names of tables recur."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Copies:
    """How to save each figure once more: as a `suffix` file, with the `width` and `table` of `save`."""

    suffix: str = ".pdf"
    width: str | float | None = None
    table: bool = False

    def paths(self, picture: Path) -> list[Path]:
        """Return the copy of one of the study's pictures, and its table if there is to be one."""
        copy = picture.parent / "figures" / picture.with_suffix(self.suffix).name
        return [copy, *[copy.with_suffix(".csv")] * self.table]

    def write(self, figure: "Figure", picture: Path) -> list[Path]:
        """Save the figure whose PNG is `picture`, and return the files."""
        from mpiswarm_analysis.plots.style import save

        paths = self.paths(picture)
        save(figure, paths[0], width=self.width, table=self.table)
        return paths
