"""What each statement of a file declares. Expressions stay as text until an equation needs them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, cast

from ..._expressions.limits import MAX_NAMES, MAX_VARIABLES
from ..._expressions.parser import NAME, NUMBER
from ..._support.checks import suggestion
from .grammar import RESERVED
from .statements import Span

Kind = Literal["variable", "parameter", "number", "derived", "fixed", "function", "wiener", "unsupported"]

SIGNED = re.compile(rf"[-+]?{NUMBER}")
INTEGRAL = re.compile(r"\bint\s*[\[{]", re.IGNORECASE)
VOLTERRA = "A Volterra integral makes the rates depend on the past, so the model cannot be reduced. Remove it."
_MAP = (
    "The model is a map (a discrete system), and only differential equations can be reduced. "
    "Give its equations in continuous time."
)
_HEADS = {
    kind: re.compile(rf"{pattern}\s*=", re.IGNORECASE)
    for kind, pattern in {
        "variable": rf"(?:({NAME})\s*['′’]|d({NAME})\s*/\s*dt)",
        "initial": rf"({NAME})\(\s*0\s*\)",
        "map": rf"({NAME})\(\s*t\s*\+\s*1\s*\)",
        "function": rf"({NAME})\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)",
        "derived": rf"!\s*({NAME})",
        "fixed": rf"({NAME})",
    }.items()
}
# XPPAUT looks only at the first letter or two of a keyword, so files abbreviate them freely.
_KEYWORDS = {
    "par": r"p|pa\w*",
    "init": r"i|in\w*",
    "number": r"n|nu\w*",
    "wiener": r"w|w[ie]\w*",
    "aux": r"a|au\w*",
    "set": r"set?",
    "global": r"g|gl\w*",
    "markov": r"m|ma\w*",
    "table": r"t|ta\w*",
    "special": r"sp\w*",
    "solve": r"so\w*",
    "volterra": r"v|vo\w*",
    "export": r"ex\w*",
    "bdry": r"b|b[dno]\w*",
    "only": r"on\w*|op\w*",
}
_UNSUPPORTED = {
    "markov": "is a Markov variable, which jumps at random. Replace it with a parameter or a differential equation.",
    "table": "is a table, and the reduction needs exact derivatives. Write it as a function.",
    "special": "is a 'special' array operation, which is not supported. Write its terms out, or use sum(…)of(…).",
    "solve": "is fixed by an algebraic equation (a DAE), which is not supported. Write it as an explicit formula.",
    "export": "is computed by an external library (export), which is never run. Write it as a formula.",
}
_ENTRY = re.compile(r"([^\s,;=]+)(?:\s*=\s*([^\s,;]*))?|=")


@dataclass(frozen=True)
class Symbol:
    """A declared name. `body` is its value or expression, and `reason` says why it is unsupported, if it is."""

    kind: Kind
    name: Span
    body: Span
    arguments: tuple[str, ...] = ()
    reason: str = ""


class Declarations:
    """The symbols of a file by lower-case name, in its order, with its initial values and sets."""

    def __init__(self) -> None:
        self.symbols: dict[str, Symbol] = {}
        self.outputs: set[str] = set()
        self.initial: list[tuple[Span, Span, bool]] = []
        """Name, value, and whether XPPAUT evaluates the value as a formula, which it does only in arrays."""
        self.sets: dict[str, list[tuple[Span, Span]]] = {}
        self.exported: dict[str, Symbol] = {}
        self._variables = 0
        self._in_markov_table = False

    def read(self, line: Span, in_array: bool) -> None:
        """Take in one statement, refusing at once what rules out a reduction."""
        if self._in_markov_table and line.text.startswith("{"):
            return
        self._in_markov_table = False
        for kind, pattern in _HEADS.items():
            if head := pattern.match(line.text):
                return self._equation(kind, line, head, in_array)
        if line.text.startswith("@"):
            for name, value in _entries(line.part(1), strict=False):
                if name.text.lower().startswith("meth") and value.text.lower().startswith("d"):
                    raise value.error(_MAP)
        # A constraint matters only through its `solve` variable, which is refused where it is used.
        elif not re.match(r"0\s*=|end$", line.text, re.IGNORECASE):
            self._command(line)

    def _equation(self, kind: str, line: Span, head: re.Match[str], in_array: bool) -> None:
        name, body = line.part(*head.span(1 if head[1] else 2)), line.part(head.end())
        if kind == "map":
            raise line.error(_MAP)
        if kind == "initial":
            self.initial.append((name, _uncommented(body), in_array))
        elif kind == "function":
            arguments = tuple(re.findall(NAME, head[2]))
            if head[2].lower() == "t" and (integral := INTEGRAL.search(body.text)):
                raise body.error(VOLTERRA, integral.start())
            if len({argument.lower() for argument in arguments}) < len(arguments):
                raise line.error("Two arguments have the same name; case is ignored. Rename one.", head.start(2))
            self._declare(Symbol("function", name, body, arguments))
        else:
            self._declare(Symbol(cast(Kind, kind), name, body))

    def _command(self, line: Span) -> None:
        word = line.text.split(maxsplit=1)[0]
        keyword = next((key for key, form in _KEYWORDS.items() if re.fullmatch(form, word, re.IGNORECASE)), None)
        rest = line.part(len(word))
        if keyword is None or not rest.text:
            raise line.error(_unreadable(line.text, word))
        if keyword in ("par", "number", "wiener"):
            kind: Kind = "parameter" if keyword == "par" else "number" if keyword == "number" else "wiener"
            for name, value in _entries(rest):
                self._declare(Symbol(kind, name, value))
        elif keyword == "init":
            self.initial += [(name, value, False) for name, value in _entries(rest)]
        elif keyword == "aux":
            self.outputs.add(rest.text.partition("=")[0].strip().lower())
        elif keyword == "set":
            self._set(rest)
        elif keyword == "global":
            # Events that only steer the output leave the motion alone.
            targets = set(re.findall(r"[{;]\s*([^\s={};]+)\s*=", rest.text.lower()))
            if not targets or targets - {"out_put", "arret", "no_interp"}:
                raise line.error(
                    "A 'global' event resets the state, and only a smooth oscillator can be reduced. "
                    "Remove it, or model the reset with a fast variable."
                )
        elif keyword == "volterra":
            raise line.error(VOLTERRA)
        elif keyword == "export":
            for match in re.compile(NAME).finditer(rest.text, rest.text.rfind("{") + 1):
                name = rest.part(*match.span())
                self.exported[match[0].lower()] = Symbol("unsupported", name, rest, reason=_UNSUPPORTED[keyword])
        elif keyword in _UNSUPPORTED:
            self._in_markov_table = keyword == "markov"
            name = rest.part(0, len(re.split(r"[\s=]", rest.text, maxsplit=1)[0]))
            self._declare(Symbol("unsupported", name, rest, reason=_UNSUPPORTED[keyword]))

    def _set(self, rest: Span) -> None:
        if not (match := re.match(r"([^\s{]+)\s*\{([^}]*)\}", rest.text)):
            raise rest.error("A set cannot be read. Write set name {a=1, b=2}.")
        self.sets[match[1]] = list(_entries(rest.part(*match.span(2)), strict=False))

    def _declare(self, symbol: Symbol) -> None:
        name, key = symbol.name, symbol.name.text.lower()
        if key in RESERVED:
            raise name.error(f"'{name.text}' is built into XPPAUT, whatever its case. Choose another name.")
        if key in self.symbols:
            first = self.symbols[key].name
            raise name.error(f"'{first.text}' is already declared on line {first.line}; case is ignored. Rename one.")
        self.symbols[key] = symbol
        self._variables += symbol.kind == "variable"
        if self._variables > MAX_VARIABLES:
            raise name.error(f"The file has more than {MAX_VARIABLES} variables, which is the limit.")
        if len(self.symbols) - self._variables > MAX_NAMES:
            raise name.error(f"The file has more than {MAX_NAMES:,} parameters and definitions, which is the limit.")


def leading_number(value: Span) -> float:
    """What XPPAUT makes of a value: the number that it starts with, or 0."""
    match = SIGNED.match(value.text)
    number = float(match[0]) if match else 0.0
    if not math.isfinite(number):
        raise value.error("This number is too large.")
    return number


def plain_number(name: Span, value: Span) -> float:
    """A parameter's value. XPPAUT silently reads 1/2 as 1, so a formula is refused rather than guessed at."""
    number = leading_number(value)
    if value.text and not SIGNED.fullmatch(value.text):
        raise value.error(
            f"This is no plain number, and XPPAUT would read it as {number:g}. Write the number, "
            f"or a derived parameter on a line of its own: !{name.text}=…"
        )
    return number


