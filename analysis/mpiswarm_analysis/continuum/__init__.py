"""The field equations of a configuration, solved in time.

result = evolve(config, "fields.h5")        # .density, .momentum, .nematic, .time, .resolved
result = open_fields("fields.h5")
"""

from mpiswarm_analysis.continuum.result import Evolution, FieldFrame, is_fields_file, open_fields
from mpiswarm_analysis.continuum.running import UnresolvedWarning, evolve

__all__ = ["Evolution", "FieldFrame", "UnresolvedWarning", "evolve", "is_fields_file", "open_fields"]
