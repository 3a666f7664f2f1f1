"""What a plot can show."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .._support.polynomials import TAU, subdivide
from ..models.model import Model, dynamics_of
from ..waveforms.envelope import Envelope, profile_of
from . import theme

_MOST_POINTS = 4000
_MANY_PULSES = 400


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


def named(line: Line, index: Any, anchor: tuple[float, float]) -> list[Series]:
    """A line with its label written at one of its points, and not in the legend."""
    x, y = line.arrays()
    return [replace(line, in_legend=False), Text(x[index], y[index], line.color, text=line.label, anchor=anchor)]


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


def bar(left: float, right: float, row: int, name: str, color: str, label: str) -> Area:
    """A level bar in the row of a `row_axis` that has this `name`."""
    return Area(*boxes([left, right], -row - 0.32, -row + 0.32), color, label, 0.9, data=Data([left, right], name))


def shading(spans: ArrayLike, limits: tuple[float, float], color: str, label: str, **look: Any) -> Area:
    """A pale box over the whole height for each (start, end). A table has the starts and the ends."""
    edges = np.ravel(spans)
    return Area(
        *boxes(edges, *limits), color, label, 0.13, data=Data(edges, np.resize(["start", "end"], len(edges))), **look
    )


def boxes(spans: ArrayLike, bottom: float, top: float) -> tuple[Array, Array]:
    """The outline of one box for each (left, right), for an `Area`."""
    edges = np.reshape(spans, (-1, 2)).astype(float)
    return np.repeat(edges.ravel(), 2), np.tile([bottom, top, top, bottom], len(edges)).astype(float)


def outline(envelope: Envelope) -> tuple[Array, Array]:
    """ψ over one period, with upright edges, starting and ending on zero."""
    knots = profile_of(envelope).polynomial.x
    if not envelope.is_on_off or len(knots) > _MANY_PULSES:
        x = np.linspace(0, TAU, 721)
        return np.concatenate([[0], x, [TAU]]), np.concatenate([[0], envelope(x), [0]])
    return np.repeat(knots, 2), np.concatenate([[0], np.repeat(profile_of(envelope).polynomial.c[0], 2), [0]])


def plot_phases(knots: Array) -> Array:
    """Phases from 0 to 2π at which to draw a curve: an even grid, and the curve's knots for its sharp parts."""
    own = subdivide(knots, 3) if len(knots) < 500 else knots[:: 1 + len(knots) // 1500]
    return np.union1d(np.linspace(0, TAU, 241), own % TAU)


def plane(model: Model) -> tuple[int, int]:
    """The variables of the phase plane: the stimulated one, and the last other, which is usually the slow one."""
    last = len(model.variables) - 1
    return dynamics_of(model).stimulated, last if dynamics_of(model).stimulated != last else 0
