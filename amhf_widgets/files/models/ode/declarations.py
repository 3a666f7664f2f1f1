"""What each statement of a file declares. Expressions stay as text until an equation needs them."""

import math
import re
from dataclasses import dataclass
from typing import Literal, cast

from ...._expressions.parser import NAME, NUMBER
from ...._support.checks import suggestion
from .statements import Notes, Span, entries, statements

Kind = Literal["variable", "parameter", "number", "derived", "fixed", "function", "wiener", "unsupported"]

BUILT_IN: dict[str, int] = {
    **dict.fromkeys(["exp", "log", "ln", "log10", "sqrt", "erf", "erfc", "abs", "sign", "heav", "flr"], 1),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "ran"], 1),
    **dict.fromkeys(["atan2", "min", "max", "mod", "normal", "shift"], 2),
}
"""The functions that can be translated, with the number of arguments that each takes."""
RESERVED = frozenset([*BUILT_IN, "t", "pi", "if", "then", "else", "not", "delay"])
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
        "variable": rf"(?:({NAME})\s*['′’]|d({NAME})\s*/\s*d\s*\w+)",
        "initial": rf"({NAME})\(\s*0\s*\)",
        "map": rf"({NAME})\(\s*t\s*\+\s*1\s*\)",
        "function": rf"({NAME})\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)",
        "derived": rf"!\s*({NAME})",
        "fixed": rf"({NAME})",
    }.items()
}
EARLY_END = "XPPAUT takes a line whose first word starts with d for 'done', and reads no further."
MEND_END = "If this is a comment, start it with #."
_NAME_EXPECTED = "A name is expected here. Write name=number, with a decimal point and no spaces in the number."
_TERM = re.compile(r"[-+]\s*[\w(.]|[*/^]\s*([\d(.]|\w+\s*[-+*/^(]\s*[\w(.])")
_STOP = re.compile(r"d[^\s=/'(]*(\s+[^\s=]|$)", re.IGNORECASE)
_UNSUPPORTED = {
    "markov": "is a Markov variable, which jumps at random. Replace it with a parameter or a differential equation.",
    "table": "is a table, and the reduction needs exact derivatives. Write it as a function.",
    "special": "is a 'special' array operation, which is not supported. Write its terms out, or use sum(…)of(…).",
    "solve": "is fixed by an algebraic equation (a DAE), which is not supported. Write it as an explicit formula.",
    "export": "is computed by an external library (export), which is never run. Write it as a formula.",
}
# The usual spellings of each keyword, and what must follow for the line to be that statement and not prose.
_KEYWORDS = {
    "par": (r"p|pa[a-z]*", ""),
    "init": (r"i|in[a-z]*", r"=|^\w+$"),
    "number": (r"n|nu[a-z]*", ""),
    "wiener": (r"w|w[ie][a-z]*", ""),
    "aux": (r"a|au\w*", "="),
    "set": (r"set?", r"\{"),
    "global": (r"g|gl[a-z]*", r"\{"),
    "markov": (r"m|ma\w*", r"^\S+\s+\d"),
    "table": (r"t|ta\w*", r"^\S+\s+(%|@|\S+$)"),
    "special": (r"sp\w*", "="),
    "solve": (r"so\w*", r"=|^\w+$"),
    "volterra": (r"v|vo\w*", "="),
    "export": (r"ex\w*", r"\{"),
    "bdry": (r"b|b[dno]\w*", ""),
    "only": (r"on\w*|op\w*", ""),
}
# XPPAUT looks only at the first letter or two of a keyword.
_BY_LETTERS = {"p": "par", "i": "init", "n": "number", "w": "wiener", "g": "global", "se": "set"}


@dataclass(frozen=True)
class Symbol:
    """A declared name. `body` is its value or expression, and `reason` says why it is unsupported, if it is."""

    kind: Kind
    name: Span
    body: Span
    arguments: tuple[str, ...] = ()
    reason: str = ""


