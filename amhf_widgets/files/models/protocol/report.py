"""The warnings that tell what was done with a protocol."""

from collections.abc import Iterable

from ...._support.vocabulary import how_to_set
from .clocks import names_in
from .running import Outcome
from .system import TimedSystem

_MOST_LISTED = 6


def account(system: TimedSystem, outcome: Outcome) -> list[str]:
    """What was run, up to when, and what later changes of the parameters can and cannot do."""
    places = [f"line {system.lines[key]}" if key in system.lines else f"the equation for {key}" for key in outcome.keys]
    places = sorted([*places, *(event.place for event in outcome.events)], key=lambda place: (len(place), place))
    idle = [event.place for event in system.events if event.place not in places]
    notes = [f"An event that never fires is left out ({listed(idle)})."] if idle else []
    if not places:
        return notes
    opening = f"The model has a protocol in time ({listed(places)}), which is over at t = {outcome.time:.6g}."
    if outcome.time > system.start:
        opening += (
            " It was integrated up to there. This is the model that remains, and it starts from the state reached."
        )
    else:
        opening += " That is the start, so this is the model that holds from then on."
    values = [
        f"{name} = {outcome.parameters[name]:.6g}"
        if name in outcome.parameters
        else f"{name} = {outcome.definitions[name]}"
        for name in outcome.held
        if name in outcome.parameters or name in outcome.definitions
    ]
    opening += f" It leaves {listed(values)}." if values else ""
    texts = [*system.equations.values(), *(event.condition for event in system.events)]
    texts += [text for event in system.events for _, text in event.assignments]
    gone = names_in(texts, system.definitions) - names_in(list(outcome.equations.values()), outcome.definitions)
    if spent := [name for name in system.parameters if name in gone - {*outcome.held} or name in outcome.frozen]:
        opening += (
            f" Changing {listed(spent, 'or')} afterwards does not run the protocol again. To do that, change the file, "
            f"or use {how_to_set({spent[0]: '…'})}."
        )
    return [opening, *notes]


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    """A few items in a sentence."""
    shown = list(dict.fromkeys(items))
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED - 1 :] = [f"{len(shown) - _MOST_LISTED + 1} more"]
    return f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}" if len(shown) > 1 else shown[0]
