"""Laying the carrier cycles of a stimulus on an instrument's clock."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...waveforms.stimulus import Stimulus
from .cycles import held_cycle, quantised

_BLOCK = 2**17
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Sampling:
    """A stimulus on a clock of `rate` samples a second.

    A sample belongs to the carrier cycle in which its time falls, and each cycle is fitted to the samples
    that it gets. So cycles differ by a sample at most, and no error in timing builds up at any rate.
    """

    stimulus: Stimulus
    rate: float
    per_cycle: float
    periods: int
    padding: int
    """The zeros before the stimulus, and again after it."""

    @property
    def count(self) -> int:
        """The number of samples in the file."""
        return sample_count(self.periods * self.stimulus.carrier_ratio, self.per_cycle) + 2 * self.padding

    def blocks(self, cap: int) -> Iterator[tuple[int, NDArray[np.int32]]]:
        """The samples in blocks, each with the index of its first. The integer `cap` stands for the amplitude."""
        stimulus = self.stimulus
        cycles, per_block = self.periods * stimulus.carrier_ratio, max(1, int(_BLOCK / self.per_cycle))
        zeros = np.zeros(self.padding, dtype=np.int32)
        yield 0, zeros
        for first in range(0, cycles, per_block):
            numbers = np.arange(first, min(first + per_block, cycles) + 1)
            edges = _first_samples(numbers, self.per_cycle).astype(np.int64)
            levels, lengths = stimulus.pieces.levels[numbers[:-1] % stimulus.carrier_ratio], np.diff(edges)
            block = np.zeros(edges[-1] - edges[0], dtype=np.int32)
            for length in np.unique(lengths):
                chosen = lengths == length
                distinct, which = np.unique(levels[chosen], return_inverse=True)
                rows = quantised(held_cycle(stimulus.carrier, int(length)), distinct, cap)
                block[(edges[:-1][chosen] - edges[0])[:, None] + np.arange(length)] = rows[which]
            yield self.padding + int(edges[0]), block
        yield self.count - self.padding, zeros


def sample_count(cycles: int, per_cycle: float) -> int:
    """The number of samples whose times fall in the first `cycles` carrier cycles."""
    return int(_first_samples(cycles, per_cycle))


def _first_samples(cycles: NDArray[np.int64] | int, per_cycle: float) -> NDArray[np.float64]:
    return np.ceil(np.asarray(cycles, dtype=float) * per_cycle * (1 - _ROUNDING))
