"""Finding the limit cycle that a model settles on, with no guess of its period."""

import contextlib
import functools
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from .._compiler.compiled import CompiledModel
from .._expressions.tree import leaves
from .._integrators import radau
from .._integrators.discontinuities import chatters, propagators_across
from .._integrators.orbit import Orbit, integrate, product, scale_of
from .._support.checks import Array
from .._support.machine import one_thread
from .._support.vocabulary import term
from ..errors import ModelError, NoLimitCycleError
from ..models.model import Model, dynamics_of
from . import no_cycle
from .return_map import Outcome, PoincareReturn, close, first_return, shortest_period, with_totals_of

_SEARCH_TOLERANCE = 1e-5
_FIRST_STEPS = 128
_MOST_STEPS = 131_072
_PATIENCE = 8192
_UNBOUNDED = 1e30
_ROUNDING = 1e-9
_BLOCK = 16
_SUSPECT = 100
"""An approach that magnifies errors more than this is tried again."""


@functools.lru_cache(maxsize=256)
def find_cycle(model: Model, core: Callable[[Model], Model] | None = None) -> PoincareReturn:
    """One minimal period of the attracting cycle reached from `model.initial`.

    `core` gives a part of the model that would do instead. A long search is given up if that part has a short cycle.
    """
    start = np.array([*model.initial.values()])
    if not np.isfinite(dynamics_of(model).field(start)).all():
        raise ModelError(
            f"The rates are not finite at the initial state {no_cycle.describe(model, start)}. "
            "Check for division by zero or a root or logarithm of a negative number, or give other initial values."
        )
    with np.errstate(all="ignore"), one_thread(len(model.variables)):
        return _search(model, start, np.array([start, start]), 3, core)


def chance_warnings(model: Model, loop: PoincareReturn) -> list[str]:
    """A warning, if errors as small as the search's own could have led it to another cycle than `loop`."""
    finding = "so other stable cycles may exist" if loop.magnification * _SEARCH_TOLERANCE > 1 else ""
    if loop.magnification > _SUSPECT and not finding:
        nudge = _SEARCH_TOLERANCE * loop.orbit.spans * np.random.default_rng(0).choice([-1, 1], len(loop.start))
        for start in np.array([*model.initial.values()]) + np.array([nudge, -nudge]):
            with contextlib.suppress(ModelError, NoLimitCycleError):
                other = find_cycle(model.replace(initial=dict(zip(model.variables, start, strict=True))))
                if abs(other.period / loop.period - 1) > 1e-3:
                    finding = f"and a start very close by leads to another, of period {other.period:.6g}"
                    break
    return [
        f"Rounding may have picked this cycle, of period {loop.period:.6g}: the approach to it magnifies tiny errors, "
        f"{finding}. Compare the periods from several initial values. To keep a cycle, start on it, "
        + term("with model.replace(initial=dict(zip(model.variables, reduction.cycle(0)))).")
    ] * bool(finding)


def nearby_cycle(model: Model, known: PoincareReturn) -> PoincareReturn:
    """The cycle of `model` that continues `known`, the cycle of a model with slightly other parameters."""
    with np.errstate(all="ignore"), one_thread(len(model.variables)):
        capacity = 10 * len(known.orbit.widths) + 1000
        if loop := first_return(
            dynamics_of(model), known.start, known.period, known.orbit.bounds, known.scale, capacity
        ):
            outcome, loop = close(dynamics_of(model), loop, capacity, known.scale)
            if outcome is Outcome.STABLE and shortest_period(dynamics_of(model), loop) == loop.period:
                return _with_own_totals(model, loop, capacity)
        return _search(model, known.start, known.orbit.bounds.copy(), escapes=3)


