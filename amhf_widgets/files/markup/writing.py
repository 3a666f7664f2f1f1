"""Writing a tree in our own grammar. Only names that we gave and numbers that we formatted reach the text."""

import math
from collections.abc import Mapping

from ..._expressions.tree import Node
from .naming import Names

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_BINARY = {"|": _OR, "&": _AND, **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], _COMPARISON)}


class Writer:
    """Writes trees with no more brackets than they need. `arguments` names those of the function being written."""

    def __init__(self, names: Names, arguments: Mapping[str, str] | None = None) -> None:
        self._names, self._arguments = names, arguments or {}

    def text(self, node: Node, tightness: int = _OR) -> str:
        """The node, in brackets if it binds less than `tightness`."""
        text, own = self._bare(node)
        return text if own >= tightness else f"({text})"

    def _bare(self, node: Node) -> tuple[str, int]:
        op, args = node.op, node.args
        if op in _BINARY:
            return f" {op} ".join(self.text(arg, _SUM) for arg in args), _BINARY[op]
        if op == "+":
            rest = (
                f" - {self.text(arg.args[0], _PRODUCT)}" if arg.op == "neg" else f" + {self.text(arg, _SUM)}"
                for arg in args[1:]
            )
            return self.text(args[0], _SUM) + "".join(rest), _SUM
        if op == "*":
            rest = (
                f"/{self.text(arg.args[0], _POWER)}" if arg.op == "inv" else f"*{self.text(arg, _PRODUCT)}"
                for arg in args[1:]
            )
            return self.text(args[0], _PRODUCT) + "".join(rest), _PRODUCT
        if op == "neg":
            return f"-{self.text(args[0], _PRODUCT)}", _SUM
        if op == "^":
            return "^".join(self.text(arg, _ATOM) for arg in args), _POWER
        return self._atom(node), _ATOM

    def _atom(self, node: Node) -> str:
        if node.op == "number":
            is_pi = float(node.text) == math.pi and not self._names.is_taken("pi")
            return "pi" if is_pi else node.text.removesuffix(".0")
        if node.op == "time":
            return "t"
        if node.op in ("name", "argument"):
            return (self._names if node.op == "name" else self._arguments)[node.text]
        function = self._names[node.text] if node.op == "call" else node.text or node.op
        return f"{function}({', '.join(map(self.text, node.args))})"
