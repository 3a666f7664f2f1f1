"""How a population lies in memory for the vector code.

Oscillators go in blocks of a few lanes, and a state array has the shape (blocks, variables, lanes). Spare
lanes of the last block repeat the last oscillator.
"""

import ctypes
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiler.cache import processor
from .._support.checks import Array

_CACHE_LINE = 64


def lanes_for(oscillators: int) -> int:
    """Sixteen halve the cost of looping, if there are the oscillators to fill them and the registers to hold them."""
    return 16 if oscillators >= 64 and "+avx512f" in processor()[1] else 8


class Layout(NamedTuple):
    """The lanes of a block, and whether they are in single precision."""

    lanes: int
    single: bool

    @staticmethod
    def of(oscillators: int, variables: int, single: bool) -> "Layout":
        """The same registers hold twice the lanes in single precision, and a small model leaves room for more."""
        lanes = lanes_for(oscillators) * (2 if single else 1)
        roomy = lanes == 32 and variables <= 3 and (oscillators > 1000 or -oscillators % 64 < 32)
        return Layout(64 if roomy else lanes, single)

    @property
    def vector_bytes(self) -> int:
        return self.lanes * (4 if self.single else 8)

    def _zeros(self, *shape: int) -> NDArray[Any]:
        """Zeros that start on a cache line, so that no vector straddles two."""
        size = math.prod(shape) * (4 if self.single else 8)
        memory = np.zeros(size + _CACHE_LINE, np.uint8)
        start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _CACHE_LINE
        return memory[start : start + size].view(np.float32 if self.single else float).reshape(shape)

    def packed(self, states: Array, rows: int) -> Array:
        """Rows of blocks, the first holding `states` (oscillators, variables) and the rest zeros.

        Each row is flat, and typed as double whatever it holds.
        """
        blocks = -(-len(states) // self.lanes)
        padded = states.take(np.arange(blocks * self.lanes), axis=0, mode="clip")
        work = self._zeros(rows, padded.size)
        work[0].reshape(blocks, -1, self.lanes)[:] = padded.reshape(blocks, self.lanes, -1).swapaxes(1, 2)
        return work.view(float)

    def packed_constants(self, constants: Array) -> tuple[Array, NDArray[np.int64]]:
        """From (oscillators, constants) to vectors of lanes, and for each constant its (first, mask) in bytes.

        Block i reads from `first + (i·vector_bytes & mask)`, so one that all oscillators share takes one vector.
        """
        columns = constants.T.take(np.arange(len(constants) + -len(constants) % self.lanes), axis=1, mode="clip")
        varied = (columns[:, 1 : len(constants)] != columns[:, :1]).any(axis=1).tolist()
        parts = [column if own else column[: self.lanes] for column, own in zip(columns, varied, strict=True)]
        firsts = [*itertools.accumulate((len(part) // self.lanes for part in parts), initial=0)]
        with np.errstate(over="ignore"):
            values = np.concatenate(parts, out=self._zeros(firsts[-1] * self.lanes))
        table = [(first * self.vector_bytes, -own) for first, own in zip(firsts, varied, strict=False)]
        return values.view(float), np.array(table, dtype=np.int64)

    def unpacked(self, rows: Array, count: int) -> Array:
        """From one or more flat rows to a new array (..., oscillators, variables) in double precision."""
        numbers, blocks = rows.view(np.float32) if self.single else rows, -(-count // self.lanes)
        swapped = numbers.reshape(*rows.shape[:-1], blocks, -1, self.lanes).swapaxes(-1, -2)
        return swapped.reshape(*rows.shape[:-1], -1, swapped.shape[-1])[..., :count, :].astype(float, order="C")
