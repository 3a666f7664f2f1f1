"""Phase slips under noise: the mean drift of the lead when Eq. (8) has a random term."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, logsumexp

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import warn
from ..reduction.collective import CollectivePRC
from ..reduction.curves import CyclePRC
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import noise_shift_of
from ..waveforms.curve import PeriodicCurve
from ..waveforms.forcing import Forcing
from ..waveforms.ratios import Ratio, at_ratio
from .correlation import Correlation
from .phase_equation import frequency_scale, locking_interval
from .timing import checked_frequencies
from .validity import LARGEST_ERROR

_EDGES = np.linspace(0, TAU, 8193)
_LARGEST_JITTER = 0.3
"""The radians by which noise may spread the phase in a period. More can throw a neuron far off its cycle."""
_STEEPEST = 1e5
"""The greatest fall of the potential over one cell, in units of D. Less noise than this changes nothing."""


def slip_rate(
    z: PeriodicCurve, stimulus: Forcing, natural_frequency: ArrayLike, diffusion: float, *, ratio: Ratio = (1, 1)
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
    band = locking_interval(z, stimulus := at_ratio(stimulus, ratio))
    frequencies, diffusion = checked_frequencies(natural_frequency, stimulus), check.number("diffusion", diffusion, 0)
    frequencies = frequencies + _noise_shift(z, diffusion, band.width)
    pushes = frequency_scale(stimulus) * Correlation(z, stimulus.pull.profile)((_EDGES[1:] + _EDGES[:-1]) / 2)
    rates = [_mean_drift(mismatch + pushes, diffusion) for mismatch in frequencies.ravel() - stimulus.frequency]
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
