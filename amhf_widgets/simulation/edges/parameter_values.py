"""The values of the detuning parameter at the edges of a band.

As a rule the parameter itself is solved for. Near a turning point of the natural frequency Newton's method
cannot solve for it, but can always solve for a time scale.
So there each value gets a band of its own, by time scale. The oscillator at that value locks if its natural frequency
lies in that band, and an edge is where it just does.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..._integrators.choice import Method
from ...errors import AmhfError, NoLimitCycleError
from ...locking.phase_equation import Band
from ...models.model import TIME_SCALE
from ...reduction.detuning import Detuning
from ...reduction.phase_reduction import Reduction
from ...waveforms.forcing import Forcing
from .continuation import locked_range
from .period_map import ACCURACY, NARROWEST, PeriodMap

_MILD = 0.05
"""The largest mismatch, as a share of the frequency, at which finding the edges by time scale stays quick."""
_NEAR = 2e-3
_CURVED = 0.4
"""A parabola falls short of its tangent by a half at its turning point, so this much is too near one."""


@dataclass(frozen=True)
class Edge:
    """The parameter's value at one end of a band. It is `cut` if the locked states go on, but the branch does not."""

    value: float
    warnings: tuple[str, ...] = ()
    cut: bool = False

    @staticmethod
    def at_end(detuning: Detuning, value: float, warnings: Iterable[str]) -> "Edge":
        """An edge that is cut."""
        warning = (
            f"{detuning.limit(value)} The band ends there, though that oscillator still locks. "
            f"For the whole band, {detuning.remedy}."
        )
        return Edge(value, (warning, *warnings), cut=True)


def find_edges(detuning: Detuning, stimulus: Forcing, method: Method) -> tuple[list[Edge], Band | None]:
    """The lower and the upper edge on the model's own branch; and the band of the first guess, if one was made."""
    if stimulus.power == 0:
        return [Edge(detuning.value(stimulus.frequency))] * 2, None
    start, edges, expected = detuning.nearest(stimulus.frequency), None, None
    if start not in detuning.turns:  # so if the cycle ends short of the stimulus's frequency, this refuses
        period_map = PeriodMap(detuning, stimulus, method)
        expected = Band(*(stimulus.frequency + period_map.first_guess.reach))
        edges = _along_parameter(period_map)
    band = functools.cache(lambda value: _band_by_time_scale(detuning, value, stimulus, method))
    return edges or [_by_time_scale(detuning, band, start, upper) for upper in (False, True)], expected


def _band_by_time_scale(detuning: Detuning, value: float, stimulus: Forcing, method: Method) -> Band:
    """The band of the oscillator at this value of the parameter, as it is sped up and slowed down."""
    family = detuning.by_time_scale(value)
    scales, warnings = locked_range(PeriodMap(family, stimulus, method))
    return Band(family.frequency(scales[0]), family.frequency(scales[1]), tuple(warnings))


def _along_parameter(period_map: PeriodMap) -> list[Edge] | None:
    """The lower and the upper edge; or None if the frequency is too far from proportional to the parameter."""
    detuning, stimulus, reach = period_map.detuning, period_map.stimulus, period_map.first_guess.reach
    mild = np.abs(reach).max() < _MILD * stimulus.frequency
    doubtful = [mismatch for mismatch in reach if not _is_surely_straight(period_map, mismatch)]
    if any(_turn(period_map, period_map.centre + mismatch / period_map.slope) is not None for mismatch in doubtful):
        if mild:
            return None
        ends = [detuning.nearest(stimulus.frequency + side * np.abs(reach).max()) for side in (-1, 1)]
        period_map.slope = (detuning.frequency(ends[1]) - detuning.frequency(ends[0])) / (ends[1] - ends[0])
    values, warnings = locked_range(period_map)
    turns = [_turn_passed(period_map, value) for value in values]
    if mild and (turns != [None, None] or _CURVED < max(_shortfall(period_map, value) for value in values) < math.inf):
        return None
    if turns[0] is not None and turns[0] == turns[1]:
        raise AmhfError(f"No value of {detuning.name} locks. {detuning.limit(turns[0])} Instead, {detuning.remedy}.")
    edges = [
        Edge(value, tuple(warnings)) if turn is None else Edge.at_end(detuning, turn, warnings)
        for value, turn in zip(values, turns, strict=True)
    ]
    try:
        return sorted(edges, key=lambda edge: detuning.frequency(edge.value))
    except NoLimitCycleError:
        raise AmhfError(
            f"The {period_map.name} state spans {detuning.name} = {values[0]:.5g} to {values[1]:.5g}, which reaches "
            "past where the free model oscillates, so an edge has no natural frequency. Lower the amplitude, or "
            f"{detuning.remedy}."
        ) from None


