"""Arenas whose edges do not wrap, and particles that come and go."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

import mpiswarm_analysis as analysis
from analysis.shapes import lane, line
from commanding import analyse
from mpiswarm import InputError
from mpiswarm_analysis.plots.paths import plot_paths
from mpiswarm_analysis.space.arena import Arena

CORNER = np.array([100.0, -50.0])
SHAPES = {
    "rectangle": lambda x, y: y < 12,
    "disc": lambda x, y: np.hypot(x - 10, y - 10) < 10,
    "triangle": lambda x, y: x + y < 20,
}


def table_of(states):
    """Return a data frame of each frame's (position, angle), with new particles in every frame."""
    rows = [
        pd.DataFrame({"frame": t, "id": np.arange(len(a)) + 10**6 * t, "x": p[:, 0], "y": p[:, 1], "phi": a})
        for t, (p, a) in enumerate(states)
    ]
    return pd.concat(rows)


def poisson(shape, frames, tries, seed=1):
    """Open an ideal gas in a shape, whose number of particles varies widely."""
    rng, states = np.random.default_rng(seed), []
    for _ in range(frames):
        points = 20 * rng.random((rng.integers(tries // 2, tries), 2))
        points = points[SHAPES[shape](*points.T)]
        states.append((points + CORNER, rng.uniform(-np.pi, np.pi, len(points))))
    return analysis.open_input(table_of(states), open=True)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_gas_in_any_convex_arena_has_no_structure(shape):
    source = poisson(shape, 50, 700)
    np.testing.assert_allclose(
        analysis.mean_pair_correlations(source.frames(), r_max=12, bins=6).pair, 1, atol=0.015
    )
    counts = analysis.mean_number_fluctuations(source.frames())
    np.testing.assert_allclose(counts.deviation, np.sqrt(counts.mean), rtol=0.1)
    assert counts.exponent == pytest.approx(0.5, abs=0.02)
    order = analysis.summarise_order(analysis.order_series(source))
    assert order.spatial_order.mean == pytest.approx(order.floors.spatial_order, abs=0.01)
    assert order.polar_order.mean == pytest.approx(order.floors.polar_order, abs=4 * order.polar_order.error)
    assert analysis.prevailing_phase(source.frames(every=10)).shares == {"gas": 1.0}


def test_one_frame_is_enough_to_find_the_area_of_a_dish():
    pairs = [
        analysis.mean_pair_correlations(poisson("disc", 1, 400, s).frames(), bins=1).pair for s in range(30)
    ]
    # The convex hull of so few points falls short of the dish by 8%.
    assert np.mean(pairs) == pytest.approx(1, abs=0.015)


def test_the_distances_in_a_square_and_a_disc_have_their_closed_forms():
    r = np.linspace(0.01, 1, 20)
    square = np.pi * r**2 - 8 * r**3 / 3 + r**4 / 2
    assert Arena.around([], 1.0).chance_within(r) == pytest.approx(square, rel=1e-3)
    turn = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    rim = 1 + np.column_stack([np.cos(turn), np.sin(turn)])
    disc = Arena.around([rim, np.ones((10**6, 2))], 2.0)
    s = 2 * r
    exact = 1 + 2 / np.pi * (s**2 - 1) * np.arccos(r) - s / np.pi * (1 + s**2 / 2) * np.sqrt(1 - r**2)
    assert disc.chance_within(s) == pytest.approx(exact, rel=2e-3)


@settings(max_examples=20)
@given(st.integers(2, 80), st.floats(0.2, 9), st.integers(0, 99))
def test_pairs_and_clusters_never_reach_round_an_edge(n, reach, seed):
    rng = np.random.default_rng(seed)
    position, angle, arena = rng.random((n, 2)) * [6, 4], rng.random(n), Arena.around([], (6, 4))
    pairs = analysis.pair_correlations(position, angle, arena, r_max=reach, bins=3).pairs
    assert pairs.tolist() == np.histogram(pdist(position), 3, (0, reach))[0].tolist()
    found = analysis.find_clusters(position, angle, arena, distance=reach)
    label = connected_components(squareform(pdist(position)) < reach)[1]
    assert sorted(found.size) == sorted(np.bincount(label)) and not found.winds.any()


def test_a_field_keeps_its_particles_on_their_own_side():
    fields = analysis.coarse_grain([[0.0, 5.0]], [0.0], Arena.around([], 10))
    assert fields.density.mean() * 100 == pytest.approx(1) and not fields.density[10:].any()
    with pytest.raises(InputError, match="subtract the least"):
        analysis.coarse_grain([[-1.0, 5.0]], [0.0], Arena.around([], 10))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run commands beside lane.csv: a lane from wall to wall, and two particles that mark the corners."""
    monkeypatch.chdir(tmp_path)
    rng, states = np.random.default_rng(2), []
    for t in range(4):
        position, angle = lane(rng, line((0, 6), (20, 6)), per_length=20 + t)
        states.append((np.vstack([position, [[0, 0], [20, 12]]]) + CORNER, np.append(angle, [0, 0])))
    table = table_of(states)
    table.assign(id=table.id % 10**6).to_csv("lane.csv", index=False)
    return lambda name, *words, **options: partial(analyse, capsys)(
        name, "lane.csv", "--open", *words, **options
    )


def test_results_are_in_the_coordinates_of_the_file(command):
    (filament,) = command("filaments", "--json")["filaments"]
    assert not filament["closed"] and filament["length"] == pytest.approx(20, rel=0.03)
    x, y = np.transpose(filament["centre_line"])
    assert (x.min(), x.max(), y.mean()) == pytest.approx((100, 120, -44), abs=0.3)
    largest = command("clusters", "--json", "--distance", 1)["clusters"][0]
    assert largest["centre"] == pytest.approx([110, -44], abs=0.6) and not any(largest["winds"])
    command("fields", "--csv", "fields.csv")
    fields = pd.read_csv("fields.csv")
    assert np.average(fields.y, weights=fields.density) == pytest.approx(-44, abs=0.05)
    with analysis.open_input("lane.csv", open=True) as source:
        for ax in (analysis.plot_snapshot(source.read(0)), plot_paths(source.frames())):
            assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((100, 120, -50, -38), abs=0.5)


def test_every_command_takes_an_open_arena_or_says_that_it_needs_a_periodic_box(command):
    for name in ("order", "phase", "clusters", "filaments", "correlations", "fluctuations", "msd"):
        assert "open arena" in command(name, "--from", 0)
    for name in ("structure", "bands"):
        assert "needs a periodic box" in command(name, status=2)
    command(
        "movie",
        "-o",
        "lane.gif",
        "--show",
        "filaments",
        "--dpi",
        30,
        "--every",
        3,
        "--region",
        95,
        110,
        -50,
        -40,
    )
    assert Path("lane.gif").exists()
    assert "misses the arena" in command("plot", "-o", "x.png", "--region", 0, 20, 0, 12, status=2)


def test_the_displacement_follows_ids_through_gaps_and_to_the_last_frame():
    rng = np.random.default_rng(3)
    paths = np.cumsum(rng.normal(size=(12, 9, 2)), axis=0)
    paths[rng.random((12, 9)) < 0.3] = np.nan
    frame, particle = np.nonzero(np.isfinite(paths[..., 0]))
    x, y = paths[frame, particle].T
    table = pd.DataFrame({"frame": frame, "id": [f"fish {i}" for i in particle], "x": x, "y": y})
    source = analysis.open_input(table.sample(frac=1, random_state=1), open=True)
    result = analysis.mean_squared_displacement(source.frames())
    squares = [((paths[lag:] - paths[:-lag]) ** 2).sum(axis=2) for lag in result.lag.astype(int)]
    assert result.lag[-1] == 11 and result.msd == pytest.approx([np.nanmean(each) for each in squares])
