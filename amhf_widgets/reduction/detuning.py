"""The map between a parameter and the natural frequency, both ways."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import task
from ..errors import AmhfError
from ..models.model import TIME_SCALE, Model, checked_parameter, dynamics_of
from .adjoint import NODES
from .limit_cycle import cycle_of
from .phase_reduction import Reduction, reduce, reduce_loop
from .return_map import PoincareReturn
from .search import nearby_cycle

_WEIGHTS = np.linalg.solve(np.vander(NODES, increasing=True).T, 1 / np.arange(1, len(NODES) + 1))
_ACCURACY = 1e-9
_MOST_FAILURES = 12
_MOST_NODES = 500


class Detuning:
    """The family of cycles that continues a model's own as one parameter varies."""

    def __init__(self, model: Model, vary: str | None, reduction: Reduction | None = None) -> None:
        check.instance("model", model, Model)
        self.name = model.detuning if vary is None else checked_parameter(model, "vary", vary)
        reduction = reduction or reduce(model)
        self.model, self.centre = cycle_of(reduction).model, dynamics_of(model).parameters[self.name]
        self.turns: set[float] = set()
        """The values found so far at which the frequency has a peak or a trough."""
        self._chosen = vary is not None
        self._ends: dict[bool, float] = {}
        self._reductions: dict[float, Reduction] = {self.centre: reduction}
        self._slopes: dict[float, tuple[float, float]] = {}
        self._loops = {self.centre: cycle_of(reduction).loop}

    def reduction(self, value: float) -> Reduction:
        """The cycle at this value. A time scale changes only its speed, so for that it is the model's own."""
        value = self.centre if self.name == TIME_SCALE else value
        if value not in self._reductions:
            self._reductions[value] = reduce_loop(self.model.with_parameters(**{self.name: value}), self._loop(value))
        return self._reductions[value]

    def by_time_scale(self, value: float) -> "Detuning":
        """The family that speeds up or slows down the oscillator at this value, and leaves its shape alone."""
        reduction = self.reduction(value)
        return Detuning(reduction.model, TIME_SCALE, reduction)

    def frequency(self, value: float) -> float:
        """The natural frequency at this value."""
        if self.name == TIME_SCALE:
            return value * self.reduction(value).frequency
        return TAU / self._loop(value).period

    def _loop(self, value: float) -> PoincareReturn:
        if value not in self._loops:
            nearest = self._loops[min(self._loops, key=lambda known: abs(known - value))]
            self._loops[value] = nearby_cycle(self.model.with_parameters(**{self.name: value}), nearest)
        return self._loops[value]

    def slope(self, value: float) -> float:
        """The slope of the natural frequency in the parameter a, which is dΩ/da = Ω⟨z·∂f/∂a⟩."""
        return self._sensitivity(value)[0]

    def _sensitivity(self, value: float) -> tuple[float, float]:
        """The slope, and what it would be if none of its terms cancelled."""
        if value not in self._slopes:
            self._slopes[value] = self._integrated_slope(value)
        return self._slopes[value]

    def _integrated_slope(self, value: float) -> tuple[float, float]:
        reduction = self.reduction(value)
        if self.name == TIME_SCALE:
            return reduction.frequency, reduction.frequency
        response, model, step = cycle_of(reduction).response, cycle_of(reduction).model, 1e-6 * (abs(value) or 1e-9)
        for _ in range(12):  # a parameter near zero shows no scale of its own, so its effect must set the step
            below, above = (
                dynamics_of(model.with_parameters(**{self.name: value + k * step})).field(response.states)
                for k in (-1, 1)
            )
            if np.abs(terms := response.prc * (above - below)).max() > 1e-9:
                break
            step *= 1e3
        weights = reduction.frequency * np.diff(cycle_of(reduction).knots) / (2 * step * TAU)
        slope, uncancelled = (float(weights @ part.sum(axis=2) @ _WEIGHTS) for part in (terms, np.abs(terms)))
        # The parameter may move a step in the equations, which no sum over the rates can see.
        for _ in range(12 if uncancelled and cycle_of(reduction).has_steps else 0):
            step *= 10
            slope = (self.frequency(value + step) - self.frequency(value - step)) / (2 * step)
            if abs(slope) * step > 1e-6 * reduction.frequency or step > 1e-3 * abs(value) > 0:
                break
        return slope, max(uncancelled, abs(slope))

    @property
    def remedy(self) -> str:
        """The way out wherever this parameter cannot give a frequency."""
        call = f"vary={TIME_SCALE!r}" if self._chosen else f"model.replace(detuning={TIME_SCALE!r})"
        return f"detune by {TIME_SCALE!r}, which reaches any frequency: {call}"

    def value(self, frequency: float) -> float:
        """The value on the model's own branch that gives this natural frequency."""
        value = self.nearest(frequency)
        if not self.gives(value, frequency):
            raise AmhfError(
                f"No value of {self.name} near {self.centre:.6g} gives the natural frequency {frequency:.6g}. "
                f"{self.limit(value)} Ask for frequencies nearer {self.frequency(self.centre):.6g}, or {self.remedy}."
            )
        return value

    def gives(self, value: float, frequency: float) -> bool:
        """Whether the natural frequency at this value is the given one."""
        return abs(frequency - self.frequency(value)) < 10 * _ACCURACY * frequency

    def limit(self, value: float) -> str:
        """A sentence on why the branch ends at this value."""
        frequency = self.frequency(value)
        way = "higher" if frequency > self.frequency(self.centre) else "lower"
        cause = "it turns back" if value in self.turns else "the cycle ends, or can no longer be followed"
        return (
            f"The natural frequency cannot go {way} than {frequency:.6g} through {self.name}: "
            f"at {self.name} = {value:.6g} {cause}."
        )

    def nearest(self, frequency: float) -> float:
        """The value that comes nearest to this frequency on the model's own branch.

        The branch is the stretch of values over which the frequency keeps rising, or keeps falling.
        """
        if self.name == TIME_SCALE:
            return frequency / self.frequency(1.0)
        value, (slope, uncancelled) = self.centre, self._sensitivity(self.centre)
        if not abs(slope) > 1e-6 * uncancelled:
            raise AmhfError(
                f"vary: the natural frequency hardly depends on {self.name} here. "
                f"Vary another parameter, or {self.remedy}."
            )
        rising = frequency > self.frequency(value)
        if rising in self._ends and (frequency >= self.frequency(self._ends[rising])) == rising:
            return self._ends[rising]
        # Where the slope is small a Newton step is huge, and could land on another branch or another cycle.
        longest, failures = 0.1 * self.frequency(value) / uncancelled, 0
        for _ in range(100):
            miss = frequency - self.frequency(value)
            if abs(miss) < 0.1 * _ACCURACY * frequency or failures == _MOST_FAILURES:
                break
            step = float(np.clip(miss / slope, -longest, longest))
            try:
                onward = self.slope(value + step)
                if onward * slope <= 0:
                    turn = brentq(self.slope, value, value + step, xtol=1e-7 * abs(step))
                    if (frequency - self.frequency(turn)) * miss < 0:
                        return brentq(lambda at: self.frequency(at) - frequency, value, turn, xtol=1e-10 * abs(step))
                    self.turns.add(turn)
                    value = turn
                    break
                better = abs(frequency - self.frequency(value + step)) < abs(miss)
            except AmhfError:  # the cycle ends before this value
                better = False
            if better:
                value, slope, longest = value + step, onward, longest * (1 if failures else 2)
            else:
                longest, failures = abs(step) / 3, failures + 1
        if not self.gives(value, frequency):
            self._ends[rising] = value
        return value

    def values(self, frequencies: Array) -> Array:
        """`value` for many frequencies, from an interpolant that is refined until it has been confirmed."""
        low, high = float(frequencies.min()), float(frequencies.max())
        if high - low < _ACCURACY * high:
            return np.full_like(frequencies, self.value(high))
        if self.name == TIME_SCALE:
            return frequencies / self.frequency(1.0)
        ends = [self.value(low), self.value(high)]
        nodes, pending = set(ends), [(ends[0], ends[1])]
        while pending:
            first, last = pending.pop()
            guess = self._interpolant({first, last})
            nodes.add(middle := (first + last) / 2)
            if len(nodes) > _MOST_NODES:
                raise self._uneven("jumps, or changes too abruptly to follow, with")
            # Halving a cubic's interval cuts its error sixteenfold.
            if abs(guess(middle) - self.frequency(middle)) > 16 * _ACCURACY * high:
                pending += [(first, middle), (middle, last)]
        # The inverse has no slope at a turning point, so it is the frequency that is interpolated, and then bisected.
        curve, (below, above) = self._interpolant(nodes), ends
        found, step = np.full_like(frequencies, (below + above) / 2), (above - below) / 2
        for _ in range(45):
            found += (step := step / 2) * np.sign(frequencies - curve(found))
        return found

    def _interpolant(self, nodes: set[float]) -> CubicHermiteSpline:
        ordered = sorted(nodes)
        frequencies = np.array([self.frequency(value) for value in ordered])
        rises = np.diff(frequencies) / frequencies[1:]
        if rises.min() < -_ACCURACY and rises.max() > _ACCURACY:
            raise self._uneven("is not monotonic in")
        return CubicHermiteSpline(ordered, frequencies, [self.slope(value) for value in ordered])

    def _uneven(self, fault: str) -> AmhfError:
        return AmhfError(
            f"The natural frequency {fault} {self.name} over these frequencies. Narrow them, or {self.remedy}."
        )


def parameter_for_frequency(model: Model, natural_frequency: ArrayLike, vary: str | None = None) -> Array:
    """Find the value of a parameter that gives the model each natural frequency.

    Parameters
    ----------
    model
        The oscillator.
    natural_frequency
        One angular frequency, or an array of them.
    vary
        The parameter to change. By default it is `model.detuning`.

    Returns
    -------
    numpy.ndarray
        The values, shaped like `natural_frequency`. They lie on the branch through the model's own value.

    Raises
    ------
    AmhfError
        If the cycle ends, or the frequency turns back, before a wanted frequency is reached.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.parameter_for_frequency(amhf.models.fitzhugh_nagumo(), [0.158, 0.16]).round(3).tolist()
    [0.486, 0.51]
    """
    wanted = check.array("natural_frequency", natural_frequency)
    if not wanted.size or wanted.min() <= 0:
        raise AmhfError("natural_frequency must hold one or more numbers above zero.")
    with task("Detuning"):
        return Detuning(model, vary).values(wanted)[()]