def _uncommented(span: Span) -> Span:
    return span.part(0, len(span.text.partition("%")[0]))


def _entries(span: Span, strict: bool = True) -> Iterator[tuple[Span, Span]]:
    """The names and values in a list such as `a=1, b = 2 c`. A missing value is empty."""
    span = _uncommented(span)
    for match in _ENTRY.finditer(span.text):
        if strict and not re.fullmatch(NAME, match[1] or ""):
            reason = "A name is expected here. Write name=number, with a decimal point and no spaces in the number."
            raise span.error(reason, match.start())
        if strict and match[2] == "":
            raise span.error(f"The value of '{match[1]}' is missing. Add a number.", match.end())
        if match[1]:
            yield span.part(*match.span(1)), span.part(*(match.span(2) if match[2] else (0, 0)))


def _unreadable(text: str, word: str) -> str:
    if word[0] in "+-*/^()":
        return "This looks like the rest of an equation, which XPPAUT would skip. End the line above with \\."
    if word.lower() in ("mksol", "addtosol", "tracksol", "phsol"):
        return f"'{word}' belongs to XPPAUT's pH tools, which are not supported. Write the chemistry as equations."
    if re.match(rf"{NAME}''", text):
        return "Write a second-order equation as two of first order: x'=y and y'=…."
    hint = suggestion(word, (_KEYWORDS.keys() - {word.lower()}) | {"param"})
    return f"This is no XPPAUT statement.{hint} Write x'=…, name=…, par a=1 or init x=1, and start a comment with #."
