"""Finding the table among the rows, and the titles of its columns."""

import collections
import re
import reprlib
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ..._support.checks import Array
from ..._support.vocabulary import offer, term
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .numbers import Row, is_missing, is_number, parse, roughly, unit_of
from .phases import names_phase

_NUMBER_LIKE = re.compile(r"\W{0,3}(?:\d|π|pi\b)|(?:ZT|CT) ?\d")
_NO_VALUE = re.compile(r"nan|n/?a|#.+", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(r"\d|^#|^[-+]?(inf|infinity|∞)$", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The rows from the first of the data to the last, with the title of each column."""

    rows: list[Row]
    titles: list[str]
    numeric: list[int]
    """The columns that mostly hold numbers."""

    def name(self, column: int) -> str | int:
        """What picks a column: its title if that tells it from the others, or else its position."""
        title = self.titles[column]
        return title if 0 < len(title) < 60 and self.titles.count(title) == 1 else column

    def offer(self, argument: str, columns: list[int]) -> str:
        """Advice on how to pick one of these columns, for a message."""
        names = [self.name(column) for column in columns[:8]]
        counted = " (columns count from 0)" * any(isinstance(name, int) for name in names)
        return offer(argument, *names) + " or a later one" * (len(columns) > 8) + counted

    def numbers(self, column: int) -> Array:
        """The numbers in a column, read well enough to judge their order."""
        found = np.array([roughly(row.at(column)) for row in self.rows])
        return found[np.isfinite(found)]

    def unread(self) -> dict[int, Row]:
        """The columns whose cells vary and only look like numbers, such as '3 ms' or 'π/4', each with such a row."""
        found = {}
        for column in range(len(self.titles)):
            if column not in self.numeric:
                rows = {cell: row for row in self.rows if _NUMBER_LIKE.match(cell := str(row.at(column)))}
                if len(rows) >= LEAST_PHASES and (odd := [row for cell, row in rows.items() if not is_number(cell)]):
                    found[column] = odd[0]
        return found

    def require_read(self) -> None:
        """Refuse a column that only looks like numbers. It is the likely cause when a table seems to lack one."""
        for column, row in self.unread().items():
            raise AmhfError(
                f"Line {row.line} has {reprlib.repr(row.at(column))}, and cells like it are not read as numbers. "
                "Write that column as plain numbers, with any unit in its title."
            )


def find_table(rows: list[Row]) -> Table:
    """The table among the rows, without the headings above it and the footers below."""
    rows = _transposed_if_wide(rows)
    patterns = [frozenset(c for c, cell in enumerate(row.cells) if is_number(cell)) for row in rows]
    counts = collections.Counter(column for pattern in patterns for column in pattern)
    # A column with few numbers still counts, since overlooking a second curve would be a silent choice.
    numeric = sorted(column for column, count in counts.items() if count >= LEAST_PHASES)
    if not numeric:
        raise AmhfError(
            f"It holds no column of at least {LEAST_PHASES} numbers. It should have a column of phases and one of "
            f"values, without units in the cells. If it has, check {term('separator=')} and {term('encoding=')}."
        )
    data = [i for i, pattern in enumerate(patterns) if len(pattern.intersection(numeric)) >= min(2, len(numeric))]
    if not data:
        raise AmhfError("No row holds both a phase and a value. Put them side by side.")
    first = data[0]
    # Settings above the header may be numbers too.
    for index in range(first, data[min(LEAST_PHASES, len(data)) - 1]):
        if _is_header(rows[index], numeric) and not any(_is_header(row, numeric) for row in rows[:first]):
            first = next(i for i in data if i > index)
    if len(data) > 1 and _has_number_titles(rows[first], rows[data[-1]], numeric):
        first = next(i for i in data if i > first)
    # A damaged first or last sample must not pass for a title or a footer.
    last = data[-1]
    while last + 1 < len(rows) and _is_damaged(rows[last + 1], rows[last], numeric):
        last += 1
    while first and _is_damaged(rows[first - 1], rows[first], numeric):
        first -= 1
    return Table(rows[first : last + 1], _titles(rows[:first], rows[first:], numeric), numeric)


def _transposed_if_wide(rows: list[Row]) -> list[Row]:
    """The same rows, unless the table runs along a few long ones. Then it is transposed."""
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
    if len(row.cells) != len(sample.cells) or not any(map(is_number, cells)):
        return False
    if row.line < sample.line and _has_number_titles(row, sample, numeric):
        return False
    return is_number(cells[0]) or is_missing(cells[0]) or bool(_DAMAGED_NUMBER.search(str(cells[0])))


def _is_header(row: Row, numeric: list[int]) -> bool:
    cells = [row.at(column) for column in numeric]
    return not any(is_number(cell) or is_missing(cell) for cell in cells) and any(names_phase(str(c)) for c in cells)


def _has_number_titles(row: Row, sample: Row, numeric: list[int]) -> bool:
    """Whether a row of numbers is a header: conditions such as '25°', or the titles 0, 1, … that pandas writes."""
    units = {c: unit_of(row.at(c)) for c in numeric if is_number(row.at(c))}
    if units and all(units.values()):
        unlike = all(is_number(sample.at(c)) and unit_of(sample.at(c)) != unit for c, unit in units.items())
        return unlike or any(names_phase(str(row.at(c))) for c in numeric)
    titles = [cell for cell in row.cells if cell != ""]
    return len(numeric) > 1 and row.line == 1 and titles == [str(n) for n in range(len(titles))]


def _titles(above: list[Row], data: list[Row], numeric: list[int]) -> list[str]:
    """The columns' titles, from the last line above the data that names a phase and any line of units below it."""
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
    if any(columns[width:]):  # titles of several words were split at spaces, and cannot be matched to columns
        columns = [""] * numeric[0] + [" ".join(columns).strip()]
    return (columns + [""] * width)[:width]


def _joined(cells: list[str], width: int) -> list[str]:
    """Join each title to its unit again, where splitting at spaces has parted them, as in 'time (ms)'."""
    joined: list[str] = []
    for cell in cells:
        if len(cells) > width and joined and cell.startswith(("(", "[")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
