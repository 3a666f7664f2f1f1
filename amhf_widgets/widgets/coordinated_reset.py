"""Coordinated reset, in motion: a synchronous population splits into clusters, and gathers again afterwards."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import traitlets

from .._support import checks as check
from .._support.polynomials import TAU
from .._support.progress import parallel_map
from ..design.scaling import ResetScaling, reset_scaling
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Points, Rule, Series, Text, moving, phase_axis
from ..figures.shapes import on_clock, outline, peak_times, pulse_ring, ring, shading
from ..reduction.asymptotic_phase import order_parameter
from ..reduction.detuning import parameter_for_frequency
from ..simulation.coordinated_reset import Course, NoisyPopulation, require_room, site_weights
from ..waveforms.envelope import Envelope
from ..waveforms.pulses import Pulses
from ..waveforms.stimulus import Stimulus
from .core import layout
from .core.base import ExperimentWidget
from .core.formatting import sig_figs
from .core.settings import Settings, require_population, shared
from .core.traits import Setting
from .experiment import MOST_SITES, Experiment
from .plots.panel import Panel, Player
from .rival_editor import LEVEL_AXIS, RivalEditor

_OWN_SETTINGS = ("amplitude", "coupling", "spread")
"""The experiment has each of these twice: for Fig. 5, and with the prefix `reset_` for this population."""
_MOST_FRAMES = 300
_ENVELOPES = {"burst": "one burst", "optimal": "the paper's", "rival": "your own", "beat": "a beat"}
_CONTROL, _SITES = (0.27, 0.38), (0.44, 0.97)
"""The radii on the clock face between which the control lies, and those of the stimulated population."""
_MOST_DOTS, _FILM_SECONDS = 600, 20
_SYNCHRONOUS = 0.7
_TABS = "Watch them", "Your own envelope"


@dataclass(frozen=True, eq=False)
class Reset:
    """A population under `stimuli` at several sites, and the same population with the same noise left alone."""

    stimuli: tuple[Stimulus, ...]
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
def _before(settings: Settings) -> tuple[NoisyPopulation, Course]:
    model, own = require_population(settings), _scaling(settings)
    require_room(settings.oscillators, len(model.variables), max(settings.free_periods, settings.periods))
    values = parameter_for_frequency(model, settings.frequency + np.linspace(*own.spread, settings.oscillators))
    step = math.ceil((settings.free_periods + 2 * settings.periods) / _MOST_FRAMES)
    population = NoisyPopulation(model, values, own.coupling, own.noise, settings.seed, settings.method, step)
    return population, population.continued(population.in_synchrony(), settings.free_periods, [_silence(settings)])


def _silence(settings: Settings) -> Stimulus:
    return Stimulus(Envelope.from_pulses([]), 0.0, settings.frequency, 50)


@shared
def _control(settings: Settings) -> Course:
    population, course = _before(settings)
    for _ in range(2):
        course = population.continued(course, settings.periods, [_silence(settings)])
    return course


@shared
def _reset(settings: Settings) -> Reset:
    """Both runs."""
    population, before = _before(settings)
    beats = settings.reset_envelope == "beat"
    envelope = Envelope.beat(settings.power) if beats else Envelope.from_pulses(_first_pulses(settings))
    first = settings.stimulus(envelope).with_amplitude(_amplitude(settings))
    stimuli = tuple(first.shifted(TAU * site / settings.sites) for site in range(settings.sites))

    def stimulated(settings: Settings) -> Course:
        weights = site_weights(settings.oscillators, settings.sites, settings.overlap)
        during = population.continued(before, settings.periods, stimuli, weights)
        return population.continued(during, settings.periods, [_silence(settings)])

    return Reset(stimuli, *parallel_map("Simulating", lambda run: run(settings), [stimulated, _control]))


class CoordinatedResetWidget(ExperimentWidget):
    """A synchronous, noisy population that is stimulated at several sites in turn, beside an unstimulated control.

    This goes beyond the paper. The population runs for `free_periods`, is stimulated for `periods`, and then runs free
    for as long again. `result` has the `stimuli`, and the runs `stimulated` and `control`. Each of those has the
    `mean_field` against `time` in periods, its standard `deviation` late in the stimulation, and the `phases` and
    `order(harmonic)` at some `periods`.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, and any of its settings, as for `ExperimentWidget`. The population is not that of
        Fig. 5, so here `amplitude`, `coupling` and `spread` set `reset_amplitude`, `reset_coupling` and `reset_spread`.
    moment
        The period at which the player is paused. With None it plays, and pictures show the end of the stimulation.
    tab
        The tab in view: ``"Watch them"`` or ``"Your own envelope"``.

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
    _about = "Sites stimulated in turn split the rhythm into clusters. Try other envelopes, or let the sites overlap."

    moment = Setting(None, check.whole)
    tab = Setting(_TABS[0], check.choice, _TABS)

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        own = {f"reset_{name}": options.pop(name) for name in _OWN_SETTINGS if name in options}
        super().__init__(experiment, **own | options)

    def build(self) -> Iterable[Any]:
        make = self.controls
        slow: dict[str, Any] = {"continuous_update": False}
        self._clock = Panel(0.36, 322, bare=True)
        self._field, self._order = Panel(0.64, 142), Panel(0.64, 158, under=True)
        self._envelope = Panel(1, 150, hint="drag ● or ◆ to make your own")
        self._player = Player(self._clock, self._field, self._order)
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
        more = layout.More(
            make.number("oscillators", "oscillators", "The size of the population"),
            make.number("seed", "seed", "Another whole number gives other noise"),
            make.method(),
        )
        watching = self._clock, self._field, self._order, self._player
        editing = make.power(**slow), *self._editor.fields, self._editor.buttons, self._envelope
        amplitude.add_class("amhf-force")
        return envelope, sites, overlap, amplitude, noise, coupling, more, layout.tabs(self, _TABS, watching, editing)

    def compute(self, settings: Settings) -> Reset:
        return _reset(settings)

    def draw(self, result: Reset, settings: Settings) -> str:
        with self.controls.quietly():
            values = _amplitude(settings), _scaling(settings).noise, _scaling(settings).coupling
            for slider, value in zip(self._scaled, values, strict=True):
                slider.show_scaled(value)
        periods, (start, end, _) = result.control.periods, result.control.stages
        on = (periods >= start) & (periods <= end)
        self._draw_clock(result, on)
        self._draw_courses(result, settings)
        curve, self._drawn = outline(result.stimuli[0].envelope), _first_pulses(settings)
        self._envelope.show(
            "Envelope at site 1, which each next site gets later",
            phase_axis(),
            LEVEL_AXIS,
            Area(*curve, theme.SITES[0]),
            Line(*curve, theme.SITES[0], "envelope", in_legend=False),
            *self._editor.handles(() if settings.reset_envelope == "beat" else self._drawn),
        )
        self._editor.show()
        pace, first = max(len(periods) / _FILM_SECONDS, 2), max(0, start - settings.periods // 10)
        self._player.load(periods, on, pace, result, first, still=end)
        quiet, loud = result.stimulated.deviation, result.control.deviation
        change = f"{abs(quiet / loud - 1):.0%} {'smaller' if quiet < loud else 'larger'}" if loud else "unchanged"
        return (
            f"Late in the stimulation the rhythm is <b>{change}</b> than the control's: SD {sig_figs(quiet, 2)} "
            f"against {sig_figs(loud, 2)}. The widest band is not the best at quieting: which envelope is best "
            "depends on the sites, so compare them. "
            "<span class='amhf-quiet'>This goes beyond the paper, and is no medical advice.</span>"
        )

    def notes(self, result: Reset, settings: Settings) -> Iterable[str]:
        control = result.control
        yield from (*result.stimulated.warnings, *control.warnings)
        if (order := control.order()[np.searchsorted(control.periods, control.stages[1])]) < _SYNCHRONOUS:
            yield (
                f"Unstimulated, this population drifts apart by itself, to an order of {order:.2f}, so there is little "
                "rhythm to break. Lower the noise, or change the coupling: in some models it drives oscillators apart."
            )
        if lost := np.isnan(result.stimulated.phases).any(axis=0).sum():
            yield (
                f"At times {lost:,} of the oscillators have no phase, since they would come to rest if left alone. "
                "They are then drawn at the centre, and left out of the order parameter."
            )

    def _draw_clock(self, result: Reset, on: np.ndarray) -> None:
        count, sites, whole = result.control.phases.shape[1], len(result.stimuli), np.linspace(0, 1, 121)
        rims, step = np.linspace(*_SITES, sites + 1), math.ceil(count / _MOST_DOTS)

        def dots(run: Course, which: slice, inner: float, outer: float, color: str, label: str, size: int) -> Series:
            times = peak_times(run.phases[:, which])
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
        stimulated, control, sites = result.stimulated, result.control, len(result.stimuli)
        (start, end, total), periods = control.stages, control.periods

        def backdrop(limits: tuple[float, float]) -> list[Series]:
            cursor = Rule(x=periods[:, None], y=(), color=theme.CHOSEN, printed=False)
            return [shading([start, end], limits, theme.CHOSEN, "stimulus on"), moving(cursor)]

        name = f"mean {settings.label(settings.model.stimulated)}"
        limits = Axis(name).fitted([control.mean_field, stimulated.mean_field], 9).limits
        self._field.show(
            "Mean field",
            Axis("time (periods)", (0.0, total), shared=True),
            Axis(name, limits),
            *backdrop(limits),
            Line(control.time, control.mean_field, theme.GUIDE, "control", width=0.8),
            Line(stimulated.time, stimulated.mean_field, theme.OPTIMAL, "stimulated", width=0.8),
        )
        each = [
            order_parameter(stimulated.phases[:, site::sites], 1) for site in range(min(sites, settings.oscillators))
        ]
        clusters = Line(periods, np.mean(each, axis=0), theme.OPTIMAL_ALTERNATE, "within a site", True, 1.5)
        self._order.show(
            "Order parameter: 1 is full synchrony",
            Axis("time (periods)", (0.0, total)),
            Axis("order", (0.0, 1.05), {0: "0", 0.5: "0.5", 1: "1"}),
            *backdrop((0.0, 1.05)),
            *[clusters] * (sites > 1),
            Line(periods, control.order(), theme.GUIDE, "control"),
            Line(periods, stimulated.order(), theme.OPTIMAL, "stimulated"),
        )

    def _pulses(self) -> Pulses:
        """The pulses on the screen. The optimal ones take time to find, so they are read from the last figure."""
        settings = self._own_view.snapshot()
        if settings.reset_envelope != "optimal":
            return _first_pulses(settings)
        return self._drawn or ((0.0, settings.power * TAU),)

    def _own(self, pulses: Pulses) -> None:
        self.experiment.update(rival=pulses, reset_envelope="rival")
