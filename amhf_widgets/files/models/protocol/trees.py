"""Trees in which every use of the time is written out, and everything else stays as the user wrote it.

They have two more kinds of node. A `given` one is free of time, and holds the user's form and the resolved one.
A `named` one holds the body of a quantity that depends on time, with the quantity's name as its text.
"""

import re
from collections.abc import Iterable, Mapping

from ...._expressions.autonomy import constant
from ...._expressions.equations import Equations
from ...._expressions.parser import NAME, parse
from ...._expressions.tree import Node, holds, number
from ...._expressions.writing import written

ZERO, ONE = number(0), number(1)


class Inliner:
    """Makes such trees from the expressions of one model, which `equations` has checked."""

    def __init__(self, equations: Equations, definitions: Mapping[str, str], names: Iterable[str]) -> None:
        self._equations, self._definitions, self._names = equations, definitions, set(names)
        heads = {key: re.findall(NAME, key) for key in definitions}
        self._functions = {head[0]: (key, head[1:]) for key, head in heads.items() if "(" in key}
        self._quantities = {head[0]: key for key, head in heads.items() if "(" not in key}
        self._done: dict[str, Node] = {}

    def tree(self, key: str, text: str) -> Node:
        """The tree of the expression `text`, which messages know by `key`."""
        return self._sealed(self._expand(parse(text), key, {}))

    def _expand(self, node: Node, key: str, scope: Mapping[str, Node]) -> Node:
        if node.op == "name":
            return scope.get(node.text) or self._name(node, key)
        args = [self._expand(arg, key, scope) for arg in node.args]
        timed = any(map(is_timed, args))
        if node.op == "call" and node.text in self._functions:
            inner, names = self._functions[node.text]
            body = self._expand(parse(self._definitions[inner]), inner, dict(zip(names, args, strict=True)))
            if timed or is_timed(body):
                return body
        if not timed:
            return Node(node.op, tuple(args), node.text, node.column)
        return _grouped(node.text if node.op == "call" else node.op, [self._sealed(arg) for arg in args])

    def _name(self, node: Node, key: str) -> Node:
        name = node.text
        if name in self._quantities:
            if name not in self._done:
                inner = self._quantities[name]
                body = self._expand(parse(self._definitions[inner]), inner, {})
                self._done[name] = Node("named", (body,), name) if is_timed(body) else node
            return self._done[name]
        return Node("time", text=key, column=node.column) if name == "t" and name not in self._names else node

    def _sealed(self, node: Node) -> Node:
        if node.op == "neg" and node.args[0].op == "number":
            return built("neg", *node.args)
        return node if node.op == "number" or is_timed(node) else Node("given", (node, self._equations.resolved(node)))


def _grouped(op: str, args: list[Node]) -> Node:
    """In a sum or product, what depends on time alone is gathered, since t*v*exp(-t) settles and t*v does not."""
    if op == "*":
        args = [part for arg in args for part in (arg.args if arg.op == "*" else [arg])]
    if op in ("+", "*"):
        drives = [arg for arg in args if is_drive(arg)]
        if len(drives) > 1 and any(map(is_moving, args)):
            args = [*(arg for arg in args if not is_drive(arg)), Node(op, tuple(drives))]
    return Node(op, tuple(args))


def is_timed(node: Node) -> bool:
    """Whether the tree depends on time."""
    return node.op == "time" or (node.op != "given" and any(map(is_timed, node.args)))


def is_moving(node: Node) -> bool:
    """Whether the tree depends on the state."""
    return holds(node, "variable", "noise")


def is_drive(node: Node) -> bool:
    """Whether the tree depends on time and not on the state."""
    return is_timed(node) and not is_moving(node)


def resolved(node: Node) -> Node:
    """The ordinary tree, as `Equations` has them."""
    if node.op == "given":
        return node.args[1]
    if node.op == "named":
        return resolved(node.args[0])
    return Node(node.op, tuple(map(resolved, node.args))) if node.args else node


def unnamed(node: Node) -> Node:
    """The same tree, with its named quantities written out."""
    if node.op == "named":
        return unnamed(node.args[0])
    return Node(node.op, tuple(map(unnamed, node.args))) if node.args and node.op != "given" else node


def as_text(node: Node, parameters: list[str], definitions: dict[str, str]) -> str:
    """The text of the tree. The text of each named quantity in it is put into `definitions`."""

    def source(part: Node) -> Node:
        if part.op == "given":
            return part.args[0]
        if part.op == "parameter":
            return Node("name", text=parameters[int(part.text)])
        if part.op == "named":
            definitions[part.text] = written(source(part.args[0]))
            return Node("name", text=part.text)
        return Node(part.op, tuple(map(source, part.args)), part.text)

    return written(source(node))


def built(op: str, *args: Node) -> Node:
    """An operation, without the zeros and ones that steps leave behind."""
    from_numbers = all(arg.op == "number" for arg in args)
    if from_numbers and (value := constant(Node(op, args))) is not None and op != "inv":
        return number(value)
    if op == "neg" and args[0].op == "neg":
        return args[0].args[0]
    if op == "*" and ZERO in args:
        return ZERO
    if op == "inv" and args[0] == ONE:
        return ONE
    if op in ("+", "*"):
        neutral = ZERO if op == "+" else ONE
        args = tuple(arg for arg in args if arg != neutral)
        if len(args) < 2:
            return args[0] if args else neutral
    return Node(op, args)
