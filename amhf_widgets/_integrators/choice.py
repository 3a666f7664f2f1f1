"""The one place where the scheme that integrates a forced population is chosen."""

import functools
from typing import Literal

import numpy as np

from .._compiler.dynamics import Dynamics
from .._support.vocabulary import term
from ..errors import AmhfError
from .accuracy import error_weights, implicit_tolerance, problem_for, shortest_rule
from .base import Integrator, Population
from .brownian import BrownianPaths
from .discontinuities import is_smooth_across
from .implicit import Implicit
from .noise import halvings
from .pieces import Pieces
from .rounding import has_digits
from .runge_kutta import PERIODS_PER_CHECK, RungeKutta
from .scales import Scales
from .schemes import ROWS
from .segments import segments_of
from .strides import SHORTEST_STRIDE

Method = Literal["direct", "averaged"]
METHODS = ("direct", "averaged")
_FEWEST_IN_SINGLE = 33
"""For fewer oscillators single precision saves no time."""
_FINEST_NOISE = 100_000_000
_VERY_MANY_CYCLES = 1500
_FEWEST_DECAYS = 10_000
_IMPLICIT_STEP, _EXPLICIT_STEP, _SHARED_STEP = 30, 150, 12
"""Measured costs of one of Radau's steps: for each variable; by explicit steps; and by those for another's sake."""
_LANES_PER_EVALUATION = 24
_GRADING_SHARE = 0.05
"""The share of the tolerance by which a polynomial may miss the levels of the envelope."""


def choose_integrator(
    population: Population, pieces: Pieces, scales: Scales, tolerance: float, method: Method, *, shortcuts: bool = False
) -> Integrator:
    """An integrator that keeps the error of each period within `tolerance`, as a share of each variable's range.

    The direct method resolves every cycle of the force: in equal steps if f is smooth, and otherwise in adaptive ones.
    The averaged method solves for the mean of f over a cycle. Either stops to add the increments of any `noise`.
    Stiff oscillators with no noise and no coupling take implicit steps instead.

    With `shortcuts` it may stride over cycles and work in single precision, each only while it is seen to keep the
    tolerance. Without them it strides only over very many cycles, and nearby oscillators have errors so alike that
    their differences give derivatives, unless it `is_stiff`.
    """
    dynamics, states, averaged = population.dynamics, population.states, method == "averaged"
    if is_stiff(pieces, scales, len(states)) and not population.noise and (len(states) == 1 or not population.coupling):
        return _implicit(population, pieces, scales, tolerance, averaged)
    smooth = _is_smooth(dynamics, scales, pieces.strength * pieces.ripple.peak)
    strides = smooth and pieces.forced_cycles >= (SHORTEST_STRIDE if shortcuts else _VERY_MANY_CYCLES)
    allowed = tolerance * scales.sensitive
    single = shortcuts and len(states) >= _FEWEST_IN_SINGLE and has_digits(states, allowed)
    rule, converged = np.empty((0, 3)), True
    if averaged or strides:
        rule, converged = shortest_rule(dynamics, pieces, scales, tolerance, checked=not averaged)
    paths = _paths(population, pieces.period, scales, tolerance) if population.noise else None
    increments = 2**paths.depth if paths else 0
    weights = error_weights(pieces, states, scales, tolerance, smooth)
    problem = problem_for(pieces, weights, rule=rule, averaged=averaged, smooth=smooth, increments=increments)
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
        rule, converged = shortest_rule(population.dynamics, pieces, scales, tolerance, checked=False)
        graded = _may_grade(population, pieces, scales, tolerance)
    segments = segments_of(pieces, _GRADING_SHARE * tolerance * graded)
    integrator = Implicit(population, pieces, segments, rule, scales, implicit_tolerance(scales, tolerance))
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
    depth = halvings(period, rate, relative, tolerance)
    return BrownianPaths(population.noise * period**0.5, population.seed, len(population.states), depth)


def numbers_held(variables: int, periods_kept: int) -> int:
    """About how many numbers an integrator holds for each oscillator, besides the states that it returns."""
    return variables * (ROWS + 9 + 3 * min(periods_kept, PERIODS_PER_CHECK))
