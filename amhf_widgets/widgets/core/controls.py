"""Sliders and other controls that stay in step with a setting, whether it is changed by hand or from Python."""

import collections
import contextlib
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets
import traitlets

from ...design.scaling import rounded
from ...models.model import TIME_SCALE, Model
from . import stock
from .formatting import typed_number
from .jobs import running_loop
from .stock import Unstyled, dispose
from .views import check_setting

if TYPE_CHECKING:
    from .base import ExperimentWidget

_ECHO_SECONDS = 1.0
_DIGITS = re.compile(r"\.\d+[efg]")
"""The formats of a readout that mean the same in Python."""
_MOST_SLIDERS = 24


class Typed(Unstyled):
    """A slider whose readout takes any number, where the stock one would force it onto the range and the steps.

    `browser.js` finds the slider by its class, and sends the text. `Controls.on_edit` hears of it through `typed`.
    """

    typed = traitlets.Float(None, allow_none=True)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.add_class(f"amhf-typed-{self.model_id}")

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
        if value != self.value:  # the range must hold still during a drag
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


class Controls:
    """Makes the controls of one widget. `name` is a setting of its experiment, or of the widget itself."""

    def __init__(self, owner: "ExperimentWidget") -> None:
        self._owner = owner
        self._showing = False

    def slider(self, name: str, label: str, tooltip: str, low: float, high: float, step: float, **options: Any) -> Any:
        """A slider. It stretches to hold any value set from Python."""
        if isinstance(step, int) and isinstance(getattr(self._holder(name), name), int):
            options.setdefault("readout_format", ".0f")
        slider = Slider(low, high, step=step, description=label, tooltip=tooltip, **options)
        return self.bind(slider, name, show=slider.show)

    def scaled_slider(self, name: str, label: str, tooltip: str, **options: Any) -> Any:
        """A slider from 0 to about twice the setting, for one whose size depends on the oscillator.

        While the setting is None, the widget puts the value that it chose on the slider, with `show_scaled`.
        """
        slider = Slider(description=label, tooltip=tooltip, step=0.01, **options)
        return self.bind(slider, name, show=lambda value: None if value is None else slider.show_scaled(value))

    def number(self, name: str, label: str, tooltip: str) -> Any:
        """A box for a number, which takes effect on Enter."""
        # Also for whole numbers: IntText drops what is not a digit, and so would read 2e3 as 23.
        return self.bind(stock.FloatText(description=label, tooltip=tooltip, step=1), name)

    def toggle(self, name: str, label: str, tooltip: str) -> Any:
        """A check box."""
        return self.bind(stock.Checkbox(description=label, tooltip=tooltip, indent=False), name)

    def choice(self, name: str, label: str, tooltip: str, options: Sequence[Any]) -> Any:
        """A drop-down list of values, or of (text, value) pairs."""
        return self.bind(stock.Dropdown(description=label, tooltip=tooltip, options=options), name)

    def radio(self, name: str, label: str, tooltip: str, options: Sequence[Any]) -> Any:
        """Like `choice`, for a few options that are all in view."""
        return self.bind(stock.RadioButtons(description=label, tooltip=tooltip, options=options), name)

    def button(self, label: str, tooltip: str, action: Callable[[], Any]) -> Any:
        """A button. If `action` refuses, the widget shows why."""
        button = stock.Button(description=label, tooltip=tooltip)
        button.on_click(lambda _: self._owner.attempt(action))
        return button

    def power(self, **options: Any) -> Any:
        """A slider for the experiment's `power`."""
        hint = "The share of the period for which the envelope is on"
        return self.slider("power", "power ⟨ψ²⟩", hint, 0.0, 1.0, 0.005, readout_format=".3f", **options)

    def amplitude(self, **options: Any) -> Any:
        """A slider for the experiment's `amplitude`."""
        hint = "How strong the stimulus is: the peak of its force"
        return self.scaled_slider("amplitude", "amplitude I₀", hint, **options).add_class("amhf-force")

    def carrier_ratio(self) -> Any:
        """A box for the experiment's `carrier_ratio`."""
        hint = "How many cycles of the fast carrier fit in one period of the envelope (carrier_ratio)"
        return self.number("carrier_ratio", "ratio ω/Ω", hint)

    def beat(self) -> Any:
        """A check box for the experiment's `beat`."""
        hint = "Make the rival the beat of two close carriers, which experimenters use today, at the same power"
        return self.toggle("beat", "temporal interference", hint)

    def method(self) -> Any:
        """A list for the experiment's `method`."""
        hint = "Solve the original equation, or its average over the carrier"
        return self.choice("method", "simulation", hint, ("direct", "averaged"))

    def detuning(self, apply: Callable[[str], Any] | None = None) -> Any:
        """A list of the parameters that can serve as the model's `detuning`. `apply` takes over making the change."""
        experiment, hint = self._owner.experiment, "The parameter by which simulations change the natural frequency"
        dropdown = stock.Dropdown(description="detune by", tooltip=hint)

        def change(name: str) -> None:
            experiment.model = experiment.model.replace(detuning=name)

        def show() -> None:
            with self.quietly():
                set_options(dropdown, [*experiment.model.parameters, TIME_SCALE], experiment.model.detuning)
            dropdown.disabled = experiment.curve is not None

        show()
        self._owner.watch(experiment, ("model", "curve"), show)
        self.on_edit(dropdown, apply or change, show)
        return dropdown

    def bind(self, control: Any, name: str, show: Callable[[Any], None] | None = None) -> Any:
        """Tie any control's `value` to a setting. `show` puts a value on the control, if plain assignment won't."""
        holder = self._holder(name)
        display = show or (lambda value: setattr(control, "value", value))

        def refresh() -> None:
            with self.quietly():
                display(getattr(holder, name))

        refresh()
        self._owner.watch(holder, name, refresh)
        self.on_edit(control, lambda value: setattr(holder, name, value), refresh)
        return control

    def _holder(self, name: str) -> Any:
        if not self._owner.experiment.has_trait(name):
            check_setting(self._owner, "The name of a control", name)
        return self._owner if self._owner.has_trait(name) else self._owner.experiment

    def on_edit(self, control: Any, apply: Callable[[Any], Any], restore: Callable[[], Any] | None = None) -> None:
        """Call `apply` with each value that the user gives the control, and `restore` if it refuses."""

        def edited(change: Any) -> None:
            typed = change.name == "typed"
            if self._showing or (typed and change.new is None):
                return
            if not self._owner.attempt(lambda: apply(change.new)):
                if restore:
                    restore()
            elif typed and not math.isclose(control.value, change.new, rel_tol=1e-9):
                self._owner.remark(f"“{control.description}” cannot be {change.new:g}, so it is {control.value:.4g}.")

        control.observe(edited, ["value", "typed"] if isinstance(control, Typed) else "value")

    @contextlib.contextmanager
    def quietly(self) -> Iterator[None]:
        """Change controls without that counting as the user's edit."""
        before, self._showing = self._showing, True
        try:
            yield
        finally:
            self._showing = before


