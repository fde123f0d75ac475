import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.shapes import arc, frame_of, gas, lane, length_of, line, reference, together, winding_loop
from mpiswarm.errors import InputError
from mpiswarm_analysis import FilamentCriteria, filament_series, find_filaments

BOX = (40.0, 32.0)
CURVES = {
    "line": (line((5, 5), (25, 17)), False, (0, 0)),
    "line through a corner": (line((32, 25), (48, 39)), False, (0, 0)),
    "arc": (arc((1, 1), 7, 0.7), False, (0, 0)),
    "ring": (arc((20, 16), 8), True, (0, 0)),
    "small ring on an edge": (arc((0, 16), 2.5), True, (0, 0)),
    "straight loop": (winding_loop((0, 1), BOX, 0), True, (0, 1)),
    "wavy loop": (winding_loop((1, 0), BOX), True, (1, 0)),
    "diagonal loop": (winding_loop((-1, 1), BOX), True, (1, -1)),
    "double loop": (winding_loop((2, 1), BOX, 1), True, (2, 1)),
}


def found_in(frame, **criteria):
    return find_filaments(frame.position, frame.angle, frame.box, criteria=FilamentCriteria(**criteria))


@pytest.mark.parametrize(("spread", "background"), [(0.03, 0), (0.15, 0), (0.06, 2000)])
@pytest.mark.parametrize("name", CURVES)
def test_a_made_up_curve_has_its_topology_length_and_width(name, spread, background):
    curve, closed, winding = CURVES[name]
    for seed in range(3):
        rng = np.random.default_rng(seed)
        position, angle = lane(rng, curve, spread=spread)
        found = find_filaments(*together((position, angle), gas(rng, background, BOX)), BOX)
        (filament,) = found.filaments
        assert (filament.closed, filament.winding, len(found.junctions)) == (closed, winding, 0)
        assert filament.length == pytest.approx(length_of(curve), rel=0.05)
        assert filament.length == pytest.approx(length_of(filament.centre_line))
        assert filament.width == pytest.approx(spread * 12**0.5, rel=0.2)
        assert (filament.members < len(angle)).sum() > 0.97 * len(angle)


def test_the_centre_line_lies_on_the_curve_and_closes():
    rng = np.random.default_rng(4)
    (ring,) = find_filaments(*lane(rng, arc((20, 16), 8)), BOX).filaments
    assert np.abs(np.hypot(*(ring.centre_line - [20, 16]).T) - 8).max() < 0.08
    (loop,) = find_filaments(*lane(rng, winding_loop((1, 1), BOX)), BOX).filaments
    assert loop.centre_line[-1] - loop.centre_line[0] == pytest.approx(BOX)


@pytest.mark.parametrize("curve", [arc((20, 16), 8), line((2, 9), (36, 3)), winding_loop((0, 1), BOX)])
def test_traffic_and_order_are_measured_along_the_line(curve):
    state = lane(np.random.default_rng(5), curve, per_length=100, forward=0.7, noise=0.2)
    (filament,) = find_filaments(*state, BOX).filaments
    assert filament.forward_share == pytest.approx(0.7, abs=0.025)
    assert filament.polar_order == pytest.approx(0.4 * np.exp(-(0.2**2) / 2), abs=0.05)
    assert filament.nematic_order == pytest.approx(np.exp(-2 * 0.2**2), abs=0.01)


def test_neighbouring_filaments_stay_apart():
    rng = np.random.default_rng(6)
    curves = [arc((10, 10), 6), arc((10, 10), 4.5), line((20, 25), (32, 25)), line((35, 25), (44, 25))]
    found = find_filaments(*together(*(lane(rng, curve) for curve in curves)), BOX)
    assert [f.length for f in found.filaments] == pytest.approx([length_of(c) for c in curves], rel=0.05)
    assert len(found.junctions) == 0


@pytest.mark.parametrize(
    ("other", "length"), [(line((14, 6), (26, 26)), 23.3), (line((20, 16), (20, 28)), 12)]
)
def test_the_straight_way_continues_through_a_crossing_or_tee(other, length):
    rng = np.random.default_rng(7)
    found = find_filaments(*together(lane(rng, line((5, 16), (35, 16))), lane(rng, other)), BOX)
    assert [f.length for f in found.filaments] == pytest.approx([30, length], abs=1.2)
    assert np.abs(found.filaments[0].centre_line[:, 1] - 16).max() < 0.5
    assert [f.junctions for f in found.filaments] == [1, 1]
    assert found.junctions.tolist() == [pytest.approx([20, 16], abs=1.2)]
    assert not np.intersect1d(*(f.members for f in found.filaments)).size


