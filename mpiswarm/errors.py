"""The failures that users are told about in one line, and the exit statuses that go with them."""

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_RESUMABLE = 75


class SwarmError(Exception):
    """A failure whose message names its cause and cure, so that it needs no traceback."""

    exit_status = EXIT_FAILURE


class InputError(SwarmError, ValueError):
    """A configuration, argument or file that cannot be used. Nothing was changed."""

    exit_status = EXIT_BAD_INPUT


class RunError(SwarmError, RuntimeError):
    """A run that could not go on, such as for lack of disk or memory. What it committed is whole."""


class StepError(RunError):
    """A failure of the simulation itself, which leaves its file open for what can still be saved."""


class CrowdedError(StepError):
    """Particles so close together that their pairs cannot be listed."""


class TornError(StepError):
    """A step that could not be completed, which leaves the particles in no state at all."""


class StepWarning(UserWarning):
    """`run.dt` is so large that the results will depend on it."""
