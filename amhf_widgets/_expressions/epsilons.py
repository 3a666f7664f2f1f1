"""Finding a small number that was added to a denominator such as exp(u) − 1 or sinh(u), to keep it from zero.

That does not fill in the 0/0 point. It makes a very narrow pole or notch there, which a fixed-step integrator jumps
over and ours would resolve. `singularities` takes the usual spellings for the guard that they are meant to be.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._support.checks import Array
from .evaluation import constant, sampled
from .parser import NUMBER
from .tree import Node, fold, holds, indices, leaves, number

_SURE = 2e-4
"""A number below this beside an exponential is an epsilon, whatever the numerator."""
_LARGEST = 0.02
_AT_ZERO = {"exp": 1, "sinh": 0, "tanh": 0, "sin": 0, "tan": 0}


class Epsilon(NamedTuple):
    """The number as a share of the function's coefficient, the function and its argument u, and its parameters."""

    size: float
    function: str
    argument: Node
    parameters: list[int]


def may_hold_epsilon(texts: Iterable[str], values: Iterable[float]) -> bool:
    """Whether any number is nearly whole. If none is, the trees need no search."""
    numbers = [*values, *map(float, re.findall(NUMBER, " ".join(texts)))]
    return any(0 < min(value % 1, -value % 1) < _LARGEST for value in numbers)


def added_epsilons(node: Node, values: Sequence[float], state: Array) -> Iterator[Epsilon]:
    """The epsilon of each such denominator. The search for u = 0 starts near `state`."""
    for numerator, denominator in _quotients(node):
        if not (calls := [part for part in leaves(denominator, *_AT_ZERO) if holds(part, "variable")]):
            continue
        rest = _with_functions(denominator, 0)
        at_zero, beside = constant(rest, values), constant(_with_functions(denominator, 1), values)
        if not (at_zero and beside and 1e-14 < (size := abs(at_zero / beside)) < _LARGEST):
            continue
        function, argument = calls[0].op, calls[0].args[0]
        if (function == "exp" and size < _SURE) or _vanishes(numerator, argument, values, state):
            zeroed = {
                index: [*values[:index], 0.0, *values[index + 1 :]] for index in sorted(indices(rest, "parameter"))
            }
            own = [i for i, trial in zeroed.items() if abs(values[i]) < _LARGEST and constant(rest, trial) == 0]
            yield Epsilon(size, function, argument, own)


@np.errstate(all="ignore")
def is_filled_in(rate: Callable[[Array], Array], epsilon: Epsilon, values: Sequence[float], state: Array) -> bool:
    """Whether a compiled rate is smooth where u is within a few times the epsilon of zero."""
    state, unit, miss = _zero_of(epsilon.argument, values, state)
    rates = rate(state + np.linspace(-3.01, 3, 13)[:, None] * epsilon.size * unit)
    is_smooth = np.abs(np.diff(rates, 3)).max() <= 1e-9 * np.abs(rates).max()
    return bool(miss < epsilon.size < _SURE and is_smooth)


@np.errstate(all="ignore")
def _zero_of(argument: Node, values: Sequence[float], state: Array) -> tuple[Array, Array, float]:
    """A state at which u is zero, the change of state that adds 1 to u, and what is left of |u|."""
    state = state * 1.013 + 0.007  # a gate that starts at 0 or 1 would hide the term
    along = np.eye(len(state))[int(next(leaves(argument, "variable")).text)]
    for _ in range(8):
        step = 1e-6 * (1 + abs(state @ along))
        here, there = (float(sampled(argument, values, 0, (state + k * step * along).tolist())) for k in (0, 1))
        unit = along * step / np.float64(there - here)
        state = state - here * unit
    return state, unit, abs(here)


def _vanishes(numerator: Node, argument: Node, values: Sequence[float], state: Array) -> bool:
    """Whether the numerator is zero where u is, so that the quotient would be 0/0 without its epsilon."""
    state, unit, miss = _zero_of(argument, values, state)
    if not (miss < 1e-6 and np.isfinite(unit).all()):
        return False
    here, beside = (abs(float(sampled(numerator, values, 0, (state + k * unit).tolist()))) for k in (0, 1))
    return here < _LARGEST * beside


def _quotients(tree: Node) -> Iterator[tuple[Node, Node]]:
    """Each denominator, after the product of the factors that stand above it."""
    for parts in (list(_factors(node)) for node in leaves(tree, "*")):
        above = Node("*", tuple(part for part in parts if part.op != "inv"))
        yield from ((above, factor) for part in parts if part.op == "inv" for factor in _factors(part.args[0]))


def _factors(node: Node) -> Iterator[Node]:
    if node.op in ("*", "neg"):
        for arg in node.args:
            yield from _factors(arg)
    else:
        yield node


def _with_functions(node: Node, excess: int) -> Node:
    """The tree with each function of the state at its value for u = 0, plus `excess`."""

    def combine(part: Node, args: list[Node]) -> Node:
        if part.op in _AT_ZERO and holds(part, "variable"):
            return number(_AT_ZERO[part.op] + excess)
        return Node(part.op, tuple(args)) if args else part

    return fold(node, combine)
