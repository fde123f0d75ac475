"""The bias of sparse frames, of positions alone, and of errors and gaps in the tracks is removed."""

import re

import numpy as np
import pytest

from analysis.fit.filming import GUESS, TRUTH, assert_holds, filmed, swarm
from mpiswarm_analysis import open_input
from mpiswarm_analysis.fit import fit_law
from mpiswarm_analysis.fit.views import replay, turning_maps

slow = pytest.mark.slow


def fitted(table, free=None, **model):
    return fit_law(open_input(table, 8.0), swarm(**GUESS | model), free)


@pytest.fixture(scope="module")
def headings():
    return filmed(swarm(**TRUTH), 3000, every=8)


@pytest.fixture(scope="module")
def positions(headings):
    return headings.drop(columns="phi")


@pytest.fixture(scope="module")
def fit(positions):
    return fitted(positions)


def test_positions_alone_every_eight_steps_give_the_law_within_a_fifth(fit):
    assert_holds(fit, TRUTH, 0.2)
    assert (fit.ranking[0].name, fit.corrected, fit.warnings) == ("selective", True, ())


def test_the_maps_agree_and_show_the_signs_of_the_law(fit):
    maps = turning_maps(fit)
    full = maps.pairs > 500
    assert np.corrcoef(maps.measured[full], maps.fitted[full])[0, 1] > 0.95
    # A particle turns away from one that approaches on its right, and after one that leaves there.
    approaching, receding = np.nanmean(maps.measured[:2, -len(full[0]) // 3 :], axis=(1, 2))
    assert approaching > 0 > receding


def test_the_simulation_has_the_spacing_and_the_turns_of_the_tracks(fit):
    both = replay(fit)
    assert np.median(both.simulation.spacing) == pytest.approx(np.median(both.tracks.spacing), rel=0.15)
    assert both.simulation.turns.std() == pytest.approx(both.tracks.turns.std(), rel=0.15)


def test_errors_of_position_and_missing_rows_are_found_and_allowed_for(positions):
    rng = np.random.default_rng(0)
    table = positions.assign(x=rng.normal(positions["x"], 0.004), y=rng.normal(positions["y"], 0.004))
    fit = fitted(table.sample(frac=0.9, random_state=0))
    assert_holds(fit, TRUTH, 0.25)
    (found,) = re.findall(r"error in the positions of about ([\d.]+\d)", " ".join(fit.notes))
    assert float(found) == pytest.approx(0.004, rel=0.05)


def test_frames_far_apart_are_named_and_not_simulated():
    fit = fitted(filmed(swarm(**TRUTH | {"d_phi": 0.3}), 3000, every=100))
    assert "too coarse" in fit.warnings[0]
    assert not fit.corrected


def test_speeds_that_vary_or_are_not_the_laws_are_named():
    rng = np.random.default_rng(0)
    table = filmed(swarm(**TRUTH), 40)
    phi = table["phi"].to_numpy().reshape(41, 120)
    moves = 0.02 * rng.uniform(0.2, 2.0, 120) * np.exp(1j * phi)
    path = (rng.uniform(0, 8, 120) + 8j * rng.random(120) + np.cumsum(moves, axis=0) - moves).ravel()
    warnings = " ".join(fitted(table.assign(x=path.real % 8, y=path.imag % 8)).warnings)
    assert "speeds are far from constant" in warnings
    assert "times s0" in warnings


@slow
def test_headings_at_every_step_give_the_law_within_a_tenth():
    assert_holds(fitted(filmed(swarm(**TRUTH), 3000)), TRUTH, 0.1)


@slow
@pytest.mark.parametrize("error", [0.0, 0.15])
def test_headings_every_eight_steps_give_the_law_also_if_they_have_errors(headings, error):
    noisy = headings.assign(phi=np.random.default_rng(0).normal(headings["phi"], error))
    assert_holds(fitted(noisy), TRUTH, 0.2)


@slow
@pytest.mark.parametrize("columns", [["phi"], []])
def test_frames_that_are_skipped_cost_no_accuracy(headings, columns):
    times = headings["time"].unique()
    kept = headings["time"].isin(times[np.random.default_rng(0).random(len(times)) > 0.2])
    assert_holds(fitted(headings.loc[kept, ["time", "id", "x", "y", *columns]]), TRUTH, 0.2)


@slow
def test_the_ranges_and_the_speed_are_found_from_positions_alone(positions):
    fit = fitted(positions, [*TRUTH, "l_c", "l_s", "s0"], l_c=0.1, l_s=1.6, s0=1.0)
    assert_holds(fit, TRUTH | {"l_c": 0.2, "l_s": 1.0, "s0": 0.5}, 0.25)


@slow
def test_a_cone_is_found_from_positions_alone():
    law = {"torque": "g * sin(alpha)", "neighbours": "cos(alpha) > cos(opening)", "normalize": True}
    table = filmed(swarm(**law, d_r=0.3, parameters={"g": 2.0, "opening": 1.2}), 3000, every=8)
    guess = swarm(**law, d_r=1.0, parameters={"g": 1.0, "opening": 2.0})
    assert_holds(
        fit_law(open_input(table, 8.0, heading="step"), guess), {"g": 2, "opening": 1.2, "d_r": 0.3}, 0.2
    )


@slow
@pytest.mark.parametrize(("every", "heading"), [(1, "angle"), (8, "step")])
def test_the_intervals_hold_the_truth_for_most_of_fifty_seeds(every, heading):
    held = []
    for seed in range(50):
        table = filmed(swarm(**TRUTH, seed=seed), 3000, every)
        fit = fit_law(open_input(table, 8.0, heading=heading), swarm(**GUESS), seed=seed)
        held.append([p.low <= TRUTH[name] <= p.high for name, p in fit.parameters.items()])
    assert (np.mean(held, axis=0) >= 0.85).all()
