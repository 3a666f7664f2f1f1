"""The formulas of an SBML file. libSBML gets a number in the place of each, by which we find it again."""

import copy
from collections.abc import Mapping
from typing import Any

from ...._expressions.tree import Node
from ..markup import mathml
from ..markup.elements import Reader, mistake, tag, unwrapped
from ..markup.libraries import library

_MATHML = "{http://www.w3.org/1998/Math/MathML}"
_SYMBOLS = "http://www.sbml.org/sbml/symbols/"
# Level 3 fixes Avogadro's number at this, which is not quite today's value.
_VALUES = {"time": mathml.TIME, "avogadro": mathml.number(6.02214179e23)}
_DELAY = mathml.refused("uses a delay, and a delay equation cannot be reduced. Replace it by a chain of reactions.")
RANDOM = mathml.refused(
    "draws random numbers (noise), and only a deterministic model can be reduced. Write their mean in the file."
)
_NO_FORMULA = mathml.refused("has no formula. Give it one in the file.")


class Formulas(Reader):
    """Takes the formulas out of a document, and leaves the rest in `remainder`, line for line.

    Attributes
    ----------
    mentioned
        Every identifier that a formula has.
    """

    def __init__(self, root: Any) -> None:
        etree = library("lxml.etree", "SBML")
        self.mentioned = {_identifier(element) for element in root.iter("{*}ci")}
        self._elements: list[Any] = []
        self._local: Mapping[str, Node] = {}
        bare = copy.deepcopy(root)
        for original, block in list(zip(root.iter("{*}math"), bare.iter("{*}math"), strict=True)):
            if not len(block):
                continue
            if len(block) > 1:
                raise mistake(block, "A <math> element holds one formula, and this has more. Mend it.")
            if (block.text or "").strip():
                raise mistake(block, "This <math> element has text outside its formula. Remove that.")
            lines = "".join(block.itertext()).count("\n")
            self._elements.append(original[0])
            block.clear(keep_tail=True)
            block.text = "\n" * lines
            is_function = tag(original.getparent()) == "functionDefinition"
            holder = etree.SubElement(block, f"{_MATHML}lambda") if is_function else block
            etree.SubElement(holder, f"{_MATHML}cn").text = str(len(self._elements) - 1)
        self.remainder: str = etree.tostring(bare, encoding="unicode")

    def of(self, holder: Any, local: Mapping[str, Node] | None = None) -> Node:
        """The formula of libSBML's rule, kinetic law or the like. Names in `local` hide those of the model."""
        self._local = local or {}
        element = self._element(holder.getMath())
        return _NO_FORMULA if element is None else self.tree(element)

    def function(self, definition: Any) -> tuple[list[str], Node]:
        """The arguments and the body of libSBML's function definition."""
        if (element := self._element(definition.getBody())) is None:
            return [], _NO_FORMULA
        arguments = [_identifier(name) for name in element.iterfind("{*}bvar/{*}ci")]
        if tag(element) != "lambda" or len(element) != len(arguments) + 1 or len(set(arguments)) < len(arguments):
            return [], mathml.refused("must be a <lambda> with distinct arguments and one formula. Mend it.")
        self._local = {name: Node("argument", text=name) for name in arguments}
        body = self.tree(element[-1])
        if outside := [node.text for node in mathml.walk(body) if node.op in ("name", "rate") and "@" not in node.text]:
            body = mathml.refused(f"uses {outside[0]!r}, which is none of its arguments. Pass it in as one.")
        return arguments, body

    def _element(self, stand_in: Any) -> Any:
        """The formula that one of our numbers stands for. libSBML makes a node of an empty <math> too."""
        is_ours = stand_in is not None and stand_in.isNumber()
        return unwrapped(self._elements[int(stand_in.getValue())]) if is_ours else None

    def named(self, element: Any) -> Node:
        if tag(element) == "csymbol":
            return _VALUES.get(_symbol(element)) or mathml.operation(f"csymbol {_symbol(element)}", [])
        return self._local.get(_identifier(element)) or mathml.name(_identifier(element))

    def applied(self, element: Any) -> Node:
        head = element[0]
        if tag(head) not in ("ci", "csymbol"):
            return super().applied(element)
        args = self.each(element[1:])
        if tag(head) == "ci":
            return Node("call", tuple(args), _identifier(head))
        if _symbol(head) == "delay":
            return args[0] if len(args) == 2 and mathml.plain_value(args[1]) == 0 else _DELAY
        if _symbol(head).startswith("distrib/"):
            return RANDOM
        if _symbol(head) != "rateOf":
            return mathml.operation(f"csymbol {_symbol(head)}", args)
        if len(args) == 1 and args[0].op == "name":
            return Node("rate", text=args[0].text)
        return mathml.refused("takes rateOf of something that is no quantity of the model. Write the rate out.")


def _symbol(element: Any) -> str:
    return str(element.get("definitionURL", "").strip().removeprefix(_SYMBOLS)[:80])


def _identifier(element: Any) -> str:
    """The text of a `ci` element, which must not pass for a key of ours."""
    return "".join(element.itertext()).strip().replace("@", " at ").replace(".", " dot ")
