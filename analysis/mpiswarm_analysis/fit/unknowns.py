"""The numbers of a configuration that a fit may change, and how each enters the law."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mpiswarm import Config, Curve, InputError, Schedule, override
from mpiswarm.bridge import Law, checks, law_of, strength_at, suggestion, to_dict
from mpiswarm_analysis.fit.dependence import Period, degree, period
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

Role = Literal["linear", "smooth", "edge", "noise", "speed"]
STRENGTHS = ("mu_r", "mu_a", "mu_m")
_NOISES = ("d_phi", "d_r")
_JUMPS = ("<", "<=", ">", ">=", "==", "!=", "sign", "not", "and", "or")
_MOST_BINS, _MOST_UNKNOWNS = 30, 100


@dataclass(frozen=True)
class Unknown:
    """One number: the value at `key`, or at one `knot` of the curve or schedule there.

    `name` is what the user calls it. `own` is the one species whose number it is, if there is one. An "edge"
    moves a jump of the law, as a range or a cone's opening does. An angle has a `period`.
    """

    name: str
    key: str
    role: Role
    start: float
    own: int | None = None
    line: Curve | Schedule | None = None
    knot: int = 0
    free: bool = True
    period: Period | None = None


@dataclass(frozen=True)
class Unknowns:
    """The unknowns of `config`. The noise is always among them, since the errors depend on it."""

    config: Config
    items: tuple[Unknown, ...]

    @property
    def start(self) -> FloatArray:
        """The values that the configuration gives."""
        return np.array([item.start for item in self.items])

    def having(self, *roles: Role) -> IntArray:
        """Return the places of the unknowns in some roles."""
        return np.flatnonzero([item.role in roles for item in self.items])

    def configured(self, values: FloatArray, *, only_free: bool = False) -> Config:
        """Return the configuration with these values."""
        changes: dict[str, Any] = {}
        for item, value in zip(self.items, values.tolist(), strict=True):
            if only_free and not item.free:
                continue
            if item.line is None:
                changes[item.key] = max(value, 0.0) if item.role == "noise" else value
            else:
                line = changes.get(item.key, item.line)
                changes[item.key] = replace(
                    line, value=(*line.value[: item.knot], value, *line.value[item.knot + 1 :])
                )
        return override(self.config, changes)

    def law(self, values: FloatArray) -> Law:
        """Return the law with these values."""
        return law_of(self.configured(values))

    def limits(self, k: int, values: FloatArray) -> tuple[float, float]:
        """Return the range that an unknown may take while the others have these values."""
        model = self.config.model
        now = {item.key: value for item, value in zip(self.items, values, strict=True)}
        if self.items[k].key == "model.l_c":
            l_s = now.get("model.l_s", model.l_s)
            return 0.005 * l_s, 0.99 * l_s
        if self.items[k].key == "model.l_s":
            least = max(now.get("model.l_c", model.l_c) or 0.0, self.config.top_speed * self.config.run.dt)
            return 1.01 * least, 0.499 * min(self.config.system.edges)
        return -math.inf, math.inf

    def bounded(self, values: FloatArray) -> FloatArray:
        """Return values that make a valid configuration, with each angle in its usual range."""
        values = values.copy()
        for k, item in enumerate(self.items):
            if item.period and math.isfinite(values[k]):
                values[k] = item.period.folded(values[k], item.start)
        for key in ("model.l_c", "model.l_s") * 2:
            for k in (k for k, item in enumerate(self.items) if item.key == key):
                values[k] = np.clip(values[k], *self.limits(k, values))
        return values


def default_names(config: Config) -> list[str]:
    """Return the names of the strengths or parameters that the law has, and of its noise."""
    model = config.model
    strengths = () if model.torque is not None else STRENGTHS if model.l_c else STRENGTHS[1:]
    used = [name for name in model.parameters if name in law_of(config).names]
    noise = _stated_noise(config)
    return [*strengths, *used, *([] if _is_scheduled(getattr(model, noise)) else [noise])]


def unknowns_of(config: Config, names: Sequence[str], bins: int | None = None) -> Unknowns:
    """Return the unknowns that `names` free. With `bins`, each free mu becomes a curve of so many points."""
    keys = list(dict.fromkeys(_key(config, name) for name in names))
    noises = {key.split(".")[1] for key in keys} & set(_NOISES)
    if len(noises) > 1:
        raise InputError("d_phi and d_r = d_phi / s0² both give the noise; free one of them")
    noise = noises.pop() if noises else _stated_noise(config)
    config = _with_noise_as(config, noise)
    if "model.l_c" in keys and not config.model.l_c:
        config = override(config, {"model.l_c": 0.2 * config.model.l_s})
    for key in keys:
        config = override(config, {key: _value(config, key)})
    if bins is not None:
        config = _binned(config, keys, checks.whole("--bins", bins, 2, _MOST_BINS))
    law, items = law_of(config), {}
    roles = _roles(law, keys)
    for key in keys:
        repeat = period(law.trees, _symbol(key)) if key.startswith("model.parameters.") else None
        for item in _items(config, key, roles[_symbol(key)]):
            items[item.name] = replace(item, period=repeat) if item.line is None else item
    if not _is_scheduled(getattr(config.model, noise)):
        for item in _items(config, f"model.{noise}", "noise"):
            items.setdefault(item.name, replace(item, free=False))
    if len(items) > _MOST_UNKNOWNS:
        raise InputError(f"{len(items)} numbers are free, and a fit takes {_MOST_UNKNOWNS}; free fewer")
    return Unknowns(config, tuple(items.values()))


def _key(config: Config, name: str) -> str:
    """Return the key that a name such as mu_a, g.prey.hunter or model.parameters.g stands for."""
    model, species = config.model, config.system.species_names
    own = [*(() if model.torque is not None else (*STRENGTHS, "l_c")), "l_s", "s0", *_NOISES]
    first, *rest = name.removeprefix("model.").removeprefix("parameters.").split(".")
    if first in model.parameters and not (name.startswith(f"model.{first}") and first in own):
        key, levels = f"model.parameters.{first}", 2
    elif first in own:
        key, levels = f"model.{first}", 2 if first in STRENGTHS else int(first not in ("l_c", "l_s"))
    else:
        known = [*model.parameters, *own]
        if first in (*STRENGTHS, "l_c"):
            raise InputError(
                f"cannot free {name}: it belongs to the selective law, which model.torque replaces; "
                f"choose from {', '.join(known)}"
            )
        raise InputError(f"cannot free {name}: the law has no such number; {suggestion(first, known)}")
    if rest and (len(rest) > levels or not species):
        why = "it does not differ in that way" if species else "the configuration has no species"
        raise InputError(f"cannot free {name}: {why}; free {first}")
    for part in set(rest) - set(species):
        raise InputError(f"cannot free {name}: {part} is no species; {suggestion(part, species)}")
    return ".".join([key, *rest])


def _symbol(key: str) -> str:
    """Return the name under which a key's value stands in a law's formulas."""
    _, name, *rest = key.split(".")
    return rest[0] if name == "parameters" else f"model.{name}"


def _species_in(key: str) -> list[str]:
    return key.split(".")[3 if key.startswith("model.parameters.") else 2 :]


def _value(config: Config, key: str) -> Any:
    name, symbol = key.split(".")[1], _symbol(key)
    value = config.model.parameters[symbol] if name == "parameters" else getattr(config.model, name)
    for species in _species_in(key):
        value = value[species] if isinstance(value, Mapping) else value
    return value


def _items(config: Config, key: str, role: Role) -> Iterator[Unknown]:
    value, species = _value(config, key), _species_in(key)
    name = key.removeprefix("model.").removeprefix("parameters.")
    own = config.system.species_names.index(species[0]) if species else None
    if isinstance(value, Mapping):
        for part in value:
            yield from _items(config, f"{key}.{part}", role)
    elif not isinstance(value, Curve | Schedule):
        yield Unknown(name, key, role, float(value), own)
    elif role == "noise":
        raise InputError(f"cannot free {name} while it is a schedule; give it one number")
    else:
        axis, knots = ("r", value.r) if isinstance(value, Curve) else ("t", value.t)
        for k, knot in enumerate(knots):
            yield Unknown(f"{name}({axis}={knot:g})", key, role, value.value[k], own, value, k)


def _is_scheduled(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_is_scheduled, value.values()))
    return isinstance(value, Schedule)


def _stated_noise(config: Config) -> str:
    return "d_r" if "d_r" in to_dict(config)["model"] else "d_phi"


def _with_noise_as(config: Config, noise: str) -> Config:
    """Return the same law with its noise given as d_phi, or as d_r."""
    if noise == _stated_noise(config):
        return config
    if _is_scheduled(getattr(config.model, _stated_noise(config))):
        raise InputError(f"cannot free {noise} while the noise is a schedule; give it one number")
    law = law_of(config)
    values = [law.d_r(own) * (law.s0[own] ** 2 if noise == "d_phi" else 1) for own in range(law.kinds)]
    by_species = getattr(config.model, noise) is None
    return override(
        config, {f"model.{noise}": dict(zip(law.species, values, strict=True)) if by_species else values[0]}
    )


def _binned(config: Config, keys: Sequence[str], bins: int) -> Config:
    model, changes = config.model, {}
    for key in (key for key in keys if key.split(".")[1] in STRENGTHS):
        low, high = (0.0, model.l_c) if key.startswith("model.mu_r") else (model.l_c, model.l_s)
        if high <= low:
            continue
        r = tuple(float(f"{centre:.6g}") for centre in low + (np.arange(bins) + 0.5) * (high - low) / bins)
        for item in _items(config, key, "linear"):
            if isinstance(item.line, Schedule):
                raise InputError(f"--bins cannot divide {item.key}, which is a schedule; give it one number")
            changes[item.key] = Curve(r, tuple(strength_at(item.line or item.start, r).tolist()))
    if not changes:
        raise InputError(
            "--bins gives mu(r) of the selective law, but no mu is free; free mu_a, mu_m or mu_r"
        )
    if {"model.l_c", "model.l_s"} & set(keys):
        raise InputError(
            "--bins divides fixed ranges; fit l_c and l_s first, and then mu(r) with that result"
        )
    return override(config, changes)


def _roles(law: Law, keys: Sequence[str]) -> dict[str, Role]:
    roles: dict[str, Role] = {"model.s0": "speed", "model.d_phi": "noise", "model.d_r": "noise"}
    roles |= {"model.l_s": "edge", "model.l_c": "edge"}
    trees = [*law.turns, *(term.torque for term in law.terms)]
    jumps = [node for tree in trees for node in tree.walk() if node.op in _JUMPS]
    jumping = {name for node in (*jumps, *(term.counts for term in law.terms)) for name in node.names}
    linear: set[str] = set()
    for symbol in (symbol for symbol in map(_symbol, keys) if symbol not in roles):
        if symbol in jumping:
            roles[symbol] = "edge"
        elif all(degree(tree, {symbol, *linear}) <= 1 for tree in trees):
            roles[symbol] = "linear"
            linear.add(symbol)
        else:
            roles[symbol] = "smooth"
    return roles
