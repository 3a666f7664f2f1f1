"""Building a model from the part of a file that its differential equations depend on."""

import re
from collections.abc import Iterable

from ..._expressions.autonomy import constant
from ..._expressions.equations import Equations
from ..._expressions.mistakes import EquationError
from ..._support.checks import suggestion
from ..._support.progress import warn
from ...errors import ModelError
from ...models.model import Model
from .declarations import SIGNED, Declarations, Symbol, leading_number, plain_number
from .statements import Span, statements
from .translation import Translator


def assemble(text: str, name: str) -> Model:
    """The model in the text of an .ode file."""
    declared = Declarations()
    for statement, in_array in statements(text):
        declared.read(statement, in_array)
    return _Assembly(declared).model(name)


class _Assembly:
    def __init__(self, declared: Declarations) -> None:
        self._declared, self._symbols, self._translator = declared, declared.symbols, Translator(declared)
        self._variables = [key for key, symbol in self._symbols.items() if symbol.kind == "variable"]
        if not self._variables:
            raise ModelError("The file has no differential equation. It needs one for each variable, such as x'=y.")
        self._parameters = {
            symbol.name.text: plain_number(symbol.name, symbol.body)
            for symbol in self._symbols.values()
            if symbol.kind == "parameter"
        }
        self._texts: dict[str, str] = {}
        self._uses: dict[str, list[str]] = {}
        self._inputs: dict[str, list[int]] = {}

    def model(self, name: str) -> Model:
        needed = self._dependencies(self._variables)
        equations = {self._symbols[key].name.text: self._texts[key] for key in self._variables}
        keys = {self._translator.key(self._symbols[key]): key for key in needed}
        definitions = self._definitions(needed)
        initial, warnings = self._initial()
        try:
            model = Model(
                equations,
                self._parameters,
                initial,
                definitions=definitions,
                name=name,
                presets=self._presets(),
                ignore_case=True,
                lines={native: self._symbols[key].name.line for native, key in keys.items()},
            )
        except EquationError as error:
            raise (self._in_file(keys[error.key], error) if error.key in keys else error) from None
        self._check_derived(needed)
        warn(warnings)
        return model

    def _dependencies(self, roots: Iterable[str]) -> list[str]:
        """These symbols and all that they use, in the file's order. Each is translated on the way."""
        pending, found = list(roots), set()
        for key in pending:
            if key in found or self._symbols[key].kind == "parameter":
                continue
            found.add(key)
            if key not in self._texts:
                self._texts[key] = self._translator.translate(self._symbols[key])
                self._uses[key], self._inputs[key] = self._translator.used, self._translator.inputs
            pending += self._uses[key]
        return [key for key in self._symbols if key in found]

    def _definitions(self, keys: Iterable[str]) -> dict[str, str]:
        symbols = {key: self._symbols[key] for key in keys if self._symbols[key].kind != "variable"}
        own = {self._translator.key(symbol): self._texts[key] for key, symbol in symbols.items()}
        return own | self._translator.helpers

    def _check_derived(self, keys: list[str]) -> None:
        """XPPAUT computes a derived parameter once, so one that names a variable does not follow it."""
        users: dict[str, set[str]] = {}
        for key in keys:
            for used in self._uses[key]:
                users.setdefault(used, set()).add(key)
        moving = list(self._variables)
        for key in moving:
            symbol = self._symbols[key]
            if symbol.kind == "derived":
                raise symbol.name.error(
                    f"The derived parameter '{symbol.name.text}' depends on a variable, and XPPAUT would freeze "
                    "it at the start of a run. Remove the '!' to make it follow the variable."
                )
            moving += sorted(users.pop(key, ()))

    def _in_file(self, key: str, error: EquationError) -> ModelError:
        """The same refusal, showing the file's own line in place of its translation."""
        symbol, inputs = self._symbols[key], self._inputs[key]
        if symbol.kind == "wiener":
            return symbol.name.error(error.reason)
        places = [match.start() for match in re.finditer(r"\bt\b|\bnoise\(", self._texts[key])]
        columns = dict(zip(places, inputs, strict=False))
        return symbol.body.error(error.reason, columns.get(error.column, 0))

    def _initial(self) -> tuple[dict[str, float], list[str]]:
        """The initial values, and warnings about those that XPPAUT reads differently from how they look."""
        values: dict[str, float] = {}
        unevaluated: dict[str, tuple[Span, str]] = {}
        for name, value, is_formula in self._declared.initial:
            key = name.text.lower()
            if key not in self._variables:
                if key in self._declared.outputs or (key in self._symbols and self._symbols[key].kind == "unsupported"):
                    continue
                hint = suggestion(key, [self._symbols[variable].name.text for variable in self._variables])
                reason = f"'{name.text}' has no differential equation, so it takes no initial value."
                raise name.error(reason + (hint or " Remove it."))
            values[key] = leading_number(value)
            unevaluated.pop(key, None)
            if not value.text or SIGNED.fullmatch(value.text.rstrip(",;")):
                continue
            if is_formula and (result := self._evaluate(name, value)) is not None:
                values[key] = result
            else:
                cause = "is no constant" if is_formula else "is no plain number, and XPPAUT does not evaluate it"
                unevaluated[key] = name, cause
        return values, [
            f"Line {name.line}: the initial value of {name.text} {cause}, so {name.text} starts at {values[key]:g}. "
            "Write a number to start elsewhere."
            for key, (name, cause) in list(unevaluated.items())[:3]
        ]

    def _evaluate(self, name: Span, formula: Span) -> float | None:
        text = self._translator.translate(Symbol("fixed", name, formula))
        needed = self._dependencies(self._translator.used)
        if any(key in self._variables for key in needed):
            return None
        try:
            equations = Equations({name.text: text}, self._definitions(needed), list(self._parameters), {})
        except EquationError as error:
            raise formula.error(error.reason) from None
        return constant(equations.trees[0], list(self._parameters.values()))

    def _presets(self) -> dict[str, dict[str, float]]:
        """The sets, without their options for plots and integrators. A set of nothing else is left out."""
        presets: dict[str, dict[str, float]] = {}
        for title, entries in self._declared.sets.items():
            for name, value in entries:
                symbol = self._symbols.get(name.text.lower())
                if symbol and symbol.kind in ("parameter", "variable"):
                    presets.setdefault(title, {})[symbol.name.text] = plain_number(name, value)
        return presets
