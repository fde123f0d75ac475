"""Axes as they are typed, and the points that they span."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpiswarm import Config, InputError, Model, System
from mpiswarm.config import as_text, parse_value
from mpiswarm.sweep.grid import load_grid, parse_axes, span

BASE = Config(system=System(n=10, box=8.0, seed=1))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,3", (1, 2, 3)),
        (" -1 : 1 : 5 ", (-1, -0.5, 0, 0.5, 1)),
        ("1:0:3", (1, 0.5, 0)),
        ("2:2:1", (2,)),
        ("0,1e-2:1:3:log", (0, 0.01, 0.1, 1)),
        ("9007199254740993:9007199254740995:3", (2**53 + 1, 2**53 + 2, 2**53 + 3)),
        ("1:4:3:LOG", (1, 2, 4)),
        ("true,False", (True, False)),
        ("8,[8, 16]", (8, [8, 16])),
        ("0.5,{r=[0,1],value=[1,2]}", (0.5, {"r": [0, 1], "value": [1, 2]})),
        ("""ordered,"a,b.csv",'c]d.csv'""", ("ordered", "a,b.csv", "c]d.csv")),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_axes([f"key={text}"]) == {"key": values}


def test_a_logarithmic_range_of_n_is_rounded_to_whole_particles():
    assert parse_axes(["system.n=100:1000:3:log"]) == {"system.n": (100, 316, 1000)}


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(-999, 999), st.integers(1, 99), st.integers(2, 30))
def test_a_range_gives_the_floats_that_typing_its_values_gives(first, step, count):
    typed = [str(Decimal(first + i * step) / 100) for i in range(count)]
    assert parse_axes([f"key={typed[0]}:{typed[-1]}:{count}"])["key"] == tuple(map(float, typed))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nothing is varied"),
        (["model.mu_a"], "lacks a value"),
        (["model.mu_a=1,,2"], "lacks a value"),
        (["model.mu_a=0:1"], "FIRST:LAST:COUNT"),
        (["model.mu_a=0:1:0.1"], "FIRST:LAST:COUNT"),
        (["model.mu_a=0:1:1"], "both its ends"),
        (["model.mu_a=0:1:3:log"], "not be 0"),
        (["model.mu_a=0:1e999:3"], "smaller ends"),
        (["model.mu_a=0:1:1000000000000"], "fewer values"),
        (["model.mu_a=0:1:1000", "model.mu_m=0:1:1000"], "1000000 points"),
        (["model.mu_a=0:" + "9" * 5000 + ":3"], "FIRST:LAST:COUNT"),
        (["model.mu_a=" + "9" * 5000], "finite"),
        (["model.mu_a=" + "[" * 5000 + "]" * 5000], "must be a number"),
        (["model.mu_a=1,1.0"], "comes twice"),
        (["model.mu_a=0,-0.0"], "comes twice"),
        (["model.mu_a=1", "model.mu_a=2"], "varied twice"),
        (["mu_a=1,2"], "did you mean model.mu_a"),
        (["model.mu_a=1,nan"], "finite"),
        (["system.seed=1:2:3"], "system.seed=1.5.*whole number"),
        (["model.l_c=0.5,2"], "model.l_c=2.*exceeds"),
    ],
)
def test_a_bad_grid_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        span(BASE, parse_axes(options))


def test_points_are_every_combination_with_the_last_axis_fastest():
    grid = span(BASE, {"system.box": (8, [8, 9]), "system.n": tuple(np.array([10.0, 20.0]))})
    assert [list(values.values()) for values, _ in grid] == [[8, 10], [8, 20], [[8, 9], 10], [[8, 9], 20]]
    assert grid[3][1] == Config(system=System(n=20, box=(8, 9), seed=1))


def test_the_file_may_lack_a_varied_key_and_start_files_are_relative_to_it(tmp_path):
    (tmp_path / "a.toml").write_text("[system]\nn = 10\n")
    config, axes = load_grid(tmp_path / "a.toml", [], ["system.box=8,9", "system.initial=ordered,x.csv"])
    assert config.system.edges == (8, 8)
    assert axes["system.initial"] == ("ordered", str(tmp_path / "x.csv"))
    with pytest.raises(InputError, match="both --set and --vary"):
        load_grid(tmp_path / "a.toml", ["system.box=8"], ["system.box=8,9"])


@pytest.mark.parametrize("value", [0.1, 3, True, "rank0", [8.0, 9.0], {"r": [0.0], "a.b": "enable"}])
def test_a_printed_value_can_be_typed_back(value):
    assert parse_value(as_text(value)) == value


def test_formulas_are_parted_only_at_commas_outside_their_calls():
    assert parse_axes(["model.turn=min(x, 1),-sin(phi),0,None"]) == {
        "model.turn": ("min(x, 1)", "-sin(phi)", "0", None)
    }


def test_a_key_that_is_at_its_default_or_removed_still_has_a_value():
    axes = parse_axes(["output.track=0,2", "system.same_noise=false", "model.turn=none", "model.d_r=0.5"])
    assert [list(values.values()) for values, _ in span(BASE, axes)] == [
        [0, False, None, 0.5],
        [2, False, None, 0.5],
    ]


def test_one_pair_of_species_varies_while_the_others_keep_the_common_value():
    model = Model(torque="g * sin(theta)", parameters={"g": 1.0})
    config = Config(model=model, system=System(species={"a": 5, "b": 5}, box=8.0))
    ((values, point),) = span(config, parse_axes(["model.parameters.g.a.b=-2", "system.species.b=7"]))
    assert values == {"model.parameters.g.a.b": -2, "system.species.b": 7}
    assert (point.model.parameters["g"], point.system.n) == ({"a": {"a": 1, "b": -2}, "b": 1}, 12)
