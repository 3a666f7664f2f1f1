"""The averaged phase equation, Eq. (8): which natural frequencies a stimulus locks, and at what phase.

The *lead* χ is the oscillator's phase less that of the stimulus, and the *mismatch* is its natural frequency less the
stimulus frequency Ω. In these terms the equation is χ′ = mismatch + ΩA²H(χ). It is the average of
Eq. (7), and takes the same PRC for every oscillator in the band, as Eqs. (5) and (6) do. For a drive, A²
is its amplitude. At the ratio m:n, Ω is m/n times the frequency of the stimulus.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._support import checks as check
from .._support.checks import Array
from .._support.display import Displayed
from .._support.polynomials import TAU
from .._support.progress import task, warn
from .._support.vocabulary import quoted_frequency, term
from ..errors import AmhfError
from ..models.model import TIME_SCALE, Model
from ..reduction.detuning import Detuning
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import CyclePRC, EffectivePRC, OrdinaryPRC, Reduction
from ..reduction.pulse_response import PulseResponse
from ..waveforms.curve import PeriodicCurve, checked_prc
from ..waveforms.drive import Drive, Pulse
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.forcing import Forcing, Ratio, checked_ratio, folded_profile
from ..waveforms.measured import MeasuredCurve, checked_level, draws_of
from ..waveforms.stimulus import Stimulus
from .correlation import Correlation, correlation_of
from .validity import LARGEST_ERROR, tuning_of, validity_warnings

_IN_TUNE = 5e-3


def envelope_gain(z: PeriodicCurve, envelope: Envelope, *, ratio: Ratio = (1, 1)) -> float:
    """Compute an envelope's gain G, the factor by which it widens the locking interval.

    With c(χ) = ⟨z_eff(χ + s) ψ²(s)⟩, the gain is max c − min c. Eq. (11) then reads ΔΩ = ΩA²⟨Φ²⟩G/2.

    Parameters
    ----------
    z
        The effective PRC.
    envelope
        The envelope ψ.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    float
        The gain G.

    Raises
    ------
    AmhfError
        If an argument is of the wrong type.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> round(amhf.envelope_gain(z, amhf.Envelope.sinusoidal()), 2)
    2.28
    """
    checked_prc(z)
    return Correlation(
        z, folded_profile(profile_of(check.instance("envelope", envelope, Envelope)), checked_ratio(ratio))
    ).gain


@dataclass(frozen=True)
class Band(Displayed):
    """A band of natural frequencies, as `locking_interval` returns it.

    Attributes
    ----------
    low, high
        The edges Ω⁽⁻⁾ and Ω⁽⁺⁾ of Eq. (10).
    warnings
        Reasons to doubt them.
    time_unit
        The edges are in radians per this unit. It is empty if it is not known.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.Band(0.75, 1.25).width
    0.5
    """

    low: float
    high: float
    warnings: tuple[str, ...] = ()
    time_unit: str = field(default="", kw_only=True, repr=False)
    _draws: Callable[[], Array | None] | None = field(default=None, kw_only=True, repr=False, compare=False)

    @property
    def width(self) -> float:
        """The width ΔΩ of Eq. (11)."""
        return self.high - self.low

    @functools.cached_property
    def draws(self) -> Array | None:
        """For a curve with errors, a row (low, high) for each of 200 curves that its measurements allow. Else None.

        These curves are held out from every design. So they show what a drive delivers, whereas `low` and `high` may
        include what it has gained by fitting the noise.
        """
        return self._draws() if self._draws else None

    def confidence(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return the limits of ``"low"``, ``"high"`` and ``"width"`` at the confidence `level`, from the `draws`.

        They meet if the curve has no errors.
        """
        low, high = np.array([[self.low, self.high]] if self.draws is None else self.draws).T
        limits = np.quantile([low, high, high - low], 0.5 + np.array([-0.5, 0.5]) * checked_level(level), axis=1)
        return {name: (float(a), float(b)) for name, a, b in zip(("low", "high", "width"), *limits, strict=True)}


@dataclass(frozen=True, eq=False)
class LockedPhases(Displayed):
    """The leads at which an oscillator keeps step with the stimulus, as `locked_phases` returns them.

    Attributes
    ----------
    stable, unstable
        The leads χ that attract and those that repel, in order within [0, 2π).
    warnings
        Reasons to doubt them.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> amhf.locked_phases(neuron.effective_prc, stimulus, mismatch=0.01).stable.size  # outside the band
    0
    """

    stable: Array
    unstable: Array
    warnings: tuple[str, ...] = ()


