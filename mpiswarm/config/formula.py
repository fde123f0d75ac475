"""Formulas as trees. Their text is read by the small grammar below, and never runs as Python."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn
from weakref import WeakValueDictionary

from mpiswarm.config.checks import suggestion
from mpiswarm.errors import InputError

LONGEST, DEEPEST = 2000, 64
"""The most characters in a formula, and the most operations that may lie inside one another."""

PAIR_NAMES = ("r", "alpha", "theta", "v")
OWN_NAMES = ("x", "y", "phi")
COMMON_NAMES = ("t", "s0", "l_s", "pi")
FUNCTIONS = {
    **dict.fromkeys(("sin", "cos", "exp", "log", "sqrt", "tanh", "abs", "sign"), 1),
    "min": 2,
    "max": 2,
    "where": 3,
}
"""The number of arguments of each function. `min` and `max` also take more."""
RESERVED = (*PAIR_NAMES, *OWN_NAMES, *COMMON_NAMES, *FUNCTIONS, "and", "or", "not")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
NAME = re.compile(r"[^\W\d]\w*")

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\S")
# How tightly each operator holds its operands, as in Python and in mathematics.
_BINDING = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "**": 8,
    "^": 8,
}
_NOT, _SIGN = 3, 7


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An operation on `args`. Equal nodes are one object, so a tree shares whatever it repeats.

    `op` is "number" or "name", with its `value`; an operator such as "+", "**", "<" or "and"; "negative"; or
    one of `FUNCTIONS`. `names` are those that occur in the tree.
    """

    op: str
    args: tuple["Node", ...]
    value: float | str | None
    names: frozenset[str]
    depth: int

    def __reduce__(self) -> tuple[object, ...]:
        return _made, (self.op, self.args, self.value)

    def __repr__(self) -> str:
        places = {node: place for place, node in enumerate(self.walk())}
        steps = (f"{n.op}{[places[arg] for arg in n.args]}" if n.args else repr(n.value) for n in places)
        return f"<{' '.join(steps)}>"

    def walk(self) -> Iterator["Node"]:
        """Yield every distinct node of the tree, each after its arguments."""
        seen: set[Node] = set()

        def visit(node: Node) -> Iterator[Node]:
            if node not in seen:
                seen.add(node)
                for argument in node.args:
                    yield from visit(argument)
                yield node

        return visit(self)

    def renamed(self, names: Mapping[str, str]) -> "Node":
        """Return the tree with other names."""
        new: dict[Node, Node] = {}
        for old in self.walk():
            value = names.get(old.value, old.value) if isinstance(old.value, str) else old.value
            new[old] = _made(old.op, tuple(new[argument] for argument in old.args), value)
        return new[self]


_NODES: WeakValueDictionary[object, Node] = WeakValueDictionary()


def _made(op: str, args: tuple[Node, ...], value: float | str | None) -> Node:
    names = frozenset([str(value)] if op == "name" else []).union(*(arg.names for arg in args))
    depth = 1 + max((arg.depth for arg in args), default=-1)
    return _NODES.setdefault((op, args, repr(value)), Node(op, args, value, names, depth))


def node(op: str, *args: Node) -> Node:
    """Return the node of an operation."""
    return _made(op, args, None)


def leaf(value: float | str) -> Node:
    """Return the node of a number or a name."""
    return _made("name", (), value) if isinstance(value, str) else _made("number", (), float(value))


def parse(key: str, text: object, names: tuple[str, ...]) -> Node:
    """Return the tree of the formula at `key`, which may use `names`. An error says where it goes wrong."""
    if not isinstance(text, str):
        raise InputError(f'{key} must be a formula in quotes, such as "g * sin(theta)"; got {text!r}')
    if len(text) > LONGEST:
        raise InputError(
            f"{key} has {len(text):,} characters, and a formula may have {LONGEST:,}; shorten it"
        )
    return _parsed(key, text, names)


