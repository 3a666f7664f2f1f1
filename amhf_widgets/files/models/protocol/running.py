"""One run of a protocol: from equations in time to the state that it reaches and the equations that it leaves."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from ...._expressions.autonomy import active_input, constant
from ...._expressions.equations import NOISE, Equations
from ...._expressions.mistakes import Mistake
from ...._expressions.parser import parse
from ...._expressions.tree import Node, holds, leaves, parameters_in
from ...._support.progress import task
from .asymptotics import Asymptotics
from .clocks import used_definitions
from .course import Course
from .events import Assignment, Schedule, Trigger, fire, schedule
from .inputs import how_to_hold, lasting_inputs, usual_levels
from .system import Event, TimedSystem, event_refusal
from .trees import Inliner, as_text, is_timed, resolved


@dataclass
class Outcome:
    """What a protocol leaves. The first four attributes are arguments of `Model`.

    Attributes
    ----------
    time
        When the protocol is over.
    keys, events
        The equations and definitions whose use of time was part of it, and the events that fired.
    held
        The names that it has set for good.
    frozen
        Parameters that are now constants, since the values in `held` could not follow them.
    """

    equations: dict[str, str]
    parameters: dict[str, float]
    initial: dict[str, float]
    definitions: dict[str, str]
    time: float
    keys: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    held: list[str] = field(default_factory=list)
    frozen: list[str] = field(default_factory=list)


class Protocol:
    """A system's trees. `constants` are those of its parameters that the file declares as variables."""

    def __init__(self, system: TimedSystem, constants: Collection[str] = ()) -> None:
        self._system, self._names, self._variables = system, list(system.parameters), list(system.equations)
        self._values = [float(value) for value in system.parameters.values()]
        self._state = [float(system.initial.get(name, 0.0)) for name in self._variables]
        self._equations = Equations(system.equations, system.definitions, self._names, system.lines)
        inliner = Inliner(self._equations, system.definitions, [*self._names, *self._variables])
        self._rates = [inliner.tree(name, text) for name, text in system.equations.items()]
        self._triggers = [self._trigger(event, inliner, constants) for event in system.events]

    def end(self, horizon: float = math.inf) -> float:
        """When the protocol is over, if nothing switches from `horizon` on. One that never ends is refused."""
        plan = schedule(self._triggers, self._values, self._state, self._system.start, horizon)
        return self._remainder(plan, plan.values, horizon)[1]

    def run(self, horizon: float = math.inf) -> Outcome:
        """Integrate through it."""
        start, values, state = self._system.start, list(self._values), self._state
        plan = schedule(self._triggers, values, state, start, horizon)
        end = self._remainder(plan, plan.values, horizon)[1]
        with task("Running the protocol") as report:
            course, now = Course(self._rates, len(values), report, (start, end)), start
            for time, triggers in plan.firings:
                self._refuse_noise(values)
                state, now = course.advance(state, values, now, time), time
                fire(triggers, time, values, state)
                if not all(map(math.isfinite, [*values, *state])):
                    raise event_refusal(
                        triggers[0].event, f"At t = {time:g} this event gives no finite value. Mend it."
                    )
            # The schedule had to guess the values that events take from the state.
            limits, end = self._remainder(plan, values, horizon)
            state = course.advance(state, values, now, end)
        return self._outcome(plan, limits, values, state, end)

    def _trigger(self, event: Event, inliner: Inliner, constants: Collection[str]) -> Trigger:
        def tree(text: str) -> Node:
            try:
                self._equations.resolved(parse(text))
            except Mistake as mistake:
                raise event_refusal(event, str(mistake)) from None
            return inliner.tree("", text)

        assignments = []
        for name, text in event.assignments:
            kind, names = ("variable", self._variables) if name in self._variables else ("parameter", self._names)
            if name not in names:
                raise event_refusal(event, f"An event can set only a variable or a parameter, and '{name}' is neither.")
            at_once = event.in_turn and (kind == "variable" or name in constants)
            assignments.append(Assignment(Node(kind, text=str(names.index(name))), resolved(tree(text)), at_once))
        return Trigger(event, tree(event.condition), assignments)

    def _remainder(self, plan: Schedule, values: Sequence[float], horizon: float) -> tuple[list[Node], float]:
        """The rates that are left after the last firing, and the time from which they hold."""
        self._refuse_noise(self._values)
        self._refuse_noise(values)
        now = plan.firings[-1][0] if plan.firings else self._system.start
        asymptotics = Asymptotics(values, now, horizon)
        trends = [asymptotics.outcome(rate) for rate in self._rates]
        if forced := [rate for rate, trend in zip(self._rates, trends, strict=True) if trend.limit is None]:
            inputs = [found for rate in forced for found in lasting_inputs(rate, asymptotics)]
            reason = how_to_hold(usual_levels(inputs, values, now, horizon))
            raise self._equations.refusal(next(leaves(inputs[0], "time")), reason)
        return [trend.limit for trend in trends if trend.limit], max(now, *(trend.after for trend in trends))

    def _refuse_noise(self, values: Sequence[float]) -> None:
        if (leaf := active_input(self._equations.trees, values, ["noise"])) is not None:
            raise self._equations.refusal(leaf, NOISE)

    def _outcome(
        self, plan: Schedule, limits: list[Node], values: list[float], state: list[float], end: float
    ) -> Outcome:
        system, names = self._system, self._names
        definitions, equations, spent = dict(system.definitions), {}, set(plan.spent)
        parameters, initial = dict(zip(names, values, strict=True)), dict(zip(self._variables, state, strict=True))
        fired = list(dict.fromkeys(trigger for _, group in plan.firings for trigger in group))
        targets = [item.target for trigger in fired for item in trigger.assignments]
        held = [names[index] for index in sorted(parameters_in(*targets))]
        halted = [
            name
            for name, rate, limit in zip(self._variables, self._rates, limits, strict=True)
            if constant(resolved(limit), values) == 0 and constant(resolved(rate), self._values) != 0
        ]
        for name, rate, limit in zip(self._variables, self._rates, limits, strict=True):
            if name in halted and len(halted) < len(limits):  # a ramp that has stopped
                parameters[name] = initial.pop(name)
                held.append(name)
                spent |= parameters_in(rate)
                spent |= parameters_in(*(t.condition for t in fired), *(i.tree for t in fired for i in t.assignments))
            else:
                equations[name] = as_text(limit, names, definitions) if is_timed(rate) else system.equations[name]
        for index, formula in plan.formulas.items():
            if formula is not None and holds(formula, "parameter"):
                del parameters[names[index]]
                definitions[names[index]] = as_text(formula, names, definitions)
        frozen = [names[index] for index in sorted(spent - plan.formulas.keys())]
        definitions = used_definitions(list(equations.values()), definitions)
        definitions |= {name: repr(parameters.pop(name)) for name in frozen}
        acting = [rate for rate in self._rates if is_timed(rate)]
        keys = [leaf.text for rate in acting for leaf in _acting_times(resolved(rate), [self._values, values])]
        events = [trigger.event for trigger in fired]
        return Outcome(
            equations, parameters, initial, definitions, end, list(dict.fromkeys(keys)), events, held, frozen
        )


def _acting_times(node: Node, settings: list[list[float]]) -> Iterator[Node]:
    """The `time` leaves that one of these sets of values leaves switched on."""
    if node.op == "time":
        yield node
    elif holds(node, "time") and any(active_input([node], values, ["time"]) for values in settings):
        for arg in node.args:
            yield from _acting_times(arg, settings)
