"""Finding a small number that was added to a denominator such as exp(u) − 1, to keep it from zero.

That does not fill in the 0/0 point. It makes a very narrow pole or notch there, which a fixed-step integrator jumps
over and ours would resolve. `singularities` takes the usual spellings for the guard that they are meant to be.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from .._support.checks import Array
from .autonomy import constant
from .parser import NUMBER
from .sampling import sampled
from .tree import Node, holds, leaves

_LARGEST = 2e-4


def may_hold_epsilon(texts: Iterable[str], values: Iterable[float]) -> bool:
    """Whether any number is nearly whole. Most models have none, and their trees need no search."""
    numbers = [*values, *map(float, re.findall(NUMBER, " ".join(texts)))]
    return any(0 < min(value % 1, -value % 1) < _LARGEST for value in numbers)


def added_epsilons(node: Node, values: Sequence[float]) -> Iterator[tuple[float, Node]]:
    """For each such denominator, the number as a share of the exponential's coefficient, and the exponent u."""
    for denominator in (inverse.args[0] for inverse in leaves(node, "inv")):
        if exponents := [part.args[0] for part in leaves(denominator, "exp") if holds(part, "variable")]:
            at_zero, beside = (constant(_with_exponentials(denominator, level), values) for level in ("1", "2"))
            if at_zero and beside and 1e-14 < abs(at_zero / beside) < _LARGEST:
                yield abs(at_zero / beside), exponents[0]


@np.errstate(all="ignore")
def is_filled_in(
    rate: Callable[[Array], Array], size: float, exponent: Node, values: Sequence[float], state: Array
) -> bool:
    """Whether a compiled rate is smooth where the exponent is within a few times `size` of zero."""
    state = state * 1.013 + 0.007  # a gate that starts at 0 or 1 would hide the term
    along = np.eye(len(state))[int(next(leaves(exponent, "variable")).text)]
    for _ in range(8):
        step = 1e-6 * (1 + abs(state @ along))
        here, there = (float(sampled(exponent, values, 0, (state + k * step * along).tolist())) for k in (0, 1))
        unit = along * step / np.float64(there - here)
        state = state - here * unit
    rates = rate(state + np.linspace(-3.01, 3, 13)[:, None] * size * unit)
    return bool(abs(here) < size and np.abs(np.diff(rates, 3)).max() <= 1e-9 * np.abs(rates).max())


def _with_exponentials(node: Node, level: str) -> Node:
    if node.op == "exp" and holds(node, "variable"):
        return Node("number", text=level)
    return Node(node.op, tuple(_with_exponentials(arg, level) for arg in node.args), node.text)
