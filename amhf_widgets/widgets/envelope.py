"""Figure 3: the optimal envelope, and a rival to edit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.polynomials import TAU
from ..design.pontryagin import Solution
from ..errors import AmhfError
from ..figures import theme
from ..figures.axes import Axis, phase_axis
from ..figures.series import Area, Line, Points, Rule, Series, Text, named, outline, plot_phases
from ..locking.correlation import Correlation
from ..waveforms import pulses
from ..waveforms.envelope import Envelope
from .core import layout, unstyled
from .core.base import ExperimentWidget
from .core.formatting import sig_figs
from .core.settings import ENVELOPES, Settings
from .core.slider import Slider
from .core.traits import Setting, flag
from .plots.panel import Panel

LEVEL_AXIS = Axis("ψ", (0.0, 1.1), {0: "0", 1: "1"})
_HANDLE: dict[str, Any] = {"printed": False, "in_legend": False}
_MOST_PULSES = 12


@dataclass(frozen=True)
class EnvelopeComparison(Solution):
    """The optimal solution, with its `rival` envelope and that one's gain."""

    rival: Envelope
    rival_gain: float

    @property
    def share(self) -> float:
        """The rival's locking interval as a share of the optimal one."""
        return self.rival_gain / self.gain if self.gain > 0 else 1.0


