"""The ordinary PRC of a cell, from its spike times and the current that it was given.

In each interval between spikes the phase model must gain one turn. That is a regression on the curve, which is repeated
with the phases that the last fit gives (after Cestnik and Rosenblum, Sci. Rep. 8, 13606, 2018).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, special
from scipy.interpolate import make_lsq_spline

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU, wrapped
from .._support.progress import task
from ..errors import AmhfError
from ..models.gallery import wang_buzsaki
from ..waveforms.measured import MeasuredCurve, principal_rows, with_warnings
from ..waveforms.smoothing import fit_integrals
from .phase_model import TABLE_PHASES, PhaseModel, spike_times
from .phase_reduction import reduce

_FEWEST_INTERVALS = 60
_GRID = np.linspace(0, TAU, 256, endpoint=False)
"""The phases at which the curve is fitted."""
_PARTS = 160
"""The current is averaged over this many equal parts of each interval."""
_FITS = 4
_STEADY_INTERVALS = 40
"""The free period may change its slope once in this many intervals."""
_PLAUSIBLE = 0.5, 1.6
"""An interval that is outside these multiples of its neighbours' median has a false spike, a missed one or a gap."""
_OUTLYING = 5.0
"""An interval is left out if the fit misses it by this many standard deviations."""
_CHANCE = 1e-4
"""A fit is refused if an unrelated current would do as well more often than this."""
_DOUBTFUL = 0.2
"""Errors of this share of the curve get a warning, and twice as much is refused."""
_BETTER = "Record for longer, or use noise, or pulses at irregular times that leave some intervals without one."
_UNDETERMINED = f"The recording does not fix the curve, as happens when the current keeps a steady rhythm. {_BETTER}"
_LATE = np.linspace(0, 1, _PARTS) ** np.array([2, 4, 8, 16, 32])[:, None]
"""Shapes over an interval, of which a sum is the part of a shift that shows only at the second spike."""


class _Fit(NamedTuple):
    """The curve and its deviations on the grid; and each interval's free period, and how far the fit misses it."""

    curve: Array
    deviations: Array
    periods: Array
    misses: Array


