"""When the events fire, and what they leave in the parameters. None of it needs the state to be integrated."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._expressions.autonomy import active_input
from ...._expressions.sampling import sampled
from ...._expressions.tree import Node, holds, number, parameters_in
from ...._support.progress import checkpoint
from .asymptotics import Asymptotics
from .switches import distinct, switch_times
from .system import Event, event_refusal
from .trees import is_moving, resolved

RESET = (
    "This event resets the state when the state reaches a threshold, and only a smooth oscillator can be reduced. "
    "Remove it, or model the reset with a fast variable."
)
ENDLESS = (
    "This event keeps firing, which is forcing that never ends, and only a free oscillator can be reduced. "
    "Remove it, make it stop, or set the size of its kick to 0."
)
_NOISE = "This event draws random numbers (noise), and only a deterministic model can be reduced. Write a number."
_MOST_FIRINGS = 10_000
_MOST_RESCHEDULED = 500
_LARGEST_FORMULA = 60


class Assignment(NamedTuple):
    """A `variable` or `parameter` leaf, the resolved tree of its value, and whether the next assignment sees it."""

    target: Node
    tree: Node
    at_once: bool


@dataclass(frozen=True, eq=False)
class Trigger:
    """An event as trees."""

    event: Event
    condition: Node
    assignments: Sequence[Assignment]


@dataclass
class Schedule:
    """The firings in their order, and the parameter values after the last.

    Attributes
    ----------
    formulas
        For each parameter that events set, its last value in terms of the others, or None if that is not known.
    spent
        Parameters on which those last values depend in a way that `formulas` do not show.
    """

    values: list[float]
    firings: list[tuple[float, list[Trigger]]] = field(default_factory=list)
    formulas: dict[int, Node | None] = field(default_factory=dict)
    spent: set[int] = field(default_factory=set)


def fire(triggers: Sequence[Trigger], time: float, values: list[float], state: list[float]) -> None:
    """Make the assignments of events that fire together, in place."""
    pending = []
    for trigger in triggers:
        for target, tree, at_once in trigger.assignments:
            value = float(sampled(tree, values, time, state))
            pending.append((target, value))
            if at_once:
                (state if target.op == "variable" else values)[int(target.text)] = value
    for target, value in pending:
        (state if target.op == "variable" else values)[int(target.text)] = value


def schedule(
    triggers: Sequence[Trigger], values: Sequence[float], state: Sequence[float], start: float, horizon: float
) -> Schedule:
    """The firings from `start` until just before `horizon`. `state` stands in for the state at each."""
    plan = Schedule(list(values))
    for trigger in triggers:
        targets = [int(item.target.text) for item in trigger.assignments if item.target.op == "parameter"]
        plan.formulas |= {index: number(values[index]) for index in targets}
        if active_input([resolved(trigger.condition), *(item.tree for item in trigger.assignments)], values, ["noise"]):
            raise event_refusal(trigger.event, _NOISE)
        if is_moving(trigger.condition):
            raise event_refusal(trigger.event, RESET)
    watches = [_Watch(trigger, plan.values, start) for trigger in triggers]
    from_state: set[int] = set()
    now, due = start, [watch for watch in watches if watch.fires_at_start()]
    while True:
        checkpoint()
        fired: list[_Watch] = []
        while due:  # an assignment may carry another condition through zero
            group = [watch.trigger for watch in due]
            plan.firings.append((now, group))
            _note_formulas(plan, group, now, from_state)
            fire(group, now, plan.values, list(state))
            fired += due
            for watch in watches:
                if watch.uses & from_state:
                    raise event_refusal(watch.trigger.event, RESET)
            due = [watch for watch in watches if watch.follow(plan.values, now) and watch not in fired]
        if fired and (len(plan.firings) > _MOST_FIRINGS or fired[0].revisions > _MOST_RESCHEDULED):
            raise event_refusal(fired[0].trigger.event, ENDLESS)
        now = min((watch.times[0] for watch in watches if watch.times), default=math.inf)
        if now >= horizon - 1e-9 * abs(horizon) or now == math.inf:
            break
        due = [watch for watch in watches if watch.times and watch.times[0] <= now + 1e-13 * abs(now)]
        for watch in due:
            watch.times.pop(0)
    _note_timing(plan, triggers)
    return plan


class _Watch:
    """The times at which one event will fire, as long as the parameters in its condition stay as they are."""

    def __init__(self, trigger: Trigger, values: Sequence[float], now: float) -> None:
        self.trigger, self._tree = trigger, resolved(trigger.condition)
        self.uses, self.revisions = parameters_in(self._tree), 0
        self._look_ahead(values, now)

    def fires_at_start(self) -> bool:
        return self.trigger.event.direction == 0 and sampled(self._tree, self._values, self._pieces[0]) == 0

    def follow(self, values: Sequence[float], now: float) -> bool:
        """Take in new parameter values, and tell whether they alone make the event fire."""
        if all(values[index] == self._values[index] for index in self.uses):
            return False
        piece = np.searchsorted(self._pieces[1:-1], now + 1e-13 * abs(now), "right")
        before = self._signs[piece]
        self.revisions += 1
        self._look_ahead(values, now)
        return bool(self._crosses(before, self._signs[0]))

    def _look_ahead(self, values: Sequence[float], now: float) -> None:
        self._values = list(values)
        asymptotics = Asymptotics(self._values, now)
        trend = asymptotics.outcome(Node("sign", (self.trigger.condition,)))
        if trend.limit is None:
            raise event_refusal(self.trigger.event, ENDLESS)
        last = max(trend.after, now)
        beyond = last + max(1.0, abs(last), last - now)
        if asymptotics.is_line(self.trigger.condition):
            times = np.array([now, last, beyond])
        else:
            times = switch_times(Node("sign", (self._tree,)), values, now, beyond)
        self._pieces = distinct(times)
        self._signs = np.sign(sampled(self._tree, values, (self._pieces[:-1] + self._pieces[1:]) / 2))
        if self.trigger.event.direction == 0 and not self._signs.all():
            reason = "The condition of this event stays at zero, so it would fire at every step. Give it a direction."
            raise event_refusal(self.trigger.event, reason)
        self.times: list[float] = self._pieces[1:-1][self._crosses(self._signs[:-1], self._signs[1:])].tolist()

    def _crosses(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        up, down = (before < 0) & (after > 0), (before > 0) & (after <= 0)
        return {1: up, -1: down, 0: up | down}[self.trigger.event.direction]


def _note_formulas(plan: Schedule, group: Sequence[Trigger], now: float, from_state: set[int]) -> None:
    """Follow the assignments to parameters as formulas, so that {drive=amp} keeps following amp."""
    latest: dict[int, Node | None] = {}

    def written_out(node: Node) -> Node:
        if node.op == "time":
            return number(now)
        if node.op == "parameter" and (index := int(node.text)) in plan.formulas:
            return plan.formulas[index] or number(plan.values[index])
        return Node(node.op, tuple(written_out(arg) for arg in node.args), node.text)

    for trigger in group:
        for target, tree, at_once in trigger.assignments:
            if target.op != "parameter":
                continue
            index = int(target.text)
            formula = written_out(tree)
            if holds(tree, "variable") or parameters_in(tree) & from_state:
                from_state.add(index)
            known = index not in from_state and formula.size <= _LARGEST_FORMULA
            plan.spent |= set() if known else parameters_in(formula)
            (plan.formulas if at_once else latest)[index] = formula if known else None
    plan.formulas |= latest


def _note_timing(plan: Schedule, triggers: Sequence[Trigger]) -> None:
    """The times of the events that set a parameter decide its last value, unless just one does so, once."""
    fired = [trigger for _, group in plan.firings for trigger in group]
    counts = Counter(item.target for trigger in fired for item in trigger.assignments)
    for trigger in triggers:
        targets = [item.target for item in trigger.assignments if item.target.op == "parameter"]
        if any(counts[target] != 1 or trigger not in fired for target in targets):
            plan.spent |= parameters_in(trigger.condition)
