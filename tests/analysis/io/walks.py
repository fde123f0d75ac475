"""Paths whose every position, crossing and heading is known, and the formats to write them in."""

from dataclasses import dataclass

import gsd.hoomd
import h5py
import numpy as np
import pandas as pd

BOX = np.array([8.0, 5.0])


@dataclass
class Walk:
    """`path` (frames, n, 2) is unwrapped, and each particle's next step goes along its `angle`."""

    path: np.ndarray
    angle: np.ndarray

    @property
    def wrapped(self):
        return self.path % BOX

    @property
    def image(self):
        return np.floor(self.path / BOX).astype(int)

    def table(self, *, wrapped=False):
        frame, label = np.indices(self.angle.shape).reshape(2, -1)
        x, y = (self.wrapped if wrapped else self.path).reshape(-1, 2).T
        return pd.DataFrame({"frame": frame, "id": label, "x": x, "y": y, "phi": self.angle.ravel()})


def walk(frames=20, n=6, stride=0.6, seed=0):
    rng = np.random.default_rng(seed)
    angle = (rng.uniform(0, 2 * np.pi, n) + rng.normal(0, 0.2, (frames, n)).cumsum(axis=0)) % (2 * np.pi)
    steps = stride * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    return Walk(rng.random((n, 2)) * BOX + steps.cumsum(axis=0) - steps, angle)


def unwrapped(frame):
    return frame.position + frame.origin + frame.image * np.array(frame.box)


def assert_same(source, truth, *, shift=0.0, tolerance=1e-9):
    """The source has every position of `truth`, and every heading but a last one that is a step."""
    frames = list(source.with_headless().frames())
    np.testing.assert_allclose([unwrapped(frame) for frame in frames], truth.path + shift, atol=tolerance)
    assert all(((frame.position >= 0) & (frame.position < frame.box)).all() for frame in frames)
    count = len(truth.angle) - (source.heading == "step")
    found = np.array([frame.angle for frame in source.frames()])
    np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * truth.angle[:count]), atol=10 * tolerance)


def dump_text(truth, columns="id type x y z mux muy", *, low=(-3.0, 1.0), flags="pp pp pp", time=False):
    """A LAMMPS dump with its rows in a new order in each snapshot."""
    rng, n, lines = np.random.default_rng(1), truth.angle.shape[1], []
    for i, angle in enumerate(truth.angle):
        values = {
            "id": 10 + 3 * np.arange(n),
            "type": 1 + np.arange(n) % 2,
            "z": np.zeros(n),
            "d_theta": angle,
        }
        values |= {
            "mux": np.cos(angle),
            "muy": np.sin(angle),
            "vx": 2 * np.cos(angle),
            "vy": 2 * np.sin(angle),
        }
        values |= {
            "quatw": np.cos(angle / 2),
            "quati": 0 * angle,
            "quatj": 0 * angle,
            "quatk": np.sin(angle / 2),
        }
        for k, axis in enumerate("xy"):
            inside, outside = truth.wrapped[i, :, k], truth.path[i, :, k]
            values |= {axis: inside + low[k], f"{axis}u": outside + low[k], f"i{axis}": truth.image[i, :, k]}
            values |= {f"{axis}s": inside / BOX[k], f"{axis}su": outside / BOX[k]}
        lines += ["ITEM: TIME", 0.5 * i] if time else []
        lines += ["ITEM: TIMESTEP", 100 * i, "ITEM: NUMBER OF ATOMS", n, f"ITEM: BOX BOUNDS {flags}"]
        lines += [f"{low[k]} {low[k] + BOX[k]}" for k in (0, 1)] + ["-0.5 0.5", f"ITEM: ATOMS {columns}"]
        lines += [" ".join(str(values[name][row]) for name in columns.split()) for row in rng.permutation(n)]
    return "".join(f"{line}\n" for line in lines)


def flat(vectors):
    return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], 1), vectors.dtype)], axis=-1)


def write_gsd(path, truth, fields=("orientation", "image"), tilt=0.0):
    with gsd.hoomd.open(path, "w") as file:
        for i, angle in enumerate(truth.angle):
            frame, zero = gsd.hoomd.Frame(), 0 * angle
            frame.configuration.step, frame.configuration.box = 100 * i, [*BOX, 0, tilt, 0, 0]
            frame.particles.N, frame.particles.types = len(angle), ["prey", "hunter"]
            frame.particles.typeid = np.arange(len(angle)) % 2
            frame.particles.position = flat(truth.wrapped[i] - BOX / 2)
            values = {
                "orientation": np.column_stack([np.cos(angle / 2), zero, zero, np.sin(angle / 2)]),
                "velocity": np.column_stack([np.cos(angle), np.sin(angle), zero]),
                "image": flat(truth.image[i]),
            }
            for name in fields:
                setattr(frame.particles, name, values[name])
            file.append(frame)
    return path


def write_h5md(path, elements, *, edges=BOX, boundary="periodic", group="fish", fill=None):
    """`elements` maps a name to its values at the steps 0, 10, ..., or to (steps, values)."""
    with h5py.File(path, "a") as file:
        file.require_group("h5md/creator").attrs["name"] = "another program"
        particles = file.create_group(f"particles/{group}")
        particles.create_group("box").attrs["boundary"] = [np.bytes_(boundary)] * len(edges)
        particles["box/edges"] = edges
        for name, given in elements.items():
            steps, values = given if isinstance(given, tuple) else (10 * np.arange(len(given)), given)
            particles.create_dataset(f"{name}/value", data=values, fillvalue=fill if name == "id" else None)
            particles[f"{name}/step"], particles[f"{name}/time"] = steps, 0.05 * steps
    return path
