"""What the theory sees of any law: species with their densities, and the couplings between them.

The harmonics of a species' headings are c_n = ⟨exp(i n φ)⟩, and those of its turning rate Ω are
W_m = ∫ Ω exp(i m φ) dφ / 2π. Arrays of them are centred on n = 0.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mpiswarm import Config
from mpiswarm.bridge import Law, evaluate, law_of, resolve
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.coupling import Coupling, check_covered
from mpiswarm_analysis.theory.medium import (
    ComplexArray,
    Medium,
    OutsideTheory,
    beyond_the_paper,
    check_steady,
)
from mpiswarm_analysis.theory.quadrature import gauss, refined, switches, with_zeros

HARMONICS = 32
"""The highest harmonic in which order is looked for."""
_MOST_SPECIES = 16


class Mixture:
    """An infinite system with any `law`, and a density for each of its species. Absent ones are left out."""

    def __init__(self, law: Law, densities: Sequence[float]) -> None:
        self.law, self.l_s = law, law.l_s
        self.present = [own for own, density in enumerate(densities) if density > 0]
        if len(self.present) > _MOST_SPECIES:
            raise OutsideTheory(
                f"system.species has {len(self.present)} species, and the theory's matrices hold "
                f"{_MOST_SPECIES}; merge those that are alike"
            )
        check_covered(law, integrable=False)
        self.names = tuple(law.species[own] for own in self.present) if law.species else ()
        self.densities = np.array([densities[own] for own in self.present], dtype=np.float64)
        self.s0 = np.array([law.s0[own] for own in self.present])
        self.d_r = np.array([law.d_r(own) for own in self.present])
        self.couplings = [[Coupling(law, own, other) for other in self.present] for own in self.present]
        self.density, self.speed = float(self.densities.sum()), float(self.s0.max())
        self.diffusion = float(self.d_r.min())
        self._uniform: dict[int, ComplexArray] = {}
        self._turns: dict[int, ComplexArray] = {}
        self.uniform(HARMONICS)  # refuses a torque that cannot be integrated
        turns = np.abs(self.turns(HARMONICS)[:, HARMONICS + 1 :])
        self.driven = bool(turns.any())
        """Whether `turn` prefers some headings, as a field does."""

    @classmethod
    def of(cls, config: Config) -> "Mixture":
        """Return the mixture of a resolved configuration."""
        check_steady(config)
        system = config.system
        counts = np.array(list((system.species or {"": 1}).values()), dtype=np.float64)
        return cls(law_of(config), (counts / counts.sum() * system.density).tolist())

    def uniform(self, highest: int) -> ComplexArray:
        """Return G (species, species, 2 highest + 1), for which W[s, n] = Σ G[s, s', n] c[s', n] + turn."""
        if highest not in self._uniform:
            table = np.array([[pair.uniform(highest) for pair in row] for row in self.couplings])
            self._uniform[highest] = table.conj() * self.densities[:, None] / (2 * math.pi)
        return self._uniform[highest]

    def turns(self, highest: int) -> ComplexArray:
        """Return the W of each species' `turn`, shape (species, 2 highest + 1)."""
        if highest not in self._turns:
            self._turns[highest] = np.array([_turn(self.law, own, highest) for own in self.present])
        return self._turns[highest]

    def uniform_matrix(self, n: int, noise: float = 1.0) -> ComplexArray:
        """Return the matrix by which the species' c_n grow out of disorder, at `noise` times the noise."""
        coupling = self.uniform(HARMONICS)
        spin = coupling[:, :, HARMONICS].sum(axis=1) + self.turns(HARMONICS)[:, HARMONICS]
        own = np.diag(1j * n * spin - noise * self.d_r * n**2)
        return np.asarray(1j * n * coupling[:, :, HARMONICS + n] + own)

    def uniform_rate(self, n: int, noise: float = 1.0) -> complex:
        """Return the leading eigenvalue of `uniform_matrix`."""
        values = np.linalg.eigvals(self.uniform_matrix(n, noise))
        leading = complex(values[values.real.argmax()])
        return leading if abs(leading.imag) > 1e-12 * np.abs(values).max() else complex(leading.real)

    def coupling(self, n: int) -> float:
        """Return κ_n: twice the factor on the noise at which the harmonic n would just not grow."""
        gain = 1j * self.uniform(HARMONICS)[:, :, HARMONICS + n] / n
        if len(gain) == 1 or not gain.any():
            return float(2 * gain[0, 0].real / self.diffusion)
        bound = 1.01 * float(np.abs(gain).sum()) / self.diffusion
        return 2 * float(brentq(lambda noise: self.uniform_rate(n, noise).real, -bound, bound, xtol=1e-14))

    @cached_property
    def kappa(self) -> float:
        """The coupling of polar order, which sets in at 2. A driven system has none."""
        return math.nan if self.driven else self.coupling(1)

    @cached_property
    def first_harmonic(self) -> int:
        """The harmonic whose order sets in first as the noise falls."""
        size = np.abs(self.uniform(HARMONICS)).sum(axis=(0, 1))[HARMONICS + 1 :]
        best, top = 1, self.coupling(1)
        for n in range(2, HARMONICS + 1):
            if (
                size[n - 1]
                and 2 * size[n - 1] / (n * self.diffusion) > top
                and self.coupling(n) > max(top, 0)
            ):
                best, top = n, self.coupling(n)
        return best

    @cached_property
    def onset(self) -> float:
        """The largest coupling of any kind of order; 0 in a driven system."""
        return 0.0 if self.driven else self.coupling(self.first_harmonic)

    @cached_property
    def rate(self) -> float:
        """The fastest rate at which uniform headings change, apart from a steady spin."""
        pull = np.abs(self.uniform(HARMONICS)).sum(axis=1) + np.abs(self.turns(HARMONICS))
        return float(self.d_r.max() + (pull[:, HARMONICS + 1 :] * np.arange(1, HARMONICS + 1)).max())

    @cached_property
    def _envelopes(self) -> FloatArray:
        table = np.array([[pair.envelope(HARMONICS) for pair in row] for row in self.couplings])
        return np.asarray(np.einsum("abn,b->an", table, self.densities).max(axis=0) / (2 * math.pi))

    @property
    def short_wave_turning(self) -> float:
        """A rough bound on k^(3/2) times the rate at which a short wave turns the particles."""
        return float(self._envelopes.max())

    @property
    def highest_harmonic(self) -> int:
        """The highest harmonic that the torque could drive against the noise."""
        n = np.arange(HARMONICS + 1)
        drive = self._envelopes * self.l_s**1.5
        return int(n[(drive > n * self.diffusion) & (drive > 0.1 * drive.max())].max(initial=0))

    @property
    def shortest_length(self) -> float:
        """The finest scale on which a torque varies with distance."""
        return min(pair.shortest_length for row in self.couplings for pair in row)


