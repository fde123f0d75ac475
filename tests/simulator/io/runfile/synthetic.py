"""A stand-in for the simulator: states that are a formula of step and id, written as the driver writes."""

import os
from pathlib import Path

import h5py
import numpy as np

from mpiswarm.config import Config, Output, Run, System
from mpiswarm.frame import Particles
from mpiswarm.io.runfile import open_run
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.parallel.communicator import Communicator

BOX = (10.0, 7.3)
DT = 0.25
FRAME_EVERY = 4
OBSERVE_EVERY = 2
ALONE = Communicator()


def program_environment():
    """Return what another process needs in its environment to import this module."""
    folders = (str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH"))
    return {"PYTHONPATH": os.pathsep.join(filter(None, folders))}


def configure(n=5, steps=12, **output):
    return Config(
        system=System(box=BOX, n=n, seed=1),
        run=Run(dt=DT, t_end=steps * DT),
        output=Output(frame_every=FRAME_EVERY * DT, observe_every=OBSERVE_EVERY * DT, **output),
    )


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
            writer.record(step, *orders(step))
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
    with RunWriter.create(path, config, team, overwrite=overwrite) as writer:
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
        assert len(set(team.allgather(len(pieces)))) == 1
        ids = np.concatenate(team.allgather(np.concatenate([piece.id for piece in pieces])))
        assert np.array_equal(np.sort(ids), np.arange(writer.config.system.count))
        writer.reconfigure(config or writer.config)
        drive(writer, team, **options)
    return step


def commit_always(writer, step):
    writer.commit()


def assert_particles(found, step, first=0, precision="float64"):
    expected = state(step, first, first + len(found.angle))
    assert np.array_equal(found.position, expected.position.astype(precision))
    assert np.array_equal(found.angle, expected.angle.astype(precision))
    assert np.array_equal(found.image, expected.image)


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
        return run.steps.tolist(), seen.step.tolist()


def steps_until(last):
    """Return the steps of the frames and samples of an unbroken run."""
    return tuple([*range(0, last, every), last] for every in (FRAME_EVERY, OBSERVE_EVERY))


def assert_complete(path, last):
    assert plain_steps(path) == our_steps(path) == steps_until(last)
    with open_run(path) as run:
        assert run.finished
        assert_particles(run.last_state(), last)
