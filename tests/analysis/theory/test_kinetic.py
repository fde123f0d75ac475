import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ive

from analysis.theory.cases import CURVES, POINTS, at_kappa, examples, paper
from mpiswarm.config import strength_at
from mpiswarm.errors import InputError
from mpiswarm_analysis import theory


def gauss(edges, order):
    x, w = np.polynomial.legendre.leggauss(order)
    panels = list(pairwise(edges))
    return (
        np.concatenate([a + (b - a) * (x + 1) / 2 for a, b in panels]),
        np.concatenate([(b - a) * w / 2 for a, b in panels]),
    )


def force_matrix_by_quadrature(model, k, angle, size):
    """K[p, n] = ∫ dφ exp(ipφ) ∫ dφ' exp(-inφ') / 2π ∫ d²r exp(-i k·r) F·n, straight from the pair force."""
    r, dr = gauss(sorted({0, 0.1, 0.3, 0.5, 0.6, 0.9, model.l_c, model.l_s}), 7)
    # With the headings measured from the line of sight, the sign of v changes only at |φ'| = |φ|.
    own, d_own = gauss([-math.pi, 0, math.pi], 20)
    sight = np.linspace(0, 2 * math.pi, 48, endpoint=False)
    n = np.arange(-size, size + 1)
    wave = (
        np.exp(-1j * k * r[:, None] * np.cos(sight - angle)) * (r * dr)[:, None] * (2 * math.pi / len(sight))
    )
    radial = np.einsum("rs,spn->rpn", wave, np.exp(1j * sight[:, None, None] * (n[:, None] - n)))
    matrix = 0
    for phi, weight in zip(own, d_own, strict=True):
        other, d_other = gauss([-abs(phi), abs(phi), 2 * math.pi - abs(phi)], 20)
        v = model.s0 * (np.cos(other) - math.cos(phi))
        mu_r, mu_a, mu_m = (strength_at(mu, r)[:, None] for mu in (model.mu_r, model.mu_a, model.mu_m))
        g = np.where(r[:, None] < model.l_c, -mu_r, np.where(v > 0, mu_m, mu_a) * np.abs(v))
        torque = (g * -math.sin(phi) * d_other) @ np.exp(-1j * np.outer(other, n)) / (2 * math.pi)
        matrix = matrix + weight * np.exp(1j * n * phi)[:, None] * np.einsum("rn,rpn->pn", torque, radial)
    return matrix


@pytest.mark.parametrize(
    "change", [{}, {"l_c": 0.0, "s0": 0.3}, CURVES], ids=["constant", "no core", "curves"]
)
@pytest.mark.parametrize(("k", "angle"), [(0.0, 0.0), (1.3, 0.7), (6.0, -2.0)])
def test_the_force_matrix_is_the_quadrature_of_the_pair_torque(change, k, angle):
    config = paper("A", **change)
    expected = force_matrix_by_quadrature(config.model, k, angle, 4)
    assert np.abs(expected).max() > 0.5
    assert theory.force_matrix(config, k, angle, truncation=4) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("point", POINTS)
def test_every_eigenvalue_matches_the_reference(point):
    for row in POINTS[point]["kinetic"]:
        mode = theory.kinetic_mode(paper(point), row["k"], row["angle"])
        assert mode.converged
        assert (mode.growth_rate, mode.frequency) == pytest.approx(
            (row["growth_rate"], row["frequency"]), abs=1e-8
        )


@pytest.mark.parametrize("point", POINTS)
def test_the_dispersion_relation_matches_the_reference(point):
    rows = POINTS[point]["kinetic"]
    k, angle = (sorted({row[key] for row in rows}) for key in ("k", "angle"))
    curves = theory.dispersion(paper(point), k, angle)
    assert curves.growth_rate.T.ravel() == pytest.approx([row["growth_rate"] for row in rows], abs=1e-6)
    assert curves.frequency.T.ravel() == pytest.approx([row["frequency"] for row in rows], abs=1e-6)


