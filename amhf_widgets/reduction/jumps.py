"""What to do about the steps and kinks that a cycle crosses: pass over a small one and say so, or refuse.

The PRC allows for any step that the flow crosses cleanly. The effective PRC needs two derivatives in the stimulated
variable, so it suffers only from the steps and kinks that a ripple on that variable carries the state over.
"""

from collections.abc import Sequence

import numpy as np

from .._expressions.epsilons import added_epsilons, is_filled_in, may_hold_epsilon
from .._integrators.discontinuities import NO_JUMP, Crossing
from .._support.checks import Array
from ..errors import ModelError
from ..models.model import Model, dynamics_of
from .limit_cycle import LimitCycle
from .no_cycle import describe

_SMALL_JUMP = 0.01
"""Pieces nearly meet if a rate jumps by at most this share of its largest size."""
_SMALL_KINK = 0.001
"""A kink is passed over if it adds at most this share to the area under z_eff."""
_HARMLESS_JUMP = 0.005
"""Outside the stimulated rate, a larger jump is passed over if it changes the speed of the phase by at most this."""
_HARMFUL_JUMP = 0.05
"""No jump is passed over that changes the speed of the phase by more than this."""
_WIDTH_ADVICE = (
    "Put a number in place of WIDTH. The peaks of the effective PRC depend on it, so use the real width if it is "
    "known. If not, take a hundredth of the range that u covers."
)


def epsilon_warnings(model: Model) -> tuple[list[str], list[str]]:
    """Warnings on a small number in a denominator: one that makes a pole, or else one that is passed over."""
    values, state, passed = list(model.parameters.values()), np.array([*model.initial.values()]), []
    if not may_hold_epsilon([*model.equations.values(), *model.definitions.values()], values):
        return [], []
    for index, (name, rate) in enumerate(zip(model.variables, dynamics_of(model).code.rates, strict=True)):

        def compiled(states: Array, index: int = index) -> Array:
            return dynamics_of(model).field(states)[:, index]

        for epsilon in added_epsilons(rate, values, state):
            form = "exp(u) - 1" if epsilon.function == "exp" else f"{epsilon.function}(u)"
            added, culprit = f"{epsilon.size:.1g}", "that number"
            for place in epsilon.parameters[:1]:
                parameter = list(model.parameters)[place]
                added, culprit = f"{parameter} = {values[place]:g}", f"{parameter} from every such denominator"
            finding = f"In the rate of {name}, a denominator such as {form} has {added} added to it."
            if not is_filled_in(compiled, epsilon, values, state):
                return [
                    f"{finding} That makes a very narrow pole or notch near u = 0. If the motion crosses it, the "
                    f"period and the effective PRC can be far off. Remove {culprit}, and any abs around the "
                    "quotient's parts: 0/0 needs no guard here."
                ], []
            passed.append(f"{finding} It is taken for a guard for 0/0, so the quotient has its limit there.")
    return [], passed[:1]


def judge_crossings(cycle: LimitCycle, crossings: Sequence[Crossing]) -> tuple[str | None, list[str]]:
    """Why there is no effective PRC, if so, and warnings on what it passes over. A step may be refused outright."""
    if not crossings and cycle.response.jumps.kink is None:
        return None, []
    nearest = [np.abs((cycle.states - each.state) / cycle.scale).max(axis=1).argmin() for each in crossings]
    refusal, warnings = _judge_steps(cycle, crossings, cycle.prc[nearest])
    if refusal is None:
        refusal, more = _judge_kinks(cycle, crossings, cycle.prc[nearest])
        warnings += more
    return refusal, [] if refusal else warnings


def _judge_steps(cycle: LimitCycle, crossings: Sequence[Crossing], prcs: Array) -> tuple[str | None, list[str]]:
    """A large step that rules out z_eff is refused outright, unless it is the usual one of a gate or a synapse."""
    model, (low, high) = cycle.model, cycle.loop.orbit.bounds
    stimulated, gates, small, large = dynamics_of(model).stimulated, (low > -1e-6) & (high < 1 + 1e-6), [], []
    refused = []
    for each, prc in zip(crossings, prcs, strict=True):
        if each.step.max() <= NO_JUMP or (each.moved_by is not None and not each.moved_by[stimulated]):
            continue
        effect = float(np.abs(prc) @ each.jump)
        share = each.step[stimulated] if effect <= _HARMLESS_JUMP else each.step.max()
        if share <= _SMALL_JUMP and effect <= _HARMFUL_JUMP:
            small.append((effect, each))
        elif each.moved_by is not None and gates[each.step > NO_JUMP].all():
            large.append(each)
        elif each.moved_by is None:
            raise step_error(model, each.state, each)
        else:
            refused.append(each)
    if refused:
        raise _outside_gates(cycle, refused, gates)
    if large:
        return str(step_error(model, large[0].state, large[0])), []
    effect, worst = max(small, key=lambda item: item[0], default=(0.0, None))
    if worst is None or effect < 1e-6:  # a jump in a variable that does not move the phase changes nothing
        return None, []
    return None, [
        f"{_size_of(model, worst)} at {describe(model, worst.state)}, which changes the speed of the phase by "
        f"{100 * effect:.2g}%. The period allows for that, but the effective PRC passes over it. To be rid of the "
        "jump, make the two pieces meet."
    ]


