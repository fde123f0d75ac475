"""The pair loop in float32, against the one in float64."""

from dataclasses import replace

import numpy as np
import pytest

from mpiswarm import Config, InputError, Model, Run, Simulation, System, resume, simulate
from simulator.all_pairs import scattered, turned
from simulator.cases import WAVY

LAWS = {
    "selective": Model(),
    "curves, normalised": Model(mu_r=WAVY, mu_a=WAVY, normalize=True),
    "formula": Model(torque="sin(theta - alpha) * exp(-r) + 0.1 * tanh(v) / r"),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("box", "corner"), [(1000.1, 895), (1000.1, 995), (1e7, 9e6)])
def test_ten_steps_stay_within_2e_5_anywhere_in_any_box(law, box, corner):
    patch = scattered(300, (10, 10))
    start, angles = replace(patch, position=patch.position + corner, box=(box, box)), []
    for precision in ("float32", "float64"):
        config = Config(
            model=LAWS[law],
            system=System(n=300, box=box, seed=1, same_noise=True),
            run=Run(precision=precision),
        )
        simulation = Simulation(config, start)
        simulation.advance(10)
        angles.append(simulation.frame().angle)
    assert 0 < turned(*angles) < 2e-5


def test_far_particles_of_a_dilute_box_are_not_taken_for_near():
    """Positions in float32 wrap round every 4 l_s, and those that sift the pairs every 32 reaches."""
    rng = np.random.default_rng(0)
    position = np.column_stack([np.full(3000, 5.0), 1.5 * np.arange(3000)])
    start = replace(scattered(3000, (1e6, 1e6)), position=position + rng.uniform(0, 0.1, (3000, 2)))
    config = Config(model=Model(d_phi=0), system=System(n=3000, box=1e6), run=Run(precision="float32"))
    simulation = Simulation(config, start)
    simulation.advance(5)
    assert np.array_equal(simulation.frame().angle, start.angle)


def test_the_precision_cannot_change_on_a_resume(tmp_path):
    simulate(Config(system=System(n=9, box=9), run=Run(t_end=1, precision="float32")), tmp_path / "run.h5")
    with pytest.raises(InputError, match=r"run\.precision cannot change"):
        resume(tmp_path / "run.h5", {"run.t_end": 2, "run.precision": "float64"})
