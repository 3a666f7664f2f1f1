"""The adjoint equation of a population that is coupled through its mean field, by the classical Runge–Kutta method.

It is zⱼ′ = −Jⱼᵀzⱼ − g(⟨z·u⟩ − zⱼ·u)u for each oscillator j, so a step costs only in proportion to their number.
"""

import numpy as np

from .._compiler.jit import call, kernel
from .._support.checks import Array
from .._support.progress import pausing
from .problem import Population

_NUMBERS_PER_PAUSE = 2_000_000


def carried_back(population: Population, path: Array, period: float, last: Array, kept: Array | None = None) -> Array:
    """z at the start of a period, from `last` at its end. Both have the shape (oscillators, variables).

    `path` holds the states at the start, and after every half step. `kept` is filled with z at the start of each step.
    """
    dynamics, steps, z = population.dynamics, len(path) // 2, last.copy()
    fixed = dynamics.code.address("jacobian"), population.values, dynamics.stimulated, population.coupling
    room = np.empty((3, *z.shape)), np.empty((len(z), z.shape[1] ** 2))
    chunk = max(1, _NUMBERS_PER_PAUSE // room[1].size)
    for first in pausing(range(0, steps, chunk)[::-1]):
        out = np.empty((0, *z.shape)) if kept is None else kept[first : first + chunk]
        _steps_back(*fixed, path[2 * first : 2 * (first + chunk) + 1], period / steps, z, out, *room)
    return z


@kernel
def _steps_back(
    jacobian: int,
    values: Array,
    stimulated: int,
    coupling: float,
    path: Array,
    h: float,
    z: Array,
    out: Array,
    work: Array,
    matrices: Array,
) -> None:
    (count, size), trial, rates, total = z.shape, work[0], work[1], work[2]
    loaded = -1
    for step in range(len(path) // 2 - 1, -1, -1):
        for stage in range(4):
            point = 2 * step + 2 - (stage + 1) // 2
            reach, weight, mean = h if stage == 3 else h / 2, h / 3 if 0 < stage < 3 else h / 6, 0.0
            for j in range(count):
                if point != loaded:
                    call(jacobian, (1, path[point, j], values[j], matrices[j]))
                for a in range(size):
                    trial[j, a] = z[j, a] + reach * rates[j, a] if stage else z[j, a]
                mean += trial[j, stimulated]
            loaded, mean = point, mean / count
            for j in range(count):
                for b in range(size):
                    rate = coupling * (mean - trial[j, b]) if b == stimulated else 0.0
                    for a in range(size):
                        rate += trial[j, a] * matrices[j, a * size + b]
                    rates[j, b] = rate
                    total[j, b] = (total[j, b] if stage else z[j, b]) + weight * rate
        for j in range(count):
            for a in range(size):
                z[j, a] = total[j, a]
                if len(out):
                    out[step, j, a] = total[j, a]
