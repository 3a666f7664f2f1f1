"""The fields and the button that take a designed stimulus to an instrument's file."""

import functools
from collections.abc import Callable, Sequence

from .._support.checks import SECONDS
from .._support.progress import collecting_warnings
from ..errors import AmhfError
from ..files.export.save import stimulus_bytes
from ..reduction.phase_reduction import CyclePRC, reduce
from ..waveforms.drive import Drive
from ..waveforms.measured import reinterpreted
from ..waveforms.stimulus import Stimulus
from .core import stock
from .core.base import ExperimentWidget
from .core.formatting import note_html, typed_number
from .core.settings import NO_PERIOD, OSCILLATOR, Settings
from .experiment import origin

_FORMATS = [
    ("CSV", "csv"),
    ("WAV", "wav"),
    ("Axon Text File", "atf"),
    ("Keysight .arb", "arb"),
    ("pulse times", "pulses"),
]
_BOXES = {
    "sample_rate": ("rate (Hz)", "automatic", "How many samples the instrument plays in a second"),
    "file_periods": ("periods", "automatic", "How many periods of the stimulus the file holds"),
    "volts": ("volts", "at the peak", "The generator's peak voltage, at which your stimulator delivers the amplitude"),
}


class StimulusForm:
    """Its `owner` places `fields`, `button` and `notes`, and shows any refusal. The file holds what is `designed`.

    A unit of time that is chosen goes to the experiment's oscillator, unless the owner would `retime` something else.
    """

    def __init__(
        self,
        owner: ExperimentWidget,
        snapshot: Callable[[], Settings],
        designed: Callable[[Settings], Stimulus | Drive | Sequence[Stimulus]],
        retime: Callable[[str], None] | None = None,
    ) -> None:
        self._retime = retime
        self._owner, self._read_settings, self._designed, make = owner, snapshot, designed, owner.controls
        self._timed_here: object = None
        self._boxes = {
            name: stock.Text(description=label, placeholder=example, tooltip=hint, continuous_update=False)
            for name, (label, example, hint) in _BOXES.items()
        }
        for name, box in self._boxes.items():
            make.on_edit(box, functools.partial(self._set, name))
        self._unit = stock.Dropdown(
            description="time unit",
            tooltip="How long one unit of the oscillator's time lasts",
            options=[("choose…", ""), *zip(SECONDS, SECONDS, strict=True)],
        )
        make.on_edit(self._unit, self._set_unit, self._show)
        rate, periods, volts = self._boxes.values()
        file = make.choice("file_format", "file", "The format of the download", _FORMATS)
        self.fields = file, rate, periods, self._unit, volts
        self.button = make.button("Download the stimulus", "Samples or pulse times, for an instrument", self._download)
        self.notes = stock.HTML()  # beside the button, since the widget's own messages may be out of view
        owner.watch(owner.experiment, (*OSCILLATOR, *_BOXES, "cells", "file_format"), self._show)
        self._show()

    def _show(self) -> None:
        """The unit of time is the oscillator's. It can be chosen here only for one that came with none."""
        settings, self.notes.value = self._read_settings(), ""
        with self._owner.controls.quietly():
            for name, box in self._boxes.items():
                box.value = "" if (value := getattr(settings, name)) is None else f"{value:.15g}"
            self._unit.value = settings.time_unit
        is_own = bool(settings.time_unit) and self._timed_here != origin(settings.model, settings.curve)
        self._unit.disabled = is_own or settings.lacks_period
        self._boxes["volts"].layout.display = None if settings.file_format == "arb" else "none"

    def _set(self, name: str, text: str) -> None:
        setattr(self._owner.experiment, name, typed_number(f"“{_BOXES[name][0]}”", text))

    def _set_unit(self, unit: str) -> None:
        experiment, settings = self._owner.experiment, self._read_settings()
        model, curve = settings.model, settings.curve
        if self._retime:
            self._timed_here = origin(model, curve)
            return self._retime(unit)
        if curve is None:
            model = model.replace(time_unit=unit)
        elif isinstance(curve, CyclePRC):
            members = curve.members
            timed = reduce(
                members.model.replace(time_unit=unit),
                parameters=dict(members.parameters) or None,
                coupling=members.coupling,
            )
            curve = timed.ordinary_prc if curve.kind == "ordinary" else timed.effective_prc
        else:
            curve = reinterpreted(curve, time_unit=unit)
        self._timed_here = origin(model, curve)
        experiment.update(**experiment.values() | {"model": model, "curve": curve})  # so a verification is kept

    def _download(self) -> None:
        self.notes.value = ""
        for name, box in self._boxes.items():  # one may still hold text that was refused
            if name != "volts" or self._owner.experiment.file_format == "arb":
                self._set(name, box.value)
        settings = self._read_settings()
        if settings.lacks_period:
            raise AmhfError(f"A file would run at the wrong frequency. {NO_PERIOD}")
        kind, rate, periods = settings.file_format, settings.sample_rate, settings.file_periods
        volts = settings.volts if kind == "arb" else None

        def write() -> tuple[bytes, list[str]]:
            stimulus = self._designed(settings)
            with collecting_warnings() as warnings:
                return stimulus_bytes(stimulus, kind, sample_rate=rate, periods=periods, volts=volts), warnings

        def hand_over(written: tuple[bytes, list[str]]) -> None:
            self._owner.download("pulse_times.csv" if kind == "pulses" else f"stimulus.{kind}", written[0])
            self.notes.value = "".join(map(note_html, written[1]))

        self._owner.attempt_in_background(write, hand_over)
