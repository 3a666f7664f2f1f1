"""What a tolerance asks of the steps of the schemes for a forced population."""

import itertools

import numpy as np

from .._compiler.dynamics import Dynamics
from .._compiler.records import address_of
from .._support.checks import Array
from .cycles import MOST_STEPS_PER_CYCLE
from .pieces import Pieces
from .problem import MEAN, NODE, Problem
from .ripple import gauss_rule
from .scales import Scales

# Shares of the tolerance: for one adaptive step, and for all of a period's resolved or averaged cycles.
# Errors can add up over variables, and fall where the PRC is several times its usual size. With these shares every
# gallery model still keeps its error per period within the tolerance, which the tests check.
_STEP_SHARE = 0.15
_CYCLES_SHARE = 0.4
_STRIDES_SHARE = 0.25
_ROUGH_SHARE = 1e-3
"""A factor on all three if f is not smooth. A step's estimated error can then be hundreds of times too low."""
_LONGEST_STEP = 1 / 50
"""As a share of a period. For longer steps the error estimate is no longer to be trusted."""
_ROUNDING = 2e-15
"""The error of some twenty roundings, as a share of a variable's size."""
_IMPLICIT_POWER = 0.78
"""Fitted to relaxation oscillators and a burster, so that even a sample within a jump keeps the tolerance."""
_FINEST_IMPLICIT = 1e-13
_NODE_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)


def error_weights(pieces: Pieces, states: Array, scales: Scales, tolerance: float, smooth: bool) -> Array:
    """For each variable, one over the error allowed in a step, a resolved cycle and a stride's cycle; and its range."""
    forced = max(1, pieces.forced_cycles)
    shares = _STEP_SHARE, _CYCLES_SHARE / forced, _STRIDES_SHARE / forced
    # Below this, rounding would pass for error.
    floor = _ROUNDING * np.maximum(np.abs(states.T, order="C").max(axis=1), scales.ranges)
    allowed = np.maximum(tolerance * scales.sensitive * (1 if smooth else _ROUGH_SHARE), floor / min(shares[:2]))
    return 1 / np.array([*(share * allowed for share in shares), scales.ranges])


def problem_for(
    pieces: Pieces, weights: Array, *, rule: Array, averaged: bool, smooth: bool, increments: int
) -> Problem:
    """The force and the `error_weights`, as the compiled loops take them. The caller must keep those weights.

    `increments` is how often noise is added in a period, and `Problem` explains the other keywords.
    """
    ripple, first, stride = pieces.ripple, address_of(weights), weights.strides[0]
    return Problem(
        cycle_time=pieces.period / pieces.cycles,
        cycles=pieces.cycles,
        longest_step=min(_LONGEST_STEP, 1.2 / max(increments, 1)) * pieces.cycles,
        antiderivative=(ripple.integral.x, ripple.integral.c),
        corners=ripple.corners,
        rule=rule,
        averaged=averaged,
        smooth=smooth,
        step_weights=first,
        cycle_weights=first + stride,
        resolving_weights=first + stride * int(weights[1, 0] > weights[0, 0]),
        stride_weights=first + 2 * stride,
        range_weights=first + 3 * stride,
        mesh=np.empty((2, 2 * (MOST_STEPS_PER_CYCLE + len(ripple.corners)), 3)),
        hints=np.zeros(1, dtype=np.int64),
    )


def implicit_tolerance(scales: Scales, tolerance: float) -> float:
    """What Radau's method may leave inside a step. Only the errors at the ends add up, and they are of higher order."""
    allowed = tolerance * float((scales.sensitive / scales.ranges).min())
    return max(min(_STEP_SHARE * tolerance, 0.1 * allowed**_IMPLICIT_POWER), _FINEST_IMPLICIT)


@np.errstate(invalid="ignore", over="ignore")
def shortest_rule(
    dynamics: Dynamics, pieces: Pieces, scales: Scales, tolerance: float, checked: bool
) -> tuple[Array, bool]:
    """The shortest Gauss rule whose mean of f stands for the mean over a cycle, and whether one was found.

    A rule that will be `checked` as it is used is compared only with the next longer one, and not with the longest.
    """
    height, ripple = pieces.strength * pieces.levels.max(), pieces.ripple

    def mean_rates(count: int) -> Array:
        rule = gauss_rule(ripple, count)
        shifted = np.repeat(scales.typical[None], count, axis=0)
        shifted[..., dynamics.stimulated] += height * rule[:, NODE, None]
        return (rule[:, MEAN] @ dynamics.field(shifted).reshape(count, -1)).reshape(scales.typical.shape)

    allowed = scales.sensitive * (_STRIDES_SHARE * tolerance / pieces.period)
    rounding = 5 * _ROUNDING * np.abs(np.nan_to_num(dynamics.field(scales.typical))).max(axis=0)
    allowed = np.maximum(allowed, rounding)
    longest, mean = None if checked else mean_rates(_NODE_COUNTS[-1]), mean_rates(_NODE_COUNTS[0])
    for count, longer in itertools.pairwise(_NODE_COUNTS):
        following = mean_rates(longer)
        if not (np.abs(mean - (following if longest is None else longest)) > allowed).any():  # NaN does not count
            return gauss_rule(ripple, count), True
        mean = following
    return gauss_rule(ripple, _NODE_COUNTS[-1]), False
