"""Fetching the rows that a list names, and adding to their sums, a vector at a time."""

from typing import Any

from mpiswarm.kernels.layout import LAG
from mpiswarm.kernels.vectors import I64, Array, Value, Variable, loop, stack
from mpiswarm.kernels.vectors.control import hidden

Shares = dict[int, Value]
"""What one pair in each lane adds to some of a particle's sums, by channel."""


class Stream:
    """The rows that `names` lists. Each vector of `lanes` is fetched once and then added to, in order.

    A pair's arithmetic is a long chain, and a processor can keep only so many instructions waiting for it.
    So the rows are fetched one vector early, and the sums follow `LAG` vectors late. The names that this
    reaches before and after the list must be rows too; they get nothing.
    """

    def __init__(self, names: Array, rows: Array, sums: Array, lanes: int, channels: int) -> None:
        self.names, self._rows, self._sums = names, rows, sums
        self._lanes, self._size = lanes, LAG * lanes
        self._next = [Variable(column) for column in self._gather(names)]
        self._rings = [stack(I64, self._size) for _ in range(channels)]
        zeros = hidden(Value.constant(0, I64)).spread(
            lanes
        )  # LLVM would call memset, which near code cannot.
        for ring in self._rings:
            for at in range(0, self._size, lanes):
                ring[at] = zeros
        self._kinds: dict[int, Any] = {}

    def fetch(self, at: Value) -> list[Value]:
        """Return the four columns of the rows that are named from `at` on."""
        columns = [column.value for column in self._next]
        for column, value in zip(self._next, self._gather(self.names.after(at + self._lanes)), strict=True):
            column.value = value
        return columns

    def add(self, at: Value, shares: Shares) -> None:
        """Add to the sums of the rows that are named from `at` on."""
        self._kinds = {channel: share.kind for channel, share in shares.items()}
        self._settle(at)
        for channel, share in shares.items():
            self._rings[channel].viewed(share.kind)[at % self._size] = share

    def finish(self, end: Value) -> None:
        """Complete the sums, once all vectors before `end` have been added."""
        for at in loop(end, end + self._size, self._lanes):
            self._settle(at)

    def _gather(self, names: Array) -> list[Value]:
        return self._rows.gather_rows([names[lane] for lane in range(self._lanes)])

    def _settle(self, at: Value) -> None:
        """Add what has waited longest, lane after lane, so that a row may come twice."""
        for lane in range(self._lanes):
            sums = self._sums.after(self.names.after(at)[lane - self._size], 2 * len(self._rings))
            for channel, kind in self._kinds.items():
                share = self._rings[channel].viewed(kind).after(at % self._size)[lane]
                sums[channel] += share.to(I64, signed=True)
