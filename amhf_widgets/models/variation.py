"""Parameters that differ between the oscillators of a population."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Array
from ..errors import AmhfError
from .model import TIME_SCALE, Model, checked_parameter


@dataclass(frozen=True)
class Members:
    """The arguments of `reduce` that make a population, in a form that can be compared and stored."""

    model: Model
    parameters: tuple[tuple[str, tuple[float, ...]], ...]
    coupling: float

    @staticmethod
    def of(model: Model, varied: Mapping[str, Array], count: int, coupling: float) -> "Members":
        columns = ((name, tuple(np.broadcast_to(varied[name], count).tolist())) for name in sorted(varied))
        return Members(model, tuple(columns), coupling)

    def __len__(self) -> int:
        return len(self.parameters[0][1]) if self.parameters else 1

    def __str__(self) -> str:
        if len(self) == 1:
            return self.model.name or "a model"
        return f"{len(self):,} coupled oscillators{f' ({self.model.name})' * bool(self.model.name)}"


def checked_variation(model: Model, parameters: Mapping[str, ArrayLike] | None) -> dict[str, Array]:
    """A user's `parameters` argument. Each entry is one number, or one for each oscillator."""
    if parameters is not None and not isinstance(parameters, Mapping):
        raise AmhfError("parameters must be a dict from a parameter's name to one value for each oscillator.")
    varied = {}
    for name, values in (parameters or {}).items():
        numbers = check.array(f"parameters[{name!r}]", values)
        if numbers.ndim > 1 or not numbers.size:
            raise AmhfError(f"parameters[{name!r}] must be a number or a flat list, not shape {numbers.shape}.")
        varied[checked_parameter(model, "parameters", name)] = numbers
    if varied:
        for pick in (np.min, np.max):  # refuses forcing or noise that these values switch on
            model.with_parameters(**{key: pick(value) for key, value in varied.items() if key != TIME_SCALE})
    return varied


def population_size(varied: Mapping[str, Array], **others: int) -> int:
    """The number of oscillators on which the parameters and these `others` must agree. It is 0 if none gives one."""
    counts = {f"parameters[{name!r}]": len(values) for name, values in varied.items() if values.ndim} | others
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise AmhfError(f"There must be one value for each oscillator, but {listed}.")
    return max(counts.values(), default=0)
