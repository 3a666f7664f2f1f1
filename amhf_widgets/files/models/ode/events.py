"""`global` events: how they are written, and which of them the equations feel."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, cast

from .statements import Span, written_out

_OUTPUT_ONLY = ("out_put", "arret", "no_interp")


@dataclass(frozen=True)
class Global:
    """One event, as text. Its assignments are pairs of a name and a formula."""

    line: Span
    direction: Literal[-1, 0, 1]
    condition: Span
    assignments: Sequence[tuple[Span, Span]]


def read_global(line: Span, rest: Span) -> Global:
    """The event in `global sign condition {name=formula; …}`, without the assignments that only steer the output."""
    if not (match := re.fullmatch(r"([-+]?[01])\s+(?:\{([^{}]+)\}\s*|([^{}]+))\{([^{}]*)\}[^{}]*", rest.text)):
        raise line.error("This 'global' event cannot be read. Write global 1 condition {x=1; y=2}, with 1, 0 or -1.")
    if setter := re.search(r"\bset\s*\(", rest.text, re.IGNORECASE):  # it changes more than the name before it
        raise rest.error("XPPAUT's function 'set' is not supported. Write name=formula for each.", setter.start())
    assignments = []
    for piece in re.compile(r"[^;\s][^;]*").finditer(rest.text, *match.span(4)):
        for item in written_out(rest.part(*piece.span())):
            name, equals, _ = item.text.partition("=")
            if not equals:
                raise item.error("Each action of a 'global' event is written name=formula.")
            if name.strip().lower() not in _OUTPUT_ONLY:
                assignments.append((item.part(0, len(name)).closed_up(), item.part(len(name) + 1)))
    direction = cast(Literal[-1, 0, 1], int(match[1]))
    return Global(line, direction, rest.part(*match.span(2 if match[2] else 3)), assignments)


def felt_names(events: Sequence[Global], roots: Iterable[str], uses: Callable[[str | Span], set[str]]) -> set[str]:
    """The symbols on which `roots` depend, through equations and through events. `uses` gives those of one of them.

    An event that sets none of them only keeps records, such as the time of the last spike.
    """
    felt = set(roots).union(*map(uses, roots))
    waiting = [(event, name, formula) for event in events for name, formula in event.assignments]
    while acting := [item for item in waiting if item[1].text.lower() in felt]:
        waiting = [item for item in waiting if item[1].text.lower() not in felt]
        for event, _, formula in acting:
            felt |= uses(event.condition) | uses(formula)
    return felt
