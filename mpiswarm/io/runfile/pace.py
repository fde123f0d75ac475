"""When to commit. A commit waits for the disk, so commits are spaced to take a small share of the time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_COMMIT_SHARE = 0.0025
_SHORTEST_WAIT = 0.25
_LONGEST_FRAME_WAIT = 5.0
_LONGEST_SAMPLE_WAIT = 30.0
_MOST_WAITING_BYTES = 2**23
# A run cannot resume from a float32 frame, so one gets an exact copy if the last is this many seconds old.
_EXACT_COPY_SECONDS = 10.0


class Pace:
    """The writer's clock. `new_frames` says whether a frame waits for the next commit."""

    def __init__(self) -> None:
        self.new_frames = False
        self._committed_at = self._exact_at = time.monotonic()
        self._commit_seconds = 0.0

    def commit_due(self, waiting_bytes: int) -> bool:
        """Return whether it is time to commit, while samples of `waiting_bytes` are held in memory."""
        if not (self.new_frames or waiting_bytes):
            return False
        longest = _LONGEST_FRAME_WAIT if self.new_frames else _LONGEST_SAMPLE_WAIT
        wait = min(max(self._commit_seconds / _COMMIT_SHARE, _SHORTEST_WAIT), longest)
        return waiting_bytes > _MOST_WAITING_BYTES or time.monotonic() - self._committed_at >= wait

    @property
    def exact_copy_due(self) -> bool:
        """Whether the last restart point is old."""
        return time.monotonic() - self._exact_at > _EXACT_COPY_SECONDS

    def note_exact_copy(self) -> None:
        """Note that a restart point was written."""
        self._exact_at = time.monotonic()

    @contextmanager
    def committing(self) -> Iterator[None]:
        """Time a commit."""
        started = time.monotonic()
        yield
        self.new_frames, self._committed_at = False, time.monotonic()
        self._commit_seconds = self._committed_at - started
