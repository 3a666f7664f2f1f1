"""Finding the table among the rows, and the phase and value columns in it."""

import collections
import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ... import _checks as check
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .numbers import Row, is_missing, is_number, parse, roughly
from .phases import names_phase

_INDEX_TITLE = re.compile(r"|#|index|idx|row|no\.?|nr\.?|id|sample|unnamed: 0", re.IGNORECASE)
_NO_VALUE = re.compile(r"nan|n/?a|#.+", re.IGNORECASE)
_SPOILT = re.compile(r"\d|^#|^[-+]?(inf|infinity|∞)$", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The rows from the first of the data to the last, with the title of each column."""

    rows: list[Row]
    titles: list[str]
    numeric: list[int]
    """The columns that mostly hold numbers."""

    def offer(self, argument: str, columns: list[int]) -> str:
        """The arguments that would pick these columns, for a message."""
        unique = {
            c: title for c in columns[:8] if 0 < len(title := self.titles[c]) < 60 and self.titles.count(title) == 1
        }
        choices = [f"{argument}={unique.get(c, c)!r}" for c in columns[:8]]
        counted = "" if len(unique) == len(choices) else " (columns count from 0)"
        return " or ".join(choices) + (" or a later one" if len(columns) > 8 else "") + counted

    def find(self, argument: str, column: str | int) -> int:
        """The column that a user names or numbers."""
        if isinstance(column, str):
            matches = [c for c in self.numeric if self.titles[c] == column]
            matches = matches or [c for c in self.numeric if self.titles[c].lower() == column.strip().lower()]
        else:
            matches = [c for c in self.numeric if c == check.whole(argument, column)]
        if len(matches) != 1:
            fit = [c for c in self.numeric if argument != "column" or not names_phase(self.titles[c])] or self.numeric
            raise AmhfError(f"{column!r} does not pick one column of numbers. Pass {self.offer(argument, fit)}.")
        return matches[0]


def find_table(rows: list[Row]) -> Table:
    """Leave out titles and footers, and tell the header."""
    rows = _upright(rows)
    patterns = [frozenset(c for c, cell in enumerate(row.cells) if is_number(cell)) for row in rows]
    counts = collections.Counter(column for pattern in patterns for column in pattern)
    # A column with few numbers still counts, since overlooking a second curve would be a silent choice.
    numeric = sorted(column for column, count in counts.items() if count >= LEAST_PHASES)
    if not numeric:
        raise AmhfError(
            f"It holds no column of at least {LEAST_PHASES} numbers. It should have a column of phases and one of "
            "values, without units in the cells. If it has, check separator= and encoding=."
        )
    data = [i for i, pattern in enumerate(patterns) if len(pattern.intersection(numeric)) >= min(2, len(numeric))]
    if not data:
        raise AmhfError("No row holds both a phase and a value. Put them side by side.")
    first = data[0]
    # Settings above the header may be numbers too.
    for index in range(first, data[min(LEAST_PHASES, len(data)) - 1]):
        if _is_header(rows[index], numeric) and not any(_is_header(row, numeric) for row in rows[:first]):
            first = next(i for i in data if i > index)
    if _is_numbered_header(rows[first], numeric) and len(data) > 1:
        first = next(i for i in data if i > first)
    # A damaged first or last sample must not pass for a title or a footer.
    last = data[-1]
    while last + 1 < len(rows) and _is_damaged(rows[last + 1], rows[last], numeric):
        last += 1
    while first and _is_damaged(rows[first - 1], rows[first], numeric):
        first -= 1
    return Table(rows[first : last + 1], _titles(rows[:first], rows[first:], numeric), numeric)


def choose_columns(
    table: Table, phase_column: str | int | None, column: str | int | None, has_phase: bool
) -> tuple[int | None, int]:
    """The columns of phase and of value."""
    phase = None if phase_column is None else table.find("phase_column", phase_column)
    value = None if column is None else table.find("column", column)
    if phase is not None and (phase == value or not has_phase):
        raise AmhfError("phase_column must differ from column, and does not go with phase_unit='even'.")
    free = [c for c in table.numeric if c not in (phase, value)]
    if len(table.numeric) > 1 + has_phase:
        free = [c for c in free if not _is_index(table, c)] or free
    if has_phase and phase is None:
        if len(table.numeric) == 1:
            raise AmhfError(
                "It has only one column of numbers. If they are all values, evenly spaced over one cycle, pass "
                "phase_unit='even'. Several such curves need an empty line between them, and block= then picks one. "
                "Otherwise put the phases in a column beside the values."
            )
        phase = _phase_column(table, free, value is None and len(free) > 2)
        free.remove(phase)
    if value is None:
        if not free:
            raise AmhfError("It has no column of values beside the phases. Add one, or check phase_column=.")
        if len(free) > 1:
            raise AmhfError(f"It has {len(free)} columns of values. Pass {table.offer('column', free)}.")
        value = free[0]
    return phase, value


def _phase_column(table: Table, free: list[int], must_ask: bool) -> int:
    """`must_ask` says that the column of values is in doubt, whatever the answer."""
    named = [c for c in free if names_phase(table.titles[c])]
    first = (named or free)[0]
    # With no name to go by, phase comes first. Either guess is doubtful if only another column is in order.
    # The first of several ordered columns may just number the rows.
    ordered = [c for c in free if _is_ordered(table, c)]
    doubtful = bool(ordered) and (first not in ordered or (must_ask and not named and len(ordered) > 1))
    if len(named) < 2 and (named == free[:1] or not doubtful):
        return first
    offered = table.offer("phase_column", named if len(named) > 1 else sorted({first, *ordered}))
    raise AmhfError(f"It is unclear which column holds the phase. Pass {offered}.")


def _numbers(table: Table, column: int) -> np.ndarray:
    found = np.array([roughly(row.at(column)) for row in table.rows])
    return found[np.isfinite(found)]


def _is_ordered(table: Table, column: int) -> bool:
    steps = np.diff(_numbers(table, column))
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) > 0.9 * len(steps))


def _is_index(table: Table, column: int) -> bool:
    """Row numbers, as pandas and R write them. With no header at all they could be degrees."""
    if not any(table.titles) or not _INDEX_TITLE.fullmatch(table.titles[column]):
        return False
    return bool(np.all(np.diff(_numbers(table, column)) == 1))


def _upright(rows: list[Row]) -> list[Row]:
    """A table that runs along a few long rows is turned to run down."""
    counts = [sum(map(is_number, row.cells)) for row in rows[:100]]
    if len(rows) > 100 or np.count_nonzero(counts) >= LEAST_PHASES or max(counts, default=0) < LEAST_PHASES:
        return rows
    long = [row for row, count in zip(rows, counts, strict=True) if count >= LEAST_PHASES]
    return [Row(long[0].line, list(cells)) for cells in zip_longest(*(row.cells for row in long), fillvalue="")]


def _is_damaged(row: Row, sample: Row, numeric: list[int]) -> bool:
    """Whether a row beside the data is more like a sample than like a setting or a total, such as 'mean,0.3'."""
    cells = [row.at(column) for column in numeric]
    if len(cells) == 1 and _NO_VALUE.fullmatch(str(cells[0])):
        return True
    if len(row.cells) != len(sample.cells) or not any(map(is_number, cells)) or _is_numbered_header(row, numeric):
        return False
    return is_number(cells[0]) or is_missing(cells[0]) or bool(_SPOILT.search(str(cells[0])))


def _is_header(row: Row, numeric: list[int]) -> bool:
    cells = [row.at(column) for column in numeric]
    return not any(is_number(cell) or is_missing(cell) for cell in cells) and any(names_phase(str(c)) for c in cells)


def _is_numbered_header(row: Row, numeric: list[int]) -> bool:
    """pandas titles unnamed columns 0, 1, …, after an empty title for its index."""
    titles = [cell for cell in row.cells if cell != ""]
    return len(numeric) > 1 and row.line == 1 and titles == [str(n) for n in range(len(titles))]


def _titles(above: list[Row], data: list[Row], numeric: list[int]) -> list[str]:
    """From the last line above the data that names a phase, with any line of units below it."""
    width = max(len(row.cells) for row in data)
    lines = [_joined([str(cell) for cell in row.cells], len(data[0].cells)) for row in above if any(row.cells)][-3:]
    if [parse(row.at(0), ".") for row in data[:3]] == [1, 2, 3]:  # R gives its row numbers no title
        lines = [["", *cells] if len(cells) == len(data[0].cells) - 1 > 1 else cells for cells in lines]
    headers = [
        cells for cells in lines if sum(bool(cells[c]) for c in numeric if c < len(cells)) >= min(2, len(numeric))
    ]
    if not headers:
        return [""] * width
    start = max((i for i, cells in enumerate(headers) if any(map(names_phase, cells))), default=len(headers) - 1)
    columns = [" ".join(filter(None, parts)) for parts in zip_longest(*headers[start:], fillvalue="")]
    if any(columns[width:]):  # titles of several words, split at spaces: which word is whose cannot be told
        columns = [""] * numeric[0] + [" ".join(columns).strip()]
    return (columns + [""] * width)[:width]


def _joined(cells: list[str], width: int) -> list[str]:
    """Splitting at spaces parts a title from its unit, as in 'time (ms)'."""
    joined: list[str] = []
    for cell in cells:
        if len(cells) > width and joined and cell.startswith(("(", "[")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
