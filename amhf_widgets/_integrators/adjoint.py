"""Radau collocation for the linear equation z′ = −Jᵀz, run backward over each step."""

from .._compiler.jit import kernel
from .._support.checks import Array
from .radau import SLOPES, STAGES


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
