"""Editing a list of pulses while its total length, and so its power, stays fixed."""

import numpy as np
from scipy.optimize import brentq

from .._support.polynomials import TAU
from .envelope import Envelope

Pulses = tuple[tuple[float, float], ...]
"""(start, width) pairs in radians. They may overlap."""
_LEAST_SHARE = 0.02


def equal_pair(power: float, spacing: float) -> Pulses:
    """Two equal pulses, the second `spacing` of a period after the first."""
    return (0.0, power * TAU / 2), (spacing * TAU, power * TAU / 2)


def with_power(pulses: Pulses, power: float) -> Pulses:
    """The pulses stretched alike about their middles, until together they cover `power` of the period."""
    starts, widths = np.array(pulses).T
    if not widths.any():
        widths = np.full_like(widths, 1e-9)

    def stretched(factor: float) -> Pulses:
        new = np.minimum(widths * factor, TAU)
        return _pairs(starts + (widths - new) / 2, new)

    def excess(factor: float) -> float:
        return Envelope.from_pulses(stretched(factor)).power - power

    factor = power * TAU / widths.sum()
    if excess(factor) < -1e-12:  # they overlap
        factor = brentq(excess, factor, TAU / widths.max() * (1 + 1e-9), xtol=1e-14)
    return pulses if abs(factor - 1) < 1e-12 else stretched(factor)


def moved(pulses: Pulses, index: int, middle: float) -> Pulses:
    """With one pulse centred elsewhere."""
    starts, widths = np.array(pulses).T
    starts[index] = middle - widths[index] / 2
    return _pairs(starts, widths)


def resized(pulses: Pulses, index: int, width: float, anchor: float) -> Pulses:
    """With one pulse given a new width, and the others making up the difference.

    `anchor` is the point of the pulse that stays put: 0 for its start, 1 for its end. A lone pulse has
    nothing to trade with, so it slides.
    """
    starts, widths = np.array(pulses).T
    total, others = widths.sum(), np.arange(len(widths)) != index
    if not widths[others].any():
        return _pairs(starts + (1 - 2 * anchor) * (width - widths[index]), widths)
    width = float(np.clip(width, _LEAST_SHARE * total, (1 - _LEAST_SHARE) * total))
    new = np.where(others, widths * (total - width) / widths[others].sum(), width)
    return _pairs(starts + (widths - new) * np.where(others, 0.5, anchor), new)


def added(pulses: Pulses) -> Pulses:
    """With one more pulse, of the mean width, in the middle of the widest gap."""
    start, gap = max(Envelope.from_pulses(pulses).inverted().pulses, key=lambda pulse: pulse[1], default=(0, 0))
    width = float(np.mean(pulses, axis=0)[1])
    return *pulses, ((start + (gap - width) / 2) % TAU, width)


def _pairs(starts: np.ndarray, widths: np.ndarray) -> Pulses:
    return tuple((float(start % TAU), float(width)) for start, width in zip(starts, widths, strict=True))
