"""Figure 5: the mean field of a stimulated population."""

import math
from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
import numpy as np

from .. import _checks as check
from .._checks import Array
from ..figures import theme
from ..figures.axes import Axis
from ..figures.series import Area, Line, Points, Rule, boxes, plane, plot_phases
from ..simulation.ensemble import Ensemble, ensembles
from ..theory.locking import Band, locking_interval
from .core import frame
from .core.base import ExperimentWidget
from .core.frame import figures
from .core.settings import STIMULI, Settings, shared
from .core.slider import Slider
from .core.traits import Setting, interval
from .plots.panel import Panel

_DEPENDS_ON = (*STIMULI, "method", "oscillators", "spread", "coupling", "seed", "free_periods", "periods")
_COLORS = theme.OPTIMAL, theme.RIVAL
_USUAL_WINDOW = 4.0
_MOST_DOTS = 400


@shared(*_DEPENDS_ON)
def _runs(settings: Settings) -> list[Ensemble]:
    model = settings.require_model()
    cases = [(stimulus, coupling) for coupling in (0.0, settings.coupling) for stimulus in settings.stimuli]
    names = ("oscillators", "spread", "seed", "free_periods", "periods", "method")
    runs = ensembles(model, cases, **{name: getattr(settings, name) for name in names})
    for run in runs:
        run.locked  # noqa: B018 (computed here, off the event loop)
    return runs


@shared(*STIMULI)
def _bands(settings: Settings) -> list[Band]:
    return [locking_interval(settings.z, stimulus) for stimulus in settings.stimuli]


def _window(settings: Any, window: tuple[float, float] | None) -> tuple[float, float]:
    """The zoomed stretch in periods, moved and cut to fit the run; by default, its end."""
    total = settings.free_periods + settings.periods
    start, end = window or (total - _USUAL_WINDOW, total)
    length = min(max(end - start, 1 / settings.carrier_ratio), total)
    start = min(max(start, 0), total - length)
    return start, min(start + length, total)


@shared(*_DEPENDS_ON, "window")
def _details(settings: Settings) -> list[tuple[Array, Array, bool]]:
    return [run.detail(*_window(settings, settings.window)) for run in _runs(settings)[2:]]


