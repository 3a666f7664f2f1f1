"""The words around a widget's figure: numbers, units, tables, errors and warnings."""

import contextlib
import math
import reprlib
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from traitlets import TraitError

from ..._support.checks import SECONDS
from ..._support.polynomials import TAU
from ..._support.vocabulary import vocabulary
from ...errors import AmhfError
from ...models.model import TIME_SCALE, Model
from ..plots.markup import rich
from . import stock

LISTS = {
    "sheet": "sheet", "block": "curve number", "column": "values in", "phase_column": "phases in",
    "phase_unit": "phase unit", "errors": "errors in", "separator": "separator", "decimal": "decimal mark",
    "encoding": "encoding", "by": "cells named in",
}  # fmt: skip
"""The label of the list for each option of a table."""
CONTROL_NAMES = {f"{option}=": f"the list “{label}”" for option, label in LISTS.items()} | {
    "advance=": "the list “an advance is”",
    "call model.replace(initial={{**model.initial, {!r}: …}}).": "edit its initial value in the equations.",
    "amplitude=": "an amplitude of ",
    "carrier_ratio=": "a ratio ω/Ω of ",
    "periods=": "“periods” set to ",
    "sample_rate=": "a rate of ",
    "carrier_ratio": "the ratio ω/Ω",
    "cap": "the amplitude cap",
    "drive_strength": "the strength",
    "file parameters": "the box “parameters”",
    "file_periods": "periods",
    "frequency=None": "a stimulus that is not held at Ω",
    "kind='effective'": "“effective PRC”",
    "kind='ordinary'": "in the list “table holds”, choose “ordinary PRC”",
    "method='direct'": "the direct simulation",
    "light_amplitude": "“brightness”",
    "light_duration": "“light on”",
    "period=": "",
    "pulse_count": "“pulses”",
    "Reduce the model at {}, and use that PRC": "Set {} in the model",
    "reset_amplitude": "the amplitude",
    "reset_coupling": "the coupling",
    "sample_rate": "rate",
    "time_unit": "the time unit",
    "Use a Drive and the ordinary PRC, or stimulate a variable": (
        "Use the Drive tab, or choose a variable in the list “stimulate” of the Model tab"
    ),
    "use reduce(model).effective_prc": "switch off “measure by bursts”",
    "volts": "the box “volts”",
    "with model.replace(initial=dict(zip(model.variables, reduction.cycle(0)))).": "by editing the initial values.",
    "with save_stimulus": "by choosing another format in the list “file”",
    "with time_unit= here or in the model, curve or stimulus": "in the list “time unit”",
}
"""What the engine's messages call each argument while a widget is at work, so that they name the controls."""
_NOT_THE_USERS = str(Path(__file__).parents[2]), sysconfig.get_path("stdlib"), "<frozen"


def summary() -> Any:
    """A place for words about a result, which are dimmed with the figure while that is out of date."""
    return stock.HTML(classes=["amhf-summary"])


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


@dataclass(frozen=True)
class Units:
    """Factors from the model's angular frequency and time to what is shown, and their names."""

    per_frequency: float = 1.0
    frequency: str = ""
    per_time: float = 1.0
    time: str = ""

    @staticmethod
    def of(time_unit: str) -> "Units":
        """Hz and ms for a fast oscillator, its own unit for a slow one, and bare numbers if there is none."""
        if not time_unit:
            return Units()
        if (seconds := SECONDS[time_unit]) <= 1:
            return Units(1 / (TAU * seconds), "Hz", 1e3 * seconds, "ms")
        return Units(SECONDS["day"] / (TAU * seconds), "per day", 1.0, time_unit)

    def rate(self, frequency: float, digits: int = 6) -> str:
        return f"{frequency * self.per_frequency:.{digits}g} {self.frequency}".strip()

    def beside(self, frequency: float, digits: int = 4) -> str:
        """The `rate` in brackets, to follow an angular frequency or a period; or nothing if there is no unit."""
        return f" ({self.rate(frequency, digits).replace('-', '−')})" if self.frequency else ""

    def duration(self, time: float) -> str:
        if self.time == "ms" and time * self.per_time >= 1e4:
            return f"{time * self.per_time / 1e3:.4g} s"
        return f"{time * self.per_time:.4g} {self.time}".strip()

    def frequency_label(self, text: str) -> str:
        return f"{text} ({self.frequency or 'angular'})"

    def time_label(self, text: str) -> str:
        return f"{text} ({self.time})" if self.time else text


class Messages:
    """The `box` of messages.

    It holds the `refusal` of the user's last action, `remarks` about that action, and `notes` about the result.
    """

    def __init__(self) -> None:
        self.box = stock.HTML(classes=["amhf-messages"])
        self.refusal = ""
        self.remarks: Sequence[str] = ()
        self.notes: Sequence[str] = ()

    def attempt(self, action: Callable[[], Any]) -> bool:
        """Run an action, keep its error as the refusal, and return whether it succeeded."""
        self.refusal, self.remarks = "", ()
        try:
            with vocabulary(CONTROL_NAMES):
                action()
        except Exception as error:
            self.refusal = _explain(error)
        return not self.refusal

    def show(self, error: Exception | None, running: bool, cancelled: bool) -> None:
        """Fill the box. `error` is that of the last computation, and is left out once a newer one has started."""
        failure = _explain(error) if error and not (running or cancelled) else ""
        boxes = [note_html(text, error=True) for text in dict.fromkeys([self.refusal, failure]) if text]
        if cancelled:
            boxes.append(note_html("Cancelled, so the figure is out of date."))
        # A curve's warnings are saved with it in Python's terms, so their advice is translated here.
        notes = [text.replace("pass smoothing=0", "type 0 in the box “smoothing”") for text in self.notes]
        notes = [] if error or cancelled else [*dict.fromkeys(notes)]
        self.box.value = "".join([*boxes, *map(note_html, [*self.remarks, *notes])])


def note_html(text: str, error: bool = False) -> str:
    """A message in a box. Its indented lines, which point at a mistake in typed text, keep their columns."""
    lines = text.split("\n")
    prose = "\n".join(line for line in lines if not line.startswith("  "))
    quoted = "\n".join(line for line in lines if line.startswith("  "))
    role = 'amhf-note amhf-error" role="alert' if error else "amhf-note"
    return f'<div class="{role}">{rich(prose)}{f"<pre>{escape(quoted)}</pre>" if quoted else ""}</div>'


def _explain(error: Exception) -> str:
    if isinstance(error, AmhfError | TraitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Choose smaller settings."
    cause = f"{type(error).__name__}: {error}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith(_NOT_THE_USERS) and "-packages" not in frame.filename:
            return f"Your code failed in {frame.name}, on line {frame.lineno}, with {cause}\n  {frame.line}"
    return f"Something went wrong that should not have ({cause}). Try other settings."
