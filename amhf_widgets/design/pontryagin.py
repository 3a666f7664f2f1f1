"""The envelope that locks the widest band at a given power, by Pontryagin's maximum principle.

Maximising the Hamiltonian of Eqs. (14) to (16) gives the on/off envelope of Eqs. (17) and (18). Its constants χ⁺ and C
must meet Eqs. (19) and (20), and `switching_function` searches for them. The symmetric case of Eqs. (21) and (22) needs
no code of its own, and serves as a test.
"""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._support import checks as check
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..locking.correlation import Correlation
from ..waveforms.curve import PeriodicCurve, checked_prc, units_for
from ..waveforms.envelope import Envelope, in_units, profile_of
from ..waveforms.forcing import Ratio, checked_ratio, folded_curve, repeated
from .switching_function import ShiftSearch, Stationary

_NEGLIGIBLE_POWER = 1e-12


@dataclass(frozen=True)
class Solution(Plotted):
    """An on/off envelope that meets Pontryagin's conditions, as `optimal_envelope` returns it.

    Attributes
    ----------
    envelope
        The envelope of Eq. (18). It is on where z_eff(s + shift) − z_eff(s) exceeds `threshold`.
    gain
        Its gain G, as `envelope_gain` gives it.
    shift
        The lead χ⁺ at which H is greatest. The envelope is placed so that H is least at 0, as in Eq. (19).
    threshold
        The constant C.
    ratio
        The ratio that it locks. At (m, n), the z_eff above has only every nth harmonic, and s is m/n times the phase.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> round(amhf.optimal_envelope(z, 0.21).inverted().envelope.power, 6)
    0.79
    """

    envelope: Envelope
    gain: float
    shift: float
    threshold: float
    ratio: Ratio = field(default=(1, 1), kw_only=True, repr=False)

    def inverted(self) -> "Solution":
        """Return the solution that has the same gain, by Eq. (12), at the power 1 − p."""
        m, n = self.ratio
        pulses = [(start + self.shift * n / m, width) for start, width in self.envelope.inverted().pulses]
        shift = -self.shift % (TAU / n)
        envelope = in_units(Envelope.from_pulses(pulses), self.envelope.time_unit, self.envelope.unit)
        return Solution(envelope, self.gain, shift, -self.threshold, ratio=self.ratio)


@dataclass(frozen=True)
class PowerCurve(Plotted):
    """Pontryagin's solutions against power, as `power_curve` returns them.

    Attributes
    ----------
    powers, candidates
        The powers, and the solutions at each, best first.
    peak
        The optimum of greatest gain at any power up to 1/2.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> [len(found[0].envelope.pulses) for found in amhf.power_curve(z, [0.1, 0.2]).candidates]
    [1, 2]
    """

    powers: tuple[float, ...]
    candidates: tuple[tuple[Solution, ...], ...]
    peak: Solution


def optimal_envelope(z: PeriodicCurve, power: float, ratio: Ratio = (1, 1)) -> Solution:
    """Find the envelope of a given power that locks the widest band: the global optimum, of the form of Eq. (18).

    Parameters
    ----------
    z
        The effective PRC.
    power
        The mean square ⟨ψ²⟩ of Eq. (20), which is the fraction of the period spent on.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    Solution
        The envelope, its gain, and the constants χ⁺ and C.

    Raises
    ------
    AmhfError
        If `z` is not a curve, or the power is outside [0, 1].

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> round(amhf.optimal_envelope(z, power=0.21).gain, 3)
    3.736
    """
    ratio, z = checked_ratio(ratio), checked_prc(z)
    return _designed(z, ratio, _optimum(folded_curve(z, ratio), check.number("power", power, 0, 1)))


def _optimum(z: PeriodicCurve, power: float) -> Solution:
    search = shift_search(z)
    if power > 1 - _NEGLIGIBLE_POWER:
        return _optimum(z, 1 - power).inverted()
    if power < _NEGLIGIBLE_POWER:
        limit = search.best(1e-7)
        pulses = [(limit.envelope.pulses[0][0], power * TAU)]
        return Solution(Envelope.from_pulses(pulses), power * limit.threshold, limit.shift, limit.threshold)
    return _solution(search.best(power))


