"""One titled plot, from which the live panel, the printed picture and the table of data are all made."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from . import theme


@dataclass(frozen=True)
class Axis:
    """An axis of a panel. Whatever is not given follows the data.

    Parameters
    ----------
    label
        The title of the axis.
    limits
        The (low, high) of a fixed range.
    names
        The text of each tick by its position, in place of round numbers.
    rows
        Whether the named ticks are separate rows, with no values between them.
    shared
        Whether a panel below has the same label, so that a screen can leave this one out.

    Examples
    --------
    >>> from amhf_widgets.widgets import Axis
    >>> Axis("power", limits=(0, 1)).fitted([], most_ticks=3).texts
    ('0', '0.5', '1.0')
    """

    label: str
    limits: tuple[float, float] | None = None
    names: Mapping[float, str] = field(default_factory=dict)
    rows: bool = False
    shared: bool = False

    def fitted(self, data: Sequence[Array], most_ticks: int) -> "FittedAxis":
        """The axis with limits that hold the data, and at most about `most_ticks` round ticks."""
        low, high = self.limits or _limits(data, most_ticks)
        if self.names:
            return FittedAxis(self.label, (low, high), tuple(self.names), tuple(self.names.values()))
        step = _step(high - low, most_ticks)
        rough = np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) * step
        ticks = np.array([float(f"{tick:.14g}") + 0 for tick in rough], dtype=np.float64)
        texts = _texts(ticks, step)
        if most_ticks > 3 and len(texts) * max(map(len, texts)) > 6 * most_ticks:
            fewer = Axis(self.label, (low, high)).fitted(data, most_ticks - 1)
            if len(fewer.ticks) > 1:
                return fewer
        return FittedAxis(self.label, (low, high), tuple(map(float, ticks)), texts)


@dataclass(frozen=True)
class FittedAxis:
    """An axis as it is drawn."""

    label: str
    limits: tuple[float, float]
    ticks: tuple[float, ...]
    texts: tuple[str, ...]


def phase_axis(label: str = "phase (rad)") -> Axis:
    """An axis of phase.

    Parameters
    ----------
    label
        The title of the axis.

    Returns
    -------
    Axis
        It runs from 0 to 2π, with a tick at each quarter.

    Examples
    --------
    >>> from amhf_widgets.widgets import phase_axis
    >>> list(phase_axis().names.values())
    ['0', 'π/2', 'π', '3π/2', '2π']
    """
    names = {k * math.pi / 2: text for k, text in enumerate(["0", "π/2", "π", "3π/2", "2π"])}
    return Axis(label, (0.0, 2 * math.pi), names)


def row_axis(names: Sequence[str], label: str = "") -> Axis:
    """Named rows at the heights 0, −1, −2 and so on."""
    return Axis(label, (0.5 - len(names), 0.5), {-float(row) + 0: name for row, name in enumerate(names)}, rows=True)


def _step(span: float, most_ticks: int) -> float:
    unit = 10.0 ** math.floor(math.log10(span / most_ticks))
    return next(unit * size for size in (1, 2, 5, 10, 20) if span / (unit * size) <= most_ticks)


def _limits(data: Sequence[Array], most_ticks: int) -> tuple[float, float]:
    """Limits a little beyond the data, rounded outward so that the axis holds still under small changes."""
    values = np.concatenate([np.empty(0), *(part.ravel() for part in data)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    margin = 0.03 * (high - low)
    grain = _step(high - low, most_ticks) / 2
    return math.floor((low - margin * (low != 0)) / grain) * grain, math.ceil((high + margin) / grain) * grain


def _texts(ticks: Array, step: float) -> tuple[str, ...]:
    largest = np.abs(ticks).max()
    if 5e-4 < largest < 1e5 or not largest:
        texts = [f"{tick:.{max(0, -math.floor(math.log10(step) + 1e-9))}f}" if tick else "0" for tick in ticks]
    else:
        power = math.floor(math.log10(largest))
        texts = [f"{tick / 10.0**power:.10g}e{power}" if tick else "0" for tick in ticks]
    return tuple(text.replace("-", "−") for text in texts)


_MOST_POINTS = 4000


@dataclass(frozen=True, eq=False)
class Data:
    """What a series stands for in a table, where its own x and y are only places to draw.

    A single value serves every row, and `y` may be text. For a moving series, `x` and `y` may have a row for each
    frame. A name or a label that is left empty is that of the series or of the axis.
    """

    x: ArrayLike = ()
    y: ArrayLike = ""
    name: str = ""
    x_label: str = ""
    y_label: str = ""


@dataclass(frozen=True, eq=False)
class Series:
    """Points (x, y) in one colour. It is the base of all that a panel shows.

    Parameters
    ----------
    x, y
        The coordinates. A single number serves for every point.
    color
        A hexadecimal colour, such as one from `theme`.
    label
        It puts the series in the legend, and names it in exported data.
    hint
        What the mouse can do with it. The legend on a screen adds this to the label.
    printed
        False for a handle for the mouse, which has no place in a picture or a table.
    in_legend
        False if a `Text` beside it gives its name.
    data
        What a table holds in place of x and y.
    """

    x: ArrayLike
    y: ArrayLike
    color: str = theme.OPTIMAL
    label: str = ""
    _: KW_ONLY
    hint: str = ""
    printed: bool = True
    in_legend: bool = True
    data: Data | None = None

    def arrays(self) -> tuple[Array, Array]:
        """x and y as arrays of one length. They are floats, since dragging integer data reports no new value."""
        x, y = np.broadcast_arrays(np.atleast_1d(self.x), np.atleast_1d(self.y))
        return x.astype(float), y.astype(float)


@dataclass(frozen=True, eq=False)
class Line(Series):
    """A curve. NaN breaks it, and a long one is thinned for drawing with its extremes kept.

    Parameters
    ----------
    x, y, color, label
        The coordinates, a colour such as one from `theme`, and the name in the legend and in exported data.
    dashed, width
        Its style, and its width in pixels.

    Examples
    --------
    >>> from amhf_widgets.widgets import Line
    >>> line = Line([0, 1, 2], [0, 1, 4], label="square", dashed=True)
    """

    dashed: bool = False
    width: float = 2.0


@dataclass(frozen=True, eq=False)
class Area(Series):
    """A filled polygon, with its corners at the given points.

    Parameters
    ----------
    x, y, color, label
        The coordinates, a colour such as one from `theme`, and the name in the legend and in exported data.
    opacity
        From 0, which is clear, to 1.

    Examples
    --------
    >>> from amhf_widgets.widgets import Area
    >>> pulse = Area([1, 1, 2, 2], [0, 1, 1, 0], label="pulse")
    """

    opacity: float = 0.25


@dataclass(frozen=True, eq=False)
class Points(Series):
    """Markers, which can answer to the mouse.

    Parameters
    ----------
    x, y, color, label
        The coordinates, a colour such as one from `theme`, and the name in the legend and in exported data.
    marker, size, hollow
        A circle, square, diamond, cross, triangle-up or triangle-down; its area in pixels; and whether it is unfilled.
    on_click, on_drag
        Functions that take the index of a point. `on_drag` also takes its new x and y.
    colors, names
        For each point, a colour in place of `color`, and a name to show when the pointer is on it.

    Examples
    --------
    >>> from amhf_widgets.widgets import Points
    >>> peak = Points(0.21, 3.7, label="peak", marker="diamond", on_click=print)
    """

    marker: str = "circle"
    size: int = 36
    hollow: bool = False
    on_click: Callable[[int], None] | None = None
    on_drag: Callable[[int, float, float], None] | None = None
    _: KW_ONLY
    colors: Sequence[str] = ()
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Text(Series):
    """Words at one place. With the guide's colour they are as dark as other text."""

    text: str
    anchor: tuple[float, float] = (0.5, 0.5)
    """The point of the words that lies at (x, y), from (0, 0) at their bottom left to (1, 1) at their top right."""


