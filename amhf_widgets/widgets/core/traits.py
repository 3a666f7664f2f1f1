"""Traits that refuse a bad value with an `AmhfError` that names them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import traitlets

from ..._support import checks as check
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...waveforms.envelope import Envelope
from ...waveforms.pulses import Pulses


class Setting(traitlets.TraitType[Any, Any]):
    """A trait checked by ``convert(name, value, *arguments)``. A default of None also allows None."""

    def __init__(self, default: Any, convert: Callable[..., Any], *arguments: Any) -> None:
        super().__init__(default, allow_none=default is None)
        self._convert, self._arguments = convert, arguments
        self.tag(setting=True)

    def validate(self, owner: Any, value: Any) -> Any:
        if value is None and self.allow_none:
            return None
        return self._convert(term(self.name or ""), value, *self._arguments)


def of_experiment(name: str) -> Any:
    """An attribute of a widget that reads and sets this setting of its experiment."""
    return property(
        lambda widget: getattr(widget.experiment, name),
        lambda widget, value: setattr(widget.experiment, name, value),
        doc=f"The experiment's `{name}`.",
    )


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise AmhfError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def interval(name: str, value: Any) -> tuple[float, float]:
    """(low, high)."""
    pair = check.array(name, value)
    if pair.shape != (2,) or pair[0] > pair[1]:
        raise AmhfError(f"{name} must be (low, high), with low no greater than high.")
    return float(pair[0]), float(pair[1])


def view_table(name: str, value: Any) -> dict[str, Any]:
    """For each class of widget, its own `settings`, and the (x, y) `zooms` of its panels by their index."""
    for view in check.instance(name, value, dict).values():
        if check.instance("Each view", view, dict).keys() != {"settings", "zooms"}:
            raise AmhfError("Each view must have settings and zooms, and nothing else.")
        check.instance("A view's settings", view["settings"], dict)
        for zoom in check.instance("A view's zooms", view["zooms"], dict).values():
            if len(check.instance("Each zoom", zoom, list)) != 2:
                raise AmhfError("Each zoom must be a range of x, and a range of y or null.")
            for span in zoom[: 1 + (zoom[1] is not None)]:
                interval("Each range of a zoom", span)
    return dict(value)


def rising_counts(name: str, value: Any) -> tuple[int, ...]:
    """Whole numbers from 0 up, each greater than the last."""
    numbers = check.array(name, value)
    if numbers.ndim != 1 or np.any(np.diff(numbers) <= 0):
        raise AmhfError(f"{name} must be a list of whole numbers in rising order, such as [60, 400].")
    return tuple(check.whole(f"Each of {name}", number) for number in numbers.tolist())


def shape(name: str, value: Any) -> tuple[float, ...]:
    """Evenly spaced samples of a curve that is not flat."""
    samples = check.samples(name, value, 2)
    if np.ptp(samples) < 1e-6:
        raise AmhfError(f"{name} is flat, so nothing is left once the charge is balanced. Give it some shape.")
    return tuple(samples.tolist())


def pulse_list(name: str, value: Any) -> Pulses:
    """(start, width) pairs, or an on/off envelope."""
    if isinstance(value, Envelope) and not value.is_on_off:
        raise AmhfError(f"{name} must be Envelope.beat(), or an on/off envelope, whose pulses can be stretched.")
    pairs = check.array(name, value.pulses if isinstance(value, Envelope) else value)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not np.all((pairs[:, 1] >= 0) & (pairs[:, 1] < 6.3)):
        raise AmhfError(f"{name} must be one or more (start, width) pairs, with widths between 0 and 2π radians.")
    return tuple((float(start), float(width)) for start, width in pairs)
