"""The study as a whole: for each part, finish its simulations, then write its picture and its table."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from mpiswarm import InputError
from mpiswarm.bridge import Communicator
from mpiswarm_analysis.io.output import check_output, note, write_csv
from mpiswarm_analysis.paper.copies import Copies
from mpiswarm_analysis.paper.plan import DIAGRAMS, PARTS, STUDIES, Job, Size, jobs_of
from mpiswarm_analysis.paper.running import Deadline, Stopped, finish, finished_runs

_MARK = ".mpiswarm-paper"
_DPI = 130


def regenerate(
    folder: Path,
    parts: Sequence[str],
    size: Size,
    team: Communicator,
    deadline: Deadline,
    *,
    workers: int = 1,
    copies: Copies | None = None,
) -> bool:
    """Write `parts` into `folder`, and return whether all were reached without a stop. Collective.

    Finished runs are kept and stopped ones resume. Rank 0 draws, with `workers` processes for the theory.
    `copies` of the figures, for print, go into the folder's figures/.
    """
    jobs = {part: jobs_of(part, folder, size) for part in parts}
    team.by_root(lambda: _prepare(folder, [job for part in parts for job in jobs[part]]))
    for part in parts:
        if team.by_root(lambda: deadline.left == 0) or not all(
            finish(job, team, deadline) for job in jobs[part]
        ):
            return False
        if not team.by_root(partial(_drawn, part, jobs[part], folder, size, workers, deadline, copies)):
            return False
    return True


def _prepare(folder: Path, jobs: Sequence[Job]) -> None:
    """Refuse now whatever would be refused hours later, and mark the folder as the study's own."""
    own = (folder / _MARK).exists()
    names = [f"{part}{suffix}" for part in PARTS | STUDIES if part != "theory" for suffix in (".png", ".csv")]
    for path in [*(folder / name for name in names), *folder.glob("theory-*")]:
        if path.exists() and not own:
            raise InputError(f"{path} was not written by this command; choose another folder")
        check_output(path, overwrite=True)
    for job in jobs:
        finished_runs(job)
    if jobs:
        check_output(folder / "runs" / _MARK, overwrite=True).parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()


def _drawn(
    part: str,
    jobs: Sequence[Job],
    folder: Path,
    size: Size,
    workers: int,
    deadline: Deadline,
    copies: Copies | None,
) -> bool:
    try:
        _draw(part, jobs, folder, size, workers, deadline, copies)
    except Stopped:
        return False
    return True


def _draw(
    part: str,
    jobs: Sequence[Job],
    folder: Path,
    size: Size,
    workers: int,
    deadline: Deadline,
    copies: Copies | None,
) -> None:
    # Imported late, so that bad input is refused without waiting for matplotlib and numba.
    from mpiswarm_analysis.paper import (
        beside_particles,
        diagrams,
        filament_runs,
        instabilities,
        measuring,
        snapshots,
        stripe,
        theory_figures,
    )
    from mpiswarm_analysis.plots.style import save

    note(f"drawing {(PARTS | STUDIES)[part]}")
    if part == "theory":
        paths = theory_figures.draw_theory_figures(folder, size.reduced, workers=workers, copies=copies)
    else:
        drawers: dict[str, Callable[[Sequence[Job], Size], measuring.Products]] = {
            "snapshots": snapshots.draw_snapshots,
            "escape": snapshots.draw_escape,
            "filaments": filament_runs.draw_filaments,
            "filaments-large": filament_runs.draw_filaments,
            **dict.fromkeys(DIAGRAMS, partial(diagrams.draw_diagram, workers=workers)),
            "fields-approach": beside_particles.draw_approach,
            "fields-stripe": partial(stripe.draw_stripe, deadline=deadline),
            "fields-instabilities": lambda _, size: instabilities.draw_instabilities(folder, size, deadline),
            "fields-disagreements": partial(beside_particles.draw_disagreements, deadline=deadline),
        }
        figure, rows = drawers[part](jobs, size)
        paths = [folder / f"{part}.png", folder / f"{part}.csv"]
        save(figure, paths[0], _DPI)
        write_csv(paths[1], measuring.as_columns(rows))
        paths += copies.write(figure, paths[0]) if copies else []
    print(*paths, sep="\n", flush=True)
