"""Frames and restart points, on their way into the run file."""

from functools import partial
from time import perf_counter

from mpiswarm.engine.domain import Domain
from mpiswarm.engine.transfer import id_blocks
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.operations.loop import Every


class WriteFrames(Every):
    """Writes a frame at every `output.frame_every`."""

    def __init__(self, domain: Domain, writer: RunWriter) -> None:
        run = domain.config.run
        super().__init__(run.steps_in(domain.config.output.frame_every), domain.step, run.steps)
        self._writer = writer

    def act(self, domain: Domain) -> None:
        began = perf_counter()
        self._writer.write_frame(domain.step, partial(id_blocks, domain))
        self.done_with(domain.step)
        domain.seconds.output += perf_counter() - began


class Saving:
    """What the clock asks of the writer: commits, and a restart point every `output.restart_seconds`."""

    NOTHING, COMMIT, RESTART = range(3)

    def __init__(self, writer: RunWriter) -> None:
        self._writer, self._restart_written = writer, perf_counter()

    def wish(self, domain: Domain) -> int:
        if 0 < domain.config.output.restart_seconds <= perf_counter() - self._restart_written:
            return self.RESTART
        return self.COMMIT if domain.team.is_root and self._writer.commit_due else self.NOTHING

    def grant(self, domain: Domain, wish: int) -> None:
        began = perf_counter()
        if wish == self.RESTART:
            self._writer.write_restart(domain.step, partial(id_blocks, domain))
            self._restart_written = perf_counter()
        elif wish == self.COMMIT:
            self._writer.commit()
        domain.seconds.output += perf_counter() - began


def close(domain: Domain, writer: RunWriter, finished: bool) -> None:
    """Release the file. An unfinished run first saves the state that it will resume from."""
    began = perf_counter()
    if not finished:
        writer.write_frame(domain.step, partial(id_blocks, domain), provisional=True)
        writer.write_restart(domain.step, partial(id_blocks, domain))
    writer.close(finished)
    domain.seconds.output += perf_counter() - began
