"""Sweeps whose samples are made up, so that what a study should find in them is known."""

import numpy as np
from scipy.signal import lfilter

from mpiswarm import Config, Model, Output, Run, System
from mpiswarm.frame import ORDERS, Particles
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.sweep.planning import establish


def configure(t_end, **model):
    return Config(
        model=Model(**model),
        system=System(n=16, density=1.0, seed=1),
        run=Run(dt=0.01, t_end=t_end),
        output=Output(frame_every=t_end, observe_every=1.0),
    )


def red_noise(rng, shape, memory):
    """Return a stationary series of variance 1 along the last axis, with the correlation memory**lag."""
    kicks = rng.normal(size=shape)
    kicks[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks)


def plant_sweep(path, config, axes, order, until=lambda values: 1):
    """Record `order(config, times)` as Φ, for the share `until(values)` of each run; 0 leaves it pending."""
    sweep = establish(config, {key: tuple(values) for key, values in axes.items()}, path, lambda config: None)
    for point in sweep.points:
        if share := until(point.values):
            point.path.parent.mkdir(exist_ok=True)
            plant_run(point.path, point.config, order, share)
    return path


def plant_run(path, config, order, share=1):
    n, times = config.system.count, np.arange(round(share * config.run.t_end) + 1)
    state = Particles(
        np.arange(n, dtype=np.uint32), np.zeros((n, 2)), np.zeros(n), np.zeros((n, 2), np.int32)
    )
    with RunWriter.create(path, config, Communicator(), overwrite=False) as writer:
        writer.write_frame(0, lambda rows: iter([(0, state)]))
        for time, value in zip(times.tolist(), order(config, times).tolist(), strict=True):
            writer.add_sample(100 * time, dict(zip(ORDERS, (value, 1 - value, value / 2), strict=True)))
        writer.close(finished=share == 1)
    return path
