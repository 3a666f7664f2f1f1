"""From a PRC to a waveform: the best smooth drive, light schedule or train of pulses, beside the usual ones."""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import SECONDS, Array
from .._support.polynomials import TAU
from .._support.vocabulary import vocabulary
from ..design.rivals import Contender, DriveRequest, LightRequest, TrainRequest, judged, suitable_light, suitable_train
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Points, Rule, Series, Text, phase_axis, row_axis
from ..figures.results import SYMBOLS, drive_points
from ..figures.shapes import bar, peak_times, shading
from ..figures.summaries import assumptions
from ..locking.phase_equation import Band
from ..models.model import Model
from ..reduction.collective import CollectivePRC
from ..simulation.edges.band import simulated_locking_interval
from ..simulation.runs import simulate
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Ratio
from ..waveforms.measured import MeasuredCurve
from .core import formatting, layout, stock
from .core.base import ExperimentWidget
from .core.controls import set_options
from .core.formatting import CONTROL_NAMES, Units, sig_figs, typed_number, with_unit
from .core.settings import NO_PERIOD, OSCILLATOR, Settings, shared
from .core.traits import Setting, of_experiment
from .experiment import DRIVE_REQUEST
from .file_opener import FileOpener, GalleryList, take_up, tried
from .phase_response import prc_series
from .plots.panel import Panel
from .stimulus_form import StimulusForm

_RATIOS = ((2, 1), (1, 1), (2, 3), (1, 2), (1, 3))
_TABS = "Drive", "Locking", "File"
_COLORS = theme.OPTIMAL, theme.RIVAL, theme.GUIDE
_KINDS = [("a smooth drive", "smooth"), ("light, on or off", "light"), ("device pulses", "pulses")]
_NOT_SIMULATED = "A simulation needs one oscillator's equations, or a table of its ordinary PRC with a period."
_BOXES = {
    "light": {
        "light_amplitude": ("brightness", "force", "What the light adds while it is on"),
        "light_duration": ("light on", "time", "How long the light is on in each day; leave it empty for the best"),
        "light_period": ("day", "time", "The time after which the schedule repeats"),
    },
    "pulses": {
        "pulse_amplitude": ("amplitude", "force", "The level of a pulse's first phase; the second is its opposite"),
        "pulse_width": ("width", "brief", "How long each of a pulse's two phases lasts"),
        "pulse_gap": ("gap", "brief", "The pause between a pulse's two phases"),
        "pulse_period": ("rhythm", "rate", "The frequency at which the train repeats"),
        "pulse_count": ("pulses", "count", "How many pulses there are in each period of the rhythm"),
        "pulse_spacing": ("top rate", "rate", "The highest rate at which the device plays pulses"),
    },
}
"""For each kind, its settings with their labels, quantities and tooltips. Each name ends in a field of its request."""


@dataclass(frozen=True, eq=False)
class DriveComparison:
    """The `best` drive of one `kind` for the curve `z`, its `rivals` by name, and any `simulated` band of the best."""

    kind: str
    z: PeriodicCurve
    strength: float
    best: Contender
    rivals: dict[str, Contender]
    simulated: Band | None = None

    @property
    def drive(self) -> Drive:
        """The best drive."""
        return self.best.drive

    @property
    def sine(self) -> Contender:
        """The first rival of a smooth drive."""
        return self.rivals["sine"]

    @property
    def square(self) -> Contender:
        """The second rival of a smooth drive."""
        return self.rivals["square"]


def _kind(settings: Settings) -> str:
    """The kind that was chosen, or else light for a clock's parameter, and pulses for the target of a stimulator."""
    if settings.drive_kind or settings.curve is not None:
        return settings.drive_kind or "smooth"
    if settings.model.stimulated in settings.model.parameters:
        return "light" if _is_slow(settings) else "smooth"
    return "pulses" if settings.model.name == "Subthalamic neuron" else "smooth"


def _is_slow(settings: Settings) -> bool:
    """Whether the oscillator is known by its period, as a clock is, and not by its frequency."""
    return SECONDS.get(settings.time_unit, 0) > 1


