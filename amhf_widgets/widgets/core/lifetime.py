"""Closing a widget with all its parts. ipywidgets closes only the widget itself."""

from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

from .outputs import open_widgets

_PLAIN = {str, int, float, bool, type(None)}
"""Most traits are of these types, and every redraw looks through them all."""


def widget_tree(root: widgets.Widget, skip: Iterable[widgets.Widget] = ()) -> list[widgets.Widget]:
    """`root` and every widget that it holds, apart from those in `skip`."""
    seen, found, pending = set(skip), [], [root]
    while pending:
        if (widget := pending.pop()) not in seen:
            seen.add(widget)
            found.append(widget)
            pending += _parts(widget)
    return found


def parent_boxes(widget: widgets.Widget) -> list[widgets.Box]:
    """The open boxes that have `widget` as a child."""
    return [box for box in open_widgets() if isinstance(box, widgets.Box) and widget in box.children]


def dispose(root: widgets.Widget, keep: Iterable[widgets.Widget] = ()) -> None:
    """Close `root` and every widget that it holds, apart from those in `keep`."""
    for widget in widget_tree(root, keep):
        widget.close()
        widget.unobserve_all()


class Observer:
    """A trait observer that `references.py` does not follow, or an experiment would keep all its widgets in use."""

    def __init__(self, callback: Callable[[Any], Any]) -> None:
        self._callback = callback

    def __call__(self, change: Any) -> None:
        self._callback(change)


class Watching(widgets.Widget):
    """A widget that follows other objects' traits until it is closed, and then closes all that it holds."""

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
            holder.observe(observer := Observer(lambda _: callback()), names)
            self.__dict__.setdefault("_watches", []).append((holder, observer, names))

    def close(self) -> None:
        """Stop watching, and close every part."""
        if getattr(self, "comm", None) is not None:
            for holder, callback, names in self.__dict__.pop("_watches", ()):
                holder.unobserve(callback, names)
            # An open box with a closed child has no state to send, and then a reopened page gets no widget at all.
            for box in parent_boxes(self):
                box.children = [child for child in box.children if child is not self]
            held = _parts(self)
            super().close()
            for part in held:
                dispose(part)


def _parts(widget: widgets.Widget) -> list[widgets.Widget]:
    """The widgets in this one's traits: children, layout, style, marks, scales and so on."""
    return _among([*widget._trait_values.values()])  # noqa: SLF001 (trait_values() would open layouts)


def _among(values: Iterable[Any]) -> list[widgets.Widget]:
    found = []
    for value in values:
        if type(value) in _PLAIN:
            continue
        if isinstance(value, widgets.Widget):
            found.append(value)
        elif isinstance(value, list | tuple | dict):
            found += _among(value.values() if isinstance(value, dict) else value)
    return found
