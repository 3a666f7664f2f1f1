"""Drives whose levels a file keeps exactly, and which are therefore never averaged over a sample."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Array
from ..._support.polynomials import TAU
from ...waveforms.carrier import ripple_of
from ...waveforms.drive import Drive
from ...waveforms.stimulus import Stimulus

_BRIEF = 0.05
"""A step is brief if it lasts less than this share of the period."""


def net_charge(stimulus: Stimulus | Drive) -> float:
    """The integral of the force over a period, or 0 if that is only rounding."""
    if not isinstance(stimulus, Drive) or abs(stimulus.mean) <= 1e-7 * math.sqrt(stimulus.power):
        return 0.0
    return stimulus.mean * stimulus.period


def has_steps(drive: Drive) -> bool:
    """Whether it is constant between jumps."""
    return len(ripple_of(drive).force.c) == 1


def is_stepped(drive: Drive) -> bool:
    """Whether it is a train, or runs in steps that have a mean or that are brief pulses with a pause between them."""
    is_pulsed = not ripple_of(drive).force.c[0].all() and step_shares(drive).min() < _BRIEF
    return has_steps(drive) and bool(drive.pulse or net_charge(drive) or is_pulsed)


def step_shares(drive: Drive, widths: NDArray[np.int64] | None = None) -> Array:
    """Each step's share of the period, or its total of `widths`. Neighbours at one level are one step, as in a loop."""
    shape = ripple_of(drive).force
    changes = shape.c[0] != np.roll(shape.c[0], 1)
    steps = np.cumsum(changes) % max(changes.sum(), 1)
    return np.asarray(np.bincount(steps, np.diff(shape.x) / TAU if widths is None else widths), dtype=float)


def step_widths(drive: Drive, per_cycle: float, count: int) -> NDArray[np.int64]:
    """The samples in each piece of a period that gets `count` of them. A long piece or a pause takes the slack."""
    shape = ripple_of(drive).force
    late = np.arange(len(shape.x)) > np.argmax(np.diff(shape.x) * np.where(shape.c[0], 1, 10))
    # The edges after that piece are counted back from the period's end. The small excess makes all ties go one way.
    edges = np.floor((shape.x / TAU - late) * per_cycle + 0.500001) + late * count
    return np.diff(np.maximum.accumulate(edges.clip(0, count))).astype(np.int64)


def balanced(levels: Array, widths: NDArray[np.int64]) -> Array:
    """The levels, with those of one sign lowered so that the charge still balances over these rounded widths."""
    up, down = (float(np.maximum(sign * levels, 0) @ widths) for sign in (1, -1))
    return np.asarray(levels * min(up, down) / np.where(levels > 0, up or 1, down or 1))


def level_error(drive: Drive, per_cycle: float) -> float:
    """The greatest share by which `balanced` lowers a level of a drive that is no train."""
    levels, counts = ripple_of(drive).force.c[0], (math.floor(per_cycle), math.ceil(per_cycle))
    held = np.array([balanced(levels, step_widths(drive, per_cycle, count)) for count in counts])
    return 0 if net_charge(drive) else float(np.abs((held - levels) / np.where(levels, levels, 1)).max())


def pulse_widths(drive: Drive, per_cycle: float) -> NDArray[np.int64] | None:
    """The samples in each step of a train's pulse, if all are whole. None may grow, since pulses can touch."""
    exact = np.array(drive.pulse.durations if drive.pulse else []) * (per_cycle / drive.period)
    whole = np.floor(exact * (1 + 1e-9))
    return whole.astype(np.int64) if np.all(whole > exact * (1 - 1e-6)) else None


def timing_error(drive: Drive, per_cycle: float) -> float:
    """A train's greatest delay of an onset, over the period, or else the greatest relative error in a step's length."""
    if drive.pulse:
        delays = (1e-6 - drive.onsets * (per_cycle / drive.period)) % 1
        return float(1 if per_cycle % 1 else delays.max()) / per_cycle
    held = [step_shares(drive, step_widths(drive, per_cycle, n)) for n in (math.floor(per_cycle), math.ceil(per_cycle))]
    return float(np.abs(held / (step_shares(drive) * per_cycle) - 1).max())


def least_rate(drives: Sequence[Drive]) -> float:
    """The fewest samples a period at which the steps of every pulse are whole numbers of them, or very nearly."""
    shares: list[float] = []
    for drive in drives:
        shape = ripple_of(drive).force
        own = np.divide(drive.pulse.durations, drive.period) if drive.pulse else np.diff(shape.x)[shape.c[0] != 0] / TAU
        shares += own.tolist()
    shortest = min(shares, default=1)
    parts = math.lcm(*(Fraction(share / shortest).limit_denominator(10_000).denominator for share in set(shares)))
    return min(parts, 10**12) / shortest
