"""The phase plane: why a PRC has its shape."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import traitlets
from scipy.interpolate import BSpline

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from ..design.scaling import rounded
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Axis, Line, Points, Rule, Series, moving, phase_axis
from ..figures.shapes import plot_phases
from ..models.model import Model, dynamics_of
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_plane import (
    FiniteResponse,
    PhasePlane,
    finite_response,
    paths_after,
    period_curve,
    shifts_by,
    widest_partner,
)
from ..reduction.phase_reduction import Reduction, reduce
from .core import layout, stock
from .core.base import ExperimentWidget
from .core.controls import ParameterSliders, Slider, parameter_range, set_options
from .core.formatting import sig_figs, with_unit
from .core.settings import Settings, shared
from .core.traits import Setting, flag
from .plots.panel import Panel, Player

_ISOCHRONS, _FRAMES, _FILM_SECONDS = 12, 400, 7
_RIPPLE = 0.22
"""The carrier's ripple, as a share of the variable's range. A real one bends the nullclines too little to be seen."""
_FIXED_POINTS = {"stable": ("square", False), "unstable": ("circle", True), "saddle": ("cross", False)}


@dataclass(frozen=True, eq=False)
class Kick:
    """A kick of this `size`, the radians of `shift` that it leaves, its `response` at all phases, and what follows it.

    `paths` give the state against time, for the unkicked and the kicked oscillator.
    """

    size: float
    shift: float
    response: FiniteResponse
    paths: list[BSpline]


def _free_variables(reduction: Reduction) -> list[str]:
    """Those that can be kicked. A kick to a part of a conserved total would lead to another cycle."""
    names = [*itertools.compress(reduction.model.variables, cycle_of(reduction).loop.unconserved)]
    if len(names) < 2:
        raise AmhfError("A phase plane needs two variables that are no part of a conserved total. Take another model.")
    return names


def _pair(settings: Settings) -> tuple[int, int]:
    """The two variables. A name that this model lacks, as after a change of model, gives way to the usual one."""
    names, free = settings.require_model().variables, _free_variables(settings.reduction)
    first = names.index(next(name for name in (settings.across, settings.model.observed, *free) if name in free))
    is_chosen = settings.up in free and settings.up != names[first]
    return first, names.index(settings.up) if is_chosen else widest_partner(cycle_of(settings.reduction), first)


def _parameter(model: Model, name: str | None) -> str | None:
    return next((each for each in (name, model.detuning, *model.parameters) if each in model.parameters), None)


@shared
def _plane(settings: Settings) -> tuple[PhasePlane, list[Array], list[Array]]:
    """The plane, its nullclines and its isochrons. With two variables, none of them depends on the kick's phase."""
    model = settings.require_model()
    pair, through = _pair(settings), settings.phase if len(model.variables) > 2 else 0.0
    found = PhasePlane(cycle_of(settings.reduction), pair, through)
    found.fixed_points  # noqa: B018 (so that they are found in the background)
    return found, found.nullclines(np.zeros(1)), [found.isochron(k * TAU / _ISOCHRONS) for k in range(_ISOCHRONS)]


def _ripple(settings: Settings) -> float:
    """The size A of the ripple that is shown."""
    return _RIPPLE * float(np.ptp(cycle_of(settings.reduction).states[:, dynamics_of(settings.model).stimulated]))


@shared
def _averaged(settings: Settings) -> list[Array]:
    if not settings.burst or settings.model.stimulated in settings.model.parameters:
        return []
    shape = settings.carrier.antiderivative((np.arange(16) + 0.25) * TAU / 16)
    return _plane(settings)[0].nullclines(_ripple(settings) * shape / np.abs(shape).max())


def _share(settings: Settings) -> float:
    """The kick that is set, or else one that shifts the phase by at most about a twelfth of a cycle."""
    cycle, index = cycle_of(settings.reduction), _pair(settings)[0]
    most = np.abs(cycle.prc[:, index]).max() * np.ptp(cycle.states[:, index]) / cycle.period
    return rounded(0.08 / max(most, 0.5), 1) if settings.kick is None else settings.kick


def _kick(settings: Settings) -> Array:
    states, index = cycle_of(settings.reduction).states, _pair(settings)[0]
    return _share(settings) * np.ptp(states[:, index]) * np.eye(states.shape[1])[index]


