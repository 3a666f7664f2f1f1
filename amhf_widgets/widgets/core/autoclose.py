"""Closing the widgets that no output shows and no variable refers to, as after running a cell again."""

import asyncio
import time
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import ipywidgets as widgets

from .jobs import running_loop
from .lifetime import Observer, dispose, parent_boxes, widget_tree
from .loading import loading
from .outputs import Capture, is_unattended, open_widgets
from .references import reachable_widgets, user_variables

_DELAY_SECONDS = 0.3
_SLICE_SECONDS = 0.005
# Closing a model takes a message, and the server drops messages beyond a thousand a second.
_MODELS_A_SECOND = 500
# A page that is silent for this long is taken to have crashed. A busy one can take several seconds to answer.
_ANSWER_SECONDS = 20.0


class AutoCloser:
    """Looks for such widgets once the kernel is idle, in slices too short to notice.

    `ask_pages` has every open page call `note_views` for the widgets that it is given.
    """

    def __init__(self, shell: Any, loop: asyncio.AbstractEventLoop, ask_pages: Callable[[Any], None]) -> None:
        self._shell, self._loop, self._ask_pages = shell, loop, ask_pages
        # For each widget of ours, how many views each page has of it.
        self._views: dict[widgets.Widget, Counter[str]] = {}
        # Those whose maker has not yet returned. It may be a callback, on another thread than the search.
        self._new: set[widgets.Widget] = set()
        # Those that were output outside any known cell, and count as shown until a page has removed them.
        self._outside_cells: set[widgets.Widget] = set()
        # For each cell, the request that last ran it and the widgets, anyone's, that it output.
        self._cells: dict[str, tuple[str, list[widgets.Widget]]] = {}
        # The (widget, page) counts to ask for again, since a page that is reloaded or closed never lowers its own.
        self._unanswered: set[tuple[widgets.Widget, str]] = set()
        self._closed_pages: set[str] = set()
        self._captures = weakref.WeakKeyDictionary[widgets.Output, Capture]()
        self._timer: asyncio.TimerHandle | None = None
        self._cell_is_running = self._request("header", "msg_type") == "execute_request"
        shell.events.register("pre_run_cell", self._before_cell)
        shell.events.register("post_run_cell", self._after_cell)

    def track(self, widget: widgets.Widget) -> None:
        """Count the views of this widget, and close it once it is unused."""
        self._new.add(widget)
        (running_loop() or self._loop).call_soon(self._new.discard, widget)
        self._views[widget] = Counter()
        widget.observe(Observer(self._view_count_changed), "_view_count")

    def note_output(self, widget: widgets.Widget) -> None:
        """Record that the present request has output this widget."""
        request = self._request("header", "msg_id")
        for output in open_widgets():
            if isinstance(output, widgets.Output) and output.msg_id == request:
                if output not in self._captures:
                    self._captures[output] = Capture()
                    output.observe(Observer(self._output_changed), "outputs")
                self._captures[output].sent.append(widget)
        if cell := self._request("metadata", "cellId"):
            self._cells.setdefault(cell, (request, []))[1].append(widget)
        else:
            self._outside_cells.update(part for part in widget_tree(widget) if part in self._views)

    def note_views(self, model_id: str, count: int) -> None:
        """Record how many views of a widget the page that made the present request has."""
        for widget, views in list(self._views.items()):
            if widget.comm is not None and widget.model_id == model_id:
                views[page := self._request("header", "session")] = count
                self._unanswered.discard((widget, page))

    def note_page_closed(self) -> None:
        """Record that the page that made the present request is closing, so that its answers are not waited for."""
        self._closed_pages.add(self._request("header", "session"))

    def _request(self, part: str, name: str) -> Any:
        return (self._shell.kernel.get_parent().get(part) or {}).get(name)

    def _view_count_changed(self, change: Any) -> None:
        if (views := self._views.get(change.owner)) is not None:
            views[self._request("header", "session")] += (change.new or 0) - (change.old or 0)
            if not +views:
                self._outside_cells.discard(change.owner)
                self._loop.call_soon_threadsafe(self._schedule)

    def _output_changed(self, change: Any) -> None:
        """A page reports an `Output`'s contents and its widgets' views in either order, so both start a search."""
        if removed := self._captures[change.owner].removed(change.new):
            self._outside_cells.difference_update(part for widget in removed for part in widget_tree(widget))
            self._loop.call_soon_threadsafe(self._schedule)

    def _before_cell(self, _: Any) -> None:
        self._cell_is_running = True
        self._schedule()
        page = self._request("header", "session")
        for cell in (self._request("metadata", "cellId"), *(self._request("metadata", "deletedCells") or ())):
            # A magic may run a cell within the cell.
            if cell in self._cells and self._cells[cell][0] != self._request("header", "msg_id"):
                for part in (part for output in self._cells.pop(cell)[1] for part in widget_tree(output)):
                    # Pages share one `_view_count` and can overwrite each other's changes, so even a 0 is in doubt.
                    if (pages := set(self._views.get(part, ()))) - {page}:
                        self._unanswered |= {(part, other) for other in pages}

    def _after_cell(self, _: Any) -> None:
        self._cell_is_running = False
        if not is_unattended():
            self._loop.call_soon_threadsafe(self._schedule)

    def _schedule(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if not self._cell_is_running:
            self._timer = self._loop.call_later(_DELAY_SECONDS, self._advance, self._close_unused())

    def _advance(self, steps: Iterator[float]) -> None:
        deadline = time.monotonic() + _SLICE_SECONDS
        for pause in steps:
            if pause or time.monotonic() > deadline:
                self._timer = self._loop.call_later(pause, self._advance, steps)
                return

    def _recount_views(self) -> Iterator[float]:
        while loading.is_under_way():
            yield _DELAY_SECONDS
        self._unanswered = {(widget, page) for widget, page in self._unanswered if widget.comm is not None}
        if asked := {widget for widget, _ in self._unanswered}:
            self._ask_pages(asked)
            deadline = time.monotonic() + _ANSWER_SECONDS
            while {page for _, page in self._unanswered} - self._closed_pages and time.monotonic() < deadline:
                yield _DELAY_SECONDS
            for widget, page in self._unanswered:
                del self._views[widget][page]
            self._unanswered.clear()

    def _close_unused(self) -> Iterator[float]:
        """Find and close the unused widgets. It yields wherever it can be paused, with the seconds to wait."""
        yield from self._recount_views()
        for widget in [widget for widget in list(self._views) if widget.comm is None]:
            del self._views[widget]
            self._outside_cells.discard(widget)
        parts = {widget: set(widget_tree(widget)) for widget in list(self._views)}
        shown = [*self._new, *(output for _, outputs in self._cells.values() for output in outputs)]
        shown += [widget for widget in parts if +self._views[widget] or widget in self._outside_cells]
        inner = {part for widget in parts for part in parts[widget] if part is not widget}
        unused = set(parts) - inner - set(shown)
        kept = set()
        roots = [*shown, *user_variables(self._shell), *asyncio.all_tasks(self._loop)]
        for found in reachable_widgets(self._shell, roots):
            if not unused:
                return
            if found is None:
                yield 0
                continue
            kept.add(found)
            if not isinstance(found, widgets.Layout):  # a name for any part keeps its widget, but layouts are shared
                unused = {widget for widget in unused if found not in parts[widget]}
        for widget in unused:
            while loading.is_under_way():
                yield _DELAY_SECONDS
            if not any(+self._views.get(part, Counter()) or part in self._outside_cells for part in parts[widget]):
                before = len(open_widgets())
                _close(widget, kept)
                yield (before - len(open_widgets())) / _MODELS_A_SECOND


def _close(widget: widgets.Widget, kept: set[widgets.Widget]) -> None:
    """Close a widget and the boxes around it, which are unused too. Their other children stay open."""
    for box in parent_boxes(widget):
        _close(box, kept)
    if widget.comm is not None:
        layout = widget._trait_values.pop("layout", None)  # noqa: SLF001 (a shared layout must stay open)
        widget.close()
        if layout is not None:
            dispose(layout, keep=kept)
