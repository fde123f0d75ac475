"""Which column of a table stands for what, judged by the names that trackers and people give them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpiswarm import InputError
from mpiswarm.bridge import suggestion

NO_COLUMN = "none"
_WHO = "track|particle|trajectory|traj|individual|animal|agent|fish|bird|ant|cell|object|atom"
_PLACE = "pos|position|centroid|center|centre|coord|coordinate|location|loc|com"
# For each role, patterns for `_word`, the surest first. Only the first pattern that matches anything counts.
_PATTERNS = {
    "frame": (
        r"(frame|image|img)_?(id|no|nr|num|number|index|idx|n)?|frames",
        r"(time_?)?steps?|ticks?|iter(ation)?|slice|snapshot|time_?point",
    ),
    "time": (
        r"t|times?|position_t|seconds?|secs?|(t|time)_(s|sec|ms|min|h|seconds)",
        r"time_?stamps?|elapsed",
    ),
    "id": (rf"({_WHO})s?_?(id|no|nr|n|num|number|index|idx)?|ids?|identity|[pt]id", r"label|name|tag"),
    "phi": (
        r"phi|φ",
        r"heading(_?angle)?|angle|theta|θ",
        r"orientation|direction|yaw|bearing",
    ),
    "species": (r"species", r"type|kind"),
    **{axis: (axis, rf"({_PLACE})_?{axis}|{axis}_?({_PLACE})") for axis in "xyz"},
    **{f"u{a}": (rf"mu{a}|(heading|orientation|director|direction)_?{a}",) for a in "xy"},
    **{f"v{a}": (rf"(v|vel|velocity)_?{a}|{a}_?(vel|velocity)",) for a in "xy"},
    **{f"image_{a}": (rf"image_?{a}|i{a}",) for a in "xy"},
}
_UNIT = re.compile(
    r"\s*[(\[]([^()\[\]]*)[)\]]$|\s*/(.+)$|"
    r"[ _](?:in[ _])?(rad(?:ians?)?|deg(?:rees?)?|°|px|pixels?|[μumcn]m)$"
)
_MEMBERS = {
    "x": "x",
    "y": "y",
    "z": "z",
    "phi": "phi|angle|theta|heading|orientation",
    "vx": "vx",
    "vy": "vy",
}


@dataclass(frozen=True)
class Tracker:
    """A program that is known by its `marks`, and the columns to take where their names would mislead."""

    name: str
    marks: tuple[str, ...]
    columns: Mapping[str, str]
    clockwise: bool | None = None


_TRACKERS = (
    Tracker("TrackMate", ("trackid", "positionx", "positiony"), {"id": "track_?id"}),
    Tracker(
        "FastTrack",
        ("xbody", "ybody", "imagenumber"),
        {"x": "x_?body", "y": "y_?body", "phi": "t_?body"},
        clockwise=True,
    ),
    # TRex's plain X and Y are those of the head.
    Tracker("TRex", ("xwcentroid", "ywcentroid"), {"x": "x_wcentroid", "y": "y_wcentroid"}),
)


def _parts(name: str) -> tuple[str, str]:
    """Return a name's word, in lower case with underscores, and its unit."""
    name = unicodedata.normalize("NFKC", name[:200]).lower().strip(" '\"#%\u200b\ufeff")
    unit = _UNIT.search(name)
    word = name[: unit.start()] if unit and unit.start() else name
    return re.sub(r"[\W_]+", "_", word).strip("_"), "".join(unit.groups("")) if unit else ""


def in_degrees(name: str) -> bool | None:
    """Say whether a column's name states degrees, or radians; None if it states neither."""
    unit = _parts(name)[1].strip().removeprefix("in ")
    return True if unit.startswith(("deg", "°")) else False if unit.startswith("rad") else None


def tracker_of(names: Sequence[str]) -> Tracker | None:
    """Return the program that writes such columns, if they need special treatment."""
    words = {_parts(name)[0].replace("_", "") for name in names}
    return next((tracker for tracker in _TRACKERS if words.issuperset(tracker.marks)), None)


