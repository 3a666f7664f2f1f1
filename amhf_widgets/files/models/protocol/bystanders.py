"""Forcing that never reaches the oscillator: a running average, a paced synapse that is shut, a train of zero kicks."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...._expressions.autonomy import acting_leaves, active_input, constant
from ...._expressions.equations import Equations
from ...._expressions.mistakes import Mistake
from ...._expressions.parser import parse
from ...._expressions.tree import Node, holds, leaves
from ...._support.vocabulary import how_to_set
from .clocks import targets, used_definitions
from .report import listed
from .system import Event, TimedSystem


class Shielded(NamedTuple):
    """A system without its bystanders, the warning about that, and the parameters that must now keep their values."""

    system: TimedSystem
    warning: str
    frozen: Mapping[str, float]


def without_bystanders(system: TimedSystem, stimulated: str) -> Shielded | None:
    """The system without the driven variables and the events that act on no loop of variables. None if it has none.

    A second oscillator is never left out, since it may be the one that the user means.
    """
    try:
        links = _Links(system)
    except Mistake:
        return None
    if not (kept := links.in_loops()):
        return None
    kept |= {stimulated} & system.equations.keys()
    while True:
        events = [event for event in system.events if links.changed_by(event) & kept]
        wider = kept.union(*(links.read_by(name) for name in kept), *map(links.named_in, events))
        if wider == kept:
            break
        kept = wider
    idle = [event for event in system.events if event not in events]
    driven = (links.timed() | set[str]().union(*map(links.changed_by, idle))) - kept
    while readers := {name for name in system.equations.keys() - kept - driven if links.read_by(name) & driven}:
        driven |= readers
    if not (driven or idle):
        return None

    equations = {name: text for name, text in system.equations.items() if name not in driven}
    frozen = {name: value for name, value in system.parameters.items() if name in links.shutters(driven, idle)}
    constants = {name: system.initial.get(name, 0.0) for name in system.equations if name in driven} | frozen
    definitions = {**system.definitions, **{name: repr(float(value)) for name, value in constants.items()}}
    definitions = used_definitions(
        [*equations.values(), *(text for each in events for text in each.texts)], definitions
    )
    simpler = replace(
        system,
        equations=equations,
        parameters={name: value for name, value in system.parameters.items() if name not in frozen},
        initial={name: value for name, value in system.initial.items() if name in equations},
        definitions=definitions,
        lines={key: line for key, line in system.lines.items() if key in equations or key in definitions},
        events=events,
    )
    parts = [*(name for name in system.equations if name in driven), *(event.place for event in idle)]
    warning = f"What is driven in time, or by events, but has no effect on the oscillator is left out: {listed(parts)}."
    if frozen:
        warning += (
            f" That rests on {listed(f'{name} = {value:g}' for name, value in frozen.items())}, which can now be "
            f"changed only in the file, or with {how_to_set({next(iter(frozen)): '…'})}."
        )
    return Shielded(simpler, warning, frozen)


class _Links:
    """Which names act on which, at the present values of the parameters that no event changes."""

    def __init__(self, system: TimedSystem) -> None:
        equations = Equations(system.equations, system.definitions, list(system.parameters), system.lines)
        self._names = {"variable": list(system.equations), "parameter": list(system.parameters)}
        self._values, self._set = list(system.parameters.values()), targets(system)
        self._rates = {name: self._loosened(tree) for name, tree in zip(system.equations, equations.trees, strict=True)}
        self._trees = {
            text: self._loosened(equations.resolved(parse(text))) for event in system.events for text in event.texts
        }
        self._reads = {name: self._inputs(rate) for name, rate in self._rates.items()}

    def read_by(self, name: str) -> set[str]:
        return self._reads.get(name, set())

    def in_loops(self) -> set[str]:
        """The variables that lie on a loop of two or more, or act on one."""
        kept = set(self._rates)
        while (read := kept & set[str]().union(*(self._reads[name] - {name} for name in kept))) < kept:
            kept = read
        return kept

    def timed(self) -> set[str]:
        return {name for name, rate in self._rates.items() if active_input([rate], self._values, ["time"])}

    def changed_by(self, event: Event) -> set[str]:
        """The names that an event sets, but for those to which it adds zero."""
        return {name for name, text in event.assignments if not self._adds_zero(name, self._trees[text])}

    def named_in(self, event: Event) -> set[str]:
        """All that must stay if this event does."""
        read = {leaf.text for text in event.texts for leaf in leaves(self._trees[text], "variable")}
        return read | {name for name, _ in event.assignments}

    def shutters(self, driven: Collection[str], idle: Collection[Event]) -> set[str]:
        """The parameters whose values keep these names and events from acting on the rest."""
        found: set[str] = set()
        for name, rate in self._rates.items():
            for product in leaves(rate, "*") if name not in driven else ():
                if any(leaf.text in driven for leaf in leaves(product, "variable")):
                    found.update(self._in_zeros(product))
        for name, text in (item for event in idle for item in event.assignments):
            if self._adds_zero(name, self._trees[text]):
                found.update(self._in_zeros(self._trees[text]))
        return found

    def _loosened(self, node: Node) -> Node:
        """The tree with a `variable` leaf, which holds its name, for each variable and each parameter that is set."""
        if node.op in self._names:
            name = self._names[node.op][int(node.text)]
            return Node("variable", text=name) if node.op == "variable" or name in self._set else node
        return Node(node.op, tuple(map(self._loosened, node.args)), node.text)

    def _inputs(self, node: Node) -> set[str]:
        return {leaf.text for leaf in acting_leaves(node, self._values) if leaf.op == "variable"}

    def _adds_zero(self, name: str, tree: Node) -> bool:
        terms = [term for term in (tree.args if tree.op == "+" else [tree]) if constant(term, self._values) != 0]
        return terms == [Node("variable", text=name)]

    def _in_zeros(self, node: Node) -> Iterator[str]:
        if holds(node, "variable", "time", "noise"):
            for arg in node.args:
                yield from self._in_zeros(arg)
        elif constant(node, self._values) == 0:
            yield from (self._names["parameter"][int(leaf.text)] for leaf in leaves(node, "parameter"))
