"""Integrating through a protocol, one smooth stretch at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...._compiler.compiled import CompiledModel, Dynamics
from ...._expressions.autonomy import active_input, constant
from ...._expressions.tree import Node, holds
from ...._integrators import radau
from ...._integrators.orbit import integrate
from ...._support.checks import Array
from ...._support.progress import Listener
from ....errors import ModelError
from .asymptotics import Asymptotics
from .switches import TooLong, distinct, levels, switch_times
from .trees import is_drive, is_timed, resolved

_TOLERANCE = 1e-9
_MOST_STEPS = 5_000_000
_BATCH = 2_000
_PULSES_TO_JUDGE = 40


class Course:
    """The equations with a clock as one more variable, which starts from zero on each stretch.

    Each drive, a part that depends on time alone, is replaced by its level on a stretch where it is constant.
    The engine's integrator then sees no switch, and none of the infinities that a closed gate hides.
    """

    def __init__(
        self, rates: Sequence[Node], parameter_count: int, report: Listener, span: tuple[float, float]
    ) -> None:
        self._rates, self._report, self._span = rates, report, span
        self._drives = list(dict.fromkeys(drive for rate in rates for drive in _drives(rate)))
        self._first_extra = parameter_count
        clock = Node("*", (self._extra(1), Node("variable", text=str(len(rates)))))
        self._time = Node("+", (self._extra(0), clock))
        trees = [*map(self._with_clock, rates), Node("number", text="1.0")]
        self._code = CompiledModel(trees, parameter_count + 2 * len(self._drives) + 3, 0)
        self._budget = max(200_000, int(_MOST_STEPS / max(1, len(rates) / 10) ** 2))
        self._steps = 0

    def advance(self, state: Sequence[float], values: Sequence[float], start: float, end: float) -> list[float]:
        """The state at `end`. No event fires in between."""
        if end <= start:
            return list(state)
        times, heights = self._stretches(values, start, end)
        current = np.array([*state, 0.0])
        bounds = np.array([current, current])
        before = self._steps
        for done, (low, high, level) in enumerate(zip(times[:-1], times[1:], heights, strict=True)):
            # A train of pulses costs about the same for each, so a hopeless one is given up early.
            if done >= _PULSES_TO_JUDGE and (self._steps - before) * len(heights) / done > self._budget:
                raise TooLong(end)
            # The time stays just inside the stretch, so that rounding cannot carry it over a switch.
            margin = min(1e-11 * (high - low) + 2e-13 * max(abs(low), abs(high)), (high - low) / 4)
            fixed = np.column_stack([~np.isnan(level), np.nan_to_num(level)]).ravel()
            vector = [*values, low + margin, 1 - 2 * margin / (high - low), *fixed, 1.0]
            dynamics = Dynamics(self._code, {str(index): float(value) for index, value in enumerate(vector)})
            current[-1], bounds[:, -1] = 0, (0, high - low)
            current = self._cross(dynamics, current, bounds, float(low), float(high))
        return current[:-1].tolist()

    def _stretches(self, values: Sequence[float], start: float, end: float) -> tuple[Array, Array]:
        """Where to stop, and each drive's level on each stretch."""
        asymptotics = Asymptotics(values, start)
        acting = {drive for rate in self._rates for drive in _drives(rate, values)}
        stops, ends = [np.array([start, end])], {}
        for drive in acting:
            trend = asymptotics.outcome(drive)
            last = None if trend.limit is None else constant(resolved(trend.limit), values)
            until = end if last is None else min(max(trend.after, start), end)
            ends[drive] = until, math.nan if last is None else last
            if until > start:
                stops.append(switch_times(resolved(drive), values, start, until))
        times = distinct(np.concatenate(stops))
        middles, heights = (times[:-1] + times[1:]) / 2, np.zeros((len(times) - 1, len(self._drives)))
        for column, drive in enumerate(self._drives):
            if drive in acting:
                until, last = ends[drive]
                heights[:, column] = np.where(middles > until, last, levels(resolved(drive), values, times))
        changes = np.concatenate([[True], (heights[1:] != heights[:-1]).any(axis=1)])[: len(heights)]
        return np.append(times[:-1][changes], times[-1]), heights[changes]

    def _cross(self, dynamics: Dynamics, state: Array, bounds: Array, low: float, high: float) -> Array:
        left, step, taken = high - low, None, 0
        while True:
            with np.errstate(all="ignore"):
                if not np.isfinite(dynamics.field(state)).all():
                    raise _breakdown(high - left, "the rates are not finite")
                orbit = integrate(dynamics, state, bounds, _TOLERANCE, duration=left, capacity=_BATCH, step=step)
            state, step, left = orbit.end, orbit.next_step, left - orbit.duration
            taken, self._steps = taken + len(orbit.widths), self._steps + len(orbit.widths)
            self._report(float(np.interp(high - left, self._span, (0, 1))))
            if orbit.status == radau.STUCK or not np.abs(state[:-1]).max() < 1e100:
                raise _breakdown(high - left, "the solution blows up, or the rates stop being finite")
            if orbit.status == radau.FINISHED or left <= 0:
                return state.copy()
            # A transient may yet die down, so the pace is trusted only after a while.
            expected = taken * left / max(high - low - left, 1e-300) if taken > self._budget / 50 else 0
            if self._steps + expected / 2 > self._budget:
                raise TooLong(high)

    def _extra(self, place: int) -> Node:
        return Node("parameter", text=str(self._first_extra + place))

    def _with_clock(self, node: Node) -> Node:
        if not is_timed(node):
            return resolved(node)
        if is_drive(node):
            place = 2 + 2 * self._drives.index(node)
            return Node("if", (self._extra(place), self._extra(place + 1), self._timed(resolved(node))))
        args = tuple(map(self._with_clock, node.args))
        return args[0] if node.op == "named" else Node(node.op, args)

    def _timed(self, node: Node) -> Node:
        if node.op == "time":
            return self._time
        return Node(node.op, tuple(map(self._timed, node.args))) if holds(node, "time") else node


def _drives(node: Node, values: Sequence[float] | None = None) -> Iterator[Node]:
    """The largest parts that depend on time alone. With `values`, only those that they leave switched on."""
    if is_drive(node):
        yield node
    elif is_timed(node) and (values is None or active_input([resolved(node)], values, ["time"])):
        for arg in node.args:
            yield from _drives(arg, values)


def _breakdown(time: float, finding: str) -> ModelError:
    return ModelError(
        f"The protocol cannot be followed past t = {time:.6g}, where {finding}. Check for division by zero or a root "
        "or logarithm of a negative number, or give other initial values."
    )
