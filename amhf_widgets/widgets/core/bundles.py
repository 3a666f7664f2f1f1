"""Sending all the messages of one redraw as one.

Each message costs the kernel, the server and the page about a millisecond apiece, and the page paints half-changed
figures between them. `page_link.js` unpacks a bundle, and hands each model its messages in their order.
"""

# ipywidgets has no public way to hold the messages of several widgets.
# ruff: noqa: SLF001

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

from .lifetime import widget_tree
from .loading import latest_page

_lock = threading.RLock()  # a front end may deliver widget messages on another thread than the one that runs cells


class _Readers:
    """The front ends. One that has not said that it unpacks bundles would miss them, so then none is sent."""

    def __init__(self) -> None:
        self._link: widgets.Widget | None = None
        self._seen: set[Any] = set()
        self._able: set[Any] = set()

    def welcome(self, link: widgets.Widget) -> None:
        """Record that the page which is speaking unpacks what is sent to this `link`."""
        if link is not self._link:
            self._link, self._able = link, set()
        self._able |= _present()

    def link(self) -> widgets.Widget | None:
        """Where to send a bundle now, if anywhere."""
        if self._link is None or self._link.comm is None:
            return None
        self._seen |= _present()
        return self._link if self._seen <= self._able else None


readers = _Readers()


def _present() -> set[Any]:
    """The last front end to fetch the widgets, and the one whose request is being served."""
    kernel = getattr(get_ipython(), "kernel", None)
    session = kernel.get_parent().get("header", {}).get("session") if kernel else None
    return {latest_page(), session} - {None}


@contextlib.contextmanager
def bundled(root: widgets.Widget) -> Iterator[None]:
    """Hold back the messages of `root` and of all its parts until the block ends."""
    if (link := readers.link()) is None:
        yield
        return
    held: list[tuple[widgets.Widget, dict[str, Any], list[Any]]] = []

    def send() -> None:
        due = [(part, data, buffers) for part, data, buffers in held if part.comm is not None]
        held.clear()
        if due:
            bundle = [(part.model_id, data, len(buffers)) for part, data, buffers in due]
            link.send({"amhf_bundle": bundle}, [buffer for *_, buffers in due for buffer in buffers])

    def hold(part: widgets.Widget, data: dict[str, Any], buffers: list[Any] | None = None) -> None:
        with _lock:
            held.append((part, data, buffers or []))
            # A part that is let go of may be closed next, and the page must hear of the two in that order.
            if "_send" not in vars(part) or any(_holds_widgets(part, name) for name in data.get("state", ())):
                send()

    parts = [part for part in widget_tree(root) if "_send" not in vars(part)]  # the rest are in an outer bundle
    for part in parts:
        part._send = functools.partial(hold, part)
    try:
        yield
    finally:
        with _lock:
            send()
            for part in parts:
                del part._send


def _holds_widgets(part: widgets.Widget, name: str) -> bool:
    return part.trait_metadata(name, "to_json") is widgets.widget_serialization["to_json"]
