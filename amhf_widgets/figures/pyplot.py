"""A result on a user's own Axes, which keep their style, their ticks and whatever else they hold."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from ..errors import AmhfError
from . import static, theme
from .axes import Axis
from .results import plot_of
from .series import Rule, Series

_COLORS = (theme.OPTIMAL, theme.RIVAL, theme.RESPONSE, theme.STATE, theme.CHOSEN, theme.OPTIMAL_ALTERNATE)
_MARKED_UP = {"parse_math": True, "usetex": False, "math_fontfamily": "dejavusans"}
"""The properties of a text that holds `_marked_up` words, whatever the user's settings."""
_artists: WeakSet[Any] = WeakSet()
"""The artists that results drew. Their labels are in the notation of `_marked_up`, unlike the user's."""
_titles: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
"""The labels that results have listed in each axis title."""


def draw(result: Any, ax: Any) -> Any:
    """Draw on `ax`, or on a new pyplot figure if it is None. Returns the Axes."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise AmhfError(
            f"ax must be one Matplotlib Axes, not {type(ax).__name__}. Leave it out for a new figure, or make one "
            "with figure, ax = plt.subplots(). From a grid of Axes, pass one, such as axes[0]."
        )
    name, plot = plot_of(result)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5.5, 3.2), layout="constrained")[1]
    *others, main = plot.series
    color = _least_used(ax, main.color)
    for order, series in enumerate([*others, replace(main, label=name)]):
        _add(ax, replace(series, color=color) if series.color == main.color else series, order)
    _label(ax.xaxis, plot.x)
    _label(ax.yaxis, plot.y)
    if len(artists := ax.get_legend_handles_labels()[0]) > 1:
        for artist, text in zip(artists, ax.legend(loc="best", fontsize="small").get_texts(), strict=False):
            if artist in _artists:
                text.set(**_MARKED_UP)
    return ax


def _marked_up(words: str) -> str:
    """The words in Matplotlib's notation, in which the symbol z_eff has a subscript and all else is literal."""
    return static.SUBSCRIPT.sub(r"$_\\mathregular{\1}$", words.replace("$", r"\$"))


def _least_used(ax: Any, wanted: str) -> str:
    """The result's own colour, unless an earlier line has it."""
    used = [str(line.get_color()) for line in ax.lines]
    return min((wanted, *_COLORS), key=used.count)


def _add(ax: Any, series: Series, order: int) -> None:
    if isinstance(series, Rule):
        style = {"color": series.color, "linestyle": "--", "linewidth": 0.8, "label": series.label}
        for line, places in ((ax.axvline, series.x), (ax.axhline, series.y)):
            for place in np.atleast_1d(places):
                line(place, **style)
    elif artist := static.draw(ax, series, order, thin=False):
        artist.set_label(_marked_up(series.label))
        _artists.add(artist)


def _label(axis: Any, wanted: Axis) -> None:
    """Title an axis. A title that the user gave is kept, and those of different results are listed together."""
    title, words = axis.label, _marked_up(wanted.label)
    listed = _titles.get(title, []) if title.get_text() else []
    is_ours = title.get_text() == "; ".join(listed)  # the user may have changed it since
    if is_ours and words not in listed:
        listed = _titles[title] = [*listed, words]
        title.set(text="; ".join(listed), **_MARKED_UP)
    if wanted.names and not (is_ours and len(listed) > 1):
        axis.set_ticks(list(wanted.names), list(wanted.names.values()))
