"""The simulated frequency ratio over a grid of amplitudes and mismatches.

Near an edge, or at small amplitude, one slip outlasts any affordable run. So each cell starts oscillators
all round the cycle, lets them settle, and records how far one more period moves each. That is the
one-period map of phase, which can then be iterated for millions of periods at no cost. A second map, from
half the phases at an earlier period, must agree with it; where it does not, the cell is done again more finely.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.choice import Method
from .._support import checks as check
from .._support.checks import Array, shared_time_unit
from .._support.display import Plotted
from .._support.machine import require_memory
from .._support.polynomials import TAU, wrapped
from .._support.progress import listening, pausing, task, warn
from ..errors import AmhfError
from ..models.model import Model
from ..reduction.asymptotic_phase import phases_near
from ..reduction.detuning import Detuning
from ..reduction.isochrons import CycleTable
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_model import PhaseModel, checked_cell, pulse_warnings
from ..reduction.phase_reduction import Reduction
from ..sweeps.grid import sweep
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Forcing, Ratio
from ..waveforms.stimulus import Stimulus
from .runs import simulate

_ROUNDS = ((32, 1), (96, 1), (256, 2))
"""The number of starting phases, and a factor on the periods allowed for settling."""
_ACCURACY = 3e-3
"""How closely the two maps' ratios must agree, as a share of the range of mismatches."""
_SLOW, _LONGEST_SETTLING = 20, 200
"""Numbers of periods for settling. A cycle that needs more than the first has a slow variable."""
_TOO_STRONG = (
    "The forcing is too strong for the motion to reduce to a map of phase, so no ratio is confirmed. "
    "Lower the amplitude."
)
_BUNCHED = (
    "The cycle attracts so weakly that the oscillators bunch together before they settle, so no ratio is confirmed. "
    "Lower the amplitude, or find the edges with simulated_locking_interval."
)
_NO_FREQUENCY = "The mismatch leaves no natural frequency above zero. Narrow the mismatches."
_TOO_SLOW = (
    f"The cycle attracts so weakly that transients outlast {_LONGEST_SETTLING} periods. "
    "Move the parameters or the mismatches away from the bifurcation."
)


@dataclass(frozen=True, eq=False)
class TongueMap(Plotted):
    """The oscillator's mean frequency over that of the stimulus, in the long run.

    Attributes
    ----------
    amplitudes, mismatches
        The rows and the columns. A mismatch is the natural frequency less the one that is in tune with the stimulus.
    ratio
        Of shape (amplitudes, mismatches): exactly `locked_ratio` where the oscillator locks, and NaN where there is no
        answer.
    locked_ratio
        The ratio m/n of the tongue that was mapped, which is 1 by default.
    reasons
        Of the same shape: why a cell is NaN, and otherwise empty.
    warnings
        Each of those reasons once, with its count, and any warnings about the rest.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> tongue = amhf.tongue_map(neuron.model, stimulus, [19.5], [-0.001, 0.002])
    >>> (tongue.ratio == 1).tolist()
    [[True, False]]
    """

    amplitudes: Array
    mismatches: Array
    ratio: Array
    reasons: np.ndarray
    method: str
    warnings: tuple[str, ...] = ()
    locked_ratio: float = 1.0


