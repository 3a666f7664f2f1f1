"""The data behind a figure, as a table."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...figures.plot import Data, Map, Moving, Plot, Rule, Series
from ...files.tables import csv_bytes


def table(plots: Sequence[Plot]) -> bytes:
    """The data of every labelled series as CSV, one point a row. Of a zoomed plot it has the points in view."""
    rows = (row for plot in plots for series in plot.series for row in _rows(plot, series))
    return csv_bytes(["panel", "series", "x label", "x", "y label", "y", "value"], rows)


def _rows(plot: Plot, series: Series) -> Iterator[list[str | float]]:
    if isinstance(series, Moving) and not np.size((series := series.at(plot.frame)).x):
        return
    if not (series.label and series.printed):
        return
    for data, values in _data(series):
        x, y = (part[plot.frame] if np.ndim(part) == 2 else part for part in map(np.atleast_1d, (data.x, data.y)))
        x, y, values = np.broadcast_arrays(x, y, values)
        kept = np.ones(len(x), dtype=bool)
        for part, axis, own_label in zip((x, y), plot.axes, (data.x_label, data.y_label), strict=True):
            if part.dtype.kind == "f":
                low, high = axis.limits if plot.zoomed and not own_label else (-np.inf, np.inf)
                kept &= (part >= low) & (part <= high)  # and not NaN, which only breaks a line
        x_label, y_label = data.x_label or plot.x.label, data.y_label or plot.y.label
        for a, b, value in zip(x[kept].tolist(), y[kept].tolist(), values[kept].tolist(), strict=True):
            yield [plot.title, data.name or series.label, x_label, a, y_label, b, value]


def _data(series: Series) -> Iterator[tuple[Data, np.ndarray | str]]:
    """The data, with a value for each point if it is a map. A rule has only one coordinate."""
    if series.data is not None:
        yield series.data, ""
    elif isinstance(series, Rule):
        yield Data(np.asarray(series.x, dtype=float), ""), ""
        yield Data("", np.asarray(series.y, dtype=float)), ""
    elif isinstance(series, Map):
        x, y = np.meshgrid(*series.arrays())
        yield Data(x.ravel(), y.ravel()), series.values.ravel()
    else:
        yield Data(*series.arrays()), ""
