"""The parts of `mpiswarm-analysis paper` that use the field equations."""

import csv
from pathlib import Path

import numpy as np
import pytest

import mpiswarm
from mpiswarm_analysis import theory
from mpiswarm_analysis.cli import main
from mpiswarm_analysis.cli.commands import paper as command
from mpiswarm_analysis.continuum.grid import Grid
from mpiswarm_analysis.continuum.particles import seen_particles, shot_noise
from mpiswarm_analysis.paper import beside_particles, stripe
from mpiswarm_analysis.paper.plan import FULL, STRIPE_SIDE, STUDIES, Size, jobs_of


def frame_of(position, angle, side):
    return mpiswarm.Frame(position % side, angle, np.zeros(position.shape, dtype=int), (side, side))


def test_every_stripe_run_has_the_theory_of_the_filaments():
    configs = [job.config for part in ("filaments", "fields-stripe") for job in jobs_of(part, Path(), FULL)]
    assert [config.system.n for config in configs] == [4000, 14, 143, 1427]
    rates = [theory.kinetic_mode(config, 2.9).growth_rate for config in configs]
    assert rates == pytest.approx([rates[0]] * 4, rel=1e-9)


def test_a_gaussian_stripe_across_the_edge_has_its_width():
    random = np.random.default_rng(0)
    position = np.c_[random.uniform(0, STRIPE_SIDE, 200_000), random.normal(0.05, 0.2, 200_000)]
    profile = stripe._centred(frame_of(position, position[:, 0], STRIPE_SIDE))
    assert stripe.half_width(profile) == pytest.approx(0.2 * np.sqrt(8 * np.log(2)), rel=0.02)
    assert profile.mean() == pytest.approx(4000 / 36**2)


def test_patterns_are_what_a_swarm_has_beyond_its_shot_noise():
    random, grid, config = (
        np.random.default_rng(1),
        Grid(24, 24, 8),
        jobs_of("diagram", Path(), FULL)[0].config,
    )

    def mean_patterns(headings):
        frames = (frame_of(xy, headings(xy), 6.0) for xy in random.uniform(0, 6, (100, 100, 2)))
        seen = (seen_particles(frame, config, grid) for frame in frames)
        return np.mean([beside_particles.patterns(one, 0.25, shot_noise(100, grid)) for one in seen], axis=0)

    assert shot_noise(100, grid) ** 2 > 0.15
    assert mean_patterns(lambda _: random.vonmises(1, 2, 100)) == pytest.approx([0, 0], abs=0.025)
    # Headings that turn once across the box make f1 and f2 whole waves, damped by the smoothing.
    expected = sum(np.exp(-((n * 2 * np.pi / 24 * 1.5) ** 2)) for n in (1, 2))
    assert mean_patterns(lambda xy: xy[:, 0] * np.pi / 3) == pytest.approx([0, expected], abs=0.06)


@pytest.mark.parametrize(
    ("own", "denser", "words"), [(0.7, 0.0, "nonlinear"), (0.1, 0.7, "larger f"), (0.1, 0.3, "neither")]
)
def test_a_verdict_names_the_first_swarm_that_is_like_the_fields(own, denser, words):
    row = {
        f"{name}_{source}": 0.0
        for name in ("polar_order", "density_pattern")
        for source in ("fields", "f1", "f16")
    }
    row |= {"heading_pattern_fields": 0.8, "heading_pattern_f1": own, "heading_pattern_f16": denser}
    assert words in beside_particles.verdict(row)


def test_a_swarm_at_the_last_factor_can_remove_a_disagreement():
    row = {f"{name}_{source}": 0.5 for name in beside_particles._MEASURES for source in ("fields", "f64")}
    assert beside_particles.verdict(row) == "a larger f removes it"


def test_lanes_are_a_strong_wave_at_their_own_spacing_alone():
    random = np.random.default_rng(2)
    lanes = frame_of(np.c_[random.uniform(0, 2.4, 240), np.arange(240) * 0.2], np.zeros(240), 2.4)
    assert beside_particles.strongest_wave(lanes, 2 * np.pi / 0.2) == pytest.approx(240, rel=1e-3)
    assert beside_particles.strongest_wave(lanes, 2 * np.pi / 0.3) < 12


@pytest.mark.parametrize(("widths", "expected"), [((0.15, 9), True), ((0.15, 0.15), False), ((9, 9), False)])
def test_a_stripe_is_neither_a_cluster_nor_a_gas(widths, expected):
    position = np.random.default_rng(3).normal(0, widths, (200, 2))
    assert stripe.stands(frame_of(position, np.zeros(200), STRIPE_SIDE)) is expected


@pytest.mark.slow
def test_every_study_gives_a_picture_and_a_table(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "QUICK", Size("tiny size", side=0.2, longest=1.0, grid=2, boundary=2))
    assert main(["paper", "--quick", "-o", str(tmp_path), *STUDIES]) == 0
    tables = [
        list(csv.DictReader((tmp_path / "quick" / f"{part}.csv").read_text().splitlines()))
        for part in STUDIES
    ]
    assert [len(rows) for rows in tables] == [4 * 21, 4, 6 * 3, 15]
    assert all((tmp_path / "quick" / f"{part}.png").exists() for part in STUDIES)
