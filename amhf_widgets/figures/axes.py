"""Axis limits and round ticks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._support.checks import Array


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

    def within(self, limits: tuple[float, float] | None) -> "Axis":
        """For the engine: the axis zoomed to these limits, with numbers in place of any named ticks."""
        return self if limits is None else Axis(self.label, limits, shared=self.shared)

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
