"""The true edges of the locking interval, from the one-period map of Eq. (1).

Near an edge a slip takes thousands of periods, so watching for one finds the wrong place. A locked state is a stable
fixed point of the map, and the edges are where the last such point ends.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from scipy.interpolate import barycentric_interpolate
from scipy.optimize import brentq

from ..._integrators.choice import Method
from ..._support import checks as check
from ..._support.checks import Array, shared_time_unit
from ..._support.polynomials import TAU
from ..._support.progress import task, warn
from ..._support.vocabulary import term
from ...errors import AmhfError, NoLimitCycleError
from ...locking.neglected import edge_shifts, slow_carrier
from ...locking.phase_equation import Band, edge_gap, locking_interval, prc_for
from ...locking.validity import LARGEST_ERROR, out_of_tune, ratio_hint
from ...models.model import TIME_SCALE, Model
from ...reduction.detuning import Detuning
from ...reduction.limit_cycle import cycle_of
from ...reduction.phase_model import PhaseModel, checked_cell, pulse_warnings
from ...reduction.phase_reduction import Reduction
from ...waveforms.curve import PeriodicCurve
from ...waveforms.drive import Drive
from ...waveforms.forcing import Forcing, Ratio
from ...waveforms.stimulus import Stimulus
from .continuation import locked_range
from .folds import folds
from .period_map import ACCURACY, NARROWEST, PeriodMap

_MILD = 0.05
"""The largest mismatch, as a share of the frequency, at which finding the edges by time scale stays quick."""
_NEAR = 2e-3
_CURVED = 0.4
"""A parabola falls short of its tangent by a half at its turning point, so this much is too near one."""


@dataclass(frozen=True)
class SimulatedBand(Band):
    """A `Band` that was found by simulation, as `simulated_locking_interval` returns it.

    Attributes
    ----------
    vary, values
        The parameter that was varied, and its values at `low` and at `high`.
    method
        Either ``"direct"`` or ``"averaged"``.
    truncated
        Which of ``"low"`` and ``"high"`` is no true edge, but only where the parameter runs out of frequencies.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> band = amhf.simulated_locking_interval(neuron.model, stimulus)
    >>> band.vary, [round(value, 3) for value in band.values]
    ('I', [0.481, 0.507])
    """

    vary: str = ""
    values: tuple[float, float] = (0.0, 0.0)
    method: str = "direct"
    truncated: frozenset[str] = field(default=frozenset(), repr=False)


def simulated_locking_interval(
    model: Model | PeriodicCurve,
    stimulus: Stimulus | Drive,
    vary: str | None = None,
    *,
    method: Method = "direct",
    ratio: Ratio = (1, 1),
) -> SimulatedBand:
    """Find the natural frequencies at which the forced equation itself has a stable locked state.

    Parameters
    ----------
    model
        The oscillator, or under a `Drive` an ordinary PRC with a period, as for `simulate`.
    stimulus
        A `Stimulus` or a `Drive`.
    vary
        The parameter that changes the natural frequency, along the branch that `parameter_for_frequency` follows. By
        default it is `model.detuning`.
    method
        ``"direct"`` for the original equation, or ``"averaged"`` for its mean over the carrier.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    SimulatedBand
        The band. If the branch ends inside it, as at a peak of the frequency, so does the band. If strong forcing
        destabilises some of the locked states, it covers the stable part. Its `warnings` tell of both.

    Raises
    ------
    AmhfError
        If no locked state is left, or the band is too narrow to resolve.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> round(amhf.simulated_locking_interval(neuron.model, stimulus).width, 5)
    0.00225
    """
    forcing = Forcing(stimulus, ratio)
    forcing.check_method(method)
    if isinstance(model, PeriodicCurve):
        return _band_of_curve(model, forcing, vary)
    with task("Finding the edges"):
        detuning = Detuning(model, vary)
        time_unit = shared_time_unit(model.time_unit, forcing.stimulus.time_unit)
        try:
            edges, expected = _find_edges(detuning, forcing, method)
        except AmhfError as error:
            raise type(error)(f"{error}{ratio_hint(forcing, detuning.frequency(detuning.centre))}") from None
        low, high = (detuning.frequency(edge.value) for edge in edges)
        warnings = [*forcing.stimulus.warnings, *edges[0].warnings, *edges[1].warnings]
        if not warnings and detuning.name != TIME_SCALE:
            warnings += _reshaping_warnings(detuning, forcing, Band(low, high), expected)
        if method == "averaged" and forcing.stimulus.power:
            warnings += _averaging_warnings(detuning, forcing, high - low)
    values = edges[0].value, edges[1].value
    cut = frozenset(name for name, edge in zip(("low", "high"), edges, strict=True) if edge.cut)
    return SimulatedBand(low, high, warn(warnings), detuning.name, values, method, cut, time_unit=time_unit)


def mild_bands(model: Model, stimulus: Stimulus, amplitudes: Array, method: Method) -> list[Band | None]:
    """The bands at many amplitudes, from one search. None stands for one that needs `simulated_locking_interval`."""
    bands: list[Band | None] = [None] * len(amplitudes)
    with contextlib.suppress(AmhfError):
        detuning, forcing = Detuning(model, None), Forcing(stimulus.with_amplitude(amplitudes.max()))
        if not (forcing.stimulus.power and detuning.gives(detuning.centre, forcing.frequency)):
            return bands
        period_map = PeriodMap(detuning, forcing, method)
        values, guesses = folds(period_map, amplitudes / amplitudes.max())
        rows = np.flatnonzero(np.isfinite(values).all(axis=1) & (not period_map.warnings))
        for row, edges in zip(rows, _frequencies(period_map, values[rows]) if len(rows) else (), strict=True):
            band, warnings = Band(*edges), [*stimulus.warnings]
            if method == "averaged":
                warnings += _averaging_warnings(detuning, Forcing(stimulus.with_amplitude(amplitudes[row])), band.width)
            if band.width > 0 and edge_gap(band, Band(*(forcing.frequency + guesses[row]))) < LARGEST_ERROR / 2:
                bands[row] = replace(band, warnings=tuple(warnings))
    return bands


def _frequencies(period_map: PeriodMap, edges: Array) -> Array:
    """The natural frequency at each pair of values, from a few cycles if that is accurate. It is NaN near a turn."""
    detuning, frequency = period_map.detuning, period_map.forcing.frequency
    shares = (edges - period_map.centre) * period_map.slope / frequency
    if detuning.name == TIME_SCALE:
        return frequency * (1 + shares)
    reach = _round_share(min(shares.min(), -_NEAR)), _round_share(max(shares.max(), _NEAR))
    nodes = [0.0, *(end / part for part in (2, 1) for end in reach)]
    shortfalls = [
        share and _shortfall_at(period_map.reduction, detuning.name, period_map.slope, share) for share in nodes
    ]
    if max(shortfalls) >= _CURVED / 2:
        return edges * np.nan
    rough, fine = (shares * (1 - barycentric_interpolate(nodes[:n], shortfalls[:n], shares)) for n in (4, 5))
    found = frequency * (1 + fine)
    for row, side in np.argwhere(np.abs(fine - rough) > ACCURACY * np.diff(shares)):
        found[row, side] = detuning.frequency(edges[row, side])
    return found


def _band_of_curve(z: PeriodicCurve, forcing: Forcing, vary: str | None) -> SimulatedBand:
    """The band of the curve's phase model, whose map of one period is simple enough to search whole."""
    own, drive = checked_cell(z, forcing), cast(Drive, forcing.stimulus)
    check.choice("vary, for a curve,", vary or TIME_SCALE, [TIME_SCALE])
    with task("Finding the edges"):
        model = PhaseModel.under(z, forcing)
        low, high = edges = model.edges(forcing.turns)
    doubts = [] if low <= own <= high else out_of_tune(z, forcing)
    return SimulatedBand(
        low, high, (*getattr(z, "warnings", ()), *warn([*drive.warnings, *pulse_warnings(drive), *doubts])), TIME_SCALE,
        (low / own, high / own), time_unit=z.time_unit or drive.time_unit,
        _draws=functools.partial(model.edge_draws, z, edges, forcing.turns),
    )  # fmt: skip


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


