"""What `DesignWidget` computes, step by step, so that each step runs only when its own settings change."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from .._support.checks import Array
from .._support.vocabulary import vocabulary
from ..design.rivals import RivalPowers, rival_powers
from ..design.scaling import rounded
from ..design.stimuli import cheapest_stimulus
from ..locking.phase_equation import Band, locking_interval
from ..locking.timing import locking_time
from ..simulation.verification import Verification, verify_stimulus
from ..waveforms.stimulus import Stimulus
from .core.messages import CONTROL_NAMES
from .core.settings import Settings, shared
from .core.units import Units
from .experiment import DESIGN_REQUEST, Experiment


def band(settings: Settings) -> Band:
    """The band to lock. By default it is centred on Ω, and two thirds as wide as the ensemble's spread."""
    half = rounded((settings.spread[1] - settings.spread[0]) / 3, 2)
    return Band(*(settings.band or (settings.frequency - half, settings.frequency + half)))


def cap(settings: Settings | Experiment) -> float:
    """The largest amplitude allowed. By default it lies a little above the experiment's."""
    return settings.cap or rounded(1.28 * settings.amplitude, 2) or 1.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the theory expects of a stimulus."""

    stimulus: Stimulus
    band: Band
    frequencies: Array
    times: Array
    """How long locking takes at each of `frequencies`."""


def _held(settings: Settings) -> float | None:
    return settings.frequency if settings.hold_frequency else None


def _request(settings: Settings) -> tuple[float, float, float, int, float | None]:
    wanted = band(settings)
    spare = settings.margin * wanted.width / 2
    return wanted.low - spare, wanted.high + spare, cap(settings), settings.carrier_ratio, _held(settings)


def _screen_words(settings: Settings) -> AbstractContextManager[None]:
    """Have the engine's messages use this widget's units, and call their argument `amplitude` the cap, as it does."""
    return vocabulary(CONTROL_NAMES | {"amplitude": CONTROL_NAMES["cap"]}, Units.of(settings.time_unit).rate)


def _prediction(settings: Settings, stimulus: Stimulus) -> Prediction:
    promised = locking_interval(settings.z, stimulus)
    frequencies = promised.low + promised.width * (1 - np.cos(np.linspace(0, np.pi, 83)[1:-1])) / 2
    return Prediction(stimulus, promised, frequencies, locking_time(settings.z, stimulus, frequencies))


@shared(*DESIGN_REQUEST)
def design(settings: Settings) -> Prediction:
    """The cheapest stimulus for the band with its margin."""
    with _screen_words(settings):
        return _prediction(settings, cheapest_stimulus(settings.z, *_request(settings)))


@shared(*DESIGN_REQUEST)
def rivals(settings: Settings) -> RivalPowers:
    """What the usual waveforms would spend on the same request."""
    return rival_powers(settings.z, *_request(settings))


@shared(*DESIGN_REQUEST)
def verification(settings: Settings) -> Verification:
    """The design against the original equation, judged on the band without its margin."""
    model, stimulus, wanted, held = settings.require_model(), design(settings).stimulus, band(settings), _held(settings)
    with _screen_words(settings):
        return verify_stimulus(model, stimulus, wanted.low, wanted.high, amplitude=cap(settings), frequency=held)


@shared(*DESIGN_REQUEST, "stage")
def chosen(settings: Settings) -> tuple[Prediction, Verification | None]:
    """The stimulus on show, and the verification if one was asked for."""
    if settings.stage == "designed" or settings.curve is not None:
        return design(settings), None
    checked = verification(settings)
    if settings.stage == "corrected" and isinstance(checked.corrected, Stimulus):
        with _screen_words(settings):
            return _prediction(settings, checked.corrected), checked
    return design(settings), checked