@dataclass(frozen=True, eq=False)
class Rule(Series):
    """Straight lines across the whole panel.

    Parameters
    ----------
    x, y
        The positions of vertical lines, and of horizontal ones.
    color, label, dashed
        As for `Line`, but they are grey and dashed by default.

    Examples
    --------
    >>> from amhf_widgets.widgets import Rule
    >>> threshold = Rule(y=0.5, label="threshold")
    """

    x: ArrayLike = ()
    y: ArrayLike = ()
    color: str = theme.GUIDE
    dashed: bool = True

    def across(self, x_limits: tuple[float, float], y_limits: tuple[float, float]) -> Line:
        """The rules as one broken line that spans these limits."""
        strokes = [((x, x, np.nan), (*y_limits, np.nan)) for x in np.atleast_1d(self.x)]
        strokes += [((*x_limits, np.nan), (y, y, np.nan)) for y in np.atleast_1d(self.y)]
        x, y = np.reshape(strokes, (-1, 2, 3)).transpose(1, 0, 2).reshape(2, -1)
        return Line(x, y, self.color, self.label, self.dashed, 1.25, hint=self.hint, in_legend=self.in_legend)


@dataclass(frozen=True, eq=False)
class Map(Series):
    """A grid of `values`, shaped (y, x), in `colors` spread evenly over `limits`. NaN is left blank."""

    values: Array = field(default_factory=lambda: np.zeros((2, 2)))
    colors: Sequence[str] = theme.DIVERGING
    limits: tuple[float, float] = (0.0, 1.0)
    quantity: str = ""
    """What the values are, in a few words, for the colour bar and the pointer's readout."""

    def arrays(self) -> tuple[Array, Array]:
        return np.asarray(self.x, dtype=float), np.asarray(self.y, dtype=float)


