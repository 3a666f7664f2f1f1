"""From the quantities of an SBML or CellML file to a model: their names, their values at the start, and the rest."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from ..._expressions.tree import FUNCTIONS, ZERO, Node, closure, holds, name, rewritten, walk
from ..._support.checks import SECONDS, suggestion
from ..._support.progress import warn
from ..._support.vocabulary import term
from ...errors import ModelError
from ...models.model import Model
from .listing import Event, Listing, names_in
from .markup import UNDEFINED, number, plain_value, refused
from .protocol.forcing import is_term, with_levels
from .protocol.remainder import autonomous
from .stimulated import best_to_stimulate


@dataclass
class Quantities:
    """The quantities of a file, each under a key, by which the trees name them.

    A key is the file's own name, or `owner.name` for a name that belongs to a reaction or a component. A quantity that
    we add has a key such as `x@amount`, and `x@rate` stands for the derivative of x.

    Attributes
    ----------
    rates, starts
        The derivative of each variable, and its initial value. A name in the latter stands for an initial value too.
    formulas, constants
        The quantities that follow others at all times, and those that are set at the start.
    functions
        The arguments and the body of each function.
    titles
        What the file calls a quantity for people to read.
    warnings
        What to say if the model needs the quantity with this key. The key "" is always needed.
    """

    name: str = ""
    source: str = ""
    time_unit: str = ""
    start: float = 0.0
    rates: dict[str, Node] = field(default_factory=dict)
    starts: dict[str, Node] = field(default_factory=dict)
    formulas: dict[str, Node] = field(default_factory=dict)
    constants: dict[str, Node] = field(default_factory=dict)
    functions: dict[str, tuple[list[str], Node]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    voltages: set[str] = field(default_factory=set)
    warnings: dict[str, str] = field(default_factory=dict)

    @property
    def trees(self) -> list[Node]:
        """All of them but the bodies of functions."""
        tables = self.rates, self.starts, self.formulas, self.constants
        return [*(tree for table in tables for tree in table.values()), *(t for e in self.events for t in e.trees)]

    def set_time_unit(self, seconds: float) -> None:
        """Take the unit of time that is this many seconds long, if a model can have it."""
        self.time_unit = next((unit for unit, length in SECONDS.items() if math.isclose(length, seconds)), "")
        if not self.time_unit:
            self.warnings[""] = (
                f"The file's unit of time is {seconds:g} s, which is none of {', '.join(SECONDS)}. "
                "Periods are in the file's unit, and are shown without a name for it."
            )


def assemble(file: Quantities, parameters: Mapping[str, float]) -> Model:
    """The model of a file. `parameters` replace the file's values before anything is worked out from those."""
    _complete(file)
    names = _Names(file)
    keys = names.parameter_keys(parameters)
    levels = {text: value for text, value in parameters.items() if text not in keys}
    for text, key in keys.items():
        if key in file.formulas and not holds(file.formulas[key], "refused"):
            levels[names[key]] = parameters[text]
        else:
            file.formulas.pop(key, None)
            file.warnings.pop(key, None)
            file.constants[key] = number(parameters[text])
    whole = _listing(file, names, levels)
    listing = whole.pruned()
    needed = {*listing.rates, *listing.reach(*listing.trees)}
    # The variables, and the constants that events set, start on numbers.
    moving = listing.rates.keys() | listing.targets
    starts = {names[key]: names[f"{key}@start"] for key in (*file.rates, *file.constants) if names[key] in moving}
    needed_at_start = whole.reach(*map(name, starts.values()))
    values = {quantity: _start_value(whole, quantity, start) for quantity, start in starts.items()}
    listing = replace(
        listing,
        initial={variable: values[variable] for variable in listing.rates},
        parameters={text: values.get(text, value) for text, value in listing.parameters.items() if text in needed},
    )
    warnings = [text for key, text in file.warnings.items() if not key or names[key] in needed | needed_at_start]
    warnings += [
        f"The piecewise formula of {text} has no <otherwise>, so the rates are not finite wherever none of its "
        "conditions holds. If that stops the search for a cycle, add an <otherwise> to the file."
        for text, tree in (*listing.rates.items(), *listing.definitions.items())
        if UNDEFINED in walk(tree)
    ]
    listing, notes = autonomous(with_levels(listing, levels), [names[key] for key in keys.values()])
    units = {names[key]: unit for key, unit in file.units.items() if unit}
    units = {text: unit for text, unit in units.items() if text in listing.rates or text in listing.parameters}
    model = listing.model(name=file.name, source=file.source, time_unit=file.time_unit, units=units)
    warn([*warnings, *notes])
    return model.replace(stimulated=best_to_stimulate(model, {names[key] for key in file.voltages}))


def _complete(file: Quantities) -> None:
    """Make a constant of each formula that is a plain number and each variable whose rate is 0, and add derivatives."""
    for key in [key for key, rate in file.rates.items() if plain_value(rate) == 0]:
        del file.rates[key]
        file.constants[key] = file.starts.pop(key)
    for key in [key for key, tree in file.formulas.items() if plain_value(tree) is not None]:
        file.constants[key] = file.formulas.pop(key)
    if not file.rates:
        raise ModelError("The file has no differential equation: nothing in it changes with time by a rate.")
    for key in sorted(names_in(*file.trees) - file.formulas.keys()):
        if (base := key.removesuffix("@rate")) != key:
            reason = (
                f"is the derivative of {base}, which has no rate of its own. Write that derivative out in the file."
            )
            file.formulas[key] = file.rates.get(base) or (ZERO if base in file.constants else refused(reason))


