"""White noise on the stimulated variable, by splitting: the equation is solved without it, between its increments.

The increments of two neighbouring intervals are added at the two Gauss points of the pair. With a step h, paths then
converge as h, and the variance that a linear equation gives converges as h⁴. The other schemes keep their error
control, since what lies between two increments is an ordinary differential equation.
"""

import math
from typing import NamedTuple

from .._compiler.jit import helper
from .problem import Control
from .rows import Rows, add

USUAL_TOLERANCE = 2e-4
_STEP_IN_DECAY_TIMES = 0.6
"""At the usual tolerance. The variance of the fastest mode is then right to 1%."""
_INCREMENT_IN_RANGES = 0.05
_FEWEST_INCREMENTS = 64
_GAUSS = 1 / math.sqrt(3)


class Increments(NamedTuple):
    """The noise as the compiled loop takes it."""

    block: int
    rows: int
    stride: int
    """The address of the next increments: a row for each step, `stride` bytes apart, and a column for each lane."""
    step: float
    """The mean distance between two increments, in cycles. It is infinite with no noise."""


def halvings(period: float, rate: float, relative_noise: float, tolerance: float) -> int:
    """How often to halve a period, so that the steps resolve the fastest `rate` and each increment is small."""
    needed = max(rate / _STEP_IN_DECAY_TIMES, (relative_noise / _INCREMENT_IN_RANGES) ** 2) * period
    return math.ceil(math.log2(max(needed, _FEWEST_INCREMENTS) * (USUAL_TOLERANCE / tolerance) ** 0.25))


@helper
def add_due(rows: Rows, noise: Increments, control: Control) -> bool:
    """Add the increment that falls here, if one does, and note where the next falls. False if the block is used up."""
    while True:
        second = control.added % 2
        control.noise_at = noise.step * (control.added + 1 - second + (2 * second - 1) * _GAUSS)
        if control.position < control.noise_at:
            return True
        if control.used == noise.rows:
            return False
        add(rows, noise.block + control.used * noise.stride)
        control.added += 1
        control.used += 1
