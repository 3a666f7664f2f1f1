"""Checking the options of an export, and choosing its format."""

import os
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from ..._support import checks as check
from ..._support.atomic import write_atomically
from ..._support.memory import require_memory
from ..._support.progress import warn
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...models.model import SECONDS
from ...waveforms.drive import Drive
from ...waveforms.sites import checked_sites
from ...waveforms.stimulus import Stimulus
from . import writers
from .formats import SAMPLED
from .planning import plan

_WRITERS = {"csv": writers.csv_file, "wav": writers.wav_file, "atf": writers.atf_file}
FORMATS = (*SAMPLED, "pulses")
_LONGEST_UNIT = 40


def save_stimulus(
    stimulus: Stimulus | Drive | Sequence[Stimulus | Drive],
    path: str | os.PathLike[str],
    *,
    sample_rate: float | None = None,
    time_unit: str | float = "ms",
    periods: int | None = None,
    unit: str = "",
    volts: float | None = None,
) -> Path:
    """Write a stimulus as samples for an instrument. A failed write leaves an existing file whole.

    Each sample is meant to be held until the next. As written, the samples of every carrier cycle sum to
    exactly zero, and none exceeds the amplitude. A warning says when the file will not fit its instrument.

    Parameters
    ----------
    stimulus
        What to write. Its own warnings are issued again. A list, with one stimulus for each site, gives a channel for
        each, except in an ``.arb`` file.
    path
        Its suffix picks the format: ``.csv``, ``.wav``, ``.atf`` (Axon Text File, padded with zeros for
        Clampex) or ``.arb`` (Keysight Trueform).
    sample_rate
        In Hz. By default it is a round rate with at least 64 samples a carrier cycle, or 1,000 a period of a
        `Drive`; or fewer if the instrument needs that.
    time_unit
        How long one unit of the model's time is: ``"us"``, ``"ms"``, ``"s"``, ``"min"``, ``"h"``, ``"day"``
        or a number of seconds. A stimulus carries no unit, so pass the model's if it is not ms.
    periods
        How many periods to write. By default, the fewest that loop at the right frequency, usually one.
    unit
        A label for the values, such as ``"pA"``. It does not rescale them.
    volts
        The peak voltage that stands for the amplitude in an ``.arb`` file. By default the amplitude is taken
        to be in volts, or in `unit` if that is ``"mV"`` or ``"uV"``. Any other unit but ``"V"`` gets a warning.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    AmhfError
        For another suffix, a rate that does not keep the carrier's shape, a file of over 250 MB, `volts` with
        another format than ``.arb``, or a path that cannot be written.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 3.1416)]), 2.0, frequency=0.1, carrier_ratio=10)
    >>> amhf.save_stimulus(stimulus, "stimulus.wav", sample_rate=48_000).name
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
    time_unit: str | float = "ms",
    periods: int | None = None,
    unit: str = "",
) -> Path:
    """Write a CSV table of each pulse's start, end and duration in seconds, its carrier cycles and its amplitude.

    Parameters
    ----------
    stimulus
        What to write. A graded envelope has a row for each of its levels. A list of stimuli adds the column `site`.
        A `Drive` must run in steps, and has a row for each, with no carrier cycles.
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
        For another suffix, over a million rows, or a path that cannot be written.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 3.1416)]), 2.0, frequency=0.1, carrier_ratio=10)
    >>> len(amhf.save_pulse_times(stimulus, "pulses.csv", periods=3).read_text().splitlines())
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
    time_unit: str | float = "ms",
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
    >>> amhf.stimulus_bytes(stimulus, "csv", unit="pA").splitlines()[0]
    b'"time (s)","value (pA)"'
    """
    stimuli = cast(list[Stimulus | Drive], checked_sites(stimulus))
    if check.choice("format", format, FORMATS) == "arb" and len(stimuli) > 1:
        raise AmhfError(
            "An .arb file holds one channel. Save each site's stimulus in a file of its own, with the same options, or "
            "save them together as .csv, .wav or .atf."
        )
    rate = None if sample_rate is None else check.positive(term("sample_rate"), sample_rate)
    periods = None if periods is None else check.whole("periods", periods, 1, 1e9)
    if isinstance(time_unit, str):
        if not time_unit:
            raise AmhfError(
                "time_unit is empty, as it is for a model that has no unit of time. Choose how long one unit lasts, "
                "such as time_unit='ms' or a number of seconds, or give the model one: model.replace(time_unit='ms')."
            )
        seconds = SECONDS[check.choice("time_unit, unless it is a number of seconds,", time_unit, SECONDS)]
    else:
        seconds = check.positive("time_unit", time_unit)
    if len(check.instance("unit", unit, str)) > _LONGEST_UNIT or not unit.isprintable():
        raise AmhfError(f"unit must be one line of at most {_LONGEST_UNIT} characters, not {reprlib.repr(unit)}.")
    if volts is not None:
        if format != "arb":
            raise AmhfError("Only an .arb file has a level in volts. Leave out volts.")
        volts = check.number("volts", volts, *writers.VOLTS)
    if format == "pulses":
        content, warnings = writers.pulse_table(stimuli, seconds, periods or 1, unit), list[str]()
    else:
        sampling, warnings = plan(stimuli, SAMPLED[format], seconds, rate, periods)
        size, what = (
            sampling.count * len(stimuli) * SAMPLED[format].bytes_per_sample,
            f"A file of {sampling.count:,} samples",
        )
        require_memory(2.0 * size, what, f"Use fewer periods, or a lower {term('sample_rate')}.")
        content = writers.arb_file(sampling, unit, volts) if format == "arb" else _WRITERS[format](sampling, unit)
    warn([*(text for each in stimuli for text in each.warnings), *warnings])
    return content


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise AmhfError(f"path must be a file name, not {reprlib.repr(path)}.")
    return Path(path)
