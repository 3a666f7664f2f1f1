"""Choosing the oscillator: from the gallery, by typing, or from a file."""

import asyncio
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from .._support import checks as check
from .._support.checks import SECONDS
from ..errors import ModelError
from ..figures import theme
from ..figures.plot import Axis, Line, phase_axis
from ..figures.results import SYMBOLS
from ..figures.shapes import plot_phases
from ..figures.summaries import assumptions
from ..models.model import Model, dynamics_of
from ..models.text import from_text, to_text
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import Reduction
from ..waveforms.curve import PeriodicCurve
from ..waveforms.measured import MeasuredCurve
from .core import layout, stock
from .core.base import ExperimentWidget
from .core.controls import ParameterSliders, set_options
from .core.formatting import Units, with_unit
from .core.jobs import running_loop
from .core.settings import NO_PERIOD, OSCILLATOR, Settings
from .core.traits import Setting
from .experiment import OF_THE_OSCILLATOR, origin
from .file_opener import FileOpener, GalleryList, take_up, tried
from .phase_response import main_prc, oscillator, oscillator_notes, prc_series
from .plots.panel import Panel

_NO_EQUATIONS = "# A curve has no equations.\n# Type some here, pick from the gallery, or press Undo.\n"
_MOST_STEPS, _DRAG_SECONDS = 100, 0.5


