"""A configuration in the form in which the kernels take it: what is compiled, and a row of values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpiswarm.config import Config, Curve, Schedule
from mpiswarm.engine.geometry import Geometry
from mpiswarm.frame import FloatArray
from mpiswarm.kernels.curves import tabulate
from mpiswarm.kernels.form import Form, Parameter, own_name
from mpiswarm.kernels.layout import DOUBLE_BITS, SINGLE_BITS
from mpiswarm.laws import law_of
from mpiswarm.laws.sizes import selective_rates

# A look-up may read this far past a row's end, in lanes that are not used.
_MARGIN = 64
_LARGEST_TABLE = 2**17
# A formula has no known bound, but its effect has: a turn of thousands of radians in one step means nothing.
_FORMULA_QUANTA, _LARGEST_TURN = (2.0**-44, 2.0**-30), 2.0**14


def sum_bits(n: int) -> int:
    """Return the bits that resolve the largest torque of a pair. The rest of an int64 is room for the sum."""
    return min(DOUBLE_BITS, max(45, 63 - n.bit_length()))


def most_partners(n: int) -> int:
    """Return how many pairs may be listed under one particle before a sum or an index could overflow."""
    neighbours = 2 ** (63 - sum_bits(n))
    # The particles that list a particle lie in six sectors round it, and those of one sector list each other.
    return 100_000 if n <= neighbours else neighbours // 7 - 1


class Constants:
    """`form` is compiled, and `rows` gives the values."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.law = law = law_of(config)
        self._dt, single = config.run.dt, config.run.precision == "float32"
        quantum = self._quantum(config.system.count, single)
        curved = {
            k: self._entries(k) for k in law.values if any(isinstance(e, Curve) for e in self._entries(k))
        }
        flat = Curve((0.0,), (0.0,))
        self.knots = tabulate(
            [e if isinstance(e, Curve) else flat for es in curved.values() for e in es], law.l_s
        )
        if single:
            self.knots = np.clip(self.knots, -1e38, 1e38).astype(np.float32)  # type: ignore[assignment]
        speeds = law.s0 if isinstance(config.model.s0, Mapping) else law.s0[:1]
        noise = {"s0": config.model.s0, "d_phi": config.model.d_phi, "d_r": config.model.d_r}
        self._noises = law.d_phi if any(isinstance(v, Mapping) for v in noise.values()) else law.d_phi[:1]
        lx, ly = (geometry.ly, geometry.lx) if geometry.mirrored else (geometry.lx, geometry.ly)
        scalars = {
            **{
                "t": 0.0,
                "l_s": law.l_s,
                "dt": self._dt,
                "lx": lx,
                "ly": ly,
                "unit": geometry.unit,
                "most": _LARGEST_TURN / quantum,
            },
            "rounder": 1.5 * 2.0**52 * geometry.quantum,  # Adding this rounds to the lattice of positions.
            "in_quanta": self._dt / quantum,
            "per_quantum": quantum,
            "per_area": self.knots.shape[1] / law.l_s**2,
        }
        by_species = {
            "s0": speeds,
            "1/s0": [1 / s0 for s0 in speeds],
            "stride": [s0 * self._dt for s0 in speeds],
            "kick": self._noises,
        }
        self._entries_of: dict[Parameter, Any] = {
            **{Parameter(own_name(name)): [value] for name, value in scalars.items()},
            **{
                Parameter(own_name(name), int(len(values) > 1)): values for name, values in by_species.items()
            },
            **{Parameter(name, law.levels[name], name in curved): self._entries(name) for name in law.values},
        }
        self.form = Form(
            law.terms,
            law.turns,
            tuple(self._entries_of),
            law.normalize,
            not law.selective,
            geometry.mirrored,
            single,
        )
        self.noisy = any(max(d.value) if isinstance(d, Schedule) else d for d in law.d_phi)
        entries = [entry for entries in self._entries_of.values() for entry in entries]
        self._schedules = [(slot, entry) for slot, entry in enumerate(entries) if isinstance(entry, Schedule)]
        self._row = np.array([entry if isinstance(entry, float) else 0.0 for entry in entries])
        self.changing = bool(self._schedules) or "t" in law.names
        self.width = len(self._row)
        self.steps_at_once = max(1, min(1024, _LARGEST_TABLE // self.width)) if self.changing else 1

    def rows(self, first: int, count: int) -> FloatArray:
        """Return the values at `count` steps from `first` on, row after row, and then a margin."""
        room = np.zeros(count * self.width + _MARGIN)
        rows, slots = room[: count * self.width].reshape(count, self.width), self.form.slots
        rows[:] = self._row
        rows[:, slots["t"].start] = t = np.arange(first, first + count) * self._dt
        for slot, schedule in self._schedules:
            rows[:, slot] = schedule.at(t)
        for slot, s0 in zip(slots[own_name("kick")], self.law.s0, strict=False):
            rows[:, slot] = np.sqrt(2 * np.maximum(rows[:, slot], 0) * self._dt) / s0
        return room

    def _entries(self, name: str) -> list[Any]:
        matrix, level = self.law.values[name], self.law.levels[name]
        return [entry for row in matrix[: None if level else 1] for entry in row[: None if level == 2 else 1]]

    def _quantum(self, n: int, single: bool) -> float:
        """Return the power of two, in radians, of which each pair's turn in one step is a multiple."""
        if not self.law.selective:
            return _FORMULA_QUANTA[single]
        largest = max(*selective_rates(self.law).values(), 1e-18) * self._dt * 1.001
        return 2.0 ** (math.frexp(largest)[1] - (SINGLE_BITS if single else sum_bits(n)))
