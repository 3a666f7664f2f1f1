"""The same panels for print and for tables, with no browser."""

import functools
import importlib.util
import io
import itertools
import re
import sys
from collections import ChainMap
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...files.tables import csv_bytes
from .legend import entries
from .panel import Panel
from .series import Area, Line, Map, Points, Series, thinned

_WIDTH_INCHES = 7.0
_PIXELS_PER_INCH = 115
_MARKERS = {"circle": "o", "square": "s", "diamond": "d", "cross": "P", "triangle-up": "^", "triangle-down": "v"}
_POINTS = 8
_TITLE_POINTS = 8.5
_EDGE_POINTS = 0.6


def picture(panels: Sequence[Panel], kind: str, dpi: int) -> bytes:
    """The panels as one PNG, SVG or PDF, as wide as a journal's page.

    A cell may be plotting on another thread, so the style is set on each artist, and never in Matplotlib's settings.
    """
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    rows = _rows([panel for panel in panels if panel.axes])
    heights = [max(panel.height for panel in row) / _PIXELS_PER_INCH for row in rows]
    figure = Figure(figsize=(_WIDTH_INCHES, sum(heights) + 0.5), layout="constrained", facecolor="white")
    grid = figure.add_gridspec(len(rows), 6, height_ratios=heights)
    artists: dict[Series, Any] = {}
    for index, row in enumerate(rows):
        for place, panel in enumerate(row):
            axes = figure.add_subplot(grid[index, 6 * place // len(row) : 6 * (place + 1) // len(row)])
            _frame(axes, panel)
            artists |= {series: _draw(axes, series, order) for order, series in enumerate(_printed(panel))}
    if shown := entries(series for series, artist in artists.items() if artist):
        columns = max(1, min(len(shown), 125 // (max(len(series.label) for series in shown) + 8)))
        handles, labels = [artists[series] for series in shown], [_plain(series.label) for series in shown]
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=_POINTS)
    for axes in figure.axes:  # those of colour bars too
        axes.tick_params(labelsize=_POINTS)
        axes.spines[:].set_linewidth(_EDGE_POINTS)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(_POINTS)
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)  # a name from a user's file may hold a dollar sign
    if kind == "pdf":
        _pdf_backend().FigureCanvasPdf(figure)
    out = io.BytesIO()
    figure.savefig(out, format=kind, dpi=dpi)
    return out.getvalue()


@functools.cache
def _pdf_backend() -> Any:
    """A copy of Matplotlib's PDF writer that embeds TrueType fonts, since journals refuse the default, type 3.

    The writer takes that choice from the global settings alone, so this copy is given a view of them of its own.
    """
    import matplotlib
    from matplotlib.backends import backend_pdf

    spec: Any = importlib.util.spec_from_file_location(f"{backend_pdf.__name__}_amhf", backend_pdf.__file__)
    backend: Any = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = backend
    spec.loader.exec_module(backend)
    settings: Any = matplotlib.rcParams
    own = {"rcParams": ChainMap({"pdf.fonttype": 42}, settings), "__version__": matplotlib.__version__}
    backend.mpl = SimpleNamespace(**vars(matplotlib) | own)
    return backend


def table(panels: Sequence[Panel]) -> bytes:
    """Every point behind the panels as CSV, one a row, with none thinned out."""
    return csv_bytes(["panel", "series", "x label", "x", "y label", "y", "value"], _records(panels))


def _records(panels: Sequence[Panel]) -> Iterator[list[str | float]]:
    for panel in panels:
        for series in _printed(panel):
            assert panel.axes is not None
            x, y = series.arrays()
            values: Any = itertools.repeat("")
            if isinstance(series, Map):
                x, y, values = (part.ravel() for part in (*np.meshgrid(x, y), series.values))
            for a, b, value in zip(x.tolist(), y.tolist(), values, strict=False):
                if series.label and a == a and b == b:
                    yield [
                        _plain(panel.title),
                        _plain(series.label),
                        panel.axes[0].label,
                        a,
                        panel.axes[1].label,
                        b,
                        value,
                    ]


def _printed(panel: Panel) -> list[Series]:
    """Handles for the mouse, whose labels say to drag them, have no place on paper."""
    return [series for series in panel.drawn() if not series.label.startswith("drag ")]


def _plain(text: str) -> str:
    """Without a closing hint for the mouse."""
    return re.sub(r" \((drag|draw) [^)]*\)", "", text)


def _rows(panels: Sequence[Panel]) -> list[list[Panel]]:
    rows: list[list[Panel]] = []
    for panel in panels:
        if not rows or len(rows[-1]) == 3 or sum(other.share for other in rows[-1]) + panel.share > 1.01:
            rows.append([])
        rows[-1].append(panel)
    return rows


def _frame(axes: Any, panel: Panel) -> None:
    from matplotlib.ticker import FixedFormatter

    assert panel.axes is not None
    x, y = panel.axes
    for axis, fitted in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_ticks(fitted.ticks)  # given the labels too, it would swap the global filters of warnings
        axis.set_major_formatter(FixedFormatter(fitted.texts))
    axes.set(xlabel=x.label, ylabel=y.label, xlim=x.limits, ylim=y.limits)
    axes.set_title(_plain(panel.title), loc="left", fontsize=_TITLE_POINTS)
    axes.spines[["top", "right"]].set_visible(False)


def _draw(axes: Any, series: Series, order: int) -> Any:
    """Returns the artist that stands for the series in the legend. A map has a colour bar instead."""
    x, y = series.arrays()
    common = {"color": series.color, "zorder": 2 + order / 100}
    if isinstance(series, Map):
        from matplotlib.colors import LinearSegmentedColormap
        from matplotlib.ticker import FuncFormatter

        shades, (low, high) = LinearSegmentedColormap.from_list("", list(series.colors)), series.limits
        mesh = axes.pcolormesh(x, y, series.values, cmap=shades, vmin=low, vmax=high, rasterized=True)
        # The default format writes TeX if the user's settings say so.
        numbers = FuncFormatter(lambda at, _: f"{at if abs(at) > 1e-9 * (high - low) else 0:.12g}".replace("-", "−"))
        axes.figure.colorbar(mesh, label=series.label.partition(",")[0], pad=0.02, format=numbers)
        return None
    if isinstance(series, Points):
        face, size = "none" if series.hollow else series.color, 0.62 * series.size**0.5
        marker = {"marker": _MARKERS[series.marker], "markersize": size, "markerfacecolor": face}
        return axes.plot(x, y, linestyle="", markeredgewidth=float(series.hollow), **marker, **common)[0]
    if isinstance(series, Area):
        return axes.fill(x if len(x) else [np.nan], y if len(y) else [np.nan], alpha=series.opacity, lw=0, **common)[0]
    assert isinstance(series, Line)
    style = {"linewidth": 0.62 * series.width, "linestyle": "--" if series.dashed else "-"}
    return axes.plot(*thinned(x, y), **style, **common)[0]
