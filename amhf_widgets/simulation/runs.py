"""Simulating one oscillator, or an ensemble coupled through its mean field."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.pieces import Schedule
from .._integrators.runge_kutta import PERIODS_PER_AUDIT, Population
from .._integrators.schemes import ROWS
from .._support import checks as check
from .._support.checks import Array
from .._support.display import Plotted
from .._support.memory import require_memory
from .._support.progress import task, warn
from ..errors import AmhfError, ModelError, NoLimitCycleError
from ..locking.validity import fastest_rate, slow_carrier
from ..models.model import TIME_SCALE, Model
from ..reduction.phase_reduction import Reduction, reduce
from ..waveforms.stimulus import Stimulus
from .scales import Scales

Method = Literal["direct", "averaged"]
METHODS = ("direct", "averaged")
_SMALL_RUN = 32
_USUAL_SAMPLES = 100


@dataclass(frozen=True)
class _Record:
    """What a picture needs to know of a run's mean field: its name, its samples in a period, and when forcing began."""

    variable: str = "mean field"
    unit: str = ""
    time_unit: str = ""
    samples: int = _USUAL_SAMPLES
    onset: float = 0.0


@dataclass(frozen=True, eq=False)
class Run(Plotted):
    """The record of a simulation.

    Attributes
    ----------
    time
        Evenly spaced from 0. The stimulus starts after the free periods.
    mean_field
        The mean of the stimulated variable over the oscillators, at each time.
    final_state
        Shaped like `initial`.
    states
        With ``keep_states=True``, the state at the start and after each period; otherwise None.
    method
        ``"direct"`` or ``"averaged"``.
    warnings
        Reasons to doubt the result.
    """

    time: Array
    mean_field: Array
    final_state: Array
    states: Array | None
    method: str
    warnings: tuple[str, ...] = ()
    _record: _Record = field(default=_Record(), repr=False)


def simulate(
    model: Model,
    stimulus: Stimulus,
    periods: int = 20,
    *,
    initial: ArrayLike | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    coupling: float = 0.0,
    free_periods: int = 0,
    method: Method = "direct",
    tolerance: float | None = None,
    samples_per_period: int | None = None,
    keep_states: bool = False,
) -> Run:
    """Integrate the forced model.

    Parameters
    ----------
    periods, free_periods
        How many periods of the stimulus to apply, and how many unstimulated ones come first.
    initial
        One state, or an array of shape (oscillators, variables). By default, phase 0 of the cycle.
    parameters
        Values that differ between oscillators, such as ``{"I": currents}``.
    coupling
        g in the term g(V − v) on the stimulated variable v, where V is its mean.
    method
        ``"direct"`` solves the original equation. It strides over many carrier cycles at once where checks
        against resolved cycles show that this keeps the tolerance, and resolves every cycle elsewhere.
        ``"averaged"`` solves another equation: the mean of the original over the carrier.
    tolerance
        The error allowed for each period, as a share of each variable's range. By default it is
        2e-4, and 1e-7 for up to 32 oscillators, where the extra digits cost little. A larger ensemble
        runs in single precision while that keeps the tolerance. Kinks and steep switches get much finer steps.
    samples_per_period
        Of the mean field. The default, near 100, falls between carrier cycles, where the ripple is zero.
        Several times the carrier ratio shows the ripple.
    keep_states
        Whether to record every oscillator once a period.
    """
    check.instance("model", model, Model)
    check.instance("stimulus", stimulus, Stimulus, "Build one with Stimulus(envelope, amplitude, frequency).")
    free = check.whole("free_periods", free_periods)
    total = free + check.whole("periods", periods, 0 if free else 1)
    coupling = check.number("coupling", coupling)
    averaged = check.choice("method", method, METHODS) == "averaged"
    samples = _samples(samples_per_period, stimulus.carrier_ratio)
    given = None if initial is None else model._states("initial", initial)
    varied = _varied(model, parameters)
    shape = _shape(model, given, varied)
    count, size = math.prod(shape[:-1]), len(model.variables)
    usual = 1e-7 if count <= _SMALL_RUN else 2e-4
    tolerance = usual if tolerance is None else check.number("tolerance", tolerance, 1e-12, 5e-2)
    copies = total + 1 + 3 * min(total, PERIODS_PER_AUDIT) if keep_states else 0
    numbers = count * (size * (ROWS + 9 + copies) + 4 * bool(varied) * len(model._values))
    require_memory(
        8.0 * (numbers + (2 * total + 8) * samples),
        f"A run of {count:,} oscillators over {total:,} periods",
        "Use fewer oscillators, periods or samples_per_period, or leave keep_states off.",
    )
    with task("Simulating") as report:
        reduction = reduce(model) if given is None else _reduction_if_any(model)
        start = reduce(model).cycle(0.0) if given is None else given
        states = np.full((count, size), start)
        scales = Scales.of_cycle(reduction) if reduction else Scales.without_cycle(model, stimulus, states)
        population = Population(
            model,
            stimulus,
            states,
            varied,
            scales,
            tolerance=tolerance,
            coupling=coupling,
            averaged=averaged,
            shortcuts=True,
        )
        mean_field = np.empty(total * samples + 1)
        mean_field[0] = states[:, model._index].mean()
        rows = mean_field[1:].reshape(total, samples)
        kept = np.empty((total + 1, count, size)) if keep_states else None
        for on, part in ((False, slice(free)), (True, slice(free, None))):
            if len(rows[part]):
                schedule, record = Schedule.of(stimulus, samples, on), None if kept is None else kept[1:][part]
                population.run(schedule, rows[part], record, lambda done: report(done / total))
                if not averaged and stimulus.carrier_ratio % samples:
                    rows[part] += schedule.sampled_ripple(stimulus)
        if kept is not None:
            kept[0] = states
            kept = kept.reshape(total + 1, *shape)
    doubts = slow_carrier(_fastest_rate(model, scales, varied), stimulus) if averaged else []
    time = np.arange(len(mean_field)) / (total * samples) * (total * stimulus.period)
    name = model.stimulated
    return Run(
        time,
        mean_field,
        population.states.reshape(shape),
        kept,
        method,
        warn([*stimulus.warnings, *population.doubts, *doubts]),
        _Record(name, model.units.get(name, ""), model.time_unit, samples, float(time[free * samples])),
    )


