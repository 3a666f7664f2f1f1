"""Finding the table among the rows of a file, and its columns of phases, values and errors."""

import collections
import re
import reprlib
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from ..._support import checks as check
from ..._support.checks import Array
from ..._support.vocabulary import offer, omit, opening, term
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .cells import Row, decimal_mark, is_missing, is_number, roughly, unit_of
from .titles import CELL_TITLE, INDEX_TITLE, LABEL_TITLE, names_error, names_phase, names_value, titled_period

_NUMBER_LIKE = re.compile(r"\W{0,3}(?:\d|π|pi\b)|(?:ZT|CT) ?\d")
_NO_VALUE = re.compile(r"nan|n/?a|#.+", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(r"\d|^#|^[-+]?(inf|infinity|∞)$", re.IGNORECASE)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|median|sd|sem):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The rows from the first of the data to the last, with the title of each column."""

    rows: list[Row]
    titles: list[str]
    numeric: list[int]
    """The columns that mostly hold numbers."""
    separator: str | None = None
    """It is None for a workbook."""

    def decimal_mark(self, columns: tuple[int, ...], given: str | None) -> str:
        """The mark that these columns use, unless it is `given`."""
        # Semicolons and numbers kept as text in a workbook are the habits of places that write 1.234 for 1234.
        return given or decimal_mark(self.rows, columns, dot_is_usual=self.separator not in (";", None))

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

    def is_ordered(self, column: int) -> bool:
        """Whether its numbers nearly always rise, or nearly always fall."""
        steps = np.diff(self.numbers(column))
        return bool(max(np.sum(steps > 0), np.sum(steps < 0)) > 0.9 * len(steps))

    def is_index(self, column: int) -> bool:
        """Whether it holds row numbers, as pandas and R write them. With no header at all, they could be degrees."""
        titled = any(self.titles) and INDEX_TITLE.fullmatch(self.titles[column])
        return bool(titled and np.all(np.diff(self.numbers(column)) == 1))

    def is_label(self, column: int) -> bool:
        """Whether it holds whole numbers under a title such as 'trial'."""
        return bool(LABEL_TITLE.fullmatch(self.titles[column])) and not np.any(self.numbers(column) % 1)

    def names_cells(self, column: int) -> bool:
        """Whether it has a title such as 'neuron'."""
        return bool(CELL_TITLE.fullmatch(self.titles[column]))

    def is_error(self, column: int) -> bool:
        """Whether it has a title such as 'SEM', and no negative number."""
        return names_error(self.titles[column]) and not np.any(self.numbers(column) < 0)

    def is_counter(self, column: int) -> bool:
        """Whether it holds the same number on every row, or whole numbers that only ever count up by one."""
        steps = np.diff(numbers := self.numbers(column))
        return bool(numbers.any() and (not steps.any() or (not np.any(numbers % 1) and np.isin(steps, (0, 1)).all())))

    def has_signs(self, column: int) -> bool:
        """Whether its numbers have percent or degree signs."""
        return any(unit_of(row.at(column)) for row in self.rows[:100])

    def curves(self, columns: list[int]) -> list[int]:
        """Those of the columns that could hold the values."""
        columns = [c for c in columns if not self.is_label(c)]
        columns = [c for c in columns if not self.is_error(c)] or columns
        named = [c for c in columns if names_value(self.titles[c])]
        if not all(map(self.has_signs, named)):  # beside a titled response, cells such as '5%' are notes on it
            columns = [c for c in columns if c in named or not self.has_signs(c)]
        return [c for c in columns if c in named or not self.is_counter(c)] or columns


def find_table(rows: list[Row]) -> Table:
    """The table without the headings above it and the footers below."""
    rows = _transposed_if_wide(rows)
    # A few rows such as 'Total,276,0.4' are no samples, but many rows with such a label are a curve.
    totals = {row.line for row in rows if _SUMMARY.fullmatch(str(row.at(0))) and any(map(is_number, row.cells))}
    rows = [row for row in rows if row.line not in totals or len(totals) >= LEAST_PHASES]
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
    # Settings above the header may be numbers too, so the data start below it.
    header = next((i for i in range(data[:LEAST_PHASES][-1]) if _is_header(rows[i], rows[data[-1]], numeric)), -1)
    first = next(i for i in data if i > header)
    # A damaged first or last sample must not pass for a title or a footer.
    last = data[-1]
    while last + 1 < len(rows) and _is_damaged(rows[last + 1], rows[last], numeric):
        last += 1
    while first - 1 > header and _is_damaged(rows[first - 1], rows[first], numeric):
        first -= 1
    return Table(rows[first : last + 1], _titles(rows[:first], rows[first:], numeric), numeric)


def _transposed_if_wide(rows: list[Row]) -> list[Row]:
    """The same rows, unless the table runs along a few long ones. Then it is transposed."""
    counts = [sum(map(is_number, row.cells)) for row in rows[:100]]
    if len(rows) > 100 or np.count_nonzero(counts) >= LEAST_PHASES or max(counts, default=0) < LEAST_PHASES:
        return rows
    long = [row for row, count in zip(rows, counts, strict=True) if count >= LEAST_PHASES]
    return [Row(long[0].line, list(cells)) for cells in zip_longest(*(row.cells for row in long), fillvalue="")]


def _is_header(row: Row, sample: Row, numeric: list[int]) -> bool:
    """Whether a row names the phase, has conditions such as '25°' for titles, or has the titles 0, 1, … of pandas."""
    cells, filled = [row.at(column) for column in numeric], [cell for cell in row.cells if cell != ""]
    if row.line == 1 and len(numeric) > 1 and filled == [str(n) for n in range(len(filled))]:
        return True
    if any(is_missing(cell) or (is_number(cell) and not unit_of(cell)) for cell in cells):
        return False
    unlike = [unit_of(row.at(c)) != unit_of(sample.at(c)) for c in numeric if is_number(row.at(c))]
    return any(names_phase(str(cell)) for cell in cells) or (bool(unlike) and all(unlike))


def _is_damaged(row: Row, sample: Row, numeric: list[int]) -> bool:
    """Whether a row beside the data is more like a sample than like a setting or a total, such as 'mean,0.3'."""
    cells = [row.at(column) for column in numeric]
    if len(cells) == 1 and _NO_VALUE.fullmatch(str(cells[0])):
        return True
    if len(row.cells) != len(sample.cells) or not any(map(is_number, cells)):
        return False
    return is_number(cells[0]) or is_missing(cells[0]) or bool(_DAMAGED_NUMBER.search(str(cells[0])))


def _titles(above: list[Row], data: list[Row], numeric: list[int]) -> list[str]:
    """The columns' titles, from the last line above the data that names a phase and any line of units below it."""
    width = max(len(row.cells) for row in data)
    lines = [[str(cell) for cell in row.cells] for row in above if any(row.cells)][-3:]
    if [roughly(row.at(0)) for row in data[:3]] == [1, 2, 3]:  # R gives its row numbers no title
        lines = [["", *cells] if len(cells) == len(data[0].cells) - 1 > 1 else cells for cells in lines]
    if numeric == [0, 1] and lines and lines[-1][0] == "" and [row.at(0) for row in data[:3]] == ["0", "1", "2"]:
        return [*lines[-1], *[""] * width][:width]  # nor does pandas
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


