"""How long locking takes, by the averaged phase equation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import warn
from ..errors import AmhfError
from ..waveforms.curve import PeriodicCurve
from ..waveforms.forcing import Forcing
from ..waveforms.ratios import Ratio, at_ratio
from .correlation import Correlation
from .phase_equation import frequency_scale, locking_interval
from .validity import unit_hint

_LEADS = 1536
_STARTS = (np.arange(1024) + 0.5) * TAU / 1024
_STILL = 1e-9
"""Speeds under this share of the band's width are lost in the rounding of c."""
_INSET = 1e-6
"""An edge is timed this far inside the band, so that peaks of c that are equal but for rounding count alike."""


def locking_time(
    z: PeriodicCurve, stimulus: Forcing, natural_frequency: ArrayLike, tolerance: float = 0.1, *, ratio: Ratio = (1, 1)
) -> Any:
    """Find the time by which half of the oscillators of a natural frequency have locked, by integrating Eq. (8).

    The oscillators start evenly spread in phase. The median is used because those that start at an unstable phase take
    for ever.

    Parameters
    ----------
    z
        The effective PRC for a `Stimulus`, or the ordinary one for a `Drive`.
    stimulus
        The force.
    natural_frequency
        One angular frequency, or an array of them.
    tolerance
        An oscillator counts as locked once its lead is this close to its final value, in radians from 0.01 to 1.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    numpy.ndarray or float
        Times in the model's unit, shaped like `natural_frequency`. They are infinite outside the locking interval.

    Raises
    ------
    AmhfError
        If a frequency is not positive, or the tolerance is out of range.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> amhf.locking_time(neuron.effective_prc, stimulus, [0.159, 0.17]).round(-2).tolist()
    [1500.0, inf]
    """
    tolerance = check.number("tolerance", tolerance, 0.01, 1)
    stimulus = at_ratio(stimulus, ratio)
    band, frequencies = locking_interval(z, stimulus), checked_frequencies(natural_frequency, stimulus)
    times = np.full(frequencies.shape, np.inf)
    if band.width <= 1e-12 * frequency_scale(stimulus) * max(map(abs, z.bounds)):
        return times[()]
    correlation = Correlation(z, stimulus.pull.profile)
    (trough, least), (peak, most) = correlation.extremes
    leads = np.unique(np.concatenate([_leads(correlation), correlation.samples[0], [trough, peak, TAU]]))
    # In units of the band's width, c runs from 0 to 1, and a frequency's place in the band from 0 to 1 too.
    push = (correlation(leads) - least) / (most - least)
    push[-1] = push[0]
    inside = (frequencies >= band.low) & (frequencies <= band.high)
    places = np.clip((band.high - frequencies[inside]) / band.width, _INSET, 1 - _INSET)
    times[inside] = [_median_time(leads, push - place, tolerance) / band.width for place in places]
    return times[()]


def checked_frequencies(natural_frequency: ArrayLike, stimulus: Forcing) -> Array:
    """A user's `natural_frequency` argument."""
    frequencies = check.array("natural_frequency", natural_frequency)
    if np.any(frequencies <= 0):
        raise AmhfError(f"natural_frequency must be above zero, not {frequencies.min():g}.")
    if frequencies.size and (hint := unit_hint(typical := float(np.median(frequencies)), stimulus.frequency)):
        warn([f"natural_frequency ({typical:.4g}) is far from the stimulus's ({stimulus.frequency:.4g}).{hint}"])
    return frequencies


def _leads(correlation: Correlation) -> Array:
    """An even grid, and the turning points of c, where oscillators crawl."""
    even, step = np.linspace(0, TAU, _LEADS, endpoint=False, retstep=True)
    values = correlation(even)
    before, after = values - np.roll(values, 1), np.roll(values, -1) - values
    turning = (before * after <= 0) & (before != after)
    vertices = even[turning] + step * (before + after)[turning] / (before - after)[turning] / 2
    return np.append(even, vertices % TAU)


def _median_time(leads: Array, speeds: Array, tolerance: float) -> float:
    """For χ′ = the straight lines through `speeds`, which change sign somewhere."""
    forward, sizes, widths = speeds > 0, np.maximum(np.abs(speeds), _STILL), np.diff(leads)
    turns = np.flatnonzero(forward[1:] != forward[:-1])
    roots = leads[turns] + widths[turns] * speeds[turns] / (speeds[turns] - speeds[turns + 1])
    # A cell that holds a root gets a finite time too, which is harmless: no path crosses it.
    clock = np.concatenate([[0], np.cumsum(_crossing(widths, sizes[:-1], sizes[1:]))])
    following = np.searchsorted(roots, _STARTS)
    rising = forward[turns][following % len(roots)]
    roots = np.concatenate([roots[-1:] - TAU, roots, roots[:1] + TAU])
    ends = np.where(
        rising, np.maximum(roots[following + 1] - tolerance, _STARTS), np.minimum(roots[following] + tolerance, _STARTS)
    )
    loops, places = np.divmod([_STARTS, ends], TAU)
    cells = np.searchsorted(leads, places, side="right") - 1
    times = loops * clock[-1] + clock[cells]
    times += _crossing(places - leads[cells], sizes[cells], np.interp(places, leads, sizes))
    return float(np.median(np.abs(times[1] - times[0])))


def _crossing(distance: Array, first: Array, last: Array) -> Array:
    """The time to cover a distance over which the speed changes linearly from `first` to `last`."""
    return distance / first / exprel(np.log(last / first))
