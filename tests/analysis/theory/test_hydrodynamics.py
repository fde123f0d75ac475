import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from analysis.theory.cases import CURVES, POINTS, at_kappa, examples, paper
from mpiswarm.config import Run, strength_at
from mpiswarm_analysis import theory
from mpiswarm_analysis.theory.hydrodynamic import TRANSPORT

ODD = {"s0": 0.7, "d_phi": 0.3, "l_c": 0.3, "l_s": 1.2, "mu_r": 2.0}
"""Parameters of which none is 1, so that a wrong power shows."""


def fluid_at(difference, total, **model):
    return theory.hydrodynamics(
        paper(mu_a=(total - difference) / 2, mu_m=(total + difference) / 2, **ODD | model)
    )


def nearest(values, targets):
    return np.array([values[np.abs(values - target).argmin()] for target in targets])


@pytest.mark.parametrize("point", POINTS)
def test_the_transport_coefficients_match_the_reference(point):
    fluid = theory.hydrodynamics(paper(point))
    assert {name: getattr(fluid, name) for name in TRANSPORT} == pytest.approx(
        POINTS[point]["hydrodynamic"], abs=1e-12
    )


def test_each_xi_integrates_a_distance_dependent_mu():
    def moment(name, power, low, high):
        return quad(lambda r: r**power * strength_at(CURVES[name], r), low, high, points=np.arange(13) / 10)[
            0
        ]

    def both(power, sign):
        return moment("mu_m", power, 0.3, 1.2) + sign * moment("mu_a", power, 0.3, 1.2)

    fluid = theory.hydrodynamics(paper(**ODD | CURVES))
    expected = [math.pi / 4 * both(1, -1), math.pi / 0.7 * moment("mu_r", 2, 0, 0.3), both(2, 1) / math.pi]
    expected += [math.pi / 8 * both(3, -1), 0.3 / 0.49]
    assert [getattr(fluid, f"xi_{i}") for i in range(1, 6)] == pytest.approx(expected, rel=1e-10)


def test_the_bound_on_kappa_is_where_the_polar_order_is_5_percent_short():
    assert theory.kappa_bound() == pytest.approx(2.617, abs=1e-3)
    for error in (0.05, 0.2):
        config = at_kappa(theory.kappa_bound(error))
        assert theory.hydrodynamics(config).polar_order == pytest.approx(
            (1 - error) * theory.mean_field(config).polar_order
        )


@pytest.mark.parametrize(
    ("kappa", "total", "reason"),
    [(0.01, 0, None), (2.61, 0, None), (-0.01, 0, "below 0"), (2.62, 0, "above 2.617"), (1, -5, "lambda_4")],
)
def test_the_verdict_says_where_the_theory_is_valid(kappa, total, reason):
    verdict = theory.hydrodynamics(at_kappa(kappa, total)).verdict()
    assert verdict.valid == (reason is None)
    assert [reason in text for text in verdict.reasons] == ([True] if reason else [])


@examples(30)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(0.01, 3), st.floats(0, 7))
def test_the_dispersion_relations_are_the_papers_closed_forms(difference, total, k, angle):
    f = fluid_at(difference, total)
    viscous = (f.lambda_4 + f.lambda_5) * k**2
    root = np.emath.sqrt((f.lambda_1 - viscous) ** 2 + 4 * k**2 * f.lambda_2)
    expected = [
        f.lambda_1 - f.lambda_4 * k**2,
        (f.lambda_1 - viscous + root) / 2,
        (f.lambda_1 - viscous - root) / 2,
    ]
    assert nearest(f.eigenvalues(k, angle, state="disordered"), expected) == pytest.approx(expected, abs=1e-7)
    if f.lambda_1 > 0:
        w = math.sqrt(f.lambda_1 / f.eta_1)
        alpha_1 = (viscous + 2 * f.lambda_1) ** 2 - k**2 * ((f.eta_2 * w) ** 2 - 4 * f.lambda_2)
        alpha_2 = -2 * w * k * (2 * f.xi_1 + f.eta_2 * (viscous + 2 * f.lambda_1))
        rate = -f.lambda_1 - viscous / 2 + math.sqrt((alpha_1 + math.hypot(alpha_1, alpha_2)) / 8)
        assert np.abs(f.eigenvalues(k).real - rate).min() < 1e-7


def test_the_long_wave_coefficient_needs_the_square_that_the_paper_omits():
    f = theory.hydrodynamics(paper(mu_a=-0.3, mu_m=0.9))
    printed = ((f.xi_1 / f.lambda_1 + f.eta_2 - f.eta_2**2) / f.eta_1 + 4 * f.lambda_2 / f.lambda_1) / 8
    assert f.eigenvalues(1e-4)[0].real / 1e-8 == pytest.approx(f.long_wave_coefficient, rel=1e-5)
    assert (f.long_wave_coefficient, printed) == pytest.approx((1.973, 0.340), abs=5e-4)


