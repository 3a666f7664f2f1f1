"""A frozen view of an experiment, and the results that its widgets share."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

from ..._support.polynomials import TAU
from ..._support.progress import checkpoint
from ...design.pontryagin import Solution, optimal_envelope
from ...errors import AmhfError
from ...models.model import Model
from ...reduction.phase_reduction import Reduction, reduce
from ...waveforms import pulses
from ...waveforms.curve import PeriodicCurve
from ...waveforms.envelope import Envelope
from ...waveforms.stimulus import Stimulus

T = TypeVar("T")

OSCILLATOR = ("model", "curve")
ENVELOPES = (*OSCILLATOR, "power", "rival", "spacing", "invert_optimal", "invert_rival")
STIMULI = (*ENVELOPES, "amplitude", "carrier_ratio", "carrier")
NO_PERIOD = (
    "The measured curve has no period, so frequencies, times and amplitudes are for a period of 2π. "
    "Give the real one as period=…, to load_curve or in the table options of the model widget."
)
_KEPT_RESULTS = 3


class Memo:
    """The last few results of each function. Two widgets that ask at once get one computation."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._entries: dict[Hashable, OrderedDict[Hashable, tuple[threading.Lock, list[Any]]]] = {}

    def get(self, function: Hashable, key: Hashable, compute: Callable[[], T]) -> T:
        with self._guard:
            entries = self._entries.setdefault(function, OrderedDict())
            lock, box = entries.setdefault(key, (threading.Lock(), []))
            entries.move_to_end(key)
            if len(entries) > _KEPT_RESULTS:
                entries.popitem(last=False)
        while not lock.acquire(timeout=0.05):
            checkpoint()
        try:
            if not box:
                box.append(compute())
            return box[0]
        finally:
            lock.release()


def shared(*names: str) -> Callable[[Callable[["Settings"], T]], Callable[["Settings"], T]]:
    """Decorate a function of the settings so that it runs once for each value of those named."""

    def decorate(function: Callable[["Settings"], T]) -> Callable[["Settings"], T]:
        @functools.wraps(function)
        def lookup(settings: "Settings") -> T:
            return settings._memo.get(function, settings._key(names), lambda: function(settings))

        return lookup

    return decorate


class Settings:
    """The experiment's settings and a widget's own at one moment, as attributes, with what follows from them.

    Work in the background reads this, so a control that moves meanwhile cannot mix two states.
    """

    def __init__(self, values: Mapping[str, Any], memo: Memo) -> None:
        self._values, self._memo = dict(values), memo

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_values"][name]
        except KeyError:
            raise AttributeError(f"There is no setting {name!r}.") from None

    def _key(self, names: tuple[str, ...]) -> Hashable:
        return tuple(self._values[name] for name in names)

    def require_model(self) -> Model:
        """The model. Refuses if a measured curve stands in its place."""
        if self.curve is not None:
            raise AmhfError("This needs a model's equations, and a measured curve has none. Choose a model.")
        return self.model

    @property
    @shared(*OSCILLATOR)
    def reduction(self) -> Reduction:
        """Of the model."""
        return reduce(self.require_model())

    @property
    def z(self) -> PeriodicCurve:
        """The effective PRC: the measured curve if there is one, or else the model's."""
        return self.reduction.effective_prc if self.curve is None else self.curve

    @property
    def frequency(self) -> float:
        """Ω. For a measured curve of unknown period it is 1."""
        return self.reduction.frequency if self.curve is None else TAU / (getattr(self.curve, "period", None) or TAU)

    @property
    def lacks_period(self) -> bool:
        """Whether a measured curve leaves the frequency unknown."""
        return self.curve is not None and getattr(self.curve, "period", None) is None

    @property
    def time_unit(self) -> str:
        """The model's unit of time, or nothing."""
        return self.model.time_unit if self.curve is None else ""

    @property
    @shared(*OSCILLATOR, "power")
    def optimum(self) -> Solution:
        """The optimal envelope at `power`, never inverted."""
        return optimal_envelope(self.z, self.power)

    @property
    @shared("rival", "power", "spacing")
    def rival_pulses(self) -> pulses.Pulses:
        """The rival's pulses, brought to `power`, never inverted."""
        return pulses.with_power(self.rival or pulses.equal_pair(self.power, self.spacing), self.power)

    @property
    def envelopes(self) -> tuple[Envelope, Envelope]:
        """The optimal and the rival envelope, each inverted if that is asked for."""
        best, rival = self.optimum.envelope, Envelope.from_pulses(self.rival_pulses)
        return best.inverted() if self.invert_optimal else best, rival.inverted() if self.invert_rival else rival

    @property
    def names(self) -> tuple[str, str]:
        """Of the two envelopes, for labels."""
        rival = "rival" if self.rival else "two pulses"
        return "optimal" + ", inverted" * self.invert_optimal, rival + ", inverted" * self.invert_rival

    @property
    @shared(*STIMULI)
    def stimuli(self) -> tuple[Stimulus, ...]:
        """The optimal and the rival stimulus, at the oscillator's own frequency."""
        return tuple(map(self.stimulus, self.envelopes))

    def stimulus(self, envelope: Envelope) -> Stimulus:
        """Any envelope with the set amplitude and carrier, at the oscillator's own frequency."""
        return Stimulus(envelope, self.amplitude, self.frequency, self.carrier_ratio, self.carrier)

    def label(self, name: str) -> str:
        """A variable or parameter with its unit, if it has one."""
        return f"{name} ({self.model.units[name]})" if self.model.units.get(name) else name

    def timed(self, text: str, unit: str = "{}") -> str:
        """A label with the unit of time filled in, such as ``timed("mismatch", "rad/{}")``."""
        return f"{text} ({unit.format(self.time_unit)})" if self.time_unit else text
