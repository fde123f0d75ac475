"""The sections [run] and [output], and the whole configuration.

Each section checks its values when it is built, so a `Config` that exists is a valid one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mpiswarm.config import checks
from mpiswarm.config.formula import Node
from mpiswarm.config.model import STRENGTHS, Model
from mpiswarm.config.reprs import brief
from mpiswarm.config.system import GENERATED_STARTS, MAX_PARTICLES, System
from mpiswarm.config.values import Table, Value, check_species, label, leaves, settle
from mpiswarm.errors import InputError

MAX_STEPS = 2**62
WRITERS = ("mpiio", "h5py-mpio", "rank0")
PRECISIONS = ("float64", "float32")
_MOST_OBSERVABLES = 64


@brief()
@dataclass(frozen=True, kw_only=True)
class Run:
    """The time step, the end, and the use of the machine.

    A run takes Euler-Maruyama steps of length `dt`, from t = 0 to `t_end`.

    `precision` is that of the pair loop. `tiles` are the ranks along x and y, which are chosen if it is None.
    `balance` lets their edges follow the work. `max_memory` caps each rank's particles and pair list, in
    gigabytes; 0 leaves the cap to the machine. The last three do not change the result.
    """

    dt: float = 0.01
    t_end: float = 2000.0
    balance: bool = True
    max_memory: float = 0.0
    precision: str = "float64"
    tiles: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            dt=checks.positive("run.dt", self.dt),
            t_end=checks.non_negative("run.t_end", self.t_end),
            balance=checks.flag("run.balance", self.balance),
            max_memory=checks.non_negative("run.max_memory", self.max_memory),
            precision=checks.choice("run.precision", self.precision, PRECISIONS),
            tiles=None if self.tiles is None else _tiles(self.tiles),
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


def _tiles(tiles: Any) -> tuple[int, ...]:
    if isinstance(tiles, str | Mapping) or not hasattr(tiles, "__len__") or len(tiles) != 2:
        raise InputError(f"run.tiles must be the ranks along x and y, such as [3, 2]; got {tiles!r}")
    return tuple(checks.whole("run.tiles", count, 1, 2**20) for count in tiles)


@brief()
@dataclass(frozen=True, kw_only=True)
class Output:
    """What a run records, and how its file is written.

    - `frame_every` is the simulation time between frames, which hold all particles.
    - `observe_every` is the simulation time between samples, which hold the order parameters.
    - `observables` maps names to formulas, whose means over the particles are recorded at every sample. So
      are the first `track` particles.
    - `restart_seconds` is the wall-clock time between restart points; 0 writes none.
    - `precision` is that of the stored frames: "float64" or "float32". A resume is exact with either.
    - `writer` is "mpiio", "h5py-mpio" or "rank0", and `hints` go to MPI-IO. docs/file-format.md compares
      them.
    """

    frame_every: float = 25.0
    observe_every: float = 1.0
    restart_seconds: float = 600.0
    precision: str = "float64"
    writer: str = "mpiio"
    hints: Mapping[str, str] = field(default_factory=dict, hash=False)
    observables: Mapping[str, str] = field(default_factory=Table)
    track: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.hints, Mapping) or not all(_is_hint(*hint) for hint in self.hints.items()):
            raise InputError(
                f"output.hints must be a table of short words or numbers such as {{ striping_factor = 8 }}; "
                f"got {self.hints!r}"
            )
        if not isinstance(self.observables, Mapping) or len(self.observables) > _MOST_OBSERVABLES:
            raise InputError(
                f"output.observables must be a table of up to {_MOST_OBSERVABLES} formulas, such as "
                '{ quartic = "cos(4 * phi)" }'
            )
        settle(
            self,
            observables=Table({label("output.observables", k): v for k, v in self.observables.items()}),
            track=checks.whole("output.track", self.track, 0, MAX_PARTICLES),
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


SECTIONS: dict[str, type] = {"model": Model, "system": System, "run": Run, "output": Output}


@brief()
@dataclass(frozen=True, kw_only=True)
class Config:
    """Everything that defines a run.

    `system` has the particles and their box, `model` their equations of motion, `run` the time step and the
    end, and `output` what is recorded. These are the four sections of a TOML file. A configuration is checked
    when it is built, and cannot change: `override` returns a changed copy.
    """

    system: System
    model: Model = field(default_factory=Model)
    run: Run = field(default_factory=Run)
    output: Output = field(default_factory=Output)

    def __post_init__(self) -> None:
        for name, kind in SECTIONS.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a mpiswarm.{kind.__name__}; got {getattr(self, name)!r}")
        self._check_lengths()
        self._check_names()
        if self.system.n is not None and self.output.track > self.system.n:
            raise InputError(
                f"output.track = {self.output.track} exceeds system.n = {self.system.n}; lower it"
            )

    def observables(self) -> dict[str, Node]:
        """Return the tree of each formula in `output.observables`."""
        texts = self.output.observables
        return {name: self.model.own_formula(f"output.observables.{name}", texts[name]) for name in texts}

    def model_values(self) -> Iterator[tuple[str, Value]]:
        """Yield the key and the value of each parameter that may differ between species or in time."""
        for name in ("s0", "d_phi", "d_r", *STRENGTHS):
            yield f"model.{name}", getattr(self.model, name)
        for name, value in self.model.parameters.items():
            yield f"model.parameters.{name}", value

    @property
    def top_speed(self) -> float:
        """The speed of the fastest species."""
        return float(max(s0 for _, s0 in leaves("", self.model.s0)))

    def _check_names(self) -> None:
        trees = [*dict(self.model.formulas()).values(), *self.observables().values()]
        for name in self.model.parameters:
            if not any(name in tree.names for tree in trees):
                raise InputError(
                    f"model.parameters.{name} is unused: no formula has it; use it, or remove it"
                )
        names = self.system.species_names
        for name in self.output.observables.keys() & set(names):
            raise InputError(f"output.observables.{name} has the name of a species; rename it")
        # Until a start file is read, its species are not known.
        if names or self.system.initial in GENERATED_STARTS:
            self.check_species()

    def check_species(self) -> None:
        """Refuse a parameter whose table does not name exactly the system's species."""
        for key, value in (*self.model_values(), ("model.turn", self.model.turn)):
            check_species(key, value, self.system.species_names)

    def _check_lengths(self) -> None:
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
        if self.run.precision == "float32" and not 1e-6 <= l_s <= 1e6:
            raise InputError(
                f'run.precision = "float32" cannot hold the squares of lengths near model.l_s = {l_s:g}; '
                "use other units, or float64"
            )
        if self.top_speed * self.run.dt > l_s:
            raise InputError(
                f"run.dt = {self.run.dt:g} lets a particle jump past l_s in one step; "
                f"use a dt well below l_s / s0 = {l_s / self.top_speed:g}"
            )
