"""The data behind a figure, as a table."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...figures.plot import Plot
from ...figures.series import Map
from ...files.tables import csv_bytes


def table(plots: Sequence[Plot]) -> bytes:
    """Every labelled series as CSV, one point a row, with none thinned out."""
    return csv_bytes(["panel", "series", "x label", "x", "y label", "y", "value"], _records(plots))


def _records(plots: Sequence[Plot]) -> Iterator[list[str | float]]:
    for plot in plots:
        for series in plot.drawn():
            if not (series.label and series.printed):
                continue
            x, y = series.arrays()
            values: Any = itertools.repeat("")
            if isinstance(series, Map):
                x, y, values = (part.ravel() for part in (*np.meshgrid(x, y), series.values))
            for a, b, value in zip(x.tolist(), y.tolist(), values, strict=False):
                if a == a and b == b:
                    yield [plot.title, series.label, plot.x.label, a, plot.y.label, b, value]
