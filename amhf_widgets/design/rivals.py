"""What the usual waveforms would spend on the same band."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._support.polynomials import TAU
from ..locking.correlation import Correlation
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope, profile_of, switched_at
from ..waveforms.whole_cycles import in_whole_cycles
from .amplitude_cap import AmplitudeCap
from .goals import Cover, checked_curve
from .pontryagin import optimal_envelope, widest_envelope
from .search import Candidate, candidate_for

_SMOOTH_RATIO = 4096
"""More cycles than this change the gain of sinusoidal modulation by under one part in a million."""


@dataclass(frozen=True)
class RivalPowers:
    """The least total power for one pulse, for sinusoidal modulation and for a beat; None if it cannot be done."""

    pulse: float | None
    sinusoidal: float | None
    beat: float | None = None


def rival_powers(
    z: PeriodicCurve,
    low: float,
    high: float,
    amplitude: float,
    carrier_ratio: int = 1000,
    frequency: float | None = None,
) -> RivalPowers:
    """The least power with which the usual envelopes, on a cosine carrier, lock [low, high].

    The arguments are those of `cheapest_stimulus`. Each rival gets its best amplitude within the cap, the
    pulse its best width, and each its own best frequency unless `frequency` fixes it.
    """
    z, goal = (
        checked_curve(z),
        Cover.checked(AmplitudeCap(amplitude, Carrier.cosine()), low, high, carrier_ratio, frequency),
    )
    if goal.is_met_unforced:
        return RivalPowers(0.0, 0.0, 0.0)
    smooth = (
        in_whole_cycles(each, min(goal.ratio, _SMOOTH_RATIO)) for each in (Envelope.sinusoidal(), Envelope.beat())
    )
    rivals = best_pulse(z, goal), *(candidate_for(z, goal, envelope) for envelope in smooth)
    return RivalPowers(*(goal.total_power(rival.cost) for rival in rivals))


def power_to_match(z: PeriodicCurve, rival: Envelope) -> float:
    """The power at which the optimal envelope has the gain of a rival. It is 0 if the rival locks nothing."""
    gain, peak = Correlation(z, profile_of(rival)).gain, widest_envelope(z)
    if not 1e-6 * peak.gain < gain < peak.gain:
        return peak.envelope.power if gain > peak.gain / 2 else 0.0
    return float(brentq(lambda power: optimal_envelope(z, power).gain - gain, 0, peak.envelope.power, rtol=1e-4))


def best_pulse(z: PeriodicCurve, goal: Cover) -> Candidate:
    """The single pulse, in whole cycles, of least cost."""
    tried: dict[int, Candidate] = {}

    def cost(count: int) -> float:
        if count not in tried:
            tried[count] = candidate_for(z, goal, switched_at(np.array([0, min(TAU, count * TAU / goal.ratio)])))
        return tried[count].cost

    def spread(*ranges: np.ndarray) -> list[int]:
        return sorted({round(count) for counts in ranges for count in counts})

    counts = spread(np.geomspace(1, goal.ratio, 12), np.linspace(1, goal.ratio, 49))
    costs = [math.inf, *map(cost, counts), math.inf]
    dips = [at for at in range(len(counts)) if costs[at] > costs[at + 1] <= costs[at + 2]]
    # A dip that breaks the cap may hide a narrow range that does not, and the shortest pulse is the cheapest.
    for at in sorted({*dips[:4], *sorted(dips, key=lambda at: costs[at + 1])[:2]}):
        near = counts
        while (last := near[min(at + 1, len(near) - 1)]) - (first := near[max(at - 1, 0)]) > 2:
            near = spread(np.linspace(first, last, 7))
            at = min(range(len(near)), key=[cost(count) for count in near].__getitem__)
    return tried[min(tried, key=cost)]