def _find_edges(detuning: Detuning, forcing: Forcing, method: Method) -> tuple[list[Edge], Band | None]:
    """The lower and the upper edge on the model's own branch; and the band of the first guess, if one was made.

    As a rule the parameter itself is solved for. Near a turning point of the natural frequency, Newton's method cannot
    solve for it, but can always solve for a time scale. So there each value gets a band of its own, by time scale. The
    oscillator at that value locks if its natural frequency lies in that band, and an edge is where it just does.
    """
    if forcing.stimulus.power == 0:
        return [Edge(detuning.value(forcing.frequency))] * 2, None
    start, edges, expected = detuning.nearest(forcing.frequency), None, None
    if start not in detuning.turns:  # if the cycle ends before the stimulus's frequency, `PeriodMap` refuses
        period_map = PeriodMap(detuning, forcing, method)
        expected = Band(*(forcing.frequency + period_map.first_guess.reach))
        edges = _along_parameter(period_map)
    band = functools.cache(lambda value: _band_by_time_scale(detuning, value, forcing, method))
    return edges or [_by_time_scale(detuning, band, start, upper) for upper in (False, True)], expected


def _band_by_time_scale(detuning: Detuning, value: float, forcing: Forcing, method: Method) -> Band:
    """The band of the oscillator at this value of the parameter, as it is sped up and slowed down."""
    family = detuning.by_time_scale(value)
    scales, warnings = locked_range(PeriodMap(family, forcing, method))
    return Band(family.frequency(scales[0]), family.frequency(scales[1]), tuple(warnings))


