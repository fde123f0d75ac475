"""Fill in the templates, which are working scripts whose #SBATCH lines and settings get other values."""

import hashlib
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpiswarm.config.presets import jobs_folder
from mpiswarm.errors import InputError
from mpiswarm.slurm.resources import Directives

Settings = Mapping[str, str | int | Path | Sequence[str]]
"""Values for a template's shell variables. A list becomes an array."""

_SEAL = "# mpiswarm job replaces this file only while it is unedited: "
# SLURM runs a copy of the script, so only its record of the job says where that was submitted from.
_FOLLOWING = """\
# If this script's folder has been moved or copied with its study, the job works in the new place.
home={home}
script=${{BASH_SOURCE[0]}}
[[ $script == */slurm_script ]] && script=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o | head -n 1)
here=$(CDPATH='' cd "$(dirname "$script")" 2>/dev/null && pwd)
if [[ $script && -e $here/{mark} && ! $here -ef $home ]]; then
    echo "this job was written in $home and now lies in $here, so it works there" >&2
{moves}
fi
"""


def fill(template: str, directives: Directives, settings: Settings, mark: Path | None = None) -> str:
    """Return jobs/`template`.sbatch with these options and settings. No value is ever read as code.

    `mark` is a file that lies beside the script. If the two move, the paths among the settings follow.
    """
    lines = (jobs_folder() / f"{template}.sbatch").read_text(encoding="utf-8").splitlines()
    lines = [line for line in lines if not line.startswith("# `mpiswarm job")]
    places = [i for i, line in enumerate(lines) if line.startswith("#SBATCH")]
    defaults = {lines[i].removeprefix("#SBATCH --").partition("=")[0]: lines[i] for i in places}
    chosen = {name: _directive(name, value) for name, value in directives.items()}
    lines[places[0] : places[-1] + 1] = (defaults | chosen).values()
    for name, setting in settings.items():
        place = next(i for i, line in enumerate(lines) if line.startswith(f"{name}="))
        lines[place] = f"{name}={_shell_value(setting)}"
    if mark is not None:
        moves = (
            f'    {name}=${{{name}/#"$home"/"$here"}}'
            if path.parent == mark.parent
            else f"""    {name}=${{{name}/#"${{home%/*}}/"/"${{here%/*}}/"}}"""
            for name, path in settings.items()
            if isinstance(path, Path)
        )
        place = next(i for i, line in enumerate(lines) if line.startswith("if ((${#modules"))
        lines.insert(
            place, _FOLLOWING.format(home=_shell_value(mark.parent), mark=mark.name, moves="\n".join(moves))
        )
    return _sealed("\n".join(lines) + "\n")


def is_unedited(text: str) -> bool:
    """Return whether `text` is exactly what `fill` once returned."""
    return text == _sealed(text.rpartition(f"\n{_SEAL}")[0])


def log_pattern(folder: Path, name: str) -> str:
    """Return the value of `sbatch --output` for logs in `folder`, where only `name` has % patterns."""
    if "\\" in str(folder):
        raise InputError(f"SLURM cannot keep logs in {folder}, which has a backslash; choose another name")
    return f"{str(folder).replace('%', '%%')}/{name}"


def _sealed(text: str) -> str:
    return f"{text}\n{_SEAL}{hashlib.sha256(text.encode()).hexdigest()[:16]}\n"


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise InputError(
            f"{text!r} has a line break or another unprintable character, which a job script cannot hold; "
            "choose another name"
        )
    return text


def _directive(name: str, value: str | None) -> str:
    if value is None:
        return f"#SBATCH --{name}"
    if not re.fullmatch(r"[\w%@:,./+=-]+", _one_line(value), re.ASCII):
        # sbatch reads these lines itself: it knows quotes and backslashes, and expands nothing.
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH --{name}={value}"


def _shell_value(setting: str | int | Path | Sequence[str]) -> str:
    if isinstance(setting, str | int | Path):
        return shlex.quote(_one_line(str(setting)))
    # Commas are harmless in an array, but shellcheck takes bare ones for a slip.
    words = (
        f"'{word}'" if "," in word and shlex.quote(word) == word else _shell_value(word) for word in setting
    )
    return f"({' '.join(words)})"
