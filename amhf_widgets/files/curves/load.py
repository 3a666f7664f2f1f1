"""From a file to a measured curve."""

import contextlib
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import SECONDS, checked_time_unit
from ..._support.vocabulary import omit, opening, term
from ...errors import AmhfError
from ...waveforms.curve import Kind
from ...waveforms.measured import LEAST_PHASES, SIGNS, MeasuredCurve, with_warnings
from ...waveforms.smoothing import Focus
from ..inputs import checked_upload, read_file
from . import cells, titles
from .cells import Row, is_number
from .commas import rejoined
from .layout import Table, choose_columns, error_column, find_table, split_by_cell, unstacked
from .phases import UNITS, to_radians
from .samples import choose_block, ignored_columns, read_errors, read_samples

_Path = str | os.PathLike[str]

LARGEST_FILE = 10_000_000
_UNIT_SIGN_WARNINGS = {
    "percent": "The values have percent signs, so 5% is read as 0.05. To have it read as 5, remove the signs.",
    "degrees": "The values have degree signs, and are used as they stand. Convert them if you need another unit.",
}


def load_curve(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    phase_column: str | int | None = None,
    errors: str | int | None = None,
    phase_unit: str | None = None,
    period: float | None = None,
    time_unit: str = "",
    stimulus_unit: str = "",
    block: int | str | None = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    smoothing: float | None = None,
    focus: Focus | str = "auto",
    kind: Kind | None = None,
    advance: str | None = None,
    scale: float | None = None,
) -> MeasuredCurve:
    """Read a PRC from a text table or an .xlsx workbook, and fit a smooth periodic curve to it.

    The layout is detected, so an option is needed only where the file is ambiguous. The error then names it.

    Parameters
    ----------
    path
        The file. Its name, without the suffix, names the curve.
    kind
        ``"ordinary"`` for a PRC that was measured with single kicks, as nearly all published ones are. Or
        ``"effective"``, for the response to bursts of a carrier. It is required, unless the title of the values settles
        it, as ``z_eff`` does.
    advance, scale
        As for `MeasuredCurve`: ``"negative"`` if the table counts a delay as positive, and the factor to our unit.
        Values under a title such as ``delay`` count a delay as positive, and ``T1/T0`` is read as 1 − T1/T0.
        With a period, a unit such as ``cycles/(pA s)`` or ``rad/pC`` gives the scale and the `stimulus_unit`.
    column, phase_column, errors
        The columns of values, of phases and of standard errors: a title, or a position counted from 0. Errors are
        found by a title such as ``SEM``, or after a ± in the cells. ``errors=False`` weights all samples alike.
    phase_unit
        ``"fraction"``, ``"radians"``, ``"degrees"``, ``"percent"``, ``"pi"`` (multiples of π) or ``"time"``;
        or ``"even"`` for values evenly spaced over one cycle, with no column of phases.
    period
        The oscillator's period, unless a column such as ``period (ms)`` or ``rate (Hz)`` states it. Times that cover
        several cycles are folded onto one.
    time_unit, stimulus_unit
        The unit of the period, and that of a stimulus's amplitude, as for `PeriodicCurve`. By default the first is
        that in the title of the phases, as in ``time (ms)``.
    block
        Which of several stacked curves, counted from 0, or ``"all"`` to pool repeated measurements.
    sheet
        A sheet's name, or its position counted from 0.
    separator, decimal, encoding
        How the text is written, such as ``";"``, ``","`` and ``"cp1257"``. The encodings that are detected are UTF-8,
        UTF-16, UTF-32 and Western European. Any other only garbles the titles, unless you name it.
    smoothing, focus
        As for `MeasuredCurve`. A smoothing of 0 passes through the samples.

    Returns
    -------
    MeasuredCurve
        The fit and its samples. Its `warnings` also tell of rows that were left out.

    Raises
    ------
    AmhfError
        If the file cannot be read, is over 10 MB, is ambiguous, has a bad cell, does not cover one cycle, or shows
        type 0 resetting.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> degrees = np.arange(0, 360, 10)
    >>> np.savetxt("cell.csv", np.column_stack([degrees, np.sin(np.radians(degrees))]), header="phase(deg) z_eff")
    >>> print(f"{amhf.load_curve('cell.csv')(np.pi / 2):.3f}")
    1.000
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return read_curve(read_file(path, LARGEST_FILE), Path(path).name, **options)


def load_curves(
    paths: _Path | Iterable[_Path],
    *,
    by: str | int | None = None,
    period: float | Mapping[str, float] | None = None,
    scale: float | Mapping[str, float] | None = None,
    kind: Kind | None = None,
    advance: str | None = None,
    column: str | int | None = None,
    phase_column: str | int | None = None,
    errors: str | int | None = None,
    phase_unit: str | None = None,
    time_unit: str = "",
    stimulus_unit: str = "",
    block: int | str | None = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    smoothing: float | None = None,
    focus: Focus | str = "auto",
) -> dict[str, MeasuredCurve]:
    """Read the PRCs of many cells: from a long table with a column of names, a column for each cell, or several files.

    Parameters
    ----------
    paths
        One file, or a list of them.
    by
        In a long table, the column that names the cells: a title, or a position counted from 0. By default it is the
        one with a title such as ``cell`` or ``neuron``.
    period, scale
        As for `load_curve`, either for all cells or as a dict by name. A long table can give each cell's period itself,
        in a column such as ``period (ms)`` or ``rate (Hz)``.
    kind, advance, column, phase_column, errors, phase_unit, time_unit, stimulus_unit
        What the columns hold, as for `load_curve`.
    block, sheet, separator, decimal, encoding, smoothing, focus
        How to read and fit them, as for `load_curve`.

    Returns
    -------
    dict
        A `MeasuredCurve` for each cell, in the order of the files. Its name is that in the column of names, or the
        title of its own column, or the name of its own file.

    Raises
    ------
    AmhfError
        If `load_curve` would refuse any of the curves, or two have the same name.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> phases = np.arange(20) / 20
    >>> table = np.column_stack([phases, np.sin(2 * np.pi * phases), 1 - np.cos(2 * np.pi * phases)])
    >>> np.savetxt("cells.csv", table, header="phase first second")
    >>> cells = amhf.load_curves("cells.csv", kind="ordinary", period={"first": 25, "second": 28})
    >>> {name: z.period for name, z in cells.items()}
    {'first': 25.0, 'second': 28.0}
    """
    options = {name: value for name, value in locals().items() if name != "paths"}
    cells: dict[str, MeasuredCurve] = {}
    files: Any = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    for path in files:
        for z in read_curves(read_file(path, LARGEST_FILE), Path(path).name, **options):
            if cells.setdefault(z.name, z) is not z:
                raise AmhfError(f"Two curves are named {z.name!r}. Rename a file or a column, or read them apart.")
    return cells


@dataclass(frozen=True)
class _Options:
    """The arguments of `load_curve`."""

    column: str | int | None = None
    phase_column: str | int | None = None
    errors: str | int | None = None
    phase_unit: str | None = None
    period: Any = None
    time_unit: str = ""
    stimulus_unit: str = ""
    block: int | str | None = None
    sheet: str | int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    smoothing: float | None = None
    focus: Focus | str = "auto"
    kind: Kind | None = None
    advance: str | None = None
    scale: Any = None

    def __post_init__(self) -> None:
        checked_time_unit(self.time_unit)
        if not isinstance(self.period, Mapping | None):
            check.positive("period", self.period)
        for name, allowed in (("phase_unit", UNITS), ("decimal", cells.MARKS), ("advance", SIGNS)):
            if getattr(self, name) is not None:
                check.choice(name, getattr(self, name), allowed)
        given = self.separator
        if given is not None and (len(check.instance("separator", given, str)) != 1 or given in '"\r\n'):
            raise AmhfError(f"separator must be one character, such as ';' or '\\t', not {reprlib.repr(given)}.")
        if self.encoding is not None:
            check.instance("encoding", self.encoding, str)


def read_curve(content: bytes, filename: str, choices: dict[str, Any] | None = None, **options: Any) -> MeasuredCurve:
    """`load_curve` for the content of an uploaded file. The content tells the format; the name is a title.

    `choices` is filled with the sheets, columns and blocks that the file is found to have, even if it is then refused.
    """
    asked, choices = _Options(**options), {} if choices is None else choices
    with reading_table(content, filename, "a curve", choices, **options) as (table, name):
        return _curve(table, name, asked, choices)


def read_curves(
    content: bytes, filename: str, choices: dict[str, Any] | None = None, by: str | int | None = None, **options: Any
) -> list[MeasuredCurve]:
    """`load_curves` for the content of one uploaded file, with `choices` as for `read_curve`."""
    asked, choices, curves = _Options(**options), {} if choices is None else choices, []
    with reading_table(content, filename, "the curves", choices, **options) as (table, stem):
        choices["by"] = [*map(table.name, range(len(table.titles)))]
        for name, part, column in split_by_cell(
            table, by, asked.phase_column, asked.column, asked.phase_unit == "even"
        ):
            own = {key: _for_cell(key, getattr(asked, key), name or stem) for key in ("period", "scale")}
            try:
                curves.append(_curve(part, name or stem, replace(asked, column=column, **own), choices))
            except AmhfError as error:
                is_stacked = len(part.rows) == len(table.rows) and _has_names(table)
                hint = f" If it holds different cells, pick the column of their names with {term('by=')}." * is_stacked
                raise AmhfError(f"{f'The fault is in {name!r}. ' * bool(name)}{error}{hint}") from None
    return curves


def _has_names(table: Table) -> bool:
    """Whether a column of text differs from row to row."""
    texts = (column for column in range(len(table.titles)) if column not in table.numeric)
    return any(len({row.at(column) for row in table.rows} - {""}) > 1 for column in texts)


def _for_cell(argument: str, given: Any, name: str) -> Any:
    if not isinstance(given, Mapping):
        return given
    if name not in (by_name := {str(key): value for key, value in given.items()}):
        raise AmhfError(f"{argument} has no entry for {name!r}. Give it one for each cell.")
    return by_name[name]


@contextlib.contextmanager
def reading_table(
    content: bytes, filename: str, wanted: str, choices: dict[str, Any], is_curve: bool = True, **options: Any
) -> Iterator[tuple[Table, str]]:
    """The table in a file, and the file's name without its suffix. A refusal inside says which file it is about."""
    (content, name), asked, question = checked_upload(content, filename), _Options(**options), ""
    try:
        rows, separator = _rows(content, asked.sheet, asked.encoding, asked.separator, asked.decimal, choices)
        if separator == ",":
            rows, question = rejoined(rows, asked.decimal)
        if len((table := find_table(rows)).numeric) == 1 and is_curve:
            table = unstacked(table, even=asked.phase_unit == "even")
        table = replace(table, separator=separator)
        choices |= {key: [*map(table.name, table.numeric)] for key in ("column", "phase_column", "errors")}
        yield table, name.stem
    except AmhfError as error:
        raise AmhfError(f"Cannot read {wanted} from '{name.name}'. {question or error}") from error.__cause__


