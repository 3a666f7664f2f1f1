"""What one period of the stimulus does to the phase, by simulation: the first guess of where the locked states lie."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._integrators.problem import Integrator
from ..._support.checks import Array
from ..._support.polynomials import TAU, wrapped
from ...reduction.isochrons import CycleTable
from ...reduction.limit_cycle import cycle_of
from ...reduction.phase_reduction import Reduction
from ...waveforms.forcing import Forcing

_LEADS, _MOST_LEADS = 96, 512
_LEADS_PER_CYCLE = 8
_FEWEST_SAMPLES = 2**16


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """For an oscillator that starts at each of `leads`, the mismatch that would undo what one period does to it."""

    leads: Array
    mismatches: Array
    span: float
    """The leads repeat after this angle: 2π, or a whole fraction of it if the stimulus repeats within a period."""
    keeps_order: bool
    """Whether those oscillators all stay near the cycle, and none overtakes another."""
    searched: Array | None = None
    """For an oscillator that jumps within a carrier cycle: the only leads near which an edge need be sought."""

    @staticmethod
    def take(
        reduction: Reduction, forcing: Forcing, start: Callable[[Array], Integrator], stiff: bool, jumps: bool
    ) -> "FirstGuess":
        """`start` makes an integrator from states, for oscillators whose natural frequency is that of the stimulus.

        `PeriodMap` explains `stiff` and `jumps`.
        """

        shifts_at = functools.partial(phase_shifts, reduction, start, stiff)
        repeats, peaks = _repeats(forcing.pieces.levels)
        repeats //= math.gcd(repeats, forcing.turns)
        span, count = TAU / repeats, min(_LEADS + 8 * peaks, _MOST_LEADS)
        hints = _linear_extremes(reduction, forcing) % span if stiff else np.empty(0)
        if jumps:
            cycle = TAU * forcing.turns / forcing.pieces.cycles
            leads, shifts, searched = _search_cycles(shifts_at, span, cycle, count // 2, hints)
        else:
            even = np.linspace(0, span, count, endpoint=False)
            leads = np.union1d(even, hints[np.abs(hints[:, None] - even).min(axis=1) > 1e-6])
            shifts, searched = shifts_at(leads), None
        if not (known := np.isfinite(shifts)).any():  # all were thrown far off the cycle, so any mismatch may lock
            return FirstGuess(leads, np.cos(leads * repeats) * forcing.frequency / 4, span, False)
        mismatches = np.interp(leads, leads[known], -shifts[known], period=span) / forcing.period
        ends = (leads + shifts)[known | (not stiff)]  # a stiff one with no phase is in mid-jump, not lost
        keeps_order = np.all(np.diff(ends, append=ends[0] + span) > 0)
        return FirstGuess(leads, mismatches, span, bool(keeps_order), searched)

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
        if self.searched is not None:
            return self.searched
        chosen = np.arange(len(self.leads)) % 3 == 0
        for heights in (self.mismatches - self.reach[0], self.reach[1] - self.mismatches):
            peaks = (heights >= np.roll(heights, 1)) & (heights > np.roll(heights, -1))
            peaks &= heights > 0.7 * heights.max()
            highest = np.flatnonzero(peaks)[np.argsort(-heights[peaks])[:8]]
            chosen[highest] = chosen[(highest[:1, None] + [-1, 1]) % len(chosen)] = True
        return self.leads[chosen]


def phase_shifts(reduction: Reduction, start: Callable[[Array], Integrator], stiff: bool, phases: Array) -> Array:
    """How far one period moves an oscillator from each of these phases. It is NaN for one that is thrown far off."""
    integrator = start(reduction.cycle(phases))
    # A free period after the forced one brings each state back to the cycle, where its phase is plain.
    for on in (True, False):
        integrator.advance(on=on)
    ends = _table(reduction).phases_of(states := integrator.states)
    if stiff:  # a state that is in a jump can be mistaken for one on a slow branch
        offsets = np.abs((states - reduction.cycle(np.nan_to_num(ends))) / cycle_of(reduction).scale).max(axis=1)
        ends[offsets > max(0.01, 10 * float(np.median(offsets)))] = np.nan
    return wrapped(ends - phases)


@functools.lru_cache(maxsize=8)
def _table(reduction: Reduction) -> CycleTable:
    return CycleTable.of(cycle_of(reduction))


def _repeats(levels: Array) -> tuple[int, int]:
    """How often the levels repeat in a period, and how many peaks each repeat has."""
    rises = np.round(levels - np.roll(levels, 1), 12)
    signs = np.sign(rises[rises != 0])
    peaks = int(np.count_nonzero(signs > np.roll(signs, -1)))
    most = math.gcd(len(levels), peaks)
    for repeats in range(most, 1, -1):
        if most % repeats == 0 and np.abs(levels - np.roll(levels, len(levels) // repeats)).max() < 1e-12:
            return repeats, peaks // repeats
    return 1, peaks


def _linear_extremes(reduction: Reduction, forcing: Forcing) -> Array:
    """The leads at which the force, to first order, delays and advances most. A short pulse acts at few others."""
    count = max(_FEWEST_SAMPLES, 2 ** math.ceil(math.log2(_LEADS_PER_CYCLE * forcing.pieces.cycles)))
    shares = np.arange(count) / count
    force = sum(forcing((turn + shares) * forcing.period / forcing.turns) for turn in range(forcing.turns))
    prc = cycle_of(reduction).input_curve(TAU * shares)
    shifts = np.fft.irfft(np.fft.rfft(prc) * np.fft.rfft(force).conj())
    return TAU * shares[[shifts.argmin(), shifts.argmax()]]


def _search_cycles(
    shifts_at: Callable[[Array], Array], span: float, cycle: float, count: int, hints: Array
) -> tuple[Array, Array, Array]:
    """Leads, their shifts, and the leads around the least and the greatest shift, if that waves with each `cycle`.

    A jump samples the carrier at an instant. The height of the wave changes only with the envelope, so a few whole
    cycles are sampled, with those of the `hints`, and then ever more closely around the highest wave and the deepest.
    """
    within, cycles = np.arange(_LEADS_PER_CYCLE) / _LEADS_PER_CYCLE, max(1, math.floor(span / cycle + 1e-9))
    spacing, taken, shifts = -(-cycles // count), np.empty(0, dtype=int), np.empty((0, _LEADS_PER_CYCLE))
    wanted = np.append(np.arange(0, cycles, spacing), (hints // cycle).astype(int))
    while True:
        if len(new := np.setdiff1d(wanted % cycles, taken)):
            found = shifts_at(((new[:, None] + within) * cycle).ravel())
            taken, shifts = np.append(taken, new), np.vstack([shifts, found.reshape(len(new), -1)])
        waves = np.fft.irfft(np.fft.rfft(np.nan_to_num(shifts)), 16 * _LEADS_PER_CYCLE)
        rows, columns = np.unravel_index([waves.argmin(), waves.argmax()], waves.shape)
        if spacing == 1:
            break
        spacing = -(-spacing // 3)
        wanted = (taken[rows, None] + spacing * np.array([-2, -1, 1, 2])).ravel()
    tops = taken[rows] * _LEADS_PER_CYCLE + np.rint(columns / 16).astype(int)
    around = np.unique((tops[:, None] + np.arange(-5, 6)) % (cycles * _LEADS_PER_CYCLE))
    order = np.argsort(taken)
    return ((taken[order, None] + within) * cycle).ravel(), shifts[order].ravel(), around * cycle / _LEADS_PER_CYCLE
