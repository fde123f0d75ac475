"""Whether a table holds one instant. Rows of several times, read as one frame, would pass for a swarm."""

import re
from itertools import islice
from pathlib import Path
from typing import NoReturn

import numpy as np

from mpiswarm.errors import InputError
from mpiswarm.frame import FloatArray, IntArray
from mpiswarm.io.tables.cells import is_row, shown
from mpiswarm.io.tables.header import Header, ways_to_name
from mpiswarm.io.tables.rows import Rows, data_lines

_TIME = r"(?:t|time|timestep|timestamp|timepoint|frame|step|tick|iter|iteration|snap|snapshot|slice)s?"
_COUNT = r"(?:id|index|idx|number|num|no|nr|n)"
_UNIT = r"(?:s|ms|us|μs|ns|ps|sec|secs|seconds|min|minutes|h|hours)"
_THING = r"(?:particle|track|traj|trajectory|agent|object|individual|atom|tag)"
TIME_NAME = re.compile(
    rf"(?:(?:n|i|sim|simulation|elapsed|position|video) ?)?(?:time )?{_TIME}(?: ?{_COUNT}|(?: in)? {_UNIT})?"
)
"""The names of a column of times, in the form that `plain_name` gives."""
ID_NAME = re.compile(rf"{_THING}(?: ?{_COUNT})?|[pu]?ids?|index|idx|identity|unnamed 0|")
"""Likewise for the particles' ids. pandas leaves its index unnamed."""
_KIND_NAME = re.compile(r"species|type|kind|typeid|type id")
_PROPERTY_NAME = re.compile(
    r"(?:species|type|kind|class|group|cluster|flock|population|label|state|colou?r|sex|radius|r|diameter|size"
    r"|mass|charge|speed|s0|v0|[vfe][xyz]|z|i[xy]|image [xy]|rank|proc|mol)(?: ?id)?"
)
_CAPTION = re.compile(rf"\s*[#%]*\s*{_TIME}\b[\s=:,;]*+([-+]?\.?\d[\d.e+-]*)", re.IGNORECASE)


class SeveralFrames(InputError):
    """A table that holds more than one instant, where one frame is wanted."""


def plain_name(name: str) -> str:
    """Return a column's name as words, without its unit: `time(s)` is `time`, and `frame_id` `frame id`."""
    return " ".join(re.findall(r"[^\W_]+", re.split(r"[(\[/]", name)[0]))


def check_captions(path: Path, lines: list[str], header: Header) -> None:
    """Refuse a table whose rows are parted by its header again, or by a line such as `# t = 5`."""
    captions = {found[1] for line in lines[: header.line] if (found := _CAPTION.match(line))}
    first = next(data_lines(lines, header), (len(lines),))[0]
    parting = None
    for number, line in enumerate(islice(lines, header.line, None), header.line + 1):
        if line[:1].isdigit() and not parting:
            continue
        if is_row(line):
            if parting:
                _refuse(f"{path}, line {parting[0]}: {shown(parting[1].strip())} begins another set of rows")
        elif line:
            found = _CAPTION.match(line)
            if number > first and (found[1] not in captions if found else header.names in ways_to_name(line)):
                parting = parting or (number, line)
            captions.update(found.groups() if found else ())


def check_columns(rows: Rows) -> None:
    """Refuse a table whose time changes, whose ids repeat, or whose rows come in sets as frames do."""
    names = {i: plain_name(name) for i, name in enumerate(rows.header.names) if i not in rows.header.columns}
    for i in (i for i in names if TIME_NAME.fullmatch(names[i])):
        values = rows.columns[i].values
        known = np.flatnonzero(~np.isnan(values))
        for row in known[values[known] != values[known[:1]]][:1]:
            _refuse(_change(rows, i, int(known[0]), int(row)))
    kinds = [rows.columns[i].values for i in names if _KIND_NAME.fullmatch(names[i])]
    ids = [i for i in names if ID_NAME.fullmatch(names[i]) and (names[i] or i == 0)]
    ids = [i for i in ids if (rows.columns[i].values >= 0).any()]
    # A row's number, as pandas writes it, is different in every row however many frames there are.
    proper = [i for i in ids if names[i] not in ("", "index", "idx", "unnamed 0")]
    for i in proper or ids:
        if repeat := _repeat(rows.columns[i].values, kinds):
            _refuse(
                f"{rows.place(repeat[1])}: {rows.header.names[i] or 'the index'} "
                f"{shown(rows.columns[i].text(repeat[1]))} is also on line {rows.line(repeat[0])}",
                "give each particle an id of its own",
            )
    unknown = [i for i in names if i not in ids and not _PROPERTY_NAME.fullmatch(names[i])]
    _check_sets(rows, unknown, has_ids=bool(proper))


