"""The fastest kinetic mode over all wavevectors, and over those that fit a box."""

from dataclasses import replace

import numpy as np

from mpiswarm import Config
from mpiswarm.bridge import checks
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.kinetic import perturbed
from mpiswarm_analysis.theory.lattice import fastest_in_box
from mpiswarm_analysis.theory.mixture import Mixture, medium_of
from mpiswarm_analysis.theory.modes import MAX_WAVENUMBER, TOLERANCE, Mode, Perturbed, State
from mpiswarm_analysis.theory.peaks import Peak, Rates, Scan, geometric
from mpiswarm_analysis.theory.workers import one_thread

_SCAN_TOLERANCE = 5e-3
_MAX_SCAN_TRUNCATION = 60


class Search:
    """A scan of the k plane, at a truncation that ranks its peaks correctly.

    A `rough` search, for maps, scans half as many directions and gives growth rates to about 1e-4 of their
    size. Either way the rate that is reported is converged afresh at the wavevector that was found.
    """

    def __init__(self, kinetic: Perturbed, *, rough: bool = False) -> None:
        self.kinetic, self.rough = kinetic, rough
        self._tolerance, self._precision = (1e-4, 2e-2) if rough else (TOLERANCE, 1e-4)
        k = wavenumbers(kinetic, rough)
        angles, finer = kinetic.angles(5 if rough else 10), kinetic.finer
        last = min(_MAX_SCAN_TRUNCATION, kinetic.last_truncation * 2 // 3)
        truncation = kinetic.first_truncation(float(k[-1]))
        truncation = min(truncation if rough else finer(truncation), last)
        while True:
            self.scan = Scan.of(kinetic.operator(truncation).growth_rates, k, angles, kinetic.rounding)
            self.settled = self._settled(kinetic.operator(finer(truncation)).growth_rates)
            if self.settled or truncation == last:
                break
            truncation = min(finer(truncation), last)
        self.truncation = truncation

    def grows(self) -> bool:
        """Return whether any wave grows, with no more work than that takes."""
        return self.scan.values.max() > self.scan.rounding or self.scan.fastest(self._precision) is not None

    def fastest(self) -> Mode:
        """Return the fastest mode. In a stable state that is the conserved density, at k = 0."""
        peak = self.scan.fastest(self._precision)
        if peak is not None and isinstance(self.kinetic.medium, Mixture):
            uniform = Peak(0.0, 0.0, float(self.scan.rates(np.zeros(1), np.zeros(1))[0, 0]))
            peak = max(peak, uniform, key=lambda candidate: candidate.rate)
        if peak is not None and (mode := self._mode(peak)).unstable:
            return mode
        return Mode(
            k=0.0,
            angle=0.0,
            growth_rate=0.0,
            frequency=0.0,
            unstable=False,
            kind="density",
            shares=(1.0, 0.0, 0.0),
            truncation=self.truncation,
            converged=self.settled,
        )

    def fastest_in(self, edges: tuple[float, float], heading: float = 0.0) -> Mode:
        """Return the fastest mode that fits a box, or the one that decays most slowly."""
        top = self.scan.fastest(self._precision)
        peaks = ([top] if top else []) + self.scan.summits()[:3]
        return self._mode(fastest_in_box(self.scan, peaks, edges, self.kinetic.to_heading(heading)))

    def _mode(self, peak: Peak) -> Mode:
        mode = self.kinetic.mode(peak.k, peak.angle, self._tolerance)
        band = None
        if mode.unstable:
            band = "long-wave" if self.scan.reaches_long_waves(peak) else "finite-wavelength"
        return replace(mode, band=band, converged=mode.converged and self.settled)

    def _settled(self, finer_rates: Rates) -> bool:
        """Return whether a finer truncation leaves the summits, the longest and the shortest wave alone."""
        scan = self.scan
        top = max(float(scan.values.max()), 0.0)
        ends = [(i, int(scan.values[i].argmax())) for i in (0, -1)]
        probes = scan.summits()[:2] + [Peak(scan.k[i], scan.angles[j], scan.values[i, j]) for i, j in ends]
        for probe in probes:
            rate = finer_rates(np.array([probe.k]), np.array([probe.angle]))[0, 0]
            # A probe far below the top may be off by a part of that distance, and still change nothing.
            allowed = _SCAN_TOLERANCE * abs(rate) + 0.2 * (top - max(rate, probe.rate)) + scan.rounding
            if abs(rate - probe.rate) > allowed:
                return False
        return True


def wavenumbers(kinetic: Perturbed, rough: bool = False) -> FloatArray:
    """Return the wavenumbers to scan: geometric for long waves, then even steps that resolve the force."""
    medium = kinetic.medium
    step, ratio = (0.5, 2.5) if rough else (0.25, 1.5)
    # Long waves are longer than the force's range and than the path on which the heading relaxes.
    relaxation = medium.diffusion * min(1.0, max(abs(medium.onset / 2 - 1), 1e-3))
    low = 0.01 * min(1.0, relaxation * medium.l_s / medium.speed)
    high = _last_wavenumber(kinetic) * medium.l_s
    even = np.arange(2 * step, min(high, 10.0) + step / 2, step)
    long = geometric(low, even[0], max(ratio, (even[0] / low) ** (1 / 30)))
    short = geometric(even[-1], high, 1 + step / 5)[1:] if high > 10 else np.empty(0)
    return np.concatenate([long, even, short]) / medium.l_s


def _last_wavenumber(kinetic: Perturbed) -> float:
    """Return the k beyond which no faster mode is looked for.

    The force of a wave falls off as k^(-3/2), while streaming smears the wave out at a rate ∝ k. The scan
    goes on until streaming wins, and at most through the first lobes of the finest feature of the force.
    """
    medium = kinetic.medium
    smearing = medium.speed / (2 * max(1.0, kinetic.concentration))
    limit = min(12 / medium.shortest_length, MAX_WAVENUMBER / 2 / medium.l_s)
    return float(max(7.5 / medium.l_s, min((medium.short_wave_turning / smearing) ** 0.4, limit)))


@one_thread()
def fastest_mode(config: Config, *, state: State = "auto") -> Mode:
    """Return the fastest mode of the infinite system, over all wavenumbers and directions.

    In a stable state it is the conserved density: k = 0, a growth rate of 0, and `unstable` false.

    `config` gives the model and the density. `state` is the homogeneous state that is perturbed: "auto" takes
    the ordered one where there is one, and "disordered" the gas.
    """
    return Search(perturbed(medium_of(config), state)).fastest()


@one_thread()
def fastest_box_mode(config: Config, heading: float = 0.0, *, state: State = "auto") -> Mode:
    """Return the fastest mode among the k ≠ 0 that fit the box; in a stable box, the slowest to decay.

    `heading` is the angle between the flock and the box's x axis. It does not matter in a disordered state.

    `config` gives the model, the density and the box. `state` is the homogeneous state that is perturbed:
    "auto" takes the ordered one where there is one, and "disordered" the gas.
    """
    search = Search(perturbed(medium_of(config), state))
    return search.fastest_in(config.system.edges, checks.number("heading", heading))
