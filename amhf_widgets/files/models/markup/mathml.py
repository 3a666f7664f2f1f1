"""MathML's operators, as trees in the terms of our own grammar.

Besides the nodes of `_expressions/tree.py`, these trees have four of their own. A `name` or a `call` holds the key of
a quantity or function of the file, a `rate` the key of a quantity whose derivative is meant, and `refused` the reason
why something cannot be read. That reason is raised only if the equations turn out to need the node.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from ...._expressions import limits
from ...._expressions.tree import Node
from ...._support.vocabulary import how_to_set
from ....errors import ModelError

TIME = Node("time")
UNDEFINED = Node("name", text="undefined@")
"""The value of a piecewise formula where none of its conditions holds."""

SPELLED_OUT = {
    "sec(x)": "1/cos(x)",
    "csc(x)": "1/sin(x)",
    "cot(x)": "cos(x)/sin(x)",
    "sech(x)": "1/cosh(x)",
    "csch(x)": "1/sinh(x)",
    "coth(x)": "1/tanh(x)",
    "arcsec(x)": "acos(1/x)",
    "arccsc(x)": "asin(1/x)",
    "arccot(x)": "atan(1/x)",
    "arcsinh(x)": "log(x + sqrt(x^2 + 1))",
    "arccosh(x)": "log(x + sqrt(x^2 - 1))",
    "arctanh(x)": "log((1 + x)/(1 - x))/2",
    "arcsech(x)": "log((1 + sqrt(1 - x^2))/x)",
    "arccsch(x)": "log(1/x + sqrt(1/x^2 + 1))",
    "arccoth(x)": "log((x + 1)/(x - 1))/2",
    # Both round toward zero, where our mod and floor round down.
    "rem(x, y)": "sign(x)*mod(abs(x), abs(y))",
    "quotient(x, y)": "sign(x/y)*floor(abs(x/y))",
}
"""The functions that our grammar lacks. A model that uses one gets it as a definition."""
HEADS = {head.partition("(")[0]: head for head in SPELLED_OUT}

_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_RENAMED = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ceiling": "ceil"} | {
    name: name for name in ("exp", "ln", "abs", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")
}


def number(value: float) -> Node:
    """A number. One that is not finite is refused."""
    if not math.isfinite(value):
        return refused(f"has the value {value}. Write a finite number there.")
    return Node("neg", (number(-value),)) if value < 0 else Node("number", text=repr(abs(float(value))))


def given(value: float | None) -> Node:
    """The value of a parameter. If the file has none that can be used, the user can supply one."""
    if value is not None and math.isfinite(value):
        return number(value)
    finding = "has no value" if value is None else f"has the value {value}"
    return refused(f"{finding}. To give it a finite one, use {how_to_set({'{name}': '…'})}.")


def plain_value(node: Node) -> float | None:
    """The value of a node that is only a number, with or without a sign."""
    if node.op == "neg" and (value := plain_value(node.args[0])) is not None:
        return -value
    return float(node.text) if node.op == "number" else None


def name(key: str) -> Node:
    """The quantity with this key."""
    return Node("name", text=key)


def refused(reason: str) -> Node:
    """What cannot be read. `reason` goes on from the name of the quantity, as in "uses a delay. …".

    In it, {name} stands for that name.
    """
    return Node("refused", text=reason)


def total(*terms: Node) -> Node:
    """A sum. Sums inside it are merged into it, so that a long one is not a deep one."""
    return _merged("+", terms, ZERO)


def product(*factors: Node) -> Node:
    """A product, merged in the same way."""
    return _merged("*", factors, ONE)


def negative(node: Node) -> Node:
    """−node."""
    return Node("neg", (node,))


def ratio(above: Node, below: Node) -> Node:
    """above/below."""
    return Node("*", (*(above.args if above.op == "*" else [above]), Node("inv", (below,))))


def piecewise(parts: Sequence[Node]) -> Node:
    """A value, its condition, the next value, and so on. A last value with no condition holds otherwise."""
    values, conditions = list(parts[::2]), list(parts[1::2])
    if len(values) == len(conditions):
        if conditions and any(_are_opposite(conditions[-1], other) for other in conditions[:-1]):
            conditions.pop()
        else:
            values.append(UNDEFINED)
    result = values.pop()
    for condition, value in zip(reversed(conditions), reversed(values), strict=True):
        result = Node("if", (condition, value, result))
    return _bounded(result)


def operation(operator: str, args: Sequence[Node]) -> Node:
    """MathML's `operator` on `args`. The degree of a root, or the base of a logarithm, comes first."""
    if operator in _RELATIONS and len(args) >= 2:
        return _bounded(_all([Node(_RELATIONS[operator], pair) for pair in itertools.pairwise(args)]))
    if operator in _RENAMED and len(args) == 1:
        return _bounded(Node(_RENAMED[operator], tuple(args)))
    if operator in HEADS and len(args) == 1 + HEADS[operator].count(","):
        return _bounded(Node("spelled", tuple(args), operator))
    if build := _FIXED.get((operator, len(args))):
        return _bounded(build(*args))
    if operator in _ANY_NUMBER and (args or operator not in ("min", "max")):
        return _bounded(_ANY_NUMBER[operator](args))
    if operator in {*_RELATIONS, *_RENAMED, *HEADS, *_ANY_NUMBER, *(known for known, _ in _FIXED)}:
        return refused(f"gives <{operator}> the wrong number of operands, {len(args)}. Mend the formula.")
    return refused(f"uses <{operator}>, which cannot be read. Write it with arithmetic and the usual functions.")


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, from left to right."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending += reversed(node.args)


