"""Writing a run file from all ranks, so that a kill at any moment leaves a file that resumes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self, TypeVar

from mpiswarm.config import Config
from mpiswarm.errors import InputError, RunError, SwarmError
from mpiswarm.frame import Particles
from mpiswarm.io.runfile.failures import write_failure
from mpiswarm.io.runfile.layout import Place
from mpiswarm.io.runfile.root_file import Reservation, RootFile, Sample
from mpiswarm.io.runfile.shares import read_shares
from mpiswarm.io.runfile.snapshot import HDF5_ERRORS, damaged
from mpiswarm.io.runfile.transport import Blocks, Transport
from mpiswarm.parallel.communicator import Communicator

T = TypeVar("T")

# A commit waits for the disk, so commits are spaced to take a small share of the time, within bounds.
_COMMIT_SHARE = 0.005
_SHORTEST_WAIT = 0.25
_LONGEST_FRAME_WAIT = 5.0
_LONGEST_SAMPLE_WAIT = 30.0
# A run cannot resume from a float32 frame, so one gets an exact copy if the last is this many seconds old.
_EXACT_COPY_SECONDS = 10.0


class RunWriter:
    """A run file that is open for writing; get one from `create` or `reopen`.

    Every method but `record` is collective. A `SwarmError` is raised on all ranks together, and ends the
    writer: the lock is released, and the file holds what was committed. `resume_step` is the newest step
    whose exact state is stored, or -1.
    """

    config: Config
    finished: bool
    resume_step: int

    def __init__(self, path: str | os.PathLike[str], team: Communicator) -> None:
        self.path = Path(path)
        self._team = team
        self._store: RootFile | None = None  # On rank 0 only.
        self._transport: Transport | None = None  # Once the run has begun.
        self._closed = False
        self._samples: list[Sample] = []
        self._new_frames = False
        self._committed_at = self._exact_at = time.monotonic()
        self._commit_seconds = 0.0

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], config: Config, team: Communicator, *, overwrite: bool
    ) -> Self:
        """Begin a new run. The file appears, or replaces an older one, once its first frame is whole."""
        writer = cls(path, team)
        with team.together():
            transport = Transport(config, team, writer.path)
        writer._attach(lambda: RootFile.create(writer.path, config, overwrite, transport.make_file))
        with writer._ending_on_error():
            writer._begin(config, transport)
        return writer

    @classmethod
    def reopen(cls, path: str | os.PathLike[str], team: Communicator) -> Self:
        """Lock a run file and complete a commit that a kill cut short. To write to it, `reconfigure`."""
        writer = cls(path, team)
        writer._attach(lambda: RootFile.reopen(writer.path))
        with writer._ending_on_error():
            if writer._exact is None:
                raise damaged(writer.path, "it holds no exact state")
        return writer

    def read_state(self) -> Iterator[Particles]:
        """Yield this rank's share of the state that the run resumes from, in as many pieces on every rank."""
        assert self._exact is not None
        pieces = read_shares(self._location, self._exact, self.config.system.count, self._team)
        while True:
            with self._ending_on_error():
                piece = next(pieces, None)
            if piece is None:
                return
            yield piece

    def reconfigure(self, config: Config) -> None:
        """Begin the resumed run: store `config`; drop the provisional frame and all after `resume_step`."""
        with self._ending_on_error():
            if config.output.precision != self.config.output.precision:
                raise InputError(
                    f'{self.path} stores "{self.config.output.precision}" frames, so output.precision cannot '
                    "change; to change it, begin a new run with this file as system.initial"
                )
            with self._team.together():
                transport = Transport(config, self._team, self.path)
            self._begin(config, transport)
            self._last_frame, self._last_sample = self._by_root(self._rewind)
            self.finished = False

    def record(self, step: int, polar_order: float, spatial_order: float, nematic_order: float) -> None:
        """Keep rank 0's sample for the next commit, unless `step` is not after the last one."""
        if self._team.is_root and step > self._last_sample:
            self._samples.append((step, float(polar_order), float(spatial_order), float(nematic_order)))
            self._last_sample = step

    def write_frame(self, step: int, blocks: Blocks, *, provisional: bool = False) -> None:
        """Write a frame if `step` is after the last one. A resume drops a `provisional` last frame."""
        if step <= self._last_frame:
            return
        with self._ending_on_error():
            first = self._last_frame < 0
            self._write(lambda store: store.reserve_frame(step), blocks, provisional)
            self._last_frame, self._new_frames = step, True
            if provisional:
                return
            exact = self.config.output.precision == "float64"
            stale = time.monotonic() - self._exact_at > _EXACT_COPY_SECONDS
            due, stale = self._team.broadcast((self.commit_due, stale))
            if exact:
                self.resume_step = step
            elif step > self.resume_step and (first or stale or step >= self.config.run.steps):
                self.write_restart(step, blocks)
                return
            if first or due or self._way.needs_committed_room:
                self.commit()

    def write_restart(self, step: int, blocks: Blocks) -> None:
        """Write the exact state apart from the frames, unless it is stored already, and commit."""
        with self._ending_on_error():
            if step > self.resume_step:
                self._write(lambda store: store.reserve_restart(step), blocks)
                self.resume_step, self._exact_at = step, time.monotonic()
            self.commit()

    @property
    def commit_due(self) -> bool:
        """Whether it is time to `commit`. Only rank 0's answer counts."""
        if not (self._new_frames or self._samples):
            return False
        longest = _LONGEST_FRAME_WAIT if self._new_frames else _LONGEST_SAMPLE_WAIT
        wait = min(max(self._commit_seconds / _COMMIT_SHARE, _SHORTEST_WAIT), longest)
        return time.monotonic() - self._committed_at >= wait

    def commit(self) -> None:
        """Make all that was written and recorded durable, and visible to readers."""
        self._commit(None)

    def close(self, finished: bool) -> None:
        """Commit, note whether the run has reached its end, and release the file."""
        if self._transport is not None and not self._closed:
            self._commit(finished)
            self.finished = finished
        self._release()
        self._team.broadcast(None)  # No rank goes on before the lock is free.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and not self._closed:
            self.close(self.finished)
        self._release()

    @property
    def _way(self) -> Transport:
        if self._transport is None or self._closed:
            raise ValueError(f"{self.path} is closed, or was reopened and not reconfigured")
        return self._transport

    def _attach(self, open_store: Callable[[], RootFile]) -> None:
        def attach() -> tuple[Path, Config, bool, Place | None, tuple[int, int]]:
            self._store = store = open_store()
            return store.path, store.config, store.status.finished, store.exact_state(), store.last_steps()

        with self._ending_on_error():
            self._location, self.config, self.finished, self._exact, steps = self._team.by_root(attach)
        self._last_frame, self._last_sample = steps
        self.resume_step = self._exact.step if self._exact else -1

    def _begin(self, config: Config, transport: Transport) -> None:
        with self._team.together():
            transport.check_reach(self._location)
        self.config, self._transport = config, transport

    def _rewind(self, store: RootFile) -> tuple[int, int]:
        store.rewind(self.resume_step, self.config)
        return store.last_steps()

    def _write(
        self, reserve: Callable[[RootFile], Reservation], blocks: Blocks, provisional: bool = False
    ) -> None:
        transport = self._way
        room = self._by_root(reserve)
        if transport.needs_committed_room:
            self.commit()
        failure = transport.send(self._location, room, blocks)
        with self._team.together(), self._writing(transport.is_parallel):
            if failure:
                raise failure
        if self._store:
            self._store.add(room.place, provisional=provisional)

    def _commit(self, finished: bool | None) -> None:
        def commit(store: RootFile) -> Path:
            store.commit(self._samples, finished=finished)
            return store.path

        transport, started = self._way, time.monotonic()
        with self._ending_on_error():
            with self._team.together(), self._writing():
                transport.sync(self._location)
            self._location = self._by_root(commit)
        self._samples, self._new_frames = [], False
        self._committed_at = time.monotonic()
        self._commit_seconds = self._committed_at - started

    def _by_root(self, action: Callable[[RootFile], T]) -> T:
        def act() -> T:
            assert self._store is not None
            try:
                with self._writing():
                    return action(self._store)
            except HDF5_ERRORS as error:
                if isinstance(error, SwarmError) or self._exact is None:  # A new file is not to blame.
                    raise
                raise RunError(str(damaged(self.path, error))) from None

        return self._team.by_root(act)

    @contextmanager
    def _writing(self, parallel: bool = False) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            resumable = self._location == Path(os.path.realpath(self.path))
            raise write_failure(self.path, error, resumable=resumable, parallel=parallel) from None

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._release()
            raise

    def _release(self) -> None:
        self._closed = True
        if self._store:
            self._store.release()
            self._store = None