def _curve(table: Table, name: str, asked: _Options, choices: dict[str, Any]) -> MeasuredCurve:
    table, period, time_unit = _with_period(table, asked)
    phase, value = choose_columns(table, asked.phase_column, asked.column, even=asked.phase_unit == "even")
    phase_title, value_title = "" if phase is None else table.titles[phase], table.titles[value]

    samples = read_samples(table, phase, value, asked.decimal)
    sign_unit = "" if phase is None else cells.column_unit(samples.rows, phase)
    skipped = samples.take(np.isnan(samples.phases)).rows
    others = [c for c in range(len(table.titles)) if c not in (phase, value)]
    samples, warnings = choose_block(samples.take(np.isfinite(samples.phases)), others, asked.block, choices)
    if (known := np.isfinite(samples.values)).sum() < LEAST_PHASES:
        raise AmhfError(f"It has {known.sum()} samples, and a curve needs at least {LEAST_PHASES}.")
    phase_unit = asked.phase_unit or sign_unit or None
    phases, period = to_radians(samples.phases, samples.values, phase_title, phase_unit, period, time_unit)
    skipped, samples = skipped + samples.take(~known).rows, samples.take(known)

    if value_unit := cells.column_unit(samples.rows, value):
        warnings.append(_UNIT_SIGN_WARNINGS[value_unit])
    if phase is None:
        warnings += ignored_columns(table, value)
    factor = 100 if value_unit == "percent" else 1
    kind = titles.titled_kind(value_title) if asked.kind is None else asked.kind
    values, advance, share = titles.as_shifts(samples.values / factor, value_title, kind, asked.advance)
    time_unit, stimulus_unit = time_unit or titles.titled_time_unit(phase_title), asked.stimulus_unit
    per_charge, current = titles.per_charge(value_title, (period or 0) * SECONDS.get(time_unit, 0))
    if per_charge and asked.scale is None and stimulus_unit in ("", current):
        scale, doubts, stimulus_unit = per_charge, list[str](), current
    else:
        scale, doubts = titles.chosen_scale(value_title, asked.scale, time_unit)
        stimulus_unit = stimulus_unit or titles.charge_per(value_title, time_unit) * (asked.scale is None)
    errors = asked.errors
    spread = None if errors is False else read_errors(samples.rows, value, error_column(table, phase, value, errors))
    curve = MeasuredCurve(
        phases[known], values, kind=kind, errors=None if spread is None else spread * share / factor, name=name,
        period=period, time_unit=time_unit, stimulus_unit=stimulus_unit, smoothing=asked.smoothing, focus=asked.focus,
        advance=advance, scale=scale,
    )  # fmt: skip
    if skipped:
        first = min(row.line for row in skipped)
        doubts.insert(0, f"Rows that lack a phase or a value are left out: {len(skipped)}, the first on line {first}.")
    return with_warnings(curve, warnings + doubts)


