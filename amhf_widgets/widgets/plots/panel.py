"""A live panel, which is one plot with its zoom, and the player that sets panels in motion."""

# The functions at the end work on the insides of Panel, which is a public class.
# ruff: noqa: SLF001
import bisect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import bqplot as bq
import ipywidgets as widgets
import numpy as np
import traitlets

from ..._support.checks import Array
from ...errors import AmhfError
from ...figures.plot import Axis, Moving, Plot, Series
from ..core import stock
from ..core.stock import Script, dispose, source
from . import markup
from .chart import Chart

Span = tuple[float, float]
_FINEST_ZOOM = 1e-9
"""As a share of the whole axis, so that ticks keep their digits."""
_LOOKS = ("color", "colors", "label", "names", "size", "hollow", "width", "opacity", "text")
_STEPS = 2**16 - 1


class Panel(stock.Unstyled, widgets.VBox):
    """One titled plot. Call `show` from a widget's `draw`. It reads out values on hover, and a drag zooms it.

    Parameters
    ----------
    share
        The part of a row that it takes. Panels wrap onto more rows in a narrow window.
    height
        In pixels.
    on_brush
        Called with (low, high) when the user drags across the panel, in place of the zoom.
    on_sketch
        Called with the new y of the panel's first series, a `Line`, when the user draws over it.
    on_reset
        Called on a double click, to undo what `on_brush` did.
    hint
        A few quiet words, such as what the mouse does here, shown beside the title.
    under
        Whether it stands under the panel before it, in the same column.
    bare
        Whether it is a square drawing with no axes.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> from amhf_widgets.widgets import Line, Panel
    >>> panel = Panel(share=1)
    >>> panel.show("A ramp", "time", "force", Line([0, 1], [0, 2]))
    >>> panel.zoom((0.25, 0.5))
    >>> panel.plot.x.limits
    (0.25, 0.5)
    """

    children: Any
    zoomed: Any = traitlets.Any(None, allow_none=True)
    """The (x, y) that `zoom` was given, or None."""

    def __init__(
        self,
        share: float = 1 / 2,
        height: int = 220,
        on_brush: Callable[[float, float], Any] | None = None,
        on_sketch: Callable[[np.ndarray], Any] | None = None,
        *,
        on_reset: Callable[[], Any] = lambda: None,
        hint: str = "",
        under: bool = False,
        bare: bool = False,
    ) -> None:
        self.share, self.height, self.under, self.bare = share, height, under, bare
        self.title, self.series = "", list[Series]()
        self.plot: Plot | None = None
        """What it shows, zoom included."""
        self._whole: Plot | None = None
        self._chart: Chart | None = None
        self._on_brush, self._on_sketch, self._hint, self._visible = on_brush, on_sketch, hint, True
        self._on_reset = on_reset
        self._heading = stock.HTML(classes=["amhf-heading"])
        flex = "none" if under else f"1 1 {share * 100 - 2:.0f}%"
        layout = {"flex": flex, "height": f"{height + markup.HEADING_HEIGHT}px", "min_width": f"{height}px" * bare}
        super().__init__([self._heading], layout=layout, classes=["amhf-panel"])

    def show(self, title: str, x: Axis | str, y: Axis | str, *series: Series) -> None:
        """Replace the contents. A zoom lasts for as long as the x axis stays the same.

        Parameters
        ----------
        title
            Plain text, shown above the plot.
        x, y
            A label or an `Axis` for each axis.
        *series
            Any of `Line`, `Area`, `Points` and `Rule`. Later ones are drawn on top.
        """
        if not all(isinstance(axis, Axis | str) for axis in (x, y)):
            raise AmhfError("show takes a title, then a label or an Axis for x and for y, and then the series.")
        if not all(isinstance(one, Series) for one in series):
            raise AmhfError("Give show each Line, Area, Points or Rule by itself. Write *series for a list of them.")
        self.title, self.series = title, list(series)
        x, y = (Axis(axis) if isinstance(axis, str) else axis for axis in (x, y))
        before, self._whole = self._whole, Plot(title, x, y, series, self.share, self.height, self.under, self.bare)
        self.layout.display = None
        moved = self.zoomed and before and (before.axes[0], before.y.label) != (self._whole.axes[0], y.label)
        self.zoom(*(self.zoomed if self.zoomed and not moved and self._resolves(0, self.zoomed[0]) else ()))

    def hide(self) -> None:
        """Take the panel out of the figure until the next `show`."""
        self.series, self.plot, self._whole, self.zoomed, self.layout.display = [], None, None, None, "none"
        self._update()

    def drawn(self) -> list[Series]:
        """Return the series as they are seen, with each rule as a line across the present limits."""
        return self.plot.drawn() if self.plot else []

    def zoom(self, x: Span | None = None, y: Span | None = None) -> None:
        """Show a part of the plot, or with no arguments the whole of it. The plot need not be there yet.

        Parameters
        ----------
        x, y
            The (low, high) range of each axis. Without `y`, that axis follows the data in view.
        """
        x, y = (None if span is None else (float(span[0]), float(span[1])) for span in (x, y))
        if x and not self._resolves(0, x):
            return
        if (y and not self._resolves(1, y)) or (self._whole and self._whole.y.rows):
            y = None
        self.zoomed = x and (x, y)
        if whole := self._whole:
            self.plot = replace(whole, x=_within(whole.x, x), y=_within(whole.y, y), zoomed=True) if x else whole
            self._update()

    @property
    def figure(self) -> bq.Figure:
        """The bqplot figure. A panel that is out of sight makes one only when asked."""
        self._draw(self.plot or Plot("", Axis(""), Axis(""), (), self.share, self.height))
        assert self._chart is not None
        return self._chart.figure

    def close(self) -> None:
        """Close the panel with its figure."""
        if getattr(self, "comm", None) is not None:
            super().close()
            for part in self.children:
                dispose(part)

    def _resolves(self, axis: int, span: Span) -> bool:
        return self._whole is None or span[1] - span[0] >= _FINEST_ZOOM * np.ptp(self._whole.axes[axis].limits)

    def _update(self) -> None:
        if self.plot and self._visible:
            self._draw(self.plot)
        elif self._chart:
            figure, self._chart, self._heading.value, self.children = self._chart.figure, None, "", [self._heading]
            dispose(figure)

    def _draw(self, plot: Plot) -> None:
        self._chart = self._chart or Chart(plot, self._on_sketch)
        self._chart.show(plot)
        drag = "brush" if self._on_brush else "" if self._on_sketch or self.bare else "zoom"
        facts: dict[str, object] = {"panel": self.model_id, "figure": self._chart.figure.model_id}
        self._heading.value = markup.heading(plot, facts | {"drag": drag, "bare": self.bare}, self._hint)
        self.children = self._heading, self._chart.figure


