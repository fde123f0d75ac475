"""Writing a run file from all ranks, so that a kill at any moment leaves a file that resumes."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

from mpiswarm.config import Config
from mpiswarm.errors import InputError, RunError, SwarmError
from mpiswarm.frame import FIELDS, Particles
from mpiswarm.io.runfile.failures import HDF5_ERRORS, damaged, write_failure
from mpiswarm.io.runfile.layout import SAMPLES, TRACKED, Place, Series
from mpiswarm.io.runfile.pace import Pace
from mpiswarm.io.runfile.parameters import Parameters, with_software_in_use
from mpiswarm.io.runfile.root_file import Reservation, RootFile, Species
from mpiswarm.io.runfile.shares import newest_whole_state, read_shares
from mpiswarm.io.runfile.space import check_space
from mpiswarm.io.runfile.transport import Blocks, Transport
from mpiswarm.io.series import Sample
from mpiswarm.parallel.communicator import Communicator

T = TypeVar("T")


class RunWriter:
    """A run file that is open for writing; get one from `create` or `reopen`.

    Every method but `add_sample` and `add_tracked` is collective. A `SwarmError` is raised on all ranks
    together, and ends the writer: the lock is released, and the file holds what was committed. `resume_step`
    is the newest step whose exact state is stored and whole, or -1. `observable_shapes` has the series that
    are stored so far.
    """

    config: Config
    noise_key: int
    finished: bool
    resume_step: int
    observable_shapes: dict[str, tuple[int, ...]]

    def __init__(self, path: str | os.PathLike[str], team: Communicator) -> None:
        self.path = Path(path)
        self._team = team
        self._store: RootFile | None = None  # On rank 0 only.
        self._transport: Transport | None = None  # Once the run has begun.
        self._closed = self._reopened = False
        self._exact: Place | None = None  # What a reopened run goes on from.
        self._refusal: InputError | None = None  # Of a sample, until all ranks can learn of it.
        self.resume_step = -1
        self._pace = Pace()

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        config: Config,
        team: Communicator,
        *,
        overwrite: bool,
        noise_key: int | None = None,
        species: Species | None = None,
    ) -> Self:
        """Begin a new run. The file appears, or replaces an older one, once its first frame is whole.

        `noise_key` is the seed by default. A mixture needs `species`, which rank 0 alone calls.
        """
        if (species is None) != (config.system.species is None):
            raise ValueError("give `species` exactly when system.species is set")
        key = (config.system.seed or 0) if noise_key is None else noise_key
        writer = cls(path, team)
        with team.together():
            transport = Transport(config, team, writer.path)

        def begin() -> RootFile:
            run = Parameters(config, key, with_software_in_use({}))
            return RootFile.create(writer.path, run, overwrite, transport.make_file)

        writer._attach(begin)
        with writer._ending_on_error():
            writer._begin(config, transport)
            if species is not None:
                writer._by_root(lambda store: store.store_species(species))
        return writer

    @classmethod
    def reopen(cls, path: str | os.PathLike[str], team: Communicator) -> Self:
        """Lock a run file and complete a commit that a kill cut short. To write to it, `reconfigure`.

        If the newest exact state is damaged, it warns and takes the newest whole one.
        """
        writer = cls(path, team)
        writer._reopened = True
        writer._attach(lambda: RootFile.reopen(writer.path))
        states = writer._store.exact_states() if writer._store else iter(())
        with writer._ending_on_error():
            places = iter(lambda: writer._by_root(lambda _: next(states, None)), None)
            writer._exact = newest_whole_state(writer._location, places, writer.config, team)
        writer.resume_step = writer._exact.step
        return writer

    def read_state(self) -> Iterator[Particles]:
        """Yield this rank's share of the state that the run resumes from, in as many pieces on every rank."""
        assert self._exact is not None
        pieces = read_shares(self._location, self._exact, self.config, self._team)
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
            if config.output.track != self.config.output.track:
                raise InputError(
                    f"{self.path} has output.track = {self.config.output.track}, which cannot change; to "
                    "change it, begin a new run with this file as system.initial"
                )
            with self._team.together():
                transport = Transport(config, self._team, self.path)
            self._begin(config, transport)
            self._last_frame = self._by_root(self._rewind)
            self.finished = False

    def add_sample(self, step: int, sample: Sample) -> None:
        """Keep rank 0's sample for the next commit, unless `step` is not after the last one.

        A sample that cannot be stored, as for a changed shape, is refused by the next collective call.
        """
        self._keep(SAMPLES, step, sample)

    def last_sample(self) -> int:
        """Return the step of the last sample, or -1."""
        return self._by_root(lambda store: store.batches[SAMPLES].last_step)

    def add_tracked(self, step: int, particles: Particles) -> None:
        """Keep rank 0's `particles`, the first `output.track` in order, as `add_sample` does."""
        if self._store:
            self._keep(TRACKED, step, {name: getattr(particles, name) for name in FIELDS})

    def write_frame(self, step: int, blocks: Blocks, *, provisional: bool = False) -> None:
        """Write a frame if `step` is after the last one. A resume drops a `provisional` last frame."""
        if step <= self._last_frame:
            return
        with self._ending_on_error():
            first = self._last_frame < 0
            self._write(lambda store: store.reserve_frame(step), blocks, provisional)
            self._last_frame, self._pace.new_frames = step, True
            if provisional:
                return
            exact = self.config.output.precision == "float64"
            due, stale = self._team.broadcast((self.commit_due, self._pace.exact_copy_due))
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
                self.resume_step = step
                self._pace.note_exact_copy()
            self.commit()

    @property
    def commit_due(self) -> bool:
        """Whether it is time to `commit`. Only rank 0's answer counts."""
        waiting = sum(batch.nbytes for batch in self._store.batches.values()) if self._store else 0
        return self._refusal is not None or self._pace.commit_due(waiting)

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

    def _keep(self, series: Series, step: int, values: Mapping[str, Any]) -> None:
        if self._store and not self._refusal:
            try:
                self._store.batches[series].add(step, values)
            except InputError as error:
                self._refusal = InputError(f"cannot add to {self.path}: {error}")

    def _attach(self, open_store: Callable[[], RootFile]) -> None:
        def attach() -> tuple[Path, Parameters, bool, int, dict[str, tuple[int, ...]]]:
            self._store = store = open_store()
            shapes = dict(store.batches[SAMPLES].shapes)
            return store.path, store.parameters, store.status.finished, store.last_frame(), shapes

        with self._ending_on_error():
            self._location, run, self.finished, self._last_frame, self.observable_shapes = self._team.by_root(
                attach
            )
        self.config, self.noise_key = run.config, run.noise_key

    def _begin(self, config: Config, transport: Transport) -> None:
        with self._team.together():
            transport.check_reach(self._location)
            if self._store and (
                warning := check_space(
                    self.path, config, self.resume_step, self._store.slots, self.observable_shapes
                )
            ):
                warnings.warn(warning, stacklevel=3)
        self.config, self._transport = config, transport

    def _rewind(self, store: RootFile) -> int:
        assert self._exact is not None
        store.rewind(self._exact, self.config)
        return store.last_frame()

    def _write(
        self, reserve: Callable[[RootFile], Reservation], blocks: Blocks, provisional: bool = False
    ) -> None:
        transport = self._way
        room = self._by_root(reserve)
        if transport.needs_committed_room:
            self.commit()
        sums, failure = transport.send(self._location, room, blocks)
        with self._team.together(), self._writing(transport.is_parallel):
            if failure:
                raise failure
        if self._store:
            self._store.add(room.place, sums, provisional=provisional)

    def _commit(self, finished: bool | None) -> None:
        def commit(store: RootFile) -> tuple[Path, dict[str, tuple[int, ...]]]:
            store.commit(finished=finished)
            return store.path, dict(store.batches[SAMPLES].shapes)

        transport = self._way
        with self._ending_on_error(), self._pace.committing():
            with self._team.together(), self._writing():
                transport.sync(self._location)
            self._location, self.observable_shapes = self._by_root(commit)

    def _by_root(self, action: Callable[[RootFile], T]) -> T:
        def act() -> T:
            assert self._store is not None
            if self._refusal:
                raise self._refusal
            try:
                with self._writing():
                    return action(self._store)
            except HDF5_ERRORS as error:
                if isinstance(error, SwarmError) or not self._reopened:  # A new file is not to blame.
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
