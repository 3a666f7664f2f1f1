"""The integral in Eq. (9): the correlation of a PRC with a force's profile, from which H and the gain follow."""

import functools

import numpy as np

from .._compiler.splines import highest_shift, weighted_shifts
from .._support.checks import Array
from .._support.polynomials import TAU
from ..waveforms.curve import PeriodicCurve
from ..waveforms.forcing import Profile

_LEADS = np.linspace(0, TAU, 384, endpoint=False)
_FEW_EDGES, _MANY_EDGES = 16, 900
_MOST_WORK = 1_000_000


class Correlation:
    """The mean push c(χ) = ⟨z(χ + s) p(s)⟩ on an oscillator that leads the force by χ.

    For the paper's stimulus z is the effective PRC and the profile p is ψ². For a profile in steps the result is exact,
    since it is a sum of the antiderivative of z over the steps' edges.
    """

    def __init__(self, z: PeriodicCurve, profile: Profile) -> None:
        self._z, self._offset, self._curve = z, z.mean * profile.mean, (z.spline.integral.x, z.spline.integral.c)
        self._edges, rises = profile.jumps
        self._weights = rises / -TAU
        # A few edges each keep their own place in the curve; many, in order, share one.
        self._hints = np.zeros(len(rises) if 0 < len(rises) <= _FEW_EDGES else 1, dtype=np.int64)

    def __call__(self, lead: Array) -> Array:
        flat = np.array(lead, dtype=float).ravel()
        values = np.empty_like(flat)
        weighted_shifts(self._curve, self._edges, self._weights, flat, self._hints, values)
        return self._offset + values.reshape(np.shape(lead))

    @functools.cached_property
    def samples(self) -> tuple[Array, Array]:
        """Leads on [0, 2π), crowded where an edge of the envelope meets a sharp part of z; and c there."""
        leads, sharp = _LEADS, _sharp_phases(self._z)
        if 0 < len(sharp) * len(self._edges) ** 2 <= _MOST_WORK:
            leads = np.unique(np.append(leads, (sharp[:, None] - self._edges) % TAU % TAU))
        elif len(sharp) and len(self._edges) <= _MANY_EDGES:  # still more edges make a smooth envelope
            leads = np.linspace(0, TAU, 16 * len(_LEADS), endpoint=False)
        return leads, self(leads)

    @functools.cached_property
    def extremes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The pairs (χ⁻, min c) and (χ⁺, max c), which Eq. (10) needs."""
        return self._peak(-1), self._peak(1)

    @property
    def gain(self) -> float:
        """G = max c − min c."""
        return self.extremes[1][1] - self.extremes[0][1]

    def _peak(self, sign: int) -> tuple[float, float]:
        leads, values = self.samples[0].copy(), sign * (self.samples[1] - self._offset)
        floor = 0.98 * values.max()  # c less its offset has zero mean
        lead, value = highest_shift(self._curve, self._edges, sign * self._weights, leads, self._hints, values, floor)
        return lead % TAU % TAU, self._offset + sign * value


@functools.lru_cache(maxsize=8)
def _sharp_phases(z: PeriodicCurve) -> Array:
    """Where z changes by a good part of its range between two of the usual leads."""
    scan = z.spline.grid
    values = z.spline.polynomial(scan)
    slopes = np.abs(np.diff(values, append=values[0])) / np.diff(scan, append=scan[0] + TAU)
    return scan[slopes * _LEADS[1] > 0.1 * np.ptp(values)]
