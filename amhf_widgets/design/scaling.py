"""Settings that put any oscillator where the paper's example stands, so that its figures make sense."""

import math
from dataclasses import dataclass

import numpy as np

from ..locking import neglected
from ..locking.correlation import Correlation
from ..locking.validity import modulation_depth
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import CyclePRC, Reduction
from ..waveforms.curve import PeriodicCurve
from ..waveforms.forcing import Forcing
from ..waveforms.stimulus import MAX_CARRIER_RATIO, Stimulus, in_whole_cycles
from .pontryagin import optimal_envelope

PAPER_POWER = 0.21
PAPER_RATIO = 1000
# The paper's example has this depth of modulation, and this ΔΩ/Ω.
_DEPTH = 0.0787
_RELATIVE_WIDTH = 0.01403
# Its ensemble has this spread of frequencies and this coupling, as multiples of ΔΩ.
_SPREAD = 1.345
_COUPLING = 0.448
_DIFFUSION = 0.0175
"""The phase diffusion in coordinated reset, as a share of the spread of frequencies."""


@dataclass(frozen=True)
class Scaling:
    """An amplitude, carrier ratio, coupling and (low, high) spread of mismatches that suit one oscillator."""

    amplitude: float
    carrier_ratio: int
    coupling: float
    spread: tuple[float, float]


@dataclass(frozen=True)
class ResetScaling:
    """An amplitude, coupling, spread and noise for coordinated reset."""

    amplitude: float
    coupling: float
    spread: tuple[float, float]
    noise: float


def reset_scaling(reduction: Reduction, amplitude: float, coupling: float, spread: tuple[float, float]) -> ResetScaling:
    """From the settings of Fig. 5, those of a population that is synchronous, and a stimulus that can split it.

    For the paper's neuron they are I₀ = 45, g = 0.004, a spread of 0.001 and σ = 0.01. A weaker coupling would take
    too long to gather the clusters again.
    """
    width, unit = (spread[1] - spread[0]) / 3, reduction.phase_diffusion(1.0)
    noise = (_DIFFUSION * width / unit) ** 0.5 if unit else 0.0
    return ResetScaling(rounded(amplitude * 45 / 19.5, 3), 4 * coupling, (-rounded(width, 2), 0.0), rounded(noise, 2))


def rounded(value: float, digits: int) -> float:
    """The value, rounded to this many significant digits."""
    return float(f"{value:.{digits}g}")


def suitable_scaling(z: PeriodicCurve, frequency: float, carrier_ratio: int | None = None) -> Scaling:
    """Settings as strong as the paper's stimulus, or as much weaker as it takes for the theory to hold."""
    cycle = cycle_of(z) if isinstance(z, CyclePRC) else None
    ratio = PAPER_RATIO
    if cycle and (slowest := neglected.least_carrier_ratio(cycle.fastest_rate, frequency)) > ratio:
        ratio = min(10 ** math.ceil(math.log10(slowest)), MAX_CARRIER_RATIO)
    ratio = carrier_ratio or ratio
    envelope = in_whole_cycles(optimal_envelope(z, PAPER_POWER).envelope, ratio)
    unit = Forcing(Stimulus(envelope, 1.0, frequency, ratio))
    correlation = Correlation(z, unit.profile)
    relative_width = unit.frequency_scale * correlation.gain / frequency
    amplitude = (max(modulation_depth(z, unit) / _DEPTH, relative_width / _RELATIVE_WIDTH) or 1) ** -0.5
    for _ in range(40):
        trial = Forcing(unit.stimulus.with_amplitude(amplitude))
        # The ripple needs more room, since a design may use a higher amplitude and a flatter carrier.
        if not cycle or (neglected.displacement(cycle, trial) < 0.05 and neglected.remainder(cycle, trial) < 0.035):
            break
        amplitude *= 0.85
    if cycle and not carrier_ratio:
        # The kicks at the envelope's edges shrink when carrier and amplitude are raised together.
        share = np.ptp(neglected.edge_shifts(cycle, Forcing(unit.stimulus.with_amplitude(amplitude)))) / (
            relative_width * amplitude**2
        )
        faster = next((factor for factor in (1, 2, 5) if share < 0.05 + 0.05 * factor), 10)
        if faster > 1 and ratio * faster <= MAX_CARRIER_RATIO:
            return suitable_scaling(z, frequency, ratio * faster)
    amplitude = rounded(amplitude, 3)
    pull = unit.frequency_scale * amplitude**2
    (_, least), (_, most) = correlation.extremes
    middle, width = -pull * (least + most) / 2, pull * (most - least) or _RELATIVE_WIDTH * frequency
    digits = 1 - math.floor(math.log10(width))
    low, high = (round(middle + side * _SPREAD * width / 2, digits) for side in (-1, 1))
    return Scaling(amplitude, ratio, rounded(_COUPLING * width, 2), (low, high))
