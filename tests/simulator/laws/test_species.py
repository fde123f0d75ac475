"""Mixtures and schedules, against all-pairs sums and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from mpiswarm import (
    Config,
    Curve,
    InputError,
    Model,
    Output,
    Run,
    Schedule,
    Simulation,
    StepWarning,
    System,
    open_run,
    override,
    resume,
    simulate,
)  # fmt: skip
from mpiswarm_analysis import nematic_order, polar_order, spatial_order
from simulator.all_pairs import formula_step, scattered, turned, unwrapped

BOX = (5.0, 7.5)
PAPER = "where(r < 0.2, -mu_r, where(v > 0, mu_m, mu_a) * abs(v)) * sin(alpha) / s0"
FREE = {"mu_r": 0, "mu_a": 0, "mu_m": 0}


def table(names, values):
    return {name: table(names, v) if np.ndim(v) else v for name, v in zip(names, values, strict=True)}


@pytest.mark.parametrize(
    ("kinds", "precision", "within"), [(3, "float64", 1e-9), (7, "float64", 1e-9), (5, "float32", 2e-5)]
)
@pytest.mark.parametrize("typed", [False, True])
def test_species_differ_in_speed_turn_and_every_pair_parameter(kinds, precision, within, typed):
    rng, names = np.random.default_rng(kinds), tuple("abcdefg"[:kinds])
    start = replace(scattered(120, BOX), species=rng.integers(kinds, size=120), species_names=names)
    s0, omega = rng.uniform(0.2, 1, (2, kinds))
    mu = dict(zip(("mu_r", "mu_a", "mu_m"), rng.normal(size=(3, kinds, kinds)), strict=True))
    tables, own = {name: table(names, values) for name, values in mu.items()}, {"omega": table(names, omega)}
    law = {"torque": PAPER, "parameters": own | tables} if typed else {"parameters": own, **tables}
    model = Model(s0=table(names, s0), d_r=0, turn="omega * s0", **law)
    config = Config(model=model, system=System(box=BOX, initial="unused"), run=Run(precision=precision))
    simulation, state, i = Simulation(config, start), (start.position, start.angle), start.species[:, None]
    simulation.advance(4)
    values = {"s0": s0[i], "omega": omega[i], **{name: matrix[i, i.T] for name, matrix in mu.items()}}
    for _ in range(4):
        state = formula_step(*state, np.array(BOX), 0.01, PAPER, turn="omega * s0", l_s=1, **values)
    frame = simulation.frame()
    assert turned(frame.angle, state[1]) < within and abs(unwrapped(frame) - state[0]).max() < within
    assert np.array_equal(frame.species, start.species) and frame.species_names == names


def test_one_pair_of_species_may_have_a_curve_and_another_a_schedule():
    start, ramp = scattered(100, BOX), Schedule([0, 0.1], [0, 5])
    mu_a = {"a": {"a": Curve([0.3, 0.9], [1, -2]), "b": ramp}, "b": 0.5}
    system = System(box=BOX, species={"a": 40, "b": 60})
    simulation = Simulation(Config(model=Model(d_r=0, mu_a=mu_a), system=system), start)
    simulation.advance(3)
    a, state = np.arange(100)[:, None] < 40, (start.position, start.angle)
    strength = "where(a, where(b, min(1, max(-2, 1 - 5 * (r - 0.3))), 50 * t), 0.5)"
    for step in range(3):
        values = {"a": a, "b": a.T, "t": step / 100, "mu_r": 5, "mu_m": 0.6, "s0": 0.25, "l_s": 1}
        state = formula_step(*state, np.array(BOX), 0.01, PAPER.replace("mu_a", strength), **values)
    assert turned(simulation.frame().angle, state[1]) < 1e-10


def test_species_that_are_alike_have_the_bits_of_one():
    one = Config(system=System(n=300, box=10, seed=2), run=Run(t_end=3))
    three = override(one, {"system.species": {"a": 100, "b": 0, "c": 200}})
    assert np.array_equal(simulate(one).frame.angle, simulate(three).frame.angle)


def test_each_species_has_its_own_noise_and_turn():
    model = Model(s0={"a": 0.5, "b": 2}, d_r={"a": 0.2, "b": 0.05}, turn={"a": "0", "b": "1.5"}, **FREE)
    system = System(species={"a": 20000, "b": 20000}, box=300, seed=1, initial="ordered")
    frame = simulate(Config(model=model, system=system, run=Run(t_end=1, dt=0.05))).frame
    means = [np.exp(1j * frame.angle[frame.species == kind]).mean() for kind in (0, 1)]
    assert means == pytest.approx([np.exp(-0.2), np.exp(1.5j - 0.05)], abs=0.012)


def test_the_order_of_each_species_is_that_of_its_rows(tmp_path):
    config = Config(system=System(species={"prey": 250, "hunter": 30}, box=BOX, seed=1), run=Run(t_end=2.5))
    result = simulate(config, tmp_path / "run.h5")
    for name, rows in {"prey": slice(250), "hunter": slice(250, None)}.items():
        part, order = result.frame.select(rows), result.observables.of_species(name)
        expected = polar_order(part.angle), spatial_order(part.position, BOX, 1), nematic_order(part.angle)
        recorded = order.polar_order[-1], order.spatial_order[-1], order.nematic_order[-1]
        assert recorded == pytest.approx(expected, abs=1e-12)


def test_a_tables_species_reach_the_run_and_the_next_one(tmp_path):
    (tmp_path / "start.csv").write_text("x,y,phi,species\n1,1,0,fox\n2,2,0,hare\n3,3,0,fox\n")
    model = Model(s0={"hare": 2, "fox": 1}, d_r=0, **FREE)
    config = Config(model=model, system=System(box=9, initial=tmp_path / "start.csv"), run=Run(t_end=1))
    simulate(config, tmp_path / "first.h5")
    again = {"system.initial": str(tmp_path / "first.h5"), "system.species": {"hare": 1, "fox": 2}}
    frame = simulate(override(config, again)).frame
    assert frame.position[:, 0] == pytest.approx([3, 6, 5])
    assert [frame.species_names[k] for k in frame.species] == ["fox", "hare", "fox"]
    with pytest.raises(InputError, match=r"system\.species does not match .* fox = 2, hare = 1"):
        simulate(override(config, {"system.species": {"hare": 2, "fox": 1}}))


def test_step_n_uses_the_schedule_at_n_dt():
    model = Model(d_r=0, turn="w", parameters={"w": Schedule([1, 11, 12], [0, 1, -0.5])}, **FREE)
    frame = simulate(
        Config(model=model, system=System(n=1, box=9, initial="ordered"), run=Run(t_end=25))
    ).frame
    assert (
        turned(frame.angle, np.interp(np.arange(2500) / 100, [1, 11, 12], [0, 1, -0.5]).sum() / 100) < 1e-10
    )


def test_a_scheduled_noise_adds_up_to_its_integral():
    model = Model(d_r=Schedule([0.5, 1], [0, 1]), **FREE)
    system = System(n=40000, box=400, seed=1, initial="ordered")
    order = simulate(
        Config(model=model, system=system, run=Run(t_end=1), output=Output(observe_every=0.5))
    ).observables
    assert order.polar_order == pytest.approx([1, 1, np.exp(-0.245)], abs=0.005)


def test_a_scheduled_run_keeps_its_bits_across_a_resume(tmp_path):
    model = Model(d_phi=Schedule([0, 15], [0, 0.1]), mu_m=Schedule([0, 7, 14], [0, 1, 0]))
    config = Config(model=model, system=System(n=100, box=6, seed=1), run=Run(t_end=13))
    simulate(override(config, {"run.t_end": 3.33}), tmp_path / "run.h5")
    assert np.array_equal(
        resume(tmp_path / "run.h5", {"run.t_end": 13}).frame.angle, simulate(config).frame.angle
    )
    with open_run(tmp_path / "run.h5") as run:
        assert run.config == config


def test_the_check_of_the_step_takes_a_schedules_extreme():
    with pytest.warns(StepWarning, match="mu_m"):
        Simulation(
            Config(model=Model(mu_m=Schedule([0, 500, 900], [0, -80, 0])), system=System(n=100, box=6))
        )
