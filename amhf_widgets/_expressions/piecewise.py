"""SymPy functions for steps and branches. They are far quicker to work with than `Piecewise`."""

from typing import Any

import sympy as sp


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
    """A power whose exponent is no plain number. SymPy's derivative, n·xⁿ/x, is NaN at x = 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * sp.log(base)


def absolute(value: Any) -> Any:
    """|value|, written with a `Step` so that its kink can be found."""
    return Select(Less(value, 0), -value, value)
