"""Checking the options of an export, and choosing its format."""

import math
import os
import reprlib
from collections.abc import Sequence
from pathlib import Path

from ..._support import checks as check
from ..._support.atomic import write_atomically
from ..._support.checks import SECONDS, checked_label
from ..._support.machine import require_memory
from ..._support.progress import warn
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...waveforms.drive import Drive
from ...waveforms.forcing import checked_sites
from ...waveforms.stimulus import Stimulus
from . import writers
from .planning import SAMPLED, plan
from .steps import net_charge

_WRITERS = {"csv": writers.csv_file, "wav": writers.wav_file, "atf": writers.atf_file}
FORMATS = (*SAMPLED, "pulses")
_LONGEST_UNIT = 40


def save_stimulus(
    stimulus: Stimulus | Drive | Sequence[Stimulus | Drive],
    path: str | os.PathLike[str],
    *,
    sample_rate: float | None = None,
    time_unit: str | float | None = None,
    periods: int | None = None,
    unit: str = "",
    volts: float | None = None,
) -> Path:
    """Write a stimulus as samples for an instrument. A failed write leaves an existing file whole.

    Each sample is meant to be held until the next. As written, the samples of every carrier cycle sum to
    exactly zero, and none exceeds the amplitude. A train is written as whole pulses with their exact widths, and a
    `Drive` keeps its mean. A warning states any net charge, and says when the file will not fit its instrument.

    Parameters
    ----------
    stimulus
        What to write. Its own warnings are issued again. A list, with one stimulus for each site, gives a channel for
        each, except in an ``.arb`` file.
    path
        Its suffix picks the format: ``.csv``, ``.wav``, ``.atf`` (Axon Text File, padded with zeros for
        Clampex) or ``.arb`` (Keysight Trueform).
    sample_rate
        In Hz. By default it is a round rate with at least 64 samples a carrier cycle, 1,000 a period of a
        `Drive` or 10,000 a period of a train; or fewer if the instrument needs that. Each step of a train's pulse must
        be a whole number of samples.
    time_unit
        How long one unit of the model's time is: ``"us"``, ``"ms"``, ``"s"``, ``"min"``, ``"h"``, ``"day"``
        or a number of seconds. It is needed only if the stimulus has no `time_unit`, and must not contradict one.
    periods
        How many periods to write. By default, the fewest that loop at the right frequency, usually one.
    unit
        A label for the values, such as ``"pA"``. It does not rescale them. By default it is the stimulus's `unit`.
    volts
        The peak voltage that stands for the amplitude in an ``.arb`` file. It is needed unless the unit is
        ``"V"``, ``"mV"`` or ``"uV"``, and the generator can give the amplitude itself.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    AmhfError
        For another suffix, an unknown unit of time, a rate that does not keep the carrier's shape or the widths of
        pulses and steps, a file of over 250 MB, `volts` that is missing or is for another format than ``.arb``, or a
        path that cannot be written.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 3.1416)]), 2.0, frequency=0.1, carrier_ratio=10)
    >>> amhf.save_stimulus(stimulus, "stimulus.wav", sample_rate=48_000, time_unit="ms").name
    'stimulus.wav'
    """
    suffix = _path(path).suffix.lower()
    if suffix[1:] not in SAMPLED:
        raise AmhfError(f"path must end in .csv, .wav, .atf or .arb, which picks the format, not '{os.fspath(path)}'.")
    content = stimulus_bytes(
        stimulus, suffix[1:], sample_rate=sample_rate, time_unit=time_unit, periods=periods, unit=unit, volts=volts
    )
    return write_atomically(path, content)


def save_pulse_times(
    stimulus: Stimulus | Drive | Sequence[Stimulus | Drive],
    path: str | os.PathLike[str],
    *,
    time_unit: str | float | None = None,
    periods: int | None = None,
    unit: str = "",
) -> Path:
    """Write a CSV table of each pulse's start, end and duration in seconds, its carrier cycles and its amplitude.

    Parameters
    ----------
    stimulus
        What to write. A graded envelope has a row for each of its levels. A list of stimuli adds the column `site`.
        A `Drive` must run in steps, and has a row for each that is not zero, with no carrier cycles. A train has a row
        for each whole pulse, with its signed peak, and further columns for the duration and the level of each step.
    path
        It ends in ``.csv`` or ``.txt``.
    time_unit, periods, unit
        As for `save_stimulus`. By default one period is written.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    AmhfError
        For another suffix, an unknown unit of time, over a million rows, or a path that cannot be written.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 3.1416)]), 2.0, frequency=0.1, carrier_ratio=10)
    >>> len(amhf.save_pulse_times(stimulus, "pulses.csv", periods=3, time_unit="ms").read_text().splitlines())
    4
    """
    if _path(path).suffix.lower() not in (".csv", ".txt"):
        raise AmhfError(f"path must end in .csv or .txt for a table of pulse times, not '{os.fspath(path)}'.")
    return write_atomically(path, stimulus_bytes(stimulus, "pulses", time_unit=time_unit, periods=periods, unit=unit))


