"""A whole run: its operations, put in order, and what is saved when it ends early."""

import resource
import sys
from contextlib import closing
from dataclasses import astuple
from time import perf_counter

import numpy as np

from mpiswarm.engine.domain import Domain
from mpiswarm.errors import CrowdedError, RunError, StepError, TornError
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.io.series import Memory
from mpiswarm.operations import loop, preparing, writing
from mpiswarm.operations.balancing import Balance
from mpiswarm.operations.observing import FormulaMeans, Functions, Observe, Observer, OrderParameters
from mpiswarm.operations.outcome import Outcome, Performance
from mpiswarm.operations.polling import Poll, Watcher
from mpiswarm.operations.progress import Progress


def run_to_end(
    domain: Domain,
    sink: RunWriter | Memory,
    stops: list[Watcher],
    progress: bool | str,
    observe: preparing.Observe,
) -> Outcome:
    """Take a domain to the end of its run, or to where one of `stops` ends it, and close the sink."""
    run, first, began = domain.config.run, domain.step, perf_counter()
    writer = sink if isinstance(sink, RunWriter) else None
    observers: list[Observer] = [OrderParameters(domain)]
    observers += [FormulaMeans(domain)] if domain.config.output.observables else []
    observers += [Functions(observe, writer)] if observe else []
    samples, balance = Observe(domain, observers, sink), Balance(domain)
    with closing(Progress(domain.team.is_root and progress, first, run.steps, run.dt)) as display:
        shown = _Showing(display, samples)
        outputs: list[loop.Operation] = (
            [samples, writing.WriteFrames(domain, writer)] if writer else [samples]
        )
        poll = Poll([*stops, *([writing.Saving(writer)] if writer else []), shown])
        try:
            reason = loop.run(domain, [balance, *outputs, poll], run.steps)
        except StepError as error:
            if writer is None or (domain.step == 0 and isinstance(error, CrowdedError)):
                raise
            raise RunError(f"{error}. {_save(domain, writer, error)}") from error.__cause__
        if writer:
            writing.close(domain, writer, finished=reason is None)
        shown.grant(domain, 0)
    cost = _performance(domain, domain.step - first, perf_counter() - began, balance.imbalance)
    return Outcome(domain.config, domain.step, reason is None, reason, shown.order, cost)


def _save(domain: Domain, writer: RunWriter, error: RunError) -> str:
    """Keep what can be kept of a run that has failed, and say what that is."""
    if isinstance(error, TornError):
        writer.close(finished=False)
        return f"What was written to {writer.path} before then is whole"
    writing.close(domain, writer, finished=False)
    return f"The run stopped at t = {domain.step * domain.config.run.dt:g} and resumes from there"


class _Showing:
    """Keeps the display of progress up to date."""

    def __init__(self, display: Progress, samples: Observe) -> None:
        self._display, self._samples = display, samples

    @property
    def order(self) -> tuple[float, ...] | None:
        return tuple(float(self._samples.latest[name]) for name in ORDERS) if self._samples.latest else None

    def wish(self, domain: Domain) -> int:
        return 0

    def grant(self, domain: Domain, wish: int) -> None:
        self._display.show(domain.step, self.order)


def _performance(domain: Domain, steps: int, seconds: float, imbalance: float) -> Performance:
    ranks = domain.team.size
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    book = domain.book
    own = [seconds, *astuple(domain.seconds), book["messages"], book["bytes"], peak, book["ghosts"]]
    seconds, forces, lists, exchange, output, messages, sent, peak, ghosts = (
        domain.team.sum(np.array(own)) / ranks
    ).tolist()
    return Performance(
        ranks, steps, seconds, forces, lists, exchange, output, imbalance, messages, sent,
        round(peak * ranks), domain.tiles, ghosts,
    )  # fmt: skip
