"""Particles that carry one eigenmode of the kinetic equation, and the mode's amplitude in any frame."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from mpiswarm import Frame, System
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.theory import MeanField, Spectrum
from mpiswarm_analysis.theory.any_operator import AnyOperator
from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.states import AnyMeanField

_DEEPEST = 0.9
"""The most by which a wave may thin out the particles of one heading."""
_HEADINGS = np.linspace(-math.pi, math.pi, 4097)
_PHASES = 64
"""The number of phases in half a turn at which a turning state's left eigenvector is kept."""


@dataclass(frozen=True, eq=False)
class Wave:
    """One eigenmode, with k along the box's x axis and the state's own x axis at -`angle`.

    `right` and `left` (species, 2 truncation + 1) are its eigenvectors, whose product sums to 1. `density`
    (species, len(_HEADINGS)) is the state's distribution of headings, with an integral of 1 over all. On a
    turning state, `left` has a first axis over the equal steps of one turn.
    """

    k: float
    angle: float
    state: MeanField
    density: FloatArray
    right: ComplexArray
    left: ComplexArray

    @classmethod
    def leading(cls, spectrum: Spectrum, k: float, angle: float, state: MeanField) -> "Wave":
        """Return the fastest mode of a spectrum, scaled so that its relative depth has a mean square of 1."""
        left, density = spectrum.left[0], state.distribution(_HEADINGS)[None]
        if isinstance(state, AnyMeanField):
            mixture = state.mixture
            density = state.distributions(_HEADINGS) * mixture.densities[:, None] / mixture.density
            if state.rotation:
                left = _through_a_turn(
                    AnyOperator(mixture, state.steady, spectrum.truncation), spectrum, k, angle
                )
        right, left = (v.reshape(*v.shape[:-1], len(density), -1) for v in (spectrum.right[:, 0], left))
        wave = cls(k, angle, state, density, right, left)
        squares = []
        for own, weight in enumerate(density[:, :-1]):
            # Headings that no particle has hold only the rounding error of the eigenvector.
            common = weight > 1e-6 * weight.max()
            squares.append(
                np.average(np.abs(wave.depth(_HEADINGS[:-1][common], own)) ** 2, weights=weight[common])
            )
        # A rare species may carry a far deeper wave than the rest, and none may leave the linear regime.
        size = math.sqrt(max(squares))
        return replace(wave, right=right / size, left=left * size)

    def depth(self, phi: FloatArray, own: int = 0) -> ComplexArray:
        """Return a species' w(φ) of δp = p Re[w exp(-i k x)], at angles in [-π, π] from the state's axis."""
        series = polyval(np.exp(-1j * phi), self.right[own]) * np.exp(1j * (self.right.shape[1] // 2) * phi)
        density = np.maximum(np.interp(phi, _HEADINGS, self.density[own]), 1e-300)
        return np.asarray(series / (2 * math.pi * density))

    def twins(self, system: System, amplitude: float, rng: np.random.Generator) -> tuple[Frame, Frame]:
        """Return two samples of the state, which carry the wave with `amplitude` and with -`amplitude`.

        They share every heading and every y, and differ only by small shifts along x. Run with the same
        noise, their difference is nearly free of sampling noise, and of all even powers of the amplitude.
        """
        n, (lx, ly) = system.count, system.edges
        counts = list((system.species or {"": n}).values())
        headings = [self._headings(own, count, rng) for own, count in enumerate(filter(None, counts))]
        phi, x, y = np.concatenate(headings), rng.uniform(0, lx, n), rng.uniform(0, ly, n)
        depth = amplitude * np.concatenate([self.depth(part, own) for own, part in enumerate(headings)])
        species = np.repeat(np.arange(len(counts)), counts) if system.species else None

        def frame(depth: ComplexArray) -> Frame:
            shifted = (x + _shift(self.k * x, depth) / self.k) % lx
            position = np.column_stack([np.where(shifted < lx, shifted, 0.0), y])
            image = np.zeros((n, 2), dtype=np.int64)
            return Frame(position, phi - self.angle, image, (lx, ly), 0, 0.0, species, system.species_names)

        return frame(depth), frame(-depth)

    def amplitude(self, frame: Frame) -> complex:
        """Return the complex amplitude of this mode in a frame, by projection on the left eigenvector."""
        phi, left = frame.angle + self.angle, self.left
        own = (
            np.zeros(frame.n, int)
            if frame.species is None
            else np.unique(frame.species, return_inverse=True)[1]
        )
        if self.state.rotation:
            turned = self._turned(phi, own, frame.time)
            place, part = divmod(turned / math.copysign(2 * math.pi, self.state.rotation) * len(left), 1)
            before, after = (left[(int(place) + i) % len(left)] for i in (0, 1))
            phi, left = phi - turned, before + part * (after - before)
        phase, turn = (
            np.exp(1j * (self.k * frame.position[:, 0] - (left.shape[1] // 2) * phi)),
            np.exp(1j * phi),
        )
        return complex(
            2 / frame.n * sum(phase[own == s] @ polyval(turn[own == s], row) for s, row in enumerate(left))
        )

    def _headings(self, own: int, count: int, rng: np.random.Generator) -> FloatArray:
        state, density = self.state, self.density[own]
        if not isinstance(state, AnyMeanField):
            return rng.vonmises(0.0, state.kappa * state.polar_order if state.ordered else 0.0, count)
        below = np.append(0.0, np.cumsum(density[1:] + density[:-1]))
        return np.interp(rng.uniform(0, below[-1], count), below, _HEADINGS)

    def _turned(self, phi: FloatArray, own: IntArray, time: float) -> float:
        """Return the angle through which the particles have turned. Theirs drifts from the theory's ω t."""
        assert isinstance(self.state, AnyMeanField)
        period, expected = self.state.period, self.state.rotation * time
        overlap = self.state.harmonics[own, period].conj() @ np.exp(1j * period * (phi - expected))
        return expected + float(np.angle(overlap)) / period


def _through_a_turn(operator: AnyOperator, spectrum: Spectrum, k: float, angle: float) -> ComplexArray:
    """Return the leading left Floquet vector at equal steps of a turn, by following it back in time."""
    steps = [step for start in (angle, angle + math.pi) for step in operator.half_turn(k, start, _PHASES)]
    decay = spectrum.eigenvalues[0] * 2 * math.pi / abs(operator.state.rotation) / len(steps)
    vectors = [spectrum.left[0]]
    for step, shift in steps[:0:-1]:
        vectors.append(vectors[-1] @ step * np.exp(shift - decay))
    return np.array([vectors[0], *vectors[:0:-1]])


def _shift(phase: FloatArray, depth: ComplexArray) -> FloatArray:
    """Return the shifts that take uniform phases θ to the density 1 + Re[depth exp(-iθ)].

    Inverting that density's integral is Kepler's equation, for which Newton's method converges from π.
    """
    eccentricity = np.minimum(np.abs(depth), _DEEPEST)
    mean = (phase - np.angle(depth) + math.pi) % (2 * math.pi)
    anomaly = np.full_like(mean, math.pi)
    for _ in range(12):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    return np.asarray(anomaly - mean)
