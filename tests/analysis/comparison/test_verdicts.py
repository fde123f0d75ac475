"""Each kind of verdict, on simulated particles and on planted ones."""

import math

import pytest

import mpiswarm
from analysis.comparison.planting import (
    AGREES,
    DISAGREES,
    FIELD_AT_4,
    ORDER_AT_4,
    OUTSIDE,
    TOO_SHORT,
    check,
    configure,
    plant,
)
from mpiswarm.config.presets import preset_path
from mpiswarm_analysis.comparison import compare_run


@pytest.fixture
def simulated(tmp_path):
    return lambda config: compare_run(mpiswarm.simulate(config, tmp_path / "run.h5").path)


@pytest.fixture
def planted(tmp_path_factory):
    return lambda config, **state: compare_run(
        plant(tmp_path_factory.mktemp("p") / "run.h5", config, **state)
    )


def test_a_dense_flock_agrees_with_mean_field_and_lies_beyond_hydrodynamics(simulated):
    result = simulated(configure(n=400, box=2.5, kappa=4, t_end=80))
    assert result.verdicts == {"mean-field": AGREES, "kinetic": AGREES, "hydrodynamic": OUTSIDE}
    order = check(result, "mean-field", "polar_order")
    assert order.predicted == pytest.approx(ORDER_AT_4, abs=0.003)
    assert order.measured == pytest.approx(ORDER_AT_4, abs=0.025)
    assert check(result, "mean-field", "headings").verdict == AGREES
    fluid = check(result, "hydrodynamic", "polar_order")
    assert fluid.predicted == pytest.approx(2 * math.sqrt(4 - 2) / 4, abs=0.003)
    assert "kappa = 4 is above 2.617" in fluid.reason


def test_a_dilute_swarm_that_only_escapes_falls_short_of_a_stable_mean_field(simulated):
    # The paper's snapshot B, in a small box: κ = 3.53, for which mean field has Φ = 0.795.
    changes = {"system.n": 250, "system.box": 10, "run.t_end": 600}
    result = simulated(mpiswarm.load_config(preset_path("escape"), changes))
    assert not result.predicted.kinetic.unstable
    assert result.verdict == check(result, "mean-field", "polar_order").verdict == DISAGREES
    assert result.measured.polar_order.mean < 0.6


def test_few_free_particles_agree_although_their_order_is_far_from_0(simulated):
    result = simulated(configure(n=50, box=10, t_end=400))
    assert result.measured.polar_order.mean > 0.1
    assert result.measured.spatial_order.mean > 0.15
    assert {c.verdict for c in result.checks} == {AGREES}


def test_dense_clusters_start_at_the_kinetic_wavelength(simulated):
    result = simulated(configure(n=3000, box=12, total=8, t_end=12, frames=20))
    assert result.measured.patterned
    assert [c.verdict for c in result.checks if c.theory == "kinetic"] == [AGREES] * 3
    assert check(result, "mean-field", "polar_order").verdict == OUTSIDE


@pytest.mark.parametrize("t_end", [0, 2])
def test_a_run_that_remembers_its_start_is_too_short(simulated, t_end):
    result = simulated(configure(n=100, t_end=t_end))
    assert {c.verdict for c in result.checks} == {TOO_SHORT}


@pytest.mark.parametrize(("model", "cause"), [({"d_phi": 0}, "d_phi"), ({"normalize": True}, "normalize")])
def test_a_model_outside_all_theories_is_still_measured(simulated, model, cause):
    result = simulated(configure(n=100, t_end=2, initial="ordered", **model))
    assert result.predicted is None
    assert all(c.verdict == OUTSIDE and cause in c.reason for c in result.checks)
    assert check(result, "mean-field", "polar_order").measured > 0.3


def test_order_that_would_be_noise_for_few_particles_is_a_disagreement_for_many(planted):
    weak = {"field": 0.16}  # Φ = 0.08
    assert check(planted(configure(n=100), **weak), "mean-field", "polar_order").verdict == AGREES
    assert check(planted(configure(n=3000), **weak), "mean-field", "polar_order").verdict == DISAGREES


def test_the_tolerance_decides_a_small_difference(tmp_path):
    path = plant(tmp_path / "run.h5", configure(kappa=4), field=2.4)  # Φ = 0.754
    for tolerance, verdict in ((0.05, DISAGREES), (0.12, AGREES)):
        assert check(compare_run(path, tolerance=tolerance), "mean-field", "polar_order").verdict == verdict


def test_two_opposite_streams_have_the_right_order_but_the_wrong_headings(planted):
    result = planted(configure(), field=6, nematic=True)
    assert check(result, "mean-field", "polar_order").verdict == AGREES
    assert check(result, "mean-field", "headings").verdict == DISAGREES


