"""Ensembles of short runs that start with one mode, and the rate at which it grows."""

import math
import secrets
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import mpiswarm
from mpiswarm import Config, InputError, StepWarning
from mpiswarm.bridge import brief, checks, resolve
from mpiswarm_analysis.growth.fitting import fit_exponential, standard_error
from mpiswarm_analysis.growth.seeding import Wave
from mpiswarm_analysis.growth.stepping import stepped_growth_rate
from mpiswarm_analysis.io import output
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory import MeanField, hydrodynamics, spectrum
from mpiswarm_analysis.theory.diagram import Progress
from mpiswarm_analysis.theory.medium import ComplexArray, beyond_the_paper
from mpiswarm_analysis.theory.mixture import Mixture, medium_of
from mpiswarm_analysis.theory.modes import State
from mpiswarm_analysis.theory.scaling import MAX_PARTICLES, fitted_to, turned_by
from mpiswarm_analysis.theory.states import disordered, state_of
from mpiswarm_analysis.theory.workers import mapper, one_thread

_SAMPLES = 30
_FEWEST_STEPS = 5
_SERIES = ("time", "amplitude", "amplitude_error")


@brief()
@dataclass(frozen=True, eq=False, kw_only=True)
class Growth:
    """The measured rate of one mode at one density scale, beside what the theories predict.

    - `k` is the wavenumber, and `angle` lies between the wavevector and the mean heading.
    - `scale` multiplied the density and divided the torque. Each run had `n` particles and the time step
      `dt`.
    - `growth_rate` ± `error` and `frequency` ± `frequency_error` were measured. The errors are bootstrap
      standard errors over the `pairs` of runs, whose noise follows from `seed`.
    - `kinetic_growth_rate` and `kinetic_frequency` are the kinetic theory's. `stepped_growth_rate` is its
      rate for Euler steps of length `dt`, which is the particles' limit at high density.
    - `hydrodynamic_growth_rate` is NaN except for the paper's law, and holds only if `hydrodynamic_valid`.
    - `amplitude` and `amplitude_error` are the modulus of the ensemble's mean at each `time`, in units of the
      seeded amplitude. The fit covers the times up to `until`. It is not `resolved` if the mode sank into the
      noise at once.
    """

    k: float
    angle: float
    scale: float
    growth_rate: float
    error: float
    kinetic_growth_rate: float
    stepped_growth_rate: float
    hydrodynamic_growth_rate: float
    hydrodynamic_valid: bool
    frequency: float
    frequency_error: float
    kinetic_frequency: float
    until: float
    resolved: bool
    n: int
    pairs: int
    dt: float
    seed: int
    time: FloatArray
    amplitude: FloatArray
    amplitude_error: FloatArray


def growth_columns(results: Sequence[Growth]) -> dict[str, list[Any]]:
    """Return a table with one row for each measurement."""
    names = [entry.name for entry in fields(Growth) if entry.name not in _SERIES]
    return {name: [getattr(result, name) for result in results] for name in names}


@dataclass(frozen=True, eq=False)
class _Experiment:
    config: Config
    scale: float
    wave: Wave
    sigma: complex
    stepped: float
    steps: tuple[int, ...]


