"""What the equations become at late times, and the inputs that keep them from settling."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._expressions.equations import NOISE
from ...._expressions.evaluation import constant, sampled, simplified, tidied
from ...._expressions.tree import (
    ARITHMETIC,
    TIME,
    ZERO,
    Node,
    closure,
    holds,
    indices,
    name,
    number,
    rewritten,
    walk,
    written,
)
from ...._support.vocabulary import how_to_set
from ....errors import ModelError
from ..listing import Event, Listing, in_loops, names_in, substituted
from .switches import later_times, rest_of


class _Late(NamedTuple):
    """What a tree is from the time `after` on: in the file's names, and simplified at the parameters' values."""

    tree: Node
    simple: Node
    after: float = -math.inf


class Settling:
    """The rates of a listing that has no events, once each function of time has settled on a number.

    The smallest such parts are replaced, so an amplitude that stays on remains a parameter. A switch at `horizon` or
    later is taken never to happen. Forcing that never ends is refused.

    Attributes
    ----------
    listing
        The equations that remain.
    after
        The time from which they hold.
    """

    def __init__(self, listing: Listing, now: float, horizon: float) -> None:
        self._listing, self._now, self._horizon = listing, now, horizon
        self._known: dict[Node, _Late] = {}
        self._definitions = dict(listing.definitions)
        self._levels: dict[Node, float] = {}
        rates = {variable: self._late(rate) for variable, rate in listing.rates.items()}
        self.after = max(now, *(late.after for late in rates.values()))
        if forced := [rate for rate in listing.rates.values() if not self._has_stopped_changing(rate)]:
            raise self._refusal([found for rate in forced for found in self._inputs(rate)])
        trees = {variable: late.tree for variable, late in rates.items()}
        self.listing = replace(listing, rates=trees, definitions=self._definitions)

    def deciding(self) -> set[str]:
        """The parameters that decide a level, as the sign of tau does that of exp(-t/tau). No slider may move them."""
        found, parameters = set(), self._listing.parameters
        for node, level in self._levels.items():
            for key in self._listing.reach(node) & parameters.keys():
                for other in (side * 1e6 * (abs(parameters[key]) + 1) for side in (1, -1)):
                    tree = simplified(self._listing.resolved(node), [*{**parameters, key: other}.values()])
                    rest = None if holds(tree, "variable") else rest_of(tree, self._now)
                    if rest is None or rest.level != level:
                        found.add(key)
        return found

    def _late(self, node: Node) -> _Late:
        if node not in self._known:
            simple = self._listing.simplified(node)
            self._known[node] = self._settled(node) if holds(simple, "time") else _Late(node, simple)
        return self._known[node]

    def _settled(self, node: Node) -> _Late:
        if node.op == "time":
            return _Late(node, TIME)
        if node.op == "name":
            late = self._late(self._listing.definitions[node.text])
            self._definitions[node.text] = late.tree
            return late if late.tree.op == "number" else late._replace(tree=node)
        parts = [self._late(arg) for arg in node.args]
        tree, simple = tidied(node.op, [part.tree for part in parts]), tidied(node.op, [part.simple for part in parts])
        if closed := [part for part in parts if node.op in ("*", "&") and part.simple == ZERO]:
            parts = [min(closed, key=lambda part: part.after)]
        elif node.op == "if" and parts[0].simple.op == "number":
            parts = [parts[0], parts[2 if parts[0].simple == ZERO else 1]]
        after = max(part.after for part in parts)
        if not holds(simple, "time") or holds(simple, "variable", "noise"):
            return _Late(tree, simple, after)
        rest = rest_of(simple, self._now)
        if rest and rest.after >= self._horizon:
            rest = rest_of(simple, self._now, self._horizon)
        if rest is None:
            return _Late(tree, simple, after)
        self._levels[node] = rest.level
        return _Late(number(rest.level), number(rest.level), max(after, rest.after))

    @np.errstate(all="ignore")
    def _has_stopped_changing(self, rate: Node) -> bool:
        """Whether the file's own rate agrees with what is left of it. A part that fades may hide one that grows."""
        late, whole, start = self._late(rate), self._listing.simplified(rate), self._listing.start
        if holds(late.simple, "time") or late.simple == whole:
            return not holds(late.simple, "time")
        after = max(late.after, self._now)
        before = after - later_times(0, after - start)
        times = later_times(after + 1e-9 * abs(after) + 1e-20, min(self._horizon, after + 100 * (after - start)))
        probe = np.array([*self._listing.initial.values()]) * 1.013 + 0.007  # a gate at 0 or 1 would hide a term
        for state in (probe.tolist(), (-probe).tolist()):
            found, expected = sampled(whole, (), times[times > after], state), sampled(late.simple, (), 0, state)
            scale = np.nan_to_num(np.abs(sampled(whole, (), before, state)), posinf=0).max()
            if not (np.isnan(found) | np.isclose(found, expected, rtol=1e-8, atol=1e-8 * scale)).all():
                return False
        return True

    def _inputs(self, node: Node) -> list[Node]:
        """The functions of time alone that keep a tree from settling. They are named quantities where it has such."""
        listing = self._listing
        args = [listing.definitions[node.text]] if node.op == "name" else node.args
        timed = [arg for arg in args if holds(listing.simplified(arg), "time")]
        lasting = [arg for arg in timed if holds(self._late(arg).simple, "time")]
        inner = [found for arg in lasting or timed for found in self._inputs(arg)]
        # The time under another name, or the time of day, is not what the user means by the input.
        clock = ("time", "number", "mod", "floor", *ARITHMETIC)
        are_named = all(
            each.op == "name" and any(part.op not in clock for part in walk(listing.simplified(each))) for each in inner
        )
        is_moving = holds(listing.resolved(node), "variable", "noise")
        return inner if is_moving or node.op in ARITHMETIC or (inner and are_named) else [node]

    def _refusal(self, inputs: list[Node]) -> ModelError:
        """As an example it gives the levels at which the inputs most often stay together, if they ever stay."""
        times = np.random.default_rng(0).uniform(self._now, min(self._horizon, self._now + 1e6), 1000)
        samples = np.column_stack([sampled(self._listing.simplified(each), (), times) for each in inputs])
        rows, counts = np.unique(samples + 0.0, axis=0, return_counts=True)
        row = rows[counts.argmax()]
        stays = counts.max() > 1 and np.isfinite(row).all()
        levels = {written(each): f"{level:.12g}" if stays else "…" for each, level in zip(inputs, row, strict=True)}
        return self._listing.refusal(how_to_hold(levels), path_to(self._listing, inputs[0], "time")[-1].column)