def _samples(requested: int | None, ratio: int) -> int:
    if requested is not None:
        return check.whole("samples_per_period", requested, 1)
    return _usual_samples(ratio)


@functools.lru_cache(maxsize=32)
def _usual_samples(ratio: int) -> int:
    if ratio < _USUAL_SAMPLES // 2:
        return ratio * -(-_USUAL_SAMPLES // ratio)
    counts = np.arange(_USUAL_SAMPLES // 2, 20 * _USUAL_SAMPLES)
    divisors = counts[ratio % counts == 0].tolist()
    return min(divisors, key=lambda count: abs(count - _USUAL_SAMPLES), default=_USUAL_SAMPLES)


def _varied(model: Model, parameters: Mapping[str, ArrayLike] | None) -> dict[str, Array]:
    if parameters is not None and not isinstance(parameters, Mapping):
        raise AmhfError("parameters must be a dict from a parameter's name to one value for each oscillator.")
    varied = {}
    for name, values in (parameters or {}).items():
        numbers = check.array(f"parameters[{name!r}]", values)
        if numbers.ndim > 1 or not numbers.size:
            raise AmhfError(f"parameters[{name!r}] must be a number or a flat list, not shape {numbers.shape}.")
        varied[model._parameter("parameters", name)] = numbers
    if model._resolved.mentions_input:
        for pick in (np.min, np.max):  # refuses forcing or noise that these values switch on
            model.with_parameters(**{key: pick(value) for key, value in varied.items() if key != TIME_SCALE})
    return varied


def _shape(model: Model, initial: Array | None, varied: Mapping[str, Array]) -> tuple[int, ...]:
    """Of the final state."""
    if initial is not None and (initial.ndim > 2 or not initial.size):
        raise AmhfError(f"initial must be one state or (oscillators, variables), not shape {initial.shape}.")
    counts = {f"parameters[{name!r}]": len(values) for name, values in varied.items() if values.ndim}
    if initial is not None and initial.ndim == 2:
        counts["initial"] = len(initial)
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise AmhfError(f"There must be one value for each oscillator, but {listed}.")
    if initial is not None and not counts:
        return initial.shape
    return max(counts.values(), default=1), len(model.variables)


def _fastest_rate(model: Model, scales: Scales, varied: Mapping[str, Array]) -> float:
    """At the typical states, for the oscillators with the least and the greatest value of each parameter."""
    ends = {int(index) for values in varied.values() for index in (values.argmin(), values.argmax())} or {0}
    own = [{name: float(values.flat[index % values.size]) for name, values in varied.items()} for index in ends]
    return max(
        abs(values.pop(TIME_SCALE, 1.0)) * fastest_rate(model.with_parameters(**values), scales.typical)
        for values in own
    )


def _reduction_if_any(model: Model) -> Reduction | None:
    try:
        return reduce(model)
    except (NoLimitCycleError, ModelError):
        return None
