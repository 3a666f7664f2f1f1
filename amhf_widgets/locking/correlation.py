"""The integral in Eq. (9): the correlation of a PRC with a force's profile, from which H and the gain follow."""

import functools
from typing import TypeGuard

import numpy as np

from .._compiler.splines import highest_shift, weighted_shifts
from .._support import polynomials
from .._support.checks import Array, shared_time_unit
from .._support.polynomials import TAU
from ..errors import AmhfError
from ..models.model import dynamics_of
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import CyclePRC
from ..reduction.pulse_response import PulseResponse
from ..waveforms.curve import PeriodicCurve, Profile, checked_prc, spline_of
from ..waveforms.drive import Drive, onsets_of
from ..waveforms.forcing import Forcing, folded_profile

_LEADS = np.linspace(0, TAU, 384, endpoint=False)
_FEW_EDGES, _MANY_EDGES = 16, 900
_MOST_WORK = 1_000_000
_MOST_TURNS = 48
"""A curve with more peaks and troughs than this is too rough for the usual leads."""
_REFINED = 12
_TOOTH = 1e-6
"""The width, in radians, of what stands for a pulse in a profile."""


class Correlation:
    """The mean push c(χ) = ⟨z(χ + s) p(s)⟩ on an oscillator that leads the force by χ.

    For the paper's stimulus z is the effective PRC and the profile p is ψ². For a profile in steps the result is exact,
    since it is a sum of the antiderivative of z over the steps' edges.
    """

    def __init__(self, z: PeriodicCurve, profile: Profile) -> None:
        self._z, self._profile, self._curve = z, profile, (spline_of(z).integral.x, spline_of(z).integral.c)
        self._edges, rises = profile.jumps
        self._weights = rises / -TAU
        # A few edges each keep their own place in the curve; many, in order, share one.
        self._hints = np.zeros(len(rises) if 0 < len(rises) <= _FEW_EDGES else 1, dtype=np.int64)

    def __call__(self, lead: Array) -> Array:
        return self._mean + self._centred(np.array(lead, dtype=float).ravel()).reshape(np.shape(lead))

    @functools.cached_property
    def samples(self) -> tuple[Array, Array]:
        """Leads on [0, 2π), crowded where an edge of the envelope meets a sharp part of z; and c there."""
        leads = np.union1d(self._scan[0], _LEADS)
        return leads, self(leads)

    @property
    def extremes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The pairs (χ⁻, min c) and (χ⁺, max c), which Eq. (10) needs."""
        (trough, least), (peak, most) = self._peaks
        return (trough, self._mean + least), (peak, self._mean + most)

    @property
    def gain(self) -> float:
        """G = max c − min c."""
        return self._peaks[1][1] - self._peaks[0][1]

    @property
    def _mean(self) -> float:
        return self._z.mean * self._profile.mean

    def _centred(self, leads: Array) -> Array:
        """c less its mean, as in `_scan` and `_peaks`. The gain needs no more."""
        values = np.empty_like(leads)
        weighted_shifts(self._curve, self._edges, self._weights, leads, self._hints, values)
        return values

    @functools.cached_property
    def _scan(self) -> tuple[Array, Array]:
        leads, (sharp, turns) = _LEADS, _features(self._z)
        work = len(sharp) * len(self._edges) ** 2
        # Very many edges make a smooth envelope, which smooths c too.
        if turns > _MOST_TURNS or (work > _MOST_WORK and len(self._edges) <= _MANY_EDGES):
            return self._fine_scan()
        if 0 < work <= _MOST_WORK:
            leads = np.unique(np.append(leads, (sharp[:, None] - self._edges) % TAU % TAU))
        return leads, self._centred(leads)

    def _fine_scan(self) -> tuple[Array, Array]:
        """Leads around the highest peaks and the lowest troughs of c on a grid that resolves z, found by FFT."""
        spectrum = _spectrum(self._z)
        size = 2 * (len(spectrum) - 1)
        cells, parts = np.divmod(self._edges * (size / TAU), 1)
        places = np.append(cells, cells + 1).astype(int) % size
        comb = np.bincount(places, np.append(self._weights * (1 - parts), self._weights * parts), size)
        fine, chosen = np.fft.irfft(spectrum * np.fft.rfft(comb).conj()), [np.arange(0, size, size // 8)]
        for values in (fine, -fine):
            peaks = np.flatnonzero((values > np.roll(values, 1)) & (values >= np.roll(values, -1)))
            chosen.append((peaks[np.argsort(-values[peaks])[:_REFINED], None] + np.arange(-2, 3)).ravel() % size)
        leads = np.unique(np.concatenate(chosen)).astype(float) * (TAU / size)
        return leads, self._centred(leads)

    @functools.cached_property
    def _peaks(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return self._peak(-1), self._peak(1)

    def _peak(self, sign: int) -> tuple[float, float]:
        leads, values = self._scan[0], sign * self._scan[1]
        floor = 0.98 * values.max()
        lead, value = highest_shift(self._curve, self._edges, sign * self._weights, leads, self._hints, values, floor)
        return lead % TAU % TAU, sign * value


def correlation_of(z: PeriodicCurve, forcing: Forcing) -> Correlation:
    """The correlation of a user's `z` argument with a force, which must act through that curve."""
    if isinstance(z, PulseResponse) and isinstance(forcing.stimulus, Drive):
        profile = folded_profile(_comb(z, forcing.stimulus, forcing.frequency), forcing.ratio)
    elif checked_prc(z, forcing.kind).kind == "ordinary" and forcing.scale and is_parametric(z):
        profile = folded_profile(_felt(z, forcing), forcing.ratio)
    else:
        profile = forcing.profile
    shared_time_unit(z.time_unit, forcing.stimulus.time_unit)
    return Correlation(z, profile)


