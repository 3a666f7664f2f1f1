"""The one place where the scheme for a forced population is chosen, with what the tolerance asks of its steps."""

import functools
import itertools
from typing import Literal

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._compiler.compiled import Dynamics
from .._compiler.jit import address_of
from .._compiler.rows import ROWS
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import term
from ..errors import AmhfError
from .discontinuities import is_smooth_across
from .implicit import Implicit
from .noise import BrownianPaths, halvings
from .problem import Integrator, Pieces, Population, Scales, Shape
from .runge_kutta import PERIODS_PER_CHECK, RungeKutta, has_digits
from .segments import SHORTEST_STRIDE, segments_of
from .steps import MEAN, MOST_STEPS_PER_CYCLE, NODE, Problem

Method = Literal["direct", "averaged"]
METHODS = ("direct", "averaged")
_FEWEST_IN_SINGLE = 33
"""For fewer oscillators single precision saves no time."""
_FINEST_NOISE, _COARSEST_NOISE = 100_000_000, 5e-2
"""The most increments of noise in a period, and the tolerance beyond which they get no fewer."""
_VERY_MANY_CYCLES = 1500
_FEWEST_DECAYS = 10_000
_IMPLICIT_STEP, _EXPLICIT_STEP, _SHARED_STEP = 30, 150, 12
"""Measured costs of one of Radau's steps: for each variable; by explicit steps; and by those for another's sake."""
_LANES_PER_EVALUATION = 24
_GRADING_SHARE = 0.05
"""The share of the tolerance by which a polynomial may miss the levels of the envelope."""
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


def choose_integrator(
    population: Population,
    pieces: Pieces,
    scales: Scales,
    tolerance: float,
    method: Method,
    *,
    shortcuts: bool = False,
    free_share: float = 1.0,
) -> Integrator:
    """An integrator that keeps the error of each period within `tolerance`, as a share of each variable's range.

    The direct method resolves every cycle of the force: in equal steps if f is smooth, and otherwise in adaptive ones.
    The averaged method solves for the mean of f over a cycle. Either stops to add the increments of any `noise`.
    Stiff oscillators with no noise and no coupling take implicit steps instead.

    With `shortcuts` it may stride over cycles and work in single precision, each only while it is seen to keep the
    tolerance. Without them it strides only over very many cycles, and nearby oscillators have errors so alike that
    their differences give derivatives, unless it `is_stiff`. Adaptive steps may use only `free_share` of their part of
    the tolerance, for the sake of oscillators that feel less of the force and so need smaller errors.
    """
    dynamics, states, averaged = population.dynamics, population.states, method == "averaged"
    if pieces.strength and not pieces.is_drive:
        dynamics.check_carrier()
    elif dynamics.input is not None and pieces.weights is None:
        levels = pieces.strength * pieces.frequency * pieces.cycles * pieces.ripple.force.c[-1]
        population.member(0).check_levels(np.array([levels.min(), levels.max()]), scales.typical[::8])
    if is_stiff(pieces, scales, len(states)) and not population.noise and (len(states) == 1 or not population.coupling):
        return _implicit(population, pieces, scales, tolerance, averaged)
    smooth = _is_smooth(dynamics, scales, pieces.strength * pieces.ripple.peak * (dynamics.input is None))
    strides = (
        smooth and not pieces.is_drive and pieces.forced_cycles >= (SHORTEST_STRIDE if shortcuts else _VERY_MANY_CYCLES)
    )
    allowed = tolerance * scales.sensitive
    single = shortcuts and len(states) >= _FEWEST_IN_SINGLE and has_digits(states, allowed)
    rule, converged = np.empty((0, 3)), True
    if averaged or strides:
        rule, converged = _shortest_rule(dynamics, pieces, scales, tolerance, checked=not averaged)
    paths = _paths(population, pieces.period, scales, tolerance) if population.noise else None
    increments = 2**paths.depth if paths else 0
    weights = _error_weights(pieces, states, scales, tolerance, smooth)
    weights[0] /= free_share
    problem = _problem_for(pieces, weights, rule=rule, averaged=averaged, smooth=smooth, increments=increments)
    graded = _may_grade(population, pieces, scales, tolerance) if averaged else strides
    segments = segments_of(pieces, _GRADING_SHARE * tolerance * graded)
    integrator = RungeKutta(population, pieces, segments, problem, weights, allowed, scales.typical, single, paths)
    integrator.warnings += [_too_abrupt()] if averaged and not converged else []
    return integrator


