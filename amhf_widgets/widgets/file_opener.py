"""Choosing an oscillator from the gallery or from a file, and the questions that a table leaves open."""

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

from .._support.checks import SECONDS
from .._support.progress import collecting_warnings
from ..design.pontryagin import optimal_envelope
from ..errors import AmhfError, ModelError
from ..files.curves import MARKS, SEPARATORS, UNITS, read_curve, titled_time_unit
from ..files.models.model_files import SUFFIXES, read_model
from ..models.gallery import GALLERY
from ..reduction.phase_reduction import reduce
from ..waveforms.measured import SIGNS, MeasuredCurve, reinterpreted
from .core import layout, stock
from .core.base import ExperimentWidget
from .core.controls import set_options
from .core.formatting import CONTROL_NAMES, LISTS, typed_number
from .core.settings import OSCILLATOR
from .core.stock import dispose
from .core.toolbar import kind_of
from .experiment import origin, stored_settings

_OWN = "(your own)"
ACCEPTED = ",".join([*SUFFIXES, ".json", ".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx"])
_ASSIGNMENT = re.compile(r"""\s*(\w+|"[^"]*")\s*=\s*([^,\s][^,]*)(?:,|$)""")
_KINDS = [("choose…", ""), ("ordinary PRC (kicks)", "ordinary"), ("effective PRC (bursts)", "effective")]
_SIGNS = [("choose…", ""), *((sign, sign) for sign in SIGNS)]
_BOXES = {
    "period": ("period", "such as 25 ms", "The oscillator's period and its unit, which frequencies and files need"),
    "scale": ("scale", "1", "The factor that turns the values into time per unit kick. For cycles it is period ÷ kick"),
    "stimulus_unit": ("force unit", "such as pA", "The unit of a stimulus's amplitude, for labels and files"),
    "smoothing": ("smoothing", "automatic", "How much the fit smooths. With 0 it passes through the samples"),
    "threshold": ("threshold", "automatic", "The voltage that a spike rises through"),
}
_OF_A_TABLE = "kind", "advance", "period", "scale", "stimulus_unit", "smoothing"
CHOICES: dict[str, Any] = {
    "phase_unit": UNITS,
    "separator": SEPARATORS,
    "decimal": MARKS,
    "encoding": ("UTF-8", "UTF-16-LE", "UTF-16-BE", "UTF-32", "cp1250", "cp1252", "cp1257", "GBK", "Shift-JIS"),
}
_LIMITS = {"band": "the band", "cap": "the amplitude cap", "drive_strength": "the drive's strength", "noise": "noise"}
_LIMITS |= {"light_amplitude": "the light's brightness", "pulse_amplitude": "the pulses' amplitude"}
_KEPT_TABLES = 20
_INVISIBLE = {"\t": "tab", " ": "space"}


class GalleryList:
    """Its `owner` places `dropdown`. `adopt` is as for a `FileOpener`."""

    def __init__(
        self, owner: ExperimentWidget, label: str, adopt: Callable[[Callable[[], dict[str, Any]]], Any]
    ) -> None:
        self._owner, self._adopt = owner, adopt
        self.dropdown = stock.Dropdown(description=label, tooltip="A ready-made oscillator")
        owner.controls.on_edit(self.dropdown, self._pick)

    def show(self) -> None:
        """Select the experiment's oscillator."""
        model = self._owner.experiment.model
        known = self._owner.experiment.curve is None and model.name in GALLERY
        with self._owner.controls.quietly():
            set_options(self.dropdown, [*GALLERY, *[_OWN] * (not known)], model.name if known else _OWN)

    def _pick(self, name: str) -> None:
        if name in GALLERY:
            self._adopt(lambda: {"model": GALLERY[name]()})


def typed_parameters(text: str) -> dict[str, float]:
    """`amplitude=0, k1=0.2` as a dict."""
    if _ASSIGNMENT.sub("", text).strip():
        raise AmhfError("Write the parameters as name=value, between commas: amplitude=0, k1=0.2.")
    return {name.strip('"'): typed_number(name, value) or 0.0 for name, value in _ASSIGNMENT.findall(text)}


@dataclass(eq=False)
class _Upload:
    """One reading of a file, with all that has been asked, answered and found about it."""

    content: bytes
    name: str
    answers: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=lambda: dict(CHOICES))
    said: str = ""
    """The messages so far. A list is offered once one of them names it."""
    gave: dict[str, Any] | None = None
    """The settings that it gave, unless it was refused."""

    @property
    def kind(self) -> str:
        return kind_of(self.name, self.content)

    def read(self) -> dict[str, Any]:
        if self.kind == "experiment":
            self.gave = stored_settings(self.content, self.name)
        elif self.kind == "model":
            self.gave = {"model": read_model(self.content, self.name, self.answers)}
        else:
            try:
                curve = read_curve(self.content, self.name, self.choices, **self.answers)
            except AmhfError as error:
                self.said += str(error)
                raise
            # A column that was passed over may hold the errors.
            self.said += "".join(curve.warnings) + CONTROL_NAMES["errors="] * ("column" in self.answers)
            self.gave = {"curve": curve}
        return self.gave

    def is_behind(self, oscillator: Any) -> bool:
        """Whether the oscillator with this `origin` came from it."""
        return self.gave is not None and origin(*map(self.gave.get, OSCILLATOR)) == oscillator


