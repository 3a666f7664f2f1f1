"""Functions of phase: a smooth curve such as a PRC, and the waveform that multiplies it in the phase equation."""

import functools
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array, checked_label, checked_time_unit
from .._support.display import Plotted
from .._support.polynomials import TAU
from ..errors import AmhfError

Kind = Literal["effective", "ordinary", "pulse"]
KINDS = ("effective", "ordinary")
_GRID_POINTS = 256
_SMOOTH_STEPS = 2048
_WRONG_KIND = {
    "pulse": (
        "z is the response to one pulse, which serves only for trains of that pulse. For this curve, use "
        "optimal_train. For another force, pass reduce(model).ordinary_prc or reduce(model).effective_prc."
    ),
    "effective": (
        "z is an ordinary PRC, the response to single kicks, and an AMHF stimulus acts through the effective PRC, "
        "which cannot be had from it. For this curve, use optimal_drive and a Drive, or DriveWidget. For an envelope, "
        "pass reduce(model).effective_prc."
    ),
    "ordinary": (
        "z is an effective PRC, the response to bursts of a carrier, and a drive acts through the ordinary PRC. Pass "
        "reduce(model).ordinary_prc; or, if the curve was measured with single kicks, make it with kind='ordinary', as "
        "in load_curve(path, kind='ordinary'). For this curve, use optimal_envelope and a Stimulus."
    ),
}


class PeriodicCurve(Plotted):
    """A continuous function of phase with period 2π, such as an effective PRC. Call it with radians.

    Get one from `from_samples`, `load_curve`, `Reduction.effective_prc` or `Reduction.ordinary_prc`.

    Parameters
    ----------
    polynomial
        A SciPy piecewise polynomial whose knots span 2π.
    kind
        ``"effective"`` for the response to bursts of a carrier, or ``"ordinary"`` for that to single kicks. A call that
        needs the other kind refuses the curve.
    time_unit, stimulus_unit
        The oscillator's unit of time, as for `Model`, and the unit of a stimulus's amplitude, such as ``"mV/ms"``.
        Each is empty if it is not known. They pass on to whatever is designed from the curve.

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

    _period: float | None = None

    def __init__(
        self, polynomial: PPoly, kind: Kind = "effective", *, time_unit: str = "", stimulus_unit: str = ""
    ) -> None:
        check.choice("kind", kind, KINDS)
        self._kind, self._time_unit = kind, checked_time_unit(time_unit)
        self._stimulus_unit = checked_label("stimulus_unit", stimulus_unit)
        hint = "Use PeriodicCurve.from_samples for a list of values."
        self._spline = Spline(polynomials.checked("polynomial", polynomial, hint))

    @staticmethod
    def from_samples(
        values: ArrayLike, kind: Kind = "effective", *, time_unit: str = "", stimulus_unit: str = ""
    ) -> "PeriodicCurve":
        """Return the periodic cubic spline through three or more `values`, evenly spaced on [0, 2π).

        Three or more equal values in a row stay flat, where a plain spline would ring. `kind`, `time_unit` and
        `stimulus_unit` are as for the class.
        """
        given = check.samples("values", values, 3)
        knots, closed = np.linspace(0, TAU, len(given) + 1), np.append(given, given[0])
        slopes = CubicSpline(knots, closed, bc_type="periodic")(knots[:-1], 1)
        level = (given == np.roll(given, 1)) & (given == np.roll(given, -1))
        slopes[level | np.roll(level, 1) | np.roll(level, -1)] = 0
        spline = CubicHermiteSpline(knots, closed, np.append(slopes, slopes[0]))
        return PeriodicCurve(
            polynomials.periodic(spline.c, knots), kind, time_unit=time_unit, stimulus_unit=stimulus_unit
        )

    def __call__(self, phase: ArrayLike) -> Any:
        return polynomials.evaluate(self._spline.polynomial, phase)

    def derivative(self, phase: ArrayLike) -> Any:
        """Return the slope per radian at each `phase`."""
        return polynomials.evaluate(self._spline.polynomial, phase, 1)

    @property
    def kind(self) -> Kind:
        """Which PRC it is: "effective" or "ordinary", or "pulse" for a `Reduction.pulse_response`."""
        return self._kind

    @property
    def period(self) -> float | None:
        """The oscillator's period, or None if it is not known."""
        return self._period

    @property
    def time_unit(self) -> str:
        """The oscillator's unit of time, or "" if it is not known."""
        return self._time_unit

    @property
    def stimulus_unit(self) -> str:
        """The unit of a stimulus's amplitude, or "" if it is not known."""
        return self._stimulus_unit

    @property
    def mean(self) -> float:
        """The average over a period."""
        return self._spline.mean

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return polynomials.extremes(self._spline.polynomial)

    def __repr__(self) -> str:
        return f"<PeriodicCurve from {self.bounds[0]:.6g} to {self.bounds[1]:.6g}>"


def spline_of(z: PeriodicCurve) -> "Spline":
    """The curve as the engine uses it."""
    return z._spline  # noqa: SLF001


def checked_prc(z: PeriodicCurve, kind: Kind = "effective") -> PeriodicCurve:
    """A user's `z` argument, which must be of this kind."""
    hint = f"Pass reduce(model).{kind}_prc, or PeriodicCurve.from_samples(values, {kind=})."
    if check.instance("z", z, PeriodicCurve, hint).kind != kind:
        raise AmhfError(_WRONG_KIND["pulse" if z.kind == "pulse" else kind])
    return z


def units_for(z: PeriodicCurve) -> dict[str, Any]:
    """The arguments that give an envelope, a stimulus or a drive the units of the curve that it is designed for."""
    return {"time_unit": z.time_unit, "unit": z.stimulus_unit}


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


class Profile:
    """The waveform p in the phase equation, as a function of phase from 0 to 2π. For an envelope it is ψ².

    Means are clipped to `limits`, so that rounding cannot take them outside the range of the waveform.
    """

    def __init__(self, polynomial: PPoly, limits: tuple[float, float] = (-math.inf, math.inf)) -> None:
        self.polynomial, self._limits = polynomial, limits

    @functools.cached_property
    def mean(self) -> float:
        """The average over a period."""
        knots, rows = self.polynomial.x, self.polynomial.c
        widths, area = knots[1:] - knots[:-1], np.zeros(1)
        for order, coefficients in zip(range(len(rows), 0, -1), rows, strict=True):
            area = (area + coefficients / order) * widths
        return min(self._limits[1], max(self._limits[0], float(area.sum()) / TAU))

    def cell_means(self, edges: Array) -> Array:
        """The average between each two neighbouring edges."""
        area = self.polynomial.antiderivative()(edges, extrapolate=True)
        return np.clip(np.diff(area) / np.diff(edges), *self._limits)

    @functools.cached_property
    def jumps(self) -> tuple[Array, Array]:
        """The phases at which it jumps, and by how much. A smooth profile is taken as a fine staircase."""
        edges, values = self.polynomial.x, self.polynomial.c[0]
        if len(self.polynomial.c) > 1:
            edges = polynomials.subdivide(edges, np.ceil(np.diff(edges) * _SMOOTH_STEPS / TAU - 1e-9))
            values = self.cell_means(edges)
        rises = values - np.concatenate([values[-1:], values[:-1]])
        return edges[:-1][rises != 0], rises[rises != 0]

    @property
    def is_constant(self) -> bool:
        """Whether it is the same at every phase, so that it can shift a frequency but lock nothing."""
        return not len(self.jumps[0])
