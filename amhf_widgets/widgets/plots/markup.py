"""The words around and on a live plot, in HTML, where they can have subscripts and follow the theme."""

import json
from collections.abc import Iterable
from html import escape

from ...figures import theme
from ...figures.plot import Area, Line, Map, Plot, Points, Series, Text, legend_entries

HEADING_HEIGHT = 22
_SHAPES = {
    "circle": '<circle cx="10" cy="7" r="4"',
    "square": '<rect x="6" y="3" width="8" height="8"',
    "diamond": '<path d="M10 1 14 7 10 13 6 7Z"',
    "cross": '<path d="M8.5 2h3v3.5H15v3h-3.5V12h-3V8.5H5v-3h3.5Z"',
    "triangle-up": '<path d="M10 2 15 11H5Z"',
    "triangle-down": '<path d="M10 12 15 3H5Z"',
}


def rich(text: str) -> str:
    """Text as HTML, with the effective PRC's subscript lowered."""
    return escape(text).replace("z_eff", "z<sub>eff</sub>")


def has_subscript(text: str) -> bool:
    """Whether bqplot, which writes plain text, would spoil it."""
    return rich(text) != escape(text)


def margins(plot: Plot) -> dict[str, int]:
    """The pixels on each side of the plotting area."""
    if plot.bare:
        return dict.fromkeys(("top", "bottom", "left", "right"), 0)
    longest = max(5, *map(len, plot.axes[1].texts), 0)
    return {"top": 7, "bottom": 20 if plot.x.shared else 37, "left": 24 + 7 * longest, "right": 20}


def heading(plot: Plot, facts: dict[str, object], hint: str) -> str:
    """The title, and a pane that lies exactly over the plotting area. It holds the words, and `facts` for scripts."""
    (x, y), edge = plot.axes, margins(plot)
    facts = facts | {
        name: {"label": axis.label, "limits": fitted.limits, "rows": list(axis.names.items()) if axis.rows else None}
        for name, axis, fitted in (("x", plot.x, x), ("y", plot.y, y))
    }
    facts["map"] = next((series.quantity for series in plot.series if isinstance(series, Map)), "")
    words = [_placed(text, x.limits, y.limits) for text in plot.series if isinstance(text, Text)]
    if has_subscript(x.label):
        words.append(f'<span class="amhf-x-label">{rich(x.label)}</span>')
    if has_subscript(y.label):
        words.append(f'<span class="amhf-y-label" style="left:{12 - edge["left"]}px">{rich(y.label)}</span>')
    height = plot.height - edge["top"] - edge["bottom"]
    across = (
        f"left:calc(50% - {height / 2}px);width:{height}px"
        if plot.bare
        else f"left:{edge['left']}px;right:{edge['right']}px"
    )
    aside = f'<span class="amhf-hint">{escape(hint)}</span>' if hint else ""
    if plot.zoomed:
        aside = '<button class="amhf-unzoom" title="Show the whole plot again">Reset zoom</button>'
    return (
        f'<span class="amhf-name" title="{escape(plot.title)}">{rich(plot.title)}</span>{aside}'
        f'<div class="amhf-area" data-facts="{escape(json.dumps(facts))}" '
        f'style="position:absolute;top:{HEADING_HEIGHT + edge["top"]}px;height:{height}px;{across}">'
        f"{''.join(words)}</div>"
    )


def _placed(text: Text, x_limits: tuple[float, float], y_limits: tuple[float, float]) -> str:
    ink = "" if text.color == theme.GUIDE else f"--amhf-ink:{escape(text.color)};"
    shift = f"translate:{-text.anchor[0]:.0%} {text.anchor[1]:.0%}"
    x, y = ((at - low) / (high - low) for at, (low, high) in zip(text.arrays(), (x_limits, y_limits), strict=True))
    return "".join(
        f'<span class="amhf-word" style="{ink}left:{left:.2%};bottom:{up:.2%};{shift}">{rich(text.text)}</span>'
        for left, up in zip(x, y, strict=True)
        if 0 <= left <= 1 and 0 <= up <= 1
    )


def legend(series: Iterable[Series]) -> str:
    """A swatch and a label for each entry. bqplot's own legend covers the data and overflows narrow windows."""
    return "".join(
        f'<span><svg width="20" height="14" aria-hidden="true">{_swatch(item)}</svg>'
        f"{rich(item.label + (f' ({item.hint})' if item.hint else ''))}</span>"
        for item in legend_entries(series)
    )


def _swatch(series: Series) -> str:
    color = escape(series.color)
    if isinstance(series, Map | Points) and len(series.colors):
        shades = [series.colors[k * (len(series.colors) - 1) // 9] for k in range(10)]
        return "".join(
            f'<rect x="{2 * k}" y="1" width="2" height="12" fill="{escape(shade)}"/>' for k, shade in enumerate(shades)
        )
    if isinstance(series, Points):
        paint = f'fill="none" stroke="{color}" stroke-width="2"' if series.hollow else f'fill="{color}"'
        return f"{_SHAPES[series.marker]} {paint}/>"
    if isinstance(series, Area):
        return f'<rect x="1" y="1" width="18" height="12" rx="2" fill="{color}" opacity="{series.opacity}"/>'
    dashes = ' stroke-dasharray="5 3"' if isinstance(series, Line) and series.dashed else ""
    return f'<path d="M0 7H20" stroke="{color}" stroke-width="2"{dashes}/>'
