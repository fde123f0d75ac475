"""How far a run has come: a bar on a terminal, plain lines in a batch log."""

import os
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

STYLES = ("auto", "bar", "lines", "none")
_FIRST_LINE_SECONDS, _LINE_SECONDS = 2.0, 60.0
_LAUNCHERS = ("mpiexec", "mpirun", "prterun", "orterun")


class Progress:
    """Reports on standard error. `style` is one of `STYLES`, True for "auto", or False."""

    def __init__(self, style: bool | str, step: int, end: int, dt: float) -> None:
        if style in (True, "auto"):
            style = "bar" if _watched() else "lines"
        self._style, self._first, self._end, self._dt = style, step, end, dt
        self._began = self._last_line = time.monotonic()
        self._wait = _FIRST_LINE_SECONDS
        self._bar: Any = _bar(step, end) if style == "bar" else None

    def show(self, step: int, order: tuple[float, ...] | None) -> None:
        """Note that the run has reached `step`, with the latest Φ, Ψ and nematic order."""
        state = f"t = {step * self._dt:g} of {self._end * self._dt:g}"
        measured = f"polar order {order[0]:.3f}, spatial order {order[1]:.3f}" if order else ""
        now = time.monotonic()
        if self._bar is not None:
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


def _bar(step: int, end: int) -> Any:
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread
    layout = "{percentage:3.0f}% |{bar:16}| {remaining} left  {desc}"
    return tqdm(total=end, initial=step, bar_format=layout, mininterval=0.2, miniters=1, file=sys.stderr)


def _watched() -> bool:
    """Return whether standard error ends on a terminal or in a notebook, also through mpiexec's pipes."""
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        return True
    import psutil

    with suppress(OSError, psutil.Error):
        for parent in psutil.Process(os.getpid()).parents()[:3]:
            if parent.name().startswith(_LAUNCHERS):
                return str(Path(f"/proc/{parent.pid}/fd/2").readlink()).startswith(("/dev/pts", "/dev/tty"))
    return False
