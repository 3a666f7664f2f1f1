"""Populations of spread frequencies: the experiment of Fig. 5, and one that switches the stimulus on and off."""

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._integrators.choice import Method, choose_integrator
from .._integrators.problem import Population
from .._support.checks import Array
from .._support.machine import require_memory
from .._support.polynomials import TAU, wrapped
from .._support.progress import collecting_warnings, parallel_map
from ..errors import AmhfError
from ..locking.phase_equation import locking_interval
from ..models.model import Model, dynamics_of
from ..reduction.asymptotic_phase import PICTURE_ACCURACY, USUAL_ACCURACY, asymptotic_phases
from ..reduction.detuning import parameter_for_frequency
from ..reduction.isochrons import CycleTable
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import reduce
from ..waveforms.forcing import Forcing
from ..waveforms.stimulus import Stimulus
from .runs import Run, simulate

_TOLERANCES, _UNSEEN = (0.25, 0.05, 0.01, 0.003, 0.001), 0.01
"""Those that a picture may use, and the share of the band's width by which its error may move a frequency."""
_STRONG = 0.15
"""Where single oscillators are judged, a band of more radians a period than this excuses no larger errors."""
_WANDER = 0.2
_CREEP = 0.03
"""A lead that moves by fewer radians than this does not creep."""
_REST = 0.004
"""A lead is at rest if it moves by fewer radians than this in the last quarter of the settled periods."""
_USUAL_WIDTH = 0.015
"""All three hold for a band of this many radians a period or more. In a narrower one they shrink, as speeds do."""
_DETAIL_SAMPLES = 3000
_SAMPLES_PER_CYCLE = 12


@functools.lru_cache(maxsize=16)
def picture_tolerance(model: Model, stimulus: Stimulus, method: Method, spread: float, widest: float = TAU) -> float:
    """The loosest tolerance at which the errors are too small to see, by trying a period from a dozen phases.

    A tolerance must allow for the worst case, and for a spiking neuron the real error is a thousand times smaller.
    Errors are judged against the band that the stimulus locks, or with no force against the `spread` of frequencies.
    Either counts for at most `widest` radians a period.
    """
    cycle, starts = cycle_of(reduce(model)), np.arange(12) * TAU / 12
    table, states = CycleTable.of(cycle), cycle.state_curve(starts)

    def phases(initial: Array, tolerance: float) -> Array:
        run = simulate(model, stimulus, 1, initial=initial, method=method, tolerance=tolerance, samples_per_period=1)
        return table.phases_of(run.final_state)

    fine = phases(states, _TOLERANCES[-1] / 10)
    if (known := np.isfinite(fine)).any():
        width = np.ptp(wrapped(fine - starts)[known]) if stimulus.power else spread * stimulus.period
        allowed = _UNSEEN * min(width, widest)
        for tolerance in _TOLERANCES[:-1]:
            # Each runs alone, since in a crowd the one that is spiking shortens the steps of all.
            errors = (
                wrapped(phases(state, tolerance) - end) for state, end in zip(states[known], fine[known], strict=True)
            )
            if all(abs(error) < allowed for error in errors):
                return tolerance
    return _TOLERANCES[-1]


