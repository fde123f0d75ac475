"""Without noise, a fit must return exactly the numbers that made the tracks, whatever the law's form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.fit.filming import GUESS, aligning, all_pairs, assert_holds, selective, swarm, values_of
from mpiswarm import InputError, Schedule
from mpiswarm_analysis import open_input
from mpiswarm_analysis.fit import fit_law
from mpiswarm_analysis.fit.loops import neighbours
from mpiswarm_analysis.fit.unknowns import unknowns_of


def fitted(table, free=None, *, options=None, **model):
    return fit_law(open_input(table, 4.0), swarm(30, 4.0, **model), free, **options or {})


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(0.05, 1.4), st.sampled_from([(3.0, 3.0), (40.0, 3.0), None]))
def test_the_search_finds_what_all_pairs_do(seed, reach, edges):
    rng = np.random.default_rng(seed)
    position, frame = rng.uniform(0, edges or 3.0, (90, 2)), np.sort(rng.choice([2, 3, 7], 90))
    position[1] = position[0]
    offset = position[None] - position[:, None]
    offset -= 0 if edges is None else np.round(offset / edges) * edges
    r = np.linalg.norm(offset, axis=2)
    near = (r > 0) & (r < reach) & (frame[:, None] == frame)
    counts, j, found = neighbours(position, frame, edges and np.array(edges), reach)
    i = np.repeat(np.arange(90), counts)
    assert sorted(zip(i, j, strict=True)) == sorted(zip(*np.nonzero(near), strict=True))
    np.testing.assert_allclose(found.T, offset[i, j], atol=1e-6)


@pytest.mark.parametrize("columns", [["phi"], []])
def test_the_selective_law_comes_back_from_headings_or_from_positions_at_every_step(columns):
    fit = fitted(all_pairs(selective(), 60)[["time", "id", "x", "y", *columns]], **GUESS)
    assert values_of(fit) == pytest.approx({"mu_r": 1.5, "mu_a": -0.7, "mu_m": 0.4, "d_phi": 0}, abs=1e-5)
    assert (fit.ranking[0].name, fit.corrected, fit.warnings) == ("selective", False, ())


def test_a_cone_a_decay_length_and_a_steady_turn_come_back_from_afar():
    def rate(r, alpha, theta, t):
        seen = (r < 1) & (np.abs(alpha) < 2.0)
        return 3 * (np.sin(alpha) * np.exp(-r / 0.6) * seen).sum(1) / np.maximum(seen.sum(1), 1) - 0.4

    fit = fitted(
        all_pairs(rate, 100),
        torque="g * sin(alpha) * exp(-r / length)",
        neighbours="cos(alpha) > cos(opening)",
        normalize=True,
        turn="omega",
        parameters={"g": 0.0, "length": 1.5, "opening": 1.0, "omega": 0.0},
    )
    truth = pytest.approx({"g": 3, "length": 0.6, "opening": 2.0, "omega": -0.4, "d_phi": 0}, abs=5e-3)
    assert values_of(fit) == truth
    assert fit.ranking[0].fitted


@pytest.mark.parametrize(("edge", "unit"), [("opening", 1), ("opening * pi / 360", 360 / np.pi)])
def test_a_cone_has_its_usual_opening_and_not_one_with_the_same_cosine(edge, unit):
    def rate(r, alpha, theta, t):
        return (np.sin(alpha) * (r < 1) * (np.abs(alpha) < 1.2)).sum(1)

    law = {"torque": "g * sin(alpha)", "neighbours": f"cos(alpha) > cos({edge})"}
    fit = fitted(all_pairs(rate, 60), **law, parameters={"g": 0.5, "opening": 4.5 * unit})
    assert values_of(fit)["opening"] == pytest.approx(1.2 * unit, rel=0.01)


@pytest.mark.parametrize(
    ("torque", "expected"),
    [
        ("sin(theta - 2 * p) + cos(alpha + p * 2)", (np.pi, False)),
        ("theta * cos(p)", (2 * np.pi, True)),
        ("theta * cos(p + 1)", (2 * np.pi, False)),
        *((torque, None) for torque in ("sin(p * r)", "p * sin(p)", "cos(p) + cos(1.5 * p)", "cos(p * p)")),
    ],
)
def test_only_a_parameter_that_repeats_the_law_has_a_period(torque, expected):
    found = unknowns_of(swarm(torque=torque, parameters={"p": 1.0}), ["p"]).items[0].period
    assert found == (expected and pytest.approx(expected))


def test_both_ranges_come_back():
    fit = fitted(all_pairs(selective(l_c=0.3, l_s=1.2), 100), ["mu_r", "mu_a", "mu_m", "l_c", "l_s"], l_s=0.8)
    assert values_of(fit) == pytest.approx(
        {"mu_r": 1.5, "mu_a": -0.7, "mu_m": 0.4, "l_c": 0.3, "l_s": 1.2}, rel=5e-3
    )


def test_each_pair_of_species_gets_its_own_strength():
    kind, g = np.arange(30) % 2, np.array([[0.7, 0.4], [-0.9, 0.2]])
    speed = np.where(kind, 0.8, 0.5)
    table = all_pairs(
        lambda r, a, theta, t: (g[kind][:, kind] * np.sin(theta) * (r < 1)).sum(1), 40, s0=speed
    )
    table["species"] = np.where(table["id"] % 2, "hunter", "prey")
    free = ["g.prey.prey", "g.prey.hunter", "g.hunter.prey", "g.hunter.hunter", "s0.prey", "s0.hunter"]
    fit = fitted(
        table, free, species={"prey": 1, "hunter": 1}, torque="g * sin(theta)", parameters={"g": 0.0}
    )
    assert list(values_of(fit).values()) == pytest.approx([*g.flat, 0.5, 0.8], abs=1e-5)
    assert fit.config.system.species == {"prey": 15, "hunter": 15}
    assert fit.config.model.parameters["g"]["hunter"]["prey"] == pytest.approx(-0.9, abs=1e-5)


def test_bins_follow_a_strength_that_changes_with_distance():
    centres = 0.2 + 0.2 * (np.arange(4) + 0.5)
    table = all_pairs(selective(mu_a=lambda r: np.interp(r, centres, [-1.0, -0.2, 0.3, 0.1])), 60)
    fit = fitted(table, ["mu_a"], options={"bins": 4}, mu_r=1.5, mu_m=0.4)
    assert [p.r for p in fit.parameters.values()] == pytest.approx(centres)
    assert fit.config.model.mu_a.value == pytest.approx([-1.0, -0.2, 0.3, 0.1], abs=1e-5)


def test_the_points_of_a_schedule_are_fitted():
    table = all_pairs(lambda r, alpha, theta, t: aligning(r, alpha, theta, t) * t, 50)
    fit = fitted(table, ["g"], torque="g * sin(theta)", parameters={"g": Schedule((0, 1), (1, 1))})
    assert values_of(fit) == pytest.approx({"g(t=0)": 0, "g(t=1)": 0.7}, abs=1e-5)


def test_an_open_arena_has_no_neighbours_across_its_edges():
    table = all_pairs(aligning, 60, periodic=False)
    config = swarm(torque="g * sin(theta)", parameters={"g": 0.0})
    for margin in (None, 0.5):
        fit = fit_law(open_input(table, open=True), config, ["g"], margin=margin)
        assert values_of(fit) == pytest.approx({"g": 0.7}, abs=1e-5)
        assert (fit.turns == 30 * 60) == (margin is None)
    assert fit.config.system.n == 30
    assert fit.config.system.edges == pytest.approx(np.ptp(table[["x", "y"]].to_numpy(), axis=0), rel=1e-3)


def test_tracks_made_by_alignment_prefer_it_to_the_law_that_was_fitted():
    fit = fitted(all_pairs(aligning, 400, d_r=0.5), **GUESS)
    assert fit.ranking[0].name == "alignment"
    assert any("'alignment' foretells" in warning for warning in fit.warnings)


def test_tracks_without_interaction_prefer_none_and_give_their_noise_in_either_form():
    table = all_pairs(lambda *_: 0, 300, d_r=0.4)
    assert_holds(fitted(table, ["mu_r", "mu_a", "mu_m", "d_phi"], d_r=1.0), {"d_phi": 0.1}, 0.1)
    fit = fitted(table, ["mu_r", "mu_a", "mu_m", "d_r"], d_phi=1.0)
    assert_holds(fit, {"d_r": 0.4}, 0.1)
    assert fit.ranking[0].name == "no interaction"


@pytest.mark.parametrize(
    "torque", ["(a + b) * sin(theta) + c * sin(alpha)", "a * b * sin(theta) + c * sin(alpha)"]
)
def test_parameters_that_act_only_together_are_named_and_have_no_error(torque):
    fit = fitted(
        all_pairs(aligning, 40), ["a", "b", "c"], torque=torque, parameters=dict.fromkeys("abc", 1.0)
    )
    assert any("cannot tell a and b apart" in warning for warning in fit.warnings)
    assert [np.isfinite(p.error) for p in fit.parameters.values()] == [False, False, True]
    assert fit.parameters["c"].value == pytest.approx(0, abs=1e-4)


def test_a_parameter_without_effect_keeps_its_value_and_a_wrong_fixed_noise_is_named():
    fit = fitted(all_pairs(selective(l_c=0), 60, d_r=0.4), ["mu_r", "mu_a", "mu_m"], l_c=0.0, mu_r=3.0)
    assert (fit.parameters["mu_r"].value, fit.parameters["mu_r"].error) == (3.0, np.inf)
    assert any("say nothing about mu_r" in warning for warning in fit.warnings)
    assert any("not the fixed 0.02" in warning for warning in fit.warnings)
    assert fit.config.model.d_phi == 0.02


def test_tracks_of_only_some_of_the_particles_are_named():
    table = all_pairs(selective(), 20)
    assert "at most 20 particles" in fitted(table[table["id"] < 20]).warnings[0]


def test_a_formula_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="not a finite number"):
        fitted(all_pairs(aligning, 10), torque="g * log(theta)", parameters={"g": 1.0})
