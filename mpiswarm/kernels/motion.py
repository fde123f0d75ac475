"""The Euler-Maruyama step."""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, LongRows, inline, kernel
from mpiswarm.kernels.elementary import cos_sin, wrap_angle
from mpiswarm.kernels.forces import Law, add_forces, take_force
from mpiswarm.kernels.halo import Copies, copy_rows
from mpiswarm.kernels.layout import BLOCK, Pairs
from mpiswarm.kernels.noise import draw_normals
from mpiswarm.kernels.simd import LANES, Reals, fma, load, load_rows, spread, store, store_rows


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
    step, unless the rows were sorted in between, at `first_step`. The next column starts about `lead` rows on.
    """

    n: int
    first_step: int
    lead: int
    rows: FloatRows
    angle: Floats
    ids: Indices
    sums: LongRows
    normals: Floats
    spare: Floats
    curves: FloatRows
    pairs: Pairs
    copies: Copies
    law: Law
    motion: Motion


@inline
def _heading(angle: Reals, mirrored: bool) -> tuple[Reals, Reals]:
    cos, sin = cos_sin(angle)
    return (sin, cos) if mirrored else (cos, sin)


@inline
def _move(scene: Scene, start: int, stop: int, noise: Floats) -> None:
    motion = scene.motion
    for i in range(start, stop, LANES):
        x, y, cos, sin = load_rows(scene.rows, i, 4)
        fx, fy = take_force(scene.sums, i, scene.law.normalize)
        torque = fy * cos - fx * sin
        angle = fma(torque, motion.turn, fma(load(noise, i - start), motion.kick, load(scene.angle, i)))
        store(scene.angle, i, wrap_angle(angle))
    for i in range(start, stop, LANES):
        x, y, cos, sin = load_rows(scene.rows, i, 4)
        x = x + (fma(cos, motion.stride, motion.rounder) - motion.rounder)
        y = y + (fma(sin, motion.stride, motion.rounder) - motion.rounder)
        cos, sin = _heading(load(scene.angle, i), motion.mirrored)
        store_rows(scene.rows, i, (x, y, cos, sin))


@kernel
def advance(scene: Scene, start: int, stop: int, first_step: int, steps: int) -> None:
    """Take the rows [start, stop) through some steps, and refresh the copies once the last row has moved.

    A pair is listed under its lower row. So when a block's pairs are done, its forces are complete and no later
    pair needs its old state: it can move at once.
    """
    for step in range(first_step, first_step + steps):
        for low in range(start, stop, BLOCK):
            high = min(low + BLOCK, stop)
            add_forces(scene.rows, scene.sums, scene.pairs, low, high, scene.lead, scene.law, scene.curves)
            if scene.motion.kick > 0 and (step % 2 == 0 or step == scene.first_step):
                draw_normals(scene.ids, low, high, scene.motion.seed, step // 2, scene.normals, scene.spare)
            odd = scene.motion.kick > 0 and step % 2 == 1
            _move(scene, low, high, scene.spare[low:high] if odd else scene.normals[:])
        if stop == scene.n:
            copy_rows(scene.rows, scene.n, scene.copies)


@kernel
def set_headings(rows: FloatRows, angle: Floats, start: int, stop: int, mirrored: bool) -> None:
    """Wrap the angles of the rows [start, stop), and fill in their cosines and sines; may touch 7 rows more."""
    for i in range(start, stop, LANES):
        x, y, _, _ = load_rows(rows, i, 4)
        store(angle, i, wrap_angle(load(angle, i)))
        cos, sin = _heading(load(angle, i), mirrored)
        store_rows(rows, i, (x, y, cos, sin))


@kernel
def begin_scene(rows: FloatRows, angle: Floats, sums: LongRows, n: int, normalize: bool) -> None:
    """Clear the sums of the n own rows, and put the idle rows after them at rest at the origin."""
    stop = -(-n // LANES) * LANES
    for i in range(n, stop):
        rows[i, 0] = rows[i, 1] = rows[i, 2] = rows[i, 3] = angle[i] = 0.0
    for i in range(0, 3 * stop if normalize else stop, LANES):
        store_rows(sums, i, (spread(0), spread(0)))
