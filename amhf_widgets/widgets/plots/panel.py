"""A live panel: it takes a list of series, and changes only the bqplot marks that differ."""

import html
from collections.abc import Callable
from typing import Any

import bqplot as bq
import ipywidgets as widgets
import numpy as np
from bqplot.interacts import BrushIntervalSelector, HandDraw

from ...figures import theme
from ...figures.axes import Axis, FittedAxis
from ...figures.plot import Plot
from ...figures.series import Area, Line, Map, Points, Rule, Series, thinned
from ..core.lifetime import dispose

_MOST_MARKERS = 600
"""A browser takes a tenth of a second for each thousand."""


class Panel(widgets.VBox):
    """One titled plot. Call `show` from a widget's `draw`.

    Parameters
    ----------
    share
        The part of a row that it takes. Panels wrap onto more rows in a narrow window.
    height
        In pixels.
    on_brush
        Called with (low, high) when the user drags across the panel.
    on_sketch
        Called with the new y of the panel's first series, a `Line`, when the user draws over it.
    """

    children: Any

    def __init__(
        self,
        share: float = 1 / 2,
        height: int = 220,
        on_brush: Callable[[float, float], Any] | None = None,
        on_sketch: Callable[[np.ndarray], Any] | None = None,
    ) -> None:
        self.share, self.height, self.title = share, height, ""
        self.series: list[Series] = []
        self.axes: tuple[FittedAxis, FittedAxis] | None = None
        self._scales = {name: bq.LinearScale(min=0.0, max=1.0, allow_padding=False) for name in "xy"}
        self._heading = widgets.HTML().add_class("amhf-heading")
        self.figure = bq.Figure(
            axes=[
                bq.Axis(scale=self._scales["x"], label_offset="39px"),
                bq.Axis(scale=self._scales["y"], side="left", label_offset="52px"),
            ],
            scale_x=self._scales["x"],
            scale_y=self._scales["y"],
            fig_margin={"top": 12, "bottom": 46, "left": 68, "right": 22},
            padding_y=0,
            display_toolbar=False,
            layout={"width": "auto", "height": f"{height}px", "margin": "0"},
        )
        layout = {"flex": f"1 1 {share * 100 - 1:.0f}%", "min_width": "270px"}
        super().__init__([self._heading, self.figure], layout=layout)
        self.add_class("amhf-panel")
        self._on_sketch = on_sketch
        if on_brush is not None:
            self._on_brush = on_brush
            self.figure.interaction = BrushIntervalSelector(scale=self._scales["x"], color=theme.CHOSEN)
            self.figure.interaction.observe(self._brushed, "brushing")

    def show(self, title: str, x: Axis | str, y: Axis | str, *series: Series) -> None:
        """Replace the contents. Later series are drawn on top."""
        self.title, self.series = title, list(series)
        self._heading.value = html.escape(title)
        data = [
            (np.asarray(s.x, dtype=float), np.asarray(s.y, dtype=float)) if isinstance(s, Rule) else s.arrays()
            for s in series
        ]
        x, y = (Axis(axis) if isinstance(axis, str) else axis for axis in (x, y))
        self._plot = Plot(title, x, y, series, self.share, self.height)
        self.axes = (
            x.fitted([pair[0] for pair in data], 9 if self.share > 0.6 else 6),
            y.fitted([pair[1] for pair in data], max(3, self.height // 33)),
        )
        for fitted, axis in zip(self.axes, self.figure.axes, strict=True):
            _assign(axis.scale, min=fitted.limits[0], max=fitted.limits[1])
            names = dict(zip(map(_as_javascript, fitted.ticks), fitted.texts, strict=True))
            _assign(axis, label=fitted.label, tick_labels=names, tick_values=np.array(fitted.ticks))
        self._place_marks()
        self.layout.display = None
        self.children = self._heading, self.figure

    def hide(self) -> None:
        """Take the panel out of the figure until the next `show`."""
        # bqplot logs errors when it is rendered with no size, so the figure leaves the page altogether.
        self.series, self.axes, self.children, self.layout.display = [], None, (), "none"
        self._place_marks()

    def close(self) -> None:
        """Close the panel, and its figure even if that is hidden."""
        if getattr(self, "comm", None) is not None:
            super().close()
            dispose(self._heading)
            dispose(self.figure)

    @property
    def plot(self) -> Plot | None:
        """What it shows."""
        return self._plot if self.axes else None

    def drawn(self) -> list[Series]:
        """The series, with rules turned into lines across the present limits."""
        if self.axes is None:
            return []
        x, y = self.axes
        return [s.across(x.limits, y.limits) if isinstance(s, Rule) else s for s in self.series]

    def _place_marks(self) -> None:
        old, marks = list(self.figure.marks), []
        for index, series in enumerate(self.drawn()):
            kind, values = _traits(series)
            if index < len(old) and type(old[index]) is kind:
                mark = old[index]
                _assign(mark, **values)
            else:
                scales = self._scales | ({"color": bq.ColorScale()} if kind is bq.HeatMap else {})
                mark = kind(scales=scales, **values)
                if kind is bq.Scatter:
                    self._listen(mark, index)
                elif index == 0 and self._on_sketch is not None:
                    self.figure.interaction = self.figure.interaction or HandDraw(lines=mark)
                    self.figure.interaction.lines = mark
                    mark.observe(self._sketched, "y")
            if isinstance(series, Map):
                low, high = series.limits
                _assign(mark.scales["color"], colors=list(series.colors), min=low, max=high)
            marks.append(mark)
        if marks != old:
            self.figure.marks = marks
            for mark in set(old) - set(marks):
                dispose(mark, keep=self._scales.values())

    def _listen(self, mark: bq.Scatter, index: int) -> None:
        def clicked(_: Any, event: dict[str, Any]) -> None:
            if handler := getattr(self.series[index], "on_click", None):
                handler(event["data"]["index"])

        def dragged(_: Any, event: dict[str, Any]) -> None:
            # The event holds the pointer's place; the mark's own data can be stale.
            if handler := getattr(self.series[index], "on_drag", None):
                handler(event["index"], event["point"]["x"], event["point"]["y"])

        def displaced(change: Any) -> None:
            # On a drop the browser writes back its own copy of the points, perhaps late and out of bounds.
            if change.name in mark._property_lock:
                _assign(mark, **{change.name: _traits(self.series[index])[1][change.name]})

        mark.on_element_click(clicked)
        mark.on_drag(dragged)
        mark.on_drag_end(dragged)
        mark.observe(displaced, ["x", "y"])

    def _sketched(self, change: Any) -> None:
        if self._on_sketch is not None and not np.array_equal(change.new, self.series[0].arrays()[1]):
            self._on_sketch(change.new)

    def _brushed(self, change: Any) -> None:
        brush = self.figure.interaction
        if not change.new and brush.selected is not None and len(brush.selected) == 2:
            low, high = sorted(map(float, brush.selected))
            brush.selected = None  # the widget draws the choice itself, so that it also shows in print
            if high > low:
                self._on_brush(low, high)


def _traits(series: Series) -> tuple[type, dict[str, Any]]:
    x, y = series.arrays()
    if isinstance(series, Map):
        return bq.HeatMap, {"x": x, "y": y, "color": series.values, "null_color": "rgba(0,0,0,0)"}
    common = {"colors": [series.color], "labels": [series.label]}
    if isinstance(series, Points):
        shown = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        if not (series.on_click or series.on_drag):
            shown = shown[:: 1 + len(shown) // _MOST_MARKERS]
        return bq.Scatter, common | {
            "x": x[shown],
            "y": y[shown],
            "marker": series.marker,
            "default_size": series.size,
            "fill": not series.hollow,
            "stroke_width": 2.0 if series.hollow else 0.0,
            "enable_move": series.on_drag is not None,
            "drag_size": 1.6,
            "apply_clip": False,
            "interactions": {},
        }
    # bqplot logs errors for a line that ends in NaN.
    last = np.flatnonzero(np.isfinite(x) & np.isfinite(y))[-1:]
    x, y = thinned(*(values[: last[0] + 1 if len(last) else 0] for values in (x, y)))
    filled = isinstance(series, Area)
    return bq.Lines, common | {
        "x": x,
        "y": y,
        "stroke_width": series.width if isinstance(series, Line) else 0.0,
        "line_style": "dashed" if isinstance(series, Line) and series.dashed else "solid",
        "fill": "inside" if filled else "none",
        "fill_colors": [series.color] if filled else [],
        "fill_opacities": [series.opacity] if isinstance(series, Area) else [],
    }


def _assign(widget: Any, **values: Any) -> None:
    """Set the traits that differ, in one message."""
    with widget.hold_sync():
        for name, value in values.items():
            present = getattr(widget, name)
            if not (np.array_equal(present, value, True) if _is_array(present, value) else present is value):
                setattr(widget, name, value)


def _is_array(*values: Any) -> bool:
    return all(isinstance(value, np.ndarray) for value in values)


def _as_javascript(number: float) -> str:
    """The number as JavaScript prints it, which is how bqplot looks up a tick's text."""
    if number == 0 or 1e-6 <= abs(number) < 1e21:
        return np.format_float_positional(number + 0, trim="-")
    return np.format_float_scientific(number, trim="-", exp_digits=1)
