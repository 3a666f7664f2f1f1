"""The picture that follows each widget in a notebook's outputs, and is seen whenever the widget is not live."""

import asyncio
import base64
import importlib
import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

from IPython.display import publish_display_data

from ...figures import static
from ...figures.plot import Plot
from .jobs import Job

_STILL_SECONDS = 1.0

# It travels in the output, since a page with no kernel has no other style of ours. {between} steps over the pictures
# of earlier widgets in the same box. A dead widget is hidden only by a picture that is there to take its place.
_STYLE = """<style>
.jp-OutputArea-child:has({live}){between} + .jp-OutputArea-child:has(> * > .{name}),
.jp-OutputArea-child:not(:has({live})):has({between} + * > * > .{name} img) {{ display: none; }}
.jp-LabShell .{name} p, .jp-NotebookPanel .{name} p {{ display: block !important; color: var(--jp-ui-font-color2); }}
</style>"""
_LIVE = "> .jp-OutputArea-output > .lm-Widget:not(.jupyter-widgets-disconnected)"
_HINT = '<p style="display: none">This is a picture. Run the notebook to use the controls.</p>'


def png(plots: Sequence[Plot]) -> str:
    """The plots as an output holds them."""
    return base64.b64encode(static.picture(plots, "png", 110)).decode()


@dataclass
class _Picture:
    """A widget's picture. A place is the number of other pictures between it and the output that has the widget."""

    image: str = ""
    words: str = ""
    version: Any = None
    places: set[int] = field(default_factory=set)
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def publish(self, place: int, update: bool = False) -> None:
        name = f"amhf-picture-{place}"
        style = _STYLE.format(live=_LIVE, between=" + *" * place, name=name)
        shown = (
            f'<img src="data:image/png;base64,{self.image}" alt="{escape(self.words)}">{_HINT}' if self.image else ""
        )
        data = {"text/html": f'<div class="amhf-picture {name}">{shown}</div>{style}', "text/plain": self.words}
        data |= {"image/png": self.image} if self.image else {}  # for viewers and formats that take no HTML
        key = f"{self.key}-{place}"
        metadata = {"amhf": key, "image/png": {"alt": self.words}}  # keeper.js looks for the key
        publish_display_data(data, metadata, transient={"display_id": key}, update=update)
        self.places.add(place)


def publish_once(shown: Sequence[Any]) -> None:
    """Wait for these widgets, which have just been output with nobody watching, and output their pictures."""
    # Voilà needs the wait alone, since its page would miss what changed while it was loading.
    ready = [figure for widget in shown if (figure := widget._in_view())._refresher.settle(None) and figure._plots()]
    for place, figure in enumerate(() if "VOILA_BASE_URL" in os.environ else ready):
        _Picture(png(figure._plots()), _describe(figure)).publish(place)


class Painter:
    """Keeps pictures up to date, one at a time, while no widget is being used."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._pictures: dict[Any, _Picture] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._job: Job | None = None

    def follow(self, shown: Sequence[Any]) -> None:
        """Give each of these widgets, which have just been output, an output that its picture will fill."""
        for place, widget in enumerate(shown):
            self._pictures.setdefault(widget, _Picture()).publish(place)
        if shown:
            self.stir()

    def stir(self) -> None:
        """A widget or a cell is at work. Matplotlib holds the GIL and would slow it, so stop until all is still."""
        if (job := self._job) is not None:
            job.cancel()
        if self._pictures and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._wait)

    def _wait(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_later(_STILL_SECONDS, self._wake)

    def _wake(self) -> None:
        self._timer = None
        self._paint_next()

    def _paint_next(self) -> None:
        if self._job is not None or self._timer is not None:
            return
        for widget, picture in list(self._pictures.items()):
            if widget.comm is None:
                del self._pictures[widget]
                continue
            figure = widget._in_view()
            version = [panel.plot for panel in figure.panels]
            if picture.version != version and not figure._refresher.is_busy and figure._plots():
                self._paint(picture, figure, version)
                return

    def _paint(self, picture: _Picture, figure: Any, version: Any) -> None:
        plots, words = figure._plots(), _describe(figure)

        def painted(job: Job) -> None:
            self._job = None
            if not job.cancelled:
                picture.version = version  # after an error too, which would only come again
            if job.value is not None and (job.value, words) != (picture.image, picture.words):
                picture.image, picture.words = job.value, words
                for place in list(picture.places):
                    picture.publish(place, update=True)
            self._paint_next()

        importlib.import_module("matplotlib.figure")  # here, where no cell can be importing it at the same time
        self._job = Job(lambda: png(plots), self._loop, lambda *_: None, painted)


def _describe(figure: Any) -> str:
    """What the picture shows, for those who cannot see it."""
    plots = (
        plot.title if plot.bare else f"{plot.title}: {plot.y.label} against {plot.x.label}" for plot in figure._plots()
    )
    return " ".join(f"{sentence}." for sentence in (figure.title, *plots) if sentence)
