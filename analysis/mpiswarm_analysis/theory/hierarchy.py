"""The equations for the harmonics c[species, n] of a homogeneous mixture, and their steady solutions.

    dc_n/dt = i n Σ_m W_m c_(n-m) - d_r n² c_n

A steady solution keeps its shape, but may turn as a whole: c_n ∝ exp(i n ω t).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.mixture import Mixture

_NO_ORDER = 1e-5
_MOST_STEPS = 200
_LONGEST_STEP = 1e7
"""In units of the fastest rate. Longer steps would follow rounding errors along a nearly neutral mode."""


class Steady(NamedTuple):
    """The harmonics `c` (species, 2 truncation + 1) of a state that turns at the rate `rotation`."""

    c: ComplexArray
    rotation: float = 0.0

    @classmethod
    def even(cls, species: int, truncation: int = 0) -> "Steady":
        """Return the disordered state."""
        return cls(np.ones((species, 1), dtype=np.complex128)).resized(truncation)

    @property
    def ordered(self) -> bool:
        """Whether some headings are likelier than others."""
        return bool(self.c[:, : self.c.shape[1] // 2].any())

    def resized(self, truncation: int) -> "Steady":
        """Return the state with harmonics cut off, or 0s added."""
        padded, middle = np.pad(self.c, ((0, 0), (truncation, truncation))), self.c.shape[1] // 2 + truncation
        return Steady(padded[:, middle - truncation : middle + truncation + 1], self.rotation)


class Hierarchy:
    """The equations for |n| ≤ `truncation`, with `noise` times the mixture's noise."""

    def __init__(self, mixture: Mixture, truncation: int, noise: float = 1.0) -> None:
        self.mixture, self.truncation = mixture, truncation
        n = self.n = np.arange(-truncation, truncation + 1)
        self._coupling, self._turns = mixture.uniform(truncation), mixture.turns(truncation)
        self._damping = noise * mixture.d_r[:, None] * n**2
        self._differences = n[:, None] - n + 2 * truncation
        # Harmonics that are no multiple of the period of the law's own only ever decay.
        active = n[self._coupling.any(axis=(0, 1)) | self._turns.any(axis=0)]
        period = math.gcd(*active.tolist()) or 1
        self._free = np.tile((n != 0) & (n % period == 0), len(mixture.d_r))
        self._free_n = np.tile(n, len(mixture.d_r))[self._free]

    def field(self, c: ComplexArray) -> ComplexArray:
        """Return the harmonics W (species, 2 truncation + 1) of the turning rate."""
        return np.asarray((self._coupling * c).sum(axis=1) + self._turns)

    def products(self, series: ComplexArray) -> ComplexArray:
        """Return the matrices series[species, n - n'], which multiply a function of φ by another."""
        return np.pad(series, ((0, 0), (self.truncation, self.truncation)))[:, self._differences]

    def carried(self, state: Steady) -> ComplexArray:
        """Return the matrices (species, n, n') by which noise and a state's field act, in its own frame."""
        own = self._damping + 1j * self.n * state.rotation
        return np.asarray(
            1j * self.n[:, None] * self.products(self.field(state.c)) - own[:, None] * np.eye(len(self.n))
        )

    def rates(self, state: Steady) -> ComplexArray:
        """Return dc/dt in the frame that turns with the state."""
        turned = [np.convolve(w, c, "same") for w, c in zip(self.field(state.c), state.c, strict=True)]
        return np.asarray(1j * self.n * (turned - state.rotation * state.c) - self._damping * state.c)

    def jacobian(self, state: Steady) -> ComplexArray:
        """Return the derivative of `rates`, among the harmonics that can be other than 0."""
        matrix = np.einsum("n,anm,abm->anbm", 1j * self.n, self.products(state.c), self._coupling)
        for own, block in enumerate(self.carried(state)):
            matrix[own, :, own] += block
        return np.asarray(matrix.reshape(state.c.size, -1)[np.ix_(self._free, self._free)])

    def eigenvalues(self, state: Steady) -> ComplexArray:
        """Return the σ of uniform perturbations, the fastest first, without that of turning the state."""
        values = np.linalg.eigvals(self.jacobian(state))
        if state.ordered and not self.mixture.driven:
            values = np.delete(values, np.abs(values).argmin())
        return np.asarray(values[np.argsort(-values.real)])

    def settled(self, start: Steady, dt: float = math.inf) -> Steady | None:
        """Return the steady state that implicit steps reach, which grow from `dt` into Newton's method."""
        state, size, rate = self._tidied(start.resized(self.truncation)), len(self._free_n), self.mixture.rate
        for _ in range(_MOST_STEPS):
            c = state.c.ravel()[self._free]
            if not self.mixture.driven and np.abs(c).max(initial=0.0) < _NO_ORDER:
                return Steady.even(len(state.c), self.truncation)
            dt = min(dt, _LONGEST_STEP / rate)
            system = self.jacobian(state) - np.eye(size) / dt
            wanted = -self.rates(state).ravel()[self._free]
            if not self.mixture.driven:  # ω is one more unknown, and no step may turn the state.
                turn = 1j * self._free_n * c
                system = np.block([[system, -turn[:, None]], [turn.conj() / np.linalg.norm(turn), 0]])
                wanted = np.append(wanted, 0)
            try:
                step = np.linalg.solve(system, wanted)
            except np.linalg.LinAlgError:
                step = np.full(len(wanted), np.inf + 0j)
            length = np.abs(step[:size]).max()
            if not length < 0.3:
                dt = min(dt, 1e3 / rate) / 3
                continue
            before, moved = state, state.c.flatten()
            moved[self._free] += step[:size]
            state = self._tidied(
                Steady(moved.reshape(state.c.shape), state.rotation + step[size:].real.sum())
            )
            if length < 1e-7 * np.abs(c).max() and dt * rate > _LONGEST_STEP / 2:
                return state
            if dt * rate > 1e3 and np.abs(wanted).max() < 1e-10 * rate * np.abs(c).max():
                return state if length < 1e-7 else before
            dt *= 1.6 if length > 1e-3 * np.abs(c).max() else 30
        return None

    def evolved(self, start: Steady, duration: float) -> Steady:
        """Return the harmonics after following them in time."""
        start = start.resized(self.truncation)

        def whole(values: FloatArray) -> Steady:
            half = np.ascontiguousarray(values).view(np.complex128).reshape(len(start.c), -1)
            return Steady(np.hstack([half[:, ::-1].conj(), np.ones((len(half), 1)), half]), start.rotation)

        def positive(c: ComplexArray) -> FloatArray:
            return c[:, self.truncation + 1 :].flatten().view(np.float64)

        result = solve_ivp(
            lambda _, values: positive(self.rates(whole(values))),
            (0, duration),
            positive(start.c),
            method="LSODA",
            rtol=1e-5,
            atol=1e-8,
        )
        return whole(result.y[:, -1])

    def _tidied(self, state: Steady) -> Steady:
        """Return the state as that of real densities, with only the harmonics that the law sustains."""
        c = np.where(self._free.reshape(state.c.shape), (state.c + state.c[:, ::-1].conj()) / 2, self.n == 0)
        return Steady(c, float(state.rotation))
