"""Finding the cycle of a model in which some variables feed back into nothing, and never repeat.

A running total is the usual case. Such a variable is *held* at its initial value, which leaves the period and the PRC
as they are.
"""

import contextlib
import functools
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._compiler.compiled import CompiledModel
from .._expressions.evaluation import acting_leaves
from .._expressions.tree import leaves
from .._integrators import radau
from ..errors import NoLimitCycleError
from ..models.model import Model, dynamics_of
from . import no_cycle
from .return_map import PoincareReturn
from .search import chance_warnings, find_cycle


def find_core_cycle(model: Model) -> tuple[Model, PoincareReturn, list[str]]:
    """The model with its dead ends held, the cycle of that, and any reasons to doubt that cycle."""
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
            f"The whole model was not seen to repeat, but the part that acts on {model.stimulated} does, and the cycle "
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
    acting = (acting_leaves(rate, list(model.parameters.values())) for rate in dynamics_of(model).code.rates)
    inputs = [{int(leaf.text) for leaf in found if leaf.op == "variable"} for found in acting]
    kept = {dynamics_of(model).stimulated}
    while (used := kept.union(*(inputs[index] for index in kept))) > kept:
        kept = used
    return frozenset(range(len(inputs))) - kept
