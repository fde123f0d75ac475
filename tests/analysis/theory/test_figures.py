import csv

import pytest

from analysis.theory.cases import POINTS
from mpiswarm_analysis.paper import theory_figures
from mpiswarm_analysis.paper.theory_figures import draw_theory_figures


def test_the_figures_use_the_papers_points():
    expected = {name: (point["model"]["mu_a"], point["model"]["mu_m"]) for name, point in POINTS.items()}
    assert expected == theory_figures.POINTS


@pytest.mark.slow
def test_the_quick_figures_are_drawn_and_only_what_is_missing_is_drawn_again(tmp_path, monkeypatch):
    monkeypatch.setattr(theory_figures, "_QUICK", theory_figures._Size(grid=3, curve=5, lines=11))
    paths = draw_theory_figures(tmp_path / "paper", quick=True)
    assert sum(path.suffix == ".png" and path.stat().st_size > 10_000 for path in paths) == 5
    with (tmp_path / "paper" / "theory-dispersion.csv").open() as file:
        rates = {row["point"]: float(row["growth_rate"]) for row in csv.DictReader(file)}
    assert [rates[point] for point in "CF"] == pytest.approx([0.207, 0.126], abs=5e-4)

    written = {path: path.stat().st_mtime_ns for path in paths[1:]}
    paths[0].unlink()
    assert draw_theory_figures(tmp_path / "paper", quick=True) == paths
    assert paths[0].exists()
    assert {path: path.stat().st_mtime_ns for path in paths[1:]} == written


def test_quick_figures_do_not_stand_in_for_those_of_the_papers_size(tmp_path, monkeypatch):
    drawn = []
    for name, count in (("_order", 1), ("_signs", 1), ("_dispersion", 2), ("_maps", 3)):
        monkeypatch.setattr(
            theory_figures, name, lambda _, size, count=count, **__: drawn.append(size) or ({},) * count
        )
    for quick in (True, True, False, False):
        draw_theory_figures(tmp_path, quick)
    assert [size.grid for size in drawn] == [9] * 4 + [41] * 4