def locking_interval(z: PeriodicCurve, stimulus: Stimulus | Drive, ratio: Ratio = (1, 1)) -> Band:
    """Find the natural frequencies that a stimulus locks, by Eq. (10) of the averaged theory.

    Parameters
    ----------
    z
        The effective PRC for a `Stimulus`, the ordinary one for a `Drive`, or the pulse response for a train.
    stimulus
        The force.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    Band
        The band. Its `warnings` say if the stimulus is outside the range where the theory holds.

    Raises
    ------
    AmhfError
        If an argument is of the wrong type.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> round(amhf.locking_interval(neuron.effective_prc, stimulus).width, 5)
    0.00223
    """
    correlation = correlation_of(z, forcing := Forcing(stimulus, ratio))
    warnings, time_unit = _warnings(z, forcing, correlation), z.time_unit or forcing.stimulus.time_unit
    draws = functools.partial(_edge_draws, z, forcing) if isinstance(z, MeasuredCurve) else None
    return replace(band_of(forcing, correlation), warnings=warnings, time_unit=time_unit, _draws=draws)


def interaction(z: PeriodicCurve, stimulus: Stimulus | Drive, phase: ArrayLike, *, ratio: Ratio = (1, 1)) -> Any:
    """Evaluate the interaction function H of Eq. (9), so that the lead obeys χ′ = mismatch + ΩA²H(χ).

    Parameters
    ----------
    z
        The effective PRC for a `Stimulus`, the ordinary one for a `Drive`, or the pulse response for a train.
    stimulus
        The force. Its amplitude and its frequency do not matter.
    phase
        The leads χ, in radians, of the oscillator over the envelope.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    numpy.ndarray or float
        The values of H, shaped like `phase`.

    Raises
    ------
    AmhfError
        If an argument is of the wrong type, or a phase is not finite.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> print(amhf.interaction(neuron.effective_prc, stimulus, 0).round(2))
    -0.26
    """
    forcing = Forcing(stimulus, ratio)
    return (correlation_of(z, forcing)(check.array("phase", phase)) * forcing.factor)[()]


def locked_phases(
    z: PeriodicCurve, stimulus: Stimulus | Drive, mismatch: float = 0.0, *, ratio: Ratio = (1, 1)
) -> LockedPhases:
    """Find the fixed points of Eq. (8), which are the leads at which an oscillator keeps step with the stimulus.

    Parameters
    ----------
    z
        The effective PRC for a `Stimulus`, the ordinary one for a `Drive`, or the pulse response for a train.
    stimulus
        The force.
    mismatch
        The oscillator's natural frequency less the stimulus frequency, or at the ratio (m, n) less m/n times that.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    LockedPhases
        The stable and the unstable leads. Outside the locking interval there are none.

    Raises
    ------
    AmhfError
        If an argument is of the wrong type, or the mismatch is not finite.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> amhf.locked_phases(neuron.effective_prc, stimulus, mismatch=-0.001).stable.round(2).tolist()
    [1.46]
    """
    forcing = Forcing(stimulus, ratio)
    correlation, mismatch = correlation_of(z, forcing), check.number("mismatch", mismatch)
    warnings = _warnings(z, forcing, correlation)
    if abs(mismatch / forcing.frequency - 1) < 0.2:
        warnings += warn(
            [f"mismatch is counted from {forcing.frequency:.6g}, and is not the natural frequency itself."]
        )

    def drift(lead: Any) -> Any:
        return mismatch + forcing.frequency_scale * correlation(lead)

    leads = np.unique(np.append(correlation.samples[0], [lead for lead, _ in correlation.extremes]))
    signs = np.sign(drift(leads))
    leads, signs = leads[signs != 0], signs[signs != 0]
    ends = np.append(leads[1:], leads[:1] + TAU)
    changes = np.flatnonzero(signs != np.roll(signs, -1))
    roots = np.array([_root(drift, leads[i], ends[i]) for i in changes]) % TAU % TAU
    return LockedPhases(np.sort(roots[signs[changes] > 0]), np.sort(roots[signs[changes] < 0]), warnings)