def how_to_hold(levels: Mapping[str, str]) -> str:
    """The refusal of these inputs, with the levels as an example."""
    return (
        f"The model depends on time (forcing) through {' and '.join(levels)}, and only a free oscillator can be "
        f"reduced. Hold {'each' if len(levels) > 1 else 'it'} at a level of your choice, as in {how_to_set(levels)}."
    )


def path_to(listing: Listing, node: Node, kind: str) -> list[Node]:
    """The nodes from this one down to the first `time` or `noise` that acts in it. It is empty if none does."""
    if not holds(listing.simplified(node), kind):
        return []
    inner = [listing.definitions[node.text]] if node.op == "name" else node.args
    return [node, *next(filter(None, (path_to(listing, arg, kind) for arg in inner)), [])]


def refuse_noise(listing: Listing) -> None:
    """Refuse noise that the parameters leave switched on."""
    for path in filter(None, (path_to(listing, tree, "noise") for tree in listing.trees)):
        sources = [node.text for node in path[-2:-1] if node.op == "name"]
        advice = "".join(f" To leave the file as it is, use {how_to_set({source: 0})}." for source in sources)
        raise listing.refusal(NOISE + advice, path[-1].column)


def inlined(listing: Listing) -> Listing:
    """The listing with the body of a function in place of each call that depends on time or noise."""

    def change(node: Node) -> Node:
        if node.op != "call" or not holds(listing.resolved(node), "time", "noise"):
            return node
        return rewritten(substituted(listing.definitions[node.text], listing.arguments[node.text], node.args), change)

    return listing.changed(lambda tree: rewritten(tree, change))


def with_clocks_as_time(listing: Listing) -> Listing:
    """The listing with a formula in t for each variable that only counts time and that something reads."""
    read = listing.reach(*listing.trees) - listing.targets
    rates = {variable: listing.simplified(rate) for variable, rate in listing.rates.items() if variable in read}
    clocks = [variable for variable, rate in rates.items() if rate.op == "number" and rate != ZERO]
    if len(clocks) in (0, len(listing.rates)) or "t" in {*listing.rates, *listing.parameters, *listing.definitions}:
        return listing

    def reading(clock: str) -> Node:
        elapsed = tidied("+", [Node("time", column=listing.offsets.get(clock, 0)), number(-listing.start)])
        return tidied("+", [number(listing.initial[clock]), tidied("*", [listing.rates[clock], elapsed])])

    return listing.with_definitions({clock: reading(clock) for clock in clocks})


def is_term(key: str) -> bool:
    """Whether a key of `parameters` quotes an input that has no name."""
    return key == "t" or re.search(r"[(<>=^&|]", key) is not None


