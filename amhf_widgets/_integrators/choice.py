"""What a tolerance asks of the integrators' steps."""

import numpy as np

from .._support.checks import Array
from ..models.model import Model
from ..simulation.scales import Scales
from ..waveforms.stimulus import Stimulus
from .cycles import MOST_STEPS_PER_CYCLE
from .problem import Problem
from .ripple import ROUGH_MEAN, fewest_nodes
from .strides import SHORTEST_STRIDE

# Shares of the tolerance: for one adaptive step, and for all of a period's resolved or averaged cycles. Errors can
# add up over variables, and fall where the PRC is several times its usual size. With these shares every gallery
# model still keeps its error per period within the tolerance, which the tests check.
_STEP_SHARE = 0.15
_CYCLES_SHARE = 0.4
_STRIDES_SHARE = 0.25
_ROUGH_SHARE = 1e-3
"""Of all those, if f is not smooth. The estimate of a step's error can then be hundreds of times too low."""
_LONGEST_STEP = 1 / 50
"""Of a period. For longer steps the error estimate is no longer to be trusted."""
_ROUNDING = 2e-15
"""Of a variable's size: the error of some twenty roundings."""


def problem_for(
    model: Model, stimulus: Stimulus, states: Array, scales: Scales, tolerance: float, averaged: bool, strides: bool
) -> tuple[Problem, list[str]]:
    """The stimulus and the allowed errors, as the integrators take them; and why these may not be kept."""
    carrier, cycles = stimulus.carrier, max(1, int(np.count_nonzero(stimulus._levels)))
    smooth = scales.is_smooth_under(model, stimulus)
    shares = _STEP_SHARE, _CYCLES_SHARE / cycles, _STRIDES_SHARE / cycles
    # Below this, rounding would pass for error.
    floor = _ROUNDING * np.maximum(np.abs(states.T, order="C").max(axis=1), scales.ranges)
    allowed = np.maximum(tolerance * scales.sensitive * (1 if smooth else _ROUGH_SHARE), floor / min(shares[:2]))
    rule, settled = np.empty((0, 3)), True
    if averaged or (strides and smooth and cycles >= SHORTEST_STRIDE):
        rule, settled = fewest_nodes(model, stimulus, scales, _STRIDES_SHARE * tolerance, checked=not averaged)
    problem = Problem(
        cycle_time=stimulus.period / stimulus.carrier_ratio,
        carrier_ratio=stimulus.carrier_ratio,
        longest_step=_LONGEST_STEP * stimulus.carrier_ratio,
        antiderivative=carrier._curve,
        corners=carrier._corners,
        rule=rule,
        averaged=averaged,
        smooth=smooth,
        step_weights=1 / (shares[0] * allowed),
        cycle_weights=1 / (shares[1] * allowed),
        stride_weights=1 / (shares[2] * allowed),
        range_weights=1 / scales.ranges,
        mesh=np.empty((2, 2 * (MOST_STEPS_PER_CYCLE + len(carrier._corners)), 3)),
        slopes=np.zeros((2, 7)),
        hints=np.zeros(1, dtype=np.int64),
    )
    return problem, [ROUGH_MEAN] * (averaged and not settled)
