"""How far a run or a sweep has come: a bar on a terminal or in a notebook, plain lines in a batch log."""

import fcntl
import os
import stat
import sys
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta
from pathlib import Path
from typing import Any
from weakref import WeakSet

STYLES = ("auto", "bar", "lines", "none")
_FIRST_LINE_SECONDS, _LINE_SECONDS = 2.0, 60.0
_LAUNCHERS = ("mpiexec", "mpirun", "prterun", "orterun")
_NOTEBOOK_COLUMNS = 100
_FORWARDING_SECONDS = 1.0
_LAYOUT = "{percentage:3.0f}% |{bar:16}| {remaining} left  {desc}"
_BARS: "WeakSet[Any]" = WeakSet()
_SWEEP: "ContextVar[SweepProgress | None]" = ContextVar("sweep", default=None)


class Progress:
    """Reports on standard error. `style` is one of `STYLES`, True for "auto", or False."""

    def __init__(self, style: bool | str, step: int, end: int, dt: float) -> None:
        if style in (True, "auto"):
            style = "bar" if _watched() else "lines"
        self._style, self._first, self._end, self._dt = style, step, end, dt
        self._began = self._last_line = time.monotonic()
        self._wait = _FIRST_LINE_SECONDS
        self._bar: Any = None

    def show(self, step: int, order: tuple[float, ...] | None) -> None:
        """Note that the run has reached `step`, with the latest Φ, Ψ and nematic order."""
        state = f"t = {step * self._dt:g} of {self._end * self._dt:g}"
        measured = f"polar order {order[0]:.3f}, spatial order {order[1]:.3f}" if order else ""
        now = time.monotonic()
        if sweep := _SWEEP.get():
            sweep.show(step / max(self._end, 1), state)
        elif self._style == "bar":
            # The bar begins only now, so that no word about compiling lands on its line.
            self._bar = _bar(step, self._end, state) if self._bar is None else self._bar
            self._bar.set_description_str(f"{state}  {measured}", refresh=False)
            self._bar.update(step - self._bar.n)
        elif self._style == "lines" and now - self._last_line >= self._wait and step > self._first:
            left = timedelta(
                seconds=min(round((now - self._began) * (self._end - step) / (step - self._first)), 10**12)
            )
            parts = (f"{state} ({step / self._end:.0%})", measured, f"{left} left")
            with suppress(OSError):  # A log that cannot be written is no reason to lose a run.
                print(", ".join(filter(None, parts)), file=sys.stderr, flush=True)
            self._last_line, self._wait = now, min(2 * self._wait, _LINE_SECONDS)

    def close(self) -> None:
        """End the bar's line."""
        if self._bar is not None:
            self._bar.close()
            _await_forwarding()


class SweepProgress:
    """Reports on a sweep's `points`: a line as each starts and ends, or in a notebook one bar for all."""

    def __init__(self, shown: bool, points: int) -> None:
        self._as_bar, self._shown, self._points = shown and in_notebook(), shown, points
        self._done = 0
        self._bar: Any = None

    @contextmanager
    def point(self) -> Iterator[None]:
        """Count the block as one point, and let its run move the bar."""
        token = _SWEEP.set(self if self._as_bar else None)
        try:
            yield
        finally:
            _SWEEP.reset(token)
            self._done += 1

    def show(self, share: float, state: str) -> None:
        """Note that this `share` of the current point is done."""
        text = f"point {self._done + 1} of {self._points}, {state}"
        bar = self._bar = _bar(self._done, self._points, text) if self._bar is None else self._bar
        bar.set_description_str(text, refresh=False)
        bar.n = self._done + share
        bar.update(0)

    def tell(self, line: str) -> None:
        """Say that a point starts or ends, unless the bar shows it."""
        if self._shown and not self._as_bar:
            self.say(line)

    def say(self, line: str) -> None:
        """Write a line, above the bar if there is one."""
        if self._bar is not None:
            self._bar.clear()
        say(line)

    def close(self) -> None:
        """End the bar's line."""
        if self._bar is not None:
            self._bar.close()


def say(line: str) -> None:
    """Write a line to standard error at once, so that the lines of different ranks do not mingle."""
    sys.stderr.write(line + "\n")
    sys.stderr.flush()


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def shows_bars() -> bool:
    """Return whether standard error is this process's own terminal, or a notebook's cell."""
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def new_bar(**options: Any) -> Any:
    """Return a tqdm bar on standard error. It is plain text, so a notebook needs no widgets for it."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread
    if in_notebook():
        # A cell cannot move its cursor up. So nested bars take turns on one line, where the outermost stays.
        outermost = all(other.disable for other in _BARS)
        options |= {"position": 0, "ncols": _NOTEBOOK_COLUMNS, "leave": outermost}
    _BARS.add(bar := tqdm(mininterval=0.2, file=sys.stderr, **options))
    return bar


def _bar(done: int, total: int, text: str) -> Any:
    return new_bar(total=total, initial=done, desc=text, bar_format=_LAYOUT, miniters=0)


def _await_forwarding() -> None:
    """Wait until a launcher has read standard error. It may else forward later standard output first."""
    deadline = time.monotonic() + _FORWARDING_SECONDS
    with suppress(OSError, ValueError):
        if in_notebook() or not stat.S_ISFIFO(os.fstat(pipe := sys.stderr.fileno()).st_mode):
            return
        while any(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4))) and time.monotonic() < deadline:
            time.sleep(0.002)


def _watched() -> bool:
    """Return whether standard error ends on a terminal or in a notebook, also through mpiexec's pipes."""
    if shows_bars():
        return True
    import psutil

    with suppress(OSError, psutil.Error):
        for parent in psutil.Process(os.getpid()).parents()[:3]:
            if parent.name().startswith(_LAUNCHERS):
                return str(Path(f"/proc/{parent.pid}/fd/2").readlink()).startswith(("/dev/pts", "/dev/tty"))
    return False
