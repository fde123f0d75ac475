"""Particles with formulas and species grow at the rates of the general theory."""

import math
from dataclasses import replace

import numpy as np
import pytest

from analysis.theory.cases import as_formula, paper, two_species, typed
from mpiswarm import Run, System, override
from mpiswarm.bridge import law_of
from mpiswarm_analysis import theory
from mpiswarm_analysis.growth import measure_growth, scale_density
from mpiswarm_analysis.growth.seeding import Wave
from mpiswarm_analysis.growth.stepping import stepped_growth_rate
from mpiswarm_analysis.theory.scaling import turned_by

CHASE = two_species([[0.15, -0.06], [0.06, 0.15]], s0={"a": 0.5, "b": 1.0})
CIRCLING = typed("g * sin(theta)", turn="omega", parameters={"g": 0.3, "omega": 1.0})


@pytest.mark.parametrize("config", [CHASE, override(paper("B"), {"system.species": {"a": 2000, "b": 400}})])
def test_scaling_leaves_the_theory_of_a_mixture_alone(config):
    rates = [
        theory.kinetic_mode(c, 1.3, state="disordered").growth_rate
        for c in (config, scale_density(config, 7))
    ]
    assert rates[1] == pytest.approx(rates[0], abs=1e-9)


def test_a_field_is_turned_with_the_wave():
    config, phi = typed("sin(theta)", turn="phi^2"), np.array([0.1, 6.0])
    assert law_of(turned_by(config, 1.0)).turn(phi=phi) == pytest.approx(((phi + 1) % (2 * math.pi)) ** 2)


def test_euler_steps_shift_the_rate_of_a_formula_as_that_of_the_built_in_law():
    rates = [stepped_growth_rate(config, 0.8, 1.2, True, 16) for config in (paper(), as_formula(paper()))]
    assert rates[1] == pytest.approx(rates[0], abs=1e-7)


def test_the_rate_on_a_turning_flock_is_that_of_short_steps():
    rate = theory.kinetic_mode(CIRCLING, 0.85).growth_rate
    coarse, fine = (
        stepped_growth_rate(replace(CIRCLING, run=Run(dt=dt)), 0.85, 0, True, 10) for dt in (0.04, 0.02)
    )
    assert 2 * fine - coarse == pytest.approx(rate, abs=0.1 * abs(fine - rate))


def test_each_species_carries_its_part_of_the_eigenvector():
    modes = theory.spectrum(CHASE, 1.0, 0.5)
    wave = Wave.leading(modes, 1.0, 0.5, theory.mean_field(CHASE))
    system = System(species={"a": 20_000, "b": 20_000}, box=(2 * math.pi, 3.0))
    plus, minus = wave.twins(system, 0.1, np.random.default_rng(1))
    assert (wave.amplitude(plus) - wave.amplitude(minus)) / 0.2 == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "k", "options"),
    [
        (CIRCLING, 2.5, {"particles": 3000}),
        (CIRCLING, 0.7, {"state": "disordered", "particles": 3000}),
        (CHASE, 1.0, {"state": "disordered", "particles": 12_000, "pairs": 3, "amplitude": 0.05}),
    ],
)
def test_dense_particles_follow_the_theory(config, k, options):
    (result,) = measure_growth(config, k, scale=20, **options)
    assert result.error < 0.1 * abs(result.stepped_growth_rate)
    assert result.growth_rate == pytest.approx(result.stepped_growth_rate, abs=4 * result.error)
    assert math.isnan(result.hydrodynamic_growth_rate)
