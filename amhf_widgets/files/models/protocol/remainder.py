"""The autonomous model that is left when a protocol is over."""

import contextlib
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from ...._expressions.autonomy import active_input
from ...._expressions.equations import Equations
from ...._expressions.mistakes import EquationError
from ...._support.vocabulary import how_to_set
from ....errors import ModelError
from ....models.model import TIME_SCALE, Model
from .bystanders import without_bystanders
from .clocks import clocks_in, constant_rates, names_in, without
from .events import ENDLESS
from .inputs import how_to_hold, switched_by, unswitched
from .report import account, listed
from .running import Outcome, Protocol
from .switches import TooLong
from .system import Event, EventError, TimedSystem, event_refusal

_MOST_PRESETS = 20
_MOST_TRIED = 12
_OUT_OF_REACH = 1e12
_DEFAULT_END = 20.0


def autonomous_model(
    system: TimedSystem,
    *,
    given: Collection[str] = (),
    oscillates: Callable[[Model], bool] | None = None,
    **details: Any,
) -> tuple[Model, list[str]]:
    """Integrate through the system's protocol, if it has one, and return the model that remains, with warnings.

    Parameters
    ----------
    system
        What the file says.
    given
        The names whose values the user has chosen. Events that never stop firing leave these alone.
    oscillates
        Whether a model has a limit cycle. Switches from `system.end` on are left out if it has one without them.
    details
        The other arguments of `Model`, such as `name` and `presets`.

    Raises
    ------
    EquationError
        For a mistake in an equation, for noise, and for forcing that never ends.
    EventError
        For an event that the state fires, or that never stops firing.
    ModelError
        If the protocol cannot be integrated.
    """
    levels: dict[str, float] = {}
    trains: list[Event] = []
    while True:
        try:
            found = _shielded_model(system, oscillates, details)
            break
        except EventError as error:
            if error.reason != ENDLESS or not (switched := switched_by(error.event, system)):
                raise
            trains.append(error.event)
            system, levels = unswitched(system, switched), levels | switched
    if levels.keys() - given:
        advice = how_to_hold({name: f"{level:.12g}" for name, level in levels.items()})
        raise event_refusal(trains[0], f"This event keeps firing. {advice}")
    return found


def _shielded_model(
    system: TimedSystem, oscillates: Callable[[Model], bool] | None, details: Mapping[str, Any]
) -> tuple[Model, list[str]]:
    """The model that remains. If it is refused, that without the forcing which never reaches the oscillator."""
    try:
        return _remaining_model(system, oscillates, details)
    except ModelError:
        if (shielded := without_bystanders(system, details.get("stimulated", ""))) is None:
            raise
    kept, presets = {*shielded.system.equations, *shielded.system.parameters}, details.get("presets", {})
    lost = [
        title for title, values in presets.items() if {**shielded.frozen, **values} != {**values, **shielded.frozen}
    ]
    details = _restricted(details, shielded.system.equations, shielded.system.parameters)
    details["presets"] = {
        title: {name: value for name, value in values.items() if name in kept}
        for title, values in presets.items()
        if title not in lost
    }
    model, warnings = _remaining_model(shielded.system, oscillates, details)
    return model, [shielded.warning, *warnings, *_lost_presets(lost)]


def _remaining_model(
    system: TimedSystem, oscillates: Callable[[Model], bool] | None, details: Mapping[str, Any]
) -> tuple[Model, list[str]]:
    found = _run(system, oscillates and (lambda outcome: oscillates(_model(system, outcome, details))))
    if found is None:
        arguments = system.equations, system.parameters, system.initial
        return Model(*arguments, definitions=system.definitions, lines=system.lines, **details), []
    outcome, warnings, horizon = found
    presets, lost = _presets(system, outcome, horizon, details.get("presets", {}))
    return _model(system, outcome, details, presets), [*warnings, *_lost_presets(lost)]


def _lost_presets(titles: list[str]) -> list[str]:
    if not titles:
        return []
    return [
        f"The protocol is another one with the values of {listed(titles, 'or')}, which is therefore no preset. "
        f"Give those values as {how_to_set({'name': '…'})}."
    ]


def _protocol(system: TimedSystem) -> Protocol | None:
    """The protocol, or None if the equations are autonomous as they stand."""
    equations = Equations(system.equations, system.definitions, list(system.parameters), system.lines)
    timed = system.events or (equations.mentions_input and active_input(equations.trees, [*system.parameters.values()]))
    rates = constant_rates(system, equations)
    constants = [name for name, rate in rates.items() if not rate]
    if clocks := clocks_in(system, rates):
        try:
            protocol = Protocol(without(system, clocks, constants), constants)
            protocol.end()
            return protocol
        except EquationError:  # an angle or a slow drift, which stays a variable
            if not timed:
                return None
            with contextlib.suppress(ModelError):
                (protocol := Protocol(without(system, [], constants), constants)).end()
                return protocol
            raise
    return Protocol(without(system, [], constants), constants) if timed else None


