"""The Euler-Maruyama step."""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, inline, kernel, unsigned
from mpiswarm.kernels.elementary import cos_sin, wrap_angle
from mpiswarm.kernels.forces import (
    Case,
    Scratch,
    Sums,
    add_repulsive,
    add_selective,
    clear_sums,
    measure_pack,
    take_force,
)
from mpiswarm.kernels.halo import Copies, copy_rows
from mpiswarm.kernels.law import NEXT_TO_NOTHING, Law
from mpiswarm.kernels.layout import BLOCK, HEADING, POSITION, Pairs
from mpiswarm.kernels.noise import draw_normals
from mpiswarm.kernels.simd import LANES, fma, load, load_rows, prefetch, store, store_rows


class Motion(NamedTuple):
    """The step's constants: `stride` = s0 dt, `kick` = sqrt(2 d_phi dt) / s0, `turn` = dt / s0 per quantum.

    Adding `rounder` rounds a displacement to the lattice of positions. `mirrored` says that the kernels' x is
    the user's y; `turn` is then negative.
    """

    stride: float
    kick: float
    turn: float
    rounder: float
    mirrored: bool
    seed: int


class Scene(NamedTuple):
    """What stays the same from one pair list to the next.

    `n` is rounded up to a multiple of `LANES`. Normals come in twos: the second waits in `spare` for the odd
    step, unless the rows were sorted in between, at `first_step`. The next column starts about `lead` rows
    on; that is 0 where all rows fit into the cache.
    """

    n: int
    first_step: int
    lead: int
    rows: FloatRows
    angle: Floats
    ids: Indices
    sums: Sums
    scratch: Scratch
    normals: Floats
    spare: Floats
    pairs: Pairs
    copies: Copies
    law: Law
    motion: Motion


@inline
def _fetch_ahead(scene: Scene, pack: int) -> None:
    """Ask early for the next column, whose rows are visited in no order that the processor could foresee."""
    i, ahead = pack * LANES, pack * LANES + scene.lead
    for line in range(4):
        prefetch(scene.rows, 4 * ahead + 8 * line)
        prefetch(scene.pairs.partners, scene.pairs.starts[unsigned(pack)] + BLOCK + 16 * line)
    prefetch(scene.sums.outer, 2 * ahead)
    prefetch(scene.sums.outer, 2 * ahead + 8)
    prefetch(scene.angle, i)
    prefetch(scene.spare, i)


@inline
def _add_packs(scene: Scene, start: int, stop: int, case: Case) -> int:
    pairs, scratch, note, noted = scene.pairs, scene.scratch, 0, 0
    for pack in range(start // LANES, stop // LANES):
        if scene.lead:
            _fetch_ahead(scene, pack)
        measure_pack(scene.rows, pairs, pack, scratch.measured)
        note, noted = add_selective(scene.sums, pairs, pack, scratch, note, noted, scene.law, case)
    return noted


@inline
def _add_forces(scene: Scene, start: int, stop: int) -> None:
    """Add the pairs listed under one block's rows. Each constant case compiles to a loop of its own."""
    law, curved = scene.law, len(scene.law.tables.selective) > 0
    if law.normalize and curved:
        noted = _add_packs(scene, start, stop, (True, True, True))
    elif law.normalize:
        noted = _add_packs(scene, start, stop, (True, False, True))
    elif curved:
        noted = _add_packs(scene, start, stop, (True, True, False))
    elif law.l_c_squared > 2 * NEXT_TO_NOTHING:
        noted = _add_packs(scene, start, stop, (True, False, False))
    else:
        noted = _add_packs(scene, start, stop, (False, False, False))
    add_repulsive(scene.rows, scene.sums, scene.pairs, start, scene.scratch, noted, law)


@inline
def _turn_and_go(scene: Scene, start: int, stop: int, noise: Floats, normalize: bool) -> None:
    motion = scene.motion
    for i in range(start, stop, LANES):
        cos, sin = load_rows(scene.rows, i, HEADING)
        x, y = load_rows(scene.rows, i, POSITION)
        x = x + (fma(cos, motion.stride, motion.rounder) - motion.rounder)
        y = y + (fma(sin, motion.stride, motion.rounder) - motion.rounder)
        store_rows(scene.rows, i, POSITION, x, y)
        fx, fy = take_force(scene.sums, i, normalize)
        torque = fy * cos - fx * sin
        angle = fma(torque, motion.turn, fma(load(noise, i - start), motion.kick, load(scene.angle, i)))
        store(scene.angle, i, angle)


@inline
def _point(rows: FloatRows, angle: Floats, start: int, stop: int, mirrored: bool) -> None:
    for i in range(start, stop, LANES):
        store(angle, i, wrap_angle(load(angle, i)))
    for i in range(start, stop, LANES):
        cos, sin = cos_sin(load(angle, i))
        if mirrored:
            store_rows(rows, i, HEADING, sin, cos)
        else:
            store_rows(rows, i, HEADING, cos, sin)


@inline
def _move(scene: Scene, start: int, stop: int, noise: Floats) -> None:
    if scene.law.normalize:
        _turn_and_go(scene, start, stop, noise, True)
    else:
        _turn_and_go(scene, start, stop, noise, False)
    _point(scene.rows, scene.angle, start, stop, scene.motion.mirrored)


@kernel
def advance(scene: Scene, start: int, stop: int, first_step: int, steps: int) -> None:
    """Take the rows [start, stop) through some steps, and refresh the copies once the last row has moved.

    A pair is listed under its lower row. So when a block's pairs are done, its forces are complete and no
    later pair needs its old state: it can move at once.
    """
    for step in range(first_step, first_step + steps):
        for low in range(start, stop, BLOCK):
            high = min(low + BLOCK, stop)
            _add_forces(scene, low, high)
            if scene.motion.kick > 0 and (step % 2 == 0 or step == scene.first_step):
                draw_normals(scene.ids, low, high, scene.motion.seed, step // 2, scene.normals, scene.spare)
            odd = scene.motion.kick > 0 and step % 2 == 1
            _move(scene, low, high, scene.spare[low:high] if odd else scene.normals[:])
        if stop == scene.n:
            copy_rows(scene.rows, scene.n, scene.copies)


@kernel
def set_headings(rows: FloatRows, angle: Floats, start: int, stop: int, mirrored: bool) -> None:
    """Wrap the angles of the rows [start, stop), and up to 7 more, and fill in their cosines and sines."""
    _point(rows, angle, start, stop, mirrored)


@kernel
def begin_scene(rows: FloatRows, angle: Floats, sums: Sums, n: int, law: Law) -> None:
    """Clear the sums of the n own rows, and put the idle rows after them at rest at the origin."""
    stop = -(-n // LANES) * LANES
    for i in range(n, stop):
        rows[i, 0] = rows[i, 1] = rows[i, 2] = rows[i, 3] = angle[i] = 0.0
    for i in range(0, stop, LANES):
        clear_sums(sums, i, law.normalize)