def _search(
    model: Model, state: Array, seen: Array, escapes: int, core: Callable[[Model], Model] | None = None
) -> PoincareReturn:
    """Integrate ever longer stretches, until one nearly repeats and can be closed."""
    steps, drifts, bounds = _FIRST_STEPS, 0, seen.copy()
    most = min(_MOST_STEPS, max(2048, 100_000_000 // len(state) ** 3))
    ceiling = _UNBOUNDED * max(1.0, float(np.abs(state).max()))
    stretches = []
    while True:
        orbit = integrate(dynamics_of(model), state, bounds, _SEARCH_TOLERANCE, duration=1e100, capacity=steps)
        stretches.append(orbit)
        seen = np.array([np.minimum(seen[0], bounds[0]), np.maximum(seen[1], bounds[1])])
        reach, state = seen[1] - seen[0], orbit.end
        if not np.abs(state).max() < ceiling or (orbit.status == radau.STUCK and np.abs(state).max() > 1e12):
            no_cycle.refuse_drift_at_rest(model, orbit)
            raise no_cycle.blow_up(model, state)
        recent = orbit.states[len(orbit.states) // 2 :]
        bounds = np.array([recent.min(axis=0), recent.max(axis=0)])
        candidate = (
            _recurrence(model, orbit, bounds[1] - bounds[0] + 1e-6 * reach) if orbit.status == radau.FULL else None
        )
        # A first stretch that recurs and swings widely is most likely the cycle, so that is tried first.
        swings = np.any(bounds[1] - bounds[0] > 0.1 * reach + 1e-3 * np.abs(state))
        likely_cycle = candidate is not None and swings and steps == _FIRST_STEPS and not drifts
        escape = None if likely_cycle else no_cycle.escape_from_rest(model, orbit, reach)
        if escape is None and not drifts and 0 < reach.max() < _ROUNDING * np.abs(state).max():
            escape = 1e-6 * state * (reach > 0)  # motion this small is mostly rounding, and could pass for a cycle
        if escape is not None and escapes:
            # The cycle may lie on either side of a saddle.
            try:
                return _search(model, state + escape, np.array([state + escape] * 2), escapes - 1, core)
            except NoLimitCycleError:
                return _search(model, state - escape, np.array([state - escape] * 2), escapes - 1, core)
        halted = orbit.status == radau.STUCK or chatters(dynamics_of(model), orbit)
        if orbit.status == radau.FINISHED or (halted and no_cycle.stands_still(model, state, reach)):
            finding = f"it creeps to rest near {no_cycle.describe(model, state)}"
            raise no_cycle.refusal(model, finding, "Change a parameter, or try other initial values.")
        if halted:
            raise no_cycle.stuck(model, state)
        no_cycle.refuse_angles(model, orbit)
        capacity = 8 * steps + 1000
        if candidate is not None and (loop := first_return(dynamics_of(model), *candidate, bounds, reach, capacity)):
            outcome, loop = close(dynamics_of(model), loop, capacity, reach)
            if outcome is Outcome.STABLE:
                if (
                    np.count_nonzero(loop.orbit.spans) < 2
                ):  # one variable cannot oscillate, but it can chatter at a step
                    raise no_cycle.stuck(model, state)
                no_cycle.refuse_standstill(model, loop.orbit, loop.scale)
                loop = _with_own_totals(model, _minimal(model, loop, capacity), capacity)
                return replace(loop, magnification=_magnification(model, stretches))
            if outcome is Outcome.NEUTRAL:
                raise no_cycle.neutral(model)
            if outcome is Outcome.DRIFTED and drifts < 40:
                state, bounds, drifts = loop.start, loop.orbit.bounds.copy(), drifts + 1
                continue
            if outcome is Outcome.UNSTABLE:
                state = state + 1e-5 * np.random.default_rng(steps).normal(size=len(state)) * loop.scale
        if steps >= most or (steps == _PATIENCE and core and _has_short_cycle(core(model), model)):
            raise no_cycle.unsettled(model, orbit)
        steps *= 2


def _magnification(model: Model, stretches: list[Orbit]) -> float:
    """The most that a deviation across the flow grows, from any point of the approach to any later one.

    It is measured as the integrator measures errors, against how far each variable has moved so far. So spiralling out
    from rest is no growth. To keep this cheap, a long approach is followed only for its first part.
    """
    count = min(sum(len(each.widths) for each in stretches), 16_384, 20_000_000 // len(model.variables) ** 3)
    if (count := count - count % _BLOCK) <= _BLOCK:
        return 1.0
    whole = functools.reduce(Orbit.then, stretches)
    orbit = replace(whole, widths=whole.widths[:count], steps=whole.steps[:count], end=whole.states[count])
    scale = scale_of(orbit)
    matrices = propagators_across(dynamics_of(model), orbit, scale).reshape(-1, _BLOCK, len(scale), len(scale))
    moved = (np.maximum.accumulate(orbit.states) - np.minimum.accumulate(orbit.states)) / scale
    flows = dynamics_of(model).field(orbit.states[_BLOCK::_BLOCK]) / scale
    deviation, sizes = np.random.default_rng(0).normal(size=len(scale)), []
    for matrix, flow in zip(product(matrices.swapaxes(0, 1)), flows, strict=True):
        deviation = matrix @ deviation
        deviation -= flow * (flow @ deviation) / (flow @ flow)
        sizes.append(np.linalg.norm(deviation))
        deviation /= sizes[-1]
    growth = np.cumsum(np.log(sizes)) - np.log(moved[_BLOCK::_BLOCK].max(axis=1))
    return float(np.exp(np.max(growth - np.minimum.accumulate(growth))))


def _has_short_cycle(part: Model, whole: Model) -> bool:
    try:
        return part != whole and len(find_cycle(part).orbit.widths) < _PATIENCE / 16
    except NoLimitCycleError:
        return False


def _recurrence(model: Model, orbit: Orbit, spans: Array) -> tuple[Array, float] | None:
    """A state to start a loop from and the likely period, if the orbit came close to its end point before."""
    scale = np.where(spans > 1e-100, spans, 1.0)
    index, fraction = orbit.crossings(orbit.end, dynamics_of(model).field(orbit.end) / scale / scale)
    earlier = index < len(orbit.widths) - 3
    index, fraction = index[earlier][::-1], fraction[earlier][::-1]
    distance = np.abs((orbit.at(index, fraction) - orbit.end) / scale).max(axis=1, initial=0)
    if not len(index) or not distance.min() < 0.1:
        return None
    best = int(np.argmax(distance <= max(2 * distance.min(), 3 * _SEARCH_TOLERANCE)))
    first = index[best]
    period = float(orbit.widths[first:].sum() - fraction[best] * orbit.widths[first])
    # Sections are best conditioned where the motion is neither a jump nor a crawl.
    lengths = np.abs(np.diff(orbit.states[first:], axis=0) / scale).max(axis=1)
    oddness = np.abs(np.log(lengths / orbit.widths[first:] * period / lengths.sum()))
    oddness += 10 * (lengths < 1e-3 * lengths.max())  # the integrator's steps crowd at a step in the equations
    return orbit.states[first + np.argmin(oddness + 0.3 * np.linspace(1, 0, len(oddness)))], period


def _with_own_totals(model: Model, loop: PoincareReturn, capacity: int) -> PoincareReturn:
    if loop.totals is not None and dynamics_of(model).input is None and loop.totals.is_stimulated():
        names = [model.variables[index] for index in loop.totals.alternatives()]
        remedy = (
            f"Stimulate another variable: {' or '.join(names[:6])}."
            if names
            else "So would one at any other variable that acts on it. Use the total to eliminate one of its variables."
        )
        raise ModelError(
            f"{model.stimulated} is buffered, and part of a conserved total. A stimulus there would change that total "
            f"without end, even with zero mean. {remedy}"
        )
    if found := with_totals_of(np.array([*model.initial.values()]), dynamics_of(model), loop, capacity):
        return found
    finding = "it has cycles, but none was found with the conserved totals of the initial state"
    raise no_cycle.refusal(model, finding, "Try other initial values.")


def _minimal(model: Model, loop: PoincareReturn, capacity: int) -> PoincareReturn:
    period = shortest_period(dynamics_of(model), loop)
    if period < loop.period and (
        short := first_return(dynamics_of(model), loop.start, period, loop.orbit.bounds, loop.scale, capacity)
    ):
        outcome, short = close(dynamics_of(model), short, capacity, loop.scale)
        if outcome is Outcome.STABLE:
            return short
    return loop


def find_core_cycle(model: Model) -> tuple[Model, PoincareReturn, list[str]]:
    """The model with its dead ends held, the cycle of that, and any reasons to doubt that cycle.

    A *dead end* is a variable that feeds back into nothing and never repeats, such as a running total. Holding it at
    its initial value leaves the period and the PRC as they are.
    """
    held, warnings = _totals(dynamics_of(model).code), []
    try:
        loop = find_cycle(_holding(model, held), _core)
    except NoLimitCycleError as error:
        if len(held) + 1 == len(model.variables) > 1:  # as in polar coordinates
            raise no_cycle.lone_variable(error, [model.variables[index] for index in sorted(held)]) from None
        if (wider := _downstream(model)) <= held:
            raise
        try:
            held, loop = wider, find_cycle(_holding(model, wider))
        except NoLimitCycleError:
            raise error from None
        names = ", ".join(model.variables[index] for index in sorted(held)[:6]) + ", …" * (len(held) > 6)
        warnings.append(
            f"The whole model was not seen to repeat, but the part that acts on {model.observed} does, and the cycle "
            f"is that part's. The rest is held at its initial values: {names}."
        )
    doubts = chance_warnings(_holding(model, held), loop)
    if not held:
        return model, loop, doubts
    rates = dynamics_of(model).field(loop.orbit.inside(radau.NODES))
    gain, travel = (loop.orbit.widths @ (radau.WEIGHTS @ values) for values in (rates, np.abs(rates)))
    # One that gains nothing in a period may be part of a conserved sum, and then it has a true place on the cycle.
    drifting = {index for index in held if not abs(gain[index]) < 1e-6 * travel[index]}
    if drifting < held and not warnings:
        with contextlib.suppress(NoLimitCycleError):
            held, loop = frozenset(drifting), find_cycle(_holding(model, drifting))
    # A simulation does not hold them, so it measures their errors against how far they go.
    moving = np.isin(np.arange(len(travel)), list(held)) & np.isfinite(travel) & (travel > 0)
    return _holding(model, held), replace(loop, scale=np.where(moving, travel, loop.scale)), warnings + doubts


def _core(model: Model) -> Model:
    return _holding(model, _downstream(model))


def _holding(model: Model, held: Collection[int]) -> Model:
    rates = {model.variables[index]: "0" for index in held}
    return model.replace(equations={**model.equations, **rates}) if rates else model


@functools.lru_cache(maxsize=32)
def _totals(code: CompiledModel) -> frozenset[int]:
    """The variables that appear in no rate, but for those of other such variables. None, if that is all of them."""
    inputs = [{int(leaf.text) for leaf in leaves(rate, "variable")} for rate in code.rates]
    kept = set(range(code.size))
    while (used := set[int]().union(*(inputs[index] for index in kept))) < kept:
        kept = used
    return frozenset(range(code.size)) - kept if kept else frozenset()


def _downstream(model: Model) -> frozenset[int]:
    """The variables that have no effect on the stimulated one, at the present values of the parameters."""
    return frozenset(range(len(model.variables))) - dynamics_of(model).upstream
