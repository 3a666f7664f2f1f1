"""The true edges of the locking interval, from the one-period map of the forced equation.

Near an edge a slip takes thousands of periods, so watching for one finds the wrong place. A locked state
is a stable fixed point of the map. The edges are where the last such point ends.
"""

from dataclasses import dataclass, field

from ..._integrators.choice import METHODS, Method
from ..._support import checks as check
from ..._support.progress import task, warn
from ...locking.phase_equation import Band
from ...models.model import TIME_SCALE, Model
from ...reduction.detuning import Detuning
from ...waveforms.forcing import Forcing, checked_forcing
from .cautions import averaging_doubts, reshaping_doubts
from .parameter_values import find_edges


@dataclass(frozen=True)
class SimulatedBand(Band):
    """A band found by simulation. `values` are those of the parameter `vary` at `low` and at `high`."""

    vary: str = ""
    values: tuple[float, float] = (0.0, 0.0)
    method: str = "direct"
    truncated: frozenset[str] = field(default=frozenset(), repr=False)
    """Which of "low" and "high" is only where the parameter runs out of frequencies."""


def simulated_locking_interval(
    model: Model, stimulus: Forcing, vary: str | None = None, *, method: Method = "direct"
) -> SimulatedBand:
    """The natural frequencies at which the forced equation has a stable 1:1 locked state.

    The natural frequency is changed through the parameter `vary`, by default `model.detuning`, along the branch
    that `parameter_for_frequency` follows. If that branch ends inside the band, as at a peak of the frequency,
    so does the band. If strong forcing destabilises some of the locked states, the band covers the stable part.
    Its `warnings` tell of both. If no 1:1 state is left, the call is refused.
    """
    checked_forcing(stimulus)
    check.choice("method", method, METHODS)
    with task("Finding the edges"):
        detuning = Detuning(model, vary)
        edges, expected = find_edges(detuning, stimulus, method)
        low, high = (detuning.frequency(edge.value) for edge in edges)
        doubts = [*stimulus.warnings, *edges[0].doubts, *edges[1].doubts]
        if not doubts and detuning.name != TIME_SCALE:
            doubts += reshaping_doubts(detuning, stimulus, Band(low, high), expected)
        if method == "averaged" and stimulus.power:
            doubts += averaging_doubts(detuning, stimulus, high - low)
    values = edges[0].value, edges[1].value
    cut = frozenset(name for name, edge in zip(("low", "high"), edges, strict=True) if edge.cut)
    return SimulatedBand(low, high, warn(doubts), detuning.name, values, method, cut)
