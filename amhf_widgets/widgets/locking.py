"""Locking, in motion: oscillators of many frequencies gather, or slip past, as the stimulus is switched."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import traitlets

from .._support import checks as check
from .._support.checks import Array
from .._support.machine import require_memory
from .._support.polynomials import TAU
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Points, Series, Text, moving
from ..figures.shapes import bursts, by_frequency, on_clock, outline, peak_times, pulse_ring, ring, shading
from ..locking.phase_equation import Band, locking_interval
from ..simulation.ensemble import Entrainment, Oscillators, entrainment
from ..waveforms.stimulus import Stimulus
from .core import layout
from .core.base import ExperimentWidget
from .core.settings import Settings, require_population, shared
from .core.traits import Setting, flag, rising_counts
from .plots.panel import Panel, Player

_PERIODS_SHOWN = 2
_FREE_FRAMES, _LATER_FRAMES = 60, 300
_DRIFT_PER_FRAME = 0.12
"""Radians that the fastest oscillator gains on the slowest, as the paper's do in one period."""
_MOST_PERIODS_PER_FRAME = 10
_MOST_OSCILLATORS = 1000
_TRACE_SAMPLES = 125
_INNER, _OUTER, _RIM = 0.42, 0.9, 0.96
"""Radii on the clock face: of the slowest oscillator, of the fastest, and of the rim."""
_FRAMES_PER_SECOND = 30
_SLIP = 0.3
"""Radians over the last quarter of the run. One that moves less may be at the very edge of the true band."""


def _periods_per_frame(settings: Settings) -> int:
    """Oscillators that are closer in frequency than the paper's need more periods to show the same."""
    drift = (settings.spread[1] - settings.spread[0]) * 2 * np.pi / settings.frequency
    return int(np.clip(round(_DRIFT_PER_FRAME / drift), 1, _MOST_PERIODS_PER_FRAME)) if drift else 1


def _switch_times(settings: Settings) -> tuple[int, ...]:
    """The switch times that were set. One is dropped or added if the run would not end as `stimulated` says."""
    times = settings.switch_times
    if len(times) % 2 == settings.stimulated:
        return times
    return times[:-1] if times else (_FREE_FRAMES * _periods_per_frame(settings),)


def _frames(settings: Settings) -> np.ndarray:
    """The period that each frame shows."""
    step, times = _periods_per_frame(settings), _switch_times(settings)
    end = (times[-1] if times else _FREE_FRAMES * step) + _LATER_FRAMES * step
    size = 80.0 * end * (min(settings.oscillators, _MOST_OSCILLATORS) + _TRACE_SAMPLES) * len(settings.model.variables)
    require_memory(size, f"A run of {end:,} periods", "Use earlier switch_times.")
    return np.arange(0, end + 1, step)


def _stimulus(settings: Settings) -> Stimulus:
    return settings.stimuli[settings.envelope == "rival"]


@shared
def _oscillators(settings: Settings) -> Oscillators:
    model, count = require_population(settings), min(settings.oscillators, _MOST_OSCILLATORS)
    return Oscillators.spread_evenly(model, settings.frequency, count, settings.spread, settings.seed)


def _run(settings: Settings, oscillators: Oscillators, samples: int) -> Entrainment:
    times, periods = _switch_times(settings), int(_frames(settings)[-1]) + _PERIODS_SHOWN
    return entrainment(settings.model, _stimulus(settings), oscillators, times, periods, settings.method, samples)


@shared
def _population(settings: Settings) -> Entrainment:
    """The run of all the oscillators."""
    return _run(settings, _oscillators(settings), 1)


def _chosen(settings: Settings) -> int:
    """The index of the oscillator to follow. The default is far enough from Ω for the rival's band to miss it."""
    last, (low, high) = len(_oscillators(settings).mismatches) - 1, settings.spread
    return round(last * (0.25 if low + high < 0 else 0.75)) if settings.chosen is None else min(settings.chosen, last)