class EnvelopeWidget(ExperimentWidget[Settings]):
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
    depends_on = (*ENVELOPES, "carrier")
    redraws_on = ("show_optimum",)

    show_optimum = Setting(True, flag)

    def build(self) -> Iterable[Any]:
        make = self.controls
        upper, lower = (140, 235) if self.show_optimum else (215, 215)  # as a puzzle, (b) and (d) share a row
        self._optimal, self._rival = Panel(height=upper), Panel(height=upper, hint="drag ● to move, ◆ to resize")
        self._switching, self._interaction = Panel(height=lower, hint="what power earns"), Panel(height=lower)
        hint = "How far apart the two equal pulses are, as a share of the period, until you edit them by hand"
        spacing = make.slider("spacing", "spacing", hint, 0.0, 1.0, 0.005, readout_format=".3f")
        self._spacing = spacing
        # The same edits as dragging, for the keyboard.
        self._pulse = unstyled.Dropdown(description="rival pulse", tooltip="The pulse to move, resize or remove")
        look: dict[str, Any] = {"step": 0.01, "readout_format": ".2f"}
        self._middle, self._width = (
            Slider(0.0, TAU, description=name, tooltip=f"The {name} of that pulse, in radians", **look)
            for name in ("middle", "width")
        )
        make.on_edit(self._pulse, lambda _: self._show_pulse())
        make.on_edit(self._middle, lambda middle: self._edit(pulses.moved, self._pulse.value, middle))
        make.on_edit(self._width, lambda width: self._edit(pulses.resized, self._pulse.value, width, 0.5))
        self.watch(self.experiment, ("rival", "power", "spacing"), self._show_pulse)
        self._show_pulse()
        buttons = layout.row(
            make.button("Add a pulse", "Add a pulse to the rival, in its widest gap", self._add),
            make.button("Remove this pulse", "Remove the pulse chosen in the list", self._remove),
        )
        hint = "Swap on and off: the band is as wide"
        inverted = make.toggle("invert_optimal", "invert the optimal envelope", hint)
        more = [self._pulse, self._middle, self._width, inverted, make.toggle("invert_rival", "invert the rival", hint)]
        reveal = make.toggle("show_optimum", "show the optimum", "Show the best envelope, or hide it and look for it")
        # If the widget is made as a puzzle, the switch that reveals the optimum is in plain view.
        first, more = (spacing, [*more, reveal]) if self.show_optimum else (reveal, [*more, spacing])
        panels = self._optimal, self._rival, self._switching, self._interaction
        return layout.grid(make.power(), first, buttons), layout.More(*more), *panels

    def compute(self, settings: Settings) -> EnvelopeComparison:
        (optimal, rival), best = settings.envelopes, settings.optimum
        return EnvelopeComparison(
            optimal, best.gain, best.shift, best.threshold, rival, Correlation(settings.z, rival.profile).gain
        )

    def draw(self, result: EnvelopeComparison, settings: Settings) -> str:
        z, (first, second) = settings.z, settings.names
        best, rival = outline(result.envelope), outline(result.rival)
        if self.show_optimum:
            line = Line(*best, theme.OPTIMAL, first, in_legend=False)
            self._optimal.show("(a) Optimal envelope", phase_axis(), LEVEL_AXIS, Area(*best), line)
            self._draw_switching(result, settings)
        else:
            self._optimal.hide()
            self._switching.hide()
        starts, widths = np.array(settings.rival_pulses).T
        edges = np.concatenate([starts, starts + widths]) % TAU
        self._rival.show(
            "(b) Rival envelope",
            phase_axis(),
            LEVEL_AXIS,
            Area(*rival, theme.RIVAL),
            Line(*rival, theme.RIVAL, second, in_legend=False),
            Points(edges, 0.35, theme.CHOSEN, "drag to resize", "diamond", 110, on_drag=self._drag_edge, **_HANDLE),
            Points(
                (starts + widths / 2) % TAU, 0.75, theme.CHOSEN, "drag to move", size=110, on_drag=self._drag, **_HANDLE
            ),
        )
        curves: list[Series] = []
        contenders = (result.rival, theme.RIVAL, second, -0.15), (result.envelope, theme.OPTIMAL, first, 1.15)
        for envelope, color, name, side in contenders[: 1 + self.show_optimum]:
            leads, values = (np.append(part, part[0]) for part in Correlation(z, envelope.profile).samples)
            leads[-1] = TAU
            values *= settings.carrier.efficacy / 2
            curves += named(Line(leads, values, color, name), values.argmax(), (side, 0.4))
        self._interaction.show("(d) H: its range sets the band", phase_axis("lead χ (rad)"), "H(χ)", *curves)
        untouched = self.show_optimum and not settings.rival
        assumed = " The spacing of the two pulses is an assumption: the paper gives none." * untouched
        if result.gain == 0:
            return "Nothing locks: the envelope is never switched, or the effective PRC is flat."
        return (
            f"The rival locks <b>{result.share:.1%}</b> of the optimal band: gain {sig_figs(result.rival_gain)} at "
            f"power {sig_figs(result.rival.power, 3)}, against {sig_figs(result.gain)} at "
            f"{sig_figs(result.envelope.power, 3)}.<span class='amhf-quiet'>{assumed}</span>"
        )

    def _draw_switching(self, result: EnvelopeComparison, settings: Settings) -> None:
        z, (edges, levels) = settings.z, outline(result.envelope)
        phases = np.union1d(plot_phases(z.spline.polynomial.x), plot_phases(z.spline.polynomial.x - result.shift))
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

    @property
    def _pulses(self) -> pulses.Pulses:
        return self._linked.snapshot().rival_pulses

    def _edit(self, change: Any, *arguments: Any) -> None:
        self.experiment.rival = change(self._pulses, *arguments)

    def _drag(self, index: int, x: float, _: float) -> None:
        self._select(index % len(self._pulses))
        self._edit(pulses.moved, self._pulse.value, x)

    def _drag_edge(self, handle: int, x: float, _: float) -> None:
        is_end, index = divmod(handle, len(self._pulses))
        start, width = self._pulses[index]
        change = math.remainder(x - start - width * is_end, TAU)
        self._select(index)
        self._edit(pulses.resized, index, width + (change if is_end else -change), 1 - is_end)

    def _add(self) -> None:
        if len(self._pulses) >= _MOST_PULSES:
            raise AmhfError(f"The rival can have at most {_MOST_PULSES} pulses here. Remove one first.")
        self._edit(pulses.added)
        self._select(len(self._pulses) - 1)

    def _remove(self) -> None:
        if len(self._pulses) == 1:
            raise AmhfError("The rival needs one pulse to carry its power. Add another before removing this one.")
        self._edit(lambda present, index: present[:index] + present[index + 1 :], self._pulse.value)

    def _select(self, index: int) -> None:
        self._pulse.value = index

    def _show_pulse(self) -> None:
        with self.controls.quietly():
            self._spacing.disabled = self.experiment.rival is not None
            present = self._pulses
            index = min(self._pulse.value or 0, len(present) - 1)
            if len(self._pulse.options) != len(present):
                self._pulse.options = [(str(k + 1), k) for k in range(len(present))]
            self._pulse.value, (start, width) = index, present[index]
            self._middle.show((start + width / 2) % TAU)
            self._width.show(width, 0.0, max(0.01, self.experiment.power * TAU))
