"""The theories' lines over the axes of a sweep: critical lines, and the kinetic boundary in the box."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mpiswarm import Config, InputError
from mpiswarm.bridge import brief
from mpiswarm_analysis.comparison.any_law import finite_orders
from mpiswarm_analysis.comparison.finite_size import finite_polar_order
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory import critical_lines, phase_diagram
from mpiswarm_analysis.theory.fastest import Search
from mpiswarm_analysis.theory.kinetic import perturbed
from mpiswarm_analysis.theory.lines import line_fields
from mpiswarm_analysis.theory.medium import beyond_the_paper
from mpiswarm_analysis.theory.plane import Axis, Lines, Plane
from mpiswarm_analysis.theory.states import AnyMeanField, state_of
from mpiswarm_analysis.theory.workers import one_thread

_FINE = 201
_BISECTIONS = 4


@brief()
@dataclass(frozen=True, eq=False)
class Section:
    """The theories along one parameter: mean-field Φ at the values `x`, and where each line is crossed."""

    x: FloatArray
    polar_order: FloatArray
    crossings: dict[str, tuple[float, ...]]


def lines_over(config: Config, x: Axis, y: Axis, resolution: int, workers: int) -> dict[str, Lines]:
    """Return the lines over two parameters, or none if no theory covers that plane."""
    try:
        critical = critical_lines(config, x, y, points=61)
        plane = Plane.of(config, x, y)
        x, y = (plane.x_key, _spread(plane.x, resolution)), (plane.y_key, _spread(plane.y, resolution))
        kinetic = phase_diagram(config, x, y, in_box=True, workers=workers, progress=progress)
    except InputError:
        return {}
    return {
        "order": critical.order,
        "clustering": critical.clustering,
        "bands": critical.bands,
        "kinetic": kinetic.boundary,
    }


@one_thread()
def section_along(config: Config, key: str, values: FloatArray, resolution: int) -> Section:
    """Return the theories over the rising `values` of one parameter. Φ is NaN where they do not apply."""
    line = Plane(config, key, values, key, values)
    x = _spread(values, _FINE // 4 if beyond_the_paper(config) else _FINE)
    table = np.full((4, len(x)), np.nan)
    for i, value in enumerate(x):
        with suppress(InputError):
            medium, edges = line.point(value, value)
            known, n = line_fields(medium), max(1, round(medium.density * math.prod(edges)))
            bands = known["band_criterion"] if known["lambda_1"] > 0 else math.nan
            table[1:, i] = known["lambda_1"], known["lambda_2"], bands
            if isinstance(state := state_of(medium), AnyMeanField):
                table[0, i] = finite_orders(state, n)["polar_order"][0]
            else:
                table[0, i] = finite_polar_order(state.kappa, n)[0]

    def grows(value: float) -> bool | None:
        try:
            medium, edges = line.point(value, value)
            return Search(perturbed(medium), rough=True).fastest_in(edges).unstable
        except InputError:
            return None

    names = ("order", "clustering", "bands")
    crossings = {name: _zeros(x, row) for name, row in zip(names, table[1:], strict=True)}
    return Section(x, table[0], crossings | {"kinetic": _switches(grows, _spread(values, 2 * resolution))})


def _spread(values: FloatArray, count: int) -> FloatArray:
    """Return `count` values over the same range, closer together where these are."""
    return np.interp(np.linspace(0, len(values) - 1, count), np.arange(len(values)), values)


def _zeros(x: FloatArray, y: FloatArray) -> tuple[float, ...]:
    before = np.flatnonzero(((y[:-1] > 0) != (y[1:] > 0)) & np.isfinite(y[:-1] + y[1:]))
    return tuple(float(x[i] + (x[i + 1] - x[i]) * y[i] / (y[i] - y[i + 1])) for i in before)


def _switches(grows: Callable[[float], bool | None], values: FloatArray) -> tuple[float, ...]:
    found = []
    for (low, first), (high, second) in pairwise((value, grows(value)) for value in values.tolist()):
        if {first, second} == {False, True}:
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (middle, high) if grows(middle) == first else (low, middle)
            found.append((low + high) / 2)
    return tuple(found)
