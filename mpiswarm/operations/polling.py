"""Agreeing, about ten times a second, on all that depends on a clock or a signal."""

from collections.abc import Sequence
from time import perf_counter
from typing import Protocol

import numpy as np

from mpiswarm.engine.domain import Domain

_SECONDS = 0.1


class Watcher(Protocol):
    """Something that a rank may want at any moment, but that all must do at one step."""

    def wish(self, domain: Domain) -> int:
        """Return what this rank wants, or 0. Not collective."""

    def grant(self, domain: Domain, wish: int) -> str | None:
        """Act on the highest wish of any rank, also on 0, and return a reason to stop, if there is one."""


class Poll:
    """Asks the `watchers` in turn, until one stops the run."""

    def __init__(self, watchers: Sequence[Watcher]) -> None:
        self._watchers, self._steps = watchers, 1
        self.begin(0, 0)

    def begin(self, step: int, steps: int) -> None:
        """Start the clock anew, and act in so many steps."""
        self.next_step, self._polled = step + steps, perf_counter()

    def go_on(self, step: int) -> None:
        """Start the clock anew after a pause, at the pace that was found before it."""
        self.begin(step, self._steps)

    def act(self, domain: Domain) -> str | None:
        now = perf_counter()
        own = [now - self._polled, *(watcher.wish(domain) for watcher in self._watchers)]
        elapsed, *wishes = domain.team.max(np.array(own)).tolist()
        domain.seconds.exchange += perf_counter() - now
        self._steps = max(1, int(self._steps * min(4.0, _SECONDS / max(elapsed, 1e-9))))
        for watcher, wish in zip(self._watchers, wishes, strict=True):
            if reason := watcher.grant(domain, int(wish)):
                return reason
        self.go_on(domain.step)
        return None
