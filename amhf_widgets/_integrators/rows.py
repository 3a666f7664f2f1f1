"""A population in memory, and how the compiled loops make a pass through it.

A large population is cut into chunks, which any thread may take. The cuts depend only on the population, and the
chunks' results are joined in order, so a run gives the same digits on any number of cores.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._compiler.jit import call, helper, inlined, kernel, peek, swap
from .._support.checks import Array
from .schemes import INPUTS, ROWS, STATE, TARGETS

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
    """The rows of `schemes`, which lie `stride` bytes apart."""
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
        mean = means[STATE] + offset * means[MEAN_GAIN]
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
