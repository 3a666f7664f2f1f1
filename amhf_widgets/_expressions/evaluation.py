"""The value of a tree without compiling it, and what is left of a tree at given parameter values."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, erfc, exprel

from .._support.checks import Array
from .tree import INPUTS, ONE, ZERO, Node, fold, leaves, number

_UNDERFLOWING = ("inv", "exp", "exprel", "^")
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "^": np.power,
    "neg": np.negative,
    "inv": np.reciprocal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "if": np.where,
    "heav": lambda a: a >= 0,
    "min": np.minimum,
    "max": np.maximum,
    "exprel": exprel,
    "ln": np.log,
    "erf": erf,
    "erfc": erfc,
}


@np.errstate(all="ignore")
def sampled(tree: Node, values: Sequence[float], times: ArrayLike, state: Sequence[float] = ()) -> Array:
    """A resolved tree at each of `times`, for these parameter values and one state. Noise counts as zero."""
    clock = np.asarray(times, dtype=float)

    def value(node: Node, args: list[Any]) -> Any:
        if node.op == "time":
            return clock
        if node.op in ("variable", "parameter"):
            return np.float64((state if node.op == "variable" else values)[int(node.text)])
        if node.op in ("number", "noise"):
            return np.float64(node.text if node.op == "number" else 0)
        result = _applied(node.op, args)
        # A closed gate hides a factor that overflows, as in heav(t - a)*exp(a - t) long before a.
        if node.op == "*" and np.isnan(result).any():
            for arg, factor in zip(node.args, args, strict=True):
                result = result if arg.op in _UNDERFLOWING else np.where(factor == 0, 0.0, result)
        return result

    return np.broadcast_to(fold(tree, value), clock.shape)


def _applied(op: str, args: Sequence[Any]) -> Any:
    return np.float64((_OPERATIONS.get(op) or getattr(np, op))(*args))


def tidied(op: str, args: Sequence[Node]) -> Node:
    """The operation on these operands, without the parts that the numbers among them decide."""
    known = [np.float64(arg.text) if arg.op == "number" else None for arg in args]
    if op in ("*", "&") and 0 in known:
        return ZERO
    if None not in known:
        with np.errstate(all="ignore"):
            return number(_applied(op, known))
    if op == "|" and any(known):
        return ONE
    if op == "if" and (known[0] is not None or args[1] == args[2]):
        return args[1] if known[0] else args[2]
    if op == "^" and known[1] in (0, 1):
        return args[0] if known[1] else ONE
    if op in ("+", "*"):
        args = [arg for arg in args if arg != (ZERO if op == "+" else ONE)]
        if len(args) == 1:
            return args[0]
    return Node(op, tuple(args))


def simplified(tree: Node, values: Sequence[float | None]) -> Node:
    """A resolved tree with numbers for its parameters, and without what those switch off. None keeps a parameter."""

    def combine(node: Node, args: list[Node]) -> Node:
        if node.op == "parameter" and (value := values[int(node.text)]) is not None:
            return number(value)
        return tidied(node.op, args) if args else node

    return fold(tree, combine)


def constant(tree: Node, values: Sequence[float | None] = ()) -> float | None:
    """The finite value of a tree that depends on nothing but these parameter values, or else None."""
    left = simplified(tree, values)
    return float(left.text) if left.op == "number" and math.isfinite(float(left.text)) else None


def acting_leaves(tree: Node, values: Sequence[float]) -> Iterator[Node]:
    """The variables and inputs of a tree that these parameter values leave switched on."""
    return leaves(simplified(tree, values), "variable", *INPUTS)
