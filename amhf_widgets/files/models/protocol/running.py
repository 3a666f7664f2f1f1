"""One run of a protocol: from equations in time to the state that it reaches and the equations that it leaves."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._compiler.compiled import CompiledModel, Dynamics
from ...._expressions.evaluation import sampled, simplified
from ...._expressions.tree import ONE, STEPS, ZERO, Node, holds, leaves, rewritten
from ...._integrators import radau
from ...._integrators.orbit import integrate
from ...._support.checks import Array
from ...._support.progress import Listener, checkpoint, task
from ....errors import ModelError
from ..listing import Event, Listing
from .forcing import Settling, refuse_noise
from .switches import FAR, TooLong, distinct, rest_of, switch_times

ENDLESS = (
    "keeps firing, which is forcing that never ends, and only a free oscillator can be reduced. "
    "Remove it, make it stop, or set the size of its kick to 0."
)
RESET = (
    "resets the state when the state reaches a threshold, and only a smooth oscillator can be reduced. "
    "Remove it, or model the reset with a fast variable."
)
_MOST_FIRINGS = 10_000
_MOST_CONDITIONS = 500
"""An event that moves its own time has another condition at each firing."""
_MOST_STEPS = 5_000_000
_TOLERANCE = 1e-9
_BATCH = 2_000
_STRETCHES_TO_JUDGE = 40

_Firing = tuple[float, list[Event]]


class EventError(ModelError):
    """An event that cannot be honoured. The reason goes on from its title."""

    def __init__(self, event: Event, reason: str) -> None:
        super().__init__(f"{event.title} {reason}")
        self.event, self.reason = event, reason


class Outcome(NamedTuple):
    """What a protocol leaves, when it is over, the events that fired, and the names that it has set for good."""

    listing: Listing
    time: float
    events: list[Event]
    held: list[str]


class Protocol:
    """The protocol of a listing, in which nothing switches from `horizon` on. One that never ends is refused.

    Attributes
    ----------
    end
        When it is over. That is known before anything is integrated.
    """

    def __init__(self, listing: Listing, horizon: float = math.inf) -> None:
        self._listing = listing
        self._horizon = horizon - 1e-9 * abs(horizon) if horizon < math.inf else horizon
        refuse_noise(listing)
        values = {**listing.parameters, **listing.initial}
        self._firings = _schedule(listing, values, self._horizon)
        self.end = self._settling(values).after

    def run(self) -> Outcome:
        """Integrate through it."""
        listing, now = self._listing, self._listing.start
        values = {**listing.parameters, **listing.initial}
        with task("Running the protocol") as report:
            course = _Course(listing, report, self.end)
            for time, events in self._firings:
                course.advance(values, now, now := time)
                _fire(listing, events, time, values)
                if not all(map(math.isfinite, values.values())):
                    raise EventError(events[0], f"gives no finite value at t = {time:g}. Mend it.")
            settling = self._settling(values)  # the schedule could only guess what events take from the state
            course.advance(values, now, settling.after)
        rest = replace(settling.listing, initial={name: values[name] for name in listing.rates})
        halted = [name for name, rate in rest.rates.items() if rate == ZERO]  # such as a ramp that has stopped
        halted *= len(halted) < len(rest.rates)
        fired = list(dict.fromkeys(event for _, events in self._firings for event in events))
        assigned = [item for event in fired for item in event.assignments if item[0] not in rest.rates.keys() - halted]
        # A level that the protocol leaves follows no parameter, unless it has become a formula.
        sources = [tree for name, tree in assigned if name not in rest.definitions]
        sources += [listing.rates[name] for name in halted]
        sources += [
            event.condition for event in listing.events if event.setting([*listing.parameters, *halted]).assignments
        ]
        held = list(dict.fromkeys([*(name for name, _ in assigned), *halted]))
        spent = settling.deciding() | (listing.reach(*sources) - listing.targets)
        rest = rest.with_parameters({name: values[name] for name in halted}).with_fixed(spent)
        return Outcome(rest.pruned(), settling.after, fired, held)

    def _settling(self, values: dict[str, float]) -> Settling:
        """What follows the last firing, if that leaves these values."""
        listing = self._listing
        last = {name: tree for _, events in self._firings for event in events for name, tree in event.assignments}
        # After {drive=amp}, the drive keeps following amp.
        formulas = {
            name: tree
            for name, tree in last.items()
            if name in listing.parameters
            and holds(listing.resolved(tree), "parameter")
            and not holds(listing.resolved(tree), "variable", "time")
            and not listing.reach(tree) & listing.targets
        }
        rest = replace(listing, parameters={name: values[name] for name in listing.parameters}, events=[])
        now = self._firings[-1][0] if self._firings else listing.start
        return Settling(rest.with_definitions(formulas), now, self._horizon)


def _fire(listing: Listing, events: Sequence[Event], time: float, values: dict[str, float]) -> None:
    """Make the assignments of events that fire together, in `values`."""
    new = {}
    for event in events:
        for name, tree in event.assignments:
            new[name] = listing.value(tree, time, values)
            if name in event.at_once:
                values[name] = new[name]
    values |= new


def _schedule(listing: Listing, values: dict[str, float], horizon: float) -> list[_Firing]:
    """The firings before `horizon`, whose assignments are made in `values`. No state needs to be integrated."""
    conditions = {event: listing.resolved(event.condition) for event in listing.events}
    from_state = set(listing.rates)
    while wider := {
        name for event in conditions for name, tree in event.assignments if listing.reach(tree) & from_state
    }.difference(from_state):
        from_state |= wider
    for event, condition in conditions.items():
        if event.obstacle or listing.reach(event.condition) & from_state:
            raise EventError(event, event.obstacle or RESET)
        if any(holds(arg, "time") and not holds(arg, *STEPS) for n in leaves(condition, "==", "!=") for arg in n.args):
            raise EventError(event, "tests the time for equality, which a solver can miss. Write it with >=.")

    @functools.cache
    def pieces(event: Event, condition: Node) -> tuple[Array, Array]:
        """The times at which a condition may change its sign, and its sign at the start and after each."""
        sign = Node("sign", (condition,))
        if (rest := rest_of(sign, listing.start)) is None or pieces.cache_info().currsize > _MOST_CONDITIONS:
            raise EventError(event, ENDLESS)
        try:
            times = switch_times(sign, listing.start, rest.after + 1e-6 * (1 + abs(rest.after)))
        except TooLong:
            raise EventError(event, ENDLESS) from None
        signs = sampled(sign, (), [listing.start, *(times[:-1] + times[1:]) / 2])
        if event.direction == 0 and not signs[1:].all():
            raise EventError(event, "has a condition that stays at zero, so it fires at every step. Give it a sign.")
        return times[:-1], signs

    def outlook(event: Event) -> tuple[float, float]:
        """The sign of an event's condition just after now, and the next time at which it fires."""
        times, signs = pieces(event, simplified(conditions[event], [values[name] for name in listing.parameters]))
        passed = np.searchsorted(times, now + 1e-13 * abs(now), "right")
        coming = times[passed:][_crosses(event, signs[:-1], signs[1:])[passed:]]
        return signs[passed], coming.min(initial=math.inf)

    def fires_at_start(event: Event) -> bool:
        first = listing.value(event.condition, now, values)
        is_due = first == 0 if event.direction == 0 else event.is_armed and first > 0
        return bool(is_due or _crosses(event, first, outlook(event)[0]))

    now, firings = listing.start, list[_Firing]()
    due = list(filter(fires_at_start, conditions))
    while now < min(horizon, listing.start + FAR):
        checkpoint()
        waiting, after = list(conditions), {event: outlook(event) for event in conditions}
        while due:  # an assignment may carry another condition through zero
            if len(firings) > _MOST_FIRINGS:
                raise EventError(due[0], ENDLESS)
            firings.append((now, due))
            _fire(listing, due, now, values)
            before, after = after, {event: outlook(event) for event in conditions}
            waiting = [event for event in waiting if event not in due]
            due = [event for event in waiting if _crosses(event, before[event][0], after[event][0])]
        now = float(min((time for _, time in after.values()), default=math.inf))
        due = [event for event, (_, time) in after.items() if time <= now + 1e-13 * abs(now)]
    return firings


