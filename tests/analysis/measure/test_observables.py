import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mpiswarm.engine.geometry import cell_grid
from mpiswarm.errors import InputError
from mpiswarm_analysis.measure.order_parameters import Occupancy, nematic_order, polar_order, spatial_order


def cells_along(side, l_s):
    """floor(L / l_s), where a side that misses a whole number of cells by one part in 1e12 holds them."""
    exact = Fraction(side) / Fraction(l_s)
    return math.ceil(exact) if math.ceil(exact) - exact <= exact / 10**12 else math.floor(exact)


def counted_by_hand(position, box, l_s):
    mx, my = (cells_along(side, l_s) for side in box)
    counts = Counter((int(x / box[0] * mx), int(y / box[1] * my)) for x, y in position.tolist())
    shares = [count / len(position) for count in counts.values()]
    return 1 + sum(p * math.log(p) for p in shares) / math.log(mx * my)


@pytest.mark.parametrize(
    ("angle", "polar", "nematic"),
    [([0.7] * 3, 1, 1), ([0.3, 0.3 + np.pi], 0, 1), ([0, np.pi / 2], 0.5**0.5, 0), ([5.0], 1, 1)],
)
def test_simple_headings_have_their_closed_form_order(angle, polar, nematic):
    assert polar_order(np.array(angle)) == pytest.approx(polar, abs=1e-14)
    assert nematic_order(np.array(angle)) == pytest.approx(nematic, abs=1e-14)


def test_order_of_many_blocks_is_that_of_the_whole():
    angle = np.random.default_rng(1).vonmises(1, 2, 150_001)
    assert polar_order(angle) == pytest.approx(abs(np.exp(1j * angle).mean()), rel=1e-12)
    assert nematic_order(angle) == pytest.approx(abs(np.exp(2j * angle).mean()), rel=1e-12)


def test_spatial_order_runs_from_even_to_one_cell():
    even = np.stack(np.meshgrid(np.arange(6), np.arange(4)), axis=-1).reshape(-1, 2) + 0.5
    assert spatial_order(even, (6, 4), 1) == pytest.approx(0, abs=1e-14)
    assert spatial_order(np.full((9, 2), 0.5), (6, 4), 1) == pytest.approx(1)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(1, 300), st.sampled_from([2.5, 7.3, 40.0, 1e4, 1e9]), st.floats(2.1, 50), st.integers(0, 99)
)
@example(n=50, lx=2.5, ly=3 - 7e-15, seed=0)
@example(n=50, lx=2.5, ly=3 - 1e-10, seed=0)
def test_spatial_order_matches_a_count_by_hand_in_any_box(n, lx, ly, seed):
    position = np.random.default_rng(seed).random((n, 2)) * [min(lx, 12), ly]
    assert spatial_order(position, (lx, ly), 1) == pytest.approx(
        counted_by_hand(position, (lx, ly), 1), abs=1e-10
    )


@pytest.mark.parametrize("side", [10.0, 1e9])
def test_parts_of_a_frame_and_periodic_images_count_alike(side):
    position = np.random.default_rng(2).random((500, 2)) * 10
    occupancy = Occupancy(side, 1, 500)
    occupancy.add(position[:123] - side)
    occupancy.add(position[123:] + 2 * side)
    assert occupancy.spatial_order() == pytest.approx(counted_by_hand(position, (side, side), 1))


def test_a_side_holds_whole_cells_despite_rounding():
    assert cell_grid((0.3, 7.99), 0.1) == (3, 79)


def test_no_particles_is_an_error():
    with pytest.raises(InputError, match="at least one particle"):
        polar_order(np.empty(0))


def test_what_is_not_a_frame_is_an_error_and_not_perfect_order():
    angle, position = np.zeros(70_000), np.ones((3, 2))
    angle[69_999] = position[1, 1] = np.nan
    with pytest.raises(InputError, match="angle of particle 69999 is NaN"):
        polar_order(angle)
    with pytest.raises(InputError, match="position of particle 1 is NaN"):
        spatial_order(position, 5, 1)
    with pytest.raises(InputError, match=r"shape \(N,\); got \(3, 2\)"):
        nematic_order(np.ones((3, 2)))
    with pytest.raises(InputError, match=r"shape \(N, 2\); got \(2, 3\)"):
        spatial_order(np.ones((2, 3)), 5, 1)
    with pytest.raises(InputError, match="box must be greater than 0"):
        spatial_order(np.ones((3, 2)), -5, 1)
