"""Fitting a periodic spline to samples, with as much smoothing as their noise calls for."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline, PPoly

from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from .curve import PeriodicCurve

_SAME_PHASE = 1e-9
_HARMONICS = np.arange(1, 129)
_DAMPING_ORDER = 3
_WIDTHS = np.array([float(f"{width:.3g}") for width in np.geomspace(1e-3, 2, 100)])
_EXACT = 1e-5
"""Noise below this share of the range is the rounding of printed digits."""
_EVIDENCE = 5.0
"""Twice the log-likelihood by which noise must explain the samples better than exact values do."""
_NOISY, _FEWEST_NOISY = 0.015, 15
"""Samples from kicks count as noisy from this share of the range up, if there are this many."""


def merged(phases: Array, values: Array) -> tuple[Array, Array]:
    """The distinct phases in order, and the mean value at each."""
    phases = np.where(phases > TAU - _SAME_PHASE, 0, phases)
    order = np.lexsort((values, phases))
    firsts = np.flatnonzero(np.diff(phases[order], prepend=-1) > _SAME_PHASE)
    return phases[order][firsts], np.add.reduceat(values[order], firsts) / np.diff(firsts, append=len(order))


def fit_samples(phases: Array, values: Array, width: float | None, kicked: bool) -> tuple[float, PPoly]:
    """The width and the curve. Rough samples that come from kicks are always taken as noisy, as laboratories' are."""
    knots, means = merged(phases, values)
    centre, size = values.min(), float(np.ptp(values)) or 1.0
    # The median ignores a few sharp features, and the factor makes it a standard deviation.
    noise = 1.4826 * float(np.median(roughness_of(knots, (means - centre) / size)))
    if width or (width is None and noise > _EXACT):
        # A row that is simply repeated, such as an end point, would pass for proof that there is no noise.
        distinct = np.unique(np.column_stack([phases, (values - centre) / size]), axis=0)
        spline = _SmoothingSpline(*distinct.T)
        if width is None:
            noisy = kicked and noise > _NOISY and len(knots) >= _FEWEST_NOISY
            width = spline.validated_width(4 / len(knots)) if noisy else spline.likeliest_width()
            # Repeated trials show the noise for what it is.
            if width and not noisy and len(distinct) < 1.5 * len(knots):
                # A sharp peak in exact data also leaves a residual, but unlike noise it leaves it in one place.
                peaked = spline.residual(width) > 5 * noise
                # On a coarse grid the whole curve can look like noise, and would be flattened.
                coarse = np.diff(knots).min() > TAU / 100 and spline.residual(width) > 0.5 * distinct[:, 1].std()
                width = 0.0 if peaked or coarse else width
        if width:
            return width, PeriodicCurve.from_samples(centre + size * spline.on_grid(width)).spline.polynomial
    closed = CubicSpline(np.append(knots, knots[0] + TAU), np.append(means, means[0]), bc_type="periodic")
    return 0.0, polynomials.periodic(closed.c, closed.x)


def roughness_of(knots: Array, values: Array) -> Array:
    """The fourth divided difference about each knot, scaled so that on pure noise it is the noise's size."""
    places = sliding_window_view(np.append(knots, knots[:4] + TAU), 5)
    weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(5)).prod(axis=2)
    differences = (weights * sliding_window_view(np.append(values, values[:4]), 5)).sum(axis=1)
    return np.roll(np.abs(differences) / np.linalg.norm(weights, axis=1), 2)


class _SmoothingSpline:
    """The curve of least mean square miss plus h⁶⟨f‴²⟩, for every h at once. SciPy's splines are not periodic.

    In a Fourier series with harmonic k divided by k³ the penalty is a plain sum of squares, so one singular value
    decomposition solves the problem.
    """

    def __init__(self, phases: Array, values: Array) -> None:
        self._count = len(values)
        triangle: Any = np.empty((0, 2 * len(_HARMONICS) + 2))
        for first in range(0, len(values), 4096):  # in blocks, to bound the memory
            checkpoint()
            part = slice(first, first + 4096)
            rows = np.column_stack([np.ones(len(values[part])), self._basis(phases[part]), values[part]])
            triangle = np.linalg.qr(np.vstack([triangle, rows]), mode="r")
        # The first row settles the mean, which is not penalised.
        self._mean_row, target = triangle[0] / triangle[0, 0], triangle[1:, -1]
        left, self._singular, self._right = np.linalg.svd(triangle[1:, 1:-1], full_matrices=False)
        self._projected = left.T @ target
        self._beyond = float(np.sum((target - left @ self._projected) ** 2))

    @staticmethod
    def _basis(phases: Array) -> Array:
        angles, sizes = np.outer(phases, _HARMONICS), math.sqrt(2) / _HARMONICS**_DAMPING_ORDER
        return np.hstack([np.cos(angles) * sizes, np.sin(angles) * sizes])

    def _penalty(self, width: float) -> float:
        return self._count * max(width, _WIDTHS[0]) ** (2 * _DAMPING_ORDER)

    def _missed(self, width: float) -> Array:
        """The share of each component that the fit leaves in the residual."""
        return 1 / (1 + self._singular**2 / self._penalty(width))

    def likeliest_width(self) -> float:
        """The h of restricted maximum likelihood (Wahba, Ann. Statist. 13, 1378, 1985), or 0 if there is no noise.

        It undersmooths far less often than cross-validation does.
        """
        scores = [
            (self._count - 1) * math.log(missed @ self._projected**2 + self._beyond + 1e-300) - np.log(missed).sum()
            for missed in map(self._missed, _WIDTHS)
        ]
        return float(_WIDTHS[np.argmin(scores)]) if scores[0] - min(scores) > _EVIDENCE else 0.0

    def validated_width(self, least: float) -> float:
        """The h from `least` up that generalised cross-validation chooses.

        In heavy noise the likeliest width can flatten a PRC's sharp peak, and with it the best drive.
        """
        widths = _WIDTHS[least <= _WIDTHS]
        scores = [self.residual(h) / (self._count - 1 - np.sum(1 - self._missed(h))) for h in widths]
        return float(widths[np.argmin(scores)])

    def residual(self, width: float) -> float:
        return math.sqrt((np.sum((self._missed(width) * self._projected) ** 2) + self._beyond) / self._count)

    def on_grid(self, width: float) -> Array:
        """The fit at evenly spaced phases, enough of them for the harmonics that it keeps."""
        series = self._projected * self._singular / (self._singular**2 + self._penalty(width)) @ self._right
        grid = np.linspace(0, TAU, 256 if width > 0.05 else 1024, endpoint=False)
        return self._mean_row[-1] + (self._basis(grid) - self._mean_row[1:-1]) @ series
