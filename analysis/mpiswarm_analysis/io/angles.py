"""The unit and the sense of an input's angles, checked against the way its particles move."""

import math

import numpy as np

from mpiswarm import InputError
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording, Rows
from mpiswarm_analysis.io.survey import Arena
from mpiswarm_analysis.space.arrays import FloatArray

_SAMPLE_ROWS = 30_000
# Up to two turns either way is what sums and differences of wrapped radians give.
_LARGEST_RADIANS = 4 * math.pi + 1e-3
# Mean cosines between heading and motion: one that counts as agreement, and a lead that counts as clear.
_AGREES, _LEAD = 0.5, 0.25
_FEWEST_MOVES = 8


def angle_factor(recording: Recording, reading: Reading, arena: Arena, largest: float) -> float:
    """Return what turns the recording's angles, which reach `largest`, into radians from x towards y.

    What neither the user nor the input states is settled by the motion. Each such choice, and any
    disagreement that remains, is added to the recording's doubts.
    """
    name = recording.taken["heading"]
    degrees = recording.degrees if reading.degrees is None else reading.degrees
    clockwise = recording.clockwise if reading.clockwise is None else reading.clockwise
    angle, motion, persistence = _sample(recording, arena)

    def agreement(factor: float) -> complex:
        return complex(np.exp(1j * (motion - factor * angle)).mean()) if len(angle) >= _FEWEST_MOVES else 0j

    units = [1.0, math.pi / 180] if not degrees else [math.pi / 180, 1.0]
    senses = [-1, 1] if clockwise else [1, -1]
    scores = {unit * sense: agreement(unit * sense).real for unit in units for sense in senses}
    plain = factor = units[0] * senses[0]
    lead = max(_LEAD, 3 / math.sqrt(max(1, len(angle))))
    # Small angles, read as degrees, all point along x. So does many a drift, which proves nothing.
    rivals = [f for f in scores if abs(f) == units[0] or degrees or largest > 2 * math.pi + 1e-3]
    best = max(rivals, key=lambda f: scores[f] + 1e-3 * (f * plain > 0))
    if scores[best] > max(_AGREES, scores[plain] + lead):
        changes = [
            (degrees, abs(best) != units[0], "in radians" if degrees else "in degrees"),
            (clockwise, best * plain < 0, "counterclockwise" if clockwise else "clockwise"),
        ]
        words = [word for _, differs, word in changes if differs]
        flags = " ".join(f"--{word.removeprefix('in ')}" for word in words)
        found = (
            f"{name} disagrees with the motion (mean cosine {scores[plain]:.2f}) unless it is "
            f"{' and '.join(words)}{', turning the other way than x to y' if best < 0 else ''} "
            f"({scores[best]:.2f})"
        )
        if all(stated is None for stated, differs, _ in changes if differs):
            factor = best
            keep = " ".join(("--radians", "--counterclockwise")[i] for i in (0, 1) if changes[i][1])
            recording.doubts.append(
                f"{found}, so it is read that way; {flags} confirms it, {keep} forbids it"
            )
        else:
            cure = flags if recording.heading == "angle" else "--heading step"
            recording.doubts.append(f"{found}; it is read as stated, but consider {cure}")
    elif degrees is None and _LARGEST_RADIANS < largest <= 360 and scores[plain] < _AGREES:
        raise InputError(
            f"{recording.name}: {name} reaches {largest:g}, which looks like degrees, and the motion does "
            "not tell; add --degrees, or --radians if it holds unwrapped radians"
        )
    elif abs(turned := agreement(plain)) > max(_AGREES, lead) and abs(np.angle(turned)) > math.pi / 4:
        recording.doubts.append(
            f"{name} disagrees with the motion, which points {math.degrees(np.angle(turned)):.0f}° from it "
            "on average; --heading step takes the direction of motion"
        )
    elif len(angle) >= _FEWEST_MOVES and persistence > max(_AGREES, lead) and scores[plain] < persistence / 2:
        backwards = np.mean(np.cos(motion - plain * angle) < 0)
        recording.doubts.append(
            f"{name} disagrees with the motion: the paths are smooth, but {backwards:.0%} of the moves go "
            "backwards; --heading step takes the direction of motion"
        )
    notes = ["degrees"] * (abs(factor) != 1) + ["clockwise"] * (factor < 0)
    recording.taken["heading"] += f" ({', '.join(notes)})" if notes else ""
    return factor


def _sample(recording: Recording, arena: Arena) -> tuple[FloatArray, FloatArray, float]:
    """Return early angles, the direction of the move after each, and the mean cosine between two moves."""
    parts: list[Rows] = []
    highest = None
    for block in recording.blocks():
        if len(block):
            if highest is None:
                crowded = np.searchsorted(block.frame, block.frame[0], "right") > _SAMPLE_ROWS // 4
                highest = block.label[_SAMPLE_ROWS // 4] if crowded else np.inf
            parts.append(block[block.label <= highest])
            if sum(map(len, parts)) >= _SAMPLE_ROWS:
                break
    rows = Rows.joined(parts)[:_SAMPLE_ROWS]
    rows = rows[np.argsort(rows.label, kind="stable")]
    assert rows.angle is not None
    path = arena.path(rows)
    move = arena.move(path[:-1], path[1:])
    length, motion = np.hypot(*move.T), np.arctan2(move[:, 1], move[:, 0])
    good = (np.diff(rows.label) == 0) & (np.diff(rows.frame) == 1) & arena.joined[rows.frame[:-1]]
    good &= length > 0
    if good.any():
        # An animal at rest only jitters.
        good &= length >= 0.5 * length[good].mean()
    turns = np.diff(motion)[good[:-1] & good[1:]]
    good &= np.isfinite(rows.angle[:-1])
    persistence = float(np.cos(turns).mean()) if len(turns) >= _FEWEST_MOVES else 0.0
    return rows.angle[:-1][good], motion[good], persistence
