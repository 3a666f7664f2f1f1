"""A single column that holds the phases, then as many values, and perhaps as many errors."""

import numpy as np

from ..._support.checks import Array
from ..._support.vocabulary import omit, opening
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .columns import Table
from .numbers import Row, is_missing, is_number, roughly

_LEAST_RISES = 9
"""Fewer uneven rises and a jump happen by chance in noisy values."""


def unstacked(table: Table, even: bool) -> Table:
    """The parts of such a column side by side. Any other table comes back as it is."""
    if len(table.numeric) > 1:
        return table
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
    """How many of the first numbers are phases, or 0 if they are all part of one curve."""
    counts = [len(numbers) // parts for parts in (2, 3) if len(numbers) % parts == 0]
    counts = [count for count in counts if count >= LEAST_PHASES]
    steps = np.diff(numbers)
    ramp = int(np.argmin(np.abs(steps - steps[0]) < 0.5 * abs(steps[0]))) + 1
    for count in counts:
        # The first value may continue the grid by chance, but hardly the second too.
        if _is_grid(np.sort(numbers[:count])) and ramp < count + 2 and not _is_corner(numbers, count):
            return count
    for count in counts:
        rises = steps[: count - 1]
        climbs = np.all(rises >= 0) and np.count_nonzero(rises) >= max(_LEAST_RISES, count / 2)
        if climbs and abs(steps[count - 1]) > 2 * rises.max() and _starts_a_cycle(numbers[:count]):
            return count
    long = ramp >= max(LEAST_PHASES, len(numbers) / 8)
    return ramp if long and _is_grid(np.sort(numbers[:ramp])) and not _is_corner(numbers, ramp) else 0


def _starts_a_cycle(phases: Array) -> bool:
    return bool(-0.7 * np.ptp(phases) < phases[0] < 0.3 * np.ptp(phases))


def _is_grid(phases: Array) -> bool:
    """Whether they are evenly spaced, and a whole number of half steps from zero."""
    step = np.ptp(phases) / (len(phases) - 1)
    if not _starts_a_cycle(phases) or _distance_from_line(phases) > 0.1 * step:
        return False
    return bool(abs(phases[0] / step - round(2 * phases[0] / step) / 2) < 0.05)


def _is_corner(numbers: Array, count: int) -> bool:
    """Whether one straight stretch meets another, as in a triangular curve."""
    after = numbers[count : count + max(3, count // 2)]
    joins = abs(after[0] - numbers[count - 1]) < 3 * abs(numbers[1] - numbers[0])
    return bool(joins and _distance_from_line(after) <= 0.01 * np.ptp(after))


def _distance_from_line(numbers: Array) -> float:
    return float(np.abs(numbers - np.linspace(numbers[0], numbers[-1], len(numbers))).max())
