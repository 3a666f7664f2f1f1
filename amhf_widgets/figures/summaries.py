"""What each kind of result says of itself in a notebook: a heading, some plots or a table, and a few sentences."""

import base64
import functools
import html
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..design.cells import SharedDrive, names_of
from ..design.pontryagin import PowerCurve, Solution
from ..errors import ModelError
from ..locking.phase_equation import Band, LockedPhases
from ..models.model import Model
from ..reduction.collective import CollectiveReduction
from ..reduction.phase_model import checked_cell
from ..reduction.phase_reduction import CyclePRC, Reduction
from ..reduction.pulse_response import PulseResponse
from ..simulation.edges.band import SimulatedBand
from ..simulation.quietest import Quieting
from ..simulation.runs import Run, record_of
from ..simulation.tongue_map import TongueMap
from ..simulation.verification import Verification
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.envelope import Envelope
from ..waveforms.measured import MeasuredCurve
from ..waveforms.stimulus import Stimulus
from . import static, theme
from .equations import Typeset
from .escaping import escaped
from .plot import Plot, legend_entries
from .results import FEWEST_SAMPLES, MOST_CYCLES, cycle_plot, plot_of, pulse_plot, run_plot

_MOST_PHASES = 8
_LONG_RUN = 30
_LAST_PERIODS = 3


@dataclass(frozen=True)
class Summary:
    """What a notebook shows of a result, in plain text. The first row and column of `table` name the others."""

    heading: str
    caption: str
    plots: Sequence[Plot] = ()
    table: Sequence[Sequence[str]] = ()


@functools.singledispatch
def summary_of(result: Any) -> Summary:
    """The summary of a result. It leaves out the warnings, which `warnings_of` gives."""
    raise TypeError(f"A {type(result).__name__} has no summary.")


def warnings_of(result: Any) -> list[str]:
    """The result's warnings. A verification shows the theory's band, so it has that band's warnings too."""
    promised = result.promised.warnings if isinstance(result, Verification) else ()
    return list(dict.fromkeys([*getattr(result, "warnings", ()), *promised]))


@summary_of.register
def _reduction(reduction: Reduction) -> Summary:
    model, plots = reduction.model, [cycle_plot(reduction)]
    period = f"{reduction.period:.7g} {model.time_unit}".strip()
    caption = f"The period is {period}, and the angular frequency is {reduction.frequency:.7g}."
    try:
        plots.append(plot_of(reduction)[1])
        plots.append(plot_of(reduction.effective_prc)[1])
    except ModelError as error:
        caption += " There is no effective PRC." * (len(plots) > 1) + f" {error}"
    name = reduction.members if isinstance(reduction, CollectiveReduction) else model.name or "a model"
    return Summary(f"Reduction of {name}", caption, plots)


@summary_of.register
def _curve(z: PeriodicCurve) -> Summary:
    heading, caption = "Periodic curve", f"It runs from {z.bounds[0]:.4g} to {z.bounds[1]:.4g}."
    if isinstance(z, PulseResponse):
        heading = f"Pulse response of {z.name}"
        caption = f"It is the time gained from one pulse, against the phase at which that starts. {caption}"
    elif isinstance(z, CyclePRC):
        heading = f"{z.kind.capitalize()} PRC of {z.name}"
    elif isinstance(z, MeasuredCurve):
        heading = f"Measured curve: {z.name}" if z.name else "Measured curve"
        fitted = f" It is fitted to {len(z.values):,} samples, with smoothing {z.smoothing:g}." * (z.spikes is None)
        caption += f"{fitted} {assumptions(z)}"
    return Summary(heading, caption, [plot_of(z)[1]])


def assumptions(z: MeasuredCurve) -> str:
    """What a table is taken to hold."""
    if z.spikes is not None:
        period = f"{z.period or math.nan:.5g} {z.time_unit}".strip()
        return f"The curve is estimated from {len(z.spikes):,} spikes, and the free period is {period}."
    scaled = f" after scaling by {z.scale:g}" * (z.scale != 1)
    if z.kind == "effective":
        return f"The table is taken as an effective PRC, from carrier bursts, with an advance {z.advance}."
    return f"The table is taken as an ordinary PRC, with an advance {z.advance}, in time per unit kick{scaled}."