def _screen_words(settings: Settings, kind: str) -> contextlib.AbstractContextManager[None]:
    """Have the engine's messages name the controls of this kind of drive, and use their units."""
    level = {"smooth": "strength", "light": "brightness", "pulses": "amplitude"}[kind]
    words = {
        "Lower the amplitude, or check by simulation": f"Lower the {level}"
        + ", or go by Verify" * bool(_simulable(settings)),
        "amplitude": level,
        "count": "number of “pulses”",
        "Widen the spacing": "Lower “top rate”",
        "narrow the spacing": "raise “top rate”",
        "Keep it within bounds, or lower the amplitude": f"Lower the {level}",
        "Use the PRC of one tuned near the stimulus": "Bring the two closer, or go by Verify",
        "unit of time": settings.time_unit,
    }
    return vocabulary(CONTROL_NAMES | words, Units.of(settings.time_unit).rate)


def _simulable(settings: Settings) -> Model | PeriodicCurve | None:
    """The model, or a table as its phase model. A population's PRC would miss how its members move apart."""
    curve = settings.curve
    if curve is None:
        return settings.model
    return curve if curve.period and curve.kind == "ordinary" and not isinstance(curve, CollectivePRC) else None


def _required(settings: Settings) -> Model | PeriodicCurve:
    if (oscillator := _simulable(settings)) is None:
        raise AmhfError(_NOT_SIMULATED)
    return oscillator


def _ordinary_prc(settings: Settings) -> PeriodicCurve:
    if settings.curve is not None and settings.curve.kind != "ordinary":
        raise AmhfError(
            "A drive acts through the ordinary PRC, and this curve is an effective one. If it is a table that was "
            "measured by single kicks, say so above. Otherwise pick a model, or use the widgets for envelopes."
        )
    return settings.reduction.ordinary_prc if settings.curve is None else settings.curve


def _request(settings: Settings) -> DriveRequest:
    return DriveRequest(_ordinary_prc(settings), settings.frequency, settings.drive_goal, settings.drive_limit)


@shared
def _suitable_strength(settings: Settings) -> float:
    return _request(settings).suitable_strength(settings.drive_ratio)


@shared
def _suitable_request(settings: Settings) -> LightRequest | TrainRequest:
    if _kind(settings) == "light":
        return suitable_light(_ordinary_prc(settings), settings.frequency)
    if settings.curve is not None:
        raise AmhfError(
            "Device pulses need a pulse response, which is simulated on one oscillator's equations. A measured table "
            "has none, and neither has a population. Pick a model, or another kind in the list “drive”."
        )
    return suitable_train(settings.reduction)


def _filled_request(settings: Settings) -> LightRequest | TrainRequest:
    """The user's settings for light or pulses, with suitable ones for those that are None."""
    suitable, (m, n) = _suitable_request(settings), settings.drive_ratio
    values: dict[str, Any] = {"period": suitable.period * m / n}
    if isinstance(suitable, TrainRequest):  # fewer pulses are taken if the usual number would not fit
        room = (settings.pulse_period or values["period"]) / (settings.pulse_spacing or suitable.spacing)
        values["count"] = int(np.clip(room, 1, suitable.count))
    given = {name.partition("_")[2]: getattr(settings, name) for name in _BOXES[_kind(settings)]}
    return replace(suitable, **values | {name: value for name, value in given.items() if value is not None})


@shared
def _designed(settings: Settings) -> DriveComparison:
    """The drive that is shown, verified and downloaded."""
    kind, ratio = _kind(settings), settings.drive_ratio
    with _screen_words(settings, kind):
        if kind == "smooth":
            strength = _suitable_strength(settings) if settings.drive_strength is None else settings.drive_strength
            z, drives, names = _ordinary_prc(settings), _request(settings).drives(strength, ratio), ["sine", "square"]
        else:
            request = _filled_request(settings)
            z, drives, strength = request.z, request.drives(ratio), request.amplitude
            is_day = math.isclose(request.period * SECONDS.get(settings.time_unit, 0), SECONDS["day"])
            names = ["plain burst" if kind == "pulses" else "12:12 day" if is_day else "half-lit day"]
        best, *rivals = (judged(z, drive, ratio) for drive in drives)
    return DriveComparison(kind, z, strength, best, dict(zip(names, rivals, strict=True)))


