"""The values of a tree at many times at once, without compiling it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .tree import Node

_UNDERFLOWING = ("inv", "exp", "^")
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
    "ln": np.log,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
}


def sampled(tree: Node, values: Sequence[float], times: ArrayLike, state: Sequence[float] = ()) -> Array:
    """A resolved tree at each of `times`, for these parameter values and one state. Noise counts as zero."""
    clock = np.asarray(times, dtype=float)

    def value(node: Node) -> Array:
        if node.op == "time":
            return clock
        if node.op in ("variable", "parameter"):
            return np.asarray((state if node.op == "variable" else values)[int(node.text)], dtype=float)
        if node.op in ("number", "noise"):
            return np.asarray(float(node.text) if node.op == "number" else 0.0)
        args = [value(arg) for arg in node.args]
        result = np.asarray((_OPERATIONS.get(node.op) or getattr(np, node.op))(*args), dtype=float)
        # A closed gate hides a factor that overflows, as in heav(t - a)*exp(a - t) long before a.
        for arg, factor in zip(node.args, args, strict=True):
            if node.op == "*" and arg.op not in _UNDERFLOWING:
                result = np.where(factor == 0, 0.0, result)
        return result

    with np.errstate(all="ignore"):
        return np.broadcast_to(value(tree), clock.shape)