def with_levels(listing: Listing, levels: Mapping[str, float]) -> Listing:
    """The listing with a parameter in place of each of these inputs, which are given by their names or their text."""
    if not levels:
        return listing
    listing = inlined(with_clocks_as_time(listing))

    def is_input(node: Node) -> bool:
        return holds(whole := listing.resolved(node), "time") and not holds(whole, "variable", "noise")

    held = {key: level for key, level in levels.items() if key in listing.definitions}
    for key in (key for key in held if not is_input(name(key))):
        sources = ", ".join(sorted(names_in(listing.definitions[key]) - {*listing.rates, *listing.arguments}))
        raise ModelError(
            f"parameters: {key!r} is no parameter, since the file has a formula for it, and not one of time alone."
            + f" Set what it is computed from: {sources}." * bool(sources)
        )
    terms = {_squeezed(text): text for text in levels if text not in held}
    taken = {key.lower() for key in (*listing.rates, *listing.parameters, *listing.definitions)}
    names: dict[str, str] = {}

    def replaced(node: Node) -> Node:
        if not terms or (text := terms.get(_squeezed(written(node)))) is None or not is_input(node):
            return replace(node, args=tuple(map(replaced, node.args)))
        new = "held_" + re.sub(r"\W+", "_", text)[:24].strip("_")
        while new.lower() in taken:
            new += "_"
        taken.add(new.lower())
        return name(names.setdefault(text, new))

    listing = listing.changed(replaced)
    for text in (text for text in terms.values() if text not in names):
        raise ModelError(
            f"parameters: {text!r} is no parameter, and no function of time that the equations use. "
            "Leave it out, and a refusal names each input that must be held."
        )
    return listing.with_parameters(held | {new: levels[text] for text, new in names.items()}).pruned()


def _squeezed(text: str) -> str:
    return "".join(text.split())


class Shielded(NamedTuple):
    """A listing without its bystanders, what was left out, and the parameters that must now keep their values."""

    listing: Listing
    omitted: list[str]
    fixed: dict[str, float]


def without_bystanders(listing: Listing) -> Shielded | None:
    """The listing without the forced variables and the events that act on no loop of variables, if it has such.

    Examples are a running average, a paced synapse that is shut, and a train of kicks of size zero. A second oscillator
    is never left out, since it may be the one that the user means.
    """
    names = {"variable": list(listing.rates), "parameter": list(listing.parameters)}

    def read_by(tree: Node) -> set[str]:
        simple = listing.simplified(tree)
        return {names[kind][index] for kind in names for index in indices(simple, kind)}

    def changed_by(event: Event) -> set[str]:
        return {key for key, tree in event.assignments if listing.simplified(tree) != listing.simplified(name(key))}

    def links(key: str) -> set[str]:
        events = [event for event in listing.events if key in changed_by(event)]
        named = [tree for event in events for tree in (*event.trees, *(name(item[0]) for item in event.assignments))]
        return reads.get(key, set()).union(*map(read_by, named))

    reads = {variable: read_by(rate) for variable, rate in listing.rates.items()}
    if not (kept := closure(in_loops(reads), links)):
        return None
    idle = [event for event in listing.events if not changed_by(event) & kept]
    timed = {variable for variable, rate in listing.rates.items() if holds(listing.simplified(rate), "time")}
    forced = timed.union(*map(changed_by, idle)) - kept
    forced = closure(forced, lambda key: [variable for variable in reads if key in reads[variable]])
    if not (forced or idle):
        return None

    # The parameters that shut the way are those of each zero, or each condition, that stands beside what is left out.
    places = {Node(kind, text=str(names[kind].index(key))) for kind in names for key in forced if key in names[kind]}
    rates = [listing.resolved(rate) for variable, rate in listing.rates.items() if variable not in forced]
    kicks = [tree for event in idle for key, tree in event.assignments if key not in changed_by(event)]
    gates = [node for node in walk(*rates) if node.op in ("*", "if") and not places.isdisjoint(walk(node))]
    shutters = [
        arg
        for node in (*gates, *walk(*map(listing.resolved, kicks)))
        for place, arg in enumerate(node.args)
        if (value := constant(arg, listing.fixed_values)) == 0 or (value and node.op == "if" and not place)
    ]
    shut = {names["parameter"][index] for arg in shutters for index in indices(arg, "parameter")}
    fixed = {key: value for key, value in listing.parameters.items() if key in shut}
    starts = {**listing.initial, **listing.parameters}
    rest = replace(listing, events=[event for event in listing.events if event not in idle])
    rest = rest.with_definitions({key: number(starts[key]) for key in starts if key in forced or key in fixed})
    omitted = [*(variable for variable in listing.rates if variable in forced), *(event.place for event in idle)]
    return Shielded(rest.pruned(), omitted, fixed)
