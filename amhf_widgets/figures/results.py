"""The plot of each kind of result. In each, the last series stands for the result itself."""

import functools
import itertools
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from scipy.interpolate import PPoly

from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from ..design.pontryagin import PowerCurve, Solution
from ..errors import AmhfError
from ..reduction.collective import CollectivePRC, CollectiveReduction
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import CyclePRC, Reduction, kick_response, waveform_of
from ..reduction.pulse_response import PulseResponse
from ..simulation.runs import Run, record_of
from ..simulation.tongue_map import TongueMap
from ..waveforms.carrier import Carrier, ripple_of
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.drive import Drive, Pulse
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.measured import MeasuredCurve
from ..waveforms.stimulus import Stimulus, levels_of
from . import static, theme
from .plot import Area, Axis, Line, Map, Plot, Points, Rule, Series, phase_axis

SYMBOLS = {"effective": "z_eff", "ordinary": "z", "pulse": "time gained"}
_POINTS = 720
_SLICES = 990
_EVEN_PHASES = np.linspace(0, TAU, 241)
MOST_CYCLES = 60
"""The most carrier cycles that are drawn. More would merge into a block, with stripes that are not in the signal."""
FEWEST_SAMPLES = 8
"""The fewest samples a period that are joined by a line. Through fewer, a line would show a false waveform."""
_LONGEST_NAME = 30


@functools.singledispatch
def plot_of(result: Any) -> tuple[str, Plot]:
    """A name for the result in a legend, and its plot."""
    raise TypeError(f"A {type(result).__name__} has no plot.")


@plot_of.register
def _prc(reduction: Reduction) -> tuple[str, Plot]:
    is_whole = isinstance(reduction, CollectiveReduction)
    is_kicked = not is_whole and reduction.model.stimulated in reduction.model.variables
    z = kick_response(cycle_of(reduction)) if is_kicked else spline_of(reduction.ordinary_prc).polynomial
    model, line = reduction.model, Line(phases := _phases(z.x), polynomials.evaluate(z, phases), theme.RESPONSE)
    title = f"PRC of {_short(model.stimulated)}"
    return _named(title, model.name), Plot(title, phase_axis(), Axis("z"), [Rule(y=0), line])


def cycle_plot(reduction: Reduction) -> Plot:
    """The observed variable over one period, or a population's mean of it."""
    model, phases = reduction.model, _phases(waveform_of(reduction).x)
    line = Line(phases, polynomials.evaluate(waveform_of(reduction), phases), theme.STATE)
    name = "mean " * isinstance(reduction, CollectiveReduction) + model.observed
    return Plot("Limit cycle", phase_axis(), _axis(name, model.units.get(model.observed, "")), [line])


@plot_of.register
def _curve(z: PeriodicCurve) -> tuple[str, Plot]:
    phases = _phases(spline_of(z).polynomial.x)
    line = Line(*_thinned_by_phase(phases, z(phases), _SLICES), theme.RESPONSE)
    if isinstance(z, MeasuredCurve):
        title = "Samples and their fit" if z.deviations is None else "Estimate"
        return _named("fit", z.name), Plot(title, phase_axis(), Axis(SYMBOLS[z.kind]), [*measurements(z), line])
    if isinstance(z, PulseResponse):
        plot = Plot("Pulse response", phase_axis(), _axis(SYMBOLS[z.kind], z.time_unit), [Rule(y=0), line])
        return _named("pulse response", cycle_of(z).model.name), plot
    if isinstance(z, CyclePRC):
        plot = Plot(f"{z.kind.capitalize()} PRC", phase_axis(), Axis(SYMBOLS[z.kind]), [Rule(y=0), line])
        return _named(f"{'collective' if isinstance(z, CollectivePRC) else z.kind} PRC", cycle_of(z).model.name), plot
    return "curve", Plot("One period", phase_axis(), Axis("value"), [line])


def measurements(z: PeriodicCurve) -> list[Series]:
    """What lies under a measured curve: its band of confidence, and the samples of a table."""
    if not isinstance(z, MeasuredCurve) or z.deviations is not None:
        return [*confidence_band(z)]
    size = 40 if len(z.values) < 100 else 14 if len(z.values) < 500 else 4
    return [*confidence_band(z), Points(z.phases, z.samples, theme.GUIDE, "measured samples", size=size)]


