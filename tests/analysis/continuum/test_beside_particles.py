"""Fields and particles from one state."""

import numpy as np
import pytest

import mpiswarm
from analysis.continuum.cases import formula, selective
from mpiswarm.bridge import law_of
from mpiswarm_analysis.comparison.evolution import compare_evolution
from mpiswarm_analysis.io.output import plain
from mpiswarm_analysis.report.evolution_section import evolution_section
from mpiswarm_analysis.theory.scaling import scale_density

MIXTURE = {
    "torque": "g * sin(theta) + 0.5 * sin(alpha)",
    "turn": "0.8",
    "s0": {"a": 1.0, "b": 0.5},
    "parameters": {"g": {"a": {"a": 1.0, "b": -1.0}, "b": {"a": 0.5, "b": 0.0}}},
}


@pytest.mark.parametrize(
    "config",
    [
        selective({"model.mu_a": {"r": [0.2, 1], "value": [1, -2]}}),
        selective({"system.species": {"a": 4, "b": 20}, "model.mu_m.a.b": 3.0}),
        formula(MIXTURE, {"species": {"a": 4, "b": 8}}),
    ],
)
def test_a_denser_swarm_has_the_same_density_times_torque(config):
    scaled, place = scale_density(config, 3), (np.linspace(0.1, 0.9, 5), 0.4, np.array([[1.0], [-2.0]]))
    assert scaled.system.density == pytest.approx(3 * config.system.density)
    for other in range(law_of(config).kinds):
        assert 3 * law_of(scaled).torque(*place, 0, other) == pytest.approx(
            law_of(config).torque(*place, 0, other)
        )


@pytest.mark.parametrize(
    "config",
    [
        selective({"model.mu_a": 1.0, "model.mu_m": 2.0}, [3.0, 4.0], 1.5),
        pytest.param(formula(MIXTURE, {"species": {"a": 6, "b": 10}}, 1.5), marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_the_difference_falls_as_shot_noise_does(tmp_path, config):
    mpiswarm.simulate(config, tmp_path / "run.h5")
    result = compare_evolution(tmp_path / "run.h5", factors=(1, 10, 100), threads=1)
    assert result.time[-1] == pytest.approx(1.5, abs=0.1)
    assert (np.diff(result.difference[:, -1]) < 0).all()
    assert result.difference[-1].max() < 2 * result.noise[-1].max() < 0.2
    # The fields change by far more than that, so the particles do follow them.
    assert np.std(result.fields[-1].density - result.fields[0].density) > 0.25 * config.system.density
    assert result.polar_order[-1] == pytest.approx(result.polar_order[0], abs=0.06)
    assert plain(result.summary())["resolved"] is True
    assert [part.tag for part in evolution_section(result)] == ["p", "figure", "div"]
