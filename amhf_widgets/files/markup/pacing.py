"""A model that is driven in time. A protocol that ends is run, and one that does not is refused with advice."""

from typing import Any

from ..._expressions.equations import Equations
from ..._expressions.mistakes import EquationError
from ..._support.vocabulary import how_to_set
from ...errors import ModelError
from ...models.model import Model
from ...models.protocol import TimedSystem, autonomous_model


def free_model(system: TimedSystem, **details: Any) -> tuple[Model, list[str]]:
    """The model that the system's protocol leaves, and the warnings about that. `details` are for `Model`."""
    Equations(system.equations, system.definitions, list(system.parameters), {})  # any later mistake is forcing
    try:
        return autonomous_model(system, **details)
    except EquationError as error:
        # The user never wrote the text that the error shows.
        remedy = (
            f"To switch the forcing off, use {how_to_set(dict.fromkeys(error.silencing, 0))}."
            if error.silencing
            else f"No parameter is sure to switch off only that, so rewrite {error.key} in the file without the time."
        )
        raise ModelError(
            f"The model depends on time (forcing) through {error.key}, and only a free oscillator can be reduced. "
            f"{remedy}"
        ) from None
