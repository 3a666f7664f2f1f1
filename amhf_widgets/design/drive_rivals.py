"""The best drive beside the sine and the square wave, at one ratio and across several."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.checks import Array
from ..locking.phase_equation import Band, interaction, locked_phases, locking_interval
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.ratios import Ratio
from .drives import optimal_drive
from .scaling import rounded

LIMITS = ("power", "peak")
_DEPTH = 0.05


@dataclass(frozen=True, eq=False)
class Contender:
    """A drive, the `band` that it locks, and the `rate` at which an oscillator in tune nears its best locked phase."""

    drive: Drive
    band: Band
    rate: float


@dataclass(frozen=True)
class DriveRequest:
    """What to design for an oscillator of this natural `frequency`. The `limit` is one of `LIMITS`."""

    z: PeriodicCurve
    frequency: float
    goal: Any
    limit: str

    def drives(self, strength: float, ratio: Ratio) -> list[Drive]:
        """The best drive, the sine and the square wave, whose root mean square or peak is the `strength`."""
        own, by_power = self.frequency * ratio[1] / ratio[0], self.limit == "power"
        limit = {"power": strength**2} if by_power else {"amplitude": strength}
        best = optimal_drive(self.z, own, goal=self.goal, ratio=ratio, **limit)
        return [best, Drive.sine(strength * math.sqrt(2 if by_power else 1), own), Drive.square(strength, own)]

    def judged(self, drive: Drive, ratio: Ratio) -> Contender:
        """What the theory expects of a drive."""
        leads = locked_phases(self.z, drive, ratio=ratio).stable[:, None] + [1e-4, -1e-4]
        slopes = np.diff(interaction(self.z, drive, leads, ratio=ratio)) / 2e-4
        rate = self.frequency * drive.amplitude * float(slopes.max(initial=0))
        return Contender(drive, locking_interval(self.z, drive, ratio), rate)

    def suitable_strength(self, ratio: Ratio) -> float:
        """One that changes the speed of the phase by a few percent, or less if the theory needs that."""
        strength = first = _DEPTH / max(map(abs, self.z.bounds))
        best = self.drives(strength, ratio)[0]

        def doubts(trial: float) -> int:
            return len(locking_interval(self.z, best.with_amplitude(best.amplitude * trial / first), ratio).warnings)

        weakest = doubts(first / 1000)
        for _ in range(10):
            if doubts(strength) <= weakest:
                break
            strength *= 0.6
        return rounded(strength, 2)

    def tongue_slopes(self, strength: float, ratio: Ratio) -> list[Array]:
        """For the best drive and the sine, how fast the two edges of the tongue move as the strength rises.

        An edge is a frequency of the drive over the natural one. It is of first order in the strength, as the theory
        is, so any small `strength` gives the same slopes.
        """
        bands = (locking_interval(self.z, drive, ratio) for drive in self.drives(strength, ratio)[:2])
        return [ratio[1] / ratio[0] * (1 - np.array([b.high, b.low]) / self.frequency) / strength for b in bands]
