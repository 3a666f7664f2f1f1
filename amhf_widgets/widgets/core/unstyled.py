"""ipywidgets' controls and boxes, at one model each.

The stock ones open a `Layout` and a `Style` as well, and a page has to fetch every model when it is reopened. Ours take
their look from the style sheet, so they open those two only when something asks for them.
"""

from typing import Any

import ipywidgets as widgets
import traitlets

_LOOKS = ("layout", "style")


class Unstyled(widgets.DOMWidget):
    """A mixin that opens no layout or style until one is used. It must come first among a widget's bases."""

    keys: Any

    @traitlets.default("keys")
    def _default_keys(self) -> list[str]:
        return [name for name in self.traits(sync=True) if name not in _LOOKS or self.trait_has_value(name)]

    @traitlets.observe(*_LOOKS, type=traitlets.All)  # type: ignore[arg-type]
    def _send_look(self, change: Any) -> None:
        if self.comm is not None and change.name not in self.keys:
            self.keys = [*self.keys, change.name]
            self.send_state(change.name)


def _unstyled(kind: type) -> Any:
    return type(kind.__name__, (Unstyled, kind), {})


Box = _unstyled(widgets.Box)
Button = _unstyled(widgets.Button)
Checkbox = _unstyled(widgets.Checkbox)
Dropdown = _unstyled(widgets.Dropdown)
FileUpload = _unstyled(widgets.FileUpload)
FloatProgress = _unstyled(widgets.FloatProgress)
FloatText = _unstyled(widgets.FloatText)
HTML = _unstyled(widgets.HTML)
RadioButtons = _unstyled(widgets.RadioButtons)
Text = _unstyled(widgets.Text)
Textarea = _unstyled(widgets.Textarea)
VBox = _unstyled(widgets.VBox)
