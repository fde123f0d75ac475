"""`strength_at`, under the name by which users' scripts import it."""

from mpiswarm.config import strength_at

__all__ = ["strength_at"]
