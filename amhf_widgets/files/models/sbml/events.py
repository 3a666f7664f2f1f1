"""SBML events. Those that the clock fires are a protocol, and the rest are refused if the equations feel them."""

from collections.abc import Iterable
from typing import Any

from ...._expressions.tree import Node
from ...._support.vocabulary import how_to_set
from ..markup import mathml
from ..markup.listing import Listing, TimedEvent
from .formulas import Formulas


def read_events(model: Any, formulas: Formulas, listing: Listing) -> None:
    """Add the model's events to a listing that is otherwise complete."""
    events = [(event, assignments) for event in model.getListOfEvents() if (assignments := _assigned(event, formulas))]
    targets = {key for _, assignments in events for key in assignments}
    sizes = _names(_inputs([mathml.name(each.getId()) for each in model.getListOfCompartments()], listing))
    refusals = {}
    for event, assignments in events:
        trigger = event.getTrigger()
        if trigger is None or not trigger.isSetMath():  # Level 3 Version 2 allows this, and it never fires
            continue
        place = f"the event {event.getId()!r}" if event.getId() else "an event"
        place, condition = f"{place} on line {event.getLine()}", formulas.of(trigger)
        # Events that fire together all see the values from before, and have no order.
        in_turn = not event.getUseValuesFromTriggerTime() and _names(_inputs(assignments.values(), listing)) & targets
        reason = _obstacle(event, condition, formulas, listing)
        if not reason and len(events) > 1 and (event.isSetPriority() or in_turn):
            reason = "whose effect depends on the order of events. Join the events that fire together into one"
        for key in assignments:
            resizes = key in sizes or f"{key}@amount" in listing.rates
            if why := reason or "which involves a compartment that changes in size. Write it as a rule" * resizes:
                held = how_to_set({"{name}": "…"})
                other = "" if resizes or key in listing.rates else f" Or hold it at a level, with {held}."
                refusals[key] = mathml.refused(f"is reset by {place}, {why}, or remove the event.{other}")
        was_true = model.getLevel() == 2 or trigger.getInitialValue()
        if not reason:
            listing.events.append(TimedEvent(place, condition, was_true, assignments))
    for key, refusal in refusals.items():
        if key in listing.rates or f"{key}@amount" in listing.rates:
            listing.rates[key if key in listing.rates else f"{key}@amount"] = refusal
        else:
            listing.parameters.pop(key, None)
            listing.derived.pop(key, None)
            listing.formulas[key] = refusal


def _assigned(event: Any, formulas: Formulas) -> dict[str, Node]:
    return {each.getVariable(): formulas.of(each) for each in event.getListOfEventAssignments() if each.isSetMath()}


def _obstacle(event: Any, condition: Node, formulas: Formulas, listing: Listing) -> str:
    """Why the times at which the event acts cannot be told from the clock, if they cannot."""
    nodes = _inputs([condition], listing)
    clocks = {key for key, rate in listing.rates.items() if mathml.plain_value(rate) is not None}
    if _names(nodes) & (listing.rates.keys() - clocks):
        return (
            "which the state fires, and only a smooth oscillator can be reduced. Model the reset with a fast variable"
        )
    if event.isSetDelay() and event.getDelay().isSetMath() and mathml.plain_value(formulas.of(event.getDelay())) != 0:
        return "which has a delay. Add the delay to the time in its trigger"
    for node in nodes:
        compared = _inputs(node.args, listing) if node.op in ("==", "!=") else []
        if mathml.TIME in compared or _names(compared) & clocks:
            return "whose trigger tests the time for equality, which a solver can miss. Write it with >="
    return ""


def _inputs(trees: Iterable[Node], listing: Listing) -> list[Node]:
    """The nodes of these trees, and of the rules and functions that they use."""
    nodes, seen = [node for tree in trees for node in mathml.walk(tree)], set()
    for node in nodes:
        if node.op in ("name", "call") and node.text not in seen:
            seen.add(node.text)
            body = listing.functions.get(node.text, ((), mathml.ZERO))[1]
            nodes += mathml.walk(listing.formulas.get(node.text, body))
    return nodes


def _names(nodes: Iterable[Node]) -> set[str]:
    return {node.text for node in nodes if node.op in ("name", "rate")}
