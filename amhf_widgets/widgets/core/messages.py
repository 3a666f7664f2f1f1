"""The errors and warnings that a widget shows above its figure."""

import sysconfig
import traceback
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from traitlets import TraitError

from ..._support.vocabulary import vocabulary
from ...errors import AmhfError
from ..plots.markup import rich
from . import unstyled

LISTS = {
    "sheet": "sheet", "block": "curve number", "column": "values in", "phase_column": "phases in",
    "phase_unit": "phase unit", "errors": "errors in", "separator": "separator", "decimal": "decimal mark",
    "encoding": "encoding",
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
    "period=": "",
    "Reduce the model at {}, and use that PRC": "Set {} in the model",
    "reset_amplitude": "the amplitude",
    "reset_coupling": "the coupling",
    "sample_rate": "rate",
    "time_unit": "the time unit",
    "use reduce(model).effective_prc": "switch off “measure by bursts”",
    "volts": "the box “volts”",
    "with model.replace(initial=dict(zip(model.variables, reduction.cycle(0)))).": "by editing the initial values.",
    "with save_stimulus": "by choosing another format in the list “file”",
    "with time_unit= here or in the model, curve or stimulus": "in the list “time unit”",
}
"""What the engine's messages call each argument while a widget is at work, so that they name the controls."""
_NOT_THE_USERS = str(Path(__file__).parents[2]), sysconfig.get_path("stdlib"), "<frozen"


class Messages:
    """The `box` of messages.

    It holds the `refusal` of the user's last action, `remarks` about that action, and `notes` about the result.
    """

    def __init__(self) -> None:
        self.box = unstyled.HTML(_dom_classes=["amhf-messages"])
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
        # A curve's warnings are saved with it, so they are worded for Python.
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
