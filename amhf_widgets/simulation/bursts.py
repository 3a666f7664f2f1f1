"""Measuring the effective PRC with short bursts of the carrier, as a laboratory would."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU, wrapped
from .._support.progress import task
from .._support.vocabulary import term
from ..errors import AmhfError
from ..models.model import Model, dynamics_of
from ..reduction.asymptotic_phase import phases_near
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import Reduction, reduce
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.measured import LEAST_PHASES, MeasuredCurve, with_warnings

_BY_THEORY = "use reduce(model).effective_prc"
_MOST_PHASES = 10_000
_CYCLES = 4
_STEPS_PER_CYCLE = 4
# The first trial's ripple and readable displacement, as shares of the cycle's size, and its length in periods.
_RIPPLE = 4e-3
_DISPLACEMENT = 1e-4
_LENGTH = 2e-3
_TRIALS = 6
_AGREEMENT = 3e-3
_LONGEST_WAIT = 30
_UNRESOLVED = 0.1


def measure_effective_prc(model: Model, phases: int = 48) -> MeasuredCurve:
    """Measure the effective PRC by simulated experiment, as a check on the adjoint method.

    By Eq. (2), a burst of whole carrier cycles of length τ advances the oscillator for good by the time τA²⟨Φ²⟩z_eff/2
    against an unstimulated control. The whole experiment is repeated with shorter and weaker bursts, until two in a row
    agree to 0.3% of the range.

    Parameters
    ----------
    model
        The oscillator.
    phases
        How many evenly spaced phases to measure, from 5 to 10,000.

    Returns
    -------
    MeasuredCurve
        The samples, and the curve through them. It warns if they are too few for the curve's features.

    Raises
    ------
    AmhfError
        If the model has no effective PRC, or ever weaker bursts do not settle on one curve.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> round(amhf.measure_effective_prc(amhf.models.stuart_landau(), phases=16).bounds[1], 2)
    2.0
    """
    count = check.whole("phases", phases, LEAST_PHASES, _MOST_PHASES)
    reduction = reduce(model)
    expected = reduction.effective_prc  # it refuses kinks and linear equations; no value comes from it
    grid = np.linspace(0, TAU, count, endpoint=False)
    with task("Measuring") as report:
        values = _settled_values(reduction, grid, report)
        units: dict[str, Any] = {"time_unit": model.time_unit, "stimulus_unit": model.stimulus_unit}
        name = f"Bursts on {model.name or 'the model'}"
        curve = MeasuredCurve(grid, values, kind="effective", name=name, period=reduction.period, smoothing=0, **units)
    # The fit can only suspect that the samples are too sparse, whereas the model tells.
    return with_warnings(curve, [*reduction.warnings, *_unresolved(expected, count)], instead=True)


def _settled_values(reduction: Reduction, grid: Array, report: Callable[[float], None]) -> Array:
    previous, closest = None, math.inf
    for trial in range(_TRIALS):
        factor = 3.0**-trial
        displacements, ends = _bursts(reduction, grid, factor)
        values = _advances(reduction, ends, displacements, _DISPLACEMENT * factor)
        report(1 - 0.4 ** (trial + 1))
        if previous is not None and np.isfinite(change := np.abs(values - previous).max()):
            # Samples that all fall on zeros of the curve have no range of their own to go by.
            typical = np.abs(displacements / cycle_of(reduction).scale).max() / reduction.frequency
            size = max(np.ptp(values), np.abs(values).max(), 1e-4 * typical)
            if change <= _AGREEMENT * size:
                return values
            closest = min(closest, change / size)
        previous = values
    detail = f"at best, two in a row differ by {closest:.1%}" if closest < math.inf else "the runs break down"
    raise AmhfError(
        f"Ever weaker bursts do not settle on one effective PRC: {detail}. The cycle is too weakly stable or too "
        f"sensitive to measure. Move the parameters away from the bifurcation, or {term(_BY_THEORY)}."
    )


def _bursts(reduction: Reduction, grid: Array, factor: float) -> tuple[Array, Array]:
    """The state after each burst less the control's, for each unit of τA²⟨Φ²⟩/2, and the phase at its end."""
    cycle, dynamics = cycle_of(reduction), dynamics_of(cycle_of(reduction).model)
    length = factor * min(_LENGTH * reduction.period, 0.3 / cycle.fastest_rate)
    ripple, half = factor * _RIPPLE * cycle.scale[dynamics.stimulated], reduction.frequency * length / 2
    # A burst's edges leave a kick of first order in A. The mean over both signs of the carrier has none.
    ripples = np.array([0, ripple, -ripple])[:, None, None] * np.eye(len(cycle.scale))[dynamics.stimulated]
    start, step = reduction.cycle(grid - half), length / (_CYCLES * _STEPS_PER_CYCLE)

    def rates(time: float, moved: Array) -> Array:
        """The original equation in y = x − AΦu, which equals x at both ends of the burst."""
        offsets = moved.reshape(3, *start.shape) + ripples * math.sin(_CYCLES * TAU * time / length)
        return dynamics.field(start + offsets).ravel()

    # All runs take the same steps, and only their movement is summed. That keeps the digits of a difference that is
    # far smaller than the state.
    burst = solve_ivp(rates, (0, length), np.zeros(3 * start.size), "DOP853", first_step=step, max_step=step)
    control, plus, minus = burst.y[:, -1].reshape(3, *start.shape) * (1 if burst.success else np.nan)
    return ((plus + minus) / 2 - control) / (length * ripple**2 * Carrier.cosine().efficacy / 2), grid + half


def _advances(reduction: Reduction, phases: Array, displacements: Array, size: float) -> Array:
    """The time gained for good by each displacement, which is tried in both directions at this share of the cycle.

    The states are left alone until they have nearly rejoined the cycle, so the reading hardly rests on the PRC.
    """
    cycle = cycle_of(reduction)
    lengths = np.abs(displacements / cycle.scale).max(axis=1) / size + 1e-300
    states = reduction.cycle(phases) + np.array([1, -1])[:, None, None] * displacements / lengths[:, None]
    wait = min(_LONGEST_WAIT, math.ceil(math.log(1e-3) / math.log(max(cycle.loop.attraction, 1e-3))))
    ahead, behind = phases_near(cycle, np.concatenate(states), 1e-4 * size, wait).reshape(2, -1)
    return wrapped(ahead - behind) * lengths / (2 * reduction.frequency)


def _unresolved(expected: PeriodicCurve, count: int) -> list[str]:
    """A sentence if even perfect samples at this many phases would miss much of the curve."""
    between, size = spline_of(expected).grid, max(np.ptp(expected.bounds), *map(abs, expected.bounds))

    def resolves(phases: int) -> bool:
        sampled = PeriodicCurve.from_samples(expected(np.linspace(0, TAU, phases, endpoint=False)))
        return bool(np.abs(sampled(between) - expected(between)).max() <= _UNRESOLVED * size)

    if resolves(count):
        return []
    more = (min(count * 2**doublings, _MOST_PHASES) for doublings in range(1, 12))
    enough = next(filter(resolves, more), None)
    remedy = f"Call measure_effective_prc(model, phases={enough}), or use" if enough else "Use"
    return [
        f"The effective PRC has features narrower than the spacing of {count} phases. The samples hold, but "
        f"the curve between them does not. {remedy} reduce(model).effective_prc."
    ]
