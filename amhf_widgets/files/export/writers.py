"""The file formats."""

import io
import re
import struct
import unicodedata
import wave
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ..._support.polynomials import TAU
from ..._support.progress import task
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...waveforms.carrier import ripple_of
from ...waveforms.drive import Drive
from ...waveforms.stimulus import Stimulus, levels_of
from ..tables import csv_bytes
from .sampling import Sampling
from .steps import has_steps

_MOST_PULSES = 1_000_000
_DIGITS = 7
_FULL_SCALE = 32767
VOLTS = (0.0005, 5.0)
"""The least and the largest peak that a Keysight generator gives into 50 Ω."""
_VOLTS_IN = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}


def csv_file(sampling: Sampling, unit: str, _note: str) -> bytes:
    """Time in seconds, and the value in each channel. A note would trip plain readers."""
    titles = [_titled(name, unit) for name in _names(sampling, "value", "site ")]
    return _text(sampling, csv_bytes(["time (s)", *titles], []), ",", "\n")


def atf_file(sampling: Sampling, unit: str, note: str) -> bytes:
    """Axon Text File 1.0, with one sweep of a signal for each channel."""
    label = _plain_unit(unit) or "a.u."
    if not label.isascii() or '"' in label:
        raise AmhfError(f"unit must be plain ASCII without quotation marks in an Axon Text File, not {unit!r}.")
    top, names = sampling.amplitude or 1, _names(sampling, "Stimulus", "Site")
    kind = "Drive" if isinstance(sampling.stimuli[0], Drive) else "AMHF stimulus"
    note = re.sub("[,=]", " ", _plain_unit(note).replace("×", "x"))  # readers split a record at these two signs
    records = [
        '"AcquisitionMode=Episodic Stimulation"',
        f'"Comment={kind} between {sampling.padding} zeros at each end{note}"',
        *(f'"{key}={",".join([f"{y:.{_DIGITS}g}"] * len(names))}"' for key, y in (("YTop", top), ("YBottom", -top))),
        '"SweepStartTimesMS=0.000"',
        f'"SignalsExported={",".join(names)}"',
        '"Signals="' + "".join(f'\t"{name}"' for name in names),
    ]
    titles = '"Time (s)"' + f'\t"Trace #1 ({label})"' * len(names)
    lines = ["ATF\t1.0", f"{len(records)}\t{1 + len(names)}", *records, titles, ""]
    return _text(sampling, "\r\n".join(lines).encode(), "\t", "\r\n")


def wav_file(sampling: Sampling, unit: str, note: str) -> bytes:
    """16-bit PCM, whose full scale is the largest amplitude."""
    amplitude, out = sampling.amplitude, io.BytesIO()
    with task("Exporting") as report, wave.open(out, "wb") as file:
        file.setparams((len(sampling.stimuli), 2, int(sampling.rate), sampling.count, "NONE", ""))
        for first, block in sampling.blocks(_FULL_SCALE if amplitude else 0):
            report(first / sampling.count)
            file.writeframesraw(block.astype(np.int16).tobytes())
    # WAV has no physical scale, so a comment records it. It comes last, where simple readers never look.
    comment = f"Full scale is {amplitude:.15g} {unit}".strip().encode() + note.encode() + b"\0"
    comment += b"\0" * (len(comment) % 2)
    out.write(struct.pack("<4sI4s4sI", b"LIST", 12 + len(comment), b"INFO", b"ICMT", len(comment)) + comment)
    size = out.tell() - 8
    out.seek(4)
    out.write(struct.pack("<I", size))
    return out.getvalue()


def arb_file(sampling: Sampling, volts: float) -> bytes:
    """Keysight's Trueform text format, whose full scale is the amplitude. With the filter off, samples are held."""
    amplitude = sampling.amplitude
    level, rate = (np.format_float_positional(x, 12, fractional=False, trim="-") for x in (volts, sampling.rate))
    header = {
        "File Format": "1.10",
        "Channel Count": 1,
        "Sample Rate": rate,
        "High Level": level,
        "Low Level": f"-{level}",
        "Data Type": '"short"',
        "Filter": '"off"',
        "Data Points": sampling.count,
        "Data": "",
    }
    out = io.BytesIO()
    out.write("".join(f"{name}:{value}\r\n" for name, value in header.items()).encode())
    with task("Exporting") as report:
        for first, block in sampling.blocks(_FULL_SCALE if amplitude else 0):
            report(first / sampling.count)
            out.write("".join([f"{value}\r\n" for value in block[:, 0].tolist()]).encode())
    return out.getvalue()