class Questions:
    """The lists and boxes that say how to read a file. Their owner places `box`, and hears of each `answer`."""

    def __init__(self, owner: ExperimentWidget, answer: Callable[[str, Any], Any], restore: Callable[[], Any]) -> None:
        self._owner, self._answer, self._restore = owner, answer, restore
        self.box, self.controls = layout.grid(), dict[str, Any]()

    def offer(self, names: list[str], choices: Mapping[str, Any] = {}, answers: Mapping[str, Any] = {}) -> None:
        """Show the controls for these options, with the `choices` in each list and any earlier answer selected."""
        old, self.controls = self.controls, {name: self.controls.get(name) or self._control(name) for name in names}
        self.box.children = list(self.controls.values())
        for name in old.keys() - names:
            dispose(old[name])
        for name in LISTS.keys() & names:
            labels = choices[name] if name == "block" else _INVISIBLE
            options = [("automatic", ""), *((labels.get(c) or str(c), c) for c in choices[name])]
            if list((control := self.controls[name]).options) != options:
                with self._owner.controls.quietly():
                    control.options = options
                    control.value = chosen if (chosen := answers.get(name)) in choices[name] else ""

    def _control(self, name: str) -> Any:
        if name == "parameters":
            hint = "Values that a message about the file asks for; press Enter to read it again"
            control = stock.Text(description=name, tooltip=hint, placeholder="name=value, …", continuous_update=False)
        elif name in _BOXES:
            label, example, hint = _BOXES[name]
            control = stock.Text(description=label, tooltip=hint, placeholder=example, continuous_update=False)
        elif name == "kind":
            hint = "How was the table measured? Nearly all published ones come from single kicks"
            control = stock.Dropdown(description="table holds", tooltip=hint, options=_KINDS)
        elif name == "advance":
            hint = "Does the table count an earlier spike as positive? The wrong sign turns the best waveform over"
            control = stock.Dropdown(description="an advance is", tooltip=hint, options=_SIGNS)
        else:
            control = stock.Dropdown(description=LISTS[name], tooltip="How to read the table")
        self._owner.controls.on_edit(control, lambda value: self._answer(name, value), self._restore)
        return control


