"""One XPPAUT expression as native text, with its names resolved whatever their case."""

import re
from collections.abc import Mapping

from ...._expressions.autonomy import constant
from ...._expressions.equations import Equations
from ...._expressions.limits import MAX_ARRAY, MAX_SIZE
from ...._expressions.mistakes import Mistake
from ...._expressions.tree import FUNCTIONS, Node
from ...._support.checks import suggestion
from ....errors import ModelError
from . import grammar
from .declarations import INTEGRAL, VOLTERRA, Declarations, Symbol
from .formulas import Formula, called, integer, joined, negated
from .precedence import captured_comparisons

_DELAY = "A delay makes the rates depend on the past, so the model cannot be reduced. Remove the delay."
_NO_DERIVATIVE = frozenset(["besselj", "bessely", "besseli", "lgamma", "poisson", "hom_bcs", "ishift", "set"])
# For a negative divisor XPPAUT's remainder is neither C's nor Python's.
_MODULO = "if(b > 0, mod(a, b), if(a < 0 & mod(a, b) != 0, mod(a, b) + b, mod(a, -b)))"


class Translator:
    """Translates the expressions of one file, and notes what each of them uses."""

    def __init__(self, declared: Declarations) -> None:
        self._symbols = declared.symbols | declared.exported
        self._outputs, self._constants = declared.outputs, declared.constants
        self._numbers = {
            symbol.name.text: repr(declared.values[key])
            for key, symbol in declared.symbols.items()
            if symbol.kind == "number"
        }
        self._work = 0
        self._notes = declared.notes
        self._misleading: dict[int, str] = {}
        """What to say of the last expression, by column."""
        self.helpers: dict[str, str] = {}
        """Definitions that the translations need beside the file's own."""
        self.used: list[str] = []
        """The symbols in the last expression."""
        self.inputs: list[int] = []
        """The column of each `t` and each random number in the last expression, in the order written out."""

    def key(self, symbol: Symbol) -> str:
        """The symbol's entry in a model's equations or definitions."""
        if symbol.kind == "function":
            return f"{self._function_name(symbol)}({', '.join(symbol.arguments)})"
        return symbol.name.text

    def translate(self, symbol: Symbol) -> str:
        """The native text of the symbol's expression."""
        self.used, self.inputs, self._misleading = [], [], {}
        if symbol.kind == "wiener":
            return "noise()"
        if symbol.kind == "number":
            return self._numbers[symbol.name.text].removesuffix(".0")
        if integral := INTEGRAL.search(symbol.body.text):
            raise symbol.body.error(VOLTERRA, integral.start())
        scope = {f"arg{place}": name for place, name in enumerate(symbol.arguments, 1)}
        scope = {key: name for key, name in scope.items() if key not in self._symbols}
        scope |= {name.lower(): name for name in symbol.arguments}
        try:
            text = self._formula(self._parsed(symbol.body.text, scope), scope, None).text
        except Mistake as mistake:
            raise symbol.body.error(str(mistake), mistake.column) from None
        for column, reason in self._misleading.items():
            self._notes.add(symbol.body.part(column), reason, matters=True)
        return text

    def _parsed(self, text: str, scope: Mapping[str, str]) -> Node:
        """The tree of a formula. XPPAUT drops every space first, even one inside a name or a number."""
        try:
            return grammar.parse(text)
        except Mistake as mistake:
            spaced = mistake
        columns = [*(match.start() for match in re.finditer(r"\S", text)), len(text)]

        def placed(node: Node) -> Node:
            column = columns[node.column]
            # A space between two names is far more often a missing operator.
            is_name = node.op in ("name", "call") and not text.startswith(node.text, column)
            if is_name and node.text.lower() not in {*scope, *self._symbols, *grammar.RESERVED}:
                raise spaced
            return Node(node.op, tuple(map(placed, node.args)), node.text, column)

        try:
            tree = grammar.parse("".join(text.split()))
        except Mistake as mistake:
            later = columns[mistake.column] > spaced.column
            raise (Mistake(str(mistake), columns[mistake.column]) if later else spaced) from None
        self._misleading[spaced.column] = (
            "XPPAUT drops the space here and joins what stands on its two sides, and so it is here. Remove the space, "
            "or write * to multiply."
        )
        return placed(tree)

    def _formula(self, node: Node, scope: Mapping[str, str], index: int | None) -> Formula:
        self._work += 1
        if self._work > 4 * MAX_SIZE:
            raise Mistake(f"Written out, the equations have more than {MAX_SIZE:,} terms, which is the limit.")
        if node.op == "number":
            return Formula(f"0{node.text}" if node.text.startswith(".") else node.text)
        if node.op == "index":
            if index is None:
                raise Mistake("i' counts the terms of sum(first, last)of(…), and means nothing outside.", node.column)
            return integer(index)
        if node.op == "name":
            return self._name(node, scope)
        if node.op == "call":
            return self._call(node, scope, index)
        if node.op == "sum":
            return self._sum(node, scope, index)
        first, *others = (self._formula(arg, scope, index) for arg in node.args)
        if node.op == "neg":
            return negated(first)
        if node.op == "not":
            return joined(first, "==", integer(0))
        if node.op == "if":
            if captured := next(captured_comparisons(node.args[0]), None):
                reading = first.text if len(first.text) < 200 else f"{first.text[:200]}…"
                self._misleading[captured.column] = (
                    f"XPPAUT compares before it does arithmetic, so this condition is read as {reading}. To compare "
                    "the whole of each side, put it in brackets, as in (x+y)<(a/2)."
                )
            return called("if", first, *others)
        for operator, other in zip(node.text.split(), others, strict=True):
            first = joined(first, operator, other)
        return first

    def _name(self, node: Node, scope: Mapping[str, str]) -> Formula:
        key = node.text.lower()
        if key in scope or key in ("t", "pi"):
            text = scope.get(key, key)
        elif key in grammar.BUILT_IN or (key in self._symbols and self._symbols[key].kind == "function"):
            raise Mistake(f"'{node.text}' is a function. Write {node.text}(…).", node.column)
        elif key in self._symbols:
            text = self._use(key, node).name.text
        elif key in self._outputs:
            reason = f"'{node.text}' is an aux output, which equations cannot use. Define it without 'aux'."
            raise Mistake(reason, node.column)
        else:
            hint = suggestion(key, [*scope.values(), *(symbol.name.text for symbol in self._symbols.values()), "pi"])
            raise Mistake(f"'{node.text}' is not defined.{hint or f' Declare it: par {node.text}=1.'}", node.column)
        if text == "t":
            self.inputs.append(node.column)
        return Formula(text)

    def _use(self, key: str, node: Node) -> Symbol:
        symbol = self._symbols[key]
        if symbol.kind == "unsupported":
            raise Mistake(f"'{node.text}' (line {symbol.name.line}) {symbol.reason}", node.column)
        self.used.append(key)
        return symbol

    def _call(self, node: Node, scope: Mapping[str, str], index: int | None) -> Formula:
        key = node.text.lower()
        symbol = self._use(key, node) if key in self._symbols else None
        expected = len(symbol.arguments) if symbol else grammar.BUILT_IN.get(key)
        if not expected:
            raise Mistake(self._no_function(node, symbol, scope), node.column)
        if len(node.args) != expected:
            plural = "" if expected == 1 else "s"
            raise Mistake(f"'{node.text}' takes {expected} argument{plural}, not {len(node.args)}.", node.column)
        if key == "shift":
            return self._shift(node, scope, index)
        args = [self._formula(arg, scope, index) for arg in node.args]
        if symbol:
            return called(self._function_name(symbol), *args)
        if key in ("ran", "normal"):
            self.inputs.append(node.column)
            noise = joined(args[-1], "*", called("noise"))
            return noise if key == "ran" else joined(args[0], "+", noise)
        if key == "mod" and (self._constant(args[1], scope) or 0) <= 0:
            name = self.unused("xppaut_mod")
            self.helpers[f"{name}(a, b)"] = _MODULO
            return called(name, *args)
        return called("floor" if key == "flr" else key, *args)

    def _no_function(self, node: Node, symbol: Symbol | None, scope: Mapping[str, str]) -> str:
        key = node.text.lower()
        earlier = [arg for arg in node.args if arg.text.startswith("-") and arg.args[0].text.lower() == "t"]
        if key in ("delay", "del_shft") or (symbol and symbol.kind == "variable" and earlier):
            return _DELAY
        if symbol or key in scope:
            return f"'{node.text}' is not a function. Write {node.text}*(…) to multiply."
        if key in _NO_DERIVATIVE:
            return f"XPPAUT's function '{key}' is not supported. Write the term with elementary functions."
        functions = [other.name.text for other in self._symbols.values() if other.kind == "function"]
        hint = suggestion(key, [*grammar.BUILT_IN, *functions]) or f" Define it: {node.text}(x)=…"
        return f"There is no function '{node.text}'.{hint}"

    def _sum(self, node: Node, scope: Mapping[str, str], index: int | None) -> Formula:
        first, last = (self._whole(arg, scope, index) for arg in node.args[:2])
        if last - first >= MAX_ARRAY:
            raise Mistake(f"This sum has more than {MAX_ARRAY:,} terms, which is the limit.", node.column)
        # XPPAUT has one counter, so after an inner sum the outer i' is no longer what it seems.
        if index is not None:
            raise Mistake("XPPAUT misreads a sum inside a sum. Give the inner sums names of their own.", node.column)
        total = None
        for count in range(first, last + 1):
            term = self._formula(node.args[2], scope, count)
            total = joined(total, "+", term) if total else term
        return total or integer(0)

    def _shift(self, node: Node, scope: Mapping[str, str], index: int | None) -> Formula:
        """shift(x, n) is the name declared n places after x."""
        origin, distance = node.args[0], self._whole(node.args[1], scope, index)
        key = origin.text.lower()
        if origin.op != "name" or key in scope or key not in self._symbols:
            raise Mistake("shift needs a declared name here, such as shift(x0, 1).", origin.column)
        kind = self._use(key, origin).kind
        # Variables and fixed quantities are numbered apart, but constants of all kinds share one list.
        alike = [name for name, symbol in self._symbols.items() if symbol.kind == kind]
        family = self._constants if key in self._constants else alike
        place = family.index(key) + distance
        if kind == "function" or not 0 <= place < len(family) or not family[place]:
            raise Mistake(f"No name of its kind lies {distance} places from '{origin.text}'.", node.column)
        first, last = sorted([place - distance, place])
        if not set(family[first : last + 1]) <= set(alike):
            self._misleading[node.column] = (
                "XPPAUT's shift counts parameters, numbers, derived parameters and noises together, in the file's "
                f"order, so this is {self._symbols[family[place]].name.text}."
            )
        if family[place] in scope:
            raise Mistake(f"This is '{family[place]}', which an argument hides. Rename the argument.", node.column)
        return Formula(self._use(family[place], node).name.text)

    def _whole(self, node: Node, scope: Mapping[str, str], index: int | None) -> int:
        value = self._constant(self._formula(node, scope, index), scope)
        if value is None:
            raise Mistake("This must be a constant. Write a number, or a name declared with 'number'.", node.column)
        return int(value)

    def _constant(self, formula: Formula, scope: Mapping[str, str]) -> float | None:
        names = set(re.findall(r"\w+", formula.text))
        if names & set(scope.values()):
            return None
        numbers = {name: self._numbers[name] for name in names & self._numbers.keys()}
        try:
            return constant(Equations({self.unused("value"): formula.text}, numbers | self.helpers, [], {}).trees[0])
        except ModelError:  # it names something that can change
            return None

    def _function_name(self, symbol: Symbol) -> str:
        """A user's `floor` or `noise` must not hide the built-in that a translation calls."""
        name = symbol.name.text
        return self.unused(name) if name in FUNCTIONS else name

    def unused(self, name: str) -> str:
        """A name like this one that the file does not have."""
        while name in self._symbols:
            name += "_"
        return name
