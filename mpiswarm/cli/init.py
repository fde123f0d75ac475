"""Write a commented configuration, for one of the paper's cases."""

import argparse
from pathlib import Path

from mpiswarm.config.presets import preset_names, preset_path
from mpiswarm.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", nargs="?", metavar="CONFIG", help="the file to write (default: PRESET.toml); - prints it"
    )
    parser.add_argument("-o", "--output", metavar="CONFIG", help="the same")
    parser.add_argument(
        "--preset", help="the case to start from (default: the one that CONFIG is named after, or flock)"
    )
    parser.add_argument("--list", action="store_true", help="list the presets")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    if args.list:
        for name in preset_names():
            print(f"{name:<22}{preset_path(name).read_text('utf-8').splitlines()[0].lstrip('# ')}")
        return 0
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
        return 0
    path = Path(target or f"{preset}.toml")
    try:
        with path.open("w" if args.overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists; choose another name, or add --overwrite") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(
        f"Wrote {path}, from the preset {preset}. "
        f"To run it: mpiexec -n 2 mpiswarm run {path} -o {path.stem}.h5"
    )
    return 0
