"""A period cut into segments, over each of which the envelope is constant or follows one polynomial."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._compiler.jit import helper
from .._support.checks import Array
from .problem import Pieces

# Columns of a segment's shape. From POWERS on it is a polynomial in (position − CENTRE)·SCALE, highest power first.
# PEAK and RISE are its greatest height, and its greatest change in a cycle.
PEAK, RISE, CENTRE, SCALE, POWERS = range(5)
SHORTEST_STRIDE = 16
"""The fewest cycles in a stride. A shorter one would not repay its check and its kicks."""
_DEGREE = 7
_MOST_GRADED = 128
"""No graded segment is shorter than this part of the period, which bounds the search for them."""
_FITTED = (1 - np.cos(np.linspace(0, np.pi, 4 * _DEGREE))) / 2


class Period(NamedTuple):
    """Segment i reaches to `ends[i]`. The ripple Aψ is `heights[k]` in cycle k, which `shapes[i]` follows."""

    ends: Array
    shapes: Array
    heights: Array
    due: Array
    """The positions at which the mean field is sampled, followed by infinity."""
    means: Array
    """For each period to run, a row that gets ⟨y·u⟩ at each of `due`."""


@helper
def ripple_at(shape: Array, position: float) -> tuple[float, float]:
    """The height of the ripple as a smooth function of the position, and its rise in a cycle."""
    x, height, slope = (position - shape[CENTRE]) * shape[SCALE], shape[POWERS], 0.0
    for power in range(POWERS + 1, len(shape)):
        height, slope = height * x + shape[power], slope * x + height
    return height, slope * shape[SCALE]


class Segments(NamedTuple):
    """Where each segment ends, and its shape, as in `Period`."""

    ends: Array
    shapes: Array

    def until(self, end: float, on: bool) -> "Segments":
        """Those up to a position; or, with the force off, a single one."""
        if not on:
            return Segments(np.array([end]), np.zeros((1, POWERS + 1)))
        count = int(self.ends.searchsorted(end)) + 1
        return Segments(np.minimum(self.ends[:count], end), self.shapes[:count])


@functools.lru_cache(maxsize=8)
def segments_of(pieces: Pieces, accuracy: float) -> Segments:
    """Runs of equal cycles, joined where a polynomial meets their heights to this share of the greatest.

    With an `accuracy` of 0 none are joined.
    """
    heights = pieces.heights
    is_end = np.append(heights[1:] != heights[:-1], True)
    remixed = np.zeros_like(is_end)
    if pieces.shares is not None:
        remixed[:-1] = (pieces.shares[1:] != pieces.shares[:-1]).any(axis=1)
    graded: list[tuple[int, int, Array]] = []
    if accuracy and np.count_nonzero(is_end) > SHORTEST_STRIDE:
        allowed, shortest = accuracy * np.abs(heights).max(), max(SHORTEST_STRIDE, pieces.cycles // _MOST_GRADED)
        for start, end in _smooth_stretches(heights, remixed, allowed, shortest):
            graded += _fits(heights, start, end, allowed, shortest)
    is_end |= remixed
    for start, end, _ in graded:
        is_end[start : end - 1], is_end[[start - 1, end - 1]] = False, True
    ends = np.flatnonzero(is_end) + 1
    shapes = np.zeros((len(ends), POWERS + 1 + _DEGREE * bool(graded)))
    shapes[:, -1] = shapes[:, PEAK] = heights[ends - 1]
    for start, end, powers in graded:
        shape = shapes[ends.searchsorted(end)]
        shape[CENTRE], shape[SCALE], shape[POWERS:] = (start + end) / 2, 2 / (end - start), powers
        shape[PEAK], shape[RISE] = heights[start:end].max(), np.abs(np.diff(heights[start:end])).max()
    return Segments(ends.astype(float), shapes)


def _smooth_stretches(heights: Array, remixed: np.ndarray, allowed: float, shortest: int) -> Iterator[list[int]]:
    """The first cycle and the end of each long stretch that has no jump and no corner."""
    rough = np.pad(np.abs(np.diff(heights, 4)) > allowed, 2, mode="edge") | remixed
    bounds = np.flatnonzero(np.diff(rough, prepend=True, append=True)).reshape(-1, 2)
    yield from bounds[bounds[:, 1] - bounds[:, 0] >= shortest].tolist()


def _fits(heights: Array, start: int, end: int, allowed: float, shortest: int) -> Iterator[tuple[int, int, Array]]:
    """Polynomials over this stretch, or else over two parts of it, which meet at any slight corner near its middle."""
    own, count = heights[start:end], end - start
    if count < shortest or own.min() == own.max():
        return
    x, chosen = (2 * np.arange(count) + 1) / count - 1, np.rint(_FITTED * (count - 1)).astype(int)
    powers = np.linalg.lstsq(np.vander(x[chosen], _DEGREE + 1), own[chosen], rcond=None)[0]
    if np.abs(np.polyval(powers, x) - own).max() <= allowed:
        yield start, end, powers
    else:
        cut = start + count // 4 + 1 + int(np.abs(np.diff(own[count // 4 : -count // 4], 2)).argmax())
        yield from _fits(heights, start, cut, allowed, shortest)
        yield from _fits(heights, cut, end, allowed, shortest)
