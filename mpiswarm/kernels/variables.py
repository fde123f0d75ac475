"""What the names in a formula stand for in a kernel: parameters, a particle's state, a pair's geometry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from mpiswarm.kernels.elementary import atan2
from mpiswarm.kernels.form import Form, own_name
from mpiswarm.kernels.layout import KIND_MASK, KIND_SHIFT, KIND_ZERO
from mpiswarm.kernels.products import CONSTANT, OWN, SHARED, Choice, Constant, Product, Table, chosen
from mpiswarm.kernels.vectors import F32, F64, I32, Array, Value, Variable, equal, fma, loop, sqrt, where
from mpiswarm.kernels.vectors.processor import register_lanes

_FEW_KINDS = 4


class Particle(NamedTuple):
    """One particle in each lane, in the user's axes. In float32, x and y are integers that wrap round."""

    x: Value
    y: Value
    cos: Value
    sin: Value
    kind: Any

    @classmethod
    def of(cls, columns: list[Value], form: Form) -> "Particle":
        """Return the particles that the four columns of some rows hold."""
        x, y, cos, sin = columns
        kind = None
        if cos.kind == F32:
            x, y, kind = x.bits(), y.bits(), cos.bits() & single_kind_mask(form)
        elif form.kinds > 1:
            kind, cos = (
                kind_of(cos),
                (cos.bits() & ~(KIND_MASK << KIND_SHIFT) | KIND_ZERO << KIND_SHIFT).bits(),
            )
        return cls(*((y, x) if form.mirrored else (x, y)), cos, sin, kind)


def kind_of(cos: Value) -> Value:
    """Return the species that a row's cosine carries."""
    return ((cos.bits() & KIND_MASK << KIND_SHIFT) >> KIND_SHIFT) ^ KIND_ZERO


def tagged(cos: Value, kind: Value) -> Value:
    """Return cosines that carry their species."""
    return (cos.bits() ^ kind << KIND_SHIFT).bits()


def single_kind_mask(form: Form) -> int:
    """Return the last bits of a float32 cosine, which hold the species."""
    return (1 << (form.kinds - 1).bit_length()) - 1


def _merged(mask: Value, yes: Any, no: Any) -> Any:
    """Select between two values, or case by case between two choices by the same masks."""
    if isinstance(yes, Choice):
        return Choice(yes.mask, _merged(mask, yes.yes, no.yes), _merged(mask, yes.no, no.no))
    return where(mask, yes, no)


class Parameters:
    """The values at one step, as `kind` of real. `settled` is the species that the loop does not change."""

    def __init__(self, scene: Any, form: Form, step: Value, kind: Any = F64) -> None:
        table = (scene.values if kind == F64 else scene.single_values).viewed(kind, constant=True)
        self._row = table.after((step - scene.values_step) * scene.values_width)
        self._scene, self.form, self.kind = scene, form, kind
        # Loaded before any loop, so that all arithmetic on them can leave the loops. Unused ones are dropped.
        few = (slots for slots in form.slots.values() if len(slots) <= _FEW_KINDS**2)
        self._loaded = {slots.start: [self._row[slot] for slot in slots] for slots in few}
        self.settled: Value | None = None
        self._pair: tuple[Value, Value] | None = None
        self._masks: dict[Value, list[Value]] = {}

    def meet(self, first: Any, second: Any) -> None:
        """Note the species of the pair in hand, so that AVX-512 can look its parameters up in registers."""
        if first is not None and register_lanes() == 8:
            self._pair = first, first << 2 | second & 3

    def engine(self, name: str, own: Any = None) -> Value:
        """Return one of the engine's own values."""
        return chosen(self.get(own_name(name), own, None, tabled=own is not self.settled))

    def get(self, name: str, own: Any, other: Any, *, tabled: bool = True) -> Constant:
        """Return a parameter for these species, without its curves."""
        slots, kinds = self.form.slots[name], self.form.kinds
        if len(slots) > 1 and kinds > _FEW_KINDS:
            return self._row.after(slots.start).gather(self._index(name, own, other))
        row = self._loaded[slots.start]
        if len(slots) == 1:
            return row[0]
        if tabled and self._pair:
            first, index = self._pair
            places = [
                (min(i, kinds - 1), min(j, kinds - 1)) for i in range(_FEW_KINDS) for j in range(_FEW_KINDS)
            ]
            places = places if own is first else [place[::-1] for place in places]
            return Table(index, [row[i if len(slots) == kinds else i * kinds + j] for i, j in places])
        if len(slots) == kinds:
            return self._by(own, row.__getitem__)
        return self._by(own, lambda i: self._by(other, lambda j: row[i * kinds + j]))

    def _by(self, kind: Value, case: Callable[[int], Any]) -> Any:
        """Return the case of each lane's species: at once if that is `settled`, and else as a choice."""
        if kind not in self._masks:
            self._masks[kind] = [equal(kind, number) for number in range(1, self.form.kinds)]
        result = case(0)
        for number, mask in enumerate(self._masks[kind], 1):
            result = (
                _merged(mask, case(number), result)
                if kind is self.settled
                else Choice(mask, case(number), result)
            )
        return result

    def curve(self, name: str, own: Any, other: Any) -> Any:
        """Return the number of a parameter's curve for these species."""
        many = len(self.form.slots[name]) > 1
        return self.form.curves[name] + (
            self._index(name, own, other).to(I32) if many else Value.constant(0, I32)
        )

    def on_curve(self, curve: Value, r: Value, r_squared: Value) -> Value:
        """Return a curve's value at r, from the tables that `mpiswarm.kernels.curves` describes."""
        knots: Array = self._scene.knots.viewed(self.kind)
        buckets, layers = self._scene.buckets.to(I32), self._scene.layers
        bucket, last = r_squared * self.engine("per_area"), (buckets - 1).to(self.kind)
        rows = (where(bucket < last, bucket, last).to(I32) + curve * buckets) * (layers.to(I32) * 4)
        starts = [rows.lane(lane) for lane in range(rows.lanes)]
        knot, value, before, after = knots.gather_rows(starts)
        strength = Variable(fma(r - knot, where(r < knot, before, after), value))
        for layer in loop(1, layers):
            knot, value, _, after = knots.after(layer * 4).gather_rows(starts)
            strength.value = where(r < knot, strength.value, fma(r - knot, after, value))
        return strength.value

    def _index(self, name: str, own: Value, other: Any) -> Value:
        if self.form.by_name[name].level == 1:
            return own
        return own.to(I32) * self.form.kinds + other.to(I32)


