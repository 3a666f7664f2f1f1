"""What the integrators of a forced population share: its description, and the passes through it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiler.jit import call, inlined
from .._compiler.splines import Curve, Hints
from .._support.checks import Array
from .schemes import INPUTS, ROWS, STATE, TARGETS

# Entries of the control vector, which lets a run resume exactly where it paused. The first four say where it is.
# CREDIT runs down to the next check of the error, and PATIENCE to the next try of fewer steps. WAIT counts the cycles
# until a stride is tried again, and PENALTY is the last such wait. WORK counts evaluations of f.
PERIOD, SEGMENT, SAMPLE, POSITION, STEP, STEPS_PER_CYCLE, CREDIT, PATIENCE, STRIDING, WAIT, PENALTY, WORK = range(12)
# The increments of noise ADDED in this period and USED from their block, and the position of the next.
ADDED, USED, NOISE_AT, CONTROLS = range(12, 16)
MEAN_GAIN = ROWS
# Columns of a rule, whose rows are values of Φ.
NODE, MEAN, KICK = range(3)


class Rows(NamedTuple):
    """A population in memory, and the addresses of the model's functions in `passes`."""

    stage: int
    measure: int
    commit: int
    work: Array
    """The rows of `schemes`. They are typed as double even when they hold singles, since only `passes` reads them."""
    values: Array
    table: NDArray[np.int64]
    """The parameters' `values`, and where each lies among them, as `Layout.packed_constants` makes them."""
    blocks: int
    spare: int
    """The number of `blocks` of lanes, and the unused lanes in the last one."""
    share: float
    """One over the number of oscillators."""
    coupling: float
    means: Array
    """The mean of the stimulated variable in each row, and then at MEAN_GAIN the mean of the gains."""


class Problem(NamedTuple):
    """All else that stays fixed during a run."""

    cycle_time: float
    cycles: int
    longest_step: float
    antiderivative: Curve
    corners: Array
    rule: Array
    """The `gauss_rule` for the mean of f over the carrier, and for the kick. If it is empty there are no strides."""
    averaged: bool
    """Whether that mean is the equation to solve, or only a means to stride over cycles."""
    smooth: bool
    """Whether f is smooth enough for equal steps, whose error is checked only now and then."""
    step_weights: Array
    """For each variable, one over the error allowed in a step."""
    cycle_weights: Array
    """The same for a carrier cycle."""
    stride_weights: Array
    """The same for a cycle that is crossed in a stride."""
    range_weights: Array
    """One over each variable's range."""
    mesh: Array
    """Two meshes over a cycle, the second twice as fine. A row has a step's length, and Φ at its middle and its end."""
    slopes: Array
    """The means of a step's seven slopes, and of the kicks at the same stages."""
    hints: Hints


class Period(NamedTuple):
    """Segment i reaches to `ends[i]` with the ripple Aψ = `ripples[i]`."""

    ends: Array
    ripples: Array
    due: Array
    """The positions at which the mean field is sampled, followed by infinity."""
    means: Array
    """For each period to run, a row that gets ⟨y·u⟩ at each of `due`."""


class Mixing(NamedTuple):
    """How strongly each oscillator feels the ripple of each segment. With one site, every array is empty."""

    weights: Array
    """(lanes, sites)."""
    shares: Array
    """(segments, sites). An oscillator's gain is the sum of their products with its weights."""
    gains: Array
    single_gains: NDArray[np.float32]
    """Where `passes.stage` reads the gains. Only the one in the population's precision is used."""


@inlined
def stage(rows: Rows, kind: int, weight: float, offset: float, again: bool = False) -> float:
    """One pass of a stage, with this offset on the stimulated variable. Returns the mean of the row it wrote."""
    mean = rows.means[STATE] + offset * rows.means[MEAN_GAIN]
    for row in range(STATE + 1, ROWS):
        if INPUTS[kind, row] != 0:
            mean += INPUTS[kind, row] * rows.means[row]
    own = TARGETS[kind], np.int64(again), rows.values, rows.table, weight, offset, rows.coupling, mean
    rows.means[TARGETS[kind]] = result = call(rows.stage, _common(rows, kind) + own) * rows.share
    return result


@inlined
def measure(rows: Rows, kind: int, weights: Array) -> float:
    """The largest weighted magnitude in a sum of rows, with infinity for NaN."""
    size = call(rows.measure, _common(rows, kind) + (weights,))  # noqa: RUF005
    return size if size == size else np.inf


@inlined
def commit(rows: Rows, kind: int) -> None:
    """Add a sum of rows to the state."""
    rows.means[STATE] = call(rows.commit, _common(rows, kind)) * rows.share


@inlined
def _common(rows: Rows, kind: int) -> tuple[Any, ...]:
    return rows.work, rows.work.strides[0], rows.blocks, rows.spare, np.int64(kind)


@inlined
def copy(out: Array, source: Array) -> None:
    """Copy an array. NumPy's own assignment would need Numba's reference counting."""
    for i in range(len(out)):
        out[i] = source[i]


@inlined
def clear(rows: Rows, row: int) -> None:
    """Set a row to zero."""
    rows.work[row].fill(0.0)
    rows.means[row] = 0


@inlined
def next_due(period: Period, control: Array) -> float:
    """The position of the next sample."""
    return period.due[int(control[SAMPLE])]


@inlined
def record(period: Period, control: Array, mean: float) -> None:
    """Store the mean field for the sample that is due, and move on to the next."""
    period.means[int(control[PERIOD]), int(control[SAMPLE])] = mean
    control[SAMPLE] += 1
