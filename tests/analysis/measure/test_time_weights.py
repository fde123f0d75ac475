"""Every mean over frames is one over time, and takes its defaults from the run."""

from dataclasses import astuple

import numpy as np
import pytest

import mpiswarm
import mpiswarm_analysis as analysis
from analysis.shapes import band, frame_of, gas
from commanding import analyse
from mpiswarm import Config, Model, Output, Run, System, override

BOX = (16.0, 12.0)
RNG = np.random.default_rng(5)
GAS, BAND = gas(RNG, 400, BOX), band(RNG, 400, BOX, (1, 0))
# The gas lasts until t = 1.5 and the band from then on, so each has half of the time.
EVEN = [frame_of(*(GAS if t < 1.5 else BAND), BOX, t) for t in (0, 1, 2, 3)]


def uneven():
    """Nine frames of the gas and three of the band, over equal times."""
    times = [*np.linspace(0, 1, 9), 2, 2.875, 3]
    return [frame_of(*(GAS if t < 1.5 else BAND), BOX, t) for t in times]


@pytest.mark.parametrize(
    "measure",
    [
        lambda frames: analysis.mean_structure_factor(frames).value,
        lambda frames: analysis.mean_structure_factor(iter(frames)).plane,
        lambda frames: analysis.mean_pair_correlations(frames, bins=5).pair,
        lambda frames: analysis.mean_pair_correlations(frames, bins=5).polar,
        lambda frames: analysis.mean_number_fluctuations(frames).deviation,
        lambda frames: analysis.cluster_series(frames).distribution.count,
        lambda frames: analysis.track_bands(frames).density,
        lambda frames: analysis.track_bands(frames).contrast,
        lambda frames: sorted(analysis.prevailing_phase(frames).shares.values()),
        lambda frames: (
            analysis.summarise_order(analysis.order_series(analysis.open_input(frames))).polar_order.mean
        ),
    ],
)
def test_more_frames_of_one_state_do_not_give_it_more_weight(measure):
    np.testing.assert_allclose(measure(uneven()), measure(EVEN), rtol=1e-9)


def test_the_prevailing_phase_is_the_one_that_lasts_and_not_the_one_most_often_seen():
    frames = [*uneven(), frame_of(*BAND, BOX, 4)]
    phase = analysis.prevailing_phase(frames)
    assert phase.label == "bands" and "4 of 13 frames and 62% of the time" in phase.reason
    assert astuple(phase.numbers) == pytest.approx(astuple(analysis.classify_phase(*BAND, BOX).numbers))


def test_frames_of_several_runs_weigh_the_same():
    chained = analysis.mean_structure_factor([EVEN[0], EVEN[3], EVEN[1], EVEN[2]])
    assert chained.value == pytest.approx(analysis.mean_structure_factor(EVEN).value)


@pytest.mark.parametrize("origins", [20, 1000])
def test_the_origins_of_a_displacement_are_spread_over_time(origins):
    """The speed is 1 until t = 100, with ten frames a time unit, and then 3, with one."""
    times = np.concatenate([np.arange(1000) / 10, np.arange(100, 201)])
    frames = [frame_of(np.array([[max(t, 3 * t - 200), 0.0]]), [0], BOX, t) for t in times]
    result = analysis.mean_squared_displacement(frames, origins)
    at = np.abs(result.lag - 1).argmin()
    assert result.lag[at] == pytest.approx(1) and result.msd[at] == pytest.approx((1 + 9) / 2, rel=0.03)
    assert all(lag.is_integer() for lag in result.lag[at:-1] if lag < 50)


def test_a_frame_without_headings_hands_its_time_to_none():
    angle = np.zeros((7, 2))
    angle[1, 1], angle[2:5] = np.pi, np.nan
    source = analysis.open_input((RNG.random((7, 2, 2)), angle), 5)
    assert analysis.summarise_order(analysis.order_series(source)).polar_order.mean == pytest.approx(3 / 4)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run with scales of its own, sampled a hundred times more densely for its first tenth."""
    config = Config(
        model=Model(s0=0.4, l_s=0.7, mu_m=-0.6),
        system=System(n=300, box=(14, 6), seed=1, initial="ordered"),
        run=Run(t_end=4.0),
        output=Output(frame_every=2.0, observe_every=0.01),
    )
    path = tmp_path_factory.mktemp("run") / "run.h5"
    mpiswarm.simulate(config, path)
    mpiswarm.resume(path, {"run.t_end": 40.0, "output.observe_every": 1.0, "output.frame_every": 9.0})
    dense = mpiswarm.simulate(override(config, {"run.t_end": 40.0, "output.frame_every": 40.0}))
    return path, dense.observables.polar_order.mean()


def test_the_order_of_a_run_does_not_depend_on_where_it_was_sampled_densely(run, capsys):
    path, mean = run
    assert analyse(capsys, "order", path, "--json")["polar_order"] == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize(
    ("command", "key", "measure"),
    [
        ("bands", "speed", lambda frames: analysis.track_bands(frames).speed),
        ("bands", "velocity", lambda frames: analysis.track_bands(frames, s0=0.4).velocity),
        ("structure", "k", lambda frames: analysis.mean_structure_factor(frames).k),
        ("structure", "k", lambda frames: analysis.mean_structure_factor(frames, 0.7).k),
        ("correlations", "r", lambda frames: analysis.mean_pair_correlations(frames).r),
        ("msd", "msd", lambda frames: analysis.mean_squared_displacement(frames).msd),
        ("phase", "reason", lambda frames: analysis.prevailing_phase(frames).reason),
    ],
)
def test_python_and_the_command_line_take_the_runs_own_scales(run, capsys, command, key, measure):
    printed = analyse(capsys, command, run[0], "--from", 0, "--json")[key]
    with analysis.open_input(run[0]) as source:
        for frames in (source.frames(), list(source.frames()), source.run):
            np.testing.assert_array_equal(measure(frames), printed)


def test_changing_a_series_leaves_the_run_as_it_was(run):
    with analysis.open_input(run[0]) as source:
        first = analysis.order_series(source)
        first.polar_order[:], first.time[:] = -1, -1
        again = analysis.order_series(source)
    assert again.polar_order.min() >= 0 and again.time[0] == 0
