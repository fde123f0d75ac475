"""Typed laws against all-pairs sums in numpy, and against another program's results."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from launching import DATA
from mpiswarm import (
    Config,
    Frame,
    Model,
    Output,
    Run,
    RunError,
    Simulation,
    StepWarning,
    System,
    open_run,
    override,
    simulate,
)  # fmt: skip
from mpiswarm.kernels.step import stepping
from mpiswarm.laws import law_of
from simulator.all_pairs import by_numpy, formula_step, scattered, turned, unwrapped

pytestmark = pytest.mark.filterwarnings("ignore::mpiswarm.StepWarning")
WIDE, TALL = (7.0, 4.5), (4.5, 7.0)
PAPER = "where(r < 0.2, -5, where(v > 0, 0.6, -0.6) * abs(v)) * sin(alpha) / s0"


def configured(box, n=90, precision="float64", **model):
    used = " ".join(str(model.get(key)) for key in ("torque", "neighbours", "turn"))
    parameters = {
        name: value for name, value in {"g": 0.8, "p": -1.3}.items() if re.search(rf"\b{name}\b", used)
    }
    model = Model(s0=0.5, l_s=1.2, d_r=0, parameters=parameters, **model)
    return Config(model=model, system=System(n=n, box=box, seed=1), run=Run(precision=precision))


def error_after(steps, box, precision="float64", **law):
    config, start = configured(box, precision=precision, **law), scattered(90, box)
    simulation, state = Simulation(config, start), (start.position, start.angle)
    simulation.advance(steps)
    for step in range(steps):
        state = formula_step(
            *state, np.array(box), 0.01, **law, s0=0.5, l_s=1.2, g=0.8, p=-1.3, t=0.01 * step
        )
    return max(
        turned(simulation.frame().angle, state[1]), abs(unwrapped(simulation.frame()) - state[0]).max()
    )


@pytest.mark.parametrize("box", [WIDE, TALL], ids=["wide", "tall"])
@pytest.mark.parametrize(
    "law",
    [
        {"torque": PAPER},
        {
            "torque": "g * sin(theta - 0.7) + p * cos(3 * alpha - 2 * theta) / r + alpha * theta / 9",
            "turn": "p",
        },
        {"torque": "sin(alpha)", "neighbours": "cos(alpha) > cos(g)", "normalize": True},
        {"torque": "where(v > 0, log(v), sqrt(-v)) * (1 + t)", "turn": "sin(2 * phi - t) + x * y / 9 + phi"},
        {"torque": "r^p * tanh(theta) + exp(-r**2) * sign(alpha) + min(v, r) - max(alpha, g)**3 / r**1.5"},
    ],
    ids=["paper", "chiral", "cone", "unused branch is NaN", "functions"],
)
def test_a_formula_turns_as_the_all_pairs_sum_does(box, law):
    assert error_after(5, box, **law) < 1e-8


def formulas():
    """Formulas that are finite and moderate for any pair."""
    leaves = st.sampled_from(["r", "alpha", "theta", "v", "g", "p", "s0", "l_s", "0", "2", "0.3", "pi"])
    one = [
        "sin({})",
        "cos({})",
        "tanh({})",
        "abs({})",
        "-{}",
        "exp(-abs({}))",
        "log(1 + ({})^2)",
        "sin(2 * {})",
    ]
    two = ["({} + {})", "({} - {})", "{} * {}", "{} / (2 + cos({}))", "min({}, {})", "(({} < {} + 0.01) * r)"]
    three = ["where({} > 0.01, {}, {})", "cos({} - alpha + {} * theta * 0 + {})"]

    def wrapped(inner):
        forms = [(form, st.tuples(*[inner] * form.count("{}"))) for form in one + two + three]
        return st.one_of([parts.map(lambda parts, form=form: form.format(*parts)) for form, parts in forms])

    return st.recursive(leaves, wrapped, max_leaves=10)


@settings(max_examples=12)
@given(formulas(), formulas(), st.sampled_from([WIDE, TALL]), st.booleans())
def test_random_formulas_match_the_all_pairs_sum(first, second, box, normalize):
    assert error_after(1, box, torque=f"{first} + sin(alpha) * {second}", normalize=normalize) < 1e-9


@given(formulas())
def test_the_theorys_torque_is_what_python_makes_of_the_text(text):
    r, alpha, theta = np.random.default_rng(0).uniform([0.1, -3, -3], [1.1, 3, 3], (50, 3)).T
    v = 0.5 * (np.cos(theta - alpha) - np.cos(alpha))
    expected = by_numpy(text, r=r, alpha=alpha, theta=theta, v=v, g=0.8, p=-1.3, s0=0.5, l_s=1.2)
    np.testing.assert_allclose(
        law_of(configured(WIDE, torque=text)).torque(r, alpha, theta), expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("reference", "species", "g"),
    [
        ("aligning", None, 0.7),
        ("two_species", {"a": 90, "b": 60}, {"a": {"a": 0.7, "b": 0.4}, "b": {"a": -0.9, "b": 0.2}}),
    ],
)
def test_alignment_matches_aappp(reference, species, g):
    config = Config(
        model=Model(s0=1, d_r=0, torque="g * sin(theta)", parameters={"g": g}),
        system=System(box=8, species=species, initial=DATA / "aligning_start.csv"),
        run=Run(t_end=0.2),
    )
    frame, expected = (
        simulate(config).frame,
        np.loadtxt(DATA / f"{reference}_after_20.csv", delimiter=",", skiprows=1),
    )
    np.testing.assert_allclose(frame.position, expected[:, :2], rtol=0, atol=1e-8)
    assert turned(frame.angle, expected[:, 2]) < 1e-8


def test_the_papers_law_as_a_formula_is_the_built_in_one_noise_and_all():
    system, run = System(n=300, box=10, seed=3), Run(t_end=0.3)
    built_in, typed = (
        simulate(Config(model=m, system=system, run=run)) for m in (Model(), Model(torque=PAPER))
    )
    assert turned(built_in.frame.angle, typed.frame.angle) < 1e-8


@pytest.mark.parametrize(("precision", "within"), [("float64", 1e-11), ("float32", 3e-4)])
def test_a_huge_torque_beside_small_ones_costs_them_no_accuracy(precision, within):
    assert error_after(1, WIDE, precision, torque="where(r < 0.3, 30000, 0.001) * sin(alpha)") < within


def test_a_turn_goes_with_the_selective_law():
    start, angles = scattered(90, TALL), []
    for turn in (None, "0.3"):
        simulation = Simulation(configured(TALL, turn=turn), start)
        simulation.advance(1)
        angles.append(simulation.frame().angle)
    assert turned(angles[1], angles[0] + 0.003) < 1e-14


def test_other_values_compile_nothing():
    config = configured(WIDE, torque="g * sin(theta) * r^p", turn="g")
    Simulation(config)
    compiled = stepping.cache_info().misses
    ramp = {"t": [0, 1], "value": [0, 1]}
    for changes in ({"model.parameters.g": 0, "model.s0": 2}, {"model.parameters.p": ramp, "model.d_r": 1}):
        Simulation(override(config, {**changes, "model.l_s": 0.7, "system.n": 50})).advance(1)
    assert stepping.cache_info().misses == compiled


def pair_at(r):
    return Frame(np.array([[1.0, 1.0], [1.0, 1.0 + r]]), np.array([0.25, 1.0]), np.zeros((2, 2), int), TALL)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (
            {"torque": "log(theta)"},
            r"model.torque is not finite.* r = 0.5, alpha = -2.5708 and theta = -0.75",
        ),
        ({"torque": "where(alpha > 0, 1e9, 0)"}, r"model.torque overflows.* alpha = 1.3208 and theta = 0.75"),
        ({"torque": "0", "turn": "1 / (y - 1.5)"}, r"model.turn is not finite.* x = 1, y = 1.5 and phi = 1"),
    ],
)
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_torque_that_cannot_be_added_is_named_with_its_pair(law, message, precision):
    simulation = Simulation(configured(TALL, 2, precision, **law), pair_at(0.5))
    with pytest.raises(RunError, match=message):
        simulation.advance(3)
    with pytest.raises(RunError, match="no whole state"):
        simulation.frame()


def test_a_run_that_meets_such_a_torque_keeps_all_that_came_before(tmp_path):
    def config(torque):
        model, output = Model(torque=torque), Output(frame_every=0.1, observe_every=0.05)
        return Config(model=model, system=System(n=90, box=WIDE, seed=1), run=Run(t_end=1), output=output)

    with pytest.raises(RunError, match=r"model.torque is not finite .* at t = 0.33 .*whole"):
        simulate(config("sin(theta) + 0 * sqrt(0.325 - t)"), tmp_path / "failed.h5")
    simulate(config("sin(theta)"), tmp_path / "whole.h5")
    with open_run(tmp_path / "failed.h5") as failed, open_run(tmp_path / "whole.h5") as whole:
        assert list(failed.steps) == [0, 10, 20, 30] and not failed.finished
        assert failed.observables.step[-1] == 30
        assert turned(failed[-1].angle, whole[3].angle) < 1e-10


@pytest.mark.parametrize("law", [{"torque": "90 * sin(theta)"}, {"turn": "200 * cos(x)"}])
def test_the_check_of_the_step_names_the_formula(law):
    with pytest.warns(StepWarning, match=f"model.{next(iter(law))} turns"):
        Simulation(configured(WIDE, **law))
