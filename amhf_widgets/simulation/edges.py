"""The true edges of the locking interval, from the one-period map of the forced equation.

Near an edge a slip takes thousands of periods, so watching for one finds the wrong place. A locked state
is a stable fixed point of the map. The edges are where the last such point ends.
"""

from dataclasses import dataclass

from .. import _checks as check
from .._progress import task, warn
from ..errors import AmhfError, NoLimitCycleError
from ..models.model import Model
from ..theory.detuning import Detuning
from ..theory.locking import Band
from ..theory.validity import slow_carrier
from ..waveforms.stimulus import Stimulus
from .branches import locked_range
from .period_map import PeriodMap
from .runs import METHODS, Method


@dataclass(frozen=True)
class SimulatedBand(Band):
    """A band found by simulation. `values` are those of the parameter `vary` at `low` and at `high`."""

    vary: str = ""
    values: tuple[float, float] = (0.0, 0.0)
    method: str = "direct"


def simulated_locking_interval(
    model: Model, stimulus: Stimulus, vary: str | None = None, *, method: Method = "direct"
) -> SimulatedBand:
    """The natural frequencies at which the forced equation has a stable 1:1 locked state.

    The natural frequency is changed through the parameter `vary`, by default `model.detuning`. If strong
    forcing destabilises part of the locked branch, the band covers the stable part and says so in its
    `warnings`; if no 1:1 state is left, the call is refused.
    """
    check.instance("stimulus", stimulus, Stimulus, "Build one with Stimulus(envelope, amplitude, frequency).")
    averaged = check.choice("method", method, METHODS) == "averaged"
    with task("Finding the edges"):
        period_map = PeriodMap(Detuning(model, vary), stimulus, averaged)
        values, doubts = locked_range(period_map)
        try:
            low, high = sorted(values, key=period_map.detuning.frequency)
        except NoLimitCycleError:
            raise AmhfError(
                f"The forcing is too strong for a locking interval: the 1:1 state spans {period_map.detuning.name} = "
                f"{values[0]:.5g} to {values[1]:.5g}, which reaches past where the free model oscillates, so an "
                "edge has no natural frequency. Lower the amplitude."
            ) from None
        frequencies = period_map.detuning.frequency(low), period_map.detuning.frequency(high)
    if averaged:
        doubts += slow_carrier(period_map.reduction._limits, stimulus)
    return SimulatedBand(*frequencies, warn([*stimulus.warnings, *doubts]), period_map.detuning.name, (low, high), method)