def _check_sets(rows: Rows, unknown: list[int], *, has_ids: bool) -> None:
    """Look for a time under a name that is not known, and for frames that only empty lines part."""
    position = np.stack([rows.columns[i].values for i in rows.header.columns[:2]], axis=1)
    for i in unknown:
        values = rows.columns[i].values
        if np.isnan(values).any() or not all(re.search(r"\d", word) for word in rows.columns[i].words):
            continue
        starts = np.flatnonzero(values[1:] != values[:-1]) + 1
        rising = (values[starts] > values[starts - 1]).all()
        if not (rising and 0 < len(starts) < len(values) / 2) or _is_lattice(position, starts):
            continue
        others = (rows.columns[k].values for k in unknown if k != i)
        numbered = any(_repeat(other, []) and not _repeat(other, [values]) for other in others)
        if (not has_ids and (numbered or _are_equal(starts, len(values)))) or _follow(position, starts):
            _refuse(f"{_change(rows, i, 0, int(starts[0]))} as a time would", "name that column group")
    if len(rows.lines) - rows.header.line > len(position) + 1:
        numbers = np.fromiter((number for number, _ in data_lines(rows.lines, rows.header)), np.int64)
        starts = np.flatnonzero(np.diff(numbers) > 1) + 1
        equal = len(starts) and _are_equal(starts, len(position))
        if equal and _follow(position, starts) and not _is_lattice(position, starts):
            evidence = f"{rows.place(int(starts[0]))}: the particles above come again, slightly moved"
            _refuse(evidence, "delete the empty lines")


def _repeat(ids: FloatArray, within: list[FloatArray]) -> tuple[int, int] | None:
    """Return the first two rows with one id and the same values `within`. Trackers write -1 for no id."""
    named = np.flatnonzero(ids >= 0)
    keys = np.stack([ids, *map(np.nan_to_num, within)])[:, named]
    order = np.lexsort(keys)
    again = np.flatnonzero((keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0))
    if not len(again):
        return None
    first = again[order[again + 1].argmin()]
    return int(named[order[first]]), int(named[order[first + 1]])


def _are_equal(starts: IntArray, count: int) -> bool:
    return bool((np.diff(starts, append=count) == starts[0]).all())


def _is_lattice(position: FloatArray, starts: IntArray) -> bool:
    """Return whether the sets of rows are the lines of a lattice, each with one x or one y."""
    spread = np.maximum.reduceat(position, [0, *starts]) - np.minimum.reduceat(position, [0, *starts])
    # A few particles in a line are also how examples of frames are typed.
    return bool((spread == 0).all(axis=0).any() and len(starts) > 3)


def _follow(position: FloatArray, starts: IntArray) -> bool:
    """Return whether the rows of the second set lie much nearer to those of the first than by chance."""
    first, second = np.split(position, starts[:2])[:2]
    if min(len(first), len(second)) < 4:
        return False
    sample = second[:: -(-len(second) // 32)]
    if len(first) == len(second):
        moves = np.hypot(*(second - first).T)
        return bool(
            np.median(moves) < 0.2 * np.median(np.hypot(*(np.roll(second, len(first) // 2, 0) - first).T))
        )
    nearest = np.array([np.partition(np.hypot(*(first - point).T), 1)[:2] for point in sample])
    return bool(np.median(nearest[:, 0]) < 0.2 * np.median(nearest[:, 1]))


def _change(rows: Rows, index: int, before: int, row: int) -> str:
    column = rows.columns[index]
    return (
        f"{rows.place(row)}: {rows.header.names[index]} changes from {shown(column.text(before))} to "
        f"{shown(column.text(row))}"
    )


def _refuse(evidence: str, otherwise: str = "") -> NoReturn:
    raise SeveralFrames(
        f"{evidence}, so the table holds several frames; keep one frame per table"
        + (f", or if it is one, {otherwise}" if otherwise else "")
    )