@summary_of.register
def _drive(drive: Drive) -> Summary:
    mean = f"{drive.mean:.6g} {drive.unit}".strip() if abs(drive.mean) > 1e-9 * drive.amplitude else "zero"
    caption, plots = f"{_size(drive, 'peak')} Its mean is {mean}.", [plot_of(drive)[1]]
    if drive.pulse:
        duration = f"{drive.pulse.duration:.6g} {drive.time_unit}".strip()
        caption += f" A period has {_count(len(drive.onsets), 'pulse')} of duration {duration}."
        plots.append(pulse_plot(drive.pulse, drive))
    return Summary(f"Drive: {drive.name}", caption, plots)


@summary_of.register
def _shared_drive(drive: SharedDrive) -> Summary:
    table = [["", "own frequency", "locks", "margin", "chance, given its errors"]]
    for name, z, margin, chance in zip(names_of(drive.cells), drive.cells, drive.margins, drive.chances, strict=True):
        table.append([name, f"{checked_cell(z):.5g}", "yes" if margin > 0 else "no", f"{margin:.2%}", f"{chance:.0%}"])
    heading = f"Drive that locks {drive.locked.sum()} of {_count(len(drive.cells), 'cell')}, on their phase models"
    return replace(_drive(drive), heading=heading, table=table)


@summary_of.register
def _envelope(envelope: Envelope) -> Summary:
    return Summary("Envelope", _shape(envelope), [plot_of(envelope)[1]])


@summary_of.register
def _solution(solution: Solution) -> Summary:
    caption = (
        f"{_shape(solution.envelope)} The gain is {solution.gain:.6g}, the shift {solution.shift:.4g} rad, and the "
        f"threshold {solution.threshold:.4g}."
    )
    return Summary("Solution of the maximum principle", caption, [plot_of(solution)[1]])


@summary_of.register
def _carrier(carrier: Carrier) -> Summary:
    caption = f"The power is {carrier.power:.4g}, and the efficacy is {carrier.efficacy:.4g}."
    return Summary(f"Carrier: {carrier.name}", caption, [plot_of(carrier)[1]])


@summary_of.register
def _stimulus(stimulus: Stimulus) -> Summary:
    caption = (
        f"{_size(stimulus, 'amplitude')} A period has {_count(stimulus.carrier_ratio, 'cycle')} of the "
        f"{stimulus.carrier.name} carrier."
    )
    if stimulus.power == 0:
        caption += " The force is zero throughout."
    elif stimulus.carrier_ratio > MOST_CYCLES:
        caption += " They are too many to draw, so the shading shows their range."
    return Summary("Stimulus", caption, [plot_of(stimulus)[1], plot_of(stimulus.carrier)[1]])


@summary_of.register
def _run(run: Run) -> Summary:
    samples, plots = record_of(run).samples, [plot_of(run)[1]]
    periods, count = (len(run.time) - 1) // samples, run.final_state[..., 0].size
    caption = f"It follows {_count(count, 'oscillator')} for {_count(periods, 'period')}, by the {run.method} method."
    if record_of(run).onset >= run.time[-1]:
        caption += " The stimulus is never on."
    elif record_of(run).onset:
        caption += f" The stimulus starts at the time {record_of(run).onset:.6g}."
    if run.onsets is not None:
        caption += (
            f" The closed loop starts it {_count(len(run.onsets), 'time')}, and waits while the rhythm is too small."
        )
    if samples < FEWEST_SAMPLES:
        caption += f" With {_count(samples, 'sample')} a period, the shape of the oscillation does not show."
    elif periods > _LONG_RUN:
        plots.append(run_plot(run, f"Last {_LAST_PERIODS} periods", -1 - _LAST_PERIODS * samples))
    return Summary("Run", caption, plots)


