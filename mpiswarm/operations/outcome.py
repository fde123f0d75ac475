"""What a run reports when it ends."""

from dataclasses import dataclass

from mpiswarm.config import Config


@dataclass(frozen=True)
class Performance:
    """The cost of the `steps` that this launch took, in `seconds` of wall-clock time on `ranks` ranks.

    `forces` (with the move), `lists`, `exchange` (with waiting) and `output` (with the order parameters) are
    the ranks' mean seconds. `imbalance` is the busiest rank's counted work over the mean. `messages` and
    `bytes_sent` went to neighbours, from the mean rank. `peak_memory` is the sum over the ranks, in bytes.
    `tiles` are the ranks along x and y, and `ghosts` those of the mean rank at the end.
    """

    ranks: int
    steps: int
    seconds: float
    forces: float
    lists: float
    exchange: float
    output: float
    imbalance: float
    messages: float
    bytes_sent: float
    peak_memory: int
    tiles: tuple[int, int]
    ghosts: float


@dataclass(frozen=True)
class Outcome:
    """Where a run stands. `reason` says why it stopped early; `order` is the latest Φ, Ψ and nematic order.

    `order` and `performance` are None if there was nothing left to do.
    """

    config: Config
    step: int
    finished: bool
    reason: str | None = None
    order: tuple[float, ...] | None = None
    performance: Performance | None = None