class FileOpener:
    """Its `owner` places `button`, `label` and `questions`, and calls `show` when it has tried to adopt something.

    `adopt` takes a function that returns settings for the experiment, and calls it in the background. The questions are
    about the last file that was opened, even if it was refused, until something else becomes the oscillator.
    """

    def __init__(self, owner: ExperimentWidget, adopt: Callable[[Callable[[], dict[str, Any]]], Any]) -> None:
        self._owner, self._adopt, make = owner, adopt, owner.controls
        self._upload: _Upload | None = None
        self._origin, self._tables = None, list[_Upload]()  # the last readings of tables, for when Undo brings one back
        self.button = stock.FileUpload(
            accept=ACCEPTED,
            description="Open a file",
            tooltip="A model (XPPAUT .ode, SBML or CellML), a table of a PRC, or a saved experiment",
        )
        self.label, self._asking = stock.HTML(classes=["amhf-source"]), Questions(owner, self._answer, self.show)
        self.questions = self._asking.box
        make.on_edit(self.button, self._uploaded)
        owner.watch(owner.experiment, OSCILLATOR, self.show)
        self.show()

    @property
    def is_waiting(self) -> bool:
        """Whether the last file has not been taken up."""
        return self._upload is not None and not self._upload.is_behind(self._origin)

    def dismiss(self) -> None:
        """Go back to the questions about the oscillator in use."""
        self._asking.offer([])
        self._upload = self._table_in_use()

    def _table_in_use(self) -> _Upload | None:
        return next((table for table in reversed(self._tables) if table.is_behind(self._origin)), None)

    def show(self) -> None:
        """Name the file in use, and offer the questions with their present answers."""
        model, curve = self._owner.experiment.model, self._owner.experiment.curve
        before, self._origin = self._origin, origin(model, curve)
        if (before != self._origin and self.is_waiting) or (self._upload is None and self._table_in_use()):
            self.dismiss()
        upload, waiting = self._upload, self.is_waiting
        if upload and not waiting and upload.kind == "table" and upload not in self._tables:
            self._tables = [*self._tables[-_KEPT_TABLES:], upload]
        file = self._table_in_use() if waiting else upload
        name = escape(file.name if file else getattr(curve or model, "name", "") or "your own")
        refused = f", and not yet {escape(upload.name)}" if upload and waiting else ""
        is_listed = not (upload or curve) and (model.name in GALLERY or not model.name)
        self.label.value = "" if is_listed else f"In use: <b>{name}</b>{refused}"
        measured = isinstance(curve, MeasuredCurve) and not waiting
        names = [*_OF_A_TABLE] if measured or (upload and upload.kind == "table") else []
        if upload:
            names += [name for name in LISTS if name in upload.choices and CONTROL_NAMES[f"{name}="] in upload.said]
            names += ["parameters"] * (upload.kind == "model")
        self._asking.offer(names, *(upload.choices, upload.answers) if upload else ())
        if measured:
            self._show_answers(curve)

    def _show_answers(self, curve: MeasuredCurve) -> None:
        if self._upload and self._upload.gave:  # the curve may have been changed elsewhere since it was read
            read = self._upload.gave.get("curve")
            for name in ("time_unit", *_OF_A_TABLE):
                if getattr(curve, name) != getattr(read, name):
                    self._upload.answers[name] = getattr(curve, name)
        shown = {
            "kind": curve.kind,
            "advance": curve.advance,
            "period": f"{curve.period:.12g} {curve.time_unit}".strip() if curve.period else "",
            "scale": f"{curve.scale:.12g}" if curve.scale != 1 else "",
            "stimulus_unit": curve.stimulus_unit,
            "smoothing": f"{curve.smoothing:.6g}",
        }
        with self._owner.controls.quietly():
            for name, value in shown.items():
                self._asking.controls[name].value = value

    def _uploaded(self, files: Any) -> None:
        if files:
            with self._owner.controls.quietly():
                self.button.value = ()
            self._asking.offer([])  # so that no answer about the last file is left
            self._upload = _Upload(bytes(files[0]["content"]), files[0]["name"])
            self._adopt(self._upload.read)

    def _answer(self, name: str, given: Any) -> None:
        upload, curve = self._upload, self._owner.experiment.curve
        if upload and name == "parameters":
            answers = typed_parameters(given)
        elif upload and upload.kind == "table":
            answers = upload.answers | understood(name, given)
        else:
            usual = {"kind": curve.kind, "advance": "positive", "scale": 1.0}
            changes = {
                key: usual.get(key) if value is None else value for key, value in understood(name, given).items()
            }
            self._owner.experiment.curve = reinterpreted(curve, **changes)
            return
        self._upload = replace(upload, answers=answers, gave=None)
        self._adopt(self._upload.read)


def understood(name: str, given: Any) -> dict[str, Any]:
    """The options of a table that follow from the value of one control."""
    if name == "period":
        return typed_period(given)
    if name in ("scale", "smoothing", "threshold"):
        return {name: typed_number(name, given)}
    return {name: given.strip() if name == "stimulus_unit" else None if given == "" else given}


def typed_period(text: str) -> dict[str, Any]:
    """The period and the unit of time in a text such as '25 ms'."""
    number, unit = re.split(r"(?=[^\W\d]*$)", text.strip(), maxsplit=1)
    if unit and not titled_time_unit(unit):
        raise AmhfError(
            f"Write the period as a number and its unit, such as 25 ms. The units are {', '.join(SECONDS)}."
        )
    return {"period": typed_number("period", number), "time_unit": titled_time_unit(unit)}


def take_up(owner: ExperimentWidget, settings: dict[str, Any], warnings: list[str]) -> None:
    """Change the experiment, and say which of the user's limits go with the old oscillator."""
    before = owner.experiment.values()
    if "views" in settings:
        owner._toolbar.undoably("opening", lambda: owner.experiment.update(**settings), views=True)  # noqa: SLF001
        return
    owner.experiment.update(**settings)
    gone = [word for name, word in _LIMITS.items() if before[name] and getattr(owner.experiment, name) is None]
    cleared = f"This oscillator has scales of its own, so these settings of yours are cleared: {', '.join(gone)}."
    owner.remark(*warnings, *[cleared] * bool(gone))


def tried(read: Callable[[], dict[str, Any]]) -> tuple[dict[str, Any], list[str]]:
    """The settings that `read` gives, and its warnings. A model is refused unless it oscillates."""
    with collecting_warnings() as warnings:
        settings = read()
    if settings.keys() != {"model"}:
        return settings, []  # a curve carries its own warnings
    try:
        reduction = reduce(settings["model"])
    except AmhfError as error:  # a warning about the file may explain the failure
        raise type(error)("\n".join([str(error), *warnings])) from None
    with contextlib.suppress(ModelError):  # another variable may work, and the notes will say so
        optimal_envelope(reduction.effective_prc, 0.5)  # compiles in the background what scaling will need
    return settings, warnings
