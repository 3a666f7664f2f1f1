"""Building a model from the part of a listing that its differential equations depend on."""

import graphlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...._expressions import limits
from ...._expressions.autonomy import constant
from ...._expressions.equations import Equations
from ...._expressions.mistakes import EquationError
from ...._expressions.sampling import sampled
from ...._expressions.tree import Node
from ...._support.progress import checkpoint, warn
from ....errors import ModelError
from ....models.model import Model
from ..protocol import Event, TimedSystem, autonomous_model, with_levels
from . import mathml
from .listing import Listing, TimedEvent
from .naming import Names
from .stimulated import choose_stimulated
from .writing import as_text

_JUST_AFTER_START = 1e-12


def assemble(listing: Listing, parameters: Mapping[str, float]) -> Model:
    """The model of a listing. `parameters` replace the file's values before anything is worked out from those."""
    try:
        return _Assembly(listing, parameters).model()
    except RecursionError:
        raise ModelError(f"The formulas are nested more than {limits.MAX_DEPTH} deep, which is the limit.") from None


class _Assembly:
    def __init__(self, listing: Listing, given: Mapping[str, float]) -> None:
        self._listing = listing
        _settle_constants(listing)
        if not listing.rates:
            raise ModelError("The file has no differential equation: nothing in it changes with time by a rate.")
        if len(listing.rates) > limits.MAX_VARIABLES:
            raise ModelError(
                f"The model has {len(listing.rates):,} variables, and the limit is {limits.MAX_VARIABLES}."
            )
        self._names = Names(listing)
        keys = self._names.parameter_keys(given)
        self._given = [self._names[key] for key in keys.values()]
        self._levels = {name: value for name, value in given.items() if name not in keys}
        for name, key in keys.items():
            if key in listing.formulas and listing.formulas[key].op == "refused":  # a level replaces what is unread
                del listing.formulas[key]
                for event in listing.events:
                    event.assignments.pop(key, None)
            elif key in listing.formulas:
                self._levels[self._names[key]] = given[name]
                continue
            listing.derived.pop(key, None)
            listing.warnings.pop(key, None)
            listing.parameters[key] = mathml.number(given[name])
        self._switched = {key for event in listing.events for key in event.assignments}
        for key in [key for key in listing.derived if key in self._switched]:
            listing.parameters[key] = listing.derived.pop(key)
        self._trees: dict[str, Node] = {}
        self._moves: dict[str, bool] = {}
        self._values: dict[str, float] = {}
        self._used = {""}

    def model(self) -> Model:
        listing, names = self._listing, self._names
        rates = {key: self._resolved(rate) for key, rate in listing.rates.items()}
        parameters, definitions, felt = self._with_events(rates)
        events = [each for event in felt for each in self._spelled(event, parameters, definitions)]
        equations = {names[key]: as_text(rate, names) for key, rate in rates.items()}
        initial = {names[key]: self._value(key, listing.starts[key]) for key in rates}
        system = TimedSystem(equations, parameters, initial, definitions, events=events)
        Equations(equations, definitions, list(parameters), {})  # any later mistake is forcing
        try:
            model, notes = autonomous_model(
                with_levels(system, self._levels),
                given=self._given,
                name=listing.name,
                source=listing.source,
                time_unit=listing.time_unit,
            )
        except EquationError as error:  # the user never wrote the text that it shows
            raise ModelError(error.reason) from None
        trees = Equations(model.equations, model.definitions, list(model.parameters), {}).trees
        volts = {names[key] for key in rates if key in listing.voltages}
        voltages = [index for index, name in enumerate(model.variables) if name in volts]
        units = {names[key]: unit for key, unit in listing.units.items() if unit}
        warn([*(message for key, message in listing.warnings.items() if key in self._used), *notes])
        return model.replace(
            stimulated=model.variables[choose_stimulated(trees, list(model.parameters.values()), voltages)],
            units={name: unit for name, unit in units.items() if name in model.equations or name in model.parameters},
        )

    def _with_events(self, rates: Mapping[str, Node]) -> tuple[dict[str, float], dict[str, str], list[TimedEvent]]:
        """The context of the rates, and the events with only those assignments that the rates come to feel."""
        roots, count = dict(rates), -1
        while len(roots) > count:
            count, (parameters, definitions), felt = len(roots), self._context(roots), []
            for index, event in enumerate(self._listing.events):
                acting = {
                    key: self._resolved(tree)
                    for key, tree in event.assignments.items()
                    if key in rates or (key in self._listing.parameters and self._names[key] in parameters)
                }
                if acting:
                    felt.append(replace(event, trigger=self._resolved(event.trigger), assignments=acting))
                    roots |= {f"{key}@event{index}": tree for key, tree in acting.items()}
                    roots[f"{next(iter(acting))}@trigger{index}"] = felt[-1].trigger
        return parameters, definitions, felt

    def _spelled(self, event: TimedEvent, parameters: dict[str, float], definitions: dict[str, str]) -> Iterator[Event]:
        """The event as the protocol takes it. That sees no crossing at the very start, so one there is added."""
        names, test = self._names, as_text(event.trigger, self._names)
        assignments = [(names[key], as_text(tree, names)) for key, tree in event.assignments.items()]
        rates = {names[key]: "0" for key in self._listing.rates}
        tree = Equations(rates | {names["trigger@"]: test}, definitions, list(parameters), {}).trees[-1]
        starts = np.array([self._value(key, self._listing.starts[key]) for key in self._listing.rates])
        speeds = np.array([mathml.plain_value(rate) or 0.0 for rate in self._listing.rates.values()])  # of clocks
        at_start, after = (
            sampled(tree, [*parameters.values()], time, [*starts + speeds * time]) for time in (0, _JUST_AFTER_START)
        )
        if not event.was_true if at_start else after:
            yield Event("t", assignments, direction=0, place=event.place)
        yield Event(f"if({test}, 1, -1)", assignments, place=event.place)

    def _context(self, roots: Mapping[str, Node]) -> tuple[dict[str, float], dict[str, str]]:
        """The parameters and definitions that these trees need. Whatever was refused among them is raised here."""
        listing, names = self._listing, self._names
        pending, uses, spelled = list(roots.items()), dict[str, set[str]](), dict[str, str]()
        found: dict[str, None] = {}
        for owner, tree in pending:
            checkpoint()
            self._used.add(owner)
            for node in mathml.walk(tree):
                self._check(owner, node)
                if node.op == "spelled":
                    spelled[mathml.HEADS[node.text]] = mathml.SPELLED_OUT[mathml.HEADS[node.text]]
                elif node.op in ("name", "call") and (key := node.text) not in listing.rates:
                    uses.setdefault(owner, set()).add(key)
                    if key not in found and key not in listing.parameters:
                        pending.append((key, self._tree(key)))
                    found[key] = None
            if len(found) > limits.MAX_NAMES:
                raise ModelError(f"The limit is {limits.MAX_NAMES:,} parameters and definitions.")
        try:
            graphlib.TopologicalSorter(uses).prepare()
        except graphlib.CycleError as error:
            raise self._circular(error.args[1][:-1]) from None
        parameters = {names[key]: self._value(key, tree) for key, tree in listing.parameters.items() if key in found}
        in_order = [key for key in (*listing.formulas, *listing.derived, *found) if key in found]
        definitions = dict(self._definition(key) for key in dict.fromkeys(in_order) if key not in listing.parameters)
        return parameters, definitions | spelled

    def _check(self, owner: str, node: Node) -> None:
        listing, shown = self._listing, self._names[owner.partition("@")[0]]
        if node.op == "refused":
            raise ModelError(f"'{shown}' {node.text.replace('{name}', shown)}")
        if node == mathml.UNDEFINED:
            listing.warnings[owner] = (
                f"The piecewise formula of {shown} has no <otherwise>, so the rates are not finite wherever none of "
                "its conditions holds. If that stops the search for a cycle, add an <otherwise> to the file."
            )
        elif node.op == "call" and node.text.partition("@")[0] not in listing.functions:
            raise ModelError(f"'{shown}' calls the function {node.text!r}, which the file does not define.")
        elif node.op == "name" and not self._exists(node.text.partition("@")[0]):
            raise ModelError(f"'{shown}' uses {node.text.partition('@')[0]!r}, which the file does not define.")

    def _exists(self, key: str) -> bool:
        listing = self._listing
        return any(key in table for table in (listing.rates, listing.formulas, listing.parameters, listing.derived))

    def _circular(self, keys: Iterable[str]) -> ModelError:
        shown = ", ".join(dict.fromkeys(self._names[key.partition("@")[0]] for key in keys))
        return ModelError(
            f"The formulas for {shown} depend on themselves. That is an algebraic equation, which cannot be reduced. "
            "Solve it for one of them in the file."
        )

    def _definition(self, key: str) -> tuple[str, str]:
        if (function := self._listing.functions.get(key.partition("@")[0])) is None:
            return self._names[key], as_text(self._tree(key), self._names)
        arguments: dict[str, str] = {}
        for argument in function[0]:
            name = re.sub(r"\W|^(?=\d)", "_", argument)
            while name in ("t", "pi", *arguments.values()):
                name += "_"
            arguments[argument] = name
        head = f"{self._names[key]}({', '.join(arguments.values())})"
        return head, as_text(self._tree(key), self._names, arguments)

    def _tree(self, key: str) -> Node:
        """The formula of a quantity or function that is neither a variable nor a parameter."""
        if key not in self._trees:
            listing, (base, _, role) = self._listing, key.rpartition("@")
            if key == mathml.UNDEFINED.text:
                tree = Node("sqrt", (mathml.number(-1),))
            elif key in listing.functions:
                tree = listing.functions[key][1]
            elif key in listing.formulas:
                tree = self._resolved(listing.formulas[key])
            elif key in listing.derived:
                tree = self._at_start(listing.derived[key])
            elif role == "rate":
                tree = self._resolved(listing.rates[base])
            elif self._names[base] in self._levels:
                tree = mathml.number(self._levels[self._names[base]])
            else:
                tree = self._at_start(listing.starts.get(base) or listing.parameters.get(base) or self._tree(base))
            self._trees[key] = tree
        return self._trees[key]

    def _resolved(self, tree: Node) -> Node:
        """The tree with a name for each derivative that it uses."""

        def change(node: Node) -> Node:
            if node.op != "rate":
                return node
            if node.text in self._listing.rates:
                return mathml.name(f"{node.text}@rate")
            if not self._exists(node.text):
                return mathml.name(node.text)
            if self._is_moving(node.text):
                return mathml.refused(
                    f"uses the derivative of {self._names[node.text]}, which is given by a formula and not by a rate. "
                    "Write that derivative out in the file."
                )
            return mathml.ZERO

        return mathml.rewritten(tree, change)

    def _at_start(self, tree: Node) -> Node:
        """The tree's value at time zero, as a formula of the parameters."""

        def change(node: Node) -> Node:
            if node.op in ("name", "call") and self._is_moving(node.text):
                return Node(node.op, node.args, f"{node.text}@start")
            return mathml.ZERO if node.op == "time" else node

        return mathml.rewritten(self._resolved(tree), change)

    def _is_moving(self, key: str) -> bool:
        """Whether a quantity or function depends on the state, on time or on events."""
        listing = self._listing
        if key in listing.rates or key in self._switched or key.endswith("@rate"):
            return True
        if key not in self._moves and (key in listing.formulas or key in listing.functions):
            self._moves[key] = True  # a circular formula ends here, and is refused if it is needed
            tree = listing.formulas[key] if key in listing.formulas else listing.functions[key][1]
            self._moves[key] = any(
                node.op == "time" or (node.op in ("name", "call", "rate") and self._is_moving(node.text))
                for node in mathml.walk(tree)
            )
        return self._moves.get(key, False)

    def _value(self, key: str, tree: Node) -> float:
        """The number that a parameter or a variable starts with."""
        self._used.add(key)
        if (plain := mathml.plain_value(tree)) is not None:
            return plain
        if key not in self._values:
            tree = self._at_start(tree)
            parameters, definitions = self._context({f"{key}@value": tree})
            equation = {self._names[f"{key}@value"]: as_text(tree, self._names)}
            value = constant(Equations(equation, definitions, list(parameters), {}).trees[0], [*parameters.values()])
            if value is None:
                raise ModelError(
                    f"The initial value of {self._names[key]} is not finite. Check its formula, "
                    f"{as_text(tree, self._names)[:200]}, for division by zero or a root of a negative number."
                )
            self._values[key] = value
        return self._values[key]


def _settle_constants(listing: Listing) -> None:
    """Make a parameter of each formula that is a plain number, and a constant of each variable whose rate is 0."""
    for key in [key for key, rate in listing.rates.items() if mathml.plain_value(rate) == 0]:
        del listing.rates[key]
        listing.derived[key] = listing.starts.pop(key)
    for table in (listing.formulas, listing.derived):
        for key in [key for key, tree in table.items() if mathml.plain_value(tree) is not None]:
            listing.parameters[key] = table.pop(key)
