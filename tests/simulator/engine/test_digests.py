"""The bits of long runs, pinned. A change that moves them must mean to, and then records the new ones.

To print the digests: python tests/simulator/test_digests.py
"""

import hashlib

import pytest

from mpiswarm import Config, Curve, Model, Output, Run, System, simulate

WAVY = Curve([0.1, 0.45, 0.46, 1.2], [0.3, -0.8, 0.5, 0.1])
RUNS = {
    "flock": (Model(), System(n=1000, box=20, seed=1)),
    "filaments": (Model(l_c=0, mu_a=0.6, mu_m=-0.4), System(n=700, box=(18, 12.5), seed=2**40 + 3)),
    "tall, with curves": (Model(mu_r=WAVY, mu_a=WAVY), System(n=300, box=(5, 13), seed=3, initial="ordered")),
    "normalised": (Model(normalize=True, mu_a=-1.5, mu_m=2), System(n=500, box=11, seed=4)),
    "without noise": (Model(d_phi=0, normalize=True, mu_m=WAVY), System(n=200, box=9, seed=5)),
}
DIGESTS = {
    "flock": "28e46b23b4ba2b25",
    "filaments": "cd2575496c6fada2",
    "tall, with curves": "3b584ad7e3204514",
    "normalised": "0d9664cd57d84b2c",
    "without noise": "988e86fa242262ea",
}


def digest(name):
    model, system = RUNS[name]
    result = simulate(Config(model=model, system=system, run=Run(t_end=30), output=Output(observe_every=0.7)))
    frame, order = result.frame, result.observables
    arrays = (frame.position, frame.angle, frame.image, order.polar_order, order.nematic_order)
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


@pytest.mark.parametrize("name", RUNS)
def test_three_thousand_steps_give_the_recorded_bits(name):
    assert digest(name) == DIGESTS[name]


if __name__ == "__main__":
    for name in RUNS:
        print(f'    "{name}": "{digest(name)}",')
