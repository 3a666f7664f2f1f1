"""What to do about the steps and kinks that a cycle crosses: pass over a small one and say so, or refuse."""

from collections.abc import Sequence

import numpy as np

from .._expressions.epsilons import added_epsilon
from .._integrators.discontinuities import NO_JUMP, Crossing
from .._support.checks import Array
from ..errors import ModelError
from ..models.model import Model
from .adjoint import Response
from .limit_cycle import LimitCycle
from .no_cycle import describe

_SMALL_JUMP = 0.01
"""Pieces nearly meet if a rate jumps by at most this share of its largest size."""
_SMALL_KINK = 0.001
"""A kink is passed over if it adds at most this share to the area under z_eff."""
_HARMLESS_JUMP = 0.005
"""Outside the stimulated rate, a larger jump is passed over if it changes the speed of the phase by at most this."""
_WIDTH_ADVICE = (
    "The peaks of the effective PRC depend on the width w, so use the real one if it is known. If not, take a "
    "hundredth of the range that u covers."
)


def epsilon_warnings(model: Model) -> list[str]:
    """A warning if a denominator has a small number added to it as a guard for 0/0."""
    values = list(model.parameters.values())
    for name, rate in zip(model.variables, model.dynamics.code.rates, strict=True):
        if size := added_epsilon(rate, values):
            return [
                f"In the rate of {name}, a denominator such as exp(u) - 1 has {size:.1g} added to it. That makes a "
                "very narrow pole or notch near u = 0. If the motion crosses it, the period and the effective PRC can "
                "be far off. Remove that number, and any abs around the quotient's parts: 0/0 needs no guard here."
            ]
    return []


def refuse_large_steps(model: Model, response: Response, crossings: Sequence[Crossing], scale: Array) -> None:
    """Refuse a declared step that is neither small nor harmless."""
    for each in crossings:
        nearest = np.abs((response.states[:, 2] - each.state) / scale).max(axis=1).argmin()
        harmless = np.abs(response.prc[nearest, 2]) @ each.jump <= _HARMLESS_JUMP
        if not (each.step[model.dynamics.stimulated] if harmless else each.step.max()) <= _SMALL_JUMP:
            raise step_error(model, each.state, each)


def judge_kinks(cycle: LimitCycle, crossings: Sequence[Crossing]) -> tuple[Array | None, list[str]]:
    """Where a kink rules out the effective PRC, if one does; or else a warning if small ones are passed over.

    A kink is a spike of no width in z_eff. Its area is the jump in z·∂f/∂x₁, divided by the speed of x₁.
    """
    if cycle.response.jumps.kink is not None:
        return cycle.response.jumps.kink, []
    kinks, dynamics, areas = [each for each in crossings if each.kink.any()], cycle.model.dynamics, []
    for each in kinks:
        nearest = np.abs((cycle.states - each.state) / cycle.scale).max(axis=1).argmin()
        areas.append(abs(cycle.prc[nearest] @ each.kink / dynamics.field(each.state)[dynamics.stimulated]))
    share = np.sum(areas) / (np.abs(cycle.response.effective[:, 2]) @ cycle.response.orbit.widths)
    if not kinks or share <= NO_JUMP:
        return None, []
    state = kinks[int(np.argmax(areas))].state
    if not share <= _SMALL_KINK:
        return state, []
    return None, [
        f"The cycle crosses a small kink at {describe(cycle.model, state)}, which is passed over. It would add "
        f"{100 * share:.2g}% to the area under the effective PRC."
    ]


def small_step_warning(model: Model, crossing: Crossing, error: float) -> str:
    """The warning for a step that is passed over, with the PRC's `error` of normalisation."""
    return (
        f"{_size_of(model, crossing)} at {describe(model, crossing.state)}. The period allows for that, but the PRC "
        f"passes over it, and z·f departs from 1 by {error:.1e}. To be rid of the jump, make the two pieces meet."
    )


def step_error(model: Model, state: Array, crossing: Crossing | None = None) -> ModelError:
    """The refusal of a cycle on which f jumps. If the equations declare the jump, the `crossing` gives its size."""
    size = f" {_size_of(model, crossing)}." if crossing else ""
    return ModelError(
        f"The cycle crosses a step in the equations at {describe(model, state)}, where the PRC jumps and the "
        f"effective PRC does not exist.{size} Smooth the step: write (1 + tanh(u/w))/2 for heav(u), and "
        f"b + (a - b)*(1 + tanh(u/w))/2 for if(u > 0, a, b). {_WIDTH_ADVICE}"
    )


def kink_error(model: Model, state: Array) -> ModelError:
    """The refusal of an effective PRC where the slope of f jumps."""
    return ModelError(
        f"The cycle crosses a kink in {model.stimulated} at {describe(model, state)}, so the second derivative that "
        f"the effective PRC needs does not exist. Smooth the kink: write sqrt(u^2 + w^2) for abs(u). {_WIDTH_ADVICE}"
    )


def _size_of(model: Model, crossing: Crossing) -> str:
    name, percent = model.variables[int(crossing.step.argmax())], float(f"{100 * crossing.step.max():.2g}")
    return f"The rate of {name} jumps by {percent:g}% of its largest size"
