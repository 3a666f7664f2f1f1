"""Fitting a periodic spline to samples, with as much smoothing as their noise calls for.

A neuron's PRC is often smooth for most of the cycle, and then rises steeply and drops at the spike. No one width suits
both parts. So the fit may have a *focus*: it is then made in a phase that is stretched around the steep place.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg import null_space
from scipy.special import ellipkinc

from .._support import polynomials
from .._support.checks import Array
from .._support.machine import one_thread
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from .curve import PeriodicCurve, spline_of

Focus = tuple[float, float] | None
"""The phase around which the fit is finer, and the radians over which it is finest."""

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
_AT_SPIKE = (0.0, TAU - 0.1, TAU - 0.25)
_REACHES = (0.03, 0.1, 0.3)
_FOCUS_EVIDENCE = 10.0
"""Twice the log-likelihood by which a focus must improve the fit. One away from the spike needs it twice over."""
_OVERSHOOT = 0.15
"""The share of their range by which a focus may make up a peak between two samples."""
_CLOSE = 0.005
"""A plain fit that misses no sample by this share of the range needs no focus."""
_MOST_POOLS, _SEARCHED = 200, _HARMONICS[:32]
"""The samples and the harmonics that are enough to choose a focus."""
_WIDEST_ESTIMATE = 0.3
"""A short recording cannot show that a curve lacks its first few harmonics, so they are never smoothed away."""
_LARGEST_VARIANCE = 2.0
"""How far the samples' scatter is believed to exceed their stated errors. What lies beyond is part of the curve."""


class Fit(NamedTuple):
    """A curve, and the two choices from which `fit_samples` makes it again."""

    polynomial: PPoly
    width: float
    focus: Focus
    deviations: Callable[[Array], Array] | None = None
    """The `_SmoothingSpline.deviations` at given phases, unless the samples are taken as exact."""


def merged(phases: Array, values: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The distinct phases in order, and the mean value at each."""
    phases = np.where(phases > TAU - _SAME_PHASE, 0, phases)
    order = np.lexsort((values, phases))
    firsts = np.flatnonzero(np.diff(phases[order], prepend=-1) > _SAME_PHASE)
    weights = np.ones(len(order)) if weights is None else weights[order]
    return phases[order][firsts], np.add.reduceat(values[order] * weights, firsts) / np.add.reduceat(weights, firsts)


def fit_samples(
    phases: Array, values: Array, errors: Array | None, width: float | None, focus: Focus | str, kicked: bool
) -> Fit:
    """The fit. A `width` of None and a `focus` of "auto" are chosen from the samples."""
    knots, means = merged(phases, values, None if errors is None else (errors.min() / errors) ** 2)
    centre, size = values.min(), float(np.ptp(values)) or 1.0
    # The median ignores a few sharp features, and the factor makes it a standard deviation.
    noise = 1.4826 * float(np.median(roughness_of(knots, (means - centre) / size)))
    if width or (width is None and (noise > _EXACT or errors is not None)):
        # A row that is simply repeated, such as an end point, would pass for proof that there is no noise.
        rows = [phases, (values - centre) / size, *([] if errors is None else [errors / size])]
        distinct = np.unique(np.column_stack(rows), axis=0).T
        with one_thread(2 * len(_HARMONICS)):
            spline = _SmoothingSpline(_likeliest_focus(*distinct) if isinstance(focus, str) else focus, *distinct)
        if width is None:
            # Rough samples that come from kicks are always taken as noisy, as laboratories' are.
            noisy = errors is not None or (kicked and noise > _NOISY and len(knots) >= _FEWEST_NOISY)
            exact = not noisy and _seem_exact(
                _SmoothingSpline(None, *distinct) if spline.focus else spline, knots, noise
            )
            width = 0.0 if exact else spline.likeliest_width()
            if noisy and not spline.focus:
                width = min(width, spline.validated_width(4 / len(knots)))
        if width:
            grid = np.linspace(0, TAU, 4096 if spline.focus else 256 if width > 0.05 else 1024, endpoint=False)
            curve = PeriodicCurve.from_samples(centre + size * spline(grid, width))
            return Fit(spline_of(curve).polynomial, width, spline.focus, lambda at: size * spline.deviations(at, width))
    closed = CubicSpline(np.append(knots, knots[0] + TAU), np.append(means, means[0]), bc_type="periodic")
    return Fit(polynomials.periodic(closed.c, closed.x), 0.0, None)


def fit_integrals(weights: Array, values: Array) -> tuple[Array, Array, Array]:
    """Fit a curve of which only weighted sums are known: `values` ≈ `weights` @ the curve at evenly spaced phases.

    It returns the curve at those phases, the matrix that gives it from `weights`.T @ `values`, and rows of deviations
    for the detail that the smoothing may have removed.
    """
    phases, size = np.linspace(0, TAU, weights.shape[1], endpoint=False), values.std()
    # In this unit a sum tells as much of a harmonic as a sample would, so a width means what it does for samples.
    unit = math.sqrt(np.mean(np.abs(weights @ np.exp(1j * np.outer(phases, _SEARCHED[:4]))) ** 2))
    splines = [
        _SmoothingSpline(focus, phases, values / size, None, _SEARCHED, weights / unit)
        for focus in (None, *((0.0, reach) for reach in _REACHES[1:]))
    ]
    best = min(splines, key=lambda spline: spline.scores().min() + _EVIDENCE * bool(spline.focus))
    width = min(best.likeliest_width(), _WIDEST_ESTIMATE)
    spread, size = best.deviations(phases, width) / (unit * math.sqrt(best.variance(width))), size / unit
    return size * best(phases, width), spread.T @ spread, size * best.deviations(phases, width, only_bias=True)


def roughness_of(knots: Array, values: Array) -> Array:
    """The fourth divided difference about each knot, scaled so that on pure noise it is the noise's size."""
    places = sliding_window_view(np.append(knots, knots[:4] + TAU), 5)
    weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(5)).prod(axis=2)
    differences = (weights * sliding_window_view(np.append(values, values[:4]), 5)).sum(axis=1)
    return np.roll(np.abs(differences) / np.linalg.norm(weights, axis=1), 2)


