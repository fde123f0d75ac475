"""A plane of two parameters around a configuration."""

from dataclasses import dataclass, replace

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike

from mpiswarm import Config, InputError
from mpiswarm.bridge import checks, resolve
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.medium import Medium

Axis = tuple[str, ArrayLike]
"""A parameter and its values, such as `("model.mu_a", np.linspace(-1, 1, 21))`."""

Lines = tuple[FloatArray, ...]
"""Polylines, each of shape (points, 2)."""

_MODEL = ("s0", "d_phi", "l_c", "l_s", "mu_r", "mu_a", "mu_m")
PARAMETERS = (*(f"model.{name}" for name in _MODEL), "system.n", "system.box", "density")
"""What a plane can vary. `density` changes the number of particles and leaves the box."""


@dataclass(frozen=True, eq=False)
class Plane:
    """A grid of two parameters, each with rising values. Arrays over it have the shape (len(y), len(x))."""

    config: Config
    x_key: str
    x: FloatArray
    y_key: str
    y: FloatArray

    @classmethod
    def of(cls, config: Config, x: Axis, y: Axis) -> "Plane":
        """Check two axes, and sort their values."""
        (x_key, x_values), (y_key, y_values) = _axis(*x), _axis(*y)
        if x_key == y_key or {x_key, y_key} == {"system.n", "density"}:
            raise InputError(f"{x_key} and {y_key} are the same parameter; vary two different ones")
        return cls(resolve(config), x_key, x_values, y_key, y_values)

    def point(self, x: float, y: float) -> tuple[Medium, tuple[float, float]]:
        """Return the medium and the box's edges at any point, also between those of the grid."""
        values = {self.x_key: x, self.y_key: y}
        changes = {key.removeprefix("model."): v for key, v in values.items() if key.startswith("model.")}
        other = {key: checks.positive(key, v) for key, v in values.items() if not key.startswith("model.")}
        system = self.config.system
        edges = (other["system.box"],) * 2 if "system.box" in other else system.edges
        density = other.get("density", other.get("system.n", system.count) / (edges[0] * edges[1]))
        return Medium(replace(self.config.model, **changes), density), edges  # type: ignore[arg-type]

    def refined(self, points: int) -> "Plane":
        """Return the same region with at least `points` values a side, spaced like the present ones."""

        def spread(values: FloatArray) -> FloatArray:
            places = np.linspace(0, len(values) - 1, max(points, len(values)))
            return np.interp(places, np.arange(len(values)), values)

        return replace(self, x=spread(self.x), y=spread(self.y))

    def zeros(self, field: FloatArray) -> Lines:
        """Return the lines on which a field is 0. They end where the field is NaN."""
        found = contour_generator(self.x, self.y, field, line_type="Separate", corner_mask=False).lines(0.0)
        return tuple(np.asarray(line, dtype=np.float64) for line in found)


def _axis(key: str, values: ArrayLike) -> tuple[str, FloatArray]:
    if f"model.{key}" in PARAMETERS or f"system.{key}" in PARAMETERS:
        key = f"model.{key}" if key in _MODEL else f"system.{key}"
    if key not in PARAMETERS:
        raise InputError(f"the theory does not depend on {key}; {checks.suggestion(key, PARAMETERS)}")
    listed = list(values) if isinstance(values, range) else values
    distinct = np.unique(checks.numbers(key, listed))
    if len(distinct) < 2:
        raise InputError(f"{key} needs at least two different values to span a diagram")
    return key, distinct
