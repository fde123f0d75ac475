"""Tracks for the tests of the fit: from the engine, or from an all-pairs loop that shares no code with it."""

import numpy as np
import pandas as pd

from mpiswarm import Config, Model, Run, Simulation, System

TRUTH = {"mu_r": 1.5, "mu_a": -0.7, "mu_m": 0.4, "d_phi": 0.03}
GUESS = {"mu_r": 1.0, "mu_a": 0.0, "mu_m": 0.0, "d_phi": 0.1}
DT = 0.02


def swarm(n=120, box=8.0, seed=1, species=None, **model):
    system = System(n=None if species else n, box=box, seed=seed, species=species)
    return Config(model=Model(**{"s0": 0.5} | model), system=system, run=Run(dt=DT))


def table_of(times, position, angle):
    frames, n = np.shape(angle)
    x, y = np.reshape(position, (-1, 2)).T
    ids = np.tile(np.arange(n), frames)
    return pd.DataFrame({"time": np.repeat(times, n), "id": ids, "x": x, "y": y, "phi": np.ravel(angle)})


def filmed(config, steps, every=1):
    simulation = Simulation(config)
    frames = [simulation.frame()]
    for _ in range(steps // every):
        simulation.advance(every)
        frames.append(simulation.frame())
    return table_of([f.time for f in frames], [f.position for f in frames], [f.angle for f in frames])


def all_pairs(rate, steps, *, n=30, box=4.0, s0=0.5, d_r=0.0, periodic=True, seed=0):
    """Return the table of dphi/dt = rate(r, alpha, theta, t), whose arrays are [particle, neighbour].

    A particle is infinitely far from itself.
    """
    rng = np.random.default_rng(seed)
    position, angle = [rng.uniform(0, box, (n, 2))], [rng.uniform(-np.pi, np.pi, n)]
    for step in range(steps):
        z, phi = position[-1] @ [1, 1j], angle[-1]
        offset = z[None, :] - z[:, None]
        if periodic:
            offset -= box * (np.round(offset.real / box) + 1j * np.round(offset.imag / box))
        r = np.abs(offset) + np.diag(np.full(n, np.inf))
        alpha, theta = np.angle(offset * np.exp(-1j * phi)[:, None]), phi[None, :] - phi[:, None]
        turned = phi + DT * rate(r, alpha, theta, step * DT) + np.sqrt(2 * d_r * DT) * rng.normal(size=n)
        moved = position[-1] + DT * (s0 * np.array([np.cos(phi), np.sin(phi)])).T
        position.append(moved % box if periodic else moved)
        angle.append(np.angle(np.exp(1j * turned)))
    return table_of(DT * np.arange(steps + 1), position, angle)


def aligning(r, alpha, theta, t):
    return 0.7 * (np.sin(theta) * (r < 1)).sum(axis=1)


def selective(mu_r=1.5, mu_a=-0.7, mu_m=0.4, l_c=0.2, l_s=1.0, s0=0.5):
    """Return the paper's rate. `mu_a` may be a function of r."""

    def rate(r, alpha, theta, t):
        v = s0 * (np.cos(theta - alpha) - np.cos(alpha))
        g = np.where(v > 0, mu_m, mu_a(r) if callable(mu_a) else mu_a) * np.abs(v)
        return (np.where(r < l_c, -mu_r, g) * np.sin(alpha) * (r < l_s)).sum(axis=1) / s0

    return rate


def values_of(fit):
    return {name: parameter.value for name, parameter in fit.parameters.items()}


def assert_holds(fit, truth, within):
    """The values are near the truth, both by their own errors and by a share."""
    for name, true in truth.items():
        found = fit.parameters[name]
        assert abs(found.value - true) < min(3.5 * found.error, within * abs(true)), (name, found)
