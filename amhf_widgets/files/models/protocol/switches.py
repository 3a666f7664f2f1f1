"""The times at which a drive switches or changes its character, where an integrator must stop."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...._expressions.autonomy import constant
from ...._expressions.sampling import sampled
from ...._expressions.tree import Node, holds
from ...._support.checks import Array
from ...._support.progress import checkpoint

MOST_SWITCHES = 100_000
_FRACTIONS = np.linspace(0, 1, 9)
_OCTAVES = np.array([-64, -32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32, 64])
_STEEP = ("exp", "tanh", "erf", "erfc", "atan", "sinh", "cosh")


class TooLong(Exception):
    """The protocol cannot be followed to `time` in any reasonable while."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


def switch_times(tree: Node, values: Sequence[float], start: float, end: float) -> Array:
    """`start`, `end` and the times between them that cut a function of time into smooth and gentle pieces.

    It works from the leaves up. Between the times of its operands an argument is close to monotonic, so a few samples
    bracket each of its crossings, however narrow the pulse.
    """
    if not holds(tree, "time") or not tree.args or constant(tree, values) is not None:
        return np.array([start, end])
    times = np.unique(np.concatenate([switch_times(arg, values, start, end) for arg in tree.args]))
    found = [_changes(label, times) for label in _labels(tree, values)]
    return np.unique(np.concatenate([times, *found]))


def distinct(times: Array) -> Array:
    """Sorted times, without those that differ from the one before only by rounding."""
    times = np.unique(times)
    return times[np.concatenate([[True], np.diff(times) > 1e-13 * np.abs(times[1:]) + 1e-25 * np.ptp(times)])]


def levels(tree: Node, values: Sequence[float], times: Array) -> Array:
    """The value of a function of time on each piece between `times`, or NaN where it is not constant."""
    inside = sampled(tree, values, times[:-1, None] + np.diff(times)[:, None] * np.array([0.013, 0.37, 0.61, 0.987]))
    return np.where((inside == inside[:, :1]).all(axis=1), inside[:, 0], np.nan)


def _labels(tree: Node, values: Sequence[float]) -> list[Callable[[Array], Array]]:
    """Functions of time that change their value wherever this operation changes its branch or its pace."""

    def of(arg: Node, label: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda times: np.nan_to_num(label(sampled(arg, values, times)))

    op, args = tree.op, tree.args
    if op in ("sin", "cos", "tan"):
        return [of(args[0], lambda angle: np.floor(angle / (math.pi / 2)))]
    if op in ("floor", "ceil", "mod"):
        ratio = Node("*", (args[0], Node("inv", args[1:]))) if op == "mod" else args[0]
        return [of(ratio, np.ceil if op == "ceil" else np.floor)]
    if op in _STEEP:
        return [of(args[0], lambda value: np.searchsorted(_OCTAVES, value).astype(float))]
    if op in ("<", "<=", ">", ">=", "==", "!=", "min", "max"):
        return [of(Node("+", (args[0], Node("neg", args[1:]))), np.sign)]
    if op in ("+", "neg"):
        return []
    return [of(arg, np.sign) for arg in (args[:1] if op == "if" else args) if holds(arg, "time")]


def _changes(label: Callable[[Array], Array], times: Array) -> Array:
    """The times at which a label changes, found by halving every bracket at once."""
    grid = times[:-1, None] + np.diff(times)[:, None] * _FRACTIONS
    # Just inside each end, since a sawtooth such as mod(t, p) falls back at the end itself.
    margin = np.minimum(8 * np.spacing(np.abs(grid[:, [0, -1]])), np.diff(times)[:, None] / 16)
    grid[:, [0, -1]] += margin * [1, -1]
    marks = label(grid)
    low, high, left, right = grid[:, :-1].ravel(), grid[:, 1:].ravel(), marks[:, :-1].ravel(), marks[:, 1:].ravel()
    finest, found = 1e-30 * (times[-1] - times[0]), [times[:0]]
    while (differ := left != right).any():
        checkpoint()
        low, high, left, right = low[differ], high[differ], left[differ], right[differ]
        if len(low) > MOST_SWITCHES:
            raise TooLong(float(times[-1]))
        middle = (low + high) / 2
        wide = (low < middle) & (middle < high) & (high - low > finest)
        found.append(high[~wide])
        low, middle, high, left, right = low[wide], middle[wide], high[wide], left[wide], right[wide]
        between = label(middle)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        left, right = np.concatenate([left, between]), np.concatenate([between, right])
    return np.concatenate(found)
