"""Laying the carrier cycles of a stimulus on an instrument's clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...waveforms.drive import Drive
from ...waveforms.stimulus import Stimulus
from .cycles import held_cycle, quantised, shape_of

_BLOCK = 2**17
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Sampling:
    """Stimuli that share a carrier, one a channel, on a clock of `rate` samples a second.

    A sample belongs to the carrier cycle in which its time falls, and each cycle is fitted to the samples
    that it gets. So cycles differ by a sample at most, and no error in timing builds up at any rate.
    """

    stimuli: Sequence[Stimulus | Drive]
    rate: float
    per_cycle: float
    periods: int
    padding: int
    """The zeros before the stimulus, and again after it."""

    @property
    def count(self) -> int:
        """The number of samples in each channel."""
        return sample_count(self.periods * self.stimuli[0].pieces.cycles, self.per_cycle) + 2 * self.padding

    @property
    def amplitude(self) -> float:
        """The largest amplitude, which is the full scale of every channel."""
        return max(stimulus.amplitude for stimulus in self.stimuli)

    def blocks(self, cap: int) -> Iterator[tuple[int, NDArray[np.int32]]]:
        """The samples in blocks of shape (samples, channels), each with the index of its first.

        The integer `cap` stands for the `amplitude`.
        """
        cycles, per_block = self.periods * self.stimuli[0].pieces.cycles, max(1, int(_BLOCK / self.per_cycle))
        caps = [int(cap * (stimulus.amplitude / (self.amplitude or 1))) for stimulus in self.stimuli]
        zeros = np.zeros((self.padding, len(caps)), dtype=np.int32)
        yield 0, zeros
        for first in range(0, cycles, per_block):
            numbers = np.arange(first, min(first + per_block, cycles) + 1)
            edges = _first_samples(numbers, self.per_cycle).astype(np.int64)
            channels = [_channel(each, numbers[:-1], edges, own) for each, own in zip(self.stimuli, caps, strict=True)]
            yield self.padding + int(edges[0]), np.column_stack(channels)
        yield self.count - self.padding, zeros


def _channel(
    stimulus: Stimulus | Drive, cycles: NDArray[np.int64], edges: NDArray[np.int64], cap: int
) -> NDArray[np.int32]:
    """The samples of these cycles, each of which runs from one of `edges` to the next."""
    levels, lengths = stimulus.pieces.levels[cycles % stimulus.pieces.cycles], np.diff(edges)
    block = np.zeros(edges[-1] - edges[0], dtype=np.int32)
    for length in np.unique(lengths):
        chosen = lengths == length
        distinct, which = np.unique(levels[chosen], return_inverse=True)
        rows = quantised(held_cycle(shape_of(stimulus), int(length)), distinct, cap)
        block[(edges[:-1][chosen] - edges[0])[:, None] + np.arange(length)] = rows[which]
    return block


def sample_count(cycles: int, per_cycle: float) -> int:
    """The number of samples whose times fall in the first `cycles` carrier cycles."""
    return int(_first_samples(cycles, per_cycle))


def _first_samples(cycles: NDArray[np.int64] | int, per_cycle: float) -> NDArray[np.float64]:
    return np.ceil(np.asarray(cycles, dtype=float) * per_cycle * (1 - _ROUNDING))
