"""`reduce` and its result: from a model to its cycle, its PRC and its effective PRC."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._integrators import radau
from .._integrators.discontinuities import NO_JUMP, find_crossings, isolate
from .._integrators.orbit import Orbit, integrate
from .._integrators.problem import Population
from .._support import checks as check
from .._support import polynomials
from .._support.display import Plotted
from .._support.machine import one_thread
from .._support.polynomials import TAU
from .._support.progress import task, warn
from ..errors import AmhfError, ModelError
from ..models.model import TIME_SCALE, Model, checked_states, dynamics_of
from ..models.variation import Members, checked_variation, population_size
from ..waveforms.curve import Kind, PeriodicCurve
from ..waveforms.drive import Pulse
from . import no_cycle
from .adjoint import phase_response
from .jumps import epsilon_warnings, judge_crossings, step_error
from .limit_cycle import LimitCycle, cycle_of, floquet_multipliers
from .noise_shift import phase_curvature
from .return_map import PoincareReturn
from .search import find_core_cycle

_PEAK_POWERS = np.vander(np.linspace(0, 1, 129), radau.STAGES + 1, increasing=True).T
_GOOD_NORMALISATION = 1e-6
DOUBTFUL_NORMALISATION = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Plotted):
    """A limit cycle and its phase response, as `reduce` returns them.

    Phase 0 is the highest peak of the stimulated variable, and phases are in radians.

    Attributes
    ----------
    model
        The model that was reduced.
    period
        The minimal period T.
    closure_error
        How far the computed orbit is from closing, as a share of the cycle's size.
    normalisation_error
        The largest ``|z·f − 1|`` along the cycle, relative to the size of its terms.
    warnings
        Reasons to doubt the result. Usually there are none.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> circle = amhf.reduce(amhf.models.stuart_landau())
    >>> [round(value, 4) for value in circle.effective_prc.bounds]
    [-2.0, 2.0]
    """

    model: Model
    period: float
    closure_error: float
    normalisation_error: float
    warnings: tuple[str, ...]
    _limit_cycle: LimitCycle
    _no_effective_prc: str | None

    @property
    def frequency(self) -> float:
        """The natural frequency 2π/T."""
        return TAU / self.period

    @functools.cached_property
    def floquet_multipliers(self) -> np.ndarray:
        """A multiplier for each variable, largest modulus first. The first is 1, for a shift along the cycle."""
        cycle = self._limit_cycle
        with one_thread(len(cycle.scale)):
            return check.frozen(floquet_multipliers(dynamics_of(cycle.model), cycle.response.orbit, cycle.scale))

    def cycle(self, phase: ArrayLike) -> Any:
        """Return the state ξ on the cycle at each `phase`, in an array of shape (..., variables).

        A variable that feeds back into nothing and never repeats, such as a running total, keeps its initial value.
        """
        return polynomials.evaluate(self._limit_cycle.state_curve, phase)

    def prc(self, phase: ArrayLike) -> Any:
        """Return the PRC z at each `phase`, shaped like `cycle`. It is the time gained per unit kick, so z·f = 1."""
        return polynomials.evaluate(self._limit_cycle.prc_curve, phase)

    def phase_of(self, states: ArrayLike) -> Any:
        """Return the asymptotic phase, from 0 to 2π, of one state or of `states` shaped (..., variables).

        It is the phase of the point on the cycle that a state would join if it were left alone, to about 1e-5 rad, so
        `phase_of(cycle(θ))` is θ. It is NaN for a state that goes elsewhere, such as to rest, or that is still far away
        after some 200 periods.
        """
        from .asymptotic_phase import phases_near  # it builds on this module

        given = checked_states(self.model, "states", states)
        with task("Finding phases"):
            phases = phases_near(self._limit_cycle, given.reshape(-1, given.shape[-1]), 1e-6)
        return (phases % TAU % TAU).reshape(given.shape[:-1])[()]

    @functools.cached_property
    def effective_prc(self) -> PeriodicCurve:
        """The curve z_eff = z·∂²f/∂x₁² of Eq. (4), where x₁ is the stimulated variable.

        It raises `ModelError` if the curve is zero, or undefined because of a kink or a step.
        """
        dynamics_of(self.model).check_carrier()
        if self._no_effective_prc is not None:
            raise ModelError(self._no_effective_prc)
        return EffectivePRC(self)

    def phase_diffusion(self, noise: float) -> float:
        """Return D = σ²Ω²⟨z₁²⟩/2 for weak `noise` σ, as in `simulate`. The variance of the phase grows as 2Dt."""
        return (check.number("noise", noise, 0, 1e100) * self.frequency) ** 2 * self._noise_response / 2

    @functools.cached_property
    def _noise_shift(self) -> float:
        """What noise of strength σ adds to the mean frequency, divided by σ²."""
        cycle = self._limit_cycle
        population = Population(dynamics_of(cycle.model), cycle.states[:1], {})
        return self.frequency * phase_curvature(population, cycle, self.period, cycle.state_curve, cycle.prc_curve) / 2

    @functools.cached_property
    def _waveform(self) -> PPoly:
        """The stimulated variable against phase."""
        cycle = self._limit_cycle
        return polynomials.through(cycle.response.states[..., dynamics_of(self.model).stimulated], cycle.knots)

    @functools.cached_property
    def ordinary_prc(self) -> PeriodicCurve:
        """The PRC through which a `Drive` acts, in time gained per unit kick.

        It is z₁ for a stimulated variable, and z·∂f/∂p for a stimulated parameter p.
        """
        return OrdinaryPRC(self)

    def pulse_response(self, pulse: Pulse) -> PeriodicCurve:
        """Return the time gained for good from one whole `pulse`, against the phase at which it starts.

        It is simulated, so it holds for a strong pulse too. It raises `AmhfError` if the pulse can stop the oscillator,
        or resets it from every phase.
        """
        from .pulse_response import pulse_response  # it builds on this module

        return pulse_response(
            self, check.instance("pulse", pulse, Pulse, "Make one with Pulse.biphasic or Pulse.steps.")
        )

    @property
    def _noise_response(self) -> float:
        return polynomials.mean_square(kick_response(checked_for_kicks(self._limit_cycle)))

    def __repr__(self) -> str:
        return f"<Reduction of {self.model.name or 'a model'}: period {self.period:.10g}>"


def waveform_of(reduction: Reduction) -> PPoly:
    """The stimulated variable, or a population's mean field, against phase."""
    return reduction._waveform  # noqa: SLF001


