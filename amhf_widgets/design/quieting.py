"""The stimulus that leaves a coupled, noisy population the smallest mean field, by its averaged phase equation.

The lead of oscillator j, at site k of n, obeys χⱼ′ = mismatchⱼ + ΩA²H(χⱼ + 2πk/n) + gΩ meanᵢ Γ(χⱼ − χᵢ) + √(2D) ξⱼ,
where Γ(δ) = ⟨z₁(s + δ)(v(s) − v(s + δ))⟩. In harmonics the coupling is a sum over the order parameters Rₘ, and the
variance of the mean field is 2Σ|v̂ₘ|²|Rₘ|². In a closed loop the stimulus keeps step with R₁, and not with a clock.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from .._compiler.jit import kernel
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint, parallel_map
from ..locking.correlation import felt_levels, is_parametric
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import Reduction, kick_response, waveform_of
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.forcing import Forcing

FAINTEST = 0.1
"""A device reads no phase from a rhythm that is smaller than this share of a synchronous one."""
EDGES = np.linspace(0, TAU, 841)
"""A waveform is given by its levels between these phases. Any number of sites up to 8 divides them evenly."""
_MEMBERS, _STARTS, _PULSES = 96, 4, 4
_FARTHEST = 0.2
"""The phase equation is no guide to a stimulus that is off tune by more than this share of the frequency."""
_JITTER = np.array([-0.015, 0.005, 0.015, -0.005])
"""Each start is off tune by this share of the `reach`, so that no design rests on an exact frequency."""


def site_weights(oscillators: int, sites: int, overlap: float) -> Array:
    """Oscillator j feels site j mod `sites` fully, and every other site by the share `overlap`."""
    return np.where(np.arange(oscillators)[:, None] % sites == np.arange(sites), 1.0, overlap)


@kernel
def _variances(
    push: Array,
    pulls: NDArray[np.complex128],
    sizes: Array,
    kicks: Array,
    offsets: Array,
    leads: Array,
    faintest: float,
) -> Array:
    """Euler's method, with a row of `kicks` for each step. It returns the mean field's variance at each.

    The loop is closed unless `faintest` is negative.
    """
    cells, count, variances = len(push) - 1, len(leads), np.zeros(len(kicks))
    waves, orders = np.empty((len(pulls), count), np.complex128), np.empty(len(pulls), np.complex128)
    for step in range(len(kicks)):
        for j in range(count):
            waves[0, j] = complex(math.cos(leads[j]), math.sin(leads[j]))
        for m in range(len(pulls)):
            order = 0j
            for j in range(count):
                if m:
                    waves[m, j] = waves[m - 1, j] * waves[0, j]
                order += waves[m, j]
            orders[m] = order / count
            variances[step] += sizes[m] * (orders[m].real ** 2 + orders[m].imag ** 2)
        clock = math.atan2(orders[0].imag, orders[0].real) if faintest >= 0 else 0.0
        for j in range(count if abs(orders[0]) > faintest else 0):
            place = (leads[j] + offsets[j] - clock) / TAU
            place = (place - math.floor(place)) * cells
            cell = min(int(place), cells - 1)
            leads[j] += push[cell] + (place - cell) * (push[cell + 1] - push[cell])
        for m in range(len(pulls)):
            pull = pulls[m] * orders[m].conjugate()
            for j in range(count):
                leads[j] += pull.real * waves[m, j].real - pull.imag * waves[m, j].imag
        for j in range(count):
            leads[j] += kicks[step, j]
    return variances


class Design(NamedTuple):
    """Pulses as rows of (start, width, sign), and a tuning as for `PhasePopulation`."""

    pulses: Array
    tuning: float


@dataclass(frozen=True, eq=False)
class PhasePopulation:
    """Oscillators of these natural `frequencies`, under forces of the same kind and amplitude as `forcing`.

    A *tuning* is the frequency of the stimulus, or in a closed loop the phase of the rhythm at which it starts.
    """

    reduction: Reduction
    frequencies: Array
    coupling: float
    noise: float
    forcing: Forcing
    sites: int
    overlap: float
    periods: int
    closed_loop: bool

    def left(self, levels: Array, tuning: float, haste: float = 0.0) -> float:
        """The mean field's late standard deviation under a waveform, as a mean over starts that stresses the worst.

        With `haste`, that share of its variance in the first half of the run is added.
        """
        checkpoint()
        (pulls, sizes), (step, kicks, offsets) = self._harmonics, self._members
        felt = sum(
            weight * np.roll(levels, site * len(levels) // self.sites)
            for site, weight in enumerate(site_weights(1, self.sites, self.overlap)[0])
        )
        profile = np.asarray(felt) ** (1 + self.forcing.has_carrier)
        push = step * np.fft.irfft(np.fft.rfft(self._response) * np.fft.rfft(profile).conj()) / len(levels)
        push, variances = np.append(push, push[0]), []
        for start, jitter in enumerate(_JITTER):
            # A start that is later by a site's delay only swaps the sites, so the starts need cover no more than that.
            leads = np.full(len(offsets), start * TAU / (_STARTS * self.sites))
            shift, frequency = (tuning, self.centre) if self.closed_loop else (0.0, tuning + jitter * self.reach)
            own = np.roll(kicks, start * len(kicks) // _STARTS, axis=0) - step * (frequency + pulls.real.sum())
            faintest = FAINTEST if self.closed_loop else -1.0
            course = _variances(push, step * pulls, sizes, own, offsets + shift, leads, faintest)
            variances.append(course.reshape(2, -1).mean(axis=1) @ [haste, 1])
        return float(np.mean(np.square(variances))) ** 0.25

    @property
    def haste(self) -> float:
        """The weight of speed in a design. Many closed loops get down to the faintest rhythm, and differ only in it."""
        return 1.0 if self.closed_loop else 0.01

    def tuned(self, levels: Array) -> float:
        """The best tuning for this waveform."""
        tunings = np.linspace(*self.tunings(levels), 33)
        for _ in range(2):
            best = min(tunings, key=lambda tuning: self.left(levels, tuning, self.haste))
            tunings = best + np.linspace(-1, 1, 9) * (tunings[1] - tunings[0])
        return float(best)

    def tunings(self, levels: Array) -> tuple[float, float]:
        """The range in which a waveform of this mean can do any good."""
        if self.closed_loop:
            return 0.0, TAU
        middle = self.centre + self._response.mean() * np.mean(levels ** (1 + self.forcing.has_carrier))
        middle = float(np.clip(middle / self.centre, 1 - _FARTHEST, 1 + _FARTHEST)) * self.centre
        return middle - self.reach, middle + self.reach

    def tolerance(self, levels: Array, tuning: float, limit: float) -> tuple[float, float]:
        """The tunings, on each side of this one, at which the rhythm first comes back above `limit`."""
        steps = (math.pi if self.closed_loop else 2 * self.reach) * np.linspace(0, 1, 41)[1:] ** 2
        low, high = (
            next((each for each in tuning + side * steps if self.left(levels, each) > limit), tuning + side * steps[-1])
            for side in (-1, 1)
        )
        return low, high

    def designs(self, power: float) -> list[Design]:
        """A few unlike designs that are on for this share of a period: the best found, and then simpler ones."""
        is_balanced = not (self.forcing.has_carrier or is_parametric(self._z))
        signs = np.resize([1.0, -1.0 if is_balanced else 1.0], _PULSES)

        def design(x: Array) -> tuple[float, Design]:
            """From the weights of the pulses, those of the gaps after them, and the tuning."""
            alike, weights, gaps = signs == signs[:, None], x[:_PULSES] ** 2 + 1e-9, x[_PULSES:-1] ** 2 + 1e-9
            weights *= weights > 0.05 * (alike * weights).max(axis=1)  # a sliver of a pulse is left out
            widths = weights * TAU * power / (1 + is_balanced) / (alike @ weights)
            starts = np.cumsum(np.append(0, widths + gaps * TAU * (1 - power) / gaps.sum()))[:-1]
            pulses = np.column_stack([starts, widths, signs])[widths > 0]
            pulses[:, 0] -= pulses[0, 0]
            return self.left(self.levels(pulses), x[-1], self.haste), Design(pulses, x[-1])

        bounds = [(0.0, 1.0)] * (2 * _PULSES) + [
            self.tunings(self.levels(np.array([[0, TAU * power, 1 - is_balanced]])))
        ]
        # The first generation has a plain burst and an even pair at many tunings, beside shapes drawn at random.
        shapes = [[1, 1, 0, 0, 0, 1, 0, 0]] * 16 + [[1, 1, 0, 0, 1, 1, 0, 0]] * 8
        shapes += np.random.default_rng(0).random((16, 2 * _PULSES)).tolist()
        places = np.concatenate([(np.arange(count) + 0.5) / count for count in (16, 8, 16)])
        seen: list[tuple[float, Design]] = []

        def generation(columns: Array) -> list[float]:
            seen.extend(found := parallel_map("Searching", design, list(columns.T)))
            return [cost for cost, _ in found]

        first = np.column_stack([shapes, np.interp(places, (0, 1), bounds[-1])])
        options = {"maxiter": 24, "tol": 0, "polish": False, "seed": 0, "vectorized": True, "updating": "deferred"}
        differential_evolution(generation, bounds, init=first, mutation=(0.3, 0.8), **options)
        best, *others = (each for _, each in sorted(seen, key=lambda pair: pair[0]))
        unlike = (
            each for each in others if abs(self.levels(each.pulses) - self.levels(best.pulses)).mean() > power / 2
        )
        burst = seen[0][1].pulses
        return [best, *itertools.islice(unlike, 1), Design(burst, self.tuned(self.levels(burst)))]

    def levels(self, pulses: Array) -> Array:
        """The level in each cell, for rows of (start, width, sign). Part of a cell acts as that part of the power."""
        start, width, sign = pulses.T
        cover = np.diff(np.clip(EDGES[:, None] - start, 0, width) @ sign) / EDGES[1]
        return np.sqrt(np.abs(cover)) if self.forcing.has_carrier else cover

    @property
    def synchronous(self) -> float:
        """The standard deviation of the mean field if all oscillators are in step."""
        return math.sqrt(self._harmonics[1].sum())

    @functools.cached_property
    def centre(self) -> float:
        """The mean frequency of the free oscillators when they are spread out."""
        return float(self.frequencies.mean() - self._harmonics[0].real.sum())

    @functools.cached_property
    def reach(self) -> float:
        """How far off tune a stimulus may be, and still have a hold on some oscillators."""
        reach = np.ptp(self.frequencies) / 2 + self._response.std() / 2 + np.abs(self._harmonics[0]).sum() / 2
        return float(min(reach, _FARTHEST * self.centre))

    @property
    def _z(self) -> PeriodicCurve:
        return self.reduction.effective_prc if self.forcing.has_carrier else self.reduction.ordinary_prc

    @functools.cached_property
    def _response(self) -> Array:
        """The change of frequency that the full force makes, in each cell of phase."""
        z, scale = self._z, self.forcing.scale
        scale = scale if self.forcing.has_carrier else felt_levels(z, np.array([scale]))[0]
        return self.reduction.frequency * scale * (np.diff(spline_of(z).integral(EDGES)) / EDGES[1] + z.mean)

    @functools.cached_property
    def _harmonics(self) -> tuple[NDArray[np.complex128], Any]:
        """Each harmonic's part in the coupling, and in the variance. They are enough for 99% of the latter."""
        phases = np.arange(4096) * TAU / 4096
        curves = waveform_of(self.reduction), kick_response(cycle_of(self.reduction))
        v, z = (np.fft.rfft(curve(phases))[1:] / len(phases) for curve in curves)
        count = np.clip(np.searchsorted(np.cumsum(abs(v) ** 2), 0.99 * np.sum(abs(v) ** 2)) + 1, 8, 24)
        return 2 * self.coupling * self.reduction.frequency * (z * v.conj())[:count], 2 * abs(v[:count]) ** 2

    @functools.cached_property
    def _members(self) -> tuple[float, Array, Array]:
        """The time step; the free advance, with its noise, of a sample of the oscillators; and their sites' delays."""
        groups = [self.frequencies[site % len(self.frequencies) :: self.sites] for site in range(self.sites)]
        each = min(min(map(len, groups)), max(1, _MEMBERS // self.sites))
        frequencies = np.concatenate([np.quantile(group, (np.arange(each) + 0.5) / each) for group in groups])
        pulls, duration = self._harmonics[0], self.periods * self.reduction.period
        steepest = float(np.ptp(self._response) / TAU + np.abs(pulls) @ np.arange(1, len(pulls) + 1))
        step = min(duration / 100, 0.7 / (steepest or 1e-300))
        # A run that would need more steps has long settled by then.
        noise = np.random.default_rng(0).normal(size=(2 * min(round(duration / step / 2), 200), len(frequencies)))
        spread = math.sqrt(2 * self.reduction.phase_diffusion(self.noise) * step) if self.noise else 1e-6
        return step, step * frequencies + spread * noise, np.repeat(np.arange(self.sites) * TAU / self.sites, each)
