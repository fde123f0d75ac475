"""The model as it is written down, over all pairs, and small helpers to compare with it."""

import numpy as np

from mpiswarm import Config, Curve, Frame, Model, Run, Simulation, System


def strength(mu, r):
    return np.interp(r, mu.r, mu.value) if isinstance(mu, Curve) else np.full_like(r, mu)


def euler_step(position, angle, box, model, dt):
    """One step without noise. Positions are not wrapped."""
    e = np.column_stack([np.cos(angle), np.sin(angle)])
    apart = position[None] - position[:, None]
    apart -= box * np.round(apart / box)
    r = np.hypot(apart[..., 0], apart[..., 1])
    u = apart / np.where(r > 0, r, 1)[..., None]
    v = model.s0 * ((e[None] - e[:, None]) * u).sum(axis=-1)
    zones = [
        ((r > 0) & (r < model.l_c), -strength(model.mu_r, r)),
        (
            (r > 0) & (r >= model.l_c) & (r < model.l_s),
            np.where(v > 0, strength(model.mu_m, r), strength(model.mu_a, r)) * abs(v),
        ),
    ]
    force = sum(
        ((inside * g)[..., None] * u).sum(axis=1)
        / (np.maximum(inside.sum(axis=1), 1)[:, None] if model.normalize else 1)
        for inside, g in zones
    )
    torque = force[:, 1] * e[:, 0] - force[:, 0] * e[:, 1]
    return position + model.s0 * e * dt, angle + torque * dt / model.s0


def started(position, angle, box, dt=0.01, **model):
    """A simulation without noise, from these particles."""
    position, angle = np.array(position, dtype=float), np.array(angle, dtype=float)
    config = Config(
        model=Model(d_phi=0, **model), system=System(n=len(angle), box=box, seed=1), run=Run(dt=dt)
    )
    return Simulation(config, Frame(position, angle, np.zeros((len(angle), 2), int), config.system.edges))


def unwrapped(frame):
    return frame.position + frame.image * np.array(frame.box)


def turned(a, b):
    """The largest difference between two sets of headings."""
    return abs(np.angle(np.exp(1j * (a - b)))).max()


NUMPY = {
    **{
        name: getattr(np, name)
        for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "abs", "sign", "where", "pi")
    },
    "min": np.minimum,
    "max": np.maximum,
}


def by_numpy(text, **names):
    """A formula's value as Python itself reads it, for formulas that are valid there too."""
    with np.errstate(all="ignore"):
        return eval(text.replace("^", "**"), {**NUMPY, **names})


def formula_step(position, angle, box, dt, torque, neighbours="1", turn="0", normalize=False, **names):
    """One step without noise. A name is a number, a column (N, 1) by particle, or (N, N) by pair."""
    s0 = np.broadcast_to(names["s0"], (len(angle), 1))
    e = s0 * np.column_stack([np.cos(angle), np.sin(angle)])
    apart = position[None] - position[:, None]
    apart -= box * np.round(apart / box)
    r = np.hypot(apart[..., 0], apart[..., 1])
    pair = {
        "r": r,
        "alpha": np.angle(np.exp(1j * (np.arctan2(apart[..., 1], apart[..., 0]) - angle[:, None]))),
        "theta": np.angle(np.exp(1j * (angle[None] - angle[:, None]))),
        "v": ((e[None] - e[:, None]) * apart).sum(axis=-1) / np.where(r > 0, r, 1),
    }
    counts = (r > 0) & (r < names["l_s"]) & (by_numpy(neighbours, **pair, **names) != 0)
    rate = np.where(counts, by_numpy(torque, **pair, **names), 0).sum(axis=1)
    rate = rate / np.maximum(counts.sum(axis=1), 1) if normalize else rate
    x, y = (position % box).T[..., None]
    own = by_numpy(turn, x=x, y=y, phi=angle[:, None] % (2 * np.pi), **names)
    return position + e * dt, angle + (rate + np.ravel(own)) * dt


def scattered(n, box, seed=0):
    """A frame of randomly placed particles."""
    rng = np.random.default_rng(seed)
    return Frame(rng.random((n, 2)) * box, rng.random(n) * 2 * np.pi, np.zeros((n, 2), int), tuple(box))