@summary_of.register
def _quieting(found: Quieting) -> Summary:
    what = "a frequency" if found.trigger is None else "a trigger"
    caption = (
        f"The mean field's standard deviation is {found.left:.3g}, against {found.control:.3g} with no stimulus. "
        f"Half of that effect is kept for {what} from {found.tolerance[0]:.6g} to {found.tolerance[1]:.6g}. "
        f"{_size(found[0], 'amplitude')}"
    )
    heading = f"Stimuli for {_count(len(found), 'site')}, which leave {found.left / found.control:.0%} of the rhythm"
    return Summary(heading, caption, [replace(plot_of(found[0])[1], title="One period at site 1")])


@summary_of.register
def _power_curve(curve: PowerCurve) -> Summary:
    caption = f"The gain peaks at {curve.peak.gain:.6g}, at the power {curve.peak.envelope.power:.4g}."
    return Summary("Power curve", caption, [plot_of(curve)[1]])


@summary_of.register
def _tongue_map(tongue: TongueMap) -> Summary:
    locked = np.count_nonzero(tongue.ratio == tongue.locked_ratio)
    caption = (
        f"By the {tongue.method} method, the oscillator locks in {locked:,} of {_count(tongue.ratio.size, 'cell')}."
    )
    return Summary("Tongue map", caption, [plot_of(tongue)[1]])


@summary_of.register
def _band(band: Band) -> Summary:
    return Summary(
        "Locking interval", _in_frequency(band), table=[*_bands({"natural frequency": band}), *_limits(band)]
    )


@summary_of.register
def _simulated_band(band: SimulatedBand) -> Summary:
    digits = _digits([band.values])
    table = [
        *_bands({"natural frequency": band}),
        *_limits(band),
        [band.vary, *(f"{v:.{digits}g}" for v in band.values), ""],
    ]
    return Summary(f"Locking interval, by {band.method} simulation", _in_frequency(band), table=table)


@summary_of.register
def _verification(check: Verification) -> Summary:
    bands = {"wanted": Band(check.low, check.high), "theory": check.promised, "simulated": check.simulated}
    sentences = [check.reason or "", _in_frequency(check.promised)]
    if math.isnan(check.promised.width):  # its warning says why the theory has no band
        del bands["theory"]
    if check.corrected and check.corrected_band:
        bands["corrected, simulated"] = check.corrected_band
        carrier = f", with the {check.corrected.carrier.name} carrier" if isinstance(check.corrected, Stimulus) else ""
        sentences[0] = f"The corrected stimulus covers it{carrier}. {_size(check.corrected, 'amplitude')}"
    heading = f"Verification: the stimulus {'covers' if check.covers else 'does not cover'} the band"
    return Summary(heading, " ".join(sentences).strip(), table=_bands(bands))


@summary_of.register
def _locked_phases(phases: LockedPhases) -> Summary:
    if not len(phases.stable) + len(phases.unstable):
        return Summary("Locked phases", "There are none: the stimulus does not lock this oscillator.")
    table = [["", "lead over the envelope (rad)"]]
    for kind, leads in (("stable", phases.stable), ("unstable", phases.unstable)):
        more = [f"and {len(leads) - _MOST_PHASES:,} more"] * (len(leads) > _MOST_PHASES)
        table.append([kind, ", ".join([*(f"{lead:.4f}" for lead in leads[:_MOST_PHASES]), *more])])
    return Summary("Locked phases", "", table=table)


def _in_frequency(band: Band) -> str:
    return f"Frequencies are angular, in radians per {band.time_unit or 'unit of time'}."


def _size(force: Stimulus | Drive, peak: str) -> str:
    amplitude, per_time = (
        f"{force.amplitude:.6g} {force.unit}".strip(),
        f" rad/{force.time_unit}" * bool(force.time_unit),
    )
    return (
        f"The {peak} is {amplitude}, the angular frequency {force.frequency:.6g}{per_time}, and the power "
        f"{force.power:.4g}."
    )


def _bands(bands: dict[str, Band]) -> list[list[str]]:
    digits = _digits([(band.low, band.high) for band in bands.values()])
    rows = [[name, f"{b.low:.{digits}g}", f"{b.high:.{digits}g}", f"{b.width:.4g}"] for name, b in bands.items()]
    return [["", "low", "high", "width"], *rows]


