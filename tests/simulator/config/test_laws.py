"""Formulas, species, schedules and sizes in a configuration: what they mean, and what is refused."""

import pickle
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpiswarm import Config, InputError, Model, System, load_config, override
from mpiswarm.cli import main
from mpiswarm.config import from_dict, parse_toml, to_toml
from mpiswarm.config.formula import parse
from mpiswarm.config.presets import preset_names, preset_path
from mpiswarm.laws import at_time, evaluate, scheduled_keys

PLAIN = Config(system=System(n=100, box=10))
TWO = "system.species={a = 5, b = 5}"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 * 3^2", 18), ("-2**2", -4), ("2^-1", 0.5), ("2^3^2", 512), ("8 / 4 / 2", 1), ("1 - 2 - 3", -4),
        ("1 < 2 < 2", 0), ("(1 < 2) + (2 >= 2) + (1 != 1)", 2), ("not 1 > 2 and 0 or 3", 1), ("2^-1 * 4", 2),
        ("max(1, 5, 3) + .5e1", 10), ("where(0, log(-1), 2)", 2), ("lambda * γ", 6),
    ],
)  # fmt: skip
def test_a_formula_is_read_as_in_mathematics(text, value):
    assert evaluate(parse("key", text, ("lambda", "γ")), {"lambda": 2, "γ": 3}) == value


@given(st.text(alphabet="rv()+-*^<=, .1e_[]'\\\0ésinandot", max_size=14))
def test_any_text_is_a_formula_or_is_refused_with_its_place(text):
    try:
        assert parse("model.torque", text, ("r", "v")).names <= {"r", "v"}
    except InputError as error:
        assert re.match(r"model\.torque, column \d+", str(error))


def test_chained_comparisons_cannot_blow_a_formula_up():
    assert len(list(parse("key", "(0 < " * 30 + "r" + " < 1)" * 30, ("r",)).walk())) < 100


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        (["model.torque=sin(thta)"], "model.torque, column 5 .* did you mean theta"),
        (["model.torque=2 r"], "model.torque, column 3 .* syntax error"),
        (["model.torque=__import__('os').system('touch made')"], "unknown function __import__"),
        (["model.torque=r.real"], "column 2"),
        (["model.torque=sin(r, r)"], "sin takes 1"),
        (["model.torque=phi"], "phi has no meaning here"),
        (["model.turn=theta"], "model.turn, column 1"),
        (["model.torque=" + "r+" * 1500 + "r"], "model.torque has 3,001 characters"),
        (["model.torque=" + "(" * 900 + "r" + ")" * 900], "nested more than 64"),
        (["model.torque=" + "-" * 1900 + "r"], "nested more than 64"),
        (["model.torque=r", "model.parameters.g=1"], "model.parameters.g is unused"),
        (["model.torque=r", "model.parameters.r=1"], "model.parameters.r"),
        (["model.torque=r", "model.mu_a=1"], "model.mu_a belongs to the selective law"),
        (["model.neighbours=r < 1"], "model.neighbours goes with model.torque"),
        (["model.d_r=1", "model.d_phi=1"], "both give the noise"),
        ([TWO, "model.mu_a={a = {a = 1, b = 1}, b = {b = 1}}"], "model.mu_a.b.a is missing"),
        ([TWO, "model.s0={a = 1, bb = 1}"], "model.s0.bb names no species; did you mean b"),
        ([TWO, "model.l_s={a = 1, b = 1}"], "model.l_s cannot differ between species"),
        ([TWO, "model.turn=w", "model.parameters.w={a = {a = 1, b = 1}, b = 1}"], "neighbour's species"),
        ([TWO, "system.n=11"], "add up to 10"),
        (["model.s0={a = 1}"], "add system.species"),
        (["model.s0={t = [0, 1], value = [1, 2]}"], "model.s0 cannot vary in time"),
        (["model.mu_m={t = [5, 1], value = [1, 2]}"], "model.mu_m: t must .* rise"),
        (["model.d_r={t = [0, 1], value = [1, -2]}"], "model.d_r must be 0 or greater"),
        (["system.density=3"], "give only two"),
        (["output.track=101"], "output.track"),
        (["output.observables.polar_order=x"], "polar_order is taken"),
        (["run.tiles=[2, 2]"], r"needs 4 ranks, not 1; use run.tiles = \[1, 1\]"),
    ],
)
def test_a_bad_law_is_refused_by_key_before_any_file_is_made(tmp_path, monkeypatch, capsys, sets, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml").write_text("[system]\nn = 100\nbox = 10\n")
    assert main(["run", "c.toml", "-o", "run.h5", *(word for item in sets for word in ("--set", item))]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert [path.name for path in tmp_path.iterdir()] == ["c.toml"]


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a" + ".a" * 5000 + " = 1",
        "n = " + "9" * 5000,
        "n = 0x" + "f" * 5000,
    ],
    ids=["lists", "keys", "digits", "hexadecimal"],
)
def test_monstrous_toml_is_refused(text):
    with pytest.raises(InputError, match=r"nested|digits"):
        parse_toml(text, "c.toml")


def test_any_two_of_n_box_and_density_give_the_third():
    assert System(n=4000, density=2.5).edges == (40, 40) and System(box=(40, 20), density=2.5).n == 2000
    assert System(n=4000, box=40).density == System(n=4000, box=40, density=2.5).density == 2.5
    assert replace(System(n=100, box=10), n=400).density == 4
    assert replace(System(n=100, density=1), n=400).edges == (20, 20)
    rounded = Config(system=System(box=7, density=2.5))
    assert rounded.system.density == 122 / 49 and override(rounded, {"system.box": 100}).system.n == 25000
    assert override(PLAIN, {"system.n": 900, "system.density": 4}).system.edges == (15, 15)


def test_the_noise_stays_in_the_form_in_which_it_was_given():
    by_d_r = override(PLAIN, {"model.d_r": 0.5})
    assert (by_d_r.model.d_phi, override(by_d_r, {"model.s0": 2}).model.d_phi) == (0.5 / 16, 2)
    assert override(PLAIN, {"model.s0": 2}).model.d_phi == 0.02


def test_a_default_that_is_handed_on_keeps_its_value():
    swapped = Config(model=Model(mu_m=PLAIN.model.mu_a), system=PLAIN.system)
    assert override(swapped, {"model.s0": 1}).model.mu_m == -0.6


def test_one_pairs_value_can_be_set_where_all_had_one():
    mu_a = override(PLAIN, [TWO, "model.mu_a=0.1", "model.mu_a.a.b=2"]).model.mu_a
    assert mu_a == {"a": {"a": 0.1, "b": 2}, "b": 0.1}


def test_keywords_take_any_letter_case():
    config = override(PLAIN, ["system.initial=Ordered", "output.writer=RANK0", "run.precision=Float32"])
    assert (config.system.initial, config.output.writer, config.run.precision) == (
        "ordered",
        "rank0",
        "float32",
    )


def test_a_scheduled_model_can_be_frozen_at_a_time():
    config = override(PLAIN, ["model.mu_m={t = [0, 10], value = [0, 1]}", "model.turn=tanh(t)"])
    frozen = at_time(config, 2.5)
    assert scheduled_keys(config) == ["model.mu_m", "model.turn"] and scheduled_keys(frozen) == []
    assert (frozen.model.mu_m, frozen.model.turn) == (0.25, "tanh(2.5)")


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_toml_and_pickling(name):
    config = load_config(preset_path(name))
    assert config == from_dict(parse_toml(to_toml(config), name)) == pickle.loads(pickle.dumps(config))
