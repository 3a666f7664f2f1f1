"""The best times for a stimulator's pulses.

To first order a train gains ΣP(χ + Ωtₖ) in a period, where P is the pulse response and the tₖ are the onsets. The band
is as wide as that sum differs between two leads χ⁺ and χ⁻. So the pulses belong where P(χ⁺ + Ωt) − P(χ⁻ + Ωt) is
largest, as the paper's bursts do. For a given pair of leads, dynamic programming finds the best onsets that keep their
spacing. The pairs are searched on a grid, and then around the best of those.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint, pausing
from .._support.vocabulary import is_on_screen, opening, quoted_time, term
from ..errors import AmhfError
from ..locking.validity import unit_hint
from ..reduction.pulse_response import PulseResponse
from ..waveforms.curve import PeriodicCurve, units_for
from ..waveforms.drive import Drive
from ..waveforms.forcing import Ratio, checked_ratio

_TABLE = 2**15
_MOST_PULSES = 2000
_GRID_WORK = 8e6
_PEAKS = 6
_AROUND = np.linspace(-1, 1, 5)


def optimal_train(
    response: PeriodicCurve, frequency: float, count: int, spacing: float, *, ratio: Ratio = (1, 1)
) -> Drive:
    """Design the train of whole pulses that locks the widest band.

    Parameters
    ----------
    response
        The response to one pulse, from `Reduction.pulse_response`.
    frequency
        The angular frequency at which the train repeats. At the ratio (m, n) it locks natural frequencies near m/n
        times this.
    count
        The number of pulses in each period.
    spacing
        The least time from the start of one pulse to the start of the next, also from one period to the next. For a
        device that plays at most 130 Hz, and a model in milliseconds, it is 1000/130.
    ratio
        How many oscillations keep step with how many periods of the train.

    Returns
    -------
    Drive
        The train, whose `onsets` start at 0. `locking_interval` gives its band, and any reasons to doubt that. A
        correction by `verify_stimulus` keeps its frequency.

    Raises
    ------
    AmhfError
        If `response` is another kind of curve, or the pulses would overlap or do not fit in a period.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> response = neuron.pulse_response(amhf.Pulse.biphasic(amplitude=0.3, width=0.2))
    >>> train = amhf.optimal_train(response, neuron.frequency, count=3, spacing=1.0)
    >>> len(train.onsets), train.pulse.durations
    (3, (0.2, 0.2))
    """
    if not isinstance(response, PulseResponse):
        raise AmhfError("response must be the response to one pulse. Pass reduce(model).pulse_response(pulse).")
    frequency, spacing = check.positive("frequency", frequency), check.positive("spacing", spacing)
    count, (m, n), period = check.whole("count", count, 1, _MOST_PULSES), checked_ratio(ratio), TAU / frequency
    if spacing < response.pulse.duration * (1 - 1e-12):
        raise AmhfError(
            f"The pulses would overlap: each lasts {quoted_time(response.pulse.duration)}, and they may start "
            f"{quoted_time(spacing)} apart. {term('Widen the spacing')}, or shorten the pulse."
            + " Both are in the model's unit of time."
            * (not is_on_screen())
        )
    if count > (most := math.floor(period / spacing * (1 + 1e-12))):
        advice = opening(f"lower the {term('count')} to {most}, or " * bool(most) + term("narrow the spacing"))
        raise AmhfError(
            f"{count} pulse{'s' * (count > 1)} at a spacing of {quoted_time(spacing)} cannot fit in a period of "
            f"{quoted_time(period)}. {advice}." + unit_hint(frequency * m / n, response.reduction.frequency)
        )
    # Each pulse meets the oscillator at n evenly spaced phases before the two are back in step.
    table = sum(response(np.arange(_TABLE) * TAU / _TABLE + TAU * turn / n) for turn in range(n))
    rate, spacing = frequency * m / n, min(spacing * (1 + 1e-13), period / count)
    delays = _Search(np.asarray(table), count, rate * spacing, rate * max(period - count * spacing, 0)).best_delays()
    train = Drive.train(response.pulse, spacing * np.arange(count) + delays / rate, frequency, **units_for(response))
    return replace(train, name="optimal", pinned=["frequency"])


@dataclass(frozen=True)
class _Search:
    """Pulse k starts k times the `spacing` after the first, plus a delay that never falls and is at most the `slack`.

    Both are in radians of the oscillator's phase, over which `table` samples the response evenly.
    """

    table: Array
    count: int
    spacing: float
    slack: float

    def best_delays(self) -> Array:
        """The delay of each pulse in the best train."""
        coarse, fine = (int(np.clip(work / self.count, 24, most)) for work, most in ((1500, 256), (5000, 1024)))
        leads = np.linspace(0, TAU, max(24, int(math.sqrt(_GRID_WORK / (self.count * coarse)))), endpoint=False)
        widths = self._widths(leads, leads, coarse)
        peaks = np.argwhere(widths == maximum_filter(widths, 3, mode="wrap"))
        peaks = peaks[np.argsort(-widths[tuple(peaks.T)], kind="stable")[:_PEAKS]]
        # The grid can miss a very sharp response, so the best leads for one pulse and for a plain burst are tried too.
        burst = sum(np.roll(self.table, -round(k * self.spacing * _TABLE / TAU)) for k in range(self.count))
        sharp = [np.array([np.argmax(sums), np.argmin(sums)]) * TAU / _TABLE for sums in (self.table, burst)]
        _, plus, minus = max(self._refined(plus, minus, leads[1], fine) for plus, minus in [*leads[peaks], *sharp])
        gains = [self._gains(np.array([plus, minus]), k, fine) for k in range(self.count)]
        totals = [np.zeros(fine)]
        for ahead, behind in gains[1:]:
            totals.append(np.maximum.accumulate(totals[-1]) + ahead - behind)
        chosen = [fine - 1]
        for total in totals[:0:-1]:
            chosen.append(int(total[: chosen[-1] + 1].argmax()))
        return np.array([0, *chosen[:0:-1]]) * self.slack / (fine - 1)

    def _refined(self, plus: float, minus: float, step: float, points: int) -> tuple[float, float, float]:
        """The best width near a pair of leads, and the leads that give it."""
        for _ in range(6):
            checkpoint()
            widths = self._widths(plus + step * _AROUND, minus + step * _AROUND, points)
            row, column = np.unravel_index(widths.argmax(), widths.shape)
            plus, minus, step = plus + step * _AROUND[row], minus + step * _AROUND[column], step / 2
        return float(widths.max()), plus, minus

    def _widths(self, plus: Array, minus: Array, points: int) -> Array:
        """For each pair of leads, the greatest difference between their sums that any delays give."""
        totals = (self._gains(plus, 0, 1)[:, None] - self._gains(minus, 0, 1)) + np.zeros(points)
        for k in pausing(range(1, self.count)):
            np.maximum.accumulate(totals, axis=-1, out=totals)
            totals += self._gains(plus, k, points)[:, None]
            totals -= self._gains(minus, k, points)
        return totals.max(axis=-1)

    def _gains(self, leads: Array, k: int, points: int) -> Array:
        """The response to pulse k at each lead (rows) and each of this many delays."""
        phases = leads[:, None] + k * self.spacing + np.arange(points) * (self.slack / max(points - 1, 1))
        return self.table[np.rint(phases * (_TABLE / TAU)).astype(int) % _TABLE]
