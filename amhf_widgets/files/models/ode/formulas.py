"""Writing expressions in the syntax of `Model`, with brackets only where they are needed."""

from typing import NamedTuple

from ...._expressions.limits import MAX_CHARACTERS
from ...._expressions.mistakes import Mistake

_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(2, 8)
_PRECEDENCE = {"|": 0, "&": 1, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


class Formula(NamedTuple):
    """Text in the syntax of `Model`, and how tightly its outermost operator binds."""

    text: str
    precedence: int = _ATOM

    def within(self, precedence: int) -> str:
        """The text, in brackets if it binds less tightly than `precedence`."""
        return self.text if self.precedence >= precedence else f"({self.text})"


def joined(left: Formula, operator: str, right: Formula) -> Formula:
    """`left operator right`, grouped as given."""
    precedence = _PRECEDENCE.get(operator, _COMPARISON)
    # Native powers group from the right, and comparisons do not chain.
    first = left.within(precedence + (precedence in (_POWER, _COMPARISON)))
    second = right.within(_ATOM if precedence >= _SUM and right.text.startswith("-") else precedence + 1)
    if len(first) + len(second) > MAX_CHARACTERS:
        raise Mistake(f"Written out, the expression is longer than {MAX_CHARACTERS:,} characters, which is the limit.")
    return Formula(
        f"{first}{operator}{second}" if precedence >= _PRODUCT else f"{first} {operator} {second}", precedence
    )


def negated(operand: Formula) -> Formula:
    """−operand."""
    return Formula(f"-{operand.within(_POWER)}", _SIGNED)


def called(function: str, *arguments: Formula) -> Formula:
    """function(arguments)."""
    return Formula(f"{function}({', '.join(argument.text for argument in arguments)})")


def integer(value: int) -> Formula:
    """A whole number of either sign."""
    return Formula(str(value), _SIGNED if value < 0 else _ATOM)
