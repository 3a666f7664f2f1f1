"""What `LockingWidget` computes, step by step, so that choosing another oscillator does not rerun the rest."""

from dataclasses import dataclass

import numpy as np

from .._support.machine import require_memory
from ..locking.phase_equation import Band, locking_interval
from ..simulation.ensemble import Entrainment, Oscillators, entrainment
from ..waveforms.stimulus import Stimulus
from .core.settings import OSCILLATOR, STIMULI, Settings, require_population, shared

_GROUP = (*OSCILLATOR, "oscillators", "spread", "seed")
RUN = (*STIMULI, "oscillators", "spread", "seed", "method", "envelope", "stimulated", "switch_times")
PERIODS_SHOWN = 2
_FREE_FRAMES, _LATER_FRAMES = 60, 300
_DRIFT_PER_FRAME = 0.12
"""Radians that the fastest oscillator gains on the slowest, as the paper's do in one period."""
_MOST_PERIODS_PER_FRAME = 10
_MOST_OSCILLATORS = 1000
_TRACE_SAMPLES = 125


@dataclass(frozen=True, eq=False)
class LockingSettings(Settings):
    stimulated: bool
    envelope: str
    chosen: int | None
    switch_times: tuple[int, ...]


def _periods_per_frame(settings: LockingSettings) -> int:
    """Oscillators that are closer in frequency than the paper's need more periods to show the same."""
    drift = (settings.spread[1] - settings.spread[0]) * 2 * np.pi / settings.frequency
    return int(np.clip(round(_DRIFT_PER_FRAME / drift), 1, _MOST_PERIODS_PER_FRAME)) if drift else 1


def switch_times(settings: LockingSettings) -> tuple[int, ...]:
    """The switch times that were set. One is dropped or added if the run would not end as `stimulated` says."""
    times = settings.switch_times
    if len(times) % 2 == settings.stimulated:
        return times
    return times[:-1] if times else (_FREE_FRAMES * _periods_per_frame(settings),)


def frames(settings: LockingSettings) -> np.ndarray:
    """The period that each frame shows."""
    step, times = _periods_per_frame(settings), switch_times(settings)
    end = (times[-1] if times else _FREE_FRAMES * step) + _LATER_FRAMES * step
    size = 80.0 * end * (min(settings.oscillators, _MOST_OSCILLATORS) + _TRACE_SAMPLES) * len(settings.model.variables)
    require_memory(size, f"A run of {end:,} periods", "Use earlier switch_times.")
    return np.arange(0, end + 1, step)


def _stimulus(settings: LockingSettings) -> Stimulus:
    return settings.stimuli[settings.envelope == "rival"]


@shared(*_GROUP)
def _oscillators(settings: LockingSettings) -> Oscillators:
    model, count = require_population(settings), min(settings.oscillators, _MOST_OSCILLATORS)
    return Oscillators.spread_evenly(model, settings.frequency, count, settings.spread, settings.seed)


def _run(settings: LockingSettings, oscillators: Oscillators, samples: int) -> Entrainment:
    times, periods = switch_times(settings), int(frames(settings)[-1]) + PERIODS_SHOWN
    return entrainment(settings.model, _stimulus(settings), oscillators, times, periods, settings.method, samples)


@shared(*RUN)
def population(settings: LockingSettings) -> Entrainment:
    """The run of all the oscillators."""
    return _run(settings, _oscillators(settings), 1)


def chosen(settings: LockingSettings) -> int:
    """The index of the oscillator to follow. The default is far enough from Ω for the rival's band to miss it."""
    last, (low, high) = len(_oscillators(settings).mismatches) - 1, settings.spread
    return round(last * (0.25 if low + high < 0 else 0.75)) if settings.chosen is None else min(settings.chosen, last)


@shared(*RUN, "chosen")
def followed(settings: LockingSettings) -> Entrainment:
    """A run of the chosen oscillator alone, so that the mean field is its own trace."""
    return _run(settings, _oscillators(settings).only(chosen(settings)), _TRACE_SAMPLES)


@shared(*STIMULI, "envelope")
def band(settings: LockingSettings) -> Band:
    """The locking interval by the theory."""
    return locking_interval(settings.z, _stimulus(settings))


def in_band(settings: LockingSettings) -> np.ndarray:
    """Whether each oscillator lies inside the `band`."""
    natural = settings.frequency + _oscillators(settings).mismatches
    return (natural > band(settings).low) & (natural < band(settings).high)
