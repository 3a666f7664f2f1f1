"""A population in memory, and how the compiled loops make a pass through it.

A *row* holds one number for each variable of each oscillator, and a slope is stored times its step. The Runge–Kutta
schemes are tables of sums over rows, whose weights `passes` unrolls into machine code.

A large population is cut into chunks, which any thread may take. The cuts depend only on the population, and the
chunks' results are joined in order, so a run gives the same digits on any number of cores.
"""

import ctypes
import itertools
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from .._support.machine import cores
from .cache import processor
from .jit import call, helper, inlined, kernel, peek, swap

STATE, SLOPE, CARRY, ROWS = 0, 1, 7, 8
"""CARRY is what rounding has kept out of STATE. Six slopes lie between them."""
CHANGE, COARSE = SLOPE + 4, SLOPE + 5
"""The other methods need fewer slopes. They gather their effect in CHANGE, where it loses no digits to the state."""


def _sums(*sums: dict[int, float]) -> Array:
    return np.array([[weights.get(row, 0.0) for row in range(ROWS)] for weights in sums])


def _slopes(weights: Sequence[float] | Array) -> dict[int, float]:
    return dict(enumerate(weights, SLOPE))


# Cash and Karp's pair of orders 5 and 4.
_STAGES: list[list[float]] = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
]
_FIFTH = np.array([37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771])
_FOURTH = np.array([2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4])
TIMES = np.array([sum(weights) for weights in _STAGES], dtype=float)

# Within a step: the cubic through the ends' values and slopes, and a bulge t²(1 − t)² that makes it fourth order.
_BULGE = [-647 / 648, 0, 2575 / 1134, -475 / 1296, 151 / 1008, -32 / 9, 5 / 2]
BETWEEN = np.array([[1, -2, 1, 0], [0, 3, -2, 0], [0, -1, 1, 0], [0, 1, -2, 1]]).T @ np.array(
    [np.eye(7)[0], [*_FIFTH, 0], np.eye(7)[6], _BULGE]
)
"""Row i weighs the six slopes, and the one at the step's end, for the coefficient of tⁱ⁺¹."""

# A method of order 4 for whole carrier cycles, from Kutta's family with the nodes 0, u, 1 − u and 1. The classical one,
# with u = 1/2, lets a ripple in the rates act on its own integral, which averages to nothing in truth. That term is its
# largest error here, and with u = 9/20 it is over twenty times smaller.
_SECOND, _THIRD, _LAST = [9 / 20], [-11 / 180, 11 / 18], np.array([173, -110, 810]) / 873
CYCLE_TIMES, _SHARES = np.array([0, 9 / 20, 11 / 20, 1]), np.array([97, 200, 200, 97]) / 594
CYCLE_WEIGHTS = np.array([1, 1, _LAST[2], _SHARES[3]])
"""The factor on the step in each stage. The third stage's row gets all that the last stage adds to the state."""
_REST = _SHARES[2] / _LAST[2]

IN_CYCLE = len(_STAGES)
"""The first of the four stages of that method, which follow those of the pair."""
MIDPOINT = IN_CYCLE + 4
"""The first of the two stages of the midpoint method."""

INPUTS = _sums(
    *({STATE: 1, **_slopes(weights)} for weights in _STAGES),
    *({STATE: 1, CHANGE: 1, **_slopes(weights)} for weights in ([], _SECOND, _THIRD)),
    {STATE: 1, SLOPE + 2: 1},
    {STATE: 1, CHANGE: 1},
    {STATE: 1, SLOPE: 1},
)
"""Where each stage evaluates the field."""
TARGETS = np.array([*range(SLOPE, SLOPE + 6), SLOPE, SLOPE + 1, SLOPE + 2, CHANGE, SLOPE, CHANGE])
"""The row that each stage writes."""
ADDED = _sums(
    *[{}] * (IN_CYCLE + 2),
    {CHANGE: 1, **_slopes(_LAST[:2])},
    {CHANGE: 1 - _REST, **_slopes([*(_SHARES[:2] - _REST * _LAST[:2]), _REST])},
    {CHANGE: 1},
    {CHANGE: 1},
)
"""What each stage adds to its slope. A method's last stage but one takes in CHANGE, so that none writes its input."""

OF_PAIR, OF_CHANGE, OF_HALVING = range(3)
OF_NOTHING = 0
COPIES = _sums({}, {CHANGE: 1})
"""What a row can be set to."""
INCREMENTS = _sums(_slopes(_FIFTH), {CHANGE: 1})
"""What can be added to the state."""
MEASURES = _sums(_slopes(_FIFTH - _FOURTH), {CHANGE: 1}, {CHANGE: 1, COARSE: -1})
"""What can be measured: errors, and movement."""


MEAN_GAIN = ROWS
MOST_CHUNKS = 32
_APART = 16
"""Words that different threads write lie this far apart, so that they share no cache line."""


