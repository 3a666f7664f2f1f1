"""What a design aims at, and the cap on its amplitude.

A goal is a cost of three numbers that sum up an envelope: its power ⟨ψ²⟩, and the `most` and the `least` value of
c(χ) = ⟨z_eff(χ + s) ψ²(s)⟩. With k = I₀²⟨Φ²⟩/(2·carrier_ratio²), Eq. (10) says that the stimulus locks the natural
frequencies from Ω − k·most/Ω to Ω − k·least/Ω. The methods of a goal take arrays.
"""

import abc
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._support import checks as check
from ..errors import AmhfError
from ..waveforms.carrier import Carrier, clipped_moments
from ..waveforms.curve import Kind, PeriodicCurve, checked_prc
from ..waveforms.stimulus import MAX_CARRIER_RATIO

_ANGLES = np.linspace(math.pi / 2, 1e-3, 1025)
# Both tables start at 0: below the cosine's 1/2, lowering the amplitude scales effect and on-power alike.
_POWERS, _EFFICACIES = (
    np.concatenate([[0], values, [square]])
    for values, square in zip(clipped_moments(_ANGLES), (1, math.pi**2 / 12), strict=True)
)
_SPARE = 1e-9
"""The share by which a band is overshot, so that rounding never leaves an edge just outside."""
_EPSILON = float(np.finfo(float).eps)


def magnitude(name: str, value: Any) -> float:
    """A positive number whose square, times the others in a design, neither overflows nor underflows."""
    return check.number(name, check.positive(name, value), 1e-50, 1e50)


@dataclass(frozen=True)
class AmplitudeCap:
    """The largest `amplitude` allowed, with a fixed `carrier`, or with None to have the best one chosen.

    Amplitude and carrier act on the phase only through their *effect* I₀²⟨Φ²⟩, as in Eq. (2). While the envelope is on,
    they cost the *on-power* I₀²⟨φ²⟩, as in Eq. (13). The greatest effect for a given on-power comes from a cosine until
    that meets the cap, and from a clipped carrier after that.
    """

    amplitude: float
    carrier: Carrier | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "amplitude", magnitude("amplitude", self.amplitude))
        if self.carrier is not None:
            check.instance("carrier", self.carrier, Carrier, "Pass Carrier.cosine(), say, or None to have it chosen.")

    @property
    def greatest_effect(self) -> float:
        """The effect at the cap."""
        return self.amplitude**2 * (math.pi**2 / 12 if self.carrier is None else self.carrier.efficacy)

    def effect(self, on_power: Any) -> Any:
        """The greatest effect that this on-power allows."""
        if self.carrier is None:
            return self.amplitude**2 * np.interp(on_power / self.amplitude**2, _POWERS, _EFFICACIES)
        return np.minimum(on_power / self.carrier.power, self.amplitude**2) * self.carrier.efficacy

    def on_power(self, effect: Any) -> Any:
        """The least on-power that gives this effect, which must not exceed `greatest_effect`."""
        if self.carrier is None:
            return self.amplitude**2 * np.interp(effect / self.amplitude**2, _EFFICACIES, _POWERS)
        return effect * self.carrier.power / self.carrier.efficacy

    def for_power(self, on_power: float) -> tuple[float, Carrier]:
        """The amplitude and the carrier that have the greatest effect for this on-power."""
        share = on_power / self.amplitude**2
        if self.carrier is None and share > 0.5:
            return self.amplitude, Carrier.clipped(min(share, 1))
        carrier = self.carrier or Carrier.cosine()
        return min(self.amplitude, math.sqrt(on_power / carrier.power)), carrier

    def for_effect(self, effect: float) -> tuple[float, Carrier]:
        """The amplitude and the carrier that give this effect for the least on-power."""
        share = effect / self.amplitude**2
        if self.carrier is not None or share <= _EFFICACIES[1]:
            carrier = self.carrier or Carrier.cosine()
            return min(self.amplitude, math.sqrt(effect / carrier.efficacy)), carrier
        if share >= _EFFICACIES[-2]:
            return self.amplitude, Carrier.clipped(1)
        angle = brentq(lambda angle: clipped_moments(angle)[1] - share, _ANGLES[-1], _ANGLES[0], xtol=1e-15)
        return self.amplitude, Carrier.clipped(max(0.5, clipped_moments(angle)[0]))


class Goal(abc.ABC):
    """A positive cost to minimise, which a higher `most` or a lower `least` tends to reduce."""

    @abc.abstractmethod
    def cost(self, power: Any, most: Any, least: Any) -> Any:
        """The cost of an envelope with these three numbers. It is infinite if the envelope cannot meet the goal."""

    @property
    @abc.abstractmethod
    def weights(self) -> tuple[float, float]:
        """The range of t in which the best envelope maximises t·most − (1 − t)·least."""

    def bound(self, power: Any, most: Any, least: Any, weight: Any) -> Any:
        """The cost if only that weighted sum counted. No envelope with a smaller sum costs less."""
        return self.cost(power, most, least)

    def wants_most(self, most: Any, least: Any) -> Any:
        """Whether `most` falls shorter of its target than `least` does, so that the weight t should rise."""
        return np.zeros(np.shape(most), dtype=bool)


