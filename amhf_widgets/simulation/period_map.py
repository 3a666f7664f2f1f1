"""The one-period map of the forced equation, and its fixed points: the locked states."""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._checks import Array
from .._progress import checkpoint
from ..errors import AmhfError
from ..theory.correlation import Correlation
from ..theory.detuning import Detuning
from ..theory.locking import frequency_scale
from ..theory.reduction import Reduction
from ..waveforms.envelope import Envelope
from ..waveforms.pieces import TAU
from ..waveforms.stimulus import Stimulus
from .population import Population
from .scales import Scales
from .schedule import Schedule

ACCURACY = 2e-4
"""Of an edge, as a share of the interval's width."""
_DIFFERENCE = 1e-7
_FINEST_TOLERANCE = 4e-12
_LOOKS = 64
_STIFFEST = 2e5


@dataclass(frozen=True, eq=False)
class FixedPoints:
    """States, each with its value of the parameter and its multipliers. A failed one has a NaN value."""

    phases: Array
    """Of the point on the free cycle from which `offsets` count, in units of the cycle's size."""
    offsets: Array
    values: Array
    multipliers: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "FixedPoints":
        return FixedPoints(*(getattr(self, item.name)[index] for item in fields(self)))

    def __len__(self) -> int:
        return len(self.phases)

    def joined(self, other: "FixedPoints") -> "FixedPoints":
        """Both sets, in order of phase."""
        parts = (np.concatenate([getattr(self, item.name), getattr(other, item.name)]) for item in fields(self))
        both = FixedPoints(*parts)
        return both[np.argsort(both.phases, kind="stable")]

    @property
    def found(self) -> np.ndarray:
        return np.isfinite(self.values)

    @property
    def stable(self) -> np.ndarray:
        return self.found & (np.abs(self.multipliers).max(axis=1) < 1)


def _started_calmly(stimulus: Stimulus, reduction: Reduction) -> Stimulus:
    """The same stimulus, delayed so that at both edges a period starts far from any spike, where Newton falters."""
    ratio = stimulus.carrier_ratio
    leads = np.array([lead for lead, _ in Correlation(reduction.effective_prc, stimulus.envelope).extremes])
    delays = np.arange(16) * ratio // 16
    phases = leads[:, None] - delays[:, None, None] * TAU / ratio + np.linspace(-0.6, 0.6, 25)
    speeds = np.abs(np.diff(reduction.cycle(phases), axis=2) / reduction._lap.scale).max(axis=(1, 2, 3))
    squares = np.roll(stimulus._levels**2, delays[np.argmin(speeds)])
    return replace(stimulus, envelope=Envelope._from_steps(np.linspace(0, TAU, ratio + 1), squares))


