"""Simulating Eq. (1), for one oscillator or for an ensemble coupled through its mean field as in Eq. (23)."""

import functools
import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.choice import Method, numbers_held
from .._integrators.noise import USUAL_TOLERANCE
from .._integrators.problem import Population, Scales
from .._support import checks as check
from .._support.checks import Array, shared_time_unit
from .._support.display import Plotted
from .._support.machine import require_memory
from .._support.progress import task, warn
from ..errors import AmhfError, ModelError, NoLimitCycleError
from ..locking.neglected import slow_carrier
from ..models.model import TIME_SCALE, Model, checked_states, dynamics_of
from ..models.variation import checked_variation, population_size
from ..reduction.asymptotic_phase import order_parameter
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_model import checked_cell, periods_of, pulse_warnings
from ..reduction.phase_reduction import Reduction, reduce
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Forcing, at_sites, checked_sites
from ..waveforms.stimulus import Stimulus
from .closed_loop import Trigger
from .turns import Origin, with_turns, wrapped_phases

_SMALL_RUN = 32
_USUAL_SAMPLES = 100


@dataclass(frozen=True)
class Record:
    """What a picture needs to know of a run's mean field: its name, its samples in a period, and when forcing began."""

    variable: str = "mean field"
    unit: str = ""
    time_unit: str = ""
    samples: int = _USUAL_SAMPLES
    onset: float = 0.0


@dataclass(frozen=True, eq=False)
class Run(Plotted):
    """The record of a simulation, as `simulate` returns it.

    Attributes
    ----------
    time
        Evenly spaced times from 0. The stimulus starts after the free periods.
    mean_field
        The mean of the stimulated variable over the oscillators at each time, which is the V of Eq. (24).
    final_state
        The states at the end, shaped like `initial`.
    states
        With ``keep_states=True``, the states at the start and after each period. Otherwise it is None.
    method
        Either ``"direct"`` or ``"averaged"``.
    warnings
        Reasons to doubt the result.
    seed
        The seed of the noise, with which the run can be repeated. It is None if there was no noise.
    onsets
        In a closed loop, the times at which the stimulus started. Otherwise it is None.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.sinusoidal(), 10, 0.16)
    >>> amhf.simulate(amhf.models.fitzhugh_nagumo(), stimulus, 3, keep_states=True).states.shape
    (4, 1, 2)
    """

    time: Array
    mean_field: Array
    final_state: Array
    states: Array | None
    method: str
    warnings: tuple[str, ...] = ()
    _record: Record = field(default=Record(), repr=False)
    seed: int | None = None
    _origin: Origin | None = field(default=None, repr=False)
    onsets: Array | None = field(default=None, repr=False)

    @functools.cached_property
    def phases(self) -> Array:
        """The asymptotic phase of each of `states`, in unwrapped radians, of shape (periods + 1, oscillators).

        It is the phase of the point on the oscillator's own cycle that the state would join if it were left alone, to
        about 0.001 rad. It includes whole turns, so a locked oscillator gains 2π a period. Under strong forcing a turn
        is one full swing of the stimulated variable, such as a spike. A state that does not return to the cycle has
        NaN, with a warning. It needs ``keep_states=True``.
        """
        if self._origin is None:
            return check.frozen(self._states[..., 0])
        phases, warnings = with_turns(self._origin, self._states, *self._wrapped)
        warn(warnings)
        return check.frozen(phases)

    @property
    def _states(self) -> Array:
        if self.states is None:
            raise AmhfError("Phases need the states of the run. Simulate again with keep_states=True.")
        return self.states.reshape(len(self.states), -1, self.states.shape[-1])

    @functools.cached_property
    def _wrapped(self) -> tuple[Array, Array]:
        """The phases without their turns, and the natural frequencies. A run with no origin is of a phase model."""
        if self._origin is None:
            return self.phases, np.empty(0)
        phases, frequencies, warnings = wrapped_phases(self._origin, self._states)
        warn(warnings)
        return phases, frequencies

    def order(self, harmonic: int = 1) -> Array:
        """Return Kuramoto's order parameter ``|⟨exp(i·harmonic·phase)⟩|``, at the start and after each period.

        It is 1 in synchrony, and near 0 for evenly spread phases. With n equal clusters, only harmonic n is near 1.
        Oscillators that have no phase are left out.
        """
        return order_parameter(self._wrapped[0], check.whole("harmonic", harmonic, 1))


