"""Choosing the variable to stimulate, which no file says. The equations alone decide, with no search for the cycle."""

from collections.abc import Collection
from typing import NamedTuple

from ..._expressions.evaluation import simplified
from ..._expressions.tree import STEPS, Node, closure, fold, indices
from ...models.model import Model, dynamics_of
from .listing import in_loops


def with_first_stimulated(model: Model) -> tuple[Model, list[str]]:
    """The model, stimulated at its first variable that depends on the state and acts on a loop; and a warning.

    The values of the parameters play no part, since a slider may yet open a conductance that is zero.
    """
    reads = {index: indices(rate, "variable") for index, rate in enumerate(dynamics_of(model).code.rates)}
    acting = in_loops(reads)
    # A first variable that reads itself, such as a filter of the voltage, can have a cycle and so keeps its place.
    if 0 in reads[0] or not (chosen := min((index for index in acting if reads[index]), default=0)):
        return model, []
    first, name = model.variables[0], model.variables[chosen]
    cause = "has a constant rate" if 0 in acting else "does not feed back into the oscillator"
    warning = (
        f"{first} comes first but {cause}, so {name} is the stimulated variable. To have another one stimulated, "
        "move its equation to the top."
    )
    return model.replace(stimulated=name), [warning]


def best_to_stimulate(model: Model, voltages: Collection[str]) -> str:
    """A voltage if one will do, and otherwise the first variable that will.

    The carrier acts through ∂²f/∂x², as in Eq. (4). So it needs a variable in which a rate is nonlinear, and that rate
    must feed into the oscillation.
    """
    values, places = list(model.parameters.values()), range(len(model.variables))
    shapes = [fold(simplified(rate, values), _shape) for rate in dynamics_of(model).code.rates]
    feeds = [[row for row in places if index in shapes[row].reads] for index in places]
    reaches = [closure([index], feeds.__getitem__) for index in places]
    # An oscillation lives in a loop of two or more variables. The loop that reaches most is upstream of the others.
    in_loop = [any(index in reaches[other] for other in reaches[index] - {index}) for index in places]
    weight = [in_loop[index] * len(reaches[index]) for index in places]

    def merit(index: int) -> tuple[int, ...]:
        effect = max((weight[row] for row in places if index in shapes[row].curved), default=0)
        is_smooth = not any(index in shape.kinked for shape in shapes)
        is_preferred = model.variables[index] in voltages and in_loop[index]
        # A condition on a voltage is most often a guard for 0/0, so it counts against one only late.
        is_unswitched = not any(index in shape.switched for shape in shapes)
        return effect > 0, is_smooth, is_preferred, effect, is_unswitched, weight[index], index in shapes[index].curved

    return model.variables[max(places, key=merit)]


class _Shape(NamedTuple):
    """The indices of the variables that an expression reads, and of those in which it curves, kinks or steps."""

    reads: frozenset[int] = frozenset()
    curved: frozenset[int] = frozenset()
    kinked: frozenset[int] = frozenset()
    switched: frozenset[int] = frozenset()


def _shape(node: Node, parts: list[_Shape]) -> _Shape:
    if not parts:
        return _Shape(frozenset([int(node.text)])) if node.op == "variable" else _Shape()
    reads, curved, kinked, switched = (frozenset[int]().union(*sets) for sets in zip(*parts, strict=True))
    if node.op in (*STEPS, "mod"):
        return _Shape(reads, switched=reads)  # a kink inside a condition is none
    if node.op in ("abs", "min", "max"):
        kinked = reads
    elif node.op == "*":
        curved |= {index for index in reads if sum(index in part.reads for part in parts) > 1}
    elif node.op not in ("+", "neg", "if"):
        curved = reads
    return _Shape(reads, curved, kinked, switched)
