"""The parts that every widget has around its figure, and the HTML that goes in them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

from ...errors import AmhfError
from ...models.model import TIME_SCALE, Model
from ..plots.panel import Panel


def row(*children: Any, **layout: str) -> Any:
    """Children side by side, wrapping in a narrow window."""
    return widgets.HBox(children, layout=layout).add_class("amhf-wrap")


def grid(*controls: Any) -> Any:
    """Controls in as many equal columns as fit."""
    return widgets.Box(controls).add_class("amhf-controls")


def grouped(items: Iterable[Any]) -> list[Any]:
    """The items in order, with each run of single controls gathered into a `grid`."""
    runs = itertools.groupby(items, key=lambda item: isinstance(item, widgets.Box | widgets.HTML))
    return [box for whole, run in runs for box in (run if whole else [grid(*run)])]


def nested(items: Iterable[Any]) -> Iterator[Any]:
    """The items, and all that the boxes among them hold."""
    for item in items:
        yield item
        yield from nested(getattr(item, "children", ()))


def body(built: Iterable[Any], messages: Any, legend: Any, summary: Any) -> list[Any]:
    """Controls and rows of panels, with the messages and legend before the first row and the summary after the last."""
    parts: list[Any] = []
    end = 0
    for are_panels, run in itertools.groupby(built, key=lambda item: isinstance(item, Panel)):
        if are_panels:
            parts += [*([] if end else [messages, legend]), row(*run).add_class("amhf-panels")]
            end = len(parts)
        else:
            parts += grouped(run)
    return [*parts[:end], summary, *parts[end:]] if end else [*parts, messages, summary]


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


def note_html(text: str, error: bool = False) -> str:
    """A message in a box. Its indented lines, which point at a mistake, keep their columns."""
    lines = text.split("\n")
    prose = "\n".join(line for line in lines if not line.startswith("  "))
    quoted = "\n".join(line for line in lines if line.startswith("  "))
    role = 'amhf-note amhf-error" role="alert' if error else "amhf-note"
    return f'<div class="{role}">{escape(prose)}{f"<pre>{escape(quoted)}</pre>" if quoted else ""}</div>'


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A small table of text."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>" for cells in rows)
    return f'<div style="overflow-x:auto"><table><tr>{head}</tr>{body}</table></div>'


def detuned_by(model: Model) -> str:
    """A line that says how a simulation changes the natural frequency, since that shapes its result a little."""
    how = "a factor on all rates" if model.detuning == TIME_SCALE else escape(model.detuning)
    return f"<span class='amhf-quiet'>In the simulation, the natural frequency is set by {how}.</span>"


def figures(value: float, digits: int = 4) -> str:
    """A number for reading, with a true minus sign."""
    return f"{value + 0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")
