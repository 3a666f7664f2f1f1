"""What simulation asks of an integrator. A new scheme is a subclass of `Integrator`, which `choice` then picks."""

import abc
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._compiler.dynamics import Dynamics
from .._support.checks import Array
from ..errors import AmhfError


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
    """

    dynamics: Dynamics
    states: Array
    parameters: Mapping[str, Array]
    coupling: float = 0.0
    noise: float = 0.0
    seed: int = 0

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
