"""XPPAUT's expressions as our trees. They look like ours, but their operators bind differently and case is ignored."""

import functools
import math
import re
from dataclasses import replace
from typing import Any

import lark

from ...._expressions.equations import TOO_LARGE
from ...._expressions.evaluation import constant
from ...._expressions.limits import MAX_ARRAY, MAX_SIZE
from ...._expressions.parser import NAME, NUMBER, Builder, Mistake, checked, parse_with
from ...._expressions.tree import (
    ARITHMETIC,
    COMPARISONS,
    FUNCTIONS,
    ZERO,
    Node,
    holds,
    leaves,
    name,
    number,
    rewritten,
    written,
)
from ...._support.checks import suggestion
from .declarations import BUILT_IN, INTEGRAL, VOLTERRA, Declarations, Symbol
from .statements import Span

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
_SPACE = r"(?<!\bnot)\s+"
_BARE = "no brackets"
"""The text of an operation that has no brackets around it."""
_DELAY = "A delay makes the rates depend on the past, so the model cannot be reduced. Remove the delay."
_JOINED = (
    "XPPAUT drops the space here and joins what stands on its two sides, and so it is here. Remove the space, or "
    "write * to multiply."
)
_NO_DERIVATIVE = frozenset(["besselj", "bessely", "besseli", "lgamma", "poisson", "hom_bcs", "ishift", "set"])
# For a negative divisor XPPAUT's remainder is neither C's nor Python's.
MODULO = "if(b > 0, mod(a, b), if(a < 0 & mod(a, b) != 0, mod(a, b) + b, mod(a, -b)))"


@lark.v_args(inline=True)
class _Builder(Builder):
    def index(self, token: Any) -> Node:
        return Node("index", column=token.start_pos)

    def form(self, token: Any, *parts: Any) -> Node:
        args = tuple(part for part in parts if isinstance(part, Node))
        return checked(Node(token.type.lower(), args, column=token.start_pos))

    def prefix(self, token: Any, operand: Node) -> Node:
        op, args = ("==", (operand, ZERO)) if token.type == "NOT" else ("neg", (operand,))
        return operand if token == "+" else checked(Node(op, args, column=token.start_pos))

    def bracketed(self, inner: Node) -> Node:
        return replace(inner, text="") if inner.text == _BARE else inner

    def chain(self, first: Node, *rest: Any) -> Node:
        """Operators of one level, applied from the left. A run of + and −, or of * and /, makes one node."""
        run, kind = [first], ""
        for operator, operand in zip(rest[::2], rest[1::2], strict=True):
            op, wrapper = {"-": ("+", "neg"), "/": ("*", "inv"), "**": ("^", "")}.get(operator, (str(operator), ""))
            if kind and not (op == kind and op in ("+", "*")):
                run = [checked(Node(kind, tuple(run), _BARE, first.column))]
            kind = op
            run.append(Node(wrapper, (operand,)) if wrapper else operand)
        return checked(Node(kind, tuple(run), _BARE, first.column)) if kind else first


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


