"""Expressions as plain trees: what the parser makes and the code generator reads."""

from collections.abc import Iterator
from dataclasses import dataclass, field

FUNCTIONS: dict[str, int] = {
    **dict.fromkeys(["exp", "log", "ln", "log10", "sqrt", "erf", "erfc"], 1),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"], 1),
    **dict.fromkeys(["abs", "sign", "heav", "floor", "ceil"], 1),
    **dict.fromkeys(["atan2", "min", "max", "mod"], 2),
    "if": 3,
    "noise": 0,
}
"""The built-in functions, with the number of arguments that each takes."""

ARITHMETIC = ("+", "*", "neg", "inv")


@dataclass(frozen=True, slots=True)
class Node:
    """One operation and its operands.

    `op` is an operator (`+` and `*` take any number of operands; `neg` and `inv` take one), a built-in
    function, or a leaf: `number` with its digits in `text`, and `variable` or `parameter` with its index
    there. Until names are resolved there are also `name` and `call`, whose `column` locates them.
    """

    op: str
    args: tuple["Node", ...] = ()
    text: str = ""
    column: int = field(default=0, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))
        object.__setattr__(self, "depth", 1 + max((arg.depth for arg in self.args), default=0))


def leaves(node: Node, *kinds: str) -> Iterator[Node]:
    """The nodes of these kinds, from the left."""
    if node.op in kinds:
        yield node
    for arg in node.args:
        yield from leaves(arg, *kinds)


def holds(node: Node, *kinds: str) -> bool:
    """Whether the tree has a leaf of one of these kinds."""
    return node.op in kinds or any(holds(arg, *kinds) for arg in node.args)


def parameters_in(*nodes: Node) -> set[int]:
    """The indices of the parameters that these trees use."""
    return {int(leaf.text) for node in nodes for leaf in leaves(node, "parameter")}


def number(value: float) -> Node:
    """The leaf for a number."""
    return Node("number", text=repr(float(value) + 0.0))
