"""The base class of every widget. It computes a figure in the background, frames it, and exports it."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar

import ipywidgets as widgets

from ..._support import checks as check
from ..._support.atomic import write_atomically
from ..._support.vocabulary import vocabulary
from ...errors import AmhfError
from ...figures import static
from ...files import experiments
from ..experiment import Experiment, experiment_for
from ..plots.panel import handle_pointer
from . import exports, formatting, layout, stock
from .controls import Controls
from .jobs import BackgroundAction, Refresher
from .notebook import Displayed
from .settings import NO_PERIOD, OSCILLATOR, Settings, warnings_of
from .toolbar import Browser, Toolbar, failure_notice, refuse_upload
from .views import View, check_setting

_MOST_NOTES = 3


class ExperimentWidget(Displayed, widgets.VBox):
    """A figure that follows an `Experiment`. Subclass it to make a widget of your own.

    A subclass fills in `build`, `compute` and `draw`. The base class runs them again whenever a setting that they read
    changes, with `compute` in the background. It adds the legend, the progress bar, messages and exports.

    Parameters
    ----------
    experiment
        The settings to follow. By default the widget makes new ones, which are the paper's.
    **options
        Settings of the widget or of the experiment, and the usual arguments of a box, such as `layout`.

    Raises
    ------
    AmhfError
        If an option or a name in `depends_on` is unknown, or a setting has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> from amhf_widgets.widgets import ExperimentWidget
    >>> class GainWidget(ExperimentWidget):
    ...     def build(self): return [self.controls.power()]
    ...     def compute(self, settings): return settings.optimum.gain
    ...     def draw(self, result, settings): return f"The gain is {result:.3g}."
    >>> round(GainWidget(amhf.Experiment(power=0.4)).result, 2)
    4.37
    """

    title: ClassVar[str] = ""
    _about: ClassVar[str] = ""
    """What the widget shows and what to try. The workbench shows this, since no notebook explains it there."""
    depends_on: ClassVar[tuple[str, ...]] = ()
    """Settings to follow even though `compute` and `draw` do not read them from their `settings`."""

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        if isinstance(self.depends_on, str):
            raise AmhfError(f"depends_on must be a tuple of names. Write ({self.depends_on!r},), with the comma.")
        names = {*self.depends_on, *getattr(self, "redraws_on", ())}
        for name in names:
            check_setting(self, "Each name in depends_on", name)
        self.experiment = experiment_for(self, experiment, options)
        super().__init__(classes=["amhf"], **options)
        self._own_view = view = View(self, self.experiment, names)
        refusals = view.take_settings(saved := view.saved_view(), given=options)
        self._refresher = Refresher(view.snapshot, self.compute, self._present, self._show_state, self._batch_messages)
        self._refresher.read_to_compute |= names
        self._background_action = BackgroundAction(self.attempt, self._show_state)
        self._messages, self._summary_box = formatting.Messages(), formatting.summary()
        self.controls = Controls(self)
        self._arrange_parts(self.build())
        view.take_zooms(saved)
        self._messages.remarks = [*self._messages.remarks, *refusals]
        self._follow_settings()
        self.refresh()

    def build(self) -> Iterable[widgets.Widget]:
        """Make the controls and the panels, and return them in order. A subclass fills this in."""
        raise NotImplementedError(f"{type(self).__name__} needs a method called build.")

    def compute(self, settings: Settings) -> Any:
        """Compute the result. A subclass fills this in. It runs on another thread, so it must touch no widget.

        Parameters
        ----------
        settings
            The `Settings` at the moment of the request.

        Returns
        -------
        object
            The widget's `result`. An `AmhfError` that is raised instead is shown in the widget.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method called compute.")

    def draw(self, result: Any, settings: Settings) -> str | None:
        """Show a result in the panels. A subclass fills this in.

        Parameters
        ----------
        result, settings
            What `compute` returned, and what it was given.

        Returns
        -------
        str or None
            HTML to stand below the panels. Escape any text of the user's in it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method called draw.")

    def notes(self, result: Any, settings: Settings) -> Iterable[str]:
        """List the warnings to show with a result.

        Parameters
        ----------
        result, settings
            What `compute` returned, and what it was given.

        Returns
        -------
        iterable of str
            Plain text. By default these are the result's own `warnings`, and those that `compute` gave rise to.
        """
        found = warnings_of(settings)
        if len(found) > _MOST_NOTES + 1:  # a loop over a setting can give one for each value
            found[_MOST_NOTES:] = [f"The computation gave {len(found) - _MOST_NOTES} more warnings."]
        return [*getattr(result, "warnings", ()), *found]

    @property
    def result(self) -> Any:
        """The result for the current settings. It waits if need be, and raises the error that the widget shows."""
        self._bring_back()
        self._background_action.wait()
        return self._refresher.wait()

    def savefig(self, path: str | os.PathLike[str], dpi: int = 300) -> Path:
        """Save the panels in view, 7 inches wide. No browser is needed.

        Parameters
        ----------
        path
            The file to write. Its suffix chooses PNG, SVG or PDF.
        dpi
            Dots per inch, from 10 to 2400.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        AmhfError
            If the suffix is another, the file cannot be written, or the settings have no result.
        """
        suffix = check.choice("The suffix of path", Path(path).suffix.lower().lstrip("."), ("png", "svg", "pdf"))
        return write_atomically(path, self._rendered(suffix, check.whole("dpi", dpi, 10, 2400)))

    def save_data(self, path: str | os.PathLike[str]) -> Path:
        """Save the data of every labelled series in view as CSV, one point a row.

        Parameters
        ----------
        path
            The file to write.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        AmhfError
            If the file cannot be written, or the settings have no result.
        """
        return write_atomically(path, self._rendered("csv"))

    def code(self) -> str:
        """Return Python code that reproduces the current view."""
        return exports.script(type(self), self._own_view)

    def reset(self) -> None:
        """Go back to the model and settings that the widget was made with, as the Reset button does."""
        self._toolbar.reset()

    def refresh(self) -> None:
        """Bring the figure up to date, in the background."""
        self._messages.refusal = ""
        self._refresher.request()

    def close(self) -> None:
        """Stop any work, stop following the experiment, and close every part."""
        if hasattr(self, "_live_figure"):  # the constructor may have failed
            self._refresher.close()
            self._background_action.cancel()
        super().close()

    def attempt(self, action: Callable[[], Any]) -> bool:
        """Run a user's action, and show its error in the widget, since an error in a callback would reach nobody.

        Parameters
        ----------
        action
            A function of no arguments.

        Returns
        -------
        bool
            Whether the action succeeded.
        """
        succeeded = self._messages.attempt(action)
        self._show_state()
        return succeeded

    def attempt_in_background(
        self, work: Callable[[], Any], then: Callable[[Any], Any], finish: Callable[[], Any] = lambda: None
    ) -> None:
        """Like `attempt`, but for slow work, which gets the progress bar and Cancel.

        Parameters
        ----------
        work
            A function of no arguments. It runs on another thread, so it must touch no widget.
        then
            Called with what `work` returns.
        finish
            Called last, also after a failure or Cancel, unless newer work has taken over.
        """
        self._background_action.start(work, then, finish)

    def remark(self, *messages: str) -> None:
        """Show warnings about an action, until the next action.

        Parameters
        ----------
        *messages
            Plain text, each for a box of its own.
        """
        self._messages.remarks = messages

    def download(self, name: str, content: bytes) -> None:
        """Have the browser save a file in the user's download folder.

        Parameters
        ----------
        name, content
            The file's name and its bytes.
        """
        self.send({"download": name}, buffers=[content])  # browser.js listens for this

    def _arrange_parts(self, built: Iterable[widgets.Widget]) -> None:
        """Arrange the controls and panels, with the toolbar and the messages around them."""
        if not isinstance(built, Iterable):
            raise AmhfError("build must return the controls and panels in a tuple or a list, even if there is one.")
        body = layout.body(built, self._messages.box, self._summary_box)
        parts = list(stock.nested(body))
        self._live_figure = layout.LiveFigure(self.title, parts, self._refresher)
        self.panels = self._own_view.panels = self._live_figure.panels
        more = [part for part in parts if isinstance(part, layout.More)]
        menu = Browser(self.model_id, parts, self._hear_page)
        self._toolbar = Toolbar(self, self._own_view, self._about, self._cancel_work, more, menu)
        self.children = [self._toolbar.row, *failure_notice(), *body]

    def _follow_settings(self) -> None:
        """From now on, keep the figure and the experiment's copy of the view up to date."""
        view, experiment = self._own_view, self.experiment
        self.watch(self, view.own, view.note_view)
        self.watch(experiment, OSCILLATOR, view.note_view)
        self.watch(experiment, "views", self._open_view)
        for panel in self.panels:
            self.watch(panel, "zoomed", view.note_view)
        view.note_view()
        for holder, names in ((experiment, experiment.values()), (self, view.own)):
            for name in names:
                self.watch(holder, name, functools.partial(self._refresh_if_read, name))

    def _refresh_if_read(self, name: str) -> None:
        refresher = self._refresher
        if not refresher.is_outdated_by(name):
            return
        if self.has_trait(name) and name not in refresher.read_to_compute and refresher.is_current:
            refresher.redraw(**{name: getattr(self, name)})
        else:
            self.refresh()

    def _open_view(self) -> None:
        """Take up the view in a file that the experiment has opened."""
        saved = self._own_view.saved_view(or_shown=True)
        self._own_view.restore({}, self._own_view.own_defaults())
        self._messages.remarks = self._own_view.take_settings(saved)
        self._own_view.take_zooms(saved)
        self.refresh()

    def _batch_messages(self) -> contextlib.AbstractContextManager[None]:
        """Only our script can unpack a batch, and a view that has been reported shows that it runs."""
        return stock.batch(self) if self._page_views else contextlib.nullcontext()

    @vocabulary(formatting.CONTROL_NAMES)
    def _present(self, result: Any, settings: Settings) -> None:
        self._summary_box.value = self.draw(result, settings) or ""
        self._live_figure.refresh_legends()
        read = self._refresher.read
        assumed = [NO_PERIOD] if "amplitude" in read and settings.lacks_period else []
        assumed += getattr(settings.curve, "warnings", ()) if "curve" in read else ()
        self._messages.notes = [*assumed, *self.notes(result, settings)]

    def _draw_early(self, draw: Callable[[Any, Settings], Any], part: Any, settings: Settings) -> None:
        """Called from `compute`, to show a part of the result while the rest is computed."""

        def present() -> None:
            draw(part, settings)
            self._live_figure.refresh_legends()

        self._refresher.draw_early(present)

    def _show_state(self) -> None:
        """Bring the messages, the progress bar and the buttons up to date."""
        with (refresher := self._refresher).lock:
            job = self._background_action.job or refresher.job
            running = refresher.is_busy or self._background_action.job is not None
            self._messages.show(refresher.error, running, refresher.stopped)
            self._toolbar.progress.value = job.progress if job else 0.0
            self._toolbar.flag(running=running, stale=not refresher.is_current, stopped=refresher.stopped)

    def _cancel_work(self) -> None:
        self._background_action.finish()
        self._refresher.cancel()

    def _hear_page(self, event: dict[str, Any]) -> None:
        if "view" in event:
            self._count_view(event["view"], event["shown"])
        else:
            self.attempt(lambda: self._act_on(event))

    def _act_on(self, event: dict[str, Any]) -> None:
        if "panel" in event:
            handle_pointer(next(panel for panel in self.panels if panel.model_id == event["panel"]), event)
            self._refresher.note_use()
        elif "slider" in event:
            next(part for part in stock.nested(self.children) if part.model_id == event["slider"]).enter(event["text"])
        elif "comma" in event:
            raise AmhfError("That number had a comma, so it is not taken. Write it with none, such as 22.5 or 1000.")
        elif "download" in event:
            self.download(*self._file_to_download(event["download"]))
        else:
            refuse_upload(event["name"], event["size"])

    def _file_to_download(self, suffix: str) -> tuple[str, bytes]:
        """The name and content of an entry in the download menu. It never waits, since that would freeze the page."""
        if suffix == "json":
            self._own_view.note_view()  # another widget of this class may have been the last to do so
            return "experiment.json", experiments.encode(self.experiment.values(), self.experiment.views)
        if suffix != "py" and not self._refresher.is_current:
            raise AmhfError("The figure is out of date. Download it once it has been computed.")
        name = f"{type(self).__name__.removesuffix('Widget')}.{suffix}"
        return name, self.code().encode() if suffix == "py" else self._rendered(suffix)

    def _rendered(self, suffix: str, dpi: int = 300) -> bytes:
        self.result  # noqa: B018 (waits for the figure)
        plots = self._live_figure.plots()
        return exports.table(plots) if suffix == "csv" else static.picture(plots, suffix, dpi)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.experiment!r})"
