"""Requests to stop early: signals, and a limit on wall-clock time."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TYPE_CHECKING, Any, Self

from mpiswarm.errors import SwarmError
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.ending import flush_output

if TYPE_CHECKING:
    from mpiswarm.engine.domain import Domain

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
WALLTIME = "the wall-time limit"
# A launcher may pass on a Ctrl-C that its ranks have also had from the terminal.
_ECHO_SECONDS = 1.0


class StopRequest:
    """While it is entered, notes SIGUSR1, SIGTERM and SIGINT instead of dying. A second Ctrl-C interrupts."""

    def __init__(self, max_walltime: float | None = None) -> None:
        self._deadline = None if max_walltime is None else time.monotonic() + max_walltime
        self._signals: list[str] = []
        self._interrupted_at: float | None = None
        self._previous: dict[signal.Signals, Any] = {}

    @property
    def reason(self) -> str | None:
        """Why this rank wants to stop, if it does."""
        if not self._signals and self._deadline is not None and time.monotonic() >= self._deadline:
            return WALLTIME
        return next(iter(self._signals), None)

    def wish(self, domain: "Domain") -> int:
        return self.reason is not None

    def grant(self, domain: "Domain", wish: int) -> str | None:
        return next(filter(None, domain.team.allgather(self.reason))) if wish else None

    def pass_on(self, team: Communicator) -> None:
        """Once the block is left, hand SIGTERM and Ctrl-C on, on every rank if any had them. Collective."""
        signals = {name for names in team.allgather(self._signals) for name in names}
        if "SIGTERM" in signals:
            # By default the process now ends without flushing, and its launcher may end the others.
            flush_output()
            team.allgather(None)
            signal.raise_signal(signal.SIGTERM)
        if "SIGINT" in signals:
            raise KeyboardInterrupt

    @contextmanager
    def passing_on(self, team: Communicator) -> Iterator[Self]:
        """Enter, and afterwards `pass_on`, also after a failure that all ranks share."""
        try:
            with self:
                yield self
        except SwarmError:
            self.pass_on(team)
            raise
        self.pass_on(team)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._note) for number in SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        self._previous = {}

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT:
            self._interrupted_at = self._interrupted_at or time.monotonic()
            if time.monotonic() - self._interrupted_at > _ECHO_SECONDS:
                raise KeyboardInterrupt
        self._signals.append(signal.Signals(number).name)
