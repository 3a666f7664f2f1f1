"""The row at the top of every widget, with its title, its buttons and the script that runs in the page."""

import os
from collections.abc import Callable, Iterable
from html import escape
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import anywidget
import ipywidgets as widgets
import traitlets

from ..._expressions.limits import MAX_FILE_SIZE
from ...errors import AmhfError
from ...files.models.markup import is_xml
from ...files.models.model_files import SUFFIXES
from ..plots import markup
from . import layout, stock
from .exports import DOWNLOADS
from .notebook import is_unattended
from .settings import OSCILLATOR
from .stock import Script, source
from .views import Values, View, is_same

if TYPE_CHECKING:
    from .base import ExperimentWidget

LARGEST_UPLOAD = 10_000_000
"""Bytes. The server drops the connection at a message of 10 MiB, and this leaves room for the message's own fields."""


# The notice is shown by CSS alone, when the page has put its error widget in the place of `Browser`. So the kernel
# never waits for an answer that may only be slow, and each page that shows the widget reports its own state.
_FAILURE_STYLE = """
.amhf > .amhf-failure,
.amhf-bar > :has(> .jupyter-widgets-error-widget),
.amhf-player > :has(> .jupyter-widgets-error-widget) { display: none; }
.amhf > .amhf-bar:has(.jupyter-widgets-error-widget) + .amhf-failure { display: block; }
.amhf > .amhf-failure { border-left: 3px solid var(--jp-error-color1); padding: 3px 10px; }
"""
_CSS = source("core/style.css")


class Browser(Script):
    """The download menu, which also brings the style sheet, follows the pointer, and holds back what is too large.

    The bytes travel with the widget's messages, so a download works on Binder and under Voilà as well. Uploads are
    ipywidgets' own, so that they still work in a page that cannot run this.

    `on_event` is called with what the page reports: that a `view` of the widget has come or gone, a `download` that was
    chosen, what the pointer did in a `panel`, the `text` that was typed in a `slider`, a `comma` in a number, or the
    `name` and `size` of a file that was not sent. Pasted text has no name.
    """

    limit = traitlets.Int(LARGEST_UPLOAD).tag(sync=True)
    uploads = traitlets.List(traitlets.Unicode()).tag(sync=True)
    downloads: Any = traitlets.List().tag(sync=True)

    _css = _CSS
    _esm = source("plots/area.js", "plots/pointer.js", "core/browser.js")

    def __init__(self, owner: str, parts: Iterable[Any], on_event: Callable[[Any], Any]) -> None:
        uploads = [part.model_id for part in parts if isinstance(part, widgets.FileUpload)]
        super().__init__(owner=owner, uploads=uploads, downloads=DOWNLOADS)
        self.on_msg(lambda _, content, __: on_event(content))


def kind_of(filename: str, content: bytes = b"") -> Literal["model", "experiment", "table"]:
    """What a file is read as. XML is a model whatever its suffix, since browsers often save it as text."""
    suffix = PureWindowsPath(filename).suffix.lower()
    if suffix in SUFFIXES or is_xml(content):
        return "model"
    return "experiment" if suffix == ".json" else "table"


def refuse_upload(filename: str, size: int) -> NoReturn:
    """Say why the page held back a file, or pasted text if there is no name, and what does work."""
    if not filename:
        remedy = f"A model may have {MAX_FILE_SIZE:,} characters, and a table goes in through “Open a file”."
    elif kind_of(filename) == "table":
        remedy = (
            "Save a copy with only the columns of phases and values, or with fewer rows, and open that. Open "
            "recordings a few at a time, or read a long one in a notebook with amhf.load_recording."
        )
    elif kind_of(filename) == "experiment":
        remedy = f"Put it beside a notebook, and run amhf.Workbench(amhf.Experiment.load({filename!r})) there."
    elif not filename.lower().endswith(".ode"):
        remedy = (
            f"Put it beside a notebook, and run amhf.Workbench(amhf.Experiment(amhf.load_model({filename!r}))) there."
        )
    else:
        remedy = f"A model's file may have {MAX_FILE_SIZE:,} bytes, so keep only the equations and their values."
    raise AmhfError(
        f"{filename or 'The pasted text'} is {size:,} bytes, and a page can send at most {LARGEST_UPLOAD / 1e6:g} MB "
        f"({LARGEST_UPLOAD:,} bytes), so nothing has changed. {remedy}"
    )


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
    style = f"<style>{_CSS}{_FAILURE_STYLE}</style>"  # the script normally brings the style sheet
    return [stock.HTML(style + escape(text), classes=["amhf-failure"])]