@shared
def _followed(settings: Settings) -> Entrainment:
    """A run of the chosen oscillator alone, so that the mean field is its own trace."""
    return _run(settings, _oscillators(settings).only(_chosen(settings)), _TRACE_SAMPLES)


@shared
def _band(settings: Settings) -> Band:
    """The locking interval by the theory."""
    return locking_interval(settings.z, _stimulus(settings))


def _in_band(settings: Settings) -> np.ndarray:
    """Whether each oscillator lies inside the `band`."""
    natural = settings.frequency + _oscillators(settings).mismatches
    return (natural > _band(settings).low) & (natural < _band(settings).high)


class LockingWidget(ExperimentWidget):
    """An animation of uncoupled oscillators that lock to the stimulus or slip past it, with one followed closely.

    It shows the paper's phase equation at work, on a clock face of one period. `result` has each oscillator's
    `mismatches`, its `leads` over the stimulus in every period, and whether it is `locked`.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    stimulated
        Whether the run ends with the stimulus on.
    envelope
        ``"optimal"`` or ``"rival"``.
    chosen
        The index of the oscillator that is followed, from 0 for the slowest. One past the end means the fastest, and
        None picks one near the band's edge.
    switch_times
        The periods after which the stimulus is switched, first on, then off, and so on. The switch on the screen adds
        the present moment. With none, the stimulus comes on after a short free run. If the run would not end as
        `stimulated` says, one switch is added or dropped.
    moment
        The period at which the player is paused. With None it plays, and pictures show the end.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.LockingWidget(oscillators=2, spread=(-0.004, 0)).result.locked.tolist()
    [False, True]
    """

    title = "Slipping and locking"
    _about = (
        "Each dot is an oscillator. Switch the stimulus off and on: those in the band gather, and the rest slip by."
    )

    stimulated = Setting(True, flag)
    envelope = Setting("optimal", check.choice, ("optimal", "rival"))
    chosen = Setting(None, check.whole)
    switch_times = Setting((), rising_counts)
    moment = Setting(None, check.whole)

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._clock = Panel(0.42, 360, bare=True, hint="click a dot")
        self._trace, self._lead = Panel(0.58, 169), Panel(0.58, 169, under=True)
        self._player = Player(self._clock, self._trace, self._lead)
        traitlets.link((self, "moment"), (self._player, "moment"))
        self._played: tuple[int, ...] | None = None
        switch = make.toggle("stimulated", "stimulus", "Switch the stimulus on or off at this moment of the run")
        make.on_edit(switch, self._switch)
        hint = "The envelope that locks the widest band, or its rival of the same power"
        envelope = make.radio("envelope", "envelope", hint, ("optimal", "rival"))
        count = make.number("oscillators", "oscillators", "How many to follow, up to 1,000; fewer are quicker")
        more, panels = (
            layout.More(count, make.beat(), make.method(), make.detuning()),
            (self._clock, self._trace, self._lead),
        )
        return switch, make.amplitude(continuous_update=False), envelope, more, *panels, self._player

    def compute(self, settings: Settings) -> Entrainment:
        result = _population(settings)
        _followed(settings)
        _band(settings)
        return result

    def draw(self, result: Entrainment, settings: Settings) -> str:
        one, frames, times = _followed(settings), _frames(settings), _switch_times(settings)
        inside = _in_band(settings)
        color = theme.RIVAL if settings.envelope == "rival" else theme.OPTIMAL
        self._draw_clock(result, one, frames, color, settings)
        self._draw_trace(one, frames, color, settings)
        self._draw_lead(one, frames, color, times, _verdict(result, one, settings))
        start = 0 if self._played is None else times[-1] if times else frames[-1]
        self._player.load(frames, result.stimulated[frames], _FRAMES_PER_SECOND, result, start)
        self._played = times
        if not settings.stimulated:
            return "With the stimulus off, <b>none locks</b>: each oscillator drifts round at its own pace."
        slow = (
            "; some are still settling, or lie just outside the true one"
            if result.locked.sum() < 0.97 * inside.sum()
            else ""
        )
        return (
            f"<b>{result.locked.sum()} of {len(inside)}</b> have locked by the end. "
            f"The theory puts {inside.sum()} inside the band{slow}."
        )

    def notes(self, result: Entrainment, settings: Settings) -> Iterable[str]:
        yield from (*result.warnings, *_band(settings).warnings)
        if lost := np.isnan(result.leads[-1]).sum():
            yield f"The stimulus throws {lost:,} off their cycle. They have no phase, and are drawn at the centre."
        if settings.oscillators > (count := len(result.mismatches)):
            yield f"This figure follows {count:,} oscillators at most, over the same spread of frequencies."

    def _draw_clock(self, result: Entrainment, one: Entrainment, frames: Any, color: str, settings: Settings) -> None:
        (low, high), band, index = settings.spread, _band(settings), _chosen(settings)

        def radius(mismatch: Any) -> Array:
            return np.interp(mismatch, (low, high), (_INNER, _OUTER))

        leads, on, whole = result.leads[frames], result.stimulated[frames], np.linspace(0, 1, 121)
        leads[:, index] = one.leads[frames, 0]  # the followed oscillator's own run is more accurate
        x, y = np.nan_to_num(on_clock(peak_times(leads), radius(result.mismatches)))  # NaN goes to the centre
        envelope, edges = result.stimulus.envelope, radius(np.array([band.low, band.high]) - settings.frequency)
        names = [
            f"{_pace(mismatch, settings)}, {'inside' if inside else 'outside'} the band"
            for mismatch, inside in zip(result.mismatches, _in_band(settings), strict=True)
        ]
        label = "oscillators, slow (inner) to fast (outer)"
        mismatch, when = settings.timed("natural frequency − Ω", "rad/{}"), "time in the period (periods)"
        peaks = Data(result.mismatches, peak_times(leads), "peak of each oscillator", mismatch, when)
        colors, (phases, levels) = by_frequency(len(names)), outline(envelope)
        dots = Points(x, y, label=label, size=34, on_click=self._choose, colors=colors, names=names, data=peaks)
        locking = Data(
            np.array([band.low, band.high]) - settings.frequency, ["lowest", "highest"], "", mismatch, "edge"
        )
        quarters = zip(np.arange(4) / 4, ("0", "¼", "½", "¾"), strict=True)
        face = -1.13, 1.13
        self._clock.show(
            "When each oscillator peaks",
            Axis("across the clock face", face),
            Axis("up the clock face", face),
            Area(*ring(edges[0], edges[1], whole), theme.GUIDE, "frequencies that lock", 0.22, data=locking),
            *(Line(*on_clock(whole, edge), theme.GUIDE, width=0.6) for edge in edges),
            Line(*on_clock(whole, _RIM), theme.GUIDE, width=1),
            Area(*pulse_ring(envelope, _RIM, 1.02), color, opacity=0.25),
            *(Text(*on_clock(share, 1.08), theme.GUIDE, text=text) for share, text in quarters),
            moving(Area(*pulse_ring(envelope, _INNER - 0.06, _RIM), color, opacity=0.18), on),
            moving(
                Area(
                    *pulse_ring(envelope, _RIM, 1.02),
                    color,
                    "bursts",
                    0.9,
                    data=Data(phases / TAU, levels, "", when, "ψ"),
                ),
                on,
            ),
            moving(dots),
            moving(Points(x[:, [index]], y[:, [index]], theme.CHOSEN, size=210, hollow=True, names=[names[index]])),
            moving(Text(0, 0, theme.GUIDE, text="stimulus on"), on),
            moving(
                Text(
                    0, 0, theme.GUIDE, text="stimulus off" if settings.switch_times or not on[-1] else "starting soon"
                ),
                ~on,
            ),
        )

    def _draw_trace(self, one: Entrainment, frames: Any, color: str, settings: Settings) -> None:
        stimulus, name = one.stimulus, settings.label(settings.model.stimulated)
        shown = np.add.outer(frames, np.arange(_PERIODS_SHOWN))
        within = np.linspace(0, 1, one.mean_field.shape[1])
        times, values = np.add.outer(shown[0], within).ravel(), one.mean_field[shown].reshape(len(frames), -1)
        ripple = stimulus.strength * (one.stimulated[shown, None] * stimulus.envelope(TAU * within)).reshape(
            values.shape
        )
        swing = stimulus.carrier.antiderivative(np.linspace(0, TAU, 257))
        blur = np.hstack([values + swing.max() * ripple, (values + swing.min() * ripple)[:, ::-1]])
        level = Axis(name, Axis("").fitted([blur], 4).limits)
        self._trace.show(
            f"The ringed one is {_pace(one.mismatches[0], settings)}",
            Axis("time (periods of the stimulus)", (0.0, _PERIODS_SHOWN)),
            level,
            *bursts(
                stimulus.envelope, one.stimulated[shown], level.limits or (0, 1), Area((), (), color, opacity=0.22)
            ),
            moving(Area(np.append(times, times[::-1]), blur, theme.CHOSEN, opacity=0.45)),
            moving(Line(times, values, theme.CHOSEN, "the ringed one", in_legend=False)),
        )

    def _draw_lead(self, one: Entrainment, frames: Any, color: str, times: tuple[int, ...], verdict: str) -> None:
        leads, end = one.leads[:, 0] / TAU - round(one.leads[0, 0] / TAU), len(one.stimulated)
        known = np.isfinite(leads)  # one that is silenced has no phase
        middle, half = (leads[known].max() + leads[known].min()) / 2, max(0.6 * np.ptp(leads[known]), 0.5)
        limits = middle - half, middle + half
        spans = [*times, end][: len(times) + len(times) % 2]
        free = leads[0] + np.array([0, end * one.mismatches[0] / one.stimulus.frequency])
        side = int(leads[-1] < middle)  # the words stand on the side that the curve has left
        cursor = Points(frames[:, None], np.nan_to_num(leads[frames, None]), theme.CHOSEN, size=90, printed=False)
        series: list[Series] = [
            shading(spans, limits, color, "stimulus on", in_legend=False),
            *(Text(start, limits[side], color, text="stimulus on", anchor=(0, side)) for start in spans[-2:-1]),
            Line([0, end], free, theme.GUIDE, "if never stimulated", dashed=True, width=1.25),
            Line(np.arange(end + 1), leads, theme.CHOSEN, "the ringed one", in_legend=False),
            Text(end, middle + (side - 0.5) * 0.4 * half, theme.CHOSEN, text=verdict, anchor=(1, 0.5)),
            moving(cursor, known[frames]),
        ]
        title = "Its lead over the stimulus: a slope is a slip"
        self._lead.show(title, Axis("time (periods)", (0.0, end)), Axis("lead (cycles)", limits), *series)

    def _choose(self, index: int) -> None:
        self.chosen = index

    def _switch(self, on: bool) -> None:
        """Carry on from the moment on the screen, so that the same oscillators are seen to gather or to scatter."""
        now = self._player.seen
        times = [time for time in self._played or () if time < now]
        self.switch_times, self.moment = (*times, *[now] * (len(times) % 2 != on)), None


def _verdict(result: Entrainment, one: Entrainment, settings: Settings) -> str:
    index, late = _chosen(settings), one.leads[-len(one.leads) // 4 :]
    if result.locked[index]:
        return "locked"
    if np.isnan(late).any():
        return "off its cycle"
    may_lock = settings.stimulated and (_in_band(settings)[index] or np.ptp(late) < _SLIP)
    return "not settled" if may_lock else "slipping" if one.mismatches[0] else "in tune"


def _pace(mismatch: float, settings: Settings) -> str:
    share = mismatch / settings.frequency
    if abs(share) < 1e-9:
        return "exactly in tune"
    percent = np.format_float_positional(100 * abs(share), precision=2, fractional=False, trim="-")
    return f"{percent}% too {'fast' if share > 0 else 'slow'}"