class ModelWidget(ExperimentWidget):
    """Sets the experiment's oscillator from the gallery, from typed equations, or from a file.

    A new model takes over only once it is known to oscillate. `result` is the `Reduction`, or the curve itself if the
    experiment has a measured one.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    draft
        Text in the editor that is not in use yet, or None.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.ModelWidget().result.model.name
    'FitzHugh–Nagumo'
    """

    title = "The oscillator"
    _about = "Every other tab follows this one. Pick another from the gallery, type equations, or open a file."

    draft = Setting(None, check.instance, str)

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._gallery = GalleryList(self, "gallery", self._adopt)
        hint = "The stimulus is added to the rate of this variable, or to the value of this parameter"
        self._stimulated = stock.Dropdown(description="stimulate", tooltip=hint)
        units = [("none", ""), *((unit, unit) for unit in SECONDS)]
        self._unit = stock.Dropdown(description="time unit", tooltip="What one unit of time is", options=units)
        self._preset = stock.Dropdown(description="preset", tooltip="A named set of values from the file")
        self._editor = stock.Textarea(
            rows=18,
            placeholder="dx/dt = y\ndy/dt = mu*(1 - x^2)*y - x\nmu = 1\nx(0) = 2",
            tooltip="The equations, one statement a line: dx/dt = …, a = 1, x(0) = 2, f(x) = …",
            classes=["amhf-code"],
        )
        self._opener = opener = FileOpener(self, self._adopt)
        self._undo = make.button("Undo", "Take back the last change to the oscillator", self._go_back)
        self._earlier: list[tuple[str | None, dict[str, Any]]] = []
        self._drag: asyncio.TimerHandle | None = None
        self._editor.observe(lambda change: setattr(self, "draft", _unless(change.new, self._text())), "value")
        self.watch(self, "draft", self._show_text)
        make.on_edit(self._stimulated, lambda name: self._change(lambda model: model.replace(stimulated=name)))
        detuning = make.detuning(lambda name: self._change(lambda model: model.replace(detuning=name)))
        make.on_edit(self._unit, lambda unit: self._change(lambda model: model.replace(time_unit=unit)))
        make.on_edit(self._preset, lambda name: self._change(lambda model: model.with_preset(name)))
        self._latest = self.experiment.values()
        self.watch(self.experiment, self._latest, self._remember)
        self.watch(self.experiment, (*OSCILLATOR, "text"), self._follow)
        self._follow()
        self._trace, self._effective = Panel(1, 160), Panel(1, 160, under=True)
        use = make.button(
            "Use these equations", "Read the text above, and make it the oscillator if it oscillates", self._use_text
        )
        use.button_style = "primary"
        discard = make.button(
            "Discard it", "Show the equations that are in use; Undo brings this text back", self._discard
        )
        unused = layout.row(stock.HTML("This text is not in use yet."), discard, name="amhf-draft")
        text = stock.VBox(
            [self._editor, unused, layout.row(use, opener.button, self._undo, opener.label)],
            classes=["amhf-column"],
        )
        return (
            *(self._gallery.dropdown, self._stimulated, self._preset),
            layout.More(detuning, self._unit),
            opener.questions,
            layout.row(text, layout.column(self._trace, self._effective), name="amhf-halves"),
            ParameterSliders(self),
        )

    def compute(self, settings: Settings) -> Reduction | PeriodicCurve:
        return oscillator(settings)

    def draw(self, result: Reduction | PeriodicCurve, settings: Settings) -> str:
        if isinstance(result, PeriodicCurve):
            self._trace.hide()
            self._effective.show(
                f"{result.kind.capitalize()} PRC", phase_axis(), SYMBOLS[result.kind], *prc_series(result, result)
            )
            name, measured = escape(getattr(result, "name", "")), isinstance(result, MeasuredCurve)
            asked = (
                f" {assumptions(result)} <b>Is that right?</b> Answer above."
                if isinstance(result, MeasuredCurve)
                else ""
            )
            return (
                f"The {'measured ' * measured}curve <b>{name}</b> stands in for a model: the theory works, but nothing "
                f"is simulated.{asked}"
            )
        try:
            z = main_prc(result)
            self._effective.show(f"{z.kind.capitalize()} PRC", phase_axis(), SYMBOLS[z.kind], *prc_series(z, None))
        except ModelError:  # `notes` says why
            self._effective.hide()
        model, phases = result.model, plot_phases(cycle_of(result).knots)
        trace = Line(
            phases / result.frequency,
            result.cycle(phases)[:, dynamics_of(model).stimulated],
            theme.STATE,
            "limit cycle",
            in_legend=False,
        )
        time = Axis(settings.timed("time"), (0.0, result.period))
        self._trace.show("One period", time, settings.label(model.observed), trace)
        source = f" <span class='amhf-quiet'>Source: {escape(model.source)}</span>" if model.source else ""
        period = with_unit(result.period, settings.time_unit, 7) + Units.of(settings.time_unit).beside(result.frequency)
        onward = f" To stimulate {escape(model.stimulated)}, use the Drive tab." * (
            model.stimulated in model.parameters
        )
        return f"<b>{escape(model.name or 'Your model')}</b> oscillates with period {period}.{onward}{source}"

    def notes(self, result: Reduction | PeriodicCurve, settings: Settings) -> Iterable[str]:
        return [*oscillator_notes(settings), *[NO_PERIOD] * settings.lacks_period]

    def _use_text(self) -> None:
        text, model = self._editor.value, self.experiment.model
        self._adopt(lambda: {"model": _edited(model, text)}, typed=text)

    def _change(self, change: Callable[[Model], Model]) -> None:
        model = self.experiment.model
        self._adopt(lambda: {"model": change(model)}, adjusts=True)

    def _adopt(self, read: Callable[[], dict[str, Any]], typed: str | None = None, adjusts: bool = False) -> None:
        """Read and try new settings in the background, and take them only if they work."""
        at_first = self.draft

        def take(outcome: tuple[dict[str, Any], list[str]]) -> None:
            (settings, warnings), draft, steps = outcome, self.draft, self._earlier
            if not adjusts:
                text = typed and _unless(typed, to_text(settings["model"]))
                settings = {"text": text} | settings
            self._drag = None
            take_up(self, settings, warnings)
            if adjusts or draft != at_first:  # what was typed in the meantime stays
                self.draft = draft
            elif "views" not in settings:
                if draft is not None and typed is None and self._earlier is steps:  # the oscillator is the same
                    self._keep({})
                self.draft = None

        self.attempt_in_background(lambda: tried(read), take, self._follow)

    def _remember(self) -> None:
        """Keep what a change to the oscillator replaces, for Undo. The values along one drag make one step."""
        before, now = self._latest, self.experiment.values()
        self._latest = now
        changed = {name for name in now if now[name] != before[name]}
        if changed.isdisjoint({*OSCILLATOR, "text"}):
            return
        is_new = origin(before["model"], before["curve"]) != origin(now["model"], now["curve"])
        is_slid = not is_new and before["model"].parameters != now["model"].parameters
        if is_slid and self._drag:
            self._drag.cancel()
        else:
            self._keep({name: before[name] for name in changed | (OF_THE_OSCILLATOR if is_new else {*OSCILLATOR})})
        if is_slid and (loop := running_loop()):
            self._drag = loop.call_later(_DRAG_SECONDS, setattr, self, "_drag", None)
        if _source(before) != _source(now):
            self.draft = None

    def _keep(self, settings: dict[str, Any]) -> None:
        self._earlier, self._drag = [*self._earlier[1 - _MOST_STEPS :], (self.draft, settings)], None
        self._undo.disabled = False

    def _go_back(self) -> None:
        if self._opener.is_waiting:
            self._opener.dismiss()
        else:
            *earlier, (draft, settings) = self._earlier
            draft = self.draft if draft is None else draft
            self.experiment.update(**settings)
            self._earlier, self._drag, self.draft = earlier, None, draft
        self._follow()

    def _discard(self) -> None:
        self._keep({})
        self.draft = None

    def _text(self) -> str:
        """The text of the oscillator in use."""
        experiment = self.experiment
        return (experiment.text or to_text(experiment.model)) if experiment.curve is None else _NO_EQUATIONS

    def _show_text(self) -> None:
        self._editor.value = self._text() if self.draft is None else self.draft
        (self.remove_class if self.draft is None else self.add_class)("amhf-drafting")

    def _follow(self) -> None:
        model, has_model = self.experiment.model, self.experiment.curve is None
        self._gallery.show()
        self._opener.show()
        self._show_text()
        with self.controls.quietly():
            inputs = [
                (name + " (parameter)" * (name in model.parameters), name)
                for name in (*model.variables, *model.parameters)
            ]
            set_options(self._stimulated, inputs, model.stimulated)
            set_options(self._preset, ["", *model.presets], "")
            self._unit.value, self._undo.disabled = model.time_unit, not (self._earlier or self._opener.is_waiting)
            self._stimulated.disabled = self._unit.disabled = not has_model
            self._preset.layout.display = None if model.presets and has_model else "none"


def _source(values: dict[str, Any]) -> Any:
    """What stays the same while an oscillator is only adjusted."""
    model = values["model"]
    return values["curve"], model.name, model.equations, model.definitions, model.initial


def _unless(text: str, usual: str) -> str | None:
    return None if text == usual else text


def _edited(model: Model, text: str) -> Model:
    """The model in `text`. If it has the variables of `model`, it keeps its sliders' ranges and its presets."""
    new = from_text(text)
    if new.variables != model.variables:
        return new
    same = (new.equations, new.definitions) == (model.equations, model.definitions)
    names = {*new.variables, *new.parameters}
    return new.replace(
        units={name: "" for name, unit in model.units.items() if name in names and not unit} | dict(new.units),
        ranges={name: bounds for name, bounds in model.ranges.items() if name in names},
        presets={key: values for key, values in model.presets.items() if names >= values.keys()},
        **{name: getattr(model, name) for name in ("name", "source", "ignore_case") if same},
    )
