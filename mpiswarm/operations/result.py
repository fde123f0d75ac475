"""What `simulate` and `resume` hand back."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from mpiswarm.config import Config
from mpiswarm.errors import InputError, SwarmError
from mpiswarm.frame import Frame
from mpiswarm.io.runfile import RunFile
from mpiswarm.io.series import Observables, Tracks
from mpiswarm.operations.outcome import Outcome

MOST_KEPT = 2**21
"""A last frame or tracks with more rows than this stay in the run file until they are asked for."""

_PARTS: dict[str, Callable[[RunFile], Any]] = {
    "frame": RunFile.last_state,
    "observables": lambda run: run.observables,
    "tracked": lambda run: run.tracked,
}


class Result:
    """A run as it stood when it ended. `path` is its run file, if there is one.

    `config` is its configuration, with the number of particles and the seed filled in. `finished` is false if
    it stopped before `run.t_end`.

    It does not change when that file is resumed, overwritten or deleted. Only a swarm of over two million
    particles is read when it is first asked for, and raises InputError if the file has changed by then.
    """

    def __init__(self, outcome: Outcome, path: Path | None, parts: dict[str, Any] | None = None) -> None:
        self.config: Config = outcome.config
        self.finished: bool = outcome.finished
        self.path = path
        self._parts, self._location = parts or {}, path and path.absolute()
        self._mark: tuple[str, int] = "", outcome.step

    @classmethod
    def of_file(cls, outcome: Outcome, path: Path) -> Self:
        """Return the result of a run that has just written `path`."""
        result = cls(outcome, path)
        with RunFile(path) as run:
            result._mark = run.identity, outcome.step
            result._check(run)
            result._parts["observables"] = series = run.observables
            rows = {"frame": run.n, "tracked": run.config.output.track * len(series.step)}
            result._parts |= {name: _PARTS[name](run) for name in rows if rows[name] <= MOST_KEPT}
        return result

    @property
    def frame(self) -> Frame:
        """The last state."""
        return self._part("frame")

    @property
    def observables(self) -> Observables:
        """Φ, Ψ, nematic order and the user's observables through the whole run."""
        return self._part("observables")

    @property
    def tracked(self) -> Tracks | None:
        """The first `output.track` particles at every sample, if there are any."""
        return self._part("tracked")

    def __repr__(self) -> str:
        return f"<Result: {'finished' if self.finished else 'stopped'}, {self.path or 'in memory'}>"

    def _part(self, name: str) -> Any:
        if name not in self._parts:
            assert self._location is not None
            try:
                with RunFile(self._location) as run:
                    self._check(run)
                    self._parts[name] = _PARTS[name](run)
            except SwarmError as error:
                raise InputError(
                    f"this result's {name} was too large to keep in memory, and {error}"
                ) from None
        return self._parts[name]

    def _check(self, run: RunFile) -> None:
        if (run.identity, int(run.steps[-1])) != self._mark:
            raise InputError(f"{self.path} has been overwritten or resumed since; read it with open_run")
