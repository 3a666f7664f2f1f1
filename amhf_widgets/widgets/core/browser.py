"""What runs in the page: the style sheet, the download menu, the pointer over panels, and the guard on uploads."""

import os
import re
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from . import unstyled
from .outputs import is_unattended

LARGEST_UPLOAD = 10_000_000
"""Bytes. The server drops the connection at a message of 10 MiB, and this leaves room for the message's own fields."""

# anywidget asks the page for its own minor release, which a hub's server often lacks. Any of these runs our scripts.
_ASKED = anywidget.AnyWidget.class_traits()["_model_module_version"].default_value
_RELEASES = re.sub(r"^~0\.(9|10|11)\..*", ">=0.9 <0.12", _ASKED)

# The notice is shown by CSS alone, when the page has put its error widget in the place of `Browser`. So the kernel
# never waits for an answer that may only be slow, and each page that shows the widget reports its own state.
_FAILURE_STYLE = """
.amhf > .amhf-failure, :is(.amhf-bar, .amhf-player) > :has(> .jupyter-widgets-error-widget) { display: none; }
.amhf > .amhf-bar:has(.jupyter-widgets-error-widget) + .amhf-failure { display: block; }
.amhf > .amhf-failure { border-left: 3px solid var(--jp-error-color1); padding: 3px 10px; }
"""


def source(*patterns: str) -> str:
    """The text of the scripts or style sheets that these patterns find in the widgets' folder."""
    paths = (path for pattern in patterns for path in sorted(Path(__file__).parents[1].glob(pattern)))
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


_CSS = source("core/*.css")


class Script(unstyled.Unstyled, anywidget.AnyWidget):
    """A script in the page that works for another widget, its `owner`.

    anywidget drops every message to a widget whose script took over two seconds to load, as in a busy page. So all
    that the kernel sends later goes to the owner.
    """

    _model_module_version = traitlets.Unicode(_RELEASES).tag(sync=True)
    _view_module_version = traitlets.Unicode(_RELEASES).tag(sync=True)
    owner = traitlets.Unicode().tag(sync=True)


class Browser(Script):
    """The download menu, which also brings the style sheet, follows the pointer, and holds back what is too large.

    The bytes travel with the widget's messages, so a download works on Binder and under Voilà as well. Uploads are
    ipywidgets' own, so that they still work in a page that cannot run this.

    `on_event` is called with what the page reports: a `download` that was chosen from `menu`, what the pointer did in
    a `panel`, the `text` that was typed in a `slider`, a `comma` in a number, or the `name` and `size` of a file that
    was not sent. Pasted text has no name.
    """

    limit = traitlets.Int(LARGEST_UPLOAD).tag(sync=True)
    uploads = traitlets.List(traitlets.Unicode()).tag(sync=True)
    downloads: Any = traitlets.List().tag(sync=True)

    _css = _CSS
    _esm = source("plots/area.js", "plots/pointer.js", "core/browser.js")

    def __init__(self, owner: str, parts: Iterable[Any], menu: list[Any], on_event: Callable[[Any], Any]) -> None:
        uploads = [part.model_id for part in parts if isinstance(part, widgets.FileUpload)]
        super().__init__(owner=owner, uploads=uploads, downloads=menu)
        self.on_msg(lambda _, content, __: on_event(content))


def failure_notice() -> list[widgets.HTML]:
    """A notice that is seen only if the page cannot run `Browser`. It must stand right after the toolbar."""
    if is_unattended() and "VOILA_BASE_URL" not in os.environ:
        return []
    text = (
        f"Downloads, zooming and playing are missing here, because this page lacks anywidget {anywidget.__version__}, "
        f"which the kernel has. Run “pip install anywidget=={anywidget.__version__}” in the environment that Jupyter "
        "itself runs from (on a hub, ask its administrator), restart Jupyter and reload the page. Until then, write "
        "files from a notebook's cells, as the manual's pages on widgets and on export show, and open no file over "
        f"{LARGEST_UPLOAD / 1e6:g}\N{NO-BREAK SPACE}MB."
    )
    style = f"<style>{_CSS}{_FAILURE_STYLE}</style>"  # or a figure that is out of date would not be dimmed
    return [unstyled.HTML(style + escape(text), _dom_classes=["amhf-failure"])]