def _seem_exact(spline: "_SmoothingSpline", knots: Array, noise: float) -> bool:
    """Whether what smoothing would remove is more likely detail than noise."""
    if spline.scores()[0] - spline.scores().min() <= _EVIDENCE:
        return True
    residual = float(np.sqrt(np.mean(spline.misses() ** 2)))
    # A sharp peak in exact data also leaves a residual, but unlike noise it leaves it in one place.
    peaked = residual > 5 * noise
    # On a coarse grid the whole curve can look like noise, and would be flattened.
    coarse = np.diff(knots).min() > TAU / 100 and residual > 0.5 * spline.values.std()
    has_repeats = len(spline.values) >= 1.5 * len(knots)  # trials at the same phase tell noise from signal
    return not has_repeats and bool(peaked or coarse)


def _likeliest_focus(phases: Array, values: Array, errors: Array | None = None) -> Focus:
    """The focus, if any, that makes the samples likeliest. It is at the spike, or where the plain fit misses most."""
    if len(phases) > _MOST_POOLS:  # many samples are pooled, which finds a steep place just as well and is quicker
        weights = np.ones(len(phases)) if errors is None else errors**-2.0
        firsts = np.arange(_MOST_POOLS) * len(phases) // _MOST_POOLS
        totals, *sums = (np.add.reduceat(weights * each, firsts) for each in (1, phases, values))
        phases, values, errors = sums[0] / totals, sums[1] / totals, totals**-0.5
    plain = _SmoothingSpline(None, phases, values, errors, _SEARCHED)
    misses = plain.misses() ** 2
    if misses.max() < _CLOSE**2:
        return None
    worst = float(phases[np.argmax(misses + np.roll(misses, 1) + np.roll(misses, -1))])
    scores: dict[Focus, float] = {None: plain.scores().min() - _FOCUS_EVIDENCE}
    for place in (*_AT_SPIKE, round(worst, 3)):
        for reach in _REACHES:
            spline = _SmoothingSpline((place, reach), phases, values, errors, _SEARCHED)
            near = spline(place + reach * np.linspace(-5, 5, 41), spline.likeliest_width())
            if max(near.max() - values.max(), values.min() - near.min()) < _OVERSHOOT * np.ptp(values):
                scores[place, reach] = spline.scores().min() + _FOCUS_EVIDENCE * (place not in _AT_SPIKE)
    return min(scores, key=scores.__getitem__)