def estimate_prc(
    spikes: ArrayLike, current: ArrayLike, step: float, time_unit: str = "", stimulus_unit: str = "", name: str = ""
) -> MeasuredCurve:
    """Estimate a regularly firing cell's ordinary PRC and free period from a recording.

    The current may be noise, or sparse pulses at irregular times. The smoothness is chosen from the data, the rate
    may drift slowly, and intervals with a missed spike, a false one or a gap are left out.

    Parameters
    ----------
    spikes
        The times of the spikes, in rising order.
    current
        The current that was injected. ``current[k]`` is held from the time ``k * step``, and NaN marks a gap. The
        level between sparse pulses, or else the mean, counts as a holding current that is part of the free cell.
    step
        The time between two values of the current, in the same unit as `spikes`.
    time_unit, stimulus_unit, name
        The units of the times and of the current, and a title, as for `MeasuredCurve`.

    Returns
    -------
    MeasuredCurve
        The time gained per unit of charge, with phase 0 at the spike. Its `period` is the mean free period, and its
        `confidence` comes from leaving out each interval in turn.

    Raises
    ------
    AmhfError
        If the spikes are out of order, repeated, too few or in another unit than `step`, or if the current explains
        nothing of their timing, or too little to fix the curve.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> current, phase = np.random.default_rng(0).normal(0, 1, 50_000), [0.0]
    >>> for level in current:  # a cell with a period of 25, and a PRC that peaks at 0.4
    ...     phase.append(phase[-1] + 0.1 / 25 * (1 + 0.2 * (1 - np.cos(2 * np.pi * phase[-1])) * level))
    >>> spikes = 0.1 * np.interp(np.arange(190), phase, np.arange(len(phase)))
    >>> z = amhf.estimate_prc(spikes, current, step=0.1)
    >>> print(f"{z.period:.1f} {z(np.pi):.2f}")
    25.0 0.40
    """
    step, spikes = check.positive("step", step), _checked_spikes(spikes)
    with task("Estimating the PRC") as report:
        starts, lengths, currents, holding = _intervals(spikes, _checked_current(current), step)
        fit = blank = _Fit(np.zeros(len(_GRID)), np.zeros((1, len(_GRID))), _usual(lengths), np.zeros(len(lengths)))
        kept = np.ones(len(lengths), dtype=bool)
        for count in range(_FITS):
            report(count / (_FITS + 1))
            kept = np.abs(fit.misses) < _OUTLYING * fit.misses[kept].std() + 1e-3 * lengths
            fit = _refitted(fit, starts, lengths, currents, kept)
        plain = _refitted(blank, starts, lengths, currents, kept)
    curve, deviations, periods, _ = fit
    # What the phase model leaves out is taken to be as large as what it adds to a plain regression.
    # The parts of the cycle may err in different directions, so each has a row of its own.
    windows = np.cos(np.minimum(np.abs(wrapped(_GRID - _GRID[::16, None])) * 4, math.pi / 2))
    deviations = principal_rows(np.vstack([deviations, windows * (curve - plain.curve)]))[:, ::2]
    errors = np.linalg.norm(deviations, axis=0)
    if (doubt := np.linalg.norm(errors) / np.linalg.norm(curve[::2])) > 2 * _DOUBTFUL:
        raise AmhfError(_UNDETERMINED)
    warnings = [f"The curve is uncertain by {doubt:.0%} of its size. {_BETTER}"] * int(doubt > _DOUBTFUL)
    if abs(holding) > 0.1 * currents.std():
        level = f"{holding:.4g} {stimulus_unit}".strip()
        warnings.append(f"The current is held at {level}. The period is at that level, so add any drive on top of it.")
    if (left_out := len(spikes) - 1 - kept.sum()) > 0.1 * len(spikes):
        warnings.append(
            f"{left_out:,} of the {len(spikes) - 1:,} intervals are left out, because they have no current or do not "
            "fit a regular rhythm. Check that every spike was found, and that the cell fires steadily."
        )
    z = MeasuredCurve(
        _GRID[::2], curve[::2], kind="ordinary", errors=errors, name=name, period=float(f"{periods[kept].mean():.7g}"),
        time_unit=time_unit, stimulus_unit=stimulus_unit, smoothing=0, deviations=deviations, spikes=spikes,
    )  # fmt: skip
    return with_warnings(z, warnings)


@functools.cache
def example_cells() -> tuple[MeasuredCurve, ...]:
    """Estimates for six Wang–Buzsáki neurons, from 300 intervals of each one's phase model under a noise current."""
    cells, step, random = [], 0.25, np.random.default_rng(0)
    for number, level in enumerate((0.42, 0.44, 0.47, 0.5, 0.52, 0.55), 1):
        neuron = reduce(wang_buzsaki().with_parameters(I=level))
        current, unrecorded = random.normal(0, [[0.25], [0.1]], (2, round(300 * neuron.period / step)))
        table, steps = neuron.ordinary_prc(TABLE_PHASES), np.full(len(current), step)
        path = PhaseModel(table, steps, (current + unrecorded)[:, None]).path(neuron.frequency, np.zeros(1))
        spikes = spike_times(np.append(0, steps.cumsum()), path[:, 0])
        cells.append(estimate_prc(spikes, current, step, "ms", neuron.model.stimulus_unit, f"cell {number}"))
    return tuple(cells)


def _explains_nothing() -> AmhfError:
    return AmhfError(
        "The current explains nothing of when the cell fires, beyond what chance would. Check that the spikes and the "
        "current come from the same recording, and share their zero of time. If they do, record for longer, or with a "
        "stronger current."
    )


