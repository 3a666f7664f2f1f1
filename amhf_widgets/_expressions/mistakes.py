"""Showing a mistake where the user made it: the line, a caret and what to change."""

import re

from ..errors import ModelError

_SHOWN_WIDTH = 100


class Mistake(Exception):
    """Something wrong at one column of an expression. Whoever knows the line turns it into a `ModelError`."""

    def __init__(self, message: str, column: int = 0) -> None:
        super().__init__(message)
        self.column = column


class EquationError(ModelError):
    """A mistake in the equation or definition `key`, kept in parts so that a file's own line can be shown."""

    key: str
    reason: str
    column: int


def with_caret(place: str, reason: str, line: str, column: int) -> str:
    """The message, with the line under it and a caret at `column`. A long line is cut around the caret."""
    start = max(0, column - _SHOWN_WIDTH // 2) if len(line) > _SHOWN_WIDTH else 0
    shown = re.sub(r"[\s\x00-\x1f\x7f]", " ", line[start : start + _SHOWN_WIDTH]).rstrip()
    return f"{place}: {reason}\n    {shown}\n    {' ' * (column - start)}^"


def error_at(text: str, offset: int, reason: str) -> ModelError:
    """The refusal of what stands at `offset` in a text of many lines."""
    before = text[:offset].split("\n")
    line = before[-1] + text[offset:].partition("\n")[0]
    return ModelError(with_caret(f"Line {len(before)}", reason, line, len(before[-1])))