def _outside_gates(cycle: LimitCycle, crossings: Sequence[Crossing], gates: np.ndarray) -> ModelError:
    """The refusal of steps in the rates of variables that are no gates. It blames only those variables."""
    model, (low, high) = cycle.model, cycle.loop.orbit.bounds
    blamed = [each._replace(step=np.where(gates, 0.0, each.step)) for each in crossings]
    worst = max(blamed, key=lambda each: each.step.max())
    culprits = np.flatnonzero(np.any([each.step > NO_JUMP for each in blamed], axis=0))
    error = step_error(model, worst.state, worst)
    if dynamics_of(model).stimulated in culprits:
        return error
    ranges = " and ".join(f"{model.variables[i]} runs from {low[i]:.3g} to {high[i]:.3g}" for i in culprits[:6])
    return ModelError(
        f"{error} Such a step is allowed only in the rates of gates. Only a variable that stays between 0 and 1 counts "
        f"as a gate, and {ranges}. If the period and the PRC are enough, rescale to that range instead of smoothing."
    )


def _judge_kinks(cycle: LimitCycle, crossings: Sequence[Crossing], prcs: Array) -> tuple[str | None, list[str]]:
    """A kink is a spike of no width in z_eff. Its area is the jump in z·∂f/∂x₁, divided by the speed of x₁."""
    model = cycle.model
    if cycle.response.jumps.kink is not None:
        return _kink_refusal(model, cycle.response.jumps.kink), []
    areas = [
        abs(prc @ each.kink / dynamics_of(model).field(each.state)[dynamics_of(model).stimulated])
        if each.kink.any()
        else 0.0
        for each, prc in zip(crossings, prcs, strict=True)
    ]
    share = np.sum(areas) / (np.abs(cycle.response.effective[:, 2]) @ cycle.response.orbit.widths)
    if not any(areas) or share <= NO_JUMP:
        return None, []
    state = crossings[int(np.argmax(areas))].state
    if not share <= _SMALL_KINK:
        return _kink_refusal(model, state), []
    return None, [
        f"The cycle crosses a small kink at {describe(model, state)}, which is passed over. It would add "
        f"{100 * share:.2g}% to the area under the effective PRC."
    ]


def step_error(model: Model, state: Array, crossing: Crossing | None = None) -> ModelError:
    """The refusal of a cycle on which f jumps. If the equations declare the jump, the `crossing` gives its size."""
    if crossing is None and epsilon_warnings(model)[0]:  # the pole is the cause, and `reduce` names it
        return ModelError(f"The rates change too abruptly at {describe(model, state)} for a PRC to be found.")
    size = f" {_size_of(model, crossing)}." if crossing else ""
    finding = "the PRC jumps and the effective PRC does not exist"
    if crossing and crossing.moved_by is None:
        finding = "it grazes the step, slides along it or meets two steps at once, so that no PRC exists"
    return ModelError(
        f"The cycle crosses a step in the equations at {describe(model, state)}, where {finding}.{size} Smooth the "
        "step: write (1 + tanh(u/WIDTH))/2 for heav(u), and b + (a - b)*(1 + tanh(u/WIDTH))/2 for "
        f"if(u > 0, a, b). {_WIDTH_ADVICE}"
    )


def _kink_refusal(model: Model, state: Array) -> str:
    return (
        f"The cycle crosses a kink in {model.stimulated} at {describe(model, state)}, so the second derivative that "
        f"the effective PRC needs does not exist. Smooth the kink: write sqrt(u^2 + WIDTH^2) for abs(u). "
        f"{_WIDTH_ADVICE}"
    )


def _size_of(model: Model, crossing: Crossing) -> str:
    name, percent = model.variables[int(crossing.step.argmax())], float(f"{100 * crossing.step.max():.2g}")
    return f"The rate of {name} jumps by {percent:g}% of its largest size"
