"""The envelope that locks the widest band at a given power."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._support import checks as check
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..locking.correlation import Correlation
from ..locking.phase_equation import CURVE_HINT
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope
from .switching_function import ShiftSearch, Stationary

_NEGLIGIBLE_POWER = 1e-12


@dataclass(frozen=True)
class Solution(Plotted):
    """An on/off envelope that meets Pontryagin's conditions, placed so that H is least at χ⁻ = 0.

    Attributes
    ----------
    envelope
        On where z_eff(s + shift) − z_eff(s) exceeds `threshold`.
    gain
        G = max c − min c, with c(χ) = ⟨z_eff(χ + s) ψ²(s)⟩.
    shift
        χ⁺, where H is greatest.
    threshold
        C.
    """

    envelope: Envelope
    gain: float
    shift: float
    threshold: float

    def inverted(self) -> "Solution":
        """The solution of the same gain at the power 1 − p."""
        pulses = [(start + self.shift, width) for start, width in self.envelope.inverted().pulses]
        return Solution(Envelope.from_pulses(pulses), self.gain, -self.shift % TAU, -self.threshold)


@dataclass(frozen=True)
class PowerCurve(Plotted):
    """Pontryagin's solutions against power.

    Attributes
    ----------
    powers, candidates
        The powers, and the solutions at each, best first.
    peak
        The optimum of greatest gain at any power up to 1/2.
    """

    powers: tuple[float, ...]
    candidates: tuple[tuple[Solution, ...], ...]
    peak: Solution


def optimal_envelope(z: PeriodicCurve, power: float) -> Solution:
    """The global optimum for the effective PRC `z`, with ⟨ψ²⟩ = `power` in [0, 1]."""
    search, power = _prepare(z, power)
    if power > 1 - _NEGLIGIBLE_POWER:
        return optimal_envelope(z, 1 - power).inverted()
    if power < _NEGLIGIBLE_POWER:
        limit = search.best(1e-7)
        pulses = [(limit.envelope.pulses[0][0], power * TAU)]
        return Solution(Envelope.from_pulses(pulses), power * limit.threshold, limit.shift, limit.threshold)
    return _solution(search.best(power))


def pontryagin_candidates(z: PeriodicCurve, power: float) -> list[Solution]:
    """Every solution of the maximum principle at this power, best first. The principle is only necessary."""
    search, power = _prepare(z, power)
    found = [optimal_envelope(z, power)]
    if min(power, 1 - power) < _NEGLIGIBLE_POWER:
        return found
    for item in sorted(search.stationary(power, found[0].shift), key=lambda item: -item.value):
        if item.value <= 0 or any(abs(math.remainder(item.shift - s.shift, TAU)) < 1e-5 for s in found):
            continue
        solution = _solution(item)
        # H must have its global extremes, and no mere local ones, at the shift and at 0.
        if Correlation(z, solution.envelope.profile).gain <= item.value * (1 + 1e-7):
            found.append(solution)
    return found


def power_curve(z: PeriodicCurve, powers: ArrayLike | None = None) -> PowerCurve:
    """The solutions at each of `powers`: by default 0 to 1/2 in steps of 0.01. Inversion gives the rest."""
    grid = np.linspace(0, 0.5, 51) if powers is None else check.samples("powers", powers, 1)
    candidates = []
    for power in grid:
        checkpoint()
        candidates.append(tuple(pontryagin_candidates(z, check.number("powers", power, 0, 1))))
    return PowerCurve(tuple(map(float, grid)), tuple(candidates), widest_envelope(z))


@functools.lru_cache(maxsize=16)
def widest_envelope(z: PeriodicCurve) -> Solution:
    """The optimum of greatest gain at any power, taking the power that is at most 1/2."""
    near = shift_search(z).best_power()
    near = min(near, 1 - near)
    # The threshold is the slope of the gain against power.
    slope = functools.cache(lambda power: optimal_envelope(z, power).threshold)
    low, high = max(near - 0.01, 0.0), min(near + 0.01, 0.5 - 1e-9)
    power = brentq(slope, low, high, xtol=1e-9) if slope(low) > 0 > slope(high) else near
    return optimal_envelope(z, power)


@functools.lru_cache(maxsize=4)
def shift_search(z: PeriodicCurve) -> ShiftSearch:
    """The search for this curve, kept because its table serves every power."""
    return ShiftSearch(z)


def _prepare(z: PeriodicCurve, power: float) -> tuple[ShiftSearch, float]:
    return shift_search(check.instance("z", z, PeriodicCurve, CURVE_HINT)), check.number("power", power, 0, 1)


def _solution(item: Stationary) -> Solution:
    return Solution(item.envelope, max(item.value, 0.0), item.shift, item.threshold)
