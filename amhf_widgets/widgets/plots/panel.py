"""A live panel: one plot in a widget, with its zoom."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import bqplot as bq
import ipywidgets as widgets
import numpy as np
import traitlets

from ...errors import AmhfError
from ...figures.plot import Axis, Plot, Series
from ..core import unstyled
from ..core.lifetime import dispose
from . import markup
from .chart import Chart

Span = tuple[float, float]
_FINEST_ZOOM = 1e-9
"""As a share of the whole axis, so that ticks keep their digits."""


class Panel(unstyled.Unstyled, widgets.VBox):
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
        self._heading = unstyled.HTML(_dom_classes=["amhf-heading"])
        flex = "none" if under else f"1 1 {share * 100 - 2:.0f}%"
        layout = {"flex": flex, "height": f"{height + markup.HEADING_HEIGHT}px", "min_width": f"{height}px" * bare}
        super().__init__([self._heading], layout=layout, _dom_classes=["amhf-panel"])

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
            self.plot = replace(whole, x=whole.x.within(x), y=whole.y.within(y), zoomed=True) if x else whole
            self._update()

    def expect(self, x: Span | None = None, y: Span | None = None) -> None:
        """For the engine: zoom the next plot to `x` and `y`, whatever its axes."""
        self._whole = None
        self.zoom(x, y)

    @property
    def figure(self) -> bq.Figure:
        """The bqplot figure. A panel that is out of sight makes one only when asked."""
        self._draw(self.plot or Plot("", Axis(""), Axis(""), (), self.share, self.height))
        assert self._chart is not None
        return self._chart.figure

    def set_visible(self, visible: bool) -> None:
        """For the engine: say whether it is `visible`. If not, it keeps no figure, which bqplot cannot lay out."""
        if visible != self._visible:
            self._visible = visible
            self._update()

    def handle(self, event: dict[str, Any]) -> None:
        """For the engine: act on the page's `event`, a click on a moving point, a drag over `x` and `y`, or a reset."""
        if "point" in event:
            self.series[event["series"]].look.on_click(event["point"])
        elif self._on_brush is None:
            self.zoom(event.get("x"), event.get("y"))
        elif "x" in event:
            self._on_brush(*event["x"])
        else:
            self._on_reset()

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
