"""The button that opens a user's file, and the questions that a table cannot answer for itself."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

from .._support import checks as check
from .._support.progress import collecting_warnings
from .._support.units import SECONDS
from ..design.pontryagin import optimal_envelope
from ..errors import AmhfError, ModelError
from ..files.curves.phases import titled_time_unit
from ..reduction.phase_reduction import reduce
from ..waveforms.curve import PeriodicCurve
from ..waveforms.measured import SIGNS, MeasuredCurve, reinterpreted
from .core import layout, unstyled, uploads
from .core.base import ExperimentWidget
from .core.settings import OSCILLATOR

_OPTIONS = {"table": ("table options", "column=1, phase_unit=degrees"), "model": ("parameters", "name=value, …")}
_KINDS = [("choose…", ""), ("ordinary PRC (kicks)", "ordinary"), ("effective PRC (bursts)", "effective")]
_SIGNS = [("choose…", ""), *((sign, sign) for sign in SIGNS)]


class FileOpener:
    """Its `owner` places `button`, `options` and `questions`.

    `adopt` takes a function that returns settings for the experiment, and calls it in the background. The questions are
    about the last table that was opened, even if it was refused, until something else becomes the oscillator.
    """

    def __init__(self, owner: ExperimentWidget[Any], adopt: Callable[[Callable[[], dict[str, Any]]], Any]) -> None:
        self._owner, self._adopt, make = owner, adopt, owner.controls
        self._file: tuple[bytes, str] = b"", ""
        self._answers: dict[str, Any] | None = None  # None unless the questions are about that file
        self._read_last: Any = None
        self.button = unstyled.FileUpload(
            accept=uploads.ACCEPTED,
            description="Open a file",
            tooltip="A model (XPPAUT .ode, SBML or CellML), a table of a PRC, or a saved experiment",
        )
        self.options = unstyled.Text(
            description="table options",
            tooltip="What a message about the file asks for; press Enter to read it again",
            continuous_update=False,
            layout={"display": "none", "width": "auto"},
        )
        hint = "How was the table measured? Nearly all published ones come from single kicks"
        self._kind = unstyled.Dropdown(description="table holds", tooltip=hint, options=_KINDS)
        hint = "Does the table count an earlier spike as positive? The wrong sign turns the best waveform over"
        self._advance = unstyled.Dropdown(description="an advance is", tooltip=hint, options=_SIGNS)
        hint = "The oscillator's period and its unit, which frequencies and files need"
        self._period = unstyled.Text(
            description="period", tooltip=hint, placeholder="such as 25 ms", continuous_update=False
        )
        hint = "The factor that turns the table's values into time per unit kick. For cycles it is period ÷ kick"
        self._scale = unstyled.Text(description="scale", tooltip=hint, placeholder="1", continuous_update=False)
        self.questions = layout.grid(self._kind, self._advance, self._period, self._scale)
        make.on_edit(self.button, self._uploaded)
        make.on_edit(self.options, lambda _: self._read() if self._answers is not None else self._start())
        make.on_edit(self._kind, lambda kind: self._answer(kind=kind or None))
        make.on_edit(self._advance, lambda sign: self._answer(advance=sign or None))
        make.on_edit(self._period, lambda text: self._answer(**_typed_period(text)), self._restore)
        make.on_edit(self._scale, lambda text: self._answer(scale=typed_number("scale", text)), self._restore)
        owner.watch(owner.experiment, OSCILLATOR, self._follow)
        self._follow()

    def _uploaded(self, files: Any) -> None:
        if files:
            self._file = bytes(files[0]["content"]), files[0]["name"]
            with self._owner.controls.quietly():
                self.button.value, self.options.value = (), ""
            kind = uploads.kind_of(self._file[1], self._file[0])
            self.options.layout.display = None if kind in _OPTIONS else "none"
            self.options.description, self.options.placeholder = _OPTIONS.get(kind, _OPTIONS["table"])
            self._start()

    def _start(self) -> None:
        """Read the file with no question answered yet."""
        is_table = uploads.kind_of(self._file[1], self._file[0]) == "table"
        self._answers, self._read_last = {} if is_table else None, False
        self._show(None if is_table else self._owner.experiment.curve)
        self._read()

    def _read(self) -> None:
        file, options, answers = self._file, self.options.value, dict(self._answers or {})

        def read() -> dict[str, Any]:
            settings = uploads.settings_from_file(*file, options, **answers)
            self._read_last = settings.get("curve")
            return settings

        self._adopt(read)

    def _answer(self, **changes: Any) -> None:
        if self._answers is not None:
            self._answers |= changes
            self._read()
        else:
            curve = self._owner.experiment.curve
            usual = {"kind": curve.kind, "advance": "positive", "scale": 1.0}
            changes = {name: usual.get(name) if value is None else value for name, value in changes.items()}
            self._owner.experiment.curve = reinterpreted(curve, **changes)

    def _follow(self) -> None:
        if (curve := self._owner.experiment.curve) is None or curve != self._read_last:
            self._answers = None
        self._show(curve)

    def _restore(self) -> None:
        if self._answers is None or self._read_last == self._owner.experiment.curve:
            self._show(self._owner.experiment.curve)

    def _show(self, curve: PeriodicCurve | None) -> None:
        measured = isinstance(curve, MeasuredCurve)
        self.questions.layout.display = None if measured or self._answers is not None else "none"
        shown = "", "", "", ""
        if isinstance(curve, MeasuredCurve):
            period = f"{curve.period:.10g} {curve.time_unit}".strip() if curve.period else ""
            shown = curve.kind, curve.advance, period, f"{curve.scale:.10g}" if curve.scale != 1 else ""
        with self._owner.controls.quietly():
            self._kind.value, self._advance.value, self._period.value, self._scale.value = shown


def _typed_period(text: str) -> dict[str, Any]:
    """The period and the unit of time in a text such as '25 ms'."""
    number, unit = re.split(r"(?=[^\W\d]*$)", text.strip(), maxsplit=1)
    if unit and not titled_time_unit(unit):
        raise AmhfError(
            f"Write the period as a number and its unit, such as 25 ms. The units are {', '.join(SECONDS)}."
        )
    return {"period": typed_number("period", number), "time_unit": titled_time_unit(unit)}


def tried(read: Callable[[], dict[str, Any]]) -> tuple[dict[str, Any], list[str]]:
    """The settings that `read` gives, and its warnings. A model is refused unless it oscillates."""
    with collecting_warnings() as warnings:
        settings = read()
    if settings.keys() != {"model"}:
        return settings, []  # a curve carries its own warnings
    try:
        reduction = reduce(settings["model"])
    except AmhfError as error:  # how the file was read may be the reason
        raise type(error)("\n".join([str(error), *warnings])) from None
    with contextlib.suppress(ModelError):  # another variable may work, and the notes will say so
        optimal_envelope(reduction.effective_prc, 0.5)  # so that scaling compiles nothing on the loop
    return settings, warnings


def typed_number(name: str, text: str) -> Any:
    """The number or the quotient in a box of text, or None if that is empty."""
    above, slash, below = text.partition("/")
    try:
        return float(above) / (float(below) if slash else 1) if text.strip() else None
    except (ValueError, ZeroDivisionError):
        return check.number(name, text)
