"""The explicit integrator of forced populations. It drives the compiled loop in `forced`."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._compiler.jit import address_of, kernel, record
from .._compiler.rows import MEAN_GAIN, MOST_CHUNKS, ROWS, SLOPE, STATE, Layout, Rows, Team, stage
from .._support.checks import Array
from .._support.progress import checkpoint, interruptibly
from . import forced
from .forced import Increments
from .noise import BrownianPaths
from .problem import Integrator, Pieces, Population, breakdown
from .segments import Period, Segments
from .steps import Control, Mixing, Problem

_EVALUATIONS_PER_PAUSE = 4_000_000
_MOST_PER_PAUSE = 50_000.0
"""This makes a small population, too, report every few periods."""
_STALLED_WORK = 2_000_000
PERIODS_PER_CHECK = 32
"""Single precision is checked against double this often."""


_ROUNDING = 2e-6
"""The error of some twenty roundings in single precision, as a share of a variable's size."""
_TERMS_PER_CHUNK = 100_000
"""A chunk of less work than this, in the terms of its oscillators' equations, would not repay handing it over."""


def has_digits(states: Array, allowed: Array) -> bool:
    """Whether single precision holds these states well within the `allowed` error of each variable."""
    return bool((_ROUNDING * np.abs(states) <= allowed).all())


@kernel
def _first_slope(rows: Rows) -> None:
    stage(rows, 0, 1.0, 0.0, False)


class Workspace:
    """The memory of a population in one precision.

    `weights`, of shape (oscillators, sites), say how strongly each oscillator feels each of several sites.
    """

    def __init__(
        self, population: Population, single: bool, weights: Array | None = None, driven: bool = False
    ) -> None:
        self._driven = driven
        code, count = population.dynamics.code, len(population.states)
        self.layout = Layout.of(count, code.size, single)
        self._population, self._code, self._count, self._blocks = (
            population,
            code,
            count,
            -(-count // self.layout.lanes),
        )
        parameters = population.values if population.parameters else population.dynamics.vector[None]
        # Gains that differ get a place for each oscillator, which the compiled loop fills in.
        gains = np.ones(len(parameters)) if weights is None else np.arange(count)
        constants = code.constants(parameters)
        constants = np.column_stack([np.broadcast_to(constants, (len(gains), constants.shape[1])), gains])
        self._values, self._table = self.layout.packed_constants(constants)
        lanes = np.arange(self._blocks * self.layout.lanes)
        self._weights = np.empty((0, 0)) if weights is None else weights.take(lanes, axis=0, mode="clip")

    def mixing(self, shares: Array) -> Mixing:
        """What the compiled loop needs to set each oscillator's gain from these `Pieces.shares`."""
        doubles, singles = self._values[len(self._values) - len(self._weights) :], np.empty(0, np.float32)
        if self.layout.single:
            doubles, singles = np.empty(0), self._values[len(self._values) - len(self._weights) // 2 :].view(np.float32)
        return Mixing(self._weights, shares, doubles, singles)

    def rows(self, states: Array, depth: int = ROWS, noisy: bool = False) -> tuple[Rows, Array]:
        """What the integrators work on, starting from `states` (oscillators, variables), and its first `depth` rows.

        The record holds addresses in that array and in this workspace, so both must be kept while it is used.
        """
        work, means = self.layout.packed(states, depth), np.zeros(ROWS + 1)
        means[STATE], means[MEAN_GAIN] = self._mean(states), 1
        # A power of two, so that the usual numbers of cores get equal shares.
        chunks = min(max(1, self._count * self._code.terms // _TERMS_PER_CHUNK), self._blocks, MOST_CHUNKS)
        passes = ["measure", "commit", "assign", *["add"] * noisy]
        rows = record(
            Rows,
            **{name: self._address(name) for name in passes},
            stage=self._address("driven_stage" if self._driven else "stage"),
            displaces=not self._driven,
            work=address_of(work),
            values=address_of(self._values),
            table=address_of(self._table),
            stride=work.strides[0],
            blocks=self._blocks,
            spare=-self._count % self.layout.lanes,
            chunks=2 ** (chunks.bit_length() - 1),
            share=1 / self._count,
            coupling=self._population.coupling,
            means=means,
        )
        return rows, work

    def unpacked(self, rows: Array) -> Array:
        """The numbers in a row of the work array, or in each of several."""
        return self.layout.unpacked(rows, self._count)

    def rates(self, states: Array) -> Array:
        """The coupled field with no stimulus, just as the integrators compute it."""
        rows, work = self.rows(states, SLOPE + 1)
        _first_slope(rows)
        return self.unpacked(work[SLOPE])

    def rounds_well(self, states: Array, allowed: Array, duration: float) -> bool:
        """Whether single precision, at these states, would keep within the `allowed` errors for this long.

        The state is summed with compensation, so what rounding spoils is the rates, and the states they are taken at.
        """
        if not has_digits(states, allowed):
            return False
        return bool((np.abs(self.rates(states) - self._population.rates(states)) <= allowed / duration).all())

    def _address(self, name: str) -> int:
        """The address of one of the functions in `passes`."""

        def generate(system: Any) -> list[str]:
            from .._compiler import passes

            return [getattr(passes, name)(system, self._code.stimulated, self.layout)]

        return self._code.build((name, self.layout, self._code.stimulated), generate)

    def _mean(self, states: Array) -> float:
        return float(states[:, self._code.stimulated].sum()) / self._count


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
        setup: Problem,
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
        self._control = record(Control, step=pieces.cycles / 200, steps_per_cycle=4, budget=self._budget)
        self._periods, self._furthest = 0, 0.0
        self._workspace = functools.partial(Workspace, population, weights=pieces.weights, driven=pieces.is_drive)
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

    def _period(self, due: Array, on: bool, means: Array) -> Period:
        ends, shapes = self._segments.until(float(due[-1]), on)
        return Period(ends, shapes, self._pieces.heights, np.append(due, np.inf), means)

    def _run(self, period: Period, kept: Array | None, report: Callable[[float], None] | None, resume: bool) -> None:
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

    def _advance(self, period: Period, kept: Array | None, report: Callable[[float], None] | None) -> float | None:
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