def unstacked(table: Table, even: bool) -> Table:
    """If the only column holds the phases, then as many values and perhaps as many errors, those side by side."""
    column = table.numeric[0]
    rows = [row for row in table.rows if is_number(cell := row.at(column)) or (cell and is_missing(cell))]
    numbers = np.array([roughly(row.at(column)) for row in rows])
    count = _phase_count(numbers)
    if even and (not count or rows[count].line > rows[count - 1].line + 1):
        return table  # parts that lie apart are blocks, from which the user chooses
    if not count:
        steps = np.diff(numbers)
        if np.all(steps > 0) or np.all(steps < 0):
            table.require_read()
            raise AmhfError("Its only column of numbers runs one way, as phases do. Put the values beside them.")
        return table
    if len(rows) not in (2 * count, 3 * count):
        raise AmhfError(
            f"Its only column starts with {count} phases, and {len(rows) - count} numbers follow, which is neither "
            "once nor twice as many. Put each value beside its phase."
        )
    if even:
        raise AmhfError(f"Its column starts with {count} phases of its own. {opening(omit('phase_unit'))}.")
    # Errors are never negative, so a third part that is must be a second curve.
    parts, third = len(rows) // count, "" if np.any(numbers[2 * count :] < 0) else "error"
    beside = [
        Row(rows[count + index].line, [row.at(column) for row in rows[index : parts * count : count]])
        for index in range(count)
    ]
    return Table(beside, [table.titles[column], "", third][:parts], list(range(parts)))


