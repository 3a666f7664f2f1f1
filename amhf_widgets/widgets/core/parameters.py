"""A slider for each parameter of the experiment's model."""

import math
from typing import Any

import ipywidgets as widgets

from ...design.scaling import rounded
from ...models.model import Model
from . import unstyled
from .controls import Controls
from .lifetime import dispose
from .owner import Owner
from .slider import Slider

_MOST_SLIDERS = 24


class ParameterSliders(unstyled.Unstyled, widgets.Box):
    """New equations bring new sliders. With very many parameters, a list picks the one on the last slider."""

    children: Any

    def __init__(self, owner: Owner) -> None:
        super().__init__(_dom_classes=["amhf-controls", "amhf-parameters"])
        self._experiment, self._controls = owner.experiment, Controls(owner)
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
                extra = [
                    unstyled.Dropdown(options=rest, value=names[-1], description="more", tooltip="Pick a parameter")
                ]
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
        value, experiment = model.parameters[name], self._experiment
        around = sorted([0.0, rounded(2 * value, 2)]) if value else (-1.0, 1.0)
        low, high = model.ranges.get(name, around)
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
