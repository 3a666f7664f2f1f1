"""Where averaging over the carrier, which leads from Eq. (1) to Eq. (2), stops holding."""

import math

import numpy as np

from .._integrators.pieces import Pieces
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import quoted_frequency, term
from ..models.model import dynamics_of
from ..reduction.limit_cycle import LimitCycle
from ..waveforms.forcing import Forcing
from . import neglected

_LEAST_SEPARATION = 3.0
"""The carrier's angular frequency should exceed the oscillator's fastest rate by this factor."""


def least_carrier_ratio(rate: float, frequency: float) -> int:
    """The ratio of the slowest carrier that an oscillator with this fastest rate still averages out."""
    return max(10, math.ceil(_LEAST_SEPARATION * rate / frequency))


def slow_carrier(rate: float, pieces: Pieces) -> list[str]:
    """A warning if an oscillator with this fastest rate follows the carrier instead of averaging it."""
    needed = least_carrier_ratio(rate, pieces.frequency)
    if pieces.cycles >= 0.95 * needed or not (pieces.strength and pieces.levels.any()):
        return []
    return [
        f"The carrier (ω = {quoted_frequency(pieces.frequency * pieces.cycles, 3)}) is too slow for the oscillator's "
        f"fastest time scale (rate {rate:.3g}). Raise {term('carrier_ratio')} to {needed} or more, and the amplitude "
        "in proportion."
    ]


def displacement(cycle: LimitCycle, stimulus: Forcing) -> float:
    """Roughly how far the averaged force pushes the state off the cycle, as a share of the cycle's size."""
    pull = stimulus.pull
    force = np.abs(neglected.direction(cycle, pull.kind)(cycle.states) / cycle.scale).max(axis=1) @ cycle.weights
    # The push adds up until the cycle's attraction undoes it, which happens at once or over many periods.
    multiplier = cycle.loop.attraction
    memory = cycle.period / -math.log(max(multiplier, 1e-100))
    duty = pull.profile.mean if pull.kind == "effective" else 0.5
    held = min(memory, duty * cycle.period / (1 - multiplier))
    return float(pull.scale * force * held)


def remainder(cycle: LimitCycle, stimulus: Forcing) -> float:
    """The terms beyond second order in the ripple, as a share of the second-order one."""
    dynamics, step = dynamics_of(cycle.model), np.zeros(len(cycle.scale))
    # Two points at this distance have the ratio of fourth to second moment that a sine has.
    step[dynamics.stimulated] = size = stimulus.pieces.strength * math.sqrt(1.5 * stimulus.pieces.ripple.mean_square)
    if size < 1e-4 * cycle.scale[dynamics.stimulated]:
        return 0.0
    below, at, above = (dynamics.field(cycle.states + k * step) for k in (-1, 0, 1))
    second = np.sum(cycle.prc * dynamics.curvature(cycle.states), axis=1)
    with np.errstate(all="ignore"):
        whole = np.sum(cycle.prc * (below - 2 * at + above), axis=1) / size**2
        share = np.abs(whole - second) @ cycle.weights / (np.abs(second) @ cycle.weights)
    return float(share) if np.isfinite(share) else math.inf


def edge_shifts(cycle: LimitCycle, stimulus: Forcing) -> Array:
    """The relative shift of frequency that the envelope's edges cause by themselves, at evenly spaced leads."""
    return neglected.edge_kicks(cycle, stimulus, np.linspace(0, TAU, 256, endpoint=False))