def _phase_count(numbers: Array) -> int:
    """How many of the first numbers are phases, or 0 if they are all values of one curve.

    Phases start near 0 or half a cycle before it. Either they are an even grid, which does not just bend into another
    straight stretch as a triangular curve does, or they rise at least nine times and are followed by a jump.
    """
    steps = np.diff(numbers)
    straight = int(np.argmin(np.abs(steps - steps[0]) < 0.5 * abs(steps[0]))) + 1

    def off_line(part: Array) -> float:
        return float(np.abs(part - np.linspace(part[0], part[-1], len(part))).max())

    def starts_cycle(phases: Array) -> bool:
        return bool(-0.7 * np.ptp(phases) < phases[0] < 0.3 * np.ptp(phases))

    def is_grid(count: int) -> bool:
        phases, after = np.sort(numbers[:count]), numbers[count : count + max(3, count // 2)]
        step = np.ptp(phases) / (count - 1)
        if not starts_cycle(phases) or off_line(phases) > 0.1 * step:
            return False
        bends = abs(steps[count - 1]) < 3 * abs(steps[0]) and off_line(after) <= 0.01 * np.ptp(after)
        return not bends and abs(phases[0] / step - round(2 * phases[0] / step) / 2) < 0.05

    def climbs_and_jumps(count: int) -> bool:
        rises = steps[: count - 1]
        climbs = np.all(rises >= 0) and np.count_nonzero(rises) >= max(9, count / 2)
        return bool(climbs and abs(steps[count - 1]) > 2 * rises.max() and starts_cycle(numbers[:count]))

    counts = [len(numbers) // n for n in (2, 3) if len(numbers) % n == 0 and len(numbers) >= n * LEAST_PHASES]
    # The first value may continue the grid by chance, but hardly the second too.
    found = [count for count in counts if straight < count + 2 and is_grid(count)] + [*filter(climbs_and_jumps, counts)]
    if found:
        return found[0]
    return straight if straight >= max(LEAST_PHASES, len(numbers) / 8) and is_grid(straight) else 0


def choose_columns(
    table: Table, phase_column: str | int | None, column: str | int | None, even: bool
) -> tuple[int | None, int]:
    """The columns of phases and of values. With `even` there is no column of phases."""
    phase = None if phase_column is None else _find(table, "phase_column", phase_column)
    value = None if column is None else _find(table, "column", column)
    if phase is not None and (phase == value or even):
        raise AmhfError(
            f"The phases must have another column than the values, and even ones have none, so {omit('phase_column')}."
        )
    free = [c for c in table.numeric if c not in (phase, value)]
    if len(table.numeric) > 2 - even:
        free = [c for c in free if not table.is_index(c)] or free
    # Another column must not stand in for one that has the right title and cannot be read.
    unread = [table.titles[c] for c in table.unread()]
    if phase is None and not even:
        if len(table.numeric) == 1:
            table.require_read()
            raise AmhfError(
                "It has only one column of numbers. If they are all values, evenly spaced over one cycle, "
                f"{offer('phase_unit', 'even')}. Several such curves need an empty line between them, and "
                f"{term('block=')} then picks one. Otherwise put the phases in a column beside the values."
            )
        if len(unlabelled := [c for c in free if not table.is_label(c)]) > (value is None):
            free = unlabelled
        elif unlabelled != free:
            table.require_read()
        if any(map(names_phase, unread)) and not any(names_phase(table.titles[c]) for c in free):
            table.require_read()
        free.remove(phase := _phase_column(table, free, value))
    if value is None:
        if even:
            phases = [c for c in free if (names_phase(table.titles[c]) or table.has_signs(c)) and table.is_ordered(c)]
            free = [c for c in free if c not in phases] or free
        if not (free := table.curves(free)):
            table.require_read()
            raise AmhfError(f"It has no column of values beside the phases. Add one, or check {term('phase_column=')}.")
        if len(free) > 1:
            raise AmhfError(f"It has {len(free)} columns of values. {opening(table.offer('column', free))}.")
        value = free[0]
        if any(map(names_value, unread)) and not names_value(table.titles[value]):
            table.require_read()
    return phase, value


def rows_by_cell(table: Table, by: str | int | None) -> dict[str, Table]:
    """The rows of each cell, if a column names them. A name may stand only on its cell's first row."""
    columns = list(range(len(table.titles)))
    if by is None:
        found = [*filter(table.names_cells, columns)]
    elif not (found := [c for c in columns if str(by).strip().lower() in (table.titles[c].lower(), str(c))]):
        raise AmhfError(f"It has no column {by!r}. {opening(table.offer('by', columns))}.")
    groups, name, numeric = collections.defaultdict(list), "", [c for c in table.numeric if c not in found[:1]]
    for row in table.rows if found else ():
        if any(is_number(row.at(column)) for column in numeric):
            name = f"{cell:.15g}" if isinstance(cell := row.at(found[0]), float) else cell or name
            groups[name].append(row)
    return {name: replace(table, rows=rows, numeric=numeric) for name, rows in groups.items()}


def split_by_cell(
    table: Table, by: str | int | None, phase_column: str | int | None, column: str | int | None, even: bool
) -> list[tuple[str, Table, str | int | None]]:
    """Each cell's name, rows and column of values. A table of one cell gives it no name."""
    if cells := rows_by_cell(table, by):
        return [(name, rows, column) for name, rows in cells.items()]
    free = [c for c in table.numeric if not (table.is_index(c) or names_phase(table.titles[c]))]
    if phase_column is not None or not (even or any(map(names_phase, table.titles))):
        phase = _phase_column(table, free, None) if phase_column is None else _find(table, "phase_column", phase_column)
        free = [c for c in free if c != phase]
    free = [c for c in free if not (_SUMMARY.fullmatch(table.titles[c]) or titled_period(table.titles[c]))] or free
    if column is not None or len(curves := table.curves(free)) < 2:
        return [("", table, column)]
    return [(name if isinstance(name := table.name(c), str) else f"column {c}", table, c) for c in curves]


def error_column(table: Table, phase: int | None, value: int, errors: str | int | None) -> int | None:
    """The column that the user names, or else the one whose title and place show that it holds these values' errors."""
    if errors is not None:
        if (found := _find(table, "errors", errors)) in (phase, value):
            raise AmhfError("errors must be another column than those of the phases and the values.")
        return found
    titled = [c for c in table.numeric if c not in (phase, value) and table.is_error(c)]
    own = [c for c in titled if table.titles[value] and table.titles[value].lower() in table.titles[c].lower()]
    own = own or titled * (len(table.curves([c for c in table.numeric if c != phase])) == 1)
    follows_curve = value - 1 in table.numeric and value - 1 != phase and value - 1 not in titled
    return own[0] if len(own) == 1 else value + 1 if value + 1 in titled and not follows_curve else None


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
        fit = [c for c in table.numeric if not table.is_label(c) and not table.is_index(c)]
        if argument == "column":
            fit = table.curves([c for c in fit if not names_phase(table.titles[c])])
        offered = table.offer(argument, fit or table.numeric)
        raise AmhfError(f"{column!r} does not pick one column of numbers. {opening(offered)}.")
    return matches[0]


def _phase_column(table: Table, free: list[int], value: int | None) -> int:
    """The column of phases among the `free` ones, for the column of values if the user has named that."""
    # A note such as '37°' on every row is no phase, though it may stand first.
    free = [c for c in free if not table.has_signs(c) or len(set(table.numbers(c))) >= LEAST_PHASES] or free
    named, ordered = [c for c in free if names_phase(table.titles[c])], [c for c in free if table.is_ordered(c)]
    first, *others = named or free
    # Further trials have columns of phases that are titled like the first, or that run over the same range.
    stems, span = [re.sub(r"[\d\W_]", "", title) for title in table.titles], np.ptp(table.numbers(first))
    alike = [c for c in ordered if first in ordered and abs(np.ptp(table.numbers(c)) - span) < 0.2 * span]
    if trials := [c for c in others if c in alike or (stems[c] and stems[c] == stems[first])]:
        return _own_phases(table, [first, *trials], value)
    # With no title to go by, the phase comes first. That is in doubt if only another column is in order, or if the
    # first of several ordered columns may just number the rows.
    several = value is None and len([c for c in free if not table.is_error(c)]) > 2
    unclear = bool(ordered) and (first not in ordered or (several and not named and len(ordered) > 1))
    if len(named) < 2 and (named == free[:1] or not unclear):
        return first
    offered = table.offer("phase_column", named if len(named) > 1 else sorted({first, *ordered}))
    raise AmhfError(f"It is unclear which column holds the phase. {opening(offered)}.")


def _own_phases(table: Table, trials: list[int], value: int | None) -> int:
    """Of several columns of phases, the one that belongs to these values, by its number or by its place."""
    alternate = trials[0] == table.numeric[0] and all(b - a > 1 for a, b in pairwise(trials))
    if value is None and alternate:
        if len(curves := table.curves([c for c in table.numeric if c not in trials])) > 1:
            raise AmhfError(f"It has {len(trials)} trials side by side. {opening(table.offer('column', curves))}.")
    elif value is not None:
        number = re.findall(r"\d+", table.titles[value])
        if len(same := [c for c in trials if number and re.findall(r"\d+", table.titles[c]) == number]) == 1:
            return same[0]
        if alternate:
            return max(c for c in trials if c < value)
    raise AmhfError(f"It is unclear which column holds the phase. {opening(table.offer('phase_column', trials))}.")
