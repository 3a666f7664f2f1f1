"""From the bytes of a text file or a workbook to rows of cells, and from cells to numbers."""

import csv
import io
import math
import re
import reprlib
import warnings
import zipfile
from statistics import median_high
from typing import Any, NamedTuple, TypeAlias

from ..._support import checks as check
from ..._support.progress import checkpoint
from ..._support.vocabulary import offer, omit, opening, term
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from ..inputs import decoded

Cell: TypeAlias = str | float
"""Only a workbook has cells that are numbers already."""

SEPARATORS = ("\t", ";", "|", ",", " ", ":")
MARKS = (".", ",")
_MOST_LINES, _MOST_CELLS, _LARGEST_UNPACKED = 250_000, 2_000_000, 50e6
_LONGEST_NUMBER = 100

# Invisible characters are removed, and full-width ones become ASCII.
_ORDINARY = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a")) | {
    code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~") + 1)
}
# In a number, dashes are minus signs, apostrophes and thin spaces group thousands, and D is Fortran's exponent.
_IN_NUMBERS = str.maketrans("−–‐‑\u00a0\u2009\u202f'’Dd", "----     ee")
_MISSING = {"", "-", "--", "—", "–", "?", ".", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "\\n"}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (MARKS, MARKS[::-1])
}
_PLUS_MINUS = r"(?:±|\+/?[-−])"
_ANNOTATED = re.compile(
    r"(?P<number>.{0,100}?[\d.,])\s*(?P<sign>[%°º˚])?"
    rf"(?:\s*{_PLUS_MINUS}\s*(?:(?P<error>[\d.,]+(?:[eE][-+−]?\d+)?)|(?i:nan|n/?a))\s*(?P<shared>[%°º˚])?)?"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_PERCENT_TITLE = re.compile(r"%\s*(?:of\s+)?(?:the\s+|a\s+)?(?:cycle|period)\b(?![\s=:,;]*[-+.\d])", re.IGNORECASE)
"""A title such as '% of cycle', which only looks like one of MATLAB's comments."""


class Row(NamedTuple):
    """The cells of one line, which is counted from 1."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


def parse(cell: Cell, mark: str) -> float | None:
    """The number in a cell such as '1,250.5', '3%' or '0.41 ± 0.02', if it is one with this decimal mark."""
    if not isinstance(cell, str):
        return cell
    if len(cell) > _LONGEST_NUMBER:
        return None
    if not _NUMBER[mark].fullmatch(cell):
        found = _ANNOTATED.fullmatch(cell)
        if not found or not _NUMBER[mark].fullmatch(cell := found["number"].translate(_IN_NUMBERS).strip()):
            return None
    return float(cell.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def roughly(cell: Cell) -> float:
    """The number in a cell, or NaN. It is good enough to judge order by, before the decimal mark is settled."""
    number = parse(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
    return number if number is not None and abs(number) < 1e150 else math.nan


def error_in(cell: Cell) -> str:
    """The error in a cell such as '0.41 ± 0.02', or nothing."""
    found = _ANNOTATED.fullmatch(str(cell))
    return (found and found["error"]) or ""


def unit_of(cell: Cell) -> str:
    """'percent' or 'degrees' for a number that has such a sign, and otherwise ''."""
    found = _ANNOTATED.fullmatch(str(cell))
    sign = found and (found["sign"] or found["shared"])
    return "" if not (sign and is_number(cell)) else "percent" if sign == "%" else "degrees"


def column_unit(rows: list[Row], column: int) -> str:
    """The unit that the signs in a column give to all its numbers. A zero needs no sign."""
    firsts: dict[str, str] = {}
    for row in rows:
        cell = row.at(column)
        if (unit := unit_of(cell)) not in firsts and is_number(cell) and (unit or roughly(cell) != 0):
            firsts[unit] = f"{cell!r} on line {row.line}"
        if unit == "percent" and re.search(rf"[\d.,]\s*{_PLUS_MINUS}", str(cell)):
            raise AmhfError(
                f"Line {row.line} has {cell!r}, where the percent sign may belong to the error alone. "
                "Write the column without its errors."
            )
    if len(firsts) > 1:
        raise AmhfError(f"One column mixes units: {' and '.join(firsts.values())}. Write all its numbers in one way.")
    return next(iter(firsts), "")


def decimal_mark(rows: list[Row], columns: tuple[int, ...], dot_is_usual: bool) -> str:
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


def number_in(row: Row, column: int, mark: str) -> float:
    """The finite number that a cell of the data must hold, or NaN if the cell is empty."""
    if is_missing(cell := row.at(column)):
        return math.nan
    if (number := parse(cell, mark)) is None or not math.isfinite(number):
        advice = "Write it as a plain number, or empty the cell if nothing was measured"
        if number is None and is_number(cell):
            advice = f"The decimal mark is taken to be {mark!r}. Write the number with that, or {omit('decimal')}"
        raise AmhfError(f"Line {row.line} has {reprlib.repr(cell)} where a number belongs. {advice}.")
    return number


def text_rows(
    content: bytes, encoding: str | None, separator: str | None, decimal: str | None
) -> tuple[list[Row], str]:
    """The rows of a text file, and the separator that made them. A space stands for any run of white space."""
    try:
        text = decoded(content) if encoding is None else content.decode(encoding)
    except (LookupError, ValueError) as error:
        raise AmhfError(f"It cannot be read as {encoding!r}: {error}. Correct that, or {omit('encoding')}.") from None
    if "\0" in (text := text.translate(_ORDINARY).rstrip("\0")):
        raise AmhfError(
            f"It is not a text table. Save it as CSV or .xlsx, or name its encoding with {term('encoding=')}."
        )
    if len(lines := re.split(r"\r*\n|\r", text, maxsplit=_MOST_LINES)) > _MOST_LINES:
        raise AmhfError(f"It has more than {_MOST_LINES:,} lines. Keep fewer samples.")
    if separator is None:
        declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)  # Excel's convention
        separator = declared[1] if declared else _likeliest_separator(lines, decimal)
    return [Row(number, _split(line, separator)) for number, line in enumerate(lines, 1)], separator


def _likeliest_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the fewest digits outside numbers. Among equals, one that makes columns wins.

    `csv.Sniffer` looks only for a character that is equally common on each line, which a decimal comma is too.
    """
    filled = [line for line in lines if line.strip()]
    trial = filled[:: 1 + len(filled) // 300]
    trial = [line for line in trial if any(any(map(is_number, _split(line, s))) for s in SEPARATORS)] or [""]

    def cost(separator: str) -> tuple[int, int]:
        # Titles and comments can favour any separator, so the median over the lines decides.
        rows = [_split(line, separator) for line in trial]
        stray = median_high(sum(sum(map(str.isdigit, str(c))) for c in cells if not is_number(c)) for cells in rows)
        counts = [sum(map(is_number, cells)) for cells in rows]
        # If the separator is also the decimal mark, two numbers on a line are the halves of one.
        return stray, 0 if separator == decimal and max(counts) < 3 else -min(2, median_high(counts))

    return min(SEPARATORS, key=cost)


def _split(line: str, separator: str) -> list[Cell]:
    if line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line):
        # A comment may be the header, as NumPy writes it, but a sample that is commented out stays out.
        bare = line.lstrip().lstrip("#/")
        bare = bare if _PERCENT_TITLE.match(bare) else bare.lstrip("#%/")
        if re.match(r"\s*[-+.\d]", bare):
            return []
        line = line if separator != " " and bare.startswith(separator) else bare
    line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
    if separator == " ":  # a value keeps its ± error, and a title its unit, as in 'time (ms)'
        line = re.sub(rf" ?({_PLUS_MINUS}) ?", r"\1", " ".join(line.split()))
        line, separator = re.sub(r'("[^"]*"|\w (?=[(\[]))| ', lambda found: found[1] or "\t", line), "\t"
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    # Excel keeps a number as text by writing ="0.5".
    return [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in map(str.strip, cells)]


def workbook_rows(content: bytes, sheet: str | int | None, choices: dict[str, Any]) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds a table of numbers."""
    sheets = _sheets(content)
    choices["sheet"] = list(sheets)
    if sheet is None:
        counts = {name: sum(is_number(cell) for row in rows for cell in row.cells) for name, rows in sheets.items()}
        tables = [name for name, count in counts.items() if count >= LEAST_PHASES]
        if len(tables) > 1:
            raise AmhfError(f"It has {len(tables)} sheets of numbers. {opening(offer('sheet', *tables[:8]))}.")
        return sheets[tables[0]] if tables else []
    if isinstance(sheet, str):
        return sheets[check.choice("sheet", sheet, sheets)]
    return list(sheets.values())[check.whole("sheet", sheet, 0, len(sheets) - 1)]


def _sheets(content: bytes) -> dict[str, list[Row]]:
    import openpyxl

    # Its warnings are about styles, which do not matter. Swapping the filters for a while is not safe on a thread.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
    sheets: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (size := sum(item.file_size for item in archive.infolist())) > _LARGEST_UNPACKED:
                raise _too_large(f"unpacks to {size / 1e6:,.0f} MB, and the limit is {_LARGEST_UNPACKED / 1e6:.0f} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        cells = 0
        for page in book.worksheets:
            checkpoint()
            page.reset_dimensions()  # some programs record them wrongly, which would cut the table short
            rows = sheets[page.title] = []
            for number, values in enumerate(page.iter_rows(values_only=True), 1):
                if (cells := cells + len(values) + 1) > _MOST_CELLS:
                    raise _too_large(f"has more than {_MOST_CELLS:,} cells")
                rows.append(Row(number, [_cell(value) for value in values]))
    except AmhfError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, deep inside the library
        raise AmhfError("It is not a readable .xlsx workbook. Save it again, as .xlsx or CSV.") from error
    return sheets


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).translate(_ORDINARY).strip()


def _too_large(reason: str) -> AmhfError:
    return AmhfError(f"It {reason}. Copy the curve to a workbook of its own.")