class Rows:
    """A record. Its integers up to `table` are addresses, the first five those of the functions in `passes`."""

    stage: int
    measure: int
    commit: int
    assign: int
    add: int
    work: int
    """The rows, which lie `stride` bytes apart."""
    values: int
    table: int
    """The parameters' `values`, and where each lies among them, as `Layout.packed_constants` makes them."""
    stride: int
    blocks: int
    spare: int
    """The number of `blocks` of lanes, and the unused lanes in the last one."""
    chunks: int
    share: float
    """One over the number of oscillators."""
    coupling: float
    displaces: bool
    """Whether a stage's offset moves the stimulated variable, as a carrier does, or is an input, as a drive is."""

    # The pass in hand. `passes` explains its arguments.
    function: int
    kind: int
    target: int
    again: int
    operand: int
    weight: float
    offset: float
    mean: float

    means: Annotated[Array, float, (ROWS + 1,)]
    """The mean of the stimulated variable in each row, and then at MEAN_GAIN the mean of the gains."""
    turns: Annotated[NDArray[np.int64], int, (MOST_CHUNKS + 2, _APART)]
    """In pass number n, a chunk's word goes from 2n − 2 to 2n − 1 when it is taken, and to 2n when it is done.

    The bits of its result follow that word, so that one cache line brings both to another core.
    """


LATEST, HELPED = MOST_CHUNKS, MOST_CHUNKS + 1
"""Two more rows of `turns`: the number of the latest pass, and whether other threads should look for more."""


@helper
def _take_chunks(rows: Rows, turn: int, first: int) -> None:
    for chunk in range(first, rows.chunks):
        word = rows.turns[chunk]
        if peek(word) == 2 * turn - 2 and swap(word, 2 * turn - 2, 2 * turn - 1):
            span = chunk * rows.blocks // rows.chunks, (chunk + 1) * rows.blocks // rows.chunks
            word[1] = np.float64(call(rows.function, (rows, span[0], span[1], rows.mean))).view(np.int64)
            swap(word, 2 * turn - 1, 2 * turn)


@kernel
def assist(rows: Rows, first: int) -> None:
    """Take chunks of each pass, from this one on, for as long as help is wanted.

    It spins, since a pass is over sooner than a sleeping thread wakes.
    """
    seen = 0
    while peek(rows.turns[HELPED]):
        turn = peek(rows.turns[LATEST])
        if turn != seen:
            seen = turn
            _take_chunks(rows, turn, first)


@helper
def _in_chunks(rows: Rows, function: int, mean: float) -> float:
    rows.function, rows.mean, turn = function, mean, rows.turns[LATEST, 0] + 1
    swap(rows.turns[LATEST], turn - 1, turn)
    _take_chunks(rows, turn, 0)
    joined = 0.0
    for chunk in range(rows.chunks):
        while peek(rows.turns[chunk]) != 2 * turn:
            pass
        result = float(np.int64(rows.turns[chunk, 1]).view(np.float64))
        if function != rows.measure:
            joined += result
        elif result > joined or result != result:
            joined = result
    return joined


@inlined
def _run(rows: Rows, function: int, kind: int, mean: float) -> float:
    rows.kind = kind
    return call(function, (rows, 0, rows.blocks, mean)) if rows.chunks == 1 else _in_chunks(rows, function, mean)


@inlined
def stage(rows: Rows, kind: int, weight: float, offset: float, again: bool) -> float:
    """One pass of a stage, with this offset on the stimulated variable. Returns the mean of the row it wrote."""
    means, mean = rows.means, 0.0
    if rows.coupling:  # without it, a pass need not wait for the total of the one before
        mean = means[STATE] + offset * means[MEAN_GAIN] * rows.displaces
        for row in range(STATE + 1, ROWS):
            if INPUTS[kind, row] != 0:
                mean += INPUTS[kind, row] * means[row]
    rows.target, rows.again, rows.weight, rows.offset = TARGETS[kind], again, weight, offset
    means[TARGETS[kind]] = result = _run(rows, rows.stage, kind, mean) * rows.share
    return result


@inlined
def measure(rows: Rows, kind: int, weights: int) -> float:
    """The largest magnitude in a sum of rows, with infinity for NaN. The variables' `weights` are at that address."""
    rows.operand = weights
    size = _run(rows, rows.measure, kind, 0.0)
    return size if size == size else np.inf


@inlined
def commit(rows: Rows, kind: int) -> None:
    """Add a sum of rows to the state."""
    rows.means[STATE] = _run(rows, rows.commit, kind, 0.0) * rows.share


@helper
def assign(rows: Rows, target: int, kind: int) -> None:
    """Set a row to a sum of others."""
    rows.target = target
    rows.means[target] = _run(rows, rows.assign, kind, 0.0) * rows.share


@helper
def add(rows: Rows, increments: int) -> None:
    """Add the numbers at this address to the stimulated variables."""
    rows.operand = increments
    rows.means[STATE] = _run(rows, rows.add, 0, 0.0) * rows.share


_CACHE_LINE = 64


def lanes_for(oscillators: int) -> int:
    """Sixteen halve the cost of looping, if there are the oscillators to fill them and the registers to hold them."""
    return 16 if oscillators >= 64 and "+avx512f" in processor()[1] else 8