def _unwrapped(phases: Array, times: np.ndarray, mismatches: Array) -> Array:
    """Leads at these times. Far from the stimulus's frequency, the mismatch alone moves one by over half a turn."""
    drifts = np.outer(times - times[0], mismatches)
    return np.unwrap(phases - drifts, axis=0) + drifts


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One run of a population.

    Attributes
    ----------
    mismatches
        Each oscillator's natural frequency less that of the stimulus.
    values
        The value of `model.detuning` that gives it.
    run
        The simulation, with its states kept.
    """

    model: Model
    stimulus: Stimulus
    coupling: float
    free_periods: int
    mismatches: Array
    values: Array
    run: Run

    @property
    def states(self) -> Array:
        """The states once a period, of shape (periods + 1, oscillators, variables)."""
        assert self.run.states is not None
        return self.run.states

    @property
    def settled_periods(self) -> int:
        """The last third of the stimulation, over which `locked` and `deviation` are judged."""
        return math.ceil((len(self.states) - 1 - self.free_periods) / 3)

    @functools.cached_property
    def locked(self) -> np.ndarray:
        """Whether each oscillator's lead over the envelope stayed within 0.2 rad, or less, over `settled_periods`.

        One that creeps on as fast as it did before does not count, nor does one that has stopped firing. One just
        outside the band can linger for a whole run, so with no coupling it must also have come to rest, or lie in
        frequency between two that have. Near an edge, settling can outlast a run, but `simulated_locking_interval`
        is exact.
        """
        periods, leads = self._leads
        first, middle = np.searchsorted(periods, periods[-1] - self.settled_periods * np.array([2, 1]))
        wander, earlier, later = np.ptp(leads[middle:], axis=0), leads[middle] - leads[first], leads[-1] - leads[middle]
        with collecting_warnings():
            width = locking_interval(reduce(self.model).effective_prc, self.stimulus).width * self.stimulus.period
        room, creep, rest = np.clip(width / _USUAL_WIDTH, 0.002, 1) * np.array([_WANDER, _CREEP, _REST])
        creeping = (np.abs(later) > np.maximum(0.8 * wander, creep)) & (np.abs(later) > 0.7 * np.abs(earlier))
        steady = (wander < room) & ~creeping & (self.stimulus.power > 0) & ~self._skips
        if self.coupling:  # the mean field keeps even a locked one moving
            return steady
        recent = min(np.searchsorted(periods, periods[-1] - self.settled_periods / 4), len(periods) - 2)
        resting = self.mismatches[steady & (np.abs(leads[-1] - leads[recent]) < rest)]
        return (
            steady
            & (self.mismatches >= resting.min(initial=np.inf))
            & (self.mismatches <= resting.max(initial=-np.inf))
        )

    @property
    def slipped(self) -> np.ndarray:
        """Whether each oscillator gained or lost a whole cycle on the envelope."""
        return (np.ptp(self._leads[1], axis=0) > TAU) | self._skips

    @functools.cached_property
    def _skips(self) -> np.ndarray:
        """Whether each makes other than one turn in a further period. A silenced one has a steady lead too."""
        group = Oscillators(self.mismatches, self.values, self.run.final_state)
        with collecting_warnings(), contextlib.suppress(AmhfError):  # none has a phase
            phases = group.run(self.model, self.stimulus, self.coupling, 0, 1, method=self.run.method).run.phases
            return np.abs(phases[1] - phases[0] - TAU) > math.pi
        return np.zeros(len(self.values), dtype=bool)

    @functools.cached_property
    def _leads(self) -> tuple[np.ndarray, Array]:
        """Stimulated periods, close enough to miss no slip, and each oscillator's unwrapped phase at them."""
        drift = 2 * np.abs(self.mismatches).max() * self.stimulus.period
        stride = max(1, int(min(self.settled_periods / 8, 1 / (drift + 1e-9))))
        periods = np.arange(len(self.states) - 1, self.free_periods - 1, -stride)[::-1]
        return periods, _unwrapped(self.phases(periods), periods * self.stimulus.period, self.mismatches)

    def phases(
        self, periods: np.ndarray | slice, oscillators: slice = slice(None), accuracy: float = USUAL_ACCURACY
    ) -> Array:
        """The asymptotic phases, from 0 to 2π, of some oscillators after some periods."""
        varied = {self.model.detuning: self.values[oscillators]}
        return asymptotic_phases(self.model, varied, self.states[periods, oscillators], accuracy)[0]

    @property
    def deviation(self) -> float:
        """The standard deviation of the mean field over `settled_periods`."""
        per_period = (len(self.run.time) - 1) // (len(self.states) - 1)
        return float(self.run.mean_field[-self.settled_periods * per_period :].std())

    def detail(self, start: float, end: float) -> tuple[Array, Array, bool]:
        """(periods, mean field, whether the ripple shows) between two times given in periods.

        A short stretch of a direct run is simulated again from the kept states, with the carrier sampled.
        """
        ratio, periods = self.stimulus.carrier_ratio, self.run.time / self.stimulus.period
        if self.run.method != "direct" or (end - start) * ratio * _SAMPLES_PER_CYCLE > _DETAIL_SAMPLES:
            first, last = np.searchsorted(periods, [start, end])
            shown = slice(max(first - 1, 0), last + 1)
            return periods[shown], self.run.mean_field[shown], False
        times = np.linspace(start, end, max(240, round((end - start) * ratio * _SAMPLES_PER_CYCLE)) + 1)[1:]
        scales, parts = cycle_of(reduce(self.model)).error_scales, []
        for period in np.unique(np.ceil(times) - 1).astype(int):
            varied, due = {self.model.detuning: self.values}, (times[np.ceil(times) - 1 == period] - period) * ratio
            population = Population(dynamics_of(self.model), self.states[period], varied, self.coupling)
            integrator = choose_integrator(population, Forcing(self.stimulus).pieces, scales, 1e-4, "direct")
            parts.append(integrator.advance(on=period >= self.free_periods, samples=due)[0])
        return times, np.concatenate(parts), True


