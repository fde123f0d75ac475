"""Loops of made-up series, whose areas follow from their shapes, and of one real mixture."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpiswarm
from analysis.studies.made_up import configure, plant_run, plant_sweep, red_noise
from mpiswarm import Schedule
from mpiswarm_analysis.studies import hysteresis, measure_hysteresis
from mpiswarm_analysis.studies.records import Record

TRIANGLE = Schedule((0, 200, 400), (0, 1, 0))
# Order rises by 0.8 at 0.7 on the way up, and falls at 0.4 on the way down.
AREA = 0.8 * (0.7 - 0.4)


def relay(config, times, shift=0.0):
    schedule = config.model.mu_m
    rising = schedule.at(times + 0.1) > schedule.at(times)
    return 0.5 + 0.4 * np.tanh((schedule.at(times) - np.where(rising, 0.7 + shift, 0.4)) / 0.03)


def loop_of(schedule, times, values, bins=20):
    record = Record(
        Path("run.h5"), configure(times[-1], mu_m=schedule), {}, "finished", None, 16, times, values
    )
    return hysteresis._loop([record], "model.mu_m", 0.0, np.inf, bins)


def test_a_relay_has_the_area_of_its_rectangle(command):
    plant_run(Path("run.h5"), configure(400, mu_m=TRIANGLE), relay)
    found = command("hysteresis", "run.h5", "--json", "--csv", "loop.csv", "--plot", "loop.png")
    (loop,) = found["loops"]
    assert (found["parameter"], loop["cycles"], loop["error_from"]) == ("model.mu_m", 1, "noise")
    assert loop["area"] == pytest.approx(AREA, rel=1e-4)
    assert (loop["value"][10], loop["up"][10], loop["down"][10]) == pytest.approx((0.525, 0.1, 0.9), abs=1e-3)
    assert pd.read_csv("loop.csv").up.tolist() == pytest.approx(loop["up"])
    assert Path("loop.png").stat().st_size > 10_000
    # The planted Ψ is 1 - Φ, which lags just as much.
    assert measure_hysteresis("run.h5", observable="spatial_order").loops[0].area == pytest.approx(
        loop["area"]
    )


def test_seeds_and_cycles_give_the_error_and_an_unfinished_run_is_named(command):
    config = configure(800, mu_m=Schedule((0, 200, 400, 600, 800), (0, 1, 0, 1, 0)))
    shifts, shares = {1: -0.05, 2: 0.0, 3: 0.1, 4: 0.0}, {1: 1, 2: 1, 3: 0.7, 4: 0}
    plant_sweep(
        Path("ramps"),
        config,
        {"system.seed": shifts},
        lambda config, times: relay(config, times, shifts[config.system.seed]),
        lambda values: shares[values["system.seed"]],
    )
    with pytest.warns(UserWarning, match="2 run.s. lack a cycle"):
        (loop,) = measure_hysteresis("ramps").loops
    areas = AREA + 0.8 * np.array([-0.05, -0.05, 0, 0, 0.1])
    assert loop.areas == pytest.approx(areas, rel=1e-3)
    assert (loop.area, loop.area_error) == pytest.approx((AREA, areas.std(ddof=1) / 5**0.5), rel=1e-3)
    text = command("hysteresis", "ramps")
    assert "00002.h5: it is stopped" in text and "00003.h5: it is pending" in text
    assert command("hysteresis", "ramps", "--from", 400, "--json", "--workers", 2)["loops"][0]["cycles"] == 2


def test_each_speed_of_a_sweep_has_a_loop_whose_area_is_that_of_a_delay(tmp_path):
    ramps = [{"t": [0, half, 2 * half], "value": [0, 1, 0]} for half in (100, 200)]
    plant_sweep(
        tmp_path / "speeds",
        configure(400),
        {"model.mu_m": ramps},
        lambda config, times: config.model.mu_m.at(times - 5),
    )
    # A delay d opens a gap of 2 d v at the speed v, less three triangles at the corners.
    expected = [2 * lag - 1.5 * lag**2 for lag in (5 / 100, 5 / 200)]
    assert [loop.area for loop in measure_hysteresis(tmp_path / "speeds").loops] == pytest.approx(expected)


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.integers(10, 60), st.integers(-5, 5)), min_size=3, max_size=7), st.integers(2, 40)
)
def test_what_follows_the_parameter_at_once_has_no_loop_on_any_schedule(knots, bins):
    waits, values = zip(*knots, strict=True)
    schedule = Schedule(np.cumsum(waits).tolist(), [value / 10 for value in values])
    times = np.arange(0, sum(waits) + 0.1, 0.25)
    loop = loop_of(schedule, times, 0.3 - 0.5 * schedule.at(times), bins)
    steps = np.diff(values)
    assert bool(loop.cycles) == (steps.max() > 0 > steps.min())
    for branch in (loop.up, loop.down):
        assert branch == pytest.approx(0.3 - 0.5 * loop.value, abs=1e-9)


def test_a_staircase_is_measured_on_its_steps():
    levels = [0, 0.25, 0.5, 0.75, 1, 0.75, 0.5, 0.25, 0]
    knots = [50 * step + offset for step in range(9) for offset in (0, 49)]
    times = np.arange(450.0)
    order = np.repeat([0, 0, 0, 1, 1, 1, 1, 0, 0], 50)
    loop = loop_of(Schedule(knots, np.repeat(levels, 2)), times, order)
    assert (loop.value.tolist(), loop.up.tolist()) == (levels[:5], [0, 0, 0, 1, 1])
    assert loop.area == pytest.approx(0.25)


def test_the_error_of_one_cycle_matches_the_scatter_of_correlated_noise():
    schedule, times = Schedule((0, 1000, 2000), (0, 1, 0)), np.arange(2001.0)
    noise = 0.05 * red_noise(np.random.default_rng(1), (100, len(times)), 0.8)
    loops = [loop_of(schedule, times, schedule.at(times) + row) for row in noise]
    # Each branch averages 1000 samples, of which (1 + 0.8) / (1 - 0.8) count as one.
    exact = 0.05 * np.sqrt(2 * 9 / 1000)
    assert np.std([loop.area for loop in loops]) == pytest.approx(exact, rel=0.2)
    assert np.mean([loop.area_error for loop in loops]) == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(
    ("model", "words", "message"),
    [
        ({}, [], "no key has a schedule"),
        ({"turn": "sin(t)"}, [], "model.turn has t"),
        ({"mu_m": Schedule((0, 400), (0, 1))}, [], "model.mu_m does not go both up and down"),
        ({"mu_m": Schedule((0, 400, 800), (0, 1, 0))}, [], "before run.t_end"),
        ({"mu_m": TRIANGLE}, ["--to", 150], "from t = 0 to 150"),
        ({"mu_m": TRIANGLE, "mu_a": TRIANGLE}, [], "choose one with --parameter model.mu_a"),
        ({"mu_m": TRIANGLE}, ["--parameter", "mu_a"], "choose from model.mu_m"),
        ({"mu_m": TRIANGLE}, ["--observable", "polar"], "did you mean polar_order"),
        ({"mu_m": TRIANGLE}, ["--bins", 0], "--bins"),
        ({"mu_m": Schedule((0, 1, 2), (0, 1, 0))}, [], "output.observe_every"),
    ],
)
def test_a_run_without_one_clear_loop_is_refused(command, model, words, message):
    plant_run(Path("run.h5"), configure(400, **model), lambda config, times: times / 400)
    assert message in command("hysteresis", "run.h5", *words, status=2)


@pytest.mark.slow
def test_a_mixture_has_the_loop_of_each_species_and_of_a_recorded_observable(command):
    config = mpiswarm.override(
        configure(8, mu_a=0, mu_m=0, mu_r=0, d_phi=0, turn="omega", parameters={"omega": 0.0}),
        {
            "system.species": {"still": 8, "turning": 8},
            "system.initial": "ordered",
            "model.parameters.omega": {"still": 0, "turning": {"t": [0, 4, 8], "value": [0, 0.2, 0]}},
            "output.observe_every": 0.05,
        },
    )
    mpiswarm.simulate(config, "run.h5", observe={"clock": lambda frame: frame.time})
    found = command("hysteresis", "run.h5", "--observable", "clock", "--json")
    # The way down passes each value 4 later on average.
    assert found["parameter"] == "model.parameters.omega.turning"
    assert abs(found["loops"][0]["area"]) == pytest.approx(0.2 * 4)
    (alone,) = measure_hysteresis("run.h5", species="turning").loops
    assert alone.down == pytest.approx(1) and alone.area == pytest.approx(0, abs=1e-9)
    # The species end 0.8 apart, so that together they have Φ = cos 0.4.
    assert measure_hysteresis("run.h5").loops[0].down[0] == pytest.approx(np.cos(0.4), abs=1e-3)
