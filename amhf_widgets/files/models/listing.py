"""What a model file says, in terms that no longer depend on its format."""

import functools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..._expressions.equations import TOO_LARGE, Equations, check_size
from ..._expressions.evaluation import sampled, simplified
from ..._expressions.limits import MAX_SIZE
from ..._expressions.parser import EquationError, Mistake, error_at, parse
from ..._expressions.tree import Node, closure, holds, leaves, number, rewritten, walk, written
from ...errors import ModelError
from ...models.model import Model

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True)
class Event:
    """Assignments to variables and parameters, which are made when `condition` passes through zero.

    Attributes
    ----------
    title, place, offset
        What a refusal calls it, what a list of places calls it, and where it stands in `Listing.text`.
    direction
        1 fires as the condition turns from negative to positive, and -1 as it stops being positive.
        0 fires both ways, and at the start if the condition is zero there.
    is_armed
        Whether it also fires at the start if the condition is positive there.
    at_once
        The names whose new values hold for the assignments after theirs. The others change at the end.
    obstacle
        Why the event cannot be honoured, if it cannot. It goes on from the title.
    """

    condition: Node
    assignments: tuple[tuple[str, Node], ...]
    title: str
    place: str
    offset: int = 0
    direction: int = 1
    is_armed: bool = False
    at_once: frozenset[str] = frozenset()
    obstacle: str = ""

    @property
    def trees(self) -> list[Node]:
        """The condition and the new values."""
        return [self.condition, *(tree for _, tree in self.assignments)]

    def setting(self, names: Collection[str]) -> "Event":
        """The event with only its assignments to these names."""
        return replace(self, assignments=tuple(item for item in self.assignments if item[0] in names))