def is_stiff(pieces: Pieces, scales: Scales, oscillators: int = 1) -> bool:
    """Whether implicit steps, taken for one oscillator at a time, are clearly quicker than explicit ones for all."""
    decays, steps = scales.decay_rate * pieces.period, pieces.period / scales.mean_step
    forced = pieces.forced_cycles * (len(pieces.ripple.corners) + 3)
    shared = min(oscillators * steps, pieces.period / scales.short_step)  # each one's jumps shorten the steps of all
    # Both are counted in evaluations of f for one block of lanes. Stability allows a step of 3 decay times.
    explicit = 2 * decays + _EXPLICIT_STEP * steps + _SHARED_STEP * shared
    explicit *= 1 + (oscillators - 1) / _LANES_PER_EVALUATION
    implicit = _IMPLICIT_STEP * len(scales.ranges) * (steps + forced)
    return bool(decays > _FEWEST_DECAYS and explicit > implicit * oscillators)


@functools.lru_cache(maxsize=16)
def _is_smooth(dynamics: Dynamics, scales: Scales, ripple: float) -> bool:
    return scales.smooth and is_smooth_across(dynamics, scales.typical, ripple)


def _implicit(population: Population, pieces: Pieces, scales: Scales, tolerance: float, averaged: bool) -> Integrator:
    rule, converged, graded = np.empty((0, 3)), True, False
    if averaged:
        rule, converged = _shortest_rule(population.dynamics, pieces, scales, tolerance, checked=False)
        graded = _may_grade(population, pieces, scales, tolerance)
    segments = segments_of(pieces, _GRADING_SHARE * tolerance * graded)
    integrator = Implicit(population, pieces, segments, rule, scales, _implicit_tolerance(scales, tolerance))
    integrator.warnings += [] if converged else [_too_abrupt()]
    return integrator


def _too_abrupt() -> str:
    return (
        "The equations change too abruptly within the carrier's ripple for their average over it to keep the "
        "tolerance. Use " + term("method='direct'") + "."
    )


def _may_grade(population: Population, pieces: Pieces, scales: Scales, tolerance: float) -> bool:
    """Whether the averaged equation, which nothing checks, may take a smooth envelope for its steps of one cycle.

    The error is of second order, in the rise of the envelope and in the motion during a cycle.
    """
    rises = np.abs(np.diff(pieces.levels))
    if np.count_nonzero(rises) < SHORTEST_STRIDE:
        return False
    rise = float(np.minimum(rises[1:], rises[:-1]).max() / pieces.levels.max())  # a lone jump ends a segment
    motion = population.fastest_rate(scales.typical) * pieces.period / pieces.cycles
    return rise * max(rise, motion) / 12 < tolerance / 4


def _paths(population: Population, period: float, scales: Scales, tolerance: float) -> BrownianPaths:
    rate = population.fastest_rate(scales.typical) + abs(population.coupling)
    relative = population.noise / float(scales.ranges[population.dynamics.stimulated])
    if not max(rate, relative * relative) * period < _FINEST_NOISE:
        cause = "the model is too stiff" if rate > relative * relative else "it is far larger than the oscillation"
        raise AmhfError(
            f"The noise would need over {_FINEST_NOISE:,} steps in a period, because {cause}. "
            f"{'Make the model less stiff' if rate > relative * relative else 'Lower ' + term('noise')}."
        )
    depth = halvings(period, rate, relative, min(tolerance, _COARSEST_NOISE))
    return BrownianPaths(
        population.noise * period**0.5, population.seed, len(population.states), depth, population.elapsed
    )