class Declarations:
    """The symbols of a file by lower-case name, in its order, with its values, events and sets."""

    def __init__(self, text: str) -> None:
        self.symbols: dict[str, Symbol] = {}
        self.values: dict[str, float] = {}
        """Of each parameter and number."""
        self.outputs: set[str] = set()
        self.constants: list[str] = []
        """XPPAUT's one list of parameters, numbers, derived parameters and noises. A stray word has a place too."""
        self.initial: list[tuple[Span, Span]] = []
        self.initial_formulas: dict[tuple[str, str], tuple[Span, Span]] = {}
        """From lines such as x[1..n](0)=…, by range and element. A range that is repeated keeps its first place."""
        self.sets: dict[str, list[tuple[Span, Span]]] = {}
        self.exported: dict[str, Symbol] = {}
        self.events: list[Span] = []
        self.options: dict[str, float] = {}
        """The start `t0` and the length `total` of a run, if the file gives them."""
        self.notes = Notes()
        self.early_end: Span | None = None
        """A line that XPPAUT takes for `done`, though more follows."""
        self._bare: dict[str, Span] = {}
        self._in_markov_table = False
        lines = statements(text, self.notes)
        for place, (line, in_block) in enumerate(lines):
            if _STOP.match(line.text) and not any(head.match(line.text) for head in _HEADS.values()):
                if place + 1 < len(lines):
                    self.early_end = line
                    self.notes.add(line, f"{EARLY_END} The rest is not read here either. {MEND_END}", matters=True)
                break
            self._read(line, in_block)
        self._drop_stray_words()

    def _read(self, line: Span, in_block: bool) -> None:
        """Take in one statement, refusing at once what rules out a reduction."""
        if self._in_markov_table and line.text.startswith("{"):
            return
        self._in_markov_table = False
        for kind, pattern in _HEADS.items():
            if head := pattern.match(line.text):
                return self._equation(kind, line, head, in_block)
        if line.text.startswith("@"):
            self._options(line.part(1))
        # A constraint matters only through its `solve` variable, which is refused where it is used.
        elif not re.match(r"0\s*=|end$", line.text, re.IGNORECASE):
            self._command(line)

    def _options(self, rest: Span) -> None:
        for name, value in entries(rest):
            key = name.text.lower()
            if value and key.startswith("meth") and value.text.lower().startswith("d"):
                raise value.error(_MAP)
            if value and key == "t0" and value.offsets[0] > name.offsets[-1] + 1:
                self.notes.add(name, "XPPAUT skips an option with spaces around its =, and so it is here. Remove them.")
            elif value and key in ("t0", "total") and SIGNED.match(value.text):
                self.options[key] = leading_number(value)

    def _equation(self, kind: str, line: Span, head: re.Match[str], in_block: bool) -> None:
        name, body = line.part(*head.span(1 if head[1] else 2)), line.part(head.end())
        if kind == "map":
            raise line.error(_MAP)
        if kind == "variable" and head[2] and not re.search(r"/\s*dt\s*=$", head[0], re.IGNORECASE):
            self.notes.add(line, f"XPPAUT takes this for d{name.text}/dt, and so it is here.")
        if kind == "initial":
            self._start(name, body.uncommented(), in_block)
        elif kind == "function":
            arguments = tuple(re.findall(NAME, head[2]))
            if head[2].lower() == "t" and (integral := INTEGRAL.search(body.text)):
                raise body.error(VOLTERRA, integral.start())
            if len({argument.lower() for argument in arguments}) < len(arguments):
                raise line.error("Two arguments have the same name; case is ignored. Rename one.", head.start(2))
            self._declare(Symbol("function", name, body, arguments))
        else:
            self._declare(Symbol(cast(Kind, kind), name, body))

    def _start(self, name: Span, value: Span, in_block: bool) -> None:
        if in_block or "[" not in name.source:
            self.initial.append((name, value))
        elif ".." in name.source:
            self.initial_formulas[name.source, name.text] = name, value
        else:
            reason = f"XPPAUT skips an initial value with a single index, and so it is here. Write {name.text}(0)=…"
            self.notes.add(name, reason)

    def _command(self, line: Span) -> None:
        word = line.text.split(maxsplit=1)[0]
        rest = line.part(len(word))
        keyword, usual = _keyword(word, rest.text)
        if keyword is None:
            return self._skip(line, word)
        if not usual:
            self.notes.add(line, f"XPPAUT goes by the start of a keyword, so '{word}' is read as '{keyword}'.")
        if keyword in ("par", "number", "wiener"):
            self._constants(cast(Kind, "parameter" if keyword == "par" else keyword), rest)
        elif keyword == "init":
            for name, value in entries(rest):
                if not re.fullmatch(NAME, name.text):
                    raise name.error(_NAME_EXPECTED)
                self.initial.append((name, value or name.part(0, 0)))
        elif keyword == "aux":
            self.outputs.add(rest.text.partition("=")[0].strip().lower())
        elif keyword == "set":
            self._set(rest)
        elif keyword == "global":
            self.events.append(line)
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

    def _skip(self, line: Span, word: str) -> None:
        """Pass over what XPPAUT passes over, unless the model would plainly not be the author's without it."""
        if _TERM.match(line.text) and not re.search(r"\w\s+\w", line.text):
            raise line.error(
                "This looks like the rest of an equation, which XPPAUT would skip. End the line above with \\."
            )
        if word.lower() in ("mksol", "addtosol", "tracksol", "phsol"):
            reason = (
                f"'{word}' belongs to XPPAUT's pH tools, which are not supported. Write the chemistry as equations."
            )
            raise line.error(reason)
        if re.match(rf"{NAME}''", line.text):
            raise line.error("Write a second-order equation as two of first order: x'=y and y'=….")
        hint = suggestion(word, {*_KEYWORDS, "param"} - {word.lower()}) if "=" in line.text else ""
        forms = "Write x'=…, name=…, par a=1 or init x=1, and start a comment with #."
        if re.search(r"[=/'′’(]", word) and re.match(r"[\w!]", word):
            raise line.error(f"This is no XPPAUT statement.{hint} {forms}")
        reason = f"This is no statement, so it is skipped, as XPPAUT skips it.{hint} {forms}"
        self.notes.add(line, reason, matters="=" in line.text)

    def _constants(self, kind: Kind, rest: Span) -> None:
        """The entries of a `par`, `number` or `wiener` line. XPPAUT makes a constant of any word there."""
        for name, value in entries(rest):
            key = name.text.lower()
            if name.text.isdigit() and re.search(r"\d,$", name.file[max(0, name.offsets[0] - 2) : name.offsets[0]]):
                raise name.error(_NAME_EXPECTED)  # a decimal comma
            if value and re.fullmatch(rf"{NAME}\(0\)", name.text):
                reason = "XPPAUT takes no initial value from a line of parameters, so this is left out."
                self.notes.add(name, f"{reason} To use it, write {name.text}={value.text} on a line of its own.")
                self.constants.append("")
            elif not re.fullmatch(NAME, name.text) or (value is None and (key in self.symbols or key in RESERVED)):
                self._stray(name)
                self.constants.append("")
            else:
                self._declare(Symbol(kind, name, value or name.part(0, 0)))
                if kind != "wiener":
                    self.values[key] = read_number(name, value, self.notes) if value else 0.0
                    self._bare |= {} if value else {key: name}

    def _stray(self, word: Span) -> None:
        self.notes.add(word, f"'{word.text}' is not of the form name=number and sets nothing, so it is left out.")

    def _drop_stray_words(self) -> None:
        """A name without a value is a parameter at 0 if a formula uses it. Otherwise it is a unit or a remark."""
        if not self._bare:
            return
        texts = [symbol.body.text for symbol in self.symbols.values()] + [event.text for event in self.events]
        texts += [name.text for items in self.sets.values() for name, _ in items]
        used = set(re.findall(NAME, " ".join(texts).lower()))
        for key in self._bare.keys() - used if "shift" not in used else ():
            self._stray(self.symbols.pop(key).name)
            del self.values[key]

    def _set(self, rest: Span) -> None:
        if not (match := re.match(r"([^\s{]+)\s*\{([^}]*)\}", rest.text)):
            raise rest.error("A set cannot be read. Write set name {a=1, b=2}.")
        self.sets[match[1]] = [(name, value) for name, value in entries(rest.part(*match.span(2))) if value]

    def _declare(self, symbol: Symbol) -> None:
        name, key = symbol.name, symbol.name.text.lower()
        if key in RESERVED:
            raise name.error(f"'{name.text}' is built into XPPAUT, whatever its case. Choose another name.")
        if key in self._bare:
            self._stray(self._bare.pop(key))
            del self.symbols[key], self.values[key]
        if key in self.symbols:
            first = self.symbols[key].name
            raise name.error(f"'{first.text}' is already declared on line {first.line}; case is ignored. Rename one.")
        self.symbols[key] = symbol
        if symbol.kind in ("parameter", "number", "derived", "wiener"):
            self.constants.append(key)