class Toolbar:
    """The style sheet shows each button only while it has a use, by the classes that `flag` puts on the widget.

    `more` are the boxes that "More settings" opens, and `menu` is the `Browser`.
    """

    def __init__(
        self, owner: "ExperimentWidget", view: View, about: str, cancel: Callable[[], Any], more: list[Any], menu: Any
    ) -> None:
        self._owner, self._view, self._more = owner, view, more
        self._as_made = self._before = view.values()
        self.progress = stock.FloatProgress(max=1.0, tooltip="How much is computed")
        about = f' <span class="amhf-about">{markup.rich(about)}</span>' if about else ""
        button, hint = owner.controls.button, "Bring back the model and settings from before"
        self._heading = f"<b>{escape(owner.title)}</b>{about}"
        self._title = stock.HTML(classes=["amhf-title"])
        owner.watch(owner.experiment, OSCILLATOR, self._show_title)
        self._show_title()
        self._undo = button("Undo the reset", hint, self._go_back).add_class("amhf-unreset")
        parts = [
            self._title,
            layout.row(self.progress, button("Cancel", "Stop computing", cancel), name="amhf-busy"),
            button("Compute", "Bring the figure up to date", owner.refresh).add_class("amhf-resume"),
            self._undo,
        ]
        if more:
            self._opener = button("More settings", "Show or hide the settings that are seldom needed", self._toggle)
            parts.append(self._opener)
        reset = button("Reset", "Go back to the model and settings that this widget was made with", self.reset)
        self.row = layout.row(*parts, reset, menu, name="amhf-bar")
        # Undoing would discard whatever has been changed since, so the offer ends with the next change.
        for holder, settings in zip((owner.experiment, owner), self._as_made, strict=True):
            owner.watch(holder, settings.keys() - {"tab"}, lambda: self.flag(undoable=False))

    def flag(self, **flags: bool) -> None:
        """Add or remove the CSS classes amhf-running and so on, in one message."""
        with self._owner.hold_sync():
            for name, present in flags.items():
                (self._owner.add_class if present else self._owner.remove_class)(f"amhf-{name}")

    def reset(self) -> None:
        """Go back to the settings at the start, and offer to undo that."""
        self.undoably("reset", lambda: self._restore(*self._as_made))

    def undoably(self, name: str, change: Callable[[], Any], views: bool = False) -> None:
        """Make a sweeping change, and offer to undo it. It may be one that replaces the `views` of all widgets."""
        (shared, own), shown = self._view.values(), {"views": dict(self._owner.experiment.views)} if views else {}
        change()
        now = self._view.values()
        if views or shared != now[0] or not all(map(is_same, own.values(), now[1].values())):
            self._before, self._undo.description = (shared | shown, own), f"Undo the {name}"
            self.flag(undoable=True)

    def _go_back(self) -> None:
        if "views" in self._before[0]:
            self._owner.experiment.update(**self._before[0])
        else:
            self._restore(*self._before)
        self.flag(undoable=False)

    def _restore(self, shared: Values, own: Values) -> None:
        self._view.restore(shared, own)
        for panel in self._view.panels:
            panel.zoom()
        self._owner.refresh()

    def _show_title(self) -> None:
        """The title also carries the unit that the style sheet writes after each control of a force."""
        experiment = self._owner.experiment
        unit = "".join(f"\\{ord(letter):06x}" for letter in (experiment.curve or experiment.model).stimulus_unit)
        name = "amhf-unit" + unit.replace("\\", "-")
        style = f'<style class="{name}">.amhf:has(.{name}) {{ --amhf-force: "{unit}"; }}</style>'
        self._title.value = self._heading + style * bool(unit)

    def _toggle(self) -> None:
        is_open = not self._more[0].is_open
        for box in self._more:
            box.is_open = is_open
        self._opener.description = "Fewer settings" if is_open else "More settings"
        self.flag(open=is_open)
