"""A model that is driven in time. A protocol that ends is run, and one that does not is refused with advice."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._expressions.autonomy import constant
from ..._expressions.equations import Equations
from ..._expressions.mistakes import EquationError
from ..._expressions.tree import Node
from ..._support.vocabulary import how_to_set
from ...errors import ModelError
from ...models.model import Model
from ...models.protocol import TimedSystem, autonomous_model
from .mathml import number, rewritten, walk

_REPEATING = {"sin", "cos", "tan", "mod", "floor", "ceil"}
_ON_OR_OFF = {"<", "<=", ">", ">=", "==", "!=", "&", "|"}
_MOST_TRIED = 300
_LATE = number(1e300)


def free_model(system: TimedSystem, **details: Any) -> tuple[Model, list[str]]:
    """The model that the system's protocol leaves, and the warnings about that. `details` are for `Model`."""
    trees = Equations(system.equations, system.definitions, list(system.parameters), {}).trees
    try:
        return autonomous_model(system, **details)
    except ModelError as error:
        # Cardiac files often pace until a time that is finite, and too far off to be reached.
        raise _refusal(trees, system.parameters, isinstance(error, EquationError)) or error from None


def _refusal(trees: Sequence[Node], parameters: Mapping[str, float], is_endless: bool) -> ModelError | None:
    """The refusal of forcing, if it `is_endless` or there is advice on how to switch it off."""
    values = list(parameters.values())
    found = [active for tree in trees if (active := _acting_time(tree, values))]
    if not found:
        return None
    timed = [tree for tree in trees if _has_time(tree)]
    inside = {int(node.text) for tree in timed for node in walk(tree) if node.op == "parameter"}
    amplitudes = [
        index
        for index in sorted(inside)[:_MOST_TRIED]
        if values[index] and all(_only_scales(tree, index, values) for tree in trees)
    ]
    # Of all that could be set to zero, keep as few as will do.
    chosen = amplitudes if _silences(timed, amplitudes, values) else []
    names = list(parameters)
    for index in sorted(chosen, key=lambda index: "amp" in names[index].lower()):
        if _silences(timed, fewer := [other for other in chosen if other != index], values):
            chosen = fewer
    if not chosen and not is_endless:
        return None
    place = found[0].text
    remedy = (
        f"To switch the forcing off, use {how_to_set({names[index]: 0 for index in chosen})}."
        if chosen
        else f"No parameter is sure to switch off only that, so rewrite {place} in the file without the time."
    )
    return ModelError(
        f"The model depends on time (forcing) through {place}, and only a free oscillator can be reduced. {remedy}"
    )


def _zeroed(values: Sequence[float], indices: Sequence[int]) -> list[float]:
    zeroed = list(values)
    for index in indices:
        zeroed[index] = 0.0
    return zeroed


def _silences(trees: Sequence[Node], indices: Sequence[int], values: Sequence[float]) -> bool:
    zeroed = _zeroed(values, indices)
    return not any(_acting_time(tree, zeroed) for tree in trees)


def _has_time(node: Node) -> bool:
    return any(part.op == "time" for part in walk(node))


def _acting_time(node: Node, values: Sequence[float]) -> Node | None:
    """A `time` leaf that these values leave switched on. Its text names the equation or definition that holds it."""
    if node.op == "time":
        return node
    if not _has_time(node) or constant(node, values) is not None:
        return None
    args = node.args
    if node.op == "if" and (holds := constant(args[0], values)) is not None:
        args = (args[1 if holds else 2],)
    return next((leaf for arg in args if (leaf := _acting_time(arg, values))), None)


def _only_scales(node: Node, index: int, values: Sequence[float]) -> bool:
    """Whether the parameter stands nowhere but in signals that vanish with it."""
    if node.op == "parameter":
        return int(node.text) != index
    if not any(part.op == "parameter" and int(part.text) == index for part in walk(node)):
        return True
    if node.op in ("*", "if") and _is_signal(node, values) and constant(node, _zeroed(values, [index])) == 0:
        # A step that stays on is no forcing. It is a part of the model that remains.
        repeats = any(part.op in _REPEATING and _has_time(part) for part in walk(node))
        return repeats or constant(rewritten(node, lambda part: _LATE if part.op == "time" else part), values) == 0
    return all(_only_scales(arg, index, values) for arg in node.args)


def _is_signal(node: Node, values: Sequence[float]) -> bool:
    """Whether the clock takes this node to zero at times, so that zero is a value that the file itself gives it."""
    if node.op in ("sin", "cos", *_ON_OR_OFF):
        return _acting_time(node, values) is not None
    if node.op == "*":
        return any(_is_signal(arg, values) for arg in node.args)
    if node.op in ("+", "neg", "abs"):
        return all(_is_signal(arg, values) for arg in node.args)
    if node.op == "^":
        return _is_signal(node.args[0], values)
    if node.op == "if":
        condition, *branches = node.args
        if (holds := constant(condition, values)) is not None:
            return _is_signal(branches[not holds], values)
        quiet = [constant(branch, values) == 0 or _is_signal(branch, values) for branch in branches]
        return any(quiet) if _acting_time(condition, values) else all(quiet) and _has_time(node)
    return False
