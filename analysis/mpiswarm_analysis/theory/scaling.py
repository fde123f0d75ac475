"""The same mean field at another density, and in a box that fits one wave."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpiswarm import Config, Curve, InputError, Model, Schedule, System
from mpiswarm.bridge import checks, resolve

MAX_PARTICLES = 10_000_000
_SHORTEST_SIDE = 2.5
"""In units of l_s: room for the force's range and a margin on either side of a particle."""
_FEWEST_OF_A_SPECIES = 50


def scale_density(config: Config, scale: float) -> Config:
    """Return `config` with `scale` times the particles, and the torque or each mu divided by as much.

    The theory is unchanged, while each particle has more and weaker neighbours: a step towards mean field.
    A formula is divided by a new parameter, `density_scale`. A mean over neighbours needs no dividing.
    """
    system = resolve(config).system
    n = max(1, round(system.count * checks.positive("scale", scale)))
    larger = replace(system, box=system.edges, n=n, density=None, species=_shared(system, n))
    return replace(config, model=_weakened(config.model, n / system.count), system=larger)


def fitted_to(config: Config, k: float, scale: float, particles: int) -> Config:
    """Return the scaled system in a nearly square box of about `particles`, a whole number of waves long."""
    old = config.system
    rarest = min(filter(None, (old.species or {}).values()), default=0)
    if rarest:  # Whole numbers of particles must give each species its share.
        particles = max(particles, math.ceil(_FEWEST_OF_A_SPECIES * old.count / rarest))
    density, wavelength = old.density * scale, 2 * math.pi / k
    shortest = _SHORTEST_SIDE * config.model.l_s
    lx = wavelength * max(
        round(math.sqrt(particles / density) / wavelength), math.ceil(shortest / wavelength)
    )
    n = max(particles, math.ceil(density * lx * shortest))
    if n > MAX_PARTICLES:
        raise InputError(
            f"k = {k:g} at scale {scale:g} takes {n:.3g} particles, above the limit of {MAX_PARTICLES:.0e}; "
            "lower the scale or the number of particles, or raise k"
        )
    system = System(box=(lx, n / (density * lx)), n=n, species=_shared(old, n))
    output = replace(config.output, track=0)
    return replace(config, model=_weakened(config.model, scale), system=system, output=output)


def turned_by(config: Config, angle: float) -> Config:
    """Return the configuration in which `turn` sees every heading larger by `angle`."""
    shift, turn = angle % (2 * math.pi), config.model.turn
    if turn is None or not shift:
        return config
    phi = f"(phi + where(phi < {2 * math.pi - shift!r}, {shift!r}, {shift - 2 * math.pi!r}))"

    def turned(text: str) -> str:
        return re.sub(r"\bphi\b", phi, text)

    turn = turned(turn) if isinstance(turn, str) else {name: turned(text) for name, text in turn.items()}
    return replace(config, model=replace(config.model, turn=turn))


def _shared(system: System, n: int) -> dict[str, int] | None:
    """Return `n` particles in the proportions of a system's species."""
    if system.species is None:
        return None
    ends = np.round(np.cumsum([0, *system.species.values()]) * (n / system.count)).astype(int)
    return dict(zip(system.species, np.diff(ends).tolist(), strict=True))


def _weakened(model: Model, factor: float) -> Model:
    def divided(mu: Any) -> Any:
        if isinstance(mu, Mapping):
            return {name: divided(value) for name, value in mu.items()}
        if isinstance(mu, Curve | Schedule):
            return replace(mu, value=tuple(value / factor for value in mu.value))
        return mu / factor

    if model.normalize:
        return model
    if model.torque is None:
        return replace(model, mu_r=divided(model.mu_r), mu_a=divided(model.mu_a), mu_m=divided(model.mu_m))
    name = "density_scale"
    while name in model.parameters:
        name += "_"
    return replace(model, torque=f"({model.torque}) / {name}", parameters={**model.parameters, name: factor})
