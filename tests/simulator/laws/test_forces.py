import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpiswarm import Curve
from simulator.all_pairs import euler_step, scattered, started, turned, unwrapped

pytestmark = pytest.mark.filterwarnings("ignore::mpiswarm.StepWarning")

CONSTANTS = st.sampled_from([0.0, -2.0, -0.6, 0.05, 0.6, 5.0])
KNOTS = st.lists(st.floats(0, 1.5).map(lambda r: round(r, 5)), min_size=1, max_size=7, unique=True)
CURVES = KNOTS.flatmap(
    lambda r: st.lists(CONSTANTS, min_size=len(r), max_size=len(r)).map(lambda v: Curve(sorted(r), v))
)
SIDES = st.sampled_from([2.001, 2.3, 3.0, 4.7, 9.0, 31.0])


def assert_follows_all_pairs(simulation, steps, tolerance):
    """Check each step from the state before it, so that chaos cannot amplify rounding."""
    config, before = simulation.config, simulation.frame()
    box = np.array(config.system.edges)
    for _ in range(steps):
        position, angle = euler_step(before.position, before.angle, box, config.model, config.run.dt)
        simulation.advance(1)
        after = simulation.frame()
        assert turned(after.angle, angle) < tolerance
        np.testing.assert_allclose(unwrapped(after), position + before.image * box, rtol=0, atol=tolerance)
        assert (after.position >= 0).all() and (after.position < box).all()
        before = after


@pytest.mark.parametrize(
    ("distance", "other_heading", "force"),
    [
        (0.1, 0.0, -5.0),  # within l_c, whatever the headings
        (0.5, 0.0, 0.7 * 0.25),  # moving away at s0
        (0.5, np.pi, -0.4 * 0.25),  # approaching at s0
        (0.25, np.pi, -0.4 * 0.25),  # exactly at l_c
        (1.0, 0.0, 0.0),  # exactly at l_s
        (0.0, 1.0, 0.0),  # on one spot
    ],
)
@pytest.mark.parametrize("x", [3.0, 7.9375])
def test_a_neighbour_to_the_right_turns_a_particle_by_the_closed_form(distance, other_heading, force, x):
    simulation = started(
        [[x, 2], [(x + distance) % 8, 2]], [np.pi / 2, other_heading], 8, l_c=0.25, mu_a=-0.4, mu_m=0.7
    )
    simulation.advance(1)
    assert simulation.frame().angle[0] == pytest.approx(np.pi / 2 - force * 0.01 / 0.25, abs=1e-13)


@settings(max_examples=80)
@given(
    n=st.integers(1, 120),
    box=st.tuples(SIDES, SIDES),
    l_c=st.sampled_from([0.0, 0.2, 0.7, 1.0]),
    mu=st.tuples(*[CONSTANTS | CURVES] * 3),
    normalize=st.booleans(),
    unit=st.sampled_from([1.0, 0.03, 7.0]),
    seed=st.integers(0, 999),
)
def test_any_model_follows_the_all_pairs_sum(n, box, l_c, mu, normalize, unit, seed):
    rng, box = np.random.default_rng(seed), np.array(box) * unit
    mu_r, mu_a, mu_m = (Curve([unit * r for r in m.r], m.value) if isinstance(m, Curve) else m for m in mu)
    simulation = started(
        rng.random((n, 2)) * box, rng.uniform(-9, 9, n), tuple(box), dt=0.1,
        s0=0.25 * unit, l_c=l_c * unit, l_s=unit, mu_r=mu_r, mu_a=mu_a, mu_m=mu_m, normalize=normalize,
    )  # fmt: skip
    assert_follows_all_pairs(simulation, steps=11, tolerance=1e-9)


@pytest.mark.parametrize("normalize", [False, True])
def test_particles_on_edges_corners_and_one_spot_follow_the_all_pairs_sum(normalize):
    top = np.nextafter(5, 0)
    position = [[0, 0], [0, 0], [0, 0], [top, 0.4], [0.3, top], [4.9, 4.95], [2.5, 0], [2.5, 4.6], [5, 5.1]]
    angle = [0, 2, 2, 1, 4, 5, -np.pi / 2, np.pi / 2, 2 * np.pi]
    assert_follows_all_pairs(started(position, angle, 5, normalize=normalize), steps=70, tolerance=1e-11)


def test_a_crowd_of_several_blocks_follows_the_all_pairs_sum():
    rng = np.random.default_rng(3)
    position = np.concatenate([rng.normal(0, 0.3, (700, 2)), rng.random((401, 2)) * [14, 9]]) % [14, 9]
    assert_follows_all_pairs(started(position, rng.random(1101) * 7, (14, 9)), steps=3, tolerance=1e-10)


def test_a_cluster_in_a_vast_box_follows_the_all_pairs_sum():
    rng = np.random.default_rng(4)
    simulation = started(rng.normal(0, 1.5, (60, 2)) % 1e5, rng.random(60) * 7, 1e5)
    assert_follows_all_pairs(simulation, steps=35, tolerance=1e-9)


@pytest.mark.parametrize("dt", [0.002, 0.01, 0.3])
def test_the_list_misses_no_pair_that_closes_in_at_full_speed(dt):
    gaps, rows = np.linspace(1.001, 1.3, 25), 3.0 * np.arange(25)
    position = np.concatenate(
        [np.column_stack([np.ones(25), rows]), np.column_stack([1 + gaps, rows + 0.01])]
    )
    simulation = started(position, [0] * 25 + [np.pi] * 25, (6, 75), dt=dt)
    assert_follows_all_pairs(simulation, steps=round(0.7 / dt) + 2, tolerance=1e-11)
    assert (abs(np.sin(simulation.frame().angle)) > 1e-9).all()


def test_a_large_box_of_periodic_copies_turns_as_the_small_box_does():
    """So large a tile bins its ghosts more coarsely."""
    small, copies = scattered(30, (4, 4)), 80
    corners = 4 * np.array(list(np.ndindex(copies, copies)))[:, None]
    position, angle = (corners + small.position).reshape(-1, 2), np.tile(small.angle, copies**2)
    simulation = started(position, angle, 4 * copies)
    simulation.advance(1)
    _, expected = euler_step(small.position, small.angle, 4, simulation.config.model, 0.01)
    assert turned(simulation.frame().angle.reshape(-1, 30), expected) < 1e-10
