"""A frozen view of an experiment, and the results that its widgets share."""

import copy
import functools
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

from ..._integrators.choice import Method
from ..._support.polynomials import TAU
from ..._support.progress import checkpoint, collecting_warnings
from ...design.pontryagin import Solution, optimal_envelope
from ...errors import AmhfError
from ...models.model import Model
from ...reduction.phase_reduction import Reduction, reduce
from ...waveforms import pulses
from ...waveforms.carrier import Carrier
from ...waveforms.curve import PeriodicCurve
from ...waveforms.envelope import Envelope
from ...waveforms.stimulus import Stimulus

T = TypeVar("T")
S = TypeVar("S", bound="Settings")

OSCILLATOR = ("model", "curve")
ENVELOPES = (*OSCILLATOR, "power", "rival", "beat", "spacing", "invert_optimal", "invert_rival")
STIMULI = (*ENVELOPES, "amplitude", "carrier_ratio", "carrier")
NO_PERIOD = (
    "The measured curve has no period, so frequencies, times and amplitudes are for a period of 2π. "
    "Give the real one in the box “period” of the model widget or the drive widget, such as 25 ms."
)
_KEPT_RESULTS = 3
_MOST_OSCILLATORS = 1_000_000


class ResultCache:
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


_caches = weakref.WeakKeyDictionary[object, ResultCache]()
"""One for each experiment."""


def shared(*names: str) -> Callable[[Callable[[S], T]], Callable[[S], T]]:
    """Decorate a method or function of `Settings`, so that it runs once for each value of the named settings."""

    def decorate(function: Callable[[S], T]) -> Callable[[S], T]:
        @functools.wraps(function)
        def method(self: S) -> T:
            def compute() -> tuple[T, list[str]]:
                vars(inner := copy.copy(self))["_heard"] = []
                with collecting_warnings() as warnings:  # to be kept, or only the first widget to ask would hear them
                    return function(inner), [*inner._heard, *warnings]  # noqa: SLF001

            result, warnings = self._cache.get(function, tuple(getattr(self, name) for name in names), compute)
            self._heard.extend(text for text in warnings if text not in self._heard)
            return result

        return method

    return decorate


def freeze(kind: type[S], experiment: object, values: Mapping[str, Any]) -> S:
    """Make `Settings`, or a subclass, from these values. Those made for one experiment share their results."""
    others = dict(values)
    declared = {item.name: others.pop(item.name) for item in fields(kind) if item.name in others}
    return kind(**declared, _others=others, _cache=_caches.setdefault(experiment, ResultCache()))


def require_population(settings: "Settings") -> Model:
    """The model of a population. One of impossible size is refused before any memory is taken for it."""
    if settings.oscillators > _MOST_OSCILLATORS:
        raise AmhfError(
            f"{settings.oscillators:,} oscillators are too many for a widget's memory. Set “oscillators”, under "
            f"“More settings”, to at most {_MOST_OSCILLATORS:,}."
        )
    return settings.require_model()