@pytest.mark.parametrize("seed", range(5))
def test_a_fork_is_one_filament_that_goes_on_and_one_that_ends(seed):
    rng = np.random.default_rng(seed)
    curves = line((5, 16), (35, 16)), line((20, 16), (32, 26))
    found = find_filaments(*together(*(lane(rng, curve) for curve in curves)), BOX)
    assert [f.length for f in found.filaments] == pytest.approx([30.3, 15.3], abs=1.5)
    assert found.junctions.tolist() == [pytest.approx([20, 16], abs=1.5)]
    # Up to one l_s of the branch, of 46 in all, may be lost where it ends.
    assert found.fraction > 45 / 46 - 0.01


def test_a_kink_does_not_break_a_filament_but_a_corner_does():
    rng = np.random.default_rng(3)
    for degrees, lengths in ((55, [20.5]), (120, [10, 10])):
        turn = 10 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        # The second arm starts a little ahead, so the link to it is far from that arm's own direction.
        arms = line((5, 5), (15, 5)), line((15.5, 4.8), turn + np.array([15.5, 4.8]))
        found = find_filaments(*together(*(lane(rng, arm, spread=0.02) for arm in arms)), BOX)
        assert [f.length for f in found.filaments] == pytest.approx(lengths, rel=0.06)


def test_a_figure_of_eight_is_one_loop_that_meets_itself():
    t = np.linspace(0, 2 * np.pi, 4000)
    eight = np.column_stack([20 + 14 * np.sin(t), 16 + 7 * np.sin(2 * t)])
    (filament,) = find_filaments(*lane(np.random.default_rng(8), eight), BOX).filaments
    assert (filament.closed, filament.junctions) == (True, 1)
    assert filament.length == pytest.approx(length_of(eight), rel=0.02)


def test_lookalikes_are_not_filaments():
    rng = np.random.default_rng(9)
    curve = winding_loop((1, 0), BOX)
    position, angle = lane(rng, curve)
    one_way = lane(rng, curve, forward=1)
    even = gas(rng, 4000, BOX)[0]
    lookalikes = {
        "random headings": (position, rng.uniform(0, 7, len(angle))),
        "headings across": (position, angle + np.pi / 2),
        "one way": one_way,
        "wide": lane(rng, curve, per_length=100, spread=2),
        "even nematic": (even, rng.normal(0, 0.2, 4000) + np.pi * rng.integers(0, 2, 4000)),
        "one point": (np.ones((50, 2)), np.zeros(50)),
        "one particle": (np.ones((1, 2)), np.zeros(1)),
    }
    for name, state in lookalikes.items():
        assert find_filaments(*state, BOX).fraction < 0.02, name
    assert find_filaments(*one_way, BOX, criteria=FilamentCriteria(max_polar=1)).fraction > 0.98


@pytest.mark.parametrize("name", ["gas", "flocks", "clusters", "moving_cluster"])
def test_reference_frames_of_other_states_have_no_filaments(name):
    assert found_in(reference(name)).fraction < 0.02


def test_reference_filaments_are_found_as_they_form():
    frames = [reference(name) for name in ("gas", "filaments_forming", "filaments")]
    series = filament_series(frames)
    assert series.fraction[0] < 0.02 < series.fraction[1] < 0.85 < series.fraction[2]
    assert series.mean_length[1] < series.mean_length[2]
    assert (series.count[2], series.closed[2]) == (1, 1)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.sampled_from(["filaments", "filaments_forming"]), st.integers(0, 10**6), st.sampled_from([1, 0.01, 30])
)
def test_shifting_reordering_and_rescaling_change_nothing(name, seed, scale):
    frame, rng = reference(name), np.random.default_rng(seed)
    order = rng.permutation(frame.n)
    position = scale * (frame.position[order] + rng.uniform(-99, 99, 2))
    moved = find_filaments(position, frame.angle[order], scale * 36, l_s=scale)
    for before, after in zip(found_in(frame).filaments, moved.filaments, strict=True):
        assert (after.closed, after.winding) == (before.closed, before.winding)
        assert (after.length, after.width) == pytest.approx(
            (scale * before.length, scale * before.width), rel=1e-3
        )
        # The member at a tip is on the boundary, to rounding.
        assert len(np.setxor1d(order[after.members], before.members)) <= 2


def test_a_huge_empty_box_costs_nothing():
    (ring,) = find_filaments(*lane(np.random.default_rng(1), arc((0, 0), 6)), 1e8).filaments
    assert ring.closed and ring.length == pytest.approx(12 * np.pi, rel=0.02)


def test_thresholds_can_be_set_and_are_checked():
    frame = frame_of(*lane(np.random.default_rng(2), line((3, 3), (13, 3))), BOX)
    assert found_in(frame).criteria.min_length == 4
    assert not found_in(frame, min_length=11).filaments
    assert not found_in(frame, min_peers=500).filaments
    with pytest.raises(InputError, match="min_nematic must lie between 0 and 1"):
        FilamentCriteria(min_nematic=2)
    with pytest.raises(InputError, match="angle of particle 1 is NaN"):
        find_filaments(np.ones((2, 2)), [0, np.nan], BOX)
