"""The kinetic theory of any formula, `turn` or mixture."""

import math

import numpy as np

from mpiswarm_analysis.theory.any_operator import AnyOperator
from mpiswarm_analysis.theory.hierarchy import Hierarchy
from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.mixture import Mixture
from mpiswarm_analysis.theory.modes import (
    LOWEST,
    MAX_TRUNCATION,
    Perturbed,
    State,
    lowest_powers,
    wants_order,
)
from mpiswarm_analysis.theory.states import AnyMeanField, disordered, state_of

_MOST_HARMONICS = 400
"""The highest truncation times the number of species."""


class AnyKinetic(Perturbed):
    """A mixture, perturbed about its homogeneous `state`."""

    medium: Mixture

    def __init__(self, medium: Mixture, state: State = "auto") -> None:
        found = state_of(medium) if wants_order(state) else disordered(medium)
        assert isinstance(found, AnyMeanField)
        self.medium, self.state, self.ordered = medium, found, found.ordered
        self.last_truncation = min(MAX_TRUNCATION, _MOST_HARMONICS // len(medium.d_r))
        self.rounding = 1e-11 * (medium.rate + abs(found.rotation))
        self._operators: dict[int, AnyOperator] = {}

        half = found.steady.c.shape[1] // 2
        field = np.abs(Hierarchy(medium, half).field(found.steady.c)[:, half:]) * np.arange(half + 1)
        self.concentration = float((2 * field.max(axis=1) / medium.d_r).max())
        # Particles pass between the peaks of a nematic state at a rate so low that truncation would swamp it.
        peaks = 2.0 if found.period > 1 else 1.0
        resolved = np.flatnonzero(np.abs(found.harmonics).max(axis=0) > 0.03).max()
        self._fewest = max(medium.highest_harmonic + 3, peaks * (resolved + found.period))
        if found.rotation:
            self.finest_tolerance, self.last_truncation = 1e-6, self.last_truncation // 2
        elif medium.driven:
            self.finest_tolerance = 1e-6  # A jump in `turn` makes the harmonics fall off slowly.
        self.span = 0.0 if found.rotation or not found.ordered else math.pi / (1 + self._mirrored())

    def operator(self, truncation: int) -> AnyOperator:
        if truncation not in self._operators:
            self._operators[truncation] = AnyOperator(self.medium, self.state.steady, truncation)
        return self._operators[truncation]

    def first_truncation(self, k: float) -> int:
        return max(super().first_truncation(k), math.ceil(min(self._fewest, self.last_truncation / 1.5)))

    def to_heading(self, heading: float) -> float:
        return 0.0 if self.medium.driven else heading

    def eigensystem(self, truncation: int, k: float, angle: float) -> tuple[ComplexArray, ...]:
        if self.state.rotation:
            return self.operator(truncation).floquet(k, angle)
        return super().eigensystem(truncation, k, angle)

    def shares(self, vector: ComplexArray) -> tuple[float, float, float]:
        harmonics = vector.reshape(len(self.medium.d_r), -1) / np.sqrt(self.medium.densities)[:, None]
        lowest = harmonics[:, harmonics.shape[1] // 2 + LOWEST]
        if np.linalg.norm(lowest) < 0.1 * np.linalg.norm(harmonics):
            return 0.0, 0.0, 0.0
        overlaps = self.state.steady.resized(4).c[:, 4 + LOWEST[:, None] - LOWEST] + 1e-9 * np.eye(
            len(LOWEST)
        )
        power = np.sum([lowest_powers(*species) for species in zip(overlaps, lowest, strict=True)], axis=0)
        density, polar, nematic = (power / power.sum()).tolist()
        return density, polar, nematic

    def _mirrored(self) -> bool:
        """Return whether the law and the state look the same in a mirror along x."""
        operator = self.operator(self.first_truncation(0.0))
        # The mirror takes the angle χ to -χ and n to -n, and a real density has the conjugate at -k and -n.
        left, right = (operator.matrix(2.3 / self.medium.l_s, angle) for angle in (0.7, math.pi - 0.7))
        return bool(np.abs(left - right.conj()).max() < 1e-7 * self.medium.rate)