@dataclass(frozen=True)
class Widest(Goal):
    """The widest band for a total power of at most `budget`."""

    cap: AmplitudeCap
    budget: float

    @property
    def weights(self) -> tuple[float, float]:
        return 0.5, 0.5

    @np.errstate(all="ignore")
    def cost(self, power: Any, most: Any, least: Any) -> Any:
        width = self.cap.effect(self.budget / power) * (most - least)
        # Above a power of 1/2, inverting gives the same width for less. Of equal widths, the lowest power wins.
        return np.where((width > 0) & (power < 0.5 + 1e-12), (1 + _SPARE * power) / width, np.inf)


@dataclass(frozen=True)
class Cover(Goal):
    """The least power that locks [low, high]; or, with `least_amplitude`, the least amplitude at any power."""

    cap: AmplitudeCap
    low: float
    high: float
    carrier_ratio: int
    frequency: float | None
    least_amplitude: bool = False

    @property
    def is_met_unforced(self) -> bool:
        """Whether the band is one frequency, and the stimulus may sit on it."""
        return self.low == self.high and self.frequency in (None, self.low)

    @property
    def weights(self) -> tuple[float, float]:
        if self.frequency is None:
            # The weight is a little under 1/2, because an envelope that allows a lower Ω has a larger A = I₀/(ratio·Ω).
            return (self.low / (self.low + self.high),) * 2
        above, below = self._targets
        # Beyond this weight the weighted demand is negative, and no stimulus at all would meet it.
        edge = below / (above + below) if above * below > 0 else math.nan
        return edge if below > 0 else 0.0, edge if above < 0 else 1.0

    @np.errstate(all="ignore")
    def setting(self, most: Any, least: Any) -> tuple[Any, Any]:
        """The frequency and the least effect that cover the band. The effect is infinite if none does."""
        most, least = np.asarray(most), np.asarray(least)
        if self.frequency is None:
            spare = _SPARE * (self.high - self.low) + 8 * _EPSILON * self.high
            reach = (self.high - self.low + 2 * spare) / (most - least)
            frequency = self.low - spare + reach * most
            # As Ω falls to 0, A grows without limit and the formula promises any band. That is no solution.
            possible = (most > least) & (frequency > self.low / 2)
            return frequency, np.where(possible, 2 * self.carrier_ratio**2 * frequency * reach, np.inf)
        above, below = self._targets
        scale = (1 + _SPARE) * np.maximum(above / most if above > 0 else 0, below / least if below < 0 else 0)
        # A band on one side of Ω has a near edge too, which the effect for the far edge may overshoot.
        unseen = _EPSILON * self.frequency**2 / 8
        possible = (scale > 0) & (scale * most >= above - unseen) & (scale * least <= below + unseen)
        return self.frequency, np.where(possible, 2 * self.carrier_ratio**2 * scale, np.inf)

    def cost(self, power: Any, most: Any, least: Any) -> Any:
        return self._price(power, self.setting(most, least)[1])

    @np.errstate(all="ignore")
    def bound(self, power: Any, most: Any, least: Any, weight: Any) -> Any:
        if self.frequency is None:
            return self.cost(power, most, least)
        above, below = self._targets
        demand, value = weight * above - (1 - weight) * below, weight * most - (1 - weight) * least
        return self._price(power, np.where(value > 0, 2 * self.carrier_ratio**2 * demand / value, np.inf))

    def wants_most(self, most: Any, least: Any) -> Any:
        above, below = self._targets
        return least * above < most * below

    def total_power(self, cost: float) -> float | None:
        """The power of the stimulus that has this cost, or None if it would break the cap."""
        return cost * self.cap.amplitude**2 if cost < 2 else None

    @property
    def _targets(self) -> tuple[float, float]:
        """What k·most must reach, and what k·least must not exceed."""
        frequency = self.frequency or self.low
        return frequency * (frequency - self.low), frequency * (frequency - self.high)

    def _price(self, power: Any, effect: Any) -> Any:
        if self.least_amplitude:
            return effect * (1 + _SPARE * power)
        # Designs within the cap cost at most 1. The rest cost over 2, and so lead the search toward the cap.
        excess = effect / self.cap.greatest_effect
        return np.where(excess <= 1, power * self.cap.on_power(effect) / self.cap.amplitude**2, 2 * excess)


def checked_curve(z: PeriodicCurve, kind: Kind = "effective") -> PeriodicCurve:
    """A PRC of this kind that can lock something."""
    least, most = checked_prc(z, kind).bounds
    if most - least <= 1e-11 * max(abs(least), abs(most)):
        raise AmhfError("z is the same at every phase, so no stimulus locks anything. Pass a curve that varies.")
    return z


def checked_carrier_ratio(carrier_ratio: int) -> int:
    """A carrier ratio that leaves room for one cycle on and one off."""
    return check.whole("carrier_ratio", carrier_ratio, 2, MAX_CARRIER_RATIO)


def checked_band(low: float, high: float) -> tuple[float, float]:
    """Two natural frequencies in order."""
    low, high = magnitude("low", low), magnitude("high", high)
    if low > high:
        raise AmhfError(f"low ({low:.12g}) must not be above high ({high:.12g}).")
    return low, high