@dataclass(frozen=True, eq=False)
class Oscillators:
    """A population before it is run: its `mismatches`, the `values` of `model.detuning` that give them, and states."""

    mismatches: Array
    values: Array
    initial: Array

    @staticmethod
    def spread_evenly(
        model: Model, frequency: float, count: int, spread: tuple[float, float], seed: int
    ) -> "Oscillators":
        """Oscillators at random phases, whose mismatches from `frequency` cover `spread` evenly."""
        mismatches, phases = np.linspace(*spread, count), np.random.default_rng(seed).uniform(0, TAU, count)
        return Oscillators(
            mismatches, parameter_for_frequency(model, frequency + mismatches), reduce(model).cycle(phases)
        )

    def only(self, index: int) -> "Oscillators":
        """The population that holds only this oscillator."""
        return Oscillators(self.mismatches[[index]], self.values[[index]], self.initial[[index]])

    def run(
        self, model: Model, stimulus: Stimulus, coupling: float, free: int, periods: int, **options: Any
    ) -> Ensemble:
        """Run `free` periods unstimulated, and then `periods` stimulated. `options` go to `simulate`."""
        tolerance = picture_tolerance(
            model, stimulus, options.get("method", "direct"), np.ptp(self.mismatches), _STRONG
        )
        usual: dict[str, Any] = {"initial": self.initial, "tolerance": tolerance, "keep_states": True}
        varied = {model.detuning: self.values}
        run = simulate(
            model, stimulus, periods, parameters=varied, coupling=coupling, free_periods=free, **usual | options
        )
        return Ensemble(model, stimulus, coupling, free, self.mismatches, self.values, run)


def ensembles(
    model: Model,
    cases: Sequence[tuple[Stimulus, float]],
    *,
    oscillators: int,
    spread: tuple[float, float],
    seed: int,
    free_periods: int,
    periods: int,
    method: Method,
) -> list[Ensemble]:
    """One run for each (stimulus, coupling), all of the same oscillators from the same random phases."""
    size = 8.0 * len(cases) * (free_periods + periods + 40) * (oscillators * len(model.variables) + 200)
    require_memory(size, f"An ensemble of {oscillators:,} oscillators", "Use fewer oscillators or periods.")
    group = Oscillators.spread_evenly(model, cases[0][0].frequency, oscillators, spread, seed)
    return parallel_map("Simulating", lambda case: group.run(model, *case, free_periods, periods, method=method), cases)


@dataclass(frozen=True, eq=False)
class Entrainment:
    """How each oscillator moved against the stimulus.

    Attributes
    ----------
    mismatches
        Each oscillator's natural frequency less that of the stimulus.
    stimulated
        Whether the stimulus was on, in each period.
    leads
        (periods + 1, oscillators): each one's lead χ over the envelope, in unwrapped radians, once a period.
    locked
        Whether each ended locked, as an `Ensemble` judges it. None does if the stimulus ends off.
    mean_field
        (periods, samples): the mean of the stimulated variable without the carrier's ripple, at evenly spaced times
        from the start to the end of each period.
    warnings
        Reasons to doubt the simulation.
    """

    stimulus: Stimulus
    mismatches: Array
    stimulated: np.ndarray
    leads: Array
    locked: np.ndarray
    mean_field: Array
    warnings: tuple[str, ...]


def entrainment(
    model: Model,
    stimulus: Stimulus,
    oscillators: Oscillators,
    switch_times: Sequence[int],
    periods: int,
    method: Method,
    samples: int | None = None,
) -> Entrainment:
    """Run for `periods` in all. The stimulus starts off, and is switched after each of `switch_times` periods."""
    lengths = np.diff([0, *switch_times, periods]).tolist()
    initial, stretches = oscillators.initial, list[Ensemble]()
    for free, forced in itertools.zip_longest(lengths[::2], lengths[1::2], fillvalue=0):
        options = {"initial": initial, "method": method, "samples_per_period": samples}
        stretches.append(oscillators.run(model, stimulus, 0.0, free, forced, **options))
        initial = stretches[-1].run.final_state
    stimulated = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    states = np.concatenate([[oscillators.initial], *(stretch.states[1:] for stretch in stretches)])
    field = np.concatenate([stretches[0].run.mean_field[:1], *(stretch.run.mean_field[1:] for stretch in stretches)])
    count = (len(field) - 1) // periods
    if method == "direct":
        pieces = Forcing(stimulus).pieces
        field[1:] -= np.outer(stimulated, pieces.displacement(pieces.evenly(count))).ravel()
    phases = asymptotic_phases(model, {model.detuning: oscillators.values}, states, PICTURE_ACCURACY)[0]
    return Entrainment(
        stimulus,
        oscillators.mismatches,
        stimulated,
        _unwrapped(phases, np.arange(periods + 1) * stimulus.period, oscillators.mismatches),
        stretches[-1].locked if stimulated[-1] else np.zeros(len(initial), dtype=bool),
        np.lib.stride_tricks.sliding_window_view(field, count + 1)[::count],
        tuple(dict.fromkeys(text for stretch in stretches for text in stretch.run.warnings)),
    )
