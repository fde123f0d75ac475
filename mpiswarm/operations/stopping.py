"""Requests to stop early: signals, and a limit on wall-clock time."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
WALLTIME = "the wall-time limit"
# A launcher may pass on a Ctrl-C that its ranks have also had from the terminal.
_ECHO_SECONDS = 1.0


class StopRequest:
    """While it is entered, notes SIGUSR1, SIGTERM and SIGINT instead of dying. A second Ctrl-C interrupts."""

    def __init__(self, max_walltime: float | None = None) -> None:
        self._deadline = None if max_walltime is None else time.monotonic() + max_walltime
        self._signal: str | None = None
        self._interrupted_at: float | None = None
        self._previous: dict[signal.Signals, Any] = {}

    @property
    def reason(self) -> str | None:
        """Why this rank wants to stop, if it does."""
        if self._signal is None and self._deadline is not None and time.monotonic() >= self._deadline:
            return WALLTIME
        return self._signal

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
        self._signal = self._signal or signal.Signals(number).name