def tongue_map(
    model: Model | PeriodicCurve,
    stimulus: Stimulus | Drive,
    amplitudes: ArrayLike,
    mismatches: ArrayLike,
    method: Method = "direct",
    executor: Any = None,
    *,
    ratio: Ratio = (1, 1),
) -> TongueMap:
    """Simulate the ratio of the oscillator's frequency to the stimulus's, over a grid of amplitudes and mismatches.

    Parameters
    ----------
    model
        The oscillator. Its `detuning` parameter is set to give each mismatch. Under a `Drive` it may be an ordinary PRC
        with a period, as for `simulate`.
    stimulus
        A `Stimulus` or a `Drive`, whose amplitude is replaced by each of `amplitudes`.
    amplitudes, mismatches
        The rows and the columns. A mismatch is the natural frequency less the stimulus frequency, or at the ratio
        (m, n) less m/n times that.
    method
        As for `simulate`.
    executor
        As for `sweep`, of which each amplitude is one point.
    ratio
        The tongue to map: how many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    TongueMap
        The ratios. A cell that has no answer is NaN, with its reason.

    Raises
    ------
    AmhfError
        If an amplitude is negative, the model has no limit cycle, or the map cannot fit in memory.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> amhf.tongue_map(neuron.model, stimulus, [19.5], [-0.001, 0.002]).ratio.round(3).tolist()
    [[1.0, 1.013]]
    """
    forcing = Forcing(stimulus, ratio)
    forcing.check_method(method)
    if isinstance(model, PeriodicCurve):
        checked_cell(model, forcing)
    else:
        shared_time_unit(check.instance("model", model, Model).time_unit, stimulus.time_unit)
    amplitudes, mismatches = check.samples("amplitudes", amplitudes, 1), check.samples("mismatches", mismatches, 1)
    check.number("Each amplitude", amplitudes.min(), 0)
    shape = len(amplitudes), len(mismatches)
    size = shape[1] * (1e5 * len(getattr(model, "variables", "θ")) + 500 * shape[0])
    require_memory(size, f"A map of {shape[0]:,} by {shape[1]:,} cells", "Use fewer amplitudes or mismatches.")
    ratios, reasons = np.full(shape, np.nan), np.full(shape, "", dtype=object)
    warnings: list[str] = []
    with task("Mapping the tongue") as report:
        reasons[:, forcing.frequency + mismatches <= 0] = _NO_FREQUENCY
        if isinstance(model, PeriodicCurve):
            kept = np.flatnonzero(reasons[0] == "").tolist()
            row = functools.partial(_row_of_curve, model, forcing, forcing.frequency + mismatches[kept])
        else:
            kept, row = _rows_of_model(model, forcing, method, mismatches, reasons)
        if kept:
            with listening(report):
                rows = sweep(row, {"amplitude": amplitudes}, executor=executor)
            errors = rows["error"].values[:, None]
            ratios[:, kept], reasons[:, kept] = rows["ratio"], np.where(errors == "", rows["reasons"], errors)
            warnings = [line for text in rows["warnings"].values for line in text.splitlines()]
    for text, count in zip(*np.unique(reasons[reasons != ""], return_counts=True), strict=True):
        warnings.append(f"{count} of {ratios.size} cells have no ratio. {text}")
    for array in (amplitudes, mismatches, ratios, reasons):
        check.frozen(array)
    return TongueMap(amplitudes, mismatches, ratios, reasons, method, warn(warnings), forcing.turns / forcing.ratio[1])


def _rows_of_model(
    model: Model, forcing: Forcing, method: Method, mismatches: Array, reasons: np.ndarray
) -> tuple[list[int], Any]:
    """The columns that can be simulated, and the work at one amplitude. The other columns get their `reasons`."""
    detuning, reductions = Detuning(model, None), {}
    values = _values(detuning, forcing.frequency + mismatches, reasons)
    for column in pausing(np.flatnonzero(np.isfinite(values)).tolist()):
        reduction = detuning.reduction(float(values[column]))
        if _settling(reduction) > _LONGEST_SETTLING:
            reasons[:, column] = _TOO_SLOW
        else:
            reductions[column] = reduction
    kept, tables = list(reductions), [CycleTable.of(cycle_of(each)) for each in reductions.values()]
    settling = math.ceil(max(map(_settling, reductions.values()), default=0) / forcing.turns)
    drifts = mismatches[kept] * forcing.period / TAU
    return kept, _Row(detuning.model, forcing, method, values[kept], drifts, tables, settling)


def _row_of_curve(z: PeriodicCurve, forcing: Forcing, frequencies: Array, amplitude: float) -> dict[str, Any]:
    """The work at one amplitude for a phase model. It has no transient, so one period gives its map."""
    drive, (m, n) = cast(Drive, forcing.stimulus).with_amplitude(amplitude), forcing.ratio
    model, starts = PhaseModel.under(z, Forcing(drive, forcing.ratio)), np.arange(_TABLE) * TAU / _TABLE
    advances = np.array([model.path(speed, starts)[-1] - starts - m * TAU for speed in pausing(frequencies)])
    ratio = (m + rotation(np.broadcast_to(starts, advances.shape), advances, 26)) / n
    return {"ratio": ratio, "reasons": np.full(len(ratio), ""), "warnings": [*drive.warnings, *pulse_warnings(drive)]}


