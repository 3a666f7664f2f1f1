"""Writing tables as CSV that a spreadsheet reads as plain data."""

import csv
import io
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(cell: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r") else cell


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bytes:
    """UTF-8 CSV. Numbers keep every digit; text, which may come from a user's file, stays text.

    Excel needs a byte-order mark to read UTF-8. Plain ASCII goes without one, which simple readers would trip on.
    """
    out = io.StringIO()
    # Quoted, since a spreadsheet set to split at semicolons would otherwise find new cells inside one.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(as_text, header))
    writer.writerows([as_text(cell) if isinstance(cell, str) else float(cell) for cell in row] for row in rows)
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
