"""Writing expressions in the native syntax, with brackets only where they are needed."""

from typing import NamedTuple

from ..._expressions.limits import MAX_CHARACTERS
from ..._expressions.mistakes import Mistake

_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(2, 8)
_LEVELS = {"|": 0, "&": 1, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


class Phrase(NamedTuple):
    """Native text, and how tightly its outermost operator binds."""

    text: str
    level: int = _ATOM

    def within(self, level: int) -> str:
        """The text, in brackets if it binds less tightly than `level`."""
        return self.text if self.level >= level else f"({self.text})"


def joined(left: Phrase, operator: str, right: Phrase) -> Phrase:
    """`left operator right`, grouped as given."""
    level = _LEVELS.get(operator, _COMPARISON)
    # Native powers group from the right, and comparisons do not chain.
    first = left.within(level + (level in (_POWER, _COMPARISON)))
    second = right.within(_ATOM if level >= _SUM and right.text.startswith("-") else level + 1)
    if len(first) + len(second) > MAX_CHARACTERS:
        raise Mistake(f"Written out, the expression is longer than {MAX_CHARACTERS:,} characters, which is the limit.")
    return Phrase(f"{first}{operator}{second}" if level >= _PRODUCT else f"{first} {operator} {second}", level)


def negated(operand: Phrase) -> Phrase:
    """−operand."""
    return Phrase(f"-{operand.within(_POWER)}", _SIGNED)


def called(function: str, *arguments: Phrase) -> Phrase:
    """function(arguments)."""
    return Phrase(f"{function}({', '.join(argument.text for argument in arguments)})")


def integer(value: int) -> Phrase:
    """A whole number of either sign."""
    return Phrase(str(value), _SIGNED if value < 0 else _ATOM)
