"""Coordinated reset, in motion: a synchronous population splits into clusters, and gathers again afterwards."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import traitlets

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import parallel_map
from .._support.vocabulary import vocabulary
from ..design.quieting import EDGES, PhasePopulation, site_weights
from ..design.scaling import ResetScaling, reset_scaling, rounded
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Points, Rule, Series, Text, moving, phase_axis
from ..figures.shapes import on_clock, outline, peak_times, pulse_ring, ring, shading
from ..reduction.detuning import parameter_for_frequency
from ..simulation.coordinated_reset import Course, NoisyPopulation, require_room
from ..simulation.quietest import phase_population, quietest_stimuli
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.pulses import Pulses
from ..waveforms.stimulus import Stimulus
from .core import formatting, layout, stock
from .core.base import ExperimentWidget
from .core.controls import Slider
from .core.formatting import CONTROL_NAMES, Units, sig_figs, with_unit
from .core.settings import Settings, amended, require_population, shared
from .core.traits import Setting
from .experiment import MOST_SITES, Experiment
from .plots.panel import Panel, Player
from .rival_editor import LEVEL_AXIS, RivalEditor
from .stimulus_form import StimulusForm

_OWN_SETTINGS = ("amplitude", "coupling", "spread")
"""The experiment has each of these twice: for Fig. 5, and with the prefix `reset_` for this population."""
_MOST_FRAMES = 300
_ENVELOPES = {"burst": "one burst", "optimal": "the paper's", "rival": "edited or found", "beat": "a beat"}
_CONTROL, _SITES = (0.27, 0.38), (0.44, 0.97)
"""The radii on the clock face between which the control lies, and those of the stimulated population."""
_MOST_DOTS, _FILM_SECONDS = 600, 20
_SYNCHRONOUS = 0.7
_FASTER = "By how many per cent the stimulus is faster than the oscillator's own frequency"
_TABS = "Watch them", "Your own envelope", "File"
_SCOPE, _SCOPE_SAMPLES = 5, 301
"""The periods of the mean field that are in view, and the points that they are drawn with."""


@dataclass(frozen=True, eq=False)
class Reset:
    """A population under `stimuli` at several sites, and the same population with the same noise left alone.

    The `tuning` is their frequency, or in a closed loop the phase of the trigger.
    """

    stimuli: tuple[Stimulus, ...]
    tuning: float
    stimulated: Course
    control: Course


@shared
def _scaling(settings: Settings) -> ResetScaling:
    """The coupling, spread and noise: those that are set, or else ones that suit the oscillator.

    The amplitude is left to `_amplitude`, so that a change of it does not run the control again.
    """
    suited = reset_scaling(settings.reduction, 0.0, settings.coupling, settings.spread)
    given = {"coupling": settings.reset_coupling, "spread": settings.reset_spread, "noise": settings.noise}
    return replace(suited, **{name: value for name, value in given.items() if value is not None})


@shared
def _amplitude(settings: Settings) -> float:
    if settings.reset_amplitude is not None:
        return settings.reset_amplitude
    return reset_scaling(settings.reduction, settings.amplitude, settings.coupling, settings.spread).amplitude


def _first_pulses(settings: Settings) -> Pulses:
    """The pulses at the first site."""
    if settings.reset_envelope == "optimal":
        return tuple(settings.optimum.envelope.pulses) or ((0.0, 0.0),)
    return settings.rival_pulses if settings.reset_envelope == "rival" else ((0.0, settings.power * TAU),)


@shared
def _population(settings: Settings) -> NoisyPopulation:
    model, own = require_population(settings), _scaling(settings)
    require_room(settings.oscillators, len(model.variables), max(settings.free_periods, settings.periods))
    values = parameter_for_frequency(model, settings.frequency + np.linspace(*own.spread, settings.oscillators))
    step = math.ceil((settings.free_periods + 2 * settings.periods) / _MOST_FRAMES)
    return NoisyPopulation(
        model, values, np.ptp(own.spread), own.coupling, own.noise, settings.seed, settings.method, step
    )


@shared
def _before(settings: Settings) -> Course:
    population = _population(settings)
    return population.continued(population.in_synchrony(), settings.free_periods, [_silence(settings)])


def _silence(settings: Settings) -> Stimulus:
    return Stimulus(Envelope.from_pulses([]), 0.0, settings.frequency, 50)


@shared
def _control(settings: Settings) -> Course:
    population, course = _population(settings), _before(settings)
    for _ in range(2):
        course = population.continued(course, settings.periods, [_silence(settings)])
    return course


def _envelope(settings: Settings) -> Envelope:
    beats = settings.reset_envelope == "beat"
    return Envelope.beat(settings.power) if beats else Envelope.from_pulses(_first_pulses(settings))


def _stimulus(settings: Settings, frequency: float) -> Stimulus:
    return replace(settings.stimulus(_envelope(settings)), amplitude=_amplitude(settings), frequency=frequency)


@shared
def _theory(settings: Settings) -> tuple[PhasePopulation, Array]:
    """The population's phase equation, and the envelope as that takes it."""
    population, force = _population(settings), functools.partial(_stimulus, settings)
    theory = phase_population(
        settings.model, {settings.model.detuning: population.values}, settings.oscillators, population.coupling,
        population.noise, force, settings.sites, settings.overlap, settings.periods, settings.closed_loop,
    )  # fmt: skip
    return theory, np.sqrt(profile_of(_envelope(settings)).cell_means(EDGES))


