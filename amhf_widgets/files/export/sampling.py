"""Laying the carrier cycles of a stimulus on an instrument's clock, which holds each sample until the next."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ..._support import checks as check
from ..._support.checks import Array
from ..._support.polynomials import TAU
from ...waveforms.carrier import Carrier, ripple_of
from ...waveforms.drive import Drive
from ...waveforms.forcing import Forcing
from ...waveforms.stimulus import Stimulus
from .steps import balanced, is_stepped, net_charge, pulse_widths, step_widths

_BLOCK = 2**17
_ROUNDING = 1e-13
LEAST_SAMPLES = 4
_POWER_RANGE = (0.8, 1.1)


@dataclass(frozen=True)
class Sampling:
    """Stimuli that share a frequency, one a channel, for some carrier `cycles` on a clock of `rate` samples a second.

    A sample belongs to the carrier cycle in which its time falls, and each cycle is fitted to the samples
    that it gets. So cycles differ by a sample at most, and no error in timing builds up at any rate.
    """

    stimuli: Sequence[Stimulus | Drive]
    rate: float
    per_cycle: float
    cycles: int
    padding: int
    """The zeros before the stimulus, and again after it."""

    @property
    def count(self) -> int:
        """The number of samples in each channel."""
        return sample_count(self.cycles, self.per_cycle) + 2 * self.padding

    @property
    def amplitude(self) -> float:
        """The largest amplitude, which is the full scale of every channel."""
        return max(stimulus.amplitude for stimulus in self.stimuli)

    def blocks(self, cap: int) -> Iterator[tuple[int, NDArray[np.int32]]]:
        """The samples in blocks of shape (samples, channels), each with the index of its first.

        The integer `cap` stands for the `amplitude`.
        """
        cycles, per_block = self.cycles, max(1, int(_BLOCK / self.per_cycle))
        caps = [cap * (stimulus.amplitude / (self.amplitude or 1)) for stimulus in self.stimuli]
        zeros = np.zeros((self.padding, len(caps)), dtype=np.int32)
        yield 0, zeros
        for first in range(0, cycles, per_block):
            numbers = np.arange(first, min(first + per_block, cycles) + 1)
            edges = _first_samples(numbers, self.per_cycle).astype(np.int64)
            sites = zip(self.stimuli, caps, strict=True)
            block = np.column_stack([_channel(each, numbers[:-1], edges, self.per_cycle, own) for each, own in sites])
            for start in range(0, len(block), _BLOCK):
                yield self.padding + int(edges[0]) + start, block[start : start + _BLOCK]
        yield self.count - self.padding, zeros


def _channel(
    stimulus: Stimulus | Drive, cycles: NDArray[np.int64], edges: NDArray[np.int64], per_cycle: float, cap: float
) -> NDArray[np.int32]:
    """The samples of these cycles, each of which runs from one of `edges` to the next."""
    if isinstance(stimulus, Drive) and stimulus.pulse and (widths := pulse_widths(stimulus, per_cycle)) is not None:
        pulse = _held_steps(np.divide(stimulus.pulse.levels, stimulus.pulse.amplitude), widths, cap, stimulus)
        return _train(pulse, (cycles[:, None] + stimulus.onsets / stimulus.period) * per_cycle, edges)
    levels, lengths = Forcing(stimulus).pieces.levels, np.diff(edges)
    levels = levels[cycles % len(levels)]
    block = np.zeros(edges[-1] - edges[0], dtype=np.int32)
    for length in np.unique(lengths):
        chosen = lengths == length
        distinct, which = np.unique(levels[chosen], return_inverse=True)
        if isinstance(stimulus, Drive) and is_stepped(stimulus):
            widths = step_widths(stimulus, per_cycle, int(length))
            rows = _held_steps(ripple_of(stimulus).force.c[0], widths, cap, stimulus)[None]
        else:
            rows = _quantised(_held_cycle(shape_of(stimulus), int(length)), distinct, int(cap))
        block[(edges[:-1][chosen] - edges[0])[:, None] + np.arange(length)] = rows[which]
    return block


def _train(pulse: NDArray[np.int32], onsets: Array, edges: NDArray[np.int64]) -> NDArray[np.int32]:
    """A copy of the pulse from the first sample at or after each onset. `onsets` are in samples, a row for a cycle."""
    # Each pulse follows some total of pauses in its cycle. While that never falls and fits, none overlaps or is cut.
    packed = edges[:-1, None] + len(pulse) * np.arange(onsets.shape[1])
    pauses = np.maximum.accumulate(np.ceil(onsets - 1e-6).astype(np.int64) - packed, axis=1)
    starts = packed + np.clip(pauses, 0, np.diff(edges)[:, None] - len(pulse) * onsets.shape[1])
    block = np.zeros(edges[-1] - edges[0], dtype=np.int32)
    block[(starts - edges[0])[..., None] + np.arange(len(pulse))] = pulse
    return block


def _held_steps(levels: Array, widths: NDArray[np.int64], cap: float, drive: Drive) -> NDArray[np.int32]:
    """Each level for its width, as integers. They sum to exactly zero if the drive has no net charge."""
    if net_charge(drive):
        return np.repeat(np.rint(levels * cap).astype(np.int32), widths)
    top = math.ceil(cap) or 1
    return _quantised(np.repeat(balanced(levels, widths), widths), np.array([cap / top]), top).ravel()


def sample_count(cycles: int, per_cycle: float) -> int:
    """The number of samples whose times fall in the first `cycles` carrier cycles."""
    return int(_first_samples(cycles, per_cycle))


def _first_samples(cycles: NDArray[np.int64] | int, per_cycle: float) -> NDArray[np.float64]:
    return np.ceil(np.asarray(cycles, dtype=float) * per_cycle * (1 - _ROUNDING))


def shape_of(stimulus: Stimulus | Drive) -> Carrier | Drive:
    """What repeats in each cycle. A drive's cycle is its whole period."""
    return stimulus.carrier if isinstance(stimulus, Stimulus) else stimulus


