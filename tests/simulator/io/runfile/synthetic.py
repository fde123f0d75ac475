"""A stand-in for the simulator: states that are a formula of step and id, written as the driver writes."""

import os
from pathlib import Path

import h5py
import numpy as np

from mpiswarm.config import Config, Output, Run, System
from mpiswarm.frame import ORDERS, Particles
from mpiswarm.io.runfile import open_run
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.parallel.communicator import Communicator

BOX = (10.0, 7.3)
DT = 0.25
FRAME_EVERY = 4
OBSERVE_EVERY = 2
ALONE = Communicator()


class Clock:
    """Stands in for the module `time` in the writer, so that only a test decides when a commit is due."""

    now = 0.0

    def monotonic(self):
        return self.now


def program_environment():
    """Return what another process needs in its environment to import this module."""
    folders = (str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH"))
    return {"PYTHONPATH": os.pathsep.join(filter(None, folders))}


def configure(n=5, steps=12, species=None, **output):
    return Config(
        system=System(box=BOX, n=n, seed=1, species=species),
        run=Run(dt=DT, t_end=steps * DT),
        output=Output(frame_every=FRAME_EVERY * DT, observe_every=OBSERVE_EVERY * DT, **output),
    )


def mixture(n=5, steps=12, **output):
    """Return a run that has everything: species, tracked particles, and the observables of `others`."""
    species = {"prey": n - n // 3, "hunter": n // 3}
    return configure(n, steps, species, observables={"quartic": "cos(4 * phi)"}, track=min(n, 3), **output)


def species_of(first, stop):
    return (np.arange(first, stop) % 3 == 2).astype(np.int64)


def others(step):
    """Return a mixture's own series: one is always there, one ends, and two begin late."""
    sample = {"quartic": step / 8, "prey/polar_order": 0.5 + step}
    if step <= 2:
        sample["early"] = np.arange(3.0) + step
    if step >= 4:
        sample |= {"prey/late": -1.0 * step, "grid": np.full((2, 2), step)}
    return sample


def state(step, first, stop):
    ids = np.arange(first, max(first, stop))
    share = ((ids * 7919 + step * 104729) % 1000003 + 1) / 1000004
    position = np.column_stack([share, 1 - share]) * BOX
    image = np.column_stack([ids + 1, np.full(len(ids), -step - 1)])
    return Particles(ids.astype(np.uint32), position, 6 * share - 3, image.astype(np.int32))


def orders(step):
    return 1 / (step + 1), step + 0.5, -step - 0.25


def blocks_of(step, n, team=ALONE):
    def blocks(rows):
        for start in range(0, n, rows * team.size):
            first = start + team.rank * rows
            yield first, state(step, first, min(first + rows, n))

    return blocks


def drive(writer, team=ALONE, stop_at=None, each_step=None):
    """Run to the end, or stop as on a signal, and close the writer."""
    n, last = writer.config.system.count, writer.config.run.steps
    for step in range(max(writer.resume_step, 0), last + 1):
        blocks = blocks_of(step, n, team)
        if step % OBSERVE_EVERY == 0 or step == last:
            sample = dict(zip(ORDERS, orders(step), strict=True))
            writer.add_sample(step, sample | others(step) if writer.config.output.observables else sample)
            if writer.config.output.track:
                writer.add_tracked(step, state(step, 0, writer.config.output.track))
        if step % FRAME_EVERY == 0 or step == last:
            writer.write_frame(step, blocks)
        if step == stop_at:
            writer.write_frame(step, blocks, provisional=True)
            writer.write_restart(step, blocks)
            break
        if each_step:
            each_step(writer, step)
    writer.close(finished=stop_at is None)


def start(path, config, team=ALONE, overwrite=False, **options):
    species = species_of if config.system.species else None
    with RunWriter.create(path, config, team, overwrite=overwrite, species=species) as writer:
        drive(writer, team, **options)
    return path


def resume(path, config=None, team=ALONE, **options):
    """Resume, check the state that the file hands out, and return the step that it was of."""
    with RunWriter.reopen(path, team) as writer:
        step = writer.resume_step
        pieces = list(writer.read_state())
        for piece in filter(len, pieces):
            assert_particles(piece, step, int(piece.id[0]))
            assert np.array_equal(piece.id, piece.id[0] + np.arange(len(piece)))
            if writer.config.system.species:
                assert np.array_equal(piece.species, species_of(int(piece.id[0]), int(piece.id[-1]) + 1))
        assert len(set(team.allgather(len(pieces)))) == 1
        ids = np.concatenate(team.allgather(np.concatenate([piece.id for piece in pieces])))
        assert np.array_equal(np.sort(ids), np.arange(writer.config.system.count))
        writer.reconfigure(config or writer.config)
        drive(writer, team, **options)
    return step


def flip(path, name, element, bit=3):
    """Flip one bit of an element as a disk would, behind HDF5's back."""
    with h5py.File(path, "r") as file:
        dataset = file[name]
        shape = dataset.chunks or dataset.shape
        corner = tuple(index - index % size for index, size in zip(element, shape, strict=True))
        at = (
            dataset.id.get_chunk_info_by_coord(corner).byte_offset
            if dataset.chunks
            else dataset.id.get_offset()
        )
        if element:
            at += dataset.dtype.itemsize * int(np.ravel_multi_index(np.subtract(element, corner), shape))
    with Path(path).open("r+b") as file:
        file.seek(at + bit // 8)
        byte = file.read(1)[0] ^ 1 << bit % 8
        file.seek(-1, os.SEEK_CUR)
        file.write(bytes([byte]))


def commit_always(writer, step):
    writer.commit()


def assert_particles(found, step, first=0, precision="float64"):
    expected = state(step, first, first + len(found.angle))
    assert np.array_equal(found.position, expected.position.astype(precision))
    assert np.array_equal(found.angle, expected.angle.astype(precision))
    assert np.array_equal(found.image, expected.image)


def assert_others(found, steps):
    """Check the series of `others`, which may have rows past the last of `steps`."""
    samples = [others(step) for step in steps]
    assert set(found) >= {name for sample in samples for name in sample}
    for name, values in found.items():
        gap = np.full(values.shape[1:], np.nan)
        expected = np.reshape([sample.get(name, gap) for sample in samples], (-1, *gap.shape))
        assert np.array_equal(values[: len(steps)], expected, equal_nan=True), name


def assert_tracks(position, angle, image, steps):
    for index, step in enumerate(steps):
        assert_particles(Particles(None, position[index], angle[index], image[index]), step)


def plain_steps(path, *, same_lengths=True, last=None):
    """Check the frames (or the `last` few) and samples with plain h5py; return the steps of both."""
    with h5py.File(path, "r") as file:
        swarm = file["particles/swarm"]
        steps = swarm["position/step"][:]
        position, angle, image = (swarm[name]["value"] for name in ("position", "angle", "image"))
        if same_lengths:
            assert len(position) == len(angle) == len(image) == len(swarm["position/time"]) == len(steps)
        chosen = slice(max(len(steps) - last, 0) if last else 0, len(steps))
        assert np.array_equal(swarm["position/time"][chosen], steps[chosen] * DT)
        for step, *fields in zip(steps[chosen], position[chosen], angle[chosen], image[chosen], strict=True):
            assert_particles(Particles(None, *fields), step, precision=position.dtype)
        samples = file["observables/polar_order/step"][:]
        for name, expected in zip(("polar", "spatial", "nematic"), orders(samples), strict=True):
            values = file[f"observables/{name}_order/value"][:]
            assert np.array_equal(values if same_lengths else values[: len(samples)], expected)
        if "tracked" in file["particles"]:
            tracked, series = file["particles/tracked"], file["observables"]
            assert np.array_equal(tracked["angle/step"], samples)
            assert_tracks(*(tracked[name]["value"][:] for name in ("position", "angle", "image")), samples)
            assert_others({k: series[k]["value"][:] for k in others(0) | others(4) if k in series}, samples)
            assert np.array_equal(swarm["species"], species_of(0, position.shape[1]))
            assert np.array_equal(tracked["species"], swarm["species"][:3])
    return steps.tolist(), samples.tolist()


def our_steps(path):
    """Check every frame and sample with `open_run`; return the steps of both."""
    with open_run(path) as run:
        for step, frame in zip(run.steps, run, strict=True):
            assert (frame.step, frame.time, frame.n) == (step, step * DT, run.n)
            assert_particles(frame, step, precision=run.config.output.precision)
        seen = run.observables
        assert np.array_equal([seen.polar_order, seen.spatial_order, seen.nematic_order], orders(seen.step))
        assert np.array_equal(seen.time, seen.step * DT)
        if (tracks := run.tracked) is not None:
            assert np.array_equal(tracks.step, seen.step) and np.array_equal(tracks.time, seen.time)
            assert_tracks(tracks.position, tracks.angle, tracks.image, seen.step)
            assert_others(seen.others, seen.step)
            assert np.array_equal(run[-1].species, species_of(0, run.n))
            assert np.array_equal(tracks.species, species_of(0, min(run.n, 3)))
            assert run[0].species_names == tracks.species_names == ("prey", "hunter")
        return run.steps.tolist(), seen.step.tolist()


def steps_until(last):
    """Return the steps of the frames and samples of an unbroken run."""
    return tuple([*range(0, last, every), last] for every in (FRAME_EVERY, OBSERVE_EVERY))


def assert_complete(path, last):
    assert plain_steps(path) == our_steps(path) == steps_until(last)
    with open_run(path) as run:
        assert run.finished
        assert_particles(run.last_state(), last)
