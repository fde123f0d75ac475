"""Letting the tiles' edges follow the work."""

from mpiswarm.config import MAX_STEPS
from mpiswarm.engine.balance import best_edges, counted_work
from mpiswarm.engine.domain import Domain

_LISTS = 8
_TOLERATED = 1.04
_WORTHWHILE = 0.98


class Balance:
    """Counts each rank's work at every eighth list, and moves the edges if that helps."""

    def __init__(self, domain: Domain) -> None:
        self.next_step = domain.step if domain.team.size > 1 else 2 * MAX_STEPS
        self._busiest = self._mean = 0.0

    @property
    def imbalance(self) -> float:
        """The busiest rank's work over the mean, in the whole run so far."""
        return self._busiest / self._mean if self._mean else 1.0

    def act(self, domain: Domain) -> None:
        domain.refresh()
        work = counted_work(domain)
        for axis, edges in enumerate(domain.edges):
            if domain.config.run.balance and len(edges) > 2 and work.max() > _TOLERATED * work.mean():
                edges, busiest = best_edges(domain, axis)
                if busiest < _WORTHWHILE * work.max():
                    domain.move_edges(axis, edges)
                    work = counted_work(domain)
        self._busiest += float(work.max())
        self._mean += float(work.mean())
        self.next_step = domain.step + _LISTS * domain.geometry.lifetime
