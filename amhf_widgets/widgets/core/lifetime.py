"""Closing a widget with all its parts. ipywidgets closes only the widget itself."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import ipywidgets as widgets


def dispose(root: widgets.Widget, keep: Iterable[widgets.Widget] = ()) -> None:
    """Close `root` and every widget that it holds, apart from those in `keep`."""
    seen, pending = {id(widget) for widget in keep}, [root]
    while pending:
        widget = pending.pop()
        if id(widget) not in seen:
            seen.add(id(widget))
            pending += _parts(widget)
            widget.close()
            widget.unobserve_all()


class Watching(widgets.Widget):
    """A widget that follows other objects' traits until it is closed, and then closes all that it holds."""

    def watch(self, holder: Any, names: str | Iterable[str], callback: Callable[[], Any]) -> None:
        """Call `callback` whenever these traits of `holder` change, until the widget closes."""
        entry = holder, lambda _: callback(), [names] if isinstance(names, str) else list(names)
        holder.observe(*entry[1:])
        self.__dict__.setdefault("_watches", []).append(entry)

    def close(self) -> None:
        """Stop watching, and close every part."""
        if getattr(self, "comm", None) is not None:
            for holder, callback, names in self.__dict__.pop("_watches", ()):
                holder.unobserve(callback, names)
            held = _parts(self)
            super().close()
            for part in held:
                dispose(part)


def _parts(widget: widgets.Widget) -> list[widgets.Widget]:
    """The widgets in this one's traits: children, layout, style, marks, scales and so on."""
    return list(_within([*widget._trait_values.values()]))


def _within(value: Any) -> Iterator[widgets.Widget]:
    if isinstance(value, widgets.Widget):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _within(item)
