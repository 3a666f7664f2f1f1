"""Quadrature over the carrier: a few values of Φ that stand for the whole cycle."""

import functools
import itertools

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._support import polynomials
from .._support.checks import Array
from ..models.model import Model
from ..simulation.scales import Scales
from ..waveforms.carrier import Carrier
from ..waveforms.stimulus import Stimulus
from .problem import MEAN, NODE

_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
ROUGH_MEAN = (
    "The equations change too abruptly within the carrier's ripple for their average over it to keep the tolerance. "
    "Use method='direct'."
)


@np.errstate(invalid="ignore", over="ignore")
def fewest_nodes(
    model: Model, stimulus: Stimulus, scales: Scales, tolerance: float, checked: bool
) -> tuple[Array, bool]:
    """The shortest rule whose mean of f stands for the mean over the carrier, and whether one was found.

    A rule that will be `checked` as it is used is compared only with the next longer one, and not with the longest.
    """
    reach = stimulus.strength * stimulus._levels.max()

    def mean_field(count: int) -> Array:
        rule = gauss_rule(stimulus.carrier, count)
        shifted = np.repeat(scales.typical[None], count, axis=0)
        shifted[..., model._index] += reach * rule[:, NODE, None]
        rates = model._evaluate("field", shifted).reshape(count, -1)
        return (rule[:, MEAN] @ rates).reshape(scales.typical.shape)

    allowed = scales.sensitive * (tolerance / stimulus.period)
    longest, mean = None if checked else mean_field(_COUNTS[-1]), mean_field(_COUNTS[0])
    for count, longer in itertools.pairwise(_COUNTS):
        following = mean_field(longer)
        if not (np.abs(mean - (following if longest is None else longest)) > allowed).any():  # NaN does not count
            return gauss_rule(stimulus.carrier, count), True
        mean = following
    return gauss_rule(stimulus.carrier, _COUNTS[-1]), False


@functools.lru_cache(maxsize=64)
def gauss_rule(carrier: Carrier, count: int) -> Array:
    """Gauss quadrature for the distribution of Φ's values, by the Lanczos recurrence.

    The rows are (Φ, its weight in the mean of f, its weight in the kick). The kick is ∫(s − ½)f ds over a cycle,
    s from 0 to 1: the ripple that f itself puts on the state, at the moment when a cycle starts.
    """
    phases, weights = polynomials.quadrature(carrier._integral.x, 70)
    values, vector, previous = carrier._integral(phases), np.sqrt(weights), np.zeros(len(weights))
    sawtooth = np.sqrt(weights) * (phases / polynomials.TAU - 0.5)
    diagonal, beside, moments = [], [0.0], []
    for _ in range(count):
        diagonal.append(vector @ (values * vector))
        moments.append(vector @ sawtooth)
        following = (values - diagonal[-1]) * vector - beside[-1] * previous
        beside.append(float(np.linalg.norm(following)))
        previous, vector = vector, following / beside[-1]
    nodes, modes = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return np.column_stack([nodes, modes[0] ** 2, modes[0] * (np.array(moments) @ modes)])
