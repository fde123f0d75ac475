"""The ready configurations and job templates in jobs/."""

from pathlib import Path

from mpiswarm.config.checks import suggestion
from mpiswarm.errors import InputError


def jobs_folder() -> Path:
    """Return jobs/, which lies inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"


def preset_names() -> list[str]:
    """Return the names of the ready configurations."""
    return sorted(path.stem for path in jobs_folder().glob("*.toml"))


def preset_path(name: str) -> Path:
    """Return the file of a ready configuration."""
    if name not in preset_names():
        raise InputError(f"there is no preset {name!r}; {suggestion(name, preset_names())}")
    return jobs_folder() / f"{name}.toml"
