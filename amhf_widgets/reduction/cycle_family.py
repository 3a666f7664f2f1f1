"""The limit cycles of all the oscillators in a population, from the reductions of a few of them."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._compiler import projection
from .._support import polynomials
from .._support.checks import Array
from .._support.progress import checkpoint
from ..errors import AmhfError
from ..models.model import Model
from .limit_cycle import LimitCycle, cycle_of
from .phase_reduction import reduce, reduce_loop
from .search import nearby_cycle

_NODES, _TO_POWERS = polynomials.lobatto(5)
_TABLE_ERROR = 2e-4
"""How far the cycle may bend between two rows of a table, in the units of `CycleTable.scale`."""
_BLEND_ERROR = 2e-3
"""The last Chebyshev coefficient of a blend, in those units. It exceeds the blend's error some tenfold."""


@dataclass(frozen=True, eq=False)
class CycleTable:
    """Some oscillators whose cycles are blends of the same few `cycles`.

    Attributes
    ----------
    members
        Their indices in the population.
    weights
        (members, cycles): the share of each cycle in that of each member.
    """

    members: np.ndarray
    cycles: Sequence[LimitCycle]
    weights: Array

    @staticmethod
    def of(cycle: LimitCycle, members: np.ndarray | None = None) -> "CycleTable":
        """The table of oscillators that all have this cycle. By default there is one."""
        members = np.arange(1) if members is None else members
        return CycleTable(members, [cycle], np.ones((len(members), 1)))

    @property
    def typical(self) -> LimitCycle:
        """The cycle in the middle."""
        return self.cycles[len(self.cycles) // 2]

    @functools.cached_property
    def frequencies(self) -> Array:
        """Each member's natural frequency, before any time scale of its own."""
        return self.weights @ [polynomials.TAU / cycle.period for cycle in self.cycles]

    @functools.cached_property
    def scale(self) -> Array:
        """The unit of distance in each variable. It is infinite for one that neither moves nor affects the phase."""
        cycle = self.typical
        idle = (np.ptp(cycle.states, axis=0) <= 1e-9 * cycle.scale) & (
            np.abs(cycle.prc).max(axis=0) * cycle.scale < 1e-9 * cycle.period
        )
        return np.where(idle, np.inf, cycle.error_scales.sensitive)

    @functools.cached_property
    def phases(self) -> Array:
        """The phases of the rows, and that of the first again, a turn later."""
        knots = self.typical.knots
        bends = np.abs(self.typical.state_curve((knots[1:] + knots[:-1]) / 2, 2) / self.scale).max(axis=1)
        parts = np.ceil(np.diff(knots) * np.sqrt((1 + bends) / (2 * _TABLE_ERROR)))
        return polynomials.subdivide(knots, np.clip(parts, 1, 100))

    @functools.cached_property
    def table(self) -> Array:
        """The cycles as `projection.project` takes them."""
        phases, scale = self.phases[:-1], self.scale
        unit = np.where(scale < np.inf, scale, 0) * polynomials.TAU
        parts = [
            [c.state_curve(phases) / scale, c.state_curve(phases, 1) / scale, c.prc_curve(phases) * unit / c.period]
            for c in self.cycles
        ]
        return np.ascontiguousarray(np.moveaxis(np.array(parts), 0, -1))

    def project(self, owners: np.ndarray, states: Array, enough: float = 0.0) -> Array:
        """Two rows: each state's phase to first order, and its distance from the cycle of its owner among `members`."""
        out = np.empty((2, len(states)))
        scaled = states / self.scale
        projection.project(self.table, self.phases, *self._arcs, self.weights, owners, scaled, enough, out)
        return out

    @functools.cached_property
    def _arcs(self) -> tuple[Array, np.ndarray]:
        points = self.table[projection.POINT]
        arcs = np.append(0, np.cumsum(np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1).max(axis=1)))
        return arcs, np.searchsorted(arcs, np.linspace(0, arcs[-1], 4 * len(arcs)), side="right") - 1


def cycle_tables(model: Model, varied: Mapping[str, Array], count: int) -> Iterator[CycleTable]:
    """Tables that cover each of `count` oscillators once, but for those that have no cycle.

    A box of parameter values is interpolated through Chebyshev nodes if that is accurate, and otherwise halved. A box
    with few oscillators has each reduced by itself.
    """
    names = [name for name in varied if name in model.parameters]
    values = np.array([np.broadcast_to(varied[name], count) for name in names]).reshape(len(names), count).T

    def cycle_at(point: Sequence[float] | Array) -> LimitCycle | None:
        checkpoint()
        return _cycle(model, tuple(zip(names, map(float, point), strict=True)))

    pending = [np.arange(count)]
    while pending:
        members = pending.pop()
        low, spans = values[members].min(axis=0), np.ptp(values[members], axis=0)
        distinct, which = np.unique(values[members], axis=0, return_inverse=True)
        axes = np.flatnonzero(spans)
        if len(distinct) <= len(_NODES) ** len(axes):
            for index, point in enumerate(distinct):
                if cycle := cycle_at(point):
                    yield CycleTable.of(cycle, members[which.ravel() == index])
            continue
        grid = itertools.product(*(a + span * _NODES if span else [a] for a, span in zip(low, spans, strict=True)))
        cycles = [*filter(None, itertools.takewhile(bool, map(cycle_at, grid)))]
        errors = spans[axes] / np.ptp(values, axis=0)[axes]
        if len(cycles) == len(_NODES) ** len(axes):
            table = CycleTable(members, cycles, _weights((values[members] - low)[:, axes] / spans[axes]))
            if (errors := _errors(table, len(axes))).max() <= _BLEND_ERROR:
                yield table
                continue
        worst = axes[errors.argmax()]
        lower = values[members, worst] - low[worst] < spans[worst] / 2
        pending += [members[lower], members[~lower]]


def _weights(places: Array) -> Array:
    """Lagrange's weights on the grid of nodes, at places in the unit box."""
    weights = np.ones((len(places), 1))
    for column in places.T:
        weights = (weights[:, :, None] * (np.vander(column, len(_NODES)) @ _TO_POWERS)[:, None]).reshape(
            len(places), -1
        )
    return weights


def _errors(table: CycleTable, axes: int) -> Array:
    """For each axis of the box, the last Chebyshev coefficient of the cycle, and of its phase after many periods."""
    turns = [100 * table.typical.period / cycle.period for cycle in table.cycles]
    values = np.vstack([table.table[projection.POINT].reshape(-1, len(turns)), turns]).reshape(
        -1, *[len(_NODES)] * axes
    )
    last = _TO_POWERS[0] / 2 ** (2 * len(_NODES) - 3)
    return np.array([np.abs(np.tensordot(values, last, (axis + 1, 0))).max() for axis in range(axes)])


@functools.lru_cache(maxsize=64)
def _cycle(model: Model, values: tuple[tuple[str, float], ...]) -> LimitCycle | None:
    """The cycle at these values that continues the model's own, or failing that the one that `reduce` finds."""
    changed = dict(values)
    try:
        known = cycle_of(reduce(model))
        if model.with_parameters(**changed) == model:
            return known
        member = known.model.with_parameters(**changed)
        return cycle_of(reduce_loop(member, nearby_cycle(member, known.loop)))
    except AmhfError:
        try:
            return cycle_of(reduce(model.with_parameters(**changed)))
        except AmhfError:
            return None
