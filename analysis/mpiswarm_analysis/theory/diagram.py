"""Kinetic and hydrodynamic stability over a plane of two parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Config, InputError
from mpiswarm.bridge import brief
from mpiswarm_analysis.io import output
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.fastest import Search
from mpiswarm_analysis.theory.hydrodynamic import Hydrodynamics
from mpiswarm_analysis.theory.kinetic import perturbed
from mpiswarm_analysis.theory.medium import Medium
from mpiswarm_analysis.theory.mixture import Mixture
from mpiswarm_analysis.theory.plane import Axis, Lines, Plane
from mpiswarm_analysis.theory.states import NoSteadyState, state_of
from mpiswarm_analysis.theory.workers import mapper, one_thread

Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Wraps the results of one stage, given its name and length, as `output.progress` does."""

_BISECTIONS = 3
_BATCH = 8


@brief()
@dataclass(frozen=True)
class Point:
    """Both theories at one point. The kinetic entries are those of the fastest `Mode`.

    A point that is no valid model, or lies outside the theory, has only the reason: `outside`. `symmetry`
    is that of the `MeanField`, or "unsteady" if order never settles; the mode is then the disordered state's.
    """

    kappa: float = np.nan
    polar_order: float = np.nan
    unstable: bool | None = None
    growth_rate: float = np.nan
    frequency: float = np.nan
    k: float = np.nan
    angle: float = np.nan
    kind: str | None = None
    band: str | None = None
    converged: bool | None = None
    hydrodynamic_unstable: bool | None = None
    hydrodynamic_valid: bool | None = None
    outside: str | None = None
    symmetry: str | None = None
    nematic_order: float = np.nan
    rotation: float = np.nan


@brief()
@dataclass(frozen=True, eq=False)
class PhaseDiagram:
    """The stability of the homogeneous state over a `plane` of two parameters.

    `points[j][i]` holds both theories' results at (`plane.x[i]`, `plane.y[j]`), and `field` gives one of
    those results as an array. `boundary` has the lines that part the kinetic theory's stable points from its
    unstable ones. If `in_box` is true, only the waves that fit the box were counted.
    """

    plane: Plane
    points: tuple[tuple[Point, ...], ...]
    boundary: Lines
    in_box: bool

    def field(self, name: str, dtype: type = float) -> NDArray[Any]:
        """Return one entry of every point, shape (len(y), len(x)). As a float, a missing one is NaN."""
        return np.array([[getattr(point, name) for point in row] for row in self.points], dtype=dtype)

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return a table with one row for each point."""
        x, y = np.meshgrid(self.plane.x, self.plane.y)
        entries = {entry.name: self.field(entry.name, object).ravel() for entry in fields(Point)}
        return {self.plane.x_key: x.ravel(), self.plane.y_key: y.ravel(), **entries}


def phase_diagram(
    config: Config,
    x: Axis,
    y: Axis,
    *,
    in_box: bool = False,
    workers: int = 1,
    progress: Progress = output.progress,
) -> PhaseDiagram:
    """Return the stability at every pair of values, and the kinetic boundary to 1/16 of a cell.

    `x` and `y` are each a key and its values, such as `("model.mu_a", np.linspace(-1, 1, 21))`. `config`
    gives all other values. `workers` processes share the points. `progress` is called with an iterable, its
    name and its length, and returns an iterable of the same items; by default it shows progress as the
    measurements do.

    With `in_box`, only the wavevectors that fit the box count, for a flock that heads along x.
    """
    plane = Plane.of(config, x, y)
    with mapper(workers) as apply:

        def stage(label: str, work: Callable[..., Any], items: list[Any]) -> list[Any]:
            batches = [items[start : start + _BATCH] for start in range(0, len(items), _BATCH)]
            results = apply(partial(_batch, partial(work, plane, in_box)), batches)
            return list(progress(chain.from_iterable(results), label, len(items)))

        flat = stage("points", _point, [(a, b) for b in plane.y for a in plane.x])
        if all(point.outside for point in flat):
            _search(plane.point(plane.x[-1], plane.y[-1])[0])  # raises, with the reason
        rows = tuple(tuple(flat[start : start + len(plane.x)]) for start in range(0, len(flat), len(plane.x)))
        diagram = PhaseDiagram(plane, rows, (), in_box)
        edges = _crossed_edges(diagram)
        crossings = iter(stage("boundary", _crossing, list(chain.from_iterable(edges))))
    return replace(diagram, boundary=tuple(np.array([next(crossings) for _ in line]) for line in edges))


@one_thread()
def _batch(work: Callable[..., Any], items: list[Any]) -> list[Any]:
    return [work(*item) for item in items]


def _search(medium: Medium | Mixture) -> Search:
    try:
        return Search(perturbed(medium), rough=True)
    except NoSteadyState:
        return Search(perturbed(medium, "disordered"), rough=True)


def _order(medium: Medium | Mixture) -> dict[str, Any]:
    try:
        state = state_of(medium)
    except NoSteadyState:
        return {"symmetry": "unsteady"}
    return {name: getattr(state, name) for name in ("polar_order", "symmetry", "nematic_order", "rotation")}


def _point(plane: Plane, in_box: bool, x: float, y: float) -> Point:
    try:
        medium, edges = plane.point(x, y)
        mode = _search(medium).fastest_in(edges) if in_box else _search(medium).fastest()
    except InputError as error:
        return Point(outside=str(error))
    verdict = Hydrodynamics.of(medium).verdict() if isinstance(medium, Medium) else None
    return Point(
        kappa=medium.kappa,
        **_order(medium),
        unstable=mode.unstable,
        growth_rate=mode.growth_rate,
        frequency=mode.frequency,
        k=mode.k,
        angle=mode.angle,
        kind=mode.kind,
        band=mode.band,
        converged=mode.converged,
        hydrodynamic_unstable=verdict.unstable if verdict else None,
        hydrodynamic_valid=verdict.valid if verdict else None,
    )


def _crossed_edges(diagram: PhaseDiagram) -> list[list[tuple[FloatArray, FloatArray]]]:
    """Return for each boundary line the edges of the grid that it crosses, as (stable, unstable) ends."""
    plane, unstable = diagram.plane, diagram.field("unstable")
    indices = replace(plane, x=np.arange(len(plane.x), dtype=float), y=np.arange(len(plane.y), dtype=float))

    def ends(middle: FloatArray) -> tuple[FloatArray, FloatArray]:
        corners = (np.round(middle + shift).astype(int) for shift in (-0.25, 0.25))
        first, second = sorted(corners, key=lambda at: unstable[at[1], at[0]])
        return np.array([plane.x[first[0]], plane.y[first[1]]]), np.array(
            [plane.x[second[0]], plane.y[second[1]]]
        )

    # A level just below 1/2 joins unstable points that touch at a corner, as along the thin strip at κ = 2.
    return [[ends(middle) for middle in line] for line in indices.zeros(unstable - 0.45)]


def _crossing(plane: Plane, in_box: bool, stable: FloatArray, unstable: FloatArray) -> FloatArray:
    for _ in range(_BISECTIONS):
        middle = (stable + unstable) / 2
        try:
            medium, edges = plane.point(*middle)
            grows = _search(medium).fastest_in(edges).unstable if in_box else _search(medium).grows()
        except InputError:
            break
        stable, unstable = (stable, middle) if grows else (middle, unstable)
    return (stable + unstable) / 2