def record_of(run: Run) -> Record:
    """What a picture needs to know of the run."""
    return run._record  # noqa: SLF001


def simulate(
    model: Model | PeriodicCurve,
    stimulus: Stimulus | Drive | Sequence[Stimulus | Drive],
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
    noise: float = 0.0,
    seed: int | None = None,
    sites: ArrayLike | None = None,
    trigger: float | None = None,
    delay: float = 0.0,
) -> Run:
    """Integrate the forced model of Eq. (1), for one oscillator or for many.

    Parameters
    ----------
    model
        The oscillator. Under a `Drive` it may be an ordinary PRC that has a period. That runs θ′ = Ω(1 + z(θ)a(t)),
        whose state is the phase θ, whose one parameter is a ``"time scale"`` on Ω, and whose mean field is ⟨cos θ⟩.
    stimulus
        A `Stimulus` or a `Drive`. For several `sites`, a list of either that share a frequency and any carrier.
    periods, free_periods
        How many periods of the stimulus to apply, and how many unstimulated ones come first.
    initial
        One state, or an array of shape (oscillators, variables). By default it is phase 0 of the cycle.
    parameters
        Values that differ between oscillators, such as ``{"I": currents}``.
    coupling
        The strength g of the term g(V − v) on the stimulated variable v, where V is its mean.
    method
        ``"direct"`` solves the original equation. It steps over many carrier cycles at once where checks against
        resolved cycles show that this keeps the tolerance, and resolves every cycle elsewhere. ``"averaged"`` solves
        another equation, the mean of the original over the carrier.
    tolerance
        The error allowed for each period, as a share of each variable's range. By default it is 2e-4, and 1e-7 for up
        to 32 oscillators with no noise, where the extra digits cost little. A larger ensemble runs in single precision
        while that keeps the tolerance. Kinks and steep switches get much finer steps. Noise has fixed steps, which
        halve for each factor of 16 in the tolerance.
    samples_per_period
        How often the mean field is recorded. The default, near 100, falls between carrier cycles, where the ripple is
        zero. Several times the carrier ratio shows the ripple.
    keep_states
        Whether to record every oscillator once a period, as `Run.phases` and `Run.order` need.
    noise
        The strength σ of the white noise σ dW that is added to the stimulated variable of each oscillator, also in the
        free periods. The oscillators' noises are independent.
    seed
        A whole number that fixes the noise. It gives each oscillator the same noise for any method, tolerance and
        number of oscillators, and any stimulus of the same period. By default every run has new noise.
    sites
        Weights of shape (oscillators, sites). Oscillator j feels the sum over k of ``sites[j, k] * stimulus[k]``.
    trigger, delay
        A closed loop: one period of the stimulus starts the time `delay` after the rhythm passes the phase `trigger`,
        and cuts off any that is still playing. The phase is foretold from the mean field's last cycle, so the first
        cycle has no stimulus. Nor has any in which the rhythm is below a tenth of a synchronous one.

    Returns
    -------
    Run
        The mean field against time, and the final states.

    Raises
    ------
    NoLimitCycleError
        If the model has no cycle to start on, and `initial` is not given.
    AmhfError
        If the arguments disagree on the number of oscillators, the sites do not match, the run cannot fit in memory,
        or the solution blows up.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> run = amhf.simulate(neuron.model, stimulus, periods=5, parameters={"I": [0.49, 0.5, 0.51]})
    >>> run.mean_field.shape, run.final_state.shape
    ((501,), (3, 2))
    """
    if not isinstance(model, PeriodicCurve):
        check.instance("model", model, Model)
    forcings = checked_sites(stimulus)
    time_unit = shared_time_unit(model.time_unit, max(each.stimulus.time_unit for each in forcings))
    pieces, rounding = at_sites(forcings, sites), [text for each in forcings for text in each.stimulus.warnings]
    free = check.whole("free_periods", free_periods)
    total = free + check.whole("periods", periods, 0 if free else 1)
    coupling = check.number("coupling", coupling)
    noise = check.number("noise", noise, 0)
    seed = secrets.randbits(53) if seed is None else check.whole("seed", seed)
    forcings[0].check_method(method)
    samples = _usual_samples(pieces.cycles) if samples_per_period is None else samples_per_period
    samples = check.whole("samples_per_period", samples, 1)
    if trigger is None and delay:
        raise AmhfError("A delay is that of a closed loop. Give a trigger too, or use stimulus.shifted(phase).")
    if isinstance(model, PeriodicCurve):
        if trigger is not None:
            raise AmhfError("A curve has no voltage for a closed loop to read. Leave out trigger, or use a Model.")
        record = Record("cos θ", "", time_unit, samples, free * pieces.period)
        on, weights = np.arange(total) >= free, None if sites is None else np.reshape(sites, (-1, len(forcings)))
        run = _phase_run(model, forcings, weights, initial, parameters, coupling, on, record, noise, seed)
        return run if keep_states else replace(run, states=None)
    given = None if initial is None else checked_states(model, "initial", initial)
    varied = checked_variation(model, parameters)
    shape = _shape(model, given, varied, **{} if pieces.weights is None else {"sites": len(pieces.weights)})
    dynamics, count, size = dynamics_of(model), math.prod(shape[:-1]), len(model.variables)
    usual = 1e-7 if count <= _SMALL_RUN and not noise else USUAL_TOLERANCE
    tolerance = usual if tolerance is None else check.number("tolerance", tolerance, 1e-12, 0.25)
    held = numbers_held(size, total) + size * (total + 1) if keep_states else numbers_held(size, 0)
    numbers = count * (held + 4 * bool(varied) * len(dynamics.parameters))
    require_memory(
        8.0 * (numbers + (2 * total + 8) * samples),
        f"A run of {count:,} oscillators over {total:,} periods",
        "Use fewer oscillators, periods or samples_per_period, or leave keep_states off.",
    )
    with task("Simulating") as report:
        reduction = reduce(model) if given is None or trigger is not None else _reduction_if_any(model)
        start = reduce(model).cycle(0.0) if given is None else given
        states = np.full((count, size), start)
        scales = cycle_of(reduction).error_scales if reduction else Scales.without_cycle(dynamics, pieces, states)
        population = Population(dynamics, states, varied, coupling, noise, seed)
        origin, onsets = Origin(model, population, pieces, free, scales, tolerance, method), None
        kept, mean_field = np.empty((total + 1, count, size)) if keep_states else None, np.empty(total * samples + 1)
        rows, mean_field[0] = mean_field[1:].reshape(total, samples), states[:, dynamics.stimulated].mean()
        if trigger is None:
            integrator, due = origin.integrator(), pieces.evenly(samples)
            for first, last, is_on in ((0, free, False), (free, total, True)):
                own = None if kept is None else kept[first + 1 : last + 1]
                rows[first:last] = integrator.advance(
                    last - first, on=is_on, samples=due, kept=own, report=lambda n: report(n / total)
                )
        else:
            device = Trigger.on(origin, check.number("trigger", trigger), check.number("delay", delay, 0))
            for period, integrator in enumerate(device.periods(origin, forcings, sites, rows)):
                if kept is not None:
                    kept[period + 1] = integrator.states
                report(period / total)
            onsets = np.array([time for time in device.onsets if time < total * pieces.period])
        if kept is not None:
            kept[0] = states
            kept = kept.reshape(total + 1, *shape)
    warnings = slow_carrier(population.fastest_rate(scales.typical), pieces) if method == "averaged" else []
    time = np.arange(len(mean_field)) / (total * samples) * (total * pieces.period)
    name = model.observed
    return Run(
        time,
        mean_field,
        integrator.states.reshape(shape),
        kept,
        method,
        warn([*rounding, *integrator.warnings, *warnings]),
        Record(name, model.units.get(name, ""), time_unit, samples, float(time[free * samples])),
        seed if noise else None,
        origin if keep_states else None,
        onsets,
    )


