"""Ctrl-C for a swarm in memory: held back until every rank can stop at the same step."""

import math
import signal
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TYPE_CHECKING, Any

import numpy as np

from mpiswarm.parallel.communicator import Communicator

if TYPE_CHECKING:
    from mpiswarm.engine.domain import Domain

_PATIENCE = 2.0
"""Seconds after which a Ctrl-C that was held back between calls interrupts anyway, as a second one does."""
_LATENESS = 5.0
"""For so many seconds after it was stopped by another rank's Ctrl-C, a rank takes its own for the same.
In case it was a new one, it still ends a call that goes on for `_PATIENCE` more."""


class _Interrupts:
    """This process's SIGINT.

    One rank raising alone would leave the others waiting inside a call. So while a swarm on several ranks
    exists, a Ctrl-C between calls is held back too, for the next call to raise on all.
    """

    def __init__(self) -> None:
        self.holders: weakref.WeakSet[object] = weakref.WeakSet()
        self._earlier: Any = None
        self._depth = 0
        self._pending_since: float | None = None
        self._expected_until, self._doubted_until = 0.0, math.inf
        self._raised_alone = False

    @contextmanager
    def held(self, team: Communicator) -> Iterator[None]:
        """Let Ctrl-C interrupt on all ranks before the block, or after it. Collective."""
        main = threading.current_thread() is threading.main_thread()
        if main and (handler := signal.getsignal(signal.SIGINT)) != self._note and callable(handler):
            self._earlier = signal.signal(signal.SIGINT, self._note)
        self._depth += main
        self._doubted_until = math.inf
        try:
            self._agree(team)
            yield
            self._agree(team)
        finally:
            self._depth -= main
            if main and not self._depth and not self.holders:
                self._restore()

    def wish(self, domain: "Domain | None" = None) -> int:
        if time.monotonic() > self._doubted_until:
            self._pending_since, self._doubted_until = time.monotonic(), math.inf
        return self._pending_since is not None and threading.current_thread() is threading.main_thread()

    def grant(self, domain: "Domain", wish: int) -> str | None:
        return "SIGINT" if wish else None

    def _agree(self, team: Communicator) -> None:
        """A rank that has raised alone waits here for the others to do so, and to come back."""
        while True:
            alone, self._raised_alone = self._raised_alone, False
            wanted, behind = team.max(np.array([self.wish() or alone, not alone], dtype=np.int64)).tolist()
            if not (wanted and behind):
                return
            if not alone:
                if self._pending_since is None:
                    self._expected_until = time.monotonic() + _LATENESS
                self._deliver()

    def _note(self, number: int, frame: FrameType | None) -> None:
        now = time.monotonic()
        if now < self._expected_until:
            self._expected_until, self._doubted_until = 0.0, now + _PATIENCE
        elif not self._depth and not self.holders:
            self._pending_since = now
            self._restore()
        elif self._pending_since is None:
            self._pending_since = now
            if not self._depth:
                reminder = threading.Timer(_PATIENCE, self._remind, [now])
                reminder.daemon = True
                reminder.start()
        elif now - self._pending_since >= _PATIENCE:
            self._raised_alone = not self._depth
            self._deliver()

    def _remind(self, since: float) -> None:
        if self._pending_since == since and not self._depth:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def _deliver(self) -> None:
        self._pending_since = None
        (self._earlier or signal.default_int_handler)(signal.SIGINT, None)

    def _restore(self) -> None:
        if signal.getsignal(signal.SIGINT) == self._note and time.monotonic() >= self._expected_until:
            signal.signal(signal.SIGINT, self._earlier)
        if self._pending_since is not None:
            self._deliver()


INTERRUPTS = _Interrupts()