def test_the_eigenvectors_diagonalise_the_matrix_as_the_paper_prints_it():
    config, k, angle = paper(**CURVES | {"mu_m": 2.0}), 1.7, 0.6
    modes, state = theory.spectrum(config, k, angle), theory.mean_field(config)
    assert state.ordered
    size, wide = modes.truncation, 2 * modes.truncation
    at_k, at_0 = (theory.force_matrix(config, q, angle, truncation=wide) for q in (k, 0.0))
    n, x = np.arange(-size, size + 1), state.kappa * state.polar_order
    above, below = np.eye(len(n), k=1), np.eye(len(n), k=-1)
    matrix = 0.5j * k * math.cos(angle) * (above + below) + 0.5 * k * math.sin(angle) * (above - below)
    matrix -= np.diag(0.5 * n**2)
    for j in n:
        forces = at_0[wide + n[:, None] - n, wide + j] + at_k[wide + n[:, None] - j, wide + n]
        matrix += 1j * n[:, None] * 1.5 / (2 * math.pi) * ive(j, x) / ive(0, x) * forces
    right, left, sigma = modes.right[:, :3], modes.left[:3], modes.eigenvalues[:3]
    assert matrix @ right == pytest.approx(right * sigma, abs=1e-8)
    assert left @ matrix == pytest.approx(sigma[:, None] * left, abs=1e-8)
    assert left @ right == pytest.approx(np.eye(3), abs=1e-10)


def test_free_particles_diffuse():
    config = paper(mu_r=0, mu_a=0, mu_m=0, s0=0.5, d_phi=0.1)
    assert theory.kinetic_mode(config, 1e-3).growth_rate == pytest.approx(
        -(0.5**4) / (2 * 0.1) * 1e-6, rel=1e-5
    )


@pytest.mark.parametrize(("kappa", "neutral"), [(1.0, 1), (2.1, 2), (30.0, 2)])
def test_only_the_density_and_the_turning_of_a_flock_are_neutral_at_k_0(kappa, neutral):
    rates = theory.spectrum(at_kappa(kappa), 0.0).eigenvalues.real
    assert rates[:neutral] == pytest.approx(0, abs=1e-10)
    assert rates[neutral] < -0.01
    assert not theory.kinetic_mode(at_kappa(kappa), 0.0).unstable


def test_the_disordered_state_above_kappa_2_grows_a_uniform_polar_mode():
    mode = theory.kinetic_mode(at_kappa(5.0), 0.0, state="disordered")
    assert (mode.growth_rate, mode.kind) == (pytest.approx(0.5 * (5 / 2 - 1)), "polar")


@examples(15)
@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(0.01, 8), st.floats(-7, 7), st.floats(0.3, 3))
def test_rates_keep_the_symmetries_and_the_units_of_the_model(mu_a, mu_m, k, angle, speed):
    config = paper(mu_a=mu_a, mu_m=mu_m)
    rate = theory.kinetic_mode(config, k, angle).growth_rate
    for image in (-angle, math.pi - angle):
        assert theory.kinetic_mode(config, k, image).growth_rate == pytest.approx(rate, abs=1e-8)
    faster = paper(s0=speed, d_phi=0.5 * speed**3, mu_r=speed**2, mu_a=mu_a * speed, mu_m=mu_m * speed)
    assert theory.kinetic_mode(faster, k, angle).growth_rate == pytest.approx(speed * rate, abs=1e-7)


def test_the_truncation_grows_as_the_noise_falls_and_says_when_it_gives_up():
    modes = [theory.kinetic_mode(paper("A", d_phi=noise), 8.0) for noise in (0.5, 1e-3, 1e-9)]
    assert [mode.converged for mode in modes] == [True, True, False]
    assert modes[0].truncation < modes[1].truncation < modes[2].truncation


@pytest.mark.parametrize(("k", "angle"), [(-1, 0), (math.nan, 0), (1e9, 0), (1, math.inf), ("1", 0)])
def test_a_senseless_wavevector_is_refused(k, angle):
    with pytest.raises(InputError, match=r"^(k|angle) "):
        theory.kinetic_mode(paper(), k, angle)