class _SmoothingSpline:
    """The curve of least weighted mean square miss plus h⁶⟨f‴²⟩, for every h at once. SciPy's splines are not periodic.

    In a Fourier series with harmonic k divided by k³ the penalty is a plain sum of squares, so one singular value
    decomposition solves the problem.
    """

    def __init__(
        self,
        focus: Focus,
        phases: Array,
        values: Array,
        errors: Array | None = None,
        harmonics: Any = _HARMONICS,
        mixing: Array | None = None,
    ) -> None:
        """Each value is that of the curve at its phase, or else a row of `mixing` times the curve at all phases."""
        self._harmonics = harmonics
        self._phases, self.values, self.focus = phases, values, focus
        self._count, self._error = len(values), math.inf if errors is None else float(np.mean(errors**-2.0)) ** -0.5
        self._weights = np.ones(len(values)) if errors is None else self._error / errors
        triangle: Any = np.empty((0, 2 * len(harmonics) + 2))
        for first in range(0, len(values), 4096):  # in blocks, to bound the memory
            checkpoint()
            part = slice(first, first + 4096)
            terms = np.insert(self._basis(phases[part] if mixing is None else phases), 0, 1, axis=1)
            rows = np.column_stack([terms if mixing is None else mixing[part] @ terms, values[part]])
            triangle = np.linalg.qr(np.vstack([triangle, rows * self._weights[part, None]]), mode="r")
        # The first row settles the mean, which is not penalised.
        self._mean_row, target = triangle[0] / triangle[0, 0], triangle[1:, -1]
        self._mean_error = 1 / abs(triangle[0, 0])
        left, self._singular, self._right = np.linalg.svd(triangle[1:, 1:-1], full_matrices=False)
        self._projected = left.T @ target
        self._beyond = float(np.sum((target - left @ self._projected) ** 2))
        # For each of the widths, the share of each component that the fit leaves in the residual.
        self._missed = 1 / (1 + self._singular**2 / self._penalty(_WIDTHS[:, None]))

    def __call__(self, phases: Array, width: float) -> Array:
        series = self._projected * self._singular / (self._singular**2 + self._penalty(width)) @ self._right
        blocks = np.array_split(phases, 1 + len(phases) // 4096)
        return self._mean_row[-1] + np.concatenate([(self._basis(b) - self._mean_row[1:-1]) @ series for b in blocks])

    def scores(self, least: float = 0.0) -> Array:
        """For each of `_WIDTHS`, −2 log of the restricted likelihood (Wahba, Ann. Statist. 13, 1378, 1985).

        The variance of the noise is taken to be at `least` this.
        """
        squares = self._missed @ self._projected**2 + self._beyond + 1e-300
        variance = np.clip(squares / (self._count - 1), least, _LARGEST_VARIANCE * self._error**2)
        return (self._count - 1) * np.log(variance) + squares / variance - np.log(self._missed).sum(axis=1)

    def likeliest_width(self, least: float = 0.0) -> float:
        return float(_WIDTHS[np.argmin(self.scores(least))])

    def validated_width(self, least: float) -> float:
        """The h from `least` up that generalised cross-validation chooses.

        In heavy noise the likeliest width can flatten a PRC's sharp peak, and with it the best drive.
        """
        squares = np.sum((self._missed * self._projected) ** 2, axis=1) + self._beyond
        scores = np.sqrt(squares) / (self._count - 1 - np.sum(1 - self._missed, axis=1) + 1e-9)
        return float(_WIDTHS[np.argmin(np.where(least <= _WIDTHS, scores, np.inf))])

    def variance(self, width: float) -> float:
        """That of a value of unit weight: what the scatter shows, but no less than the stated errors."""
        squares = self._projected**2 @ (1 / (1 + self._singular**2 / self._penalty(width))) + self._beyond + 1e-300
        stated = self._error**2 if self._error < math.inf else 0.0
        return max(stated, min(squares / (self._count - 1), _LARGEST_VARIANCE * self._error**2))

    def deviations(self, phases: Array, width: float, only_bias: bool = False) -> Array:
        """Independent ways in which the true curve may differ from the fit, each a row of one standard deviation.

        They are those of Wahba's Bayesian intervals (J. R. Statist. Soc. B 45, 133, 1983), which allow both for the
        noise and for the detail that smoothing removes. With `only_bias` they allow for the latter alone.
        """
        if self._error < math.inf and self.variance(width) == self._error**2:
            width = max(width, self.likeliest_width(self._error**2))  # the values are smoother than their errors
        directions, penalty = np.vstack([self._right, null_space(self._right).T]), self._penalty(width)
        variances = 1 / (np.pad(self._singular, (0, len(directions) - len(self._singular))) ** 2 + penalty)
        sizes = variances * math.sqrt(penalty) if only_bias else np.sqrt(variances)
        rows = sizes[:, None] * directions @ (self._basis(phases) - self._mean_row[1:-1]).T
        mean = np.full(len(phases), 0.0 if only_bias else self._mean_error)
        return math.sqrt(self.variance(width)) * np.vstack([mean, rows])

    def misses(self) -> Array:
        """The weighted distance of each sample from the likeliest fit."""
        return self._weights * (self.values - self(self._phases, self.likeliest_width()))

    def _basis(self, phases: Array) -> Array:
        if self.focus:  # the stretch falls as 1/√(reach² + distance²), where the distance is the chord of the circle
            place, parameter = self.focus[0], -4 / self.focus[1] ** 2
            phases = TAU * ellipkinc((phases - place) / 2, parameter) / ellipkinc(math.pi, parameter)
        angles, sizes = np.outer(phases, self._harmonics), math.sqrt(2) / self._harmonics**_DAMPING_ORDER
        return np.hstack([np.cos(angles) * sizes, np.sin(angles) * sizes])

    def _penalty(self, width: Any) -> Any:
        return self._count * np.maximum(width, _WIDTHS[0]) ** (2 * _DAMPING_ORDER)
