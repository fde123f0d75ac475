"""The CPU time of a run file's checksums, against that of the steps between two frames.

The run is the sparse workload, with a frame every 2,500 steps and a sample every 100.
"""

import statistics
import time
from collections.abc import Callable

import numpy as np
from timing import Workload

from mpiswarm import Simulation
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import checksums

STEPS, SAMPLES = 2500, 25


def seconds(action: Callable[[], object]) -> float:
    """Return the median CPU time of five calls."""
    times = []
    for _ in range(5):
        began = time.thread_time()
        action()
        times.append(time.thread_time() - began)
    return statistics.median(times)


def main() -> None:
    simulation = Simulation(Workload(n=4000, box=40.0, steps=STEPS).config)
    stepping = seconds(lambda: simulation.advance(STEPS))
    frame, steps = simulation.frame(), np.arange(SAMPLES)
    sums = np.zeros(checksums.block_count(frame.n), np.uint64)
    state = seconds(lambda: checksums.add_state(sums, 0, (frame.position, frame.angle, frame.image)))
    samples = seconds(lambda: checksums.of_samples(steps, steps, dict.fromkeys(ORDERS, np.ones(SAMPLES))))
    print(
        f"a frame's checksum: {1e9 * state / frame.n:.1f} ns a particle, {STEPS * state / stepping:.2f} steps"
    )
    print(f"share of a run: {(state + samples) / stepping:.3%}")


if __name__ == "__main__":
    main()
