"""What the compiled loops for a forced population share: the force, the allowed errors, and where a run stands."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiler.jit import helper, inlined
from .._compiler.splines import Curve, Hints
from .._support.checks import Array

# Columns of a rule, whose rows are values of Φ.
NODE, MEAN, KICK = range(3)
# Columns of a segment's shape. From POWERS on it is a polynomial in (position − CENTRE)·SCALE, highest power first.
# PEAK and RISE are its greatest height, and its greatest change in a cycle.
PEAK, RISE, CENTRE, SCALE, POWERS = range(5)


class Control:
    """A record, with which a run resumes exactly where it paused. The first five fields say where it is."""

    period: int
    segment: int
    sample: int
    position: float
    striding: bool
    forced: bool
    end: float
    """Whether the segment has any force, and where it ends."""
    step: float
    steps_per_cycle: int
    laid: int
    mesh_steps: int
    """The `steps_per_cycle` for which the mesh was last laid, and the steps that it then came to."""
    credit: float
    patience: int
    """They run down to the next check of the error, and to the next try of fewer steps."""
    checked: float
    """The height of the ripple at which the mesh was last checked."""
    wait: int
    penalty: int
    """The cycles until a stride is tried again, and the last such wait."""
    defect: float
    """At the last check of a stride, as a share of what is allowed."""
    work: float
    budget: float
    """The evaluations of f so far, and how many make it time to pause."""
    added: int
    used: int
    noise_at: float
    """The increments of noise added in this period and used from their block, and the position of the next."""
    slopes: Annotated[Array, float, (2, 7)]
    """The means of a step's seven slopes, and of the kicks at the same stages."""


class Problem(NamedTuple):
    """What stays fixed during a run."""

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
    step_weights: int
    """The address of an array with, for each variable, one over the error allowed in a step."""
    cycle_weights: int
    """The same for a carrier cycle."""
    resolving_weights: int
    """Whichever of those two is stricter. A resolved carrier makes many steps, and their errors add up."""
    stride_weights: int
    """The same for a cycle that is crossed in a stride."""
    range_weights: int
    """The same for one over each variable's range."""
    mesh: Array
    """Two meshes over a cycle, the second twice as fine. A row has a step's length, and Φ at its middle and its end."""
    hints: Hints


class Period(NamedTuple):
    """Segment i reaches to `ends[i]`. The ripple Aψ is `heights[k]` in cycle k, which `shapes[i]` follows."""

    ends: Array
    shapes: Array
    heights: Array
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


@helper
def ripple_at(shape: Array, position: float) -> tuple[float, float]:
    """The height of the ripple as a smooth function of the position, and its rise in a cycle."""
    x, height, slope = (position - shape[CENTRE]) * shape[SCALE], shape[POWERS], 0.0
    for power in range(POWERS + 1, len(shape)):
        height, slope = height * x + shape[power], slope * x + height
    return height, slope * shape[SCALE]


@inlined
def record(means: Array, control: Control, mean: float) -> None:
    """Store the mean field for the sample that is due, and move on to the next."""
    means[control.period, control.sample] = mean
    control.sample += 1
