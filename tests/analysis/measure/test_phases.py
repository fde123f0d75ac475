"""Clusters that the compression of the whole box misses. The stored frames' states are model-labelled."""

import numpy as np
import pytest
from scipy.stats import poisson

import mpiswarm
import mpiswarm_analysis as analysis
from analysis.shapes import FRAMES, gas, together


@pytest.mark.parametrize(
    ("name", "box", "label"),
    [
        ("clusters_in_gas", 12.65, "clusters"),
        ("dense_drop", 62.5**0.5, "clusters"),
        ("dense_stripe", 62.5**0.5, "moving cluster"),
    ],
)
def test_simulated_clusters_are_seen_amid_a_gas_and_at_high_density(name, box, label):
    frame = mpiswarm.read_table(FRAMES / f"{name}.csv", box)
    assert analysis.classify_phase(frame.position, frame.angle, box).label == label


@pytest.mark.parametrize("density", [0.1, 2.5, 20])
@pytest.mark.parametrize("l_s", [1.0, 3.0])
def test_drops_that_hold_a_third_of_a_gas_are_clusters_at_any_density_and_scale(density, l_s):
    rng, box = np.random.default_rng(1), l_s * (900 / density) ** 0.5
    drops = [(rng.normal(centre * box, 0.3 * l_s, (150, 2)), rng.uniform(0, 7, 150)) for centre in (0.3, 0.7)]
    position, angle = together(gas(rng, 600, box), *drops)
    phase = analysis.classify_phase(position, angle, box, l_s)
    apart = (position[:, None] - position + box / 2) % box - box / 2
    neighbours = (np.linalg.norm(apart, axis=2) < l_s).sum(axis=1) - 1
    mean = 899 * np.pi * l_s**2 / box**2
    crowded = (neighbours > poisson.ppf(0.999, mean)) & (neighbours > 1.5 * mean) & (neighbours > 4)
    assert (phase.label, phase.numbers.crowded_fraction) == ("clusters", pytest.approx(crowded.mean()))


@pytest.mark.parametrize("n", [30, 1000])
@pytest.mark.parametrize("density", [0.01, 0.6, 2.5, 6])
def test_a_random_gas_is_hardly_ever_crowded(n, density):
    rng, box = np.random.default_rng(2), (n / density) ** 0.5
    phases = [analysis.classify_phase(*gas(rng, n, box), box) for _ in range(10)]
    assert np.mean([phase.numbers.crowded_fraction for phase in phases]) < 0.01
    assert "clusters" not in {phase.label for phase in phases}
