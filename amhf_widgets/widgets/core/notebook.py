"""A widget's life in a notebook: its picture for readers with no kernel, and its end when its cell is run again.

A widget that is left over is put away. Its models are closed and it stops following its experiment, so that Python can
free it like any other object. If the user does still have it, it comes back as soon as it is shown or used.
"""

# _Notebook works on the insides of Displayed, which is the base of public classes.
# ruff: noqa: SLF001

import asyncio
import os
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

from . import jobs, stock
from .layout import LiveFigure
from .pictures import PictureUpdater, publish_once

_VIEW = "application/vnd.jupyter.widget-view+json"
_TIDY_SECONDS = 1.0
"""How long a page is given to report its views, before widgets are put away."""
_PAUSE_SECONDS = 0.2
"""The pause between one widget and the next, since the server drops messages beyond a thousand a second."""
_LOADING_SECONDS = 30.0


def _request(part: str) -> dict[str, Any]:
    """A part of the message that the kernel is serving."""
    kernel = getattr(get_ipython(), "kernel", None)
    return (kernel.get_parent().get(part) if kernel else None) or {}


def _is_page_fetching() -> bool:
    return _request("content").get("data", {}).get("method") in ("request_state", "request_states")


def _is_listing_widgets() -> bool:
    """Whether ipywidgets is going through all its widgets, for a page or an export. None may open meanwhile."""
    callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
    return _is_page_fetching() or "get_manager_state" in callers


def is_unattended() -> bool:
    """Whether a script or nbconvert is running the code. A front end with a person at it allows input."""
    return not (_request("content").get("allow_stdin") or _request("content").get("comm_id"))


class Displayed(stock.Unstyled):
    """A widget that follows other objects, leaves a picture of itself, and is put away when it is left over."""

    _live_figure: LiveFigure
    _is_away = _is_closed = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._watches: list[tuple[Any, Callable[[Any], Any], list[str]]] = []
        self._missed: list[tuple[Any, Callable[[Any], Any], dict[str, Any]]] = []
        self._page_views: set[str] = set()
        super().__init__(*arguments, **options)
        if notebook := _Notebook.join():
            notebook.hold(self)

    @property
    def model_id(self) -> str:
        """The name of its model in the page."""
        # ipywidgets reads this when the widget is put in a box, which must bring it back.
        if self._is_away and not _is_listing_widgets():
            self._bring_back()
        return super().model_id

    def watch(self, holder: Any, names: str | Iterable[str], callback: Callable[[], Any]) -> None:
        """Follow traits of any object, until the widget closes.

        Parameters
        ----------
        holder, names
            The object, and the name or names of its traits.
        callback
            Called with no arguments whenever one of them changes.
        """
        if names := [names] if isinstance(names, str) else list(names):  # traitlets takes no names to mean all
            self._watches.append((holder, observer := lambda _: callback(), names))
            holder.observe(observer, names)

    def close(self) -> None:
        """Stop following the experiment, and close every part."""
        if self._is_closed or not hasattr(self, "_watches"):
            return
        self._is_closed, self._is_away = True, False
        for holder, observer, names in self._watches:
            holder.unobserve(observer, names)
        *parts, _ = self._all_parts()
        super().close()
        for part in reversed(parts):
            part.close()
            part.unobserve_all()

    def _all_parts(self, skip: Iterable[widgets.Widget] = ()) -> list[widgets.Widget]:
        """Its `widget_tree`. A layout is left out, since the user may have given it to other widgets too."""
        return stock.widget_tree(self, [*skip, *([self.layout] if self.trait_has_value("layout") else [])])

    def _count_view(self, view: str, is_shown: bool) -> None:
        (self._page_views.add if is_shown else self._page_views.discard)(view)
        if _Notebook.joined and not self._page_views:
            _Notebook.joined.tidy_soon()

    def _put_away(self, others: Iterable["Displayed"]) -> None:
        """Close its parts, apart from those that the `others` use, and note the values that it has followed."""
        shared = [part for other in others for part in stock.widget_tree(other, [self])]
        for part in reversed(self._all_parts(shared)):
            widgets.Widget.close(part)
        outside = [watch for watch in self._watches if watch[0] is not self]
        self._watches = [watch for watch in self._watches if watch[0] is self]
        for holder, observer, names in outside:
            holder.unobserve(observer, names)
            self._missed.append((holder, observer, {name: getattr(holder, name) for name in names}))
        self._is_away = True
        self._set_away(True)

    def _bring_back(self) -> None:
        """If it has been put away, open its parts again and catch up with the changes that it has missed."""
        if not self._is_away:
            return
        self._is_away, missed, self._missed = False, self._missed, []
        for part in self._all_parts(_ours(self)[:-1]):
            vars(part).pop("_repr_mimebundle_", None)  # `close` hides this hook, and `open` does not restore it
            part.open()
        self._set_away(False)
        if _Notebook.joined:
            _Notebook.joined.hold(self)
        for holder, observer, values in missed:
            self._watches.append((holder, observer, list(values)))
            holder.observe(observer, list(values))
        for holder, observer, values in missed:
            if any(getattr(holder, name) is not value for name, value in values.items()):
                observer(None)

    def _set_away(self, is_away: bool) -> None:
        self._live_figure.hide("put away", is_away)


