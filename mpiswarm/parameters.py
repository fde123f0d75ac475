"""The parameters of a run: one frozen dataclass for each section of the configuration file.

Each checks its values when it is built, so a `Config` that exists is a valid one.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import checks
from mpiswarm.arrays import FloatArray
from mpiswarm.errors import InputError

MAX_PARTICLES = 2**32 - 1
MAX_STEPS = 2**62
GENERATED_STARTS = ("disordered", "ordered")
WRITERS = ("mpiio", "h5py-mpio", "rank0")
PRECISIONS = ("float64", "float32")


def _store(section: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(section, name, value)


@dataclass(frozen=True)
class Curve:
    """A strength that depends on distance: linear between the points (r, value), constant beyond them."""

    r: tuple[float, ...]
    value: tuple[float, ...]

    def __post_init__(self) -> None:
        _store(self, r=checks.numbers("r", self.r), value=checks.numbers("value", self.value))
        if len(self.r) != len(self.value) or not self.r:
            raise InputError(
                f"r and value must be equally long and not empty; they have {len(self.r)} and "
                f"{len(self.value)} entries"
            )
        if self.r[0] < 0 or any(a >= b for a, b in pairwise(self.r)):
            raise InputError(f"r must start at 0 or above and rise strictly; got {list(self.r)}")


def strength_at(mu: float | Curve, r: ArrayLike) -> FloatArray:
    """Return mu(r), in the shape of `r`, for a constant or a curve."""
    distance = np.asarray(r, dtype=np.float64)
    if isinstance(mu, Curve):
        return np.asarray(np.interp(distance, mu.r, mu.value))
    return np.full(distance.shape, mu)


def _strength(key: str, value: object) -> float | Curve:
    if isinstance(value, Curve):
        return value
    if not isinstance(value, Mapping | list | tuple):
        return checks.number(key, value)
    if not isinstance(value, Mapping) or set(value) != {"r", "value"}:
        raise InputError(f"{key} must be a number or {{ r = [...], value = [...] }}; got {value!r}")
    try:
        return Curve(value["r"], value["value"])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


@dataclass(frozen=True, kw_only=True)
class Model:
    """The equations of motion. The defaults are the paper's flock."""

    s0: float = 0.25
    d_phi: float = 0.02
    l_c: float = 0.2
    l_s: float = 1.0
    mu_r: float | Curve = 5.0
    mu_a: float | Curve = -0.6
    mu_m: float | Curve = 0.6
    normalize: bool = False

    def __post_init__(self) -> None:
        _store(
            self,
            s0=checks.positive("model.s0", self.s0),
            d_phi=checks.non_negative("model.d_phi", self.d_phi),
            l_c=checks.non_negative("model.l_c", self.l_c),
            l_s=checks.positive("model.l_s", self.l_s),
            mu_r=_strength("model.mu_r", self.mu_r),
            mu_a=_strength("model.mu_a", self.mu_a),
            mu_m=_strength("model.mu_m", self.mu_m),
            normalize=checks.flag("model.normalize", self.normalize),
        )
        if self.l_c > self.l_s:
            raise InputError(
                f"model.l_c = {self.l_c:g} exceeds model.l_s = {self.l_s:g}; lower l_c or raise l_s"
            )


@dataclass(frozen=True, kw_only=True)
class System:
    """The particles, their box and their start.

    `box` is L or (lx, ly); `edges` is always the pair. `initial` is "disordered", "ordered", or the path of
    a run file or table, and then `n` may be left out. Without a `seed`, one is drawn when the run starts.
    """

    box: float | tuple[float, float]
    n: int | None = None
    seed: int | None = None
    initial: str = "disordered"

    def __post_init__(self) -> None:
        sides = self.box if isinstance(self.box, list | tuple | np.ndarray) else (self.box, self.box)
        if len(sides) != 2:
            raise InputError(f"system.box must be one length or [lx, ly]; got {self.box!r}")
        _store(self, box=tuple(checks.positive("system.box", side) for side in sides))
        if not isinstance(self.initial, str | os.PathLike) or not str(self.initial).strip("\0"):
            raise InputError(
                f'system.initial must be "disordered", "ordered" or the path of a file; got {self.initial!r}'
            )
        _store(self, initial=os.fspath(self.initial))
        if self.n is not None:
            _store(self, n=checks.whole("system.n", self.n, 1, 2**63 - 1))
        elif self.initial in GENERATED_STARTS:
            raise InputError("system.n is missing; give the number of particles, or a file as system.initial")
        if self.seed is not None:
            _store(self, seed=checks.whole("system.seed", self.seed, 0, 2**63 - 1))

    @property
    def edges(self) -> tuple[float, float]:
        """The side lengths (lx, ly)."""
        assert isinstance(self.box, tuple)
        return self.box

    @property
    def count(self) -> int:
        """The number of particles. `mpiswarm.config.resolve` finds it where a file gives it."""
        if self.n is None:
            raise InputError(f"system.n is not known until {self.initial} is read; give system.n")
        return self.n

    @property
    def density(self) -> float:
        """Particles per unit area, the paper's ρ0."""
        return self.count / (self.edges[0] * self.edges[1])