def pontryagin_candidates(z: PeriodicCurve, power: float, ratio: Ratio = (1, 1)) -> list[Solution]:
    """Find every envelope that meets Eqs. (18) to (20). These conditions are only necessary, so some are not optimal.

    Parameters
    ----------
    z
        The effective PRC.
    power
        The mean square ⟨ψ²⟩.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    list of Solution
        The solutions, best first.

    Raises
    ------
    AmhfError
        If `z` is not a curve, or the power is outside [0, 1].

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> [round(solution.gain, 2) for solution in amhf.pontryagin_candidates(z, 0.21)]
    [3.74]
    """
    ratio, z = checked_ratio(ratio), checked_prc(z)
    [found] = _candidates(z, [check.number("power", power, 0, 1)], ratio)
    return list(found)


def power_curve(z: PeriodicCurve, powers: ArrayLike | None = None, ratio: Ratio = (1, 1)) -> PowerCurve:
    """Find Pontryagin's solutions at each of several powers, as in Fig. 2 of the paper.

    Parameters
    ----------
    z
        The effective PRC.
    powers
        The values of ⟨ψ²⟩. By default they run from 0 to 1/2 in steps of 0.01, and inversion gives the rest.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    PowerCurve
        The solutions at each power, and the best at any power.

    Raises
    ------
    AmhfError
        If `z` is not a curve, or a power is outside [0, 1].

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> round(amhf.power_curve(z, [0.1, 0.2]).peak.envelope.power, 2)
    0.45
    """
    grid = np.linspace(0, 0.5, 51) if powers is None else check.samples("powers", powers, 1)
    checked, ratio = [check.number("powers", power, 0, 1) for power in grid.tolist()], checked_ratio(ratio)
    peak = _designed(z, ratio, widest_envelope(folded_curve(checked_prc(z), ratio)))
    return PowerCurve(tuple(checked), _candidates(z, checked, ratio), peak)


@functools.lru_cache(maxsize=16)
def widest_envelope(z: PeriodicCurve) -> Solution:
    """The optimum of greatest gain at any power, taking the power that is at most 1/2."""
    near = shift_search(z).best_power()
    # The threshold is the slope of the gain against power.
    slope = functools.cache(lambda power: optimal_envelope(z, power).threshold)
    low, high = max(near - 0.01, 0.0), min(near + 0.01, 0.5 - 1e-9)
    power = brentq(slope, low, high, xtol=1e-9) if slope(low) > 0 > slope(high) else near
    return optimal_envelope(z, power)


@functools.lru_cache(maxsize=4)
def shift_search(z: PeriodicCurve) -> ShiftSearch:
    """The search for this curve, kept because its table serves every power."""
    return ShiftSearch(z)


def _candidates(z: PeriodicCurve, powers: list[float], ratio: Ratio) -> tuple[tuple[Solution, ...], ...]:
    """The solutions at each power, best first."""
    folded = folded_curve(z, ratio)
    stationary = shift_search(folded).stationary([p for p in powers if min(p, 1 - p) >= _NEGLIGIBLE_POWER])
    found = (_solutions(folded, *stationary[p]) if p in stationary else [_optimum(folded, p)] for p in powers)
    return tuple(tuple(_designed(z, ratio, solution) for solution in each) for each in found)


def _solutions(z: PeriodicCurve, best: Stationary, *others: Stationary) -> list[Solution]:
    checkpoint()
    found = [_solution(best)]
    for item in sorted(others, key=lambda item: -item.value):
        if item.value <= 0 or any(abs(math.remainder(item.shift - s.shift, TAU)) < 1e-5 for s in found):
            continue
        solution = _solution(item)
        # H must have its global extremes, and no mere local ones, at the shift and at 0.
        if Correlation(z, profile_of(solution.envelope)).gain <= item.value * (1 + 1e-7):
            found.append(solution)
    return found


def _designed(z: PeriodicCurve, ratio: Ratio, plain: Solution) -> Solution:
    """The solution at a ratio and in the units of `z`, from that for the `folded_curve`."""
    envelope = in_units(repeated(plain.envelope, ratio[0]), **units_for(z))
    return Solution(envelope, plain.gain, plain.shift / ratio[1], plain.threshold, ratio=ratio)


def _solution(item: Stationary) -> Solution:
    return Solution(item.envelope, max(item.value, 0.0), item.shift, item.threshold)
