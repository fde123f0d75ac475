"""The compiled step, and the scene that it works on."""

import math
from typing import Any

import numpy as np

from mpiswarm.config import Config
from mpiswarm.config.formula import Node
from mpiswarm.engine.constants import Constants
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.store import aligned, padded
from mpiswarm.frame import FloatArray
from mpiswarm.kernels import faults
from mpiswarm.kernels.cells import split_kind
from mpiswarm.kernels.layout import BLOCK, Scene
from mpiswarm.kernels.step import evaluating, stepping
from mpiswarm.kernels.vectors.program import Packed
from mpiswarm.laws.law import wrapped


class Stepper:
    """The `compiled` step of a configuration's law, its `scene`, and the `note` that it leaves of a fault."""

    def __init__(self, config: Config, geometry: Geometry, key: int) -> None:
        self._config, self._geometry = config, geometry
        self._constants = constants = Constants(config, geometry)
        self.form = constants.form
        typed = [f"model.{name}" for name in ("torque", "turn") if getattr(config.model, name) is not None]
        self.compiled = stepping(self.form, " and ".join(typed))
        self.note = np.zeros(faults.LENGTH)
        self._values_for = range(0)
        self.scene = Packed(Scene)
        self.scene.set(
            normals=aligned((BLOCK,), np.float32, zeroed=True),
            noisy=int(constants.noisy),
            key=key,
            values_width=constants.width * constants.changing,
            knots=constants.knots,
            buckets=constants.knots.shape[1],
            layers=constants.knots.shape[2],
            fault=self.note,
        )

    def load_values(self, step: int) -> int:
        """Put the parameters from a step on into the scene, and return the first step that they leave out."""
        if step not in self._values_for:
            constants = self._constants
            values = constants.rows(step, constants.steps_at_once)
            self.scene.set(values=values, values_step=step)
            if self.form.single:
                self.scene.set(single_values=np.clip(values, -3e38, 3e38).astype(np.float32))
            self._values_for = range(
                step, step + constants.steps_at_once if constants.changing else 2**63 - 1
            )
        return self._values_for.stop

    def evaluate(self, key: str, tree: Node, rows: FloatArray, angle: FloatArray, step: int) -> FloatArray:
        """Return a formula's value for some particles. Their arrays must have room up to a whole pack."""
        values, scene = np.empty(padded(len(angle))), Packed(Scene)
        scene.set(rows=rows, angle=angle, results=values, values=self._constants.rows(step, 1))
        evaluating(self.form, tree, key)(scene.address, 0, len(angle), step)
        return values[: len(angle)]

    def fault(self) -> tuple[int, str] | None:
        """Return the step and the description of the first torque or turn that could not be added."""
        if self.note[0] == faults.NONE:
            return None
        step, own, other = (
            int(self.note[1]),
            self._particle(self.note[2:6]),
            self._particle(self.note[6:]),
        )
        law, dt = self._constants.law, self._config.run.dt
        if self.note[0] == faults.TURN:
            x, y = np.mod(own[:2], self._config.system.edges)
            phi = own[2] % (2 * math.pi)
            key, value = "model.turn", float(law.turn(x, y, phi, own[3], step * dt))
            place = f"a {self._named(own, 'particle')} with x = {x:.6g}, y = {y:.6g} and phi = {phi:.6g}"
        else:
            dx, dy = other[0] - own[0], other[1] - own[1]
            r, (alpha, theta) = math.hypot(dx, dy), wrapped([math.atan2(dy, dx) - own[2], other[2] - own[2]])
            key, value = "model.torque", float(law.torque(r, alpha, theta, own[3], other[3], step * dt))
            place = (
                f"a {self._named(own, 'particle')} whose {self._named(other, 'neighbour')} has r = {r:.6g}, "
                f"alpha = {alpha:.6g} and theta = {theta:.6g}"
            )
        if math.isfinite(value):
            problem = f"overflows: it is {value:.4g}, or {abs(value) * dt:.3g} rad in one step,"
            cure = "bound it with min, max or where, or lower run.dt"
        else:
            problem, cure = f"is not finite ({value})", "guard it with where"
        return step, f"{key} {problem} at t = {step * dt:g} for {place}; {cure}"

    def _particle(self, row: FloatArray) -> tuple[Any, ...]:
        """Return x, y, phi and the species."""
        kind, cos = split_kind.py_func(row[2])  # type: ignore[attr-defined]
        x, y = row[1::-1] if self._geometry.mirrored else row[:2]
        return x, y, math.atan2(row[3], cos), int(kind)

    def _named(self, particle: tuple[Any, ...], noun: str) -> str:
        species = self._constants.law.species
        return f"{noun} of the species {species[particle[3]]}" if species else noun
