"""The `fit` command."""

import numpy as np
import pytest

from analysis.fit.filming import GUESS, TRUTH, all_pairs, selective, swarm
from commanding import analyse
from mpiswarm import load_config, override, simulate
from mpiswarm.config import to_toml


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "guess.toml").write_text(to_toml(swarm(30, 4.0, **GUESS)))
    return tmp_path


@pytest.fixture(scope="module")
def table():
    return all_pairs(selective(), 40)


def test_a_run_gives_its_own_box_and_a_configuration_that_runs(capsys):
    short = {"run.t_end": 6.0, "output.frame_every": 0.02}
    simulate(override(swarm(60, 6.0, **TRUTH), short), "run.h5")
    words = ("fit", "run.h5", "--config", "guess.toml", "--free", *TRUTH, "-o", "fitted.toml", "--json")
    result = analyse(capsys, *words)
    fitted = load_config("fitted.toml", {"run.t_end": 0.1})
    for name, true in TRUTH.items():
        found = result["parameters"][name]
        assert abs(found["value"] - true) < 3.5 * found["error"] < abs(true)
        assert getattr(fitted.model, name) == found["value"]
    assert (fitted.system.n, fitted.system.edges) == (60, (6.0, 6.0))
    assert simulate(fitted).finished
    assert "--overwrite" in analyse(capsys, *words, status=2)


def test_frame_numbers_get_a_unit_of_time_that_is_stated_or_given(capsys, table):
    table.assign(frame=np.rint(table["time"] / 0.02)).drop(columns="time").to_csv("t.csv", index=False)
    words = ("fit", "--config", "guess.toml", "--json", "--free", "mu_a,mu_m", "mu_r", "t.csv")
    taken = analyse(capsys, *words)
    assert taken["parameters"]["mu_a"]["value"] == pytest.approx(-0.7, abs=1e-5)
    assert "taken as a time of 0.02" in taken["notes"][0]
    given = analyse(capsys, *words, "--time-step", 1, "--set", "run.dt=1")
    assert given["parameters"]["mu_a"]["value"] == pytest.approx(-0.7 * 0.02, abs=1e-5)
    assert any("0.02 times s0" in warning for warning in given["warnings"])


def test_the_report_has_its_parts_and_shows_a_file_name_as_text(capsys, table, folder):
    table.to_csv("<i>.csv", index=False)
    (folder / "<b>.toml").write_text(to_toml(swarm(torque="k * v", parameters={"k": 1.0})))
    options = ("--bins", 2, "--rival", "<b>.toml", "--report", "fit.html")
    text = analyse(capsys, "fit", "<i>.csv", "--config", "guess.toml", *options)
    page = (folder / "fit.html").read_text("utf-8")
    assert "mu_a(r=0.4)" in text
    assert page.count("<img") == 4
    assert "&lt;i&gt;.csv" in page and "&lt;b&gt;.toml" in page
    assert "<i>" not in page and "<b>" not in page


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--free", "mu_b"], "did you mean"),
        (["--free", "mu_a.prey"], "has no species"),
        (["--free", "d_r", "d_phi"], "free one of them"),
        (["--free", "d_phi", "--bins", "3"], "no mu is free"),
        (["--free", "mu_a", "l_s", "--bins", "3"], "fixed ranges"),
        (["--margin", "1"], "--open"),
        (["--to", "0.03"], "at least 4"),
        (["--set", "system.species={a=1,b=2}"], "--columns species=NAME"),
        (["-o", "guess.toml", "--overwrite"], "is an input"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(capsys, table, words, cause):
    table.to_csv("t.csv", index=False)
    assert cause in analyse(capsys, "fit", "t.csv", "--config", "guess.toml", *words, status=2)
