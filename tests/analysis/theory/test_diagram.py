import math

import numpy as np
import pytest

from analysis.theory.cases import paper
from mpiswarm.errors import InputError
from mpiswarm_analysis import theory
from mpiswarm_analysis.plots.style import axes
from mpiswarm_analysis.plots.theory_diagram import draw_critical_lines, draw_kinetic_boundary

X, Y = ("model.mu_a", [-3.0, -0.5, 2.25]), ("model.mu_m", [-2.0, 0.25])
GAMMA_1 = 8 * 0.5 / (math.pi * 1.5 * 0.96)
GAMMA_2 = 27 * math.pi / (16 * 1.5 * 0.992) * (0.5 + math.pi * 1.5 * 0.008 / 6)


@pytest.fixture(scope="module")
def diagram():
    return theory.phase_diagram(paper(), X, Y)


def test_each_point_of_a_map_is_the_fastest_mode_there(diagram):
    for (j, i), rate in np.ndenumerate(diagram.field("growth_rate")):
        mode = theory.fastest_mode(paper(mu_a=X[1][i], mu_m=Y[1][j]))
        assert rate == pytest.approx(mode.growth_rate, rel=1e-3)
        assert (diagram.points[j][i].kind, diagram.points[j][i].band) == (mode.kind, mode.band)


def test_two_workers_give_the_same_map(diagram):
    shared = theory.phase_diagram(paper(), X, Y, workers=2)
    assert shared.points == diagram.points
    assert np.array_equal(np.vstack(shared.boundary), np.vstack(diagram.boundary))


def test_the_kinetic_boundary_follows_the_clustering_line_between_the_points_of_the_grid():
    found = theory.phase_diagram(paper(), ("mu_a", [1.0, 1.4, 1.8]), ("mu_m", [0.1, 0.5, 0.9]))
    (line,) = found.boundary
    assert len(line) >= 3
    assert line.sum(axis=1) == pytest.approx(GAMMA_2, abs=0.4 / 16)


def test_the_box_counts_only_when_asked():
    plane = paper("C"), ("system.box", [2.01, 10]), ("density", [1.5, 1.6])
    assert theory.phase_diagram(*plane).field("unstable").all()
    assert theory.phase_diagram(*plane, in_box=True).field("unstable").tolist() == [[0, 1], [0, 1]]


def test_points_outside_the_theory_are_gaps():
    found = theory.phase_diagram(paper("C"), ("model.d_phi", [0, 0.5]), ("model.l_c", [0.2, 1.5]))
    assert np.isnan(found.field("growth_rate")).tolist() == [[True, False], [True, True]]
    assert "outside the theory" in found.points[0][0].outside
    for function in (theory.phase_diagram, theory.critical_lines):
        with pytest.raises(theory.OutsideTheory):
            function(paper(normalize=True), X, Y)


def test_the_critical_lines_lie_on_their_closed_forms():
    lines = theory.critical_lines(paper(), ("mu_a", [-4, 4]), ("mu_m", [-4, 4]), points=41)
    assert np.diff(np.vstack(lines.order)) == pytest.approx(GAMMA_1)
    assert np.vstack(lines.clustering).sum(axis=1) == pytest.approx(GAMMA_2)
    for mu_a, mu_m in np.vstack(lines.bands)[::5]:
        sides = [theory.hydrodynamics(paper(mu_a=mu_a + shift, mu_m=mu_m)) for shift in (-0.05, 0.05)]
        assert [fluid.long_wave_coefficient > 0 for fluid in sides] == [False, True]


def test_the_critical_lines_are_found_over_other_parameters():
    lines = theory.critical_lines(paper(), ("system.n", [100, 3000]), ("model.d_phi", [0, 1]), points=21)
    n, d_phi = np.vstack(lines.order).T
    assert math.pi * n / 1600 / (2 * d_phi) * 0.96 == pytest.approx(2, rel=0.1)


def test_lines_are_drawn_over_a_map_without_moving_its_limits(diagram):
    ax = axes()
    ax.set(xlim=(-1, 1), ylim=(-2, 0))
    draw_kinetic_boundary(diagram, draw_critical_lines(theory.critical_lines(paper(), X, Y, points=21), ax))
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 1), (-2, 0))
    assert len(ax.get_legend_handles_labels()[1]) == 4


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (("run.dt", [1, 2]), "does not depend on run.dt"),
        (("model.mu_m", [1, 2]), "the same parameter"),
        (("model.mu_a", [1, 1]), "two different values"),
        (("model.mu_a", [1, "two"]), "must be a number"),
    ],
)
def test_a_senseless_axis_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        theory.phase_diagram(paper(), x, Y)