def noise_shift_of(reduction: Reduction) -> float:
    """What noise of strength σ adds to the mean frequency, divided by σ²."""
    return reduction._noise_shift  # noqa: SLF001


def reduce(model: Model, *, parameters: Mapping[str, ArrayLike] | None = None, coupling: float = 0.0) -> Reduction:
    """Find the limit cycle that a model settles on from its initial state, and its phase response.

    Parameters
    ----------
    model
        The oscillator.
    parameters, coupling
        A population, as for `simulate`: one value of a parameter for each oscillator, and the strength g of the term
        g(V − v). The result then treats the mutually locked population as one oscillator. Its `effective_prc` is that
        of the common rhythm, its phase 0 is the peak of the mean field V, and its `cycle` and `prc` have a row for each
        oscillator.

    Returns
    -------
    Reduction
        The period, the cycle, the PRC and the effective PRC.

    Raises
    ------
    NoLimitCycleError
        If the model comes to rest, blows up, is chaotic or has only neutral orbits; or if a population has no common
        rhythm.
    ModelError
        If the cycle crosses a step in the equations that cannot be allowed for.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> round(amhf.reduce(amhf.models.fitzhugh_nagumo()).period, 4)
    39.4744
    >>> round(amhf.reduce(amhf.models.fitzhugh_nagumo(), parameters={"I": [0.47, 0.53]}, coupling=0.02).period, 2)
    39.16
    """
    check.instance("model", model, Model, "Call a gallery function, such as amhf.models.van_der_pol().")
    varied, coupling = checked_variation(model, parameters), check.number("coupling", coupling)
    if (count := population_size(varied)) > 1 or TIME_SCALE in varied:
        from .collective import reduce_population  # it builds on this module

        reduction: Reduction = reduce_population(Members.of(model, varied, max(count, 1), coupling))
    else:  # a single oscillator is its own mean field
        reduction = _reduce(model.with_parameters(**{k: v.item() for k, v in varied.items()}) if varied else model)
    warn(reduction.warnings)
    return reduction


