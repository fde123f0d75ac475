"""The section [system]: the particles, their box and their start."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpiswarm.config import checks
from mpiswarm.config.reprs import brief
from mpiswarm.config.values import (
    MOST_SPECIES,
    ImpliedFloat,
    ImpliedInt,
    ImpliedPair,
    Table,
    label,
    settle,
    stated,
)
from mpiswarm.errors import InputError

MAX_PARTICLES = 2**32 - 1
GENERATED_STARTS = ("disordered", "ordered")


class RoundedDensity(float):
    """The density of a whole number of particles, which remembers the one that was `asked` for."""

    asked: float

    @classmethod
    def of(cls, actual: float, asked: float) -> Self:
        density = cls(actual)
        density.asked = asked
        return density


class _Counts(Table):
    """The order of the species is that of the rows, so it counts in a comparison."""

    __hash__ = Table.__hash__

    def __eq__(self, other: object) -> bool:
        return dict.__eq__(self, other) is True and (not isinstance(other, _Counts) or [*self] == [*other])

    def __ne__(self, other: object) -> bool:
        return not self == other


@brief()
@dataclass(frozen=True, kw_only=True)
class System:
    """The particles, their box and their start.

    Any two of `n`, `box` and `density` give the third. `box` is L or (lx, ly); `edges` is always the pair.
    `species` maps names to numbers of particles, whose sum is `n`. `initial` is "disordered", "ordered", or
    the path of a run file or table, which may give `n` and `species`. Without a `seed`, one is drawn when
    the run starts. A run from a given start draws noise of its own, unless `same_noise` asks for that of
    every other run with this seed.
    """

    box: Any = None
    n: int | None = None
    density: Any = None
    species: Mapping[str, int] | None = None
    seed: int | None = None
    initial: str = "disordered"
    same_noise: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.initial, str | os.PathLike) or not str(self.initial).strip("\0"):
            raise InputError(
                f'system.initial must be "disordered", "ordered" or the path of a file; got {self.initial!r}'
            )
        keyword = isinstance(self.initial, str) and self.initial.lower() in GENERATED_STARTS
        settle(
            self,
            initial=self.initial.lower() if keyword else os.fspath(self.initial),
            species=None if self.species is None else _counts(self.species),
            seed=None if self.seed is None else checks.whole("system.seed", self.seed, 0, 2**63 - 1),
            same_noise=checks.flag("system.same_noise", self.same_noise),
        )
        self._settle_size()

    @property
    def edges(self) -> tuple[float, float]:
        """The side lengths (lx, ly)."""
        return self.box[0], self.box[1]

    @property
    def count(self) -> int:
        """The number of particles, once it is known."""
        if self.n is None:
            raise InputError(f"system.n is not known until {self.initial} is read; give system.n")
        return int(self.n)

    @property
    def species_names(self) -> tuple[str, ...]:
        """The names of the species in the order of their numbers; none if all particles are alike."""
        return tuple(self.species or ())

    def _settle_size(self) -> None:
        n, box, density = self._stated_sizes()
        if box is None and (n is None or density is None):
            raise InputError(
                "system.box is missing; add a line such as box = 40.0 under [system], or give n and density"
            )
        if box is None:
            box = ImpliedPair([checks.positive("system.box", math.sqrt(n / density))] * 2)  # type: ignore[arg-type]
        elif density is not None:
            wanted = density * box[0] * box[1]
            if n is None:
                n = ImpliedInt(
                    checks.whole("system.density times the box's area", round(wanted), 1, 2**63 - 1)
                )
            elif abs(n - wanted) > 0.5 + 1e-9 * n:
                raise InputError(
                    f"system.n = {n} in system.box = {box[0]:g} x {box[1]:g} makes a density of "
                    f"{n / (box[0] * box[1]):.6g}, not system.density = {density:g}; give only two of them"
                )
            density = RoundedDensity.of(n / (box[0] * box[1]), density)
        elif n is not None:
            density = ImpliedFloat(n / (box[0] * box[1]))
        elif self.initial in GENERATED_STARTS:
            raise InputError(
                "system.n is missing; give the number of particles, a density, or a file as system.initial"
            )
        settle(self, n=n, box=box, density=density)

    def _stated_sizes(self) -> tuple[Any, Any, Any]:
        """Return n, box and density. One that another system implied counts only where it is needed."""
        sizes = {"density": self.density, "box": self.box, "n": self.n}
        if self.species is not None and not stated(self.n):
            sizes["n"] = sum(self.species.values())
        for name, value in sizes.items():
            if not stated(value) and None not in [v if v is None else 0 for v in sizes.values()]:
                sizes[name] = None
        density, box, n = sizes.values()
        if n is not None:
            n = checks.whole("system.n", n, 1, 2**63 - 1)
        elif not stated(density) and self.initial not in GENERATED_STARTS and box is not None:
            density = None
        if self.species is not None:
            if n != sum(self.species.values()):
                raise InputError(
                    f"system.n = {n}, but system.species add up to {sum(self.species.values())}; "
                    "remove system.n"
                )
            n = n if stated(self.n) else ImpliedInt(n)
        if density is not None:
            density = checks.positive("system.density", getattr(density, "asked", density))
        return n, None if box is None else _sides(box), density


def _sides(box: Any) -> tuple[float, ...]:
    sides = box if isinstance(box, list | tuple) or np.ndim(box) else (box, box)
    if len(sides) != 2:
        raise InputError(f"system.box must be one length or [lx, ly]; got {box!r}")
    return tuple(checks.positive("system.box", side) for side in sides)


def _counts(species: object) -> _Counts:
    if not isinstance(species, Mapping) or not 0 < len(species) <= MOST_SPECIES:
        raise InputError(
            f"system.species must be a table of 1 to {MOST_SPECIES} numbers of particles, such as "
            "{ prey = 3000, hunter = 100 }"
        )
    return _Counts(
        (label("system.species", name), checks.whole(f"system.species.{name}", count, 0, 2**62))
        for name, count in species.items()
    )
