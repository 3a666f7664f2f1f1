"""Showing a widget in a notebook, with a picture for readers who have no kernel."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

from . import outputs, refresh
from .autoclose import AutoCloser
from .jobs import running_loop
from .lifetime import Watching, widget_tree
from .live_figure import LiveFigure
from .loading import loading
from .page_link import PageLink
from .pictures import PictureUpdater, png, publish_once

_open: dict[widgets.Widget, Callable[[], LiveFigure]] = {}
"""Each open `Displayed`, with the function that gives its figure."""


def figure_in(widget: widgets.Widget) -> LiveFigure | None:
    """The figure that a widget of ours has in view, or None if it is closed or is not ours."""
    return _open[widget]() if widget in _open else None


class Displayed(Watching):
    """A widget that leaves a picture of itself in the notebook, and is closed once nobody can see or use it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **{"_view_count": 0} | options)  # pages count views only if this is a number
        _open[self] = self._figure_in_view
        # A widget that another thread makes may be in use there under no name, so it is never closed for the user.
        if threading.current_thread() is threading.main_thread() and (notebook := _Notebook.join()):
            notebook.track(self)
        elif _Notebook.joined and outputs.is_in_subshell():  # in a callback, whose end can be waited for
            _Notebook.joined.track(self)

    def close(self) -> None:
        """Stop any work, stop following the experiment, and close every part."""
        if getattr(self, "comm", None) is not None:
            _open.pop(self, None)
            super().close()

    def _figure_in_view(self) -> LiveFigure:
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle, figure = super()._repr_mimebundle_(**options), self._figure_in_view()
        if _Notebook.joined is None and figure.contents.panels and figure.refresher.settle():
            bundle["image/png"] = png(figure.contents.plots())
        return bundle


class _Notebook:
    """The services that our widgets share in a kernel. A script has none."""

    joined: "_Notebook | None" = None

    def __init__(self, shell: Any, loop: asyncio.AbstractEventLoop) -> None:
        self._link: PageLink | None = None
        self._pictures, self._closer = PictureUpdater(loop, figure_in), AutoCloser(shell, loop, self._ask_pages)
        refresh.listeners.append(self._pictures.postpone)
        shell.events.register("pre_run_cell", lambda _: self._pictures.postpone())
        outputs.listen(shell, self._output)

    @classmethod
    def join(cls) -> "_Notebook | None":
        shell, loop = get_ipython(), running_loop()
        # Under %%capture the shell's publisher is a stand-in, with no session.
        if cls.joined is None and loop and hasattr(getattr(shell, "display_pub", None), "session"):
            cls.joined = cls(shell, loop)
        return cls.joined

    def track(self, widget: Displayed) -> None:
        self._closer.track(widget)
        if not outputs.is_unattended() and (self._link is None or self._link.comm is None):
            self._link = PageLink(self._restored, self._closer.note_views, self._closer.note_page_closed)

    def _ask_pages(self, asked: set[Displayed]) -> None:
        if self._link is not None:
            self._link.count_views(asked)

    def _restored(self, since: float) -> None:
        """A page drops the messages for a model that it is still building, so send again whatever changed then."""
        loading.finish()
        if since:
            self._pictures.resend()
        changed = [widget for widget, figure in list(_open.items()) if figure().refresher.changed_at > since > 0]
        for part in dict.fromkeys(part for widget in changed for part in widget_tree(widget)):
            part.send_state([key for key in part.keys if key != "_view_count"])

    def _output(self, widget: widgets.Widget, is_new: bool) -> None:
        self._closer.note_output(widget)
        ours = list(dict.fromkeys(_ours(widget))) if is_new else []
        if outputs.is_unattended():
            publish_once([_open[found]() for found in ours])
        else:
            self._pictures.follow(ours)


def _ours(widget: widgets.Widget) -> list[widgets.Widget]:
    """The widget itself if it is ours, or else those of ours that a user's box holds."""
    if isinstance(widget, Displayed):
        return [widget] if widget in _open else []
    return [found for child in widget.children for found in _ours(child)] if isinstance(widget, widgets.Box) else []
