"""Particles that carry one eigenmode of the kinetic equation, and the mode's amplitude in any frame."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from mpiswarm import Config, Curve, Frame, InputError, Model, System
from mpiswarm.bridge import checks, resolve
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory import MeanField, Spectrum
from mpiswarm_analysis.theory.medium import ComplexArray

MAX_PARTICLES = 10_000_000
_SHORTEST_SIDE = 2.5
"""In units of l_s: room for the force's range and a margin on either side of a particle."""
_DEEPEST = 0.9
"""The most by which a wave may thin out the particles of one heading."""


def scale_density(config: Config, scale: float) -> Config:
    """Return `config` with `scale` times the particles and each mu divided by as much.

    The theory is unchanged, while each particle has more and weaker neighbours: a step towards mean field.
    """
    system = resolve(config).system
    n = max(1, round(system.count * checks.positive("scale", scale)))
    return replace(config, model=_weakened(config.model, n / system.count), system=replace(system, n=n))


def fitted_to(config: Config, k: float, scale: float, particles: int) -> Config:
    """Return the scaled system in a nearly square box of about `particles`, a whole number of waves long."""
    density, wavelength = config.system.density * scale, 2 * math.pi / k
    shortest = _SHORTEST_SIDE * config.model.l_s
    lx = wavelength * max(
        round(math.sqrt(particles / density) / wavelength), math.ceil(shortest / wavelength)
    )
    n = max(particles, math.ceil(density * lx * shortest))
    if n > MAX_PARTICLES:
        raise InputError(
            f"k = {k:g} at scale {scale:g} takes {n:.3g} particles, above the limit of {MAX_PARTICLES:.0e}; "
            "lower the scale or the number of particles, or raise k"
        )
    system = System(box=(lx, n / (density * lx)), n=n)
    return replace(config, model=_weakened(config.model, scale), system=system)


def _weakened(model: Model, factor: float) -> Model:
    def divided(mu: float | Curve) -> float | Curve:
        return (
            Curve(mu.r, tuple(value / factor for value in mu.value)) if isinstance(mu, Curve) else mu / factor
        )

    return replace(model, mu_r=divided(model.mu_r), mu_a=divided(model.mu_a), mu_m=divided(model.mu_m))


@dataclass(frozen=True, eq=False)
class Wave:
    """One eigenmode, with k along the box's x axis and the mean heading at -`angle`.

    `right` and `left` (2 truncation + 1,) are its eigenvectors, with `left @ right` = 1.
    """

    k: float
    angle: float
    state: MeanField
    right: ComplexArray
    left: ComplexArray

    @classmethod
    def leading(cls, spectrum: Spectrum, k: float, angle: float, state: MeanField) -> "Wave":
        """Return the fastest mode of a spectrum, scaled so that its relative depth has a mean square of 1."""
        wave = cls(k, angle, state, spectrum.right[:, 0], spectrum.left[0])
        phi = np.linspace(-math.pi, math.pi, 4096, endpoint=False)
        weight = state.distribution(phi)
        # Headings that no particle has hold only the rounding error of the eigenvector.
        phi, weight = (values[weight > 1e-6 * weight.max()] for values in (phi, weight))
        size = math.sqrt(np.average(np.abs(wave.depth(phi)) ** 2, weights=weight))
        return replace(wave, right=wave.right / size, left=wave.left * size)

    def depth(self, phi: FloatArray) -> ComplexArray:
        """Return w(φ) of δp = p Re[w exp(-i k x)], at angles φ from the mean heading."""
        series = polyval(np.exp(-1j * phi), self.right) * np.exp(1j * (len(self.right) // 2) * phi)
        return np.asarray(series / (2 * math.pi * self.state.distribution(phi)))

    def twins(self, system: System, amplitude: float, rng: np.random.Generator) -> tuple[Frame, Frame]:
        """Return two samples of the state, which carry the wave with `amplitude` and with -`amplitude`.

        They share every heading and every y, and differ only by small shifts along x. Run with the same
        noise, their difference is nearly free of sampling noise, and of all even powers of the amplitude.
        """
        n, (lx, ly) = system.count, system.edges
        phi = rng.vonmises(0.0, self.state.kappa * self.state.polar_order if self.state.ordered else 0.0, n)
        x, y = rng.uniform(0, lx, n), rng.uniform(0, ly, n)
        depth = amplitude * self.depth(phi)

        def frame(depth: ComplexArray) -> Frame:
            shifted = (x + _shift(self.k * x, depth) / self.k) % lx
            position = np.column_stack([np.where(shifted < lx, shifted, 0.0), y])
            return Frame(position, phi - self.angle, np.zeros((n, 2), dtype=np.int64), (lx, ly))

        return frame(depth), frame(-depth)

    def amplitude(self, frame: Frame) -> complex:
        """Return the complex amplitude of this mode in a frame, by projection on the left eigenvector."""
        phi = frame.angle + self.angle
        phase = np.exp(1j * (self.k * frame.position[:, 0] - (len(self.left) // 2) * phi))
        return complex(2 * np.mean(phase * polyval(np.exp(1j * phi), self.left)))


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