@dataclass(frozen=True, kw_only=True)
class Run:
    """The time step, the end, and the use of the machine.

    `balance` lets slab boundaries follow the work. `max_memory` caps each rank's particles and pair list, in
    gigabytes; 0 leaves the cap to the machine. Neither changes the result.
    """

    dt: float = 0.01
    t_end: float = 2000.0
    balance: bool = True
    max_memory: float = 0.0

    def __post_init__(self) -> None:
        _store(
            self,
            dt=checks.positive("run.dt", self.dt),
            t_end=checks.non_negative("run.t_end", self.t_end),
            balance=checks.flag("run.balance", self.balance),
            max_memory=checks.non_negative("run.max_memory", self.max_memory),
        )
        if self.t_end / self.dt > MAX_STEPS:
            raise InputError(f"run.t_end / run.dt is {self.t_end / self.dt:g} steps; lower t_end or raise dt")

    @property
    def steps(self) -> int:
        """The step at which the run ends: the one nearest to `t_end`."""
        return round(self.t_end / self.dt)

    def steps_in(self, interval: float) -> int:
        """Return the whole number of steps, at least one, nearest to an interval of simulation time."""
        return max(1, round(min(interval / self.dt, MAX_STEPS)))


@dataclass(frozen=True, kw_only=True)
class Output:
    """What is written, and how.

    `frame_every` and `observe_every` are in simulation time, `restart_seconds` in wall-clock time (0: never).
    `hints` go to MPI-IO.
    """

    frame_every: float = 25.0
    observe_every: float = 1.0
    restart_seconds: float = 600.0
    precision: str = "float64"
    writer: str = "mpiio"
    hints: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.hints, Mapping) or not all(_is_hint(*hint) for hint in self.hints.items()):
            raise InputError(
                f"output.hints must be a table of short words or numbers such as {{ striping_factor = 8 }}; "
                f"got {self.hints!r}"
            )
        _store(
            self,
            frame_every=checks.positive("output.frame_every", self.frame_every),
            observe_every=checks.positive("output.observe_every", self.observe_every),
            restart_seconds=checks.non_negative("output.restart_seconds", self.restart_seconds),
            precision=checks.choice("output.precision", self.precision, PRECISIONS),
            writer=checks.choice("output.writer", self.writer, WRITERS),
            hints={k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in self.hints.items()},
        )


def _is_hint(name: Any, value: Any) -> bool:
    # MPI guarantees room for keys of 32 characters; every implementation takes values of 255.
    texts = ((name, 32), (str(value), 255))
    return (
        isinstance(name, str)
        and isinstance(value, str | int)
        and all(0 < len(text) <= limit and text.isprintable() for text, limit in texts)
    )


@dataclass(frozen=True, kw_only=True)
class Config:
    """Everything that defines a run."""

    system: System
    model: Model = field(default_factory=Model)
    run: Run = field(default_factory=Run)
    output: Output = field(default_factory=Output)

    def __post_init__(self) -> None:
        l_s, edges = self.model.l_s, self.system.edges
        if min(edges) <= 2 * l_s:
            raise InputError(
                f"system.box = {edges[0]:g} x {edges[1]:g} is too small: each side must exceed "
                f"2 l_s = {2 * l_s:g}; enlarge the box or lower model.l_s"
            )
        if max(edges) > 1e9 * l_s:
            raise InputError(
                f"system.box = {max(edges):g} is over 1e9 l_s, where float64 no longer resolves a step; "
                "use a smaller box"
            )
        if self.model.s0 * self.run.dt > l_s:
            raise InputError(
                f"run.dt = {self.run.dt:g} lets a particle jump past l_s in one step; "
                f"use a dt well below l_s / s0 = {l_s / self.model.s0:g}"
            )