@shared
def _simulated(settings: Settings) -> Band:
    design = _designed(settings)
    with _screen_words(settings, design.kind):
        try:
            return simulated_locking_interval(_required(settings), design.drive, ratio=settings.drive_ratio)
        except AmhfError as error:
            return Band(np.nan, np.nan, (f"The simulation found no band. {error}",))


@shared
def _gathering(settings: Settings) -> tuple[Array, Array]:
    """Some periods, counted from the start of the drive, and the phase after each of cells that start evenly apart."""
    design, oscillator, (m, n) = _designed(settings), _required(settings), settings.drive_ratio
    stride = n * math.ceil(min(settings.frequency / TAU / (design.best.rate or math.inf) / m / 5, 12) or 2)
    starts = (np.arange(10) + 0.5) * TAU / 10
    initial = starts if isinstance(oscillator, PeriodicCurve) else settings.reduction.cycle(starts)
    with _screen_words(settings, design.kind):
        options: dict[str, Any] = {"samples_per_period": 1, "tolerance": 1e-5, "keep_states": True}
        run = simulate(oscillator, design.drive, 48 * stride, free_periods=8 * stride, initial=initial, **options)
        return np.arange(-8.0, 49) * stride, run.phases[::stride]


@shared
def _tongues(settings: Settings) -> dict[Ratio, list[Array]]:
    """For each ratio that locks, the slopes of the edges for its best drive and for the sine."""
    request, found, probe = _request(settings), {}, _suitable_strength(settings)
    for ratio in {*_RATIOS, settings.drive_ratio}:
        with contextlib.suppress(AmhfError):
            found[ratio] = request.tongue_slopes(probe, ratio)
    return dict(sorted(found.items()))


