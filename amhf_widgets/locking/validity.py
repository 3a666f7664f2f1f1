"""Where the averaged phase theory stops holding."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from .._support.checks import Array
from .._support.polynomials import TAU
from ..models.model import Model
from ..waveforms.curve import PeriodicCurve
from ..waveforms.stimulus import Stimulus
from .correlation import Correlation
from .neglected import NeglectedTerms

_LEAST_SEPARATION = 3.0
_DEEPEST_MODULATION = 0.3
_LARGEST_DISPLACEMENT = 0.1
_LARGEST_REMAINDER = 0.1
_LARGEST_MISMATCH = 0.1
LARGEST_ERROR = 0.1
"""Of an edge, as a share of the band's width."""
_LEADS = np.arange(63) * TAU / 63


@dataclass(frozen=True, eq=False)
class Limits:
    """What the checks need to know of the oscillator behind an effective PRC."""

    model: Model
    period: float
    states: Array
    prc: Array
    weights: Array
    """The share of the period that each of `states` stands for."""
    scale: Array
    second_multiplier: float
    neglected: NeglectedTerms

    @functools.cached_property
    def fastest_rate(self) -> float:
        """The largest eigenvalue of the Jacobian along the cycle in modulus, and at least the frequency."""
        return max(fastest_rate(self.model, self.states), TAU / self.period)

    @functools.cached_property
    def top_speed(self) -> float:
        """The greatest rate along the cycle, in ranges a unit of time."""
        return float(np.abs(self.model._evaluate("field", self.states) / self.scale).max())

    def displacement(self, stimulus: Stimulus) -> float:
        """Roughly how far the averaged force pushes the state off the cycle, as a share of its size."""
        force = np.abs(self.model._evaluate("curvature", self.states) / self.scale).max(axis=1) @ self.weights
        # The push adds up until the cycle's attraction undoes it: at once, or over many periods.
        memory = self.period / -math.log(max(self.second_multiplier, 1e-100))
        held = min(memory, stimulus.envelope.power * self.period / (1 - self.second_multiplier))
        return float(stimulus._push * force * held)

    def nudges(self, stimulus: Stimulus) -> Array:
        """The relative shift of frequency that the envelope's edges cause by themselves, at evenly spaced leads."""
        return self.neglected.switching(stimulus, np.linspace(0, TAU, 256, endpoint=False))

    def remainder(self, stimulus: Stimulus) -> float:
        """The terms beyond second order in the ripple, as a share of the second-order one."""
        ripple = np.zeros(len(self.scale))
        # Two points at this distance have the ratio of fourth to second moment that a sine has.
        ripple[self.model._index] = size = stimulus.strength * math.sqrt(1.5 * stimulus.carrier.efficacy)
        if size < 1e-4 * self.scale[self.model._index]:
            return 0.0
        below, at, above = (self.model._evaluate("field", self.states + k * ripple) for k in (-1, 0, 1))
        second = np.sum(self.prc * self.model._evaluate("curvature", self.states), axis=1)
        with np.errstate(all="ignore"):
            whole = np.sum(self.prc * (below - 2 * at + above), axis=1) / size**2
            share = np.abs(whole - second) @ self.weights / (np.abs(second) @ self.weights)
        return float(share) if np.isfinite(share) else math.inf


class EffectivePRC(PeriodicCurve):
    """An effective PRC that remembers its oscillator, so that results can warn of its limits."""

    def __init__(self, polynomial: PPoly, limits: Limits, warnings: tuple[str, ...]) -> None:
        super().__init__(polynomial)
        self._limits, self.warnings = limits, warnings


def modulation_depth(z: PeriodicCurve, stimulus: Stimulus) -> float:
    """The largest relative change in the speed of the phase: A²⟨Φ²⟩·max|z_eff|/2."""
    return stimulus._push * max(map(abs, z.bounds))


def fastest_rate(model: Model, states: Array) -> float:
    """The largest eigenvalue of the Jacobian at these states, in modulus."""
    return float(
        np.abs(np.linalg.eigvals(np.nan_to_num(model._evaluate("jacobian", states), posinf=0, neginf=0))).max()
    )


def least_carrier_ratio(rate: float, frequency: float) -> int:
    """Of the slowest carrier that an oscillator with this fastest rate still averages out."""
    return max(10, math.ceil(_LEAST_SEPARATION * rate / frequency))