def _run(system: TimedSystem, oscillates: Callable[[Outcome], bool] | None) -> tuple[Outcome, list[str], float] | None:
    """The outcome, its warnings, and the time from which switches were left out."""
    try:
        if (protocol := _protocol(system)) is None:
            return None
    except TooLong as failure:
        raise _too_long(failure.time) from None
    try:
        outcome = protocol.run()
    except TooLong as failure:
        # Authors put a switch out of reach to keep a stimulus on, or off.
        beyond = failure.time >= (system.start + _DEFAULT_END if system.end is None else system.end) * (1 - 1e-9)
        if not beyond or (early := _cut_short(protocol, failure.time)) is None:
            with contextlib.suppress(TooLong):
                protocol.end(failure.time)  # refuses an input that goes on until then, by its name
            raise _too_long(failure.time) from None
        note = (
            f"The switch at t = {failure.time:.6g} lies beyond the file's own run, and too far off to be reached, so "
            "it is taken never to happen, and so is any later one. To include it, move it earlier."
        )
        return early, [*account(system, early), note], failure.time
    warnings = account(system, outcome)
    if system.end is None or outcome.time < system.end - 1e-9 * abs(system.end):
        return outcome, [*(first + _way_to_stay(system, outcome) for first in warnings[:1]), *warnings[1:]], math.inf
    if oscillates and (early := _cut_short(protocol, system.end)) and oscillates(early):
        note = (
            f"The file's own run ends at t = {system.end:.6g}. The model oscillates by then, so the switches from "
            f"there to t = {outcome.time:.6g} are taken never to happen. To include them, make that run longer."
        )
        return early, [*account(system, early), note], system.end
    note = (
        f"The file's own run ends at t = {system.end:.6g}, within the protocol, so it does not show the model "
        "that remains. To keep a switch from happening, move it out of reach, to a time such as 1e12."
    )
    return outcome, [*warnings, note], math.inf


def _cut_short(protocol: Protocol, horizon: float) -> Outcome | None:
    """The outcome if nothing switches from `horizon` on, provided that the model is then autonomous."""
    with contextlib.suppress(ModelError, TooLong):
        if protocol.end(horizon) < horizon - 1e-9 * abs(horizon):
            return protocol.run(horizon)
    return None


def _way_to_stay(system: TimedSystem, outcome: Outcome) -> str:
    """A sentence on the parameter that puts the last switch out of reach, if there is one and an earlier switch."""
    gone = system.parameters.keys() - names_in(list(outcome.equations.values()), outcome.definitions)
    timing = names_in([*system.equations.values(), *(event.condition for event in system.events)], system.definitions)
    ends: dict[str, float] = {}
    for name in [name for name in system.parameters if name in gone & timing][:_MOST_TRIED]:
        with contextlib.suppress(ModelError, TooLong):
            protocol = _protocol(replace(system, parameters={**system.parameters, name: _OUT_OF_REACH}))
            if protocol and system.start < (end := protocol.end(_OUT_OF_REACH / 1e3)) < outcome.time * (1 - 1e-9):
                ends |= {name: end} if protocol.end() >= _OUT_OF_REACH / 1e3 else {}
    if not ends:
        return ""
    name = max(ends, key=ends.__getitem__)
    return f" To study the model as it is from t = {ends[name]:.6g} instead, use {how_to_set({name: '1e12'})}."


def _too_long(time: float) -> ModelError:
    return ModelError(
        f"The protocol is not over before t = {time:.6g}, and following it that far would take too many steps. "
        "Shorten it, or replace the terms in t with the values that they end on."
    )


def _model(
    system: TimedSystem, outcome: Outcome, details: Mapping[str, Any], presets: Mapping[str, Any] | None = None
) -> Model:
    details = _restricted(details, outcome.equations, outcome.parameters) | {"presets": presets or {}}
    lines = {key: line for key, line in system.lines.items() if key in outcome.equations or key in outcome.definitions}
    arguments = outcome.equations, outcome.parameters, outcome.initial
    return Model(*arguments, definitions=outcome.definitions, lines=lines, **details)


def _restricted(details: Mapping[str, Any], variables: Collection[str], parameters: Collection[str]) -> dict[str, Any]:
    """The arguments of `Model`, without their mentions of any other names."""
    details, kept = dict(details), {*variables, *parameters}
    for table in ("units", "ranges"):
        details[table] = {name: item for name, item in details.get(table, {}).items() if name in kept}
    if details.get("stimulated") not in variables:
        details["stimulated"] = ""
    if details.get("detuning") not in parameters:
        details["detuning"] = TIME_SCALE
    return details


def _presets(
    system: TimedSystem, usual: Outcome, horizon: float, presets: Mapping[str, Mapping[str, float]]
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each preset with the state that its own run reaches, and the titles of those that leave other equations."""
    kept: dict[str, dict[str, float]] = {}
    for title, values in list(presets.items())[:_MOST_PRESETS]:
        parameters = {name: values.get(name, value) for name, value in system.parameters.items()}
        initial = {name: values.get(name, system.initial.get(name, 0.0)) for name in system.equations}
        with contextlib.suppress(ModelError, TooLong):
            protocol = _protocol(replace(system, parameters=parameters, initial=initial))
            outcome = protocol.run(horizon) if protocol else None
            if outcome and (outcome.equations, outcome.definitions) == (usual.equations, usual.definitions):
                changed = {*values, *outcome.held}
                kept[title] = {name: value for name, value in outcome.parameters.items() if name in changed}
                kept[title] |= outcome.initial
    return kept, [title for title in presets if title not in kept]
