"""Choosing the oscillator: from the gallery, by typing, or from a file."""

import contextlib
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from .._support.units import SECONDS
from ..errors import AmhfError, ModelError
from ..figures import theme
from ..figures.axes import Axis, phase_axis
from ..figures.results import SYMBOLS
from ..figures.series import Line, plot_phases
from ..figures.summaries import assumptions
from ..models.model import Model
from ..models.text import from_text, to_text, updated_text
from ..reduction.phase_reduction import Reduction
from ..waveforms.curve import PeriodicCurve
from ..waveforms.measured import MeasuredCurve
from .core import layout, unstyled, uploads
from .core.base import ExperimentWidget
from .core.controls import set_options
from .core.formatting import sig_figs
from .core.parameters import ParameterSliders
from .core.settings import NO_PERIOD, OSCILLATOR, Settings
from .file_opener import FileOpener, tried
from .gallery_list import GalleryList
from .phase_response import oscillator, oscillator_notes, prc_series
from .plots.panel import Panel

_NO_EQUATIONS = "# A curve has no equations.\n# Type some here, pick from the gallery, or press Undo.\n"


class ModelWidget(ExperimentWidget[Settings]):
    """Sets the experiment's oscillator from the gallery, from typed equations, or from a file.

    A new model takes over only once it is known to oscillate. `result` is the `Reduction`, or the curve itself if the
    experiment has a measured one.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.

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
    depends_on = OSCILLATOR

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._gallery = GalleryList(self, "gallery", self._adopt)
        self._stimulated = unstyled.Dropdown(description="stimulate", tooltip="The variable that the stimulus drives")
        units = [("none", ""), *((unit, unit) for unit in SECONDS)]
        self._unit = unstyled.Dropdown(description="time unit", tooltip="What one unit of time is", options=units)
        self._preset = unstyled.Dropdown(description="preset", tooltip="A named set of values from the file")
        self._editor = unstyled.Textarea(
            rows=18,
            placeholder="dx/dt = y\ndy/dt = mu*(1 - x^2)*y - x\nmu = 1\nx(0) = 2",
            tooltip="The equations, one statement a line: dx/dt = …, a = 1, x(0) = 2, f(x) = …",
            _dom_classes=["amhf-code"],
        )
        self._opener = opener = FileOpener(self, self._adopt)
        self._undo = make.button("Undo", "Back to the last oscillator and text", self._go_back)
        self._earlier: list[tuple[str, dict[str, Any]]] = []
        self._clean = ""  # the editor's text, as long as the user has not changed it
        self._source = _source(self.experiment.values())  # of the oscillator that the editor's text belongs to
        make.on_edit(self._stimulated, lambda name: self._change(lambda model: model.replace(stimulated=name)))
        detuning = make.detuning(lambda name: self._change(lambda model: model.replace(detuning=name)))
        make.on_edit(self._unit, lambda unit: self._change(lambda model: model.replace(time_unit=unit)))
        make.on_edit(self._preset, lambda name: self._change(lambda model: model.with_preset(name)))
        self._latest = self.experiment.values()
        self.watch(self.experiment, self._latest, self._remember)
        self.watch(self.experiment, OSCILLATOR, self._follow)
        self._follow()
        self._trace, self._effective = Panel(1, 160), Panel(1, 160, under=True)
        use = make.button(
            "Use these equations", "Read the text above, and make it the oscillator if it oscillates", self._use_text
        )
        use.button_style = "primary"
        text = unstyled.VBox([self._editor, layout.row(use, opener.button, self._undo), opener.options])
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
            self._effective.show("Effective PRC", phase_axis(), "z_eff", *prc_series(settings.z, None))
        except ModelError:  # `notes` says why
            self._effective.hide()
        model, phases = result.model, plot_phases(result.limit_cycle.knots)
        trace = Line(
            phases / result.frequency,
            result.cycle(phases)[:, model.dynamics.stimulated],
            theme.STATE,
            "limit cycle",
            in_legend=False,
        )
        time = Axis(settings.timed("time"), (0.0, result.period))
        self._trace.show("One period", time, settings.label(model.stimulated), trace)
        source = f" <span class='amhf-quiet'>Source: {escape(model.source)}</span>" if model.source else ""
        period = f"{sig_figs(result.period, 7)} {settings.time_unit}".strip()
        return f"<b>{escape(model.name or 'Your model')}</b> oscillates with period {period}.{source}"

    def notes(self, result: Reduction | PeriodicCurve, settings: Settings) -> Iterable[str]:
        return [*oscillator_notes(settings), *[NO_PERIOD] * settings.lacks_period]

    def _use_text(self) -> None:
        text, model = self._editor.value, self.experiment.model
        self._adopt(lambda: {"model": uploads.edited(model, text)}, text)

    def _change(self, change: Callable[[Model], Model]) -> None:
        model = self.experiment.model
        self._adopt(lambda: {"model": change(model)}, keep_text=True)

    def _adopt(self, read: Callable[[], dict[str, Any]], typed: str | None = None, keep_text: bool = False) -> None:
        """Read and try new settings in the background, and take them only if they work."""
        shown = self._editor.value

        def take(outcome: tuple[dict[str, Any], list[str]]) -> None:
            if typed is not None:
                self._clean = shown
            if typed is not None or keep_text or self._editor.value != shown:
                self._source = _source({"model": self.experiment.model, "curve": None} | outcome[0])
            else:
                self._source = None  # so that picking the same oscillator again also brings back its text
            self.experiment.update(**outcome[0])
            self.remark(*outcome[1])

        self.attempt_in_background(lambda: tried(read), take, self._follow)

    def _remember(self) -> None:
        """Save the settings and text that a new oscillator replaces, for Undo. A change of parameters is not saved."""
        before, self._latest = self._latest, self.experiment.values()
        if _kind(before) != _kind(self._latest):
            self._earlier = [*self._earlier[-19:], (self._editor.value, before)]

    def _go_back(self) -> None:
        text, self._latest = self._earlier.pop()
        self.experiment.update(**self._latest)
        self._editor.value = text
        self._follow()

    def _follow(self) -> None:
        model, has_model = self.experiment.model, self.experiment.curve is None
        self._gallery.show()
        with self.controls.quietly():
            set_options(self._stimulated, model.variables, model.stimulated)
            set_options(self._preset, ["", *model.presets], "")
            self._unit.value, self._undo.disabled = model.time_unit, not self._earlier
            self._stimulated.disabled = self._unit.disabled = not has_model
            self._preset.layout.display = None if model.presets and has_model else "none"
            before, self._source = self._source, _source(self.experiment.values())
            if before != self._source or self._editor.value == self._clean:
                if self._editor.value not in (self._clean, *(text for text, _ in self._earlier[-1:])):
                    self._earlier.append((self._editor.value, self.experiment.values()))
                    self._undo.disabled = False
                kept = self._clean if before == self._source else ""
                self._editor.value = self._clean = _text_for(model, kept) if has_model else _NO_EQUATIONS


def _source(values: dict[str, Any]) -> Any:
    """What stays the same while an oscillator is only adjusted."""
    model = values["model"]
    return values["curve"], model.name, model.equations, model.definitions, model.initial


def _kind(values: dict[str, Any]) -> tuple[Any, ...]:
    return _source(values), values["model"].stimulated


def _text_for(model: Model, present: str) -> str:
    """The present text if it can be made to describe the model, since it may hold the user's comments."""
    with contextlib.suppress(AmhfError):
        if to_text(from_text(text := updated_text(present, model)).replace(name=model.name)) == to_text(model):
            return text
    return to_text(model)
