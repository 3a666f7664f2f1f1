"""Telling which column holds the phases and which the values, and which only number or label the rows."""

import itertools
import re
import reprlib

import numpy as np

from ..._support import checks as check
from ..._support.vocabulary import offer, omit, opening, term
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .columns import Table
from .numbers import unit_of
from .phases import names_error, names_phase, names_value

_INDEX_TITLE = re.compile(r"|#|index|idx|row|no\.?|nr\.?|id|sample|unnamed: 0", re.IGNORECASE)
_SERIAL = r"(?:#|no\.?|nr\.?|num|number|id|index|idx)"
_LABEL_TITLE = re.compile(
    rf"(?:trial|sweep|run|rep|repeat|repetition|replicate|episode|session|block|group|condition)[\s_.]*{_SERIAL}?"
    rf"|(?:cell|neuron|subject|animal|sample|row)[\s_.]*{_SERIAL}|id|index|idx",
    re.IGNORECASE,
)


def choose_columns(
    table: Table, phase_column: str | int | None, column: str | int | None, has_phase: bool
) -> tuple[int | None, int]:
    """The columns of phase and of value."""
    phase = None if phase_column is None else _find(table, "phase_column", phase_column)
    value = None if column is None else _find(table, "column", column)
    if phase is not None and (phase == value or not has_phase):
        raise AmhfError(
            f"The phases must have another column than the values, and even ones have none, so {omit('phase_column')}."
        )
    free = [c for c in table.numeric if c not in (phase, value)]
    if len(table.numeric) > 1 + has_phase:
        free = [c for c in free if not _is_index(table, c)] or free
    if has_phase and phase is None:
        if len(table.numeric) == 1:
            table.require_read()
            raise AmhfError(
                "It has only one column of numbers. If they are all values, evenly spaced over one cycle, "
                f"{offer('phase_unit', 'even')}. Several such curves need an empty line between them, and "
                f"{term('block=')} then picks one. Otherwise put the phases in a column beside the values."
            )
        unlabelled = [c for c in free if not _is_label(table, c)]
        if len(unlabelled) > (value is None):
            free = unlabelled
        elif unlabelled != free:
            table.require_read()
        phase = _phase_column(table, free, value)
        free.remove(phase)
    if value is None:
        if not has_phase:
            free = [c for c in free if not _looks_like_phases(table, c)] or free
        if not (free := _curves(table, free)):
            table.require_read()
            raise AmhfError(f"It has no column of values beside the phases. Add one, or check {term('phase_column=')}.")
        if len(free) > 1:
            raise AmhfError(f"It has {len(free)} columns of values. {opening(table.offer('column', free))}.")
        value = free[0]
        if not names_value(table.titles[value]) and any(names_value(table.titles[c]) for c in table.unread()):
            table.require_read()
    return phase, value


def error_column(table: Table, phase: int | None, value: int, errors: str | int | None) -> int | None:
    """The column that the user names, or else the one whose title and place show that it holds these values' errors."""
    if errors is not None:
        if (found := _find(table, "errors", errors)) in (phase, value):
            raise AmhfError("errors must be another column than those of the phases and the values.")
        return found
    titled = [c for c in table.numeric if c not in (phase, value) and _is_error(table, c)]
    own = [c for c in titled if table.titles[value] and table.titles[value].lower() in table.titles[c].lower()]
    own = own or titled * (len(_curves(table, [c for c in table.numeric if c != phase])) == 1)
    follows_curve = value - 1 in table.numeric and value - 1 != phase and value - 1 not in titled
    return own[0] if len(own) == 1 else value + 1 if value + 1 in titled and not follows_curve else None


def ignored_columns(table: Table, value: int) -> list[str]:
    """A warning for each column that may contradict taking the values as evenly spaced."""
    advice = dict.fromkeys(
        table.unread(), f"If it holds the phases, write it as plain numbers and {omit('phase_unit')}"
    )
    for column in table.numeric:
        if column == value or _is_index(table, column):
            continue
        if _is_label(table, column):
            if len(np.unique(np.diff(table.numbers(column)))) > 1:
                advice[column] = "If it tells curves apart, put an empty line between them"
        elif names_phase(table.titles[column]) or _is_ordered(table, column):
            advice[column] = f"If it holds the phases, {omit('phase_unit')}"
    return [
        f"The values are taken as one evenly spaced cycle, and column {reprlib.repr(table.titles[column] or column)} "
        f"is ignored. {remedy}."
        for column, remedy in advice.items()
    ]


def _find(table: Table, argument: str, column: str | int) -> int:
    """The column that a user names or numbers."""
    if isinstance(column, str):
        matches = [c for c in table.numeric if table.titles[c] == column]
        matches = matches or [c for c in table.numeric if table.titles[c].lower() == column.strip().lower()]
    else:
        matches = [c for c in table.numeric if c == check.whole(argument, column)]
    if len(matches) != 1:
        if any(column in (c, table.titles[c]) for c in table.unread()):
            table.require_read()
        fit = [c for c in table.numeric if not _is_label(table, c) and not _is_index(table, c)]
        if argument == "column":
            fit = _curves(table, [c for c in fit if not names_phase(table.titles[c])])
        offered = table.offer(argument, fit or table.numeric)
        raise AmhfError(f"{column!r} does not pick one column of numbers. {opening(offered)}.")
    return matches[0]


