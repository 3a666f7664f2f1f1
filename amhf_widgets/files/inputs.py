"""The first steps of reading a user's file, which the readers share."""

import codecs
import os
import reprlib
from pathlib import Path, PureWindowsPath

import charset_normalizer

from .._support import checks as check
from ..errors import AmhfError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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


def marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the content starts with the byte-order mark of one."""
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def decoded(content: bytes) -> str:
    """The content as text, in the encoding that it seems to have."""
    if (match := charset_normalizer.from_bytes(content).best()) is None:
        raise AmhfError("The file is not text. Save it as plain text in UTF-8.")
    return str(match)
