"""Formulas, turns and mixtures, against closed forms and against the paper's own theory."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import iv, j1

from analysis.theory.cases import CURVES, FILAMENTS, POINTS, as_formula, examples, paper, two_species, typed
from mpiswarm import InputError, override
from mpiswarm_analysis import theory
from mpiswarm_analysis.theory.mixture import medium_of

DISC = 2.0 * math.pi  # ρ π R² of `typed`


def von_mises_order(kappa):
    return brentq(lambda x: iv(1, kappa * x) / iv(0, kappa * x) - x, 1e-3, 1)


@pytest.mark.parametrize("point", POINTS)
def test_the_papers_law_as_a_formula_has_the_reference_eigenvalues(point):
    config = as_formula(paper(point))
    assert theory.mean_field(config).kappa == pytest.approx(POINTS[point]["kappa"], rel=1e-9)
    for k, angle in ((0.3, 0.0), (2.0, 0.7), (6.0, math.pi / 2)):
        found, expected = (theory.kinetic_mode(c, k, angle) for c in (config, paper(point)))
        assert (found.growth_rate, found.frequency) == pytest.approx(
            (expected.growth_rate, expected.frequency), abs=1e-8
        )
        assert found.shares == pytest.approx(expected.shares, abs=1e-5)


@pytest.mark.parametrize("config", [paper("F"), FILAMENTS])
def test_the_papers_law_as_a_formula_has_the_same_fastest_mode(config):
    found, expected = theory.fastest_mode(as_formula(config)), theory.fastest_mode(config)
    assert found.growth_rate == pytest.approx(expected.growth_rate, rel=1e-7)
    assert (found.k, found.angle) == pytest.approx((expected.k, expected.angle), abs=1e-3)
    assert (found.kind, found.band) == (expected.kind, expected.band)


def test_two_species_that_are_alike_are_one():
    one = paper("F", **CURVES)
    two = override(one, {"system.species": {"a": 400, "none": 0, "b": one.system.count - 400}})
    assert theory.mean_field(two).kappa == pytest.approx(theory.mean_field(one).kappa)
    rates = [theory.kinetic_mode(config, 1.5, 0.4).growth_rate for config in (one, two)]
    assert rates[1] == pytest.approx(rates[0], abs=1e-8)


@examples(8)
@given(st.floats(0.05, 0.6), st.floats(-3, 3))
def test_alignment_sets_in_at_g_rho_pi_r2_equal_2_d_r_for_any_rotation(g, omega):
    config = typed("g * sin(theta)", turn="omega", parameters={"g": g, "omega": omega})
    state, mode = theory.mean_field(config), theory.kinetic_mode(config, 0.0, state="disordered")
    assert state.kappa == pytest.approx(g * DISC / 0.5)
    assert state.ordered == mode.unstable == (g * DISC > 1)
    if state.ordered:
        assert (mode.growth_rate, mode.frequency) == pytest.approx((g * DISC / 2 - 0.5, abs(omega)), abs=1e-8)
        assert state.polar_order == pytest.approx(von_mises_order(state.kappa), abs=1e-7)
        assert state.rotation == pytest.approx(omega, abs=1e-8)


@pytest.mark.parametrize("kappa", [2.002, 4.0, 300.0])
def test_the_flock_is_a_von_mises_distribution(kappa):
    state, angle = theory.mean_field(typed(f"{kappa / 2 / DISC} * sin(theta)")), np.linspace(-3, 3, 13)
    x = kappa * von_mises_order(kappa)
    assert state.symmetry == "polar"
    assert state.distribution(angle) == pytest.approx(
        np.exp(x * np.cos(angle)) / (2 * math.pi * iv(0, x)), abs=1e-7
    )


def test_nematic_alignment_is_polar_alignment_of_twice_the_angle():
    # 2φ diffuses at 4 d_r and turns at 2 g sin(2 theta), so its κ is g ρ π R² / 2 d_r.
    below, above = (theory.mean_field(typed(f"{kappa / DISC} * sin(2 * theta)")) for kappa in (1.98, 3.0))
    assert (below.symmetry, above.symmetry, above.polar_order) == ("disordered", "nematic", 0.0)
    assert above.nematic_order == pytest.approx(von_mises_order(3.0), abs=1e-8)
    mode = theory.fastest_mode(typed(f"{3 / DISC} * sin(2 * theta)"), state="disordered")
    assert (mode.k, mode.kind, mode.growth_rate) == (0, "nematic", pytest.approx(3 - 2))


def test_order_in_a_high_harmonic_is_found():
    mode = theory.fastest_mode(typed("2 * sin(12 * theta)", d_r=0.25), state="disordered")
    assert (mode.kind, mode.growth_rate) == ("higher-order", pytest.approx(12 * DISC - 144 * 0.25))


@pytest.mark.parametrize("back", [0.02, 0.0, -0.02, -0.06])
def test_two_species_grow_by_a_matrix_with_an_exceptional_point(back):
    # Each has ρ π R² = 4π, so σ = 2π (mean ± sqrt(half difference² + g_ab g_ba)) - d_r.
    config = two_species([[0.2, 0.125], [back, 0.1]])
    sigma = 2 * math.pi * (0.15 + np.sqrt(complex(0.05**2 + 0.125 * back))) - 0.5
    mode = theory.kinetic_mode(config, 0.0, state="disordered")
    assert (mode.growth_rate, mode.frequency) == pytest.approx((sigma.real, sigma.imag), abs=1e-6)
    assert medium_of(config).kappa == pytest.approx(2 + 4 * sigma.real, abs=1e-6)


def test_species_that_shun_each_other_flock_in_opposite_directions():
    state = theory.mean_field(two_species([[0.1, -0.06], [-0.06, 0.1]]))
    a, b = state.species.values()
    assert (state.symmetry, state.polar_order, state.rotation) == ("polar", 0, 0)
    assert a.polar_order == pytest.approx(von_mises_order(0.16 * 4 * math.pi / 0.5))
    assert math.cos(a.heading - b.heading) == pytest.approx(-1)


def test_species_that_disagree_turn_for_ever_at_right_angles():
    state = theory.mean_field(two_species([[0.39, -0.0975], [0.0975, 0.39]], d_r=0.1))
    a, b = state.species.values()
    assert math.cos(a.heading - b.heading) == pytest.approx(0, abs=1e-4)  # The angle is all but neutral.
    # Each is turned by the other's mean field, at nearly g_ab ρ π R² Φ² sin(90°).
    assert abs(state.rotation) == pytest.approx(0.0975 * 4 * math.pi * a.polar_order**2, rel=1e-3)


def test_a_field_gives_the_boltzmann_distribution_about_its_own_direction():
    config = typed("0 * theta", turn="-sin(phi - 1)")
    state = theory.mean_field(config)
    assert state.distribution([1.0, 2.0]) == pytest.approx(
        np.exp(2 * np.cos([0, 1])) / (2 * math.pi * iv(0, 2))
    )
    assert math.isnan(state.kappa)
    with pytest.raises(theory.OutsideTheory, match="no disordered state"):
        theory.kinetic_mode(config, 1.0, state="disordered")


def test_a_wave_on_a_turning_flock_grows_as_in_the_fixed_frame():
    g, omega, k, period = 0.3, 1.0, 0.85, 2 * math.pi
    order, n = von_mises_order(g * DISC / 0.5), np.arange(-12, 13)
    c = iv(n, g * DISC * order / 0.5) / iv(0, g * DISC * order / 0.5)

    def rate(t, flat):
        wave, state = flat.reshape(25, 25), (c * np.exp(1j * n * omega * t))[:, None]
        up, down = np.eye(25, k=1), np.eye(25, k=-1)
        pull = state[13] * down @ wave - state[11] * up @ wave
        pull += 2 * j1(k) / k * (down @ state * wave[13] - up @ state * wave[11])
        own = (1j * n * omega - 0.5 * n**2)[:, None] * wave + 0.5j * k * (up + down) @ wave
        return (own + g * DISC / 2 * n[:, None] * pull).ravel()

    turn = solve_ivp(rate, (0, period), np.eye(25, dtype=complex).ravel(), rtol=1e-9, atol=1e-11).y[:, -1]
    expected = math.log(np.abs(np.linalg.eigvals(turn.reshape(25, 25))).max()) / period
    mode = theory.kinetic_mode(typed(f"{g} * sin(theta)", turn=str(omega)), k)
    assert mode.unstable
    assert mode.growth_rate == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_law_without_a_mirror_is_searched_in_all_directions():
    left, right = (typed(f"0.3 * sin(theta) * (1 {sign} sin(2 * alpha))") for sign in "+-")
    modes = [theory.fastest_mode(config) for config in (left, right)]
    assert modes[0].growth_rate == pytest.approx(modes[1].growth_rate, rel=1e-6)
    assert modes[0].angle + modes[1].angle == pytest.approx(math.pi, abs=1e-2)
    grid = theory.dispersion(left, np.linspace(0.2, 2, 7), np.linspace(0, math.pi, 12))
    assert modes[0].growth_rate >= grid.growth_rate.max()


@pytest.mark.slow
def test_order_that_never_settles_leaves_only_the_disordered_state():
    config = two_species([[0.39, -0.39], [0.39, -0.117]])
    with pytest.raises(theory.OutsideTheory, match="keeps changing its shape"):
        theory.fastest_mode(config)
    assert theory.fastest_mode(config, state="disordered").unstable


def test_a_schedule_needs_a_time():
    config = typed("g * sin(theta)", parameters={"g": {"t": [0, 10], "value": [0, 1]}})
    with pytest.raises(theory.OutsideTheory, match=r"model\.parameters\.g changes in time"):
        theory.mean_field(config)
    assert theory.mean_field(theory.at_time(config, 2.5)).kappa == pytest.approx(0.25 * DISC / 0.5)


@pytest.mark.parametrize("function", [theory.hydrodynamics, theory.landmarks])
@pytest.mark.parametrize(
    ("config", "key"), [(typed("sin(theta)"), "model.torque"), (paper(turn="1"), "model.turn")]
)
def test_hydrodynamics_is_the_papers_alone(function, config, key):
    with pytest.raises(theory.OutsideTheory, match=key):
        function(config)


def test_the_line_of_order_follows_any_two_parameters():
    config = two_species([[0.1, 0.05], [0.05, 0.1]])
    lines = theory.critical_lines(config, ("g.a.b", [0.01, 0.1]), ("system.density", [2, 8]), points=9)
    (g, density), (x, y) = lines.order[0].T, (lines.plane.x_key, lines.plane.y_key)
    assert (x, y, lines.clustering, lines.bands) == ("model.parameters.g.a.b", "system.density", (), ())
    assert (0.1 + np.sqrt(0.05 * g)) * density / 2 * math.pi == pytest.approx(1, rel=5e-3)
    with pytest.raises(InputError, match=r"does not depend on model\.mu_a"):
        theory.critical_lines(config, ("model.mu_a", [0, 1]), ("model.d_r", [1, 2]))


@pytest.mark.parametrize(
    ("system", "key", "value", "density", "side"),
    [
        ({"system.n": 200, "system.density": 2.0}, "system.n", 800, 2, 20),
        ({"system.box": 10.0, "system.density": 2.0}, "system.box", 20, 2, 20),
        ({"system.n": 200, "system.box": 10.0}, "system.box", 20, 0.5, 20),
        ({"system.n": 200, "system.density": 2.0}, "system.density", 8, 8, 5),
        ({"system.species": {"a": 100, "b": 100}, "system.box": 10.0}, "system.species.b", 300, 4, 10),
    ],
)
def test_a_plane_keeps_the_sizes_that_the_configuration_states(system, key, value, density, side):
    plane = theory.critical_lines(
        override(typed("0"), system), (key, [1, 2]), ("d_r", [1, 2]), points=2
    ).plane
    medium, edges = plane.point(value, 1.0)
    assert (medium.density, *edges) == pytest.approx((density, side, side))
