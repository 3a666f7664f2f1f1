"""Names, numbers and expression trees as LaTeX that both MathJax and TeX read."""

import re
from collections import Counter
from collections.abc import Iterable

from .._expressions.tree import Node

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = {
    spelling: f"\\{name}"
    for name, letter in zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True)
    for spelling in (name, letter)
} | {"eps": r"\varepsilon", "ε": r"\varepsilon"}
_SPECIAL = {sign: f"\\{sign}" for sign in "$%&#_{}"} | {
    "\\": r"\backslash ",
    "^": r"\hat{\ }",
    "~": r"\sim ",
    "<": "< ",
    ">": "> ",
}
_RELATIONS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
_LOGIC = {"&": r"\wedge", "|": r"\vee"}
_LOOSE = ("+", *_RELATIONS, *_LOGIC)
"""The operators whose result needs brackets as a term or a factor."""
_ENCLOSED = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left| %s \right|",
    "floor": r"\left\lfloor %s \right\rfloor",
    "ceil": r"\left\lceil %s \right\rceil",
}
_RENAMED = {"log": r"\ln", "log10": r"\log_{10}", "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan"}


def text(words: str) -> str:
    """The words, shown literally. TeX's reserved signs go outside `\\text`, where MathJax reads their escapes too."""
    parts = re.split(r"([$%&#_{}\\^~<>])", " ".join(words.split()))
    return "".join(_SPECIAL.get(part) or rf"\text{{{part}}}" for part in parts if part)


def number(value: float) -> str:
    """The number with all of its digits."""
    digits, _, exponent = repr(float(value) + 0.0).partition("e")
    digits = digits.removesuffix(".0")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def symbol(name: str) -> str:
    """A name with its Greek letters, and with a subscript for what follows an underscore or for its last digits."""
    parts = re.fullmatch(r"([^\W_]+)_([^\W_]+(?:_[^\W_]+)*)", name) or re.fullmatch(r"([^\W\d_]+)([0-9]+)", name)
    if parts is None:
        return _word(name, "mathit")
    return f"{_word(parts[1], 'mathit')}_{{{','.join(_word(part, 'mathrm') for part in parts[2].split('_'))}}}"


def _word(word: str, font: str) -> str:
    italic = len(word) == 1 and word != "_" and not (font == "mathrm" and word.isupper())
    if word in _GREEK or word.isdecimal() or italic:
        return _GREEK.get(word, word)
    return "\\" + font + "{" + word.replace("_", r"\_") + "}"


class Notation:
    """Writes the expressions of one model, given the names of its values and of its own functions.

    Names that would look alike, such as V1 and V_1, are written as they were typed.
    """

    def __init__(self, values: Iterable[str], functions: Iterable[str]) -> None:
        self._functions = set(functions)
        self._uses = Counter(map(symbol, {*values, *self._functions}))

    def name(self, name: str) -> str:
        """The symbol for a variable, a parameter or a definition."""
        return symbol(name) if self._uses[symbol(name)] < 2 else r"\mathtt{" + name.replace("_", r"\_") + "}"

    def terms(self, node: Node) -> list[str]:
        """The expression in pieces, one for each term of a sum, between which a line may break."""
        if node.op != "+":
            return [self._whole(node)]
        first, *others = node.args
        return [
            self._bracketed(first) if first.op in _LOOSE else self._whole(first),
            *(f"- {self._term(term.args[0])}" if term.op == "neg" else f"+ {self._term(term)}" for term in others),
        ]

    def _whole(self, node: Node) -> str:
        op, args = node.op, node.args
        if op == "number":
            return number(float(node.text))
        if op == "name":
            return self.name(node.text)
        if op == "call":
            return self._call(node)
        if op == "+":
            return " ".join(self.terms(node))
        if op == "neg":
            return f"-{self._term(args[0])}"
        if op == "*":
            return self._product(args)
        if op == "^":
            base = self._whole(args[0])
            plain = args[0].op in ("name", "call", "number") and r"\times" not in base
            return f"{base if plain else self._bracketed(args[0])}^{{{self._whole(args[1])}}}"
        sides = (self._bracketed(arg) if arg.op in (*_RELATIONS, *_LOGIC) else self._whole(arg) for arg in args)
        return f" {(_RELATIONS | _LOGIC)[op]} ".join(sides)

    def _bracketed(self, node: Node) -> str:
        return rf"\left( {self._whole(node)} \right)"

    def _term(self, node: Node) -> str:
        """The expression as it stands after a sign or among factors, in brackets if it needs them."""
        written = self._whole(node)
        return rf"\left( {written} \right)" if node.op in _LOOSE or written.startswith("-") else written

    def _product(self, factors: tuple[Node, ...]) -> str:
        """A product, in which each run of divisors makes a fraction with the factors before it."""
        sign, first = ("-", factors[0].args[0]) if factors[0].op == "neg" else ("", factors[0])
        runs: list[tuple[list[Node], list[Node]]] = [([first], [])]
        for factor in factors[1:]:
            if factor.op == "inv":
                runs[-1][1].append(factor.args[0])
            elif runs[-1][1]:
                runs.append(([factor], []))
            else:
                runs[-1][0].append(factor)
        parts: list[str] = []
        for above, below in runs:
            parts += [rf"\frac{{{self._side(above)}}}{{{self._side(below)}}}"] if below else map(self._term, above)
        return sign + _joined(parts)

    def _side(self, factors: list[Node]) -> str:
        return self._whole(factors[0]) if len(factors) == 1 else _joined([*map(self._term, factors)])

    def _call(self, node: Node) -> str:
        name, args = node.text, [self._whole(arg) for arg in node.args]
        if name in self._functions:
            head = self.name(name)
        elif name in _ENCLOSED:
            return _ENCLOSED[name] % args[0]
        elif name == "if":
            return rf"\left\{{ \begin{{array}}{{ll}} {args[1]} & \text{{if }} {args[0]} \\ " + (
                rf"{args[2]} & \text{{otherwise}} \end{{array}} \right\}}"
            )
        else:
            head = _RENAMED.get(name, rf"\operatorname{{{name}}}")
        return rf"{head}{{\left( {', '.join(args)} \right)}}"


def _joined(factors: list[str]) -> str:
    """The factors side by side, with a dot where 2·3 would read as 23, or 2·½ as two and a half."""
    dotted = (r" \cdot " if re.match(r"\d|\\frac\{\d", factor) else r" \, " for factor in factors[1:])
    return factors[0] + "".join(gap + factor for gap, factor in zip(dotted, factors[1:], strict=True))