class EnsembleWidget(ExperimentWidget):
    """A population under the optimal envelope and under its rival, uncoupled and coupled.

    `result` is a list of four `Ensemble`s, in the order of panels (a) to (d).

    Attributes
    ----------
    window
        The (start, end) of the zoomed panels, in periods. None shows the last four.
    moment
        The period at which the population is shown on its cycle. None shows the last.
    """

    title = "An ensemble under stimulation"
    depends_on = (*_DEPENDS_ON, "window")

    window = Setting(None, interval)
    moment = Setting(None, check.whole)

    def build(self) -> Iterable[Any]:
        make = self.controls
        slow: dict[str, Any] = {"continuous_update": False}
        self._long = [Panel(height=170, on_brush=self._zoom) for _ in range(4)]
        self._zoomed = [Panel(height=190, on_brush=self._zoom) for _ in range(2)]
        self._locked, self._clusters = [Panel(height=160) for _ in range(2)], [Panel(height=230) for _ in range(2)]
        self._shown: tuple[list[Ensemble], Settings] | None = None
        self._centre = Slider(description="zoom at", tooltip="The middle of the zoom, in periods")
        self._length = widgets.FloatLogSlider(description="zoom width", tooltip="In periods", base=2, step=0.25, **slow)
        self._centre.readout_format, self._length.readout_format = ".6g", ".3g"
        make.on_edit(self._centre, lambda centre: self._zoom_about(centre=centre))
        make.on_edit(self._length, lambda length: self._zoom_about(length=length))
        self._play = widgets.Play(step=2, interval=90, show_repeat=False, tooltip="Watch the population gather")
        self._period = Slider(
            step=1, readout_format="d", description="period", tooltip="The moment shown in panels (i) and (j)"
        )
        for control in (self._play, self._period):
            make.on_edit(control, lambda period: setattr(self, "moment", period))
        self.watch(self, "moment", self._draw_clusters)
        self.watch(self, ("window", "moment"), self._show_sliders)
        self.watch(self.experiment, ("free_periods", "periods", "carrier_ratio"), self._show_sliders)
        self._show_sliders()
        return (
            make.power(**slow),
            make.amplitude(**slow),
            make.scaled_slider("coupling", "coupling g", "The strength of the pull toward the mean field", **slow),
            make.number("oscillators", "oscillators", "The size of the population"),
            make.number("seed", "seed", "Seeds the random initial phases"),
            make.method(),
            make.detuning(),
            *self._long,
            *self._zoomed,
            frame.grid(
                self._centre,
                self._length,
                frame.row(
                    make.button("Zoom to the carrier", "Show a few single carrier cycles", self._zoom_to_carrier),
                    make.button("Reset the zoom", "Show the last four periods", lambda: setattr(self, "window", None)),
                ),
            ),
            *self._locked,
            *self._clusters,
            frame.grid(self._period, frame.row(self._play)),
        )

    def compute(self, settings: Settings) -> list[Ensemble]:
        runs = _runs(settings)
        _details(settings)
        _bands(settings)
        return runs

    def draw(self, result: list[Ensemble], settings: Settings) -> str:
        self._shown, names = (result, settings), settings.names
        window, total = _window(settings, settings.window), settings.free_periods + settings.periods
        field, time = f"mean {settings.label(settings.model.stimulated)}", "time (periods)"
        limits = Axis(field).fitted([run.run.mean_field for run in result], 4).limits
        for k, (panel, run) in enumerate(zip(self._long, result, strict=True)):
            periods, values = run.run.time / run.stimulus.period, run.run.mean_field
            onset = round((len(periods) - 1) * settings.free_periods / total)
            panel.show(
                f"({'abcd'[k]}) {names[k % 2]}, g = {figures(run.coupling)}, {settings.method}",
                Axis(time, (0.0, total)),
                Axis(field, limits),
                Line(periods[: onset + 1], values[: onset + 1], theme.STATE, "free", width=0.8),
                Line(periods[onset:], values[onset:], _COLORS[k % 2], names[k % 2], width=0.8),
                Rule(x=window if k >= 2 else (), color=theme.CHOSEN, label="zoom (drag across a panel)", dashed=False),
            )
        details = _details(settings)
        limits = Axis(field).fitted([values for _, values, _ in details], 4).limits
        for k, (periods, values, resolved) in enumerate(details):
            stimulated = periods >= settings.free_periods
            hidden = "" if resolved or settings.method != "direct" else ", ripple left out"
            self._zoomed[k].show(
                f"({'ef'[k]}) Zoom on ({'cd'[k]}){hidden}",
                Axis(time, window),
                field if resolved else Axis(field, limits),
                Line(periods[~stimulated], values[~stimulated], theme.STATE, "free", width=1.5),
                Line(periods[stimulated], values[stimulated], _COLORS[k], names[k], width=1.5),
            )
            self._draw_locked(k, result[k::2], settings)
        self._draw_clusters()
        rows = [
            [
                f"{names[k % 2]}, g = {figures(run.coupling)}",
                f"{run.locked.sum()} of {len(run.locked)}",
                figures(run.deviation, 3),
            ]
            for k, run in enumerate(result)
        ]
        header = [
            f"last {result[0].settled_periods} periods, {settings.method} simulation",
            "locked",
            "SD of mean field",
        ]
        return frame.table_html(header, rows) + frame.detuned_by(settings.model)

    def notes(self, result: list[Ensemble], settings: Settings) -> Iterable[str]:
        for run, band in zip(result[:2], _bands(settings), strict=True):
            yield from (*run.run.warnings, *band.warnings)

    def _draw_locked(self, k: int, runs: list[Ensemble], settings: Settings) -> None:
        mismatches = runs[0].mismatches
        half = np.ptp(mismatches) / max(1, len(mismatches) - 1) / 2 or 1e-4 * settings.frequency
        borders, areas = np.append(mismatches - half, mismatches[-1] + half), []
        for height, run in zip((1, 0), runs, strict=True):
            kinds = (
                (run.slipped & ~run.locked, theme.GUIDE, "slipping", 0.6),
                (~run.slipped & ~run.locked, theme.GUIDE, "not yet settled", 0.2),
                (run.locked, _COLORS[k], f"locked: {settings.names[k]}", 0.9),
            )
            for mask, color, label, opacity in kinds:
                spans = borders[np.flatnonzero(np.diff(mask, prepend=False, append=False))]
                areas.append(Area(*boxes(spans, height - 0.35, height + 0.35), color, label, opacity))
        band = _bands(settings)[k]
        self._locked[k].show(
            f"({'gh'[k]}) Which oscillators locked",
            Axis(settings.timed("natural frequency − Ω", "rad/{}"), (borders[0], borders[-1])),
            Axis("g", (-0.5, 1.5), {1: "0", 0: figures(settings.coupling, 2)}),
            *areas,
            Rule(x=np.array([band.low, band.high]) - settings.frequency, label="edges by theory"),
        )

    def _draw_clusters(self) -> None:
        if self._shown is None:
            return
        (runs, settings), reduction = self._shown, self._shown[1].reduction
        across, up = plane(settings.model)
        cycle, last = reduction.cycle(plot_phases(reduction._knots)), len(runs[0].states) - 1
        period = last if self.moment is None else min(self.moment, last)
        x, y = [
            Axis(settings.label(settings.model.variables[i]), Axis("").fitted([cycle[:, i]], 6).limits)
            for i in (across, up)
        ]
        for k, run in enumerate(runs[2:]):
            states, free = (
                run.states[period, :: math.ceil(settings.oscillators / _MOST_DOTS)],
                period <= run.free_periods,
            )
            self._clusters[k].show(
                f"({'ij'[k]}) States in ({'cd'[k]}) at period {period}",
                x,
                y,
                Line(cycle[:, across], cycle[:, up], theme.GUIDE, width=1),
                Points(
                    states[:, across],
                    states[:, up],
                    theme.STATE if free else _COLORS[k],
                    "free" if free else settings.names[k],
                    size=22,
                ),
            )

    def _zoom(self, start: float, end: float) -> None:
        self.window = _window(self.experiment, (start, end))

    def _zoom_about(self, centre: float | None = None, length: float | None = None) -> None:
        start, end = _window(self.experiment, self.window)
        centre, length = (start + end) / 2 if centre is None else centre, length or end - start
        self._zoom(centre - length / 2, centre + length / 2)

    def _zoom_to_carrier(self) -> None:
        """On the start of the last period's widest optimal pulse."""
        settings = self._snapshot()
        start, _ = max(settings.stimuli[0].envelope.pulses, key=lambda pulse: pulse[1], default=(0.0, 0.0))
        onset, cycle = settings.free_periods + settings.periods - 1 + start / (2 * math.pi), 1 / settings.carrier_ratio
        self._zoom(onset - 2 * cycle, onset + 8 * cycle)

    def _show_sliders(self) -> None:
        experiment = self.experiment
        (start, end), total = _window(experiment, self.window), experiment.free_periods + experiment.periods
        with self.controls.quietly():
            self._centre.show((start + end) / 2, 0.0, total, 10.0 ** math.floor(math.log10((end - start) / 4)))
            self._length.min, self._length.max = -(experiment.carrier_ratio - 1).bit_length(), (total - 1).bit_length()
            self._length.value = end - start
            self._play.max = total
            self._play.value = total if self.moment is None else min(self.moment, total)
            self._period.show(self._play.value, 0, total)