def _checked_spikes(spikes: ArrayLike) -> Array:
    times = check.samples("spikes", np.atleast_1d(check.array("spikes", spikes).squeeze()), 0)
    for index in np.flatnonzero(np.diff(times) <= 0)[:1]:
        before, time = times[index : index + 2]
        if time == before:
            raise AmhfError(f"The spike time {time:.10g} is repeated. Keep each spike once.")
        raise AmhfError(
            f"The spike times are not sorted: {time:.10g} follows {before:.10g}. Sort them. If each sweep counts from "
            "its own start, first add the time at which it starts in the current."
        )
    _require_enough(max(0, len(times) - 1), "")
    if np.quantile(np.diff(times), 0.3) < 0.15 * np.quantile(np.diff(times), 0.75):
        raise AmhfError("The spikes come in bursts, or are each counted twice. Keep only the first of each group.")
    return times


def _require_enough(count: int, which: str) -> None:
    if count < _FEWEST_INTERVALS:
        raise AmhfError(
            f"There are too few intervals between spikes{which}: {count}, where a PRC needs at least "
            f"{_FEWEST_INTERVALS}, and a good one several hundred. Record for longer."
        )


def _checked_current(current: ArrayLike) -> Array:
    """A copy, in which NaN may stand."""
    try:
        values = np.array(current, dtype=float)
    except (TypeError, ValueError):
        values = np.array(math.inf)
    if values.ndim != 1 or np.isinf(values).any() or np.isnan(values).all():
        raise AmhfError("current must be a flat list of finite numbers, with NaN in any gap. Join sweeps end to end.")
    return values


def _intervals(spikes: Array, current: Array, step: float) -> tuple[Array, Array, Array, float]:
    """Each usable interval's start, its length, and a column of the current in its parts, less the holding current."""
    starts, lengths, end = spikes[:-1], np.diff(spikes), len(current) * step
    covered = (starts >= 0) & (spikes[1:] <= end)
    if covered.mean() < 0.2 or np.ptp(spikes) < 0.02 * end or np.median(lengths) < 4 * step:
        raise AmhfError(
            f"The spikes run from {spikes[0]:.6g} to {spikes[-1]:.6g}, about {np.median(lengths):.3g} apart, but the "
            f"current runs from 0 to {end:.6g} in steps of {step:.6g}. Give both in the same unit of time, such as ms, "
            "and from the same zero."
        )
    gaps = np.flatnonzero(np.diff(np.isnan(current), prepend=False)) * step  # where each starts, and where it ends
    before = np.searchsorted(gaps, spikes)
    ratios = lengths / _usual(lengths)
    usable = (
        covered & (np.diff(before) == 0) & (before[1:] % 2 == 0) & (ratios > _PLAUSIBLE[0]) & (ratios < _PLAUSIBLE[1])
    )
    _require_enough(usable.sum(), " that are regular and have a current")
    starts, lengths = starts[usable], lengths[usable]
    charge = np.append(0, np.cumsum(np.nan_to_num(current, copy=False), out=current))
    index, part = np.divmod((starts + lengths * np.linspace(0, 1, _PARTS + 1)[:, None]) / step, 1)
    index = index.astype(int)
    charges = charge[index] * (1 - part) + charge.take(index + 1, mode="clip") * part
    currents = np.diff(charges, axis=0) * (step * _PARTS / lengths)
    low, middle, high = np.quantile(currents[::8], [0.25, 0.5, 0.75])
    holding = middle if high - low < currents.std() / 2 else np.average(currents.mean(axis=0), weights=lengths)
    return starts, lengths, currents - holding, float(holding)


def _usual(lengths: Array) -> Array:
    """The median of each interval's neighbours."""
    return ndimage.median_filter(lengths, _STEADY_INTERVALS + 1, mode="mirror")


