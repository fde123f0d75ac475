"""The files that commands write: -o, --csv, --plot and the options of a figure, the same for all."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from mpiswarm import InputError
from mpiswarm.bridge import Options, add_json
from mpiswarm_analysis.io.output import PICTURES, PathLike, check_output, note, write_csv

TABLES = (".csv", ".txt", ".dat")
_EITHER = "the same as --csv FILE or --plot FILE, whichever the suffix names"


def add_outputs(
    parser: ArgumentParser, table: str, picture: str, output: str = _EITHER, metavar: str = "FILE"
) -> None:
    """Add the options of a result. The words say what --csv and --plot hold, and what -o is for."""
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar=metavar, help=output)
    group.add_argument("--csv", type=Path, metavar="FILE", help=f"write {table}")
    group.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {picture} (.png, .pdf, .svg)")
    add_json(group)
    add_figure(group)
    _add_overwrite(group)


def add_product(parser: ArgumentParser, what: str, *spellings: str, metavar: str = "FILE") -> Options:
    """Add -o and --overwrite to a command that makes one file, and return their group."""
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", *spellings, type=Path, required=True, metavar=metavar, help=what)
    _add_overwrite(group)
    return group


def add_figure(parser: Options) -> None:
    """Add --figure-width and --figure-table."""
    parser.add_argument(
        "--figure-width",
        type=_width,
        metavar="{column,page,CM}",
        help="lay the picture out for a journal's column, its page, or so many centimetres",
    )
    parser.add_argument(
        "--figure-table",
        action="store_true",
        help="also write the numbers that the picture shows, under its name with .csv",
    )


def _add_overwrite(parser: Options) -> None:
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="replace existing data, such as a table; pictures, movies and pages are replaced without it",
    )


@dataclass(frozen=True)
class Outputs:
    """The `table` and the `picture` that were asked for. Both are known to be safe to write."""

    table: Path | None
    picture: Path | None
    width: float | None
    with_numbers: bool
    overwrite: bool
    inputs: tuple[Path, ...]

    @classmethod
    def of(cls, args: Namespace, inputs: Iterable[PathLike]) -> Self:
        """Return what the options ask for, where -o stands for --csv or --plot."""
        chosen = {"csv": args.csv, "plot": args.plot}
        if args.output:
            inputs = list(inputs)
            check_output(args.output, inputs=inputs, suffixes=(*TABLES, *PICTURES), overwrite=True)
            flag = "plot" if args.output.suffix.lower() in PICTURES else "csv"
            if chosen[flag] not in (None, args.output):
                raise InputError(f"-o {args.output} and --{flag} {chosen[flag]} mean the same; give one")
            chosen[flag] = args.output
        return cls.named(args, inputs, chosen["csv"], chosen["plot"])

    @classmethod
    def named(
        cls, args: Namespace, inputs: Iterable[PathLike], table: Path | None, picture: Path | None
    ) -> Self:
        """Return the outputs with these names, and with the other options of `args`."""
        if picture is None and (args.figure_width or args.figure_table):
            flag = "--figure-width" if args.figure_width else "--figure-table"
            raise InputError(f"{flag} is for a picture, and none is drawn; add --plot FILE.pdf")
        read = [Path(path) for path in inputs]
        read += [path / "summary.csv" for path in read if path.is_dir()]
        return cls(table, picture, args.figure_width, args.figure_table, args.overwrite, tuple(read))

    def __post_init__(self) -> None:
        if self.table:
            check_output(self.table, inputs=self.inputs, suffixes=TABLES, overwrite=self.overwrite)
        if self.picture:
            check_output(self.picture, inputs=self.inputs, suffixes=PICTURES)
        if self.picture and self.with_numbers:
            from mpiswarm_analysis.plots.table import table_path

            try:
                numbers = table_path(self.picture, self.inputs)
            except InputError as error:
                raise InputError(f"--figure-table writes beside {self.picture}, but {error}") from None
            if self.table and self.table.resolve() == numbers.resolve():
                raise InputError(f"--figure-table and --csv would both write {numbers}; rename either file")

    def tagged(self, tag: object) -> Self:
        """Return the outputs for a further picture, whose name ends in _`tag`. Only `draw` them."""
        picture = self.picture and self.picture.with_stem(f"{self.picture.stem}_{tag}")
        return replace(self, picture=picture, overwrite=True)

    def tabulate(self, columns: Callable[[], Mapping[str, Any]]) -> None:
        """Write the table, if one was asked for."""
        if self.table:
            write_csv(self.table, columns())
            note(f"wrote {self.table}")

    def draw(self, picture: Callable[[], Any], dpi: float | None = None) -> None:
        """Draw and save the picture, if one was asked for."""
        if self.picture:
            from mpiswarm_analysis.plots.style import save

            save(picture(), self.picture, dpi, width=self.width, table=self.with_numbers)
            note(f"wrote {self.picture}" + f" and {self.picture.with_suffix('.csv')}" * self.with_numbers)


def _width(word: str) -> float:
    from mpiswarm_analysis.plots.printing import centimetres

    try:
        return centimetres(word.lower().removesuffix("cm"))
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None
