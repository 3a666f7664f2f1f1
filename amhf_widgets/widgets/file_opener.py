"""The button that opens a user's file, and the questions that a table cannot answer for itself."""

import contextlib
from collections.abc import Callable
from typing import Any

from .._support import checks as check
from .._support.progress import collecting_warnings
from ..design.pontryagin import optimal_envelope
from ..errors import AmhfError, ModelError
from ..reduction.phase_reduction import reduce
from ..waveforms.curve import Kind
from ..waveforms.measured import SIGNS, MeasuredCurve, reinterpreted
from .core import layout, unstyled, uploads
from .core.base import ExperimentWidget

_OPTIONS = {"table": ("table options", "column=1, phase_unit=degrees"), "model": ("parameters", "name=value, …")}
_KINDS = [("ordinary PRC (kicks)", "ordinary"), ("effective PRC (bursts)", "effective")]


class FileOpener:
    """Its `owner` places `button`, `options` and `questions`. A table is first taken to be of this `kind`.

    `adopt` takes a function that returns settings for the experiment, and calls it in the background.
    """

    def __init__(
        self, owner: ExperimentWidget[Any], adopt: Callable[[Callable[[], dict[str, Any]]], Any], kind: Kind
    ) -> None:
        self._owner, self._adopt, self._usual_kind, make = owner, adopt, kind, owner.controls
        self._file: tuple[bytes, str] = b"", ""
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
        self._advance = unstyled.Dropdown(description="an advance is", tooltip=hint, options=list(SIGNS))
        hint = "The oscillator's period, which frequencies and files need"
        self._period = unstyled.Text(description="period", tooltip=hint, placeholder="unknown", continuous_update=False)
        hint = "The factor that turns the table's values into time per unit kick. For cycles it is period ÷ kick"
        self._scale = unstyled.Text(description="scale", tooltip=hint, continuous_update=False)
        self.questions = layout.grid(self._kind, self._advance, self._period, self._scale)
        make.on_edit(self.button, self._uploaded)
        make.on_edit(self.options, lambda _: self._read())
        make.on_edit(self._kind, lambda kind: self._answer(kind=kind), self._show)
        make.on_edit(self._advance, lambda sign: self._answer(advance=sign), self._show)
        make.on_edit(self._period, lambda text: self._answer(period=typed_number("period", text)), self._show)
        make.on_edit(
            self._scale, lambda text: self._answer(scale=typed_number("scale", text.strip() or "1")), self._show
        )
        owner.watch(owner.experiment, "curve", self._show)
        self._show()

    def _uploaded(self, files: Any) -> None:
        if files:
            self._file = bytes(files[0]["content"]), files[0]["name"]
            with self._owner.controls.quietly():
                self.button.value, self.options.value = (), ""
            kind = uploads.kind_of(self._file[1], self._file[0])
            self.options.layout.display = None if kind in _OPTIONS else "none"
            self.options.description, self.options.placeholder = _OPTIONS.get(kind, _OPTIONS["table"])
            self._read(kind=self._usual_kind)

    def _read(self, **answers: Any) -> None:
        """Reading a table again, with other options, keeps the answers that are on the screen."""
        file, options, curve = self._file, self.options.value, self._owner.experiment.curve
        if not answers:
            same = isinstance(curve, MeasuredCurve) and file[1].startswith(curve.name)
            names = ("kind", "advance", "scale", "period")
            answers = {name: getattr(curve, name) for name in names} if same else {"kind": self._usual_kind}
        self._adopt(lambda: uploads.settings_from_file(*file, options, **answers))

    def _answer(self, **changes: Any) -> None:
        self._owner.experiment.curve = reinterpreted(self._owner.experiment.curve, **changes)

    def _show(self) -> None:
        curve = self._owner.experiment.curve
        self.questions.layout.display = None if isinstance(curve, MeasuredCurve) else "none"
        if isinstance(curve, MeasuredCurve):
            with self._owner.controls.quietly():
                self._kind.value, self._advance.value = curve.kind, curve.advance
                self._period.value, self._scale.value = (
                    f"{curve.period:.10g}" if curve.period else "",
                    f"{curve.scale:.10g}",
                )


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
