"""Variables that are no part of the oscillator: clocks, and constants that only events change."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ...._expressions.autonomy import constant
from ...._expressions.equations import Equations
from ...._expressions.parser import NAME, NUMBER
from ...._expressions.tree import holds, parameters_in
from .system import TimedSystem


def constant_rates(system: TimedSystem, equations: Equations) -> dict[str, float]:
    """The rate of each variable whose rate is a number, or is made of parameters that no event changes."""
    changed = {index for index, name in enumerate(system.parameters) if name in targets(system)}
    found = {
        name: constant(tree, list(system.parameters.values()))
        for name, tree in zip(system.equations, equations.trees, strict=True)
        if not holds(tree, "variable", "time", "noise") and not parameters_in(tree) & changed
    }
    found = {name: rate for name, rate in found.items() if rate or not _names(system.equations[name])}
    rates = {name: rate for name, rate in found.items() if rate is not None}
    return rates if len(rates) < len(system.equations) else {}


def targets(system: TimedSystem) -> set[str]:
    """The names that events set."""
    return {name for event in system.events for name, _ in event.assignments}


def clocks_in(system: TimedSystem, rates: dict[str, float]) -> list[str]:
    """The variables that only count time, and that something reads."""
    if "t" in {*system.equations, *system.parameters, *system.definitions}:
        return []
    texts = [*system.equations.values(), *(event.condition for event in system.events)]
    read = names_in(texts, system.definitions) - targets(system)
    return [name for name, rate in rates.items() if rate and name in read]


def without(system: TimedSystem, clocks: list[str], constants: list[str]) -> TimedSystem:
    """The system with these clocks as expressions in t, and these constant variables as parameters."""
    start = {name: float(system.initial.get(name, 0.0)) for name in system.equations}
    elapsed = f"(t - {system.start!r})" if system.start else "t"
    readings = {name: f"{start[name]!r} + ({system.equations[name]})*{elapsed}" for name in clocks}
    moving = {name: text for name, text in system.equations.items() if name not in (*clocks, *constants)}
    return replace(
        system,
        equations=moving,
        parameters={**system.parameters, **{name: start[name] for name in constants}},
        initial={name: start[name] for name in moving},
        definitions={**system.definitions, **readings},
    )


def names_in(texts: list[str], definitions: Mapping[str, str]) -> set[str]:
    """The names that these expressions use, directly or through definitions."""
    bodies: dict[str, set[str]] = {}
    for key, body in definitions.items():
        name, *arguments = _names(key)
        bodies.setdefault(name, set()).update(set(_names(body)) - set(arguments))
    found: set[str] = set()
    pending = [name for text in texts for name in _names(text)]
    for name in pending:
        if name not in found:
            found.add(name)
            pending += bodies.get(name, ())
    return found


def used_definitions(texts: list[str], definitions: Mapping[str, str]) -> dict[str, str]:
    """The definitions that these expressions need."""
    used = names_in(texts, definitions)
    return {key: text for key, text in definitions.items() if key.partition("(")[0].strip() in used}


def _names(text: str) -> list[str]:
    return [name for name in re.findall(rf"{NUMBER}|({NAME})", text) if name]
