"""A frozen copy of a widget's settings, and the results that widgets share.

A result depends on exactly the settings that were read while it was computed. `Settings` records those, so nothing
has to list them.
"""

# The functions here work on the insides of Settings, which is a public class.
# ruff: noqa: SLF001

import functools
import threading
import weakref
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..._support import checks as check
from ..._support.polynomials import TAU
from ..._support.progress import checkpoint, collecting_warnings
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
NO_PERIOD = (
    "The measured curve has no period, so frequencies, times and amplitudes are for a period of 2π. "
    "Give the real one in the box “period” of the model widget or the drive widget, such as 25 ms."
)
_KEPT_RESULTS = 3
_MOST_OSCILLATORS = 1_000_000


class _Memo:
    """The last few results of one function, each with the values of the settings that it read, and its warnings."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.entries = deque[tuple[dict[str, Any], Any, list[str]]](maxlen=_KEPT_RESULTS)

    def find(self, values: Mapping[str, Any]) -> Any:
        entries = list(self.entries)  # another thread may be adding one
        return next((entry for entry in entries if entry[0] == {name: values[name] for name in entry[0]}), None)


_memos = weakref.WeakKeyDictionary[object, dict[object, _Memo]]()
"""For each experiment, the memo of each function."""


def freeze(experiment: object, values: Mapping[str, Any], *reads: set[str]) -> "Settings":
    """`Settings` with these values, which add the name of each one that is read to all of `reads`."""
    return Settings(values, _memos.setdefault(experiment, {}), reads, [])


def amended(settings: "Settings", read: set[str], changes: Mapping[str, Any]) -> "Settings":
    """The same settings and warnings apart from these `changes`, recording in another set what is `read`."""
    return replace(settings, _values={**settings._values, **changes}, _reads=(read,))


def with_warnings(function: Callable[["Settings"], T], settings: "Settings") -> T:
    """Call the function, and keep the warnings that it gives rise to for `warnings_of`."""
    with collecting_warnings() as warnings:
        result = function(settings)
    settings._warnings.extend(warnings)
    return result


def warnings_of(settings: "Settings") -> list[str]:
    """The warnings of all that has been computed from these settings, or read from a shared result."""
    return list(dict.fromkeys(settings._warnings))


def shared(function: Callable[["Settings"], T]) -> Callable[["Settings"], T]:
    """Have a function of `Settings` run again only when a setting that it read has changed.

    The widgets of one experiment share its results, and two that ask at once get one computation.
    """

    def compute(settings: "Settings") -> tuple[dict[str, Any], T, list[str]]:
        read: set[str] = set()
        inner = replace(settings, _reads=(*settings._reads, read), _warnings=[])
        result = with_warnings(function, inner)
        return {name: settings._values[name] for name in read}, result, warnings_of(inner)

    @functools.wraps(function)
    def remembered(settings: "Settings") -> T:
        memo = settings._memos.setdefault(function, _Memo())
        while (entry := memo.find(settings._values)) is None:
            if memo.lock.acquire(timeout=0.05):
                try:
                    if memo.find(settings._values) is None:
                        memo.entries.appendleft(compute(settings))
                finally:
                    memo.lock.release()
            else:
                checkpoint()
        values, result, warnings = entry
        for read in settings._reads:
            read.update(values)
        settings._warnings.extend(warnings)
        return result

    return remembered


def require_population(settings: "Settings") -> Model:
    """The model of a population. One of impossible size is refused before any memory is taken for it."""
    if settings.oscillators > _MOST_OSCILLATORS:
        raise AmhfError(
            f"{settings.oscillators:,} oscillators are too many for a widget's memory. Set “oscillators”, under "
            f"“More settings”, to at most {_MOST_OSCILLATORS:,}."
        )
    return settings.require_model()


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """The settings of a widget at one moment, and the results that follow from them.

    A widget makes these for its `compute` and `draw`. They are frozen, so a control that moves during the work cannot
    mix two states. Each setting of the `Experiment`, and each of the widget's own traits, is an attribute. The widget
    follows those that it reads.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> class Probe(amhf.EnvelopeWidget):
    ...     def draw(self, result, settings):
    ...         print(settings.power, round(settings.frequency, 3), settings.show_optimum)
    >>> result = Probe(power=0.3).result
    0.3 0.159 True
    """

    _values: Mapping[str, Any]
    _memos: dict[object, _Memo]
    _reads: tuple[set[str], ...]
    _warnings: list[str]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            known = vars(self).get("_values", ())
            raise AttributeError(f"There is no setting {name!r}.{check.suggestion(name, known)}")
        for read in self._reads:
            read.add(name)
        return self._values[name]

    def require_model(self) -> Model:
        """Return the model, or raise an `AmhfError` if a measured curve stands in its place."""
        if self.curve is not None:
            raise AmhfError("This needs a model's equations, and a curve has none. Choose a model.")
        return self.model

    @property
    @shared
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
    @shared
    def optimum(self) -> Solution:
        """The optimal envelope at `power`, never inverted."""
        return optimal_envelope(self.z, self.power)

    @property
    @shared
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
    @shared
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
