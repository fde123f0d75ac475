import csv

import pytest
from PIL import Image

import mpiswarm
from analysis.theory.cases import POINTS, paper
from commanding import analyse
from mpiswarm.config import override
from mpiswarm.config.presets import jobs_folder

THEORY = jobs_folder() / "theory.toml"
AT_C = ("--set", "model.mu_a=2.25", "--set", "model.mu_m=0.25")
PLANE = ("--vary", "model.mu_a=0:2.25:2", "--vary", "model.mu_m=-2,0.25", "--workers", "1")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        result = analyse(capsys, *words, status=status)
        return result if status or "--json" in words else " ".join(result.split())

    return run


def test_stability_at_one_wavevector_gives_the_reference(command):
    point, row = POINTS["F"], POINTS["F"]["kinetic"][8]
    result = command("stability", THEORY, "--k", row["k"], "--angle", row["angle"], "--json")
    assert (result["kappa"], result["polar_order"]) == pytest.approx((point["kappa"], point["polar_order"]))
    assert {key: result["kinetic"][key] for key in row} == pytest.approx(row, abs=1e-8)
    assert {key: result["hydrodynamic"][key] for key in point["hydrodynamic"]} == pytest.approx(
        point["hydrodynamic"]
    )
    assert result["hydrodynamic"]["valid"] is False


def test_stability_without_k_gives_the_fastest_mode_and_that_of_the_box(command):
    result = command("stability", THEORY, *AT_C, "--set", "system.box=4", "--set", "system.n=24", "--json")
    assert result["kinetic"]["growth_rate"] == pytest.approx(0.207, abs=5e-4)
    assert result["kinetic_in_box"]["wavelength"] == pytest.approx(4 / 2**0.5)


@pytest.mark.parametrize(
    ("preset", "phrases"),
    [
        (
            "filaments",
            ["UNSTABLE", "nematic wave of length 2.14", "Hydrodynamics disagrees, and is NOT valid"],
        ),
        ("gas", ["disordered state is STABLE"]),
    ],
)
def test_stability_gives_a_verdict_in_words(command, preset, phrases):
    text = command("stability", jobs_folder() / f"{preset}.toml")
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_stability_draws_the_ordered_state(command, tmp_path):
    assert "across the heading" in command("stability", THEORY, "-o", "f.png")
    with Image.open(tmp_path / "f.png") as picture:
        assert len(picture.getcolors(10**6)) > 500


def test_stability_reads_a_run_file_and_never_writes_over_it(command, tmp_path):
    mpiswarm.simulate(override(paper("C", 4.0), {"run.t_end": 0.02}), tmp_path / "run.h5")
    result = command("stability", "run.h5", "--set", "model.d_phi=1", "--k", 1, "--json")
    assert result["kappa"] == pytest.approx(POINTS["C"]["kappa"] / 2)
    assert "is an input" in command("stability", "run.h5", "-o", "run.h5", status=2)


@pytest.mark.parametrize("name", ["stability", "phase-diagram", "growth"])
@pytest.mark.parametrize("change", ["model.d_phi=0", "model.normalize=true"])
def test_outside_the_theory_is_said_with_status_2(command, tmp_path, name, change):
    assert "outside the theory" in command(name, THEORY, "--set", change, status=2)
    assert not list(tmp_path.iterdir())


def test_phase_diagram_saves_its_data_beside_the_picture_and_keeps_it(command, tmp_path):
    assert "1 of 4 points are unstable" in command("phase-diagram", THEORY, *PLANE, "-o", "map.png")
    with (tmp_path / "map.csv").open() as file:
        rows = list(csv.DictReader(file))
    (unstable,) = [row for row in rows if row["unstable"] == "true"]
    assert [float(unstable[key]) for key in ("model.mu_a", "model.mu_m", "growth_rate")] == pytest.approx(
        [2.25, 0.25, 0.207], abs=5e-4
    )
    assert (tmp_path / "map.png").stat().st_size > 10_000
    assert "--overwrite" in command("phase-diagram", THEORY, *PLANE, "-o", "map.png", status=2)


def test_phase_diagram_as_json_writes_no_file(command, tmp_path):
    result = command("phase-diagram", THEORY, *PLANE, "--json")
    assert result["points"][1][1]["kappa"] == pytest.approx(POINTS["C"]["kappa"])
    assert result["lines"]["kinetic"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["stability", "missing.toml"], "missing.toml"),
        (["stability", THEORY, "--angle", 1], "needs --k"),
        (["stability", THEORY, "--k", -1], "0 or greater"),
        (["stability", THEORY, "--heading", "nan"], "finite"),
        (["phase-diagram", THEORY, "--vary", "model.mu_a=0:1:3"], "two --vary"),
        (["phase-diagram", THEORY, "--vary", "model.mu_a=0:1:3", "--vary", "model.d_phi=0:1:3"], "outside"),
        (
            ["phase-diagram", THEORY, "--vary", "model.mu_a=0:1:999", "--vary", "model.mu_m=0:1:999"],
            "too many",
        ),
        (["phase-diagram", THEORY, *PLANE, "--set", "model.mu_a=1"], "both --set and --vary"),
        (["phase-diagram", THEORY, *PLANE, "--workers", 0], "workers"),
        (["growth", THEORY, "--k", 0], "greater than 0"),
        (["growth", THEORY, "--k", "1,"], "lacks a value"),
        (["growth", THEORY, "--k", 1, "--scale", 1e9], "lower the scale"),
        (["growth", THEORY, "--k", 1, "--duration", 0.01], "too few steps"),
        (["growth", THEORY, "--k", 1, "--amplitude", 2], "no small perturbation"),
        (["growth", jobs_folder() / "gas.toml"], "no mode grows"),
    ],
)
def test_bad_input_names_its_cause(command, words, message):
    assert message in command(*words, status=2)


def test_growth_writes_a_table_and_a_picture_that_match_its_json(command, tmp_path):
    small = ("--pairs", 3, "--particles", 200, "--duration", 0.2, "--workers", 1)
    result = command("growth", THEORY, *AT_C, "--k", "1,2", "--scale", "1,2", *small, "-o", "g.png", "--json")
    with (tmp_path / "g.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(mode["k"], mode["scale"]) for mode in result["modes"]] == [(1, 1), (1, 2), (2, 1), (2, 2)]
    assert [float(row["growth_rate"]) for row in rows] == [mode["growth_rate"] for mode in result["modes"]]
    assert float(rows[0]["kinetic_growth_rate"]) == pytest.approx(POINTS["C"]["kinetic"][2]["growth_rate"])
    assert (tmp_path / "g.png").stat().st_size > 10_000
