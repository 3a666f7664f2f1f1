"""Where to seek the edges of a stiff oscillator, whose response is too sharp for evenly spread leads to resolve."""

import math
from collections.abc import Callable

import numpy as np

from ..._support.checks import Array
from ..._support.polynomials import TAU
from ...models.model import dynamics_of
from ...reduction.phase_reduction import Reduction
from ...waveforms.forcing import Forcing

_LEADS_PER_CYCLE = 8
_FEWEST_SAMPLES = 2**16


def linear_extremes(reduction: Reduction, stimulus: Forcing) -> Array:
    """The leads at which the force, to first order, delays and advances most. A short pulse acts at few others."""
    count = max(_FEWEST_SAMPLES, 2 ** math.ceil(math.log2(_LEADS_PER_CYCLE * stimulus.pieces.cycles)))
    shares = np.arange(count) / count
    force = sum(stimulus((turn + shares) * stimulus.period / stimulus.turns) for turn in range(stimulus.turns))
    prc = reduction.prc(TAU * shares)[:, dynamics_of(reduction.model).stimulated]
    shifts = np.fft.irfft(np.fft.rfft(prc) * np.fft.rfft(force).conj())
    return TAU * shares[[shifts.argmin(), shifts.argmax()]]


def search_cycles(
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
