"""White noise on the stimulated variable, by splitting: the equation is solved without it, between its increments.

The increments of two neighbouring intervals are added at the two Gauss points of the pair. With a step h, paths then
converge as h, and the variance that a linear equation gives converges as h⁴. The other schemes keep their error
control, since what lies between two increments is an ordinary differential equation.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compiler.jit import call, merged
from .._support.checks import Array
from .brownian import Block
from .problem import ADDED, NOISE_AT, POSITION, USED, Rows
from .schemes import STATE

USUAL_TOLERANCE = 2e-4
_STEP_IN_DECAY_TIMES = 0.6
"""At the usual tolerance. The variance of the fastest mode is then right to 1%."""
_INCREMENT_IN_RANGES = 0.05
_FEWEST_INCREMENTS = 64
_GAUSS = 1 / math.sqrt(3)


class Increments(NamedTuple):
    """The noise as the compiled loop takes it."""

    add: int
    """The address of `passes.add`."""
    block: Block
    """The next increments, one row a step and one column a lane."""
    step: float
    """The mean distance between two increments, in cycles. It is infinite with no noise."""


def halvings(period: float, rate: float, relative_noise: float, tolerance: float) -> int:
    """How often to halve a period, so that the steps resolve the fastest `rate` and each increment is small."""
    needed = max(rate / _STEP_IN_DECAY_TIMES, (relative_noise / _INCREMENT_IN_RANGES) ** 2) * period
    return math.ceil(math.log2(max(needed, _FEWEST_INCREMENTS) * (USUAL_TOLERANCE / tolerance) ** 0.25))


@merged
def add_due(rows: Rows, noise: Increments, control: Array) -> bool:
    """Add the increment that falls here, if one does, and note where the next falls. False if the block is used up."""
    while True:
        second = control[ADDED] % 2
        control[NOISE_AT] = noise.step * (control[ADDED] + 1 - second + (2 * second - 1) * _GAUSS)
        if control[POSITION] < control[NOISE_AT]:
            return True
        if control[USED] == len(noise.block):
            return False
        source = noise.block[int(control[USED])]
        total = call(noise.add, (rows.work, rows.work.strides[0], rows.blocks, rows.spare, np.int64(0), source))
        rows.means[STATE] = total * rows.share
        control[ADDED] += 1
        control[USED] += 1
