"""Building a model from the part of a file that its differential equations depend on."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace

from ...._expressions.autonomy import constant
from ...._expressions.equations import Equations
from ...._expressions.mistakes import EquationError
from ...._support import checks as check
from ...._support.checks import suggestion
from ...._support.progress import collecting_warnings, warn
from ...._support.vocabulary import how_to_set
from ....errors import AmhfError, ModelError
from ....models.model import Model
from ....reduction.phase_reduction import reduce
from ..protocol import Event, EventError, TimedSystem, autonomous_model, is_term, with_levels
from .declarations import EARLY_END, MEND_END, Declarations, Symbol
from .entries import SIGNED, leading_number, read_number
from .events import Global, felt_names
from .statements import Span
from .stimulated import with_stimulated
from .translation import Translator


def assemble(text: str, name: str, parameters: Mapping[str, float] | None = None) -> Model:
    """The model in the text of an .ode file, with `parameters` in place of the file's values."""
    declared = Declarations(text)
    try:
        given = _override(declared, {} if parameters is None else parameters)
        model, warnings = _Assembly(declared).model(name, given)
    except ModelError as error:
        if declared.early_end is None:
            raise
        finding = str(error).partition("\n")[0]
        raise declared.early_end.error(f"{EARLY_END} {MEND_END} What stands above it is refused. {finding}") from None
    warn([*declared.notes.messages(), *warnings])
    return model


def _override(declared: Declarations, parameters: Mapping[str, float]) -> dict[str, float]:
    """Put the values in place of the file's, and return them under the names as it spells them."""
    if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
        raise AmhfError("parameters must be a dict whose keys are names.")
    if len({name.lower() for name in parameters}) < len(parameters):
        raise ModelError("parameters gives one name twice, since an XPPAUT file ignores case. Remove one.")
    given = {}
    for name, value in parameters.items():
        symbol, number = declared.symbols.get(key := name.lower()), check.number(f"parameters[{name!r}]", value)
        given[symbol.name.text if symbol else name] = number
        if symbol and (key in declared.values or symbol.kind == "wiener"):
            declared.values[key] = number
            declared.symbols[key] = replace(symbol, kind="number" if symbol.kind == "number" else "parameter")
            declared.notes.withdraw(symbol.body)
        elif not (_is_input(symbol) if symbol else is_term(name)):
            known = [declared.symbols[other].name.text for other in declared.values]
            if symbol:
                kind = "a variable" if symbol.kind == "variable" else "no plain number"
                hint = f" It is {kind} (line {symbol.name.line})."
            else:
                hint = suggestion(name, known)
            choices = f" The choices are {', '.join(known)}." if 0 < len(known) <= 100 else ""
            raise ModelError(f"parameters: the file has no parameter {name!r}.{hint}{choices}")
    return given


def _is_input(symbol: Symbol) -> bool:
    """Whether it may be held at a level. A variable whose rate is 0 is there for events to switch."""
    return symbol.kind == "fixed" or (symbol.kind == "variable" and not symbol.body.text.strip("0."))


def _oscillates(model: Model) -> bool:
    try:
        with collecting_warnings():
            reduce(model)
    except AmhfError:
        return False
    return True


