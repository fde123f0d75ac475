"""A plane of two parameters around a configuration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike

from mpiswarm import Config, InputError, override
from mpiswarm.bridge import brief, checks, law_of, resolve, stated
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.medium import Medium, beyond_the_paper, check_steady
from mpiswarm_analysis.theory.mixture import Mixture

Axis = tuple[str, ArrayLike]
"""A parameter and its values, such as `("model.mu_a", np.linspace(-1, 1, 21))`."""

Lines = tuple[FloatArray, ...]
"""Polylines, each of shape (points, 2)."""

_OF_PAIRS = ("mu_r", "mu_a", "mu_m")
_MODEL = ("s0", "d_phi", "d_r", "l_c", "l_s", *_OF_PAIRS)
_DENSITIES = ("density", "system.density")
PARAMETERS = (*(f"model.{name}" for name in _MODEL), "system.n", "system.box", *_DENSITIES)
"""What a plane can vary for the paper's law. Other laws add their parameters, and mixtures their species."""


def parameters_of(config: Config) -> tuple[str, ...]:
    """Return every key that a plane around a configuration can vary."""
    model, species = config.model, config.system.species_names
    selective = ("model.l_c", *(f"model.{name}" for name in _OF_PAIRS))
    own = [f"model.parameters.{name}" for name in model.parameters]
    keys = [*own, *(key for key in PARAMETERS if model.torque is None or key not in selective)]
    by_pair = [key for key in keys if key in (*own, *selective[1:])]
    by_species = ("model.s0", "model.d_phi", "model.d_r", "system.species", *by_pair)
    keys += [f"{key}.{name}" for key in by_species for name in species]
    return (*keys, *(f"{key}.{name}.{other}" for key in by_pair for name in species for other in species))


@brief("x_key", "y_key", "x", "y")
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
        config = resolve(config)
        (x_key, x_values), (y_key, y_values) = _axis(config, *x), _axis(config, *y)
        keys = {x_key, y_key}
        noises = {"model.d_phi", "model.d_r"} == {".".join(key.split(".")[:2]) for key in keys}
        if x_key == y_key or noises or keys in ({"system.n", "density"}, set(_DENSITIES)):
            raise InputError(f"{x_key} and {y_key} are the same parameter; vary two different ones")
        if "system.n" in keys and any(key.startswith("system.species.") for key in keys):
            raise InputError("system.n is the sum of system.species; vary system.density instead")
        return cls(config, x_key, x_values, y_key, y_values)

    def point(self, x: float, y: float) -> tuple[Medium | Mixture, tuple[float, float]]:
        """Return the medium and the box's edges at any point, also between those of the grid."""
        values = {self.x_key: float(x), self.y_key: float(y)}
        config = _changed(self.config, {key: v for key, v in values.items() if key.startswith("model.")})
        check_steady(config)
        densities, edges = self._sizes(values)
        if beyond_the_paper(config):
            return Mixture(law_of(config), densities), edges
        return Medium(config.model, densities[0]), edges

    def _sizes(self, values: Mapping[str, float]) -> tuple[list[float], tuple[float, float]]:
        """Return each species' density and the edges. What the configuration states is kept, if it can be."""
        system = self.config.system
        counts = [
            checks.non_negative(key := f"system.species.{name}", values.get(key, count))
            for name, count in (system.species or {"": system.count}).items()
        ]
        given = {
            key.removeprefix("system."): checks.positive(key, value)
            for key, value in values.items()
            if key in ("system.n", "system.box", *_DENSITIES)
        }
        total = checks.positive("the sum of system.species", sum(counts))
        if any(key.startswith("system.species.") for key in values):
            given["n"] = total
        kept = ["box"] * stated(system.box) + ["n"] * (stated(system.n) or system.species is not None)
        kept += ["density"] * stated(system.density)
        known = list(dict.fromkeys([*given, *kept, "box", "n"]))[:2]
        edges = (given["box"],) * 2 if "box" in given else system.edges
        n, density = given.get("n", total), given.get("density", system.density)
        if "box" not in known:
            edges = (math.sqrt(n / density),) * 2
        elif "density" not in known:
            density = n / (edges[0] * edges[1])
        return [density * (count / total) for count in counts], edges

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


def _changed(config: Config, changes: Mapping[str, float]) -> Config:
    """Return a configuration with keys of its model changed; quickly, if none of them is nested."""
    if any(key.count(".") > 1 for key in changes):
        return override(config, dict(sorted(changes.items())))
    flat: dict[str, float | None] = {key.removeprefix("model."): value for key, value in changes.items()}
    if flat.keys() & {"d_phi", "d_r"}:
        flat = {"d_phi": None, "d_r": None} | flat
    return replace(config, model=replace(config.model, **flat))  # type: ignore[arg-type]


def _axis(config: Config, key: str, values: ArrayLike) -> tuple[str, FloatArray]:
    keys = parameters_of(config)
    whole = (prefix + key for prefix in ("", "model.parameters.", "model.", "system."))
    key = next((name for name in whole if name in keys), key)
    if key not in keys:
        raise InputError(f"the theory does not depend on {key}; {checks.suggestion(key, keys)}")
    listed = list(values) if isinstance(values, range) else values
    distinct = np.unique(checks.numbers(key, listed))
    if len(distinct) < 2:
        raise InputError(f"{key} needs at least two different values to span a diagram")
    return key, distinct