class Translator:
    """Translates the expressions of one file. The trees call `MODULO` by the name `modulo`."""

    def __init__(self, declared: Declarations) -> None:
        self._declared, self._symbols = declared, declared.symbols | declared.exported
        self._work, self._formula, self._scope = 0, Span("", "", [0]), dict[str, str]()
        self.modulo = self._unused("xppaut_mod")

    def name(self, symbol: Symbol) -> str:
        """A symbol's name in the model. A user's `floor` or `noise` must not hide the built-in function."""
        text = symbol.name.text
        return self._unused(text) if symbol.kind == "function" and text in FUNCTIONS else text

    def _unused(self, text: str) -> str:
        """A name like this one that the file does not have."""
        while text in self._symbols:
            text += "_"
        return text

    def definition(self, symbol: Symbol) -> Node:
        """The tree of a symbol that is no parameter."""
        if symbol.kind == "wiener":
            return Node("noise", column=symbol.name.offsets[0])
        if symbol.kind == "number":
            return number(self._declared.values[symbol.name.text.lower()])
        return self.tree(symbol.body, symbol.arguments)

    def tree(self, formula: Span, arguments: tuple[str, ...] = ()) -> Node:
        """The tree of an expression. A mistake in it gives a `refused` node, since the equations may not need it."""
        numbered = {f"arg{place}": text for place, text in enumerate(arguments, 1)}
        self._scope = {key: text for key, text in numbered.items() if key not in self._symbols}
        self._scope |= {text.lower(): text for text in arguments}
        self._formula = formula.replaced((*gap.span(), "") for gap in re.finditer(f"(?i){_SPACE}", formula.text))
        if gap := re.search(rf"(?i)[\w.]{_SPACE}(?=[\w.])", formula.text):
            self._declared.notes.add(formula.part(gap.end()), _JOINED, matters=True)
        try:
            if integral := INTEGRAL.search(self._formula.text):
                raise Mistake(VOLTERRA, integral.start())
            return self._translated(parse_with(_parser(), self._formula.text), None)
        except Mistake as mistake:
            offset = self._offset(mistake.column)
            # A space between two names is most often a missing operator.
            if joined := re.compile(rf"(?i){NAME}(?<!\bnot)[ \t]+(\w+)").match(formula.file, offset):
                reason = f"An operator is missing before '{joined[1]}'. Write * to multiply."
                return Node("refused", text=reason, column=joined.start(1))
            return Node("refused", text=str(mistake), column=offset)

    def _offset(self, column: int) -> int:
        return self._formula.offsets[min(column, len(self._formula.text))]

    def _note(self, column: int, reason: str) -> None:
        self._declared.notes.add(self._formula.part(column), reason, matters=True)

    def _translated(self, node: Node, index: int | None) -> Node:
        """`index` is the value of i' inside a sum."""
        self._work += 1
        if self._work > 4 * MAX_SIZE:
            raise Mistake(TOO_LARGE)
        if node.op == "number":
            return node
        if node.op == "index":
            if index is None:
                raise Mistake("i' counts the terms of sum(first, last)of(…), and means nothing outside.", node.column)
            return number(index)
        if node.op == "name":
            return self._name(node)
        if node.op in ("call", "sum"):
            return self._call(node, index) if node.op == "call" else self._sum(node, index)
        args = [self._translated(arg, index) for arg in node.args]
        operands = (arg for part in leaves(node.args[0], *ARITHMETIC, "^") for arg in part.args)
        if node.op == "if" and (captured := next(filter(_is_bare_comparison, operands), None)):
            self._note(
                captured.column,
                f"XPPAUT compares before it does arithmetic, so this condition is read as {written(args[0])[:200]}. "
                "To compare the whole of each side, put it in brackets, as in (x+y)<(a/2).",
            )
        return Node(node.op, tuple(args))

    def _name(self, node: Node) -> Node:
        key = node.text.lower()
        if key in self._scope:
            return Node("argument", text=self._scope[key])
        if key in ("t", "pi"):
            return Node("time", column=self._offset(node.column)) if key == "t" else name("pi")
        if key in BUILT_IN or (key in self._symbols and self._symbols[key].kind == "function"):
            raise Mistake(f"'{node.text}' is a function. Write {node.text}(…).", node.column)
        if key in self._symbols:
            return name(self._use(key, node).name.text)
        if key in self._declared.outputs:
            reason = f"'{node.text}' is an aux output, which equations cannot use. Define it without 'aux'."
            raise Mistake(reason, node.column)
        hint = suggestion(key, [*self._scope.values(), *(symbol.name.text for symbol in self._symbols.values()), "pi"])
        raise Mistake(f"'{node.text}' is not defined.{hint or f' Declare it: par {node.text}=1.'}", node.column)

    def _use(self, key: str, node: Node) -> Symbol:
        symbol = self._symbols[key]
        if symbol.kind == "unsupported":
            raise Mistake(f"'{node.text}' (line {symbol.name.line}) {symbol.reason}", node.column)
        return symbol

    def _call(self, node: Node, index: int | None) -> Node:
        key = node.text.lower()
        symbol = self._use(key, node) if key in self._symbols else None
        expected = len(symbol.arguments) if symbol else BUILT_IN.get(key)
        if not expected:
            raise Mistake(self._no_function(node, symbol), node.column)
        if len(node.args) != expected:
            plural = "" if expected == 1 else "s"
            raise Mistake(f"'{node.text}' takes {expected} argument{plural}, not {len(node.args)}.", node.column)
        if key == "shift":
            return self._shift(node, index)
        args = [self._translated(arg, index) for arg in node.args]
        if symbol:
            return Node("call", tuple(args), self.name(symbol))
        if key in ("ran", "normal"):
            noise = Node("*", (args[-1], Node("noise", column=self._offset(node.column))))
            return noise if key == "ran" else Node("+", (args[0], noise))
        if key == "mod" and (self._constant(args[1]) or 0) <= 0:
            return Node("call", tuple(args), self.modulo)
        return Node("floor" if key == "flr" else key, tuple(args))

    def _no_function(self, node: Node, symbol: Symbol | None) -> str:
        key = node.text.lower()
        earlier = [arg for arg in node.args if arg.op == "+" and written(arg).lower().startswith("t - ")]
        if key in ("delay", "del_shft") or (symbol and symbol.kind == "variable" and earlier):
            return _DELAY
        if symbol or key in self._scope:
            return f"'{node.text}' is not a function. Write {node.text}*(…) to multiply."
        if key in _NO_DERIVATIVE:
            return f"XPPAUT's function '{key}' is not supported. Write the term with elementary functions."
        functions = [other.name.text for other in self._symbols.values() if other.kind == "function"]
        hint = suggestion(key, [*BUILT_IN, *functions]) or f" Define it: {node.text}(x)=…"
        return f"There is no function '{node.text}'.{hint}"

    def _sum(self, node: Node, index: int | None) -> Node:
        first, last = (self._whole(arg, index) for arg in node.args[:2])
        if last - first >= MAX_ARRAY:
            raise Mistake(f"This sum has more than {MAX_ARRAY:,} terms, which is the limit.", node.column)
        # XPPAUT has one counter, so after an inner sum the outer i' is no longer what it seems.
        if index is not None:
            raise Mistake("XPPAUT misreads a sum inside a sum. Give the inner sums names of their own.", node.column)
        terms = tuple(self._translated(node.args[2], count) for count in range(first, last + 1)) or (ZERO,)
        return Node("+", terms) if len(terms) > 1 else terms[0]

    def _shift(self, node: Node, index: int | None) -> Node:
        """shift(x, n) is the name declared n places after x."""
        origin, distance = node.args[0], self._whole(node.args[1], index)
        key = origin.text.lower()
        if origin.op != "name" or key in self._scope or key not in self._symbols:
            raise Mistake("shift needs a declared name here, such as shift(x0, 1).", origin.column)
        kind = self._use(key, origin).kind
        # Variables and fixed quantities are numbered apart, but constants of all kinds share one list.
        alike = [other for other, symbol in self._symbols.items() if symbol.kind == kind]
        family = self._declared.constants if key in self._declared.constants else alike
        place = family.index(key) + distance
        if kind == "function" or not 0 <= place < len(family) or not family[place]:
            raise Mistake(f"No name of its kind lies {distance} places from '{origin.text}'.", node.column)
        first, last = sorted([place - distance, place])
        if not set(family[first : last + 1]) <= set(alike):
            self._note(
                node.column,
                "XPPAUT's shift counts parameters, numbers, derived parameters and noises together, in the file's "
                f"order, so this is {self._symbols[family[place]].name.text}.",
            )
        if family[place] in self._scope:
            raise Mistake(f"This is '{family[place]}', which an argument hides. Rename the argument.", node.column)
        return name(self._use(family[place], node).name.text)

    def _whole(self, node: Node, index: int | None) -> int:
        value = self._constant(self._translated(node, index))
        if value is None:
            raise Mistake("This must be a constant. Write a number, or a name declared with 'number'.", node.column)
        return int(value)

    def _constant(self, tree: Node) -> float | None:
        """The value of a tree that holds nothing that can change."""

        def change(node: Node) -> Node:
            if node == name("pi"):
                return number(math.pi)
            is_number = node.op == "name" and (symbol := self._symbols[node.text.lower()]).kind == "number"
            return self.definition(symbol) if is_number else node

        return None if holds(tree, "call") else constant(rewritten(tree, change))


def _is_bare_comparison(node: Node) -> bool:
    """Whether it is a comparison without brackets, such as the v<a of v<a/2, or joins such with & or |."""
    is_joined = node.op in ("&", "|") and any(map(_is_bare_comparison, node.args))
    return node.text == _BARE and (node.op in COMPARISONS or is_joined)
