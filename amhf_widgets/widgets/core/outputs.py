"""Finding out which widgets the kernel puts in outputs, whoever made them."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython
from ipywidgets.widgets.widget import _instances

from .jobs import running_loop

VIEW = "application/vnd.jupyter.widget-view+json"


def is_unattended() -> bool:
    """Whether a script or nbconvert is running the code. A front end with a person at it allows input."""
    return not getattr(getattr(get_ipython(), "kernel", None), "_allow_stdin", False)


def is_in_subshell() -> bool:
    """Whether this is a thread on which the kernel serves widgets' messages, as JupyterLab 4.4 asks it to."""
    return bool(running_loop() and get_ipython().kernel.get_parent().get("header", {}).get("subshell_id"))


def open_widgets() -> list[widgets.Widget]:
    """Every widget in this process that has not been closed."""
    return list(_instances.values())


def widget_in(data: Any) -> widgets.Widget | None:
    """The open widget that an output's data shows, if any."""
    view = data.get(VIEW) if isinstance(data, dict) else None
    return _instances.get(view.get("model_id")) if isinstance(view, dict) else None


class Capture:
    """The widgets that the kernel has `sent` to one `Output` widget, in order, and that may still be in it.

    The page reports an `Output`'s contents late, and merges its reports. So a widget that is missing from a report has
    been removed only if it, or one that was sent after it, has been reported. Otherwise it may be on its way.
    """

    def __init__(self) -> None:
        self.sent: list[widgets.Widget] = []
        self._arrived: list[widgets.Widget] = []

    def removed(self, outputs: Iterable[dict[str, Any]]) -> list[widgets.Widget]:
        """Take in a report of the contents, and return the widgets that it shows to have been removed."""
        present = {widget_in(output.get("data")) for output in outputs}
        count = max((self.sent.index(widget) + 1 for widget in present if widget in self.sent), default=0)
        arrived = self._arrived + self.sent[:count]
        del self.sent[:count]
        self._arrived = [widget for widget in arrived if widget in present]
        return [widget for widget in arrived if widget not in present and widget not in self.sent]


def listen(shell: Any, callback: Callable[[widgets.Widget, bool], None]) -> None:
    """Call `callback` just after a widget is output, with the widget and whether that added an output to the cell.

    IPython has no such event. `_ipython_display_` would not do: it misses a widget inside a user's box, and it breaks
    display handles and `Output.append_display_data`. So the two ways out are wrapped, and send what they always did.
    """
    publish, finish = shell.display_pub.publish, shell.displayhook.finish_displayhook

    @functools.wraps(publish)
    def published(data: Any, *arguments: Any, **options: Any) -> None:
        publish(data, *arguments, **options)
        if (widget := widget_in(data)) is not None:
            callback(widget, not options.get("update"))

    @functools.wraps(finish)
    def finished() -> None:
        message = shell.displayhook.msg
        finish()
        if message and (widget := widget_in(message["content"]["data"])) is not None:
            callback(widget, True)

    shell.display_pub.publish, shell.displayhook.finish_displayhook = published, finished
