"""A mutually locked population as one oscillator, with a collective PRC.

A stimulus that all its members feel has the effective PRC Σⱼ zⱼ·∂²fⱼ/∂vⱼ², where zⱼ are the parts of the adjoint
solution. See Kawamura, Nakao, Arai, Kori and Kuramoto, Phys. Rev. Lett. 101, 024101 (2008), for the ordinary one.
"""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly

from .._integrators.choice import Method
from .._integrators.problem import Population
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import task
from ..errors import AmhfError, ModelError
from ..models.model import TIME_SCALE, Model, dynamics_of
from ..models.variation import Members
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Pulse
from ..waveforms.forcing import Forcing
from .common_rhythm import Rhythm, find_rhythm, locked_period
from .limit_cycle import cycle_of
from .noise_shift import phase_curvature
from .phase_reduction import DOUBTFUL_NORMALISATION, CyclePRC, Reduction, checked_for_kicks, noise_shift_of, reduce

_MOST_UNDER_NOISE = 120
"""The most variables, over all oscillators, for which the shift that noise causes is worked out."""
_SCATTER = 0.01
"""The radians by which the oscillators start apart, so that an unstable synchrony cannot pass for a rhythm."""


@dataclass(frozen=True, eq=False, repr=False)
class CollectiveReduction(Reduction):
    """The `Reduction` of a population. Phase 0 is the highest peak of its mean field.

    `cycle` and `prc` have a row for each oscillator, and `single` is the reduction of a typical one.
    """

    single: Reduction
    members: Members
    rhythm: Rhythm

    @property
    def floquet_multipliers(self) -> np.ndarray:
        """A population has none on offer, since their cost would grow as the cube of its size."""
        raise ModelError("The Floquet multipliers of a population are not computed. Reduce one oscillator for its own.")

    def cycle(self, phase: ArrayLike) -> Any:
        """Return the states at each `phase`, in an array of shape (..., oscillators, variables)."""
        return polynomials.evaluate(self._state_curve, phase)

    def prc(self, phase: ArrayLike) -> Any:
        """Return the time that the whole rhythm gains per unit kick to one oscillator, shaped like `cycle`."""
        return polynomials.evaluate(self._prc_curve, phase)

    @functools.cached_property
    def effective_prc(self) -> PeriodicCurve:
        """The effective PRC of the rhythm, for a stimulus that all the oscillators feel alike."""
        member = self.single.effective_prc  # it refuses a kink, and a variable on which a carrier has no effect
        rhythm, population = self.rhythm, _population(self, 0.0)
        curvature = population.dynamics.code.evaluate_each("curvature", rhythm.states, population.values)
        return CollectivePRC(self._through(np.einsum("tjv,tjv->t", rhythm.prc, curvature)), self, member)

    @functools.cached_property
    def _waveform(self) -> PPoly:
        """The mean field against phase."""
        return self._through(self.rhythm.states[..., dynamics_of(self.model).stimulated].mean(axis=1))

    @functools.cached_property
    def ordinary_prc(self) -> PeriodicCurve:
        """The PRC for a drive that every oscillator feels alike."""
        member, rhythm, population = self.single.ordinary_prc, self.rhythm, _population(self, 0.0)
        if population.dynamics.input is None:
            total = rhythm.prc[..., population.dynamics.stimulated].sum(axis=1)
        else:
            slopes = population.dynamics.code.evaluate_each("input slope", rhythm.states, population.values)
            total = np.einsum("tjv,tjv->t", rhythm.prc, slopes)
        return CollectivePRC(self._through(total), self, member)

    def phase_of(self, states: ArrayLike) -> Any:
        """A population has none on offer."""
        raise ModelError("The phase of a whole population is not computed. Run.phases gives each oscillator's own.")

    def pulse_response(self, pulse: Pulse) -> PeriodicCurve:
        """A population has none on offer."""
        raise ModelError("The pulse response of a population is not computed. Reduce one oscillator for its own.")

    @functools.cached_property
    def _noise_shift(self) -> float:
        """As for one oscillator. It hardly depends on their number, so many are thinned out evenly."""
        varied, most = _varied(self.members), max(2, _MOST_UNDER_NOISE // len(self.model.variables))
        if len(self.members) > most:
            chosen = np.lexsort([*varied.values()])[np.linspace(0, len(self.members) - 1, most).round().astype(int)]
            fewer = {name: values[chosen] for name, values in varied.items()}
            return noise_shift_of(reduce_population(Members.of(self.model, fewer, most, self.members.coupling)))
        curvature = phase_curvature(
            _population(self, 0.0), self._limit_cycle, self.period, self._state_curve, self._prc_curve
        )
        return self.frequency * curvature / 2

    @property
    def _noise_response(self) -> float:
        checked_for_kicks(self._limit_cycle)
        return float(np.mean(np.sum(self.rhythm.prc[..., dynamics_of(self.model).stimulated] ** 2, axis=1)))

    @functools.cached_property
    def _state_curve(self) -> PPoly:
        return self._through(self.rhythm.states)

    @functools.cached_property
    def _prc_curve(self) -> PPoly:
        return self._through(self.rhythm.prc)

    @functools.cached_property
    def _peak(self) -> float:
        field = _spline(self.rhythm.states[..., dynamics_of(self.model).stimulated].mean(axis=1))
        turns = field.derivative().roots(extrapolate=False)
        return float(max(turns[np.isfinite(turns)], key=field, default=0.0))

    def _through(self, values: Array) -> PPoly:
        spline = _spline(values)
        return polynomials.periodic(spline.c, spline.x - self._peak)

    def __repr__(self) -> str:
        return f"<Reduction of {self.members}: period {self.period:.10g}>"


class CollectivePRC(CyclePRC):
    """A population's PRC. For the theory's warnings it keeps that of a typical `member`, and the `attraction`."""

    reduction: CollectiveReduction

    def __init__(self, polynomial: PPoly, whole: CollectiveReduction, member: PeriodicCurve) -> None:
        super().__init__(polynomial, member.kind, whole)
        self.members, self.member = whole.members, member
        self.attraction = whole.rhythm.attraction


def held_frequency(z: CollectivePRC, forcing: Forcing, lead: float, guess: float) -> float | None:
    """By simulation, the natural frequency near `guess` at which a force holds the rhythm at this lead, or None.

    The rhythm is detuned by a change of time scale.
    """
    whole, has_carrier = z.reduction, z.kind == "effective"
    # Newton's method does best from where the states move slowly.
    phases = np.linspace(0, TAU, 60, endpoint=False)
    moves = np.abs(whole.cycle(phases + 0.1) - whole.cycle(phases - 0.1)) / cycle_of(whole).scale
    start = phases[moves.max(axis=(1, 2)).argmin()]
    delay = (lead - start) % TAU / (TAU * forcing.turns) * forcing.pieces.cycles
    later = forcing.delayed(round(delay) if has_carrier else delay)
    later = replace(later, frequency=later.frequency * whole.frequency / guess)
    if dynamics_of(whole.model).input is not None:  # a parameter's effect speeds up with the oscillator
        later = replace(later, strength=later.strength * guess / whole.frequency)
    method: Method = "averaged" if has_carrier else "direct"
    with np.errstate(all="ignore"):
        period = locked_period(_population(whole, start), cycle_of(whole), later, method)
    return period and whole.frequency * period / forcing.period


@functools.lru_cache(maxsize=2)
def reduce_population(members: Members) -> CollectiveReduction:
    """The reduction of the rhythm that these oscillators settle on when they start together."""
    varied = _varied(members)
    with task("Reducing") as report, np.errstate(all="ignore"):
        single = _typical(members.model, varied)
        start = single.cycle(np.random.default_rng(0).normal(0, _SCATTER, len(members)))
        cycle = cycle_of(single)
        if cycle.has_steps or cycle.loop.totals is not None:
            cause = "the equations have a step on the cycle" if cycle.has_steps else "a buffer hides a conserved total"
            remedy = "Smooth the step" if cycle.has_steps else "Eliminate one variable by that total"
            raise ModelError(f"The collective PRC cannot be computed, because {cause}. {remedy}.")
        speed = float(np.median(varied.get(TIME_SCALE, 1.0)))
        if not speed > 0:
            raise AmhfError(f"parameters[{TIME_SCALE!r}] must be above zero.")
        population = Population(dynamics_of(cycle.model), start, varied, members.coupling)
        rhythm = find_rhythm(population, cycle, cycle.period / speed, report)
    error, warnings = rhythm.normalisation_error, list(single.warnings)
    if not error < 100 * DOUBTFUL_NORMALISATION:
        raise ModelError(
            f"The collective PRC cannot be computed: z·f departs from 1 by {error:.1e}. The equations jump on the "
            "cycle, or the population is about to lose its rhythm. Smooth them, or make the coupling stronger."
        )
    if error > DOUBTFUL_NORMALISATION:
        warnings.append(f"The collective PRC may be inaccurate: z·f departs from 1 by {error:.1e}.")
    found = members.model, rhythm.period, rhythm.closure_error, error, tuple(warnings), cycle
    return CollectiveReduction(*found, None, single, members, rhythm)


def _population(whole: CollectiveReduction, phase: float) -> Population:
    """The oscillators, at this phase of their rhythm."""
    return Population(
        dynamics_of(cycle_of(whole).model), whole.cycle(phase), _varied(whole.members), whole.members.coupling
    )


def _varied(members: Members) -> dict[str, Array]:
    return {name: np.array(values) for name, values in members.parameters}


def _typical(model: Model, varied: Mapping[str, Array]) -> Reduction:
    """The oscillator with the mean parameters; or, if that one does not oscillate, the model's own."""
    means = {name: float(values.mean()) for name, values in varied.items() if name != TIME_SCALE}
    try:
        return reduce(model.with_parameters(**means))
    except AmhfError as error:
        with contextlib.suppress(AmhfError):
            return reduce(model)
        raise type(error)(f"An oscillator with the population's mean parameters cannot be reduced. {error}") from None


def _spline(values: Array) -> CubicSpline:
    return CubicSpline(np.linspace(0, TAU, len(values) + 1), np.concatenate([values, values[:1]]), bc_type="periodic")
