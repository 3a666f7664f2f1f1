"""The fields and the button that take a designed stimulus to an instrument's file."""

from collections.abc import Callable
from typing import Any

from .._support.progress import collecting_warnings
from .._support.units import SECONDS
from ..errors import AmhfError
from ..files.export import stimulus_bytes
from ..waveforms.drive import Drive
from ..waveforms.stimulus import Stimulus
from .core import unstyled
from .core.base import ExperimentWidget
from .core.messages import note_html
from .core.settings import NO_PERIOD, S, Settings
from .file_opener import typed_number

_FORMATS = [
    ("CSV", "csv"),
    ("WAV", "wav"),
    ("Axon Text File", "atf"),
    ("Keysight .arb", "arb"),
    ("pulse times", "pulses"),
]


class StimulusForm:
    """Its `owner` places `fields`, `button` and `notes`, and shows any refusal. The file holds what is `designed`."""

    def __init__(
        self, owner: ExperimentWidget[Any], snapshot: Callable[[], S], designed: Callable[[S], Stimulus | Drive]
    ) -> None:
        self._owner, self._read_settings, self._designed = owner, snapshot, designed
        self._oscillator: object = None
        self._format = unstyled.Dropdown(description="file", tooltip="The format of the download", options=_FORMATS)
        self._rate = unstyled.Text(
            description="rate (Hz)",
            placeholder="automatic",
            tooltip="How many samples the instrument plays in a second",
        )
        self._count = unstyled.Text(
            description="periods", placeholder="automatic", tooltip="How many periods of the stimulus the file holds"
        )
        self._unit = unstyled.Dropdown(
            description="time unit",
            tooltip="One unit of the model's time",
            options=[("choose…", ""), *zip(SECONDS, SECONDS, strict=True)],
        )
        hint = "The generator's peak voltage, at which your stimulator delivers the amplitude"
        self._volts = unstyled.Text(
            description="volts", placeholder="at the peak", tooltip=hint, layout={"display": "none"}
        )
        owner.controls.on_edit(self._format, self._offer_volts)
        self.fields = self._format, self._rate, self._count, self._unit, self._volts
        hint = "Samples or pulse times, for an instrument"
        self.button = owner.controls.button("Download the stimulus", hint, self._download)
        self.notes = unstyled.HTML()  # beside the button, since the widget's own messages may be out of view

    def follow(self, settings: Settings) -> None:
        """Clear the notes for a new design. The time unit is the oscillator's, and is asked anew for one with none."""
        self.notes.value, model = "", settings.model
        if (oscillator := (settings.curve or model.equations, settings.time_unit)) != self._oscillator:
            self._oscillator, self._unit.value, self._volts.value = oscillator, settings.time_unit, ""
        self._unit.disabled = bool(settings.time_unit)

    def _offer_volts(self, kind: str) -> None:
        self._volts.layout.display = None if kind == "arb" else "none"

    def _download(self) -> None:
        self.notes.value = ""
        settings, kind, unit = self._read_settings(), self._format.value, self._unit.value
        if settings.lacks_period:
            raise AmhfError(f"A file would run at the wrong frequency. {NO_PERIOD}")
        rate, periods = typed_number("The rate", self._rate.value), typed_number("periods", self._count.value)
        volts = typed_number("volts", self._volts.value) if kind == "arb" else None

        def write() -> tuple[bytes, list[str]]:
            stimulus = self._designed(settings)
            with collecting_warnings() as warnings:
                return stimulus_bytes(
                    stimulus, kind, sample_rate=rate, time_unit=unit, periods=periods, volts=volts
                ), warnings

        def hand_over(written: tuple[bytes, list[str]]) -> None:
            self._owner.download("pulse_times.csv" if kind == "pulses" else f"stimulus.{kind}", written[0])
            self.notes.value = "".join(map(note_html, written[1]))

        self._owner.attempt_in_background(write, hand_over)
