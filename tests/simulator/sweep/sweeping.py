"""What the tests of sweeps and jobs share."""

import time

import h5py

from mpiswarm.cli import main

SMALL = """\
[system]
n = 60
box = 8.0
seed = 1
[run]
t_end = 1.0
[output]
frame_every = 0.5
observe_every = 0.1
"""


def write_config(folder, text=SMALL):
    path = folder / "small.toml"
    path.write_text(text)
    return path


def command(*args):
    """Run the command line in this process, which saves the start of another, and return its status."""
    return main(list(map(str, args)))


def wait_until(condition, what, timeout=240, pause=0.05):
    """Return the first true result of `condition`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return result


def assert_same_run(path, reference):
    """Check with plain h5py that two runs have the same frames and samples, bit for bit."""
    names = [f"particles/swarm/{name}" for name in ("position", "angle", "image")]
    names += [f"observables/{name}_order" for name in ("polar", "spatial", "nematic")]
    with h5py.File(path) as one, h5py.File(reference) as other:
        for name in (f"{name}/{part}" for name in names for part in ("step", "value")):
            assert one[name][:].tobytes() == other[name][:].tobytes(), name
