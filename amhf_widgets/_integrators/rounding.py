"""Telling whether single precision is fine enough for a population, by comparing it with double.

The state is summed with compensation, so what rounding spoils is the rates, and the states they are taken at.
"""

from .._compiler.jit import call, kernel
from .._support.checks import Array

_ROUNDING = 2e-6
"""The error of some twenty roundings, as a share of a variable's size."""


@kernel
def has_digits(states: Array, allowed: Array) -> bool:
    """Whether single precision holds these states well within the `allowed` error of each variable."""
    for i in range(len(states)):
        for j in range(len(allowed)):
            if not _ROUNDING * abs(states[i, j]) <= allowed[j]:
                return False
    return True


@kernel
def rates_agree(
    field: int,
    states: Array,
    parameters: Array,
    pulls: Array,
    stimulated: int,
    rates: Array,
    allowed: Array,
    out: Array,
) -> bool:
    """Whether `rates` are within `allowed` of the model's `field`, with `pulls` added for the coupling.

    `parameters` has a row for each oscillator or one for all, and `out` has room for one state.
    """
    for i in range(len(states)):
        call(field, (1, states[i], parameters[min(i, len(parameters) - 1)], out))
        out[stimulated] += pulls[i]
        for j in range(len(out)):
            if not abs(rates[i, j] - out[j]) <= allowed[j]:
                return False
    return True