@dataclass(frozen=True, eq=False, kw_only=True)
class Moving(Series):
    """A series that changes from frame to frame: `look`, with one row of `x` and of `y` for each frame.

    A single row serves every frame.
    """

    look: Series
    shown: ArrayLike = True
    """Whether it is there, in each frame."""

    def arrays(self) -> tuple[Array, Array]:
        return np.atleast_2d(np.asarray(self.x, dtype=float)), np.atleast_2d(np.asarray(self.y, dtype=float))

    def at(self, frame: int) -> Series:
        """The series as it stands in one frame."""
        x, y, shown = (rows[min(frame, len(rows) - 1)] for rows in (*self.arrays(), np.atleast_1d(self.shown)))
        return replace(self.look, x=x, y=y) if shown else replace(self.look, x=(), y=())


def moving(look: Series, shown: ArrayLike = True) -> Moving:
    """Set in motion a series whose x or y has a row for each frame."""
    return Moving(look.x, look.y, look=look, shown=shown)


def legend_entries(series: Iterable[Series]) -> list[Series]:
    """The first series to bear each label."""
    found: dict[str, Series] = {}
    for item in series:
        if item.label and item.in_legend:
            found.setdefault(item.label, item)
    return list(found.values())


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """At most 4,000 points that look the same: the least and the greatest of each short run."""
    if len(x) <= _MOST_POINTS:
        return x, y
    size = -(-2 * len(x) // (_MOST_POINTS - 2))
    runs = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    picks = np.array([runs.argmin(axis=1), runs.argmax(axis=1)]) + size * np.arange(len(runs))
    kept = np.unique(np.concatenate([[0, len(x) - 1], np.minimum(picks.ravel(), len(x) - 1)]))
    return x[kept], y[kept]


@dataclass(frozen=True, eq=False)
class Plot:
    """Series on a pair of axes. Later series are drawn on top.

    Attributes
    ----------
    share
        The part of a row that it takes.
    height
        In pixels on a screen.
    under
        Whether it stands under the plot before it, in the same column.
    bare
        Whether it is a square drawing with no axes.
    frame
        The frame at which its `Moving` series stand still.
    zoomed
        Whether its axes show only a part that the user chose.
    """

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    share: float = 1 / 2
    height: int = 220
    under: bool = False
    bare: bool = False
    frame: int = -1
    zoomed: bool = False

    @functools.cached_property
    def axes(self) -> tuple[FittedAxis, FittedAxis]:
        """The x and y axes, with their limits and ticks worked out."""
        data = [
            (np.asarray(s.x, dtype=float), np.asarray(s.y, dtype=float)) if isinstance(s, Rule) else s.arrays()
            for s in self.series
            if not isinstance(s, Text)
        ]
        across = self.x.fitted([x for x, _ in data], 9 if self.share > 0.6 else 6)
        low, high = across.limits
        seen = [y[(x >= low) & (x <= high)] if x.shape == y.shape else y for x, y in data]
        return across, self.y.fitted(seen, max(3, self.height // 36))

    def drawn(self) -> list[Series]:
        """The series as they are seen: rules cross the whole plot, and moving ones stand at `frame`."""
        x, y = self.axes
        still = (s.at(self.frame) if isinstance(s, Moving) else s for s in self.series)
        return [s.across(x.limits, y.limits) if isinstance(s, Rule) else s for s in still]


class _Placed(Protocol):
    @property
    def under(self) -> bool: ...


Placed = TypeVar("Placed", bound=_Placed)


def columns(plots: Sequence[Placed]) -> list[list[Placed]]:
    """The plots or panels in order, with each that stands `under` another gathered with it."""
    found: list[list[Placed]] = []
    for plot in plots:
        if not (found and plot.under):
            found.append([])
        found[-1].append(plot)
    return found