def _crosses(event: Event, before: Array | float, after: Array | float) -> np.ndarray:
    up, down = np.less(before, 0) & np.greater(after, 0), np.greater(before, 0) & np.less_equal(after, 0)
    return {1: up, -1: down, 0: up | down}[event.direction]


class _Course:
    """Integrates one smooth stretch at a time, with a clock as one more variable that starts from zero on each."""

    def __init__(self, listing: Listing, report: Listener, end: float) -> None:
        self._listing, self._report, self._end, self._steps = listing, report, end, 0
        self._rates = [listing.resolved(rate) for rate in listing.rates.values()]
        size, count = len(self._rates), len(listing.parameters)
        self._budget = max(200_000, _MOST_STEPS / max(1, size / 10) ** 2)
        offset, pace = (Node("parameter", text=str(count + place)) for place in (0, 1))
        time = Node("+", (offset, Node("*", (pace, Node("variable", text=str(size))))))
        trees = [rewritten(rewritten(rate, _gated), lambda n: time if n.op == "time" else n) for rate in self._rates]
        self._code = CompiledModel([*trees, ONE], count + 3, 0)

    def advance(self, values: dict[str, float], start: float, end: float) -> None:
        """Take the state in `values` from `start` to `end`. No event fires in between."""
        if end <= start:
            return
        parameters = [values[name] for name in self._listing.parameters]
        drives = {drive for rate in self._rates for drive in _drives(simplified(rate, parameters))}
        times = distinct(np.concatenate([[start, end], *(switch_times(drive, start, end) for drive in drives)]))
        state = np.array([*(values[name] for name in self._listing.rates), 0.0])
        bounds, before = np.array([state, state]), self._steps
        for done, (low, high) in enumerate(zip(times[:-1].tolist(), times[1:].tolist(), strict=True)):
            # A train of pulses costs about the same for each, so a hopeless one is given up early.
            if done >= _STRETCHES_TO_JUDGE and (self._steps - before) * len(times) / done > self._budget:
                raise TooLong(end)
            # The time stays just inside the stretch, so that rounding cannot carry it over a switch.
            margin = min(1e-11 * (high - low) + 2e-13 * max(abs(low), abs(high)), (high - low) / 4)
            vector = [*parameters, low + margin, 1 - 2 * margin / (high - low), 1.0]
            dynamics = Dynamics(self._code, {str(index): value for index, value in enumerate(vector)})
            state[-1], bounds[:, -1] = 0, (0, high - low)
            state = self._cross(dynamics, state, bounds, low, high)
        values |= zip(self._listing.rates, state[:-1].tolist(), strict=True)

    def _cross(self, dynamics: Dynamics, state: Array, bounds: Array, low: float, high: float) -> Array:
        left, step, taken = high - low, None, 0
        while True:
            with np.errstate(all="ignore"):
                if not np.isfinite(dynamics.field(state)).all():
                    raise _breakdown(high - left, "the rates are not finite")
                orbit = integrate(dynamics, state, bounds, _TOLERANCE, duration=left, capacity=_BATCH, step=step)
            state, step, left = orbit.end, orbit.next_step, left - orbit.duration
            taken, self._steps = taken + len(orbit.widths), self._steps + len(orbit.widths)
            self._report(float(np.interp(high - left, (self._listing.start, self._end), (0, 1))))
            if orbit.status == radau.STUCK or not np.abs(state[:-1]).max() < 1e100:
                raise _breakdown(high - left, "the solution blows up, or the rates stop being finite")
            if orbit.status == radau.FINISHED or left <= 0:
                return state.copy()
            # A transient may yet die down, so the pace is trusted only after a while.
            expected = taken * left / max(high - low - left, 1e-300) if taken > self._budget / 50 else 0
            if self._steps + expected / 2 > self._budget:
                raise TooLong(high)


def _gated(node: Node) -> Node:
    """A product as zero wherever a step in time closes it. It may hide an overflow, as in heav(t - a)*exp(a - t)."""
    gates = [arg for arg in node.args if node.op == "*" and arg.op in STEPS and not holds(arg, "variable")]
    return functools.reduce(lambda inner, gate: Node("if", (gate, inner, ZERO)), gates, node)


def _drives(node: Node) -> Iterator[Node]:
    """The largest parts of a simplified tree that depend on time alone."""
    if not holds(node, "time"):
        return
    if not holds(node, "variable"):
        yield node
        return
    for arg in node.args:
        yield from _drives(arg)


def _breakdown(time: float, finding: str) -> ModelError:
    return ModelError(
        f"The protocol cannot be followed past t = {time:.6g}, where {finding}. Check for division by zero or a root "
        "or logarithm of a negative number, or give other initial values."
    )
