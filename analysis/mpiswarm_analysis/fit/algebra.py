"""Finite differences, and linear equations whose columns may be empty or depend on one another."""

import math
from collections.abc import Mapping

import numpy as np

from mpiswarm_analysis.fit.unknowns import Unknowns
from mpiswarm_analysis.space.arrays import FloatArray

_COLLINEAR = 1e-5


class Differences:
    """The `trials` that give derivatives by some unknowns, whose half `widths` are given by their places.

    The first trial is `values` itself. A linear unknown needs one more, and any other two.
    """

    def __init__(self, unknowns: Unknowns, values: FloatArray, widths: Mapping[int, float]) -> None:
        self.trials, ends, spans = [values], [], []
        for k, width in widths.items():
            linear = unknowns.items[k].role == "linear"
            for side in (1,) if linear else (-1, 1):
                self.trials.append(values.copy())
                self.trials[-1][k] = np.clip(values[k] + side * width, *unknowns.limits(k, values))
            ends.append((0 if linear else len(self.trials) - 2, len(self.trials) - 1))
            spans.append(self.trials[-1][k] - self.trials[ends[-1][0]][k])
        self._low, self._high = np.array(ends, dtype=int).reshape(-1, 2).T
        self._spans = np.maximum(spans, 1e-300)

    def slopes(self, results: FloatArray) -> FloatArray:
        """Return a column for each unknown, from a column for each trial."""
        change = results[:, self._high] - results[:, self._low]
        # What is left of a difference between equal sums is rounding.
        change[:, np.abs(change).max(axis=0) <= 1e-12 * np.abs(results).max()] = 0.0
        return change / self._spans


class Inverse:
    """Solves the equations in those directions that the instruments span, and leaves the rest alone."""

    def __init__(self, instruments: FloatArray) -> None:
        gram = instruments.T @ instruments
        self.silent = np.diag(gram) == 0
        scale = np.where(self.silent, 0.0, np.maximum(np.diag(gram), 1e-300) ** -0.5)
        sizes, directions = np.linalg.eigh(scale[:, None] * gram * scale)
        spanned = sizes > _COLLINEAR
        self.tangled = ~self.silent & ((directions[:, ~spanned] ** 2).sum(axis=1) > 1e-3)
        self._instruments = instruments
        self._basis = scale[:, None] * directions[:, spanned] / np.sqrt(sizes[spanned])

    def __call__(self, slopes: FloatArray) -> FloatArray:
        basis = self._basis
        return basis @ np.linalg.pinv(basis.T @ (self._instruments.T @ slopes) @ basis) @ basis.T

    def persistence(self, slopes: FloatArray) -> float:
        """Return the least canonical correlation between the instruments and the slopes."""
        basis = self._basis
        if not basis.size:
            return 1.0
        cross = basis.T @ (self._instruments.T @ slopes) @ basis
        squares = np.linalg.eigvalsh(cross @ np.linalg.pinv(basis.T @ (slopes.T @ slopes) @ basis) @ cross.T)
        return math.sqrt(max(squares[0], 0.0))


def least_squares(features: FloatArray, target: FloatArray) -> FloatArray:
    """Return the weights of the best sum of columns, which may depend on one another."""
    gram = features.T @ features
    size = np.sqrt(np.diag(gram))
    scale = np.divide(1, size, out=np.zeros(len(size)), where=size > 1e-10 * size.max(initial=0))
    return scale * (np.linalg.pinv(scale[:, None] * gram * scale, 1e-8) @ (scale * (features.T @ target)))