def edge_gap(band: Band, other: Band) -> float:
    """The greater distance between matching edges of two bands, as a share of the lesser width."""
    return max(abs(band.low - other.low), abs(band.high - other.high)) / (min(band.width, other.width) or band.width)


def prc_for(forcing: Forcing, reduction: Reduction) -> PeriodicCurve:
    """The oscillator's PRC through which this force acts."""
    if isinstance(forcing.stimulus, Stimulus):
        return reduction.effective_prc
    return reduction.pulse_response(pulse) if (pulse := forcing.stimulus.pulse) else reduction.ordinary_prc


def band_of(forcing: Forcing, correlation: Correlation) -> Band:
    """The band of Eq. (10), with no check that the theory holds."""
    (_, least), (_, most) = correlation.extremes
    scale = forcing.frequency_scale
    return Band(forcing.frequency - scale * most, forcing.frequency - scale * least)


def _edge_draws(z: PeriodicCurve, forcing: Forcing) -> Array | None:
    """The band of Eq. (10) for each of the curve's held-out draws."""
    edges = np.linspace(0, TAU, 2049)
    if (draws := draws_of(z, edges[:-1])) is None:
        return None
    profile = forcing.profile.cell_means(edges)
    pushes = np.fft.irfft(np.fft.rfft(draws) * np.fft.rfft(profile).conj()) / len(profile)
    return forcing.frequency - forcing.frequency_scale * np.column_stack([pushes.max(axis=1), pushes.min(axis=1)])


def _warnings(z: PeriodicCurve, forcing: Forcing, correlation: Correlation) -> tuple[str, ...]:
    # The curve's own warnings were issued when it was made, so here they are only carried.
    return *getattr(z, "warnings", ()), *warn(_new_warnings(z, forcing, correlation))


def _new_warnings(z: PeriodicCurve, forcing: Forcing, correlation: Correlation) -> list[str]:
    """The `validity_warnings`; or else a sentence if oscillators at the stimulus's frequency may have another PRC."""
    found = validity_warnings(z, forcing, correlation)
    if found or not isinstance(z, EffectivePRC | OrdinaryPRC | PulseResponse):
        return found
    if (band := band_of(forcing, correlation)).width == 0:
        return []
    model = cycle_of(z).model
    if model.detuning == TIME_SCALE or abs(forcing.frequency * cycle_of(z).period / TAU - 1) < _IN_TUNE:
        return []
    if (tuned := _tuned(model, forcing.frequency, z.pulse if isinstance(z, PulseResponse) else z.kind)) is None:
        return [
            f"{tuning_of(forcing)} is not that of the oscillator "
            f"({quoted_frequency(TAU / cycle_of(z).period, 4)}), and changing {model.detuning} led to no oscillator "
            "on which to check that the PRC holds there. Reduce the model at parameters that give the stimulus's "
            f"frequency, and use that PRC; or, if the oscillators differ only in speed, detune by {TIME_SCALE!r}."
        ]
    tuned_band = band_of(forcing, correlation_of(tuned, forcing))
    if (gap := edge_gap(band, tuned_band)) <= LARGEST_ERROR:
        return []
    setting = f"{model.detuning} = {cycle_of(tuned).model.parameters[model.detuning]:.6g}"
    return [
        f"The oscillator nearest the stimulus's frequency has {setting}, and its PRC moves an edge by {gap:.0%} of the "
        f"band's width. {term('Reduce the model at {}, and use that PRC').format(setting)}; or, if the oscillators "
        f"differ only in speed, detune by {TIME_SCALE!r}."
    ]


@functools.lru_cache(maxsize=8)
def _tuned(model: Model, frequency: float, kind: str | Pulse) -> CyclePRC | None:
    """This kind of PRC, or the response to this pulse, of the oscillator nearest this frequency, if it has one."""
    try:
        with task("Detuning"):
            detuning = Detuning(model, None)
            reduction = detuning.reduction(detuning.nearest(frequency))
            z = reduction.pulse_response(kind) if isinstance(kind, Pulse) else getattr(reduction, f"{kind}_prc")
            return cast(CyclePRC, z)
    except AmhfError:
        return None


def _root(function: Any, start: float, end: float) -> float:
    # Past 2π the same point can round to the other sign.
    return float(brentq(function, start, end, xtol=1e-14)) if function(start) * function(end) < 0 else end
