"""The averaged phase equation: which natural frequencies a stimulus locks, and at what phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import _checks as check
from .._checks import Array
from .._progress import warn
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope
from ..waveforms.pieces import TAU
from ..waveforms.stimulus import Stimulus
from .correlation import Correlation
from .validity import cautions

CURVE_HINT = "Pass reduce(model).effective_prc, or PeriodicCurve.from_samples(values)."


def envelope_gain(z: PeriodicCurve, envelope: Envelope) -> float:
    """G = max c − min c, with c(χ) = ⟨z_eff(χ + s) ψ²(s)⟩. The locking interval is ΩA²⟨Φ²⟩G/2 wide."""
    check.instance("z", z, PeriodicCurve, CURVE_HINT)
    return Correlation(z, check.instance("envelope", envelope, Envelope)).gain


@dataclass(frozen=True)
class Band:
    """A band of natural frequencies, from Ω⁽⁻⁾ to Ω⁽⁺⁾, and any reasons to doubt it."""

    low: float
    high: float
    warnings: tuple[str, ...] = ()

    @property
    def width(self) -> float:
        """ΔΩ."""
        return self.high - self.low


@dataclass(frozen=True, eq=False)
class LockedPhases:
    """The leads χ, in [0, 2π), at which an oscillator keeps step with the envelope."""

    stable: Array
    unstable: Array


def locking_interval(z: PeriodicCurve, stimulus: Stimulus) -> Band:
    """The natural frequencies that `stimulus` locks, by the averaged phase equation."""
    correlation = _correlation(z, stimulus)
    (_, least), (_, most) = correlation.extremes
    pull, doubts = frequency_scale(stimulus), warn(cautions(z, stimulus, correlation))
    return Band(stimulus.frequency - pull * most, stimulus.frequency - pull * least, doubts)


def interaction(z: PeriodicCurve, stimulus: Stimulus, phase: ArrayLike) -> Any:
    """The function H(χ) = c(χ)⟨Φ²⟩/2. The lead χ over the envelope obeys χ′ = mismatch + ΩA²H(χ)."""
    return (_correlation(z, stimulus)(check.array("phase", phase)) * stimulus.carrier.efficacy / 2)[()]


def locked_phases(z: PeriodicCurve, stimulus: Stimulus, mismatch: float = 0.0) -> LockedPhases:
    """The fixed points of the phase equation; none outside the locking interval.

    `mismatch` is the oscillator's natural frequency less the stimulus frequency.
    """
    correlation, mismatch = _correlation(z, stimulus), check.number("mismatch", mismatch)
    warn(cautions(z, stimulus, correlation))

    def drift(lead: Any) -> Any:
        return mismatch + frequency_scale(stimulus) * correlation(lead)

    leads = np.unique(np.append(correlation.samples[0], [lead for lead, _ in correlation.extremes]))
    signs = np.sign(drift(leads))
    leads, signs = leads[signs != 0], signs[signs != 0]
    ends = np.append(leads[1:], leads[:1] + TAU)
    changes = np.flatnonzero(signs != np.roll(signs, -1))
    roots = np.array([_root(drift, leads[i], ends[i]) for i in changes]) % TAU % TAU
    return LockedPhases(np.sort(roots[signs[changes] > 0]), np.sort(roots[signs[changes] < 0]))


def frequency_scale(stimulus: Stimulus) -> float:
    """ΩA²⟨Φ²⟩/2, which turns c into a shift of frequency and G into ΔΩ."""
    return stimulus.frequency * stimulus.strength**2 * stimulus.carrier.efficacy / 2


def _root(function: Any, start: float, end: float) -> float:
    # Past 2π the same point can round to the other sign.
    return float(brentq(function, start, end, xtol=1e-14)) if function(start) * function(end) < 0 else end


def _correlation(z: PeriodicCurve, stimulus: Stimulus) -> Correlation:
    check.instance("z", z, PeriodicCurve, CURVE_HINT)
    check.instance("stimulus", stimulus, Stimulus, "Build one with Stimulus(envelope, amplitude, frequency).")
    return Correlation(z, stimulus.envelope)
