"""The entries of the download menu, and a widget as a table of its data or as Python code."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ...figures.plot import Data, Map, Moving, Plot, Rule, Series
from ...files.tables import csv_bytes
from ...models.gallery import GALLERY
from ...models.model import Model
from ...reduction.phase_reduction import CyclePRC
from ...waveforms.carrier import STANDARD_CARRIERS, Carrier, ripple_of
from ...waveforms.curve import PeriodicCurve, spline_of
from ...waveforms.measured import MeasuredCurve, arguments_of
from ..experiment import changed_settings
from .views import View

DOWNLOADS = [
    ("png", "PNG", "The figure, for slides"),
    ("svg", "SVG", "The figure, to edit"),
    ("pdf", "PDF", "The figure, for print"),
    ("csv", "CSV", "The plotted data"),
    ("py", "Python", "Code that reproduces this view"),
    ("json", "Experiment", "All your work, to bring back with “Open a file”"),
]
"""The suffix, the name and the description of each entry in the download menu."""


def table(plots: Sequence[Plot]) -> bytes:
    """The data of every labelled series as CSV, one point a row. Of a zoomed plot it has the points in view."""
    rows = (row for plot in plots for series in plot.series for row in _rows(plot, series))
    return csv_bytes(["panel", "series", "x label", "x", "y label", "y", "value"], rows)


def _rows(plot: Plot, series: Series) -> Iterator[list[str | float]]:
    if isinstance(series, Moving) and not np.size((series := series.at(plot.frame)).x):
        return
    if not (series.label and series.printed):
        return
    for data, values in _data(series):
        x, y = (part[plot.frame] if np.ndim(part) == 2 else part for part in map(np.atleast_1d, (data.x, data.y)))
        x, y, values = np.broadcast_arrays(x, y, values)
        kept = np.ones(len(x), dtype=bool)
        for part, axis, own_label in zip((x, y), plot.axes, (data.x_label, data.y_label), strict=True):
            if part.dtype.kind == "f":
                low, high = axis.limits if plot.zoomed and not own_label else (-np.inf, np.inf)
                kept &= (part >= low) & (part <= high)  # and not NaN, which only breaks a line
        x_label, y_label = data.x_label or plot.x.label, data.y_label or plot.y.label
        for a, b, value in zip(x[kept].tolist(), y[kept].tolist(), values[kept].tolist(), strict=True):
            yield [plot.title, data.name or series.label, x_label, a, y_label, b, value]


def _data(series: Series) -> Iterator[tuple[Data, np.ndarray | str]]:
    """The data, with a value for each point if it is a map. A rule has only one coordinate."""
    if series.data is not None:
        yield series.data, ""
    elif isinstance(series, Rule):
        yield Data(np.asarray(series.x, dtype=float), ""), ""
        yield Data("", np.asarray(series.y, dtype=float)), ""
    elif isinstance(series, Map):
        x, y = np.meshgrid(*series.arrays())
        yield Data(x.ravel(), y.ravel()), series.values.ravel()
    else:
        yield Data(*series.arrays()), ""


def script(kind: type, view: View) -> str:
    """Lines that rebuild a widget of this class from the settings that differ from the paper's, and zoom it."""
    shared = "".join(f"\n    {name}={literal(value)}," for name, value in changed_settings(view.experiment).items())
    own = "".join(f", {name}={literal(value)}" for name, value in view.own_changes().items())
    ours, ending = kind.__module__.startswith("amhf_widgets."), "\n" if shared else ""
    lines = [
        "import amhf_widgets as amhf",
        *["from scipy.interpolate import PPoly"] * ("PPoly(" in shared + own),
        "",
        f"experiment = amhf.Experiment({shared}{ending})",
        *[f"# This needs your own class {kind.__name__}. Define it or import it above."] * (not ours),
        f"widget = {'amhf.' * ours}{kind.__name__}(experiment{own})",
        *(f"widget.panels[{index}].zoom(x={x}, y={y})" for index, (x, y) in view.zooms().items()),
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
    if isinstance(value, tuple) and any(isinstance(item, PeriodicCurve) for item in value):
        return f"[{', '.join(map(literal, value))}]"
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