class Pair:
    """What both particles of a pair agree on. Each quantity has the same bits whichever is `first`."""

    def __init__(self, first: Particle, second: Particle, parameters: Parameters) -> None:
        self.first, self.second, self.parameters = first, second, parameters
        parameters.meet(first.kind, second.kind)
        self.dx, self.dy = second.x - first.x, second.y - first.y
        if parameters.kind == F32:
            unit = parameters.engine("unit")
            self.dx, self.dy = self.dx.to(F32) * unit, self.dy.to(F32) * unit
        self.r_squared = fma(self.dx, self.dx, self.dy * self.dy)

    @cached_property
    def apart(self) -> Value:
        """Whether r > 0."""
        return self.r_squared > 0.0

    @cached_property
    def within(self) -> Value:
        """Whether r < l_s."""
        l_s = self.parameters.engine("l_s")
        return self.r_squared < l_s * l_s

    @cached_property
    def r(self) -> Value:
        return sqrt(self.r_squared)

    @cached_property
    def over_r_squared(self) -> Value:
        return 1.0 / self.r_squared

    @cached_property
    def v(self) -> Product:
        """The rate at which r grows."""
        a, b = self.first, self.second
        speeds = [self.parameters.engine("s0", particle.kind) for particle in (a, b)]
        if not speeds[0].lanes:
            opening = fma(b.cos - a.cos, self.dx, (b.sin - a.sin) * self.dy)
            return Product.of(speeds[0], CONSTANT, positive=True) * Product.of(opening, SHARED, -1)
        vx, vy = (
            speeds[1] * second - speeds[0] * first for first, second in ((a.cos, b.cos), (a.sin, b.sin))
        )
        return Product.of(fma(vx, self.dx, vy * self.dy), SHARED, -1)

    def views(self) -> tuple["Neighbour", "Neighbour"]:
        """Return the pair as its first particle sees it, and as its second does."""
        a, b, dx, dy = self.first, self.second, self.dx, self.dy
        # A fused product would not be antisymmetric.
        cos, sin = fma(a.cos, b.cos, a.sin * b.sin), a.cos * b.sin - a.sin * b.cos
        return (
            Neighbour(self.parameters, a, b.kind, self, dx, dy, (cos, sin)),
            Neighbour(self.parameters, b, a.kind, self, -dx, -dy, (cos, -sin)),
        )


@dataclass
class Own:
    """The names in a formula of one particle. `angle` is its phi."""

    parameters: Parameters
    particle: Particle
    other_kind: Any = None
    pair: Any = None
    angle: Any = None

    def variable(self, name: str) -> Product:
        """Return x, y or phi."""
        if name == "phi":
            return Product.of(self.angle, OWN)
        at, side = getattr(self.particle, name), self.parameters.engine(f"l{name}")
        return Product.of(where(at < 0.0, at + side, where(at >= side, at - side, at)), OWN)

    def directions(self) -> dict[str, tuple[Value, Value, int]]:
        """Return the cosine and sine of each angle, and the power of r that both still lack."""
        return {"phi": (self.particle.cos, self.particle.sin, 0)}


class Neighbour(Own):
    """The names in a torque, for a neighbour at (dx, dy) whose heading is turned by `theta`."""

    def __init__(
        self,
        parameters: Parameters,
        own: Particle,
        kind: Any,
        pair: Pair,
        dx: Value,
        dy: Value,
        theta: tuple[Value, Value],
    ) -> None:
        super().__init__(parameters, own, kind, pair)
        self._alpha = fma(own.cos, dx, own.sin * dy), fma(own.cos, dy, -own.sin * dx)
        self._theta = theta

    def variable(self, name: str) -> Product:
        if name in ("r", "v"):
            return Product((), 1) if name == "r" else self.pair.v
        cos, sin = self._alpha if name == "alpha" else self._theta
        return Product.of(atan2(sin.to(F64), cos.to(F64)).to(cos.kind), OWN)

    def directions(self) -> dict[str, tuple[Value, Value, int]]:
        return {"alpha": (*self._alpha, -1), "theta": (*self._theta, 0)}
