"""From MathML's elements to our trees.

Neither library's own reading is used for this, since both change some formulas without a word. libSBML reads the
number 1,5 as 1. Myokit gives a piecewise formula the value 0 where the file gives it none, and ignores the unit of time
in which a component takes its derivatives.
"""

import abc
import re
from collections.abc import Sequence
from typing import Any

from ...._expressions.parser import NUMBER
from ...._expressions.tree import Node
from ....errors import ModelError
from . import mathml
from .document import Document
from .libraries import library

_CONSTANTS = ("pi", "exponentiale", "true", "false", "infinity", "notanumber")
_QUALIFIERS = ("degree", "logbase")
_NOT_FINITE = re.compile(r"[-+]?(inf|nan)", re.IGNORECASE)
_SIGNED = re.compile(rf"[-+]?{NUMBER}")


def element_tree(document: Document, file_format: str) -> Any:
    """The outermost element, as lxml has it."""
    etree = library("lxml.etree", file_format)
    try:
        return etree.fromstring(document.text, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise ModelError(f"The file is not well-formed XML: {error.msg[:300]}. Mend that line.") from None


def tag(element: Any) -> str:
    """The name of an element, without its namespace."""
    return str(element.tag.rpartition("}")[2])


def unwrapped(element: Any) -> Any:
    """The element, without the wrappers around it that mean nothing."""
    while len(element) == 1 and (
        tag(element) == "semantics" or (tag(element) == "apply" and tag(element[0]) in ("apply", "cn", "piecewise"))
    ):
        element = element[0]
    return element


def mistake(element: Any, reason: str) -> ModelError:
    """The refusal of an element, with its line."""
    return ModelError(f"Line {element.sourceline}: {reason}")


def plain_number(text: str) -> float | None:
    """The number that `text` is, if it is one."""
    return float(text) if _SIGNED.fullmatch(text.strip()) else None


class Reader(abc.ABC):
    """Reads formulas. A format says what its names mean."""

    @abc.abstractmethod
    def named(self, element: Any) -> Node:
        """The tree of a `ci` or `csymbol` element."""

    def applied(self, element: Any) -> Node:
        """The tree of an `apply` element. A format that has operators of its own extends this."""
        qualifiers = [child for child in element[1:] if tag(child) in _QUALIFIERS]
        operands = [child for child in element[1:] if tag(child) not in _QUALIFIERS]
        operator = tag(element[0])
        expected = {"root": ["degree"], "log": ["logbase"]}.get(operator)
        if (expected and len(operands) != 1) or (qualifiers and [*map(tag, qualifiers)] != expected):
            raise mistake(element, f"<{operator}> has the wrong operands. Mend the formula.")
        return mathml.operation(operator, self.each([*(part for child in qualifiers for part in child), *operands]))

    def each(self, elements: Sequence[Any]) -> list[Node]:
        """The tree of each element."""
        return list(map(self.tree, elements))

    def tree(self, element: Any) -> Node:
        """The tree of any element that has a value."""
        element = unwrapped(element)
        name = tag(element)
        if name in ("ci", "csymbol"):
            return self.named(element)
        if name == "cn":
            return _number(element)
        if name == "piecewise":
            return mathml.piecewise(self.each(_pieces(element)))
        if name == "apply" and len(element):
            return self.applied(element)
        if name in _CONSTANTS:
            return mathml.operation(name, [])
        return mathml.refused(f"has <{name}> on line {element.sourceline}, where a value should be. Mend the formula.")


def _pieces(element: Any) -> list[Any]:
    pieces, otherwise = element.findall("{*}piece"), element.findall("{*}otherwise")
    sizes = [len(child) for child in (*pieces, *otherwise)]
    if len(sizes) != len(element) or sizes != [2] * len(pieces) + [1] * bool(otherwise):
        raise mistake(element, "Each <piece> needs a value and a condition, and one <otherwise> may have a value.")
    return [part for child in (*pieces, *otherwise) for part in child]


def _number(element: Any) -> Node:
    parts, kind = [part.strip() for part in element.itertext()], element.get("type", "real")
    if element.get("base", "10").strip() != "10":
        raise mistake(element, "Only numbers in base 10 are read. Write this one so.")
    if kind == "e-notation" and len(parts) == 2:
        parts = ["e".join(parts)]
    if len(parts) == 1 and _NOT_FINITE.fullmatch(parts[0]):
        return mathml.number(float(parts[0]))
    numbers = [mathml.number(value) for part in parts if (value := plain_number(part)) is not None]
    if not len(numbers) == len(parts) == 1 + (kind == "rational"):
        raise mistake(element, f"{' '.join(parts)[:40]!r} is no number. Write one such as 0.5 or 1e-3.")
    return mathml.ratio(*numbers) if kind == "rational" else numbers[0]