def _refitted(last: _Fit, starts: Array, lengths: Array, currents: Array, kept: NDArray[np.bool_]) -> _Fit:
    """The regression of the `kept` intervals on the charge that came at each phase, by the phases of the last fit."""
    blocks = np.array_split(np.arange(len(lengths)), 1 + len(lengths) // 4096)  # to bound the memory
    charges = [_charges(last.curve, lengths[part], last.periods[part], currents[:, part]) for part in blocks]
    # A spike that comes early only because the state is off the cycle lengthens the next interval by as much.
    late = (_LATE @ currents * last.periods / _PARTS).T
    late[1:] -= np.isclose(starts[1:], (starts + lengths)[:-1], 0, 1e-6 * lengths.min())[:, None] * late[:-1]
    # The rate, and not the length, is what is linear in the mean of z·I. A long interval gets more charge whatever the
    # curve, which would pass for a cause.
    columns = np.column_stack([late, last.periods * (2 - last.periods / lengths), np.concatenate(charges)])
    knots = np.quantile(starts[kept], np.linspace(0, 1, kept.sum() // _STEADY_INTERVALS + 2))
    slow = make_lsq_spline(starts[kept], columns[kept], np.pad(knots, 1, mode="edge"), k=1)(starts)
    late, own = np.hsplit(columns - slow, [len(_LATE)])
    if not (own[kept, 0].std() > 1e-9 * lengths.mean() and own[kept, 1:].any()):
        raise _explains_nothing()
    # Such shifts are expected to be no larger than the curve itself, which further rows of the regression say.
    expected = last.curve.std() / (last.misses[kept].std() or 1)
    late = np.vstack([late[kept] * expected, np.eye(len(_LATE))])
    rows = np.pad(own[kept], ((0, len(_LATE)), (0, 0)))
    shares = np.linalg.lstsq(late, rows)[0]
    rows -= late @ shares
    curve, gain, bias = fit_integrals(-rows[:, 1:], rows[:, 0])
    terms = np.concatenate([-expected * shares @ np.append(1, curve), [1], curve])
    # Leaving out one interval moves a linear fit by a known amount, so the jackknife needs no further fits.
    moves, misses = rows[:, 1:] @ gain, rows @ np.append(1, curve)
    leverages = np.einsum("ij,ij->i", moves, rows[:, 1:])
    # A fit that shrinks its terms, and chooses by how much, explains more by chance than their number would.
    unexplained, spent = min(1, misses @ misses / (own[kept, 0] @ own[kept, 0])), 1.5 * leverages.sum()
    if special.betainc(max(1, kept.sum() - len(knots) - spent) / 2, spent / 2, unexplained) > _CHANCE:
        raise _explains_nothing()
    moves *= (misses / (1 - leverages - len(knots) / kept.sum()).clip(0.1))[:, None]
    if not np.all(np.abs((periods := slow @ terms) / last.periods - 1) < 0.5):
        raise AmhfError(_UNDETERMINED)
    return _Fit(curve, np.vstack([np.linalg.qr(moves, mode="r"), bias]), periods, (columns - slow) @ terms)


def _charges(curve: Array, lengths: Array, periods: Array, currents: Array) -> Array:
    """For each interval, the charge at each phase of the grid, by this curve, and scaled to one free period."""
    model = PhaseModel(np.interp(TABLE_PHASES, _GRID, curve, period=TAU), np.full(_PARTS, 1 / _PARTS), currents)
    path = model.path(TAU * lengths / periods, np.zeros(len(lengths)))
    # Noise that was not recorded makes up the turn. It acts most where the curve is largest.
    shares = np.cumsum(np.interp(np.linspace(0, TAU, _PARTS), _GRID, curve) ** 2 + 1e-300)
    path[1:] -= np.outer(shares / shares[-1], path[-1] - TAU)
    index, part = np.divmod((path[1:] + path[:-1]) / (2 * _GRID[1]), 1)
    places = [(index.astype(int) + side) % len(_GRID) + len(_GRID) * np.arange(len(lengths)) for side in (0, 1)]
    sums = np.bincount(np.ravel(places), np.ravel([currents * (1 - part), currents * part]), len(lengths) * len(_GRID))
    return sums.reshape(len(lengths), -1) * periods[:, None] / _PARTS
