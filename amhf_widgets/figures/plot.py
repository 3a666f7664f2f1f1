"""One titled plot, from which the live panel, the printed picture and the table of data are all made."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from .axes import Axis, FittedAxis
from .series import Moving, Rule, Series, Text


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