@shared
def _tuning(settings: Settings) -> float:
    """The frequency or the trigger that is set, or else the best one for the envelope."""
    given, (theory, levels) = settings.trigger if settings.closed_loop else settings.reset_frequency, _theory(settings)
    if given is not None or not _amplitude(settings):
        return (0.0 if settings.closed_loop else settings.frequency) if given is None else given
    return theory.tuned(levels) % TAU if settings.closed_loop else theory.tuned(levels)


@shared
def _stimuli(settings: Settings) -> tuple[Stimulus, ...]:
    first = _stimulus(settings, _theory(settings)[0].centre if settings.closed_loop else _tuning(settings))
    return tuple(first.shifted(TAU * site / settings.sites) for site in range(settings.sites))


def _stimulated(settings: Settings, periods: int) -> Course:
    """The run, up to this many periods into the stimulation."""
    population, before = _population(settings), _before(settings)
    weights = site_weights(settings.oscillators, settings.sites, settings.overlap)
    return population.continued(
        before, periods, _stimuli(settings), weights, _tuning(settings) if settings.closed_loop else None
    )


def _side_by_side(settings: Settings, *works: Callable[[Settings], Any]) -> list[Any]:
    return parallel_map("Simulating", lambda work: work(settings), works)


def _treated(settings: Settings) -> Course:
    during = _stimulated(settings, settings.periods)
    return _population(settings).continued(during, settings.periods, [_silence(settings)])


@shared
def _reset(settings: Settings) -> Reset:
    """Both runs."""
    return Reset(_stimuli(settings), _tuning(settings), *_side_by_side(settings, _treated, _control))


def _opening(settings: Settings, periods: int) -> Reset:
    """Both runs up to this many periods into the stimulation. They play while the rest is computed."""
    population, before = _population(settings), _before(settings)
    runs = _stimulated(settings, periods), population.continued(before, periods, [_silence(settings)])
    stages = tuple(settings.free_periods + k * settings.periods for k in range(3))
    return Reset(_stimuli(settings), _tuning(settings), *(replace(run, stages=stages) for run in runs))


@vocabulary(CONTROL_NAMES | {"close the loop": "choose a closed loop in the list “timing”"})
def _quietest(settings: Settings) -> dict[str, Any]:
    """The settings that give the quietest stimulus."""
    population = _population(settings)
    found: Any = quietest_stimuli(
        settings.model, _amplitude(settings), settings.power, settings.sites, coupling=population.coupling,
        parameters={settings.model.detuning: population.values}, noise=population.noise, overlap=settings.overlap,
        closed_loop=settings.closed_loop, periods=max(20, settings.periods), carrier_ratio=settings.carrier_ratio,
        carrier=settings.carrier, kind="amhf", method=settings.method,
    )  # fmt: skip
    tuning = {"trigger": found.trigger} if settings.closed_loop else {"reset_frequency": found[0].frequency}
    changes = {"rival": tuple(found[0].envelope.pulses), "beat": False, "reset_envelope": "rival", **tuning}
    if _reset(amended(settings, set(), changes)).stimulated.deviation > _reset(settings).stimulated.deviation:
        raise AmhfError("The search found nothing quieter than the stimulus that you have, so that is kept.")
    return changes