def _limits(band: Band) -> list[list[str]]:
    """Rows for what a band comes to on the held-out draws of a curve that has errors."""
    if band.draws is None:
        return []
    digits = [*[_digits([(band.low, band.high)]) - 1] * 2, 3]
    middles, limits = (zip(band.confidence(level).values(), digits, strict=True) for level in (1e-9, 0.95))
    return [
        ["on held-out draws", *(f"{middle:.{n}g}" for (middle, _), n in middles)],
        ["95% confidence", *(f"{low:.{n}g} to {high:.{n}g}" for (low, high), n in limits)],
    ]


def _digits(pairs: Sequence[tuple[float, float]]) -> int:
    """The significant digits that show the gap within each pair to four figures."""
    ratios = [max(abs(a), abs(b)) / abs(b - a) for a, b in pairs if 0 < abs(b - a) < math.inf]
    return int(np.clip(5 + math.log10(max(ratios, default=1)), 6, 16))


def _shape(envelope: Envelope) -> str:
    kind = f"has {_count(len(envelope.pulses), 'pulse')}" if envelope.is_on_off else "is graded"
    return f"It {kind}, and its power is {envelope.power:.4g}."


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


_INCHES = {1: 4.4, 2: 6.4, 3: 7.0}
"""The width of a picture, by the number of its plots."""
_PIXELS_PER_INCH = 105
_DPI = 160
_HEIGHT = 150
_LEGEND_HEIGHT = 30
_NOTE = f"margin: 4px 0; padding-left: 8px; border-left: 3px solid {theme.CHOSEN}"


def bundle(result: Any) -> dict[str, str]:
    """The result's forms by MIME type. IPython adds its `repr` if there is no plain text among them."""
    if isinstance(result, Model):
        typeset = Typeset(result)
        return {"text/markdown": typeset.markdown(), "text/latex": typeset.latex()}
    forms, warnings = {}, warnings_of(result)
    try:
        summary = summary_of(result)
        parts = [f"<div><b>{escaped(summary.heading)}</b></div>", _table(summary.table)]
        if summary.plots:
            png, width = _picture(summary.plots)
            # The picture has its own white ground, which is legible in any theme.
            titles = ", ".join(plot.title for plot in summary.plots)
            parts.append(f'<img src="data:image/png;base64,{png}" width="{width}" alt="{html.escape(titles)}">')
            if not warnings:  # a reader that cannot show HTML would take the picture and lose the warnings
                forms["image/png"] = png
        parts.append(f"<div>{escaped(summary.caption)}</div>")
    except (ArithmeticError, ValueError):  # numbers too near the ends of the range of floats to be put on an axis
        parts = [f"<div>{escaped(repr(result))}</div>"]
    parts += [f'<div style="{_NOTE}"><b>Warning.</b> {escaped(warning)}</div>' for warning in warnings]
    forms["text/html"] = f'<div style="max-width: 760px">{"".join(parts)}</div>'
    if missing := [warning for warning in warnings if repr(warning) not in repr(result)]:
        forms["text/plain"] = "\nWarning: ".join([repr(result), *missing])
    return forms


def _picture(plots: Sequence[Plot]) -> tuple[str, int]:
    """The plots side by side as a PNG in base 64, and its width on the page."""
    from PIL import Image  # which Matplotlib needs too

    inches, out = _INCHES[len(plots)], io.BytesIO()
    height = _HEIGHT + _LEGEND_HEIGHT * any(legend_entries(plot.series) for plot in plots)
    row = [replace(plot, share=1 / max(2, len(plots)), height=height) for plot in plots]
    # With a palette the file is a third of the size.
    Image.open(io.BytesIO(static.picture(row, "png", _DPI, inches))).convert("RGB").quantize().save(out, "png")
    return base64.b64encode(out.getvalue()).decode(), round(inches * _PIXELS_PER_INCH)


def _table(rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    head = "".join(f"<th>{escaped(cell)}</th>" if cell else "<td></td>" for cell in rows[0])
    body = "".join(
        f"<tr><th>{escaped(name)}</th>{''.join(f'<td>{escaped(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows[1:]
    )
    return f'<table style="margin: 4px 0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
