"""Figure 2: the locking interval, C and χ⁺ against power."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._support import checks as check
from ..design.pontryagin import PowerCurve, Solution, pontryagin_candidates, power_curve
from ..figures import theme
from ..figures.plot import Area, Axis, Data, Line, Points, Text, phase_axis
from ..figures.shapes import outline
from ..locking.phase_equation import Band, locking_interval
from ..waveforms.forcing import Forcing
from ..waveforms.stimulus import Stimulus
from .core.base import ExperimentWidget
from .core.formatting import Units, sig_figs
from .core.settings import Settings, shared
from .core.traits import Setting, flag
from .plots.panel import Panel
from .rival_editor import LEVEL_AXIS

_MOST_RIVALS = 8
_KINDS = (
    ("optimal, one pulse", theme.OPTIMAL, "circle"),
    ("optimal, two pulses", theme.OPTIMAL_ALTERNATE, "square"),
    ("optimal, more pulses", theme.OPTIMAL, "triangle-up"),
    ("non-optimal solutions", theme.RIVAL, "cross"),
)
Entry = tuple[float, int, Solution]
"""A power, a rank among the solutions there, and that solution."""


@shared
def _curve(settings: Settings) -> PowerCurve:
    return power_curve(settings.z)


@shared
def _inverted_half(settings: Settings) -> list[Entry]:
    return [(round(1 - power, 12), rank, s.inverted()) for power, rank, s in _entries(_curve(settings)) if power < 0.5]


@shared
def _chosen(settings: Settings) -> tuple[int, Solution, Stimulus, Band]:
    """The rank of the chosen solution, that solution, its stimulus, and its band."""
    found = pontryagin_candidates(settings.z, settings.power) if settings.rank else [settings.optimum]
    rank = min(settings.rank, len(found) - 1)
    stimulus = settings.stimulus(found[rank].envelope)
    return rank, found[rank], stimulus, locking_interval(settings.z, stimulus)


def _entries(curve: PowerCurve) -> list[Entry]:
    pairs = zip(curve.powers, curve.candidates, strict=True)
    return [(round(power, 12), rank, s) for power, found in pairs for rank, s in enumerate(found[: _MOST_RIVALS + 1])]


class PowerCurveWidget(ExperimentWidget):
    """Figure 2 of the paper: the locking interval of every solution of the maximum principle, against power.

    A click on a point shows its envelope. `result` is the `PowerCurve`.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    inverted_half
        Whether to show the powers above 1/2.
    rank
        Which solution at the experiment's power is chosen: 0 for the optimum, 1 for the next best.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> round(amhf.PowerCurveWidget().result.peak.gain, 2)
    4.39
    """

    title = "Locking interval against power"
    _about = "How wide a band each power can lock. Click a point to see its envelope, or a cross to see one that loses."

    inverted_half = Setting(False, flag)
    rank = Setting(0, check.whole)

    def build(self) -> Iterable[Any]:
        self._width = Panel(1, 215, hint="the width of the band; click a point to see its envelope")
        self._threshold, self._shift, self._envelope = (Panel(1 / 3, 165) for _ in range(3))
        self._static: tuple[Any, list[list[Points]]] = (None, [])
        self.watch(self.experiment, "power", lambda: setattr(self, "rank", 0))
        half = self.controls.toggle("inverted_half", "show the inverted half", "Powers above 1/2 mirror those below")
        panels = self._width, self._threshold, self._shift, self._envelope
        return self.controls.power(), self.controls.amplitude(), half, *panels

    def compute(self, settings: Settings) -> PowerCurve:
        _chosen(settings)
        return _curve(settings)

    def draw(self, result: PowerCurve, settings: Settings) -> str:
        rank, chosen, stimulus, _ = _chosen(settings)
        scale, whole = Forcing(stimulus).frequency_scale, settings.inverted_half or settings.power > 0.5
        readers: list[Callable[[Solution], float]] = [
            lambda s: scale * s.gain,
            lambda s: s.threshold,
            lambda s: s.shift,
        ]
        if self._static[0] != (key := (id(result), scale, whole)):
            entries = _entries(result) + (_inverted_half(settings) if whole else [])
            best = [entry for entry in entries if entry[1] == 0]
            self._static = key, [self._points(entries if k == 0 else best, read) for k, read in enumerate(readers)]
        cursors = [
            Points(settings.power, read(chosen), theme.CHOSEN, "chosen", size=170, hollow=True) for read in readers
        ]
        power, peak = Axis("power ⟨ψ²⟩", (0.0, 1.0 if whole else 0.5)), result.peak
        peaks = [peak.envelope.power, 1 - peak.envelope.power][: 1 + whole]
        above, top = 1.07 * scale * peak.gain, Data(peaks, scale * peak.gain)
        arrow = Points(peaks, above, theme.GUIDE, "maximum", "triangle-down", 80, in_legend=False, data=top)
        peak_name = Text(peaks[0], above, theme.GUIDE, text="maximum", anchor=(1.1, 0.5))
        widths, thresholds, shifts = self._static[1]
        # A ring lies under the markers, or it would take the clicks that are meant for them.
        self._width.show(
            "(a) Locking interval", power, settings.timed("ΔΩ", "rad/{}"), cursors[0], arrow, *widths, peak_name
        )
        self._threshold.show("(b) Threshold", power, "C", cursors[1], *thresholds)
        self._shift.show("(c) Shift", power, "χ⁺ (rad)", cursors[2], *shifts)
        color, shape = theme.RIVAL if rank else theme.OPTIMAL, outline(chosen.envelope)
        line = Line(*shape, color, "its envelope", in_legend=False)
        self._envelope.show("(d) The chosen envelope", phase_axis(), LEVEL_AXIS, Area(*shape, color), line)
        share = f", {chosen.gain / settings.optimum.gain:.1%} of the optimum" if rank else ""
        hertz = Units.of(settings.time_unit).beside(scale * chosen.gain)
        return (
            f"At power {sig_figs(settings.power)}: ΔΩ = <b>{sig_figs(scale * chosen.gain)}</b>{hertz} "
            f"(gain G = {sig_figs(chosen.gain, 6)}{share}), C = {sig_figs(chosen.threshold)}, "
            f"χ⁺ = {sig_figs(chosen.shift)}. The maximum is G = {sig_figs(peak.gain, 6)}, at power "
            f"{sig_figs(peak.envelope.power, 3)}."
        )

    def notes(self, result: PowerCurve, settings: Settings) -> Iterable[str]:
        return _chosen(settings)[3].warnings

    def _points(self, entries: Sequence[Entry], read: Callable[[Solution], float]) -> list[Points]:
        kinds = np.array([3 if rank else np.clip(len(s.envelope.pulses), 1, 3) - 1 for _, rank, s in entries])
        series = []
        for kind, (label, color, marker) in reversed(list(enumerate(_KINDS))):
            if own := list(itertools.compress(entries, kinds == kind)):
                x, y = [power for power, _, _ in own], [read(solution) for _, _, solution in own]
                series.append(Points(x, y, color, label, marker=marker, size=30, on_click=self._chooser(own)))
        return series

    def _chooser(self, entries: Sequence[Entry]) -> Callable[[int], None]:
        def choose(index: int) -> None:
            self.experiment.power, self.rank = entries[index][:2]

        return choose
