"""Finding a comparison that XPPAUT binds more tightly than it looks: v<a/2 is (v<a)/2."""

from collections.abc import Iterator

from ...._expressions.tree import Node

_COMPARISONS = frozenset(["<", "<=", ">", ">=", "==", "!="])
_ARITHMETIC = frozenset("+-*/")


def captured_comparisons(node: Node) -> Iterator[Node]:
    """The comparisons that have no brackets of their own, and whose result goes into arithmetic."""
    if node.op == "neg":
        yield from _at_edge(node.args[0], 0)
    elif node.op in ("chain", "bracketed"):
        operators = node.text.split()
        for place, operator in enumerate(operators):
            if operator in _ARITHMETIC:
                yield from _at_edge(node.args[place], -1)
                yield from _at_edge(node.args[place + 1], 0)
            elif operator == "^" and _COMPARISONS.intersection(operators[:place]):
                yield node
    for arg in node.args:
        yield from captured_comparisons(arg)


def _at_edge(node: Node, edge: int) -> Iterator[Node]:
    """The comparison without brackets with which an operand starts (0) or ends (-1), if there is one."""
    if node.op == "chain" and _COMPARISONS.intersection(node.text.split()):
        yield node
    elif node.op in ("chain", "not"):
        yield from _at_edge(node.args[edge], edge)
