"""Lengths of wall-clock time, as they are typed on a command line."""

import re

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_WHOLE = r"[0-9]{1,12}"


def parse_duration(text: str, bare: str) -> float | None:
    """Return the seconds in 30m, 1.5h, MM:SS, H:MM:SS or D-H[:MM[:SS]], or None for any other text.

    A number alone has the unit `bare`, which is s, m, h or d.
    """
    text = text.strip().lower()
    if plain := re.fullmatch(rf"({_WHOLE}(?:\.[0-9]*)?|\.[0-9]+)\s*([smhd]?)", text):
        return float(plain[1]) * _SECONDS[plain[2] or bare]
    if not re.fullmatch(rf"({_WHOLE}-)?{_WHOLE}(:{_WHOLE}){{0,2}}", text):
        return None
    parts = [int(part) for part in re.split("[-:]", text)]
    units = "dhms" if "-" in text else "hms" if len(parts) == 3 else "ms"
    return float(sum(part * _SECONDS[unit] for part, unit in zip(parts, units, strict=False)))
