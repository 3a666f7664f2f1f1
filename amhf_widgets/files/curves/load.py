"""From a file to a measured curve."""

import inspect
import os
import reprlib
from pathlib import Path
from typing import Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import checked_time_unit
from ..._support.vocabulary import omit, opening
from ...errors import AmhfError
from ...waveforms.curve import Kind
from ...waveforms.measured import LEAST_PHASES, SIGNS, MeasuredCurve, with_warnings
from ...waveforms.smoothing import Focus
from ..inputs import checked_upload, read_file
from .blocks import choose_block, read_errors, read_samples
from .columns import find_table
from .commas import rejoined
from .numbers import MARKS, Row, column_unit
from .phases import UNITS, titled_time_unit, to_radians
from .roles import choose_columns, error_column, ignored_columns
from .stacked import unstacked
from .text import text_rows
from .values import as_shifts, chosen_scale, titled_kind
from .workbook import workbook_rows

LARGEST_FILE = 10_000_000
_UNIT_SIGN_WARNINGS = {
    "percent": "The values have percent signs, so 5% is read as 0.05. To have it read as 5, remove the signs.",
    "degrees": "The values have degree signs, and are used as they stand. Convert them if you need another unit.",
}


def load_curve(path: str | os.PathLike[str], **options: Any) -> MeasuredCurve:
    """Read a PRC from a text table or an .xlsx workbook, and fit a smooth periodic curve to it.

    The layout is detected, so an option is needed only where the file is ambiguous. The error then names it.

    Parameters
    ----------
    path
        The file. Its name, without the suffix, names the curve.
    **options
        Any of the following, by keyword.
    kind
        ``"ordinary"`` for a PRC that was measured with single kicks, as nearly all published ones are. Or
        ``"effective"``, for the response to bursts of a carrier. It is required, unless the title of the values settles
        it, as ``z_eff`` does.
    advance, scale
        As for `MeasuredCurve`: ``"negative"`` if the table counts a delay as positive, and the factor to our unit.
        Values under a title such as ``delay`` count a delay as positive, and ``T1/T0`` is read as 1 − T1/T0.
    column, phase_column, errors
        The columns of values, of phases and of standard errors: a title, or a position counted from 0. Errors are
        found by a title such as ``SEM``, or after a ± in the cells. ``errors=False`` weights all samples alike.
    phase_unit
        ``"fraction"``, ``"radians"``, ``"degrees"``, ``"percent"``, ``"pi"`` (multiples of π) or ``"time"``;
        or ``"even"`` for values evenly spaced over one cycle, with no column of phases.
    period
        The oscillator's period. Times that cover several cycles are folded onto one.
    time_unit, stimulus_unit
        The unit of the period, and that of a stimulus's amplitude, as for `PeriodicCurve`. By default the first is
        that in the title of the phases, as in ``time (ms)``.
    block
        Which of several stacked curves, counted from 0, or ``"all"`` to pool repeated measurements.
    sheet
        A sheet's name, or its position counted from 0.
    separator, decimal, encoding
        How the text is written, such as ``";"``, ``","`` and ``"cp1257"``.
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
    known = [item.name for item in inspect.signature(read_curve).parameters.values() if item.kind == item.KEYWORD_ONLY]
    for name in options:
        check.choice("Each option", name, known)
    return read_curve(read_file(path, LARGEST_FILE), Path(path).name, **options)


def read_curve(
    content: bytes,
    filename: str,
    choices: dict[str, Any] | None = None,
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
    """`load_curve` for the content of an uploaded file. The content tells the format; the name is a title.

    `choices` is filled with the sheets, columns and blocks that the file is found to have, even if it is then refused.
    """
    choices = {} if choices is None else choices
    content, name = checked_upload(content, filename)
    period = None if period is None else check.positive("period", period)
    checked_time_unit(time_unit)
    words = ("phase_unit", phase_unit, UNITS), ("decimal", decimal, MARKS), ("advance", advance, SIGNS)
    for argument, given, allowed in words:
        if given is not None:
            check.choice(argument, given, allowed)
    if separator is not None and (len(check.instance("separator", separator, str)) != 1 or separator in '"\r\n'):
        raise AmhfError(f"separator must be one character, such as ';' or '\\t', not {reprlib.repr(separator)}.")
    if encoding is not None:
        check.instance("encoding", encoding, str)
    question = ""
    try:
        rows, separator = _rows(content, sheet, encoding, separator, decimal, choices)
        if separator == ",":
            rows, question = rejoined(rows, decimal)
        table = unstacked(find_table(rows), even=phase_unit == "even")
        choices |= {key: [*map(table.name, table.numeric)] for key in ("column", "phase_column", "errors")}
        phase, value = choose_columns(table, phase_column, column, has_phase=phase_unit != "even")
        # Semicolons and numbers kept as text in a workbook are the habits of places that write 1.234 for 1234.
        samples = read_samples(table, phase, value, decimal, dot_is_usual=separator not in (";", None))
        sign_unit = "" if phase is None else column_unit(samples.rows, phase)
        others = [c for c in range(len(table.titles)) if c not in (phase, value)]
        skipped = [samples.rows[index].line for index in np.flatnonzero(np.isnan(samples.phases))]
        samples, warnings = choose_block(
            samples.take(np.flatnonzero(np.isfinite(samples.phases))), others, block, choices
        )
        known = np.isfinite(samples.values)
        skipped += [samples.rows[index].line for index in np.flatnonzero(~known)]
        if known.sum() < LEAST_PHASES:
            raise AmhfError(f"It has {known.sum()} samples, and a curve needs at least {LEAST_PHASES}.")
        title = "" if phase is None else table.titles[phase]
        phase_unit = phase_unit or sign_unit or None
        phases, period = to_radians(samples.phases, samples.values, title, phase_unit, period, time_unit)
        if value_unit := column_unit(samples.rows, value):
            warnings.append(_UNIT_SIGN_WARNINGS[value_unit])
        if phase is None:
            warnings += ignored_columns(table, value)
        samples, factor = samples.take(np.flatnonzero(known)), 100 if value_unit == "percent" else 1
        kind = titled_kind(table.titles[value]) if kind is None else kind
        values, advance, share = as_shifts(samples.values / factor, table.titles[value], kind, advance)
        time_unit = time_unit or titled_time_unit(title)
        scale, doubts = chosen_scale(table.titles[value], scale, time_unit)
        spread = (
            None if errors is False else read_errors(samples.rows, value, error_column(table, phase, value, errors))
        )
        curve = MeasuredCurve(
            phases[known],
            values,
            kind=kind,
            errors=None if spread is None else spread * share / factor,
            name=name.stem,
            period=period,
            time_unit=time_unit,
            stimulus_unit=stimulus_unit,
            smoothing=smoothing,
            focus=focus,
            advance=advance,
            scale=scale,
        )
    except AmhfError as error:
        raise AmhfError(f"Cannot read a curve from '{name.name}'. {question or error}") from error.__cause__
    if skipped:
        warnings.append(
            f"Rows that lack a phase or a value are left out: {len(skipped)}, the first on line {min(skipped)}."
        )
    return with_warnings(curve, warnings + doubts)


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
        return workbook_rows(content, sheet, choices), None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise AmhfError("It is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV.")
    if sheet is not None:
        raise AmhfError(f"It is text, which has no sheets. {opening(omit('sheet'))}.")
    return text_rows(content, encoding, separator, decimal)