def pulse_table(stimuli: Sequence[Stimulus | Drive], seconds: float, periods: int, unit: str) -> bytes:
    """A row for each stretch of carrier cycles that share one level above zero, or for each pulse or step of a drive.

    Several sites add a column, and after it trains add the duration and the level of each step of their pulse.
    """
    header = ["start (s)", "end (s)", "duration (s)", "carrier cycles", _titled("amplitude", unit)]
    pulses, several = [each.pulse if isinstance(each, Drive) else None for each in stimuli], len(stimuli) > 1
    header += ["site"] * several
    for step in range(max(len(pulse.levels) if pulse else 0 for pulse in pulses)):
        header += [f"step {step + 1} duration (s)", _titled(f"step {step + 1} level", unit)]
    rows = []
    for site, (pulse, stimulus) in enumerate(zip(pulses, stimuli, strict=True), 1):
        steps = np.ravel([np.multiply(pulse.durations, seconds), pulse.levels] if pulse else [], order="F")
        rest = [*[site] * several, *steps, *[0.0] * len(header)][: len(header) - 5]
        rows += [row + rest for row in _rows(stimulus, seconds, periods)]
    return csv_bytes(header, ([float(f"{cell:.14g}") for cell in row] for row in sorted(rows)))


def _rows(stimulus: Stimulus | Drive, seconds: float, periods: int) -> list[list[float]]:
    """The first five columns. A level that stays on into the next period gets one row."""
    # Times are counted in carrier cycles, so that they stay whole. A drive's period counts as one.
    if isinstance(stimulus, Stimulus):
        cycles, pulse, levels = stimulus.carrier_ratio, None, levels_of(stimulus)
        starts = np.arange(cycles, dtype=float)
    elif has_steps(stimulus):
        cycles, pulse, shape = 1, stimulus.pulse, ripple_of(stimulus).force
        starts, levels = shape.x[:-1] / TAU, shape.c[0]
    else:
        raise AmhfError(
            f"This drive is smooth, so it has no pulses to list. Save its samples, {term('with save_stimulus')}."
        )
    changes, cycle = np.flatnonzero(levels != np.roll(levels, 1)), stimulus.period * seconds / cycles
    onsets = stimulus.onsets / stimulus.period if isinstance(stimulus, Drive) and pulse else starts[changes]
    if (rows := len(onsets) if pulse else np.count_nonzero(levels[changes])) * periods > _MOST_PULSES:
        advice = f"Use {term('periods=')}{_MOST_PULSES // rows}" if rows <= _MOST_PULSES else "Lower the carrier ratio"
        raise AmhfError(f"The table would have {rows * periods:,} rows, and the limit is {_MOST_PULSES:,}. {advice}.")
    if not 0 < (length := cycle * cycles * periods) < np.inf:
        raise AmhfError(
            f"The table would last {length:.3g} s. Check {term('time_unit')}, the length of one unit of time."
        )
    onsets = (onsets + cycles * np.arange(periods if rows else 0)[:, None]).ravel()
    if pulse:
        duration, peak = pulse.duration * seconds, max(pulse.levels, key=abs)
        return [
            [start, start + duration, duration, 0, peak] for start in (onsets * cycle).tolist() if stimulus.amplitude
        ]
    edges, levels = (
        np.array([0, *onsets, periods * cycles]),
        np.append(levels[0], np.resize(levels[changes], len(onsets))),
    )
    lengths = np.diff(edges)
    table = [edges[:-1] * cycle, edges[1:] * cycle, lengths * cycle, lengths * isinstance(stimulus, Stimulus)]
    return np.column_stack([*table, stimulus.amplitude * levels])[lengths * levels != 0].tolist()


def _names(sampling: Sampling, single: str, prefix: str) -> list[str]:
    count = len(sampling.stimuli)
    return [single] if count == 1 else [f"{prefix}{site + 1}" for site in range(count)]


def own_volts(amplitude: float, unit: str) -> float:
    """The amplitude in volts. It is refused unless it is a voltage that a Keysight generator can give."""
    if (factor := _VOLTS_IN.get(_plain_unit(unit))) is None:
        cause = f"is in {unit}, which is not V, mV or uV" if unit else "has no unit"
    elif VOLTS[0] <= (volts := amplitude * factor or VOLTS[0]) <= VOLTS[1]:
        return volts
    else:
        cause = f"is {volts:.6g} V, which a Keysight generator cannot give"
    raise AmhfError(
        f"An .arb file sets a voltage, and the amplitude {cause}. Set {term('volts')} to the peak voltage at which "
        f"your stimulator delivers the amplitude, from {VOLTS[0]:g} to {VOLTS[1]:g}."
    )


def _plain_unit(unit: str) -> str:
    """The unit with u for micro, and plain digits for powers."""
    return unicodedata.normalize("NFKC", unit).replace("μ", "u")


def _titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def _text(sampling: Sampling, header: bytes, separator: str, newline: str) -> bytes:
    """A table of times and values. The values are rounded so that the charge balances exactly as printed."""
    amplitude = Decimal(repr(sampling.amplitude))
    exponent = amplitude.adjusted() + 1 - _DIGITS
    out = io.BytesIO()
    out.write(header)
    with task("Exporting") as report:
        for first, block in sampling.blocks(int(amplitude.scaleb(-exponent))):
            report(first / sampling.count)
            times, values = (np.arange(first, first + len(block)) / sampling.rate).tolist(), np.unique(block).tolist()
            words = {value: f"{separator}{float(f'{value}e{exponent}'):.{_DIGITS}g}" for value in values}
            columns = [[f"{time:.13g}" for time in times], *([words[v] for v in row] for row in block.T.tolist())]
            out.write("".join(map("".join, zip(*columns, [newline] * len(block), strict=True))).encode())
    return out.getvalue()