def _settling(reduction: Reduction) -> int:
    """The periods in which a deviation from the cycle shrinks thirtyfold."""
    return math.ceil(math.log(1 / 30) / math.log(max(cycle_of(reduction).loop.attraction, 1e-9)))


def _values(detuning: Detuning, frequencies: Array, reasons: np.ndarray) -> Array:
    """The parameter for each frequency; or NaN, and the cause in that column of `reasons`."""
    values = np.full(len(frequencies), np.nan)
    offsets = frequencies - detuning.frequency(detuning.centre)
    for side in (offsets >= 0, (offsets < 0) & (frequencies > 0)):
        columns = np.flatnonzero(side)[np.argsort(np.abs(offsets[side]))]
        try:
            values[columns] = detuning.values(frequencies[columns]) if len(columns) else []
        except AmhfError:
            # A search that fails is slow, and all that lies beyond it would fail too.
            for place, column in enumerate(columns):
                try:
                    values[column] = detuning.value(float(frequencies[column]))
                except AmhfError as error:
                    reasons[:, columns[place:]] = str(error)
                    break
    return values


@dataclass(frozen=True, eq=False)
class _Row:
    """The work at one amplitude. `drifts` are the mismatches in turns a period, with the period of the `forcing`."""

    model: Model
    forcing: Forcing
    method: Method
    values: Array
    drifts: Array
    tables: list[CycleTable]
    settling: int

    def __call__(self, amplitude: float) -> dict[str, Any]:
        stimulus, count = self.forcing.stimulus.with_amplitude(amplitude), len(self.values)
        ratio, reasons = np.full(count, np.nan), [_BUNCHED if self.settling > _SLOW else _TOO_STRONG] * count
        warnings: list[str] = []
        pending = [(np.arange(count), 0)]
        while pending:
            columns, level = pending.pop()
            try:
                ratio[columns], more = self._ratios(stimulus, columns, level)
                warnings += more
            except AmhfError as error:
                # One lane that blows up ends the run of all, so the others are tried without it.
                if len(columns) > 1:
                    pending += [(half, level) for half in np.array_split(columns, 2)]
                else:
                    reasons[columns[0]] = str(error)
                continue
            if level + 1 < len(_ROUNDS) and self.settling <= _SLOW and len(unsure := columns[np.isnan(ratio[columns])]):
                pending.append((unsure, level + 1))
        return {"ratio": ratio, "reasons": np.where(np.isnan(ratio), reasons, ""), "warnings": warnings}

    def _phases(self, table: CycleTable, states: Array, span: float) -> Array:
        """A slow variable holds the state off the cycle even in a spike, where an isochron is far from flat."""
        if self.settling <= _SLOW:
            return table.phases_of(states)
        return (
            phases_near(table.typical, np.concatenate(states), min(_ACCURACY * span, 5e-4)).reshape(states.shape[:-1])
            % TAU
        )

    def _ratios(self, stimulus: Stimulus | Drive, columns: np.ndarray, level: int) -> tuple[Array, tuple[str, ...]]:
        """One of the `_ROUNDS`. NaN where the two maps differ."""
        count, settling, (m, n) = _ROUNDS[level][0], _ROUNDS[level][1] * self.settling, self.forcing.ratio
        span = float(np.clip(np.ptp(self.drifts) or np.abs(self.drifts).max() or 1e-3, 1e-7, 0.1))
        tables = [self.tables[column] for column in columns]
        starts = np.array([table.typical.state_curve(np.arange(count) * TAU / count) for table in tables])
        run = simulate(
            self.model,
            stimulus,
            n * (2 * settling + 1),
            initial=starts.reshape(-1, starts.shape[-1]),
            parameters={self.model.detuning: np.repeat(self.values[columns], count)},
            method=self.method,
            tolerance=min(1e-3 * span, 1e-5),
            samples_per_period=1,
            keep_states=True,
        )
        assert run.states is not None
        periods, picks = np.unique([0, 1, settling, settling + 1, 2 * settling, 2 * settling + 1], return_inverse=True)
        states = run.states[n * periods].reshape(-1, *starts.shape)
        found = np.stack([self._phases(table, states[:, j], span) for j, table in enumerate(tables)], axis=1)[picks]
        usable, phases = np.isfinite(found).all(axis=(0, 2)), np.nan_to_num(found)
        free = TAU * self.drifts[columns, None]
        forced = wrapped(phases[1::2] - phases[::2] - free)
        coarse, fine = (phases[2, :, ::2], (forced[1] + free)[:, ::2]), (phases[4], forced[2] + free)
        doublings = math.ceil(math.log2(1e4 / span))
        rough, turns = rotation(*coarse, doublings), rotation(*fine, doublings)
        misfit = np.abs(_interpolated(*coarse, fine[0]) - fine[1]).max(axis=1)
        usable &= misfit < 0.25 * np.ptp(fine[1], axis=1) + _ACCURACY * span * TAU
        usable &= np.abs(rough - turns) < _ACCURACY * span
        if level + 1 < len(_ROUNDS):  # in the last round, a cell on the very edge may fall on either side
            usable &= (rough == 0) == (turns == 0)
        if self.settling > _SLOW:
            # The oscillators bunch as they settle, and trace out the map poorly. But so long a run shows their drift.
            late, expected = forced[2] + free, settling * fine[1].mean(axis=1, keepdims=True)
            drift = (expected + wrapped(phases[4] - phases[2] - expected)).mean(axis=1) / (TAU * settling)
            rests = (
                (late.min(axis=1) < 1e-6) & (late.max(axis=1) > -1e-6) & (np.abs(late).max(axis=1) < _ACCURACY * TAU)
            )
            slips = (np.abs(drift - turns) < 3 * _ACCURACY * span) & (turns != 0)
            turns = np.where(rests, 0.0, np.where(usable, turns, (turns + drift) / 2))
            usable |= np.isfinite(found).all(axis=(0, 2)) & (rests | slips)
        # Phases a period apart cannot show a whole turn that the forcing adds or takes away. A stimulus that
        # resets whole stretches of phase looks locked whether or not the oscillator still fires.
        usable &= np.abs(forced).max(axis=(0, 2)) < 0.75 * np.pi
        usable &= np.abs(forced[0] - np.roll(forced[0], 1, axis=1)).max(axis=1) < np.pi / 2
        return np.where(usable, (m + turns) / n, np.nan), run.warnings