class DriveWidget(ExperimentWidget):
    """The best smooth drive, light schedule or train of device pulses, beside the usual ones.

    This goes beyond the paper: the force has no carrier. `result` has the best `drive`, its `simulated` band once it
    is verified, and `best` and the `rivals` by name, each with its `drive`, its `band` and its `rate` of locking. The
    rivals of a smooth drive are also `sine` and `square`.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    tab
        The tab in view: ``"Drive"``, ``"Locking"`` or ``"File"``.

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

    title = "The best drive"
    _about = "A force with no carrier. Choose its kind, press Verify, and open File."
    depends_on = (*DRIVE_REQUEST, "drive_verified", "simulated")

    tab = Setting(_TABS[0], check.choice, _TABS)
    simulated = of_experiment("simulated")

    def verify(self) -> Band:
        """Simulate the model, or a table's phase model, under the best drive, as the Verify button does.

        Returns
        -------
        Band
            The natural frequencies that lock. If none are found, its edges are NaN and its `warnings` say why.

        Raises
        ------
        AmhfError
            If the experiment has a curve that cannot be simulated, or the settings have no drive.
        """
        _required(self._own_view.snapshot())
        self.experiment.drive_verified = True
        return self.result.simulated

    def build(self) -> Iterable[Any]:
        make, experiment = self.controls, self.experiment
        self._prc, self._waves = Panel(height=150), Panel(height=150)
        self._bands, self._table = Panel(0.56, 150, hint="drag to zoom"), formatting.summary()
        self._gallery = GalleryList(self, "model", self._adopt)
        self._kind = stock.Dropdown(description="drive", tooltip="What your source can play", options=_KINDS)
        make.on_edit(self._kind, lambda kind: experiment.update(drive_kind=kind))
        self._ratio = stock.Dropdown(description="ratio", tooltip="Oscillations : periods of the drive")
        make.on_edit(self._ratio, lambda text: experiment.update(drive_ratio=[*map(int, text.split(":"))]))
        self._opener = opener = FileOpener(self, self._adopt)
        goals = [("widest band", "band"), ("fastest locking", "speed")]
        goal = make.choice("drive_goal", "aim", "What the drive should be best at", goals)
        limits = [("root mean square", "power"), ("peak", "peak")]
        limit = make.choice("drive_limit", "limit on", "What the strength measures, for all three drives", limits)
        self._strength = make.scaled_slider(
            "drive_strength", "strength", "The root mean square or the peak of the force"
        ).add_class("amhf-force")
        self._boxes = {name: self._box(name, *words) for boxes in _BOXES.values() for name, words in boxes.items()}
        self._groups = {"smooth": [goal, limit, self._strength]}
        self._groups |= {kind: [self._boxes[name] for name in boxes] for kind, boxes in _BOXES.items()}
        self._check = make.toggle("simulated", "check by simulation", "Verify again after every change")
        hint = "Simulate the oscillator under the best drive"
        self._verify = make.button("Verify", hint, lambda: experiment.update(drive_verified=True))
        self._verify.button_style = "primary"
        self._verdict = stock.HTML(layout={"flex": "1 1 300px", "margin": "0 8px"})
        self.watch(experiment, OSCILLATOR, self._follow)
        self.watch(experiment, DRIVE_REQUEST, self._show_request)
        self._follow()
        self._form = form = StimulusForm(self, self._own_view.snapshot, lambda settings: _designed(settings).drive)
        self._facts, self._gathering = formatting.summary(), Panel(1, 300)
        drives = [self._prc, self._waves, layout.row(self._bands, self._table, name="amhf-halves")]
        file = [self._facts, *form.fields, layout.row(form.button), form.notes]
        source = layout.row(opener.button, opener.label, name="amhf-double")
        own = (control for group in self._groups.values() for control in group)
        return (
            layout.grid(self._gallery.dropdown, source, self._kind, *own, self._ratio),
            layout.More(self._check, make.detuning()),
            opener.questions,
            layout.row(self._verify, self._verdict),
            layout.tabs(self, _TABS, drives, [self._gathering], file),
        )

    def compute(self, settings: Settings) -> DriveComparison:
        result = _designed(settings)
        if result.kind == "smooth":
            _tongues(settings)
        result.best.band.draws  # noqa: B018 (so that they are worked out in the background)
        if settings.tab == "Locking":
            _gathering(settings)
        is_checked = (settings.drive_verified or settings.simulated) and _simulable(settings)
        return replace(result, simulated=_simulated(settings)) if is_checked else result

    def draw(self, result: DriveComparison, settings: Settings) -> str:
        z, drive, units = result.z, result.drive, Units.of(settings.time_unit)
        if result.kind == "smooth":
            with self.controls.quietly():
                self._strength.show_scaled(result.strength)
            self._draw_tongues(result.strength, settings)
            self._table.value = _table(result, settings, units)
        else:
            self._show_boxes(settings, result)
            self._draw_bands(result, settings)
        self._form.notes.value, self._verdict.value = "", _verdict(result, settings)
        self._verify.disabled = result.simulated is not None or not _simulable(settings)
        if settings.tab == "Locking":
            self._draw_gathering(*_gathering(settings))
        title = "The samples and their fit" if isinstance(z, MeasuredCurve) and z.spikes is None else "The ordinary PRC"
        title, label = ("The response to one pulse", settings.timed(SYMBOLS[z.kind])) if drive.pulse else (title, "z")
        self._prc.show(f"(a) {title}", phase_axis(), label, Rule(y=0), *prc_series(z, z))
        self._draw_waves(result, settings, units)
        facts = units.duration(drive.period), *(with_unit(f, drive.unit) for f in (drive.amplitude, drive.power**0.5))
        self._facts.value = formatting.table_html(["drive", "period", "peak", "root mean square"], [["best", *facts]])
        rate = units.rate(drive.frequency) if units.frequency else f"the angular frequency {drive.frequency:.6g}"
        assumed = f" {escape(assumptions(z))}" if isinstance(z, MeasuredCurve) else ""
        name, rival = next(iter(result.rivals.items()))
        if result.kind != "smooth" and rival.band.width > 0.995 * result.best.band.width:
            is_wider = rival.band.width > 1.005 * result.best.band.width  # as when it has more hours of light
            assumed = f" Here the {name} {'locks a wider band' if is_wider else 'does about as well'}.{assumed}"
        if result.kind == "light":
            lit = units.duration(drive.period * drive.mean / drive.amplitude)
            return f"The best schedule adds {escape(facts[1])} for {lit} in every {facts[0]}.{assumed}"
        if drive.pulse:
            onsets = [sig_figs(onset * units.per_time) for onset in drive.onsets[:8]] + ["…"] * (len(drive.onsets) > 8)
            times = f"{', '.join(onsets)} {units.time}".strip()
            return f"The best train runs at {rate}, with pulses at {times}.{assumed}"
        return f"The best drive runs at {rate}, with a peak of {escape(facts[1])}.{assumed}"

    def notes(self, result: DriveComparison, settings: Settings) -> Iterable[str]:
        yield from [NO_PERIOD] * settings.lacks_period
        yield from [_NOT_SIMULATED] * (settings.simulated and not _simulable(settings))
        for warning in (*result.best.band.warnings, *(result.simulated.warnings if result.simulated else ())):
            yield warning.replace("amplitude", "brightness") if result.kind == "light" else warning

    def _draw_gathering(self, periods: Array, phases: Array) -> None:
        self._gathering.show(
            "When ten cells fire, before and after the best drive starts. Those that lock keep to one time",
            Axis("periods of the drive", (periods[0], periods[-1])),
            Axis("time of the spike (cycles)", (0.0, 1.0)),
            shading([0, periods[-1]], (0.0, 1.0), theme.OPTIMAL, "drive on"),
            Points(np.repeat(periods, phases.shape[1]), peak_times(phases).ravel(), theme.STATE, "spikes", size=14),
        )

    def _draw_waves(self, result: DriveComparison, settings: Settings, units: Units) -> None:
        waves: list[Series] = []
        for (name, each), color in zip({"best": result.best, **result.rivals}.items(), _COLORS, strict=False):
            (time, force), is_rival, drive = drive_points(each.drive), each is not result.best, each.drive
            if is_rival and drive.pulse:  # as strokes, its pulses would hide behind those of the best train
                above = np.full(len(drive.onsets), 1.25 * drive.amplitude)
                waves.append(Points(drive.onsets * units.per_time, above, color, name, size=40))
            else:
                waves.append(Line(time * units.per_time, force, color, name, is_rival, 1.5 if is_rival else 2.5))
        # A pulse or a switch at the time 0 would lie on the panel's edge.
        period, room = result.drive.period * units.per_time, 0.015 * (result.kind != "smooth")
        axis = Axis(units.time_label("time"), (-room * period, period))
        # The best light is often on just when its rival is, so there the rival's dashes are drawn on top.
        label, order = ("added light", 1) if result.kind == "light" else ("force", -1)
        self._waves.show("(b) One period of each drive", axis, settings.with_stimulus_unit(label), *waves[::order])

    def _draw_bands(self, result: DriveComparison, settings: Settings) -> None:
        ((name, rival),), (noun, unit, shown) = result.rivals.items(), _natural(settings)
        bands = [("best", result.best.band, theme.OPTIMAL), (name, rival.band, theme.RIVAL)]
        if result.simulated and np.isfinite(result.simulated.width):
            bands.insert(0, ("simulated", result.simulated, theme.OPTIMAL_ALTERNATE))
        bars, rows = list[Series](), []
        for row, (name, band, color) in enumerate(bands):
            low, high = sorted(map(shown, (band.low, band.high)))
            bars.append(bar(low, high, row, name, color, name))
            label = "best, simulated" if band is result.simulated else name
            share = _share(band, result)
            rows.append([label + " (doubtful)" * bool(band.warnings), *_quoted(result.best.band, low, high), share])
        own = shown(settings.frequency)
        bars += [
            Rule(x=own, color=theme.CHOSEN, dashed=False),
            Points(own, -len(bands), theme.CHOSEN, f"its own {noun}", size=60, data=Data([own], "its own")),
        ]
        axis = Axis(f"natural {noun} ({unit or 'angular'})")
        self._bands.show(
            "(c) The oscillators that lock", axis, row_axis([*(name for name, *_ in bands), "its own"]), *bars
        )
        edges = [f"{word} ({unit})" if unit else word for word in ("from", "to")]
        self._table.value = formatting.table_html([noun, *edges, "share"], rows)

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
        self._bands.show(
            "(c) Where each ratio locks, under its own best drive",
            Axis("drive frequency ÷ natural frequency", (max(0, min(tips) - 0.2), max(tips) + 0.25)),
            Axis(settings.with_stimulus_unit("strength"), (0.0, 1.2 * top)),
            Rule(y=strength, color=theme.CHOSEN, label="chosen strength"),
            *series,
        )

    def _adopt(self, read: Callable[[], dict[str, Any]]) -> None:
        """Read and try new settings in the background, and take them only if they work."""
        self.attempt_in_background(lambda: tried(read), lambda outcome: take_up(self, *outcome), self._show_source)

    def _box(self, name: str, label: str, quantity: str, tooltip: str) -> Any:
        """A box for a setting of light or pulses. Emptying it brings back the value that suits the oscillator."""

        def take(text: str) -> None:
            if (value := typed_number(f"“{label}”", text)) is not None:
                if name != "pulse_amplitude":
                    value = (
                        check.number("“gap”", value, 0) if name == "pulse_gap" else check.positive(f"“{label}”", value)
                    )
                _, factor = _unit_of(quantity, self._own_view.snapshot().time_unit)
                value = factor / value if quantity == "rate" else value / factor
            self.experiment.update(**{name: value})

        box = stock.Text(description=label, tooltip=tooltip, continuous_update=False, classes=["amhf-suited"])
        self.controls.on_edit(box, take, lambda: self._show_boxes(self._own_view.snapshot()))
        return box.add_class("amhf-force") if quantity == "force" else box

    def _show_boxes(self, settings: Settings, result: DriveComparison | None = None) -> None:
        """Show the settings in the user's units. One that is None shows, paler, the value that the `result` has."""
        for name, (label, quantity, _) in _BOXES.get(_kind(settings), {}).items():
            box, (unit, factor) = self._boxes[name], _unit_of(quantity, settings.time_unit)
            used = getattr(_filled_request(settings), name.partition("_")[2]) if result else None
            given, automatic = (
                "" if value is None else f"{factor / value if quantity == 'rate' else value * factor:.{digits}g}"
                for value, digits in ((getattr(settings, name), 12), (used, 7))
            )
            with self.controls.quietly():
                box.description, box.value = f"{label} ({unit})" if unit else label, given
            box.placeholder = "the best" if name == "light_duration" else automatic or box.placeholder

    def _show_request(self) -> None:
        """Show the controls of the chosen kind, and withdraw the verdict, which is about the last request."""
        settings = self._own_view.snapshot()
        names, kind = ["{}:{}".format(*ratio) for ratio in (*_RATIOS, settings.drive_ratio)], _kind(settings)
        with self.controls.quietly():
            set_options(self._ratio, dict.fromkeys(names), names[-1])
            self._kind.value = kind
        for name, group in self._groups.items():
            for control in group:
                (control.remove_class if name == kind else control.add_class)("amhf-unused")
        self._show_boxes(settings)
        self._verdict.value = ""
        self._verify.disabled = self._check.disabled = not _simulable(settings)

    def _show_source(self) -> None:
        self._gallery.show()
        self._opener.show()

    def _follow(self) -> None:
        self._show_source()
        for box in self._boxes.values():  # the values that suited the last oscillator
            box.placeholder = "automatic"
        self._show_request()