def _along_parameter(period_map: PeriodMap) -> list[Edge] | None:
    """The lower and the upper edge; or None if the frequency is too far from proportional to the parameter."""
    detuning, forcing, reach = period_map.detuning, period_map.forcing, period_map.first_guess.reach
    mild = np.abs(reach).max() < _MILD * forcing.frequency
    doubtful = [mismatch for mismatch in reach if not _is_surely_straight(period_map, mismatch)]
    if any(_turn(period_map, period_map.centre + mismatch / period_map.slope) is not None for mismatch in doubtful):
        if mild:
            return None
        ends = [detuning.nearest(forcing.frequency + side * np.abs(reach).max()) for side in (-1, 1)]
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
    share = _round_share(mismatch / period_map.forcing.frequency)
    return _shortfall_at(period_map.reduction, detuning.name, period_map.slope, share) < _CURVED / 2


def _round_share(share: float) -> float:
    return math.copysign(2.0 ** math.ceil(math.log2(max(abs(share), _NEAR))), share)


@functools.lru_cache(maxsize=32)
def _shortfall_at(reduction: Reduction, name: str, slope: float, share: float) -> float:
    detuning = Detuning(reduction.model, name, reduction)
    try:
        onward = detuning.frequency(detuning.centre + share * reduction.frequency / slope)
    except AmhfError:
        return math.inf
    return 1 - (onward / reduction.frequency - 1) / share


def _turn(period_map: PeriodMap, value: float) -> float | None:
    """Where the frequency turns back before it gets to what its tangent gives at this value, if it does."""
    if _shortfall(period_map, value) < _CURVED / 2:
        return None
    detuning, step = period_map.detuning, value - period_map.centre
    end = detuning.nearest(max(period_map.forcing.frequency + period_map.slope * step, 0))
    return end if end in detuning.turns else None


def _turn_passed(period_map: PeriodMap, value: float) -> float | None:
    turn = _turn(period_map, value)
    return turn if turn is not None and (value - turn) * (turn - period_map.centre) > 0 else None


def _shortfall(period_map: PeriodMap, value: float) -> float:
    """The share by which the frequency falls short of its tangent at this value; infinite if it has no cycle."""
    frequency, tangent = period_map.forcing.frequency, period_map.slope * (value - period_map.centre)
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


def _reshaping_warnings(detuning: Detuning, forcing: Forcing, band: Band, expected: Band | None) -> list[str]:
    """A sentence if the parameter has moved the band well away from that of the theory, where the theory holds.

    The theory gives every oscillator the model's own response. So does the first guess, from which the band was
    `expected`, if the stimulus is in tune with the model.
    """
    in_tune = detuning.gives(detuning.centre, forcing.frequency)
    if not band.width or (in_tune and expected and edge_gap(band, expected) < LARGEST_ERROR / 2):
        return []
    try:
        theory = locking_interval(
            prc_for(forcing, detuning.reduction(detuning.centre)), forcing.stimulus, forcing.ratio
        )
    except AmhfError:  # there is no PRC for this force, and so no theory to differ from
        return []
    if theory.warnings or not theory.width or (gap := edge_gap(band, theory)) <= LARGEST_ERROR:
        return []
    return [
        f"{detuning.name} changes the oscillator's response as well as its frequency, so an edge lies {gap:.0%} of the "
        f"band's width from the theory's. This band holds for oscillators that differ in {detuning.name}. For those "
        f"that the theory describes, {detuning.remedy}."
    ]


def _averaging_warnings(detuning: Detuning, forcing: Forcing, width: float) -> list[str]:
    """Why the averaged equation may lock another band than the original one."""
    centre = detuning.nearest(forcing.frequency)
    cycle = cycle_of(detuning.reduction(centre))
    pace = detuning.frequency(centre) * cycle.period / TAU  # not 1 if it is a time scale that tunes the model
    if slow := slow_carrier(pace * cycle.fastest_rate, forcing.unfolded.pieces):
        return slow
    if np.abs(edge_shifts(cycle, forcing)).max() * forcing.frequency <= 1.2 * LARGEST_ERROR * width or not width:
        return []
    return [
        "The amplitude is too small for the averaged equation at this carrier ratio: the kicks at the envelope's "
        "edges, which it leaves out, rival the effect that it describes. Use " + term("method='direct'") + "."
    ]