@one_thread()
def measure_growth(
    config: Config,
    k: ArrayLike,
    angle: float = 0.0,
    *,
    scale: ArrayLike = 1.0,
    pairs: int = 8,
    particles: int = 2000,
    amplitude: float = 0.1,
    duration: float | None = None,
    state: State = "auto",
    workers: int = 1,
    progress: Progress = output.progress,
) -> tuple[Growth, ...]:
    """Measure the leading mode at each `k` (one or a list), at each density `scale` in turn.

    Each measurement runs `pairs` pairs of twins, of about `particles` particles, in a box that fits the wave.
    The configuration gives the model, the density, the time step and the seed. By default a run lasts until
    the mode should have changed 3.5-fold, and at most for 1.5 times the persistence time 1 / d_r.

    `angle` is in radians between the wavevector and the mean heading. `amplitude` is the relative depth of
    the seeded wave, and `duration` the length of a run. `state` is the homogeneous state that is perturbed:
    "auto" takes the ordered one where there is one, and "disordered" the gas. `workers` processes share the
    runs. `progress` is as for `theory.phase_diagram`.
    """
    config = resolve(config)
    checks.whole("pairs", pairs, 3, 10**5)
    checks.whole("particles", particles, 10, MAX_PARTICLES)
    if checks.positive("amplitude", amplitude) > 0.5:
        raise InputError(
            f"an amplitude of {amplitude:g} is no small perturbation; use 0.5 or less, such as 0.1"
        )
    scales = _positive_values("scale", scale)
    experiments = [
        experiment
        for wavenumber in _positive_values("k", k)
        for experiment in _plan(config, wavenumber, angle, scales, particles, duration, state)
    ]
    seed = secrets.randbits(62) if config.system.seed is None else config.system.seed
    runs = [
        (experiment, (seed, i, pair)) for i, experiment in enumerate(experiments) for pair in range(pairs)
    ]
    with mapper(workers) as apply:
        series = iter(list(progress(apply(partial(_run_pair, amplitude), runs), "pairs of runs", len(runs))))
    fluid = None if beyond_the_paper(config) else hydrodynamics(config)
    results = []
    for experiment in experiments:
        amplitudes = np.array(list(islice(series, pairs)))
        wave, time = experiment.wave, np.array(experiment.steps) * config.run.dt
        fit = fit_exponential(time, amplitudes, np.random.default_rng(seed))
        hydrodynamic = fluid.eigenvalues(wave.k, wave.angle, state=state)[0].real if fluid else math.nan
        results.append(
            Growth(
                k=wave.k,
                angle=wave.angle,
                scale=experiment.scale,
                kinetic_growth_rate=experiment.sigma.real,
                stepped_growth_rate=experiment.stepped,
                kinetic_frequency=abs(experiment.sigma.imag),
                hydrodynamic_growth_rate=float(hydrodynamic),
                hydrodynamic_valid=fluid is not None and fluid.valid,
                n=experiment.config.system.count,
                pairs=pairs,
                dt=config.run.dt,
                seed=seed,
                time=time,
                amplitude=np.abs(amplitudes.mean(axis=0)),
                amplitude_error=standard_error(amplitudes),
                **vars(fit),
            )
        )
    return tuple(results)


def _positive_values(name: str, values: Any) -> list[float]:
    listed = list(values) if isinstance(values, list | tuple | range) else np.ravel(values).tolist()
    if not listed:
        raise InputError(f"{name} needs at least one value")
    return [checks.positive(name, value) for value in listed]


def _plan(
    config: Config,
    k: float,
    angle: float,
    scales: list[float],
    particles: int,
    duration: float | None,
    state: State,
) -> list[_Experiment]:
    modes = spectrum(config, k, angle, state=state)
    if not modes.converged:
        raise InputError(f"the kinetic mode at k = {k:g} does not converge; raise model.d_phi or lower k")
    sigma, medium, dt = complex(modes.eigenvalues[0]), medium_of(config), config.run.dt
    if duration is None:
        duration = 1 / max(abs(sigma.real) / 1.25, medium.diffusion / 1.5)
    last = round(min(checks.positive("duration", duration) / dt, 2**53))
    if last < _FEWEST_STEPS:
        raise InputError(
            f"a run of t = {duration:.3g} is too few steps for a fit; lower run.dt or raise the duration"
        )
    # The phase must turn by well under π between samples, or the frequency would alias.
    samples = min(last, max(_SAMPLES, math.ceil(abs(sigma.imag) * duration)))
    steps = tuple(round(last * i / samples) for i in range(samples + 1))
    even = disordered(medium) if state != "auto" and isinstance(medium, Mixture) else MeanField(0.0, 0.0)
    wave = Wave.leading(modes, k, angle, state_of(medium) if state == "auto" else even)
    stepped = stepped_growth_rate(config, k, angle, wave.state.ordered, modes.truncation)
    config = turned_by(config, angle)
    return [
        _Experiment(fitted_to(config, k, scale, particles), scale, wave, sigma, stepped, steps)
        for scale in scales
    ]


def _run_pair(amplitude: float, run: tuple[_Experiment, tuple[int, ...]]) -> ComplexArray:
    """Return half the difference between the amplitudes of two twins, over the seeded amplitude."""
    experiment, seed = run
    rng = np.random.default_rng(seed)
    # Twins share their noise. Its seed is new, so no other pair and no earlier run has the same.
    system = replace(experiment.config.system, seed=int(rng.integers(2**63)), same_noise=True)
    series = []
    for start in experiment.wave.twins(system, amplitude, rng):
        # The result states what the step costs, which says more than a warning from each run would.
        with warnings.catch_warnings(action="ignore", category=StepWarning):
            simulation = mpiswarm.Simulation(replace(experiment.config, system=system), start)
        values = []
        for step in experiment.steps:
            simulation.advance(step - simulation.step)
            values.append(experiment.wave.amplitude(simulation.frame()))
        series.append(np.array(values))
    return np.asarray((series[0] - series[1]) / (2 * amplitude))