def slow_carrier(rate: float, stimulus: Stimulus) -> list[str]:
    """A sentence if an oscillator with this fastest rate follows the carrier instead of averaging it."""
    needed = least_carrier_ratio(rate, stimulus.frequency)
    if stimulus.power == 0 or stimulus.carrier_ratio >= 0.95 * needed:
        return []
    return [
        f"The carrier (ω = {stimulus.carrier_frequency:.3g}) is too slow for the oscillator's fastest time scale "
        f"(rate {rate:.3g}). Raise carrier_ratio to {needed} or more, and the amplitude in proportion."
    ]


def cautions(z: PeriodicCurve, stimulus: Stimulus, correlation: Correlation) -> list[str]:
    """A sentence for each way in which the stimulus leaves the theory's range."""
    found, reason = list(stimulus.warnings), ""
    if stimulus.power == 0:
        return found
    if (depth := modulation_depth(z, stimulus)) > _DEEPEST_MODULATION:
        reason = f"it changes the speed of the phase by up to {depth:.0%}"
    limits = z._limits if isinstance(z, EffectivePRC) else None
    slow = slow_carrier(limits.fastest_rate if limits else stimulus.frequency, stimulus)
    found += slow
    period = limits.period if limits else getattr(z, "period", None)
    if period and abs(stimulus.frequency * period / TAU - 1) > _LARGEST_MISMATCH:
        found.append(
            f"The stimulus frequency ({stimulus.frequency:.4g}) is far from that of the oscillator "
            f"({TAU / period:.4g}), whose PRC may not hold there. Use the PRC of one tuned near the stimulus."
        )
    if limits:
        if not reason and not (share := limits.displacement(stimulus)) <= _LARGEST_DISPLACEMENT:
            reason = f"for the cycle's stability it pushes the state about {share:.0%} off the cycle"
        if not reason and limits.remainder(stimulus) > _LARGEST_REMAINDER:
            reason = f"the ripple on {limits.model.stimulated} is too wide for a second-order expansion"
        if not reason and not slow:
            found += _neglected(z, limits, stimulus, correlation)
    return [*found, _too_large(reason)] if reason else found


def _too_large(reason: str) -> str:
    return f"The amplitude is too large for the theory: {reason}. Lower the amplitude, or check by simulation."


@np.errstate(all="ignore")
def _neglected(z: PeriodicCurve, limits: Limits, stimulus: Stimulus, correlation: Correlation) -> list[str]:
    """A sentence if the terms of the next order move an edge by a good part of the band's width."""
    leads = np.append([lead for lead, _ in correlation.extremes], _LEADS)
    shifts, terms = stimulus._push * correlation(leads), limits.neglected
    weak = terms.switching(stimulus, leads)
    # The other terms cost more and vary more slowly, so they are taken only at the edges and at a few other leads.
    kept = np.array([0, 1, (shifts + weak).argmin(), (shifts + weak).argmax(), *range(2, len(leads), 9)])
    leads, shifts, weak = leads[kept], shifts[kept], weak[kept]
    # The last term: a shift is a share of the oscillator's own frequency, and the theory takes it of the stimulus's.
    strong = terms.wide_ripple(stimulus, leads) + terms.strong_push(stimulus, leads) - shifts**2

    def moves(term: Array) -> float:
        return float(np.max(np.abs([(shifts + term).min() - shifts[0], (shifts + term).max() - shifts[1]])))

    modulated = len(stimulus.envelope._rises[0]) > 0
    error, width = moves(weak + strong), shifts[1] - shifts[0] if modulated else abs(shifts[0])
    if error <= LARGEST_ERROR * width:
        return []
    if width < 1e-6 * modulation_depth(z, stimulus) * stimulus.envelope.power:
        return [
            "This envelope's effects on the phase cancel in the theory, so what remains comes from terms that it "
            "neglects. Choose an envelope with a higher gain, or find the band by simulation."
        ]
    amount = f"move an edge by about {error / width:.0%} of the band's width" if error < width else "outweigh the band"
    if moves(weak) > moves(strong):
        return [
            "The amplitude is too small for the theory at this carrier ratio: the nudges at the envelope's edges, "
            f"which it neglects, {amount}. Raise the amplitude, or raise carrier_ratio and amplitude together."
        ]
    return [_too_large(f"the terms of higher order, which it neglects, {amount}")]
