"""The error bars of curves are the scatter between independent series, however correlated the frames are."""

import numpy as np
import pytest

import mpiswarm_analysis as analysis
from analysis.shapes import band, frame_of, gas

BOX = (12.0, 12.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "names"),
    [
        (lambda frames: analysis.mean_structure_factor(frames, k_max=2.2), [("value", "error")]),
        (
            lambda frames: analysis.mean_pair_correlations(frames, r_max=2, bins=4),
            [(name, f"{name}_error") for name in ("pair", "polar", "nematic")],
        ),
    ],
)
def test_repeating_each_frame_does_not_shrink_the_error(measure, names):
    rng, results = np.random.default_rng(2), []
    for _ in range(70):
        states = [gas(rng, 40, BOX) for _ in range(15)]
        results.append(measure([frame_of(*states[t // 3], BOX, t) for t in range(45)]))
    for value, error in names:
        scatter = np.std([getattr(result, value) for result in results], axis=0, ddof=1)
        # Frames taken for independent would give 0.58.
        assert np.mean([getattr(result, error) / scatter for result in results]) == pytest.approx(1, abs=0.25)


def test_one_frame_claims_no_error():
    state = gas(np.random.default_rng(3), 100, BOX)
    assert np.isnan(analysis.structure_factor(state[0], BOX).error).all()
    assert np.isnan(analysis.pair_correlations(*state, BOX).pair_error).all()


def walks(rng, frames, n):
    """Frames of random walks whose headings diffuse at the rate 0.2. With n = 1, all 30 follow one."""
    position = np.cumsum(rng.normal(size=(frames, n, 2)), axis=0) + np.zeros((30, 2))
    angle = np.cumsum(rng.normal(0, np.sqrt(0.4), (frames, n)), axis=0) + np.zeros(30)
    return [frame_of(position[t], angle[t], BOX, t) for t in range(frames)]


def test_independent_walkers_give_errors_that_cover_the_closed_forms():
    rng = np.random.default_rng(4)
    results = [analysis.mean_squared_displacement(walks(rng, 30, 30)) for _ in range(30)]
    msd = [(r.msd - 2 * r.lag) / r.msd_error for r in results]
    memory = [(r.heading_correlation - np.exp(-0.2 * r.lag)) / r.heading_correlation_error for r in results]
    assert np.sqrt(np.mean(np.square([msd, memory]), axis=(1, 2))) == pytest.approx(1, abs=0.25)


def test_particles_that_move_as_one_count_as_one():
    rng = np.random.default_rng(5)
    results = [analysis.mean_squared_displacement(walks(rng, 40, 1), origins=39) for _ in range(12)]
    # A squared step in two dimensions is exponential, so its deviation is its mean, 2.
    assert np.mean([result.msd_error[0] for result in results]) == pytest.approx(2 / np.sqrt(39), rel=0.3)
    assert all(np.isnan(result.msd_error[-1]) for result in results)


def test_the_leading_wavelength_is_that_of_the_highest_shell_or_none():
    rng = np.random.default_rng(6)
    waves = analysis.structure_factor(band(rng, 500, BOX, (1, 0), sharpness=1)[0], BOX)
    # The first shell holds the modes (1, 0), (0, 1) and (1, ±1).
    assert waves.leading_wavelength == pytest.approx(12 / ((1 + np.sqrt(2)) / 2))
    assert waves.refined_wavelength == pytest.approx(12, rel=0.02)
    # Pairs lift S to 1 + J0(k d) with the noise of 2: a wide shell is then significant, but not the highest.
    for _ in range(20):
        centres, axis = gas(rng, 150, BOX)
        position = np.vstack([centres, centres + 0.1 * np.column_stack([np.cos(axis), np.sin(axis)])])
        result = analysis.structure_factor(position, BOX)
        if np.isfinite(result.leading_wavelength):
            assert result.leading_wavelength == 2 * np.pi / result.k[result.value.argmax()]