@dataclass(frozen=True)
class Listing:
    """Equations that may use the time, with events.

    The trees hold names that are not yet resolved. In a function's body an `argument` node stands for an argument. A
    `refused` node holds the reason why a formula cannot be read, which is raised only if the equations need it.

    Attributes
    ----------
    definitions, arguments
        The body of each quantity and function by its name, and the arguments of each function.
    start, end
        The time at which `initial` holds, and the time at which the file's own run stops, if it says.
    text, offsets
        The file, if its lines are worth showing, and where each rate and definition stands in it. The `column` of a
        node is such an offset too.
    """

    rates: Mapping[str, Node]
    initial: Mapping[str, float]
    parameters: Mapping[str, float]
    definitions: Mapping[str, Node]
    arguments: Mapping[str, Sequence[str]]
    events: Sequence[Event] = ()
    presets: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    start: float = 0.0
    end: float | None = None
    text: str = ""
    offsets: Mapping[str, int] = field(default_factory=dict)

    @property
    def trees(self) -> list[Node]:
        """Those of the rates and the events."""
        return [*self.rates.values(), *(tree for event in self.events for tree in event.trees)]

    @property
    def targets(self) -> set[str]:
        """The names that events set."""
        return {name for event in self.events for name, _ in event.assignments}

    def model(self, **details: Any) -> Model:
        """The listing as a model, with these other arguments. It must have no protocol."""
        equations, definitions = self._texts
        names = [name for name in (*self.rates, *self.definitions) if name in self.offsets]
        details |= {"definitions": definitions, "lines": {self._head(name): self.line(name) for name in names}}
        return Model(equations, self.parameters, self.initial, presets=self.presets, **details)

    def line(self, name: str) -> int:
        """The number of the line of a rate or a definition."""
        return self.text.count("\n", 0, self.offsets[name]) + 1

    def refusal(self, reason: str, offset: int) -> ModelError:
        """The error, with the file's own line and a caret if there is a text."""
        return error_at(self.text, offset, reason) if self.text else ModelError(reason)

    def reach(self, *trees: Node) -> set[str]:
        """The names that these trees use, directly or through definitions."""
        return closure(names_in(*trees), lambda name: self._uses.get(name, ()))

    def pruned(self, variables: Iterable[str] | None = None) -> "Listing":
        """The part on which these variables depend, which by default are all. What it cannot read is refused."""
        sources = {name: [rate] for name, rate in self.rates.items()}
        for event in self.events:
            for name, tree in event.assignments:
                sources.setdefault(name, []).extend([event.condition, tree])
        roots = self.rates if variables is None else variables
        felt = closure(roots, lambda name: self._uses.get(name) or names_in(*sources.get(name, ())))
        definitions = {name: tree for name, tree in self.definitions.items() if name in felt}
        check_size(len(self.rates), len(definitions))
        for name in (name for name in (*sources, *definitions) if name in felt):
            for node in walk(*sources.get(name) or [definitions[name]]):
                if node.op == "refused":
                    raise self.refusal(node.text.replace("{name}", name), node.column)
        return replace(
            self,
            rates={name: rate for name, rate in self.rates.items() if name in felt},
            initial={name: self.initial.get(name, 0.0) for name in self.rates if name in felt},
            definitions=definitions,
            events=[kept for event in self.events if (kept := event.setting(felt)).assignments],
        )

    def changed(self, change: Callable[[Node], Node]) -> "Listing":
        """The listing with `change` applied to the tree of each rate and each quantity."""
        definitions = {
            name: tree if name in self.arguments else change(tree) for name, tree in self.definitions.items()
        }
        return replace(self, rates={name: change(rate) for name, rate in self.rates.items()}, definitions=definitions)

    def with_parameters(self, values: Mapping[str, float]) -> "Listing":
        """The listing in which these names, whatever they were, are parameters."""
        rest = self._without(values)
        return replace(rest, parameters={**self.parameters, **values})

    def with_definitions(self, trees: Mapping[str, Node]) -> "Listing":
        """The listing in which these names, whatever they were, are defined quantities."""
        rest = self._without(trees)
        return replace(rest, definitions={**self.definitions, **trees})

    def with_fixed(self, names: Collection[str]) -> "Listing":
        """The listing in which the parameters among these names are constants that cannot be changed."""
        return self.with_definitions({name: number(value) for name, value in self.parameters.items() if name in names})

    def resolved(self, tree: Node) -> Node:
        """The tree with its definitions written out, and with indices for its variables and parameters."""
        try:
            return self._equations.resolved(tree)
        except Mistake as mistake:
            raise self.refusal(str(mistake), tree.column) from None

    def simplified(self, tree: Node) -> Node:
        """The resolved tree, with numbers for the parameters that no event sets, and without what they switch off."""
        return simplified(self.resolved(tree), self.fixed_values)

    def value(self, tree: Node, time: float, values: Mapping[str, float]) -> float:
        """The value of a tree, given those of the variables and parameters."""
        parameters, state = ([values[name] for name in names] for names in (self.parameters, self.rates))
        return float(sampled(self.resolved(tree), parameters, time, state))

    def constant(self, tree: Node, time: float) -> float:
        """The value of a tree that reads no variable, whatever the rest of the listing holds. Noise makes it NaN."""
        unused = "_" + max(["", *self.parameters, *self.definitions], key=len)
        simple = replace(self, rates={unused: tree}, events=[]).pruned().simplified(tree)
        return math.nan if holds(simple, "noise") else float(sampled(simple, (), time))

    @functools.cached_property
    def fixed_values(self) -> list[float | None]:
        """The value of each parameter, or None for one that an event sets."""
        targets = self.targets
        return [None if name in targets else value for name, value in self.parameters.items()]

    @functools.cached_property
    def _uses(self) -> dict[str, set[str]]:
        return {name: names_in(tree) for name, tree in self.definitions.items()}

    @functools.cached_property
    def _texts(self) -> tuple[dict[str, str], dict[str, str]]:
        definitions = {self._head(name): written(tree) for name, tree in self.definitions.items()}
        return {name: written(rate) for name, rate in self.rates.items()}, definitions

    @functools.cached_property
    def _equations(self) -> Equations:
        try:
            return Equations(*self._texts, list(self.parameters), {})
        except EquationError as error:  # it shows a text that the user never wrote
            name = error.key.partition("(")[0]
            raise self.refusal(f"In the formula for {name}: {error.reason}", self.offsets.get(name, 0)) from None

    def _head(self, name: str) -> str:
        return f"{name}({', '.join(self.arguments[name])})" if name in self.arguments else name

    def _without(self, names: Collection[str]) -> "Listing":
        tables: dict[str, Any] = {
            table: {name: item for name, item in getattr(self, table).items() if name not in names}
            for table in ("rates", "initial", "parameters", "definitions")
        }
        return replace(self, **tables)


def names_in(*trees: Node) -> set[str]:
    """The names of the quantities and functions that stand in these trees."""
    return {node.text for tree in trees for node in leaves(tree, "name", "call")}


def substituted(body: Node, arguments: Iterable[str], values: Iterable[Node]) -> Node:
    """The body of a function, with these values for its arguments."""
    given = dict(zip(arguments, values, strict=True))
    return rewritten(body, lambda node: given[node.text] if node.op == "argument" else node)


def template(text: str, **values: Node) -> Node:
    """The tree of one of our own formulas, with these trees in place of its names."""

    def change(node: Node) -> Node:
        return Node(node.text, node.args) if node.op == "call" else values[node.text] if node.op == "name" else node

    if (tree := rewritten(parse(text), change)).size > MAX_SIZE:  # a formula may repeat its arguments
        raise ModelError(TOO_LARGE)
    return tree


def in_loops(reads: Mapping[K, set[K]]) -> set[K]:
    """The variables that lie on a loop of two or more, or act on one, given those that the rate of each reads."""
    kept = set(reads)
    while (read := kept & set[K]().union(*(reads[variable] - {variable} for variable in kept))) < kept:
        kept = read
    return kept
