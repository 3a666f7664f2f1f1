"""The averaged phase equation: which natural frequencies a stimulus locks, and at what phase."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._support import checks as check
from .._support.checks import Array
from .._support.display import Displayed
from .._support.polynomials import TAU
from .._support.progress import task, warn
from .._support.vocabulary import quoted_frequency
from ..errors import AmhfError
from ..models.model import TIME_SCALE, Model
from ..reduction.detuning import Detuning
from ..reduction.effective_prc import EffectivePRC
from ..reduction.phase_reduction import Reduction
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope
from ..waveforms.forcing import Forcing, checked_forcing
from .correlation import Correlation
from .validity import LARGEST_ERROR, validity_warnings

_IN_TUNE = 5e-3
CURVE_HINT = "Pass reduce(model).effective_prc, or PeriodicCurve.from_samples(values)."


def envelope_gain(z: PeriodicCurve, envelope: Envelope) -> float:
    """G = max c − min c, with c(χ) = ⟨z_eff(χ + s) ψ²(s)⟩. The locking interval is ΩA²⟨Φ²⟩G/2 wide."""
    check.instance("z", z, PeriodicCurve, CURVE_HINT)
    return Correlation(z, check.instance("envelope", envelope, Envelope).profile).gain


@dataclass(frozen=True)
class Band(Displayed):
    """A band of natural frequencies, from Ω⁽⁻⁾ to Ω⁽⁺⁾, and any reasons to doubt it."""

    low: float
    high: float
    warnings: tuple[str, ...] = ()

    @property
    def width(self) -> float:
        """ΔΩ."""
        return self.high - self.low


@dataclass(frozen=True, eq=False)
class LockedPhases(Displayed):
    """The leads χ, in [0, 2π), at which an oscillator keeps step with the envelope, and any doubts."""

    stable: Array
    unstable: Array
    warnings: tuple[str, ...] = ()


def locking_interval(z: PeriodicCurve, stimulus: Forcing) -> Band:
    """The natural frequencies that `stimulus` locks, by the averaged phase equation."""
    correlation = _correlation(z, stimulus)
    return _band(stimulus, correlation, _warnings(z, stimulus, correlation))


def interaction(z: PeriodicCurve, stimulus: Forcing, phase: ArrayLike) -> Any:
    """The function H(χ) = c(χ)⟨Φ²⟩/2. The lead χ over the envelope obeys χ′ = mismatch + ΩA²H(χ)."""
    return (_correlation(z, stimulus)(check.array("phase", phase)) * stimulus.pull.factor)[()]


def locked_phases(z: PeriodicCurve, stimulus: Forcing, mismatch: float = 0.0) -> LockedPhases:
    """The fixed points of the phase equation; none outside the locking interval.

    `mismatch` is the oscillator's natural frequency less the stimulus frequency.
    """
    correlation, mismatch = _correlation(z, stimulus), check.number("mismatch", mismatch)
    doubts = _warnings(z, stimulus, correlation)

    def drift(lead: Any) -> Any:
        return mismatch + frequency_scale(stimulus) * correlation(lead)

    leads = np.unique(np.append(correlation.samples[0], [lead for lead, _ in correlation.extremes]))
    signs = np.sign(drift(leads))
    leads, signs = leads[signs != 0], signs[signs != 0]
    ends = np.append(leads[1:], leads[:1] + TAU)
    changes = np.flatnonzero(signs != np.roll(signs, -1))
    roots = np.array([_root(drift, leads[i], ends[i]) for i in changes]) % TAU % TAU
    return LockedPhases(np.sort(roots[signs[changes] > 0]), np.sort(roots[signs[changes] < 0]), doubts)


def edge_gap(band: Band, other: Band) -> float:
    """The greater distance between matching edges of two bands, as a share of the lesser width."""
    return max(abs(band.low - other.low), abs(band.high - other.high)) / (min(band.width, other.width) or band.width)


def frequency_scale(stimulus: Forcing) -> float:
    """ΩA²⟨Φ²⟩/2, which turns c into a shift of frequency and G into ΔΩ."""
    return stimulus.frequency * stimulus.pull.scale


def _band(stimulus: Forcing, correlation: Correlation, doubts: tuple[str, ...] = ()) -> Band:
    (_, least), (_, most) = correlation.extremes
    pull = frequency_scale(stimulus)
    return Band(stimulus.frequency - pull * most, stimulus.frequency - pull * least, doubts)


def _warnings(z: PeriodicCurve, stimulus: Forcing, correlation: Correlation) -> tuple[str, ...]:
    # The curve's own warnings were issued when it was made, so here they are only carried.
    return *getattr(z, "warnings", ()), *warn(_doubts(z, stimulus, correlation))


def _doubts(z: PeriodicCurve, stimulus: Forcing, correlation: Correlation) -> list[str]:
    """The `validity_warnings`; or else a sentence if oscillators at the stimulus's frequency may have another PRC."""
    found = validity_warnings(z, stimulus, correlation)
    if found or not isinstance(z, EffectivePRC) or (band := _band(stimulus, correlation)).width == 0:
        return found
    model = z.limit_cycle.model
    if model.detuning == TIME_SCALE or abs(stimulus.frequency * z.limit_cycle.period / TAU - 1) < _IN_TUNE:
        return []
    if (tuned := _tuned(model, stimulus.frequency)) is None:
        return [
            f"The stimulus frequency ({quoted_frequency(stimulus.frequency, 4)}) is not that of the oscillator "
            f"({quoted_frequency(TAU / z.limit_cycle.period, 4)}), and changing {model.detuning} led to no oscillator "
            "on which to check that the PRC holds there. Reduce the model at parameters that give the stimulus's "
            f"frequency, and use that PRC; or, if the oscillators differ only in speed, detune by {TIME_SCALE!r}."
        ]
    tuned_band = _band(stimulus, _correlation(stimulus.acts_through(tuned), stimulus))
    if (gap := edge_gap(band, tuned_band)) <= 2 * LARGEST_ERROR:
        return []
    setting = f"{model.detuning} = {tuned.model.parameters[model.detuning]:.6g}"
    return [
        f"The oscillator nearest the stimulus's frequency has {setting}, and its PRC moves an edge by {gap:.0%} of the "
        f"band's width. Reduce the model at {setting}, and use that PRC; or, if the oscillators differ only in speed, "
        f"detune by {TIME_SCALE!r}."
    ]


@functools.lru_cache(maxsize=8)
def _tuned(model: Model, frequency: float) -> Reduction | None:
    """The oscillator nearest this frequency. None if the model's detuning gives none that has an effective PRC."""
    try:
        with task("Detuning"):
            detuning = Detuning(model, None)
            reduction = detuning.reduction(detuning.nearest(frequency))
            return reduction if reduction.effective_prc else None
    except AmhfError:
        return None


def _root(function: Any, start: float, end: float) -> float:
    # Past 2π the same point can round to the other sign.
    return float(brentq(function, start, end, xtol=1e-14)) if function(start) * function(end) < 0 else end


def _correlation(z: PeriodicCurve, stimulus: Forcing) -> Correlation:
    check.instance("z", z, PeriodicCurve, CURVE_HINT)
    return Correlation(z, checked_forcing(stimulus).pull.profile)