class PeriodMap:
    """The map for one stimulus, over the values of one parameter. `width` is the best guess of ΔΩ so far."""

    def __init__(self, detuning: Detuning, stimulus: Stimulus, averaged: bool) -> None:
        self.detuning, self._averaged = detuning, averaged
        self.centre = detuning.value(stimulus.frequency)
        self.reduction, self.slope = detuning.reduction(self.centre), detuning.slope(self.centre)
        self.stimulus = stimulus = _started_calmly(stimulus, self.reduction)
        self.theory = Correlation(self.reduction.effective_prc, stimulus.envelope)
        self.width = frequency_scale(stimulus) * self.theory.gain
        self._scales, self._schedule = Scales.of_cycle(self.reduction), Schedule.of(stimulus)
        if (stiffness := self.reduction._limits.fastest_rate * stimulus.period) > _STIFFEST:
            raise AmhfError(
                f"The model is too stiff for its edges to be simulated: a period lasts {stiffness:.1e} of its "
                "fastest time scale. Choose milder parameters, or use locking_interval."
            )

    @property
    def accuracy(self) -> float:
        """To which the parameter is needed."""
        return ACCURACY * self.width / abs(self.slope)

    def from_theory(self, phases: Array) -> FixedPoints:
        """Where the phase equation puts the fixed points."""
        values = self.centre - frequency_scale(self.stimulus) * self.theory(phases) / self.slope
        offsets = np.zeros((len(phases), len(self._scales.ranges)))
        return FixedPoints(phases, offsets, values, offsets.astype(complex))

    def solve(self, guess: FixedPoints, hold_value: bool = False, iterations: int = 20) -> FixedPoints:
        """Newton's method from each guess, holding its phase or else its value of the parameter."""
        scale, size = self._scales.ranges, guess.offsets.shape[1]
        unit = self.stimulus.frequency / self.slope  # the parameter's change for a doubling of frequency
        share = self.width / self.stimulus.frequency
        anchors, normals = self.reduction.cycle(guess.phases), self.reduction.prc(guess.phases) * scale
        held = np.column_stack([normals / np.abs(normals).max(axis=1, keepdims=True), np.zeros(len(guess))])
        if hold_value:
            held[:] = np.eye(size + 1)[-1]
        unknowns = np.column_stack([guess.offsets, (guess.values - self.centre) / unit])
        targets = unknowns[:, -1] * hold_value
        multipliers, active = guess.multipliers.copy(), np.arange(len(guess))
        nudges = _DIFFERENCE * np.eye(size + 2, size + 1, -1)
        for _ in range(iterations):
            if not len(active):
                break
            trials = unknowns[active, None] + nudges
            starts = anchors[active, None] + trials[..., :-1] * scale
            # All trials share their steps, so differences between them are free of the integrator's noise.
            population = self._population(starts.reshape(-1, size), self.centre + trials[..., -1].ravel() * unit)
            population.run_period(self._schedule, lambda _: checkpoint())
            ends = (population.states.reshape(starts.shape) - anchors[active, None]) / scale
            system = np.empty((len(active), size + 1, size + 1))
            system[:, :-1], system[:, -1] = (ends[:, 1:] - ends[:, :1]).transpose(0, 2, 1) / _DIFFERENCE, held[active]
            system[:, :-1, :-1] = self.reduction._lap.restricted(system[:, :-1, :-1])
            multipliers[active] = np.linalg.eigvals(system[:, :-1, :-1])
            system[:, :-1, :-1] -= np.eye(size)
            drift = np.sum(held[active] * unknowns[active], axis=1) - targets[active]
            residual = np.column_stack([ends[:, 0] - unknowns[active, :-1], drift])
            step = -(np.linalg.pinv(system) @ residual[..., None])[..., 0]
            moved, detuned = np.abs(step[:, :-1]).max(axis=1), np.abs(step[:, -1])
            excess = np.maximum(moved / 0.1, detuned / min(max(share, 1e-6), 0.05))
            unknowns[active] += step / np.maximum(excess, 1)[:, None]
            active = active[(detuned > 3 * ACCURACY * share + 1e-13) | (moved > 1e-4)]
        unknowns[active, -1] = np.nan
        return FixedPoints(guess.phases, unknowns[:, :-1], self.centre + unknowns[:, -1] * unit, multipliers)

    def settled(self, points: FixedPoints, periods: int) -> FixedPoints:
        """Where these states are after some periods."""
        population = self._population(self._states(points), points.values)
        for _ in range(periods):
            population.run_period(self._schedule, lambda _: checkpoint())
        offsets = (population.states - self.reduction.cycle(points.phases)) / self._scales.ranges
        return FixedPoints(points.phases, offsets, points.values, points.multipliers)

    def goes_round(self, points: FixedPoints) -> np.ndarray:
        """Whether each state makes the whole excursion. A silenced oscillator also repeats once a period."""
        population, ratio = self._population(self._states(points), points.values), self.stimulus.carrier_ratio
        stops = np.arange(1, _LOOKS + 1) * ratio / _LOOKS
        path: list[Array] = []
        for stop in np.round(stops) if ratio >= _LOOKS else stops:
            population.run_period(Schedule.at(self.stimulus, np.array([stop])), lambda _: checkpoint(), bool(path))
            path.append(population.states)
        free = self.reduction.cycle(points.phases + TAU * stops[:, None] / ratio)
        moving = np.ptp(free, axis=0) > 1e-3 * self._scales.ranges
        shares = np.ptp(path, axis=0) / np.where(moving, np.ptp(free, axis=0), np.nan)
        return np.nanmedian(shares, axis=1) > 0.5

    def _states(self, points: FixedPoints) -> Array:
        return self.reduction.cycle(points.phases) + points.offsets * self._scales.ranges

    def _population(self, states: Array, values: Array) -> Population:
        # A period at the top speed, in ranges: what turns a share of the period into an error of the state.
        travel = self.reduction._limits.top_speed * self.stimulus.period
        tolerance = float(np.clip(ACCURACY * self.width / self.stimulus.frequency * travel, _FINEST_TOLERANCE, 4e-5))
        model, varied = self.detuning.model, {self.detuning.name: values}
        return Population(
            model, self.stimulus, states, varied, self._scales, tolerance=tolerance, averaged=self._averaged
        )
