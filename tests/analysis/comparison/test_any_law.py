"""`compare` and `report` for formulas, mixtures, schedules and other programs' tracks."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import mpiswarm
from analysis.comparison.planting import AGREES, OUTSIDE, check, configure
from analysis.comparison.test_commands import Page
from analysis.theory.cases import as_formula, paper, two_species, typed
from commanding import analyse
from mpiswarm import override
from mpiswarm_analysis import theory
from mpiswarm_analysis.comparison import compare_run
from mpiswarm_analysis.comparison.any_law import finite_orders
from mpiswarm_analysis.comparison.headings import BINS, mean_headings
from mpiswarm_analysis.comparison.measurements import spread_frames
from mpiswarm_analysis.comparison.predictions import predict
from mpiswarm_analysis.report import write_report


@pytest.mark.parametrize("point", ["B", "F"])
def test_the_papers_law_as_a_formula_has_the_same_predictions(point):
    found, expected = predict(as_formula(paper(point))), predict(paper(point))
    for name in ("kappa", "polar_order", "polar_spread", "memory_time", "neighbours"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-5)
    assert found.kinetic.growth_rate == pytest.approx(expected.kinetic.growth_rate, rel=1e-3)
    assert found.heading_shares == pytest.approx(expected.heading_shares, abs=1e-3)


def test_species_that_ignore_each_other_scatter_as_if_alone():
    orders = finite_orders(theory.mean_field(two_species([[0.04, 0], [0, 0]])), 8000)
    gain = 1 / (1 - 0.04 * 4 * math.pi)  # 1 / (1 - κ/2)
    for name, variance in (("a/", gain / 4000), ("b/", 1 / 4000), ("", (gain + 1) / 16000)):
        assert orders[f"{name}polar_order"][0] == pytest.approx(math.sqrt(math.pi * variance / 4), rel=2e-3)


def test_frames_are_chosen_and_weighed_by_time():
    times = np.concatenate([np.arange(0, 1, 0.01), np.arange(1.0, 101)])
    chosen = spread_frames(SimpleNamespace(times=times, n=10), 0, 100, 11)
    assert chosen.times == pytest.approx(np.arange(0, 101, 10))
    shares = np.eye(BINS)[(times >= 1).astype(int)]
    assert mean_headings(list(shares), times).share[0] == pytest.approx(0.01, abs=1e-3)


@pytest.fixture(scope="module")
def scheduled(tmp_path_factory):
    changes = {"model.mu_m": {"t": [0, 2], "value": [0, 0.5]}, "output.track": 5}
    config = override(configure(n=100, t_end=4), changes)
    return mpiswarm.simulate(config, tmp_path_factory.mktemp("scheduled") / "run.h5").path


def test_a_scheduled_run_is_only_measured_unless_a_time_is_given(capsys, scheduled):
    found = analyse(capsys, "compare", scheduled, "--json")
    assert (found["verdict"], found["predicted"]) == (OUTSIDE, None)
    assert "--at T" in found["checks"][0]["reason"]
    assert found["measured"]["polar_order"] > 0
    assert compare_run(scheduled, at=1).predicted.kappa == pytest.approx(math.pi / 2 * 0.25)


def test_other_programs_tracks_get_a_page_of_measurements(capsys, tmp_path):
    frame, fish = (grid.ravel() for grid in np.mgrid[:12, :20])
    start = np.random.default_rng(1).random((20, 2)) * 10
    rows = np.column_stack([frame, fish, start[fish] + 0.1 * frame[:, None]])
    np.savetxt(tmp_path / "fish.csv", rows, "%g", ",", header="frame,id,x,y", comments="")
    analyse(capsys, "report", tmp_path / "fish.csv", "--open", "-o", tmp_path / "fish.html")
    page = Page(tmp_path / "fish.html")
    page.assert_self_contained()
    assert page.texts["h2"] == ["Snapshots", "Series", "Paths", "Structure", "Filaments"]
    assert not any("Not measured" in text for text in page.texts["p"])
    assert page.texts["td"][1].startswith("1")  # All swim the same way.
    words = ("report", tmp_path / "fish.csv", "--open", "--evolve", "-o", tmp_path / "fish.html")
    assert "--evolve needs the theory" in analyse(capsys, *words, status=2)


@pytest.mark.slow
def test_a_mixture_that_flocks_both_ways_agrees_and_its_report_shows_the_law(tmp_path):
    changes = {
        "system.box": 2.5,
        "system.species": {"a": 200, "b": 200},
        "model.neighbours": "r<l_s and 2>r",
        "run.t_end": 60,
        "output.observe_every": 0.5,
        "output.frame_every": 3,
        "output.track": 10,
        "output.observables": {"quartic": "cos(4 * phi)"},
    }
    config = override(two_species([[0.015, -0.01], [-0.01, 0.015]]), changes)
    path = mpiswarm.simulate(config, tmp_path / "run.h5").path
    result = compare_run(path)
    assert result.verdicts["hydrodynamic"] == OUTSIDE
    order = check(result, "mean-field", "a/polar_order")
    assert (order.verdict, order.measured > 0.8) == (AGREES, True)
    write_report(path, tmp_path / "run.html")
    page = Page(tmp_path / "run.html")
    page.assert_self_contained()
    assert page.texts["code"] == ["g * sin(theta)", "r<l_s and 2>r", "cos(4 * phi)"]
    assert {"The law", "Tracked particles"} < set(page.texts["h2"])
    assert "quartic" in page.texts["td"]


@pytest.mark.slow
def test_nematic_order_is_held_against_mean_field(tmp_path):
    changes = {"run.t_end": 60, "output.observe_every": 0.5, "output.frame_every": 3}
    config = override(typed("0.02 * sin(2 * theta)", box=2.5, density=64.0), changes)
    result = compare_run(mpiswarm.simulate(config, tmp_path / "run.h5").path)
    assert result.predicted.symmetry == "nematic"
    assert {check(result, "mean-field", name).verdict for name in ("nematic_order", "headings")} == {AGREES}


@pytest.mark.slow
def test_fields_and_particles_are_followed_from_a_runs_start(capsys, tmp_path):
    path = mpiswarm.simulate(configure(n=200, box=4, t_end=1), tmp_path / "run.h5").path
    found = analyse(capsys, "compare", path, "--evolve", "--json", "--plot", tmp_path / "run.png")[
        "evolution"
    ]
    assert found["difference"][-1][-1] < found["difference"][0][-1]
    assert (tmp_path / "run_evolution.png").exists()
    analyse(capsys, "report", path, "--evolve", "-o", tmp_path / "run.html")
    assert "Fields beside particles" in Page(tmp_path / "run.html").texts["h2"]
