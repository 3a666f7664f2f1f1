"""Expressions as trees: what the parser makes and the code generator reads, and the text that they stand for.

A definition that is used twice is one object in two places, so every pass here visits each distinct node once.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")

FUNCTIONS: dict[str, int] = {
    **dict.fromkeys(["exp", "exprel", "log", "ln", "log10", "sqrt", "erf", "erfc"], 1),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"], 1),
    **dict.fromkeys(["abs", "sign", "heav", "floor", "ceil"], 1),
    **dict.fromkeys(["atan2", "min", "max", "mod"], 2),
    "if": 3,
    "noise": 0,
}
"""The built-in functions, with the number of arguments that each takes."""

ARITHMETIC = ("+", "*", "neg", "inv")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
STEPS = (*COMPARISONS, "&", "|", "sign", "heav", "floor", "ceil")
"""The operations whose value is constant between jumps."""
INPUTS = ("time", "noise")

_EITHER, _BOTH, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(8)
_BINARY = {"|": _EITHER, "&": _BOTH, **dict.fromkeys(COMPARISONS, _COMPARISON)}


@dataclass(frozen=True, slots=True)
class Node:
    """One operation and its operands.

    `op` is an operator (`+` and `*` take any number of operands; `neg` and `inv` take one), a built-in function, or a
    leaf: `time`, `number` with its digits in `text`, and `variable` or `parameter` with its index there. Until names
    are resolved there are also `name` and `call`. `column` locates a node in the user's text.
    """

    op: str = field(compare=False)
    args: tuple["Node", ...] = field(default=(), compare=False, repr=False)
    text: str = field(default="", compare=False)
    column: int = field(default=0, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    """The number of nodes, with a shared part counted at each use."""
    depth: int = field(init=False, compare=False, repr=False)
    digest: bytes = field(init=False)
    """It stands for the whole tree in comparisons, hashes and `repr`."""

    def __post_init__(self) -> None:
        # Inputs in different columns stay distinct, so that a refusal can point at the one that acts.
        size, depth, content = 1, 0, repr((self.op, self.text, self.op in INPUTS and self.column)).encode()
        for arg in self.args:
            size, depth, content = size + arg.size, max(depth, arg.depth), content + arg.digest
        object.__setattr__(self, "size", size)
        object.__setattr__(self, "depth", depth + 1)
        object.__setattr__(self, "digest", hashlib.blake2b(content, digest_size=16).digest())


def number(value: float) -> Node:
    """The leaf for a number."""
    return Node("number", text=repr(float(value) + 0.0))


def name(text: str) -> Node:
    """The leaf for a name that is not yet resolved."""
    return Node("name", text=text)


ZERO, ONE, TIME = number(0), number(1), Node("time")


def walk(*trees: Node) -> Iterator[Node]:
    """Each distinct node of these trees, from the top and from the left."""
    pending, seen = list(reversed(trees)), set()
    while pending:
        if (node := pending.pop()).digest not in seen:
            seen.add(node.digest)
            pending += reversed(node.args)
            yield node


def fold(tree: Node, combine: Callable[[Node, list[T]], T]) -> T:
    """What `combine` makes of each node and the results for its operands, from the leaves up."""
    known: dict[bytes, T] = {}

    def visit(node: Node) -> T:
        if node.digest not in known:
            known[node.digest] = combine(node, [visit(arg) for arg in node.args])
        return known[node.digest]

    return visit(tree)


def rewritten(tree: Node, change: Callable[[Node], Node]) -> Node:
    """The tree with `change` applied to each node, from the leaves up."""
    return fold(tree, lambda node, args: change(Node(node.op, tuple(args), node.text, node.column) if args else node))


def leaves(tree: Node, *kinds: str) -> Iterator[Node]:
    """The distinct nodes of these kinds, from the left."""
    return (node for node in walk(tree) if node.op in kinds)


def holds(tree: Node, *kinds: str) -> bool:
    """Whether the tree has a node of one of these kinds."""
    return any(leaves(tree, *kinds))


def indices(tree: Node, kind: str) -> set[int]:
    """The index of each `variable`, or each `parameter`, that a resolved tree uses."""
    return {int(leaf.text) for leaf in leaves(tree, kind)}


def count_terms(*trees: Node) -> int:
    """The number of operations and operands in these trees, with a shared part counted once."""
    return len(trees) + sum(len(node.args) for node in walk(*trees))


def written(tree: Node, within: int = _EITHER) -> str:
    """The text that parses to a tree of unresolved names. It is in brackets if it binds less tightly than `within`."""
    text, precedence = _text(tree)
    return text if precedence >= within else f"({text})"


def _text(node: Node) -> tuple[str, int]:
    op, args = node.op, node.args
    if op == "number":
        return repr(float(node.text)).removesuffix(".0"), _SIGNED if node.text.startswith("-") else _ATOM
    if op in ("name", "argument", "time"):
        return "t" if op == "time" else node.text, _ATOM
    if op in _BINARY:
        return f" {op} ".join(written(arg, max(_BINARY[op] + 1, _COMPARISON)) for arg in args), _BINARY[op]
    if op == "+":
        rest = (f" - {_term(arg.args[0])}" if arg.op == "neg" else f" + {_term(arg)}" for arg in args[1:])
        return written(args[0], _SUM) + "".join(rest), _SUM
    if op == "*":
        rest = (
            f"/{written(arg.args[0], _POWER)}" if arg.op == "inv" else f"*{written(arg, _POWER)}" for arg in args[1:]
        )
        return written(args[0], _PRODUCT) + "".join(rest), _PRODUCT
    if op == "neg":
        return f"-{written(args[0], _POWER)}", _SIGNED
    if op == "inv":
        return f"1/{written(args[0], _POWER)}", _PRODUCT
    if op == "^":
        return f"{written(args[0], _ATOM)}^{written(args[1], _ATOM)}", _POWER
    return f"{node.text if op == 'call' else op}({', '.join(map(written, args))})", _ATOM


def _term(node: Node) -> str:
    text = written(node, _PRODUCT)
    return f"({text})" if text.startswith("-") else text


def closure(roots: Iterable[T], links: Callable[[T], Iterable[T]]) -> set[T]:
    """The roots, and all that a chain of links leads to from them."""
    pending, found = list(roots), set()
    while pending:
        if (item := pending.pop()) not in found:
            found.add(item)
            pending += links(item)
    return found
