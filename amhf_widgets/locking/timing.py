"""What the averaged phase equation says of time: how long locking takes, and how fast a noisy oscillator slips."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, logsumexp

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import warn
from ..errors import AmhfError
from ..reduction.collective import CollectivePRC
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import CyclePRC, noise_shift_of
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Forcing, Ratio
from ..waveforms.stimulus import Stimulus
from .correlation import Correlation, correlation_of
from .phase_equation import locking_interval
from .validity import LARGEST_ERROR, unit_hint

_LEADS = 1536
_STARTS = (np.arange(1024) + 0.5) * TAU / 1024
_STILL = 1e-9
"""Speeds under this share of the band's width are lost in the rounding of c."""
_INSET = 1e-6
"""An edge is timed this far inside the band, so that peaks of c that are equal but for rounding count alike."""
_EDGES = np.linspace(0, TAU, 8193)
_LARGEST_JITTER = 0.3
"""The radians by which noise may spread the phase in a period. More can throw a neuron far off its cycle."""
_STEEPEST = 1e5
"""The greatest fall of the potential over one cell, in units of D. Less noise than this changes nothing."""


def locking_time(
    z: PeriodicCurve,
    stimulus: Stimulus | Drive,
    natural_frequency: ArrayLike,
    tolerance: float = 0.1,
    *,
    ratio: Ratio = (1, 1),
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
    forcing = Forcing(stimulus, ratio)
    band, frequencies = locking_interval(z, stimulus, ratio), _checked_frequencies(natural_frequency, forcing)
    times = np.full(frequencies.shape, np.inf)
    if band.width <= 1e-12 * forcing.frequency_scale * max(map(abs, z.bounds)):
        return times[()]
    correlation = correlation_of(z, forcing)
    (trough, least), (peak, most) = correlation.extremes
    leads = np.unique(np.concatenate([_leads(correlation), correlation.samples[0], [trough, peak, TAU]]))
    # In units of the band's width, c runs from 0 to 1, and a frequency's place in the band from 0 to 1 too.
    push = (correlation(leads) - least) / (most - least)
    push[-1] = push[0]
    inside = (frequencies >= band.low) & (frequencies <= band.high)
    places = np.clip((band.high - frequencies[inside]) / band.width, _INSET, 1 - _INSET)
    times[inside] = [_median_time(leads, push - place, tolerance) / band.width for place in places]
    return times[()]


def _checked_frequencies(natural_frequency: ArrayLike, forcing: Forcing) -> Array:
    """A user's `natural_frequency` argument."""
    frequencies = check.array("natural_frequency", natural_frequency)
    if np.any(frequencies <= 0):
        raise AmhfError(f"natural_frequency must be above zero, not {frequencies.min():g}.")
    if frequencies.size and (hint := unit_hint(typical := float(np.median(frequencies)), forcing.frequency)):
        warn([f"natural_frequency ({typical:.4g}) is far from the stimulus's ({forcing.frequency:.4g}).{hint}"])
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


def slip_rate(
    z: PeriodicCurve,
    stimulus: Stimulus | Drive,
    natural_frequency: ArrayLike,
    diffusion: float,
    *,
    ratio: Ratio = (1, 1),
) -> Any:
    """Find how fast a noisy oscillator drifts against the stimulus, on average.

    This is the mean of χ′ = mismatch + ΩA²H(χ) + √(2D)·ξ, where ξ is white noise. The oscillator gains a whole cycle
    in the time 2π divided by it. Noise also shifts an oscillator's mean frequency, at order σ². For the PRC of a model
    or a population, that shift is added to the mismatch.

    Parameters
    ----------
    z
        The effective PRC for a `Stimulus`, or the ordinary one for a `Drive`.
    stimulus
        The force.
    natural_frequency
        One angular frequency, or an array of them. For a model it is that without noise. For a measured curve it is the
        mean frequency as it was measured, noise and all.
    diffusion
        The phase diffusion D, from `Reduction.phase_diffusion`.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    numpy.ndarray or float
        Radians per unit of time, shaped like `natural_frequency`. It is negative if the oscillator falls behind. With
        no diffusion it is zero inside the locking interval.

    Raises
    ------
    AmhfError
        If a frequency is not positive or the diffusion is negative; or if the shift cannot be computed, as for a model
        with a step on its cycle.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> rate = amhf.slip_rate(neuron.effective_prc, stimulus, neuron.frequency + 0.0004, neuron.phase_diffusion(0.02))
    >>> print(f"{rate:.2e}")
    2.09e-04
    """
    forcing, band = Forcing(stimulus, ratio), locking_interval(z, stimulus, ratio)
    frequencies, diffusion = _checked_frequencies(natural_frequency, forcing), check.number("diffusion", diffusion, 0)
    frequencies = frequencies + _noise_shift(z, diffusion, band.width)
    pushes = forcing.frequency_scale * correlation_of(z, forcing)((_EDGES[1:] + _EDGES[:-1]) / 2)
    rates = [_mean_drift(mismatch + pushes, diffusion) for mismatch in frequencies.ravel() - forcing.frequency]
    locked = (diffusion == 0) & (frequencies >= band.low) & (frequencies <= band.high)
    return np.where(locked, 0.0, np.reshape(rates, frequencies.shape))[()]


def _noise_shift(z: PeriodicCurve, diffusion: float, width: float) -> float:
    """What the noise adds to the oscillator's frequency. A warning says if it is too strong for the theory."""
    if not (diffusion and isinstance(z, CyclePRC)):
        return 0.0
    variance = diffusion / z.reduction.phase_diffusion(1.0)
    shift = noise_shift_of(z.reduction) * variance
    # The terms of the next order grow with the spread that one oscillator's phase gains before it is pulled back.
    one, pull = (z.reduction.single, z.attraction) if isinstance(z, CollectivePRC) else (z.reduction, 0.0)
    jitter = (2 * one.phase_diffusion(variance**0.5) * one.period / (1 - max(pull, cycle_of(z).loop.attraction))) ** 0.5
    if jitter > _LARGEST_JITTER or 0 < LARGEST_ERROR * width < 2 * jitter**2 * abs(shift):
        warn(["The noise is too strong for the theory, which is of second order in it. Check the rate by simulation."])
    return shift


def _mean_drift(drifts: Array, diffusion: float) -> float:
    """For a drift that is constant on each cell, exactly.

    With u = −∫drift/D, a turn takes the mean time ∫dx ∫dy exp(u(y) − u(x))/D, where x covers one turn and y runs from
    x to infinity (Stratonovich, Topics in the Theory of Random Noise, vol. 2, chapter 9). Logarithms keep it finite for
    any D, where a Fourier series of the density would need ever more terms as D falls.
    """
    if (mean := float(drifts.mean())) < 0:
        return -_mean_drift(-drifts[::-1], diffusion)
    width = _EDGES[1]
    diffusion = max(diffusion, float(np.abs(drifts).max()) * width / _STEEPEST)
    if not mean * TAU > 1e-300 * diffusion:
        return mean
    falls = drifts * width / diffusion
    u = np.append(0, -np.cumsum(falls))
    cells = np.maximum(-falls, 0) + np.log(exprel(-np.abs(falls)))  # the mean of exp(u − u at the cell's start)
    later_turns = logsumexp(u[:-1] + cells) + u[-1] - np.log(-np.expm1(-mean * TAU / diffusion))
    beyond = np.logaddexp.accumulate(np.append(later_turns, (u[:-1] + cells)[:0:-1]))[::-1] - u[1:]
    steep, size = np.abs(falls) > 1e-6, np.maximum(np.abs(falls), 1e-6)
    within = np.maximum(cells, 0) + np.log(np.where(steep, -np.expm1(-np.abs(cells) - 1e-300) / size, 0.5))
    return float(TAU * diffusion / width**2 * np.exp(-logsumexp([within, cells + beyond])))