class _Controls(Script):
    _esm = source("plots/area.js", "plots/player.js")


class Player(stock.Unstyled, widgets.Box):
    """A play button and a scrubber, which paint the `Moving` series of `panels` over their figures.

    It plays while it is in view, unless the reader prefers reduced motion.

    Attributes
    ----------
    moment
        The period at which it is paused. With None it plays to the end.
    seen
        The period that was on the screen when the user last touched the widget.
    """

    children: Any

    film: Any = traitlets.Dict().tag(sync=True)
    moment = traitlets.Int(None, allow_none=True).tag(sync=True)
    seen = traitlets.Int(0).tag(sync=True)

    def __init__(self, *panels: Panel) -> None:
        super().__init__(classes=["amhf-player"])
        self.children = [_Controls(owner=self.model_id)]
        self._panels, self._visible, self._takes = panels, True, 0
        self._loaded: dict[str, Any] = {}
        self._subject: object = None

    def load(
        self, periods: np.ndarray, stimulated: np.ndarray, pace: float, subject: object, start: int, still: int = -1
    ) -> None:
        """Take up what the panels now show. Each frame is of one of `periods`, and `pace` of them play in a second.

        `stimulated` says for each frame whether the stimulus is on, or else holds its whole caption.

        A film of a new `subject` starts at the period `start`, unless an earlier one is on the screen. A film of the
        same subject carries on. Where nothing plays, the period `still` is shown, and by default the last.
        """
        self._takes, self._subject = self._takes + (subject is not self._subject), subject
        self._loaded = {"periods": periods.tolist(), "stimulated": stimulated.tolist(), "pace": pace}
        self._loaded |= {"take": self._takes, "start": int(start), "still": int(periods[-1] if still < 0 else still)}
        self._update()

    def stills(self) -> dict[Panel, Plot]:
        """Each panel's plot at the `moment`, for print."""
        periods = self._loaded.get("periods", [0])
        moment = self._loaded.get("still", 0) if self.moment is None else self.moment
        frame = max(0, bisect.bisect(periods, moment) - 1)
        stills = {}
        for panel in self._panels:
            if plot := panel.plot:
                dated = any(isinstance(series, Moving) and series.look.printed for series in plot.series)
                stills[panel] = replace(plot, frame=frame, title=plot.title + f", at period {periods[frame]}" * dated)
        return stills

    def _update(self) -> None:
        if not (self._visible and self._loaded):
            self.film = {}
            return
        layers = {
            panel.model_id: [_layer(series, k) for k, series in enumerate(panel.series) if isinstance(series, Moving)]
            for panel in self._panels
        }
        self.film = self._loaded | {"layers": layers}


def _layer(series: Moving, index: int) -> dict[str, Any]:
    look, (x, y) = series.look, series.arrays()
    return {
        "kind": type(look).__name__,
        "index": index,
        "clickable": getattr(look, "on_click", None) is not None,
        "shown": np.atleast_1d(series.shown).astype(np.uint8).tobytes(),
        "x": _packed(x),
        "y": _packed(y),
    } | {name: getattr(look, name) for name in _LOOKS if hasattr(look, name)}


def _packed(rows: Array) -> dict[str, Any]:
    """In two bytes each, which is far finer than a pixel."""
    low, high = (float(rows.min()), float(rows.max())) if rows.size else (0.0, 0.0)
    step = (high - low) / _STEPS or 1.0
    data = np.rint((rows - low) / step).astype("<u2").tobytes()
    return {"low": low, "step": step, "columns": rows.shape[1], "data": data}


def _within(axis: Axis, limits: Span | None) -> Axis:
    """The axis zoomed to these limits, with numbers in place of any named ticks."""
    return axis if limits is None else Axis(axis.label, limits, shared=axis.shared)


def expect_zoom(panel: Panel, x: Span | None = None, y: Span | None = None) -> None:
    """Zoom the panel's next plot to `x` and `y`, whatever its axes."""
    panel._whole = None
    panel.zoom(x, y)


def set_visible(part: Panel | Player, visible: bool) -> None:
    """Out of sight, a player sends no frames and a panel keeps no figure, which bqplot could not lay out."""
    if visible != part._visible:
        part._visible = visible
        part._update()


def handle_pointer(panel: Panel, event: dict[str, Any]) -> None:
    """Act on the page's report of a click on a moving point, a drag over `x` and `y`, or a double click."""
    if "point" in event:
        series: Any = panel.series[event["series"]]
        series.look.on_click(event["point"])
    elif panel._on_brush is None:
        panel.zoom(event.get("x"), event.get("y"))
    elif "x" in event:
        panel._on_brush(*event["x"])
    else:
        panel._on_reset()
