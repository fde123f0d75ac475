"""What a torque is. A law is a few formulas and their values, which kernels, theory and fits all read."""

from mpiswarm.config import Config
from mpiswarm.laws import selective, typed
from mpiswarm.laws.evaluating import evaluate
from mpiswarm.laws.law import Law, Term
from mpiswarm.laws.schedules import at_time, scheduled_keys, schedules_of

__all__ = ["Law", "Term", "at_time", "evaluate", "law_of", "scheduled_keys", "schedules_of"]


def law_of(config: Config) -> Law:
    """Return the law of a configuration. If a start file gives the species, resolve it first."""
    config.check_species()
    kind = selective if config.model.torque is None else typed
    return Law.of(config, kind.terms(config.model), kind.values(config.model))
