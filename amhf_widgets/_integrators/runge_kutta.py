"""The explicit integrator of forced populations. It drives the compiled loop in `forced`."""

import copy
import functools
import math
from collections.abc import Callable

import numpy as np

from .._compiler.records import address_of, record
from .._support.checks import Array
from .._support.progress import checkpoint, interruptibly
from . import forced, problem
from .base import Integrator, Population, breakdown
from .brownian import BrownianPaths
from .noise import Increments
from .pieces import Pieces
from .schemes import STATE
from .segments import Segments
from .team import Team
from .workspace import Workspace

_EVALUATIONS_PER_PAUSE = 4_000_000
_MOST_PER_PAUSE = 50_000.0
"""This makes a small population, too, report every few periods."""
_STALLED_WORK = 2_000_000
PERIODS_PER_CHECK = 32
"""Single precision is checked against double this often."""


class RungeKutta(Integrator):
    """Holds the states in the compiled layout, so that a long run converts little between periods.

    With `single` it starts in single precision, if that keeps within the `allowed` errors at the `typical` states.
    `weights` are those that `setup` points to, and `paths` are those of the noise, if there is any.
    """

    def __init__(
        self,
        population: Population,
        pieces: Pieces,
        segments: Segments,
        setup: problem.Problem,
        weights: Array,
        allowed: Array,
        typical: Array,
        single: bool,
        paths: BrownianPaths | None,
    ) -> None:
        dynamics, count = population.dynamics, len(population.states)
        self._pieces, self._segments, self._problem, self._weights = pieces, segments, setup, weights
        self._team, self.warnings = Team(), []
        cost = dynamics.code.terms * max(count, 64)
        self._budget = max(1.0, min(_EVALUATIONS_PER_PAUSE * 200 / cost, _MOST_PER_PAUSE))
        self._control = record(problem.Control, step=pieces.cycles / 200, steps_per_cycle=4, budget=self._budget)
        self._periods, self._furthest = 0, 0.0
        values = [*(dynamics.parameters | dict(population.parameters)).values()]
        self._workspace = functools.partial(
            Workspace, dynamics.code, values, count, population.coupling, weights=pieces.weights
        )
        self._paths, self._block = paths, np.empty((0, 0), np.float32)
        self._limits = allowed, pieces.period
        self._space = self._workspace(single)
        if single and not self._space.rounds_well(typical[np.arange(count) * len(typical) // count], *self._limits):
            self._space = self._workspace(False)
        self._rows, self._work = self._space.rows(population.states, noisy=bool(paths))

    @property
    def states(self) -> Array:
        return self._space.unpacked(self._work[STATE])

    def advance(
        self,
        periods: int = 1,
        *,
        on: bool = True,
        samples: Array | None = None,
        kept: Array | None = None,
        report: Callable[[float], None] | None = None,
    ) -> Array:
        due = self._pieces.evenly(1) if samples is None else samples
        means = np.empty((periods, len(due)))
        for first in range(0, periods, PERIODS_PER_CHECK):
            part = slice(first, first + PERIODS_PER_CHECK)
            self._run(self._period(due, on, means[part]), None if kept is None else kept[part], report, False)
        if on and not self._problem.averaged and (due % 1).any():  # the loop works in the shifted variables
            means += self._pieces.displacement(due)
        return means

    def trace(self, stops: Array, *, on: bool = True, start: Array | None = None) -> Array:
        if start is not None:
            self._rows, self._work = self._space.rows(start, noisy=bool(self._paths))
            self._control.laid = 0
        path: list[Array] = []
        for stop in stops:
            self._run(self._period(np.array([stop]), on, np.empty((1, 1))), None, None, resume=bool(path))
            path.append(self.states)
        return np.array(path)

    def _period(self, due: Array, on: bool, means: Array) -> problem.Period:
        ends, shapes = self._segments.until(float(due[-1]), on)
        return problem.Period(ends, shapes, self._pieces.heights, np.append(due, np.inf), means)

    def _run(
        self, period: problem.Period, kept: Array | None, report: Callable[[float], None] | None, resume: bool
    ) -> None:
        """Run some periods. If single precision turns out to have been too coarse, run them again in double."""
        control = self._control
        control.period = control.segment = control.sample = 0
        if not resume:
            control.position = control.added = 0
        noise = copy.copy(self._paths), self._block
        space, start, settings = self._space, self._work[STATE].copy(), copy.deepcopy(control)
        broken = self._advance(period, kept, report)
        if space.layout.single and (broken is not None or not space.rounds_well(self.states, *self._limits)):
            self._space = self._workspace(False)
            self._rows, self._work = self._space.rows(space.unpacked(start), noisy=bool(self._paths))
            self._control, settings.laid = settings, 0
            self._paths, self._block = noise
            broken = self._advance(period, kept, report)
        if broken is not None:
            raise breakdown(broken, bool(self._paths))
        self._periods += 0 if resume else len(period.means)

    def _advance(
        self, period: problem.Period, kept: Array | None, report: Callable[[float], None] | None
    ) -> float | None:
        """Call the compiled loop until it is done. If the solution breaks down, return after how many periods."""
        control, ratio, mark, spent = self._control, self._problem.cycles, 0.0, 0.0
        packed = np.empty((0 if kept is None else len(kept), self._work.shape[1]))
        sites = self._space.mixing(self._pieces.shares_at(period.ends))
        fixed = self._rows, self._problem, period, sites, self._work[STATE], packed, control
        step = ratio / 2**self._paths.depth if self._paths else math.inf
        # A carrier cycle and its check cannot pause, and take up to six evaluations for each row of the mesh.
        overruns = 6 * self._problem.mesh.shape[1] > self._budget
        while True:
            block = (address_of(self._block), len(self._block), self._block.strides[0]) if self._paths else (0, 0, 0)
            loop = functools.partial(forced.advance, *fixed, Increments(*block, step))
            # A loop that is left to end by itself holds this integrator, and so the memory that its records point to.
            status = interruptibly(functools.partial(self._call, loop)) if overruns else self._call(loop)
            if self._paths and status == forced.OUT_OF_NOISE:
                self._block, control.used = self._paths.next_block(self._space.layout.lanes), 0
            done = self._periods + control.period + control.position / ratio
            mark, spent = (done, 0.0) if done > mark + 1e-4 else (mark, spent + control.work)
            if status == forced.FAILED or spent > _STALLED_WORK:
                return float(done)
            self._furthest = max(self._furthest, done)
            if report is None:
                checkpoint()
            else:
                report(self._furthest)
            if status == forced.DONE:
                if kept is not None:
                    kept[:] = self._space.unpacked(packed)
                return None

    def _call(self, loop: Callable[[], int]) -> int:
        return self._team.run(self._rows, loop)
