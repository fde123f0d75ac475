"""Write a commented configuration, or copy the notebooks or the example scripts.

`init flock` writes the preset flock.toml. `init notebooks` and `init scripts` copy all of that kind into the
current folder, or into the folder of -o. The name of one notebook or script copies only that.
"""

import argparse
import sys
from pathlib import Path

from mpiswarm.cli.examples import KINDS, examples, summary
from mpiswarm.cli.writing import check_free, write_text
from mpiswarm.config.checks import suggestion
from mpiswarm.config.presets import preset_names, preset_path
from mpiswarm.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "path",
        nargs="?",
        metavar="NAME",
        help="a preset, a notebook, a script, `notebooks` or `scripts`; or the configuration file to write "
        "(default: flock)",
    )
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="the file to write, or the folder for notebooks and scripts; - prints the file "
        "(default: its own name, here)",
    )
    add("--preset", help="the case to start from (default: the one that NAME is named after, or flock)")
    add("--list", action="store_true", help="list the presets; or, with NAME, the `notebooks` or `scripts`")
    add("--overwrite", action="store_true", help="replace files that exist")


def run(args: argparse.Namespace) -> int:
    name = (args.path or "").lower()
    if args.list:
        _list(name)
    elif chosen := _examples_named(name):
        if args.preset:
            raise InputError(f"--preset is for configurations, and {args.path} is not one; leave it out")
        _copy(chosen, args.output, whole_kind=name in KINDS, overwrite=args.overwrite)
    else:
        _configure(args)
    return 0


def _list(name: str) -> None:
    if name in KINDS:
        print(*(f"{path.name:<26}{summary(path)}" for path in examples(name)), sep="\n")
        return
    for preset in preset_names():
        print(f"{preset:<22}{preset_path(preset).read_text('utf-8').splitlines()[0].lstrip('# ')}")
    print("`mpiswarm init notebooks --list` and `scripts --list` list the examples.", file=sys.stderr)


def _examples_named(name: str) -> list[Path]:
    if name in KINDS:
        return examples(name)
    known = [path for kind in KINDS for path in examples(kind)]
    chosen = [path for path in known if name in (path.name, path.stem)]
    if not chosen and Path(name).suffix in (".ipynb", ".py"):
        raise InputError(f"there is no example {name!r}; {suggestion(name, [path.name for path in known])}")
    return chosen


def _copy(sources: list[Path], output: str | None, *, whole_kind: bool, overwrite: bool) -> None:
    if output == "-":
        if whole_kind:
            raise InputError("-o - prints one file; name one notebook or script, or give a folder")
        print(sources[0].read_text("utf-8"), end="")
        return
    place = Path(output or ".")
    into_folder = whole_kind or place.is_dir() or not place.suffix
    targets = [place / source.name for source in sources] if into_folder else [place]
    for target in targets:
        check_free(target, overwrite=overwrite)
    for source, target in zip(sources, targets, strict=True):
        write_text(target, source.read_text("utf-8"), overwrite=overwrite)
        print(f"Wrote {target}: {summary(source)}")


def _configure(args: argparse.Namespace) -> None:
    target = args.output or args.path
    # A file that is named after a preset holds that preset, unless another is asked for.
    stems = (Path(name).stem.lower() for name in (args.path, args.output) if name)
    preset = (args.preset or next((stem for stem in stems if stem in preset_names()), "flock")).lower()
    if args.path and args.path.lower() in preset_names():  # `mpiswarm init filaments` can mean nothing else
        if args.path.lower() != preset:
            raise InputError(f"{args.path} and --preset {preset} name two presets; give one")
        target = args.output
    text = preset_path(preset).read_text("utf-8")
    if target == "-":
        print(text, end="")
        return
    path = Path(target or f"{preset}.toml")
    write_text(path, text, overwrite=args.overwrite)
    print(
        f"Wrote {path}, from the preset {preset}. "
        f"To run it: mpiexec -n 2 mpiswarm run {path} -o {path.stem}.h5"
    )
