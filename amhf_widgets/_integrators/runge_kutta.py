"""A population of oscillators that is stepped through the periods of a stimulus."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from .._support.checks import Array
from .._support.progress import interruptibly
from ..errors import AmhfError
from ..models.model import Model
from ..simulation.scales import Scales
from ..waveforms.stimulus import Stimulus
from . import forced, problem
from .choice import problem_for
from .pieces import Schedule
from .rounding import has_digits
from .schemes import STATE
from .workspace import Workspace

_EVALUATIONS_PER_PAUSE = 4_000_000
_MOST_PER_PAUSE = 50_000.0
"""So that a small population too reports every few periods."""
_STALLED_WORK = 2_000_000
_FEWEST_IN_SINGLE = 33
"""For fewer oscillators single precision saves no time."""
PERIODS_PER_AUDIT = 32


class Population:
    """Holds the state in the compiled layout, so that a long run converts little between periods.

    With `shortcuts` it strides over carrier cycles and works in single precision, each only while it is seen to keep
    the tolerance. Without them, nearby oscillators have errors so alike that their differences give derivatives.
    """

    def __init__(
        self,
        model: Model,
        stimulus: Stimulus,
        states: Array,
        parameters: Mapping[str, Array | float],
        scales: Scales,
        *,
        tolerance: float,
        coupling: float = 0.0,
        averaged: bool = False,
        shortcuts: bool = False,
    ) -> None:
        count = len(states)
        self._problem, self.doubts = problem_for(model, stimulus, states, scales, tolerance, averaged, shortcuts)
        self._control = np.zeros(problem.WORK + 1)
        self._control[problem.STEP], self._control[problem.STEPS_PER_CYCLE] = stimulus.carrier_ratio / 200, 4
        terms = sum(tree.size for tree in model._resolved.trees)
        self._budget = max(1.0, min(_EVALUATIONS_PER_PAUSE * 200 / (terms * max(count, 64)), _MOST_PER_PAUSE))
        self._periods, self._furthest = 0, 0.0
        values = [*(model._values | dict(parameters)).values()]
        self._workspace = functools.partial(Workspace, model._code, values, count, coupling)
        self._limits = tolerance * scales.sensitive, stimulus.period
        single = shortcuts and count >= _FEWEST_IN_SINGLE and has_digits(states, self._limits[0])
        self._space = self._workspace(single)
        around = np.arange(count) * len(scales.typical) // count
        if single and not self._space.rounds_well(scales.typical[around], *self._limits):
            self._space = self._workspace(False)
        self._rows = self._space.rows(states)

    @property
    def states(self) -> Array:
        """(oscillators, variables). Between periods Φ = 0, so these are the original variables."""
        return self._space.unpacked(self._rows.work[STATE])

    def run_period(self, schedule: Schedule, report: Callable[[float], None], resume: bool = False) -> Array:
        """Advance one period. Returns the mean of y's stimulated variable at each sample.

        With `resume` it goes on from where a shorter schedule stopped.
        """
        means = np.empty((1, len(schedule.due)))
        self._run(schedule, means, None, report, resume)
        return means[0]

    def run(self, schedule: Schedule, means: Array, kept: Array | None, report: Callable[[float], None]) -> None:
        """Advance a period for each row of `means`, and fill it. `kept` gets the states after each period.

        `report` is told how many periods the population has been through.
        """
        for first in range(0, len(means), PERIODS_PER_AUDIT):
            part = slice(first, first + PERIODS_PER_AUDIT)
            self._run(schedule, means[part], None if kept is None else kept[part], report, False)

    def _run(
        self, schedule: Schedule, means: Array, kept: Array | None, report: Callable[[float], None], resume: bool
    ) -> None:
        """If single precision turns out to have been too coarse, these periods are run again in double."""
        control = self._control
        control[problem.PERIOD] = control[problem.SEGMENT] = control[problem.SAMPLE] = 0
        control[problem.POSITION] *= resume
        space, start, settings = self._space, self._rows.work[STATE].copy(), control.copy()
        broken = self._advance(schedule, means, kept, report)
        if space.layout.single and (broken is not None or not space.rounds_well(self.states, *self._limits)):
            self._space = self._workspace(False)
            self._rows, control[:] = self._space.rows(space.unpacked(start)), settings
            broken = self._advance(schedule, means, kept, report)
        if broken is not None:
            raise AmhfError(
                f"The simulation broke down {broken:.3g} periods in: the solution blows up, "
                "is undefined or is too stiff there. Lower the amplitude or the coupling, or check the "
                "initial states and parameters."
            )
        self._periods += 0 if resume else len(means)

    def _advance(
        self, schedule: Schedule, means: Array, kept: Array | None, report: Callable[[float], None]
    ) -> float | None:
        """Returns how many periods in it broke down, if it did."""
        control, ratio, mark, spent = self._control, self._problem.carrier_ratio, 0.0, 0.0
        period = problem.Period(schedule.ends, schedule.ripples, np.concatenate([schedule.due, [np.inf]]), means)
        packed = np.empty((0 if kept is None else len(kept), self._rows.work.shape[1]))
        advance = functools.partial(forced.advance, self._rows, self._problem, period, packed, control, self._budget)
        # A carrier cycle and its check cannot pause, and take up to six evaluations for each row of the mesh.
        overruns = 6 * self._problem.mesh.shape[1] > self._budget
        while True:
            status = interruptibly(advance) if overruns else advance()
            done = self._periods + control[problem.PERIOD] + control[problem.POSITION] / ratio
            mark, spent = (done, 0.0) if done > mark + 1e-4 else (mark, spent + control[problem.WORK])
            if status == forced.FAILED or spent > _STALLED_WORK:
                return float(done)
            self._furthest = max(self._furthest, done)
            report(self._furthest)
            if status == forced.DONE:
                if kept is not None:
                    kept[:] = self._space.unpacked(packed)
                return None