_TABLE = 512
_STENCIL = 4


def _interpolated(phases: Array, advances: Array, wanted: Array) -> Array:
    """Row by row, the periodic piecewise cubic through (phases, advances), at the phases `wanted`."""
    order = np.argsort(phases, axis=1)
    phases, advances = (np.take_along_axis(each, order, axis=1) for each in (phases, advances))
    count, rows = phases.shape[1], np.arange(len(phases))[:, None]
    after = np.searchsorted((phases + 2 * TAU * rows).ravel(), wanted + 2 * TAU * rows) - count * rows
    turns, index = np.divmod(after + np.arange(_STENCIL)[:, None, None] - _STENCIL // 2, count)
    nodes, values = phases[rows, index] + TAU * turns - wanted, advances[rows, index]
    for level in range(1, _STENCIL):  # Neville's scheme; oscillators that have merged give equal nodes
        gaps = np.maximum(nodes[level:] - nodes[:-level], 1e-12)
        values = values[:-1] - nodes[:-level] * np.diff(values, axis=0) / gaps
    return values[0]


def rotation(phases: Array, advances: Array, doublings: int) -> Array:
    """For each row's map θ → θ + advance(θ), the mean turns a step over 2^doublings steps.

    It is exactly 0 if not one turn is completed. Composing the tabulated map with itself doubles the
    steps, so a slip that takes a million periods costs no more than one that takes ten.
    """
    grid, first = np.arange(_TABLE), _TABLE * np.arange(len(phases))[:, None]
    table = _interpolated(phases, advances, grid * TAU / _TABLE) * _TABLE / TAU
    for _ in range(doublings):
        whole = np.floor(table)
        index = first + (grid + whole.astype(int)) % _TABLE
        rises = np.roll(table, -1, axis=1) - table
        table = table + table.take(index) + (table - whole) * rises.take(index)
    turns = np.median(table, axis=1) / _TABLE
    return np.where(np.abs(turns) < 1, 0.0, turns / 2.0**doublings)