class Layout(NamedTuple):
    """The lanes of a block, and whether they are in single precision.

    Oscillators go in blocks of a few lanes, and a state array has the shape (blocks, variables, lanes). Spare lanes of
    the last block repeat the last oscillator.
    """

    lanes: int
    single: bool

    @staticmethod
    def of(oscillators: int, variables: int, single: bool) -> "Layout":
        """The same registers hold twice the lanes in single precision, and a small model leaves room for more."""
        lanes = lanes_for(oscillators) * (2 if single else 1)
        roomy = lanes == 32 and variables <= 3 and (oscillators > 1000 or -oscillators % 64 < 32)
        return Layout(64 if roomy else lanes, single)

    @property
    def vector_bytes(self) -> int:
        return self.lanes * (4 if self.single else 8)

    def _zeros(self, *shape: int) -> NDArray[Any]:
        """Zeros that start on a cache line, so that no vector straddles two."""
        size = math.prod(shape) * (4 if self.single else 8)
        memory = np.zeros(size + _CACHE_LINE, np.uint8)
        start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _CACHE_LINE
        return memory[start : start + size].view(np.float32 if self.single else float).reshape(shape)

    def packed(self, states: Array, rows: int) -> Array:
        """Rows of blocks, the first holding `states` (oscillators, variables) and the rest zeros.

        Each row is flat, and typed as double whatever it holds.
        """
        blocks = -(-len(states) // self.lanes)
        padded = states.take(np.arange(blocks * self.lanes), axis=0, mode="clip")
        work = self._zeros(rows, padded.size)
        work[0].reshape(blocks, -1, self.lanes)[:] = padded.reshape(blocks, self.lanes, -1).swapaxes(1, 2)
        return work.view(float)

    def packed_constants(self, constants: Array) -> tuple[Array, NDArray[np.int64]]:
        """From (oscillators, constants) to vectors of lanes, and for each constant its (first, mask) in bytes.

        Block i reads from `first + (i·vector_bytes & mask)`, so one that all oscillators share takes one vector.
        """
        columns = constants.T.take(np.arange(len(constants) + -len(constants) % self.lanes), axis=1, mode="clip")
        varied = (columns[:, 1 : len(constants)] != columns[:, :1]).any(axis=1).tolist()
        parts = [column if own else column[: self.lanes] for column, own in zip(columns, varied, strict=True)]
        firsts = [*itertools.accumulate((len(part) // self.lanes for part in parts), initial=0)]
        with np.errstate(over="ignore"):
            values = np.concatenate(parts, out=self._zeros(firsts[-1] * self.lanes))
        table = [(first * self.vector_bytes, -own) for first, own in zip(firsts, varied, strict=False)]
        return values.view(float), np.array(table, dtype=np.int64)

    def unpacked(self, rows: Array, count: int) -> Array:
        """From one or more flat rows to a new array (..., oscillators, variables) in double precision."""
        numbers, blocks = rows.view(np.float32) if self.single else rows, -(-count // self.lanes)
        swapped = numbers.reshape(*rows.shape[:-1], blocks, -1, self.lanes).swapaxes(-1, -2)
        return swapped.reshape(*rows.shape[:-1], -1, swapped.shape[-1])[..., :count, :].astype(float, order="C")


_BUSY = 0.75
"""A thread that gets less than this share of the time is waiting for a core."""
_JUDGED_SECONDS = 0.1
_LONGEST_REST = 2.0


class Team:
    """The threads that help one run through its passes.

    They spin between passes, so on a busy machine they would only hold up the run. In that case they rest for a while.
    """

    def __init__(self) -> None:
        self._resting_until = self._rest = self._elapsed = self._computed = 0.0

    def run(self, rows: Rows, loop: Callable[[], int]) -> int:
        """Call a compiled `loop` over these rows."""
        size = 1 if rows.chunks == 1 else min(cores(), int(rows.chunks))
        if size == 1 or time.monotonic() < self._resting_until:
            return loop()
        assist(rows, 0)  # this only compiles it, so that compiling does not count in the timing below
        firsts = [member * int(rows.chunks) // size for member in range(1, size)]
        threads = [threading.Thread(target=assist, args=(rows, first), daemon=True) for first in firsts]
        began, computed = time.monotonic(), time.thread_time()
        try:
            rows.turns[HELPED, 0] = 1
            for thread in threads:
                thread.start()
            status = loop()
        finally:
            rows.turns[HELPED, 0] = 0
        self._judge(time.monotonic() - began, time.thread_time() - computed)
        for thread in threads:
            thread.join()
        return status

    def _judge(self, elapsed: float, computed: float) -> None:
        self._elapsed, self._computed = self._elapsed + elapsed, self._computed + computed
        if self._elapsed > _JUDGED_SECONDS:
            crowded = self._computed < _BUSY * self._elapsed
            self._rest = min(2 * self._rest + _JUDGED_SECONDS, _LONGEST_REST) if crowded else 0.0
            self._resting_until, self._elapsed, self._computed = time.monotonic() + self._rest, 0.0, 0.0