def stimulus_bytes(
    stimulus: Stimulus | Drive | Sequence[Stimulus | Drive],
    format: str,
    *,
    sample_rate: float | None = None,
    time_unit: str | float | None = None,
    periods: int | None = None,
    unit: str = "",
    volts: float | None = None,
) -> bytes:
    """Return the content of the file that `save_stimulus` or `save_pulse_times` would write.

    Parameters
    ----------
    stimulus, sample_rate, time_unit, periods, unit, volts
        As for `save_stimulus`. Pulse times are exact, whatever the sample rate.
    format
        ``"csv"``, ``"wav"``, ``"atf"``, ``"arb"``, or ``"pulses"`` for the table of pulse times.

    Returns
    -------
    bytes

    Raises
    ------
    AmhfError
        For another format, and for the options that those two functions refuse.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 3.1416)]), 2.0, frequency=0.1, carrier_ratio=10)
    >>> amhf.stimulus_bytes(stimulus, "csv", time_unit="ms", unit="pA").splitlines()[0]
    b'"time (s)","value (pA)"'
    """
    stimuli = [each.stimulus for each in checked_sites(stimulus)]
    if check.choice("format", format, FORMATS) == "arb" and len(stimuli) > 1:
        raise AmhfError(
            "An .arb file holds one channel. Save each site's stimulus in a file of its own, with the same options, or "
            "save them together as .csv, .wav or .atf."
        )
    rate = None if sample_rate is None else check.positive(term("sample_rate"), sample_rate)
    periods = None if periods is None else check.whole("periods", periods, 1, 1e9)
    seconds = _seconds(max(each.time_unit for each in stimuli), time_unit)
    if len(unit := checked_label("unit", unit) or max(each.unit for each in stimuli)) > _LONGEST_UNIT:
        raise AmhfError(f"unit must be one line of at most {_LONGEST_UNIT} characters, not {reprlib.repr(unit)}.")
    if volts is not None:
        if format != "arb":
            raise AmhfError("Only an .arb file has a level in volts. Leave out volts.")
        volts = check.number("volts", volts, *writers.VOLTS)
    elif format == "arb":
        volts = writers.own_volts(stimuli[0].amplitude, unit)
    charge = _stated_charge(stimuli, seconds, unit)
    if format == "pulses":
        content, warnings = writers.pulse_table(stimuli, seconds, periods or 1, unit), list[str]()
    else:
        sampling, warnings = plan(stimuli, SAMPLED[format], seconds, rate, periods)
        size = 2.0 * sampling.count * len(stimuli) * SAMPLED[format].bytes_per_sample
        require_memory(
            size, f"A file of {sampling.count:,} samples", f"Use fewer periods, or a lower {term('sample_rate')}."
        )
        note = f"; net charge {charge}" if charge else ""
        content = writers.arb_file(sampling, volts) if volts else _WRITERS[format](sampling, unit, note)
    if charge:
        warnings.append(
            f"The drive's mean is not zero, and the file keeps it: a net charge of {charge}. For light or another "
            "input with one sign, that is just the dose. For a current through an electrode, check that you intend it."
        )
    warn([*(text for each in stimuli for text in each.warnings), *warnings])
    return content


def _stated_charge(stimuli: Sequence[Stimulus | Drive], seconds: float, unit: str) -> str:
    """Each site's net charge in words, such as "4.8 nM a period". It is empty if no site has any."""
    time, scale = next(((name, 1.0) for name in SECONDS if math.isclose(SECONDS[name], seconds)), ("s", seconds))
    unit = unit.removesuffix(f"/{time}") if unit.endswith(f"/{time}") else f"{unit or 'a.u.'} × {time}"
    return " and ".join(
        f"{charge * scale:.6g} {unit} a period" + f" at site {site}" * (len(stimuli) > 1)
        for site, charge in enumerate(map(net_charge, stimuli), 1)
        if charge
    )


def _seconds(own: str, given: str | float | None) -> float:
    """How long one unit of time lasts, from the stimulus's `own` unit and the user's `time_unit` argument."""
    if given is None or given == "":
        if not own:
            raise AmhfError(
                "The stimulus has no unit of time, so the file's times are unknown. Say how long one unit lasts, "
                + term("with time_unit= here or in the model, curve or stimulus")
                + f": one of {', '.join(SECONDS)}."
            )
        return SECONDS[own]
    if isinstance(given, str):
        seconds = SECONDS[check.choice("time_unit, unless it is a number of seconds,", given, SECONDS)]
    else:
        seconds = check.positive("time_unit", given)
    if own and not math.isclose(seconds, SECONDS[own]):
        raise AmhfError(
            f"The stimulus's unit of time is {own}, and time_unit={given!r} would play it at another speed. Leave out "
            "time_unit. To change the unit on purpose, use dataclasses.replace(stimulus, time_unit=…)."
        )
    return seconds


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise AmhfError(f"path must be a file name, not {reprlib.repr(path)}.")
    return Path(path)