def _phase_run(
    z: PeriodicCurve,
    forcings: list[Forcing],
    weights: Array | None,
    initial: Any,
    parameters: Mapping[str, ArrayLike] | None,
    coupling: float,
    stimulated: np.ndarray,
    record: Record,
    noise: float,
    seed: int,
) -> Run:
    """`simulate` for a curve, with the drives on in each period that is `stimulated`."""
    frequency, varied = checked_cell(z, *forcings), check.instance("parameters", parameters or {}, dict)
    if coupling:
        raise AmhfError("A curve has no voltage through which cells could couple. Leave out coupling, or use a Model.")
    for name in varied:
        check.choice("The parameter of a curve", name, [TIME_SCALE])
    starts = check.samples("initial", np.ravel(check.array("initial", 0 if initial is None else initial)), 1)
    scales = check.samples(TIME_SCALE, np.atleast_1d(check.array(TIME_SCALE, varied.get(TIME_SCALE, 1))), 1)
    check.positive(f"Each {TIME_SCALE}", scales.min())
    weights = np.ones((1, 1)) if weights is None else weights
    sizes = {"initial": len(starts), TIME_SCALE: len(scales), "sites": len(weights)}
    count, total = population_size({}, **{name: size for name, size in sizes.items() if size > 1}) or 1, len(stimulated)
    size = 8.0 * (count * (2 * total + 4 * record.samples + 5000) + 3 * total * record.samples)
    require_memory(size, f"A run of {count:,} oscillators over {total:,} periods", "Use fewer oscillators or periods.")
    drives: list[Any] = [each.stimulus for each in forcings]
    states, field = [starts := np.full(count, starts)], [np.cos(starts).mean(keepdims=True)]
    with task("Simulating") as report:
        for phases in periods_of(
            z, drives, weights, frequency * scales, starts, stimulated, record.samples, noise, seed
        ):
            states.append(phases[-1].copy())
            field.append(np.cos(phases).mean(axis=1))
            report(len(states) / (total + 1))
    time = np.linspace(0, total * drives[0].period, total * record.samples + 1)
    kept = np.reshape(states, (total + 1, *([] if np.shape(initial) == (1,) == (count,) else [count]), 1))
    warnings = warn(text for drive in drives for text in (*drive.warnings, *pulse_warnings(drive)))
    return Run(time, np.concatenate(field), kept[-1], kept, "direct", warnings, record, seed if noise else None)


