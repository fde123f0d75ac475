"""Sharing loops among the cores. The transforms, matrix products and compiled loops all release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Below this many numbers in all, waking a thread costs more than it saves.
_LEAST_SHARED = 1 << 16


class Threads:
    """`count` threads, of which the caller is one. Results do not depend on their number."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def each(self, work: Callable[[slice], object], items: int, cost: int, batch: int = 1 << 15) -> None:
        """Call `work` on slices that cover `items`, each of `cost` numbers, about `batch` numbers a time."""
        size = max(1, batch // cost)
        parts = iter([slice(first, min(first + size, items)) for first in range(0, items, size)])

        def drain() -> None:
            for part in parts:
                work(part)

        pool = self._pool if items * cost >= _LEAST_SHARED else None
        others = [pool.submit(drain) for _ in range(self.count - 1)] if pool else []
        try:
            drain()
        finally:
            for other in others:
                other.result()

    def close(self) -> None:
        """End the threads."""
        if self._pool:
            self._pool.shutdown()
