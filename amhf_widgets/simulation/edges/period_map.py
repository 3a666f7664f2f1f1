"""The one-period (stroboscopic) map of Eq. (1), and its fixed points, the locked states, by Newton shooting."""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._integrators.choice import Method, choose_integrator, is_stiff
from ..._integrators.problem import Integrator, Population
from ..._support.checks import Array
from ..._support.polynomials import TAU, wrapped
from ...models.model import dynamics_of
from ...reduction.detuning import Detuning
from ...reduction.limit_cycle import cycle_of
from ...waveforms.forcing import Forcing
from .first_guess import FirstGuess, phase_shifts

ACCURACY = 2e-4
"""The accuracy of an edge, as a share of the interval's width."""
NARROWEST = 1e-9
"""The narrowest interval that the integrators resolve, as a share of the frequency."""
_FIRST_WIDTH = 1e-2
_COARSE_GUESS = 100
"""How much coarser than the fixed points the first guess may be."""
_DIFFERENCE = 1e-7
_STEP_DIFFERENCE, _STEP_TOLERANCE = 1e-4, 1e-9
"""Trials cross a step in the equations at different times, and the integrator must tell those apart."""
_STIFF_DIFFERENCE = 1e-5
"""Stiff trials each take their own steps, so their errors differ."""
_FINEST_TOLERANCE = 4e-12
_STOPS = 64
_RESOLVED_CYCLES = 12
"""The most carrier cycles in an oscillation that evenly spread leads resolve."""
_JUMPS = (
    "The oscillator jumps within one carrier cycle, so the edges are set by the phase of the carrier at its jumps, "
    "which the averaged theory leaves out. They were sought only near the strongest such effect."
)


@dataclass(frozen=True, eq=False)
class FixedPoints:
    """States, each with its value of the parameter and its multipliers. A failed one has a NaN value."""

    leads: Array
    offsets: Array
    """Each state less the point of the free cycle that has its lead, in units of the cycle's size."""
    values: Array
    multipliers: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "FixedPoints":
        return FixedPoints(*(getattr(self, item.name)[index] for item in fields(self)))

    def __len__(self) -> int:
        return len(self.leads)

    def joined(self, other: "FixedPoints") -> "FixedPoints":
        """Both sets, in order of lead."""
        parts = (np.concatenate([getattr(self, item.name), getattr(other, item.name)]) for item in fields(self))
        both = FixedPoints(*parts)
        return both[np.argsort(both.leads, kind="stable")]

    @property
    def found(self) -> np.ndarray:
        return np.isfinite(self.values)

    @property
    def stable(self) -> np.ndarray:
        return self.found & (np.abs(self.multipliers).max(axis=1) < 1)