def set_options(dropdown: Any, options: Iterable[str | tuple[str, str]], value: str) -> None:
    """Give a drop-down list its options and its value in one message."""
    with dropdown.hold_sync():
        if dropdown.options != (options := tuple(options)):
            dropdown.options = options
        dropdown.value = value


def parameter_range(model: Model, name: str) -> tuple[float, float]:
    """The model's own range for a parameter, or else from 0 to about twice its value."""
    twice = rounded(2 * model.parameters[name], 2)
    return model.ranges.get(name, (min(0.0, twice), max(0.0, twice)) if twice else (-1.0, 1.0))


class ParameterSliders(stock.Unstyled, widgets.Box):
    """New equations bring new sliders. With very many parameters, a list picks the one on the last slider."""

    children: Any

    def __init__(self, owner: "ExperimentWidget") -> None:
        super().__init__(classes=["amhf-controls", "amhf-parameters"])
        self._experiment, self._controls = owner.experiment, owner.controls
        self._sliders: dict[str, Any] = {}
        self._shape: Any = None
        self._picked = ""
        owner.watch(owner.experiment, ("model", "curve"), self._follow)
        self._follow()

    def _follow(self) -> None:
        experiment = self._experiment
        model: Model = experiment.model
        names = [] if experiment.curve is not None else list(model.parameters)
        if (shape := (names, model.name, model.equations, model.ranges, self._picked)) != self._shape:
            self._shape, old, extra = shape, self.children, []
            if len(names) > _MOST_SLIDERS:
                names, rest = names[: _MOST_SLIDERS - 2], names[_MOST_SLIDERS - 2 :]
                names.append(self._picked if self._picked in rest else rest[0])
                extra = [stock.Dropdown(options=rest, value=names[-1], description="more", tooltip="Pick a parameter")]
                self._controls.on_edit(extra[0], self._pick)
            self._sliders = {name: self._slider(model, name) for name in names}
            sliders = list(self._sliders.values())
            self.children = [*sliders[:-1], *extra, *sliders[-1:]]
            for control in old:
                dispose(control)
        with self._controls.quietly():
            for name, slider in self._sliders.items():
                slider.show(model.parameters[name])

    def _pick(self, name: str) -> None:
        self._picked = name
        self._follow()

    def _slider(self, model: Model, name: str) -> Any:
        (low, high), experiment = parameter_range(model, name), self._experiment
        unit = f", in {model.units[name]}" if model.units.get(name) else ""
        slider = Slider(
            low,
            high,
            step=10.0 ** math.floor(math.log10(high - low) - 1.7),
            description=name,
            tooltip=f"The parameter {name} in the model's equations{unit}",
        )

        def apply(new: float) -> None:
            experiment.model = experiment.model.with_parameters(**{name: new})

        self._controls.on_edit(slider, apply, self._follow)
        return slider
