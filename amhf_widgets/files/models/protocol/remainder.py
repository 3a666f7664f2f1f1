"""The autonomous model that is left when a protocol is over, and the warnings that tell what was done."""

import contextlib
import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from ...._expressions.tree import ZERO, holds, written
from ...._support.progress import collecting_warnings
from ...._support.vocabulary import how_to_set
from ....errors import AmhfError, ModelError
from ....reduction.phase_reduction import reduce
from ..listing import Listing
from .forcing import how_to_hold, inlined, path_to, with_clocks_as_time, without_bystanders
from .running import ENDLESS, RESET, EventError, Outcome, Protocol
from .switches import TooLong

_MOST_PRESETS = 20
_MOST_TRIED = 12
_MOST_LISTED = 6
_OUT_OF_REACH = 1e12


def autonomous(listing: Listing, given: Collection[str]) -> tuple[Listing, list[str]]:
    """Integrate through the listing's protocol, if it has one, and return what remains, with warnings.

    `given` has the names whose values the user has chosen. An event that cannot be honoured leaves those alone.
    """
    levels: dict[str, float] = {}
    refusals: list[EventError] = []
    while True:
        try:
            rest, warnings = _shielded(listing)
            break
        except EventError as error:
            constants = _with_constants(listing)
            read = constants.reach(*constants.rates.values()) & constants.parameters.keys()
            if not (switched := {key: constants.parameters[key] for key, _ in error.event.assignments if key in read}):
                raise listing.refusal(str(error), error.event.offset) from None
            events = [event.setting(listing.targets - switched.keys()) for event in listing.events]
            listing, levels = replace(constants, events=events).pruned(), levels | switched
            refusals.append(error)
    if levels.keys() - given:
        first, examples = refusals[0], {key: f"{level:.12g}" for key, level in levels.items()}
        if first.reason == ENDLESS:
            raise listing.refusal(f"{first.event.title} keeps firing. {how_to_hold(examples)}", first.event.offset)
        raise listing.refusal(f"{first} Or hold what it sets, as in {how_to_set(examples)}.", first.event.offset)
    if resets := [error.event.place for error in refusals if error.reason == RESET]:
        warnings.append(f"You have given {_listed(levels)}, so the resets by {_listed(resets)} are left out.")
    return rest, warnings


def _with_constants(listing: Listing) -> Listing:
    """The listing with a parameter for each variable whose rate is 0, which is there for events to set."""
    constants = {name: listing.initial[name] for name, rate in listing.rates.items() if rate == ZERO}
    return listing.with_parameters(constants) if len(constants) < len(listing.rates) else listing


def _shielded(listing: Listing) -> tuple[Listing, list[str]]:
    """What remains. If that is refused, what remains without the forcing that never reaches the oscillator."""
    try:
        return _remainder(listing)
    except ModelError:
        if (shielded := without_bystanders(listing)) is None:
            raise
    simpler, omitted, fixed = shielded
    lost = [title for title, values in listing.presets.items() if {**fixed, **values} != {**values, **fixed}]
    presets = {
        title: {name: value for name, value in values.items() if name in simpler.rates or name in simpler.parameters}
        for title, values in listing.presets.items()
        if title not in lost
    }
    rest, warnings = _remainder(replace(simpler, presets=presets))
    note = f"What is driven in time, or by events, but has no effect on the oscillator is left out: {_listed(omitted)}."
    if fixed:
        note += (
            f" That rests on {_listed(f'{name} = {value:g}' for name, value in fixed.items())}, which can now be "
            f"changed only in the file, or with {how_to_set({next(iter(fixed)): '…'})}."
        )
    return rest, [note, *warnings, *_lost_presets(lost)]


def _remainder(listing: Listing) -> tuple[Listing, list[str]]:
    """A variable with a constant rate is taken for a clock, unless what reads it never settles, as with an angle."""
    is_timed = listing.events or any(holds(listing.simplified(tree), "time", "noise") for tree in listing.trees)
    if (clocked := with_clocks_as_time(listing)) is not listing:
        try:
            return _after_protocol(inlined(_with_constants(clocked)))
        except ModelError:
            if not is_timed:
                return listing, []
            with contextlib.suppress(ModelError):
                return _after_protocol(inlined(_with_constants(listing)))
            raise
    return _after_protocol(inlined(_with_constants(listing))) if is_timed else (listing, [])


def _after_protocol(listing: Listing) -> tuple[Listing, list[str]]:
    outcome, horizon, notes = _run(listing)
    presets = {}
    for title, values in list(listing.presets.items())[:_MOST_PRESETS]:
        parameters = {name: values.get(name, value) for name, value in listing.parameters.items()}
        initial = {name: values.get(name, value) for name, value in listing.initial.items()}
        with contextlib.suppress(ModelError, TooLong):
            own = Protocol(replace(listing, parameters=parameters, initial=initial), horizon).run()
            if (own.listing.rates, own.listing.definitions) == (outcome.listing.rates, outcome.listing.definitions):
                changed = {
                    name: value for name, value in own.listing.parameters.items() if name in {*values, *own.held}
                }
                presets[title] = changed | dict(own.listing.initial)
    lost = _lost_presets([title for title in listing.presets if title not in presets])
    return replace(outcome.listing, presets=presets), [*_account(listing, outcome, not notes), *notes, *lost]


