"""The tables and numbers that stand around a widget's figure, and the numbers that users type."""

import contextlib
import math
import reprlib
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from ...errors import AmhfError
from ...models.model import TIME_SCALE, Model
from ..plots.markup import rich
from . import unstyled


def summary() -> Any:
    """A place for words about a result, which are dimmed with the figure while that is out of date."""
    return unstyled.HTML(_dom_classes=["amhf-summary"])


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A small table of text."""
    head = "".join(f"<th>{rich(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{rich(cell)}</td>" for cell in cells) + "</tr>" for cells in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def detuned_by(model: Model) -> str:
    """A line that says how a simulation changes the natural frequency, since that shapes its result a little."""
    how = "a factor on all rates" if model.detuning == TIME_SCALE else escape(model.detuning)
    return f"<span class='amhf-quiet'>In the simulation, the natural frequency is set by {how}.</span>"


def typed_number(name: str, text: str) -> float | None:
    """The number or the quotient that the user typed, or None if the text is empty."""
    above, slash, below = text.replace("−", "-").partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        if math.isfinite(number := float(above) / (float(below) if slash else 1)):
            return number
    if text.strip():
        raise AmhfError(f"{name} must be a number, such as 0.5 or 2e4, not {reprlib.repr(text)}.")
    return None


def with_unit(value: float, unit: str, digits: int = 4) -> str:
    """A number to so many significant figures, and its unit if it has one."""
    return f"{sig_figs(value, digits)} {unit}".strip()


def sig_figs(value: float, digits: int = 4) -> str:
    """A number to so many significant figures, with a true minus sign."""
    return f"{value + 0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")
