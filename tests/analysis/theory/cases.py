"""Configurations that the theory's tests share."""

import json
from pathlib import Path

from hypothesis import settings

from mpiswarm.config import Config, Curve, Model, System

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "theory.json").read_text())
POINTS = REFERENCE["points"]
CURVES = {
    "mu_r": Curve((0.0, 0.1, 0.3), (3.0, 2.5, 0.0)),
    "mu_a": Curve((0.3, 0.6, 0.9), (-2.0, 0.5, 1.0)),
    "mu_m": Curve((0.0, 0.5, 2.0), (0.2, 1.5, -1.0)),
}
FILAMENTS = Config(model=Model(l_c=0.0, mu_a=0.6, mu_m=-0.4), system=System(n=4000, box=36.0))


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def paper(point="F", box=40.0, **model):
    """Return a dispersion point of the paper, with some of its model changed."""
    lx, ly = box if isinstance(box, tuple) else (box, box)
    system = System(box=box, n=round(REFERENCE["density"] * lx * ly), seed=1)
    return Config(model=Model(**POINTS[point]["model"] | model), system=system)


def at_kappa(kappa, total=0.0, **model):
    """Return the paper's parameters with the given κ and mu_m + mu_a."""
    difference = kappa * 2 / POINTS["F"]["kappa"]  # at F the difference is 2
    return paper(mu_a=(total - difference) / 2, mu_m=(total + difference) / 2, **model)


def typed(torque, *, density=2.0, box=10.0, species=None, **model):
    """Return a configuration with a formula, by default with s0 = 1 and d_r = 0.5."""
    system = System(box=box, species=species, seed=1) if species else System(box=box, density=density, seed=1)
    return Config(model=Model(torque=torque, **{"s0": 1.0, "d_r": 0.5} | model), system=system)


def as_formula(config):
    """Return a configuration of the selective law with that law typed out."""
    old = config.model
    model = Model(
        s0=old.s0,
        d_phi=old.d_phi,
        l_s=old.l_s,
        torque="where(r < l_c, -mu_r, where(v > 0, mu_m, mu_a) * abs(v)) * sin(alpha) / s0",
        parameters={name: float(getattr(old, name)) for name in ("l_c", "mu_r", "mu_a", "mu_m")},
    )
    return Config(model=model, system=config.system, run=config.run)


def two_species(g, **model):
    """Return alignment by g[own][other] between two species, each at the density 4."""
    table = {own: dict(zip("ab", row, strict=True)) for own, row in zip("ab", g, strict=True)}
    return typed("g * sin(theta)", parameters={"g": table}, species={"a": 400, "b": 400}, **model)