def test_the_papers_expansions_in_k_hold():
    f, k = theory.hydrodynamics(at_kappa(1.0, 0.5)), 1e-2
    quartic = (f.lambda_2**2 - f.lambda_1 * f.lambda_2 * (f.lambda_4 + f.lambda_5)) / f.lambda_1**3
    assert (f.eigenvalues(k)[0].real - f.long_wave_coefficient * k**2) / k**4 == pytest.approx(
        quartic, rel=2e-3
    )
    f, k = theory.hydrodynamics(at_kappa(2.001)), 2e-7
    assert f.long_wave_coefficient == pytest.approx(f.xi_1**2 / (8 * f.eta_1 * f.lambda_1**2), rel=5e-3)
    quartic = -5 * f.xi_1**4 / (128 * f.eta_1**2 * f.lambda_1**5)
    assert (f.eigenvalues(k)[0].real - f.long_wave_coefficient * k**2) / k**4 == pytest.approx(
        quartic, rel=2e-2
    )


@pytest.mark.parametrize(("kappa", "total"), [(0.5, 0.0), (1.0, 2.5), (1.8, -1.0)])
@pytest.mark.parametrize("change", [{}, {"s0": 0.8, "mu_r": CURVES["mu_r"]}])
def test_the_theories_agree_at_small_k_about_the_disordered_state(kappa, total, change):
    config, k = at_kappa(kappa, total, **change), 1e-3
    fluid, kinetic = theory.hydrodynamics(config), theory.spectrum(config, k).eigenvalues
    assert fluid.eigenvalues(k)[0] == pytest.approx(kinetic[0], rel=1e-4)
    assert fluid.eigenvalues(k) == pytest.approx(kinetic[:3], abs=0.2 * k**2)
    # Keeping f2 makes the k² term of the polar modes exact too.
    assert theory.three_field_eigenvalues(fluid, k)[:3] == pytest.approx(kinetic[:3], abs=1e-4 * k**2)


@pytest.mark.parametrize("angle", [0.0, 0.8, math.pi / 2])
def test_the_theories_agree_at_small_k_about_the_ordered_state_ever_better_towards_kappa_2(angle):
    errors = []
    for excess in (0.1, 0.01, 0.001):
        config, k = at_kappa(2 + excess, 0.5), 0.1 * excess**1.5
        fluid, kinetic = theory.hydrodynamics(config), theory.spectrum(config, k, angle).eigenvalues[:3]
        both = (fluid.eigenvalues(k, angle), theory.three_field_eigenvalues(fluid, k, angle))
        errors.append([np.abs(nearest(values, kinetic) / kinetic - 1).max() for values in both])
    assert np.all(np.diff(np.log10(errors), axis=0) < -0.8)
    assert max(errors[-1]) < 2e-3


@pytest.mark.parametrize("config", [at_kappa(2.3), paper("F")])
def test_the_verdict_finds_the_fastest_wave(config):
    fluid = theory.hydrodynamics(config)
    grid = fluid.eigenvalues(np.linspace(0.01, 4, 200)[:, None], np.linspace(0, math.pi / 2, 7)).real.max()
    assert fluid.verdict().unstable
    assert grid <= fluid.verdict().growth_rate < 1.01 * grid


def test_strong_attraction_makes_the_shortest_waves_the_fastest():
    fluid = theory.hydrodynamics(at_kappa(1.0, 3.0))
    rates = fluid.eigenvalues([1.0, 10.0, 1e4])[:, 0].real
    assert rates[0] < rates[1] < rates[2] == pytest.approx(fluid.verdict().growth_rate, rel=1e-5)
    assert fluid.verdict().k == math.inf


def test_a_negative_viscosity_leaves_no_fastest_wave():
    fluid = theory.hydrodynamics(paper("B"))
    assert fluid.verdict().growth_rate is None
    assert fluid.eigenvalues(100.0)[0].real > 1000


def test_the_large_system_limit_is_the_papers_and_that_of_a_shrinking_range():
    config = paper(**ODD)
    f, s0, noise = theory.hydrodynamics(config, large_system=True), ODD["s0"], ODD["d_phi"]
    expected = [1.5 * f.xi_1 - noise / s0**2, -(s0**2) / 2, s0**4 / (16 * noise), 0, f.xi_1**2 / (2 * noise)]
    expected += [-3 * s0**2 * f.xi_1 / (8 * noise), 5 * s0**2 * f.xi_1 / (8 * noise)]
    assert [getattr(f, name) for name in TRANSPORT] == pytest.approx(expected)
    shrunk = replace(config.model, l_c=0.3e-6, l_s=1.2e-6, mu_a=-0.75e12, mu_m=1.25e12)
    small = theory.hydrodynamics(replace(config, model=shrunk, run=Run(dt=1e-8)))
    assert [getattr(small, name) for name in TRANSPORT] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("difference", [0.5, 2.0])
