"""From the bytes of an .ode file to its model."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

from ...._expressions.limits import MAX_FILE_SIZE
from ...._expressions.tree import Node, holds, name
from ...._support.checks import suggestion
from ...._support.progress import warn
from ....errors import ModelError
from ....models.model import Model
from ...inputs import decoded
from ..listing import Event, Listing, names_in, template
from ..protocol.forcing import is_term, with_levels
from ..protocol.remainder import autonomous
from ..stimulated import with_first_stimulated
from .declarations import EARLY_END, MEND_END, SIGNED, Declarations, Symbol, leading_number, read_number
from .formulas import MODULO, Translator
from .statements import Span, written_out

_GLOBAL = re.compile(r"\S+\s+([-+]?[01])\s+(?:\{([^{}]+)\}\s*|([^{}]+))\{([^{}]*)\}[^{}]*")
_OUTPUT_ONLY = ("out_put", "arret", "no_interp")


def read_ode(content: bytes, file: PurePath, parameters: Mapping[str, float]) -> Model:
    """The model in an .ode file, with `parameters` in place of the file's values."""
    declared = Declarations(text := _text(content, file.name))
    try:
        given = _override(declared, parameters)
        listing = _Reader(declared, text).listing(given)
        plain = {symbol.name.text for symbol in declared.symbols.values() if symbol.kind != "fixed"}
        levels = {key: value for key, value in given.items() if key not in plain}
        listing, warnings = autonomous(with_levels(listing, levels), given)
        model, choice = with_first_stimulated(listing.model(name=file.stem, ignore_case=True))
    except ModelError as error:
        if declared.early_end is None:
            raise
        finding = str(error).partition("\n")[0]
        raise declared.early_end.error(f"{EARLY_END} {MEND_END} What stands above it is refused. {finding}") from None
    warn([*declared.notes.messages(), *warnings, *choice])
    return model


def _text(content: bytes, filename: str) -> str:
    if len(content) > MAX_FILE_SIZE:
        raise ModelError(f"{filename} is larger than {MAX_FILE_SIZE:,} bytes, which is the limit for a model.")
    text = re.sub(r"\r\r?\n|\r", "\n", decoded(content)).rstrip("\x1a\0")  # Ctrl-Z ends a file from DOS
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise ModelError(f"{filename} holds binary data, not text. Save the model as a plain-text .ode file.")
    if not text.strip():
        raise ModelError(f"{filename} is empty. It needs an equation for each variable, such as x'=y.")
    return text.replace("−", "-").replace("\ufeff", "")


def _override(declared: Declarations, parameters: Mapping[str, float]) -> dict[str, float]:
    """Put the values in place of the file's, and return them under the names as it spells them."""
    if len({text.lower() for text in parameters}) < len(parameters):
        raise ModelError("parameters gives one name twice, since an XPPAUT file ignores case. Remove one.")
    given = {}
    for text, value in parameters.items():
        symbol = declared.symbols.get(key := text.lower())
        given[symbol.name.text if symbol else text] = value
        if symbol and (key in declared.values or symbol.kind == "wiener"):
            declared.values[key] = value
            declared.symbols[key] = replace(symbol, kind="number" if symbol.kind == "number" else "parameter")
            declared.notes.withdraw(symbol.body)
        elif not (_is_input(symbol) if symbol else is_term(text)):
            known = [declared.symbols[other].name.text for other in declared.values]
            if symbol:
                kind = "a variable" if symbol.kind == "variable" else "no plain number"
                hint = f" It is {kind} (line {symbol.name.line})."
            else:
                hint = suggestion(text, known)
            choices = f" The choices are {', '.join(known)}." if 0 < len(known) <= 100 else ""
            raise ModelError(f"parameters: the file has no parameter {text!r}.{hint}{choices}")
    return given


def _is_input(symbol: Symbol) -> bool:
    """Whether it may be held at a level. A variable whose rate is 0 is there for events to switch."""
    return symbol.kind == "fixed" or (symbol.kind == "variable" and not symbol.body.text.strip("0."))