def rewritten(node: Node, change: Callable[[Node], Node]) -> Node:
    """The tree with `change` applied to each node, from the leaves up."""
    if node.args:
        node = Node(node.op, tuple(rewritten(arg, change) for arg in node.args), node.text)
    return _bounded(change(node))


def _merged(op: str, operands: Sequence[Node], neutral: Node) -> Node:
    parts = [part for operand in operands for part in (operand.args if operand.op == op else [operand])]
    return Node(op, tuple(parts)) if len(parts) > 1 else parts[0] if parts else neutral


def _bounded(node: Node) -> Node:
    if node.size > limits.MAX_SIZE:
        raise ModelError(f"A formula has more than {limits.MAX_SIZE:,} terms, which is the limit.")
    if node.depth > limits.MAX_DEPTH:
        return refused(f"is nested more than {limits.MAX_DEPTH} deep, which is the limit.")
    return node


def _are_opposite(first: Node, second: Node) -> bool:
    return _OPPOSITES.get(first.op) == second.op and first.args == second.args


def _paired(op: str, args: Sequence[Node]) -> Node:
    return functools.reduce(lambda left, right: Node(op, (left, right)), args)


def _truth(node: Node) -> Node:
    return node if node.op in (*_OPPOSITES, "&", "|") else Node("!=", (node, ZERO))


def _not(node: Node) -> Node:
    return Node("==", (node, ZERO))


def _all(args: Sequence[Node]) -> Node:
    return _paired("&", [*map(_truth, args)] or [ONE])


def _root(degree: Node, value: Node) -> Node:
    return Node("sqrt", (value,)) if plain_value(degree) == 2 else Node("^", (value, ratio(ONE, degree)))


def _log(base: Node, value: Node) -> Node:
    return Node("log10", (value,)) if plain_value(base) == 10 else ratio(Node("ln", (value,)), Node("ln", (base,)))


def _factorial(node: Node) -> Node:
    if (value := plain_value(node)) in range(171):
        return number(math.factorial(int(value or 0)))
    return refused("takes the factorial of something that is no plain whole number. Write its value.")


ZERO, ONE = number(0), number(1)
_FIXED: dict[tuple[str, int], Callable[..., Node]] = {
    ("pi", 0): lambda: number(math.pi),
    ("exponentiale", 0): lambda: number(math.e),
    ("true", 0): lambda: ONE,
    ("false", 0): lambda: ZERO,
    ("infinity", 0): lambda: number(math.inf),
    ("notanumber", 0): lambda: number(math.nan),
    ("minus", 1): negative,
    ("minus", 2): lambda a, b: total(a, negative(b)),
    ("divide", 2): ratio,
    ("power", 2): lambda a, b: Node("^", (a, b)),
    ("root", 1): lambda a: Node("sqrt", (a,)),
    ("root", 2): _root,
    ("log", 1): lambda a: Node("log10", (a,)),
    ("log", 2): _log,
    ("factorial", 1): _factorial,
    ("not", 1): _not,
    ("implies", 2): lambda a, b: Node("|", (_not(a), b)),
}
_ANY_NUMBER: dict[str, Callable[[Sequence[Node]], Node]] = {
    "plus": lambda args: total(*args),
    "times": lambda args: product(*args),
    "and": _all,
    "or": lambda args: _paired("|", [*map(_truth, args)] or [ZERO]),
    "xor": lambda args: _paired("!=", [*map(_truth, args)] or [ZERO]),
    "min": lambda args: _paired("min", args),
    "max": lambda args: _paired("max", args),
}
