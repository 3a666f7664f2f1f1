"""Designing a stimulus for a band, verifying it, and taking it to an instrument."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import vocabulary
from ..design.rivals import RivalPowers, rival_powers
from ..design.scaling import rounded
from ..design.stimuli import cheapest_stimulus
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Rule, Series, row_axis
from ..figures.shapes import bar, boxes, outline
from ..locking.phase_equation import Band, locking_interval
from ..locking.timing import locking_time
from ..simulation.verification import Verification, verify_stimulus
from ..waveforms.stimulus import Stimulus
from .core import formatting, layout, stock
from .core.base import ExperimentWidget
from .core.formatting import CONTROL_NAMES, Units, sig_figs, with_unit
from .core.settings import NO_PERIOD, Settings, shared
from .core.traits import Setting, interval, of_experiment
from .experiment import DESIGN_REQUEST, Experiment
from .plots.panel import Panel
from .stimulus_form import StimulusForm

_ZOOMED_CYCLES = 150
_TABS = "Band", "Waveform and file"
_ROWS = "asked", "theory", "true"
_NO_MODEL = "<span class='amhf-quiet'>Verifying needs a model; a curve gives the theory alone.</span>"


def _wanted_band(settings: Settings) -> Band:
    """The band to lock. By default it is centred on Ω, and two thirds as wide as the ensemble's spread."""
    half = rounded((settings.spread[1] - settings.spread[0]) / 3, 2)
    return Band(*(settings.band or (settings.frequency - half, settings.frequency + half)))


