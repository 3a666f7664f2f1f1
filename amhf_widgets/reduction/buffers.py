"""Conserved totals that rapid buffers hide, such as the charge of a cardiac cell.

Under the rapid buffer approximation a rate is x′ = g/w(x), where w = 1 + BK/(x + K)² is the buffer's capacity. It is
then not x that enters a conserved sum, but the total ∫w dx of free and bound ions. Each value of that sum has a cycle
of its own, and the one wanted is that of the initial state.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import quad

from .._compiler.compiled import CompiledModel, Dynamics
from .._expressions.evaluation import sampled
from .._expressions.tree import Node, holds
from .._integrators.orbit import Orbit
from .._support.checks import Array


@dataclass(frozen=True, eq=False)
class Totals:
    """All the conserved sums of a model, as rows of coefficients: the `plain` ones, then the `buffered` ones."""

    dynamics: Dynamics
    plain: Array
    buffered: Array

    def gradients(self, states: Array) -> Array:
        """The gradient of each sum at these states: (..., sums, variables)."""
        buffered = self.buffered * _capacities(self.dynamics, states)[..., None, :]
        return np.concatenate([np.broadcast_to(self.plain, (*states.shape[:-1], *self.plain.shape)), buffered], -2)

    def normals(self, states: Array, scale: Array) -> Array:
        """Orthonormal columns that span the gradients, for variables divided by `scale`."""
        return np.linalg.qr((self.gradients(states) * scale).swapaxes(-1, -2))[0]

    def within(self, states: Array, scale: Array) -> Array:
        """The projection onto the scaled deviations that keep the sums."""
        normals = self.normals(states, scale)
        return np.eye(len(scale)) - normals @ normals.swapaxes(-1, -2)

    def correction(self, state: Array, initial: Array, scale: Array) -> Array:
        """The change of `state` that gives it the sums of `initial`. It falls on the most abundant variables."""
        gained = state - initial
        for index, factors in _buffers(self.dynamics.code).items():
            if self.buffered[:, index].any():
                capacity = functools.partial(_capacity, self.dynamics, factors)
                gained[index] = quad(capacity, initial[index], state[index], epsabs=0, epsrel=1e-11)[0]
        excess = np.concatenate([self.plain @ (state - initial), self.buffered @ gained])
        gradients = self.gradients(state) * (sizes := np.abs(state) + scale)
        lengths = np.linalg.norm(gradients, axis=1)
        return -sizes * np.linalg.lstsq(gradients / lengths[:, None], excess / lengths, rcond=None)[0]

    def is_stimulated(self) -> bool:
        """Whether the force acts on a buffered variable in one of the sums. Even a force of zero mean moves that."""
        return self._is_closed(self.dynamics.stimulated)

    def alternatives(self) -> list[int]:
        """The variables that act on the stimulated one, and on which a force of zero mean keeps the sums."""
        return [
            index
            for index in sorted(self.dynamics.upstream)
            if self.dynamics.reads[index] and not self._is_closed(index)
        ]

    def _is_closed(self, index: int) -> bool:
        return index in _buffers(self.dynamics.code) and bool(self.buffered[:, index].any())


def buffered_totals(dynamics: Dynamics, orbit: Orbit, scale: Array) -> Totals | None:
    """The conserved sums near an orbit, if a buffer is part of one."""
    if not (places := list(_buffers(dynamics.code))):
        return None
    # Off the orbit, no relation among the rates holds by accident.
    random = np.random.default_rng(0)
    states = orbit.states[random.integers(len(orbit.states), size=4 * len(scale) + 20)]
    states = states * random.uniform(0.98, 1.02, states.shape)
    rates, capacities = dynamics.field(states), _capacities(dynamics, states)
    usable = np.isfinite(rates * capacities).all(axis=1)
    if usable.sum() < 2 * len(scale) or not (capacities[usable] > 0).all():
        return None
    rates, capacities = rates[usable], capacities[usable]
    sums, sizes = _relations(rates * capacities)
    mixtures, shares, _ = np.linalg.svd(sums[:, places], full_matrices=False)
    if not len(sums := mixtures.T[shares > 1e-9] @ sums):
        return None
    plain, plain_sizes = _relations(rates)
    return Totals(dynamics, plain / plain_sizes, np.where(np.abs(sums) > 1e-11, sums, 0) / sizes)


def _relations(rates: Array) -> tuple[Array, Array]:
    """Orthonormal rows that combine these columns to zero, once each is divided by its size; and the sizes."""
    sizes = np.where(rates.any(axis=0), np.abs(rates).max(axis=0), 1)
    _, singular, rows = np.linalg.svd(rates / sizes, full_matrices=False)
    rows = rows[singular < 1e-13 * singular[0]]
    return np.where(np.abs(rows) > 1e-11, rows, 0), sizes


def _capacities(dynamics: Dynamics, states: Array) -> Array:
    """w for each variable, and 1 for those with no buffer."""
    capacities = np.ones(states.shape)
    for index, factors in _buffers(dynamics.code).items():
        capacities[..., index] = _capacity(dynamics, factors, states[..., index])
    return capacities


def _capacity(dynamics: Dynamics, factors: Node, value: Array | float) -> Array:
    state: list[Any] = [value] * dynamics.code.size  # the factors read only one of these
    return 1 / np.abs(sampled(factors, dynamics.vector.tolist(), np.zeros_like(value), state))


@functools.lru_cache(maxsize=32)
def _buffers(code: CompiledModel) -> dict[int, Node]:
    """1/w by the variable's index: the factors of its rate that hold it alone, if one of those divides."""
    found = {}
    for index, rate in enumerate(code.rates):
        factors = [factor for factor in _factors(rate) if holds(factor, "variable")]
        own = [factor for factor in factors if _variables(factor) == {index}]
        if len(own) < len(factors) and any(factor.op in ("inv", "^") for factor in own):
            found[index] = Node("*", tuple(own))
    return found


def _factors(node: Node) -> Iterator[Node]:
    if node.op in ("*", "neg"):
        for arg in node.args:
            yield from _factors(arg)
    elif node.op == "inv" and node.args[0].op == "*":
        yield from (Node("inv", (factor,)) for factor in _factors(node.args[0]))
    else:
        yield node


def _variables(node: Node) -> set[int]:
    return {int(node.text)} if node.op == "variable" else set[int]().union(*map(_variables, node.args))
