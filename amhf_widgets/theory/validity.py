"""Where the averaged phase theory stops holding."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from .._checks import Array
from ..models.model import Model
from ..waveforms.curve import PeriodicCurve
from ..waveforms.pieces import TAU
from ..waveforms.stimulus import Stimulus

_LEAST_SEPARATION = 3.0
_DEEPEST_MODULATION = 0.3
_LARGEST_DISPLACEMENT = 0.1
_LARGEST_REMAINDER = 0.1
_LARGEST_MISMATCH = 0.1
_LARGEST_SWITCHING_SHARE = 0.2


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

    @functools.cached_property
    def fastest_rate(self) -> float:
        """The largest eigenvalue of the Jacobian along the cycle in modulus, and at least the frequency."""
        roots = np.linalg.eigvals(self.model._evaluate("jacobian", self.states))
        return max(float(np.abs(roots).max()), TAU / self.period)

    @functools.cached_property
    def top_speed(self) -> float:
        """The greatest rate along the cycle, in ranges a unit of time."""
        return float(np.abs(self.model._evaluate("field", self.states) / self.scale).max())

    @property
    def least_carrier_ratio(self) -> int:
        """The slowest carrier that the oscillator still averages out."""
        return max(10, math.ceil(_LEAST_SEPARATION * self.fastest_rate * self.period / TAU))

    def displacement(self, stimulus: Stimulus) -> float:
        """Roughly how far the averaged force pushes the state off the cycle, as a share of its size."""
        force = np.abs(self.model._evaluate("curvature", self.states) / self.scale).max(axis=1) @ self.weights
        # The push adds up until the cycle's attraction undoes it: at once, or over many periods.
        memory = self.period / -math.log(max(self.second_multiplier, 1e-100))
        held = min(memory, stimulus.envelope.power * self.period / (1 - self.second_multiplier))
        return float(stimulus.strength**2 * stimulus.carrier.efficacy / 2 * force * held)

    def switching_gain(self, stimulus: Stimulus) -> float:
        """The gain that the envelope's edges add by themselves.

        The ripple's own integral, Φ₂/ω, is not zero between carrier cycles. So each edge leaves a nudge of
        order A/ω, which outweighs the averaged force, of order A², when A is small.
        """
        levels, carrier = stimulus._levels, stimulus.carrier
        rises = levels - np.roll(levels, 1)
        cycles = np.flatnonzero(rises)
        if not 0 < len(cycles) <= 64:  # the many small edges of a smooth envelope cancel
            return 0.0
        pull = np.sum(self.prc * self.model._evaluate("jacobian", self.states)[..., self.model._index], axis=1)
        phases = np.cumsum(self.weights) - self.weights / 2
        places = np.linspace(0, 1, 256)[:, None] + cycles / len(levels)
        nudges = np.ptp(np.interp(places, phases, pull, period=1) @ rises[cycles])
        second = abs(float(carrier._integral.antiderivative(2)(TAU, extrapolate=True))) / TAU
        return float(2 * nudges * second / (self.period * stimulus.amplitude * carrier.efficacy))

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

    def __init__(self, polynomial: PPoly, limits: Limits) -> None:
        super().__init__(polynomial)
        self._limits = limits


def modulation_depth(z: PeriodicCurve, stimulus: Stimulus) -> float:
    """The largest relative change in the speed of the phase: A²⟨Φ²⟩·max|z_eff|/2."""
    return stimulus.strength**2 * stimulus.carrier.efficacy / 2 * max(map(abs, z.bounds))


def slow_carrier(limits: Limits, stimulus: Stimulus) -> list[str]:
    """A sentence if the oscillator follows the carrier instead of averaging it."""
    needed = limits.least_carrier_ratio * TAU / limits.period / stimulus.frequency
    if stimulus.power == 0 or stimulus.carrier_ratio >= 0.95 * needed:
        return []
    return [
        f"The carrier (ω = {stimulus.carrier_frequency:.3g}) is too slow for the model's fastest time scale "
        f"(rate {limits.fastest_rate:.3g}). Raise carrier_ratio to {math.ceil(needed)} or more."
    ]


def cautions(z: PeriodicCurve, stimulus: Stimulus, gain: float) -> list[str]:
    """A sentence for each way in which the stimulus, whose envelope has this gain, leaves the theory's range."""
    found, reason = list(stimulus.warnings), ""
    if stimulus.power == 0:
        return found
    if (depth := modulation_depth(z, stimulus)) > _DEEPEST_MODULATION:
        reason = f"it changes the speed of the phase by up to {depth:.0%}"
    if isinstance(z, EffectivePRC):
        limits = z._limits
        natural = TAU / limits.period
        found += slow_carrier(limits, stimulus)
        if abs(stimulus.frequency / natural - 1) > _LARGEST_MISMATCH:
            found.append(
                f"The stimulus frequency ({stimulus.frequency:.4g}) is far from that of the reduced model "
                f"({natural:.4g}), whose PRC may not hold there. Reduce a model tuned near the stimulus."
            )
        if limits.switching_gain(stimulus) > _LARGEST_SWITCHING_SHARE * gain:
            found.append(
                "The amplitude is too small for the theory at this carrier ratio: the nudges at the envelope's "
                "edges, which it neglects, rival the effect that it describes. Raise the amplitude, or raise "
                "carrier_ratio and amplitude together."
            )
        if not reason and (share := limits.displacement(stimulus)) > _LARGEST_DISPLACEMENT:
            reason = f"for the cycle's stability it pushes the state about {share:.0%} off the cycle"
        if not reason and limits.remainder(stimulus) > _LARGEST_REMAINDER:
            reason = f"the ripple on {limits.model.stimulated} is too wide for a second-order expansion"
    if reason:
        found.append(
            f"The amplitude is too large for the theory: {reason}. Lower the amplitude, or check by simulation."
        )
    return found
