"""The base of every widget: it keeps a figure up to date with its settings."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar

import ipywidgets as widgets

from ..._support import checks as check
from ..._support.atomic import write_atomically
from ...errors import AmhfError
from ...figures import static
from ...figures.plot import Plot
from ...files import experiments
from ..experiment import Experiment
from ..plots.table import table
from . import frame, layout, lean, script, uploads
from .browser import Browser, failure_notice
from .controls import Controls
from .display import Displayed
from .jobs import Errand
from .lifetime import Watching
from .refresh import Refresher
from .settings import NO_PERIOD, Settings
from .toolbar import Toolbar

_PICTURES = ("png", "svg", "pdf")
_DOWNLOADS = {
    "png": ("PNG", "The figure, for slides"),
    "svg": ("SVG", "The figure, to edit"),
    "pdf": ("PDF", "The figure, for print"),
    "csv": ("CSV", "The plotted data"),
    "py": ("Python", "Code that reproduces this view"),
    "json": ("Experiment", "Every setting, to open in the model widget"),
}


def experiment_for(widget: widgets.Widget, experiment: Experiment | None, options: dict[str, Any]) -> Experiment:
    """The given experiment or a new one, having taken from `options` those that are no traits of the widget."""
    hint = "Pass a model as Experiment(model=model)."
    experiment = Experiment() if experiment is None else check.instance("experiment", experiment, Experiment, hint)
    experiment.update(**{name: options.pop(name) for name in list(options) if not widget.has_trait(name)})
    return experiment


class ExperimentWidget(Displayed, Watching, widgets.VBox):
    """A figure that follows an `Experiment`.

    A subclass names the settings that it reads in `depends_on` and fills in `build`, `compute` and `draw`.
    The base runs `compute` in the background, and adds the legend, progress bar, messages and exports.

    Parameters
    ----------
    experiment
        The settings to follow. By default, new ones that are the paper's.
    **options
        Settings of the widget or of the experiment, and the usual arguments of a box, such as `layout`.
    """

    _dom_classes: tuple[str, ...]

    title: ClassVar[str] = ""
    about: ClassVar[str] = ""
    """What it shows and what to try, for the workbench, where no notebook explains it."""
    depends_on: ClassVar[tuple[str, ...]] = ()
    """Settings of the experiment, or traits of the widget, whose change calls for a new `compute`."""
    redraws_on: ClassVar[tuple[str, ...]] = ()
    """Traits of the widget whose change calls only for a new `draw`."""

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        for name in (*self.depends_on, *self.redraws_on):
            if not self.has_trait(name):
                check.choice("Each name in depends_on", name, Experiment.class_traits(setting=True))
        for name, trait in self.class_traits(setting=True).items():
            if name in options:  # refused before anything is changed or opened
                trait.validate(self, options[name])
        self.experiment = experiment_for(self, experiment, options)
        super().__init__(**options)
        self._refresher = Refresher(self._snapshot, self.compute, self._present, self._show_state)
        self._errand = Errand(self.attempt, self._show_state)
        self._refusal = self._remarks = self._notes = ""
        self.controls = Controls(self)
        self._assemble(list(self.build()))
        for name in self.depends_on:
            self.watch(self if self.has_trait(name) else self.experiment, name, self.refresh)
        for name in self.redraws_on:
            self.watch(self, name, self._refresher.redraw)
        self.refresh()

    # For subclasses to fill in.

    def build(self) -> Iterable[widgets.Widget]:
        """Make the controls and the `Panel`s, and return them."""
        raise NotImplementedError

    def compute(self, settings: Settings) -> Any:
        """The result for these settings. It runs on another thread, so it must touch no widget."""
        raise NotImplementedError

    def draw(self, result: Any, settings: Settings) -> str | None:
        """Show a result in the panels. It may return HTML to stand below them."""
        raise NotImplementedError

    def notes(self, result: Any, settings: Settings) -> Iterable[str]:
        """Reasons to doubt a result."""
        return getattr(result, "warnings", ())

    # For users.

    @property
    def result(self) -> Any:
        """The engine's result for the current settings, waiting for it if need be."""
        self._errand.wait()
        return self._refresher.wait()

    def savefig(self, path: str | os.PathLike[str], dpi: int = 300) -> Path:
        """Save the figure as PNG, SVG or PDF, by the suffix. No browser is needed."""
        kind = check.choice("The suffix of path", Path(path).suffix.lower().lstrip("."), _PICTURES)
        return write_atomically(path, self._export(kind, check.whole("dpi", dpi, 10, 2400)))

    def save_data(self, path: str | os.PathLike[str]) -> Path:
        """Save the plotted data as CSV, one point a row."""
        return write_atomically(path, self._export("csv"))

    def code(self) -> str:
        """Python that reproduces the current view."""
        kind = type(self)
        name = f"amhf.{kind.__name__}" if kind.__module__.startswith("amhf_widgets.") else kind.__name__
        own = {key: value for key in self._own_settings if (value := getattr(self, key)) != self.trait_defaults(key)}
        return script.script(name, self.experiment._unusual(), own)

    def reset(self) -> None:
        """Back to the paper, for this widget and all that share its experiment."""
        self.experiment.reset()
        self._restore_settings({}, {name: self.trait_defaults(name) for name in self._own_settings})

    def refresh(self) -> None:
        """Bring the figure up to date, in the background."""
        self._refusal = ""
        self._refresher.request()

    def close(self) -> None:
        """Stop any work, leave the experiment, and close every part."""
        if getattr(self, "comm", None) is None:
            return
        self._refresher.close()
        self._errand.cancel()
        super().close()

    # For subclasses to call.

    def attempt(self, action: Callable[[], Any]) -> bool:
        """Run a user's action. An error from a callback would reach nobody, so it is shown in the widget."""
        self._refusal = self._remarks = ""
        try:
            action()
        except Exception as error:
            self._refusal = frame.plain_words(error)
        self._show_state()
        return not self._refusal

    def attempt_in_background(
        self, work: Callable[[], Any], then: Callable[[Any], Any], finish: Callable[[], Any] = lambda: None
    ) -> None:
        """`attempt` for slow work, with the progress bar and Cancel. `then` gets what it returns.

        `finish` is called afterwards, or on a failure or Cancel, unless newer work has taken over.
        """
        self._errand.start(work, then, finish)

    def remark(self, *messages: str) -> None:
        """Show warnings about an action, until the next one."""
        self._remarks = "".join(map(frame.note_html, messages))

    def download(self, name: str, content: bytes) -> None:
        """Hand a file to the browser."""
        self._browser.download(name, content)

    # The frame.

    def _assemble(self, built: list[Any]) -> None:
        self._messages, self._summary = lean.HTML(_dom_classes=["amhf-messages"]), frame.summary()
        body = layout.body(built, self._messages, self._summary)
        parts = list(layout.nested(body))
        self._contents = layout.Contents(parts)
        self.panels = self._contents.panels
        self._browser = Browser(self, parts, _DOWNLOADS, self._heard_from_page)
        self._toolbar = Toolbar(self, any(isinstance(part, layout.More) for part in parts), self._cancel, self._browser)
        self.children = [self._toolbar.row, *failure_notice(), *body]
        self.add_class("amhf")

    def _set_in_sight(self, visible: bool) -> None:
        """A widget in a hidden tab does no work and keeps no figure."""
        self._refresher.set_visible(visible)
        self._contents.set_visible(visible)

    def _heard_from_page(self, event: dict[str, Any]) -> None:
        if "panel" in event:
            self.attempt(lambda: next(p for p in self.panels if p.model_id == event["panel"]).handle(event))
            self._refresher.touch()
        elif "download" in event:
            self.attempt(lambda: self._download_as(event["download"]))
        else:
            self.attempt(lambda: uploads.refuse(event["name"], event["size"]))

    def _settings_now(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The experiment's settings, and the widget's own."""
        return self.experiment.values(), {name: getattr(self, name) for name in self._own_settings}

    def _restore_settings(self, shared: dict[str, Any], own: dict[str, Any]) -> None:
        self.experiment.update(**shared)  # first, since a change in it may set some of the widget's own traits
        with self.hold_trait_notifications():
            for name, value in own.items():
                setattr(self, name, value)
        for panel in self.panels:
            panel.zoom()
        self.refresh()

    def _cancel(self) -> None:
        self._errand.finish()
        self._refresher.cancel()

    @property
    def _own_settings(self) -> list[str]:
        named = (name for name in (*self.depends_on, *self.redraws_on) if self.has_trait(name))
        return list(dict.fromkeys([*named, *self.traits(setting=True)]))

    def _download_as(self, kind: str) -> None:
        if kind == "json":
            self.download("experiment.json", experiments.encode(self.experiment.values()))
        elif kind == "py" or self._refresher.is_current:
            self.download(f"{type(self).__name__.removesuffix('Widget')}.{kind}", self._export(kind))
        else:
            raise AmhfError("The figure is out of date. Download it once it has been computed.")

    def _export(self, kind: str, dpi: int = 300) -> bytes:
        if kind == "py":
            return self.code().encode()
        self.result  # noqa: B018 (waits for the figure)
        return table(self._plots()) if kind == "csv" else static.picture(self._plots(), kind, dpi)

    def _plots(self) -> list[Plot]:
        return self._contents.plots()

    def _snapshot(self) -> Settings:
        shared, own = self._settings_now()
        return Settings(shared | own, self.experiment._memo)

    def _present(self, result: Any, settings: Settings) -> None:
        self._summary.value = self.draw(result, settings) or ""
        self._contents.refresh_legends()
        assumed = [NO_PERIOD] if settings.lacks_period and "amplitude" in self.depends_on else []
        assumed += getattr(settings.curve, "warnings", ()) if "curve" in self.depends_on else ()
        self._notes = "".join(map(frame.note_html, dict.fromkeys([*assumed, *self.notes(result, settings)])))

    def _show_state(self) -> None:
        if self.comm is None:
            return
        state = self._refresher
        running = state.is_busy or self._errand.is_busy
        failure = frame.plain_words(state.error) if state.error and not (running or state.stopped) else ""
        messages = [frame.note_html(text, error=True) for text in dict.fromkeys([self._refusal, failure]) if text]
        if state.stopped:
            messages.append(frame.note_html("Cancelled, so the figure is out of date."))
        self._messages.value = "".join(messages) + self._remarks + ("" if state.error or state.stopped else self._notes)
        self._toolbar.progress.value = self._errand.progress or state.progress
        self._toolbar.flag(running=running, stale=not state.is_current, stopped=state.stopped)

    def _in_view(self) -> "ExperimentWidget":
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.experiment!r})"