@functools.lru_cache(maxsize=32)
def _usual_samples(ratio: int) -> int:
    """A count near the usual one that divides the carrier ratio, so that no sample shows the ripple."""
    if ratio < _USUAL_SAMPLES // 2:
        return ratio * -(-_USUAL_SAMPLES // ratio)
    counts = np.arange(_USUAL_SAMPLES // 2, 20 * _USUAL_SAMPLES)
    divisors = counts[ratio % counts == 0].tolist()
    return min(divisors, key=lambda count: abs(count - _USUAL_SAMPLES), default=_USUAL_SAMPLES)


def _shape(model: Model, initial: Array | None, varied: Mapping[str, Array], **sizes: int) -> tuple[int, ...]:
    """The shape of the final state."""
    if initial is not None and (initial.ndim > 2 or not initial.size):
        raise AmhfError(f"initial must be one state or (oscillators, variables), not shape {initial.shape}.")
    count = population_size(
        varied, **{"initial": len(initial)} if initial is not None and initial.ndim == 2 else {}, **sizes
    )
    if initial is not None and not count:
        return initial.shape
    return count or 1, len(model.variables)


def _reduction_if_any(model: Model) -> Reduction | None:
    try:
        return reduce(model)
    except (NoLimitCycleError, ModelError):
        return None
