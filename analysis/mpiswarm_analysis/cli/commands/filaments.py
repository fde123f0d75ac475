"""Find nematic filaments in a frame. With --from, --to or --every, follow them over time as well."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.cli.commands.filament_options import add_thresholds, chosen_criteria
from mpiswarm_analysis.filaments.finding import Filaments

_MEASURES = "size length width closed winding nematic_order polar_order forward_share junctions"
_LISTED = 20


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    add_thresholds(parser)
    parser.add_argument("--members", action="store_true", help="list each filament's particles in the JSON")
    arguments.add_outputs(
        parser, table="the filaments, or the series", picture="the filaments, or the series"
    )


def run(args: Namespace) -> None:
    criteria = chosen_criteria(args)
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        series = analysis.filament_series(frames, source.l_s, criteria) if arguments.is_window(args) else None
        frame = frames[-1]
    found = analysis.find_filaments(frame.position, frame.angle, frame.box, source.l_s, criteria)
    listed = f"{_MEASURES} centre_line{' members' * args.members}"
    values = {
        "fraction": found.fraction,
        "filaments": [arguments.columns_of(filament, listed) for filament in found.filaments],
        **arguments.columns_of(found, "junctions criteria"),
    }
    if series is None:
        arguments.deliver(
            args,
            frames,
            values=values,
            lines=_lines(found),
            table=lambda: _table(found),
            picture=lambda: analysis.plot_filaments(frame, found),
        )
        return
    columns = {field.name: getattr(series, field.name) for field in fields(series)}
    arguments.deliver(
        args,
        frames,
        values={**values, "series": columns},
        lines=[*arguments.aligned(columns), "", "In the last frame:", *_lines(found)],
        table=lambda: columns,
        picture=lambda: analysis.plot_filament_series(series),
    )


def _table(found: Filaments) -> dict[str, list[Any]]:
    table = {name: [getattr(f, name) for f in found.filaments] for name in _MEASURES.split()}
    winding = table.pop("winding")
    return table | {"winding_x": [w[0] for w in winding], "winding_y": [w[1] for w in winding]}


def _lines(found: Filaments) -> list[str]:
    count = len(found.filaments)
    if not count:
        return ["no filaments"]
    head = (
        f"{count} filament(s) hold {found.fraction:.1%} of the particles; {len(found.junctions)} junction(s)"
    )
    return [head, *arguments.aligned(_table(found), most=_LISTED)]
