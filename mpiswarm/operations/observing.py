"""Taking samples: order parameters, the user's formulas and functions, and tracked particles."""

import math
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from mpiswarm.engine.domain import Domain
from mpiswarm.engine.means import formula_mean
from mpiswarm.engine.order import OrderMeter
from mpiswarm.engine.transfer import first_particles, gathered_frame
from mpiswarm.errors import StepError
from mpiswarm.frame import ORDERS, Frame, Particles
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.io.series import Sample
from mpiswarm.operations.loop import Every

Observer = Callable[[Domain], Sample]
"""Collective. It returns some of a sample's values, at least on rank 0."""


class Samples(Protocol):
    """Where samples go: a run file, or memory. Only what rank 0 hands over counts."""

    def add_sample(self, step: int, sample: Sample) -> None: ...
    def add_tracked(self, step: int, particles: Particles) -> None: ...


class Observe(Every):
    """Hands a sample to the sink at every `output.observe_every`. `latest` is the last one."""

    def __init__(self, domain: Domain, observers: list[Observer], sink: Samples) -> None:
        run = domain.config.run
        super().__init__(run.steps_in(domain.config.output.observe_every), domain.step, run.steps)
        self._observers, self._sink = observers, sink
        self.latest: Sample = {}

    def act(self, domain: Domain) -> None:
        domain.refresh()
        began = perf_counter()
        self.latest = {name: value for observe in self._observers for name, value in observe(domain).items()}
        self._sink.add_sample(domain.step, self.latest)
        if track := domain.config.output.track:
            self._sink.add_tracked(domain.step, first_particles(domain, track))
        self.done_with(domain.step)
        domain.seconds.output += perf_counter() - began


class OrderParameters:
    """Φ, Ψ and the nematic order of all particles, and of each species that has any."""

    def __init__(self, domain: Domain) -> None:
        self._meter, species = OrderMeter(domain), domain.config.system.species or {}
        self._names = {
            kind: [f"{name}/{order}" for order in ORDERS]
            for kind, name in enumerate(species)
            if species[name]
        }

    def __call__(self, domain: Domain) -> Sample:
        sample = dict(zip(ORDERS, self._meter.measure(), strict=True))
        for kind, names in self._names.items():
            sample |= zip(names, self._meter.measure(kind), strict=True)
        return sample


class FormulaMeans:
    """The means of `output.observables`."""

    def __init__(self, domain: Domain) -> None:
        self._trees = domain.config.observables()
        self._warned: set[str] = set()

    def __call__(self, domain: Domain) -> Sample:
        sample = {
            name: formula_mean(domain, f"output.observables.{name}", tree)
            for name, tree in self._trees.items()
        }
        for name, value in sample.items():
            if math.isnan(value) and name not in self._warned and domain.team.is_root:
                self._warned.add(name)
                warnings.warn(
                    f"output.observables.{name} is not finite for some particle at "
                    f"t = {domain.step * domain.config.run.dt:g}; such samples are NaN",
                    stacklevel=1,
                )
        return sample


class Functions:
    """The user's functions of a frame. Rank 0 calls them, once for each sample that the run does not have."""

    def __init__(self, functions: Mapping[str, Callable[[Frame], Any]], writer: RunWriter | None) -> None:
        self._functions = functions
        self._shapes, self._done = (
            (dict(writer.observable_shapes), writer.last_sample()) if writer else ({}, -1)
        )

    def __call__(self, domain: Domain) -> Sample:
        if domain.step <= self._done:
            return {}
        frame, sample, cause, failure = gathered_frame(domain, everywhere=False), {}, None, None
        for name, function in self._functions.items() if domain.team.is_root else ():
            try:
                # One function's changes to its frame must not reach the next.
                sample[name] = self._checked(
                    name, function(deepcopy(frame) if len(self._functions) > 1 else frame)
                )
            except (Exception, SystemExit) as error:
                cause = error
                failure = StepError(
                    f"the observable {name} failed at t = {frame.time:g}: {type(error).__name__}: {error}"
                )
                break
        try:
            domain.team.agree(failure)
        except StepError as error:
            raise error from cause
        return sample

    def _checked(self, name: str, value: object) -> Any:
        array = np.asarray(value)
        if array.dtype.kind not in "biuf" or not array.size:
            raise TypeError(f"it must return a real number or an array of them, not {value!r:.60}")
        if (shape := self._shapes.setdefault(name, array.shape)) != array.shape:
            raise ValueError(f"it returned the shape {array.shape}, and at earlier samples {shape}")
        return array.astype(np.float64)
