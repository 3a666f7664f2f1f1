"""The messages, tables and numbers that stand around a widget's figure."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from IPython import get_ipython

from ...errors import AmhfError
from ...models.model import TIME_SCALE, Model
from ..plots.markup import rich
from . import lean


def is_unattended() -> bool:
    """Whether a script or nbconvert is running the code. A front end with a person at it allows input."""
    return not getattr(getattr(get_ipython(), "kernel", None), "_allow_stdin", False)


def plain_words(error: Exception) -> str:
    """What to tell the user about an error."""
    if isinstance(error, AmhfError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Choose smaller settings."
    return f"Something went wrong that should not have ({type(error).__name__}: {error}). Try other settings."


def summary() -> Any:
    """A place for words about a result, which are dimmed with the figure while that is out of date."""
    return lean.HTML(_dom_classes=["amhf-summary"])


def note_html(text: str, error: bool = False) -> str:
    """A message in a box. Its indented lines, which point at a mistake, keep their columns."""
    lines = text.split("\n")
    prose = "\n".join(line for line in lines if not line.startswith("  "))
    quoted = "\n".join(line for line in lines if line.startswith("  "))
    role = 'amhf-note amhf-error" role="alert' if error else "amhf-note"
    return f'<div class="{role}">{rich(prose)}{f"<pre>{escape(quoted)}</pre>" if quoted else ""}</div>'


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A small table of text."""
    head = "".join(f"<th>{rich(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{rich(cell)}</td>" for cell in cells) + "</tr>" for cells in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def detuned_by(model: Model) -> str:
    """A line that says how a simulation changes the natural frequency, since that shapes its result a little."""
    how = "a factor on all rates" if model.detuning == TIME_SCALE else escape(model.detuning)
    return f"<span class='amhf-quiet'>In the simulation, the natural frequency is set by {how}.</span>"


def figures(value: float, digits: int = 4) -> str:
    """A number for reading, with a true minus sign."""
    return f"{value + 0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")
