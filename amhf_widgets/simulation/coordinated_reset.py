"""Coordinated reset: several sites, stimulated in turn, split a synchronous population into clusters.

The protocol is that of Tass, Biol. Cybern. 89, 81 (2003), with an AMHF stimulus at each site.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._integrators.choice import Method
from .._support.checks import Array
from .._support.machine import require_memory
from .._support.polynomials import TAU
from ..models.model import Model, dynamics_of
from ..reduction.asymptotic_phase import PICTURE_ACCURACY, asymptotic_phases, order_parameter
from ..reduction.phase_reduction import reduce
from ..waveforms.stimulus import Stimulus
from .ensemble import picture_tolerance
from .runs import simulate


def require_room(oscillators: int, variables: int, periods: int) -> None:
    """Refuse a population whose states over a stage of this length would not fit in memory."""
    size = 8.0 * (periods + 40) * (oscillators * variables + 200)
    require_memory(3 * size, f"A population of {oscillators:,}", "Use fewer oscillators or periods.")


@dataclass(frozen=True, eq=False)
class Course:
    """A population before, during and after a stimulus, as far as it has been run.

    Attributes
    ----------
    stages
        The period at which each stage ends.
    time, mean_field
        The mean field against time, which is counted in periods.
    periods, phases
        Some periods, and the asymptotic phase of each oscillator after them, from 0 to 2π.
    onsets
        The periods, with their fractions, at which the stimulus started.
    """

    stages: tuple[int, ...]
    time: Array
    mean_field: Array
    periods: np.ndarray
    phases: Array
    final_state: Array
    warnings: tuple[str, ...] = ()
    onsets: Array = field(default_factory=lambda: np.empty(0))

    def order(self, harmonic: int = 1) -> Array:
        """The order parameter at each of `periods`."""
        return order_parameter(self.phases, harmonic)

    def stretches(self, length: float, samples: int) -> Array:
        """The mean field at even times over the last `length` periods, with a row for each of `periods`."""
        return np.interp(self.periods[:, None] + np.linspace(-length, 0, samples), self.time, self.mean_field)

    @property
    def playing(self) -> Array:
        """At each of `periods`, the phase of the stimulus. It is NaN while none plays."""
        onsets = np.append(-np.inf, self.onsets)
        since = self.periods - onsets[np.searchsorted(onsets, self.periods, "right") - 1]
        return TAU * np.where(since < 1.1, since, np.nan)

    @property
    def settled(self) -> tuple[int, int]:
        """The last third of the stimulation, in periods."""
        start, end = self.stages[:2]
        return end - math.ceil((end - start) / 3), end

    @functools.cached_property
    def deviation(self) -> float:
        """The standard deviation of the mean field while it is `settled`."""
        return float(self.mean_field[slice(*np.searchsorted(self.time, self.settled, side="right"))].std())


@dataclass(frozen=True, eq=False)
class NoisyPopulation:
    """Coupled, noisy oscillators that differ in the `values` of `model.detuning`, and by `spread` in frequency.

    Their phases are taken every `step` periods.
    """

    model: Model
    values: Array
    spread: float
    coupling: float
    noise: float
    seed: int
    method: Method
    step: int

    def in_synchrony(self) -> Course:
        """The start, with every oscillator at phase 0."""
        start = reduce(self.model).cycle(np.zeros(len(self.values)))
        first = start[:1, dynamics_of(self.model).stimulated]
        return Course((), np.zeros(1), first, np.zeros(1, dtype=int), self._phases(start[None]), start)

    def continued(
        self,
        course: Course,
        periods: int,
        stimuli: Sequence[Stimulus],
        weights: Array | None = None,
        trigger: float | None = None,
    ) -> Course:
        """One stage more, which is unstimulated if there are no `weights`. Its noise depends only on its number."""
        begin = course.stages[-1] if course.stages else 0
        if not periods:
            return replace(course, stages=(*course.stages, begin))
        run = simulate(
            self.model,
            stimuli[0] if weights is None else stimuli,
            0 if weights is None else periods,
            free_periods=periods if weights is None else 0,
            sites=weights,
            initial=course.final_state,
            parameters={self.model.detuning: self.values},
            coupling=self.coupling,
            noise=self.noise,
            seed=3 * self.seed + len(course.stages),
            method=self.method,
            tolerance=picture_tolerance(self.model, stimuli[0], self.method, self.spread),
            keep_states=True,
            trigger=trigger,
        )
        assert run.states is not None
        kept = np.arange(periods, 0, -self.step)[::-1]
        onsets = np.arange(periods * (weights is not None)) if run.onsets is None else run.onsets / stimuli[0].period
        return Course(
            (*course.stages, begin + periods),
            np.append(course.time, begin + run.time[1:] * (stimuli[0].frequency / TAU)),
            np.append(course.mean_field, run.mean_field[1:]),
            np.append(course.periods, begin + kept),
            np.concatenate([course.phases, self._phases(run.states[kept])]),
            run.final_state,
            tuple(dict.fromkeys(course.warnings + run.warnings)),
            np.append(course.onsets, begin + onsets),
        )

    def _phases(self, states: Array) -> Array:
        return asymptotic_phases(self.model, {self.model.detuning: self.values}, states, PICTURE_ACCURACY)[0]