class _Assembly:
    def __init__(self, declared: Declarations) -> None:
        self._declared, self._symbols, self._translator = declared, declared.symbols, Translator(declared)
        self._variables = [key for key, symbol in self._symbols.items() if symbol.kind == "variable"]
        if not self._variables:
            raise ModelError("The file has no differential equation. It needs one for each variable, such as x'=y.")
        self._parameters = {
            symbol.name.text: declared.values[key]
            for key, symbol in self._symbols.items()
            if symbol.kind == "parameter"
        }
        self._texts: dict[str, str] = {}
        self._uses: dict[str, list[str]] = {}
        self._inputs: dict[str, list[int]] = {}

    def model(self, name: str, given: Mapping[str, float]) -> tuple[Model, list[str]]:
        felt = self._felt()
        variables = [key for key in self._variables if key in felt]
        needed = self._dependencies(sorted(felt))
        self._check_derived(needed)
        events = [(self._event(item, felt), item.line) for item in self._acting(felt)]
        keys = {self._translator.key(self._symbols[key]): key for key in needed}
        initial = self._initial() | {name.lower(): value for name, value in given.items()}
        start, total = self._declared.options.get("t0", 0.0), self._declared.options.get("total")
        system = TimedSystem(
            {self._symbols[key].name.text: self._texts[key] for key in variables},
            self._parameters,
            {self._symbols[key].name.text: initial[key] for key in variables if key in initial},
            self._definitions(needed),
            {native: self._symbols[key].name.line for native, key in keys.items()},
            [event for event, _ in events],
            start,
            start + total if total and total > 0 else None,
        )
        levels = {
            name: value
            for name, value in given.items()
            if name.lower() not in self._declared.values and name.lower() not in self._variables
        }
        try:
            model, warnings = autonomous_model(
                with_levels(system, levels),
                given=given,
                oscillates=_oscillates,
                name=name,
                presets=self._presets(variables),
                ignore_case=True,
            )
        except EquationError as error:
            raise (self._in_file(keys[error.key], error) if error.key in keys else error) from None
        except EventError as error:
            line = next(line for event, line in events if event.place == error.event.place)
            raise line.error(error.reason.replace("This event", "This 'global' event")) from None
        model, choice = with_stimulated(model)
        return model, [*warnings, *choice]

    def _felt(self) -> set[str]:
        """The symbols that the model needs. A variable in which an event only keeps a record is not among them."""
        targets = {name.text.lower(): name for event in self._declared.events for name, _ in event.assignments}
        for key, name in targets.items():
            if key not in self._symbols or self._symbols[key].kind not in ("variable", "parameter", "unsupported"):
                raise name.error(
                    f"A 'global' event can set only a variable or a parameter, and '{name.text}' is neither."
                )
        records = [key for key in self._variables if key in targets and key not in self._used_by(key)]
        roots = [key for key in self._variables if key not in records] or self._variables
        return felt_names(self._declared.events, roots, self._used_by)

    def _used_by(self, source: str | Span) -> set[str]:
        """All that a symbol or a formula uses, parameters included."""
        if isinstance(source, Span):
            self._translator.translate(Symbol("fixed", source, source))
        else:
            self._translate(source)
        direct = self._translator.used if isinstance(source, Span) else self._uses[source]
        return set(direct).union(*(self._uses[key] for key in self._dependencies(direct)))

    def _acting(self, felt: set[str]) -> Iterable[Global]:
        for event in self._declared.events:
            if any(name.text.lower() in felt for name, _ in event.assignments):
                yield event
            elif event.assignments:
                names = ", ".join(name.text for name, _ in event.assignments)
                reason = f"This event sets only {names}, which the other equations do not use, so they are left out."
                self._declared.notes.add(event.line, reason)

    def _event(self, event: Global, felt: set[str]) -> Event:
        def text(formula: Span) -> str:
            return self._translator.translate(Symbol("fixed", formula, formula))

        if event.direction == 0 and event.condition.text.lower() != "t":
            reason = (
                "With the sign 0, XPPAUT fires an event only if a step lands on the very zero of its condition, which "
                "is seldom. Here it fires at every zero. Write 1 or -1 to have the two agree."
            )
            self._declared.notes.add(event.line, reason, matters=True)
        acting = [(name.text.lower(), formula) for name, formula in event.assignments if name.text.lower() in felt]
        assignments = tuple((self._symbols[key].name.text, text(formula)) for key, formula in acting)
        return Event(text(event.condition), assignments, event.direction, in_turn=True, place=f"line {event.line.line}")

    def _translate(self, key: str) -> None:
        if key not in self._texts:
            self._texts[key] = self._translator.translate(self._symbols[key])
            self._uses[key], self._inputs[key] = self._translator.used, self._translator.inputs

    def _dependencies(self, roots: Iterable[str], known: Container[str] = ()) -> list[str]:
        """These symbols and all that they use, but for those `known`, in the file's order. Each is translated."""
        pending, found = list(roots), set()
        for key in pending:
            if key in found or key in known or self._symbols[key].kind == "parameter":
                continue
            found.add(key)
            self._translate(key)
            pending += self._uses[key]
        return [key for key in self._symbols if key in found]

    def _definitions(self, keys: Iterable[str]) -> dict[str, str]:
        symbols = {key: self._symbols[key] for key in keys if self._symbols[key].kind != "variable"}
        own = {self._translator.key(symbol): self._texts[key] for key, symbol in symbols.items()}
        return own | self._translator.helpers

    def _check_derived(self, keys: list[str]) -> None:
        """XPPAUT computes a derived parameter once, so one that names a variable or t does not follow it."""
        users: dict[str, set[str]] = {}
        for key in keys:
            for used in self._uses[key]:
                users.setdefault(used, set()).add(key)
        timed = [
            key
            for key in keys
            if self._symbols[key].kind != "function" or "t" not in map(str.lower, self._symbols[key].arguments)
        ]
        moving = [*self._variables, *(key for key in timed if re.search(r"\bt\b", self._texts[key]))]
        for key in moving:
            symbol = self._symbols[key]
            if symbol.kind == "derived":
                raise symbol.name.error(
                    f"The derived parameter '{symbol.name.text}' depends on a variable or on t, and XPPAUT would "
                    "freeze it at the start of a run. Remove the '!' to make it follow them."
                )
            moving += sorted(users.pop(key, ()))

    def _in_file(self, key: str, error: EquationError) -> ModelError:
        """The same refusal, showing the file's own line in place of its translation."""
        symbol, inputs = self._symbols[key], self._inputs[key]
        if symbol.kind == "wiener":
            advice = f"To leave the file as it is, use {how_to_set({symbol.name.text: 0})}."
            return symbol.name.error(f"{error.reason} {advice}")
        places = [match.start() for match in re.finditer(r"\bt\b|\bnoise\(", self._texts[key])]
        columns = dict(zip(places, inputs, strict=False))
        return symbol.body.error(error.reason, columns.get(error.column, 0))

    def _initial(self) -> dict[str, float]:
        """The initial values, with notes on those that XPPAUT reads differently from how they look."""
        given: dict[str, tuple[Span, Span]] = {}
        for name, value in self._declared.initial:
            key = name.text.lower()
            if key in self._variables:
                given[key] = name, value
            elif key not in self._declared.outputs and getattr(self._symbols.get(key), "kind", "") != "unsupported":
                hint = suggestion(key, [self._symbols[variable].name.text for variable in self._variables])
                reason = f"'{name.text}' has no differential equation, so it takes no initial value."
                raise name.error(reason + (hint or " Remove it."))
        # XPPAUT drops the spaces in a value too, unless it has a minus sign.
        plain = {
            key: leading_number(value if value.text.startswith("-") else value.closed_up())
            for key, (_, value) in given.items()
        }
        values = dict(plain)
        for name, formula in self._declared.initial_formulas.values():
            if (key := name.text.lower()) in self._variables:
                values[key] = self._evaluate(name, formula, plain)
                if (lost := given.pop(key, None)) and lost[0].line > name.line and plain[key] != values[key]:
                    reason = f"XPPAUT applies {name.source}(0) last, so {name.text} starts at {values[key]:g}."
                    self._declared.notes.add(lost[0], f"{reason} To use this value, write the range on an init line.")
        for key, (name, value) in given.items():
            if value.text and not SIGNED.fullmatch(value.text.rstrip(",;")):
                reason = (
                    f"The initial value of {name.text} is no plain number, and XPPAUT does not evaluate it, so "
                    f"{name.text} starts at {values[key]:g}. Write a number to start elsewhere."
                )
                self._declared.notes.add(name, reason)
        return values

    def _evaluate(self, name: Span, formula: Span, plain: Mapping[str, float]) -> float:
        """A range's initial value. XPPAUT works it out from the other initial values, with t and all formulas at 0."""
        text = self._translator.translate(Symbol("fixed", name, formula))
        moving = [key for key, symbol in self._symbols.items() if symbol.kind in ("variable", "fixed")]
        used = self._translator.used
        needed = self._dependencies(used, moving)
        values = {**self._parameters, **{self._symbols[key].name.text: plain.get(key, 0.0) for key in moving}, "t": 0.0}
        try:
            equations = Equations({self._translator.unused("start"): text}, self._definitions(needed), list(values), {})
        except EquationError as error:
            raise formula.error(error.reason) from None
        value = constant(equations.trees[0], list(values.values()))
        if value is None:
            value, cause = leading_number(formula), "is random or not finite"
        elif unset := [key for key in moving if key in used and key not in plain]:
            cause = f"is worked out while XPPAUT still has {self._symbols[unset[0]].name.text} at 0"
        else:
            return value
        reason = f"The initial value of {name.text} {cause}, so {name.text} starts at {value:g}."
        self._declared.notes.add(name, f"{reason} Write a number to start elsewhere.")
        return value

    def _presets(self, variables: list[str]) -> dict[str, dict[str, float]]:
        """The sets, without their options for plots and integrators. A set of nothing else is left out."""
        presets: dict[str, dict[str, float]] = {}
        for title, items in self._declared.sets.items():
            for name, value in items:
                symbol = self._symbols.get(name.text.lower())
                if symbol and (symbol.kind == "parameter" or name.text.lower() in variables):
                    presets.setdefault(title, {})[symbol.name.text] = read_number(name, value, self._declared.notes)
        return presets