def test_the_three_field_modes_are_those_of_the_nonlinear_equations(difference):
    f, box, size = fluid_at(difference, 0.8), (5.0, 7.0), 4
    f1 = 1.5 * f.polar_order
    state = np.array([1.5, f1, 0, f.xi_1 * f1**2 / (2 * f.xi_5), 0])
    wave = np.exp(-2j * math.pi * np.add.outer(np.arange(size), np.arange(size)) / size)

    def rates(change):
        u = state[:, None, None] + change
        rho, polar, nematic = theory.three_field_rates(f, u[0], u[1] + 1j * u[2], u[3] + 1j * u[4], box)
        return np.array([rho, polar.real, polar.imag, nematic.real, nematic.imag])

    assert rates(np.zeros((5, size, size))) == pytest.approx(0, abs=1e-12)
    pushes = [1e-4 * unit[:, None, None] * wave.real for unit in np.eye(5)]
    jacobian = np.array(
        [((rates(push) - rates(-push)) * wave.conj()).mean(axis=(1, 2)) / 1e-4 for push in pushes]
    )
    k, expected = 2 * math.pi * complex(1 / box[0], 1 / box[1]), np.linalg.eigvals(jacobian)
    assert nearest(theory.three_field_eigenvalues(f, abs(k), np.angle(k)), expected) == pytest.approx(
        expected, abs=1e-8
    )


def test_the_temperature_tensor_is_the_covariance_of_the_headings():
    angle = np.random.default_rng(1).vonmises(0.7, 1.5, 50)
    tensor = theory.temperature_tensor(50, np.exp(1j * angle).sum(), np.exp(2j * angle).sum())
    assert tensor == pytest.approx(np.cov(np.cos(angle), np.sin(angle), bias=True))


def test_the_landmarks_are_the_papers_closed_forms():
    s0, noise, l_c, l_s, mu_r = ODD.values()
    pi, rho, (area, volume, fourth) = math.pi, 1.5, (l_s**n - l_c**n for n in (2, 3, 4))
    assert vars(theory.landmarks(paper(**ODD))) == pytest.approx(
        {
            "gamma_1": 8 * noise / (pi * rho * s0**2 * area),
            "gamma_2": 27 * pi / (16 * s0 * rho * volume) * (s0**2 / 2 + pi * rho * mu_r * l_c**3 / 6),
            "gamma_3": 405 * pi * s0 / (256 * rho * volume),
            "band_asymptote": 135
            * pi
            / (64 * rho * s0 * volume)
            * (s0**2 / 2 + 2 * pi * rho * l_c**3 * mu_r / 21),
            "critical_noise": 675 * pi**2 * s0**3 * area / (2048 * volume),
            "vertex": -25 * s0**4 / (2 * pi * rho * fourth * noise),
        }
    )


@pytest.mark.parametrize("total", [-3.0, 0.4, 5.0])
def test_each_coefficient_vanishes_on_its_line(total):
    marks = theory.landmarks(paper(**ODD))
    assert fluid_at(marks.gamma_1, total).lambda_1 == pytest.approx(0, abs=1e-12)
    assert fluid_at(total, marks.gamma_2).lambda_2 == pytest.approx(0, abs=1e-12)
    assert fluid_at(marks.viscosity_parabola(total), total).lambda_4 == pytest.approx(0, abs=1e-12)
    assert fluid_at(total * ODD["d_phi"] / marks.critical_noise, total).eta_3 == pytest.approx(0, abs=1e-12)
    assert fluid_at(marks.advection_hyperbola(total), total).eta_2 == pytest.approx(0, abs=1e-12)
    as_printed = replace(marks, gamma_1=marks.gamma_3, gamma_3=marks.gamma_1)
    assert abs(fluid_at(as_printed.advection_hyperbola(total), total).eta_2) > 0.01


def test_the_ordered_state_turns_unstable_beyond_both_asymptotes():
    marks = theory.landmarks(paper(**ODD))
    for factor, unstable in ((0.999, False), (1.001, True)):
        assert (fluid_at(1e6, factor * marks.band_asymptote).long_wave_coefficient > 0) == unstable
    for factor, unstable in ((1.001, False), (1 + 1e-9, True)):
        assert (fluid_at(factor * marks.gamma_1, -1e6).long_wave_coefficient > 0) == unstable
