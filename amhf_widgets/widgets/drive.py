"""From an ordinary PRC to a waveform: the best drive beside the usual ones, and its tongues at several ratios."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import vocabulary
from ..design.rivals import Contender, DriveRequest
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Rule, Series, Text, phase_axis
from ..figures.results import drive_points
from ..figures.summaries import assumptions
from ..locking.phase_equation import Band
from ..simulation.edges.band import simulated_locking_interval
from ..waveforms.drive import Drive
from ..waveforms.forcing import Ratio
from ..waveforms.measured import MeasuredCurve
from .core import formatting, layout, stock
from .core.base import ExperimentWidget
from .core.controls import set_options
from .core.formatting import CONTROL_NAMES, Units, sig_figs, with_unit
from .core.settings import NO_PERIOD, OSCILLATOR, Settings, shared
from .core.traits import Setting, of_experiment
from .file_opener import FileOpener, GalleryList, take_up, tried
from .phase_response import prc_series
from .plots.panel import Panel
from .stimulus_form import StimulusForm

_RATIOS = ((2, 1), (1, 1), (2, 3), (1, 2), (1, 3))
_TABS = "Drive", "File"
_LOOKS = (("best", theme.OPTIMAL), ("sine", theme.RIVAL), ("square", theme.GUIDE))


@dataclass(frozen=True, eq=False)
class DriveComparison:
    """The best drive and its two rivals, all of one `strength`; and its `simulated` band, if that was asked for."""

    strength: float
    best: Contender
    sine: Contender
    square: Contender
    simulated: Band | None

    @property
    def drive(self) -> Drive:
        """The best drive."""
        return self.best.drive


def _request(settings: Settings) -> DriveRequest:
    if settings.curve is not None and settings.curve.kind != "ordinary":
        raise AmhfError(
            "A drive acts through the ordinary PRC, and this curve is an effective one. If it is a table that was "
            "measured by single kicks, say so above. Otherwise pick a model, or use the widgets for envelopes."
        )
    z = settings.reduction.ordinary_prc if settings.curve is None else settings.curve
    return DriveRequest(z, settings.frequency, settings.drive_goal, settings.drive_limit)


@shared
def _suitable_strength(settings: Settings) -> float:
    return _request(settings).suitable_strength(settings.drive_ratio)


@shared
def _comparison(settings: Settings) -> DriveComparison:
    request, ratio = _request(settings), settings.drive_ratio
    strength = _suitable_strength(settings) if settings.drive_strength is None else settings.drive_strength
    remedy = "Lower the strength" + ", or check by simulation" * (settings.curve is None)
    with vocabulary(CONTROL_NAMES | {"Lower the amplitude, or check by simulation": remedy}):
        best, sine, square = (request.judged(drive, ratio) for drive in request.drives(strength, ratio))
    simulated: Band | None = None
    if settings.simulated and settings.curve is None:
        try:
            simulated = simulated_locking_interval(settings.model, best.drive, ratio=ratio)
        except AmhfError as error:
            simulated = Band(np.nan, np.nan, (f"The simulation found no band. {error}",))
    return DriveComparison(strength, best, sine, square, simulated)


@shared
def _tongues(settings: Settings) -> dict[Ratio, list[Array]]:
    """For each ratio that locks, the slopes of the edges for its best drive and for the sine."""
    request, found, probe = _request(settings), {}, _suitable_strength(settings)
    for ratio in {*_RATIOS, settings.drive_ratio}:
        with contextlib.suppress(AmhfError):
            found[ratio] = request.tongue_slopes(probe, ratio)
    return dict(sorted(found.items()))


class DriveWidget(ExperimentWidget):
    """The best drive for an ordinary PRC, from a table or a model, beside the sine and the square wave.

    This goes beyond the paper: the force has no carrier. `result` has the best `drive`, and `best`, `sine` and
    `square`, each with its `drive`, its `band` and its `rate` of locking.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    tab
        The tab in view: ``"Drive"`` or ``"File"``.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> result = amhf.DriveWidget().result
    >>> round(result.best.band.width / result.sine.band.width, 2)
    1.33
    """

    title = "The best drive for an ordinary PRC"
    _about = "With no carrier, the curve that single kicks measure is enough. Open your table, or pick a model."

    tab = Setting(_TABS[0], check.choice, _TABS)
    simulated = of_experiment("simulated")

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._prc, self._waves = Panel(height=150), Panel(height=150)
        self._tongues, self._table = Panel(0.56, 165, hint="drag to zoom"), formatting.summary()
        self._gallery = GalleryList(self, "model", self._adopt)
        self._ratio = stock.Dropdown(description="ratio", tooltip="Oscillations : periods of the drive")
        make.on_edit(self._ratio, lambda text: self.experiment.update(drive_ratio=[*map(int, text.split(":"))]))
        self.watch(self.experiment, (*OSCILLATOR, "drive_ratio"), self._follow)
        self._opener = opener = FileOpener(self, self._adopt)
        self._follow()
        goals = [("widest band", "band"), ("fastest locking", "speed")]
        goal = make.choice("drive_goal", "aim", "What the drive should be best at", goals)
        limits = [("root mean square", "power"), ("peak", "peak")]
        limit = make.choice("drive_limit", "limit on", "What the strength measures, for all three drives", limits)
        self._strength = make.scaled_slider(
            "drive_strength", "strength", "The root mean square or the peak of the force"
        ).add_class("amhf-force")
        self._check = make.toggle("simulated", "check by simulation", "Simulate the model under the best drive")
        self._form = form = StimulusForm(self, self._own_view.snapshot, lambda settings: _comparison(settings).drive)
        self._facts = formatting.summary()
        drives = [self._prc, self._waves, layout.row(self._tongues, self._table, name="amhf-halves")]
        source = layout.row(opener.button, opener.label, name="amhf-double")
        return (
            layout.grid(self._gallery.dropdown, source, goal, limit, self._ratio, self._strength, self._check),
            opener.questions,
            layout.tabs(self, _TABS, drives, [self._facts, *form.fields, layout.row(form.button), form.notes]),
        )

    def compute(self, settings: Settings) -> DriveComparison:
        result = _comparison(settings)
        _tongues(settings)
        return result

    def draw(self, result: DriveComparison, settings: Settings) -> str:
        z, units = _request(settings).z, Units.of(settings.time_unit)
        with self.controls.quietly():
            self._strength.show_scaled(result.strength)
        self._check.disabled = settings.curve is not None
        self._form.notes.value = ""
        title = "(a) The samples and their fit" if isinstance(z, MeasuredCurve) else "(a) The ordinary PRC"
        self._prc.show(title, phase_axis(), "z", Rule(y=0), *prc_series(z, z))
        contenders, waves = (result.best, result.sine, result.square), []
        for each, (name, color) in zip(contenders, _LOOKS, strict=True):
            time, force = drive_points(each.drive)
            waves.append(
                Line(time * units.per_time, force, color, name, name != "best", 2.5 if name == "best" else 1.5)
            )
        time_axis = Axis(units.time_label("time"), (0.0, result.drive.period * units.per_time))
        self._waves.show(
            "(b) One period of each drive",
            time_axis,
            settings.with_stimulus_unit("force"),
            *waves[::-1],
        )
        self._draw_tongues(result.strength, settings)
        self._table.value, drive = _table(result, settings, units), result.drive
        facts = units.duration(drive.period), *(with_unit(f, drive.unit) for f in (drive.amplitude, drive.power**0.5))
        self._facts.value = formatting.table_html(["drive", "period", "peak", "root mean square"], [["best", *facts]])
        rate, peak = units.rate(drive.frequency), escape(facts[1])
        assumed = f" {escape(assumptions(z))}" if isinstance(z, MeasuredCurve) else ""
        rate = rate if units.frequency else f"the angular frequency {rate}"
        return f"The best drive runs at {rate}, with a peak of {peak}.{assumed}"

    def notes(self, result: DriveComparison, settings: Settings) -> Iterable[str]:
        yield from [NO_PERIOD] * settings.lacks_period
        if settings.simulated and settings.curve is not None:
            yield "Nothing is simulated, since that needs one oscillator's equations. Pick a model to check a drive."
        yield from (*result.best.band.warnings, *(result.simulated.warnings if result.simulated else ()))

    def _draw_tongues(self, strength: float, settings: Settings) -> None:
        top, series = 2 * (strength or _suitable_strength(settings)), list[Series]()
        for ratio, slopes in _tongues(settings).items():
            tip, name = ratio[1] / ratio[0], "{}:{}".format(*ratio)
            best, sine = (([tip + low * top, tip, tip + high * top], [top, 0.0, top]) for low, high in slopes)
            series += [
                Area(*best, theme.OPTIMAL, opacity=0.6 if ratio == settings.drive_ratio else 0.25),
                Line(*best, theme.OPTIMAL, "best", width=1, data=Data(*best, f"best at {name}")),
                Line(*sine, theme.RIVAL, "sine", True, 1.25, data=Data(*sine, f"sine at {name}")),
                Text(tip, top, theme.GUIDE, text=name, anchor=(0.5, 0)),
            ]
        tips = [n / m for m, n in (*_RATIOS, settings.drive_ratio)]
        self._tongues.show(
            "(c) Where each ratio locks, under its own best drive",
            Axis("drive frequency ÷ natural frequency", (max(0, min(tips) - 0.2), max(tips) + 0.25)),
            Axis(settings.with_stimulus_unit("strength"), (0.0, 1.2 * top)),
            Rule(y=strength, color=theme.CHOSEN, label="chosen strength"),
            *series,
        )

    def _adopt(self, read: Callable[[], dict[str, Any]]) -> None:
        """Read and try new settings in the background, and take them only if they work."""
        self.attempt_in_background(lambda: tried(read), lambda outcome: take_up(self, *outcome), self._follow)

    def _follow(self) -> None:
        self._gallery.show()
        self._opener.show()
        names = ["{}:{}".format(*ratio) for ratio in (*_RATIOS, self.experiment.drive_ratio)]
        with self.controls.quietly():
            set_options(self._ratio, dict.fromkeys(names), names[-1])


def _table(result: DriveComparison, settings: Settings, units: Units) -> str:
    rows = []
    for each, (name, _) in zip((result.best, result.sine, result.square), _LOOKS, strict=True):
        locks = each.band.width > 1e-6 * result.best.band.width
        time = sig_figs(settings.frequency / TAU / each.rate, 3) if locks and each.rate else "never"
        share = f"{each.band.width / result.best.band.width:.0%}" if result.best.band.width else ""
        rows.append([name, units.rate(each.band.width, 4) if locks else "none", share, time])
    if (band := result.simulated) is not None and np.isfinite(band.width):
        share = f"{band.width / result.best.band.width:.0%}" if result.best.band.width else ""
        rows.insert(1, ["best, simulated", units.rate(band.width, 4), share, ""])
    header = ["at {}:{}".format(*settings.drive_ratio), "width of the band", "share", "time constant (oscillations)"]
    return formatting.table_html(header, rows)
