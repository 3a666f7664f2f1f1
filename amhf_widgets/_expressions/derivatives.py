"""Exact derivatives, by the chain rule over shared subexpressions (forward-mode automatic differentiation).

SymPy's own `diff` goes through a whole expression once for each variable, and it merges the factors of a quotient's
derivative into squares that overflow. Here each subexpression is visited once, and the results are left unevaluated,
so the machine code multiplies and divides in the order in which they are written.
"""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from .piecewise import Power, Select, Step

Gradient = dict[Any, Any]
"""The derivative by each variable on which an expression depends."""


class Relative(sp.Function):
    """`Relative(a, b)` is a/b, where a is a derivative of b. It is 0 where overflow has made that NaN or infinite.

    It always multiplies a negative power of b, which is then as good as 0 itself.
    """


class Gradients:
    """Called with an expression, it gives its `Gradient` in some variables."""

    def __init__(self, variables: Iterable[Any]) -> None:
        self._known: dict[Any, Gradient] = {variable: {variable: sp.S.One} for variable in variables}

    def __call__(self, node: Any) -> Gradient:
        if node not in self._known:
            inner = [self(arg) for arg in node.args]
            moved = any(inner) and not isinstance(node, Step)
            self._known[node] = _chain_rule(node, inner) if moved else {}
        return self._known[node]


def _chain_rule(node: Any, inner: list[Gradient]) -> Gradient:
    if isinstance(node, Select):
        condition, (then, otherwise) = node.args[0], inner[1:]
        return {x: Select(condition, then.get(x, 0), otherwise.get(x, 0)) for x in then | otherwise}
    terms: dict[Any, list[Any]] = {}
    for index, gradient in enumerate(inner):
        for variable, slope in gradient.items():
            terms.setdefault(variable, []).append(_term(node, index, slope))
    return {x: parts[0] if len(parts) == 1 else sp.Add(*parts, evaluate=False) for x, parts in terms.items()}


def _term(node: Any, index: int, slope: Any) -> Any:
    """The change of `node` that comes from a change of `slope` in its argument with this index."""
    args = node.args
    if node.is_Add:
        return slope
    if node.is_Mul:
        return product(*args[:index], slope, *args[index + 1 :])
    if isinstance(node, Relative):
        return product(-1, node, Relative(slope, args[1])) if index else Relative(slope, args[1])
    if (node.is_Pow or isinstance(node, Power)) and args[1].is_negative and not index:
        return product(args[1], Relative(slope, args[0]), node)
    if node.is_Pow:  # the exponent is a number, since any other makes a Power
        return product(args[1], args[0] ** (args[1] - 1), slope)
    if isinstance(node, sp.exp) and args[0].has(sp.exp):  # where it has underflowed, its argument may have overflowed
        return Select(node, product(node, slope), 0)
    return product(node.fdiff(index + 1), slope)


def product(*factors: Any) -> Any:
    """The product, with its numbers multiplied out and nothing else rearranged."""
    number, others = sp.S.One, []
    for factor in map(sp.S, factors):
        if factor.is_Number:
            number *= factor
        else:
            others.append(factor)
    return sp.Mul(*[number] * (number != 1), *others, evaluate=False) if number != 0 else number
