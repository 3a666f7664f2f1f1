"""The base class of every widget. It joins the parts that compute, frame, export and report on a figure."""

import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar, Generic, cast

import ipywidgets as widgets

from ..._support.vocabulary import vocabulary
from ...errors import AmhfError
from ..experiment import Experiment, experiment_for
from .bundles import bundled
from .controls import Controls
from .display import Displayed
from .exports import Exporter
from .frame import Frame
from .jobs import BackgroundAction
from .linking import LinkedSettings, check_setting
from .live_figure import LiveFigure
from .messages import CONTROL_NAMES, Messages
from .refresh import Refresher
from .settings import NO_PERIOD, S, Settings
from .tracing import Tracer


class ExperimentWidget(Displayed, widgets.VBox, Generic[S]):
    """A figure that follows an `Experiment`. Subclass it to make a widget of your own.

    A subclass names the settings that it reads in `depends_on`, and fills in `build`, `compute` and `draw`.
    The base class runs `compute` in the background, and adds the legend, the progress bar, messages and exports.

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
    ...     depends_on = ("model", "curve", "power")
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
    """Settings of the experiment, or traits of the widget, whose change calls for a new `compute`."""
    redraws_on: ClassVar[tuple[str, ...]] = ()
    """Traits of the widget whose change calls only for a new `draw`."""
    _settings_class: ClassVar[type[Any]] = Settings

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        if isinstance(self.depends_on, str):
            raise AmhfError(f"depends_on must be a tuple of names. Write ({self.depends_on!r},), with the comma.")
        names = (*self.depends_on, *self.redraws_on)
        for name in names:
            check_setting(self, "Each name in depends_on", name)
        self.experiment = experiment_for(self, experiment, options)
        super().__init__(**options)
        # The package's own widgets, and their subclasses, choose their dependencies and their notes by hand.
        ours = [kind for kind in type(self).__mro__ if kind.__module__.startswith("amhf_widgets.")]
        self._tracer = tracer = Tracer(self.compute) if ours[0] is ExperimentWidget else None
        kind, compute = (tracer.settings_class, tracer.compute) if tracer else (self._settings_class, self.compute)
        self._linked = linked = LinkedSettings[S](self, self.experiment, names, cast(type[S], kind))
        refusals = linked.take_settings(saved := linked.saved_view(), given=options)
        bundle = functools.partial(bundled, self)
        self._refresher = Refresher(linked.snapshot, compute, self._present, self._show_state, bundle)
        self._background_action = BackgroundAction(self.attempt, self._show_state)
        self._messages = Messages()
        self._live_figure = LiveFigure(self.title, self._refresher, self._background_action)
        self._exporter = Exporter(type(self), linked, self._live_figure)
        self.controls = Controls(self)
        parts = self._live_figure, self._messages, self._exporter
        if not isinstance(built := self.build(), Iterable):
            raise AmhfError("build must return the controls and panels in a tuple or a list, even if there is one.")
        self._outer_frame = Frame(self, self._about, built, linked, *parts)
        self.panels = linked.panels = self._live_figure.contents.panels
        linked.take_zooms(saved)
        self._outer_frame.keep_view()
        self._messages.remarks = [*self._messages.remarks, *refusals]
        for name in self.depends_on:
            self.watch(self if self.has_trait(name) else self.experiment, name, self.refresh)
        for name in set(Experiment.class_traits(setting=True) if tracer else ()) - set(names):
            self.watch(self.experiment, name, functools.partial(self._refresh_if_read, name))
        self.watch(self, self.redraws_on, self._refresher.redraw)
        self.refresh()

    def build(self) -> Iterable[widgets.Widget]:
        """Make the controls and the panels, and return them in order. A subclass fills this in."""
        raise NotImplementedError(f"{type(self).__name__} needs a method called build.")

    def compute(self, settings: S) -> Any:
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

    def draw(self, result: Any, settings: S) -> str | None:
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

    def notes(self, result: Any, settings: S) -> Iterable[str]:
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
        return [*getattr(result, "warnings", ()), *(self._tracer.warnings(settings) if self._tracer else ())]

    @property
    def result(self) -> Any:
        """The result for the current settings. It waits if need be, and raises the error that the widget shows."""
        return self._live_figure.result()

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
        return self._exporter.save_figure(path, dpi)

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
        return self._exporter.save_data(path)

    def code(self) -> str:
        """Return Python code that reproduces the current view."""
        return self._exporter.code()

    def reset(self) -> None:
        """Go back to the model and settings that the widget was made with, as the Reset button does."""
        self._outer_frame.toolbar.reset()

    def refresh(self) -> None:
        """Bring the figure up to date, in the background."""
        self._messages.refusal = ""
        self._refresher.request()

    def close(self) -> None:
        """Stop any work, stop following the experiment, and close every part."""
        if getattr(self, "comm", None) is not None:
            self._live_figure.close()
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

    @vocabulary(CONTROL_NAMES)
    def _present(self, result: Any, settings: S) -> None:
        self._outer_frame.summary.value = self.draw(result, settings) or ""
        self._live_figure.contents.refresh_legends()
        assumed = [NO_PERIOD] if "amplitude" in self.depends_on and settings.lacks_period else []
        assumed += getattr(settings.curve, "warnings", ()) if "curve" in self.depends_on else ()
        self._messages.notes = [*assumed, *self.notes(result, settings)]

    def _refresh_if_read(self, name: str) -> None:
        """For a setting that `depends_on` leaves out. Work that is under way may be about to read it."""
        if self._tracer and (name in self._tracer.read or self._refresher.is_busy):
            self.refresh()

    def _show_state(self) -> None:
        if self.comm is not None:
            self._outer_frame.show_state()

    def _figure_in_view(self) -> LiveFigure:
        return self._live_figure

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.experiment!r})"
