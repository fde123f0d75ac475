import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.theory.cases import CURVES, FILAMENTS, at_kappa, examples, paper
from mpiswarm_analysis import theory


@pytest.mark.parametrize(
    ("point", "band", "kind"),
    [
        ("A", "finite-wavelength", "nematic"),
        ("B", "finite-wavelength", "polar"),
        ("C", "long-wave", "density"),
        ("D", "long-wave", "polar"),
        ("E", "long-wave", "polar"),
        ("F", "long-wave", "density"),
    ],
)
def test_the_papers_points_are_unstable_in_the_band_that_it_says(point, band, kind):
    mode = theory.fastest_mode(paper(point))
    assert (mode.unstable, mode.converged, mode.band, mode.kind) == (True, True, band, kind)
    assert sum(mode.shares) == pytest.approx(1)
    around = theory.dispersion(
        paper(point), mode.k * np.array([0.99, 1.01]), mode.angle + np.array([0, 0.03])
    )
    assert around.growth_rate.max() < mode.growth_rate


def test_at_f_the_fastest_mode_is_across_the_heading():
    mode = theory.fastest_mode(paper("F"))
    along = theory.dispersion(paper("F"), np.linspace(1, 2.5, 30)).growth_rate.max()
    assert mode.angle == pytest.approx(math.pi / 2)
    assert (along, mode.growth_rate) == pytest.approx((0.054, 0.126), abs=5e-4)


def test_the_filaments_grow_below_both_hydrodynamic_lines():
    mode, fluid = theory.fastest_mode(FILAMENTS), theory.hydrodynamics(FILAMENTS)
    assert mode.growth_rate == pytest.approx(0.013, abs=5e-4)
    assert mode.k == pytest.approx(2.9, abs=0.05)
    assert (mode.kind, mode.band) == ("nematic", "finite-wavelength")
    assert max(fluid.lambda_1, fluid.lambda_2) < 0
    assert not fluid.verdict().unstable


@pytest.mark.parametrize(
    "config", [at_kappa(0.0), at_kappa(1.999), at_kappa(10.0, -2.0), paper(l_c=1.0, mu_r=0.1)]
)
def test_the_conserved_density_is_no_instability(config):
    mode = theory.fastest_mode(config)
    assert (mode.unstable, mode.growth_rate, mode.wavelength, mode.band) == (False, 0, math.inf, None)
    assert theory.fastest_box_mode(config).growth_rate < 0


def test_long_waves_are_found_a_hair_beyond_each_critical_line():
    threshold = 27 * math.pi / (16 * 1.5 * 0.992) * (0.5 + math.pi * 1.5 * 0.008 / 6)
    assert not theory.fastest_mode(at_kappa(0.0, threshold * 0.999)).unstable
    assert theory.fastest_mode(at_kappa(0.0, threshold * 1.001)).band == "long-wave"
    assert theory.fastest_mode(at_kappa(2.001)).band == "long-wave"


def test_a_wave_on_the_scale_of_the_core_is_found_far_beyond_that_of_the_force():
    config = paper(mu_a=0, mu_m=0, l_c=0.1, mu_r=1e5)
    k = np.linspace(1, 130, 130)
    rates = theory.dispersion(config, k).growth_rate[:, 0]
    mode = theory.fastest_mode(config)
    assert mode.k == pytest.approx(k[rates.argmax()], abs=1)
    assert mode.k > 50
    assert mode.growth_rate >= rates.max() > 0


def brute_force(config, points):
    k = np.concatenate([np.geomspace(0.01, 0.2, 4), np.linspace(0.3, 9, points)])
    ordered = theory.mean_field(config).ordered
    return theory.dispersion(config, k, np.linspace(0, math.pi / 2, 4 if ordered else 1)).growth_rate.max()


@examples(4)
@given(st.floats(-4, 4), st.floats(-3, 3), st.sampled_from([{}, {"l_c": 0.6}, {"mu_r": CURVES["mu_r"]}]))
def test_no_wave_on_a_grid_beats_the_fastest_mode(mu_a, mu_m, change):
    config = paper(mu_a=mu_a, mu_m=mu_m, **change)
    assert theory.fastest_mode(config).growth_rate >= brute_force(config, 16) - 1e-6


@pytest.mark.slow
@examples(100)
@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(0, 0.9), st.floats(0, 10), st.floats(0.2, 2))
def test_no_wave_on_a_fine_grid_beats_the_fastest_mode(mu_a, mu_m, l_c, mu_r, d_phi):
    config = paper(mu_a=mu_a, mu_m=mu_m, l_c=l_c, mu_r=mu_r, d_phi=d_phi)
    assert theory.fastest_mode(config).growth_rate >= brute_force(config, 50) - 1e-6


@pytest.mark.parametrize(
    ("point", "box", "heading"),
    [("A", (4.0, 3.0), 0), ("B", (20.0, 14.0), 1), ("D", (12.0, 8.0), 0.4), ("F", (9.0, 14.0), 2)],
)
def test_the_box_mode_is_the_fastest_of_all_waves_that_fit(point, box, heading):
    config = paper(point, box)
    waves = [
        2 * math.pi * complex(i / box[0], j / box[1]) for i in range(14) for j in range(-13, 14) if i or j > 0
    ]
    tried = [theory.dispersion(config, abs(k), np.angle(k) - heading) for k in waves if abs(k) < 4]
    best = max(tried, key=lambda curves: curves.growth_rate.item())
    mode = theory.fastest_box_mode(config, heading)
    assert (mode.k, mode.growth_rate) == pytest.approx((best.k.item(), best.growth_rate.item()), abs=1e-6)


def test_a_small_box_hides_an_instability_and_a_vast_one_hides_nothing():
    assert not theory.fastest_box_mode(paper("C", 2.0 + 1e-3)).unstable
    for point in "CF":
        vast = theory.fastest_box_mode(paper(point, 1e6), 0.3)
        assert vast.growth_rate == pytest.approx(theory.fastest_mode(paper(point)).growth_rate, abs=1e-8)
