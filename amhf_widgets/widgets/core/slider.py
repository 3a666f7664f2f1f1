"""Sliders that can show any value, and take any typed one, without changing it."""

import collections
import math
import re
import uuid
from typing import Any

import ipywidgets as widgets
import traitlets

from ...design.scaling import rounded
from .formatting import typed_number
from .jobs import running_loop
from .unstyled import Unstyled

_ECHO_SECONDS = 1.0
_DIGITS = re.compile(r"\.\d+[efg]")
"""The formats of a readout that Python knows as well."""


class Typed(Unstyled):
    """A slider whose readout takes any number, where the stock one would force it onto the range and the steps.

    `browser.js` finds the slider by its class, and sends the text. `Controls.on_edit` hears of it through `typed`.
    """

    typed = traitlets.Float(None, allow_none=True)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        name = uuid.uuid4().hex
        classes = [*options.pop("_dom_classes", ()), f"amhf-typed-{name}"]
        super().__init__(*arguments, model_id=name, _dom_classes=classes, **options)

    def enter(self, text: str) -> None:
        self.typed = typed_number(f"“{self.description}”", text)
        self.typed = None


class LogSlider(Typed, widgets.FloatLogSlider):
    """A slider over several powers of its `base`."""


class Slider(Typed, widgets.FloatSlider):
    """A `FloatSlider` whose value changes in the browser only by the user's hand.

    The stock one snaps each value that it is sent to its grid and sends that back, as if it were a drag.
    That would round a setting made from Python, or undo a newer one. So the grid is shifted to pass
    through the value, and echoes are prevented or dropped.
    """

    min: Any
    max: Any
    step: Any
    value: Any
    readout_format: Any
    continuous_update: bool

    def __init__(self, low: float = 0.0, high: float = 1.0, **options: Any) -> None:
        self._replaced: collections.deque[float] = collections.deque(maxlen=1024)
        self._bounds = low, high
        super().__init__(low, min=low, max=high, **({"readout_format": ".4g"} | options))
        self._unseen, self._format = True, self.readout_format

    def show(self, value: float, low: float | None = None, high: float | None = None, step: float = 0.0) -> None:
        """Move to `value`, in a new range and step if they are given. The range stretches to hold the value."""
        low, high = self._bounds[0] if low is None else low, self._bounds[1] if high is None else high
        self._bounds = min(low, value), max(high, value)
        # A number of a few digits was typed or set, so the readout shows them all.
        digits = next((count for count in range(1, 9) if float(f"{value:.{count}g}") == value), 0)
        cut = digits and _DIGITS.fullmatch(self._format) and float(f"{value:{self._format}}") != value
        self.readout_format = f".{digits}g" if cut else self._format
        step = step or self.step
        low = value - step * max(0, math.floor((value - self._bounds[0]) / step + 1e-6))
        high, before, live = self._bounds[1], self.value, self.continuous_update
        unseen, self._unseen = self._unseen, False
        if self._same(value, before) and self._same(low, self.min) and (high, step) == (self.max, self.step):
            return
        with self.hold_sync():
            self.continuous_update, self.step = False, step  # only a continuous slider echoes
            self.min, self.max = min(self.min, low), max(self.max, high)
            self.value = value
            self.min, self.max = low, high
        self.continuous_update = live
        if not unseen and (loop := running_loop()) is not None:
            # A view that is just being drawn may still echo the old value. The wait starts on the loop's
            # next turn, since messages queue up for as long as a cell runs.
            self._replaced.append(before)
            loop.call_soon(loop.call_later, _ECHO_SECONDS, self._forget, before)

    def show_scaled(self, value: float) -> None:
        """Move to `value`, in a range from 0 to about twice that."""
        if value != self.value:  # so it came from elsewhere, and no drag is under way
            top = rounded(2 * abs(value), 1) or self.max
            self.show(value, 0.0, top, 10.0 ** math.floor(math.log10(top) - 2))

    def set_state(self, sync_data: dict[str, Any]) -> None:
        value = sync_data.get("value")
        if value is None:
            super().set_state(sync_data)
        elif any(self._same(value, shown) for shown in (*self._replaced, self.value)):
            if not self._same(value, self.value):
                self.send_state("value")
        elif value != self.max and abs(math.remainder(value - self.min, self.step)) > 0.01 * self.step:
            self.enter(repr(value))  # no drag stops between two steps, so it was typed in a page without our script
        else:
            self._replaced.clear()
            on_grid = min(max(round(value / self.step) * self.step, self.min), self.max)
            super().set_state(sync_data | {"value": value if value in self._bounds else float(f"{on_grid:.12g}")})

    def _same(self, a: float, b: float) -> bool:
        return abs(a - b) < 1e-6 * self.step

    def _forget(self, value: float) -> None:
        if value in self._replaced:
            self._replaced.remove(value)