def figure_of(widget: Displayed) -> LiveFigure:
    """The figure that the widget has in view."""
    return widget._live_figure


def _ours(box: widgets.Widget) -> list[Displayed]:
    """The widgets of ours in the box, inner ones first, and the box itself if it is ours."""
    return [part for part in reversed([*stock.nested([box])]) if isinstance(part, Displayed) and not part._is_closed]


class _PageLink(stock.Script):
    """Runs `page_link.js` in each open page. It needs no output, so it runs even when every output has failed."""

    _esm = stock.source("core/page_link.js")


class _Notebook:
    """What our widgets share in a kernel. A script has none.

    The last run of each cell holds the widgets that it made or showed, and so does the last callback of each control.
    A widget is left over once nothing holds it and no page has a view of it.
    """

    joined: "_Notebook | None" = None

    def __init__(self, shell: Any, loop: asyncio.AbstractEventLoop) -> None:
        self._shell, self._loop = shell, loop
        self._widgets: set[Displayed] = set()
        self._held: dict[str, tuple[str, weakref.WeakSet[Displayed]]] = {}
        """For each cell or control, the request that last ran it, and the widgets that it holds."""
        self._formatted: dict[str, list[Displayed]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._link: _PageLink | None = None
        self._link_answers = False
        self._pictures = PictureUpdater(loop, figure_of)
        jobs.listeners.append(self._pictures.postpone)
        shell.events.register("pre_run_cell", self._before_cell)
        shell.events.register("pre_execute", self._before_request)
        shell.display_formatter.mimebundle_formatter.for_type(widgets.Box, self._format)
        shell.display_pub.register_hook(self._before_display)

    @classmethod
    def join(cls) -> "_Notebook | None":
        shell, loop = get_ipython(), jobs.running_loop()
        can_hook = hasattr(getattr(shell, "display_pub", None), "register_hook")  # not so under %%capture
        if cls.joined is None and loop and can_hook and threading.current_thread() is threading.main_thread():
            cls.joined = cls(shell, loop)
        return cls.joined

    def hold(self, widget: Displayed) -> None:
        """Have the running cell or callback hold the widget. A request that is neither holds it for good."""
        request = _request("header").get("msg_id", "")
        holder = _request("metadata").get("cellId") or _request("content").get("comm_id") or request
        if holder not in self._held or self._held[holder][0] != request:
            self._held[holder] = request, weakref.WeakSet()
            self.tidy_soon()
        self._held[holder][1].add(widget)
        self._widgets.add(widget)
        if not is_unattended() and (self._link is None or self._link.comm is None):
            self._link = _PageLink()
            self._link.on_msg(self._page_restored)

    def tidy_soon(self, seconds: float | None = None) -> None:
        """Put away the widgets that are left over, after a pause that starts afresh with each call."""

        def wait() -> None:
            if self._timer is not None:
                self._timer.cancel()
            self._timer = self._loop.call_later(seconds or _TIDY_SECONDS, self._tidy)

        self._loop.call_soon_threadsafe(wait)

    def _tidy(self) -> None:
        if jobs.loading.is_under_way:
            return self.tidy_soon()
        self._widgets -= {widget for widget in list(self._widgets) if widget.comm is None}
        present = list(self._widgets)
        wanted = {inner for _, held in list(self._held.values()) for outer in list(held) for inner in _ours(outer)}
        left = [one for one in present if one not in wanted and not any(inner._page_views for inner in _ours(one))]
        if left:
            widget = max(left, key=lambda one: len(_ours(one)))  # a workbench goes before its tabs
            widget._put_away(other for other in present if other is not widget)
            self.tidy_soon(_PAUSE_SECONDS)

    def _before_cell(self, _: Any) -> None:
        self._pictures.postpone()
        metadata, request = _request("metadata"), _request("header").get("msg_id")
        for cell in (metadata.get("cellId"), *(metadata.get("deletedCells") or ())):
            if cell in self._held and self._held[cell][0] != request:  # a magic may run a cell within the cell
                del self._held[cell]
                self.tidy_soon()

    def _before_request(self) -> None:
        if self._link_answers and _is_page_fetching() and not jobs.loading.is_under_way:
            jobs.loading.since = time.monotonic()
            jobs.loading.deadline = jobs.loading.since + _LOADING_SECONDS

    def _page_restored(self, *_: Any) -> None:
        """A page drops the messages for a model that it is still building, so send again whatever changed then."""
        self._link_answers, jobs.loading.deadline = True, 0.0
        self._pictures.resend()
        for widget in list(self._widgets):
            if widget.comm is not None and widget._live_figure.refresher.changed_at > jobs.loading.since:
                for part in stock.widget_tree(widget):
                    part.send_state()

    def _format(self, box: widgets.Box) -> dict[str, Any] | None:
        """IPython calls this for each box that is shown, so it sees our widgets inside a user's box too."""
        ours = _ours(box)
        were_away = [widget for widget in ours if widget._is_away]
        for widget in ours:
            widget._bring_back()
            self.hold(widget)
        if box.comm is None:
            return None
        for part in stock.nested([box]):
            if any(child in were_away for child in getattr(part, "children", ())):
                part.send_state("children")  # in the page, it still holds the models that were closed
        inner = {widget for outer in ours for widget in _ours(outer)[:-1]}
        outermost = [widget for widget in dict.fromkeys(reversed(ours)) if widget not in inner]
        if outermost and getattr(self._shell.displayhook, "msg", None):  # it is the value of the cell
            self._add_pictures(outermost)
        self._formatted = {box.model_id: outermost} if outermost else {}
        return box._repr_mimebundle_()

    def _before_display(self, message: dict[str, Any]) -> dict[str, Any]:
        """Not all that is formatted becomes a new output. An update through a display handle does not."""
        view = message["content"].get("data", {}).get(_VIEW, {})
        if (shown := self._formatted.pop(view.get("model_id"), None)) and message["msg_type"] == "display_data":
            self._add_pictures(shown)
        return message

    def _add_pictures(self, shown: list[Displayed]) -> None:
        if "VOILA_BASE_URL" in os.environ:  # it needs no pictures, but its page would miss a change while it loads
            for widget in shown if is_unattended() else ():
                widget._live_figure.refresher.settle()
        elif is_unattended():
            publish_once([widget._live_figure for widget in shown])
        else:
            self._pictures.follow(shown)