def medium_of(config: Config) -> Medium | Mixture:
    """Return the paper's medium where its closed forms apply, and otherwise a mixture."""
    config = resolve(config)
    return Mixture.of(config) if beyond_the_paper(config) else Medium.of(config)


def _turn(law: Law, own: int, highest: int) -> ComplexArray:
    n, tree = np.arange(-highest, highest + 1), law.turns[own]

    def turn(phi: FloatArray) -> FloatArray:
        values = law.turn(phi=phi, own=own)
        for place in phi[~np.isfinite(values)][:1]:
            raise OutsideTheory(f"model.turn is not finite at phi = {place:.3g}; mend it with where(...)")
        return values

    def switch(part: Any, _: Any, phi: FloatArray) -> FloatArray:
        return evaluate(part, {**law.constants(own, own), "phi": phi})

    if "phi" not in tree.names:
        return np.where(n == 0, turn(np.zeros(1)), 0j)
    even = np.linspace(0, 2 * math.pi, 5 + highest // 2)
    found = refined(turn, with_zeros(even, [partial(switch, part) for part in switches(tree)]), 1e-10)
    if not found.error < 1e-4:
        raise OutsideTheory(
            "model.turn cannot be integrated over phi: it diverges or varies too fast; soften it"
        )
    phi, weight = (part.ravel() for part in gauss(found.edges))
    result = (weight * found.values.ravel()) @ np.exp(1j * np.outer(phi, n)) / (2 * math.pi)
    for part in (result.real, result.imag):
        part[np.abs(part) < 1e-13 * np.abs(result).max()] = 0.0
    return np.asarray(result)
