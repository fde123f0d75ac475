"""Run files whose particles are planted, so that what a comparison should find in them is known."""

import math

import numpy as np

import mpiswarm
from mpiswarm.frame import ORDERS, Particles
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.parallel.communicator import Communicator
from mpiswarm_analysis.measure.order_parameters import nematic_order, polar_order, spatial_order

AGREES, DISAGREES = "agrees", "disagrees"
TOO_SHORT, OUTSIDE = "too short to tell", "outside this theory's validity"
# I1(x) / I0(x) = x / 4 at x = 3.3258, so that mean field at κ = 4 has Φ = 0.8315.
FIELD_AT_4, ORDER_AT_4 = 3.3258, 0.8315


def configure(n=2000, box=10.0, t_end=400.0, kappa=0.0, total=0.0, frames=10, initial="disordered", **model):
    """Return a model with s0 = 1 and d_phi = 1/2, in which κ = π ρ0 (mu_m - mu_a) / 2.

    `total` is ρ0 (mu_m + mu_a). Particles cluster, in hydrodynamics, once it exceeds 27π/32 = 2.65.
    """
    density = n / box**2
    difference, total = 2 * kappa / (math.pi * density), total / density
    strengths = {"mu_m": (total + difference) / 2, "mu_a": (total - difference) / 2, "mu_r": 0}
    return mpiswarm.Config(
        model=mpiswarm.Model(**{"s0": 1, "d_phi": 0.5, "l_c": 0, **strengths, **model}),
        system=mpiswarm.System(n=n, box=box, seed=1, initial=initial),
        run=mpiswarm.Run(dt=0.02, t_end=t_end),
        output=mpiswarm.Output(frame_every=(t_end or 1) / frames, observe_every=(t_end or 1) / 100),
    )


def plant(path, config, field=0.0, contrast=0.0, waves=1, nematic=False, until=1.0):
    """Write a run of independent draws: headings ∝ exp(field cos φ), density ∝ 1 + contrast cos(k x).

    `field` and `contrast` may be functions of the share of the run that has passed. A plain `contrast` is
    absent from the first frame. With `until` below 1 the run is left unfinished there.
    """
    rng, n, box = np.random.default_rng(5), config.system.count, config.system.edges
    frame_steps, last = config.run.steps_in(config.output.frame_every), config.run.steps
    with RunWriter.create(path, config, Communicator(), overwrite=False) as writer:
        for step in range(0, round(until * last) + 1, config.run.steps_in(config.output.observe_every)):
            share = step / (last or 1)
            amplitude = contrast(share) if callable(contrast) else contrast * (step > 0)
            position = rng.random((3 * n, 2)) * box
            chance = (1 + amplitude * np.cos(2 * math.pi * waves * position[:, 0] / box[0])) / 2
            position = position[rng.random(3 * n) < chance][:n]
            angle = rng.vonmises(1.0, field(share) if callable(field) else field, n)
            angle[::2] -= math.pi * nematic
            orders = polar_order(angle), spatial_order(position, box, config.model.l_s), nematic_order(angle)
            writer.add_sample(step, dict(zip(ORDERS, orders, strict=True)))
            if step % frame_steps == 0:
                state = Particles(np.arange(n, dtype=np.uint32), position, angle, np.zeros((n, 2), np.int32))
                writer.write_frame(step, blocks_of(state))
        writer.close(finished=until == 1)
    return path


def blocks_of(state):
    def blocks(rows):
        for first in range(0, len(state), rows):
            columns = (state.id, state.position, state.angle, state.image)
            yield first, Particles(*(column[first : first + rows] for column in columns))

    return blocks


def check(result, theory, quantity):
    (found,) = (c for c in result.checks if (c.theory, c.quantity) == (theory, quantity))
    return found
