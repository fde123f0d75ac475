import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from analysis.shapes import gas
from mpiswarm.bridge import time_weights
from mpiswarm.errors import InputError
from mpiswarm_analysis import (
    binder_cumulant,
    gas_floors,
    polar_order,
    spatial_order,
    susceptibility,
    time_mean,
)
from mpiswarm_analysis.measure.averages import RunningMean


def correlated(seed, rows, n, memory):
    """Stationary AR(1) series of unit variance."""
    noise = np.random.default_rng(seed).normal(0, np.sqrt(1 - memory**2), (rows, n + 500))
    return lfilter([1], [1, -memory], noise)[:, 500:]


@pytest.mark.parametrize("memory", [0, 0.8, 0.97])
def test_the_error_is_that_of_an_autoregressive_series(memory):
    means = [time_mean(series) for series in correlated(1, 200, 2000, memory)]
    exact = np.sqrt((1 + memory) / (1 - memory) / 2000)
    assert np.mean([mean.error for mean in means]) == pytest.approx(exact, rel=0.1)
    assert np.mean([mean.drifting for mean in means]) <= 0.05


@pytest.mark.parametrize(
    "drift", [lambda t: 3 * t, lambda t: -10 * np.exp(-t / 0.1), lambda t: 8 * (t > 0.3)]
)
def test_a_trend_transient_or_jump_is_a_drift(drift):
    noisy = correlated(2, 20, 1000, 0.8) + drift(np.linspace(0, 1, 1000))
    assert all(time_mean(series).drifting for series in noisy)


def test_short_and_constant_series_claim_no_more_than_they_know():
    single, constant = time_mean([0.3]), time_mean([0.1] * 50)
    assert (single.mean, np.isnan(single.error), single.drifting) == (0.3, True, None)
    assert (constant.error, constant.drifting) == (0, False)
    with pytest.raises(InputError, match="sample 1 of the series is NaN"):
        time_mean([0, np.nan])


def test_susceptibility_and_binder_cumulant_of_a_gas_and_their_errors():
    n = 500
    samples = np.random.default_rng(3).rayleigh(np.sqrt(0.5 / n), (200, 1000))
    for measure, exact in ((lambda s: susceptibility(s, n), 1 - np.pi / 4), (binder_cumulant, 1 / 3)):
        value, error = np.array([(e.value, e.error) for e in map(measure, samples)]).T
        assert value.mean() == pytest.approx(exact, rel=0.02)
        assert error.mean() == pytest.approx(value.std(), rel=0.15)
    assert binder_cumulant([0.8] * 9).value == pytest.approx(2 / 3)


@pytest.mark.parametrize(("n", "box"), [(400, (12.5, 7)), (600, 2.5), (30, 100), (20, 1e8)])
def test_the_floors_are_the_means_of_random_gases(n, box):
    rng = np.random.default_rng(4)
    states = [gas(rng, n, box) for _ in range(300)]
    floors = gas_floors(n, box)
    for floor, values in (
        (floors.polar_order, [polar_order(angle) for _, angle in states]),
        (floors.spatial_order, [spatial_order(position, box, 1) for position, _ in states]),
    ):
        assert floor == pytest.approx(np.mean(values), abs=4 * np.std(values) / 300**0.5 + 1e-9)


UNEVEN = np.concatenate([np.arange(0, 1500), np.arange(1500, 3001, 15)])


def test_a_mean_is_that_over_time_however_the_samples_are_spread():
    phi = 0.2 + 0.6 * UNEVEN / 3000  # even on (0.2, 0.8), but most samples lie below 0.5
    second, fourth = ((0.8**p - 0.2**p) / (0.6 * p) for p in (3, 5))
    assert time_mean(phi, UNEVEN).mean == pytest.approx(0.5, rel=1e-3)
    assert susceptibility(phi, 100, UNEVEN).value == pytest.approx(100 * 0.6**2 / 12, rel=2e-3)
    assert binder_cumulant(phi, UNEVEN).value == pytest.approx(1 - fourth / (3 * second**2), rel=1e-3)
    with pytest.raises(InputError, match="rising order"):
        time_mean(phi, UNEVEN[::-1])


def test_the_error_of_uneven_samples_is_the_scatter_of_their_means():
    means = [time_mean(series[UNEVEN], UNEVEN) for series in correlated(5, 400, 3001, 0.9)]
    assert np.mean([mean.error for mean in means]) == pytest.approx(np.std([m.mean for m in means]), rel=0.1)
    assert np.mean([mean.drifting for mean in means]) <= 0.05


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=12), st.booleans())
def test_a_running_mean_is_the_mean_of_all_arrays_at_once(gaps, ensemble):
    times = np.cumsum(gaps) * (not ensemble)
    values, running = np.random.default_rng(6).random((len(gaps), 3)), RunningMean()
    for time, value in zip(times, values, strict=True):
        running.add(time, value)
    assert running.mean() == pytest.approx(time_weights(times) @ values)