class PeriodMap:
    """The map for one stimulus, over the values of one parameter. It takes nothing from the averaged theory.

    Attributes
    ----------
    name
        The ratio of the locked states, such as "1:1".
    centre
        The value at which the natural frequency is that of the stimulus.
    width
        The best guess of ΔΩ so far, which sets the accuracy.
    first_guess
        The first guess of the locked states.
    is_stiff, jumps
        Whether the oscillator is stiff; and whether it also crosses its range within one of many carrier cycles.
    warnings
        Why the latest runs, which have the accuracy that counts, may not have kept it.
    """

    def __init__(self, detuning: Detuning, forcing: Forcing, method: Method) -> None:
        self.detuning, self.forcing, self._method = detuning, forcing, method
        self.warnings: list[str] = []
        self.name = "{}:{}".format(*forcing.ratio)
        self.centre = detuning.value(forcing.frequency)
        self.reduction, self.slope = detuning.reduction(self.centre), detuning.slope(self.centre)
        self._scales, self._pieces, self._delay = cycle_of(self.reduction).error_scales, forcing.pieces, 0.0
        self.width, self._delayed_cycles = _FIRST_WIDTH * forcing.frequency, 0.0
        self.is_stiff, cycle_time = is_stiff(self._pieces, self._scales), forcing.period / self._pieces.cycles
        self.jumps = self.is_stiff and method == "direct" and cycle_of(self.reduction).top_speed * cycle_time > 1
        self.jumps &= self._pieces.cycles > _RESOLVED_CYCLES * forcing.turns
        start = functools.partial(self._integrator, values=np.array([self.centre]))
        guess = functools.partial(FirstGuess.take, self.reduction, forcing, start, self.is_stiff, self.jumps)
        self.first_guess, used = guess(), self._tolerance
        while self.narrowed(float(np.ptp(self.first_guess.reach)), _COARSE_GUESS) and self._tolerance < used:
            self.first_guess, used = guess(), self._tolerance
        self.delay_stimulus(np.empty(0))

    @property
    def accuracy(self) -> float:
        """The accuracy to which the parameter is needed."""
        return ACCURACY * self.width / abs(self.slope)

    def narrowed(self, width: float, factor: float) -> bool:
        """Take a new guess of the width. True if it is so much less that the runs behind it were too coarse."""
        before, self.width = self.width, max(width, NARROWEST * self.forcing.frequency)
        return factor * self.width < before and not self.is_unresolved

    @property
    def is_unresolved(self) -> bool:
        """Whether the interval is too narrow to tell from none."""
        return self.width <= NARROWEST * self.forcing.frequency

    def guesses(self, leads: Array) -> FixedPoints:
        """Where the first guess puts the fixed points."""
        values = self.centre + self.first_guess(leads) / self.slope
        offsets = np.zeros((len(leads), len(self._scales.ranges)))
        return FixedPoints(leads, offsets, values, offsets.astype(complex))

    def mismatches(self, leads: Array, gains: Array) -> Array:
        """A first guess of the mismatch that locks each lead, with a row for each share of the amplitude."""
        start = functools.partial(
            self._integrator, values=np.array([self.centre]), gains=np.repeat(gains, len(leads)), rough=True
        )
        shifts = phase_shifts(self.reduction, start, False, np.tile(leads - self._delay, len(gains)))
        return shifts.reshape(len(gains), -1) / -self.forcing.period

    def delay_stimulus(self, troubled: Array) -> None:
        """Delay the stimulus so that, for the states at the edges, a period starts where Newton's method works well.

        It works badly in a spike, and at the phases where the `troubled` leads start now.
        """
        ratio, guess = self._pieces.cycles, self.first_guess
        edges = guess.leads[[guess.mismatches.argmin(), guess.mismatches.argmax()]]
        turn = TAU * self.forcing.turns
        delays = np.arange(16) * ratio / (16 * self.forcing.turns)
        delays = np.floor(delays) if self.forcing.has_carrier else delays  # a carrier moves by whole cycles
        angles = delays[:, None, None] * turn / ratio
        phases = edges[:, None] - self._delay - angles + np.linspace(-0.6, 0.6, 25)
        speeds = np.abs(np.diff(self.reduction.cycle(phases), axis=2) / self._scales.ranges).max(axis=(1, 2, 3))
        near = np.abs(wrapped(guess.leads[guess.is_extreme(guess.leads), None] - angles - troubled)) < 0.3
        delay = delays[np.lexsort([speeds, near.any(axis=2).sum(axis=1)])[0]]
        self._delayed_cycles += delay
        self._pieces, self._delay = self.forcing.delayed(self._delayed_cycles), self._delayed_cycles * turn / ratio

    def solve(
        self, guess: FixedPoints, gains: Array | None = None, hold_value: bool = False, iterations: int = 14
    ) -> FixedPoints:
        """Newton's method from each guess, holding its lead or else its value of the parameter.

        With `gains`, each feels only its own share of the amplitude.
        """
        scale, size = self._scales.ranges, guess.offsets.shape[1]
        unit = self.forcing.frequency / self.slope  # the parameter's change for a doubling of frequency
        shares = self.width / self.forcing.frequency * (np.ones(len(guess)) if gains is None else gains**2)
        longest = float(np.clip(np.abs(self.first_guess.mismatches).max() / self.forcing.frequency, NARROWEST, 0.05))
        anchors, normals = self._anchors(guess), self.reduction.prc(guess.leads - self._delay) * scale
        held = np.column_stack([normals / np.abs(normals).max(axis=1, keepdims=True), np.zeros(len(guess))])
        if hold_value:
            held[:] = np.eye(size + 1)[-1]
        unknowns = np.column_stack([guess.offsets, (guess.values - self.centre) / unit])
        targets = unknowns[:, -1] * hold_value
        multipliers, active = guess.multipliers.copy(), np.arange(len(guess))
        for _ in range(iterations):
            if not len(active):
                break
            usual = self._difference(len(active) * (size + 2))
            # Where the frequency hardly depends on the parameter, the usual difference would span the whole band.
            differences = np.append(np.full(size, usual), min(usual, longest / 100))
            trials = unknowns[active, None] + differences * np.eye(size + 2, size + 1, -1)
            starts = anchors[active, None] + trials[..., :-1] * scale
            felt = None if gains is None else np.repeat(gains[active], size + 2)
            integrator = self._integrator(starts.reshape(-1, size), self.centre + trials[..., -1].ravel() * unit, felt)
            integrator.advance()
            ends = (integrator.states.reshape(starts.shape) - anchors[active, None]) / scale
            system = np.empty((len(active), size + 1, size + 1))
            system[:, :-1], system[:, -1] = (ends[:, 1:] - ends[:, :1]).transpose(0, 2, 1) / differences, held[active]
            system[:, :-1, :-1] = cycle_of(self.reduction).loop.restricted(system[:, :-1, :-1], starts[:, 0])
            multipliers[active] = np.linalg.eigvals(system[:, :-1, :-1])
            system[:, :-1, :-1] -= np.eye(size)
            drift = np.sum(held[active] * unknowns[active], axis=1) - targets[active]
            residual = np.column_stack([ends[:, 0] - unknowns[active, :-1], drift])
            step = -_solved(system, residual)
            moved, detuned = np.abs(step[:, :-1]).max(axis=1), np.abs(step[:, -1])
            excess = np.maximum(moved / 0.1, detuned / longest)
            unknowns[active] += step / np.maximum(excess, 1)[:, None]
            if hold_value and self.is_stiff:  # past a sharp fold the step is small, but the phase still slips
                detuned = np.abs(np.sum(normals[active] * residual[:, :-1], axis=1)) / self.forcing.period
            allowed = ACCURACY * shares[active]
            active = active[(detuned > 3 * allowed + 1e-13) | (moved > np.minimum(1e-4, np.sqrt(allowed)))]
        unknowns[active, -1] = np.nan
        return FixedPoints(guess.leads, unknowns[:, :-1], self.centre + unknowns[:, -1] * unit, multipliers)

    def settled(self, points: FixedPoints, periods: int) -> FixedPoints:
        """Where these states are after some periods."""
        integrator = self._integrator(self._states(points), points.values)
        integrator.advance(periods)
        offsets = (integrator.states - self._anchors(points)) / self._scales.ranges
        return FixedPoints(points.leads, offsets, points.values, points.multipliers)

    def keeps_count(self, points: FixedPoints) -> np.ndarray:
        """Whether each state makes as many whole excursions as it should. One that is silenced also repeats."""
        ratio, integrator = self._pieces.cycles, self._integrator(self._states(points), points.values)
        stops = self._pieces.evenly(count := _STOPS * self.forcing.turns)
        path = integrator.trace(np.round(stops) if ratio >= count else stops)
        free = self.reduction.cycle(points.leads - self._delay + TAU * self.forcing.turns * stops[:, None] / ratio)
        moving = np.ptp(free, axis=0) > 1e-3 * self._scales.ranges
        shares = np.ptp(path, axis=0) / np.where(moving, np.ptp(free, axis=0), np.nan)
        # A spike can fall between two stops, so swings are counted in the variable that moves most evenly.
        smooth = np.nanargmax(free[:, 0].std(axis=0) / np.where(moving[0], self._scales.ranges, np.nan))
        once = _swings(path[..., smooth]) == _swings(free[..., smooth])
        return once & (np.nanmedian(shares, axis=1) > 0.5)

    def _difference(self, trials: int) -> float:
        """Trials that share their steps differ by none of the integrator's noise, so they may lie very close."""
        if cycle_of(self.reduction).has_steps:
            return _STEP_DIFFERENCE
        return _STIFF_DIFFERENCE if is_stiff(self._pieces, self._scales, trials) else _DIFFERENCE

    def _anchors(self, points: FixedPoints) -> Array:
        return self.reduction.cycle(points.leads - self._delay)

    def _states(self, points: FixedPoints) -> Array:
        return self._anchors(points) + points.offsets * self._scales.ranges

    @property
    def _tolerance(self) -> float:
        # The distance that a period at top speed would cover converts an error of timing into an error of the state.
        travel = cycle_of(self.reduction).top_speed * self.forcing.period
        tolerance = float(np.clip(ACCURACY * self.width / self.forcing.frequency * travel, _FINEST_TOLERANCE, 4e-5))
        return min(tolerance, _STEP_TOLERANCE) if cycle_of(self.reduction).has_steps else tolerance

    def _integrator(self, states: Array, values: Array, gains: Array | None = None, rough: bool = False) -> Integrator:
        population = Population(dynamics_of(self.detuning.model), states, {self.detuning.name: values})
        pieces, tolerance, weakest = self._pieces, self._tolerance * (_COARSE_GUESS / 4 if rough else 1), 1.0
        if gains is not None:  # the errors within a pulse shrink with the amplitude as fast as the band does
            pieces, weakest = replace(pieces, weights=gains[:, None], shares=np.ones((pieces.cycles, 1))), gains.min()
        integrator = choose_integrator(
            population,
            pieces,
            self._scales,
            tolerance,
            self._method,
            shortcuts=rough,
            free_share=1 if rough else weakest**2,
        )
        self.warnings = integrator.warnings + [_JUMPS] * self.jumps
        return integrator


def _solved(matrices: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0].astype(float)
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ vectors[..., None])[..., 0]


def _swings(paths: Array) -> np.ndarray:
    """How often each column rises from the lowest third of its range to the highest, going once round."""
    heights = (paths - paths.min(axis=0)) / np.maximum(np.ptp(paths, axis=0), 1e-300)
    sides = np.floor(3 * np.minimum(heights, 0.9)) - 1
    return np.array([np.count_nonzero(side[side != 0] > np.roll(side[side != 0], 1)) for side in sides.T])