def _is_surely_straight(period_map: PeriodMap, mismatch: float) -> bool:
    """Whether the frequency is near its tangent even at a round mismatch beyond this one, which other bands share."""
    detuning = period_map.detuning
    if detuning.name == TIME_SCALE or period_map.centre != detuning.centre:
        return False
    share = math.copysign(
        2.0 ** math.ceil(math.log2(max(abs(mismatch) / period_map.stimulus.frequency, _NEAR))), mismatch
    )
    return _shortfall_at(period_map.reduction, detuning.name, share) < _CURVED / 2


@functools.lru_cache(maxsize=32)
def _shortfall_at(reduction: Reduction, name: str, share: float) -> float:
    detuning = Detuning(reduction.model, name, reduction)
    try:
        onward = detuning.frequency(detuning.centre + share * reduction.frequency / detuning.slope(detuning.centre))
    except AmhfError:
        return math.inf
    return 1 - (onward / reduction.frequency - 1) / share


def _turn(period_map: PeriodMap, value: float) -> float | None:
    """Where the frequency turns back before it gets to what its tangent gives at this value, if it does."""
    if _shortfall(period_map, value) < _CURVED / 2:
        return None
    detuning, step = period_map.detuning, value - period_map.centre
    end = detuning.nearest(max(period_map.stimulus.frequency + period_map.slope * step, 0))
    return end if end in detuning.turns else None


def _turn_passed(period_map: PeriodMap, value: float) -> float | None:
    turn = _turn(period_map, value)
    return turn if turn is not None and (value - turn) * (turn - period_map.centre) > 0 else None


def _shortfall(period_map: PeriodMap, value: float) -> float:
    """The share by which the frequency falls short of its tangent at this value; infinite if it has no cycle."""
    frequency, tangent = period_map.stimulus.frequency, period_map.slope * (value - period_map.centre)
    if abs(tangent) < NARROWEST * frequency:
        return 0.0
    try:
        return 1 - (period_map.detuning.frequency(value) - frequency) / tangent
    except AmhfError:
        return math.inf


def _by_time_scale(detuning: Detuning, band: Callable[[float], Band], value: float, upper: bool) -> Edge:
    def excess(value: float) -> float:
        """The edge of this oscillator's own band less its frequency, or 0 once that is within the accuracy."""
        own = band(value)
        gap = (own.high if upper else own.low) - detuning.frequency(value)
        return gap if abs(gap) > ACCURACY * own.width + NARROWEST / 5 * own.high else 0.0

    for attempt in range(12):
        if not (gap := excess(value)):
            return Edge(value, band(value).warnings)
        # Aiming ever further beyond the edge brackets it, even if it recedes as it is approached.
        onward = detuning.nearest(target := detuning.frequency(value) + gap * 1.3**attempt)
        if onward not in detuning.turns and not detuning.gives(onward, target):
            raise AmhfError(
                f"The band reaches past where the free model oscillates. {detuning.limit(onward)} "
                f"Lower the amplitude, or {detuning.remedy}."
            )
        if excess(onward) * gap < 0:
            value = brentq(excess, value, onward, xtol=ACCURACY * abs(onward - value) / 4)
            return Edge(value, band(value).warnings)
        if onward == value:
            break
        value = onward
    own = band(value)
    if not own.low <= detuning.frequency(value) <= own.high:
        raise AmhfError(
            f"No value of {detuning.name} locks: the stimulus needs natural frequencies from {own.low:.6g} to "
            f"{own.high:.6g}. {detuning.limit(value)} Instead, {detuning.remedy}."
        )
    return Edge.at_end(detuning, value, own.warnings)
