"""The frame around a widget's controls and panels: the toolbar, the messages, and the script in the page."""

from collections.abc import Iterable
from typing import Any

from ...errors import AmhfError
from . import formatting, layout, uploads
from .browser import Browser, failure_notice
from .exports import DOWNLOADS, Exporter
from .linking import LinkedSettings, Values
from .live_figure import LiveFigure
from .messages import Messages
from .owner import Owner
from .settings import OSCILLATOR
from .toolbar import Toolbar


class Frame:
    """Arranges what the `owner` has `built` as its children, shows the state of its work, and answers its page."""

    def __init__(
        self,
        owner: Owner,
        about: str,
        built: Iterable[Any],
        settings: LinkedSettings[Any],
        figure: LiveFigure,
        messages: Messages,
        exporter: Exporter,
    ) -> None:
        self._owner, self._settings, self._figure = owner, settings, figure
        self._messages, self._exporter = messages, exporter
        self.summary = formatting.summary()
        body = layout.body(built, messages.box, self.summary)
        parts = list(layout.nested(body))
        figure.contents = layout.Contents(parts)
        menu = Browser(owner.model_id, parts, DOWNLOADS, lambda event: owner.attempt(lambda: self._handle(event)))
        has_more = any(isinstance(part, layout.More) for part in parts)
        self.toolbar = Toolbar(owner, about, settings.values, self.restore, figure.cancel, has_more, menu)
        owner.children = [self.toolbar.row, *failure_notice(), *body]
        owner.add_class("amhf")

    def show_state(self) -> None:
        """Bring the messages, the progress bar and the buttons up to date."""
        refresher, action = self._figure.refresher, self._figure.action
        running = refresher.is_busy or action.is_busy
        self._messages.show(refresher.error, running, refresher.stopped)
        self.toolbar.progress.value = action.progress or refresher.progress
        self.toolbar.flag(running=running, stale=not refresher.is_current, stopped=refresher.stopped)

    def restore(self, shared: Values, own: Values) -> None:
        """Go back to these settings of the experiment and of the widget, with no panel zoomed."""
        self._settings.restore(shared, own)
        for panel in self._figure.contents.panels:
            panel.zoom()
        self._owner.refresh()

    def keep_view(self) -> None:
        """From now on, tell the experiment of each change of the view, and take up the view in a file that it opens."""
        owner, settings = self._owner, self._settings
        owner.watch(owner, settings.own_defaults(), settings.note_view)
        owner.watch(owner.experiment, OSCILLATOR, settings.note_view)
        owner.watch(owner.experiment, "views", self._open_view)
        for panel in settings.panels:
            owner.watch(panel, "zoomed", settings.note_view)
        settings.note_view()

    def _open_view(self) -> None:
        view = self._settings.saved_view(or_shown=True)
        self._settings.restore({}, self._settings.own_defaults())
        self._messages.remarks = self._settings.take_settings(view)
        self._settings.take_zooms(view)
        self._owner.refresh()

    def _handle(self, event: dict[str, Any]) -> None:
        if "panel" in event:
            next(panel for panel in self._figure.contents.panels if panel.model_id == event["panel"]).handle(event)
            self._figure.refresher.note_use()
        elif "slider" in event:
            next(part for part in layout.nested([self._owner]) if part.model_id == event["slider"]).enter(event["text"])
        elif "comma" in event:
            raise AmhfError("That number had a comma, so it is not taken. Write it with none, such as 22.5 or 1000.")
        elif "download" in event:
            self._owner.download(*self._exporter.file(event["download"]))
        else:
            uploads.refuse(event["name"], event["size"])
