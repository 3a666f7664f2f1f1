"""Choosing the variable to stimulate, where a file does not say.

The carrier acts through ∂²f/∂x², as in Eq. (4). So it needs a variable in which a rate is nonlinear, and that rate must
feed into the oscillation. Both can be read from the equations, without a search for the cycle.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...._expressions.autonomy import constant
from ...._expressions.tree import Node

_KINKS = {"abs", "min", "max"}
_STEPS = {"<", "<=", ">", ">=", "==", "!=", "&", "|", "sign", "heav", "floor", "ceil", "mod"}


@dataclass(frozen=True)
class _Shape:
    """How an expression depends on the variables, each given by its index."""

    value: float | None = None
    reads: frozenset[int] = frozenset()
    curved: frozenset[int] = frozenset()
    kinked: frozenset[int] = frozenset()
    switched: frozenset[int] = frozenset()


def choose_stimulated(trees: Sequence[Node], values: Sequence[float], voltages: Collection[int]) -> int:
    """The index of the best variable: a voltage if one will do, and otherwise the first that will."""
    shapes = [_shape(tree, values) for tree in trees]
    count = len(trees)
    feeds = np.array([[source in shape.reads for shape in shapes] for source in range(count)])
    reaches = np.isfinite(shortest_path(feeds.astype(float), unweighted=True))
    # An oscillation lives in a loop of two or more variables. The loop that reaches most is upstream of the others.
    in_loop = (reaches & reaches.T).sum(axis=1) > 1
    weight = in_loop * reaches.sum(axis=1)
    kinked = {index for shape in shapes for index in shape.kinked}
    switched = {index for shape in shapes for index in shape.switched}

    def merit(index: int) -> tuple[int, ...]:
        effect = max((weight[row] for row, shape in enumerate(shapes) if index in shape.curved), default=0)
        # A condition on a voltage is most often a guard for 0/0, so it counts against one only last.
        preferred = index in voltages and in_loop[index]
        is_own = index in shapes[index].curved
        return effect > 0, index not in kinked, preferred, effect, index not in switched, weight[index], is_own

    return max(range(count), key=merit)


def _shape(node: Node, values: Sequence[float]) -> _Shape:
    if node.op == "variable":
        return _Shape(reads=frozenset([int(node.text)]))
    if not node.args:
        return _Shape(constant(node, values))
    parts = [_shape(arg, values) for arg in node.args]
    known = [part.value for part in parts]
    if None not in known:
        return _Shape(constant(Node(node.op, tuple(Node("number", text=repr(value)) for value in known))))
    if node.op == "*" and 0 in known:
        return _Shape(0.0)
    if node.op == "^" and known[1] in (0, 1):
        return parts[0] if known[1] else _Shape(1.0)
    if node.op == "if" and known[0] is not None:
        return parts[1 if known[0] else 2]
    reads, curved, kinked, switched = (
        frozenset[int]().union(*(getattr(part, name) for part in parts))
        for name in ("reads", "curved", "kinked", "switched")
    )
    if node.op in _STEPS:
        return _Shape(None, reads, frozenset(), frozenset(), reads)  # a kink inside a condition is none
    if node.op in _KINKS:
        kinked = reads
    elif node.op == "*":
        curved |= {index for index in reads if sum(index in part.reads for part in parts) > 1}
    elif node.op not in ("+", "neg", "if"):
        curved = reads
    return _Shape(None, reads, curved, kinked, switched)
