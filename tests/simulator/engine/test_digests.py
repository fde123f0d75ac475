"""The bits of long runs, pinned. A change that moves them must mean to, and then records the new ones.

To print the digests: PYTHONPATH=tests python tests/simulator/engine/test_digests.py
"""

import hashlib

import pytest

from mpiswarm import Config, Model, Output, Run, System, simulate
from simulator.cases import MIXTURE, WAVY

RUNS = {
    "flock": (Model(), System(n=1000, box=20, seed=1)),
    "filaments": (Model(l_c=0, mu_a=0.6, mu_m=-0.4), System(n=700, box=(18, 12.5), seed=2**40 + 3)),
    "tall, with curves": (Model(mu_r=WAVY, mu_a=WAVY), System(n=300, box=(5, 13), seed=3, initial="ordered")),
    "normalised": (Model(normalize=True, mu_a=-1.5, mu_m=2), System(n=500, box=11, seed=4)),
    "without noise": (Model(d_phi=0, normalize=True, mu_m=WAVY), System(n=200, box=9, seed=5)),
    "typed mixture": (MIXTURE, System(species={"prey": 260, "hunter": 40}, box=(6, 11), seed=6)),
}
DIGESTS = {
    "flock": "337491e4ca880833",
    "filaments": "6d55fc76a7d36064",
    "tall, with curves": "d4877ad0192b9128",
    "normalised": "146b0cdd452e5481",
    "without noise": "ebcc6459c412b8c6",
    "typed mixture": "5c40d69934170fcd",
}


def digest(name):
    model, system = RUNS[name]
    result = simulate(Config(model=model, system=system, run=Run(t_end=30), output=Output(observe_every=0.7)))
    frame, order = result.frame, result.observables
    arrays = (
        frame.position,
        frame.angle,
        frame.image,
        order.polar_order,
        order.spatial_order,
        order.nematic_order,
    )
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


@pytest.mark.parametrize("name", RUNS)
def test_three_thousand_steps_give_the_recorded_bits(name):
    assert digest(name) == DIGESTS[name]


if __name__ == "__main__":
    for name in RUNS:
        print(f'    "{name}": "{digest(name)}",')
