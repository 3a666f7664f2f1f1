"""The response to one whole pulse of a stimulator, which is too slow and too strong for any averaging."""

import functools

import numpy as np
from scipy.interpolate import PchipInterpolator, PPoly

from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import task
from .._support.vocabulary import quoted_time
from ..errors import AmhfError
from ..waveforms.drive import Drive, Pulse
from ..waveforms.forcing import Forcing
from .asymptotic_phase import phases_after
from .limit_cycle import cycle_of
from .phase_reduction import CyclePRC, Reduction

_FIRST_PHASES = 96
_ROUNDS = 12
_MOST_PHASES = 4000
_ACCURACY = 1e-3
"""As a share of the curve's range. A gap between samples is halved while its middle is missed by twice this."""


class PulseResponse(CyclePRC):
    """The time gained from one `pulse`, against the phase at which it starts."""

    def __init__(self, polynomial: PPoly, reduction: Reduction, pulse: Pulse) -> None:
        super().__init__(polynomial, "pulse", reduction)
        self.pulse = pulse

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PulseResponse) and (self.members, self.pulse) == (other.members, other.pulse)

    def __hash__(self) -> int:
        return hash((self.members, self.pulse))


@functools.lru_cache(maxsize=16)
def pulse_response(reduction: Reduction, pulse: Pulse) -> PulseResponse:
    """The response, from runs at ever more phases wherever the curve through the earlier ones misses."""
    cycle, period = cycle_of(reduction), reduction.period
    if pulse.duration > period:
        raise AmhfError(
            f"The pulse lasts {quoted_time(pulse.duration)}, which is longer than the oscillator's period of "
            f"{quoted_time(period)}. Shorten it, and check the unit of its times."
        )
    force = Forcing(Drive.train(pulse, [0], TAU / pulse.duration)).pieces

    def measured(phases: Array, accuracy: float) -> Array:
        (after,) = phases_after(cycle, force, phases, range(1, 2), accuracy)
        gains = polynomials.wrapped(after - phases - reduction.frequency * pulse.duration) / reduction.frequency
        if np.isnan(gains).any():
            raise AmhfError(
                f"A pulse at the phase {phases[np.isnan(gains)][0]:.3g} stops the oscillation, or sends it to another "
                "cycle, so it has no response there. Lower the pulse's amplitude, or shorten it."
            )
        return gains

    # The steps of the cycle crowd where it moves fast, which is where the response can be sharp.
    sharp = cycle.knots[: -1 : max(1, len(cycle.knots) // _FIRST_PHASES)] % TAU
    phases = np.unique(np.append(sharp, np.arange(_FIRST_PHASES) * TAU / _FIRST_PHASES).round(12))
    with task("Measuring") as report:
        # A few rough runs give the size of the response, and so the accuracy that the others need.
        size = np.ptp(measured(phases[::6], 5e-4)) * reduction.frequency
        accuracy = float(np.clip(_ACCURACY * size, 1e-8, 5e-4))
        gains, doubtful = measured(phases, accuracy), np.ones(len(phases), dtype=bool)
        if np.ptp(gains) * reduction.frequency < 1e-7:
            raise AmhfError(
                f"A pulse that lasts {quoted_time(pulse.duration)}, in a period of {quoted_time(period)}, is too "
                "weak or too brief for its effect to be measured. Raise its amplitude, and check the unit of its times."
            )
        for done in range(_ROUNDS):
            report(1 - 0.7**done)
            middles = (phases + np.diff(phases, append=TAU) / 2)[doubtful]
            curve, found = _through(phases, gains, period), measured(middles, accuracy)
            misses = np.abs((found - curve(middles) + period / 2) % period - period / 2)
            missed = middles[misses > 2 * _ACCURACY * np.ptp(curve.c[-1]) + 1e-9 * period]
            order = np.argsort(phases := np.append(phases, middles))
            phases, gains = phases[order], np.append(gains, found)[order]
            doubtful = np.isin(phases, missed) | np.isin(np.roll(phases, -1), missed)
            if not len(missed) or len(phases) > _MOST_PHASES:
                break
    if np.ptp(np.unwrap(np.append(gains, gains[0]), period=period)[[0, -1]]) > period / 2:
        raise AmhfError(
            "The pulse is so strong that it resets the oscillator from any phase, so the effects of several pulses do "
            "not add up. Lower the pulse's amplitude, or shorten it."
        )
    return PulseResponse(_through(phases, gains, period), reduction, pulse)


def _through(phases: Array, gains: Array, period: float) -> PPoly:
    """A periodic curve that overshoots no sample, since a pulse that just starts a spike makes a very steep step."""
    gains = np.unwrap(gains, period=period)
    gains -= period * np.round(np.median(gains) / period)
    spline = PchipInterpolator(np.concatenate([phases - TAU, phases, phases + TAU]), np.tile(gains, 3))
    return polynomials.periodic(spline.c[:, len(phases) : 2 * len(phases)], np.append(phases, TAU))
