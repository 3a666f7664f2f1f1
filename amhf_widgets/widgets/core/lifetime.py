"""Closing a widget with all its parts. ipywidgets closes only the widget itself."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import ipywidgets as widgets

from .outputs import open_widgets


def within(root: widgets.Widget, skip: Iterable[widgets.Widget] = ()) -> list[widgets.Widget]:
    """`root` and every widget that it holds, apart from those in `skip`."""
    seen, found, pending = set(skip), [], [root]
    while pending:
        if (widget := pending.pop()) not in seen:
            seen.add(widget)
            found.append(widget)
            pending += _parts(widget)
    return found


def holders(widget: widgets.Widget) -> list[widgets.Box]:
    """The open boxes that have `widget` as a child."""
    return [box for box in open_widgets() if isinstance(box, widgets.Box) and widget in box.children]


def dispose(root: widgets.Widget, keep: Iterable[widgets.Widget] = ()) -> None:
    """Close `root` and every widget that it holds, apart from those in `keep`."""
    for widget in within(root, keep):
        widget.close()
        widget.unobserve_all()


class Watch:
    """An observer that keeps no widget in use, as an experiment's would otherwise keep all that follow it."""

    def __init__(self, callback: Callable[[Any], Any]) -> None:
        self._callback = callback

    def __call__(self, change: Any) -> None:
        self._callback(change)


class Watching(widgets.Widget):
    """A widget that follows other objects' traits until it is closed, and then closes all that it holds."""

    def watch(self, holder: Any, names: str | Iterable[str], callback: Callable[[], Any]) -> None:
        """Call `callback` whenever these traits of `holder` change, until the widget closes."""
        entry = holder, Watch(lambda _: callback()), [names] if isinstance(names, str) else list(names)
        holder.observe(*entry[1:])
        self.__dict__.setdefault("_watches", []).append(entry)

    def close(self) -> None:
        """Stop watching, and close every part."""
        if getattr(self, "comm", None) is not None:
            for holder, callback, names in self.__dict__.pop("_watches", ()):
                holder.unobserve(callback, names)
            # An open box with a closed child has no state to send, and then a reopened page gets no widget at all.
            for box in holders(self):
                box.children = [child for child in box.children if child is not self]
            held = _parts(self)
            super().close()
            for part in held:
                dispose(part)


def _parts(widget: widgets.Widget) -> list[widgets.Widget]:
    """The widgets in this one's traits: children, layout, style, marks, scales and so on."""
    return list(_among([*widget._trait_values.values()]))


def _among(value: Any) -> Iterator[widgets.Widget]:
    if isinstance(value, widgets.Widget):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _among(item)