def is_parametric(z: PeriodicCurve) -> TypeGuard[CyclePRC]:
    """Whether this is the PRC of a model that is stimulated through a parameter."""
    return isinstance(z, CyclePRC) and dynamics_of(z.reduction.model).input is not None


def _comb(response: PulseResponse, train: Drive, frequency: float) -> Profile:
    """A narrow tooth at each onset, so that a period gains the sum of the pulses' responses."""
    if (onsets := onsets_of(response.pulse, train.with_amplitude(train.amplitude or response.pulse.amplitude))) is None:
        pulse = "train.pulse" if train.pulse else "pulse"
        raise AmhfError(
            f"The drive is not a train of the pulse whose response this is. Pass reduce(model).pulse_response({pulse}) "
            "for a train of another pulse or amplitude, and reduce(model).ordinary_prc for any other drive."
        )
    height = train.frequency * response.reduction.frequency / (frequency * _TOOTH * response.pulse.amplitude)
    edges = np.concatenate([0, onsets[:, None] * train.frequency + [0, _TOOTH], TAU], axis=None)
    return Profile(polynomials.periodic(np.append(0, np.tile([height, 0], len(onsets)))[None], edges))


def felt_levels(z: PeriodicCurve, levels: Array) -> Array:
    """For each level of a drive, the one that would do as much through z if the drive acted in proportion.

    They differ only for a stimulated parameter. The result is exact to first order if the rates depend on that
    parameter through one function of it, such as its root.
    """
    if not is_parametric(z):
        return levels
    cycle, dynamics = cycle_of(z), dynamics_of(cycle_of(z).model)
    dynamics.check_levels(np.array([levels.min(), levels.max()]), cycle.states)
    weights, free = cycle.weights * cycle.input_prc[:, 2], dynamics.field(cycle.states)
    pushes = [np.sum(cycle.prc * (dynamics.driven(level).field(cycle.states) - free), axis=1) for level in levels]
    return np.array(pushes) @ weights / (weights @ cycle.input_prc[:, 2])


@functools.lru_cache(maxsize=16)
def _felt(z: PeriodicCurve, forcing: Forcing) -> Profile:
    """The shape of a drive, with its `felt_levels`."""
    shape = forcing.ripple.force
    levels = np.unique(shape.c) if len(shape.c) == 1 else np.linspace(*polynomials.extremes(shape), 65)
    values = felt_levels(z, forcing.scale * levels) / forcing.scale
    if np.abs(values - levels).max() < 1e-6:
        return forcing.ripple.profile
    knots = shape.x if len(shape.c) == 1 else polynomials.subdivide(shape.x, np.ceil(np.diff(shape.x) * 40))
    return Profile(polynomials.fitted(lambda at: np.interp(shape(at), levels, values), knots, min(len(shape.c), 3)))


@functools.lru_cache(maxsize=8)
def _features(z: PeriodicCurve) -> tuple[Array, int]:
    """Where z changes by a good part of its range between two of the usual leads; and how often it turns."""
    scan = spline_of(z).grid
    values = spline_of(z).polynomial(scan)
    rises = np.diff(values, append=values[0])
    sharp = scan[np.abs(rises) / np.diff(scan, append=scan[0] + TAU) * _LEADS[1] > 0.1 * np.ptp(values)]
    return sharp, int(np.diff(rises[np.abs(rises) > 1e-6 * np.ptp(values)] > 0).sum())


@functools.lru_cache(maxsize=2)
def _spectrum(z: PeriodicCurve) -> np.ndarray:
    """That of the antiderivative of z, with several samples for each of its knots."""
    size = 2 ** int(np.clip(np.log2(12 * len(spline_of(z).grid)), 13, 20))
    return np.fft.rfft(spline_of(z).integral(np.arange(size) * (TAU / size)))
