"""The one loop of every run: advance to the next step at which something is due, and do that."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from mpiswarm.engine.domain import Domain


class Operation(Protocol):
    """Something that happens between steps, on all ranks together."""

    next_step: int

    def act(self, domain: "Domain") -> str | None:
        """Do what is due, move `next_step` on, and return a reason to stop, if there is one."""


class Every:
    """The schedule of an operation that is due at each multiple of `steps`, and at the `end`."""

    def __init__(self, steps: int, start: int, end: int) -> None:
        self._steps, self._end = steps, end
        self.done_with(start - 1)

    def done_with(self, step: int) -> None:
        """Set `next_step` to the first that is due after `step`."""
        following = (step // self._steps + 1) * self._steps
        self.next_step = min(following, self._end) if step < self._end else following


def run(domain: "Domain", operations: Sequence[Operation], end: int) -> str | None:
    """Take a domain to the step `end`. Return the reason, if an operation stops it before."""
    while True:
        for operation in operations:
            if operation.next_step <= domain.step and (reason := operation.act(domain)) and domain.step < end:
                return reason
        if domain.step >= end:
            return None
        domain.advance(min(end, *(operation.next_step for operation in operations)) - domain.step)
