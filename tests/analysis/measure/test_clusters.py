import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from analysis.shapes import arc, frame_of, gas, line, reference
from mpiswarm.errors import InputError
from mpiswarm_analysis import cluster_series, find_clusters


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 120), st.sampled_from([2.1, 3.5, 9, 70, 1e7]), st.floats(2.1, 40), st.integers(0, 99))
def test_clusters_are_the_components_of_the_all_pairs_graph(n, lx, ly, seed):
    box = np.array([lx, ly])
    position, angle = gas(np.random.default_rng(seed), n, np.minimum(box, 12))
    position -= 3
    offset = position[:, None] - position
    near = np.linalg.norm(offset - box * np.round(offset / box), axis=-1) < 1
    expected = connected_components(near)[1]
    found = find_clusters(position, angle, box, distance=1)
    assert np.array_equal(found.label[:, None] == found.label, expected[:, None] == expected)
    assert found.size.tolist() == sorted(np.bincount(expected), reverse=True)


def test_a_cluster_on_a_corner_and_a_cluster_of_one():
    position = [[9.7, 7.7], [0.1, 7.7], [9.7, 0.1], [0.1, 0.1], [5, 5]]
    found = find_clusters(position, [0, 0, np.pi / 2, np.pi / 2, 2], (10, 8), distance=0.5)
    assert found.size.tolist() == [4, 1]
    np.testing.assert_allclose(found.centre, [[9.9, 7.9], [5, 5]])
    assert found.gyration_radius == pytest.approx([0.2 * 2**0.5, 0])
    assert found.polar_order == pytest.approx([0.5**0.5, 1])
    assert found.heading == pytest.approx([np.pi / 4, 2])
    assert found.weighted_mean_size == pytest.approx(17 / 5)
    assert not found.winds.any()


@pytest.mark.parametrize(
    ("curve", "winds"),
    [
        (line((0, 3), (10, 3)), [True, False]),
        (line((2, 0), (2, 8)), [False, True]),
        (line((0, 0), (10, 8)), [True, True]),
        (line((0, 1), (17, 5)), [False, False]),
        (arc((0, 0), 3), [False, False]),
    ],
)
def test_a_cluster_winds_only_if_it_meets_itself_round_the_box(curve, winds):
    found = find_clusters(curve[::20], np.zeros(201), (10, 8), distance=0.3)
    assert found.winds.tolist() == [winds]
    assert np.isnan(found.centre[0]).tolist() == winds


def test_the_default_distance_keeps_a_gas_from_spanning_the_box():
    frame = reference("gas")
    found = find_clusters(frame.position, frame.angle, frame.box)
    assert np.pi * found.distance**2 * 2.5 == pytest.approx(2)
    assert found.size[0] < 100 and not found.winds.any()
    with pytest.raises(InputError, match="over half the box"):
        find_clusters(frame.position, frame.angle, frame.box, distance=21)


def test_a_series_averages_the_size_distribution():
    apart, joined = np.array([[1, 1], [3, 3], [5, 5.0]]), np.array([[1, 1], [1, 1.2], [5, 5]])
    series = cluster_series([frame_of(apart, np.zeros(3), 9), frame_of(joined, np.zeros(3), 9, time=2)])
    assert (series.time.tolist(), series.count.tolist(), series.largest.tolist()) == ([0, 2], [3, 2], [1, 2])
    assert (series.distribution.size.tolist(), series.distribution.count.tolist()) == ([1, 2], [2, 0.5])