def test_order_that_is_still_rising_is_too_short_and_order_that_has_stalled_disagrees(planted):
    rising = planted(configure(kappa=4), field=lambda share: 2 * share)
    assert check(rising, "mean-field", "polar_order").verdict == TOO_SHORT
    stalled = planted(configure(kappa=4), field=1.5)
    assert check(stalled, "mean-field", "polar_order").verdict == DISAGREES
    assert check(stalled, "mean-field", "phase").verdict == AGREES


def test_a_large_box_gets_time_to_order(planted):
    early, late = (planted(configure(kappa=4, box=40, t_end=t_end)) for t_end in (100, 400))
    assert check(early, "mean-field", "phase").verdict == TOO_SHORT
    assert check(late, "mean-field", "phase").verdict == DISAGREES


def test_a_window_of_few_samples_is_too_short(tmp_path):
    path = plant(tmp_path / "run.h5", configure(kappa=4), field=FIELD_AT_4)
    assert compare_run(path).verdicts["mean-field"] == AGREES
    narrow = compare_run(path, 362, 378)  # between two frames
    assert narrow.verdicts["mean-field"] == TOO_SHORT
    assert (narrow.measured.polar_order.samples, narrow.measured.frames) == (4, 1)


def test_only_waves_that_fit_the_box_count(planted):
    small, large = (planted(configure(n=500, box=box, total=3.2)) for box in (3, 20))
    assert not small.predicted.kinetic.unstable
    assert small.verdicts["kinetic"] == AGREES
    # Where λ2 > 0, hydrodynamics lets even the shortest density wave grow.
    assert small.verdicts["hydrodynamic"] == DISAGREES
    assert large.predicted.kinetic.unstable
    squared = (20 / large.predicted.kinetic.wavelength) ** 2
    assert any(squared == pytest.approx(i**2 + j**2) for i in range(20) for j in range(20))


def test_a_slow_wave_that_has_not_come_is_first_too_short_and_then_a_disagreement(planted):
    early, late = (planted(configure(box=20, total=3.2, t_end=t_end)) for t_end in (40, 20_000))
    assert early.verdicts["kinetic"] == TOO_SHORT
    assert late.verdicts["kinetic"] == late.verdicts["hydrodynamic"] == DISAGREES


def test_a_weak_wave_on_a_stable_state_disagrees_although_it_hardly_moves_the_spatial_order(planted):
    result = planted(configure(), contrast=0.4, waves=2)
    assert result.measured.spatial_order.mean < result.measured.spatial_threshold
    assert result.verdicts["kinetic"] == DISAGREES
    assert check(result, "kinetic", "wavelength").measured == pytest.approx(5, rel=0.03)
    assert (
        check(result, "mean-field", "polar_order").verdict == AGREES
    )  # No theory foresaw it, so none is excused.


def test_a_wave_of_the_wrong_length_disagrees_unless_it_had_time_to_coarsen(planted):
    watched = planted(configure(box=20, total=8, t_end=10), contrast=0.9)
    wave = check(watched, "kinetic", "wavelength")
    assert (wave.verdict, watched.onset.time) == (DISAGREES, 1)
    assert wave.measured == pytest.approx(20, rel=0.03)
    assert check(watched, "kinetic", "spatial_order").verdict == AGREES
    missed = check(planted(configure(box=20, total=8, t_end=1000), contrast=0.9), "kinetic", "wavelength")
    assert missed.verdict == OUTSIDE
    assert "frame_every" in missed.reason


def test_a_foreseen_pattern_leaves_mean_field_nothing_to_agree_with(planted):
    result = planted(configure(box=20, total=8, t_end=40), contrast=0.9, waves=7)
    assert [c.verdict for c in result.checks if c.theory == "mean-field"] == [OUTSIDE] * 3


@pytest.mark.slow
def test_a_few_filaments_have_no_first_wave_clear_enough_to_disagree(simulated):
    changes = {"system.n": 1000, "system.box": 18, "run.t_end": 600}
    result = simulated(mpiswarm.load_config(preset_path("filaments"), changes))
    assert result.verdicts == {"mean-field": OUTSIDE, "kinetic": TOO_SHORT, "hydrodynamic": OUTSIDE}


def test_a_pattern_that_the_start_had_says_nothing_of_the_wavelength(planted):
    result = planted(configure(box=20, total=8, initial="start.csv"), contrast=lambda share: 0.9)
    assert check(result, "kinetic", "wavelength").verdict == OUTSIDE


def test_a_pattern_that_is_still_dissolving_is_too_short(planted):
    result = planted(configure(initial="start.csv"), contrast=lambda share: 1 - 0.6 * share)
    assert result.measured.patterned
    assert result.verdicts["kinetic"] == TOO_SHORT
