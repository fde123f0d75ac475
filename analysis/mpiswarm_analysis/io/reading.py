"""What the user says about an input, where the input itself does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import checks, suggestion
from mpiswarm_analysis.space.arrays import FloatArray

HEADINGS = ("angle", "velocity", "step")
ROLES = ("x", "y", "z", "frame", "time", "id", "phi", "ux", "uy", "vx", "vy", "species", "image_x", "image_y")
_OTHER_NAMES = {"t": "time", "step": "frame", "angle": "phi", "heading": "phi", "particle": "id"}


@dataclass(frozen=True, eq=False)
class Reading:
    """The checked arguments of `open_input`. None leaves a choice to the input."""

    box: FloatArray | None = None
    open: bool = False
    heading: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    species: str | None = None
    time_step: float | None = None
    degrees: bool | None = None
    clockwise: bool | None = None
    group: str | None = None

    @property
    def asks_nothing(self) -> bool:
        """Whether there is a box, and nothing else that would change how a table is read."""
        others = (self.time_step, self.degrees, self.clockwise)
        return (
            self.box is not None
            and not self.columns
            and self.heading in (None, "angle")
            and others == (None,) * 3
        )

    def no_box(self, name: object) -> InputError:
        """Return the error for an input that has no box, and was given none."""
        return InputError(
            f"{name} is not a run file, and records no box; give its periodic box with --box L, or add "
            "--open for an arena without periodic edges"
        )

    def choose_heading(self, name: object, angle: str | None, velocity: str | None) -> tuple[str, str]:
        """Return the kind of heading and where it comes from, given what the input calls those it has."""
        offered = {"angle": angle, "velocity": velocity, "step": "the step to the next frame"}
        kinds = [kind for kind, origin in offered.items() if origin]
        named = "velocity" if "vx" in self.columns and not {"phi", "ux"} & set(self.columns) else None
        kind = self.heading or named or kinds[0]
        if kind not in kinds:
            flag = "phi=NAME" if kind == "angle" else "vx=NAME vy=NAME"
            raise InputError(
                f"{name} has no {kind}; use --heading {' or '.join(kinds)}, or name it with --columns {flag}"
            )
        return kind, str(offered[kind])

    def refuse_columns(self, name: object, kind: str) -> None:
        """Refuse --columns for an input that has none."""
        if self.columns:
            raise InputError(f"{name} is {kind}, which has no columns to choose; leave out --columns")

    def require_box(self, name: object, box: Sequence[float], tolerance: float) -> None:
        """Refuse a --box other than the one that the input records."""
        if self.box is not None and not np.allclose(self.box, box, rtol=tolerance, atol=0):
            raise InputError(f"{name} records its own box, {box[0]:g} x {box[1]:g}; leave out --box")

    def species_number(self, name: object, names: Sequence[str]) -> int | None:
        """Return the place of the chosen species among the input's `names`."""
        if self.species is None:
            return None
        if not names:
            raise InputError(f"{name} has no species; leave out --species")
        if self.species not in names:
            raise InputError(f"{name} has no species {self.species!r}; {suggestion(self.species, names)}")
        return names.index(self.species)


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    """Return the user's choice of columns under the names of `ROLES`."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be a dictionary such as {{'x': 'pos_x'}}; got {columns!r}")
    chosen = {}
    for word, name in (columns or {}).items():
        role = checks.choice("a key of --columns", _OTHER_NAMES.get(str(word).lower(), word), ROLES)
        if role in chosen:
            raise InputError(f"--columns names {role} twice; keep one")
        chosen[role] = str(name)
    return chosen