@lru_cache(maxsize=256)
def _parsed(key: str, text: str, names: tuple[str, ...]) -> Node:
    return _Parser(key, text, names).whole()


class _Parser:
    def __init__(self, key: str, text: str, names: tuple[str, ...]) -> None:
        self._key, self._text, self._names = key, text, names
        self._tokens = [*((found[0], found.start()) for found in TOKEN.finditer(text)), ("", len(text))]
        self._at = self._nesting = 0

    def whole(self) -> Node:
        tree = self._expression(0)
        if self._next:
            self._unexpected("an operator such as *")
        return tree

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0]

    def _take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1][0]

    def _expression(self, binding: int) -> Node:
        """Read operands for as long as the operators between them hold tighter than `binding`."""
        self._nesting += 1
        self._check_depth(self._nesting - 1)
        tree, compared = self._operand(), None
        while (tightness := _BINDING.get(self._next, 0)) > binding:
            op = self._take().replace("^", "**")
            right = self._expression(_SIGN if op == "**" else tightness)
            if op in COMPARISONS and compared is not None:  # a < b < c
                tree = node("and", tree, node(op, compared, right))
            else:
                tree = node(op, tree, right)
            compared = right if op in COMPARISONS else None
        self._check_depth(tree.depth)
        self._nesting -= 1
        return tree

    def _operand(self) -> Node:
        token = self._next
        if token in ("-", "+", "not"):
            self._take()
            inner = self._expression(_NOT if token == "not" else _SIGN)
            return inner if token == "+" else node("negative" if token == "-" else token, inner)
        if token == "(":
            self._take()
            inner = self._expression(0)
            self._expect(")")
            return inner
        if _NUMBER.fullmatch(token):
            if math.isinf(float(token)):
                self._fail("this number is too large")
            return leaf(float(self._take()))
        if not NAME.fullmatch(token) or token in _BINDING:
            self._unexpected("a number, a name or (")
        return self._call() if token in FUNCTIONS or self._tokens[self._at + 1][0] == "(" else self._name()

    def _name(self) -> Node:
        name = self._next
        if name not in self._names:
            if name in RESERVED:
                self._fail(f"{name} has no meaning here; choose from {', '.join(self._names)}")
            self._fail(
                f"unknown name {name}; {suggestion(name, self._names)} (or add it to model.parameters)"
            )
        self._take()
        return leaf(math.pi if name == "pi" else name)

    def _call(self) -> Node:
        name, start = self._next, self._at
        if name in self._names:
            self._fail(f"{name} is no function; write {name} * (...) for a product")
        if name not in FUNCTIONS:
            self._fail(f"unknown function {name}; {suggestion(name, list(FUNCTIONS))}")
        self._take()
        self._expect("(")
        args = [self._expression(0)]
        while self._next == ",":
            self._take()
            args.append(self._expression(0))
        self._expect(")")
        while name in ("min", "max") and len(args) > 2:
            args[:2] = [node(name, *args[:2])]
        if len(args) != FUNCTIONS[name]:
            self._at = start
            self._fail(f"{name} takes {FUNCTIONS[name]} argument(s), not {len(args)}")
        return node(name, *args)

    def _expect(self, token: str) -> None:
        if self._next != token:
            self._unexpected(token)
        self._take()

    def _check_depth(self, depth: int) -> None:
        if depth > DEEPEST:
            self._fail(f"the formula is nested more than {DEEPEST} deep; simplify it")

    def _unexpected(self, wanted: str) -> NoReturn:
        self._fail(
            f"syntax error: expected {wanted}, but found {repr(self._next) if self._next else 'the end'}"
        )

    def _fail(self, problem: str) -> NoReturn:
        place = self._tokens[self._at][1]
        low, high = max(0, place - 30), place + 30
        shown = f"{'...' * (low > 0)}{self._text[low:high]}{'...' * (high < len(self._text))}"
        raise InputError(f"{self._key}, column {place + 1} of {shown!r}: {problem}")
