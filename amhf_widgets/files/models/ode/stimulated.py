"""Choosing the variable to stimulate. It is the file's first, unless that is no part of the oscillator."""

from ...._expressions.tree import leaves
from ....models.model import Model, dynamics_of


def with_stimulated(model: Model) -> tuple[Model, list[str]]:
    """The model, stimulated at its first variable that depends on the state and acts on a loop; and a warning.

    The values of the parameters play no part, since a slider may yet open a conductance that is zero.
    """
    reads = [{int(leaf.text) for leaf in leaves(rate, "variable")} for rate in dynamics_of(model).code.rates]
    acting = set(range(len(reads)))
    while (read := acting & set[int]().union(*(reads[index] - {index} for index in acting))) < acting:
        acting = read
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
