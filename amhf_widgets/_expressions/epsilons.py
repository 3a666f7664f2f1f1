"""Finding a small number that was added to a denominator such as exp(u) − 1, to keep it from zero.

That does not fill in the 0/0 point. It makes a very narrow pole or notch there, which a fixed-step integrator jumps
over and ours resolves.
"""

from collections.abc import Sequence

from .autonomy import constant
from .tree import Node, holds


def added_epsilon(node: Node, values: Sequence[float]) -> float | None:
    """The size of the first such number in a tree, for these values of the parameters."""
    if node.op == "inv" and holds(node, "variable") and holds(node, "exp"):
        at_zero, beside = (constant(_with_exponentials(node.args[0], level), values) for level in ("1", "2"))
        if at_zero and beside and 1e-14 < abs(at_zero / beside) < 2e-4:
            return abs(at_zero)
    return next(filter(None, (added_epsilon(arg, values) for arg in node.args)), None)


def _with_exponentials(node: Node, level: str) -> Node:
    if node.op == "exp" and holds(node, "variable"):
        return Node("number", text=level)
    return Node(node.op, tuple(_with_exponentials(arg, level) for arg in node.args), node.text)
