"""Fields, the structure factor, correlations, number fluctuations, displacement, bands and phases."""

import numpy as np
import pytest
from scipy.special import i0, i1

import mpiswarm_analysis as analysis
from analysis.shapes import band, frame_of, gas, reference, together
from mpiswarm.errors import InputError

BOX = (30.0, 20.0)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def test_fields_are_periodic_gaussian_averages_with_the_papers_temperature(rng):
    box = np.array([7.0, 5.0])
    position, angle = gas(rng, 200, box)
    fields = analysis.coarse_grain(position, angle, box, s0=0.25)
    offset = position - [fields.x[0], fields.y[8]]
    weight = np.exp(-((offset - box * np.round(offset / box)) ** 2).sum(axis=1) / 0.5) / (np.pi / 2)
    heading = np.column_stack([np.cos(angle), np.sin(angle)])
    assert fields.density[0, 8] == pytest.approx(weight.sum(), rel=1e-4)
    assert fields.momentum[0, 8] == pytest.approx(0.25 * weight @ heading, abs=1e-3)
    assert complex(*fields.nematic[0, 8]) == pytest.approx(weight @ np.exp(2j * angle), abs=1e-3)
    np.testing.assert_allclose(
        fields.temperature[0, 8], np.cov(heading.T, aweights=weight, bias=True), atol=1e-4
    )
    assert fields.density.mean() * 35 == pytest.approx(200, rel=1e-12)


def test_empty_space_has_no_temperature():
    fields = analysis.coarse_grain([[1, 1]], [0.4], BOX)
    assert np.isnan(fields.temperature[30, 20]).all() and fields.density[30, 20] == 0
    np.testing.assert_allclose(fields.temperature[2, 2], 0, atol=1e-12)


