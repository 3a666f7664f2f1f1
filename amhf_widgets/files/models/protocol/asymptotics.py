"""What the equations become once the protocol is over, and when that is.

The limit is found as an expression, so an amplitude that stays on remains a parameter. Where the limit relies on a
parameter, as that of exp(-t/tau) does on the sign of tau, it is written ``if(test, limit, original)``. A later change
that fails the test brings the time back, and `Model` refuses it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...._expressions.autonomy import constant
from ...._expressions.sampling import sampled
from ...._expressions.tree import Node, leaves, number, parameters_in
from ...._support.checks import Array
from .trees import ONE, ZERO, built, is_moving, is_timed, resolved, unnamed
from .trend import Trend, of_growing, of_order, reached

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_SWITCHES = ("heav", "sign", "abs", "min", "max", *_COMPARISONS)
_JUMPS = ("heav", "sign", "floor", "ceil", "mod", "&", "|", *_COMPARISONS)
_BOUNDED = ("sin", "cos", "tanh", "erf", "erfc", "atan", "atan2", "heav", "sign", "&", "|", *_COMPARISONS)
_NEGLIGIBLE = 1e-13
_LATER = np.concatenate([[0], 2.0 ** np.arange(-40, 100, 1 / 8)])


class Asymptotics:
    """The trends of trees at these parameter values. A switch at `horizon` or later is taken never to happen."""

    def __init__(self, values: Sequence[float], start: float, horizon: float = math.inf) -> None:
        self._values, self._start = values, start
        self._horizon = horizon - 1e-9 * abs(horizon) if horizon < math.inf else horizon
        self._known: dict[Node, Trend] = {}
        self._built_in: dict[Node, tuple[Node, ...]] = {}
        """Parts of limits that bring the time back by themselves when these guards fail."""

    def outcome(self, node: Node) -> Trend:
        """The trend, with its guards written into the limit, and with `after` put where the limit is reached."""
        trend = self._trend(node)
        if trend.limit is None:
            return trend
        after = trend.after if trend.exact else self._time_to_fade(node, trend.limit, trend.after)
        if after == math.inf:
            return Trend()
        limit = self._guarded(node, trend.limit, trend.guards)
        return replace(reached(limit), after=after, faded=trend.faded or not trend.exact)

    def is_line(self, node: Node) -> bool:
        """Whether a tree is one straight line in t at all times."""
        trend = self._trend(node)
        return trend.line is not None and trend.after == -math.inf

    def _guarded(self, node: Node, limit: Node, guards: Sequence[Node]) -> Node:
        """The limit under those of its guards that no part of it already sees to."""
        inner = {guard for part in leaves(limit, "named", "*", "&") for guard in self._built_in.get(part, ())}
        if not (tests := [guard for guard in dict.fromkeys(guards) if guard not in inner]):
            return limit
        guarded = Node("if", (functools.reduce(lambda a, b: Node("&", (a, b)), tests), limit, unnamed(node)))
        return Node("named", (guarded,), node.text) if node.op == "named" and limit.op == "number" else guarded

    def _time_to_fade(self, node: Node, limit: Node, after: float) -> float:
        """When a function of time has come within rounding of its limit."""
        if (target := self._value(limit)) is None:
            return math.inf

        def distance(times: Array) -> Array:
            return np.nan_to_num(np.abs(sampled(resolved(node), self._values, times) - target), posinf=0)

        after = max(after, self._start)
        negligible = _NEGLIGIBLE * max(abs(target), min(distance(after + _LATER).max(), 1.0))  # a pole is no measure
        return _after_last(after, lambda times: distance(times) > negligible)

    def _trend(self, node: Node) -> Trend:
        if not is_timed(node):
            return reached(node)
        if node not in self._known:
            self._known[node] = self._work_out(node)
        return self._known[node]

    def _work_out(self, node: Node) -> Trend:
        op = node.op
        if op == "time":
            return self._line(ZERO, ONE)
        if op == "named":
            trend = self._trend(node.args[0])
            if trend.limit is None or trend.limit.op == "number":
                return trend
            limit = Node("named", (self._guarded(node.args[0], trend.limit, trend.guards),), node.text)
            self._built_in[limit] = trend.guards
            return replace(trend, limit=limit)
        moving = is_moving(node)
        args = [self.outcome(arg) if moving else self._trend(arg) for arg in node.args]
        if (decided := self._decided_early(node, args)) is not None:
            return decided
        if all(arg.limit is not None for arg in args):
            return _relying(self._of_limits(op, args), args)
        if moving:
            return Trend()
        if op in _SWITCHES:
            return self._switch(node, args)
        if op in ("+", "neg"):
            return self._sum(node, args) if op == "+" else self._negated(args[0])
        if op == "*":
            return self._product(node, args)
        return self._function(node, args)

    def _decided_early(self, node: Node, args: list[Trend]) -> Trend | None:
        """The trend where one operand makes the others irrelevant: a closed gate, or the test of an `if`."""
        known = [
            self._value(arg.limit) if arg.limit is not None and arg.exact and not arg.faded else None for arg in args
        ]
        if node.op == "if" and known[0] is not None and (test := args[0].limit) is not None:
            place = 1 if known[0] else 2
            chosen = args[place]
            if test.op != "number" and is_moving(node) and chosen.limit is not None:
                parts = [test, *map(unnamed, node.args[1:])]
                parts[place] = chosen.limit
                chosen = replace(chosen, limit=Node("if", tuple(parts)))
            elif test.op != "number":
                chosen = replace(chosen, guards=(*chosen.guards, Node("!=" if known[0] else "==", (test, ZERO))))
            return _relying(chosen, [args[0]])
        if node.op not in ("*", "&", "|"):
            return None
        closing = [i for i, value in enumerate(known) if value is not None and bool(value) == (node.op == "|")]
        if not closing:
            return None
        first = min(closing, key=lambda i: args[i].after)
        gate = args[first]
        assert gate.limit is not None
        if gate.limit.op == "number":
            return replace(gate, limit=number(node.op == "|"))
        if node.op == "|":
            return replace(gate, limit=ONE, guards=(*gate.guards, Node("!=", (gate.limit, ZERO))))
        # An amplitude of zero. The term stays as it is, since its protocol is not run.
        parts = [gate.limit if i == first else unnamed(arg) for i, arg in enumerate(node.args)]
        limit, closed = Node(node.op, tuple(parts)), Node("==", (gate.limit, ZERO))
        self._built_in[limit] = (closed,)
        return replace(gate, limit=limit, guards=(*gate.guards, closed))

    def _of_limits(self, op: str, args: list[Trend]) -> Trend:
        """An operation whose operands all settle."""
        limits = [arg.limit for arg in args if arg.limit is not None]
        limit = built(op, *limits)
        gap = built("+", limits[0], built("neg", limits[1])) if op in _COMPARISONS else limits[0]
        if all(arg.exact for arg in args):
            faded = any(arg.faded for arg in (args[:1] if op == "if" else args))
            if faded and op in (*_JUMPS, "if", "inv", "log", "ln", "log10") and self._value(gap) == 0:
                return Trend()
            return replace(reached(limit), faded=any(arg.faded for arg in args))
        if self._value(limit) is None or op in ("floor", "ceil", "mod", "&", "|", "if", "atan2"):
            return of_order(0) if op in _BOUNDED else Trend()
        order = max(arg.order for arg in args)
        if op == "*" and limit == ZERO:
            order = sum(arg.size for arg in args)
        elif op in ("sqrt", "^") and self._value(limits[0]) == 0:
            order = args[0].order * (0.5 if op == "sqrt" else self._value(limits[1]) or math.nan)
        if op not in _JUMPS:
            return Trend(limit, order=order) if order < 0 else Trend()
        # A step of something that fades takes its last value at a time that `outcome` finds.
        if not (side := self._value(gap)):
            return of_order(0)
        return Trend(limit, order=-math.inf, guards=_sign_guard(gap, side))

    def _switch(self, node: Node, args: list[Trend]) -> Trend:
        """A step, a comparison or a kink, which takes one side for good once its argument keeps one sign."""
        op = node.op
        tree = node.args[0] if len(args) == 1 else Node("+", (node.args[0], Node("neg", (node.args[1],))))
        gap = self._trend(tree)
        if gap.exact and gap.limit is not None and (value := self._value(gap.limit)):  # two lines of one slope
            side, basis = _sign(value), replace(gap, guards=(*gap.guards, *_sign_guard(gap.limit, value)))
        elif not gap.sign:
            return _relying(of_order(0 if op in _BOUNDED else max(arg.size for arg in args)), args)
        elif gap.line is None:
            signed = resolved(tree if gap.sign > 0 else Node("neg", (tree,)))
            after = _after_last(max(gap.after, self._start), lambda times: sampled(signed, self._values, times) <= 0)
            side, basis = gap.sign, replace(gap, after=after)
        elif self._root(gap) > self._horizon:
            at_horizon = built("+", gap.line[0], built("*", gap.line[1], number(self._horizon)))
            side, basis = -gap.sign, replace(gap, guards=(*gap.guards, *_sign_guard(at_horizon, -gap.sign)))
        else:
            side, basis = gap.sign, self._as_growth(gap)
        if op == "abs":
            chosen = args[0] if side > 0 else self._negated(args[0])
        elif op in ("min", "max"):
            chosen = args[(side > 0) == (op == "min")]
        else:
            chosen = reached(built(op, number(side), *[ZERO] * (len(args) - 1)))
        return _relying(chosen, [basis])

    def _negated(self, trend: Trend) -> Trend:
        limit = None if trend.limit is None else built("neg", trend.limit)
        line = None if trend.line is None else (built("neg", trend.line[0]), built("neg", trend.line[1]))
        return replace(trend, limit=limit, line=line, sign=-trend.sign)

    def _sum(self, node: Node, args: list[Trend]) -> Trend:
        if all(arg.exact or arg.line for arg in args):
            lines = [arg.line or (arg.limit or ZERO, ZERO) for arg in args]
            offset, slopes = built("+", *(line[0] for line in lines)), [line[1] for line in lines]
            if not _cancel(slopes, self._values):
                return _relying(self._line(offset, built("+", *slopes)), args)
            # Ramps that cancel may do so only because two parameters are equal.
            others = (np.asarray(self._values) * np.random.default_rng(0).uniform(1, 2, len(self._values))).tolist()
            guards = () if _cancel(slopes, others) else self._pins(*slopes)
            return _relying(replace(reached(offset), guards=guards), args)
        args = [self._as_growth(arg) for arg in args]
        order = max(arg.size for arg in args)
        signs = {arg.sign for arg in args if arg.size == order}
        rivals = order < math.inf and len({arg.sign for arg in args if arg.size > 0}) > 1
        trend = of_order(order, signs.pop() if len(signs) == 1 else 0)
        return _relying(replace(trend, guards=self._pins(node) * rivals), args)

    def _product(self, node: Node, args: list[Trend]) -> Trend:
        changing = [arg for arg in args if not arg.exact]
        if len(changing) == 1 and (line := changing[0].line):
            scale = [arg.limit for arg in args if arg.limit is not None]
            return _relying(self._line(built("*", *scale, line[0]), built("*", *scale, line[1])), args)
        if (saturating := _as_saturating(node)) is not None:
            return self._trend(saturating)
        args = [self._as_growth(arg) for arg in args]
        if any(arg.size == math.inf and not arg.sign for arg in args):
            return Trend()
        sizes = [arg.size for arg in args]
        factor = built("*", *(arg.limit for arg in args if arg.limit is not None))
        sign = _sign(self._value(factor) or 0) * math.prod(arg.sign for arg in args if arg.limit is None)
        trend = of_order(sum(sizes), sign)
        guards = _sign_guard(factor, self._value(factor) or 0) if trend.sign else ()
        if min(sizes) < 0 < max(sizes) and math.isfinite(trend.order):  # a race of powers
            guards += self._pins(node)
        return _relying(replace(trend, guards=guards), args)

    def _function(self, node: Node, args: list[Trend]) -> Trend:
        op, args = node.op, [self._as_growth(arg) for arg in args]
        first, last = args[0], args[-1]
        fixed = self._value(last.limit) if last.limit is not None and last.exact else None
        if op == "^" and first.limit is not None and first.exact:
            return self._trend(Node("exp", (Node("*", (Node("log", node.args[:1]), node.args[1])),)))
        if op == "^" and fixed and last.limit is not None:
            if first.sign > 0 or (first.sign and fixed.is_integer()):
                trend = of_order(first.order * fixed, int(first.sign**fixed))
                guards = _sign_guard(last.limit, fixed) if first.sign > 0 else self._pins(last.limit)
                return _relying(replace(trend, guards=guards), args)
            return _relying(of_order(0) if first.size == 0 < fixed else Trend(), args)
        if op in ("sin", "cos", "&", "|") or (op == "mod" and fixed):
            return of_order(0)
        if op == "if":
            return _relying(of_order(max(0, args[1].size, args[2].size)), args[1:])
        if first.sign and len(args) == 1:
            return _relying(of_growing(op, first), args)
        bounded = op in _BOUNDED or (first.size == 0 and op in ("exp", "sinh", "cosh", "floor", "ceil", "sqrt"))
        return _relying(of_order(0), args) if bounded else Trend()

    def _line(self, offset: Node, slope: Node) -> Trend:
        if self._value(offset) is None or not (rate := self._value(slope)):
            return Trend()
        return Trend(line=(offset, slope), order=1, sign=_sign(rate))

    def _root(self, trend: Trend) -> float:
        offset, slope = (self._value(part) or 0.0 for part in trend.line or ())
        return -offset / slope

    def _as_growth(self, trend: Trend) -> Trend:
        """A line as mere growth, which it is from its root on, and while its slope keeps its sign."""
        if trend.line is None:
            return trend
        guards = *trend.guards, *_sign_guard(trend.line[1], trend.sign)
        return replace(trend, line=None, after=max(trend.after, self._root(trend)), guards=guards)

    def _pins(self, *nodes: Node) -> tuple[Node, ...]:
        """Tests that the parameters in these trees keep their values."""
        indices = sorted(parameters_in(*nodes))
        return tuple(Node("==", (Node("parameter", text=str(i)), number(self._values[i]))) for i in indices)

    def _value(self, node: Node) -> float | None:
        return constant(resolved(node), self._values)


def _relying(trend: Trend, others: Sequence[Trend]) -> Trend:
    """The trend, which holds only when and where these others do."""
    guards = dict.fromkeys(guard for part in (*others, trend) for guard in part.guards)
    return replace(trend, after=max(part.after for part in (*others, trend)), guards=tuple(guards))


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)


def _sign_guard(node: Node, sign: float) -> tuple[Node, ...]:
    """The test that a tree keeps its sign, if parameters can change it."""
    if node.op == "given" and node.args[0].op in ("neg", "inv"):
        return _sign_guard(Node(node.args[0].op, (Node("given", tuple(form.args[0] for form in node.args)),)), sign)
    if node.op == "neg":
        return _sign_guard(node.args[0], -sign)
    if node.op == "inv":
        return _sign_guard(node.args[0], sign)
    if node.op == "*" and len(node.args) == 2 and node.args[1].op == "number":
        return _sign_guard(node.args[0], sign * float(node.args[1].text))
    return (Node(">" if sign > 0 else "<", (node, ZERO)),) if parameters_in(node) else ()


def _cancel(terms: Sequence[Node], values: Sequence[float]) -> bool:
    found = [constant(resolved(term), values) for term in terms]
    numbers = [math.nan if value is None else value for value in found]
    return abs(sum(numbers)) <= 1e-14 * sum(map(abs, numbers))


def _after_last(start: float, is_unsettled: Callable[[Array], np.ndarray]) -> float:
    """The time from which a test fails for good: sought at ever larger distances from `start`, then narrowed down."""
    times = start + _LATER
    for _ in range(7):
        last = np.flatnonzero(is_unsettled(times)).max(initial=-1)
        if last < 0 or last + 1 == len(times):
            return float(times[0]) if last < 0 else math.inf
        times = np.linspace(times[last], times[last + 1], 129)
    return float(times[-1])


def _as_saturating(node: Node) -> Node | None:
    """A product that holds x/(x + k), with that written as 1/(1 + k/x), whose limit is plain."""
    for place, factor in enumerate(node.args):
        if factor.op == "inv" and factor.args[0].op == "+":
            terms, rest = list(factor.args[0].args), [*node.args[:place], *node.args[place + 1 :]]
            if (shared := next((term for term in terms if is_timed(term) and term in rest), None)) is not None:
                terms.remove(shared)
                rest.remove(shared)
                ratio = Node("*", (built("+", *terms), Node("inv", (shared,))))
                return built("*", *rest, Node("inv", (Node("+", (ONE, ratio)),)))
    return None