@functools.lru_cache(maxsize=32)
def _reduce(model: Model) -> Reduction:
    with task("Reducing") as report:
        report(0.1)  # the shares are those of a large model
        poles, guards = epsilon_warnings(model)
        try:
            core, loop, warnings = find_core_cycle(model)
            report(0.8)
            reduction = reduce_loop(core, loop)
        except AmhfError as error:
            if not poles:
                raise
            raise type(error)(f"{poles[0]} As the equations stand, they are refused: {error}") from None
        return replace(reduction, model=model, warnings=(*poles, *guards, *warnings, *reduction.warnings))


def reduce_loop(model: Model, loop: PoincareReturn) -> Reduction:
    """The reduction of a cycle that has already been found."""
    dynamics, sizes = dynamics_of(model), np.abs(loop.start)
    # A variable that rests until an input comes, such as a receptor, has no range against which to measure errors.
    rests = (loop.orbit.spans < 1e-7 * sizes) & loop.unconserved
    loop = replace(loop, scale=np.where(rests, sizes, loop.scale)) if rests.any() else loop
    with np.errstate(all="ignore"), one_thread(len(model.variables)):
        crossings = find_crossings(dynamics, loop.orbit, loop.scale)
        step = max(crossings, key=lambda crossing: crossing.step.max(), default=None)
        response = phase_response(dynamics, isolate(dynamics, loop.orbit, crossings), loop)
        if response.jumps.step is not None:
            raise step_error(model, response.jumps.step)
        step = step if step and step.step.max() > NO_JUMP else None
        gap, good = 0.0, min(_GOOD_NORMALISATION * max(1, len(loop.orbit.widths) / 1000), DOUBTFUL_NORMALISATION)
        if response.normalisation_error > good + (step.step.max() if step and step.moved_by is None else 0):
            # Stiff modes magnify the orbit's error in the Jacobian, so the orbit is computed more finely.
            bounds, capacity = loop.orbit.bounds.copy(), 20 * len(loop.orbit.widths) + 1000
            finer = integrate(dynamics, loop.start, bounds, 1e-11, duration=loop.period, capacity=capacity)
            if finer.status == radau.FINISHED:
                gap = float(np.abs((finer.end - loop.start) / loop.scale).max())
                finer = isolate(dynamics, finer, find_crossings(dynamics, finer, loop.scale))
                response = min(
                    phase_response(dynamics, finer, loop), response, key=lambda each: each.normalisation_error
                )
        orbit, error = response.orbit, response.normalisation_error
        cycle = LimitCycle(model, loop, response, (orbit.times - _peak_time(model, orbit)) * (TAU / orbit.duration))
        obstacle, warnings = judge_crossings(cycle, crossings)
    if not error < 100 * DOUBTFUL_NORMALISATION:
        if step:
            raise step_error(model, step.state, step)
        if gap > 1e-3:
            raise no_cycle.irregular(model)
        raise ModelError(
            f"The PRC cannot be computed: z·f departs from 1 by {error:.1e}. The equations jump "
            "on the cycle, or the model is extremely stiff or at a bifurcation. Smooth them, or change a parameter."
        )
    if error > DOUBTFUL_NORMALISATION:
        warnings.append(
            f"The PRC may be inaccurate: z·f departs from 1 by {error:.1e}. "
            "The model is extremely stiff or close to a bifurcation; try milder parameters."
        )
    return Reduction(model, loop.period, float(np.abs(loop.miss).max()), error, tuple(warnings), cycle, obstacle)


def _peak_time(model: Model, orbit: Orbit) -> float:
    """When the stimulated variable is highest."""
    index = dynamics_of(model).stimulated
    rising = dynamics_of(model).field(orbit.steps[:, 0])[:, index] > 0
    turning = np.flatnonzero(rising & ~np.append(rising[1:], rising[0]))
    if not len(turning):
        return 0.0
    heights = orbit.steps[turning, :, index] @ _PEAK_POWERS
    peak, sample = divmod(int(heights.argmax()), heights.shape[1])
    step, fraction = turning[peak], _PEAK_POWERS[1, sample]
    for _ in range(2):
        state = fraction ** np.arange(radau.STAGES + 1) @ orbit.steps[step]
        rates = dynamics_of(model).field(state)
        change = rates[index] / (dynamics_of(model).jacobian(state)[index] @ rates) / orbit.widths[step]
        fraction -= change if abs(change) < _PEAK_POWERS[1, 1] else 0
    return float(orbit.times[step] + fraction * orbit.widths[step])