def confidence_band(z: PeriodicCurve, phases: Array = _EVEN_PHASES) -> list[Area]:
    """The band between the limits of a measured curve, unless it is exact."""
    if not isinstance(z, MeasuredCurve) or np.array_equal(*(limits := z.confidence(phases))):
        return []
    return [
        Area(np.append(phases, phases[::-1]), np.append(limits[0], limits[1][::-1]), theme.RESPONSE, "95% confidence")
    ]


@plot_of.register
def _envelope(envelope: Envelope) -> tuple[str, Plot]:
    x, y = _envelope_points(envelope)
    area = Area(np.concatenate([[0], x, [TAU]]), np.concatenate([[0], y, [0]]))
    plot = Plot("One period", phase_axis(), Axis("ψ", (0, 1.05)), [area, Line(x, y)])
    return f"envelope of power {envelope.power:.3g}", plot


@plot_of.register
def _solution(solution: Solution) -> tuple[str, Plot]:
    name, plot = plot_of(solution.envelope)
    return f"{name}, gain {solution.gain:.3g}", plot


@plot_of.register
def _carrier(carrier: Carrier) -> tuple[str, Plot]:
    line = Line(*_traced(ripple_of(carrier).force, _POINTS))
    return _named("carrier", carrier.name), Plot("Carrier", phase_axis(), Axis("φ"), [Rule(y=0), line])