def test_the_structure_factor_is_the_direct_sum(rng):
    position = together(band(rng, 200, BOX, (2, -1)), gas(rng, 100, BOX))[0]
    result = analysis.structure_factor(position, BOX)
    amplitude = np.exp(-1j * np.outer(result.kx, position[:, 0])) @ np.exp(
        -1j * np.outer(position[:, 1], result.ky)
    )
    direct = np.abs(amplitude) ** 2 / 300
    direct[len(result.kx) // 2, 0] = np.nan
    np.testing.assert_allclose(result.plane, direct, rtol=2e-3, atol=2e-3)
    assert result.leading_mode == pytest.approx((-4 * np.pi / 30, 2 * np.pi / 20))
    assert result.refined_wavelength == pytest.approx(1 / np.hypot(2 / 30, 1 / 20), rel=0.02)


def test_a_gas_has_no_structure(rng):
    frames = [frame_of(*gas(rng, 1500, BOX), BOX) for _ in range(20)]
    structure = analysis.mean_structure_factor(frames)
    assert np.average(structure.value, weights=structure.modes) == pytest.approx(1, abs=0.02)
    assert all(np.isnan(analysis.structure_factor(f.position, BOX).leading_wavelength) for f in frames)
    np.testing.assert_allclose(analysis.mean_pair_correlations(frames, bins=8).pair, 1, atol=0.02)
    fluctuations = analysis.mean_number_fluctuations(frames)
    np.testing.assert_allclose(fluctuations.deviation, np.sqrt(fluctuations.mean), rtol=0.12)
    assert fluctuations.exponent == pytest.approx(0.5, abs=0.02)
    assert analysis.prevailing_phase(frames).shares == {"gas": 1.0}


def test_correlations_are_the_all_pairs_sums(rng):
    box = np.array([6.0, 9.0])
    position, angle = gas(rng, 150, box)
    i, j = np.triu_indices(150, 1)
    offset = position[i] - position[j]
    distance, turn = np.hypot(*(offset - box * np.round(offset / box)).T), angle[i] - angle[j]
    count, polar, nematic = (
        np.histogram(distance, 7, (0, 3), weights=weights)[0]
        for weights in (None, np.cos(turn), np.cos(2 * turn))
    )
    result = analysis.pair_correlations(position, angle, box, bins=7)
    assert result.pairs.tolist() == count.tolist()
    assert result.polar == pytest.approx(polar / count)
    assert result.nematic == pytest.approx(nematic / count)


def test_separated_phases_have_giant_fluctuations(rng):
    position = rng.random((40_000, 2)) * [10, 20]
    assert analysis.number_fluctuations(position, BOX, fit=(20, 1000)).exponent == pytest.approx(1, abs=0.04)
    with pytest.raises(InputError, match="widen the fit"):
        analysis.number_fluctuations(position, BOX, fit=(1e6, 1e7))


def test_straight_paths_are_ballistic_through_many_boxes(rng):
    position, angle = gas(rng, 50, BOX)
    velocity = 3 * np.column_stack([np.cos(angle), np.sin(angle)])
    frames = [frame_of(position + t * velocity, angle, BOX, t) for t in (0, 10, 20, 30, 40, 43.5)]
    result = analysis.mean_squared_displacement(frames)
    assert 3.5 in result.lag and result.exponent == pytest.approx(2)
    assert result.msd == pytest.approx(9 * result.lag**2)
    assert result.relative_msd == pytest.approx(velocity.var(axis=0).sum() * result.lag**2)


def test_every_lag_is_averaged_over_the_whole_run():
    # Steps grow as 1, 3, 5, ..., so the first and last start of a lag g move g² and g (16 - g).
    frames = [frame_of(np.array([[t**2, 0.0]]), [0], BOX, t) for t in range(9)]
    result = analysis.mean_squared_displacement(frames, origins=2)
    assert result.msd == pytest.approx((result.lag**4 + (result.lag * (16 - result.lag)) ** 2) / 2)


def test_a_random_walk_has_its_diffusion_constant(rng):
    paths = np.cumsum(rng.normal(0, np.sqrt(2 * 1.5), (60, 3000, 2)), axis=0)
    result = analysis.mean_squared_displacement(
        [frame_of(p, np.zeros(3000), BOX, t) for t, p in enumerate(paths)]
    )
    assert (result.exponent, result.diffusion) == pytest.approx((1, 1.5), rel=0.05)


@pytest.mark.parametrize("mode", [(1, 0), (0, -1), (-2, 1), (3, 0)])
def test_bands_have_their_mode_profile_and_speed(rng, mode):
    position, angle = band(rng, 20_000, BOX, mode)
    k = np.divide(mode, BOX)
    wavelength, speed = 1 / np.hypot(*k), 0.25 * np.exp(-(0.3**2) / 2)
    bands = analysis.find_bands(position, angle, BOX, s0=0.25)
    assert bands.found and bands.mode == mode
    assert (bands.wavelength, bands.contrast, bands.speed) == pytest.approx(
        (wavelength, i1(4) / i0(4), speed), rel=0.01
    )
    profile = 20_000 / 600 * np.exp(4 * np.cos(2 * np.pi * bands.distance / wavelength)) / i0(4)
    np.testing.assert_allclose(bands.density, profile, atol=0.06 * profile.max())
    # The crests outrun the particles a little, and pass more than one wavelength between frames.
    frames = [frame_of(position + 0.25 * t * wavelength * k, angle, BOX, t) for t in (0, 130, 260, 390, 400)]
    assert analysis.track_bands(frames, s0=0.25).speed == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("gas", "gas"),
        ("flocks", "flock"),
        ("moving_cluster", "moving cluster"),
        ("clusters", "clusters"),
        ("filaments", "filaments"),
        ("filaments_forming", "filaments"),
    ],
)
def test_reference_frames_get_their_phase(name, label):
    frame = reference(name)
    assert analysis.classify_phase(frame.position, frame.angle, frame.box).label == label
    assert not analysis.find_bands(frame.position, frame.angle, frame.box).found


def test_made_up_states_get_their_phase(rng):
    bands = frame_of(*band(rng, 3000, BOX, (1, 0)), BOX)
    flock = frame_of(gas(rng, 3000, BOX)[0], rng.normal(1, 0.5, 3000), BOX)
    phase = analysis.prevailing_phase([bands, flock, bands, bands])
    assert (phase.label, phase.shares) == ("bands", {"bands": 0.75, "flock": 0.25})
    assert analysis.prevailing_phase([bands, flock]).label == "flock"


@pytest.mark.parametrize(
    ("n", "box"), [(1, 5), (12, 30), (100, 100), (600, 2.5), (500, 1e8), (2000, (900, 2.2))]
)
def test_a_random_gas_of_any_size_and_density_is_a_gas(rng, n, box):
    label = "flock" if n == 1 else "gas"
    assert {analysis.classify_phase(*gas(rng, n, box), box).label for _ in range(3)} == {label}
