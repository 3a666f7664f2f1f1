"""What a file says, in terms that no longer depend on its format."""

import math
from dataclasses import dataclass, field

from ...._expressions.tree import Node
from ...._support.checks import SECONDS


@dataclass(frozen=True)
class TimedEvent:
    """Assignments, by key, that are made together whenever the `trigger` turns true."""

    place: str
    trigger: Node
    was_true: bool
    """What the trigger counts as before the start."""
    assignments: dict[str, Node]


@dataclass
class Listing:
    """The quantities of a file, each under a key.

    A key is the file's own name, or `owner.name` for a name that belongs to a reaction or a component. A quantity that
    we add has a key such as `name@amount`. Each key is in exactly one of `rates`, `formulas`, `parameters` and
    `derived`. The trees are those of `mathml.py`.
    """

    name: str = ""
    source: str = ""
    time_unit: str = ""
    rates: dict[str, Node] = field(default_factory=dict)
    """The derivative of each variable."""
    starts: dict[str, Node] = field(default_factory=dict)
    """The initial value of each variable. A name in it stands for that quantity's initial value."""
    formulas: dict[str, Node] = field(default_factory=dict)
    """Quantities that follow others at all times."""
    parameters: dict[str, Node] = field(default_factory=dict)
    """Constants that are worked out once, at the start. Most are plain numbers."""
    derived: dict[str, Node] = field(default_factory=dict)
    """Constants that are set at the start, and stay formulas so that they follow the parameters."""
    functions: dict[str, tuple[list[str], Node]] = field(default_factory=dict)
    """The arguments and body of each function. In the body, an argument is an `argument` node with its name."""
    events: list[TimedEvent] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    """What the file calls a quantity for people to read, where that is not its key."""
    voltages: set[str] = field(default_factory=set)
    warnings: dict[str, str] = field(default_factory=dict)
    """What to say if the model needs the quantity with this key. The key "" is always needed."""

    def set_time_unit(self, seconds: float) -> None:
        """Take the unit of time that is this many seconds long, if a model can have it."""
        self.time_unit = next((unit for unit, length in SECONDS.items() if math.isclose(length, seconds)), "")
        if not self.time_unit:
            self.warnings[""] = (
                f"The file's unit of time is {seconds:g} s, which is none of {', '.join(SECONDS)}. "
                "Periods are in the file's unit, and are shown without a name for it."
            )
