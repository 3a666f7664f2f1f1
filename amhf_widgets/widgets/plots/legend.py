"""A legend in HTML. bqplot's own covers the data and overflows narrow windows."""

import html
from collections.abc import Iterable

from ...figures.series import Area, Line, Map, Points, Series, legend_entries

_SHAPES = {
    "circle": '<circle cx="13" cy="7" r="4"',
    "square": '<rect x="9" y="3" width="8" height="8"',
    "diamond": '<path d="M13 1 17 7 13 13 9 7Z"',
    "cross": '<path d="M11.5 2h3v3.5H18v3h-3.5V12h-3V8.5H8v-3h3.5Z"',
    "triangle-up": '<path d="M13 2 18 11H8Z"',
    "triangle-down": '<path d="M13 12 18 3H8Z"',
}


def legend_html(series: Iterable[Series]) -> str:
    """A swatch and a label for each entry."""
    return "".join(
        f'<span><svg width="26" height="14" aria-hidden="true">{_swatch(item)}</svg>{html.escape(item.label)}</span>'
        for item in legend_entries(series)
    )


def _swatch(series: Series) -> str:
    color = html.escape(series.color)
    if isinstance(series, Points):
        paint = f'fill="none" stroke="{color}" stroke-width="2"' if series.hollow else f'fill="{color}"'
        return f"{_SHAPES[series.marker]} {paint}/>"
    if isinstance(series, Area):
        return f'<rect x="3" y="1" width="20" height="12" fill="{color}" opacity="{series.opacity}"/>'
    if isinstance(series, Map):
        width = 26 / len(series.colors)
        return "".join(
            f'<rect x="{k * width}" y="1" width="{width}" height="12" fill="{html.escape(shade)}"/>'
            for k, shade in enumerate(series.colors)
        )
    dashes = ' stroke-dasharray="6 4"' if isinstance(series, Line) and series.dashed else ""
    return f'<path d="M0 7H26" stroke="{color}" stroke-width="2"{dashes}/>'
