"""The SymPy functions that we add, and exact derivatives by the chain rule over shared subexpressions.

SymPy's own `diff` goes through a whole expression once for each variable, and it merges the factors of a quotient's
derivative into squares that overflow. Here each subexpression is visited once (forward-mode automatic differentiation),
and the results are left unevaluated, so the machine code multiplies and divides in the order in which they are written.

The steps here are far quicker to work with than `Piecewise`. SymPy's own hyperbolic functions split their argument into
real and imaginary parts whenever a product is formed, which takes minutes for the Jacobian of a small network. The code
generator goes by the names of the classes.
"""

import functools
from collections.abc import Iterable
from typing import Any

import sympy as sp

Gradient = dict[Any, Any]
"""The derivative by each variable on which an expression depends."""


class Step(sp.Function):
    """A function that is constant between jumps."""


class Less(Step):
    """1 where a < b, else 0."""


class Equal(Step):
    """1 where a = b, else 0."""


class Floor(Step):
    """The largest whole number not above the argument."""


class Select(sp.Function):
    """`Select(condition, a, b)` is a where the condition is not zero, else b; the other may be NaN."""

    @classmethod
    def eval(cls, condition: Any, then: Any, otherwise: Any) -> Any:
        return then if then == otherwise else None


class Power(sp.Function):
    """A power whose exponent is no plain number. SymPy's derivative, n·xⁿ/x, is NaN at x = 0, and so is 0·x⁻¹."""

    def fdiff(self, argindex: int = 1) -> Any:
        base, exponent = self.args
        return Select(exponent, exponent * Power(base, exponent - 1), 0) if argindex == 1 else self * sp.log(base)


class Relative(sp.Function):
    """`Relative(a, b)` is a/b, where a is a derivative of b. It is 0 where overflow has made that NaN or infinite.

    It always multiplies a negative power of b, which is then as good as 0 itself.
    """


class _Hyperbolic(sp.Function):
    @classmethod
    def eval(cls, argument: Any) -> Any:
        return sp.Integer(1 if cls is cosh else 0) if argument == 0 else None


class sinh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return cosh(*self.args)


class cosh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return sinh(*self.args)


class tanh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return 1 - self**2


HYPERBOLIC = {"sinh": sinh, "cosh": cosh, "tanh": tanh}


def absolute(value: Any) -> Any:
    """|value|, written with a `Step` so that its kink can be found."""
    return Select(Less(value, 0), -value, value)


@functools.lru_cache(maxsize=2**16)
def atoms(expression: Any, *kinds: type) -> frozenset[Any]:
    """The parts of these kinds. SymPy's own `atoms`, `has` and `free_symbols` visit a shared part at each use."""
    own = [expression] if isinstance(expression, kinds) else []
    return frozenset(own).union(*(atoms(arg, *kinds) for arg in expression.args))


def moves(expression: Any, state: Iterable[Any]) -> bool:
    """Whether the expression holds one of the `state` symbols."""
    return not atoms(expression, sp.Symbol).isdisjoint(state)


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
    if isinstance(node, sp.exp) and atoms(
        args[0], sp.exp
    ):  # where it has underflowed, its argument may have overflowed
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
