"""Figure 1: the cycle and its phase response."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from ..errors import ModelError
from ..figures import theme
from ..figures.plot import Axis, Line, Points, Rule, Series, phase_axis
from ..figures.results import SYMBOLS, measurements
from ..figures.shapes import plane, plot_phases
from ..models.model import dynamics_of
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import Reduction
from ..simulation.bursts import measure_effective_prc
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.measured import MeasuredCurve
from .core import layout
from .core.base import ExperimentWidget
from .core.controls import ParameterSliders
from .core.formatting import Units, sig_figs
from .core.settings import Settings, shared
from .core.traits import Setting, flag
from .plots.panel import Panel


@shared
def _bursts(settings: Settings) -> MeasuredCurve:
    return measure_effective_prc(settings.model)


def oscillator(settings: Settings) -> Reduction | PeriodicCurve:
    """The measured curve, or else the reduction, with its slow parts already computed."""
    if settings.curve is not None:
        return settings.curve
    settings.reduction.floquet_multipliers  # noqa: B018 (so that they are computed in the background)
    return settings.reduction


def main_prc(reduction: Reduction) -> PeriodicCurve:
    """The effective PRC; or the ordinary one if a parameter is stimulated, since that takes no carrier."""
    model = reduction.model
    return reduction.ordinary_prc if model.stimulated in model.parameters else reduction.effective_prc


def oscillator_notes(settings: Settings) -> Iterable[str]:
    """Warnings about the oscillator, and why it has no `main_prc` if it has none."""
    yield from getattr(oscillator(settings), "warnings", ())
    try:
        _ = settings.curve or main_prc(settings.reduction)
    except ModelError as refusal:
        yield str(refusal)


def prc_series(z: PeriodicCurve, measured: PeriodicCurve | None) -> list[Series]:
    """A PRC, over the samples of a measured one if there are any."""
    phases = plot_phases(spline_of(z).polynomial.x)
    line = Line(phases, z(phases), theme.RESPONSE, "phase response", in_legend=False)
    return [line] if measured is None else [*measurements(measured), line]


class PhaseResponseWidget(ExperimentWidget):
    """Figure 1 of the paper: the PRC z₁ and the effective PRC, beside the limit cycle.

    `result` is the `Reduction`, or the curve itself if the experiment has a measured one.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    phase
        The cursor, in radians.
    measure
        Whether to lay a measurement by carrier bursts over the effective PRC, as a check on it.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> round(amhf.PhaseResponseWidget(phase=1.0).result.period, 2)
    39.47
    """

    title = "Phase response"
    _about = "How far a kick (a) or a burst of the carrier (b) moves the phase. Drag the dot to a peak of z_eff."

    phase = Setting(4.2, check.number, 0, TAU)
    measure = Setting(False, flag)

    def build(self) -> Iterable[Any]:
        hints = "the response to a kick", "the response to a burst", "drag the dot", ""
        self._prc, self._effective, self._plane, self._trace = (Panel(height=182, hint=hint) for hint in hints)
        hint = "The point of the cycle that is marked in every panel; or drag the dot"
        cursor = self.controls.slider("phase", "phase", hint, 0.0, TAU, 0.01, readout_format=".2f")
        hint = "Check the effective PRC as a laboratory would, with short bursts of the carrier"
        measure = self.controls.toggle("measure", "measure by bursts", hint)
        panels = self._prc, self._effective, self._plane, self._trace
        return ParameterSliders(self), layout.More(cursor, measure), *panels

    def compute(self, settings: Settings) -> Reduction | PeriodicCurve:
        if settings.measure and settings.curve is None:
            _bursts(settings)
        return oscillator(settings)

    def draw(self, result: Reduction | PeriodicCurve, settings: Settings) -> str:
        cursor = f"At the cursor, <b>phase {sig_figs(settings.phase)} rad</b>:"
        if isinstance(result, PeriodicCurve):
            for panel in (self._prc, self._plane, self._trace):
                panel.hide()
            title = f"{result.kind.capitalize()} PRC{', fitted to the samples' * isinstance(result, MeasuredCurve)}"
            return f"{cursor} {self._draw_effective(result, title, result, settings)}."
        model, index = result.model, dynamics_of(result.model).stimulated
        phases, name, by_parameter = (
            plot_phases(cycle_of(result).knots),
            model.observed,
            model.stimulated in model.parameters,
        )
        states, here, at = result.cycle(phases), result.cycle(settings.phase), np.append(phases, settings.phase)
        *prc, response = result.ordinary_prc(at) if by_parameter else result.prc(at)[:, index]
        self._prc.show(
            f"(a) PRC of {model.stimulated}",
            phase_axis(),
            "z₁",
            Line(phases, prc, theme.RESPONSE, "phase response", in_legend=False),
            *self._cursor(settings.phase, response),
        )
        try:
            measured = _bursts(settings) if settings.measure else None
            effective = ", " + self._draw_effective(result.effective_prc, "(b) Effective PRC", measured, settings)
        except ModelError as refusal:  # `notes` says why, unless it is only that a parameter takes no carrier
            self._effective.hide()
            effective = f". {escape(str(refusal)).removesuffix('.')}" * by_parameter
        across, up = plane(model)
        self._plane.show(
            "(c) The cycle",
            settings.label(model.variables[across]),
            settings.label(model.variables[up]),
            Line(states[:, across], states[:, up], theme.STATE, "limit cycle", in_legend=False),
            self._dot(here[across], here[up], lambda _, x, y: self._snap(phases, states[:, [across, up]], x, y)),
        )
        self._trace.show(
            "(d) One period",
            Axis(settings.timed("time"), (0.0, result.period)),
            settings.label(name),
            Line(phases / result.frequency, states[:, index], theme.STATE, "limit cycle", in_legend=False),
            *self._cursor(settings.phase, here[index], 1 / result.frequency),
        )
        second = abs(result.floquet_multipliers[1])
        return (
            f"Period T = <b>{sig_figs(result.period, 9)}</b>{escape(f' {settings.time_unit}'.rstrip())}, "
            f"Ω = {sig_figs(result.frequency, 6)}{Units.of(settings.time_unit).beside(result.frequency)}; "
            f"each period shrinks a step off the cycle to {sig_figs(second, 3)} of itself."
            f"<br>{cursor} {escape(name)} = {sig_figs(here[index])}, z₁ = {sig_figs(response)}{effective}."
        )

    def notes(self, result: Reduction | PeriodicCurve, settings: Settings) -> Iterable[str]:
        return oscillator_notes(settings)

    def _draw_effective(self, z: PeriodicCurve, title: str, measured: PeriodicCurve | None, settings: Settings) -> str:
        value = z(settings.phase)
        self._effective.show(
            title, phase_axis(), SYMBOLS[z.kind], *prc_series(z, measured), *self._cursor(settings.phase, value)
        )
        return f"z{'<sub>eff</sub>' * (z.kind == 'effective')} = {sig_figs(value)}"

    def _cursor(self, phase: float, value: float, per_radian: float = 1.0) -> list[Series]:
        def drag(_: int, x: float, y: float) -> None:
            self.phase = float(np.clip(x / per_radian, 0, TAU))

        place = phase * per_radian
        return [Rule(x=place, color=theme.CHOSEN, dashed=False), self._dot(place, value, drag)]

    @staticmethod
    def _dot(x: float, y: float, drag: Any) -> Points:
        return Points(x, y, theme.CHOSEN, "cursor", size=130, on_drag=drag, in_legend=False)

    def _snap(self, phases: Array, path: Array, x: float, y: float) -> None:
        self.phase = float(phases[np.argmin(np.hypot(*((path - (x, y)) / (np.ptp(path, axis=0) + 1e-300)).T))])
