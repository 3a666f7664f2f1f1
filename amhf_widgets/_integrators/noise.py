"""White noise on the stimulated variable, by splitting: the equation is solved without it, between its increments.

The increments of two neighbouring intervals are added at the two Gauss points of the pair. With a step h, paths then
converge as h, and the variance that a linear equation gives converges as h⁴. The other schemes keep their error
control, since what lies between two increments is an ordinary differential equation.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._compiler.jit import inlined, kernel
from .._support.checks import Array

USUAL_TOLERANCE = 2e-4
_STEP_IN_DECAY_TIMES = 0.6
"""At the usual tolerance. The variance of the fastest mode is then right to 1%."""
_INCREMENT_IN_RANGES = 0.05
_FEWEST_INCREMENTS = 64


Block = NDArray[np.float32]

_NUMBERS_IN_A_BLOCK = 2**17
_GOLDEN, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_CELL_BITS = 6
"""The table of quantiles has 64 cells for each factor of two in probability, which keeps them to 2e-5."""
_DROPPED = 52 - _CELL_BITS


def halvings(period: float, rate: float, relative_noise: float, tolerance: float) -> int:
    """How often to halve a period, so that the steps resolve the fastest `rate` and each increment is small."""
    needed = max(rate / _STEP_IN_DECAY_TIMES, (relative_noise / _INCREMENT_IN_RANGES) ** 2) * period
    return math.ceil(math.log2(max(needed, _FEWEST_INCREMENTS) * (USUAL_TOLERANCE / tolerance) ** 0.25))


class BrownianPaths:
    """The increments of a Wiener process for each of `count` oscillators, 2^`depth` of them a period.

    They are fixed by the seed, however finely they are looked at: a period's increment, whose standard deviation is
    `size`, is halved again and again by Lévy's construction. Each normal number that this needs is a hash of the seed,
    the level, the time and the oscillator, since NumPy's generators would take longer than the integration itself. A
    shallow copy goes on from the same moment.
    """

    def __init__(self, size: float, seed: int, count: int, depth: int, elapsed: int = 0) -> None:
        self.depth, self._size, self._count = depth, size, count
        self._keys = np.random.SeedSequence(seed).generate_state(depth + 1, np.uint64)
        self._rows, self._periods = max(2, _NUMBERS_IN_A_BLOCK // max(count, 64)), elapsed
        self._pending: tuple[tuple[int, int, Block], ...] = ()
        """The level, the first row and the increments of each later stretch that is already partly made."""

    def next_block(self, lanes: int) -> Block:
        """The increments that follow, with the last oscillator repeated to fill whole vectors of `lanes`."""
        width = self._count + -self._count % lanes
        if self._pending:
            (level, first, block), self._pending = self._pending[0], self._pending[1:]
        else:
            level, first, block = 0, self._periods, np.empty((max(1, self._rows >> self.depth), width), np.float32)
            _fill(block[:0], self._keys[0], first, self._size, self._count, _quantiles(), block)
            self._periods += len(block)
        while level < self.depth:
            if 2 * len(block) > self._rows:
                block, later = np.array_split(block, 2)
                self._pending = (level, first + len(block), later), *self._pending
            finer, size = np.empty((2 * len(block), width), np.float32), self._size / 2 ** (1 + level / 2)
            _fill(block, self._keys[level + 1], first, size, self._count, _quantiles(), finer)
            level, first, block = level + 1, 2 * first, finer
        return block


@functools.cache
def _quantiles() -> Array:
    """The normal quantile of the probability k/2⁶³, at each k where the leading bits of a float change."""
    octaves, cells = np.divmod(np.arange((62 << _CELL_BITS) + 2), 2**_CELL_BITS)
    return ndtri(np.ldexp(1 + cells / 2**_CELL_BITS, octaves - 63))


@inlined
def _hashed(key: np.uint64, index: int) -> np.uint64:
    """The output of SplitMix64 at this index (Steele, Lea and Flood, OOPSLA 2014)."""
    z = key + np.uint64(index + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inlined
def _normal(bits: np.uint64, quantiles: Array) -> float:
    place = np.float64(np.int64(bits >> np.uint64(2)) | 1).view(np.int64) - (1023 << 52)
    cell, part = np.uint64(place >> _DROPPED), (place & ((1 << _DROPPED) - 1)) * 2.0**-_DROPPED
    low, high = quantiles[cell], quantiles[cell + np.uint64(1)]
    return float((low + part * (high - low)) * (1 - 2 * np.int64(bits & np.uint64(1))))


@kernel
def _fill(coarse: Block, key: np.uint64, first: int, size: float, count: int, quantiles: Array, out: Block) -> None:
    """Split each `coarse` increment in two, which differ from its half by `size`. With none, draw increments anew."""
    for row in range(len(coarse) or len(out)):
        own = _hashed(key, first + row)
        for j in range(out.shape[1]):
            number = size * _normal(_hashed(own, min(j, count - 1)), quantiles)
            if len(coarse):
                out[2 * row, j], out[2 * row + 1, j] = coarse[row, j] / 2 + number, coarse[row, j] / 2 - number
            else:
                out[row, j] = number
