"""What one period of the stimulus does to the phase, by simulation: the first guess of where the locked states lie."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._integrators.base import Integrator
from ..._support.checks import Array
from ..._support.polynomials import TAU
from ...reduction.phase_reduction import Reduction
from ...waveforms.forcing import Forcing
from ..circle_maps import Cycles, wrapped

_LEADS, _MOST_LEADS = 96, 512


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """For an oscillator that starts at each of `leads`, the mismatch that would undo what one period does to it."""

    leads: Array
    mismatches: Array
    span: float
    """The leads repeat after this angle: 2π, or a whole fraction of it if the stimulus repeats within a period."""
    keeps_order: bool
    """Whether those oscillators all stay near the cycle, and none overtakes another."""

    @staticmethod
    def take(reduction: Reduction, stimulus: Forcing, start: Callable[[Array], Integrator]) -> "FirstGuess":
        """`start` makes an integrator from states, for oscillators whose natural frequency is that of the stimulus."""
        repeats, peaks = _repeats(stimulus.pieces.levels)
        repeats //= math.gcd(repeats, stimulus.turns)
        span = TAU / repeats
        leads = np.linspace(0, span, min(_LEADS + 8 * peaks, _MOST_LEADS), endpoint=False)
        integrator = start(reduction.cycle(leads))
        # A free period after the forced one brings each state back to the cycle, where its phase is plain.
        for on in (True, False):
            integrator.advance(on=on)
        phases = _cycles(reduction).phases(np.zeros(1, dtype=int), integrator.states) + reduction.limit_cycle.knots[0]
        shifts = wrapped(phases - leads)
        if not (known := np.isfinite(shifts)).any():  # all were thrown far off the cycle, so any mismatch may lock
            return FirstGuess(leads, np.cos(leads * repeats) * stimulus.frequency / 4, span, False)
        mismatches = np.interp(leads, leads[known], -shifts[known], period=span) / stimulus.period
        return FirstGuess(leads, mismatches, span, bool(np.all(shifts - np.roll(shifts, 1) > -leads[1])))

    def __call__(self, leads: Array) -> Array:
        return np.interp(leads, self.leads, self.mismatches, period=self.span)

    @property
    def reach(self) -> Array:
        """The least and the greatest mismatch."""
        return np.array([self.mismatches.min(), self.mismatches.max()])

    def is_extreme(self, leads: Array) -> np.ndarray:
        """Whether each lead seems to be near an edge."""
        return np.abs(self(leads) - self.reach.mean()) > 0.42 * np.ptp(self.reach)

    def chosen_leads(self) -> Array:
        """An even third of the leads, with those of the highest peaks and the deepest troughs."""
        chosen = np.arange(len(self.leads)) % 3 == 0
        for heights in (self.mismatches - self.reach[0], self.reach[1] - self.mismatches):
            peaks = (heights >= np.roll(heights, 1)) & (heights > np.roll(heights, -1))
            peaks &= heights > 0.7 * heights.max()
            chosen[np.flatnonzero(peaks)[np.argsort(-heights[peaks])[:8]]] = True
        return self.leads[chosen]


@functools.lru_cache(maxsize=8)
def _cycles(reduction: Reduction) -> Cycles:
    return Cycles([reduction])


def _repeats(levels: Array) -> tuple[int, int]:
    """How often the levels repeat in a period, and how many peaks each repeat has. Under 4 repeats count as one."""
    rises = np.round(levels - np.roll(levels, 1), 12)
    signs = np.sign(rises[rises != 0])
    peaks = int(np.count_nonzero(signs > np.roll(signs, -1)))
    most = math.gcd(len(levels), peaks)
    for repeats in range(most, 3, -1):
        if most % repeats == 0 and np.abs(levels - np.roll(levels, len(levels) // repeats)).max() < 1e-12:
            return repeats, peaks // repeats
    return 1, peaks
