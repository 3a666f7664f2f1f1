"""When a function of time switches, and whether it settles. Both are found numerically.

The trees here hold nothing but numbers and the time.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._expressions.evaluation import sampled
from ...._expressions.tree import COMPARISONS, Node, fold
from ...._support.checks import Array
from ...._support.progress import checkpoint

FAR = 1e15
"""What happens later than this after the start is not looked at."""
_LATER = np.concatenate([[0], 2.0 ** np.arange(-40, math.log2(FAR), 1 / 4), [FAR]])
_NEGLIGIBLE = 1e-14
_MOST_SWITCHES = 100_000
_SURVEYED = 500
_FRACTIONS = np.linspace(0, 1, 17)
_STEEP = ("exp", "tanh", "erf", "erfc", "atan", "sinh", "cosh")
_OCTAVES = np.array([-64, -32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32, 64])


class TooLong(Exception):
    """The protocol cannot be followed to `time` in any reasonable while."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


class Rest(NamedTuple):
    """A function of time keeps this level from the time `after` on."""

    level: float
    after: float


def later_times(start: float, end: float) -> Array:
    """`start`, `end` and times between them, at ever larger distances."""
    return np.unique(np.minimum(start + _LATER, end))


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def rest_of(tree: Node, start: float, end: float = math.inf) -> Rest | None:
    """The level on which a tree settles before `end`, to within rounding. It is None if it keeps changing.

    The tree is sampled on every scale of time, and at some hundreds of its switches, so no pulse is too narrow.
    """
    times = _switches(tree, later_times(start, end), is_whole=False)
    times = np.union1d(times, times[:-1] + 8 * np.spacing(np.abs(times[:-1])))  # a switch may lie just past a sample
    values = sampled(tree, (), times)
    known = ~np.isnan(values)  # a quotient such as eᵗ/(1 + eᵗ) overflows long after it has settled
    if not known.any():
        return None
    times, values = times[known], values[known]
    scale = max(abs(values[-1]), min(np.abs(values).max(), 1.0))  # a pole is no measure
    # Two ramps that cancel leave a rounding error that grows with them.
    rounding = sum(np.abs(sampled(arg, (), times[1:])) for arg in tree.args) if tree.op == "+" else 0
    changes = np.flatnonzero(~(np.abs(np.diff(values)) <= _NEGLIGIBLE * scale + 1e-15 * rounding)) + 1
    last = changes.max(initial=0)
    if last >= len(times) - 2 or not math.isfinite(scale) or (times[changes] > start + FAR / 1000).sum() > 4:
        return None
    level = float(f"{values[last]:.12g}") if abs(values[last]) > 1000 * _NEGLIGIBLE * scale else 0.0
    return Rest(level, float(times[last]))


def switch_times(tree: Node, start: float, end: float) -> Array:
    """`start`, `end` and the times between them that cut a tree into smooth and gentle pieces."""
    return distinct(_switches(tree, np.array([start, end]), is_whole=True))


def distinct(times: Array) -> Array:
    """Sorted times, without those that differ from the one before only by rounding."""
    times = np.unique(times)
    return times[np.concatenate([[True], np.diff(times) > 1e-13 * np.abs(times[1:]) + 1e-25])]


def _switches(tree: Node, times: Array, is_whole: bool) -> Array:
    """These times with the tree's switches among them. Unless `is_whole`, a sample of the switches will do.

    It works from the leaves up. Between the switches of its operands an argument is close to monotonic, so a few
    samples bracket each of its crossings.
    """

    def combine(node: Node, inner: list[Array]) -> Array:
        if not inner:
            return times
        known = np.unique(np.concatenate(inner))
        return np.unique(np.concatenate([known, *(_changes(label, known, is_whole) for label in _labels(node))]))

    return fold(tree, combine)


def _labels(node: Node) -> list[Callable[[Array], Array]]:
    """Functions of time that change their value wherever this operation changes its branch or its pace."""

    def of(arg: Node, label: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda times: np.nan_to_num(label(sampled(arg, (), times)))

    op, args = node.op, node.args
    if op in ("sin", "cos", "tan"):
        return [of(args[0], lambda angle: np.floor(angle / (math.pi / 2)))]
    if op in ("floor", "ceil", "mod"):
        ratio = Node("*", (args[0], Node("inv", args[1:]))) if op == "mod" else args[0]
        return [of(ratio, np.ceil if op == "ceil" else np.floor)]
    if op in _STEEP:
        return [of(args[0], lambda value: np.searchsorted(_OCTAVES, value).astype(float))]
    if op in (*COMPARISONS, "min", "max"):
        return [of(Node("+", (args[0], Node("neg", args[1:]))), np.sign)]
    if op in ("+", "neg"):
        return []
    return [of(arg, np.sign) for arg in (args[:1] if op == "if" else args) if arg.op != "number"]


def _changes(label: Callable[[Array], Array], times: Array, is_whole: bool) -> Array:
    """The first time with each new value of a label, found by narrowing every bracket at once."""
    grid = times[:-1, None] + np.diff(times)[:, None] * _FRACTIONS
    # Just inside each end, since a sawtooth such as mod(t, p) falls back at the end itself.
    margin = np.minimum(8 * np.spacing(np.abs(grid[:, [0, -1]])), np.diff(times)[:, None] / 32)
    grid[:, [0, -1]] += margin * [1, -1]
    found = [times[:0]]
    while len(grid):
        checkpoint()
        marks = label(grid)
        differ = marks[:, :-1] != marks[:, 1:]
        low, high = grid[:, :-1][differ], grid[:, 1:][differ]
        if is_whole and len(low) > _MOST_SWITCHES:
            raise TooLong(float(times[-1]))
        if not is_whole and len(low) > _SURVEYED:
            chosen = np.linspace(0, len(low) - 1, _SURVEYED).astype(int)
            low, high = low[chosen], high[chosen]
        wide = (np.nextafter(low, high) < high) & (high - low > 1e-30)
        found.append(high[~wide])
        grid = np.linspace(low[wide], high[wide], len(_FRACTIONS), axis=1)
    return np.concatenate(found)
