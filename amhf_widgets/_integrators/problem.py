"""What is to be integrated, the sizes by which errors are measured, and what simulation asks of an integrator."""

import abc
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.interpolate import PPoly

from .._compiler.compiled import Dynamics
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from ..errors import AmhfError
from .discontinuities import is_smooth_along
from .orbit import integrate


@dataclass(frozen=True, eq=False)
class Population:
    """Oscillators that share their equations.

    Attributes
    ----------
    states
        Where they start, of shape (oscillators, variables).
    parameters
        The values that differ from those of `dynamics`. Each is one number, or one for each oscillator.
    coupling
        The strength g of the term g(V − v) in Eq. (23), where V is the mean field of Eq. (24).
    noise, seed
        The strength σ of the term σ dW on each stimulated variable, and the seed of the Wiener processes.
    elapsed
        The periods that have passed already, after which the noise goes on.
    """

    dynamics: Dynamics
    states: Array
    parameters: Mapping[str, Array]
    coupling: float = 0.0
    noise: float = 0.0
    seed: int = 0
    elapsed: int = 0

    @functools.cached_property
    def values(self) -> Array:
        """Every parameter of every oscillator, of shape (oscillators, parameters)."""
        columns = (self.dynamics.parameters | dict(self.parameters)).values()
        return np.column_stack([np.broadcast_to(column, len(self.states)) for column in columns])

    def rates(self, states: Array) -> Array:
        """The coupled field with no force, at states of shape (..., oscillators, variables)."""
        index = self.dynamics.stimulated
        rates, own = self.dynamics.code.evaluate_each("field", states, self.values), states[..., index]
        rates[..., index] += self.coupling * (own.mean(axis=-1, keepdims=True) - own)
        return rates

    def member(self, index: int) -> Dynamics:
        """The equations of one oscillator, uncoupled."""
        own = {name: float(values.flat[index % values.size]) for name, values in self.parameters.items()}
        return Dynamics(self.dynamics.code, self.dynamics.parameters | own)

    def fastest_rate(self, states: Array) -> float:
        """The fastest rate at these states, among the oscillators with the extreme values of each parameter."""
        ends = {int(index) for values in self.parameters.values() for index in (values.argmin(), values.argmax())}
        return max(self.member(index).fastest_rate(states) for index in ends or {0})


def breakdown(periods: float, noisy: bool = False) -> AmhfError:
    """The refusal for a solution that could be followed for only this long."""
    return AmhfError(
        f"The simulation broke down {periods:.3g} periods in: the solution blows up, "
        f"is undefined or is too stiff there. Lower the amplitude{', the noise' * noisy} or the "
        "coupling, or check the initial states and parameters."
    )


class Integrator(abc.ABC):
    """Takes a population through the periods of a force. It raises `AmhfError` if the solution breaks down."""

    warnings: list[str]
    """Reasons why it may not keep its tolerance."""

    @property
    @abc.abstractmethod
    def states(self) -> Array:
        """The present states, of shape (oscillators, variables)."""

    @abc.abstractmethod
    def advance(
        self,
        periods: int = 1,
        *,
        on: bool = True,
        samples: Array | None = None,
        kept: Array | None = None,
        report: Callable[[float], None] | None = None,
    ) -> Array:
        """Advance by some periods, with the force `on` or off, and return the mean field as (periods, samples).

        `samples` are positions in the force's `Pieces`, and a period stops at the last of them. By default that is
        its end. `kept` is filled with the states after each period, and `report` is told how many periods have passed.
        """

    @abc.abstractmethod
    def trace(self, stops: Array, *, on: bool = True, start: Array | None = None) -> Array:
        """Go through one period, and return the states at these positions, less the force's displacement.

        The period begins with the states `start`, if they are given. Any noise goes on from where it was.
        """


