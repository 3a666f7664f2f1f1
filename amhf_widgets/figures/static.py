"""Plots as pictures, drawn by Matplotlib with no browser."""

import contextlib
import io
import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from .._support.progress import checkpoint
from . import theme
from .plot import Area, Line, Map, Plot, Points, Series, Text, columns, legend_entries, thinned

_WIDTH_INCHES = 7.0
_PIXELS_PER_INCH = 115
_MARKERS = {"circle": "o", "square": "s", "diamond": "d", "cross": "P", "triangle-up": "^", "triangle-down": "v"}
_POINTS = 8
_LETTERS_PER_INCH = 19
_TITLE_POINTS = 8.5
_EDGE_POINTS = 0.6
SUBSCRIPT = re.compile(r"(?<=\bz)_(eff)(?!\.?\w)")
"""Finds the subscript in the symbol z_eff, but not in a longer name such as z_eff.csv."""


def picture(plots: Sequence[Plot], kind: str, dpi: int, inches: float = _WIDTH_INCHES) -> bytes:
    """The plots as one PNG, SVG or PDF on white, by default as wide as a journal's page.

    A widget draws its PNG in the background while a cell may be plotting. So the style is set on each artist and not
    in Matplotlib's global settings, and no text goes through its parser of mathematics, which all threads share.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.text import Text as Words

    class Page(Figure):
        def draw(self, renderer: Any) -> None:
            super().draw(cast(Any, _Subscripting(renderer)))

    figure = Page(layout="constrained", facecolor="white")
    artists: dict[Series, Any] = {}
    for plot, axes in _places(figure, plots, inches):
        _frame(axes, plot)
        artists |= {series: draw(axes, series, order) for order, series in enumerate(plot.drawn()) if series.printed}
    if shown := legend_entries(series for series, artist in artists.items() if artist):
        across = max(1, min(len(shown), 125 // (max(len(series.label) for series in shown) + 8)))
        handles, labels = [artists[series] for series in shown], [series.label for series in shown]
        style = {"frameon": False, "fontsize": _POINTS, "labelcolor": "black"}
        figure.legend(handles, labels, loc="outside lower center", ncols=across, **style)
    for axes in figure.axes:  # those of colour bars too
        axes.set_facecolor("white")
        axes.tick_params(labelsize=_POINTS, colors="black")
        axes.spines[:].set(linewidth=_EDGE_POINTS, edgecolor="black")
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set(fontsize=_POINTS, color="black")
    for text in set(figure.findobj(Words)):
        text.set(parse_math=False, usetex=False)  # a name from a user's file may hold a dollar sign
    out, undated = io.BytesIO(), {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    # Journals refuse Matplotlib's default fonts, of type 3. No PDF is drawn in the background, so it may use a setting.
    with matplotlib.rc_context({"pdf.fonttype": 42}) if kind == "pdf" else contextlib.nullcontext():
        figure.savefig(out, format=kind, dpi=dpi, facecolor="white", transparent=False, metadata=undated)
    return out.getvalue()


class _Subscripting:
    """A Matplotlib renderer that writes each `SUBSCRIPT` smaller and lower, and leaves all else to another."""

    def __init__(self, renderer: Any) -> None:
        self._renderer = renderer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._renderer, name)

    def draw_text(self, gc: Any, x: float, y: float, words: str, font: Any, angle: float, **options: Any) -> None:
        if len(parts := SUBSCRIPT.split(words)) == 1:
            return self._renderer.draw_text(gc, x, y, words, font, angle, **options)
        small, along, up = font.copy(), 0.0, -1 if self.flipy() else 1
        small.set_size(0.7 * font.get_size())
        for part, (face, drop) in zip(parts, itertools.cycle([(font, 0.0), (small, 0.17 * font.get_size())])):
            if part:
                step = complex(along, -self.points_to_pixels(drop)) * 1j ** (angle / 90)
                self._renderer.draw_text(gc, x + step.real, y + up * step.imag, part, face, angle)
                along += self.get_text_width_height_descent(part, face, False)[0]


def _rows(plots: Sequence[Plot]) -> list[list[list[Plot]]]:
    """The plots arranged in rows, each of which is a list of columns."""
    rows: list[list[list[Plot]]] = []
    for column in columns(plots):
        if not rows or len(rows[-1]) == 3 or sum(other[0].share for other in (*rows[-1], column)) > 1.01:
            rows.append([])
        rows[-1].append(column)
    return rows


def _places(figure: Any, plots: Sequence[Plot], inches: float) -> Iterator[tuple[Plot, Any]]:
    """Size the figure, and give each plot its axes."""
    rows = _rows(plots)
    heights = [max(sum(plot.height for plot in column) for column in row) / _PIXELS_PER_INCH for row in rows]
    figure.set_size_inches(inches, sum(heights) + 0.5)
    grid = figure.add_gridspec(len(rows), 6, height_ratios=heights)
    for index, row in enumerate(rows):
        for place, column in enumerate(row):
            cell = grid[index, 6 * place // len(row) : 6 * (place + 1) // len(row)]
            cells = cell.subgridspec(len(column), 1) if len(column) > 1 else [cell]
            yield from ((plot, figure.add_subplot(cells[k])) for k, plot in enumerate(column))


def _frame(axes: Any, plot: Plot) -> None:
    from matplotlib.ticker import FixedFormatter

    class Labels(FixedFormatter):
        def __call__(self, *tick: Any) -> str:
            checkpoint()  # Matplotlib asks for labels all through its work, which lets a caller cancel it
            return super().__call__(*tick)

    x, y = plot.axes
    for axis, fitted in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_ticks(fitted.ticks)  # given the labels too, it would swap the global filters of warnings
        axis.set_major_formatter(Labels(fitted.texts))
    axes.set(xlabel=x.label, ylabel=y.label, xlim=x.limits, ylim=y.limits)
    letters = int(
        axes.get_subplotspec().get_position(axes.figure).width * axes.figure.get_figwidth() * _LETTERS_PER_INCH
    )
    axes.set_title(textwrap.fill(plot.title, letters), loc="left", fontsize=_TITLE_POINTS, color="black")
    axes.spines[["top", "right"]].set_visible(False)
    if plot.bare:
        axes.set_aspect("equal")
        axes.set_axis_off()


def draw(axes: Any, series: Series, order: int, thin: bool = True) -> Any:
    """Draw a series, and return the artist that stands for it in the legend. A map and a text have none.

    Without `thin` a long line keeps all of its points, for Axes that may be zoomed.
    """
    x, y = series.arrays()
    common = {"color": series.color, "zorder": 2 + order / 100}
    if isinstance(series, Map):
        from matplotlib.colors import LinearSegmentedColormap
        from matplotlib.ticker import FuncFormatter

        shades, (low, high) = LinearSegmentedColormap.from_list("", list(series.colors)), series.limits
        mesh = axes.pcolormesh(x, y, series.values, cmap=shades, vmin=low, vmax=high, rasterized=True)
        # The default format writes TeX if the user's settings say so.
        numbers = FuncFormatter(lambda at, _: f"{at if abs(at) > 1e-9 * (high - low) else 0:.12g}".replace("-", "−"))
        axes.figure.colorbar(mesh, label=series.quantity, pad=0.02, format=numbers)
        return None
    if isinstance(series, Text):
        across, up = (round(2 * share) for share in series.anchor)
        place: dict[str, Any] = {"ha": ("left", "center", "right")[across], "va": ("bottom", "center", "top")[up]}
        place |= {"xytext": (4 - 4 * across, 2 - 2 * up), "textcoords": "offset points"}
        ink = {"color": "0.15"} if series.color == theme.GUIDE else {}
        for at in zip(x, y, strict=True):
            axes.annotate(series.text, at, fontsize=_POINTS, **place, **common | ink).set_in_layout(False)
        return None
    if isinstance(series, Points) and len(series.colors) == len(x) > 0:
        return axes.scatter(x, y, 0.38 * series.size, series.colors, linewidths=0, zorder=common["zorder"])
    if isinstance(series, Points):
        face, size = "none" if series.hollow else series.color, 0.62 * series.size**0.5
        marker = {"marker": _MARKERS[series.marker], "markersize": size, "markerfacecolor": face}
        return axes.plot(x, y, linestyle="", markeredgewidth=float(series.hollow), **marker, **common)[0]
    if isinstance(series, Area):
        return axes.fill(x if len(x) else [np.nan], y if len(y) else [np.nan], alpha=series.opacity, lw=0, **common)[0]
    assert isinstance(series, Line)
    style = {"linewidth": 0.62 * series.width, "linestyle": "--" if series.dashed else "-"}
    return axes.plot(*(thinned(x, y) if thin else (x, y)), **style, **common)[0]