class _Reader:
    """Makes the listing of a file's declarations."""

    def __init__(self, declared: Declarations, text: str) -> None:
        self._declared, self._symbols, self._translator = declared, declared.symbols, Translator(declared)
        self._variables = [key for key, symbol in self._symbols.items() if symbol.kind == "variable"]
        if not self._variables:
            raise ModelError("The file has no differential equation. It needs one for each variable, such as x'=y.")
        self._named = named = {self._translator.name(symbol): symbol for symbol in self._symbols.values()}
        kinds = {key: symbol.kind for key, symbol in named.items() if symbol.kind != "unsupported"}
        trees = {key: self._translator.definition(named[key]) for key in kinds if kinds[key] != "parameter"}
        start, total = declared.options.get("t0", 0.0), declared.options.get("total", 0.0)
        modulo = template(MODULO, a=Node("argument", text="a"), b=Node("argument", text="b"))
        self._whole = Listing(
            rates={key: tree for key, tree in trees.items() if kinds[key] == "variable"},
            initial={},
            parameters={key: declared.values[key.lower()] for key in kinds if key not in trees},
            definitions={key: trees[key] for key in trees if kinds[key] != "variable"}
            | {self._translator.modulo: modulo},
            arguments={key: named[key].arguments for key in trees if kinds[key] == "function"}
            | {self._translator.modulo: ("a", "b")},
            start=start,
            end=start + total if total > 0 else None,
            text=text,
            offsets={key: symbol.name.offsets[0] for key, symbol in named.items()},
        )

    def listing(self, given: Mapping[str, float]) -> Listing:
        """The part that the equations depend on. A variable in which an event only keeps a record is left out."""
        whole = replace(self._whole, events=[*map(self._event, self._declared.events)])
        records = {key for key in whole.targets & whole.rates.keys() if key not in whole.reach(whole.rates[key])}
        listing = whole.pruned(whole.rates.keys() - records or None)
        self._check_derived(listing)
        acting = {event.offset for event in listing.events}
        for line, event in zip(self._declared.events, whole.events, strict=True):
            self._note_event(line, event, event.offset in acting)
        initial = self._initial() | {key.lower(): value for key, value in given.items()}
        initial = {key: initial.get(key.lower(), 0.0) for key in listing.rates}
        return replace(listing, initial=initial, presets=self._presets([*listing.parameters, *listing.rates]))

    def _event(self, line: Span) -> Event:
        """That of `global sign condition {name=formula; …}`, without the assignments that only steer the output."""
        if not (match := _GLOBAL.fullmatch(line.text)):
            raise line.error(
                "This 'global' event cannot be read. Write global 1 condition {x=1; y=2}, with 1, 0 or -1."
            )
        if setter := re.search(r"\bset\s*\(", line.text, re.IGNORECASE):  # it changes more than the name before it
            raise line.error("XPPAUT's function 'set' is not supported. Write name=formula for each.", setter.start())
        assignments = []
        for piece in re.compile(r"[^;\s][^;]*").finditer(line.text, *match.span(4)):
            for item in written_out(line.part(*piece.span())):
                head, equals, _ = item.text.partition("=")
                if not equals:
                    raise item.error("Each action of a 'global' event is written name=formula.")
                if (target := "".join(head.split())).lower() in _OUTPUT_ONLY:
                    continue
                symbol = self._symbols.get(target.lower())
                if not symbol or symbol.kind not in ("variable", "parameter", "unsupported"):
                    raise item.error(
                        f"A 'global' event can set only a variable or a parameter, and '{target}' is neither."
                    )
                assignments.append((symbol.name.text, self._translator.tree(item.part(len(head) + 1))))
        return Event(
            self._translator.tree(line.part(*match.span(2 if match[2] else 3))),
            tuple(assignments),
            title="This 'global' event",
            place=f"line {line.line}",
            offset=line.offsets[0],
            direction=int(match[1]),
            at_once=frozenset(self._whole.rates),
        )

    def _note_event(self, line: Span, event: Event, is_acting: bool) -> None:
        if event.assignments and not is_acting:
            names = ", ".join(target for target, _ in event.assignments)
            reason = f"This event sets only {names}, which the other equations do not use, so they are left out."
            self._declared.notes.add(line, reason)
        elif is_acting and event.direction == 0 and event.condition.op != "time":
            reason = (
                "With the sign 0, XPPAUT fires an event only if a step lands on the very zero of its condition, "
                "which is seldom. Here it fires at every zero. Write 1 or -1 to have the two agree."
            )
            self._declared.notes.add(line, reason, matters=True)

    def _check_derived(self, listing: Listing) -> None:
        """XPPAUT computes a derived parameter once, so one that names a variable or t does not follow it."""
        derived = [
            key for key, symbol in self._named.items() if symbol.kind == "derived" and key in listing.definitions
        ]
        for key in (key for key in derived if holds(listing.resolved(name(key)), "variable", "time")):
            raise self._named[key].name.error(
                f"The derived parameter '{key}' depends on a variable or on t, and XPPAUT would freeze it at the start "
                "of a run. Remove the '!' to make it follow them."
            )

    def _initial(self) -> dict[str, float]:
        """The initial values, with notes on those that XPPAUT reads differently from how they look."""
        given: dict[str, tuple[Span, Span]] = {}
        for target, value in self._declared.initial:
            key = target.text.lower()
            if key in self._variables:
                given[key] = target, value
            elif key not in self._declared.outputs and getattr(self._symbols.get(key), "kind", "") != "unsupported":
                hint = suggestion(key, [self._symbols[variable].name.text for variable in self._variables])
                reason = f"'{target.text}' has no differential equation, so it takes no initial value."
                raise target.error(reason + (hint or " Remove it."))
        # XPPAUT drops the spaces in a value too, unless it has a minus sign.
        plain = {
            key: leading_number(value if value.text.startswith("-") else value.closed_up())
            for key, (_, value) in given.items()
        }
        values = dict(plain)
        for target, formula in self._declared.initial_formulas.values():
            if (key := target.text.lower()) in self._variables:
                values[key] = self._evaluate(target, formula, plain)
                if (lost := given.pop(key, None)) and lost[0].line > target.line and plain[key] != values[key]:
                    reason = f"XPPAUT applies {target.source}(0) last, so {target.text} starts at {values[key]:g}."
                    self._declared.notes.add(lost[0], f"{reason} To use this value, write the range on an init line.")
        for key, (target, value) in given.items():
            if value.text and not SIGNED.fullmatch(value.text.rstrip(",;")):
                reason = (
                    f"The initial value of {target.text} is no plain number, and XPPAUT does not evaluate it, so "
                    f"{target.text} starts at {values[key]:g}. Write a number to start elsewhere."
                )
                self._declared.notes.add(target, reason)
        return values

    def _evaluate(self, target: Span, formula: Span, plain: Mapping[str, float]) -> float:
        """A range's initial value. XPPAUT works it out from the other initial values, with t and all formulas at 0."""
        tree = self._translator.tree(formula)
        moving = [key for key, symbol in self._named.items() if symbol.kind in ("variable", "fixed")]
        listing = self._whole.with_parameters({key: plain.get(key.lower(), 0.0) for key in moving})
        value = listing.constant(tree, 0.0)
        if not math.isfinite(value):
            value, cause = leading_number(formula), "is random or not finite"
        elif unset := sorted(key for key in names_in(tree).intersection(moving) if key.lower() not in plain):
            cause = f"is worked out while XPPAUT still has {unset[0]} at 0"
        else:
            return value
        reason = f"The initial value of {target.text} {cause}, so {target.text} starts at {value:g}."
        self._declared.notes.add(target, f"{reason} Write a number to start elsewhere.")
        return value

    def _presets(self, names: list[str]) -> dict[str, dict[str, float]]:
        """The sets, without their options for plots and integrators. A set of nothing else is left out."""
        presets: dict[str, dict[str, float]] = {}
        spellings = {key.lower(): key for key in names}
        for title, items in self._declared.sets.items():
            for target, value in items:
                if key := spellings.get(target.text.lower()):
                    presets.setdefault(title, {})[key] = read_number(target, value, self._declared.notes)
        return presets
