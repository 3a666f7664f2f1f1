"""Numbers as they are written in tables, with either decimal mark, and perhaps with %, ° or a ± error."""

import math
import re
import reprlib
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from ..._support.vocabulary import offer, omit
from ...errors import AmhfError

Cell: TypeAlias = str | float
"""Only a workbook has cells that are numbers already."""

MARKS = (".", ",")
_MISSING = {"", "-", "--", "—", "–", "?", ".", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "\\n"}
_WIDE = {chr(code + 0xFEE0): chr(code) for code in range(ord("+"), ord("9") + 1)}
_PLAIN = str.maketrans(
    _WIDE | dict.fromkeys("−–‐‑－", "-") | dict.fromkeys("\u00a0\u2009\u202f'’", " ") | {"D": "e", "d": "e"}
)
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (MARKS, MARKS[::-1])
}
PLUS_MINUS = r"(?:±|\+/?[-−])"
_SIGNS = {"%": "percent", "％": "percent", "°": "degrees", "º": "degrees", "˚": "degrees"}
_SIGN = f"[{''.join(_SIGNS)}]"
_ANNOTATED = re.compile(
    rf"(?P<number>.*?[\d.,])\s*(?P<sign>{_SIGN})?"
    rf"(?:\s*{PLUS_MINUS}\s*(?:(?P<error>[\d.,]+(?:[eE][-+−]?\d+)?)|(?i:nan|n/?a))\s*(?P<shared>{_SIGN})?)?"
)
_ANNOTATION = re.compile(rf"{_SIGN}|{PLUS_MINUS}")
_LONGEST = 100


class Row(NamedTuple):
    """The cells of one line, which is counted from 1."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


def _bare(cell: str) -> tuple[str, str]:
    """The number in a cell such as '3%' or '0.41 ± 0.02', and the unit that a sign gives it."""
    if len(cell) > _LONGEST or not _ANNOTATION.search(cell) or not (found := _ANNOTATED.fullmatch(cell)):
        return cell, ""
    # In '5 ± 2°' both are degrees, but the error in '5 ± 2%' may be relative, which `column_unit` refuses.
    return found["number"], _SIGNS.get(found["sign"] or found["shared"], "")


def error_in(cell: Cell) -> str:
    """The error in a cell such as '0.41 ± 0.02', or nothing."""
    found = _ANNOTATED.fullmatch(cell) if isinstance(cell, str) and len(cell) <= _LONGEST else None
    return (found and found["error"]) or ""


def unit_of(cell: Cell) -> str:
    """'percent' or 'degrees' for a number that has such a sign, and otherwise ''."""
    return unit if isinstance(cell, str) and (unit := _bare(cell)[1]) and is_number(cell) else ""


def column_unit(rows: list[Row], column: int) -> str:
    """The unit that the signs in a column give to all its numbers. A zero needs no sign."""
    firsts: dict[str, str] = {}
    for row in rows:
        cell = row.at(column)
        if (unit := unit_of(cell)) not in firsts and is_number(cell) and (unit or roughly(cell) != 0):
            firsts[unit] = f"{cell!r} on line {row.line}"
        if unit == "percent" and re.search(rf"[\d.,]\s*{PLUS_MINUS}", str(cell)):
            raise AmhfError(
                f"Line {row.line} has {cell!r}, where the percent sign may belong to the error alone. "
                "Write the column without its errors."
            )
    if len(firsts) > 1:
        raise AmhfError(f"One column mixes units: {' and '.join(firsts.values())}. Write all its numbers in one way.")
    return next(iter(firsts), "")


def parse(cell: Cell, mark: str) -> float | None:
    """The number in a cell, if it is one with this decimal mark. The other mark may group thousands."""
    if not isinstance(cell, str):
        return cell
    cell = _bare(cell)[0]
    text = cell if cell.isascii() and "'" not in cell and "d" not in cell.lower() else cell.translate(_PLAIN).strip()
    if len(text) > _LONGEST or not _PATTERNS[mark].fullmatch(text):
        return None
    return float(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))


def roughly(cell: Cell) -> float:
    """The number in a cell, or NaN. It is good enough to judge order by, before the decimal mark is settled."""
    number = parse(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
    return number if number is not None and abs(number) < 1e150 else math.nan


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def decimal_mark(rows: Iterable[Row], columns: tuple[int, ...], dot_is_usual: bool) -> str:
    """The mark that these columns use. A number such as 1,234 is no evidence, since both marks can read it."""
    evidence: dict[str, str] = {}
    ambiguous: dict[str, str] = {}
    for row in rows:
        for cell in map(row.at, columns):
            dot, comma = parse(cell, "."), parse(cell, ",")
            if dot == comma:
                continue
            place = f"{cell!r} on line {row.line}"
            if dot is None or comma is None:
                evidence.setdefault("." if comma is None else ",", place)
            else:
                advice = (
                    f"If {place} is {dot:.12g}, {offer('decimal', '.')}. "
                    f"If it is {comma:.12g}, {offer('decimal', ',')}."
                )
                ambiguous.setdefault("." if "." in str(cell) else ",", advice)
    if len(evidence) == 2:
        raise AmhfError(f"It mixes decimal marks: {evidence['.']} and {evidence[',']}. Write all its numbers with one.")
    if evidence:
        return next(iter(evidence))
    if "," in ambiguous or (ambiguous and not dot_is_usual):
        raise AmhfError(f"Its numbers have a mark that may group thousands. {next(iter(ambiguous.values()))}")
    return "."


def value(row: Row, column: int, mark: str) -> float:
    """The finite number that a cell of the data must hold."""
    number = parse(row.at(column), mark)
    if number is None or not math.isfinite(number):
        advice = "Write it as a plain number, or empty the cell if nothing was measured"
        if number is None and is_number(row.at(column)):
            advice = f"The decimal mark is taken to be {mark!r}. Write the number with that, or {omit('decimal')}"
        raise AmhfError(f"Line {row.line} has {reprlib.repr(row.at(column))} where a number belongs. {advice}.")
    return number
