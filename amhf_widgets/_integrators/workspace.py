"""The memory of a population in one precision, as Python sees it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._compiler.compiled import CompiledModel
from .._compiler.jit import kernel
from .._compiler.records import address_of, record
from .._support.checks import Array
from . import layout, problem, rounding
from .rows import MEAN_GAIN, MOST_CHUNKS, Rows, stage
from .schemes import ROWS, SLOPE, STATE

_TERMS_PER_CHUNK = 100_000
"""A chunk of less work than this, in the terms of its oscillators' equations, would not repay handing it over."""


@kernel
def _first_slope(rows: Rows) -> None:
    stage(rows, 0, 1.0, 0.0, False)


class Workspace:
    """`count` oscillators of one model. A parameter is a number, or has a value for each of them.

    `weights`, of shape (oscillators, sites), say how strongly each feels each of several sites.
    """

    def __init__(
        self,
        code: CompiledModel,
        parameters: Sequence[float | Array],
        count: int,
        coupling: float,
        single: bool,
        weights: Array | None = None,
    ) -> None:
        self.layout = layout.Layout.of(count, code.size, single)
        self._code, self._count, self._coupling = code, count, coupling
        self._blocks = -(-count // self.layout.lanes)
        self._parameters = np.empty((max(getattr(value, "size", 1) for value in parameters), len(parameters)))
        for column, value in enumerate(parameters):
            self._parameters[:, column] = value
        # Gains that differ get a place for each oscillator, which the compiled loop fills in.
        gains = np.ones(len(self._parameters)) if weights is None else np.arange(count)
        constants = code.constants(self._parameters)
        constants = np.column_stack([np.broadcast_to(constants, (len(gains), constants.shape[1])), gains])
        self._values, self._table = self.layout.packed_constants(constants)
        lanes = np.arange(self._blocks * self.layout.lanes)
        self._weights = np.empty((0, 0)) if weights is None else weights.take(lanes, axis=0, mode="clip")

    def mixing(self, shares: Array) -> problem.Mixing:
        """What the compiled loop needs to set each oscillator's gain from these `Pieces.shares`."""
        doubles, singles = self._values[len(self._values) - len(self._weights) :], np.empty(0, np.float32)
        if self.layout.single:
            doubles, singles = np.empty(0), self._values[len(self._values) - len(self._weights) // 2 :].view(np.float32)
        return problem.Mixing(self._weights, shares, doubles, singles)

    def rows(self, states: Array, depth: int = ROWS, noisy: bool = False) -> tuple[Rows, Array]:
        """What the integrators work on, starting from `states` (oscillators, variables), and its first `depth` rows.

        The record holds addresses in that array and in this workspace, so both must be kept while it is used.
        """
        work, means = self.layout.packed(states, depth), np.zeros(ROWS + 1)
        means[STATE], means[MEAN_GAIN] = self._mean(states), 1
        # A power of two, so that the usual numbers of cores get equal shares.
        chunks = min(max(1, self._count * self._code.terms // _TERMS_PER_CHUNK), self._blocks, MOST_CHUNKS)
        passes = ["stage", "measure", "commit", "assign", *["add"] * noisy]
        rows = record(
            Rows,
            **{name: self._address(name) for name in passes},
            work=address_of(work),
            values=address_of(self._values),
            table=address_of(self._table),
            stride=work.strides[0],
            blocks=self._blocks,
            spare=-self._count % self.layout.lanes,
            chunks=2 ** (chunks.bit_length() - 1),
            share=1 / self._count,
            coupling=self._coupling,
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
        """Whether single precision, at these states, would keep within the `allowed` errors for this long."""
        if not rounding.has_digits(states, allowed):
            return False
        index, field = self._code.stimulated, self._code.address("field")
        pulls, rates = self._coupling * (self._mean(states) - states[:, index]), self.rates(states)
        return rounding.rates_agree(
            field, states, self._parameters, pulls, index, rates, allowed / duration, np.empty(len(allowed))
        )

    def _address(self, name: str) -> int:
        """The address of one of the functions in `passes`."""

        def generate(system: Any) -> list[str]:
            from . import passes  # only now, since it imports SymPy

            return [getattr(passes, name)(system, self._code.stimulated, self.layout)]

        return self._code.build((name, self.layout, self._code.stimulated), generate)

    def _mean(self, states: Array) -> float:
        return float(states[:, self._code.stimulated].sum()) / self._count
