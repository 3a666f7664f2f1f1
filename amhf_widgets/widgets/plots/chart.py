"""The bqplot form of a plot. A new plot changes only the marks that differ."""

from collections.abc import Callable
from typing import Any

import bqplot as bq
import numpy as np
from bqplot.interacts import HandDraw

from ...figures.plot import Area, Axis, FittedAxis, Line, Map, Moving, Plot, Points, Series, Text, thinned
from ..core.stock import Batched, dispose, mixed
from . import markup

_MOST_MARKERS = 600
"""A browser takes a tenth of a second for each thousand."""
_SIDES = "bottom", "left"
_Figure, _Axis, _Scale, _Lines, _Scatter = (
    mixed(Batched, kind) for kind in (bq.Figure, bq.Axis, bq.LinearScale, bq.Lines, bq.Scatter)
)


class Chart:
    """A `figure` and its marks. Words are left to the panel's heading, and moving series to the player."""

    def __init__(self, plot: Plot, on_sketch: Callable[[np.ndarray], Any] | None) -> None:
        self._on_sketch = on_sketch
        self._series: list[Series] = []
        self._axes: Any = None
        self._scales = {
            name: _Scale(min=axis.limits[0], max=axis.limits[1], allow_padding=False)
            for name, axis in zip("xy", plot.axes, strict=True)
        }
        size = f"{plot.height}px"
        self.figure = _Figure(
            axes=[] if plot.bare else [_Axis(scale=self._scales[n], side=s) for n, s in zip("xy", _SIDES, strict=True)],
            scale_x=self._scales["x"],
            scale_y=self._scales["y"],
            fig_margin=markup.margins(plot),
            padding_y=0,
            display_toolbar=False,
            layout={"width": size if plot.bare else "auto", "height": size, "margin": "0 auto" if plot.bare else "0"},
        )

    def show(self, plot: Plot) -> None:
        axes = [
            (fitted, asked.shared, not asked.names) for asked, fitted in zip((plot.x, plot.y), plot.axes, strict=True)
        ]
        if axes != self._axes:
            self._place_axes(plot)
            self._axes = axes
        pairs = zip(plot.series, plot.drawn(), strict=True)
        self._series = [drawn for given, drawn in pairs if not isinstance(given, Moving | Text)]
        self._window = plot.axes[0].limits if plot.zoomed else None
        self._place_marks()

    def _place_axes(self, plot: Plot) -> None:
        self.figure.fig_margin = edge = markup.margins(plot)
        offsets = edge["bottom"] - 5, edge["left"] - 16
        for axis, asked, fitted, offset in zip(self.figure.axes, (plot.x, plot.y), plot.axes, offsets, strict=False):
            _label(axis, asked, fitted, offset)
        for scale, fitted in zip(self._scales.values(), plot.axes, strict=True):
            _assign(scale, min=fitted.limits[0], max=fitted.limits[1])

    def _place_marks(self) -> None:
        old, marks = list(self.figure.marks), []
        for index, series in enumerate(self._series):
            kind, values = _traits(series, self._window)
            # bqplot looks at `apply_clip` only when it first draws a mark.
            if index < len(old) and (type(old[index]), old[index].apply_clip) == (kind, values.get("apply_clip", True)):
                mark = old[index]
                _assign(mark, **values)
            else:
                scales = self._scales | ({"color": bq.ColorScale()} if kind is bq.HeatMap else {})
                mark = kind(scales=scales, **values)
                if kind is _Scatter:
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
            if handler := getattr(self._series[index], "on_click", None):
                handler(event["data"]["index"])

        def dragged(_: Any, event: dict[str, Any]) -> None:
            # The event holds the pointer's place; the mark's own data can be stale.
            if handler := getattr(self._series[index], "on_drag", None):
                handler(event["index"], event["point"]["x"], event["point"]["y"])

        def displaced(change: Any) -> None:
            # On a drop the browser writes back its own copy of the points, perhaps late and out of bounds.
            _assign(mark, **{change.name: _traits(self._series[index], self._window)[1][change.name]})

        mark.on_element_click(clicked)
        mark.on_drag(dragged)
        mark.on_drag_end(dragged)
        mark.observe(displaced, ["x", "y"])

    def _sketched(self, change: Any) -> None:
        if self._on_sketch is not None and not np.array_equal(change.new, self._series[0].arrays()[1]):
            self._on_sketch(change.new)


def _label(axis: bq.Axis, asked: Axis, fitted: FittedAxis, offset: int) -> None:
    """bqplot writes new ticks a frame late, with the formatter that it had when they came.

    So the labels go ahead in their own message, and a tick that still misses its label gets a format that is exact.
    """
    names = dict(zip(map(_as_javascript, fitted.ticks), fitted.texts, strict=True))
    powers = not asked.names and any("e" in text for text in fitted.texts)
    _assign(axis, tick_format=".13~e" if powers else ".14~g", tick_labels=names)
    label = "" if asked.shared or markup.has_subscript(fitted.label) else fitted.label
    _assign(axis, label=label, label_offset=f"{offset}px", tick_values=np.array(fitted.ticks))


def _traits(series: Series, window: tuple[float, float] | None) -> tuple[type, dict[str, Any]]:
    x, y = series.arrays()
    if isinstance(series, Map):
        return bq.HeatMap, {"x": x, "y": y, "color": series.values, "null_color": "rgba(0,0,0,0)"}
    common = {"colors": [series.color], "labels": [series.label]}
    if isinstance(series, Points):
        shown = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        if not (series.on_click or series.on_drag):
            shown = shown[:: 1 + len(shown) // _MOST_MARKERS]
        return _Scatter, common | {
            "x": x[shown],
            "y": y[shown],
            "colors": [series.colors[k] for k in shown.tolist()] if len(series.colors) else [series.color],
            "marker": series.marker,
            "default_size": series.size,
            "fill": not series.hollow,
            "stroke_width": 2.0 if series.hollow else 0.0,
            "enable_move": series.on_drag is not None,
            "drag_size": 1.6,
            "apply_clip": window is not None,
            "interactions": {},
        }
    filled = isinstance(series, Area)
    if window and not filled and np.all(np.diff(x) >= 0):  # thinned afresh, so that a zoom brings out the detail
        first, last = np.searchsorted(x, window)
        x, y = (values[max(first - 1, 0) : last + 1] for values in (x, y))
    # bqplot logs errors for a line that ends in NaN.
    end = np.flatnonzero(np.isfinite(x) & np.isfinite(y))[-1:]
    x, y = thinned(*(values[: end[0] + 1 if len(end) else 0] for values in (x, y)))
    return _Lines, common | {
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
    if changed := {name: value for name, value in values.items() if not _same(getattr(widget, name), value)}:
        with widget.hold_sync():
            for name, value in changed.items():
                setattr(widget, name, value)


def _same(present: Any, value: Any) -> bool:
    if not isinstance(present, np.ndarray):
        return not isinstance(value, np.ndarray) and present == value
    return isinstance(value, np.ndarray) and present.shape == value.shape and present.tobytes() == value.tobytes()


def _as_javascript(number: float) -> str:
    """The number as JavaScript prints it, which is how bqplot looks up a tick's text."""
    if number == 0 or 1e-6 <= abs(number) < 1e21:
        return np.format_float_positional(number + 0, trim="-")
    return np.format_float_scientific(number, trim="-", exp_digits=1)
