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
    parser.add_argument("--preset", default="flock", help="the case to start from (default: flock)")
    parser.add_argument("--list", action="store_true", help="list the presets")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    if args.list:
        for name in preset_names():
            print(f"{name:<22}{preset_path(name).read_text('utf-8').splitlines()[0].lstrip('# ')}")
        return 0
    preset, target = args.preset, args.output or args.path
    if args.path in preset_names():  # `mpiswarm init filaments` can mean nothing else
        preset, target = args.path, args.output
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
    print(f"Wrote {path}. To run it: mpiexec -n 2 mpiswarm run {path} -o {path.stem}.h5")
    return 0
