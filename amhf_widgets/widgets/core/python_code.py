"""Settings written out as the Python that makes them."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ...models.gallery import GALLERY
from ...models.model import Model
from ...reduction.phase_reduction import CyclePRC
from ...waveforms.carrier import STANDARD_CARRIERS, Carrier, ripple_of
from ...waveforms.curve import PeriodicCurve, spline_of
from ...waveforms.measured import MeasuredCurve, arguments_of


def script(kind: type, experiment: Mapping[str, Any], view: Mapping[str, Any], zooms: Mapping[int, Any]) -> str:
    """Lines that rebuild a widget from the settings that differ from the paper's, and zoom its panels."""
    shared = "".join(f"\n    {name}={literal(value)}," for name, value in experiment.items())
    own = "".join(f", {name}={literal(value)}" for name, value in view.items())
    ours, ending = kind.__module__.startswith("amhf_widgets."), "\n" if shared else ""
    lines = [
        "import amhf_widgets as amhf",
        *["from scipy.interpolate import PPoly"] * ("PPoly(" in shared + own),
        "",
        f"experiment = amhf.Experiment({shared}{ending})",
        *[f"# This needs your own class {kind.__name__}. Define it or import it above."] * (not ours),
        f"widget = {'amhf.' * ours}{kind.__name__}(experiment{own})",
        *(f"widget.panels[{index}].zoom(x={x}, y={y})" for index, (x, y) in zooms.items()),
        "widget\n",
    ]
    return "\n".join(lines)


def literal(value: Any) -> str:
    """An expression for a setting. Text goes through `repr`, so it stays text."""
    if isinstance(value, Model):
        return _model(value)
    if isinstance(value, Carrier):
        for name in STANDARD_CARRIERS:
            if value == getattr(Carrier, name)():
                return f"amhf.Carrier.{name}()"
        return f"amhf.Carrier({_polynomial(ripple_of(value).force)}, {value.name!r})"
    if isinstance(value, MeasuredCurve):
        return f"amhf.MeasuredCurve({', '.join(f'{key}={literal(item)}' for key, item in arguments_of(value).items())})"
    if isinstance(value, CyclePRC):
        model, parameters, coupling = value.members.model, dict(value.members.parameters), value.members.coupling
        population = f", {parameters=}, {coupling=}" if parameters else ""
        return f"amhf.reduce({_model(model)}{population}).{value.kind}_prc"
    if isinstance(value, PeriodicCurve):
        units = f"time_unit={value.time_unit!r}, stimulus_unit={value.stimulus_unit!r}"
        return f"amhf.PeriodicCurve({_polynomial(spline_of(value).polynomial)}, {value.kind!r}, {units})"
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {literal(item)}" for key, item in value.items()) + "}"
    return repr(value)


def _polynomial(value: PPoly) -> str:
    return f"PPoly({value.c.tolist()}, {value.x.tolist()}, 'periodic')"


def _model(model: Model) -> str:
    if (make := GALLERY.get(model.name)) and (base := make()).parameters.keys() == model.parameters.keys():
        changed = {key: value for key, value in model.parameters.items() if value != base.parameters[key]}
        if base.with_parameters(**changed) == model:
            arguments = [*map(repr, getattr(make, "args", ())), *(f"{key}={value!r}" for key, value in changed.items())]
            return f"amhf.models.{getattr(make, 'func', make).__name__}({', '.join(arguments)})"
    given = (
        f"\n        {item.name}={literal(getattr(model, item.name))},"
        for item in fields(model)
        if item.init and item.compare and getattr(model, item.name) not in ({}, item.default, MISSING)
    )
    return f"amhf.Model({''.join(given)}\n    )"