def _unit_of(quantity: str, time_unit: str) -> tuple[str, float]:
    """The unit in which a quantity is shown, and the factor to it. That of a rate is divided by a time."""
    units = Units.of(time_unit)
    time = units.time, units.per_time
    brief = ("µs", 1e3 * units.per_time) if units.time == "ms" else time
    rate = units.frequency.replace("per ", "1/"), TAU * units.per_frequency
    return {"time": time, "brief": brief, "rate": rate}.get(quantity, ("", 1.0))


def _natural(settings: Settings) -> tuple[str, str, Callable[[float], float]]:
    """What the user knows an oscillator by, the unit of that, and its value at an angular frequency."""
    units = Units.of(settings.time_unit)
    if _is_slow(settings):
        return "period", units.time, lambda frequency: TAU / frequency
    return "frequency", units.frequency, lambda frequency: frequency * units.per_frequency


def _quoted(band: Band, *values: float) -> list[str]:
    """Frequencies or periods, with enough digits to tell the edges of this band apart."""
    digits = 2 + math.ceil(math.log10(max(abs(band.high) / (band.width or 1e-3), 11)))
    return [f"{value:#.{min(digits, 12)}g}".removesuffix(".") for value in values]


def _share(band: Band, result: DriveComparison) -> str:
    """The width of a band, as a percentage of the best drive's."""
    return f"{band.width / result.best.band.width:.0%}" if result.best.band.width else ""


