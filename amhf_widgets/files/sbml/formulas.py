"""From libSBML's trees to ours."""

import math
from collections.abc import Mapping
from typing import Any

from ..._expressions.tree import Node
from ..markup import mathml

_AVOGADRO = 6.02214179e23
"""As SBML Level 3 fixes it, which is not quite today's value."""
_DELAY = mathml.refused("uses a delay, and a delay equation cannot be reduced. Replace it by a chain of reactions.")
_NO_FORMULA = mathml.refused("has no formula. Give it one in the file.")


class Formulas:
    """Translates formulas, and remembers which of the model's identifiers they have `mentioned`."""

    def __init__(self, libsbml: Any) -> None:
        self._libsbml = libsbml
        self.mentioned: set[str] = set()
        # libSBML's constants carry MathML's names, as in AST_FUNCTION_ARCSIN.
        prefixes = ("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_", "AST_CONSTANT_")
        names = [name for name in vars(libsbml) if name.startswith(prefixes)]
        names += ["AST_PLUS", "AST_MINUS", "AST_TIMES", "AST_DIVIDE", "AST_POWER"]
        self._operators = {getattr(libsbml, name): name.rpartition("_")[2].lower() for name in names}
        self._operators[libsbml.AST_CONSTANT_E] = "exponentiale"

    def of(self, element: Any, local: Mapping[str, Node] | None = None) -> Node:
        """The formula of a rule, a kinetic law or the like. Names in `local` hide those of the model."""
        return self._tree(element.getMath(), local or {}) if element and element.isSetMath() else _NO_FORMULA

    def function(self, definition: Any) -> tuple[list[str], Node]:
        """The arguments and the body of a function definition."""
        arguments = [definition.getArgument(index).getName() or "" for index in range(definition.getNumArguments())]
        if definition.getBody() is None:
            return arguments, _NO_FORMULA
        body = self._tree(definition.getBody(), {name: Node("argument", text=name) for name in arguments})
        if outside := [node.text for node in mathml.walk(body) if node.op in ("name", "rate") and "@" not in node.text]:
            body = mathml.refused(f"uses {outside[0]!r}, which is none of its arguments. Pass it in as one.")
        return arguments, body

    def _tree(self, node: Any, local: Mapping[str, Node]) -> Node:
        libsbml, kind = self._libsbml, node.getType()
        if kind == libsbml.AST_NAME:
            if node.getName() in local:
                return local[node.getName()]
            self.mentioned.add(node.getName())
            return mathml.name(_key(node))
        if kind == libsbml.AST_NAME_TIME:
            return mathml.TIME
        if kind == libsbml.AST_NAME_AVOGADRO:
            return mathml.number(_AVOGADRO)
        if node.isNumber():
            return self._number(node)
        args = [self._tree(child, local) for child in _operands(node, kind in (libsbml.AST_PLUS, libsbml.AST_TIMES))]
        if kind == libsbml.AST_FUNCTION:
            return Node("call", tuple(args), _key(node))
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return mathml.piecewise(args)
        if kind == libsbml.AST_FUNCTION_DELAY:
            return args[0] if len(args) == 2 and mathml.plain_value(args[1]) == 0 else _DELAY
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            if len(args) == 1 and args[0].op == "name":
                return Node("rate", text=args[0].text)
            return mathml.refused("takes rateOf of something that is no quantity of the model. Write the rate out.")
        return mathml.operation(self._operators.get(kind) or node.getName() or "lambda", args)

    def _number(self, node: Any) -> Node:
        kind = node.getType()
        if kind == self._libsbml.AST_RATIONAL:
            return mathml.ratio(mathml.number(node.getNumerator()), mathml.number(node.getDenominator()))
        if kind == self._libsbml.AST_REAL_E:  # libSBML multiplies by a power of ten, which rounds twice
            digits, _, shift = repr(node.getMantissa()).partition("e")
            if math.isfinite(float(digits)):
                return mathml.number(float(f"{digits}e{int(shift or 0) + node.getExponent()}"))
        return mathml.number(node.getValue())


def _key(node: Any) -> str:
    """An identifier, which must not pass for a key of ours."""
    return (node.getName() or "").replace("@", " at ").replace(".", " dot ")


def _operands(node: Any, merge: bool) -> list[Any]:
    """The children. libSBML keeps a long sum or product as a deep chain, which `merge` undoes without recursion."""
    found, pending = [], [node]
    while pending:
        current = pending.pop()
        if current is node or (merge and current.getType() == node.getType()):
            pending += [current.getChild(index) for index in reversed(range(current.getNumChildren()))]
        else:
            found.append(current)
    return found