class Shape(Protocol):
    """What the integrators read of a `waveforms.carrier.Ripple`."""

    force: PPoly
    integral: PPoly

    @property
    def corners(self) -> Array: ...

    @property
    def mean_square(self) -> float: ...

    @property
    def peak(self) -> float: ...

    def __hash__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Pieces:
    """A period of angular `frequency` Ω, cut into equal cycles.

    In cycle k the force is amplitude·levels[k]·φ, and `strength` is the amplitude divided by the cycle's angular
    frequency. The paper's stimulus has a cycle for each one of its carrier, which by itself displaces the stimulated
    variable by strength·levels[k]·Φ. A drive has a single cycle, and is integrated as the input that it is. `ripple`
    holds φ and Φ. A position within the period is counted in cycles.

    With several sites, `levels` are those of the oscillator that feels each cycle most. Oscillator j then feels cycle k
    times the gain weights[j]·shares[k], where each of those rows has an entry for each site. Drives may also
    differ in shape, and then φ and Φ have an entry for each site too.
    """

    frequency: float
    strength: float
    levels: Array
    ripple: Shape
    is_drive: bool = False
    weights: Array | None = None
    shares: Array | None = None

    @property
    def period(self) -> float:
        """The time 2π/Ω."""
        return TAU / self.frequency

    @property
    def cycles(self) -> int:
        """The number of cycles in a period."""
        return len(self.levels)

    @functools.cached_property
    def heights(self) -> Array:
        """The height Aψ of the ripple in each cycle."""
        return self.strength * self.levels

    @functools.cached_property
    def forced_cycles(self) -> int:
        """The number of cycles in which the envelope is not zero."""
        return int(np.count_nonzero(self.levels))

    @property
    def felt_cycles(self) -> float:
        """The most of those that one oscillator feels. With several sites, each counts by its gain."""
        if self.weights is None or self.shares is None:
            return self.forced_cycles
        return min(self.forced_cycles, float((np.abs(self.weights) @ np.abs(self.shares).sum(axis=0)).max()))

    def evenly(self, count: int) -> Array:
        """Evenly spaced positions, the last of them at the end of the period."""
        return np.arange(1, count + 1) * self.cycles / count

    def shares_at(self, positions: Array) -> Array:
        """The `shares` of the cycles that lead up to these positions. With one site there are none."""
        return np.empty((0, 0)) if self.shares is None else self.shares[np.ceil(positions).astype(int) - 1]

    def displacement(self, positions: Array, each: bool = False) -> Array:
        """How far a carrier by itself has displaced the mean field, or `each` oscillator. Between cycles it is zero."""
        if self.is_drive:
            return np.zeros((len(positions), 1) if each else len(positions))
        shapes = polynomials.evaluate(self.ripple.integral, TAU * (positions % 1))[:, None]
        moved = self.heights[np.ceil(positions).astype(int) - 1, None] * shapes
        if self.weights is None:
            return moved if each else moved[:, 0]
        return (moved * self.shares_at(positions)) @ (self.weights.T if each else self.weights.mean(axis=0))


@dataclass(frozen=True, eq=False)
class Scales:
    """For each variable its range and its tolerable error; and what is known of the path."""

    ranges: Array
    sensitive: Array
    """The error that, once it has turned into a shift of phase, can grow to the size of the cycle."""
    typical: Array
    """A few states that the oscillators will pass near."""
    smooth: bool
    """False if f has a kink, a step or a very steep switch, where estimates of the error are far too low."""
    decay_rate: float
    """The mean over time of the fastest decay, roughly. It limits the steps of an explicit method."""
    short_step: float
    mean_step: float
    longest_step: float
    """Radau's steps on the free path, of which a tenth are `short`. Even the longest would see a growing spiral."""

    @staticmethod
    def along(dynamics: Dynamics, path: Array, widths: Array, ranges: Array, sensitive: Array) -> "Scales":
        """From a state in each step of the free path, and the lengths of those steps."""
        jacobians = np.nan_to_num(dynamics.jacobian(path))
        # Eigenvalues would take seconds for a large model.
        decays = -np.diagonal(jacobians, axis1=1, axis2=2).min(axis=1, initial=0)
        smooth, steps = is_smooth_along(dynamics, path, jacobians, ranges), np.sort(widths[widths > 0])
        if not len(steps):
            return Scales(ranges, sensitive, path, smooth, 0.0, 1.0, 1.0, 1.0)
        decay = float(decays @ widths / widths.sum())
        return Scales(ranges, sensitive, path, smooth, decay, steps[len(steps) // 10], steps.mean(), steps[-1])

    @staticmethod
    def without_cycle(dynamics: Dynamics, pieces: Pieces, states: Array) -> "Scales":
        """For a model with no limit cycle: sizes from the initial states, and from one free period after a ripple."""
        kick = pieces.strength * pieces.ripple.peak if pieces.is_drive else pieces.strength
        start = states[0] + kick * (dynamics.input is None) * np.eye(states.shape[1])[dynamics.stimulated]
        bounds = np.array([start, start])
        orbit = integrate(dynamics, start, bounds, 1e-4, duration=pieces.period, capacity=200)
        sizes = np.maximum(np.abs(states).max(axis=0), np.fmin(orbit.spans, 1e3 * np.abs(start).max()))
        sizes = np.where(sizes > 0, sizes, 1.0)
        scales = Scales.along(dynamics, orbit.states, np.append(orbit.widths, 0), sizes, sizes / 30)
        return replace(scales, typical=np.concatenate([states[:100], orbit.states[:100]]))
