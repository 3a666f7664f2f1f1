"""How an expression behaves at late times, and the rules for smooth functions of one that grows."""

import math
from dataclasses import dataclass

from ...._expressions.tree import Node, number
from .trees import ZERO


@dataclass(frozen=True)
class Trend:
    """What an expression does from the time `after` on. By default nothing is known.

    Attributes
    ----------
    limit
        What it settles on, if it does.
    line
        Its offset and slope, if it is a straight line in t.
    order
        It is of the size of t to this power, or, if it has a limit, its distance from that is.
        An exponential has an infinite order.
    sign
        Its sign, if it grows. Without a sign, `order` is only an upper bound.
    exact
        Whether it reaches its limit, and does not only approach it.
    faded
        Whether it is called exact because a part of it has come within rounding of its limit. A zero of that kind
        does not outweigh a factor that grows, and it has no side for a step to take.
    guards
        Tests on the parameters, all true now, on which the rest relies.
    """

    limit: Node | None = None
    line: tuple[Node, Node] | None = None
    order: float = math.inf
    sign: int = 0
    exact: bool = False
    faded: bool = False
    after: float = -math.inf
    guards: tuple[Node, ...] = ()

    @property
    def size(self) -> float:
        """The order of the expression itself."""
        return self.order if self.limit is None or self.limit == ZERO else 0.0


def reached(limit: Node) -> Trend:
    """The trend of what has stopped changing."""
    return Trend(limit, order=-math.inf, exact=True)


def of_order(order: float, sign: int = 0) -> Trend:
    """The trend of something of this size. It dies away if the order is negative."""
    if math.isnan(order):
        return Trend()
    return Trend(ZERO, order=order) if order < 0 else Trend(order=order, sign=sign if order else 0)


def of_growing(function: str, argument: Trend) -> Trend:
    """The trend of a function of one argument that grows without bound."""
    sign = argument.sign
    if function in ("exp", "sinh", "cosh"):
        return (
            of_order(sign * math.inf, 1) if function == "exp" else of_order(math.inf, sign if function == "sinh" else 1)
        )
    if function in ("tanh", "erf", "erfc"):
        return Trend(number(1 - sign if function == "erfc" else sign), order=-math.inf)
    if function == "atan":
        return Trend(number(sign * math.pi / 2), order=-argument.order)
    if function == "inv":
        return of_order(-argument.order)
    if function == "sqrt" and sign > 0:
        return of_order(argument.order / 2, 1)
    if function in ("floor", "ceil"):
        return of_order(argument.order, sign)
    return Trend()
