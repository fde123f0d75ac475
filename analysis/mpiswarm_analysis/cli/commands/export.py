"""Write frames for other tools: all of them as one GSD file, or the last one as a table.

Several frames as tables go to one file each, numbered by frame: OUT_0000.csv and so on.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import inputs
from mpiswarm_analysis.cli.outputs import add_product
from mpiswarm_analysis.io.output import check_output, note

_FORMATS = (".gsd", ".csv", ".tsv", ".txt", ".dat")


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser, default="all for GSD, the last for a table")
    add_product(parser, f"the file to write ({', '.join(_FORMATS)})")


def run(args: Namespace) -> None:
    path: Path = args.output
    as_gsd = path.suffix.lower() == ".gsd"
    with inputs.open_source(args) as source:
        frames = inputs.window_of(args).of(source, default_all=as_gsd)
        paths = [path]
        if not as_gsd and inputs.window_of(args).several and path.suffix.lower() in _FORMATS:
            digits = max(4, len(str(len(source) - 1)))
            paths = [path.with_stem(f"{path.stem}_{index:0{digits}}") for index in frames.indices]
        read = inputs.files_read(args)
        for each in paths:
            check_output(each, inputs=read, suffixes=_FORMATS, overwrite=args.overwrite)
        if as_gsd:
            diameter = (source.run is not None and source.run.config.model.l_c) or source.l_s / 5
            analysis.write_gsd(frames, path, s0=source.s0, diameter=diameter, overwrite=args.overwrite)
        else:
            ids = None if source.plain and source.species is None else source.ids
            for frame, each in zip(frames, paths, strict=True):
                analysis.write_table(frame, each, overwrite=args.overwrite, ids=ids)
    note(f"wrote {paths[0]}{f' to {paths[-1]}' if len(paths) > 1 else ''}: {len(frames)} frame(s)")
