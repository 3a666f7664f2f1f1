"""Inputs that never end, such as a cycle of light: naming them, and holding them at the levels that the user gives."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...._expressions.equations import Equations
from ...._expressions.sampling import sampled
from ...._expressions.tree import ARITHMETIC, Node
from ...._support.vocabulary import how_to_set
from ....errors import ModelError
from .asymptotics import Asymptotics
from .clocks import clocks_in, constant_rates, names_in, used_definitions, without
from .system import Event, TimedSystem
from .trees import Inliner, as_text, is_drive, is_moving, is_timed, resolved


def lasting_inputs(node: Node, asymptotics: Asymptotics) -> list[Node]:
    """The functions of time alone that keep a tree from settling. They are named quantities wherever it has such."""
    timed = [arg for arg in node.args if is_timed(arg)]
    lasting = [arg for arg in timed if asymptotics.outcome(arg).limit is None]
    inner = [found for arg in lasting or timed for found in lasting_inputs(arg, asymptotics)]
    # The time under another name, or the time of day, is not what the user means by the input.
    named = all(each.op == "named" and each.args[0].op != "mod" and not asymptotics.is_line(each) for each in inner)
    return inner if is_moving(node) or node.op in ARITHMETIC or (inner and named) else [node]


def usual_levels(inputs: Sequence[Node], values: Sequence[float], start: float, end: float) -> dict[str, str]:
    """For each input's text, the level at which they most often stay together, or an ellipsis if they never stay."""
    times = np.random.default_rng(0).uniform(start, min(end, start + 1e6), 1000)
    samples = np.column_stack([sampled(resolved(each), values, times) for each in inputs])
    rows, counts = np.unique(samples + 0.0, axis=0, return_counts=True)
    row = rows[counts.argmax()]
    stays = counts.max() > 1 and np.isfinite(row).all()
    return {as_text(each, [], {}): f"{level:.12g}" if stays else "…" for each, level in zip(inputs, row, strict=True)}


def how_to_hold(levels: Mapping[str, str]) -> str:
    """The refusal of these inputs, with the levels as an example."""
    names = " and ".join(levels)
    return (
        f"The model depends on time (forcing) through {names}, and only a free oscillator can be reduced. "
        f"Hold {'each' if len(levels) > 1 else 'it'} at a level of your choice, as in {how_to_set(levels)}."
    )


def is_term(name: str) -> bool:
    """Whether a key of `parameters` quotes an input that has no name."""
    return name == "t" or re.search(r"[(<>=^&|]", name) is not None


def with_levels(system: TimedSystem, levels: Mapping[str, float]) -> TimedSystem:
    """The system with a parameter in place of each of these inputs, which are given by their names or their text."""
    if not levels:
        return system
    equations = Equations(system.equations, system.definitions, list(system.parameters), system.lines)
    system = without(system, clocks_in(system, constant_rates(system, equations)), [])
    equations = Equations(system.equations, system.definitions, list(system.parameters), system.lines)
    inliner = Inliner(equations, system.definitions, [*system.parameters, *system.equations])
    held = {name: level for name, level in levels.items() if name in system.definitions}
    for name in held:
        if not is_drive(inliner.tree("", name)):
            sources = ", ".join(
                sorted(names_in([system.definitions[name]], {}) & {*system.parameters, *system.definitions})
            )
            raise ModelError(
                f"parameters: {name!r} is no parameter, since the file has a formula for it, and not one of time alone."
                + f" Set what it is computed from: {sources}." * bool(sources)
            )
    terms = {"".join(text.split()): text for text in levels if text not in held}
    found: dict[str, str] = {}

    def replaced(node: Node) -> Node:
        if not is_timed(node):
            return node
        if not is_drive(node) or (text := terms.get(as_text(node, [], {}).replace(" ", ""))) is None:
            return Node(node.op, tuple(map(replaced, node.args)), node.text, node.column)
        name = "held_" + re.sub(r"\W+", "_", text)[:24].strip("_")
        while name.lower() in map(str.lower, [*_all_names(system), *found.values()]):
            name += "_"
        return Node("name", text=found.setdefault(text, name))

    rates, definitions = dict(system.equations), dict(system.definitions)
    for name, text in system.equations.items():
        if (changed := replaced(tree := inliner.tree(name, text))) != tree:
            rates[name] = as_text(changed, [], definitions)
    if unknown := [text for text in levels if text not in held and text not in found]:
        raise ModelError(
            f"parameters: {unknown[0]!r} is no parameter, and no function of time that the equations use. "
            "Leave it out, and a refusal names each input that must be held."
        )
    held |= {name: levels[text] for text, name in found.items()}
    texts = [*rates.values(), *(text for event in system.events for text in event.texts)]
    definitions = used_definitions(texts, {key: text for key, text in definitions.items() if key not in held})
    return replace(system, equations=rates, parameters={**system.parameters, **held}, definitions=definitions)


def switched_by(event: Event, system: TimedSystem) -> dict[str, float]:
    """The constants of the equations that an event sets, with the values that they start on."""
    equations = Equations(system.equations, system.definitions, list(system.parameters), system.lines)
    constants = without(system, [], [name for name, rate in constant_rates(system, equations).items() if not rate])
    read = names_in(list(system.equations.values()), system.definitions) & constants.parameters.keys()
    return {name: constants.parameters[name] for name, _ in event.assignments if name in read}


def unswitched(system: TimedSystem, names: Collection[str]) -> TimedSystem:
    """The system in which these constants are parameters that no event sets."""
    events = [
        replace(event, assignments=kept)
        for event in system.events
        if (kept := tuple(item for item in event.assignments if item[0] not in names))
    ]
    return without(replace(system, events=events), [], [name for name in names if name in system.equations])


def _all_names(system: TimedSystem) -> set[str]:
    return {*system.equations, *system.parameters, *system.definitions}