class CyclePRC(PeriodicCurve):
    """A PRC that remembers its oscillator, so that results can warn where the theory stops holding.

    `reduce` makes it again from its `members`.
    """

    def __init__(self, polynomial: PPoly, kind: Kind, reduction: Reduction) -> None:
        model = reduction.model
        super().__init__(polynomial, time_unit=model.time_unit, stimulus_unit=model.stimulus_unit)
        self._kind = kind
        self._limit_cycle, self.warnings, self._period = cycle_of(reduction), reduction.warnings, reduction.period
        self.reduction, self.members = reduction, Members(model, (), 0.0)

    @property
    def name(self) -> str:
        """A title for plots."""
        return str(self.members)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CyclePRC) and (self.members, self.kind) == (other.members, other.kind)

    def __hash__(self) -> int:
        return hash((self.members, self.kind))


class OrdinaryPRC(CyclePRC):
    """The PRC of the stimulated variable or parameter."""

    def __init__(self, reduction: Reduction) -> None:
        cycle, name = cycle_of(reduction), reduction.model.stimulated
        if dynamics_of(cycle.model).input is None:
            checked_for_kicks(cycle)
        elif not np.isfinite(cycle.input_prc).all() or not cycle.input_prc.any():
            raise ModelError(
                f"There is no PRC at {name} = {cycle.model.parameters[name]:g}, because the slope of the rates in "
                f"{name} is {'infinite' if cycle.input_prc.any() else 'zero'} there. Stimulate something else; or, if "
                f"{name} does act at other values, give it one inside the range that the drive will cover."
            )
        super().__init__(cycle.input_curve, "ordinary", reduction)


def checked_for_kicks(cycle: LimitCycle) -> LimitCycle:
    """The cycle, unless a kick to its observed variable would change a conserved total."""
    model, kept = cycle.model, cycle.loop.unconserved
    if not kept[dynamics_of(model).stimulated]:
        others = [name for name, free in zip(model.variables, kept, strict=True) if free]
        advice = f"Stimulate {' or '.join(others[:4])} instead. Or use" if others else "Use"
        raise ModelError(
            f"There is no ordinary PRC, because {model.observed} is part of a conserved total. A kick to it "
            f"changes that total, and so the period, for good. {advice} the total to eliminate one of its other "
            "variables."
        )
    return cycle


class EffectivePRC(CyclePRC):
    """The curve of Eq. (4). It is refused if it is zero."""

    def __init__(self, reduction: Reduction) -> None:
        model, limit_cycle = cycle_of(reduction).model, cycle_of(reduction)
        if not _moves_phase(limit_cycle, dynamics_of(model).stimulated):
            others = [other for index, other in enumerate(model.variables) if _moves_phase(limit_cycle, index)]
            advice = f"Stimulate {' or '.join(others)} instead." if others else "No other variable would work."
            raise ModelError(
                f"Nothing locks: the equations are linear in the stimulated variable {model.stimulated}, or the terms "
                f"that are not leave the phase alone, so the effective PRC is zero. {advice}"
            )
        polynomial = polynomials.through(limit_cycle.response.effective, limit_cycle.knots)
        super().__init__(polynomial, "effective", reduction)


def kick_response(limit_cycle: LimitCycle) -> PPoly:
    """The stimulated variable's part of the PRC, against phase."""
    return polynomials.through(
        limit_cycle.response.prc[..., dynamics_of(limit_cycle.model).stimulated], limit_cycle.knots
    )


def _moves_phase(limit_cycle: LimitCycle, index: int) -> bool:
    """Whether a ripple on the variable with this index moves the phase."""
    dynamics, states, prc, scale = (
        dynamics_of(limit_cycle.model),
        limit_cycle.states,
        limit_cycle.prc,
        limit_cycle.scale,
    )
    if index == dynamics.stimulated:
        terms = prc * dynamics.curvature(states) * scale[index] ** 2
    else:
        step = np.eye(len(scale))[index] * scale * 1e-3
        below, above = (dynamics.jacobian(states + k * step)[..., index] for k in (-1, 1))
        terms = np.nan_to_num(prc * (above - below)) * scale[index] / 2e-3
    return bool(np.abs(terms.sum(axis=1)).max() > max(1e-7 * np.abs(terms).max(), 1e-11))
