"""The note that a step leaves of the first torque or turn that it could not add."""

from typing import Any

from mpiswarm.kernels.vectors import F64, Value, when

NONE, TORQUE, TURN = 0, 1, 2
LENGTH = 10
"""A note holds its cause, the step, and the rows of the particle and its neighbour."""


def note_fault(scene: Any, cause: int, step: Value, starts: list[Value]) -> None:
    """Keep the rows that begin at the elements `starts`, unless there is a note already."""
    with when(scene.fault[0] <= float(NONE)):
        scene.fault[0], scene.fault[1] = cause, step.to(F64)
        for number, start in enumerate(starts):
            scene.fault[2 + 4 * number] = scene.rows.load(start, 4)