def _with_period(table: Table, asked: _Options) -> tuple[Table, float | None, str]:
    """The period and its unit, as given or as a column states them; and the table without that column."""
    period, time_unit = None if asked.period is None else check.positive("period", asked.period), asked.time_unit
    for column in table.numeric:
        if (found := titles.titled_period(table.titles[column])) and len(set(table.numbers(column))) == 1:
            (is_rate, unit), mark = found, table.decimal_mark((column,), asked.decimal)
            row = next(row for row in table.rows if is_number(row.at(column)))
            stated = check.positive(repr(table.titles[column]), cells.number_in(row, column, mark)) ** (1 - 2 * is_rate)
            if period is None:
                time_unit = time_unit or unit
                period = stated * (SECONDS[unit] / SECONDS[time_unit] if unit else 1)
            table = replace(table, numeric=[c for c in table.numeric if c != column])
    return table, period, time_unit


def _rows(
    content: bytes,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    choices: dict[str, Any],
) -> tuple[list[Row], str | None]:
    if len(content) > LARGEST_FILE:
        raise AmhfError(f"It is larger than the limit of {LARGEST_FILE / 1e6:.0f} MB. Keep fewer samples or columns.")
    if content.startswith(b"PK\x03\x04"):
        return cells.workbook_rows(content, sheet, choices), None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise AmhfError("It is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV.")
    if sheet is not None:
        raise AmhfError(f"It is text, which has no sheets. {opening(omit('sheet'))}.")
    return cells.text_rows(content, encoding, separator, decimal)
