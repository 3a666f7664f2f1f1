"""Steps and kinks that a cycle crosses. The adjoint method would pass over them in silence."""

import numpy as np

from .._support.checks import Array
from ..errors import ModelError
from ..models.model import Model
from ..reduction.no_cycle import describe
from .orbit import Orbit

_SAMPLES = np.linspace(0, 1, 9)
_JUMP = 1e-5
WIDTH_ADVICE = (
    "The peaks of the effective PRC depend on the width w, so use the real one if it is known. If not, take a "
    "hundredth of the range that u covers."
)


def find_kink(model: Model, orbit: Orbit, scale: Array) -> str | None:
    """Refuse a step in f. Return where ∂f/∂(stimulated variable) jumps on the cycle, if it does."""
    if not model._evaluate("switches", orbit.end).size:
        return None
    sides = _either_side(model, orbit)
    if not sides.size:
        return None
    if (state := _jump(model._evaluate("field", sides), model._evaluate("field", orbit.states), scale)) >= 0:
        raise step_error(model, sides[0, state])
    near, typical = (model._evaluate("jacobian", states)[..., model._index] for states in (sides, orbit.states))
    state = _jump(near, typical, scale)
    return describe(model, sides[0, state]) if state >= 0 else None


def step_error(model: Model, state: Array) -> ModelError:
    """The refusal of a cycle on which f jumps."""
    return ModelError(
        f"The cycle crosses a step in the equations at {describe(model, state)}, where the PRC jumps and the "
        f"effective PRC does not exist. Smooth the step: write (1 + tanh(u/w))/2 for heav(u). {WIDTH_ADVICE}"
    )


def isolate_switches(model: Model, orbit: Orbit) -> Orbit:
    """The same path, with each switch inside a step so short that the Jacobian's jump does no harm."""
    for _ in range(6 if model._evaluate("switches", orbit.end).size else 0):
        switching = np.diff(model._evaluate("switches", orbit.inside(_SAMPLES)), axis=1).any(axis=(1, 2))
        orbit = orbit.split(np.where(switching, 8, 1))
    return orbit


def _jump(sides: Array, typical: Array, scale: Array) -> int:
    """The first crossing at which the values differ, or −1."""
    size = np.abs(typical).max(axis=0) + 1e-6 * scale * np.abs(typical / scale).max()
    jumps = np.flatnonzero((np.abs(sides[1] - sides[0]) > _JUMP * size).any(axis=1))
    return int(jumps[0]) if len(jumps) else -1


def _either_side(model: Model, orbit: Orbit) -> Array:
    """States just before and just after each switch: (2, crossings, variables)."""
    points = orbit.inside(_SAMPLES)
    points[:, -1] = np.roll(points[:, 0], -1, axis=0)
    values = model._evaluate("switches", points)
    step, part, switch = np.nonzero(np.diff(values, axis=1))
    before, after = points[step, part], points[step, part + 1]
    for _ in range(30):
        middle = (before + after) / 2
        same = model._evaluate("switches", middle)[np.arange(len(step)), switch] == values[step, part, switch]
        before, after = np.where(same[:, None], middle, before), np.where(same[:, None], after, middle)
    # Stepping clear of the switch itself, where a guard may hold a value of its own.
    return np.array([2 * before - after, 2 * after - before])
