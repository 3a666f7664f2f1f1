"""Controls that stay in step with a setting, whether it is changed by hand or from Python."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ...models.model import TIME_SCALE
from . import unstyled
from .layout import Tabs
from .linking import check_setting
from .owner import Owner
from .slider import Slider, Typed


class Controls:
    """Makes the controls of one widget. `name` is a setting of its experiment, or of the widget itself."""

    def __init__(self, owner: Owner) -> None:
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
        return self.bind(unstyled.FloatText(description=label, tooltip=tooltip, step=1), name)

    def toggle(self, name: str, label: str, tooltip: str) -> Any:
        """A check box."""
        return self.bind(unstyled.Checkbox(description=label, tooltip=tooltip, indent=False), name)

    def choice(self, name: str, label: str, tooltip: str, options: Sequence[Any]) -> Any:
        """A drop-down list of values, or of (text, value) pairs."""
        return self.bind(unstyled.Dropdown(description=label, tooltip=tooltip, options=options), name)

    def radio(self, name: str, label: str, tooltip: str, options: Sequence[Any]) -> Any:
        """Like `choice`, for a few options that are all in view."""
        return self.bind(unstyled.RadioButtons(description=label, tooltip=tooltip, options=options), name)

    def button(self, label: str, tooltip: str, action: Callable[[], Any]) -> Any:
        """A button. If `action` refuses, the widget shows why."""
        button = unstyled.Button(description=label, tooltip=tooltip)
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
        dropdown = unstyled.Dropdown(description="detune by", tooltip=hint)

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


def tabs(owner: Any, titles: Sequence[str], *pages: Iterable[Any]) -> Any:
    """Tabs that follow the owner's setting `tab`, which is one of the `titles`."""
    made = Tabs(dict(zip(titles, pages, strict=True)))
    made.selected_index = titles.index(owner.tab)
    owner.watch(owner, "tab", lambda: setattr(made, "selected_index", titles.index(owner.tab)))
    owner.watch(made, "selected_index", lambda: setattr(owner, "tab", titles[made.selected_index or 0]))
    return made


def set_options(dropdown: Any, options: Iterable[str], value: str) -> None:
    """Give a drop-down list its options and its value in one message."""
    with dropdown.hold_sync():
        if dropdown.options != (options := tuple(options)):
            dropdown.options = options
        dropdown.value = value
