"""A study's job: its scripts and its copy of the configuration, written to one folder and submitted."""

import hashlib
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from mpiswarm.config import to_toml
from mpiswarm.errors import InputError, RunError
from mpiswarm.slurm.resources import Resources
from mpiswarm.slurm.scripts import Settings, fill, is_unedited, log_pattern
from mpiswarm.slurm.studies import Study, job_folder
from mpiswarm.sweep.folder import publish

LARGEST_ARRAY = 1000
"""Tasks that fit SLURM's default MaxArraySize."""


@dataclass(frozen=True)
class Array:
    """A sweep spread over `tasks` array tasks (0: one a point), at most `limit` of which run at once."""

    tasks: int = 0
    limit: int | None = None


@dataclass(frozen=True)
class Job:
    """The `files` of a job by path. `analysis`, if any, waits for `script` with the given `dependency`."""

    files: dict[Path, str]
    script: Path
    analysis: Path | None
    dependency: str


def compose(study: Study, resources: Resources, warning: int, array: Array | None, *, report: bool) -> Job:
    """Return the job for a study, without writing anything."""
    folder = job_folder(study.output, is_sweep=study.is_sweep)
    stem = folder.name.removesuffix(".job")
    name = resources.name or stem
    template = "array" if array else "sweep" if study.is_sweep else "run"
    # Named by its content, so that nothing done later changes what a waiting job will compute.
    toml = to_toml(study.config)
    config = folder / f"config-{hashlib.sha256(toml.encode(errors='replace')).hexdigest()[:8]}.toml"
    shared: Settings = {"modules": resources.modules, "python": sys.executable}
    settings = {
        **shared,
        "config": config,
        "output": study.output,
        "sweep_options" if study.is_sweep else "resume_options": study.options,
        "launcher": resources.launcher_words(),
        "max_requeues": resources.max_requeues,
    }
    directives = {
        "job-name": name,
        "output": log_pattern(folder, "array-%A_%a.log" if array else f"{template}-%j.log"),
        "signal": f"B:USR1@{warning}",
        **resources.size_directives(),
        **resources.site_directives(),
    }
    if array:
        parts = settings["parts"] = min(array.tasks or LARGEST_ARRAY, len(study.runs))
        directives["array"] = f"0-{parts - 1}" + (f"%{array.limit}" if array.limit else "")
    script, analysis = folder / f"{template}.sbatch", folder / "analysis.sbatch" if report else None
    files = {config: toml, script: fill(template, directives, settings, config)}
    if analysis:
        files[analysis] = fill(
            "analysis",
            {"job-name": f"{name}-report", "output": log_pattern(folder, "analysis-%j.log")}
            | resources.site_directives()
            # The two jobs share any log that the user names.
            | {"open-mode": "append"},
            {**shared, "input": study.output, "report": study.output.with_name(f"{stem}.html")},
            config,
        )
    # A sweep's report shows failed points as gaps, so it is wanted in any case.
    return Job(files, script, analysis, "afterany" if study.is_sweep else "afterok")


def write(job: Job, *, overwrite: bool = False) -> None:
    """Write the job's files. One that the user has edited is replaced only with `overwrite`."""
    try:
        for path, text in job.files.items():
            text.encode()
            old = path.read_text(encoding="utf-8", errors="replace") if path.exists() else text
            if old != text and not is_unedited(old) and not overwrite:
                raise InputError(f"{path} has been edited; submit the job with sbatch, or add --overwrite")
        job.script.parent.mkdir(parents=True, exist_ok=True)
        for path, text in job.files.items():
            # A running job may be reading an unchanged file. One cut short would pass for edited.
            if not path.exists() or path.read_bytes() != text.encode():
                publish(path, text, replace=True)
    except UnicodeEncodeError:
        raise InputError("the path of the start file is not valid UTF-8; rename it") from None
    except OSError as error:
        raise InputError(
            f"cannot write in {job.script.parent}: {error.strerror}; check the disk, or choose another output"
        ) from None


def require_sbatch() -> None:
    """Refuse to go on where nothing can be submitted."""
    if shutil.which("sbatch") is None:
        raise InputError("sbatch is not on PATH; run this on the cluster's login node, or drop --submit")


def submit(script: Path, *options: str) -> str:
    """Submit a script and return its job's id."""
    command = ["sbatch", "--parsable", *options, str(script)]
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    # Some sites print a banner first, and the id may be followed by ;cluster.
    ids = re.findall(r"^(\d+)(?:;.*)?$", result.stdout, re.MULTILINE)
    if result.returncode != 0 or not ids:
        raise RunError(f"SLURM did not take {script}: {(result.stderr or result.stdout).strip()}")
    sys.stderr.write(result.stderr)
    return ids[-1]


def commands(job: Job) -> list[str]:
    """Return the shell commands that submit the job."""
    script = shlex.quote(str(job.script))
    if job.analysis is None:
        return [f"sbatch {script}"]
    return [
        f"id=$(sbatch --parsable {script})",
        f'sbatch --dependency={job.dependency}:"${{id%%;*}}" {shlex.quote(str(job.analysis))}',
    ]