@shared
def _response(settings: Settings) -> FiniteResponse:
    return finite_response(cycle_of(settings.reduction), _kick(settings))


@functools.lru_cache(maxsize=8)
def _known_periods(model: Model, name: str) -> list[tuple[Array, Array, list[float]]]:
    """A place for the curves that have been found along one parameter, whatever its value."""
    return []


def _periods(settings: Settings) -> tuple[Array, Array, list[float]] | None:
    """The period against the chosen parameter, which reaches a little beyond that parameter's slider."""
    model = settings.model
    if (name := _parameter(model, settings.parameter)) is None:
        return None
    (low, high), value = parameter_range(model, name), model.parameters[name]
    known = _known_periods(model.with_parameters(**{name: high}), name)
    for values, periods, ends in known:
        if (
            values[0] <= value <= values[-1]
            and abs(np.interp(value, values, periods) / settings.reduction.period - 1) < 0.05
        ):
            return values, periods, ends
    lowest = max(low - (high - low) / 4, low / 2) if low >= 0 else low - (high - low) / 4
    known.append(period_curve(settings.reduction, name, min(lowest, value), max(high + (high - low) / 4, value)))
    return known[-1]


class PhasePlaneWidget(ExperimentWidget):
    """The cycle among its nullclines, fixed points and isochrons, with a kick to drag and the PRC that it traces.

    `result` has the kick's `size`, the lasting `shift` in radians, and its `response`: the `shifts` at all `phases`,
    and their `winding`, which is 1 or 0 for Winfree's two types of resetting, or None if it cannot be told.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    phase, kick
        When the kick comes, in radians; and its size, as a share of the kicked variable's range on the cycle. By
        default it is small enough for the infinitesimal PRC to be near the truth.
    across, up
        The names of the two variables, of which the first is kicked. Any others are held at their values at `phase`.
    burst
        Whether to show the nullclines as they are on average under a strong carrier.
    parameter
        The name of the parameter against which the period is plotted.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> circle = amhf.models.stuart_landau()
    >>> [amhf.PhasePlaneWidget(model=circle, kick=kick).result.response.winding for kick in (0.4, 0.6)]
    [1, 0]
    """

    title = "The phase plane"
    _about = "Drag ◆ to kick across isochrons, and ● along the cycle."

    phase = Setting(4.9, check.number, 0, TAU)
    kick = Setting(None, check.number, -3, 3)
    across = Setting(None, check.instance, str)
    up = Setting(None, check.instance, str)
    burst = Setting(False, flag)
    parameter = Setting(None, check.instance, str)

    @traitlets.validate("across", "up", "parameter")
    def _known(self, proposal: Any) -> Any:
        name, value, model = proposal["trait"].name, proposal["value"], self.experiment.model
        if value is None:
            return None
        return check.choice(name, value, model.parameters if name == "parameter" else _free_variables(reduce(model)))

    def build(self) -> Iterable[Any]:
        make = self.controls
        self._plane, self._prc = Panel(0.4, 310, hint="drag ◆ or ●"), Panel(0.31, 310)
        self._trace, self._period = Panel(0.29, 144), Panel(0.29, 144, under=True)
        self._player = Player(self._plane, self._trace)
        hints = {
            "across": "The variable that is kicked",
            "up": "The other variable of the plane",
            "parameter": "The parameter against which the period is plotted",
        }
        self._lists = {
            name: stock.Dropdown(description=name, tooltip=hint, options=[""]) for name, hint in hints.items()
        }
        for name, control in self._lists.items():
            make.on_edit(control, functools.partial(setattr, self, name))
        hint = "The size of the kick, as a share of the variable's range on the cycle"
        self._size = Slider(-1.0, 1.0, step=0.01, description="kick", tooltip=hint, readout_format=".2f")
        return (
            make.bind(self._size, "kick", lambda share: None if share is None else self._size.show(share)),
            make.slider(
                "phase", "phase", "The point of the cycle that is kicked", 0.0, TAU, 0.01, readout_format=".2f"
            ),
            make.toggle("burst", "burst of carrier", "Show the nullclines as they are on average under a carrier"),
            layout.More(*self._lists.values()),
            *(self._plane, self._prc, self._trace, self._period, self._player),
            ParameterSliders(self),
        )

    def compute(self, settings: Settings) -> Kick:
        for slow in (_plane, _averaged, _periods):
            slow(settings)
        cycle, kick = cycle_of(settings.reduction), _kick(settings)
        (shift,) = shifts_by(cycle, kick, np.array([settings.phase]))
        return Kick(kick.sum(), shift, _response(settings), paths_after(cycle, kick, settings.phase))

    def draw(self, result: Kick, settings: Settings) -> str:
        model, found = settings.model, _plane(settings)[0]
        name, paths = model.variables[found.pair[0]], result.paths
        times = np.linspace(0, paths[0].t[-1], _FRAMES + 1)
        looks = (theme.GUIDE, "unkicked"), (theme.CHOSEN, "kicked")
        dots = [
            Points(path(times)[:, found.pair[:1]], path(times)[:, found.pair[1:]], color, size=90, printed=False)
            for path, (color, _) in zip(paths, looks, strict=True)
        ]
        self._draw_plane(result, settings, [*map(moving, dots)])
        self._draw_response(result, settings, found.pair[0])
        self._trace.show(
            "(c) After the kick",
            Axis(settings.timed("time"), (0.0, times[-1])),
            settings.label(name),
            *(
                Line(path.t[1:-1], path.c[:, found.pair[0]], *look, width=1.5)
                for path, look in zip(paths, looks, strict=True)
            ),
            moving(Rule(x=times[:, None], y=(), color=theme.GUIDE, printed=False)),
        )
        self._draw_periods(settings)
        self._show_controls(settings, found.pair)
        captions = [f"{time / settings.reduction.period:.1f} periods after the kick" for time in times]
        self._player.load(np.arange(len(captions)), np.array(captions), _FRAMES / _FILM_SECONDS, result, 0)
        return escape(_story(result, settings, found))

    def notes(self, result: Kick, settings: Settings) -> Iterable[str]:
        yield from settings.reduction.warnings
        if settings.burst and not _averaged(settings):
            yield f"This model is stimulated through its parameter {settings.model.stimulated}, which takes no carrier."

    def _draw_plane(self, result: Kick, settings: Settings, dots: list[Series]) -> None:
        (found, nullclines, isochrons), averaged = _plane(settings), _averaged(settings)
        names, phases = [settings.model.variables[index] for index in found.pair], plot_phases(found.cycle.knots)
        cycle, (start, end) = (
            found.cycle.state_curve(phases)[:, found.pair],
            (path.c[0, found.pair] for path in result.paths),
        )
        series: list[Series] = [_line(line, theme.RESPONSE, "isochrons", width=0.7) for line in isochrons]
        for k, color in enumerate((theme.OPTIMAL, theme.RIVAL)):
            series += [_line(nullclines[k], color, "without the carrier", True, 1)] if averaged else []
            series.append(_line((averaged or nullclines)[k], color, f"{names[k]} nullcline", width=1.5))
        series += [
            _line(np.vstack([start, result.paths[1].c[:, found.pair]]).T, theme.CHOSEN, "kicked", width=1.5),
            _line(cycle.T, theme.STATE, "cycle", width=3),
            _line(found.isochron(settings.phase + result.shift), theme.CHOSEN, "its new isochron", True, 1.5),
        ]
        for kind, (marker, hollow) in _FIXED_POINTS.items():
            if points := [state[[*found.pair]] for state, own in found.fixed_points if own == kind]:
                label = kind if kind == "saddle" else f"{kind} point"
                x, y = np.transpose(points)
                series.append(Points(x, y, theme.GUIDE, label, marker, 60, hollow))

        def move(_: int, x: float, y: float) -> None:
            self.phase = float(phases[np.argmin(np.hypot(*((cycle - (x, y)) / np.ptp(found.limits, axis=1)).T))])

        def stretch(_: int, x: float, y: float) -> None:
            self.kick = float(np.clip(round((np.clip(x, *found.limits[0]) - start[0]) / np.ptp(cycle[:, 0]), 3), -3, 3))

        across, up = (Axis(settings.label(name), (a, b)) for name, (a, b) in zip(names, found.limits, strict=True))
        self._plane.show(
            "(a) The plane" if len(found.cycle.scale) == 2 else "(a) A slice through ●",
            across,
            up,
            *series,
            Points(start[0], start[1], theme.STATE, size=130, on_drag=move),
            Points(np.clip(end[0], *found.limits[0]), end[1], theme.CHOSEN, "", "diamond", 150, on_drag=stretch),
            *dots,
        )

    def _draw_response(self, result: Kick, settings: Settings, index: int) -> None:
        phases, shifts = result.response.phases, result.response.shifts / TAU
        weak = settings.reduction.prc(phases)[:, index] * result.size / settings.reduction.period
        wraps = np.flatnonzero(np.abs(np.diff(shifts)) > 0.5) + 1
        reach = Axis("").fitted([shifts, np.clip(weak, -0.5, 0.5), np.zeros(1)], 9).limits
        kind = "" if result.response.winding is None else f", of type {result.response.winding}"
        self._prc.show(
            f"(b) The PRC of this kick{kind}",
            phase_axis(),
            Axis("lasting advance (cycles)", (max(reach[0], -0.52), min(reach[1], 0.52))),
            Line(phases, weak, theme.GUIDE, "infinitesimal", True, 1.5),
            Line(
                np.insert(phases, wraps, np.nan),
                np.insert(shifts, wraps, np.nan),
                theme.CHOSEN,
                "finite kick",
                in_legend=False,
            ),
            Points(settings.phase, result.shift / TAU, theme.CHOSEN, "", "diamond", 150, on_drag=self._drag_phase),
        )

    def _drag_phase(self, _: int, x: float, y: float) -> None:
        self.phase = float(np.clip(x, 0, TAU))

    def _draw_periods(self, settings: Settings) -> None:
        if (curve := _periods(settings)) is None or (name := _parameter(settings.model, settings.parameter)) is None:
            return self._period.hide()
        shown = Axis("").fitted([curve[1], settings.reduction.period * np.array([0.99, 1.01])], 4).limits
        self._period.show(
            "(d) The period",
            settings.label(name),
            Axis(settings.timed("period"), shown),
            *(Rule(x=end, color=theme.STATE, label="the cycle ends") for end in curve[2]),
            Line(*curve[:2], theme.STATE, "period", in_legend=False),
            Points(settings.model.parameters[name], settings.reduction.period, theme.STATE, size=60),
        )

    def _show_controls(self, settings: Settings, pair: tuple[int, int]) -> None:
        model = settings.model
        with self.controls.quietly():
            if self.kick is None:
                self._size.show(_share(settings))
            for name, index in zip(("across", "up"), pair, strict=True):
                set_options(self._lists[name], _free_variables(settings.reduction), model.variables[index])
            set_options(self._lists["parameter"], model.parameters or [""], _parameter(model, self.parameter) or "")
        for name, control in self._lists.items():
            if getattr(self, name) == getattr(settings, name) not in (None, control.value):  # it has given way
                setattr(self, name, None)


