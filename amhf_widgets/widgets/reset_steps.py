"""The computations behind `CoordinatedResetWidget`. Each is made once for the settings that it depends on."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.polynomials import TAU
from .._support.progress import parallel_map
from ..design.scaling import ResetScaling, reset_scaling
from ..reduction.detuning import parameter_for_frequency
from ..simulation.coordinated_reset import Course, NoisyPopulation, require_room, site_weights
from ..waveforms.envelope import Envelope
from ..waveforms.pulses import Pulses
from ..waveforms.stimulus import Stimulus
from .core.settings import OSCILLATOR, Settings, require_population, shared

_POPULATION = (
    *OSCILLATOR,
    *("oscillators", "spread", "reset_spread", "coupling", "reset_coupling", "noise", "seed"),
    *("method", "free_periods", "periods"),
)
RUN = (
    *_POPULATION,
    *("amplitude", "reset_amplitude", "carrier_ratio", "carrier", "power", "rival", "spacing"),
    *("reset_envelope", "sites", "overlap"),
)
OWN_SETTINGS = ("amplitude", "coupling", "spread")
"""The experiment has each of these twice: for Fig. 5, and with the prefix `reset_` for this population."""
_MOST_FRAMES = 300


@dataclass(frozen=True, eq=False)
class Reset:
    """A population under `stimuli` at several sites, and the same population with the same noise left alone."""

    stimuli: tuple[Stimulus, ...]
    stimulated: Course
    control: Course


@shared(*OSCILLATOR, "noise", *OWN_SETTINGS, *(f"reset_{name}" for name in OWN_SETTINGS))
def scaling(settings: Settings) -> ResetScaling:
    """The amplitude, coupling, spread and noise: those that are set, or else ones that suit the oscillator."""
    suited = reset_scaling(settings.reduction, settings.amplitude, settings.coupling, settings.spread)
    given: dict[str, Any] = {name: getattr(settings, f"reset_{name}") for name in OWN_SETTINGS} | {
        "noise": settings.noise
    }
    return replace(suited, **{name: value for name, value in given.items() if value is not None})


def pulses(settings: Settings) -> Pulses:
    """The pulses at the first site."""
    if settings.reset_envelope == "optimal":
        return tuple(settings.optimum.envelope.pulses) or ((0.0, 0.0),)
    return settings.rival_pulses if settings.reset_envelope == "rival" else ((0.0, settings.power * TAU),)


@shared(*_POPULATION)
def _before(settings: Settings) -> tuple[NoisyPopulation, Course]:
    model, own = require_population(settings), scaling(settings)
    require_room(settings.oscillators, len(model.variables), max(settings.free_periods, settings.periods))
    values = parameter_for_frequency(model, settings.frequency + np.linspace(*own.spread, settings.oscillators))
    step = math.ceil((settings.free_periods + 2 * settings.periods) / _MOST_FRAMES)
    population = NoisyPopulation(model, values, own.coupling, own.noise, settings.seed, settings.method, step)
    return population, population.continued(population.in_synchrony(), settings.free_periods, [_silence(settings)])


def _silence(settings: Settings) -> Stimulus:
    return Stimulus(Envelope.from_pulses([]), 0.0, settings.frequency, 50)


@shared(*_POPULATION)
def _control(settings: Settings) -> Course:
    population, course = _before(settings)
    for _ in range(2):
        course = population.continued(course, settings.periods, [_silence(settings)])
    return course


@shared(*RUN)
def reset(settings: Settings) -> Reset:
    """Both runs."""
    population, before = _before(settings)
    beats = settings.reset_envelope == "beat"
    envelope = Envelope.beat(settings.power) if beats else Envelope.from_pulses(pulses(settings))
    first = settings.stimulus(envelope).with_amplitude(scaling(settings).amplitude)
    stimuli = tuple(first.shifted(TAU * site / settings.sites) for site in range(settings.sites))

    def stimulated(settings: Settings) -> Course:
        weights = site_weights(settings.oscillators, settings.sites, settings.overlap)
        during = population.continued(before, settings.periods, stimuli, weights)
        return population.continued(during, settings.periods, [_silence(settings)])

    return Reset(stimuli, *parallel_map("Simulating", lambda run: run(settings), [stimulated, _control]))
