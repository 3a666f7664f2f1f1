"""Figure 5: the mean field of a stimulated population."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import traitlets

from .._support import checks as check
from .._support.checks import Array
from .._support.progress import parallel_map
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Points, Rule, moving, row_axis
from ..figures.shapes import boxes, bursts, by_frequency, peak_times, plane, plot_phases
from ..locking.phase_equation import Band, locking_interval
from ..models.model import dynamics_of
from ..reduction.asymptotic_phase import PICTURE_ACCURACY
from ..reduction.limit_cycle import cycle_of
from ..simulation.ensemble import Ensemble, ensembles
from .core import formatting, layout
from .core.base import ExperimentWidget
from .core.controls import LogSlider, Slider
from .core.formatting import sig_figs
from .core.settings import Settings, require_population, shared
from .core.traits import Setting, interval
from .experiment import Experiment
from .plots.panel import Panel, Player

_COLORS = theme.OPTIMAL, theme.RIVAL
_USUAL_WINDOW = 4.0
_TABS = "Mean field", "Who locked", "Watch them"
_MOST_ROWS = 4000
_MOST_DOTS, _MOST_FRAMES, _FILM_SECONDS = 400, 700, 22


@shared
def _runs(settings: Settings) -> list[Ensemble]:
    model = require_population(settings)
    cases = [(stimulus, coupling) for coupling in (0.0, settings.coupling) for stimulus in settings.stimuli]
    names = ("oscillators", "spread", "seed", "free_periods", "periods", "method")
    return ensembles(model, cases, **{name: getattr(settings, name) for name in names})


@shared
def _bands(settings: Settings) -> list[Band]:
    return [locking_interval(settings.z, stimulus) for stimulus in settings.stimuli]


@shared
def _film(settings: Settings) -> tuple[np.ndarray, slice, list[Array]]:
    """The periods and the oscillators that the player shows, and their leads in the two coupled runs."""
    total = settings.free_periods + settings.periods
    periods = np.unique(np.linspace(0, total, min(total, _MOST_FRAMES) + 1).round().astype(int))
    dots = slice(None, None, math.ceil(settings.oscillators / _MOST_DOTS))
    leads = parallel_map("Finding phases", lambda run: run.phases(periods, dots, PICTURE_ACCURACY), _runs(settings)[2:])
    return periods, dots, leads


def _window(settings: Settings | Experiment, window: tuple[float, float] | None) -> tuple[float, float]:
    """The zoomed stretch in periods, moved and cut to fit the run; by default, its end."""
    total = settings.free_periods + settings.periods
    start, end = window or (total - _USUAL_WINDOW, total)
    length = min(max(end - start, 1 / settings.carrier_ratio), total)
    start = min(max(start, 0), total - length)
    return start, min(start + length, total)


@shared
def _details(settings: Settings) -> list[tuple[Array, Array, bool]]:
    return [run.detail(*_window(settings, settings.window)) for run in _runs(settings)[2:]]


def _name(run: int, settings: Settings) -> str:
    return f"{settings.names[run % 2]}, g = {sig_figs(settings.coupling * (run >= 2))}"


def _whole_stage(periods: Array, values: Array, color: str, label: str) -> Line:
    """A mean field too long for its single periods to be seen goes into a table as their peaks and troughs."""
    line = Line(periods, values, color, label, width=0.8)
    if len(values) <= _MOST_ROWS:
        return line
    each = values[:-1].reshape(round(periods[-1] - periods[0]), -1)
    kept = np.unique(np.array([each.argmin(axis=1), each.argmax(axis=1)]) + each.shape[1] * np.arange(len(each)))
    return replace(line, data=Data(periods[kept], values[kept], f"{label}: peak and trough of each period"))


def _comparison(runs: list[Ensemble], settings: Settings) -> str:
    """The two envelopes' mean fields in words. N oscillators at random phases give one of 1/√N of their own size."""
    own = settings.reduction.cycle(np.linspace(0, 2 * np.pi, 1000))[:, dynamics_of(settings.model).stimulated].std()
    chance, count = own / math.sqrt(settings.oscillators), settings.oscillators
    sizes = [sig_figs(run.deviation, 2) for run in runs]
    pairs = {"with": runs[2:], "without": runs[:2]}
    close = [word for word, (best, rival) in pairs.items() if abs(best.deviation - rival.deviation) < chance]
    words = (
        f"The mean field's SD is <b>{sizes[0]}</b> for the optimal envelope and <b>{sizes[1]}</b> for its rival, "
        f"or {sizes[2]} and {sizes[3]} with coupling."
    )
    if close:
        most = max(run.locked.sum() for word in close for run in pairs[word])
        few = f" Few oscillators lock: {most} of {count:,} at most." * int(most < count / 4)
        when = " or ".join(close).capitalize()
        words += f"{few} <b>{when} coupling, the difference is within chance</b>, which is {sig_figs(chance, 2)}."
    return words