@functools.lru_cache(maxsize=8)
def _held_cycle(carrier: Carrier | Drive, count: int) -> Array:
    """`count` values within ±1 with the shape's mean. For a carrier, that and the mean of their running sum are zero.

    Each is the mean of φ over its interval, so no charge is lost however narrow a pulse is.
    """
    nodes = np.linspace(0, TAU, count + 1)
    if isinstance(carrier, Drive):
        means = ripple_of(carrier).profile.cell_means(nodes)
        return check.frozen(means if net_charge(carrier) else np.clip(means - means.mean(), -1, 1))
    values = np.diff(carrier.antiderivative(nodes + _balanced_start(carrier, nodes[:-1]))) * (count / TAU)
    values -= values.mean()
    if (peak := np.abs(values).max()) < 1e-9:
        return check.frozen(np.zeros(count))
    # Averaging and holding both weaken Φ, so the values are scaled up to restore it, as far as ±1 allows.
    return check.frozen(values * min(1 / peak, math.sqrt(carrier.efficacy / _efficacy(values))))


def efficacy_loss(carrier: Carrier | Drive, per_cycle: float) -> float:
    """The share of the band lost at this mean number of samples a cycle, or 1 if they do not keep the shape.

    That is the loss of ⟨Φ²⟩ for a carrier. For a drive that is shaped like its PRC, it is the loss of variance.
    """
    if per_cycle < LEAST_SAMPLES:
        return 1.0
    if isinstance(carrier, Drive) and is_stepped(carrier):
        return 0.0
    cycles = [_held_cycle(carrier, count) for count in (math.floor(per_cycle), math.ceil(per_cycle))]
    if isinstance(carrier, Drive):
        variance = (unit := carrier.with_amplitude(1)).power - unit.mean**2
        return float(1 - min(np.var(cycle) for cycle in cycles) / variance) if variance > 1e-12 else 0.0
    # A pulse narrower than a sample keeps its charge, but it comes out lower and wider: the power shows that.
    if not all(_POWER_RANGE[0] <= np.mean(cycle**2) / carrier.power <= _POWER_RANGE[1] for cycle in cycles):
        return 1.0
    shorter, longer = map(_efficacy, cycles)
    return 1 - (shorter + (longer - shorter) * (per_cycle % 1)) / carrier.efficacy


def _quantised(cycle: Array, levels: Array, cap: int) -> NDArray[np.int32]:
    """A row of integers within ±cap for each level of the envelope. Each keeps its sum, to the nearest integer."""
    exact = np.clip(np.outer(levels * cap, cycle), -cap, cap)
    rounded = np.floor(exact)
    # Only values with a remainder go up, and so none passes the cap.
    order = np.argsort(rounded - exact, axis=1, kind="stable")
    raised = np.empty(exact.shape, dtype=bool)
    missing = np.rint((exact - rounded).sum(axis=1, keepdims=True))
    np.put_along_axis(raised, order, np.arange(len(cycle)) < missing, axis=1)
    return (rounded + raised).astype(np.int32)


def _efficacy(values: Array) -> float:
    """⟨Φ²⟩ of the held samples, whose Φ runs in straight lines."""
    ends = np.cumsum(values) * (TAU / len(values))
    starts = np.roll(ends, 1)
    return float(np.mean(starts**2 + starts * ends + ends**2) / 3)


def _balanced_start(carrier: Carrier, nodes: Array) -> float:
    """The phase nearest 0 at which the sampled Φ equals its own mean, so that switching gives no kick."""

    def excess(start: float) -> float:
        heights = carrier.antiderivative(nodes + start)
        return float(heights[0] - heights.mean())

    heights = carrier.antiderivative(nodes)
    heights = heights - heights.mean()
    if abs(heights[0]) < 1e-9 * math.sqrt(carrier.efficacy) + 1e-14:
        return 0.0
    step = TAU / len(nodes)
    crossed = nodes[heights * np.roll(heights, -1) <= 0]
    low = float(crossed[np.argmin(np.abs((crossed + step / 2 + math.pi) % TAU - math.pi))])
    if excess(low) * excess(low + step) >= 0:  # the crossing is on a node, to rounding
        return min(low, low + step, key=lambda start: abs(excess(start)))
    return float(brentq(excess, low, low + step))
