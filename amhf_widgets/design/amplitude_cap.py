"""The best amplitude and carrier under a cap on the amplitude.

Amplitude and carrier act on the phase only through their *effect* I₀²⟨Φ²⟩, as in Eq. (2). While the envelope is on
they cost the *on-power* I₀²⟨φ²⟩, as in Eq. (13). The greatest effect for a given on-power comes from a cosine until
that meets the cap, and from a clipped carrier after that.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._support import checks as check
from ..waveforms.carrier import Carrier, clipped_moments

_ANGLES = np.linspace(math.pi / 2, 1e-3, 1025)
# Both tables start at 0: below the cosine's 1/2, lowering the amplitude scales effect and on-power alike.
_POWERS, _EFFICACIES = (
    np.concatenate([[0], values, [square]])
    for values, square in zip(clipped_moments(_ANGLES), (1, math.pi**2 / 12), strict=True)
)


def magnitude(name: str, value: Any) -> float:
    """A positive number whose square, times the others in a design, neither overflows nor underflows."""
    return check.number(name, check.positive(name, value), 1e-50, 1e50)


@dataclass(frozen=True)
class AmplitudeCap:
    """The largest `amplitude` allowed, with a fixed `carrier`, or with None to have the best one chosen."""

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
