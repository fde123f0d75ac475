"""Runs that must give the same bits however they are run. As a script, it runs them into a folder."""

import os
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np

import mpiswarm
from mpiswarm import Config, Curve, Model, Output, Run, Schedule, System

DATA = Path(__file__).parents[1] / "data"
STEPS = 66
WAVY = Curve([0.1, 0.45, 0.46, 1.2], [0.3, -0.8, 0.5, 0.1])
MIXTURE = Model(
    s0={"prey": 0.5, "hunter": 0.9},
    d_r=Schedule([0.1, 0.5], [0, 0.4]),
    torque="g * sin(theta - alpha) * exp(-r) + 0.1 * alpha + tanh(v) * r^omega",
    neighbours="cos(alpha) > -0.5",
    normalize=True,
    turn="omega * sin(x + t)",
    parameters={"g": {"prey": {"prey": 1, "hunter": -2}, "hunter": 3}, "omega": {"prey": 0.1, "hunter": 0.7}},
)
FOUR = Model(
    s0={"a": 0.3, "b": 0.2, "c": 0.25, "d": 0.7},
    mu_a={own: {other: ord(own) / ord(other) - 1.3 for other in "abcd"} for own in "abcd"},
    mu_m={"a": 0.1, "b": 0.9, "c": -0.3, "d": 0},
)
RECORDED = {"observables": {"quartic": "cos(4 * phi) * omega", "wave": "exp(x) * sin(y)"}, "track": 7}


def write_tables(folder):
    """Starts that leave ranks empty, and that sit on the slabs' edges for 2, 3 and 7 ranks.

    The wall crosses the edge between 2 ranks all at once, and outgrows every buffer. One cell is crowded.
    """
    rng = np.random.default_rng(8)
    clump = np.column_stack([rng.normal(0, 0.5, (150, 2)), rng.random(150) * 7])
    x = np.concatenate([np.linspace(0, 10.5, ranks + 1) for ranks in (2, 3, 7)])
    edges = np.column_stack([np.tile(x, 4), np.repeat([0, 0, 0.1, 2.9], len(x)), rng.random(4 * len(x)) * 7])
    heights = np.append(rng.random(5000) * 290, 7 + rng.random(100))
    wall = np.column_stack([149.99 - 0.02 * rng.random(5100), heights, np.zeros(5100)])
    for name, rows in {"clump": clump, "edges": edges, "wall": wall}.items():
        np.savetxt(folder / f"{name}.csv", rows, delimiter=",", header="x,y,phi", comments="")


def cases(tables):
    def case(model, dt=0.01, precision="float64", output=None, balance=True, **system):
        return Config(
            model=model,
            system=System(seed=7, **system),
            run=Run(dt=dt, t_end=STEPS * dt, precision=precision, balance=balance),
            output=Output(frame_every=33 * dt, observe_every=11 * dt, **(output or {})),
        )

    return {
        "flock": case(Model(), n=3001, box=(40, 22.3)),
        "narrowest": case(Model(l_c=0, mu_a=0.6, mu_m=-0.4), dt=0.08, n=120, box=(8.75, 2.001)),
        "tall": case(Model(mu_r=WAVY, mu_a=WAVY, normalize=True), n=300, box=(5, 13), initial="ordered"),
        "clump": case(Model(), box=30, initial=tables / "clump.csv"),
        "edges": case(Model(), box=(10.5, 3), initial=tables / "edges.csv"),
        "wall": case(Model(mu_r=0.01), balance=False, box=(300, 290), initial=tables / "wall.csv"),
        "dilute": case(Model(), box=4e4, initial=tables / "clump.csv"),
        "single": case(Model(), dt=0.1, n=1, box=9),
        "mixture": case(MIXTURE, species={"prey": 260, "hunter": 40}, box=(6, 11), output=RECORDED),
        "float32": case(MIXTURE, precision="float32", species={"prey": 260, "hunter": 40}, box=(10.3, 4.1)),
        "dilute float32": case(Model(), precision="float32", box=4e4, initial=tables / "clump.csv"),
        "four": case(FOUR, species=dict.fromkeys("abcd", 60), box=(9, 7)),
        "small": case(Model(), dt=0.02, n=150, box=(5.9, 4.7)),
        "euler": Config(
            model=Model(d_phi=0, mu_a=-0.4, mu_m=0.7),
            system=System(box=(7, 5), seed=1, initial=DATA / "euler_start.csv"),
            run=Run(t_end=0.2),
        ),
    }


def contents(path):
    """The bytes of every frame and sample, read with plain h5py."""
    with h5py.File(path, "r") as file:
        names = []
        for group in ("particles", "observables"):
            file[group].visit(lambda name, group=group: names.append(f"{group}/{name}"))
        return {name: file[name][:].tobytes() for name in names if isinstance(file[name], h5py.Dataset)}


def differences(path, other):
    a, b = contents(path), contents(other)
    return [name for name in a | b if a.get(name) != b.get(name)]


def run_cases(tables, folder, names, changes=()):
    with warnings.catch_warnings(action="ignore", category=mpiswarm.StepWarning):
        for name in names:
            mpiswarm.simulate(mpiswarm.override(cases(tables)[name], changes), folder / f"{name}.h5")


if __name__ == "__main__":
    run_cases(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:], os.environ.get("CHANGES", ()))