def _verdict(result: DriveComparison, settings: Settings) -> str:
    if (band := result.simulated) is None:
        words = "Not yet checked by simulation." if _simulable(settings) else _NOT_SIMULATED
        return f"<span class='amhf-quiet'>{words}</span>"
    if not band.width > 0:
        return "<b>✗ Not verified:</b> the simulation found no band."
    noun, unit, shown = _natural(settings)
    low, high, own = _quoted(band, *sorted(map(shown, (band.low, band.high))), shown(settings.frequency))
    high, own = (f"{value} {unit}".strip() for value in (high, own))
    where, whose = ("in simulation", "model") if settings.curve is None else ("on the curve's phase model", "cell")
    locks = f"{where} it locks natural {'periods' if noun == 'period' else 'frequencies'} from {low} to {high}"
    if band.low <= settings.frequency <= band.high:
        mark = "Simulated, with the warning below" if band.warnings else "✓ Verified"
        return f"<b>{mark}:</b> {locks}, including the {whose}'s own, {own}."
    advice, centred = "", result.drive.frequency * settings.frequency / ((band.low + band.high) / 2)
    if result.kind != "smooth":
        label, quantity, _ = _BOXES[result.kind]["light_period" if result.kind == "light" else "pulse_period"]
        value = _unit_of(quantity, settings.time_unit)[1] * (centred / TAU if quantity == "rate" else TAU / centred)
        advice = f" To lock that, set “{label}” to {_quoted(band, value)[0]}."
    return f"<b>✗ Misses the {whose}'s own {noun}</b> of {own}: {locks}.{advice}"


def _table(result: DriveComparison, settings: Settings, units: Units) -> str:
    rows = []
    for name, each in {"best": result.best, **result.rivals}.items():
        locks = each.band.width > 1e-6 * result.best.band.width
        time = sig_figs(settings.frequency / TAU / each.rate, 3) if locks and each.rate else "never"
        rows.append([name, units.rate(each.band.width, 4) if locks else "none", _share(each.band, result), time])
    if (band := result.simulated) is not None and np.isfinite(band.width):
        rows.insert(1, ["best, simulated", units.rate(band.width, 4), _share(band, result), ""])
    if (band := result.best.band).draws is not None:
        low, high = (sig_figs(width * units.per_frequency, 3) for width in band.confidence()["width"])
        rows.insert(1, ["held-out draws", f"{low} to {high} {units.frequency}", "", ""])
    header = ["at {}:{}".format(*settings.drive_ratio), "width of the band", "share", "time constant (oscillations)"]
    return formatting.table_html(header, rows)
