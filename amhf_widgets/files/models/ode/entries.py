"""Lists such as `a=1, b = 2 c`, and the numbers in them."""

import math
import re
from collections.abc import Iterator

from ...._expressions.parser import NUMBER
from .notes import Notes
from .statements import Span

SIGNED = re.compile(rf"[-+]?{NUMBER}")
_ENTRY = re.compile(r"([^\s,;=]+)(?:\s*(=)\s*([^\s,;]*))?|=")


def entries(span: Span) -> Iterator[tuple[Span, Span | None]]:
    """The names and values. A name with no equals sign has the value None, and a stray sign comes as a name."""
    span = uncommented(span)
    for match in _ENTRY.finditer(span.text):
        name = span.part(*match.span(1 if match[1] else 0))
        yield name, span.part(*match.span(3)) if match[2] else None


def uncommented(span: Span) -> Span:
    """The text before a % sign."""
    return span.part(0, len(span.text.partition("%")[0]))


def leading_number(value: Span) -> float:
    """What XPPAUT makes of a value: the number that it starts with, or 0."""
    match = SIGNED.match(value.text)
    number = float(match[0]) if match else 0.0
    if not math.isfinite(number):
        raise value.error("This number is too large.")
    return number


def read_number(name: Span, value: Span, notes: Notes) -> float:
    """A parameter's value as XPPAUT reads it, with a warning if that is not how it looks: 1/2 is 1."""
    number = leading_number(value)
    if not value.text:
        notes.add(name, f"The value of {name.text} is missing, so it is 0, as in XPPAUT. Add a number.", matters=True)
    elif not SIGNED.fullmatch(value.text):
        reason = (
            f"This is no plain number, and XPPAUT does not evaluate it, so {name.text} is {number:.12g} here as it is "
            f"there. If you mean another value, write it as a number, or as !{name.text}=… on a line of its own."
        )
        notes.add(value, reason, matters=True)
    return number