def candidates(table: object, names: Sequence[str], chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """Return the columns that could play each role. The user's `chosen` ones play no other."""
    words = [_parts(name)[0] for name in names]
    found = {role: _named(table, names, role, name) for role, name in chosen.items()}
    used = {i for columns in found.values() for i in columns}
    tracker = tracker_of(names)
    for role, patterns in _PATTERNS.items():
        special = [tracker.columns[role]] if tracker and role in tracker.columns else []
        for pattern in (*special, *patterns):
            if not found.get(role) and role not in chosen:
                found[role] = [i for i, w in enumerate(words) if i not in used and re.fullmatch(pattern, w)]
    if "id" not in chosen and not (found["frame"] or found["time"]):
        # In one frame, a label may as well name a group.
        found["id"] = [i for i in found["id"] if re.fullmatch(_PATTERNS["id"][0], words[i])]
    # The user's word for the clock or the heading is the last one.
    for role, rival in (("time", "frame"), ("ux", "phi")):
        if found[role] and role in chosen and rival not in chosen:
            found[rival] = []
    return found


def members(names: Sequence[str], *, whole: bool = True) -> dict[str, dict[str, int]]:
    """Return the columns of each particle of a wide table, such as x1, y1, x2, y2 or a_x, a_y, b_x, b_y.

    These are the particles with both coordinates, or unless `whole`, those with only one.
    """
    groups: dict[str, dict[str, int]] = {}
    for i, name in enumerate(names):
        word = _parts(name)[0]
        if re.fullmatch(r"x|y|z|phi", word) and (number := re.search(r"[(\[](\d+)[)\]]", name)):
            word += number[1]
        for role, pattern in _MEMBERS.items():
            before = re.fullmatch(rf"(?:(?:{_PLACE})_?)?(?:{pattern})(?:_(.+)|(\d+))", word)
            if found := before or re.fullmatch(rf"(?:(.+)_|(.*\d))(?:{pattern})", word):
                who = "".join(found.groups(""))
                as_written = re.search(re.escape(who).replace("_", r"[\W_]+") + "(?![a-z])", name, re.I)
                groups.setdefault(as_written[0] if as_written else who, {}).setdefault(role, i)
                break
    return {who: group for who, group in groups.items() if ("x" in group) + ("y" in group) == 1 + whole}


def names_a_position(names: Sequence[str], chosen: Mapping[str, str]) -> bool:
    """Say whether these could be the names of a table's columns: whether x and y are among them."""
    if len(names) < 2:
        return False
    words = {_parts(name)[0] for name in names}
    patterns = [re.escape(_parts(chosen[a])[0]) if a in chosen else "|".join(_PATTERNS[a]) for a in "xy"]
    if all(any(re.fullmatch(pattern, word) for word in words) for pattern in patterns):
        return True
    return bool(tracker_of(names) or members(names))


def is_plain(names: Sequence[str]) -> bool:
    """Say whether the columns include the x, y and phi that `mpiswarm.read_table` reads."""
    words = {_parts(name)[0] for name in names if not re.search(r"^[xy][ _]\w", name, re.IGNORECASE)}
    return {"x", "y"} <= words and bool(words & {"phi", "φ", "angle", "heading", "theta", "θ"})


def in_order(text: str) -> tuple[list[Any], str]:
    """Return a key that sorts names by their numbers, with fish2 before fish10."""
    parts = re.split(r"([0-9]{1,18})", text)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def listed(names: Sequence[str]) -> str:
    """Return names for a message, shortened if they are many or long."""
    shown = [name if name.isprintable() and 0 < len(name) <= 40 else repr(name[:40]) for name in names[:30]]
    return ", ".join(shown) + (f" and {len(names) - 30} more" if len(names) > 30 else "")


def _named(table: object, names: Sequence[str], role: str, name: str) -> list[int]:
    found = [i for i, other in enumerate(names) if other == name]
    if not found and name.lower() == NO_COLUMN:
        return []
    found = found or [i for i, other in enumerate(names) if _parts(other)[0] == _parts(name)[0]]
    if not found:
        hint = suggestion(name, names) if len(names) <= 30 else f"it has {listed(names)}"
        raise InputError(f"{table} has no column {name!r} to take for {role}; {hint}")
    return found
