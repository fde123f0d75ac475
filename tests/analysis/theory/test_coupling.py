"""The matrix M_mn(k) of any law, against closed forms and plain sums."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j1, jv

from analysis.theory.cases import CURVES, as_formula, paper, typed
from mpiswarm.bridge import law_of
from mpiswarm_analysis.theory import OutsideTheory, force_matrix
from mpiswarm_analysis.theory.coupling import check_covered, coupling_matrix


def matrix(config, k, chi=0.0, size=4, **pair):
    return coupling_matrix(law_of(config), k, chi, rows=size, columns=size, **pair)


@pytest.mark.parametrize("config", [paper("F"), paper("A", **CURVES), as_formula(paper("F"))])
def test_the_selective_law_gives_the_force_matrix_of_the_paper(config):
    built_in = config if config.model.torque is None else paper("F")
    for k, chi in ((0.0, 0.0), (1.3, 0.4), (25.0, 2.0)):
        expected = force_matrix(built_in, k, chi, truncation=40).conj() / built_in.model.s0
        assert matrix(config, k, chi, 40) == pytest.approx(expected, abs=1e-10)


def test_alignment_couples_only_the_first_harmonic():
    k = np.array([[0.5, 2.0], [40.0, 2.0]])
    expected = np.zeros((2, 2, 9, 9), dtype=complex)
    expected[..., 5, 5] = 0.7 * 2j * math.pi**2 * j1(k) / k
    expected[..., 3, 3] = -expected[..., 5, 5]
    found = matrix(typed("0.7 * sin(theta)"), k, 1.0)
    assert found == pytest.approx(expected, abs=1e-13)
    assert np.count_nonzero(found) == 8


@pytest.mark.parametrize("opening", [0.003, 0.8, 1.9])
def test_a_vision_cone_is_integrated_to_its_edges(opening):
    config = typed("sin(alpha) / r", neighbours=f"cos(alpha) > cos({opening}) and r > 0.31")
    found = matrix(config, 3.0)
    for m in (-3, 1, 2):
        angular = 2j * quad(lambda a, m=m: math.sin(a) * math.sin(m * a), 0, opening)[0] * 2 * math.pi
        radial = quad(lambda r, m=m: jv(-m, 3 * r), 0.31, 1)[0]
        assert found[4 + m, 4] == pytest.approx(1j**-m * angular * radial, rel=1e-9)


@pytest.mark.parametrize(
    "torque",
    [
        "sin(theta - 2 * r) + exp(-r) * cos(alpha + theta) / (2 + cos(theta))",
        "where(v > 0.1 or r < 0.5, theta, -1) * max(sin(alpha), 0.2)",
        pytest.param("where(r * cos(alpha) > 0.3, sin(theta), 0)", marks=pytest.mark.slow),
    ],
)
def test_any_formula_matches_a_plain_sum(torque):
    config = typed(torque, s0={"a": 0.5, "b": 0.8}, species={"a": 10, "b": 10})
    r = (np.arange(40)[:, None, None] + 0.5) / 40
    theta = (np.arange(200) + 0.5) * math.pi / 100 - math.pi
    alpha, k, chi = theta[:, None], 2.0, 0.7
    values = law_of(config).torque(r, alpha, theta, 0, 1) * r / 40 * (math.pi / 100) ** 2
    found = matrix(config, k, chi, own=0, other=1)
    for m, n in ((1, 1), (0, 1), (2, -1), (-1, 0)):
        order = n - m
        total = (values * jv(order, k * r) * np.exp(1j * (n * theta - order * alpha))).sum()
        expected = 1j**order * np.exp(1j * order * chi) * total
        assert found[4 + m, 4 + n] == pytest.approx(expected, abs=2e-3 * np.abs(found).max())


def test_a_torque_may_diverge_if_its_integral_does_not():
    assert matrix(typed("sin(theta) / r^1.5"), 0.0)[5, 5] == pytest.approx(4j * math.pi**2, rel=1e-8)


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        (typed("sin(theta) / r^2"), "model.torque cannot be integrated over r"),
        (typed("1 / theta"), "model.torque cannot be integrated over theta"),
        (typed("1 / alpha"), "model.torque cannot be integrated over alpha"),
        (typed("sqrt(0.5 - r) * sin(theta)"), "model.torque is not finite at r = 0.5"),
        (typed("log(theta)"), "model.torque is not finite at alpha"),
        (typed("sin(theta)", normalize=True), "model.normalize"),
        (typed("sin(theta)", turn="sin(x)"), "model.turn depends on x"),
        (typed("sin(theta)", d_r=0.0), "needs noise"),
        (typed("t * sin(theta)"), "changes in time"),
    ],
)
def test_what_mean_field_does_not_cover_is_refused_by_name(config, reason):
    with pytest.raises(OutsideTheory, match=reason):
        check_covered(law_of(config))


def test_the_branch_that_is_not_taken_may_be_undefined():
    config = typed("where(r < 0.5, sqrt(0.5 - r), 0) * where(theta > 0, sqrt(theta)^2, theta)")
    radial = 4 / 15 * 0.5**2.5
    assert matrix(config, 0.0)[5, 5] == pytest.approx(radial * 4j * math.pi**2, rel=1e-8)
