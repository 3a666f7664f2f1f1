"""The first steps of reading a user's file, which the readers share."""

import math
import os
import re
import reprlib
from pathlib import Path, PureWindowsPath

import charset_normalizer

from .._support import checks as check
from ..errors import AmhfError

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]


def read_file(path: str | os.PathLike[str], limit: int) -> bytes:
    """The file's content, or one byte more than `limit`, which is enough to tell that it is too large."""
    if not isinstance(path, str | os.PathLike):
        raise AmhfError(f"path must be a file name, not {reprlib.repr(path)}.")
    try:
        with Path(path).expanduser().open("rb") as file:
            return file.read(limit + 1)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise AmhfError(f"Cannot read '{os.fspath(path)}': {reason}. Check the path.") from error


def checked_upload(content: bytes, filename: str) -> tuple[bytes, PureWindowsPath]:
    """The content as plain bytes, and the name as a path that splits at either kind of slash."""
    if not isinstance(content, bytes | bytearray | memoryview):
        raise AmhfError(f"content must be bytes, not {type(content).__name__}.")
    return bytes(content), PureWindowsPath(check.instance("filename", filename, str))


def decoded(content: bytes) -> str:
    """The content as text, in Unicode or else in the Western European code page.

    Tables and equations have too few words for the library to rank its readings by language. They are nearly all
    ASCII, so the reading with the fewest other characters wins. Latin-1 decodes any bytes, so there always is one.
    """
    readings = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    return min(map(str, readings), key=lambda text: len(re.sub(r"[\x01-\x7f]+", "", text)))
