"""Hyperbolic functions that know only their derivatives and their values at zero.

SymPy's own split their argument into real and imaginary parts whenever a product is formed, which takes
minutes for the Jacobian of a small network. The code generator goes by the names of the classes.
"""

from typing import Any

import sympy as sp


class sinh(sp.Function):
    @classmethod
    def eval(cls, argument: Any) -> Any:
        return sp.S.Zero if argument == 0 else None

    def fdiff(self, argindex: int = 1) -> Any:
        return cosh(*self.args)


class cosh(sp.Function):
    @classmethod
    def eval(cls, argument: Any) -> Any:
        return sp.S.One if argument == 0 else None

    def fdiff(self, argindex: int = 1) -> Any:
        return sinh(*self.args)


class tanh(sp.Function):
    @classmethod
    def eval(cls, argument: Any) -> Any:
        return sp.S.Zero if argument == 0 else None

    def fdiff(self, argindex: int = 1) -> Any:
        return 1 - self**2


HYPERBOLIC = {"sinh": sinh, "cosh": cosh, "tanh": tanh}
