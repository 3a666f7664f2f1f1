"""Reading one expression into a tree, and showing a mistake where the user made it. The text is never run."""

import functools
import math
import re
from typing import Any

import lark

from ..errors import ModelError
from .limits import MAX_CHARACTERS, MAX_DEPTH
from .tree import Node

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_GRAMMAR = rf"""
?start: either
?either: both | either OR both -> binary
?both: comparison | both AND comparison -> binary
?comparison: sum | sum COMPARE sum -> binary
?sum: product (("+" product) | subtracted)*
subtracted: MINUS product
?product: signed (("*" signed) | divided)*
divided: "/" signed
?signed: power | "+" signed | MINUS signed -> subtracted
?power: atom | atom POWER signed
?atom: NUMBER -> number | NAME -> name | NAME "(" (either ("," either)*)? ")" -> call | "(" either ")"
OR: "|"
AND: "&"
MINUS: "-" | "−"
POWER: "^" | "**"
COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">"
NUMBER: /{NUMBER}/
NAME: /{NAME}/
%ignore /\s+/
"""
_SHOWN_WIDTH = 100


class Mistake(Exception):
    """Something wrong at one column of an expression. Whoever knows the line turns it into a `ModelError`."""

    def __init__(self, message: str, column: int = 0) -> None:
        super().__init__(message)
        self.column = column


class EquationError(ModelError):
    """A mistake in the equation or definition `key`, kept in parts so that a file's own line can be shown."""

    key: str
    reason: str
    column: int


def with_caret(place: str, reason: str, line: str, column: int) -> str:
    """The message, with the line under it and a caret at `column`. A long line is cut around the caret."""
    start = max(0, column - _SHOWN_WIDTH // 2) if len(line) > _SHOWN_WIDTH else 0
    shown = re.sub(r"[\s\x00-\x1f\x7f]", " ", line[start : start + _SHOWN_WIDTH]).rstrip()
    return f"{place}: {reason}\n    {shown}\n    {' ' * (column - start)}^"


def error_at(text: str, offset: int, reason: str) -> ModelError:
    """The refusal of what stands at `offset` in a text of many lines."""
    before = text[:offset].split("\n")
    line = before[-1] + text[offset:].partition("\n")[0]
    return ModelError(with_caret(f"Line {len(before)}", reason, line, len(before[-1])))


def checked(node: Node) -> Node:
    """The node, unless it is nested past the limit."""
    if node.depth > MAX_DEPTH:
        raise Mistake(f"The expression is nested more than {MAX_DEPTH} deep, which is the limit.")
    return node


@lark.v_args(inline=True)
class Builder(lark.Transformer[lark.Token, Node]):
    """Makes the node for each rule of the grammar."""

    def number(self, token: Any) -> Node:
        if not math.isfinite(float(token)):
            raise Mistake("This number is too large.", token.start_pos)
        return Node("number", text=repr(float(token)), column=token.start_pos)

    def name(self, token: Any) -> Node:
        return Node("name", text=str(token), column=token.start_pos)

    def call(self, token: Any, *args: Node) -> Node:
        return checked(Node("call", args, str(token), token.start_pos))

    def binary(self, left: Node, operator: Any, right: Node) -> Node:
        return checked(Node(str(operator), (left, right)))

    def power(self, base: Node, _: Any, exponent: Node) -> Node:
        return checked(Node("^", (base, exponent)))

    def sum(self, *terms: Node) -> Node:
        return checked(Node("+", terms))

    def product(self, *factors: Node) -> Node:
        return checked(Node("*", factors))

    def subtracted(self, _: Any, term: Node) -> Node:
        return checked(Node("neg", (term,)))

    def divided(self, factor: Node) -> Node:
        return checked(Node("inv", (factor,)))


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=Builder())


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """The tree of an expression, with its names not yet resolved."""
    return parse_with(_parser(), text)


def parse_with(parser: lark.Lark, text: str) -> Node:
    """The tree that this grammar, or the one for XPPAUT, makes of an expression."""
    if len(text) > MAX_CHARACTERS:
        raise Mistake(f"The expression is longer than {MAX_CHARACTERS:,} characters, which is the limit.")
    try:
        tree: Any = parser.parse(text)
    except lark.UnexpectedCharacters as error:
        column = error.pos_in_stream or 0
        hint = " Write == to compare." if text[column] == "=" else " Write plain arithmetic here."
        raise Mistake(f"{text[column]!r} has no meaning in an equation.{hint}", column) from None
    except lark.UnexpectedToken as error:
        raise _unexpected(text, error.token, set(error.expected)) from None
    return tree


def _unexpected(text: str, token: lark.Token, expected: set[str]) -> Mistake:
    if len(expected) == 1 and expected <= {"THEN", "ELSE", "OF"}:
        column = len(text.rstrip()) if token.type == "$END" else token.start_pos or 0
        form = "sum(first, last)of(…)" if "OF" in expected else "if(…)then(…)else(…)"
        return Mistake(f"'{min(expected).lower()}(' is missing. Write {form}.", column)
    if token.type == "$END":
        if text.count("(") > text.count(")") and re.search(r"[\w.)]\s*$", text):
            return Mistake("A bracket is still open. Add ')'.", len(text.rstrip()))
        return Mistake("The expression stops short. Add a number or a name.", len(text.rstrip()))
    column = token.start_pos or 0
    before, rest = text[:column], text[column:]
    after_number = re.search(r"(?<![\w.])[\d.]+\s*$", before[-40:])
    if after_number and re.match(r"\d{3}\b|\.\d|_\d|[dD][-+]?\d", rest):
        return Mistake("This number cannot be read. Write it in one piece, such as 2000, 0.5 or 1e-3.", column)
    if token == "(" and (power := re.search(r"\b((?:sin|cos|tan)h?)\s*\^\s*(\d+)\s*$", before[-40:])):
        return Mistake(f"The power goes after the bracket. Write {power[1]}(…)^{power[2]}.", column)
    if token.type in ("NAME", "NUMBER", "LPAR"):
        unit = " A unit belongs in a comment." if after_number and token.type == "NAME" and before[-1] == " " else ""
        return Mistake(f"An operator is missing before '{token}'. Write * to multiply.{unit}", column)
    if token in ("&", "|") and before.endswith(token):
        return Mistake(f"'{token}' is doubled. Write it once.", column)
    if token == ")" and text[: column + 1].count(")") > text[:column].count("("):
        return Mistake("This bracket closes nothing. Remove it, or add '('.", column)
    if token.type == "COMPARE" and re.search(r"[\w.)]\s*$", text[:column]):
        return Mistake("Comparisons cannot be chained. Join them with &, as in (0 < x) & (x < 1).", column)
    if token == ",":
        remedy = "Write decimals with a point, and thousands with no mark."
        if re.match(r",\s*[^\W\d]\w*\s*=", text[column:]):
            remedy = "Give each value a line of its own."
        return Mistake(f"A comma only separates a function's arguments. {remedy}", column)
    if token.type == "NOT":
        return Mistake("XPPAUT misreads 'not' after an operator. Put brackets around it: (not(…)).", column)
    return Mistake(f"'{token}' is out of place. A number or a name should come before it.", column)
