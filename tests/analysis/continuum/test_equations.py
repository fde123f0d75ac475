"""The right-hand sides, against sums and formulas that share no code with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.continuum.cases import VALID, formula, mesh, selective
from mpiswarm_analysis import theory
from mpiswarm_analysis.continuum import grid as grids
from mpiswarm_analysis.continuum import stepping
from mpiswarm_analysis.continuum.grid import Grid, to_points, to_waves
from mpiswarm_analysis.continuum.starts import first_state
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.continuum.threads import Threads


def rate_at_points(problem, grid, state):
    equations = problem.equations(grid, Threads())
    return to_points(equations.rate(state) - equations.damping * state, grid)


def rough(fields, grid, seed=0):
    state = 0.2 * to_waves(np.random.default_rng(seed).normal(size=(1, fields, *grid[:2])), grid)
    state[0, 0, 0, 0] = 1.5
    return state


def test_the_kinetic_rate_of_a_chiral_mixture_is_the_integral_over_neighbours():
    model = {
        "torque": "g * (1 - r) * (sin(theta + 0.4) + cos(alpha - 0.3) * (1 + v) + sin(2 * theta - alpha))",
        "turn": "omega + 0.2 * sin(phi - 1)",
        "s0": {"a": 1.0, "b": 0.6},
        "d_r": {"a": 0.5, "b": 0.2},
        "parameters": {
            "omega": {"a": 0.3, "b": -1.0},
            "g": {"a": {"a": 1, "b": -2}, "b": {"a": 0.5, "b": 3}},
        },
    }
    problem = Problem.of(formula(model, {"species": {"a": 12, "b": 24}, "box": [3.0, 4.0]}), "kinetic")
    law, grid, (kx, ky) = problem.law, Grid(8, 6, 16), 2 * np.pi / np.array([3.0, 4.0])

    def p(kind, x, y, phi):
        waves = (
            0.3 * np.cos(kx * x - ky * y + phi + kind) + 0.2 * np.sin(kx * x - 2 * phi) + 0.1 * np.cos(phi)
        )
        return (1 + kind) * (1 + waves) / (2 * np.pi)

    r, weight = np.polynomial.legendre.leggauss(10)
    r, weight = (r[:, None, None] + 1) / 2, weight[:, None, None] / 2 * (2 * np.pi / 24) ** 2
    alpha, theta = grids.circle(24)[:, None], grids.circle(24)

    def flux(own, x, y, phi):
        there = x + r * np.cos(phi + alpha), y + r * np.sin(phi + alpha), phi + theta
        torques = sum((weight * r * law.torque(r, alpha, theta, own, j) * p(j, *there)).sum() for j in (0, 1))
        return (torques + law.turn(phi=phi, own=own)) * p(own, x, y, phi)

    x, y, phi = mesh(*grid)
    state = first_state(problem, np.stack([p(kind, x / kx, y / ky, phi) for kind in (0, 1)]), grid)
    found, phi, h = rate_at_points(problem, grid, state), grids.circle(16), 1e-5
    for own, i, j in ((0, 1, 4), (1, 6, 1)):
        x, y = i * 3 / 8, j * 4 / 6
        ahead, behind = (p(own, x + s * np.cos(phi), y + s * np.sin(phi), phi) for s in (h, -h))
        streaming = -law.s0[own] * (ahead - behind) / (2 * h)
        fluxes = np.array([flux(own, x, y, angle) for angle in phi])
        # The products reach the second wave along x and y, which the grid holds, so nothing is cut.
        for n in range(5):
            local = streaming + 1j * n * fluxes - law.d_r(own) * n**2 * p(own, x, y, phi)
            expected = 2 * np.pi * np.mean(local * np.exp(1j * n * phi))
            actual = found[own, 2 * n - 1, i, j] + 1j * found[own, 2 * n, i, j] if n else found[own, 0, i, j]
            assert actual == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["kinetic", "three-field", "hydrodynamic"])
def test_products_have_no_aliasing_error(name):
    problem, coarse, fine = Problem.of(selective(VALID, [4.0, 3.0]), name), Grid(8, 7, 8), Grid(32, 27, 8)
    state = rough(problem.fields(coarse), coarse)
    exact = problem.equations(fine, Threads()).rate(grids.resized(state, fine))
    assert problem.equations(coarse, Threads()).rate(state) == pytest.approx(
        grids.resized(exact, coarse), abs=1e-10
    )


def test_the_three_field_rate_is_that_of_the_theory():
    config, grid = selective(VALID, [4.0, 3.0]), Grid(20, 18, 8)
    state = grids.resized(rough(5, Grid(8, 8, 8)), grid)
    rho, c1, s1, c2, s2 = to_points(state[0], grid)
    d_rho, d1, d2 = theory.three_field_rates(
        theory.hydrodynamics(config), rho, c1 + 1j * s1, c2 + 1j * s2, (4, 3)
    )
    found = rate_at_points(Problem.of(config, "three-field"), grid, state)[0]
    assert found == pytest.approx(np.stack([d_rho, d1.real, d1.imag, d2.real, d2.imag]), abs=1e-11)


def test_the_hydrodynamic_rate_is_the_papers_equation_at_the_local_density():
    config, grid, s0 = selective({**VALID, "model.s0": 0.8}, [4.0, 3.0]), Grid(24, 24, 8), 0.8
    state, t = grids.resized(rough(3, Grid(8, 8, 8)), grid), theory.hydrodynamics(config)
    rho, *polar = to_points(state[0], grid)
    w, k = s0 * np.array(polar), [2 * np.pi * np.fft.fftfreq(24, side / 24) for side in (4, 3)]

    def grad(f):
        return np.array([np.fft.ifft2(1j * q * np.fft.fft2(f)).real for q in np.meshgrid(*k, indexing="ij")])

    def div(v):
        return grad(v[0])[0] + grad(v[1])[1]

    a, square = 32 / 45 * t.xi_3, (w**2).sum(axis=0)
    expected = (
        (t.xi_1 * rho - t.xi_5 - t.xi_1**2 / (2 * t.xi_5 * s0**2) * square) * w
        + s0 / 2 * (5 * a * rho - t.xi_2 * rho - s0) * grad(rho)
        + ((s0 - a * rho) / (2 * t.xi_5) * (s0 / 2 + 2 * a * rho) + t.xi_4 * rho)
        / 4
        * [div(grad(c)) for c in w]
        + t.xi_4 * rho / 2 * grad(div(w))
        + (3 * t.xi_1 / (8 * t.xi_5) * (8 / 3 * a * rho - s0) - a)
        / s0
        * [(w * grad(c)).sum(axis=0) for c in w]
        + (5 * t.xi_1 / (8 * t.xi_5) - a / s0) * (grad(square) / 2 - w * div(w))
    )
    found = rate_at_points(Problem.of(config, "hydrodynamic"), grid, state)[0]
    assert found == pytest.approx(np.stack([-div(w), *expected / s0]), abs=1e-11)


@pytest.mark.parametrize("name", ["kinetic", "hydrodynamic"])
def test_threads_do_not_change_the_bits(name):
    problem, grid, threads = Problem.of(selective(VALID, 16.0), name), Grid(64, 48, 24), Threads(3)
    state = rough(problem.fields(grid), grid)
    shared = problem.equations(grid, threads).rate(state)
    threads.close()
    assert np.array_equal(shared, problem.equations(grid, Threads()).rate(state))


@pytest.mark.parametrize("damping", [1e-9, 0.3, 4.0])
def test_a_step_is_of_the_fourth_order(damping):
    def error(steps):
        u, gamma = np.full((1, 1, 1, 1), 0.5 + 0.2j), np.full((1, 1, 1, 1), damping)
        for _ in range(steps):
            u = stepping.attempt(np.square, gamma, u, u**2, 1 / steps)[0]
        # Bernoulli's equation u' = -γ u + u².
        return abs(u.item() - np.exp(-damping) / (1 / (0.5 + 0.2j) + np.expm1(-damping) / damping))

    assert error(16) / error(32) == pytest.approx(16, rel=0.25)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 6), st.integers(0, 6))
def test_a_finer_grid_holds_the_same_field(nx, ny, more_x, more_y):
    grid, fine = Grid(nx, ny, 8), Grid(nx + more_x, ny + more_y, 8)
    waves = rough(1, grid)
    x, y, _ = mesh(fine.nx, fine.ny, 1)
    rows, columns = grids.wave_numbers(grid)
    terms = waves[0, 0] * np.exp(1j * (x[..., None] * rows[:, None] + y[..., None] * columns))
    values = to_points(grids.resized(waves, fine), fine)
    assert values[0, 0] == pytest.approx((terms.real * np.where(columns, 2, 1)).sum(axis=(2, 3)))
    assert to_waves(values, grid) == pytest.approx(waves)


def test_a_peak_between_the_points_is_found():
    x, y, _ = mesh(8, 8, 1)
    waves = to_waves((np.cos(x - 0.37) + np.cos(y - 2.0))[..., 0], Grid(8, 8, 8))
    assert grids.peak_of(waves, Grid(8, 8, 8)) == pytest.approx(2, abs=1e-4)
