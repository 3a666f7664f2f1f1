"""The phase of a state that lies on or near the limit cycle."""

import numpy as np
from scipy.spatial import KDTree

from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from .phase_reduction import Reduction

_TABLE = 512
_MOST_CORRECTION = 0.3
"""A state that needs more radians than this is too far from the cycle for a correction of first order."""
_STATES_PER_PAUSE = 20_000


def phases_near_cycle(reduction: Reduction, states: Array) -> Array:
    """The phase of each state: that of the nearest point of the cycle, corrected to first order by the PRC."""
    knots = (
        reduction.limit_cycle.knots[:: 1 + len(reduction.limit_cycle.knots) // _TABLE] % TAU
    )  # they crowd where the cycle is fast
    table, scale = np.union1d(np.linspace(0, TAU, _TABLE, endpoint=False), knots), reduction.limit_cycle.scale
    cycle, advance = reduction.cycle(table), reduction.frequency * reduction.prc(table)
    tree, flat = KDTree(cycle / scale), states.reshape(-1, len(scale))
    phases = np.empty(len(flat))
    for first in range(0, len(flat), _STATES_PER_PAUSE):
        checkpoint()
        part = slice(first, first + _STATES_PER_PAUSE)
        nearest = tree.query(flat[part] / scale)[1]
        correction = np.einsum("ij,ij->i", advance[nearest], flat[part] - cycle[nearest])
        phases[part] = table[nearest] + np.clip(correction, -_MOST_CORRECTION, _MOST_CORRECTION)
    return phases.reshape(states.shape[:-1]) % TAU