def _run(listing: Listing) -> tuple[Outcome, float, list[str]]:
    """The outcome, the time from which switches were left out, and what is to be said of that."""
    whole, notes = Protocol(listing), []
    if (end := listing.end) is not None and whole.end >= end - 1e-9 * abs(end):
        with contextlib.suppress(AmhfError, TooLong), collecting_warnings():
            early = Protocol(listing, end).run()
            reduce(replace(early.listing, presets={}).model())
            note = (
                f"The file's own run ends at t = {end:.6g}. The model oscillates by then, so the switches from there "
                f"to t = {whole.end:.6g} are taken never to happen. To include them, make that run longer."
            )
            return early, end, [note]
        notes.append(
            f"The file's own run ends at t = {end:.6g}, within the protocol, so it does not show the model that "
            "remains. To keep a switch from happening, move it out of reach, to a time such as 1e12."
        )
    try:
        return whole.run(), math.inf, notes
    except TooLong as failure:
        horizon = failure.time
    # Authors put a switch out of reach to keep a stimulus on, or off. An input that goes on until then is refused.
    with contextlib.suppress(TooLong):
        note = (
            f"The switch at t = {horizon:.6g} is too far off to be reached, so it is taken never to happen, and so is "
            "any later one. To include it, move it earlier."
        )
        return Protocol(listing, horizon).run(), horizon, [note]
    raise ModelError(
        f"The protocol is not over before t = {horizon:.6g}, and following it that far would take too many steps. "
        "Shorten it, or replace the terms in t with the values that they end on."
    )


def _account(listing: Listing, outcome: Outcome, is_whole: bool) -> list[str]:
    """What was run, up to when, and what later changes of the parameters cannot do."""
    rest, places = outcome.listing, [event.place for event in outcome.events]
    for variable, rate in listing.rates.items():
        if path := path_to(listing, rate, "time"):
            line = listing.text.count("\n", 0, path[-1].column) + 1
            owner = [variable, *(node.text for node in path if node.op == "name")][-1]
            places.append(f"line {line}" if listing.text else f"the equation for {owner}")
    idle = [event.place for event in listing.events if event.place not in places]
    notes = [f"An event that never fires is left out ({_listed(idle)})."] if idle else []
    if not places:
        return notes
    places.sort(key=lambda place: (len(place), place))
    story = f"The model has a protocol in time ({_listed(places)}), which is over at t = {outcome.time:.6g}."
    if outcome.time > listing.start:
        story += " It was integrated up to there. This is the model that remains, and it starts from the state reached."
    else:
        story += " That is the start, so this is the model that holds from then on."
    values = {name: f"{value:.6g}" for name, value in rest.parameters.items()}
    values |= {name: written(tree) for name, tree in rest.definitions.items()}
    if left := [f"{name} = {values[name]}" for name in outcome.held if name in values]:
        story += f" It leaves {_listed(left)}."
    still_free = rest.reach(*rest.trees) & rest.parameters.keys()
    gone = listing.reach(*listing.trees) - still_free - {*outcome.held}
    if spent := [name for name in listing.parameters if name in gone]:
        story += (
            f" Changing {_listed(spent, 'or')} afterwards does not run the protocol again. To do that, change the "
            f"file, or use {how_to_set({spent[0]: '…'})}."
        )
    return [story + _way_to_stay(listing, outcome, spent) if is_whole else story, *notes]


def _way_to_stay(listing: Listing, outcome: Outcome, spent: list[str]) -> str:
    """A sentence on the parameter that puts the last switch out of reach, if there is one and an earlier switch."""
    ends: dict[str, float] = {}
    for name in spent[:_MOST_TRIED]:
        with contextlib.suppress(ModelError):
            moved, horizon = listing.with_parameters({name: _OUT_OF_REACH}), _OUT_OF_REACH / 1e3
            end = Protocol(moved, horizon).end
            if listing.start < end < outcome.time * (1 - 1e-9) and Protocol(moved).end >= horizon:
                ends[name] = end
    if not ends:
        return ""
    name = max(ends, key=ends.__getitem__)
    return f" To study the model as it is from t = {ends[name]:.6g} instead, use {how_to_set({name: '1e12'})}."


def _lost_presets(titles: list[str]) -> list[str]:
    if not titles:
        return []
    return [
        f"The protocol is another one with the values of {_listed(titles, 'or')}, which is therefore no preset. "
        f"Give those values as {how_to_set({'name': '…'})}."
    ]


def _listed(items: Iterable[str], conjunction: str = "and") -> str:
    shown = list(dict.fromkeys(items))
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED - 1 :] = [f"{len(shown) - _MOST_LISTED + 1} more"]
    return f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}" if len(shown) > 1 else shown[0]
