"""Spike times and the injected current, from tables and from Axon's .abf files."""

import io
import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support import checks as check
from .._support.checks import SECONDS, Array, checked_time_unit
from .._support.vocabulary import offer, opening, term
from ..errors import AmhfError
from .curves.cells import number_in
from .curves.layout import Table, rows_by_cell
from .curves.load import LARGEST_FILE, reading_table
from .curves.titles import names_value, titled_time_unit
from .inputs import read_file

_LARGEST_RECORDING = 2_000_000_000
_HEAD = 2**16
"""The layout of a long table is taken from this many bytes."""
_SPIKES = re.compile(r"spike|event|peak", re.IGNORECASE)
_CURRENT = re.compile(r"current|stim|inj|command|^i[mc]?(?![a-z])|(?<![a-z/])(?-i:[pnuµμ]A)(?![a-z])", re.IGNORECASE)
_VOLTAGE = re.compile(r"volt|potential|^vm?(?![a-z])|(?<![a-z])mV(?![a-z/])", re.IGNORECASE)
_UNIT = re.compile(r"[(\[](.+)[)\]]$|[_ ]([pnuµμ]A)$")


class Recording(NamedTuple):
    """The arguments of `estimate_prc`, as `load_recording` returns them. Call ``estimate_prc(*recording)``.

    Attributes
    ----------
    spikes, current, step
        The times of the spikes, counted from the start of the current; the current; and the time between its values.
    time_unit, stimulus_unit, name
        The units of the times and of the current, where the files state them, and the cell's name.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.Recording([25.0, 49.5], [0.0, 1.0], 0.1, "ms").step
    0.1
    """

    spikes: Array
    current: Array
    step: float
    time_unit: str = ""
    stimulus_unit: str = ""
    name: str = ""