def _cap(settings: Settings | Experiment) -> float:
    """The largest amplitude allowed. By default it lies a little above the experiment's."""
    return settings.cap or rounded(1.28 * settings.amplitude, 2) or 1.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the theory expects of a stimulus."""

    stimulus: Stimulus
    band: Band
    frequencies: Array
    times: Array
    """How long locking takes at each of `frequencies`."""


def _held(settings: Settings) -> float | None:
    return settings.frequency if settings.hold_frequency else None


def _request(settings: Settings) -> tuple[float, float, float, int, float | None]:
    wanted = _wanted_band(settings)
    spare = settings.margin * wanted.width / 2
    return wanted.low - spare, wanted.high + spare, _cap(settings), settings.carrier_ratio, _held(settings)


def _screen_words(settings: Settings) -> AbstractContextManager[None]:
    """Have the engine's messages use this widget's units, and call their argument `amplitude` the cap, as it does."""
    return vocabulary(CONTROL_NAMES | {"amplitude": CONTROL_NAMES["cap"]}, Units.of(settings.time_unit).rate)


def _prediction(settings: Settings, stimulus: Stimulus) -> Prediction:
    promised = locking_interval(settings.z, stimulus)
    frequencies = promised.low + promised.width * (1 - np.cos(np.linspace(0, np.pi, 83)[1:-1])) / 2
    return Prediction(stimulus, promised, frequencies, locking_time(settings.z, stimulus, frequencies))


@shared
def _design(settings: Settings) -> Prediction:
    """The cheapest stimulus for the band with its margin."""
    with _screen_words(settings):
        return _prediction(settings, cheapest_stimulus(settings.z, *_request(settings)))


@shared
def _rivals(settings: Settings) -> RivalPowers:
    """What the usual waveforms would spend on the same request."""
    return rival_powers(settings.z, *_request(settings))


@shared
def _verification(settings: Settings) -> Verification:
    """The design against the original equation, judged on the band without its margin."""
    model, stimulus, wanted, held = (
        settings.require_model(),
        _design(settings).stimulus,
        _wanted_band(settings),
        _held(settings),
    )
    with _screen_words(settings):
        return verify_stimulus(model, stimulus, wanted.low, wanted.high, amplitude=_cap(settings), frequency=held)


@shared
def _chosen(settings: Settings) -> tuple[Prediction, Verification | None]:
    """The stimulus on show, and the verification if one was asked for."""
    if settings.stage == "designed" or settings.curve is not None:
        return _design(settings), None
    checked = _verification(settings)
    if settings.stage == "corrected" and isinstance(checked.corrected, Stimulus):
        with _screen_words(settings):
            return _prediction(settings, checked.corrected), checked
    return _design(settings), checked


class DesignWidget(ExperimentWidget):
    """Designs the stimulus of least power that locks a band under an amplitude cap, verifies it, and exports it.

    `result` is the `Stimulus`. It is the corrected one, once the user has taken that.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    tab
        The tab in view: ``"Band"`` or ``"Waveform and file"``.
    window
        The (start, end) of the zoom, in periods. None shows the start of the longest pulse.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.DesignWidget(band=(0.1585, 0.1595), cap=25).result.amplitude <= 25
    True
    """

    title = "Design a stimulus"
    _about = "The mildest stimulus that locks a band. Drag across (a) to ask for another, then press Verify."

    tab = Setting(_TABS[0], check.choice, _TABS)
    window = Setting(None, interval)
    stage = of_experiment("stage")

    def verify(self) -> Verification:
        """Simulate the original equation, and correct the design if need be, as the Verify button does.

        Returns
        -------
        Verification
            Whether the design covers the band, and a corrected one if it does not.

        Raises
        ------
        AmhfError
            If the experiment has a measured curve in place of a model, or the band has no design.
        """
        self._own_view.snapshot().require_model()
        if self.stage == "designed":
            self.stage = "verified"
        self.result  # noqa: B018 (waits for the simulation)
        return _verification(self._own_view.snapshot())

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._edges = [
            stock.FloatText(description=name, tooltip=f"The {word} natural frequency to lock; or drag across (a)")
            for name, word in (("from", "lowest"), ("to", "highest"))
        ]
        for side, box in enumerate(self._edges):
            make.on_edit(box, lambda value, side=side: self._set_edge(side, value))  # type: ignore[misc]
        self._cap = stock.FloatText(description="amplitude cap", tooltip="The largest force allowed")
        self._cap.add_class("amhf-force")
        make.on_edit(self._cap, lambda cap: setattr(self.experiment, "cap", cap), self._show_cap)
        self.watch(self.experiment, ("cap", "amplitude"), self._show_cap)
        self._show_cap()
        self.watch(self.experiment, {*DESIGN_REQUEST, "stage"} - {"amplitude"}, self._withdraw_verdict)
        self.watch(self.experiment, "amplitude", lambda: None if self.experiment.cap else self._withdraw_verdict())
        self._bands, self._waiting = (
            Panel(height=200, on_brush=self._brushed, hint="drag to change") for _ in range(2)
        )
        self._period, self._cycles = (
            Panel(height=190, on_brush=self._zoom, on_reset=self._unzoom, hint="drag to zoom") for _ in range(2)
        )
        self._answer, self._facts, *self._tables = (formatting.summary() for _ in range(4))
        self._verify = make.button(
            "Verify", "Check the design by simulating the original equation", lambda: setattr(self, "stage", "verified")
        )
        self._verify.button_style = "primary"
        hint = "Take the design that covers the band in simulation"
        self._correct = make.button("Use the corrected design", hint, lambda: setattr(self, "stage", "corrected"))
        self._correct.layout.display = "none"
        self._verdict = stock.HTML(layout={"flex": "1 1 300px", "margin": "0 8px"})
        self._form = StimulusForm(self, self._own_view.snapshot, lambda now: _chosen(now)[0].stimulus)
        carrier = make.button("Zoom to the carrier", "Show the start of the longest pulse", self._unzoom)
        waveform = (
            self._period,
            self._cycles,
            self._facts,
            *self._form.fields,
            layout.row(self._form.button, carrier),
            self._form.notes,
        )
        wider = "Design for a band that is wider by this share"
        held = "Keep the stimulus at the oscillator's own frequency; otherwise the best frequency is chosen too"
        return (
            *self._edges,
            self._cap,
            make.slider("margin", "safety margin", wider, 0.0, 0.5, 0.01, readout_format=".2f"),
            layout.More(
                make.carrier_ratio(), make.detuning(), make.toggle("hold_frequency", "hold the stimulus at Ω", held)
            ),
            self._answer,
            layout.row(self._verify, self._correct, self._verdict),
            layout.tabs(
                self, _TABS, [self._bands, self._waiting, layout.row(*self._tables, name="amhf-tables")], waveform
            ),
        )

    def compute(self, settings: Settings) -> Stimulus:
        prediction, _ = _chosen(settings)
        _rivals(settings)
        return prediction.stimulus

    def draw(self, result: Stimulus, settings: Settings) -> None:
        prediction, checked = _chosen(settings)
        units, wanted = Units.of(settings.time_unit), _wanted_band(settings)
        corrected = checked is not None and result is checked.corrected
        true = None if checked is None else checked.corrected_band if corrected else checked.simulated
        self._show_edges(wanted, units)
        self._draw_bands(prediction, wanted, true, settings, units)
        self._draw_force(result, units, settings)
        self._form.notes.value = ""
        self._verify.disabled = checked is not None or settings.curve is not None
        self._correct.layout.display = None if checked and checked.corrected and not corrected else "none"
        self._verdict.value = _verdict(checked, corrected, units) if settings.curve is None else _NO_MODEL
        bands = [
            [name, units.rate(band.low), units.rate(band.high), units.rate(band.width, 4)]
            for name, band in (
                ("asked for", wanted),
                ("promised by theory", prediction.band),
                ("direct simulation", true),
            )
            if band
        ]
        pulses, peak = len(result.envelope.pulses), with_unit(result.amplitude, result.unit)
        rate = units.rate(result.frequency) if units.frequency else f"Ω = {units.rate(result.frequency)}"
        self._answer.value = (
            f"The {'corrected ' * corrected}design: <b>{pulses} pulse{'s' * (pulses != 1)}</b> a period at "
            f"<b>{rate}</b>, with a peak of <b>{escape(peak)}</b> and power <b>{sig_figs(result.power)}</b>."
        )
        fast = units.rate(result.carrier_frequency) if units.frequency else f"{result.carrier_ratio} × Ω"
        facts = units.duration(result.period), f"{result.envelope.power:.1%}", result.carrier.name, fast
        self._facts.value = formatting.table_html(["period", "time on", "carrier", "its frequency"], [facts])
        powers = _rivals(settings)
        rivals = ("one pulse", powers.pulse), ("sinusoidal", powers.sinusoidal), ("temporal interference", powers.beat)
        savings = [[name, *_saving(result, power)] for name, power in rivals]
        self._tables[0].value = formatting.table_html(["band", "from", "to", "width"], bands)
        self._tables[1].value = formatting.table_html(["rival, with a cosine carrier", "power", "saving"], savings)

    def notes(self, result: Stimulus, settings: Settings) -> Iterable[str]:
        prediction, checked = _chosen(settings)
        yield from (*[NO_PERIOD] * settings.lacks_period, *prediction.band.warnings)
        if checked is not None:
            yield from filter(None, (*checked.warnings, checked.reason))

    def _draw_bands(
        self, prediction: Prediction, wanted: Band, true: Band | None, settings: Settings, units: Units
    ) -> None:
        scale, stimulus = units.per_frequency, prediction.stimulus
        # The axis leaves room to drag out a wider band, and holds still while the band stays inside it.
        edges = np.array([wanted.low, wanted.high, prediction.band.low, prediction.band.high, stimulus.frequency])
        extent = max(0.7 * (settings.spread[1] - settings.spread[0]), 1.2 * np.abs(edges - settings.frequency).max())
        limits = (settings.frequency - extent) * scale, (settings.frequency + extent) * scale
        axis = Axis(units.frequency_label("natural frequency"), limits if extent else None)
        kinds = [
            (wanted, theme.CHOSEN, "asked for"),
            (prediction.band, theme.OPTIMAL_ALTERNATE, "promised by theory"),
            (true, theme.OPTIMAL, "direct simulation"),
        ]
        bars = [
            bar(band.low * scale, band.high * scale, row, name, color, label)
            for row, (name, (band, color, label)) in enumerate(zip(_ROWS, kinds, strict=True))
            if band
        ]
        own = Rule(x=stimulus.frequency * scale, label="stimulus frequency")
        self._bands.show("(a) The band", axis, row_axis(_ROWS), *bars, own)
        times = np.where(np.isfinite(prediction.times), prediction.times * units.per_time, np.nan)
        # The time is unbounded where a phase hesitates, so the highest spikes run off the panel.
        known = np.append(times[np.isfinite(times)], 0)
        top = Axis("").fitted([np.minimum(known, 8 * np.median(known))], 5).limits[1]
        self._waiting.show(
            "(b) Time for half to lock, by theory",
            axis,
            Axis(units.time_label("time"), (0.0, top)),
            Area(*boxes([wanted.low * scale, wanted.high * scale], 0, top), theme.CHOSEN, opacity=0.15),
            Line(prediction.frequencies * scale, times, theme.OPTIMAL_ALTERNATE, "promised by theory"),
        )

    def _draw_force(self, stimulus: Stimulus, units: Units, settings: Settings) -> None:
        period, ratio = stimulus.period * units.per_time, stimulus.carrier_ratio
        onset = max(stimulus.envelope.pulses, key=lambda pulse: pulse[1], default=(0, 0))[0] / TAU
        start, end = settings.window or (max(0, onset - 1 / ratio), max(0, onset - 1 / ratio) + 5 / ratio)
        end = max(end, start + 0.1 / ratio)
        self._shown_period, time = period, units.time_label("time")
        phases, levels = outline(stimulus.envelope)
        shape = np.append(phases, phases[::-1]) / TAU * period, np.append(levels, -levels[::-1]) * stimulus.amplitude
        force = Axis(settings.with_stimulus_unit("force"), Axis("").fitted([shape[1]], 5).limits)
        peaks = Data(shape[0][: len(phases)], shape[1][: len(phases)], "peak of the stimulus")
        filled = Area(*shape, theme.OPTIMAL, "the stimulus", 0.8, data=peaks)
        zoom = Rule(x=(start * period, end * period), color=theme.CHOSEN, dashed=False)
        self._period.show("(c) One period", Axis(time, (0.0, period)), force, filled, zoom)
        detail: Series = filled
        if (end - start) * ratio <= _ZOOMED_CYCLES:
            shares = np.linspace(start, end, max(1000, math.ceil(24 * (end - start) * ratio)))
            detail = Line(shares * period, stimulus(shares * stimulus.period), theme.OPTIMAL, "its carrier", width=1.5)
        self._cycles.show("(d) Zoom", Axis(time, (start * period, end * period)), force, detail)

    def _withdraw_verdict(self) -> None:
        """A verdict is about the last request, and would stay on show if the next one had no design to draw."""
        self._verdict.value, self._correct.layout.display = "", "none"

    def _show_cap(self) -> None:
        with self.controls.quietly():
            self._cap.value = _cap(self.experiment)
        self._cap.step = 10.0 ** math.floor(math.log10(self._cap.value) - 1)

    def _show_edges(self, band: Band, units: Units) -> None:
        digits = 4 + max(0, math.ceil(math.log10(band.high / (band.width or band.high))))
        for box, name, edge in zip(self._edges, ("from", "to"), (band.low, band.high), strict=True):
            with self.controls.quietly():
                typed = rounded(edge * units.per_frequency, 13)
                box.value = typed if typed == rounded(typed, 9) else rounded(typed, digits)
            box.description = f"{name} ({units.frequency})" if units.frequency else name
            box.step = 10.0 ** (math.floor(math.log10(box.value)) - digits + 3)

    def _set_edge(self, side: int, shown: float) -> None:
        settings = self._own_view.snapshot()
        band = _wanted_band(settings)
        edge = check.positive(("from", "to")[side], shown) / Units.of(settings.time_unit).per_frequency
        # An edge that passes the other pushes it ahead, so that a band can be moved one box at a time.
        if side == 0:
            self.experiment.band = edge, band.high if edge <= band.high else edge + band.width
        else:
            self.experiment.band = band.low if edge >= band.low else max(edge - band.width, edge / 2), edge

    def _brushed(self, low: float, high: float) -> None:
        scale = Units.of(self._own_view.snapshot().time_unit).per_frequency
        self.attempt(lambda: setattr(self.experiment, "band", (low / scale, high / scale)))

    def _unzoom(self) -> None:
        self.window = None

    def _zoom(self, start: float, end: float) -> None:
        self.window = start / self._shown_period, end / self._shown_period


def _saving(stimulus: Stimulus, rival: float | None) -> tuple[str, str]:
    """A rival's power, and the share of it that the design saves."""
    if rival is None:
        return "cannot lock", ""
    return sig_figs(rival), f"{1 - stimulus.power / rival if rival else 0:.0%}".replace("-", "−")


def _verdict(checked: Verification | None, corrected: bool, units: Units) -> str:
    if checked is None:
        return "<span class='amhf-quiet'>Not yet checked against the original equation.</span>"
    if checked.covers or corrected:
        return f"<b>✓ Verified:</b> in direct simulation the {'corrected ' * corrected}design locks the whole band."
    short = max(checked.simulated.low - checked.low, checked.high - checked.simulated.high)
    offer = f" A corrected design of power {sig_figs(checked.corrected.power)} covers it." if checked.corrected else ""
    return f"<b>✗ Falls short</b> of the band by {units.rate(short, 2)} in direct simulation.{offer}"
