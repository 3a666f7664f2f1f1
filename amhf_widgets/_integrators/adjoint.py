"""Radau collocation for the linear equation z′ = −Jᵀz, run backward over each step."""

import itertools
from typing import Any

import numpy as np

from .._compiler.jit import kernel
from .._support.checks import Array
from .radau import SLOPES, STAGES, Complex, Indices, factor_systems, newton_step


@kernel
def collocate_adjoint(jacobians: Array, widths: Array, scale: Array, system: Array, out: Array) -> None:
    """`out[i, s]` takes z at the end of step i to z at its stage s, in variables divided by `scale`.

    `jacobians[i, s]` is J at that stage. `system` is scratch, of shape (STAGES·n, STAGES·n + n).
    """
    n = len(scale)
    size = STAGES * n
    for step in range(len(widths)):
        for row in range(size):
            s, i = row // n, row % n
            for column in range(size + n):
                system[row, column] = 0
            for j in range(n):
                system[row, s * n + j] = -widths[step] * jacobians[step, s, j, i] * (scale[i] / scale[j])
            for r in range(STAGES):
                system[row, r * n + i] += SLOPES[s, r]
                system[row, size + i] += SLOPES[s, r]
        # Gaussian elimination with pivoting. For systems this small, a call to LAPACK costs more than the work.
        for k in range(size):
            best = k
            for row in range(k + 1, size):
                if abs(system[row, k]) > abs(system[best, k]):
                    best = row
            pivot, inverse = system[k, k:], 1 / system[best, k]
            for column in range(len(pivot)):
                system[best, k + column], pivot[column] = pivot[column], system[best, k + column] * inverse
            for row in range(k + 1, size):
                target, factor = system[row, k:], system[row, k]
                if factor != 0:
                    for column in range(len(pivot)):
                        target[column] -= factor * pivot[column]
        for row in range(size - 1, -1, -1):
            for j in range(n):
                total = system[row, size + j]
                for k in range(row + 1, size):
                    total -= system[row, k] * system[k, size + j]
                out[step, row // n, row % n, j] = system[row, size + j] = total


def collocate_adjoint_in_blocks(jacobians: Array, widths: Array, scale: Array, whole: bool) -> Array:
    """The same for a large model, by Gaussian elimination on n × n blocks. Unless `whole`, only the last stage.

    The blocks off the diagonal start as multiples of the identity, and stay plain numbers for as long as they can.
    """
    identity, slopes = np.eye(len(scale)), jacobians.swapaxes(-1, -2) * (scale[:, None] / scale)

    def times(a: Any, b: Any) -> Any:
        return a @ b if np.ndim(a) and np.ndim(b) else a * b

    rows: list[list[Any]] = [[*row, row.sum()] for row in SLOPES]
    for s, row in enumerate(rows):
        row[s] = row[s] * identity - widths[:, None, None] * slopes[:, s]
    for k, pivot in enumerate(rows):
        inverse = np.linalg.inv(pivot[k])
        pivot[k + 1 :] = [times(inverse, block) for block in pivot[k + 1 :]]
        for row, column in itertools.product(rows[k + 1 :], range(k + 1, STAGES + 1)):
            row[column] = (row[column] if np.ndim(row[column]) else row[column] * identity) - times(
                row[k], pivot[column]
            )
    for k in reversed(range(STAGES - 1 if whole else 0)):
        rows[k][-1] -= sum(rows[k][later] @ rows[later][-1] for later in range(k + 1, STAGES))
    return np.stack([row[-1] for row in (rows if whole else rows[-1:])], axis=1)


@kernel
def carry_back(
    entries: Array,
    places: Indices,
    middles: Array,
    widths: Array,
    z: Array,
    order: Indices,
    lu: Complex,
    links: Indices,
    b: Complex,
    stages: Array,
    out: Array,
) -> bool:
    """Take one vector z back through some steps, the last first, and put its value at each stage in `out`.

    `entries[i, s]` are those of Jᵀ at stage s of step i, in the rows and columns `places`. `middles[i]` is all of Jᵀ at
    the middle stage. Each step is solved by the simplified Newton iteration of `radau`, which needs no n × n
    solutions. False means that it did not converge.
    """
    n = len(z)
    for step in range(len(widths) - 1, -1, -1):
        factor_systems(lu, links, order, middles[step], widths[step])
        for iteration in range(40):
            largest = 0.0
            for s in range(STAGES):
                for i in range(n):
                    if iteration == 0:
                        stages[0, s, i] = 0.0
                    stages[1, s, i], stages[2, s, i] = z[i] + stages[0, s, i], 0.0
                    largest = max(largest, abs(stages[1, s, i]))
                for k in range(places.shape[1]):
                    stages[2, s, places[0, k]] += entries[step, s, k] * stages[1, s, places[1, k]]
            newton_step(widths[step], order, lu, links, b, stages)
            settled = True
            for s in range(STAGES):
                for i in range(n):
                    stages[0, s, i] += stages[2, s, i]
                    out[step, s, i] = z[i] + stages[0, s, i]
                    settled &= abs(stages[2, s, i]) <= 1e-12 * largest
            if settled:
                break
        else:
            return False
        for i in range(n):
            z[i] = out[step, -1, i]
    return True