def leading_number(value: Span) -> float:
    """What XPPAUT makes of a value: the number that it starts with, or 0."""
    match = SIGNED.match(value.text)
    number = float(match[0]) if match else 0.0
    if not math.isfinite(number):
        raise value.error("This number is too large.")
    return number


def read_number(name: Span, value: Span, notes: Notes) -> float:
    """A parameter's value as XPPAUT reads it, with a warning if that is not how it looks: 1/2 is 1."""
    number = leading_number(value)
    if not value.text:
        notes.add(name, f"The value of {name.text} is missing, so it is 0, as in XPPAUT. Add a number.", matters=True)
    elif not SIGNED.fullmatch(value.text):
        reason = (
            f"This is no plain number, and XPPAUT does not evaluate it, so {name.text} is {number:.12g} here as it is "
            f"there. If you mean another value, write it as a number, or as !{name.text}=… on a line of its own."
        )
        notes.add(value, reason, matters=True)
    return number


def _keyword(word: str, rest: str) -> tuple[str | None, bool]:
    """The statement that XPPAUT takes this for, if any, and whether `word` is a usual spelling of its keyword."""
    found = next((name for name, (form, _) in _KEYWORDS.items() if re.fullmatch(form, word, re.IGNORECASE)), None)
    usual = found is not None
    if not usual and "=" in rest and not re.search(r"[=/'(]", word):
        found = _BY_LETTERS.get(word[:1].lower()) or _BY_LETTERS.get(word[:2].lower())
    return (found if found and re.search(_KEYWORDS[found][1], rest) else None), usual
