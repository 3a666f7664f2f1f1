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

    def fastest_rate(self, states: Array) -> float:
        """The largest modulus of an eigenvalue of the Jacobian at these states."""
        batches = pausing(np.array_split(states, min(len(states), 1 + len(states) * self.code.size**3 // 10**7)))
        jacobians = (np.nan_to_num(self.jacobian(batch), posinf=0, neginf=0) for batch in batches)
        with one_thread(self.code.size):
            return max(float(np.abs(np.linalg.eigvals(batch)).max()) for batch in jacobians)
