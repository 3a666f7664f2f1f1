"""What an amplitude cap can supply, and at what power.

Amplitude and carrier act on the phase only through the *drive* I₀²⟨Φ²⟩, and cost the *burn* I₀²⟨φ²⟩ while
the envelope is on. The most drive for a given burn comes from a cosine until that meets the cap, and from
a clipped carrier after that.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._support import checks as check
from ..waveforms.carrier import Carrier, clipped_moments

_ANGLES = np.linspace(math.pi / 2, 1e-3, 1025)
# Both tables start at 0: below the cosine's 1/2, lowering the amplitude scales drive and burn alike.
_POWERS, _EFFICACIES = (
    np.concatenate([[0], values, [square]])
    for values, square in zip(clipped_moments(_ANGLES), (1, math.pi**2 / 12), strict=True)
)


def magnitude(name: str, value: Any) -> float:
    """A positive number whose square, times the others in a design, neither overflows nor underflows."""
    return check.number(name, check.positive(name, value), 1e-50, 1e50)


@dataclass(frozen=True)
class Supply:
    """An amplitude cap, with a pinned carrier or with None for the best one."""

    cap: float
    carrier: Carrier | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "cap", magnitude("amplitude", self.cap))
        if self.carrier is not None:
            check.instance("carrier", self.carrier, Carrier, "Pass Carrier.cosine(), say, or None to have it chosen.")

    @property
    def most_drive(self) -> float:
        """The drive at the cap."""
        return self.cap**2 * (math.pi**2 / 12 if self.carrier is None else self.carrier.efficacy)

    def drive(self, burn: Any) -> Any:
        """The most drive for at most this burn."""
        if self.carrier is None:
            return self.cap**2 * np.interp(burn / self.cap**2, _POWERS, _EFFICACIES)
        return np.minimum(burn / self.carrier.power, self.cap**2) * self.carrier.efficacy

    def burn(self, drive: Any) -> Any:
        """The least burn for a drive of at most `most_drive`."""
        if self.carrier is None:
            return self.cap**2 * np.interp(drive / self.cap**2, _EFFICACIES, _POWERS)
        return drive * self.carrier.power / self.carrier.efficacy

    def spending(self, burn: float) -> tuple[float, Carrier]:
        """The amplitude and carrier behind `drive(burn)`."""
        share = burn / self.cap**2
        if self.carrier is None and share > 0.5:
            return self.cap, Carrier.clipped(min(share, 1))
        carrier = self.carrier or Carrier.cosine()
        return min(self.cap, math.sqrt(burn / carrier.power)), carrier

    def delivering(self, drive: float) -> tuple[float, Carrier]:
        """The amplitude and carrier behind `burn(drive)`."""
        share = drive / self.cap**2
        if self.carrier is not None or share <= _EFFICACIES[1]:
            carrier = self.carrier or Carrier.cosine()
            return min(self.cap, math.sqrt(drive / carrier.efficacy)), carrier
        if share >= _EFFICACIES[-2]:
            return self.cap, Carrier.clipped(1)
        angle = brentq(lambda angle: clipped_moments(angle)[1] - share, _ANGLES[-1], _ANGLES[0], xtol=1e-15)
        return self.cap, Carrier.clipped(max(0.5, clipped_moments(angle)[0]))
