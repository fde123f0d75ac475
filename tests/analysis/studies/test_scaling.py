"""Finite-size scaling of made-up series, whose moments are known in closed form."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpiswarm
from analysis.studies.made_up import configure, plant_sweep, red_noise
from mpiswarm_analysis.studies import measure_scaling
from mpiswarm_analysis.studies.bootstrap import resample
from mpiswarm_analysis.studies.features import Noisy, crossings, extremum, margin_of

VALUES = [0.1, 0.2, 0.3, 0.4, 0.5]
CRITICAL = 0.32
LOW, HIGH = 0.1, 0.6


def generator(config):
    return np.random.default_rng([config.system.seed, config.system.n, round(1000 * config.model.mu_m)])


def continuous(config, times):
    """Return |m + z| for a complex normal z. All sizes have m² = ⟨|z|²⟩ at CRITICAL, and so U = 5/12."""
    x, y = red_noise(generator(config), (2, len(times)), 0.3) / np.sqrt(2)
    m = np.exp((config.model.mu_m - CRITICAL) * np.sqrt(config.system.n))
    return np.hypot(m + x, y) / 20


def two_states(config, times):
    """Return HIGH for a share mu_m of the time, and otherwise LOW."""
    return np.where(generator(config).random(len(times)) < config.model.mu_m, HIGH, LOW)


def exact(x, y, error, rng):
    y = np.asarray(y, float)
    return Noisy(
        np.asarray(x, float), y, y + error * rng.normal(size=(400, len(y))), np.full(len(y), 3 * error)
    )


@pytest.fixture(scope="module")
def onset(tmp_path_factory):
    axes = {"system.n": [9, 64], "model.mu_m": VALUES}
    return plant_sweep(tmp_path_factory.mktemp("scaling") / "onset", configure(6000), axes, continuous)


def test_a_continuous_transition_has_its_crossing_and_no_minimum(command, onset):
    found = command("scaling", onset, "--from", 0, "--json", "--csv", "rows.csv", "--plot", "curves.png")
    (crossing,) = found["crossings"]
    assert crossing["sizes"] == ["N = 9, L = 3", "N = 64, L = 8"]
    assert abs(crossing["value"] - CRITICAL) < 3 * crossing["value_error"] < 0.06
    assert abs(crossing["height"] - 5 / 12) < 3 * crossing["height_error"] < 0.08
    assert [size["minimum"] for size in found["sizes"]] == [None, None]
    rows = pd.read_csv("rows.csv")
    square = np.exp(2 * (rows["model.mu_m"] - CRITICAL) * np.sqrt(rows.n))
    binder = 1 - (square**2 + 4 * square + 2) / (3 * (square + 1) ** 2)
    assert (abs(rows.binder_cumulant - binder) < 3.5 * rows.binder_cumulant_error).all()
    pd.testing.assert_frame_equal(pd.DataFrame(measure_scaling(onset, start=0, workers=2).table()), rows)
    assert Path("curves.png").stat().st_size > 10_000


def test_the_numbers_are_those_of_order_over_the_second_half(command, onset):
    single = command("order", mpiswarm.open_sweep(onset).points[7].path, "--from", 3000, "--json")
    curve = measure_scaling(onset).sizes[1]
    for name in ("polar_order", "susceptibility", "binder_cumulant"):
        own = name.replace("polar_order", "mean")
        assert getattr(curve, own)[2] == pytest.approx(single[name], rel=1e-10)
        assert getattr(curve, f"{own}_error")[2] == pytest.approx(single["errors"][name], rel=0.3)


def test_two_states_give_the_minimum_and_the_peak_and_no_crossing(command):
    shares = [0, 0.014, 0.027, 0.04, 0.3, 0.5, 0.7, 1]
    config = replace(configure(3000), system=mpiswarm.System(box=4.0, density=1.0, seed=1))
    plant_sweep(Path("jump"), config, {"system.box": [4.0, 6.0], "model.mu_m": shares}, two_states)
    found = measure_scaling("jump", start=0)
    for curve, n in zip(found.sizes, (16, 36), strict=True):
        deepest = 1 - (HIGH**2 + LOW**2) ** 2 / (12 * HIGH**2 * LOW**2)
        assert curve.minimum.height == pytest.approx(deepest, abs=0.05)
        assert abs(curve.minimum.value - LOW**2 / (HIGH**2 + LOW**2)) < 3 * curve.minimum.value_error
        assert curve.peak.height == pytest.approx(n * (HIGH - LOW) ** 2 / 4, rel=0.01)
        assert abs(curve.peak.value - 0.5) < 3 * curve.peak.value_error < 0.03
    assert not found.crossings and "no clear crossing: they nowhere differ" in command("scaling", "jump")


def test_errors_respect_correlation_in_time():
    rng, times = np.random.default_rng(2), np.arange(8000.0)
    rows = 0.5 + 0.05 * red_noise(rng, (30, len(times)), 0.95)
    errors = np.mean([resample([(times, row)], 100, rng).draws.std(axis=0) for row in rows], axis=0)
    mean = 0.05 * np.sqrt(1.95 / 0.05 / 8000)
    variance = 100 * 0.05**2 * np.sqrt(2 * (1 + 0.95**2) / (1 - 0.95**2) / 8000)
    assert errors[:2] == pytest.approx([mean, variance], rel=0.12)


def test_seeds_that_stay_in_different_states_widen_the_error():
    rng, times, levels = np.random.default_rng(3), np.arange(500.0), np.array([0.1, 0.1, 0.6, 0.6])
    found = resample([(times, level + 1e-3 * rng.normal(size=500)) for level in levels], 100, rng)
    assert found.values[:2] == pytest.approx([0.35, 100 * 0.25**2], rel=1e-3)
    assert found.draws[:, 0].std() == pytest.approx(levels.std(ddof=1) / 2, rel=0.1)


def test_two_seeds_that_agree_by_chance_do_not_narrow_an_error():
    rng, times = np.random.default_rng(6), np.arange(4000.0)
    noise = 0.05 * rng.normal(size=4000)
    found = resample([(times, 0.5 + noise), (times, 0.505 + noise[::-1])], 100, rng)
    assert found.draws[:, 1].std() == pytest.approx(100 * 0.05**2 * np.sqrt(2 / 8000), rel=0.2)


def test_curves_that_differ_by_noise_alone_rarely_cross_or_dip():
    rng, x = np.random.default_rng(4), np.arange(12)
    noisy = [exact(x, 1 / 3 + 0.02 * rng.normal(size=12), 0.02, rng) for _ in range(200)]
    assert not any(crossings(a, b, ("a", "b"))[0] for a, b in zip(noisy[::2], noisy[1::2], strict=True))
    assert sum(extremum(curve, -1) is not None for curve in noisy) <= 4


def test_a_point_with_few_independent_samples_must_stand_out_further():
    # Student's t with 4 degrees of freedom has the tail of 3 standard deviations at 6.62.
    assert margin_of(np.full(2, 0.1), np.array([5, 1e6])) == pytest.approx([0.662, 0.3], abs=1e-3)


def test_lines_on_different_grids_cross_where_they_meet_and_a_parabola_has_its_vertex():
    rng, a, b = np.random.default_rng(5), np.array([0, 1, 2, 4]), np.array([0.5, 3, 6])
    (found,), _ = crossings(exact(a, a, 0.01, rng), exact(b, 3 * b - 3.4, 0, rng), ("a", "b"))
    assert (found.value, found.height, *found.between) == pytest.approx((1.7, 1.7, 1, 2))
    assert found.value_error == pytest.approx(0.01 * np.hypot(0.3, 0.7) / 2, rel=0.15)
    assert extremum(exact(a, (a - 1.8) ** 2, 0.01, rng), -1).value == pytest.approx(1.8)


def test_unfinished_points_are_marked_and_decide_nothing(command):
    shares = {(0.1, 1): 1, (0.1, 2): 0.5, (0.5, 1): 0.5, (0.9, 1): 1, (0.9, 2): 1}
    plant_sweep(
        Path("part"),
        configure(400),
        {"model.mu_m": [0.1, 0.5, 0.7, 0.9], "system.seed": [1, 2]},
        two_states,
        lambda values: shares.get(tuple(values.values()), 0),
    )
    with pytest.warns(UserWarning, match="2 stopped, 3 pending"):
        found = measure_scaling("part")
    (curve,) = found.sizes
    assert (curve.state, curve.runs.tolist()) == (
        ("finished", "stopped", "pending", "finished"),
        [1, 1, 0, 2],
    )
    assert np.nanargmax(curve.susceptibility) == 1 and curve.peak is None
    assert "one size has nothing to cross" in command("scaling", "part", "--plot", "part.png")


def small(name, axes, **model):
    return plant_sweep(Path(name), configure(20, **model), axes, two_states)


def test_sweeps_of_one_model_are_joined_and_a_further_key_is_fixed(command):
    small("a", {"model.mu_m": [0.2, 0.4], "system.initial": ["ordered", "disordered"]})
    small("b", {"model.mu_m": [0.3, 0.4], "system.n": [9]})
    small("c", {"model.mu_m": [0.3, 0.4], "system.n": [9]}, d_phi=0.03)
    assert "--only system.initial=ordered" in command("scaling", "a", status=2)
    found = command("scaling", "a", "b", "--only", "initial=ordered", "--json")
    assert [(size["n"], size["value"]) for size in found["sizes"]] == [
        ([9, 9], [0.3, 0.4]),
        ([16, 16], [0.2, 0.4]),
    ]
    assert "model.d_phi is 0.02 in b but 0.03 in c" in command("scaling", "b", "c", status=2)
    assert "no independent replicas" in command("scaling", "b", "b", status=2)
    assert "choose from 9" in command("scaling", "b", "--only", "n=5", status=2)
    assert "varies no parameter" in command("scaling", small("d", {"system.n": [9, 16]}), status=2)


def test_the_density_may_be_the_parameter_but_sizes_of_different_density_are_flagged(command):
    config = replace(configure(20), system=mpiswarm.System(box=4.0, density=1.0, seed=1))
    plant_sweep(
        Path("by-density"), config, {"system.density": [1.0, 2.0], "system.box": [3.0, 4.0]}, two_states
    )
    found = measure_scaling("by-density")
    assert [(curve.size, curve.n.tolist()) for curve in found.sizes] == [
        ("L = 3", [9, 18]),
        ("L = 4", [16, 32]),
    ]
    config = replace(config, system=mpiswarm.System(box=4.0, n=16, seed=1))
    plant_sweep(Path("crowded"), config, {"model.mu_m": [0.2, 0.4], "system.n": [4, 9]}, two_states)
    with pytest.warns(UserWarning, match="differ in density"):
        measure_scaling("crowded")