def numbers_held(variables: int, periods_kept: int) -> int:
    """About how many numbers an integrator holds for each oscillator, besides the states that it returns."""
    return variables * (ROWS + 9 + 3 * min(periods_kept, PERIODS_PER_CHECK))


def _error_weights(pieces: Pieces, states: Array, scales: Scales, tolerance: float, smooth: bool) -> Array:
    """For each variable, one over the error allowed in a step, a resolved cycle and a stride's cycle; and its range."""
    forced = max(1, pieces.felt_cycles)
    shares = _STEP_SHARE, _CYCLES_SHARE / forced, _STRIDES_SHARE / forced
    # Below this, rounding would pass for error.
    floor = _ROUNDING * np.maximum(np.abs(states.T, order="C").max(axis=1), scales.ranges)
    allowed = np.maximum(tolerance * scales.sensitive * (1 if smooth else _ROUGH_SHARE), floor / min(shares[:2]))
    return 1 / np.array([*(share * allowed for share in shares), scales.ranges])


def _problem_for(
    pieces: Pieces, weights: Array, *, rule: Array, averaged: bool, smooth: bool, increments: int
) -> Problem:
    """The force and the `_error_weights`, as the compiled loops take them. The caller must keep those weights.

    `increments` is how often noise is added in a period, and `Problem` explains the other keywords.
    """
    ripple, first, stride = pieces.ripple, address_of(weights), weights.strides[0]
    shape = ripple.force if pieces.is_drive else ripple.integral
    return Problem(
        cycle_time=pieces.period / pieces.cycles,
        cycles=pieces.cycles,
        longest_step=min(_LONGEST_STEP, 1.2 / max(increments, 1)) * pieces.cycles,
        is_drive=pieces.is_drive,
        knots=shape.x,
        shapes=np.moveaxis(np.atleast_3d(shape.c), -1, 0).copy(),
        corners=ripple.corners,
        rule=rule,
        averaged=averaged,
        smooth=smooth,
        step_weights=first,
        cycle_weights=first + stride,
        resolving_weights=first + stride * int(weights[1, 0] > weights[0, 0]),
        stride_weights=first + 2 * stride,
        range_weights=first + 3 * stride,
        mesh=np.empty((2, 2 * (MOST_STEPS_PER_CYCLE + len(ripple.corners)), 5)),
        hints=np.zeros(1, dtype=np.int64),
    )


def _implicit_tolerance(scales: Scales, tolerance: float) -> float:
    """What Radau's method may leave inside a step. Only the errors at the ends add up, and they are of higher order."""
    allowed = tolerance * float((scales.sensitive / scales.ranges).min())
    return max(min(_STEP_SHARE * tolerance, 0.1 * allowed**_IMPLICIT_POWER), _FINEST_IMPLICIT)


@np.errstate(invalid="ignore", over="ignore")
def _shortest_rule(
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


@functools.lru_cache(maxsize=64)
def gauss_rule(ripple: Shape, count: int) -> Array:
    """A few values of Φ that stand for the whole cycle: Gauss quadrature for the distribution of its values.

    The rows are (Φ, its weight in the mean of f, its weight in the kick). The kick is ∫(s − ½)f ds over a cycle,
    with s from 0 to 1. It is the ripple that f itself puts on the state, at the moment when a cycle starts. The
    method is that of Golub and Welsch (Math. Comp. 23, 1969), with the Lanczos recurrence.
    """
    phases, weights = polynomials.quadrature(ripple.integral.x, 70)
    values, vector, previous = ripple.integral(phases), np.sqrt(weights), np.zeros(len(weights))
    sawtooth = np.sqrt(weights) * (phases / TAU - 0.5)
    diagonal, beside, moments = [], [0.0], []
    for _ in range(count):
        diagonal.append(vector @ (values * vector))
        moments.append(vector @ sawtooth)
        following = (values - diagonal[-1]) * vector - beside[-1] * previous
        beside.append(float(np.linalg.norm(following)))
        previous, vector = vector, following / beside[-1]
    nodes, modes = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return np.column_stack([nodes, modes[0] ** 2, modes[0] * (np.array(moments) @ modes)])
