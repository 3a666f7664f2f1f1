"""The samples in a table's columns, and the curves that may be stacked in them."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support import checks as check
from ..._support.checks import Array
from ..._support.vocabulary import offer, omit, opening
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from . import cells, titles
from .cells import Row, is_number
from .layout import Table

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples in the file's own order and units. An empty cell is NaN."""

    rows: list[Row]
    phases: Array
    values: Array

    def take(self, chosen: NDArray[Any]) -> "Samples":
        rows = [self.rows[index] for index in np.arange(len(self.rows))[chosen]]
        return Samples(rows, self.phases[chosen], self.values[chosen])


def read_samples(table: Table, phase: int | None, value: int, decimal: str | None) -> Samples:
    """Every row that has a number in either column. Without a column of phases, the samples are numbered."""
    columns = (value,) if phase is None else (phase, value)
    rows = [row for row in table.rows if any(is_number(row.at(column)) for column in columns)]
    usual = sorted(len(row.cells) for row in rows)[len(rows) // 2] if rows else 0
    for row in rows:
        if len(row.cells) > usual and usual not in table.numeric and is_number(row.at(table.numeric[-1] + 1)):
            raise AmhfError(f"Line {row.line} has more numbers than the others. Look there for a stray separator.")
    mark = table.decimal_mark(columns, decimal)
    read = [np.array([cells.number_in(row, column, mark) for row in rows]) for column in columns]
    return Samples(rows, _numbered(rows, table) if phase is None else read[0], read[-1])


def _numbered(rows: list[Row], table: Table) -> Array:
    """The position of each value in its block. Unequal blocks are refused, since a value may just be missing."""
    lines = np.array([row.line for row in rows])
    breaks = np.flatnonzero(np.diff(lines) > 1) + 1
    lengths = np.diff(breaks, prepend=0, append=len(rows))
    # A column that ends well before the others is just a shorter curve.
    after = [row.line for row in table.rows if row.line > lines[-1]]
    empty = [row.line for row in table.rows if row.line < lines[0]] + after * (len(after) < LEAST_PHASES)
    if len(breaks) and (np.ptp(lengths) or lengths[0] < LEAST_PHASES):
        empty.append(lines[breaks[0] - 1] + 1)
    if empty:
        raise AmhfError(
            f"Line {min(empty)} has no value, so the spacing is unclear. Add a column of phases. "
            "Remove the line instead only if the values are one curve, and none of them is missing."
        )
    return np.arange(len(rows), dtype=float) % lengths[0]


def read_errors(rows: list[Row], value: int, column: int | None) -> Array | None:
    """The errors in this column, or else those after a ± in the values' cells. A missing one counts as the largest."""
    written = [cells.error_in(row.at(value)) if column is None else row.at(column) for row in rows]
    errors = np.array([cells.roughly(cell) for cell in written])
    return np.where(np.isnan(errors), np.nanmax(errors), errors) if np.any(errors > 0) or np.any(errors < 0) else None


def ignored_columns(table: Table, value: int) -> list[str]:
    """A warning for each column that may contradict taking the values as evenly spaced."""
    advice = dict.fromkeys(
        table.unread(), f"If it holds the phases, write it as plain numbers and {omit('phase_unit')}"
    )
    for column in table.numeric:
        if table.is_label(column):
            if len(np.unique(np.diff(table.numbers(column)))) > 1:
                advice[column] = "If it tells curves apart, put an empty line between them"
        elif not table.is_index(column) and (titles.names_phase(table.titles[column]) or table.is_ordered(column)):
            advice[column] = f"If it holds the phases, {omit('phase_unit')}"
    return [
        f"The values are taken as one evenly spaced cycle, and column {reprlib.repr(table.titles[column] or column)} "
        f"is ignored. {remedy}."
        for column, remedy in advice.items()
        if column != value
    ]


def choose_block(
    samples: Samples, others: list[int], block: int | str | None, choices: dict[str, Any]
) -> tuple[Samples, list[str]]:
    """One curve, and a warning if it may pool several. `others` are the columns that may label the curves."""
    if isinstance(block, str):
        check.choice("block, unless it is a number,", block, ["all"])
        return samples, []
    blocks = _blocks(samples, others) if samples.rows else [np.arange(0)]
    names = _names(samples, blocks, others) if len(blocks) > 1 else []
    choices["block"] = {k: f"{k}: {names[k]}" if names else "" for k in range(len(blocks))} | {"all": ""}
    if block is not None:
        samples = samples.take(blocks[check.whole("block", block, 0, len(blocks) - 1)])
        if len(blocks) > 1 and len(inner := _blocks(samples, others)) > 1:
            return samples, [
                f"Block {block} pools {_described(samples, inner, others)}. Unless they are repeated measurements "
                "of one curve, save the one that you want in a file of its own."
            ]
    elif len(blocks) > 1:
        one = offer("block", 0, len(blocks) - 1, between=" to ")
        raise AmhfError(
            f"It has {_described(samples, blocks, others)}. {opening(one)} for one of them, or "
            f"{offer('block', 'all')} if they are repeated measurements of one curve."
        )
    return samples, []


def _names(samples: Samples, blocks: list[Indices], others: list[int]) -> list[Any]:
    """The blocks' entries in the first column of text that tells them apart, if there is one."""
    labels = ([samples.rows[indices[0]].at(column) for indices in blocks] for column in others)
    return next((names for names in labels if len(set(names)) == len(names) and not any(map(is_number, names))), [])


def _described(samples: Samples, blocks: list[Indices], others: list[int]) -> str:
    """The blocks in words, for a message."""
    firsts, names = [samples.rows[indices[0]] for indices in blocks[:6]], _names(samples, blocks[:6], others)
    starts = [f"{row.line}" + (f" ({reprlib.repr(names[n])})" if names else "") for n, row in enumerate(firsts)]
    more = ", …" * (len(blocks) > 6)
    return f"{len(blocks)} blocks of samples over the same phases, starting on lines {', '.join(starts)}{more}"


def _blocks(samples: Samples, others: list[int]) -> list[Indices]:
    """The curves that are stacked in the same columns. Several ways to split them are tried, and labels come first."""
    everything, steps = np.arange(len(samples.rows)), np.diff(samples.phases)
    candidates = []
    for column in others:
        labels = np.unique([str(row.at(column)) for row in samples.rows], return_inverse=True)[1]
        # A remark on scattered rows of one sweep is no label.
        if not (np.all(steps > 0) or np.all(steps < 0)) and labels.max() < len(labels) / LEAST_PHASES:
            order = np.argsort(labels, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
            candidates.append(sorted(groups, key=lambda group: group[0]))
    labelled = len(candidates)
    # The phase runs one way and jumps back, or rows that are not data come between.
    direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    candidates.append(np.split(everything, np.flatnonzero(direction * steps < 0) + 1))
    candidates.append(np.split(everything, np.flatnonzero(np.diff([row.line for row in samples.rows]) > 1) + 1))
    again = np.flatnonzero(samples.phases == samples.phases[0])  # the same order of phases, however shuffled
    if len(again) > 1 and np.array_equal(samples.phases[again[1] :], samples.phases[: -again[1]]):
        candidates.append(np.split(everything, again[1:]))
    moving = np.flatnonzero(steps)
    turns = moving[1:][np.diff(np.sign(steps[moving])) != 0]  # a sweep up, then one down
    candidates.append(np.split(everything, turns + (steps[turns - 1] != 0)))
    found = (parts for n, parts in enumerate(candidates) if _are_curves(samples.phases, parts, n < labelled))
    return next(found, [everything])


def _are_curves(phases: Array, parts: list[Indices], labelled: bool) -> bool:
    """Whether the parts are long enough to be curves, and two of them cover the same phases."""
    long = [part for part in parts if len(part) >= LEAST_PHASES]
    if len(long) < 2 or sum(map(len, long)) < 0.9 * len(phases):
        return False
    spans = [np.ptp(phases[part]) for part in long]
    # Curves with labels of their own may be in different units, so that one covers a small part of another.
    return bool(
        sum(spans) - np.ptp(phases) > 0.25 * (min(filter(None, spans), default=0) if labelled else np.ptp(phases))
    )