def _phase_column(table: Table, free: list[int], value: int | None) -> int:
    """The column of phase among the `free` ones, for the column of values if the user has named that."""
    named = [c for c in free if names_phase(table.titles[c])]
    if len(trials := _trials(table, named or free)) > 1:
        return _own_phases(table, trials, value)
    values_unclear = value is None and len([c for c in free if not _is_error(table, c)]) > 2
    # A note such as '37°' on every row is no phase, though it may stand first.
    free = [c for c in free if not _has_signs(table, c) or len(set(table.numbers(c))) >= LEAST_PHASES] or free
    first = (named or free)[0]
    # With no name to go by, phase comes first. Either guess is unclear if only another column is in order.
    # The first of several ordered columns may just number the rows.
    ordered = [c for c in free if _is_ordered(table, c)]
    unclear = bool(ordered) and (first not in ordered or (values_unclear and not named and len(ordered) > 1))
    if len(named) < 2 and (named == free[:1] or not unclear):
        return first
    offered = table.offer("phase_column", named if len(named) > 1 else sorted({first, *ordered}))
    raise AmhfError(f"It is unclear which column holds the phase. {opening(offered)}.")


def _trials(table: Table, columns: list[int]) -> list[int]:
    """The first column, and those that seem to be the phases of further trials: titled like it, or running like it."""
    first, *others = columns
    stem, span = re.sub(r"[\d\W_]", "", table.titles[first]), np.ptp(table.numbers(first))
    return [first] + [
        c
        for c in others
        if (stem and stem == re.sub(r"[\d\W_]", "", table.titles[c]))
        or (_is_ordered(table, first) and _is_ordered(table, c) and abs(np.ptp(table.numbers(c)) - span) < 0.2 * span)
    ]


def _own_phases(table: Table, trials: list[int], value: int | None) -> int:
    """Of several columns of phases, the one that belongs to these values, by its number or by its place."""
    alternate = trials[0] == table.numeric[0] and all(b - a > 1 for a, b in itertools.pairwise(trials))
    if value is None and alternate:
        if len(curves := _curves(table, [c for c in table.numeric if c not in trials])) > 1:
            raise AmhfError(f"It has {len(trials)} trials side by side. {opening(table.offer('column', curves))}.")
    elif value is not None:
        number = re.findall(r"\d+", table.titles[value])
        if len(same := [c for c in trials if number and re.findall(r"\d+", table.titles[c]) == number]) == 1:
            return same[0]
        if alternate:
            return max(c for c in trials if c < value)
    raise AmhfError(f"It is unclear which column holds the phase. {opening(table.offer('phase_column', trials))}.")


def _is_error(table: Table, column: int) -> bool:
    return names_error(table.titles[column]) and not np.any(table.numbers(column) < 0)


def _curves(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns that could hold the values."""
    columns = [c for c in columns if not _is_label(table, c)]
    columns = [c for c in columns if not _is_error(table, c)] or columns
    named = [c for c in columns if names_value(table.titles[c])]
    # Beside a column that is titled as the response, cells such as '5%' are notes on it.
    notes = [c for c in columns if _has_signs(table, c)] if any(not _has_signs(table, c) for c in named) else []
    return [c for c in columns if c in named or not (c in notes or _is_counter_or_constant(table, c))] or columns


def _has_signs(table: Table, column: int) -> bool:
    return any(unit_of(row.at(column)) for row in table.rows[:100])


def _looks_like_phases(table: Table, column: int) -> bool:
    return (names_phase(table.titles[column]) or _has_signs(table, column)) and _is_ordered(table, column)


def _is_ordered(table: Table, column: int) -> bool:
    steps = np.diff(table.numbers(column))
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) > 0.9 * len(steps))


def _is_index(table: Table, column: int) -> bool:
    """Whether it holds row numbers, as pandas and R write them. With no header at all, they could be degrees."""
    if not any(table.titles) or not _INDEX_TITLE.fullmatch(table.titles[column]):
        return False
    return bool(np.all(np.diff(table.numbers(column)) == 1))


def _is_label(table: Table, column: int) -> bool:
    """Whether it holds whole numbers under a title such as 'trial'."""
    return bool(_LABEL_TITLE.fullmatch(table.titles[column])) and not np.any(table.numbers(column) % 1)


def _is_counter_or_constant(table: Table, column: int) -> bool:
    """Whether it holds the same number on every row, or whole numbers that only ever count up by one."""
    numbers = table.numbers(column)
    steps = np.diff(numbers)
    return bool(numbers.any() and (not steps.any() or (not np.any(numbers % 1) and np.isin(steps, (0, 1)).all())))
