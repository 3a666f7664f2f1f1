"""Carriers compared at equal power and peak."""

from collections.abc import Iterable
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.polynomials import TAU
from ..design.rivals import CarrierChoice, compare_carriers
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Axis, Line, Series, Text, phase_axis, row_axis
from ..figures.shapes import bar
from ..waveforms.carrier import STANDARD_CARRIERS, Carrier, ripple_of
from .core import formatting, layout
from .core.base import ExperimentWidget
from .core.formatting import Units, sig_figs
from .core.settings import Settings, shared
from .core.traits import Setting
from .plots.panel import Panel

_NAMES = (*STANDARD_CARRIERS, "optimal", "drawn")
_COLORS = (*[theme.RIVAL] * len(STANDARD_CARRIERS), theme.OPTIMAL, theme.RIVAL)
_TABS = "Shapes and bands", "Numbers"
_SAWTOOTH = tuple(np.interp(np.arange(48), [0, 42, 48], [1, -1, 1]))
_LEVEL = Axis("φ and Φ", (-1.75, 1.75), {-1: "−1", 0: "0", 1: "1"})


def _compare(settings: Settings, carriers: list[Carrier | None]) -> tuple[CarrierChoice, ...]:
    if settings.amplitude == 0 or settings.power == 0:
        raise AmhfError("With no power every carrier locks nothing. Raise the amplitude and the power.")
    total = settings.amplitude**2 * settings.power * Carrier.cosine().power
    return compare_carriers(settings.z, total, settings.amplitude, settings.frequency, settings.carrier_ratio, carriers)


@shared
def _ready_made(settings: Settings) -> tuple[CarrierChoice, ...]:
    return _compare(settings, [*(getattr(Carrier, name)() for name in STANDARD_CARRIERS), None])


@shared
def _drawn(settings: Settings) -> tuple[CarrierChoice, ...]:
    return _compare(settings, [Carrier.from_samples(settings.drawing or _SAWTOOTH)])


class CarrierWidget(ExperimentWidget):
    """Compares the standard carriers, the optimal one and one that the user draws, each with its best envelope.

    All have the peak `amplitude`, and the total power that the cosine has at the experiment's `power`.
    `result` is a dict from each carrier's name to its `stimulus` and `band`.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    picked
        The name of the carrier that the button hands to the other figures.
    tab
        The tab in view: ``"Shapes and bands"`` or ``"Numbers"``.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> choices = amhf.CarrierWidget().result
    >>> round(choices["optimal"].band.width / choices["cosine"].band.width, 2)
    1.21
    """

    title = "Carriers at equal power and peak"
    _about = "The carrier's shape changes the band too. Draw one in the last small panel, and try to beat the best."

    picked = Setting("optimal", check.choice, _NAMES)
    tab = Setting(_TABS[0], check.choice, _TABS)

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._shapes = [Panel(1 / 3, 104 if row < 3 else 121) for row in range(len(_NAMES) - 1)]
        self._shapes.append(Panel(1 / 3, 121, on_sketch=self._sketched, hint="draw here"))
        self._bands, self._table = Panel(1, 136), formatting.summary()
        use = make.button("Use it in the other figures", "Make it the experiment's carrier", self._use)
        picker = make.choice("picked", "carrier", "The carrier that the button takes", _NAMES)
        pages = layout.tabs(self, _TABS, [*self._shapes, self._bands], [self._table])
        return make.power(), make.amplitude(), layout.More(picker, layout.row(use)), pages

    def compute(self, settings: Settings) -> dict[str, CarrierChoice]:
        return dict(zip(_NAMES, _ready_made(settings) + _drawn(settings), strict=True))

    def draw(self, result: dict[str, CarrierChoice], settings: Settings) -> str:
        bars: list[Series] = []
        rows, cosine = [], result["cosine"].band.width
        for row, (name, color, panel) in enumerate(zip(_NAMES, _COLORS, self._shapes, strict=True)):
            stimulus, band = result[name].stimulus, result[name].band
            carrier, kind = stimulus.carrier, "optimal" if name == "optimal" else "any other"
            corners = np.clip(np.add.outer(ripple_of(carrier).corners, [-1e-9, 1e-9]), 0, TAU - 1e-9)
            phases = np.union1d(np.linspace(0, TAU - 1e-9, 121), corners)
            series: list[Series] = [
                Line(phases, carrier.antiderivative(phases), theme.GUIDE, "Φ, the integral of φ", dashed=True),
                Line(phases, carrier(phases), color, f"φ, {kind}"),
            ]
            if name == "drawn":
                sketch = settings.drawing or _SAWTOOTH
                series.insert(
                    0, Line(np.arange(len(sketch)) * TAU / len(sketch), sketch, theme.CHOSEN, "your sketch", width=3)
                )
            title = f"{name}: ⟨Φ²⟩ = {carrier.efficacy:.3f}"
            panel.show(title, replace(phase_axis("carrier phase (rad)"), shared=row < 3), _LEVEL, *series)
            bars.append(
                bar(band.low - settings.frequency, band.high - settings.frequency, row, name, color, f"φ, {kind}")
            )
            numbers = carrier.power, carrier.efficacy, stimulus.envelope.power, stimulus.power
            width = sig_figs(band.width) + Units.of(settings.time_unit).beside(band.width)
            rows.append([name, *map(sig_figs, numbers), width, f"{band.width / cosine:.3f}×" if cosine else "none"])
            bars.append(Text(band.high - settings.frequency, -row, color, text=rows[-1][-1], anchor=(0, 0.5)))
        edges = np.array([(choice.band.low, choice.band.high) for choice in result.values()]) - settings.frequency
        room = Axis("").fitted([edges, np.array(edges.max() + 0.12 * np.ptp(edges))], 9).limits  # with the labels
        mismatch = Axis(settings.timed("natural frequency − Ω", "rad/{}"), room)
        self._bands.show(
            "The band that each locks by theory, and its width against the cosine's", mismatch, row_axis(_NAMES), *bars
        )
        header = ["carrier", "⟨φ²⟩", "⟨Φ²⟩", "⟨ψ²⟩", "total power", "ΔΩ", "against the cosine"]
        self._table.value = formatting.table_html(header, rows)
        return (
            "<span class='amhf-quiet'>A sketch is balanced, scaled to a peak of 1 and started at a zero of Φ. "
            f"Figures 2 to 5 use the {escape(settings.carrier.name)} carrier.</span>"
        )

    def notes(self, result: dict[str, CarrierChoice], settings: Settings) -> Iterable[str]:
        warned = [name for name, choice in result.items() if choice.band.warnings]
        if warned:
            first = "optimal" if "optimal" in warned else warned[0]
            warnings = " ".join(result[first].band.warnings)
            yield f"The band is in doubt for these carriers: {', '.join(warned)}. With the {first} one: {warnings}"

    def _sketched(self, values: np.ndarray) -> None:
        self.attempt(lambda: setattr(self.experiment, "drawing", values))

    def _use(self) -> None:
        settings, picked = self._own_view.snapshot(), self.picked
        self.attempt_in_background(
            lambda: self.compute(settings)[picked].stimulus.carrier,
            lambda carrier: setattr(self.experiment, "carrier", carrier),
        )
