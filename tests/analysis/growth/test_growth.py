import math

import numpy as np
import pytest

from analysis.theory.cases import CURVES, POINTS, paper
from mpiswarm.config import System, override
from mpiswarm_analysis import theory
from mpiswarm_analysis.growth import measure_growth, scale_density
from mpiswarm_analysis.growth.fitting import fit_exponential
from mpiswarm_analysis.growth.seeding import Wave
from mpiswarm_analysis.growth.stepping import stepped_growth_rate
from mpiswarm_analysis.theory.scaling import fitted_to


def reference(point, k, angle=0):
    return next(row for row in POINTS[point]["kinetic"] if (row["k"], row["angle"]) == (k, angle))


def test_scaling_the_density_leaves_the_theory_unchanged():
    config = paper(**CURVES)
    rate = theory.kinetic_mode(config, 1.3, 0.4).growth_rate
    for scaled in (scale_density(config, 30), fitted_to(config, 1.3, 30, 500)):
        assert scaled.system.density == pytest.approx(45)
        assert theory.kinetic_mode(scaled, 1.3, 0.4).growth_rate == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize("k", [0.05, 1.3, 20.0])
@pytest.mark.parametrize("scale", [1, 1000])
def test_the_box_holds_whole_waves_and_the_range_of_the_force(k, scale):
    system = fitted_to(paper(), k, scale, 500).system
    waves = system.edges[0] * k / (2 * math.pi)
    assert waves == pytest.approx(round(waves))
    assert min(system.edges) >= 2.5
    assert system.n >= 500


@pytest.mark.parametrize(("point", "k", "angle"), [("A", 3.5, 0.0), ("B", 2.0, 0.0), ("D", 1.0, 0.8)])
def test_the_twins_carry_the_eigenvector_with_opposite_signs(point, k, angle):
    modes, state = theory.spectrum(paper(point), k, angle), theory.mean_field(paper(point))
    wave = Wave.leading(modes, k, angle, state)
    twins = wave.twins(System(n=50_000, box=(4 * math.pi / k, 3.0)), 0.1, np.random.default_rng(1))
    n = np.arange(-3, 4)
    plus, minus = (
        np.exp(1j * (k * frame.position[:, :1] + n * (frame.angle[:, None] + angle))).mean(axis=0)
        for frame in twins
    )
    assert plus - minus == pytest.approx(0.1 * wave.right[0, modes.truncation + n], abs=2e-3)
    assert [wave.amplitude(frame) for frame in twins] == pytest.approx([0.1, -0.1], abs=0.025)
    assert np.exp(1j * twins[0].angle).mean() == pytest.approx(
        state.polar_order * np.exp(-1j * angle), abs=0.01
    )
    assert all(((frame.position >= 0) & (frame.position < frame.box)).all() for frame in twins)


def noisy(sigma, noise, rng, runs=8):
    time = np.linspace(0, 3, 31)
    scatter = rng.normal(size=(runs, len(time), 2)).cumsum(axis=1) @ [1, 1j]
    return time, np.exp(sigma * time) + noise * scatter


def test_the_fit_is_unbiased_and_its_error_is_the_scatter_of_its_results():
    rng = np.random.default_rng(1)
    fits = [fit_exponential(*noisy(0.3 - 4j, 0.03, rng), rng) for _ in range(100)]
    for value, error, truth in (("growth_rate", "error", 0.3), ("frequency", "frequency_error", 4)):
        values, errors = (np.array([getattr(fit, name) for fit in fits]) for name in (value, error))
        assert values.mean() == pytest.approx(truth, abs=3 * values.std() / math.sqrt(len(fits)))
        assert math.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.2)


def test_the_fit_ends_where_the_mode_sinks_into_the_noise():
    rng = np.random.default_rng(1)
    fit = fit_exponential(*noisy(-3.0, 0.01, rng), rng)
    assert fit.resolved
    assert fit.until < 1.5
    assert fit.growth_rate == pytest.approx(-3, abs=3 * fit.error)
    assert not fit_exponential(*noisy(-3.0, 10.0, rng), rng).resolved


def test_free_particles_decay_at_the_kinetic_rate_at_any_density():
    (found,) = measure_growth(paper(mu_r=0, mu_a=0, mu_m=0), 2.0, particles=2000, duration=1.5)
    assert found.error < 0.03
    assert found.growth_rate == pytest.approx(found.kinetic_growth_rate, abs=3 * found.error)
    assert found.frequency == pytest.approx(found.kinetic_frequency, abs=3 * found.frequency_error)


@pytest.mark.parametrize(("point", "k", "angle"), [("A", 3.5, 0), ("D", 1, math.pi / 4), ("F", 2, 0)])
def test_the_rate_for_finite_steps_tends_to_the_reference_in_proportion_to_dt(point, k, angle):
    configs = [override(paper(point), {"run.dt": dt}) for dt in (1e-3, 5e-4)]
    coarse, fine = (stepped_growth_rate(config, k, angle, point != "A", 20) for config in configs)
    assert abs(coarse - fine) > 1e-5
    assert 2 * fine - coarse == pytest.approx(reference(point, k, angle)["growth_rate"], abs=5e-6)


@pytest.mark.slow
def test_dense_particles_grow_at_the_kinetic_rate_of_their_steps():
    config = override(paper("C"), {"run.dt": 0.1})
    (found,) = measure_growth(config, 2.0, scale=100, pairs=10, duration=3.0)
    assert found.kinetic_growth_rate == pytest.approx(reference("C", 2)["growth_rate"])
    assert found.error < 0.02
    assert found.growth_rate == pytest.approx(found.stepped_growth_rate, abs=3 * found.error)
    assert found.growth_rate < found.kinetic_growth_rate - 3 * found.error


def test_dense_particles_grow_at_the_kinetic_rate_and_sparse_ones_do_not():
    sparse, dense = measure_growth(paper("C"), 2.0, scale=[1, 50], pairs=8, particles=1500, duration=1.0)
    assert dense.growth_rate > 4 * dense.error
    assert dense.growth_rate == pytest.approx(reference("C", 2)["growth_rate"], abs=3 * dense.error)
    assert sparse.growth_rate < reference("C", 2)["growth_rate"] - 3 * sparse.error


def test_a_seed_repeats_a_measurement_and_a_drawn_one_is_reported():
    def measure(seed):
        return measure_growth(
            override(paper("C"), {"system.seed": seed}), 2.0, pairs=3, particles=50, duration=0.1
        )[0]

    first = measure(None)
    assert measure(first.seed).growth_rate == first.growth_rate != measure(first.seed + 1).growth_rate
