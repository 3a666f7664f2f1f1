"""A device that starts the stimulus each time that the rhythm passes a phase, and sees only the mean field's past."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.problem import Integrator
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from ..design.quieting import FAINTEST
from ..reduction.asymptotic_phase import natural_frequencies
from ..reduction.phase_reduction import reduce, waveform_of
from ..waveforms.carrier import ripple_of
from ..waveforms.drive import Drive, drive_of
from ..waveforms.envelope import staircase
from ..waveforms.forcing import Forcing, at_sites
from ..waveforms.stimulus import Stimulus, levels_of
from .turns import Origin

_SAMPLES = 100
"""How often the device samples a cycle of the rhythm."""


class Trigger:
    """It is calibrated on the free rhythm: its `frequency`, and the `fundamental` harmonic of one oscillator.

    Once in each period of the stimulus it takes the Fourier coefficient of the last whole cycle that it has heard. That
    gives the rhythm's size and phase, from which it foretells the coming passes through `phase`.
    """

    def __init__(self, phase: float, delay: float, frequency: float, fundamental: complex) -> None:
        self._phase, self._delay, self._frequency, self._fundamental = phase, delay, frequency, fundamental
        self._times, self._field, self._passes = np.empty(0), np.empty(0), [-math.inf]
        self.onsets: list[float] = []
        """The times at which the stimulus has started, or is due to."""

    @staticmethod
    def on(origin: Origin, phase: float, delay: float) -> "Trigger":
        """The trigger for the population of a run."""
        reduction, population, phases = reduce(origin.model), origin.population, np.arange(1024) * TAU / 1024
        frequencies = natural_frequencies(origin.model, population.parameters, len(population.states))
        frequency = np.nanmean(frequencies) if np.isfinite(frequencies).any() else reduction.frequency
        return Trigger(phase, delay, float(frequency), np.mean(waveform_of(reduction)(phases) * np.exp(-1j * phases)))

    def periods(
        self, origin: Origin, forcings: Sequence[Forcing], sites: ArrayLike | None, means: Array
    ) -> Iterator[Integrator]:
        """Run a period for each row of `means`, which gets its mean field, and yield the integrator at its end."""
        whole, states = origin.pieces, origin.population.states
        wanted, heard = (
            whole.evenly(means.shape[1]),
            whole.evenly(math.ceil(_SAMPLES * self._frequency / whole.frequency)),
        )
        heard = heard if whole.is_drive else np.unique(np.ceil(heard))  # between carrier cycles there is no ripple
        due = np.union1d(wanted, heard)
        for period, row in enumerate(means):
            now = period * whole.period
            if period >= origin.free:
                self._plan(now, now + whole.period)
            onsets = self.onsets[np.searchsorted(self.onsets, now - whole.period) :]
            played = [Forcing(_as_played(each.stimulus, onsets, now)) for each in forcings]
            origin.played.append(at_sites(played, sites))
            field = (integrator := origin.integrator(period, states)).advance(samples=due)[0]
            row[:], states = field[np.searchsorted(due, wanted)], integrator.states
            self._hear(now + heard * whole.period / whole.cycles, field[np.searchsorted(due, heard)])
            yield integrator

    def _hear(self, times: Array, field: Array) -> None:
        first = max(0, np.searchsorted(self._times, times[-1] - TAU / self._frequency) - 1)
        self._times, self._field = np.append(self._times[first:], times), np.append(self._field[first:], field)

    def _plan(self, now: float, end: float) -> None:
        """Add the onsets for the passes up to `end`. There are none while the rhythm is too small to read."""
        cycle = TAU / self._frequency
        if not len(self._times) or self._times[0] > now - 0.95 * cycle:
            return
        past = (np.arange(256) + 0.5) / 256 - 1
        heard = np.interp(now + cycle * past, self._times, self._field)
        if abs(rhythm := np.mean(heard * np.exp(-1j * TAU * past)) / self._fundamental) < FAINTEST:
            return
        # A pass that has just been missed, because the last forecast put it a little later, is made up for at once.
        for time in np.arange(now + cycle * ((self._phase - np.angle(rhythm)) / TAU % 1 - 1), end, cycle):
            if time > max(self._passes[-1] + cycle / 2, now - cycle / 8):
                self._passes.append(time)
                self.onsets.append(max(time + self._delay, now))


def _as_played(stimulus: Stimulus | Drive, onsets: Sequence[float], now: float) -> Stimulus | Drive:
    """The force in the period from `now`, if each onset plays one period of the stimulus, and cuts off the last one."""
    starts = (np.array([-math.inf, *onsets]) - now) * stimulus.frequency
    if isinstance(stimulus, Stimulus):
        ratio = stimulus.carrier_ratio
        cycles, starts = np.arange(ratio), np.rint(starts * ratio / TAU)
        since = np.minimum(cycles - starts[np.searchsorted(starts, cycles, "right") - 1], ratio).astype(int)
        return replace(
            stimulus, envelope=staircase(np.linspace(0, TAU, ratio + 1), np.append(levels_of(stimulus), 0)[since] ** 2)
        )
    shape = ripple_of(stimulus).force

    def force(phases: Array) -> Array:
        since = np.minimum(phases - starts[np.searchsorted(starts, phases, "right") - 1], TAU)
        return stimulus.amplitude * np.where(since < TAU, shape(since), 0)

    knots = (starts[np.abs(starts) < TAU, None] + shape.x).ravel()
    return drive_of(polynomials.fitted(force, knots[(knots > 0) & (knots < TAU)], len(shape.c)), stimulus.frequency, "")
