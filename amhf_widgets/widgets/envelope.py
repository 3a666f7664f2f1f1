"""Figure 3: the optimal envelope, and a rival to edit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.polynomials import TAU
from ..design.pontryagin import Solution
from ..design.rivals import power_to_match
from ..figures import theme
from ..figures.plot import Area, Line, Rule, Series, Text, phase_axis
from ..figures.shapes import named, outline, plot_phases
from ..locking.correlation import Correlation
from ..waveforms.curve import spline_of
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.pulses import Pulses
from .core import layout
from .core.base import ExperimentWidget
from .core.formatting import sig_figs
from .core.settings import Settings, shared
from .core.traits import Setting, flag
from .plots.panel import Panel
from .rival_editor import LEVEL_AXIS, RivalEditor


@dataclass(frozen=True)
class EnvelopeComparison(Solution):
    """The optimal solution, with its `rival` envelope and that one's gain."""

    rival: Envelope
    rival_gain: float

    @property
    def share(self) -> float:
        """The rival's locking interval as a share of the optimal one."""
        return self.rival_gain / self.gain if self.gain > 0 else 1.0


@shared
def _power_to_match_beat(settings: Settings) -> float:
    return power_to_match(settings.z, Envelope.beat())


class EnvelopeWidget(ExperimentWidget):
    """Figure 3 of the paper: the optimal envelope, beside a rival of equal power that the user can edit.

    `result` is the optimal `Solution`, with the `rival` envelope, its `rival_gain`, and its `share` of the best band.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    show_optimum
        False keeps the optimal envelope out of sight until the user asks for it, so that they can look for it first.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> round(amhf.EnvelopeWidget(spacing=0.5).result.share, 2)
    0.72
    """

    title = "The optimal envelope and a rival"
    _about = "The best pulses lie where power earns most (c). Drag the rival's handles in (b), and try to match them."

    show_optimum = Setting(True, flag)

    def build(self) -> Iterable[Any]:
        make = self.controls
        upper, lower = (132, 225) if self.show_optimum else (215, 215)  # as a puzzle, (b) and (d) share a row
        self._optimal, self._rival = Panel(height=upper), Panel(height=upper, hint="drag ● to move, ◆ to resize")
        self._switching, self._interaction = Panel(height=lower, hint="what power earns"), Panel(height=lower)
        hint = "How far apart the two equal pulses are, as a share of the period, until you edit them by hand"
        spacing = make.slider("spacing", "spacing", hint, 0.0, 1.0, 0.005, readout_format=".3f")
        self._spacing = spacing
        self.watch(self.experiment, ("rival", "beat"), self._show_spacing)
        self._show_spacing()
        folded = layout.More()
        self._editor = editor = RivalEditor(self, self._rival_pulses, self._set_rival, self._refresher.redraw, folded)
        hint = "Swap on and off: the band is as wide"
        inverted = make.toggle("invert_optimal", "invert the optimal envelope", hint)
        more = [make.beat(), *editor.fields, inverted, make.toggle("invert_rival", "invert the rival", hint)]
        reveal = make.toggle("show_optimum", "show the optimum", "Show the best envelope, or hide it and look for it")
        # If the widget is made as a puzzle, the switch that reveals the optimum is in plain view.
        first, folded.children = (spacing, [*more, reveal]) if self.show_optimum else (reveal, [*more, spacing])
        panels = self._optimal, self._rival, self._switching, self._interaction
        return layout.grid(make.power(), first, editor.buttons), folded, *panels

    def compute(self, settings: Settings) -> EnvelopeComparison:
        if settings.beat:
            _power_to_match_beat(settings)
        (optimal, rival), best = settings.envelopes, settings.optimum
        return EnvelopeComparison(
            optimal, best.gain, best.shift, best.threshold, rival, Correlation(settings.z, profile_of(rival)).gain
        )

    def draw(self, result: EnvelopeComparison, settings: Settings) -> str:
        z, (first, second) = settings.z, settings.names
        best, rival = outline(result.envelope), outline(result.rival)
        if settings.show_optimum:
            line = Line(*best, theme.OPTIMAL, first, in_legend=False)
            self._optimal.show("(a) Optimal envelope", phase_axis(), LEVEL_AXIS, Area(*best), line)
            self._draw_switching(result, settings)
        else:
            self._optimal.hide()
            self._switching.hide()
        self._rival.show(
            "(b) Rival envelope",
            phase_axis(),
            LEVEL_AXIS,
            Area(*rival, theme.RIVAL),
            Line(*rival, theme.RIVAL, second, in_legend=False),
            *self._editor.handles(() if settings.beat else settings.rival_pulses),
        )
        curves: list[Series] = []
        contenders = (result.rival, theme.RIVAL, second, -0.15), (result.envelope, theme.OPTIMAL, first, 1.15)
        for envelope, color, name, side in contenders[: 1 + settings.show_optimum]:
            leads, values = (np.append(part, part[0]) for part in Correlation(z, profile_of(envelope)).samples)
            leads[-1] = TAU
            values *= settings.carrier.efficacy / 2
            peak = values.argmax()
            anchor = 1.15 if leads[peak] > 0.8 * TAU else side, 0.4  # so that the name stays inside the panel
            curves += named(Line(leads, values, color, name), peak, anchor)
        self._interaction.show("(d) H: its range sets the band", phase_axis("lead χ (rad)"), "H(χ)", *curves)
        untouched = settings.show_optimum and not (settings.rival or settings.beat)
        assumed = " The spacing of the two pulses is an assumption: the paper gives none." * untouched
        if settings.beat and (matched := _power_to_match_beat(settings)):
            assumed = f" The optimum matches the full beat, whose power is 0.5, at a power of {sig_figs(matched, 2)}."
        if result.gain == 0:
            return "Nothing locks: the envelope is never switched, or the effective PRC is flat."
        return (
            f"The rival locks <b>{result.share:.1%}</b> of the optimal band: gain {sig_figs(result.rival_gain)} at "
            f"power {sig_figs(result.rival.power, 3)}, against {sig_figs(result.gain)} at "
            f"{sig_figs(result.envelope.power, 3)}.<span class='amhf-quiet'>{assumed}</span>"
        )

    def _draw_switching(self, result: EnvelopeComparison, settings: Settings) -> None:
        z, (edges, levels) = settings.z, outline(result.envelope)
        phases = np.union1d(
            plot_phases(spline_of(z).polynomial.x), plot_phases(spline_of(z).polynomial.x - result.shift)
        )
        switching = z(phases + result.shift) - z(phases)
        low, high = min(switching.min(), result.threshold), max(switching.max(), result.threshold)
        self._switching.show(
            "(c) Switching function",
            phase_axis(),
            "z_eff(s+χ⁺) − z_eff(s)",
            Area(edges, low + levels * (high - low), opacity=0.15),
            Rule(y=result.threshold, label="threshold C", in_legend=False),
            Line(phases, switching, theme.RESPONSE, "switching function", in_legend=False),
            Text(TAU, result.threshold, theme.GUIDE, text="threshold C", anchor=(1, 0)),
        )

    def _rival_pulses(self) -> Pulses:
        return self._own_view.snapshot().rival_pulses

    def _set_rival(self, rival: Pulses) -> None:
        self.experiment.rival = rival

    def _show_spacing(self) -> None:
        self._spacing.disabled = self.experiment.rival is not None or self.experiment.beat
