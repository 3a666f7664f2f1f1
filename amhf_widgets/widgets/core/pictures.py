"""The picture that precedes each widget in a notebook's outputs, and is seen whenever the widget is not live."""

import asyncio
import base64
import importlib
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

from IPython.display import publish_display_data

from ...figures import static
from ...figures.plot import Plot
from .jobs import Job
from .layout import LiveFigure

_IDLE_SECONDS = 1.0

# The style travels in the output, since a page with no kernel has no other of ours. The first rule hides the picture of
# a live widget, the second hides JupyterLab's "model not found", and the third hides a dead widget that has a picture.
# {between} steps over the pictures of later widgets in the same box. Each step names a class, since with a * or a bare
# :has() the browser would check these rules again at every change in a live widget.
_STYLE = """<style>
.jp-OutputArea-child:has({picture}):has({between} + .jp-OutputArea-child {live}),
.jp-OutputArea-child:has({picture}){between} + .jp-OutputArea-child:has(> .jupyter-widgets):not(:has({widget})),
.jp-OutputArea-child:has({picture} > img){between} + .jp-OutputArea-child:not(:has({live})) {{ display: none; }}
.jp-LabShell .{name} p, .jp-NotebookPanel .{name} p {{ display: block !important; color: var(--jp-ui-font-color2); }}
</style>"""
_WIDGET = "> .jp-OutputArea-output > .lm-Widget"
_LIVE = f"{_WIDGET}:not(.jupyter-widgets-disconnected)"
_HINT = '<p style="display: none">This is a picture. Run the notebook to use the controls.</p>'
_MISSING = (
    "This figure has no picture yet. If it does not appear, the notebook was saved too early. "
    "Run the notebook, and save it when no figure says “picture pending”."
)


def _png(plots: Sequence[Plot]) -> str:
    """The plots as a PNG in base 64, which is how an output holds it."""
    return base64.b64encode(static.picture(plots, "png", 110)).decode()


@dataclass
class _Picture:
    """A widget's picture. A place is the number of other pictures between it and the output that has the widget."""

    image: str = ""
    words: str = _MISSING
    version: Any = None
    places: set[int] = field(default_factory=set)
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def publish(self, place: int, update: bool = False) -> None:
        name = f"amhf-picture-{place}"
        picture, between = f"> .jp-OutputArea-output > .{name}", " + .jp-OutputArea-child" * place
        style = _STYLE.format(picture=picture, between=between, widget=_WIDGET, live=_LIVE, name=name)
        image = f'<img src="data:image/png;base64,{self.image}" alt="{escape(self.words)}">{_HINT}'
        shown = image if self.image else f"<p>{self.words}</p>"
        data = {"text/html": f'<div class="amhf-picture {name}">{shown}</div>{style}', "text/plain": self.words}
        data |= {"image/png": self.image} if self.image else {}  # for viewers and formats that take no HTML
        key = f"{self.key}-{place}"
        metadata = {"amhf": key, "image/png": {"alt": self.words}}  # page_link.js looks for the key
        publish_display_data(data, metadata, transient={"display_id": key}, update=update)
        self.places.add(place)

    def update(self) -> None:
        for place in list(self.places):
            self.publish(place, update=True)


def publish_once(figures: Sequence[LiveFigure]) -> None:
    """Wait for these figures, which are about to be output with nobody watching, and output their pictures."""
    ready = [figure for figure in figures if figure.refresher.settle() and figure.plots()]
    for index, figure in enumerate(ready, 1):
        _Picture(_png(figure.plots()), _describe(figure)).publish(len(ready) - index)


class PictureUpdater:
    """Keeps pictures up to date, one at a time, and marks the widgets whose pictures are pending.

    A first picture is drawn at once. Later ones wait until no widget is being used, since Matplotlib holds the GIL.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, figure_of: Callable[[Any], LiveFigure]) -> None:
        self._loop, self._figure_of = loop, figure_of
        self._pictures: dict[Any, _Picture] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._job: Job | None = None
        self._is_first = False

    def follow(self, shown: Sequence[Any]) -> None:
        """Give each of these widgets, which are about to be output, an output that its picture will fill."""
        for index, widget in enumerate(shown, 1):
            self._pictures.setdefault(widget, _Picture()).publish(len(shown) - index)
        self._mark_pending()  # now, since the event loop stands still until the cell ends
        self.postpone()

    def resend(self) -> None:
        """Bring up to date a page that has read the notebook from its file, which may lack the latest pictures."""
        for widget, picture in list(self._pictures.items()):
            if widget.comm is not None:
                picture.update()
                widget.send_state()

    def postpone(self) -> None:
        """Put off all but first pictures until the kernel is idle."""
        if (job := self._job) is not None and not self._is_first:
            job.cancel()
        if self._pictures and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._wait)

    def _wait(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_later(_IDLE_SECONDS, self._wake)
        self._paint_next()

    def _wake(self) -> None:
        self._timer = None
        self._paint_next()

    def _mark_pending(self) -> list[tuple[_Picture, LiveFigure]]:
        """Mark each widget whose picture is out of date, and return the pictures that can be drawn now."""
        ready = []
        for widget, picture in list(self._pictures.items()):
            if widget.comm is None:
                del self._pictures[widget]
                continue
            figure = self._figure_of(widget)
            with figure.refresher.lock:  # the widget changes its other classes under this lock
                is_old = picture.version != figure.version() and figure.plots()
                is_busy = figure.refresher.is_busy
                (widget.add_class if is_old or is_busy else widget.remove_class)("amhf-pending")
            ready += [(picture, figure)] if is_old and not is_busy else []
        return ready

    def _paint_next(self) -> None:
        for picture, figure in self._mark_pending():
            if self._job is None and (self._timer is None or picture.version is None):
                self._paint(picture, figure)

    def _paint(self, picture: _Picture, figure: LiveFigure) -> None:
        version, plots, words = figure.version(), figure.plots(), _describe(figure)

        def painted(job: Job) -> None:
            self._job = None
            if not job.cancelled:
                picture.version = version  # after an error too, which would only come again
            if job.value is not None and (job.value, words) != (picture.image, picture.words):
                picture.image, picture.words = job.value, words
                picture.update()
            self._paint_next()

        importlib.import_module("matplotlib.figure")  # on this thread, so that no cell imports it at the same time
        self._is_first = picture.version is None
        self._job = Job(lambda: _png(plots), self._loop, painted)


def _describe(figure: LiveFigure) -> str:
    """What the picture shows, for those who cannot see it."""
    plots = [p.title if p.bare else f"{p.title}: {p.y.label} against {p.x.label}" for p in figure.plots()]
    return " ".join(f"{sentence}." for sentence in (figure.title, *plots) if sentence)
