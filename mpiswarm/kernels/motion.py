"""The Euler-Maruyama step of particles whose torques are summed."""

from functools import cache
from typing import Any, NamedTuple

from mpiswarm.config.formula import leaf
from mpiswarm.kernels import faults
from mpiswarm.kernels.elementary import WHOLE, cos_sin, nearest_real, wrap_angle
from mpiswarm.kernels.form import Form
from mpiswarm.kernels.formulas import Formulas
from mpiswarm.kernels.layout import BLOCK, PACK
from mpiswarm.kernels.noise import STEPS_A_DRAW, draw_normals
from mpiswarm.kernels.variables import Own, Parameters, Particle, kind_of, single_kind_mask, tagged
from mpiswarm.kernels.vectors import (
    F32,
    F64,
    I32,
    I64,
    Array,
    Value,
    bits_of,
    equal,
    fma,
    loop,
    stack,
    when,
    where,
)
from mpiswarm.kernels.vectors.processor import register_lanes
from mpiswarm.kernels.vectors.program import Program, compiled

# Beyond this a step's turn leaves nothing of the heading.
LARGEST_TURN = 1e9


def turn_block(scene: Any, form: Form, start: Value, stop: Value, step: Value) -> None:
    """Turn the rows [start, stop), and clear their sums."""
    parameters, lanes = Parameters(scene, form, step), register_lanes()
    normals = _normals(scene, start, stop, step)
    for i in loop(start, stop, lanes):
        own, angle = Particle.of(scene.rows.columns(i, lanes, 4), form), scene.angle.load(i, lanes)
        turned = fma(normals.load(i - start, lanes).to(F64), parameters.engine("kick", own.kind), angle)
        turned = fma(_take_torque(scene, form, i), parameters.engine("per_quantum"), turned)
        if any(turn is not leaf(0) for turn in form.turns):
            turned = turned + _own_turn(scene, Own(parameters, own, angle=angle), i, step)
        scene.angle[i] = wrap_angle(turned)


def _normals(scene: Any, start: Value, stop: Value, step: Value) -> Array:
    """Return this step's normals for the rows from `start` on. The next steps' wait in the scene."""
    arrays = [scene.normals, *(spare.after(start) for spare in (scene.second, scene.third, scene.fourth))]
    turn = where(scene.noisy > 0, step % STEPS_A_DRAW, 0)
    with when((scene.noisy > 0) & (equal(turn, 0) | equal(step, scene.sorted_at))):
        draw_normals(scene.ids.after(start), stop - start, scene.key, step // STEPS_A_DRAW, arrays)
    address = scene.normals.address
    for number, array in enumerate(arrays[1:], 1):
        address = where(equal(turn, number), array.address, address)
    return scene.normals.after(address - scene.normals.address, 1)


def go(scene: Any, form: Form, start: Value, stop: Value, step: Value) -> None:
    """Move at most a block of rows, and up to 7 more, along their headings; point them by their angles."""
    parameters, lanes = Parameters(scene, form, step), register_lanes()
    cosines, sines = stack(F64, BLOCK), stack(F64, BLOCK)
    for i in loop(0, stop - start, PACK):  # Two short loops overlap their dependency chains better than one.
        cosines[i], sines[i] = cos_sin(scene.angle.load(start + i, PACK))
    for i in loop(start, stop, lanes):
        own = Particle.of(scene.rows.columns(i, lanes, 4), form)
        stride, rounder = parameters.engine("stride", own.kind), parameters.engine("rounder")
        x, y = (
            at + (fma(along, stride, rounder) - rounder) for at, along in ((own.x, own.cos), (own.y, own.sin))
        )
        cos, sin = cosines.load(i - start, lanes), sines.load(i - start, lanes)
        row = [*((y, x) if form.mirrored else (x, y)), cos if form.kinds == 1 else tagged(cos, own.kind), sin]
        scene.rows.set_columns(i, row)
        if form.single:
            scene.singles.set_columns(i, _in_single(row, parameters))


def make_singles(scene: Any, form: Form, start: Value, stop: Value, step: Value) -> None:
    """Bring the float32 copies of the rows [start, stop), and of up to 7 more, up to date."""
    parameters, lanes = Parameters(scene, form, step), register_lanes()
    for i in loop(start, stop, lanes):
        scene.singles.set_columns(i, _in_single(scene.rows.columns(i, lanes, 4), parameters))


def _in_single(row: list[Value], parameters: Parameters) -> list[Value]:
    """Positions become integers that wrap round, so their differences are as fine anywhere in the box."""
    form = parameters.form
    own, per_unit = Particle.of(row, form), 1.0 / parameters.engine("unit")
    x, y = (_low_word(at * per_unit).bits() for at in row[:2])
    cos = own.cos.to(F32)
    if form.kinds > 1:
        cos = (cos.bits() & ~single_kind_mask(form) | own.kind.to(I32)).bits()
    return [x, y, cos, own.sin.to(F32)]


def _low_word(x: Value) -> Value:
    """Return the nearest whole number modulo 2^32, also beyond 2^51."""
    rounder = WHOLE * 2.0**32
    return (x - ((x + rounder) - rounder) + WHOLE).bits().to(I32)


def _take_torque(scene: Any, form: Form, i: Value) -> Value:
    """Return the torque on the rows from i on, in quanta, and clear their sums."""
    lanes = register_lanes()
    real = (lambda k: k.to(F64)) if lanes == 8 else nearest_real
    sums = scene.sums.columns(i, lanes, form.channels)
    scene.sums[i * form.channels] = Value.constant(0, I64, lanes * form.channels)
    if not form.normalize:
        return real(sums[0])
    means = [real(total) / real(where(n > 0, n, 1)) for total, n in zip(sums[::2], sums[1::2], strict=True)]
    return sum(means[1:], means[0])


def _own_turn(scene: Any, names: Own, i: Value, step: Value) -> Value:
    """Return `turn` dt, and note a particle for which that is no angle."""
    turns, formulas, lanes = names.parameters.form.turns, Formulas(names), register_lanes()
    rate = formulas.value(turns[0])
    for kind, turn in enumerate(turns):
        if turn is not turns[0]:
            rate = where(equal(names.particle.kind, kind), formulas.value(turn), rate)
    angle = (rate * names.parameters.engine("dt")).spread(lanes)
    wrong = bits_of(~(abs(angle) < LARGEST_TURN))
    with when(wrong > 0, rare=True):
        for lane in loop(0, lanes):
            with when((wrong >> lane & 1 > 0) & (i + lane < scene.n)):
                faults.note_fault(scene, faults.TURN, step, [(i + lane) * 4])
    return angle


class _Nothing(NamedTuple):
    pass


@cache
def heading_setter() -> Any:
    """Return `point(0, rows, angles, start, count)`, which takes the addresses of the two arrays.

    It wraps the angles of some rows, and of up to 7 more, and fills in their cos and sin.
    """

    def point(_: Any, rows_at: Value, angles_at: Value, start: Value, count: Value) -> None:
        lanes, rows, angles = register_lanes(), Array.at(rows_at, F64), Array.at(angles_at, F64)
        for i in loop(start, start + count, lanes):
            x, y, old, _ = rows.columns(i, lanes, 4)
            angles[i] = angle = wrap_angle(angles.load(i, lanes))
            cos, sin = cos_sin(angle)
            rows.set_columns(i, [x, y, tagged(cos, kind_of(old)), sin])

    return compiled("point", lambda: Program(_Nothing, point, 4), 4)
