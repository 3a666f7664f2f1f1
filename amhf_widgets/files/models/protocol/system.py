"""What a file says, before its protocol has been run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ....errors import ModelError


@dataclass(frozen=True)
class Event:
    """Assignments that are made when an expression passes through zero.

    Attributes
    ----------
    condition
        Text in the syntax of `Model`. For a test that becomes true, write ``(test) - 0.5``.
    assignments
        Pairs of a variable or parameter and the text of its new value.
    direction
        1 fires as the condition turns from negative to positive, and -1 as it stops being positive.
        0 fires both ways, and at the start if the condition is zero there.
    in_turn
        Whether a variable's new value holds for the assignments after it, as in XPPAUT. Otherwise all
        of them use the values from before the event.
    place
        What a message calls it, such as ``"line 4"``.
    """

    condition: str
    assignments: Sequence[tuple[str, str]]
    direction: Literal[-1, 0, 1] = 1
    in_turn: bool = False
    place: str = "an event"

    @property
    def texts(self) -> list[str]:
        """The condition and the new values."""
        return [self.condition, *(text for _, text in self.assignments)]


@dataclass(frozen=True)
class TimedSystem:
    """Equations that may use the time `t`, with events. The first five attributes are arguments of `Model`.

    Attributes
    ----------
    start
        The time at which `initial` holds.
    end
        The time at which the file's own run stops, if it says.
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    definitions: Mapping[str, str] = field(default_factory=dict)
    lines: Mapping[str, int] = field(default_factory=dict)
    events: Sequence[Event] = ()
    start: float = 0.0
    end: float | None = None


class EventError(ModelError):
    """The refusal of an event, kept in parts so that a file's own line can be shown."""

    event: Event
    reason: str


def event_refusal(event: Event, reason: str) -> EventError:
    """The error for an event that cannot be honoured."""
    error = EventError(f"{event.place[:1].upper()}{event.place[1:]}: {reason}")
    error.event, error.reason = event, reason
    return error
