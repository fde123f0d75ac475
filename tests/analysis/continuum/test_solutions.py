"""Solutions in time, against the linear theory, closed forms and known steady states."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import i0, i1

import mpiswarm
from analysis.continuum.cases import VALID, evolve, filament_stripe, formula, mesh, selective
from mpiswarm_analysis import theory
from mpiswarm_analysis.continuum import UnresolvedWarning
from mpiswarm_analysis.continuum.grid import Grid
from mpiswarm_analysis.continuum.resolution import Monitor, densities
from mpiswarm_analysis.continuum.theories import Problem


def growth(result, first, wave):
    """Return the growth rate of one wave of all five fields, from the frame `first` to the last."""
    fields = np.concatenate([result.density[..., None], result.momentum, result.nematic], axis=3)
    size = np.linalg.norm(np.fft.fft2(fields, axes=(1, 2))[:, wave[0], wave[1]], axis=1)
    return np.log(size[-1] / size[first]) / (result.time[-1] - result.time[first])


@pytest.mark.parametrize(
    ("mu_a", "mu_m", "box", "wave"),
    [
        (3.5, -2.25, [2.5, 3.0], (1, 1)),
        (2.25, 0.25, [3.2, 2.5], (1, 0)),
        (-3.0, -2.0, [3.0, 2.5], (1, 0)),
        (-0.75, 1.25, [2.5, 8.0], (0, 1)),
    ],
)
def test_a_small_wave_grows_as_the_linear_theory_says(mu_a, mu_m, box, wave):
    config = selective({"model.mu_a": mu_a, "model.mu_m": mu_m, "output.frame_every": 2.0}, box, 4.0)
    k = 2 * np.pi * np.array(wave) / box
    found = theory.spectrum(config, np.hypot(*k), np.arctan2(k[1], k[0]))
    x, y, phi = mesh(1 + 7 * wave[0], 1 + 7 * wave[1], 32)
    n = np.arange(len(found.right)) - len(found.right) // 2
    mode = np.exp(-1j * phi[..., None] * n) @ found.right[:, 0] * np.exp(-1j * (wave[0] * x + wave[1] * y))
    result = evolve(config, start=theory.mean_field(config).distribution(phi) + 1e-7 * mode.real)
    expected = theory.kinetic_mode(config, np.hypot(*k), np.arctan2(k[1], k[0])).growth_rate
    assert expected > 0.1
    assert growth(result, 0, wave) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["three-field", "hydrodynamic"])
def test_a_small_wave_of_the_few_fields_grows_as_their_eigenvalue(name):
    changes = {"model.mu_a": 0.9, "model.mu_m": 1.2, "output.frame_every": 60.0}
    config, (x, _, _) = selective(changes, [8.0, 3.0], 80.0), mesh(4, 1, 8)
    moments, k = theory.hydrodynamics(config), 2 * np.pi / 8
    rates = moments.eigenvalues(k) if name == "hydrodynamic" else theory.three_field_eigenvalues(moments, k)
    result = evolve(config, theory=name, start=1 + 1e-8 * np.cos(x))
    assert rates[0].real > 0.02
    assert growth(result, 1, (1, 0)) == pytest.approx(rates[0].real, rel=1e-4)


@pytest.mark.parametrize("name", ["kinetic", "three-field", "hydrodynamic"])
@pytest.mark.parametrize("initial", ["ordered", "disordered"])
def test_the_homogeneous_flock_has_its_closed_form(name, initial):
    config = selective({**VALID, "system.initial": initial}, t_end=200.0)
    kappa = np.pi * 1.5 * 1.1 * 0.96 / 2
    polar, nematic = 2 * np.sqrt(kappa - 2) / kappa, 1 - 2 / kappa
    if name == "kinetic":
        polar = brentq(lambda x: i1(kappa * x) / i0(kappa * x) - x, 0.1, 1)
    result = evolve(config, theory=name, grid=(1, 1, 16 if name == "kinetic" else 1))
    assert (result.polar_order, result.nematic_order) == pytest.approx((polar, nematic), abs=1e-5)
    assert np.linalg.norm(result.momentum[-1, 0, 0]) == pytest.approx(1.5 * polar, rel=1e-5)


def test_a_chiral_flock_turns_at_its_own_rate_with_the_order_of_a_straight_one():
    model = {"torque": "0.25 * sin(theta)", "turn": "0.7"}
    config = mpiswarm.override(formula(model, t_end=50.0), {"system.initial": "ordered"})
    result, kappa = evolve(config, grid=(1, 1, 24)), 0.25 * 2 * np.pi / 0.5
    polar = brentq(lambda x: i1(kappa * x) / i0(kappa * x) - x, 0.1, 1)
    first, last = result.momentum[[0, -1], 0, 0] @ [1, 1j]
    assert last == pytest.approx(first * polar * np.exp(0.7j * 50), rel=1e-3)


def test_two_like_species_are_one():
    model, (x, y, phi) = {"torque": "0.3 * sin(theta) + sin(alpha)"}, mesh(12, 12, 16)
    start = 1 + 0.2 * np.cos(x + phi) + 0.1 * np.sin(y)
    one = evolve(formula(model), start=start)
    two = evolve(formula(model, {"species": {"a": 8, "b": 24}}), start=start)
    assert two.density == pytest.approx(one.density, rel=1e-6)
    assert two.frame(-1, "a").momentum == pytest.approx(one.momentum[-1] / 4, abs=1e-6)


@pytest.mark.parametrize("name", ["kinetic", "three-field", "hydrodynamic"])
def test_mass_is_conserved_in_every_frame(name):
    config, (x, y, phi) = selective({**VALID, "output.frame_every": 0.5}, t_end=2.0), mesh(6, 6, 12)
    result = evolve(config, theory=name, start=1 + 0.5 * np.cos(x + phi) * np.cos(y))
    assert result.grid.nx > 6
    assert result.density.mean(axis=(1, 2)) * 16 == pytest.approx([24] * 5, rel=1e-14)
    x, y, _ = mesh(*result.grid[:2], 1)
    assert result.momentum[0, ..., 0] == pytest.approx(0.375 * (np.cos(x) * np.cos(y))[..., 0], abs=1e-13)


def stripe_start(nx, nphi, stripes=1):
    x, _, phi = mesh(nx, 1, nphi)
    return np.exp(1.5 * np.cos(stripes * x) + 0.2 * np.cos(x) * (stripes - 1) - 1.5 * np.cos(2 * phi))


def test_the_nematic_stripe_has_the_peak_and_order_of_an_independent_solver():
    config, f = filament_stripe(1, 100.0)
    result = evolve(config, start=stripe_start(16, 16))
    assert result.resolved
    assert result.peak_density / f == pytest.approx(31.58, rel=0.003)
    assert result.density[-1].min() / f == pytest.approx(0.085, abs=0.01)
    assert result.nematic_order == pytest.approx(0.804, abs=0.001)


def test_merging_stripes_are_not_resolved_on_a_fixed_grid_and_no_density_is_negative():
    config, _ = filament_stripe(2, 1000.0)
    x, _, phi = mesh(96, 1, 32)
    with pytest.warns(UnresolvedWarning, match="use a finer grid"):
        result = evolve(config, start=np.exp(3 * np.cos(x) - 2 * np.cos(2 * phi)), grid=(96, 1, 32))
    assert not result.resolved and not result.finished
    assert result.time[-1] == result.last_time < 1000
    assert result.density.min() >= 0


@pytest.mark.slow
def test_merging_stripes_are_followed_by_refining():
    config, f = filament_stripe(2, 60.0)
    x, _, phi = mesh(48, 1, 24)
    result = evolve(config, start=np.exp(3 * np.cos(x) - 2 * np.cos(2 * phi)))
    assert result.finished and result.grid.nx > 96
    assert result.peak_density / f > 175
    assert result.density.min() >= 0
    assert result.density.mean(axis=(1, 2)) == pytest.approx(config.system.density, rel=1e-13)


def test_refining_ends_at_the_limit_on_points():
    with pytest.warns(UnresolvedWarning, match="raise --max-points"):
        result = evolve(filament_stripe(1, 100.0)[0], start=stripe_start(16, 16), max_points=500)
    assert np.prod(result.grid) <= 500


def test_a_closure_that_breaks_down_says_so():
    config = selective({"model.mu_a": 0.9, "model.mu_m": 1.2}, [8.0, 3.0], 500.0)
    with pytest.warns(UnresolvedWarning, match="use the kinetic theory"):
        result = evolve(config, theory="hydrodynamic", start=1 + 0.1 * np.cos(mesh(16, 1, 8)[0]))
    assert result.density.min() >= 0


def test_a_dip_that_no_grid_can_mend_is_not_refined_without_end():
    problem, grid = Problem.of(selective(), "kinetic"), Grid(32, 1, 8)

    def fault(dip):
        state = np.zeros((1, 7, 31, 1), dtype=complex)
        state[0, 0, [0, 1, -1], 0] = 1 - 2 * dip, 0.5, 0.5
        return Monitor(problem, grid, np.zeros(3)).fault(state, 1.0, densities(state, grid))

    assert fault(2e-4) is None
    assert fault(2e-3).axes == () and "start anew" in fault(2e-3).cause


def test_white_noise_on_a_start_is_no_lack_of_resolution():
    start = 1 + 0.05 * np.random.default_rng(0).normal(size=(12, 12, 12))
    assert evolve(selective({"model.mu_m": -0.5}, t_end=5.0), start=start, grid=start.shape).finished


def test_a_strong_wave_at_the_end_of_a_grid_is_no_noise():
    config, start = selective(t_end=0.3), 1 + 0.5 * np.cos(mesh(4, 1, 1)[0])
    fine = evolve(config, start=start, grid=(32, 1, 24))
    assert evolve(config, start=start).peak_density == pytest.approx(fine.peak_density, rel=2e-3)
    with pytest.raises(mpiswarm.InputError, match="shortest waves along x"):
        evolve(config, start=start, grid=(4, 1, 16))


def test_a_grid_that_drops_a_pattern_of_the_start_is_warned_of_ever_after(tmp_path):
    start = 1 + 0.5 * np.cos(10 * mesh(32, 1, 1)[0])
    # The wave's root mean square is 0.5 / √2, and the whole's √(1 + 0.5² / 2).
    with pytest.warns(UnresolvedWarning, match="33.3% of the start's density"):
        evolve(selective(t_end=0.1), tmp_path / "f.h5", start=start, grid=(12, 1, 12)).close()
    with pytest.warns(UnresolvedWarning, match="33.3%"):
        assert len(evolve(tmp_path / "f.h5", overrides={"run.t_end": 0.2}).warnings) == 1


def dense_flock(t_end):
    """Return a flock whose core makes lanes 0.18 l_s apart, in a box that fits them across its heading."""
    changes = {"model.mu_a": -0.9, "model.mu_m": 0.9, "system.initial": "ordered"}
    return selective(changes, 2.2, t_end, "diagram-dense")


def test_a_grid_that_lacks_a_wave_far_shorter_than_l_s_is_warned_of():
    config = dense_flock(4.0)
    with pytest.warns(UnresolvedWarning, match="too coarse for the wave that grows fastest, of length 0.18"):
        result = evolve(config, grid=(1, 12, 32))
    assert result.finished and "at least 36 x 36 points" in result.warnings[0]


@pytest.mark.slow
def test_the_solver_holds_and_seeds_a_wave_far_shorter_than_l_s():
    config = dense_flock(30.0)
    mode = theory.fastest_box_mode(config)
    chosen = evolve(config, max_walltime=0)
    assert not chosen.warnings and min(chosen.grid[:2]) >= 3 * 2.2 / mode.wavelength
    result = evolve(mpiswarm.override(dense_flock(14.0), {"output.frame_every": 2.0}), grid=(1, 48, 64))
    assert np.abs(np.fft.rfft(result.density[-1, 0]))[1:].argmax() + 1 == round(2.2 / mode.wavelength)
    assert growth(result, -2, (0, 12)) == pytest.approx(mode.growth_rate, rel=0.05)


def test_a_solution_is_the_start_of_the_next(tmp_path):
    x, _, phi = mesh(16, 1, 24)
    start = 1 + 0.2 * np.cos(x + phi)
    evolve(selective(t_end=0.5), tmp_path / "first.h5", start=start)
    second = evolve(selective(t_end=0.5), start=tmp_path / "first.h5")
    assert second.distribution() == pytest.approx(evolve(selective(), start=start).distribution(), abs=1e-6)
    assert second.distribution().mean() * 2 * np.pi == pytest.approx(1.5)


def test_particles_give_their_order_and_their_place():
    angle = np.array([0.3, 0.3, 2.0])
    frame = mpiswarm.Frame(np.array([[1.0, 3.0]] * 3), angle, np.zeros((3, 2), dtype=int), (4.0, 4.0))
    result = evolve(selective({"system.n": 3, "model.s0": 0.5}, t_end=0.0), start=frame, grid=(32, 16, 16))
    assert result.polar_order == pytest.approx(abs(np.exp(1j * angle).mean()))
    assert result.nematic_order == pytest.approx(abs(np.exp(2j * angle).mean()))
    assert np.unravel_index(result.density[0].argmax(), (32, 16)) == (8, 12)
    assert result.peak_density == pytest.approx(3 / (2 * np.pi * 1.5**2 * 0.125 * 0.25), rel=1e-3)
    assert result.momentum[0].mean(axis=(0, 1)) @ [16, 16j] == pytest.approx(
        0.5 * np.exp(1j * angle).sum(), rel=1e-4
    )