@plot_of.register
def _stimulus(stimulus: Stimulus) -> tuple[str, Plot]:
    ratio, time = stimulus.carrier_ratio, replace(_axis("time", stimulus.time_unit), limits=(0, stimulus.period))
    phases, shape = _traced(ripple_of(stimulus.carrier).force, max(32, _POINTS // ratio))
    series: list[Series]
    if ratio <= MOST_CYCLES:
        x = (phases + TAU * np.arange(ratio)[:, None]) / stimulus.carrier_frequency
        series = [Line(x.ravel(), stimulus.amplitude * np.outer(levels_of(stimulus), shape).ravel(), width=1.5)]
    else:
        (x, levels), (low, high) = (
            _envelope_points(stimulus.envelope),
            polynomials.extremes(ripple_of(stimulus.carrier).force),
        )
        x = np.concatenate([x, x[::-1]]) / stimulus.frequency
        y = stimulus.amplitude * np.concatenate([high * levels, low * levels[::-1]])
        series = [Area(x, y, opacity=0.5), Line(np.append(x, x[0]), np.append(y, y[0]), width=1.5)]
    return f"stimulus of amplitude {stimulus.amplitude:.4g}", Plot(
        "One period", time, _axis("force", stimulus.unit), series
    )


@plot_of.register
def _drive(drive: Drive) -> tuple[str, Plot]:
    time = replace(_axis("time", drive.time_unit), limits=(0, drive.period))
    plot = Plot("One period", time, _axis("force", drive.unit), [Rule(y=0), Line(*drive_points(drive))])
    return f"{_short(drive.name)} of amplitude {drive.amplitude:.4g}", plot


def pulse_plot(pulse: Pulse, train: Drive) -> Plot:
    """One pulse of a train, which is only an upright stroke in the plot of a whole period."""
    line = Line(np.repeat(np.cumsum([0, *pulse.durations]), 2), [0, *np.repeat(pulse.levels, 2), 0])
    return Plot("One pulse", _axis("time", train.time_unit), _axis("force", train.unit), [Rule(y=0), line])


def drive_points(drive: Drive) -> tuple[Array, Array]:
    """The force against time over one period, with upright jumps."""
    phases, shape = _thinned_by_phase(*_traced(ripple_of(drive).force, _POINTS), _SLICES)
    return phases / drive.frequency, drive.amplitude * shape


@plot_of.register
def _run(run: Run) -> tuple[str, Plot]:
    return f"{run.method} run", run_plot(run, "Whole run", 0)


def run_plot(run: Run, title: str, first: int) -> Plot:
    """The mean field from the sample `first` on."""
    time, values, record = run.time[first:], run.mean_field[first:], record_of(run)
    sparse = record.samples < FEWEST_SAMPLES
    trace = Points(time, values, theme.STATE, size=12) if sparse else Line(time, values, theme.STATE, width=1.5)
    onset = [Rule(x=record.onset, label="stimulus starts")] * bool(time[0] < record.onset < time[-1])
    name = f"mean {record.variable}" if run.final_state[..., 0].size > 1 else record.variable
    return Plot(title, _axis("time", record.time_unit), _axis(name, record.unit), [*onset, trace])


@plot_of.register
def _power_curve(curve: PowerCurve) -> tuple[str, Plot]:
    pairs = list(zip(curve.powers, curve.candidates, strict=True))
    x, y = np.reshape([(power, other.gain) for power, found in pairs for other in found[1:]], (-1, 2)).T
    series = [Points(x, y, theme.GUIDE, "other solutions", size=16)] if len(x) else []
    series += [
        Points(curve.peak.envelope.power, curve.peak.gain, theme.CHOSEN, "peak", size=130, hollow=True),
        Points(curve.powers, [found[0].gain for _, found in pairs], label="optimum", size=24),
    ]
    return "optimum", Plot("Gain against power", Axis("power ⟨ψ²⟩"), Axis("gain G"), series)


@plot_of.register
def _tongue_map(tongue: TongueMap) -> tuple[str, Plot]:
    (x, columns), (y, rows) = (np.unique(a, return_index=True) for a in (tongue.mismatches, tongue.amplitudes))
    ratio, across, up = tongue.ratio[np.ix_(rows, columns)], _cell_edges(x), _cell_edges(y)
    reach = float(np.abs(np.nan_to_num(ratio - tongue.locked_ratio)).max()) or 1e-3
    series: list[Series] = [
        Map(
            across,
            up,
            quantity="frequency ratio",
            values=ratio,
            limits=(tongue.locked_ratio - reach, tongue.locked_ratio + reach),
        )
    ]
    # A locked cell, a nearly locked one and a blank one have much the same shade.
    places, size = np.meshgrid(x, y), int(np.clip(20_000 / max(ratio.shape) ** 2, 2, 36))
    if (blank := np.isnan(ratio)).any():
        series.append(Points(places[0][blank], places[1][blank], theme.GUIDE, "no answer", "cross", size))
    locked = ratio == tongue.locked_ratio
    series.append(Points(places[0][locked], places[1][locked], label="locked", size=size))
    axes = Axis("mismatch", (across[0], across[-1])), Axis("amplitude", (up[0], up[-1]))
    return "locked", Plot("Arnold tongue", *axes, series)


def _cell_edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _phases(knots: Array) -> Array:
    """An even grid, with points in every piece of the curve so that no sharp peak is missed."""
    return np.union1d(np.linspace(0, TAU, _POINTS + 1), polynomials.subdivide(knots, 3) % TAU)


def _traced(polynomial: PPoly, points: int) -> tuple[Array, Array]:
    """Points along each piece from end to end, so that jumps are upright and no narrow pulse is missed."""
    count = 2 if len(polynomial.c) == 1 else 2 + points // (len(polynomial.x) - 1)
    x = polynomials.inside(polynomial.x, np.linspace(0, 1, count))
    y = np.polynomial.polynomial.polyval(x - x[:, :1], polynomial.c[::-1, :, None], tensor=False)
    return x.ravel(), y.ravel()


def _envelope_points(envelope: Envelope) -> tuple[Array, Array]:
    phases, squares = _traced(profile_of(envelope).polynomial, _POINTS)
    return _thinned_by_phase(phases, np.sqrt(np.clip(squares, 0, 1)), _SLICES // 2)  # a stimulus draws it twice


def _thinned_by_phase(phases: Array, values: Array, slices: int) -> tuple[Array, Array]:
    """The first, last, least and greatest point in each slice of the period. Unlike `thinned` it suits uneven steps."""
    if len(phases) <= 4 * slices:
        return phases, values
    cuts = np.unique([*np.searchsorted(phases, np.arange(slices) * TAU / slices), 0, len(phases)])
    picks = [(a, a + values[a:b].argmin(), a + values[a:b].argmax(), b - 1) for a, b in itertools.pairwise(cuts)]
    return phases[np.unique(picks)], values[np.unique(picks)]


def _axis(name: str, unit: str) -> Axis:
    return Axis(_short(f"{name} ({unit})" if unit else name))


def _named(kind: str, name: str) -> str:
    return f"{kind}, {_short(name)}" if name else kind


def _short(words: str) -> str:
    """The words on one line, cut short enough to leave room for the plot."""
    words = "".join(letter if letter.isprintable() else " " for letter in words)
    return words if len(words) <= _LONGEST_NAME else words[: _LONGEST_NAME - 1] + "…"


_COLORS = (theme.OPTIMAL, theme.RIVAL, theme.RESPONSE, theme.STATE, theme.CHOSEN, theme.OPTIMAL_ALTERNATE)
_MARKED_UP = {"parse_math": True, "usetex": False, "math_fontfamily": "dejavusans"}
"""The properties of a text that holds `_marked_up` words, whatever the user's settings."""
_artists: WeakSet[Any] = WeakSet()
"""The artists that results drew. Their labels are in the notation of `_marked_up`, unlike the user's."""
_titles: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
"""The labels that results have listed in each axis title."""


def draw_on_axes(result: Any, ax: Any) -> Any:
    """Draw a result on `ax`, which keeps its own style, or on a new pyplot figure if it is None. Returns the Axes."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise AmhfError(
            f"ax must be one Matplotlib Axes, not {type(ax).__name__}. Leave it out for a new figure, or make one "
            "with figure, ax = plt.subplots(). From a grid of Axes, pass one, such as axes[0]."
        )
    name, plot = plot_of(result)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5.5, 3.2), layout="constrained")[1]
    *others, main = plot.series
    color = _least_used(ax, main.color)
    for order, series in enumerate([*others, replace(main, label=name)]):
        _add(ax, replace(series, color=color) if series.color == main.color else series, order)
    _title_axis(ax.xaxis, plot.x)
    _title_axis(ax.yaxis, plot.y)
    if len(artists := ax.get_legend_handles_labels()[0]) > 1:
        for artist, text in zip(artists, ax.legend(loc="best", fontsize="small").get_texts(), strict=False):
            if artist in _artists:
                text.set(**_MARKED_UP)
    return ax


def _marked_up(words: str) -> str:
    """The words in Matplotlib's notation, in which the symbol z_eff has a subscript and all else is literal."""
    return static.SUBSCRIPT.sub(r"$_\\mathregular{\1}$", words.replace("$", r"\$"))


def _least_used(ax: Any, wanted: str) -> str:
    """The result's own colour, unless an earlier line has it."""
    used = [str(line.get_color()) for line in ax.lines]
    return min((wanted, *_COLORS), key=used.count)


def _add(ax: Any, series: Series, order: int) -> None:
    if isinstance(series, Rule):
        style = {"color": series.color, "linestyle": "--", "linewidth": 0.8, "label": series.label}
        for line, places in ((ax.axvline, series.x), (ax.axhline, series.y)):
            for place in np.atleast_1d(places):
                line(place, **style)
    elif artist := static.draw(ax, series, order, thin=False):
        artist.set_label(_marked_up(series.label))
        _artists.add(artist)


def _title_axis(axis: Any, wanted: Axis) -> None:
    """Title an axis. A title that the user gave is kept, and those of different results are listed together."""
    title, words = axis.label, _marked_up(wanted.label)
    listed = _titles.get(title, []) if title.get_text() else []
    is_ours = title.get_text() == "; ".join(listed)  # the user may have changed it since
    if is_ours and words not in listed:
        listed = _titles[title] = [*listed, words]
        title.set(text="; ".join(listed), **_MARKED_UP)
    if wanted.names and not (is_ours and len(listed) > 1):
        axis.set_ticks(list(wanted.names), list(wanted.names.values()))
