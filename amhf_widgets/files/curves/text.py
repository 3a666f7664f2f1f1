"""From the bytes of a text file to rows of cells."""

import csv
import re
from collections.abc import Iterable

from ..._support.vocabulary import omit, term
from ...errors import AmhfError
from ..inputs import marked_encoding
from .numbers import PLUS_MINUS, Cell, Row, is_number

SEPARATORS = ("\t", ";", "|", ",", " ", ":")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"))
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_PERCENT_TITLE = re.compile(r"%\s*(?:of\s+)?(?:the\s+|a\s+)?(?:cycle|period)\b(?![\s=:,;]*[-+.\d])", re.IGNORECASE)
"""A title such as '% of cycle', which only looks like one of MATLAB's comments."""
_TRIAL_LINES = 300
MOST_ROWS = 250_000


def text_rows(
    content: bytes, encoding: str | None, separator: str | None, decimal: str | None
) -> tuple[list[Row], str]:
    """The rows, and the separator that made them. A space stands for any run of white space."""
    lines = re.split(r"\r*\n|\r", _decode(content, encoding).translate(_INVISIBLE).rstrip("\0"), maxsplit=MOST_ROWS)
    if len(lines) > MOST_ROWS:
        raise AmhfError(f"It has more than {MOST_ROWS:,} lines. Keep fewer samples.")
    if any("\0" in line for line in lines):
        raise AmhfError(
            f"It is not a text table. Save it as CSV or .xlsx, or name its encoding with {term('encoding=')}."
        )
    if separator is None:
        declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)  # Excel's convention
        separator = declared[1] if declared else _likeliest_separator(lines, decimal)
    return [Row(number, _split(line, separator)) for number, line in enumerate(lines, 1)], separator


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or marked_encoding(content)
    if encoding is not None:
        try:
            return content.decode(encoding)
        except (LookupError, ValueError) as error:
            raise AmhfError(
                f"It cannot be read as {encoding!r}: {error}. Correct that, or {omit('encoding')}."
            ) from None
    if b"\0" not in content.rstrip(b"\0"):
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError:
            pass
    else:
        # Digits are mostly zero bytes in the wide encodings, and only the right one turns them into ASCII.
        for wide in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = content.decode(wide, errors="replace")
            if "\0" not in text and len(text.encode("ascii", errors="ignore")) > 0.8 * len(text):
                return text
        return content.decode("latin-1")
    from charset_normalizer import from_bytes

    # Digits are the same in every code page, so a wrong guess garbles a title at worst. A few accents are too
    # little to guess from, and then the commonest code page stands.
    unusual = b"\n".join([line for line in content.splitlines() if not line.isascii()][:_TRIAL_LINES])
    guess = from_bytes(unusual).best() if re.search(rb"[\x80-\xff]{3}", unusual) else None
    usable = guess is not None and "0.5;-1\n".encode(guess.encoding) == b"0.5;-1\n"
    return content.decode(guess.encoding if guess is not None and usable else "cp1252", errors="replace")


def _likeliest_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the fewest digits outside numbers. Among equals, one that makes columns wins."""
    filled = [line for line in lines if line.strip()]
    trial = filled[:: 1 + len(filled) // _TRIAL_LINES]

    def cost(separator: str) -> tuple[int, int]:
        counts = [(cells, sum(map(is_number, cells))) for cells in (_split(line, separator) for line in trial)]
        # Titles and comments can favour any separator, so the middle line speaks for the file.
        stray = _middle(sum(sum(map(str.isdigit, str(c))) for c in cells if not is_number(c)) for cells, _ in counts)
        # A line with three numbers between decimal marks cannot be a single number.
        in_numbers = separator == decimal and all(numbers < 3 for _, numbers in counts)
        columns = 0 if in_numbers else min(2, _middle(numbers for _, numbers in counts))
        return stray, -columns

    candidates = [separator for separator in SEPARATORS if any(separator in line for line in trial)]
    trial = [line for line in trial if any(any(map(is_number, _split(line, s))) for s in [*candidates, "\t"])]
    return min([*candidates, "\t"], key=lambda separator: (cost(separator), SEPARATORS.index(separator)))


def _middle(counts: Iterable[int]) -> int:
    ordered = sorted(counts)
    return ordered[len(ordered) // 2] if ordered else 0


def _split(line: str, separator: str) -> list[Cell]:
    if line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line):
        # A comment may be the header, as NumPy writes it, but a sample that is commented out stays out.
        bare = line.lstrip().lstrip("#/")
        bare = bare if _PERCENT_TITLE.match(bare) else bare.lstrip("#%/")
        if re.match(r"\s*[-+.\d]", bare):
            return []
        line = line if separator != " " and bare.startswith(separator) else bare
    elif "#" in line:
        line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
    if separator == " ":
        line = re.sub(rf" ?({PLUS_MINUS}) ?", r"\1", re.sub(r"\s+", " ", line.strip()))
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    # Excel keeps a number as text by writing ="0.5".
    return [re.sub(r'^="(.*)"$', r"\1", cell.strip()) for cell in cells]