def _line(points: Array, *look: Any, **options: Any) -> Line:
    return Line(points[0], points[1], *look, **options)


def _story(result: Kick, settings: Settings, found: PhasePlane) -> str:
    model, name = settings.model, settings.model.variables[found.pair[0]]
    time = with_unit(abs(result.shift) / settings.reduction.frequency, settings.time_unit, 3)
    how = f"{'advances' if result.shift > 0 else 'delays'} the rhythm for good by {abs(result.shift) / TAU:.3f} cycles"
    outcome = f"{how}, a time of {time}" if np.isfinite(result.shift) else "ends this rhythm"
    size = with_unit(result.size, model.units.get(name, ""), 3)
    share = f"{abs(_share(settings)):.0%} of its range"
    words = [f"A kick of {size} ({share}) to {name} at phase {settings.phase:.2f} {outcome}."]
    if _averaged(settings):
        words.append(
            f"The carrier shakes {model.observed} by ±{sig_figs(_ripple(settings), 2)}, exaggerated for the eye."
        )
    held = [
        f"{model.variables[k]} = {sig_figs(value, 3)}"
        for k, value in enumerate(result.paths[0].c[0])
        if k not in found.pair
    ]
    if held:
        more = f" and {len(held) - 4} more" * (len(held) > 4)
        words.append(
            f"The nullclines and isochrons are for {', '.join(held[:4])}{more}, as at ●. The rest is projected."
        )
    return " ".join(words)
