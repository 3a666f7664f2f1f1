"""Phase reduction: from a model to its cycle, PRC and effective PRC."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._integrators import radau
from .._integrators.discontinuities import WIDTH_ADVICE, find_kink, isolate_switches, step_error
from .._integrators.orbit import Orbit, integrate
from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.progress import task, warn
from ..errors import ModelError
from ..locking.neglected import NeglectedTerms
from ..locking.validity import EffectivePRC, Limits
from ..models.model import Model
from ..waveforms.curve import PeriodicCurve
from .adjoint import Response, phase_response
from .floquet import floquet_multipliers
from .no_cycle import describe
from .return_map import Lap
from .search import find_cycle

_PEAK_POWERS = np.vander(np.linspace(0, 1, 129), radau.STAGES + 1, increasing=True).T
_GOOD_NORMALISATION = 1e-6
_DOUBTFUL_NORMALISATION = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Plotted):
    """A limit cycle and its phase response. Phase 0 is the highest peak of the stimulated variable.

    Attributes
    ----------
    model
        The model that was reduced.
    period
        T, the minimal period.
    closure_error
        How far the computed orbit is from closing, as a share of the cycle's size.
    normalisation_error
        The largest |z·f − 1| along the cycle, relative to the size of its terms.
    warnings
        Reasons to doubt the result. Usually there are none.
    """

    model: Model
    period: float
    closure_error: float
    normalisation_error: float
    warnings: tuple[str, ...]
    _lap: Lap
    _response: Response
    _knots: Array
    _kink: str | None

    @property
    def frequency(self) -> float:
        """Ω = 2π/T."""
        return TAU / self.period

    @functools.cached_property
    def floquet_multipliers(self) -> np.ndarray:
        """One for each variable, largest modulus first. The first is 1: a shift along the cycle."""
        return check.frozen(floquet_multipliers(self.model, self._response.orbit, self._lap.scale))

    def cycle(self, phase: ArrayLike) -> Any:
        """The state ξ at each phase, of shape (..., variables)."""
        return polynomials.evaluate(self._cycle, phase)

    def prc(self, phase: ArrayLike) -> Any:
        """The PRC z, of shape (..., variables): the advance in time per unit kick, so that z·f = 1."""
        return polynomials.evaluate(self._prc, phase)

    @functools.cached_property
    def effective_prc(self) -> PeriodicCurve:
        """z_eff = z·∂²f/∂x², with x the stimulated variable. It refuses if that is zero or undefined."""
        name = self.model.stimulated
        if self._kink is not None:
            raise ModelError(
                f"The cycle crosses a kink in {name} at {self._kink}, so the second derivative that the "
                "effective PRC needs does not exist. Smooth the kink: write sqrt(u^2 + w^2) for abs(u). " + WIDTH_ADVICE
            )
        if not self._acts_through(self.model._index):
            others = [other for index, other in enumerate(self.model.variables) if self._acts_through(index)]
            advice = f"Stimulate {' or '.join(others)} instead." if others else "No other variable would work."
            raise ModelError(
                f"Nothing locks: the equations are linear in the stimulated variable {name}, or the terms that "
                f"are not leave the phase alone, so the effective PRC is zero. {advice}"
            )
        return EffectivePRC(polynomials.through(self._response.effective, self._knots), self._limits, self.warnings)

    def __repr__(self) -> str:
        return f"<Reduction of {self.model.name or 'a model'}: period {self.period:.10g}>"

    @functools.cached_property
    def _cycle(self) -> PPoly:
        return polynomials.through(self._response.states, self._knots)

    @functools.cached_property
    def _prc(self) -> PPoly:
        return polynomials.through(self._response.prc, self._knots)

    @functools.cached_property
    def _limits(self) -> Limits:
        states, prc = self._response.states[:, 2], self._response.prc[:, 2]
        weights = np.diff(self._knots) / TAU
        neglected = NeglectedTerms(self.model, self._response, self._knots, self._lap.scale)
        return Limits(self.model, self.period, states, prc, weights, self._lap.scale, self._lap.attraction, neglected)

    def _acts_through(self, index: int) -> bool:
        """Whether a ripple on this variable moves the phase."""
        states, prc, scale = self._response.states[:, 2], self._response.prc[:, 2], self._lap.scale
        if index == self.model._index:
            terms = prc * self.model._evaluate("curvature", states) * scale[index] ** 2
        else:
            step = np.eye(len(scale))[index] * scale * 1e-3
            below, above = (self.model._evaluate("jacobian", states + k * step)[..., index] for k in (-1, 1))
            terms = np.nan_to_num(prc * (above - below)) * scale[index] / 2e-3
        return bool(np.abs(terms.sum(axis=1)).max() > max(1e-7 * np.abs(terms).max(), 1e-11))


def reduce(model: Model) -> Reduction:
    """Find the limit cycle that `model` settles on from its initial state, and its phase response.

    Raises
    ------
    NoLimitCycleError
        If it comes to rest, blows up, is chaotic or has only neutral orbits.
    ModelError
        If the cycle crosses a step in the equations.
    """
    check.instance("model", model, Model, "Call a gallery function, such as amhf.models.van_der_pol().")
    reduction = _reduce(model)
    warn(reduction.warnings)
    return reduction


@functools.lru_cache(maxsize=32)
def _reduce(model: Model) -> Reduction:
    with task("Reducing"):
        return reduce_lap(model, find_cycle(model))


def reduce_lap(model: Model, lap: Lap) -> Reduction:
    """The reduction of a cycle that is already closed."""
    with np.errstate(all="ignore"):
        kink = find_kink(model, lap.orbit, lap.scale)
        response = phase_response(model, isolate_switches(model, lap.orbit), lap)
        if response.step is not None:
            raise step_error(model, response.step)
        if kink is None and response.kink is not None:
            kink = describe(model, response.kink)
        if response.normalisation_error > _GOOD_NORMALISATION:
            # Stiff modes magnify the orbit's error in the Jacobian, so the orbit is computed more finely.
            bounds, capacity = lap.orbit.bounds.copy(), 20 * len(lap.orbit.widths) + 1000
            finer = integrate(model, lap.start, bounds, 1e-11, duration=lap.period, capacity=capacity)
            if finer.status == radau.FINISHED:
                response = phase_response(model, isolate_switches(model, finer), lap)
        orbit = response.orbit
        knots = (orbit.times - _peak_time(model, orbit)) * (TAU / orbit.duration)
    if not response.normalisation_error < 100 * _DOUBTFUL_NORMALISATION:
        raise ModelError(
            f"The PRC cannot be computed: z·f departs from 1 by {response.normalisation_error:.1e}. The equations jump "
            "on the cycle, or the model is extremely stiff or at a bifurcation. Smooth them, or change a parameter."
        )
    doubts: tuple[str, ...] = ()
    if response.normalisation_error > _DOUBTFUL_NORMALISATION:
        doubts = (
            f"The PRC may be inaccurate: z·f departs from 1 by {response.normalisation_error:.1e}. "
            "The model is extremely stiff or close to a bifurcation; try milder parameters.",
        )
    closure = float(np.abs(lap.miss).max())
    return Reduction(model, lap.period, closure, response.normalisation_error, doubts, lap, response, knots, kink)


def _peak_time(model: Model, orbit: Orbit) -> float:
    """When the stimulated variable is highest."""
    index = model._index
    rising = model._evaluate("field", orbit.steps[:, 0])[:, index] > 0
    turning = np.flatnonzero(rising & ~np.append(rising[1:], rising[0]))
    if not len(turning):
        return 0.0
    heights = orbit.steps[turning, :, index] @ _PEAK_POWERS
    peak, sample = divmod(int(heights.argmax()), heights.shape[1])
    step, fraction = turning[peak], _PEAK_POWERS[1, sample]
    for _ in range(2):
        state = fraction ** np.arange(radau.STAGES + 1) @ orbit.steps[step]
        rates = model._evaluate("field", state)
        change = rates[index] / (model._evaluate("jacobian", state)[index] @ rates) / orbit.widths[step]
        fraction -= change if abs(change) < _PEAK_POWERS[1, 1] else 0
    return float(orbit.times[step] + fraction * orbit.widths[step])
