"""The formulas of a CellML component, in which a name is one of its variables and a derivative may stand anywhere."""

from collections.abc import Callable
from typing import Any

from ...._expressions.tree import Node
from ..markup.elements import Reader, mistake, plain_number, tag, unwrapped


class Formulas(Reader):
    """`value` makes the tree of a `ci` element, and `rate` that of a derivative from its two."""

    def __init__(self, value: Callable[[Any], Node], rate: Callable[[Any, Any], Node]) -> None:
        self._value, self._rate = value, rate

    def named(self, element: Any) -> Node:
        return self._value(element)

    def applied(self, element: Any) -> Node:
        if len(element) == 1 and tag(element[0]) == "ci":
            return self._value(element[0])
        pair = derivative(element)
        return self._rate(*pair) if pair else super().applied(element)


def derivative(element: Any) -> tuple[Any, Any] | None:
    """The `ci` elements of x and t, if the element is dx/dt."""
    if tag(element) != "apply" or not len(element) or tag(element[0]) != "diff":
        return None
    for degree in element.iter("{*}degree"):
        if plain_number("".join(degree.itertext())) != 1:
            raise mistake(element, "Only first derivatives are read. Write the equation as two of first order.")
    variable, time = unwrapped(element[-1]), element.find("{*}bvar/{*}ci")
    if time is None or tag(variable) != "ci":
        raise mistake(element, "A derivative must be of one variable, with respect to another. Write it out so.")
    return variable, time