def _listing(file: Quantities, names: "_Names", levels: Mapping[str, float]) -> Listing:
    """All of the file in the model's names. Each quantity x that can change has its initial value as `x_start`."""
    switched = {key for event in file.events for key, _ in event.assignments} & file.constants.keys()
    bodies = {key: body for key, (_, body) in file.functions.items()}
    users: dict[str, list[str]] = {}
    for key, tree in (file.formulas | bodies).items():
        for used in names_in(tree):
            users.setdefault(used, []).append(key)
    timed = [key for key, tree in (file.formulas | bodies).items() if holds(tree, "time")]
    moving = closure([*file.rates, *switched, *timed], lambda key: users.get(key, ()))
    known = {"name": {*file.rates, *file.formulas, *file.constants}, "call": file.functions.keys()}

    def renamed(tree: Node, at_start: bool = False) -> Node:
        def change(node: Node) -> Node:
            if node.op not in known:
                return number(file.start) if at_start and node.op == "time" else node
            if node.text not in known[node.op]:
                return refused(
                    f"uses {'the function ' * (node.op == 'call')}{node.text!r}, which the file does not define."
                )
            return Node(node.op, node.args, names[node.text + "@start" * (at_start and node.text in moving)])

        return rewritten(tree, change)

    plain = {key: plain_value(tree) for key, tree in file.constants.items()}
    parameters = {key: value or 0.0 for key, value in plain.items() if value is not None or key in switched}
    definitions = {key: renamed(tree) for key, tree in (file.formulas | bodies).items()}
    definitions |= {key: renamed(tree, True) for key, tree in file.constants.items() if key not in parameters}
    for key, tree in (file.starts | file.constants | file.formulas | bodies).items():
        if key in moving:
            definitions[f"{key}@start"] = number(levels[names[key]]) if names[key] in levels else renamed(tree, True)
    events = [
        replace(e, condition=renamed(e.condition), assignments=tuple((names[k], renamed(v)) for k, v in e.assignments))
        for e in file.events
    ]
    return Listing(
        rates={names[key]: renamed(rate) for key, rate in file.rates.items()},
        initial={},
        parameters={names[key]: value for key, value in parameters.items()},
        definitions={names[key]: tree for key, tree in definitions.items()},
        arguments={
            names[key]: file.functions[base][0] for key in definitions if (base := key.removesuffix("@start")) in bodies
        },
        events=events,
        start=file.start,
    )


def _start_value(whole: Listing, quantity: str, start: str) -> float:
    """The value of the definition `start`, which is the initial value of `quantity`."""
    if (value := plain_value(whole.definitions[start])) is None:
        value = whole.constant(name(start), whole.start)
    if not math.isfinite(value):
        raise ModelError(
            f"The initial value of {quantity} is not finite. Check its formula for division by zero or a root of a "
            "negative number."
        )
    return value


class _Names:
    """Gives each key a name of our grammar. That is the file's own, unless two would then be the same."""

    def __init__(self, file: Quantities) -> None:
        self._file, self._names = file, dict[str, str]()
        self._taken = {"t"} if file.events or any(holds(tree, "time") for tree in file.trees) else set()
        keys = [key for key in (*file.rates, *file.formulas, *file.constants) if "@" not in key]
        uses, as_variable = Counter(map(_short, keys)), Counter(map(_short, file.rates))
        for key in keys:
            short = _short(key)
            alone = uses[short] == 1 or (key in file.rates and as_variable[short] == 1)
            if (alone or key == short) and short == _legal(short) and short not in self._taken:
                self._names[key] = self._claim(short)
        for key in keys:
            self[key]
        self._taken |= {*FUNCTIONS, "t"}

    def __getitem__(self, key: str) -> str:
        if key not in self._names:
            base, _, role = key.rpartition("@")
            self._names[key] = self._claim(_legal(f"{self[base]}_{role}" if base else key))
        return self._names[key]

    def parameter_keys(self, given: Iterable[str]) -> Mapping[str, str]:
        """The key of each parameter that a user names, by its name in the model, in the file, or with its owner.

        A formula counts too, since it may be an input to hold. A quoted term has no key, and is passed over.
        """
        file, meanings = self._file, dict[str, list[str]]()
        keys = [*file.constants, *file.rates, *file.formulas]
        # A kind of name counts only where no better kind matches.
        for spell in (self.__getitem__, str, _legal, _short, lambda key: file.titles.get(key, "")):
            found: dict[str, list[str]] = {}
            for key in keys:
                found.setdefault(spell(key), []).append(key)
            meanings = found | meanings
        chosen: dict[str, str] = {}
        for text in (text for text in given if text in meanings or not is_term(text)):
            key = self._parameter_key(text, meanings.get(text, []) if text else [])
            if key in chosen:
                raise ModelError(f"parameters: {chosen[key]!r} and {text!r} are the same parameter. Give one of them.")
            chosen[key] = text
        return {text: key for key, text in chosen.items()}

    def _parameter_key(self, text: str, keys: list[str]) -> str:
        file = self._file
        if len(keys) > 1:
            options = ", ".join(self[key] for key in keys[:12])
            raise ModelError(f"parameters: the file has more than one {text!r}. Choose from {options}.")
        if not keys:
            known = [self[key] for key in file.constants]
            options = f" The choices are {', '.join(known[:60])}{', …' * (len(known) > 60)}." if known else ""
            raise ModelError(f"parameters: the model has no {text!r}.{suggestion(text, known)}{options}")
        if keys[0] in file.rates:
            raise ModelError(
                f"parameters: {text!r} is a variable. To start it elsewhere, load the model and then "
                + term("call model.replace(initial={{**model.initial, {!r}: …}}).").format(self[keys[0]])
            )
        return keys[0]

    def _claim(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted


def _short(key: str) -> str:
    return key.rpartition(".")[2]


def _legal(text: str) -> str:
    return re.sub(r"\W|^(?=\d)|^$", "_", text)