@dataclass(frozen=True, eq=False)
class Settings:
    """The settings of a widget at one moment, and the results that follow from them.

    A widget makes these for its `compute` and `draw`. They are frozen, so a control that moves during the work cannot
    mix two states. The fields are the settings of `Experiment`, and the widget's own traits are attributes as well.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> class Probe(amhf.EnvelopeWidget):
    ...     def draw(self, result, settings):
    ...         print(settings.power, round(settings.frequency, 3), settings.show_optimum)
    >>> result = Probe(power=0.3).result
    0.3 0.159 True
    """

    model: Model
    curve: PeriodicCurve | None
    power: float
    amplitude: float
    carrier_ratio: int
    carrier: Carrier
    rival: pulses.Pulses | None
    spacing: float
    invert_optimal: bool
    invert_rival: bool
    method: Method
    oscillators: int
    spread: tuple[float, float]
    coupling: float
    seed: int
    free_periods: int
    periods: int
    band: tuple[float, float] | None
    cap: float | None
    margin: float
    hold_frequency: bool
    drawing: tuple[float, ...] | None
    sites: int
    overlap: float
    reset_envelope: str
    noise: float | None
    reset_amplitude: float | None
    reset_coupling: float | None
    reset_spread: tuple[float, float] | None
    beat: bool
    drive_goal: str
    drive_limit: str
    drive_ratio: tuple[int, int]
    drive_strength: float | None
    stage: str
    simulated: bool
    file_format: str
    sample_rate: float | None
    file_periods: int | None
    volts: float | None
    text: str | None
    _others: Mapping[str, Any] = field(repr=False)
    _cache: ResultCache = field(repr=False)
    _heard: list[str] = field(default_factory=list, repr=False, kw_only=True)
    """The warnings of the shared results that have been read."""

    # This serves the traits of a user's widget. Ours declare theirs in a subclass, so that mypy catches a wrong name.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            try:
                return self.__dict__["_others"][name]
            except KeyError:
                raise AttributeError(f"There is no setting {name!r}. List a trait of your own in depends_on.") from None

    def require_model(self) -> Model:
        """Return the model, or raise an `AmhfError` if a measured curve stands in its place."""
        if self.curve is not None:
            raise AmhfError("This needs a model's equations, and a curve has none. Choose a model.")
        return self.model

    @property
    @shared(*OSCILLATOR)
    def reduction(self) -> Reduction:
        """The phase reduction of the model."""
        return reduce(self.require_model())

    @property
    def z(self) -> PeriodicCurve:
        """The effective PRC: the measured curve if there is one, or else the model's."""
        if self.curve is not None and self.curve.kind != "effective":
            raise AmhfError(
                "This needs the effective PRC, which cannot be had from an ordinary one. For this curve use "
                "DriveWidget, the workbench's Drive tab. For envelopes, choose a model."
            )
        return self.reduction.effective_prc if self.curve is None else self.curve

    @property
    def frequency(self) -> float:
        """The oscillator's own frequency Ω. For a measured curve of unknown period it is 1."""
        return self.reduction.frequency if self.curve is None else TAU / (self.curve.period or TAU)

    @property
    def lacks_period(self) -> bool:
        """Whether a measured curve leaves the frequency unknown."""
        return self.curve is not None and self.curve.period is None

    @property
    def time_unit(self) -> str:
        """The oscillator's unit of time, or nothing."""
        return "" if self.lacks_period else (self.curve or self.model).time_unit

    @property
    def stimulus_unit(self) -> str:
        """The unit of a stimulus's amplitude, or nothing."""
        return (self.curve or self.model).stimulus_unit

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
        best, rival = (
            self.optimum.envelope,
            Envelope.beat(self.power) if self.beat else Envelope.from_pulses(self.rival_pulses),
        )
        return best.inverted() if self.invert_optimal else best, rival.inverted() if self.invert_rival else rival

    @property
    def names(self) -> tuple[str, str]:
        """The names of the two envelopes, for labels."""
        rival = "beat" if self.beat else "rival" if self.rival else "two pulses"
        return "optimal" + ", inverted" * self.invert_optimal, rival + ", inverted" * self.invert_rival

    @property
    @shared(*STIMULI)
    def stimuli(self) -> tuple[Stimulus, ...]:
        """The optimal and the rival stimulus, at the oscillator's own frequency."""
        return tuple(map(self.stimulus, self.envelopes))

    def stimulus(self, envelope: Envelope) -> Stimulus:
        """Make a stimulus with the set amplitude and carrier, at the oscillator's own frequency.

        Parameters
        ----------
        envelope
            Its envelope ψ.

        Returns
        -------
        Stimulus
        """
        settings = self.amplitude, self.frequency, self.carrier_ratio, self.carrier
        return Stimulus(envelope, *settings, time_unit=self.time_unit, unit=self.stimulus_unit)

    def label(self, name: str) -> str:
        """Return the `name` of a variable or parameter with its unit, if it has one."""
        return f"{name} ({self.model.units[name]})" if self.model.units.get(name) else name

    def with_stimulus_unit(self, text: str) -> str:
        """Return `text` with the unit of a stimulus's amplitude, if that is known."""
        return f"{text} ({self.stimulus_unit})" if self.stimulus_unit else text

    def timed(self, text: str, unit: str = "{}") -> str:
        """Return `text` with a `unit` in which the unit of time is filled in, as in ``timed("mismatch", "rad/{}")``."""
        return f"{text} ({unit.format(self.time_unit)})" if self.time_unit else text
