"""From CellML's MathML to our trees.

Myokit's own reading is not used for this. It gives a piecewise formula the value 0 where the file gives it none, writes
tanh with exponentials that overflow, and ignores the unit of time in which a component takes its derivatives.
"""

import re
from collections.abc import Callable
from typing import Any

from ..._expressions.parser import NUMBER
from ..._expressions.tree import Node
from ...errors import ModelError
from ..markup import mathml

_SIGNED = re.compile(rf"[-+]?{NUMBER}")


def tag(element: Any) -> str:
    """The name of an element, without its namespace."""
    return str(element.tag.rpartition("}")[2])


def unwrapped(element: Any) -> Any:
    """The element, without the wrappers around it that mean nothing."""
    while len(element) == 1 and (
        tag(element) == "semantics"
        or (tag(element) == "apply" and tag(element[0]) in ("apply", "ci", "cn", "piecewise"))
    ):
        element = element[0]
    return element


def mistake(element: Any, reason: str) -> ModelError:
    """The refusal of an element, with its line."""
    return ModelError(f"Line {element.sourceline}: {reason}")


def plain_number(text: str) -> float | None:
    """The number that `text` is, if it is one."""
    return float(text) if _SIGNED.fullmatch(text.strip()) else None


def derivative(element: Any) -> tuple[Any, Any] | None:
    """The `ci` elements of x and t, if the element is dx/dt."""
    if tag(element) != "apply" or not len(element) or tag(element[0]) != "diff":
        return None
    for degree in element.iter("{*}degree"):
        if plain_number("".join(degree.itertext())) != 1:
            raise mistake(element, "Only first derivatives are read. Write the equation as two of first order.")
    variable, time = unwrapped(element[-1]), element.find("{*}bvar/{*}ci")
    if time is None or tag(variable) != "ci":
        raise mistake(element, "A derivative must be of one variable, with respect to another. Write it out so.")
    return variable, time


def formula(element: Any, value: Callable[[Any], Node], rate: Callable[[Any, Any], Node]) -> Node:
    """The tree of an element. `value` makes that of a `ci` element, and `rate` that of a derivative."""
    element = unwrapped(element)
    name = tag(element)
    if name == "ci":
        return value(element)
    if name == "cn":
        return _number(element)
    if pair := derivative(element):
        return rate(*pair)
    if name == "piecewise":
        operator, operands = name, _pieces(element)
    elif name == "apply" and len(element):
        # A degree or a base is the first operand, wherever it stands.
        qualifiers = [part for child in element[1:] if tag(child) in ("degree", "logbase") for part in child]
        operands = qualifiers + [child for child in element[1:] if tag(child) not in ("degree", "logbase")]
        operator = tag(element[0])
    elif name in ("pi", "exponentiale", "true", "false", "infinity", "notanumber"):
        operator, operands = name, []
    else:
        return mathml.refused(f"has <{name}> on line {element.sourceline}, where a value should be. Mend the formula.")
    args = [formula(operand, value, rate) for operand in operands]
    return mathml.piecewise(args) if operator == "piecewise" else mathml.operation(operator, args)


def _pieces(element: Any) -> list[Any]:
    pieces, otherwise = element.findall("{*}piece"), element.findall("{*}otherwise")
    if [len(child) for child in (*pieces, *otherwise)] != [2] * len(pieces) + [1] * (len(element) > len(pieces)) or (
        len(element) != len(pieces) + len(otherwise)
    ):
        raise mistake(element, "Each <piece> needs a value and a condition, and one <otherwise> may have a value.")
    return [part for child in (*pieces, *otherwise) for part in child]


def _number(element: Any) -> Node:
    parts, kind = [part.strip() for part in element.itertext()], element.get("type", "real")
    if element.get("base", "10").strip() != "10":
        raise mistake(element, "Only numbers in base 10 are read. Write this one so.")
    if kind == "e-notation" and len(parts) == 2:
        parts = ["e".join(parts)]
    numbers = [mathml.number(value) for part in parts if (value := plain_number(part)) is not None]
    if not len(numbers) == len(parts) == 1 + (kind == "rational"):
        raise mistake(element, f"{' '.join(parts)[:40]!r} is no number. Write one such as 0.5 or 1e-3.")
    return mathml.ratio(*numbers) if kind == "rational" else numbers[0]
