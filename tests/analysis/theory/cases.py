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