def load_recording(
    path: str | os.PathLike[str],
    current: str | os.PathLike[str] | None = None,
    *,
    threshold: float | None = None,
    cell: str | None = None,
    step: float | None = None,
    time_unit: str = "",
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read a cell's spikes and the current that it was given, from tables or from Axon .abf files.

    Parameters
    ----------
    path
        A table of spike times; or a table of time and voltage, or an .abf file, in which spikes are found. Sweeps are
        joined, with a gap between them. An .abf file needs the extra ``amhf-widgets[abf]``.
    current
        A table of time and current, in which each value is held until the next; or an .abf file. Leave it out if `path`
        has the current too, in a column, on a channel or as its command waveform.
    threshold
        The voltage that a spike rises through. By default it is halfway from the median to the peaks.
    cell
        The name of the cell, if the table has spike times of several, in a column each or beside a column of names.
    step, time_unit
        The time between samples, for a table with no column of times; and the unit of times that no title gives one.
    sheet, separator, decimal, encoding
        How to read a table, as for `load_curve`.

    Returns
    -------
    Recording
        The arguments of `estimate_prc`. Times in different units are converted to that of the current.

    Raises
    ------
    AmhfError
        If a file cannot be read, is ambiguous, or lacks the spikes or the current.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> np.savetxt("spikes.csv", np.arange(1, 9) * 0.025, header="spike time (s)")
    >>> np.savetxt("current.csv", [[t, t % 3] for t in range(250)], delimiter=",", header="time (ms),current (pA)")
    >>> recording = amhf.load_recording("spikes.csv", "current.csv")
    >>> recording.spikes[:2].tolist(), recording.step, recording.time_unit, recording.stimulus_unit
    ([25.0, 50.0], 1.0, 'ms', 'pA')
    """
    options: dict[str, Any] = {"threshold": threshold, "step": step, "time_unit": time_unit, "sheet": sheet}
    options |= {"separator": separator, "decimal": decimal, "encoding": encoding}
    files = [(path, "spikes")] if current is None else [(path, "spikes"), (current, "current")]
    spiking, *driving = (
        read_traces(read_file(each, _LARGEST_RECORDING), Path(each).name, role, {}, **options) for each, role in files
    )
    if not spiking.spikes:
        raise AmhfError(f"'{spiking.name}' has no spike times and no voltage. Give the file of the spikes first.")
    if (source := [*driving, spiking][0]).current is None:
        raise AmhfError(f"'{source.name}' has no current. Give the file that has it as the second argument.")
    if cell is None and len(spiking.spikes) > 1:
        raise AmhfError(f"'{spiking.name}' has several cells. {opening(offer('cell', *[*spiking.spikes][:8]))}.")
    return _joined(
        spiking, next(iter(spiking.spikes)) if cell is None else check.choice("cell", cell, spiking.spikes), source
    )


@dataclass(frozen=True, eq=False)
class Traces:
    """What one file holds: the spike times of each cell by its name, and a current that begins at the time `start`."""

    name: str
    time_unit: str
    spikes: dict[str, Array] = field(default_factory=dict)
    current: Array | None = None
    start: float = 0.0
    step: float = 0.0
    unit: str = ""


def role_of(content: bytes, filename: str, choices: dict[str, Any], **options: Any) -> str:
    """Whether a file that came with no explanation holds "curves", "spikes", a "voltage" or a "current"."""
    if content.startswith(b"ABF"):
        return "voltage"
    with reading_table(_head(content), filename, "a table", choices, is_curve=False, **options) as (table, name):
        columns = _columns(table)
    words = " ".join(titles := [table.titles[column] for column in columns])
    if any(map(names_value, titles)) or re.search("phase|prc", f"{words} {name}", re.IGNORECASE):
        return "curves"
    for texts in (titles, [name]):
        for role, pattern in (("spikes", _SPIKES), ("voltage", _VOLTAGE), ("current", _CURRENT)):
            if any(map(pattern.search, texts)):
                return role
    return "spikes" if len(columns) == 1 else "current" if len(table.rows) > 1000 else "curves"


def read_traces(
    content: bytes,
    filename: str,
    role: str,
    choices: dict[str, Any],
    threshold: float | None = None,
    step: float | None = None,
    time_unit: str = "",
    **options: Any,
) -> Traces:
    """What an uploaded file holds. Columns whose titles do not say are taken for its `role`, "spikes" or "current"."""
    threshold = None if threshold is None else check.number(term("threshold"), threshold)
    if content.startswith(b"ABF"):
        return _axon(content, filename, threshold, role)
    read, decimal = {"wanted": "a recording", "choices": choices, "is_curve": False, **options}, options.get("decimal")
    with reading_table(_head(content), filename, **read) as (table, _):
        columns = _columns(table)
        others = [column for column in columns if not _SPIKES.search(table.titles[column])]
        voltages = [column for column in others if _VOLTAGE.search(table.titles[column])]
        others = [column for column in others if column not in voltages]
        currents = [column for column in others if _CURRENT.search(table.titles[column])]
        currents = currents or (others[1:] or others) * (role == "current")
        numbers = _plain_numbers(content, table, columns, decimal) if voltages or currents else None
    with reading_table(content if numbers is None else _head(content), filename, **read) as (table, stem):
        if not (voltages or currents):
            columns = [column for column in columns if column not in others] or columns
            columns = [column for column in columns if table.is_ordered(column)] or columns
            unit = titled_time_unit(table.titles[columns[0]]) or checked_time_unit(time_unit)
            return Traces(filename, unit, _listed_spikes(table, columns, stem, decimal))
        if len(voltages) != len(currents) and len(several := max(voltages, currents, key=len)) > 1:
            named = " and ".join(repr(table.name(column)) for column in several[:2])
            raise AmhfError(
                f"It has several traces side by side, such as {named}. Keep one; or, if they are sweeps, put them one "
                "after another."
            )
        if any(re.search("duration|width", title, re.IGNORECASE) for title in table.titles):
            raise AmhfError("It lists pulses by their durations. Give a row with the new level at each start and end.")
        numbers = numbers or {column: _numbers(table, column, decimal) for column in columns}
        if (clock := next((column for column in others if column not in currents), None)) is not None:
            times, time_unit = numbers[clock], titled_time_unit(table.titles[clock]) or time_unit
        elif step is None:
            table.require_read()
            raise AmhfError(f"It has no column of times. {term('Add one, or give the time between rows as step=')}.")
        else:
            times = np.arange(len(numbers[columns[0]]), dtype=float) * check.positive("step", step)
        known = np.isfinite(times) if np.isnan(times).any() else slice(None)  # a slice makes no copy
        times = _rising(np.tile(times[known], max(len(voltages), len(currents))))
        voltage, current = (np.ravel([numbers[column][known] for column in each]) for each in (voltages, currents))
        places = _crossings(voltage, threshold) if voltages else None
        spikes = {} if places is None else {stem: np.interp(places, np.arange(len(times)), times)}
        if not currents:
            return Traces(filename, checked_time_unit(time_unit), spikes)
        (current, step), found = _evenly(times, current), _UNIT.search(table.titles[currents[0]])
        unit = (found[1] or found[2]) if found else ""
        return Traces(filename, checked_time_unit(time_unit), spikes, current, times[0], step, unit)


def _listed_spikes(table: Table, columns: list[int], stem: str, decimal: str | None) -> dict[str, Array]:
    """The spike times of each cell, which is named beside them, or above them, or by its file."""
    parts = {name: (rows, columns[0]) for name, rows in rows_by_cell(table, None).items()}
    parts = parts or {stem if len(columns) == 1 else str(table.name(column)): (table, column) for column in columns}
    times = {name: _numbers(rows, column, decimal) for name, (rows, column) in parts.items()}
    return {name: each[np.isfinite(each)] for name, each in times.items()}


def _rising(times: Array) -> Array:
    """The times, with each sweep that counts from the first again put after the last, and a gap between them."""
    restarts = np.flatnonzero(times[1:] == times[0]) + 1
    for index in restarts if len(restarts) < len(times) / 20 else ():
        times[index:] += times[index - 1] - times[index] + 2 * (times[1] - times[0])
    for index in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise AmhfError(
            f"Its times do not rise: {times[index + 1]:.10g} follows {times[index]:.10g}. Sort them, and write "
            "them with enough digits."
        )
    return times


def paired(files: Sequence[Traces]) -> tuple[list[Recording], list[str]]:
    """Each cell with its current, and the names of the files that still lack a partner.

    The current is in the cell's own file, or in one that is named alike, or in one whose name tells of no cell.
    """
    spiking, sources = [each for each in files if each.spikes], [each for each in files if not each.spikes]
    recordings, waiting = [], {each.name for each in sources}
    for each in spiking:
        partners = [each] * (each.current is not None)
        for bare in (_bare(each.name), ""):
            partners += [source for source in sources if _bare(source.name) == bare and source.current is not None]
        if partners := partners or [f for f in sources if len(files) == 2 and f.current is not None]:
            recordings += [_joined(each, cell, partners[0]) for cell in each.spikes]
            waiting.discard(partners[0].name)
        else:
            waiting.add(each.name)
    return recordings, sorted(waiting)


def _bare(filename: str) -> str:
    """The part of a file's name that tells which cell it is about."""
    return re.sub(r"spikes?|times?|current|stim[a-z]*|voltage|[\W_]", "", Path(filename).stem.lower())


def _joined(spiking: Traces, cell: str, source: Traces) -> Recording:
    assert source.current is not None
    factor = SECONDS[spiking.time_unit] / SECONDS[source.time_unit] if spiking.time_unit and source.time_unit else 1
    spikes, unit = spiking.spikes[cell] * factor - source.start, source.time_unit or spiking.time_unit
    name = re.sub(r"[\W_]+(?:spike[s_ ]*(?:times)?|voltage)$", "", cell, flags=re.IGNORECASE)
    return Recording(spikes, source.current, float(source.step), unit, source.unit, name)


def _head(content: bytes) -> bytes:
    return content if content.startswith(b"PK") else content[:_HEAD]


def _columns(table: Table) -> list[int]:
    """Those that hold measurements, and do not count the rows, the sweeps or the cells."""
    counts = [c for c in table.numeric if table.is_index(c) or table.is_label(c) or table.names_cells(c)]
    counts += [c for c in table.numeric[:-1] if _SPIKES.search(table.titles[c]) and table.is_counter(c)]
    return [column for column in table.numeric if column not in counts] or table.numeric


def _numbers(table: Table, column: int, decimal: str | None) -> Array:
    mark = table.decimal_mark(tuple(table.numeric), decimal)
    return np.array([number_in(row, column, mark) for row in table.rows])


def _plain_numbers(content: bytes, head: Table, columns: list[int], decimal: str | None) -> dict[int, Array] | None:
    """The columns of a long table, read quickly by pandas. None if its cells need our own, lenient reading."""
    import pandas

    if head.separator is None or len(content) <= _HEAD:
        return None
    try:
        frame = pandas.read_csv(
            io.BytesIO(content), sep=head.separator.replace(" ", r"\s+"), header=None, usecols=columns, dtype=float,
            skiprows=head.rows[0].line - 1, decimal=head.decimal_mark(tuple(columns), decimal), encoding="latin-1",
        )  # fmt: skip
    except ValueError as error:
        if len(content) > LARGEST_FILE:
            raise AmhfError(f"A table this long must hold only plain numbers below its titles: {error}.") from None
        return None
    is_whole = len(frame.columns) == len(columns) and frame.iloc[:9].notna().any().all()
    return {column: frame[column].to_numpy() for column in columns} if is_whole else None


def _evenly(times: Array, current: Array) -> tuple[Array, float]:
    """The current at even steps, and the step. Samples that are missing are NaN, but listed changes are held."""
    steps = np.diff(times)
    usual = np.median(steps[:100_000])
    is_sampled = (steps < 1.5 * usual).mean() > 0.95 and steps.min() > 0.5 * usual
    step = steps.mean(where=steps < 1.5 * usual) if is_sampled else max(steps.min(), np.ptp(times) / 2e7)
    if (count := round(np.ptp(times) / step) + 1) > 2e8:
        raise AmhfError(f"Its times jump by {steps.max():.6g}, which is too long a gap. Check them.")
    if is_sampled and count == len(times):
        return current, step
    if is_sampled:
        even = np.full(count, np.nan)
        even[np.rint((times - times[0]) / step).astype(int)] = current
        return even, step
    charge = np.append(0, np.cumsum(steps * np.nan_to_num(current[:-1])))
    return np.diff(np.interp(times[0] + step * np.arange(count), times, charge)) / step, step


def _crossings(voltage: Array, threshold: float | None) -> Array:
    """Where the voltage rises through the threshold, in samples. Between spikes it must fall well back towards rest."""
    rest, top = np.nanquantile(voltage[:: 1 + len(voltage) // 1_000_000], [0.5, 0.9995])
    level = (rest + top) / 2 if threshold is None else threshold
    rises = np.flatnonzero((voltage[:-1] < level) & (voltage[1:] >= level))
    if not len(rises) or level <= rest:
        raise AmhfError(
            f"Its voltage has no spikes through {level:.4g}: its median is {rest:.4g}, and it peaks at "
            f"{np.nanmax(voltage):.4g}. Set the {term('threshold')} between those."
        )
    is_low = voltage < level - 0.3 * (level - rest)
    rises = rises[np.logical_or.reduceat(is_low, np.append(0, rises + 1))[:-1]]
    return rises + (level - voltage[rises]) / (voltage[rises + 1] - voltage[rises])


def _axon(content: bytes, filename: str, threshold: float | None, role: str) -> Traces:
    """The first channel in mV, and the first in a unit of current or else the command waveform. Times are in ms."""
    try:
        import pyabf
    except ImportError:
        raise AmhfError('Reading .abf files needs pyABF. Install it with: pip install "amhf-widgets[abf]"') from None
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "recording.abf")).write_bytes(content)  # pyABF reads only files
        try:
            abf, traces = pyabf.ABF(path), {}
            for channel, unit in reversed([*enumerate(abf.adcUnits)]):
                traces[unit[-1:]] = _sweeps(abf, channel, "sweepY"), unit
            if "A" not in traces and (unit := abf.dacUnits[0].strip("\0 ")).endswith("A"):
                traces["A"] = _sweeps(abf, 0, "sweepC"), unit
        except Exception as error:  # a damaged file fails in many ways, deep inside the library
            raise AmhfError(f"'{filename}' is not a readable .abf file. Export it again from Clampfit.") from error
    (current, unit), step = traces.get("A", (None, "")), 1000 / abf.dataRate
    if current is not None and not np.nanmax(current, initial=-np.inf) > np.nanmin(current, initial=np.inf):
        current = None  # as when the command was played from another file
    try:
        spikes = (
            {Path(filename).stem: step * _crossings(traces["V"][0], threshold)}
            if "V" in traces and role != "current"
            else {}
        )
    except AmhfError as error:
        raise AmhfError(f"Cannot read a recording from '{filename}'. {error}") from None
    return Traces(filename, "ms", spikes, current, 0.0, step, unit)


def _sweeps(abf: Any, channel: int, trace: str) -> Array:
    """The sweeps end to end. The last sample of each is NaN, so that no interval reaches from one into the next."""
    sweeps = []
    for sweep in abf.sweepList:
        abf.setSweep(sweep, channel)
        sweeps += [getattr(abf, trace)[:-1], np.full(1, np.nan, np.float32)]
    return np.concatenate(sweeps)
