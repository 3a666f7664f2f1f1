"""A smooth function of phase."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array
from .._support.display import Plotted
from .._support.polynomials import TAU

_GRID_POINTS = 256


class PeriodicCurve(Plotted):
    """A continuous function of phase with period 2π, such as an effective PRC. Call it with radians.

    Get one from `from_samples`, `load_curve` or `Reduction.effective_prc`.

    Parameters
    ----------
    polynomial
        A SciPy piecewise polynomial whose knots span 2π.

    Raises
    ------
    AmhfError
        If the polynomial or the samples are not finite, or do not cover one period.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.PeriodicCurve.from_samples([1, 2, 1, 0])
    >>> z.mean, z.bounds
    (1.0, (0.0, 2.0))
    """

    def __init__(self, polynomial: PPoly) -> None:
        hint = "Use PeriodicCurve.from_samples for a list of values."
        self.spline = Spline(polynomials.checked("polynomial", polynomial, hint))

    @staticmethod
    def from_samples(values: ArrayLike) -> "PeriodicCurve":
        """Return the periodic cubic spline through three or more `values`, evenly spaced on [0, 2π).

        Three or more equal values in a row stay flat, where a plain spline would ring.
        """
        given = check.samples("values", values, 3)
        knots, closed = np.linspace(0, TAU, len(given) + 1), np.append(given, given[0])
        slopes = CubicSpline(knots, closed, bc_type="periodic")(knots[:-1], 1)
        level = (given == np.roll(given, 1)) & (given == np.roll(given, -1))
        slopes[level | np.roll(level, 1) | np.roll(level, -1)] = 0
        spline = CubicHermiteSpline(knots, closed, np.append(slopes, slopes[0]))
        return PeriodicCurve(polynomials.periodic(spline.c, knots))

    def __call__(self, phase: ArrayLike) -> Any:
        return polynomials.evaluate(self.spline.polynomial, phase)

    def derivative(self, phase: ArrayLike) -> Any:
        """Return the slope per radian at each `phase`."""
        return polynomials.evaluate(self.spline.polynomial, phase, 1)

    @property
    def mean(self) -> float:
        """The average over a period."""
        return self.spline.mean

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return polynomials.extremes(self.spline.polynomial)

    def __repr__(self) -> str:
        return f"<PeriodicCurve from {self.bounds[0]:.6g} to {self.bounds[1]:.6g}>"


class Spline:
    """A `PeriodicCurve` as the engine uses it. Phases given to its polynomials are not checked."""

    def __init__(self, polynomial: PPoly) -> None:
        self.polynomial = polynomial

    @functools.cached_property
    def mean(self) -> float:
        """The average over a period."""
        return float(self.polynomial.integrate(*self.polynomial.x[[0, -1]])) / TAU

    @functools.cached_property
    def integral(self) -> PPoly:
        """An antiderivative of the curve less its mean, which is periodic too."""
        centred, knots = self.polynomial.c.copy(), self.polynomial.x
        centred[-1] -= self.mean
        return polynomials.periodic(PPoly(centred, knots).antiderivative().c, knots)

    @functools.cached_property
    def grid(self) -> Array:
        """Sorted phases in [0, 2π), close enough that the curve turns at most once between two."""
        knots = self.polynomial.x
        parts = np.ceil(np.diff(knots) * _GRID_POINTS / TAU)
        return np.unique(polynomials.subdivide(knots, parts)[:-1] % TAU % TAU)