class CoordinatedResetWidget(ExperimentWidget):
    """A synchronous, noisy population that is stimulated at several sites in turn, beside an unstimulated control.

    This goes beyond the paper. The population runs for `free_periods`, is stimulated for `periods`, and then runs free
    for as long again. `result` has the `stimuli`, their `tuning`, and the runs `stimulated` and `control`. Each run has
    the `mean_field` against `time` in periods, its standard `deviation` late in the stimulation, and the `phases` and
    `order(harmonic)` at some `periods`.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, and any of its settings, as for `ExperimentWidget`. The population is not that of
        Fig. 5, so here `amplitude`, `coupling` and `spread` set `reset_amplitude`, `reset_coupling` and `reset_spread`.
    moment
        The period at which the player is paused. With None it plays, and pictures show the end of the stimulation.
    tab
        The tab in view: ``"Watch them"``, ``"Your own envelope"`` or ``"File"``.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> result = amhf.CoordinatedResetWidget(oscillators=20, free_periods=0, periods=60).result
    >>> result.stimulated.deviation < result.control.deviation
    True
    """

    title = "Coordinated reset"
    _about = "Sites stimulated in turn split the rhythm into clusters. Move the frequency, or close the loop."

    moment = Setting(None, check.whole)
    tab = Setting(_TABS[0], check.choice, _TABS)

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        own = {f"reset_{name}": options.pop(name) for name in _OWN_SETTINGS if name in options}
        super().__init__(experiment, **own | options)

    def build(self) -> Iterable[Any]:
        make, experiment = self.controls, self.experiment
        slow: dict[str, Any] = {"continuous_update": False}
        self._clock = Panel(0.36, 286, bare=True)
        self._field, self._size = Panel(0.64, 140), Panel(0.64, 124, under=True)
        self._envelope = Panel(1, 150)
        self._player = Player(self._clock, self._field, self._size)
        traitlets.link((self, "moment"), (self._player, "moment"))
        self._drawn: Pulses = ()
        self._editor = RivalEditor(self, self._pulses, self._own, self._refresher.redraw)
        self.watch(self.experiment, "reset_envelope", self._editor.show)
        hint = (
            "What each site gets: one burst, the envelope that locks the widest band, pulses that you edit, or a beat"
        )
        envelope = make.choice("reset_envelope", "envelope", hint, [(text, key) for key, text in _ENVELOPES.items()])
        hint = "How many sites are stimulated in turn"
        sites = make.slider("sites", "sites", hint, 1, MOST_SITES, 1, **slow)
        hint = "How strongly an oscillator feels the other sites, beside its own"
        overlap = make.slider("overlap", "overlap", hint, 0.0, 1.0, 0.01, readout_format=".2f", **slow)
        self._scaled = amplitude, noise, coupling = (
            make.scaled_slider("reset_amplitude", "amplitude I₀", "The peak force at each site", **slow),
            make.scaled_slider("noise", "noise σ", "The strength of each oscillator's own noise", **slow),
            make.scaled_slider("reset_coupling", "coupling g", "The pull toward the mean field", **slow),
        )
        timings = [("by a clock", False), ("closed loop", True)]
        timing = stock.Dropdown(
            description="timing", tooltip="In a closed loop the rhythm starts each burst", options=timings
        )
        make.on_edit(timing, lambda closed: experiment.update(closed_loop=closed, sites=1 if closed else 4))
        self._timing, self._tuner = (
            timing,
            Slider(description="frequency (%)", tooltip=_FASTER, step=0.01, readout_format=".2f", **slow),
        )
        make.on_edit(self._tuner, self._tune)
        hint = "Go back to the frequency, or the trigger, that suits this envelope best"
        tune = make.button("Best timing", hint, lambda: experiment.update(reset_frequency=None, trigger=None))
        find = make.button("Find the quietest", "Search over the envelope too", self._search)
        find.button_style = "primary"
        more = layout.More(
            noise,
            coupling,
            make.number("oscillators", "oscillators", "The size of the population"),
            make.number("seed", "seed", "Another whole number gives other noise"),
            make.method(),
        )
        watching = self._clock, self._field, self._size, self._player
        editing = make.power(**slow), *self._editor.fields, self._editor.buttons, self._envelope
        form = StimulusForm(self, self._own_view.snapshot, _stimuli)
        self._facts = formatting.summary()
        buttons = layout.row(tune, find, name="amhf-double")
        return (
            layout.grid(envelope, sites, amplitude.add_class("amhf-force"), self._tuner, timing, overlap, buttons),
            more,
            layout.tabs(
                self, _TABS, watching, editing, [self._facts, *form.fields, layout.row(form.button), form.notes]
            ),
        )

    def compute(self, settings: Settings) -> Reset:
        def open_early(settings: Settings) -> None:
            for periods in (0, settings.periods // 6):
                self._draw_early(self._draw_runs, _opening(settings, periods), settings)

        _side_by_side(settings, _before, _stimuli)
        if self._refresher.is_watched and settings.free_periods > _SCOPE:
            _side_by_side(settings, open_early, _reset)
        return _reset(settings)

    def draw(self, result: Reset, settings: Settings) -> str:
        self._draw_runs(result, settings)
        is_beat = settings.reset_envelope == "beat"
        curve, self._drawn = outline(result.stimuli[0].envelope), _first_pulses(settings)
        self._envelope.show(
            "Envelope at site 1, which the other sites get in turn" + ". Drag ● or ◆ to make your own" * (not is_beat),
            phase_axis(),
            LEVEL_AXIS,
            Area(*curve, theme.SITES[0]),
            Line(*curve, theme.SITES[0], "envelope", in_legend=False),
            *self._editor.handles(() if is_beat else self._drawn),
        )
        self._editor.show()
        one, timing = result.stimuli[0], "once at each trigger" if settings.closed_loop else "in a loop"
        facts = [
            str(len(result.stimuli)),
            Units.of(one.time_unit).duration(one.period),
            with_unit(one.amplitude, one.unit),
        ]
        self._facts.value = formatting.table_html(["channels", "period", "peak", "play it"], [[*facts, timing]])
        return f"{_verdict(result, settings)} <span class='amhf-quiet'>This is not medical advice.</span>"

    def notes(self, result: Reset, settings: Settings) -> Iterable[str]:
        control = result.control
        yield from (*result.stimulated.warnings, *control.warnings)
        if (order := control.order()[np.searchsorted(control.periods, control.stages[1])]) < _SYNCHRONOUS:
            yield (
                f"Unstimulated, this population drifts apart by itself, to an order of {order:.2f}, so there is little "
                "rhythm to break. Under “More settings”, lower the noise, or change the coupling: in some models it "
                "drives oscillators apart."
            )
        if lost := np.isnan(result.stimulated.phases).any(axis=0).sum():
            yield (
                f"At times {lost:,} of the oscillators have no phase, since they would come to rest if left alone. "
                "They are then drawn at the centre, and left out of the order parameter."
            )

    def _draw_runs(self, result: Reset, settings: Settings) -> None:
        with self.controls.quietly():
            values = _amplitude(settings), _scaling(settings).noise, _scaling(settings).coupling
            for slider, value in zip(self._scaled, values, strict=True):
                slider.show_scaled(value)
            self._show_tuning(result.tuning, settings)
        self._draw_clock(result)
        self._draw_courses(result, settings)
        periods, (start, end, total) = result.control.periods, result.control.stages
        pace, first = max(total / _population(settings).step / _FILM_SECONDS, 2), max(0, start - settings.periods // 10)
        self._player.load(periods, (periods >= start) & (periods <= end), pace, result.stimuli, first, still=end)

    def _draw_clock(self, result: Reset) -> None:
        on = np.isfinite(playing := result.stimulated.playing)
        # The face keeps step with the stimulus, which in a closed loop does not start on the beat.
        turned = playing[np.maximum.accumulate(np.where(on, np.arange(len(on)), on.argmax()))]
        count, sites, whole = result.control.phases.shape[1], len(result.stimuli), np.linspace(0, 1, 121)
        rims, step = np.linspace(*_SITES, sites + 1), math.ceil(count / _MOST_DOTS)

        def dots(run: Course, which: slice, inner: float, outer: float, color: str, label: str, size: int) -> Series:
            times = peak_times(run.phases[:, which] - np.nan_to_num(turned)[:, None] * (run is result.stimulated))
            peaks = Data(np.arange(count)[which], times, "", "oscillator", "time of its peak (periods)")
            radii = np.interp(np.linspace(0, 1, times.shape[1]), (0, 1), (inner + 0.02, outer - 0.02))
            x, y = np.nan_to_num(on_clock(times, radii))
            return moving(Points(x, y, color, label, size=size, data=peaks))

        series: list[Series] = [Area(*ring(*_CONTROL, whole), theme.GUIDE, opacity=0.12)]
        series += [Line(*on_clock(whole, radius), theme.GUIDE, width=0.6) for radius in rims]
        quarters = zip(np.arange(4) / 4, ("0", "¼", "½", "¾"), strict=True)
        series += [Text(*on_clock(share, 1.05), theme.GUIDE, text=text) for share, text in quarters]
        for site, (stimulus, color) in enumerate(zip(result.stimuli, theme.SITES, strict=False)):
            series.append(moving(Area(*pulse_ring(stimulus.envelope, *rims[site : site + 2]), color, opacity=0.3), on))
            if site < count:
                own = slice(site, None, sites * step)
                series.append(dots(result.stimulated, own, rims[site], rims[site + 1], color, f"site {site + 1}", 22))
        series.append(
            dots(result.control, slice(None, None, 2 * step), *_CONTROL, theme.GUIDE, "control, on the inner ring", 10)
        )
        series += [moving(Text(0, 0, theme.GUIDE, text=text), when) for text, when in (("on", on), ("off", ~on))]
        face = -1.1, 1.1
        self._clock.show(
            "When each one peaks", Axis("across the clock face", face), Axis("up the clock face", face), *series
        )

    def _draw_courses(self, result: Reset, settings: Settings) -> None:
        runs = ("control", result.control, theme.GUIDE), ("stimulated", result.stimulated, theme.OPTIMAL)
        (start, end, total), periods = result.control.stages, result.control.periods
        stretches, name = (
            [run.stretches(_SCOPE, _SCOPE_SAMPLES) for _, run, _ in runs],
            settings.label(settings.model.observed),
        )
        times, limits = np.linspace(-_SCOPE, 0, _SCOPE_SAMPLES), Axis("").fitted(stretches, 9).limits
        self._field.show(
            "Mean field, as an electrode records it",
            Axis("time (periods before now)", (-float(_SCOPE), 0.0)),
            Axis(f"mean {name}", limits),
            *(moving(Line(times, rows, color, label)) for (label, _, color), rows in zip(runs, stretches, strict=True)),
        )
        sizes = [rows[periods >= min(_SCOPE, total)].std(axis=1) for rows in stretches]
        limits = 0.0, 1.1 * float(np.max(sizes)) or 1.0
        self._size.show(
            "Size of the rhythm over the whole run",
            Axis("time (periods)", (0.0, total)),
            Axis("SD", limits),
            shading([start, end], limits, theme.CHOSEN, "stimulus on"),
            moving(Rule(x=periods[:, None], y=(), color=theme.CHOSEN, printed=False)),
            *(
                Line(periods[-len(size) :], size, color, label)
                for (label, _, color), size in zip(runs, sizes, strict=True)
            ),
        )

    def _show_tuning(self, tuning: float, settings: Settings) -> None:
        """A frequency is shown by how far it is from the oscillator's own."""
        slider, (theory, levels) = self._tuner, _theory(settings)
        self._timing.value = settings.closed_loop
        if settings.closed_loop:
            slider.description, slider.tooltip = "trigger (rad)", "The phase of the rhythm at which the envelope starts"
            slider.show(round(tuning, 2), 0.0, TAU, 0.02)
        else:
            slider.description, slider.tooltip = "frequency (%)", _FASTER
            low, high, value = 100 * (np.array([*theory.tunings(levels), tuning]) / settings.frequency - 1)
            step = 10.0 ** math.floor(math.log10((high - low) / 100 or 0.01))
            slider.show(rounded(round(value / step) * step, 6), min(low, 0.0), max(high, step), step)

    def _tune(self, value: float) -> None:
        if self.experiment.closed_loop:
            self.experiment.trigger = value
        else:
            self.experiment.reset_frequency = self._own_view.snapshot().frequency * (1 + value / 100)

    def _search(self) -> None:
        settings = self._own_view.snapshot()
        self.attempt_in_background(lambda: _quietest(settings), lambda found: self.experiment.update(**found))

    def _pulses(self) -> Pulses:
        """The pulses on the screen. The optimal ones take time to find, so they are read from the last figure."""
        settings = self._own_view.snapshot()
        if settings.reset_envelope != "optimal":
            return _first_pulses(settings)
        return self._drawn or ((0.0, settings.power * TAU),)

    def _own(self, pulses: Pulses) -> None:
        self.experiment.update(rival=pulses, reset_envelope="rival")


def _verdict(result: Reset, settings: Settings) -> str:
    if not result.stimuli[0].power:
        return "The stimulus has no power, so the two runs differ only by chance."
    quiet, loud = result.stimulated.deviation, result.control.deviation
    change = f"{abs(quiet / (loud or 1) - 1):.0%} {'smaller' if quiet < loud else 'larger'} than"
    verdict = (
        f"Late in the stimulation the rhythm is <b>{change if abs(quiet - loud) > 0.05 * loud else 'about as large as'}"
        f"</b> the control's: SD {sig_figs(quiet, 2)} against {sig_figs(loud, 2)}."
    )
    if settings.closed_loop:
        verdict += f" The loop fired {len(result.stimulated.onsets)} times in {settings.periods} periods."
    return verdict
