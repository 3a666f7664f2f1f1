"""XPPAUT's expressions. They look like ours, but their operators bind differently."""

import functools
import math
from typing import Any

import lark

from ...._expressions.mistakes import Mistake
from ...._expressions.parser import NAME, NUMBER, checked, parse_with
from ...._expressions.tree import Node

BUILT_IN: dict[str, int] = {
    **dict.fromkeys(["exp", "log", "ln", "log10", "sqrt", "erf", "erfc", "abs", "sign", "heav", "flr"], 1),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "ran"], 1),
    **dict.fromkeys(["atan2", "min", "max", "mod", "normal", "shift"], 2),
}
"""The functions that can be translated, with the number of arguments that each takes."""

RESERVED = frozenset([*BUILT_IN, "t", "pi", "if", "then", "else", "not", "delay"])

# Three levels, each read from the left: | binds like +, & like *, and a comparison like a power.
# So 2^3^2 is 64, 2*3<4 is 2 and -1<0 is -(1<0). A sign after an operator, as in 2*-3, is an error in
# XPPAUT; it is accepted here.
_GRAMMAR = rf"""
?start: loose
?loose: middle ((SIGN | OR) middle)* -> chain
?middle: first (TIMES signed)* -> chain
?first: signed | NOT tight -> prefix
?signed: tight | SIGN signed -> prefix
?tight: atom (TIGHT operand)* -> chain
?operand: atom | SIGN atom -> prefix
?atom: NUMBER -> number | NAME -> name | INDEX -> index | "(" loose ")" -> bracketed
    | NAME "(" (loose ("," loose)*)? ")" -> call
    | IF "(" loose ")" THEN "(" loose ")" ELSE "(" loose ")" -> form
    | SUM "(" loose "," loose ")" OF "(" loose ")" -> form
SIGN: "+" | "-"
OR: "|"
TIMES: "*" | "/" | "&"
TIGHT.2: "^" | "**" | "<=" | ">=" | "==" | "!=" | "<" | ">"
NOT.2: /not\b/i
IF.2: /if\b/i
THEN.2: /then\b/i
ELSE.2: /else\b/i
SUM.2: /sum(?=\s*\()/i
OF.2: /of(?=\s*\()/i
INDEX.2: /i'/i
NUMBER: /{NUMBER}/
NAME: /{NAME}/
%ignore /\s+/
"""


@lark.v_args(inline=True)
class _Builder(lark.Transformer[lark.Token, Node]):
    def number(self, token: Any) -> Node:
        if not math.isfinite(float(token)):
            raise Mistake("This number is too large.", token.start_pos)
        return Node("number", text=str(token), column=token.start_pos)

    def name(self, token: Any) -> Node:
        return Node("name", text=str(token), column=token.start_pos)

    def index(self, token: Any) -> Node:
        return Node("index", column=token.start_pos)

    def call(self, token: Any, *args: Node) -> Node:
        return checked(Node("call", args, str(token), token.start_pos))

    def form(self, token: Any, *parts: Any) -> Node:
        args = tuple(part for part in parts if isinstance(part, Node))
        return checked(Node(token.type.lower(), args, column=token.start_pos))

    def prefix(self, token: Any, operand: Node) -> Node:
        op = "not" if token.type == "NOT" else "neg"
        return operand if token == "+" else checked(Node(op, (operand,), column=token.start_pos))

    def bracketed(self, inner: Node) -> Node:
        """A chain in brackets means the same, but shows that its grouping is intended."""
        return Node("bracketed", inner.args, inner.text, inner.column) if inner.op == "chain" else inner

    def chain(self, *parts: Any) -> Node:
        """Operands of one level, with the operators between them in `text`; a long sum is then not deep."""
        if len(parts) == 1:
            return parts[0]
        return checked(Node("chain", parts[::2], " ".join(parts[1::2]).replace("**", "^"), parts[0].column))


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


def parse(text: str) -> Node:
    """The tree of an XPPAUT expression."""
    return parse_with(_parser(), text)
