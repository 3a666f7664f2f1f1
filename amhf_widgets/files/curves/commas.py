"""Numbers that were cut in two, because their decimal mark is also the file's separator."""

import re
from itertools import combinations, pairwise

from ..._support.vocabulary import offer
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .cells import Row, is_number
from .titles import names_phase

_CUT = re.compile(r"[-+−]?\d+,(?:\d+(?:[eE][-+]?\d+)?|\d{3}\.\d*)(?:\s*[%°])?")
_PADDED = re.compile(r"0\d+(?:[eE][-+]?\d+)?")
_MINUS_ZERO = ("-0", "−0")
_MOST_CUTS = 10
_SAVE_AGAIN = "save the table with semicolons between its columns"


def rejoined(rows: list[Row], decimal: str | None) -> tuple[list[Row], str]:
    """The rows of a comma-separated file with such numbers joined again, and perhaps a question for the user.

    If the cells could equally be separate whole numbers, the rows stay as they are and the question asks which they
    are. The caller shows it in place of any later refusal, whose advice might pick half of a number.
    """
    titles, body = _header_and_body(rows)
    width = max(map(_width, body), default=0)
    if titles >= width or (decimal == "." and not titles):
        return rows, ""
    widest = [row for row in body if _width(row) == width]
    cuts = [c for c in range(min(titles or width, width - 1)) if all(_is_cut(row, c) for row in widest)]
    if [row.at(0) for row in body[:3]] == ["1", "2", "3"]:  # R gives its row numbers no title
        cuts = [c for c in cuts if c]
    if not cuts:
        return rows, ""
    if titles:  # joining the first cuts moves the later ones under a title too
        cuts += [c for c in range(titles, width - 1) if all(_is_cut(row, c) for row in widest)]
    # Nobody writes a whole number as -0 or 048.
    sure = {c for c in cuts if any(r.at(c) in _MINUS_ZERO or _PADDED.fullmatch(str(r.at(c + 1))) for r in widest)}
    layout = _only_layout(body, cuts, sure, width, titles)
    if layout and (decimal or (titles and sure)):
        lines = {row.line for row in widest}
        return [_joined(row, layout) if row.line in lines else row for row in rows], ""
    row, cut = widest[len(widest) // 2], min(layout or sure or cuts)
    question = (
        f"Line {row.line} has '{row.at(cut)},{row.at(cut + 1)}', which may be one number or two. If it is one, "
        + (offer("decimal", ",") if layout else _SAVE_AGAIN)
        + (". If it is two, give every column a title." if titles else f". If it is two, {offer('decimal', '.')}.")
    )
    if decimal or (sure and width > 2) or (titles and any(_look_like_decimals(widest, c + 1) for c in cuts)):
        raise AmhfError(question)
    return rows, question


def _header_and_body(rows: list[Row]) -> tuple[int, list[Row]]:
    """The number of titles, or 0 if there is no header, and the rows of samples."""
    body = [row for row in rows if sum(map(is_number, row.cells)) > 1]
    if not body:
        return 0, []
    first = next(c for c, cell in enumerate(body[len(body) // 2].cells) if is_number(cell))
    above = rows[: body[:LEAST_PHASES][-1].line - 1]
    header = next((row for row in reversed(above) if _width(row) and not any(map(is_number, row.cells))), None)
    if header is None or not _is_header(header):
        return 0, [row for row in body if is_number(row.at(first))]
    return _width(header), [row for row in body if row.line > header.line and is_number(row.at(first))]


def _is_header(row: Row) -> bool:
    """Whether the row titles the columns, and is no heading such as 'Cell 12, slice 3'."""
    cells = [str(cell) for cell in row.cells]
    return _width(row) > 1 and (any(map(names_phase, cells)) or not re.search(r"\s\d", cells[0]))


def _look_like_decimals(rows: list[Row], column: int) -> bool:
    """Whether the cells could be the digits after a decimal mark: all equally long, or with no trailing zeros."""
    cells = [cell for row in rows if (cell := str(row.at(column))).isdigit() and cell != "0"]
    return len(set(map(len, cells))) < 2 or not any(cell.endswith("0") for cell in cells)


def _width(row: Row) -> int:
    return max((c + 1 for c, cell in enumerate(row.cells) if cell != ""), default=0)


def _is_cut(row: Row, column: int) -> bool:
    return bool(_CUT.fullmatch(f"{row.at(column)},{row.at(column + 1)}"))


def _only_layout(body: list[Row], cuts: list[int], sure: set[int], width: int, titles: int) -> tuple[int, ...]:
    """The cuts to mend in the widest rows, if there is just one way and it leaves no other row in doubt."""
    if len(cuts) > _MOST_CUTS or any(
        (_width(row) < width and len(row.cells) != titles)
        or any(is_number(cell) and "." in str(cell) for cell in row.cells)
        for row in body
    ):
        return ()
    layouts = [
        chosen
        for count in ([width - titles] if titles else range(1, len(cuts) + 1))
        for chosen in combinations(cuts, count)
        if sure.issubset(chosen) and all(right - left > 1 for left, right in pairwise(chosen))
    ]
    return layouts[0] if len(layouts) == 1 else ()


def _joined(row: Row, layout: tuple[int, ...]) -> Row:
    cells = list(row.cells)
    for cut in reversed(layout):
        cells[cut : cut + 2] = [f"{cells[cut]},{cells[cut + 1]}"]
    return Row(row.line, cells)
