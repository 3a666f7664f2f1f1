"""Showing a widget in a notebook, with a picture for readers who have no kernel."""

import asyncio
import threading
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

from . import outputs, refresh
from .frame import is_unattended
from .jobs import running_loop
from .keeper import Keeper
from .lifetime import within
from .loading import loading
from .pictures import Painter, png, publish_once
from .sweeper import Sweeper


class Displayed(widgets.Widget):
    """A widget that leaves a picture of itself in the notebook, and is closed once nobody can see or reach it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **{"_view_count": 0} | options)  # from a number on, pages count their views
        # What another thread makes may be in use there under no name.
        if threading.current_thread() is threading.main_thread() and (notebook := _Notebook.join()):
            notebook.adopt(self)

    def _in_view(self) -> Any:
        """The `ExperimentWidget` whose figure is on show."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle, shown = super()._repr_mimebundle_(**options), self._in_view()
        if _Notebook.joined is None and shown.panels and shown._refresher.settle(None):
            bundle["image/png"] = png(shown._plots())
        return bundle


class _Notebook:
    """What our widgets share in a kernel. A script has none."""

    joined: "_Notebook | None" = None

    def __init__(self, shell: Any, loop: asyncio.AbstractEventLoop) -> None:
        self._keeper: Keeper | None = None
        self._painter, self._sweeper = Painter(loop), Sweeper(shell, loop, self._ask_pages)
        refresh.listeners.append(self._painter.stir)
        shell.events.register("pre_run_cell", lambda _: self._painter.stir())
        outputs.listen(shell, self._output)

    @classmethod
    def join(cls) -> "_Notebook | None":
        shell, loop = get_ipython(), running_loop()
        # Under %%capture the shell's publisher is a stand-in, with no session.
        if cls.joined is None and loop and hasattr(getattr(shell, "display_pub", None), "session"):
            cls.joined = cls(shell, loop)
        return cls.joined

    def adopt(self, widget: Displayed) -> None:
        self._sweeper.adopt(widget)
        if not is_unattended() and (self._keeper is None or self._keeper.comm is None):
            self._keeper = Keeper(self._restored, self._sweeper.note_views)

    def _ask_pages(self, asked: list[Displayed]) -> None:
        if self._keeper is not None:
            self._keeper.count_views(asked)

    def _restored(self, since: float) -> None:
        """A page drops the messages for a model that it is still building, so send again whatever changed then."""
        loading.finish()
        figures = {widget._in_view() for widget in outputs.open_widgets() if isinstance(widget, Displayed)}
        for figure in figures:
            for part in within(figure) if figure._refresher.changed_at > since > 0 else ():
                part.send_state([key for key in part.keys if key != "_view_count"])

    def _output(self, widget: widgets.Widget, is_new: bool) -> None:
        self._sweeper.note_output(widget)
        if is_new:
            publish = publish_once if is_unattended() else self._painter.follow
            publish(list(dict.fromkeys(_ours(widget))))


def _ours(widget: widgets.Widget) -> list[Displayed]:
    """The widget itself, or those of ours in a user's box."""
    if isinstance(widget, Displayed):
        return [widget] if widget.comm is not None else []
    return [found for child in widget.children for found in _ours(child)] if isinstance(widget, widgets.Box) else []
