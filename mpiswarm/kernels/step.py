"""The whole step, compiled for one form of law."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from mpiswarm.config.formula import Node
from mpiswarm.kernels.exchange import Exchange
from mpiswarm.kernels.form import Form
from mpiswarm.kernels.formulas import Formulas
from mpiswarm.kernels.layout import BLOCK, Scene
from mpiswarm.kernels.motion import go, make_singles, turn_block
from mpiswarm.kernels.torques import Torques
from mpiswarm.kernels.variables import Own, Parameters, Particle
from mpiswarm.kernels.vectors import I64, Value, equal, loop, when, where
from mpiswarm.kernels.vectors.processor import register_lanes
from mpiswarm.kernels.vectors.program import Program, compiled


@lru_cache(maxsize=64)
def stepping(form: Form, what: str) -> Any:
    """Return `advance(scene, first, stop, last)`. `what` names the formulas, if compiling is to be announced.

    It takes the steps [first, stop). The ghosts must be at `first`, and follow up to `last` - 1.

    A pair is listed under its lower row. So when a block's pairs are done, its torques are complete and no
    later pair needs its old state: it can move at once. Ghosts travel while the interior is worked on.
    """
    return compiled(f"step {form!r}", lambda: _step(form), 3, what)


def _step(form: Form) -> Program:
    program = Program(Scene)
    add = program.define("add", lambda scene, a, b, step: Torques(scene, form, step).add_block(a, b), 3)
    turn = program.define("turn", lambda scene, a, b, step: turn_block(scene, form, a, b, step), 3)
    move = program.define("move", lambda scene, a, b, step: go(scene, form, a, b, step), 3)
    convert = program.define("convert", lambda scene, a, b, step: make_singles(scene, form, a, b, step), 3)
    send = program.define("send", lambda scene, leg, step: Exchange(scene, leg).start(step), 2)
    wait = program.define("wait", lambda scene, leg, a, b: Exchange(scene, leg).wait(a, b), 3)

    def in_blocks(parts: list[Callable[..., None]], start: Value, stop: Value, step: Value) -> None:
        for low in loop(start, stop, BLOCK):
            for part in parts:
                part(low, where(low + BLOCK < stop, low + BLOCK, stop), step)

    work, follow = partial(in_blocks, [add, turn, move]), partial(in_blocks, [move])

    def advance(scene: Any, first: Value, stop: Value, last: Value) -> None:
        along_y, along_x = (Exchange(scene, Value.constant(leg, I64)) for leg in (0, 1))
        if form.single:
            with when(equal(first, scene.sorted_at)):
                convert(0, along_x.first + along_x.count, first)
        for step in loop(first, last):
            interior, end = (where(step < stop, rows, 0) for rows in (scene.interior, along_y.first))
            with when(step > first):
                send(0, step)
                wait(0, 0, 2 - (step & 1))
                send(1, step)
                follow(along_y.first, along_y.first + along_y.count, step - 1)
            work(Value.constant(0, I64), interior, step)
            with when(step > first):
                wait(1, 0, 2 - (step & 1))
                follow(along_x.first, along_x.first + along_x.count, step - 1)
            work(interior, end, step)
        for leg in (0, 1):
            wait(leg, 1, 2)

    program.define("main", advance, 3)
    return program


@lru_cache(maxsize=256)
def evaluating(form: Form, tree: Node, what: str) -> Callable[[int, int, int, int], None]:
    """Return `evaluate(scene, start, stop, step)`, which puts a formula of each row into `Scene.results`."""

    def evaluate(scene: Any, start: Value, stop: Value, step: Value) -> None:
        parameters, lanes = Parameters(scene, form, step), register_lanes()
        for i in loop(start, stop, lanes):
            own = Own(
                parameters,
                Particle.of(scene.rows.columns(i, lanes, 4), form),
                angle=scene.angle.load(i, lanes),
            )
            scene.results[i - start] = Formulas(own).value(tree).spread(lanes)

    return compiled(f"value {tree!r} {form!r}", lambda: Program(Scene, evaluate, 3), 3, what)
