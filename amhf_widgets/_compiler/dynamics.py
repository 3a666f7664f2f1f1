"""A model as the engine uses it: the compiled vector field f and its derivatives, at given parameter values."""

from collections.abc import Mapping

import numpy as np

from .._support.blas import one_thread
from .._support.checks import Array
from .._support.progress import pausing
from .compiled import CompiledModel


class Dynamics:
    """The methods take states of shape (..., variables), and do not check them.

    Attributes
    ----------
    code
        The machine code, which all parameter values share.
    parameters, vector
        The values by name, with the time scale last; and the same as an array.
    stimulated
        The index of the variable that the force acts on, which the paper calls x₁.
    """

    def __init__(self, code: CompiledModel, parameters: Mapping[str, float]) -> None:
        self.code, self.stimulated = code, code.stimulated
        self.parameters, self.vector = dict(parameters), np.array([*parameters.values()])

    def field(self, states: Array) -> Array:
        """The rates f."""
        return self.code.evaluate("field", states, self.vector)

    def jacobian(self, states: Array) -> Array:
        """The matrix ∂fᵢ/∂xⱼ."""
        return self.code.evaluate("jacobian", states, self.vector).reshape(*states.shape, states.shape[-1])

    def curvature(self, states: Array) -> Array:
        """The vector ∂²f/∂x₁² of Eq. (4)."""
        return self.code.evaluate("curvature", states, self.vector)

    def branches(self, states: Array) -> Array:
        """For each step or kink that the equations declare, a number that tells which side of it a state is on."""
        return self.code.evaluate("branches", states, self.vector)

    def eigenvalues(self, states: Array) -> np.ndarray:
        """Those of the Jacobian, a row for each row of `states`. An entry that is not finite counts as 0."""
        batch, found = max(1, 10**7 // self.code.size**3), []
        with one_thread(self.code.size):
            for first in pausing(range(0, len(states), batch)):
                jacobians = self.jacobian(states[first : first + batch])
                found.append(np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0)))
        return np.concatenate(found)

    def fastest_rate(self, states: Array) -> float:
        """The largest modulus of an eigenvalue of the Jacobian at these states."""
        return float(np.abs(self.eigenvalues(states)).max())
