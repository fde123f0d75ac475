"""The finite-N predictions, against sampling and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis.comparison.planting import FIELD_AT_4, ORDER_AT_4
from mpiswarm_analysis.comparison.finite_size import finite_polar_order
from mpiswarm_analysis.comparison.headings import EDGES, heading_shares, von_mises_shares


@pytest.mark.parametrize("kappa", [-7, 0, 1.5])
def test_below_the_transition_order_is_the_floor_times_the_mean_field_response(kappa):
    n = 10**6
    mean, spread = finite_polar_order(kappa, n)
    assert mean == pytest.approx(math.sqrt(math.pi / (4 * n * (1 - kappa / 2))), rel=1e-3)
    assert spread / mean == pytest.approx(math.sqrt(4 / math.pi - 1), rel=1e-3)  # Rayleigh's distribution


@pytest.mark.parametrize("n", [10**4, 4 * 10**9])
def test_above_it_many_particles_have_the_self_consistent_order(n):
    assert finite_polar_order(4, n)[0] == pytest.approx(ORDER_AT_4, abs=2e-4)


@pytest.mark.parametrize("kappa", [1.5, 2, 3])
def test_few_particles_match_a_gibbs_sampling_of_their_headings(kappa):
    n, rng = 40, np.random.default_rng(3)
    heading, samples = np.exp(2j * np.pi * rng.random((n, 200))), []
    for _ in range(60):
        for i in range(n):
            others = heading.sum(axis=0) - heading[i]
            heading[i] = np.exp(1j * rng.vonmises(np.angle(others), kappa * np.abs(others) / n))
        samples.append(np.abs(heading.mean(axis=0)))
    assert finite_polar_order(kappa, n) == pytest.approx(
        (np.mean(samples[25:]), np.std(samples[25:])), abs=0.015
    )


@given(st.floats(-1e6, 1e6), st.integers(1, 2**32 - 1))
def test_any_coupling_and_number_give_an_order_between_0_and_1(kappa, n):
    mean, spread = finite_polar_order(kappa, n)
    assert 0 < mean <= 1 + 1e-12
    assert 0 <= spread < 0.5
    assert von_mises_shares(mean).sum() == pytest.approx(1)


def test_predicted_and_measured_shares_are_those_of_the_von_mises_distribution():
    expected = 2 * np.diff(stats.vonmises(FIELD_AT_4).cdf(EDGES))
    assert von_mises_shares(ORDER_AT_4) == pytest.approx(expected, abs=1e-4)
    turns = 2 * np.pi * np.arange(100_000).clip(0, 3)
    angle = np.random.default_rng(1).vonmises(3.0, FIELD_AT_4, 100_000) + turns
    assert heading_shares(angle) == pytest.approx(expected, abs=0.004)
