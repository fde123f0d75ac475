"""The outer loop of a run: advance, observe, write, and ask whether to stop."""

import resource
import sys
from dataclasses import astuple
from functools import partial
from time import perf_counter
from typing import Protocol

import numpy as np

from mpiswarm.engine.order import measure_order
from mpiswarm.engine.slab import Slab
from mpiswarm.engine.transfer import id_blocks
from mpiswarm.errors import RunError
from mpiswarm.io.runfile.transport import Blocks
from mpiswarm.operations.outcome import Outcome, Performance
from mpiswarm.operations.progress import Progress
from mpiswarm.operations.stopping import StopRequest

_POLL_SECONDS = 0.1


class Sink(Protocol):
    """Where a run's output goes; `mpiswarm.io.runfile.writer.RunWriter` documents the methods."""

    @property
    def commit_due(self) -> bool: ...
    def record(self, step: int, polar_order: float, spatial_order: float, nematic_order: float) -> None: ...
    def write_frame(self, step: int, blocks: Blocks, *, provisional: bool = False) -> None: ...
    def write_restart(self, step: int, blocks: Blocks) -> None: ...
    def commit(self) -> None: ...
    def close(self, finished: bool) -> None: ...


class Loop:
    """Takes a slab to the end of its run, or to a step at which all ranks agree to stop."""

    def __init__(self, slab: Slab, sink: Sink, stop: StopRequest, progress: bool | str) -> None:
        self._slab, self._sink, self._stop = slab, sink, stop
        run, output = slab.config.run, slab.config.output
        self._first, self._end = slab.step, run.steps
        self._frame_steps, self._observe_steps = (
            run.steps_in(output.frame_every),
            run.steps_in(output.observe_every),
        )
        self._blocks = partial(id_blocks, slab)
        self._progress = Progress(slab.team.is_root and progress, slab.step, run.steps, run.dt)
        self._order: tuple[float, float, float] | None = None
        self._poll_steps, self._poll_at = 1, slab.step
        self._began = self._polled = self._restart_written = perf_counter()

    def run(self) -> Outcome:
        """Run, and close the sink."""
        slab, reason = self._slab, None
        try:
            self._write_due_output()
            while slab.step < self._end and not (reason := self._poll()):
                due = (
                    slab.step // every * every + every for every in (self._frame_steps, self._observe_steps)
                )
                slab.advance(min(*due, self._poll_at, self._end) - slab.step)
                self._write_due_output()
            self._close(finished=reason is None)
            self._progress.show(slab.step, self._order)
        except RunError as error:
            if not slab.crowded or slab.step == 0:
                raise
            self._close(finished=False)
            raise RunError(
                f"{error}. The run stopped at t = {slab.step * slab.config.run.dt:g} and resumes from there"
            ) from None
        finally:
            self._progress.close()
        return Outcome(slab.config, slab.step, reason is None, reason, self._order, self._performance())

    def _write_due_output(self) -> None:
        step = self._slab.step
        observe, frame = (
            step % every == 0 or step == self._end for every in (self._observe_steps, self._frame_steps)
        )
        if observe:
            self._slab.refresh()
        began = perf_counter()
        if observe:
            self._order = measure_order(self._slab)
            self._sink.record(step, *self._order)
        if frame:
            self._sink.write_frame(step, self._blocks)
        self._slab.seconds.output += perf_counter() - began

    def _poll(self) -> str | None:
        """About ten times a second, agree on what the clock asks for. Return a reason to stop, if any."""
        slab, now = self._slab, perf_counter()
        if slab.step < self._poll_at:
            return None
        reason, every = self._stop.reason, slab.config.output.restart_seconds
        commit = slab.team.is_root and self._sink.commit_due
        wishes = np.array(
            [reason is not None, 0 < every <= now - self._restart_written, commit, now - self._polled]
        )
        stop, restart, commit, elapsed = slab.team.max(wishes).tolist()
        if stop:
            return next(filter(None, slab.team.allgather(reason)))
        agreed = perf_counter()
        if restart:
            self._sink.write_restart(slab.step, self._blocks)
            self._restart_written = perf_counter()
        elif commit:
            self._sink.commit()
        self._progress.show(slab.step, self._order)
        self._polled = perf_counter()
        slab.seconds.exchange += agreed - now
        slab.seconds.output += self._polled - agreed
        self._poll_steps = max(1, int(self._poll_steps * min(4.0, _POLL_SECONDS / max(elapsed, 1e-9))))
        self._poll_at = slab.step + self._poll_steps
        return None

    def _close(self, finished: bool) -> None:
        began = perf_counter()
        if not finished:
            self._sink.write_frame(self._slab.step, self._blocks, provisional=True)
            self._sink.write_restart(self._slab.step, self._blocks)
        self._sink.close(finished)
        self._slab.seconds.output += perf_counter() - began

    def _performance(self) -> Performance:
        slab, ranks = self._slab, self._slab.team.size
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        own = [
            perf_counter() - self._began,
            *astuple(slab.seconds),
            slab.ring.messages,
            slab.ring.bytes_sent,
            peak,
        ]
        seconds, forces, lists, exchange, output, messages, sent, peak = (
            slab.team.sum(np.array(own)) / ranks
        ).tolist()
        return Performance(
            ranks, slab.step - self._first, seconds, forces, lists, exchange, output, slab.balancer.imbalance,
            messages, sent, round(peak * ranks),
        )  # fmt: skip