class EnsembleWidget(ExperimentWidget):
    """Figure 5 of the paper: a population under the optimal envelope and under its rival, uncoupled and coupled.

    `result` is a list of the four runs, in the order of panels (a) to (d). Each has its `run`, the oscillators'
    `mismatches`, which of them are `locked`, and the standard `deviation` of the mean field.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    window
        The (start, end) of the zoomed panels, in periods. None shows the last four.
    moment
        The period at which the player is paused. With None it plays, and pictures show the end.
    tab
        The tab in view: ``"Mean field"``, ``"Who locked"`` or ``"Watch them"``.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> widget = amhf.EnsembleWidget(oscillators=8, free_periods=1, periods=3)
    >>> [run.coupling for run in widget.result]
    [0.0, 0.0, 0.001, 0.001]
    """

    title = "An ensemble under stimulation"
    _about = "The mean field grows as the population locks. Open Watch them to see one cluster form, or two."

    window = Setting(None, interval)
    moment = Setting(None, check.whole)
    tab = Setting(_TABS[0], check.choice, _TABS)

    def build(self) -> Iterable[Any]:
        make = self.controls
        slow: dict[str, Any] = {"continuous_update": False}
        self._long = [
            Panel(height=102, on_brush=self._zoom, on_reset=self._unzoom, hint="drag to zoom" * (k == 2))
            for k in range(4)
        ]
        self._zoomed = [Panel(height=112, on_brush=self._zoom, on_reset=self._unzoom) for _ in range(2)]
        self._locked, self._table = [Panel(height=184) for _ in range(2)], formatting.summary()
        self._states, self._rasters = [Panel(height=134) for _ in range(2)], [Panel(height=174) for _ in range(2)]
        self._player = Player(*self._states, *self._rasters)
        traitlets.link((self, "moment"), (self._player, "moment"))
        self._centre = Slider(description="zoom at", tooltip="The middle of the zoom, in periods")
        hint = "The length of the zoom, in periods"
        self._length = LogSlider(description="zoom width", tooltip=hint, base=2, step=0.25, **slow)
        self._centre.readout_format, self._length.readout_format = ".6g", ".3g"
        make.on_edit(self._centre, lambda centre: self._zoom_about(centre=centre))
        make.on_edit(self._length, lambda length: self._zoom_about(length=length))
        self.watch(self, "window", self._show_sliders)
        self.watch(self.experiment, ("free_periods", "periods", "carrier_ratio"), self._show_sliders)
        self._show_sliders()
        zooms = layout.row(
            make.button("Zoom to the carrier", "Show a few single carrier cycles", self._zoom_to_carrier),
            make.button("Reset the zoom", "Show the last four periods", self._unzoom),
            name="amhf-corner",
        )
        more = layout.More(
            make.number("oscillators", "oscillators", "The size of the population"),
            make.number("seed", "seed", "Another whole number gives other random initial phases"),
            make.beat(),
            make.method(),
            self._centre,
            self._length,
        )
        pages = (
            [*self._long, *self._zoomed, zooms],
            [*self._locked, self._table, make.detuning()],
            [*self._states, *self._rasters, self._player],
        )
        coupling = make.scaled_slider(
            "coupling", "coupling g", "The strength of the pull toward the mean field", **slow
        )
        return make.power(**slow), make.amplitude(**slow), coupling, more, layout.tabs(self, _TABS, *pages)

    def compute(self, settings: Settings) -> list[Ensemble]:
        runs = _runs(settings)
        _details(settings)
        self._draw_early(self._draw_fields, runs, settings)
        parallel_map("Finding phases", lambda run: run.locked, runs)  # so that it is computed in the background
        _bands(settings)
        _film(settings)
        return runs

    def draw(self, result: list[Ensemble], settings: Settings) -> str:
        self._draw_fields(result, settings)
        for k in range(2):
            self._draw_locked(k, result[k::2], settings)
        self._draw_film(result, settings)
        rows = [
            [_name(k, settings), f"{run.locked.sum()} of {len(run.locked)}", sig_figs(run.deviation, 3)]
            for k, run in enumerate(result)
        ]
        header = [
            f"last {result[0].settled_periods} periods, {settings.method} simulation",
            "locked",
            "SD of mean field",
        ]
        self._table.value = formatting.table_html(header, rows) + formatting.detuned_by(settings.model)
        return _comparison(result, settings)

    def notes(self, result: list[Ensemble], settings: Settings) -> Iterable[str]:
        for run, band in zip(result[:2], _bands(settings), strict=True):
            yield from (*run.run.warnings, *band.warnings)

    def _draw_fields(self, result: list[Ensemble], settings: Settings) -> None:
        names = settings.names
        window, total = _window(settings, settings.window), settings.free_periods + settings.periods
        field, time = f"mean {settings.label(settings.model.stimulated)}", "time (periods)"
        limits = Axis(field).fitted([run.run.mean_field for run in result], 4).limits
        for k, (panel, run) in enumerate(zip(self._long, result, strict=True)):
            periods, values = run.run.time / run.stimulus.period, run.run.mean_field
            onset = round((len(periods) - 1) * settings.free_periods / total)
            panel.show(
                f"({'abcd'[k]}) {_name(k, settings)}, {settings.method}",
                Axis(time, (0.0, total), shared=True),
                Axis(field, limits),
                _whole_stage(periods[: onset + 1], values[: onset + 1], theme.STATE, "free"),
                _whole_stage(periods[onset:], values[onset:], _COLORS[k % 2], names[k % 2]),
                Rule(x=window if k >= 2 else (), color=theme.CHOSEN, label="zoom", dashed=False),
            )
        details = _details(settings)
        limits = Axis(field).fitted([values for _, values, _ in details], 4).limits
        for k, (periods, values, resolved) in enumerate(details):
            stimulated = periods >= settings.free_periods
            hidden = "" if resolved or settings.method != "direct" else ", ripple left out"
            self._zoomed[k].show(
                f"({'ef'[k]}) Zoom on ({'cd'[k]}): {_name(k + 2, settings)}{hidden}",
                Axis(time, window),
                field if resolved else Axis(field, limits),
                Line(periods[~stimulated], values[~stimulated], theme.STATE, "free", width=1.5),
                Line(periods[stimulated], values[stimulated], _COLORS[k], names[k], width=1.5),
            )

    def _draw_locked(self, k: int, runs: list[Ensemble], settings: Settings) -> None:
        mismatches = runs[0].mismatches
        half = np.ptp(mismatches) / max(1, len(mismatches) - 1) / 2 or 1e-4 * settings.frequency
        borders, areas = np.append(mismatches - half, mismatches[-1] + half), []
        for height, run in zip((0, -1), runs, strict=True):
            kinds = (
                (run.slipped & ~run.locked, theme.GUIDE, "slipping", 0.6),
                (~run.slipped & ~run.locked, theme.GUIDE, "not yet settled", 0.2),
                (run.locked, _COLORS[k], f"locked: {settings.names[k]}", 0.9),
            )
            for mask, color, label, opacity in kinds:
                spans = borders[np.flatnonzero(np.diff(mask, prepend=False, append=False))]
                members = Data(mismatches[mask], run.coupling)
                areas.append(Area(*boxes(spans, height - 0.35, height + 0.35), color, label, opacity, data=members))
        band = _bands(settings)[k]
        self._locked[k].show(
            f"({'gh'[k]}) Which oscillators locked: {settings.names[k]}",
            Axis(settings.timed("natural frequency − Ω", "rad/{}"), (borders[0], borders[-1])),
            row_axis(["0", sig_figs(settings.coupling, 2)], "coupling g"),
            *areas,
            Rule(x=np.array([band.low, band.high]) - settings.frequency, label="edges by theory"),
        )

    def _draw_film(self, runs: list[Ensemble], settings: Settings) -> None:
        (periods, dots, leads), reduction = _film(settings), settings.reduction
        across, up = plane(settings.model)
        cycle, mismatches = reduction.cycle(plot_phases(cycle_of(reduction).knots)), runs[0].mismatches[dots]
        x, y = [
            Axis(settings.label(settings.model.variables[i]), Axis("").fitted([cycle[:, i]], 6).limits)
            for i in (across, up)
        ]
        rows = Axis(settings.timed("frequency − Ω", "rad/{}"), limits := Axis("").fitted([mismatches], 6).limits)
        colors, on = by_frequency(len(mismatches)), np.add.outer(periods, [0, 1]) >= settings.free_periods
        look = Points((), (), label="oscillators, from slow to fast", size=16, colors=colors)
        for k, run in enumerate(runs[2:]):
            states, peaks = run.states[periods, dots], peak_times(leads[k])
            placed = np.nan_to_num(peaks, nan=-2)  # one with no phase is drawn outside the panel
            self._states[k].show(
                f"({'ij'[k]}) States in ({'cd'[k]}): {_name(k + 2, settings)}",
                x,
                y,
                Line(cycle[:, across], cycle[:, up], theme.GUIDE, width=1),
                moving(replace(look, x=states[..., across], y=states[..., up])),
            )
            shade = Area((), (), _COLORS[k], f"bursts: {settings.names[k]}", 0.2)
            self._rasters[k].show(
                f"({'kl'[k]}) Raster of ({'cd'[k]}): {_name(k + 2, settings)}",
                Axis("time of each peak (periods)", (0.0, 2.0)),
                rows,
                *bursts(run.stimulus.envelope, on, limits, shade),
                moving(replace(look, x=placed, y=mismatches, size=9, data=Data(peaks, mismatches))),
                moving(replace(look, x=placed + 1, y=mismatches, size=9, data=Data())),  # a second period
            )
        start = max(0, settings.free_periods - settings.periods // 8)
        self._player.load(periods, on[:, 0], max(len(periods) / _FILM_SECONDS, 2), runs, start)

    def _unzoom(self) -> None:
        self.window = None

    def _zoom(self, start: float, end: float) -> None:
        self.window = _window(self.experiment, (start, end))

    def _zoom_about(self, centre: float | None = None, length: float | None = None) -> None:
        start, end = _window(self.experiment, self.window)
        centre, length = (start + end) / 2 if centre is None else centre, length or end - start
        self._zoom(centre - length / 2, centre + length / 2)

    def _zoom_to_carrier(self) -> None:
        """Zoom to a few carrier cycles at the start of the widest optimal pulse, in the last period."""
        settings = self._own_view.snapshot()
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
