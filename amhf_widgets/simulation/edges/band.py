"""The true edges of the locking interval, from the one-period map of Eq. (1).

Near an edge a slip takes thousands of periods, so watching for one finds the wrong place. A locked state is a stable
fixed point of the map, and the edges are where the last such point ends.
"""

from dataclasses import dataclass, field

from ..._integrators.choice import Method
from ..._support.progress import task, warn
from ..._support.units import shared_time_unit
from ...errors import AmhfError
from ...locking.phase_equation import Band
from ...locking.validity import ratio_hint
from ...models.model import TIME_SCALE, Model
from ...reduction.detuning import Detuning
from ...waveforms.forcing import Forcing, check_method
from ...waveforms.ratios import Ratio, at_ratio
from .cautions import averaging_warnings, reshaping_warnings
from .parameter_values import find_edges


@dataclass(frozen=True)
class SimulatedBand(Band):
    """A `Band` that was found by simulation, as `simulated_locking_interval` returns it.

    Attributes
    ----------
    vary, values
        The parameter that was varied, and its values at `low` and at `high`.
    method
        Either ``"direct"`` or ``"averaged"``.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> band = amhf.simulated_locking_interval(neuron.model, stimulus)
    >>> band.vary, [round(value, 3) for value in band.values]
    ('I', [0.481, 0.507])
    """

    vary: str = ""
    values: tuple[float, float] = (0.0, 0.0)
    method: str = "direct"
    truncated: frozenset[str] = field(default=frozenset(), repr=False)
    """Which of "low" and "high" is only where the parameter runs out of frequencies."""


def simulated_locking_interval(
    model: Model, stimulus: Forcing, vary: str | None = None, *, method: Method = "direct", ratio: Ratio = (1, 1)
) -> SimulatedBand:
    """Find the natural frequencies at which the forced equation itself has a stable locked state.

    Parameters
    ----------
    model
        The oscillator.
    stimulus
        A `Stimulus` or a `Drive`.
    vary
        The parameter that changes the natural frequency, along the branch that `parameter_for_frequency` follows. By
        default it is `model.detuning`.
    method
        ``"direct"`` for the original equation, or ``"averaged"`` for its mean over the carrier.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    SimulatedBand
        The band. If the branch ends inside it, as at a peak of the frequency, so does the band. If strong forcing
        destabilises some of the locked states, it covers the stable part. Its `warnings` tell of both.

    Raises
    ------
    AmhfError
        If no locked state is left, or the band is too narrow to resolve.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> round(amhf.simulated_locking_interval(neuron.model, stimulus).width, 5)
    0.00225
    """
    stimulus = at_ratio(stimulus, ratio)
    check_method(method, stimulus)
    with task("Finding the edges"):
        detuning = Detuning(model, vary)
        time_unit = shared_time_unit(model.time_unit, stimulus.time_unit)
        try:
            edges, expected = find_edges(detuning, stimulus, method)
        except AmhfError as error:
            raise type(error)(f"{error}{ratio_hint(stimulus, detuning.frequency(detuning.centre))}") from None
        low, high = (detuning.frequency(edge.value) for edge in edges)
        warnings = [*stimulus.warnings, *edges[0].warnings, *edges[1].warnings]
        if not warnings and detuning.name != TIME_SCALE:
            warnings += reshaping_warnings(detuning, stimulus, Band(low, high), expected)
        if method == "averaged" and stimulus.power:
            warnings += averaging_warnings(detuning, stimulus, high - low)
    values = edges[0].value, edges[1].value
    cut = frozenset(name for name, edge in zip(("low", "high"), edges, strict=True) if edge.cut)
    return SimulatedBand(low, high, warn(warnings), detuning.name, values, method, cut, time_unit=time_unit)
