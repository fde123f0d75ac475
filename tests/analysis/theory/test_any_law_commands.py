"""`stability` and `phase-diagram` for formulas, mixtures and schedules."""

import math

import pytest

from analysis.theory.cases import as_formula, paper, two_species, typed
from commanding import analyse
from mpiswarm.bridge import to_toml


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, config, *words, status=0):
        (tmp_path / "law.toml").write_text(to_toml(config))
        return analyse(capsys, name, "law.toml", *words, status=status)

    return run


def test_the_papers_law_as_a_formula_answers_under_the_same_keys(command):
    expected, found = (command("stability", c, "--json") for c in (paper("C"), as_formula(paper("C"))))
    assert found.keys() == expected.keys()
    for key in ("density", "kappa", "polar_order", "state", "symmetry", "uniform"):
        assert found[key] == pytest.approx(expected[key])
    for key in ("kinetic", "kinetic_in_box"):
        assert found[key]["growth_rate"] == pytest.approx(expected[key]["growth_rate"], rel=1e-7)
    assert found["hydrodynamic"] is None
    assert "model.torque" in found["outside"]["hydrodynamic"]


def test_a_mixture_is_described_by_species(command):
    text = command("stability", two_species([[0.15, -0.06], [0.06, 0.15]]), "--k", 1)
    assert "turns" in text and "b: density 4" in text and "No hydrodynamics" in text


def test_a_schedule_is_refused_unless_a_time_is_given(command):
    config = typed("g * sin(theta)", parameters={"g": {"t": [0, 10], "value": [0, 0.2]}})
    for name in ("stability", "growth"):
        assert "--at T" in command(name, config, status=2)
    assert command("stability", config, "--at", 5, "--json")["kappa"] == pytest.approx(0.4 * math.pi)


def test_a_diagram_runs_over_a_formulas_parameter_and_the_noise(command):
    config = typed("g * sin(theta)", parameters={"g": 1.0})
    assert "model.parameters.g=" in command("phase-diagram", config, status=2)
    axes = ("--vary", "model.parameters.g=0.05,0.14", "--vary", "model.d_r=0.4,0.6")
    found = command("phase-diagram", config, *axes, "--workers", 1, "--json")
    assert [[point["symmetry"] for point in row] for row in found["points"]] == [
        ["disordered", "polar"],
        ["disordered", "disordered"],
    ]
    assert all(g * 2 * math.pi == pytest.approx(2 * d_r) for g, d_r in found["lines"]["order"][0])
