"""Telling whether the parameters switch off a model's forcing and noise."""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from .tree import Node, holds

INPUTS = ("time", "noise")

_FOLDS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "^": math.pow,
    "neg": operator.neg,
    "inv": lambda a: 1 / a,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": lambda a, b: bool(a and b),
    "|": lambda a, b: bool(a or b),
    "abs": abs,
    "sign": lambda a: (a > 0) - (a < 0),
    "heav": lambda a: a >= 0,
    "min": min,
    "max": max,
    "mod": operator.mod,
    "ln": math.log,
}


def active_input(trees: Iterable[Node], values: Sequence[float], kinds: Collection[str] = INPUTS) -> Node | None:
    """The first leaf of these kinds that still acts at these parameter values."""
    return next((leaf for tree in trees if isinstance(leaf := _fold(tree, values, kinds), Node)), None)


def constant(tree: Node, values: Sequence[float] = ()) -> float | None:
    """The finite value of a tree that depends only on numbers and parameters, or None."""
    value = _fold(tree, values, INPUTS)
    return value if isinstance(value, float) and math.isfinite(value) else None


def acting_leaves(node: Node, values: Sequence[float]) -> Iterator[Node]:
    """The leaves of a tree, but for those of a product in which these parameter values make a factor zero."""
    if not node.args:
        yield node
    elif node.op != "*" or not any(not holds(arg, "variable") and constant(arg, values) == 0 for arg in node.args):
        for arg in node.args:
            yield from acting_leaves(arg, values)


def _fold(node: Node, values: Sequence[float], kinds: Collection[str]) -> float | Node | None:
    """A number if the node is constant, a leaf of these kinds if one acts, or None if something else moves it."""
    if node.op in kinds:
        return node
    if node.op in ("variable", *INPUTS):
        return None
    if node.op in ("number", "parameter"):
        return float(node.text) if node.op == "number" else values[int(node.text)]
    args = [_fold(arg, values, kinds) for arg in node.args]
    if node.op in ("*", "&") and 0 in args:
        return 0.0
    if node.op == "if" and isinstance(args[0], float):
        return args[1] if args[0] else args[2]
    if node.op == "if" and isinstance(args[1], float) and args[1] == args[2]:
        return args[1]
    if active := [arg for arg in args if isinstance(arg, Node)]:
        return active[0]
    if None in args:
        return None
    try:
        return float((_FOLDS.get(node.op) or getattr(math, node.op))(*args))
    except (ArithmeticError, ValueError):
        return None
