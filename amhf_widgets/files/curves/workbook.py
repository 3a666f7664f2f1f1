"""From an .xlsx workbook to rows of cells."""

import io
import warnings
import zipfile
from typing import Any

from ..._support import checks as check
from ..._support.progress import checkpoint
from ..._support.vocabulary import offer, opening
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .numbers import Cell, Row, is_number

_LARGEST_UNPACKED = 50e6
_MOST_CELLS = 2_000_000


def workbook_rows(content: bytes, sheet: str | int | None, choices: dict[str, Any]) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds a table of numbers."""
    sheets = _sheets(content)
    choices["sheet"] = list(sheets)
    if sheet is None:
        tables = [name for name, rows in sheets.items() if _holds_numbers(rows)]
        if len(tables) > 1:
            raise AmhfError(f"It has {len(tables)} sheets of numbers. {opening(offer('sheet', *tables[:8]))}.")
        return sheets[tables[0]] if tables else []
    if isinstance(sheet, str):
        return sheets[check.choice("sheet", sheet, sheets)]
    return list(sheets.values())[check.whole("sheet", sheet, 0, len(sheets) - 1)]


def _holds_numbers(rows: list[Row]) -> bool:
    return sum(is_number(cell) for row in rows for cell in row.cells) >= LEAST_PHASES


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
    return "" if value is None else str(value).strip()


def _too_large(reason: str) -> AmhfError:
    return AmhfError(f"It {reason}. Copy the curve to a workbook of its own.")
